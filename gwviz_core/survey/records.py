"""Dataclasses as JSON and back, led by their type annotations."""

import json
from dataclasses import fields, is_dataclass
from functools import cache
from types import NoneType, UnionType
from typing import Any, get_args, get_origin, get_type_hints

import numpy as np

from gwviz_core.arrays import Floats, Integers

_hints = cache(get_type_hints)


def to_json(record: Any) -> str:
    return json.dumps(record, default=_plain, allow_nan=False, separators=(",", ":"))


def _plain(value: Any) -> Any:
    if is_dataclass(value):
        return {field.name: getattr(value, field.name) for field in fields(value)}
    return value.tolist()


def from_plain(kind: Any, value: Any) -> Any:
    """Raises AttributeError, KeyError, TypeError or ValueError if `value` is no `kind`."""
    origin, parts = get_origin(kind), get_args(kind)
    if kind in (Floats, Integers):
        return np.array(value, float if kind == Floats else int)
    if origin is UnionType:
        (present,) = set(parts) - {NoneType}
        return None if value is None else from_plain(present, value)
    if origin is tuple:
        kinds = [parts[0]] * len(value) if parts[-1] is ... else parts
        return tuple(from_plain(*each) for each in zip(kinds, value, strict=True))
    if origin is dict:
        return {key: from_plain(parts[1], each) for key, each in value.items()}
    if isinstance(kind, type) and is_dataclass(kind):
        return kind(**{key: from_plain(_hints(kind)[key], each) for key, each in value.items()})
    if not isinstance(value, int | float if kind is float else kind):
        raise TypeError(f"{value!r} is no {kind.__name__}")
    return value
