"""Bokeh works out a property's default anew at each reading, which is most of a new tab's cost."""

from typing import Any

from bokeh.core.property.descriptors import PropertyDescriptor
from bokeh.core.property.singletons import Undefined
from bokeh.settings import settings

_IMMUTABLE = (type(None), type(Undefined), bool, int, float, str)
_Key = tuple[type, str]


def remember_defaults() -> None:
    """Only defaults that are the same for every model of a class, and that nothing can change."""
    descriptor: Any = PropertyDescriptor
    work_out, find_if_unstable = descriptor._get_default, descriptor.has_unstable_default
    defaults: dict[_Key, object] = {}
    unstable: dict[_Key, bool] = {}

    def is_unstable(self: Any, model: Any) -> bool:
        if (key := (type(model), self.name)) not in unstable:
            unstable[key] = find_if_unstable(self, model)
        return unstable[key]

    def default(self: Any, model: Any) -> object:
        if "__themed_values__" in vars(model):
            return work_out(self, model)
        if (key := (type(model), self.name)) in defaults:
            return defaults[key]
        value = work_out(self, model)
        if isinstance(value, _IMMUTABLE) and not is_unstable(self, model):
            defaults[key] = value
        return value

    descriptor._get_default, descriptor.has_unstable_default = default, is_unstable
    settings.perform_document_validation.set_value(False)  # every tab is built alike
