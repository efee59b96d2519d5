"""Every use that the server makes of a private part of Bokeh or Panel.

A patch looks up its targets with `_find` before it changes anything, because any release may
remove them. A speed patch is then skipped with a warning. Any other patch stops the server from
starting. `patches.js` does the same in the browser.
"""

import logging
from collections.abc import Callable
from functools import cache
from pkgutil import resolve_name
from typing import Any

import panel as pn
from bokeh.model import Model

from gwviz_app.widgets.component import Component
from gwviz_core.errors import InputError

_log = logging.getLogger(__name__)

# Where a model keeps its values. A default that may change or hold a model is "unstable".
_STORES = "_unstable_default_values", "_unstable_themed_values", "_property_values"


class MissingTarget(InputError):
    """The installed Bokeh or Panel lacks something that a patch relies on."""


def apply_patches(page_mixin: type) -> None:
    """Patch Bokeh and Panel, once, before the server is made.

    `page_mixin` overrides methods of the Tornado handler that serves the page.
    """
    _replace_routes(page_mixin)
    _send_every_queued_message()
    _find("panel.viewable:Viewable._server_destroy")  # for `free_notifications_on_close`
    speed_patches = (
        _cache_defaults,
        _make_empty_defaults_lazily,
        _skip_unset_references,
        _skip_unset_values,
        _validate_colours_once,
        _serialise_references_lazily,
        _skip_transpiling,
        _disable_panels_gc,
    )
    for patch in speed_patches:
        try:
            patch()
        except MissingTarget as error:
            _log.warning("gwviz will be slower. %s", error)


def free_notifications_on_close() -> None:
    """Free this tab's notification area when it closes, or Panel holds on to the whole document."""
    notifications: Any = pn.state.notifications
    if notifications:
        pn.state.on_session_destroyed(notifications._server_destroy)


def _replace_routes(page_mixin: type) -> None:
    """Serve only the page and its websocket.

    Bokeh's route for embedding would open tabs without the checks of `page_mixin`.
    """
    routes = _find("bokeh.server.tornado:per_app_patterns")
    page_handler: Any = _find("panel.io.server:DocHandler")
    socket_handler: Any = _find("panel.io.server:WSHandler")
    _find("bokeh.server.session:ServerSession.request_expiration")

    class Socket(socket_handler):
        has_closed = False

        def open(self, *arguments: Any, **options: Any) -> Any:
            # Bokeh writes a message in several pieces, and TCP would hold the later ones for 40 ms.
            self.set_nodelay(True)
            return super().open(*arguments, **options)

        def on_message(self, fragment: str | bytes) -> Any:
            # Bokeh would log a traceback for each message that was unread when the tab closed.
            return None if self.has_closed else super().on_message(fragment)

        def on_close(self) -> None:
            self.has_closed = True
            # The page never reconnects, so its session can be freed at once.
            if self.connection:
                self.connection.session.request_expiration()
            super().on_close()

    routes[:] = [(r"/ws", Socket), (r"/?", type("Page", (page_mixin, page_handler), {}))]


def _send_every_queued_message() -> None:
    """Mend Panel 1.9's queue for a busy socket, which can keep a tab's last message for ever.

    A task that has sent its own messages clears the flag without which the next task sends none.
    Later releases have another queue, and need no patch.
    """
    module = _find("panel.io.document:")
    if not (hasattr(module, "_WRITE_MSGS") and hasattr(module, "_WRITE_BLOCK")):
        return
    send = _find("panel.io.document:_dispatch_msgs")

    async def send_queued(document: Any) -> None:
        if document in module._WRITE_MSGS:
            module._WRITE_BLOCK[document] = True
        await send(document)

    module._dispatch_msgs = send_queued


def _cache_defaults() -> None:
    """Cache the property defaults that are the same for every model of a class.

    Bokeh works them out again for each model, which is most of the cost of a new tab.
    """
    descriptor = "bokeh.core.property.descriptors:PropertyDescriptor"
    get_default = _find(f"{descriptor}._get_default")
    has_unstable_default = _find(f"{descriptor}.has_unstable_default")
    undefined = _find("bokeh.core.property.singletons:Undefined")
    overridden_defaults = _find("bokeh.core.has_props:HasProps._overridden_defaults")
    immutable = (type(None), type(undefined), bool, int, float, str)
    defaults: dict[tuple[type, str], object] = {}
    unstable: dict[tuple[type, str], bool] = {}

    def is_unstable(self: Any, model: Any) -> bool:
        if (key := (type(model), self.name)) not in unstable:
            unstable[key] = has_unstable_default(self, model)
        return unstable[key]

    def cached_default(self: Any, model: Any) -> object:
        if "__themed_values__" in vars(model):
            return get_default(self, model)
        if (key := (type(model), self.name)) in defaults:
            return defaults[key]
        value = get_default(self, model)
        if isinstance(value, immutable) and not is_unstable(self, model):
            defaults[key] = value
        return value

    _find(descriptor)._get_default = cached_default
    _find(descriptor).has_unstable_default = is_unstable
    has_props = _find("bokeh.core.has_props:HasProps")
    cached_overrides: Any = cache(overridden_defaults.__func__)
    has_props._overridden_defaults = classmethod(cached_overrides)
    # Bokeh's own method raises and catches an exception for each model that has no theme.
    has_props.themed_values = lambda model: vars(model).get("__themed_values__")


def _make_empty_defaults_lazily() -> None:
    """Make a property's empty list, set or dictionary when it is first read.

    Bokeh makes and validates up to twenty with each model, and few are ever used.
    """
    has_props = _find_has_props()
    container = _find("bokeh.core.property.wrappers:PropertyValueContainer")
    undefined = _find("bokeh.core.property.singletons:Undefined")
    intrinsic = _find("bokeh.core.property.singletons:Intrinsic")
    get = _find("bokeh.core.property.descriptors:PropertyDescriptor._get")
    made_at_once: dict[type, list[Any]] = {}

    def is_made_at_once(descriptor: Any, model: Any) -> bool:
        if not descriptor.has_unstable_default(model):
            return False
        default = descriptor.class_default(type(model))
        return not isinstance(default, container) or len(default) > 0

    def initialise(model: Any, **values: Any) -> None:
        super(has_props, model).__init__()
        vars(model).update({name: {} for name in _STORES})
        for name, value in values.items():
            if value is not undefined and value is not intrinsic:
                setattr(model, name, value)
        if (kind := type(model)) not in made_at_once:
            made_at_once[kind] = [d for d in kind.descriptors() if is_made_at_once(d, model)]
        for descriptor in made_at_once[kind]:
            if descriptor.name not in values:
                get(descriptor, model)
        model._initialized = True

    has_props.__init__ = initialise


def _skip_unset_references() -> None:
    """Look for a model's children only in the properties that it stores.

    Bokeh walks the whole page whenever a model is added, and reads every property of each.
    """
    module = "bokeh.model.util"
    _find(f"{module}:visit_immediate_value_references")
    visit = _find(f"{module}:visit_value_and_its_immediate_references")
    has_props = _find_has_props()

    def visit_children(value: Any, visitor: Callable[[Model], None]) -> None:
        if not isinstance(value, has_props):
            visit(value, visitor)
            return
        may_hold_models = value.properties_with_refs()
        stored = value._unstable_default_values | value._unstable_themed_values
        for name, child in (stored | value._property_values).items():
            is_empty = child is None or (isinstance(child, list | dict) and not child)
            if name in may_hold_models and not is_empty:
                visit(child, visitor)

    _find(f"{module}:").visit_immediate_value_references = visit_children


def _skip_unset_values() -> None:
    """Serialise only the values that a model stores. Bokeh does all, and then drops the rest."""
    has_props = _find_has_props()
    all_values = _find("bokeh.core.has_props:HasProps.properties_with_values")
    container = _find("bokeh.core.property.wrappers:PropertyValueContainer")

    def values_to_send(
        model: Any, *, include_defaults: bool = True, include_undefined: bool = False
    ) -> dict[str, Any]:
        if include_defaults or include_undefined or model.themed_values():
            return all_values(
                model, include_defaults=include_defaults, include_undefined=include_undefined
            )
        defaults = model._unstable_default_values
        names = {name for name, value in defaults.items() if not isinstance(value, container)}
        names.update(model._property_values)
        stored = (each for each in model.descriptors() if each.name in names and each.serialized)
        return {each.name: each.get_value(model) for each in stored}

    has_props.properties_with_values = values_to_send


def _validate_colours_once() -> None:
    """Remember the strings that are colours. Bokeh tries several patterns on each, every time."""
    validate, valid = _find("bokeh.core.property.color:Color.validate"), set[str]()

    def validate_unless_known(self: Any, value: Any, detail: bool = True) -> None:
        if type(value) is not str:
            validate(self, value, detail)
        elif value not in valid:
            validate(self, value, detail)
            valid.add(value)

    _find("bokeh.core.property.color:Color").validate = validate_unless_known


def _serialise_references_lazily() -> None:
    """Make references only to the models in a message. Bokeh makes one to each on the page."""
    module = "bokeh.protocol.messages.patch_doc"
    serializer: Any = _find(f"{module}:Serializer")
    get_ref = _find(f"{module}:Serializer.get_ref")

    class LazySerializer(serializer):
        def __init__(self, *, references: set[Model]) -> None:
            super().__init__()
            self._sent = references

        def has_ref(self, obj: Any) -> bool:
            return self.get_ref(obj) is not None

        def get_ref(self, obj: Any) -> Any:
            return obj.ref if isinstance(obj, Model) and obj in self._sent else get_ref(self, obj)

    _find(f"{module}:").Serializer = LazySerializer


def _skip_transpiling() -> None:
    """Mark the page's scripts as bundles, which the browser runs as they are.

    Otherwise it first translates each from TypeScript, which takes a fifth of the page's loading.
    """
    get_properties = _find("panel.custom:JSComponent._get_properties")

    def as_bundle(component: Component, document: Any) -> dict[str, Any]:
        properties = get_properties(component, document)
        return properties | {"bundle": str(hash(properties["esm"]))}  # the browser's cache key

    component: Any = Component
    component._get_properties = as_bundle
    component._bundle_path = None  # or Panel searches the disk for a bundle, for every tab


def _disable_panels_gc() -> None:
    """Stop Panel from collecting garbage after each tab closes. `Tabs` does it when it has time."""
    _find("panel.io.document:_garbage_collect")
    _find("panel.io.document:")._garbage_collect = lambda: None


def _find_has_props() -> Any:
    """Return the base class of Bokeh's models, once it is known to keep values in `_STORES`."""
    has_props = _find("bokeh.core.has_props:HasProps")
    if lacking := [name for name in _STORES if name not in has_props.__annotations__]:
        raise MissingTarget(f"The installed Bokeh's models have no {lacking[0]}.")
    return has_props


def _find(target: str) -> Any:
    """Return the object named by `module:attribute`, or raise `MissingTarget`."""
    try:
        return resolve_name(target)
    except (AttributeError, ImportError):
        raise MissingTarget(
            f"The installed Bokeh or Panel has no {target}, which gwviz relies on. "
            "Reinstall gwviz to get versions that it supports."
        ) from None
