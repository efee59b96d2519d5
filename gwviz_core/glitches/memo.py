"""Caching the results of slow checks, so that an edit redoes only those that it can change."""

import hashlib
from collections.abc import Callable, Hashable
from typing import TypeVar

import numpy as np

from gwviz_core.numerics.arrays import Floats
from gwviz_core.runtime.cache import LruCache

T = TypeVar("T")


def memoised(cache: LruCache, key: Hashable, compute: Callable[[], T]) -> T:
    """Look up a small result that takes long to compute.

    No thread waits for another's result. Two may then do the same work, but either can be paused
    for more urgent work, which a thread that others wait for cannot.
    """
    results: list[T] = cache(key, list, 1)
    if not results:
        results.append(compute())
    return results[0]


def digest(values: Floats) -> bytes:
    """A cache key for these values, which does not keep them in memory."""
    return hashlib.sha256(np.ascontiguousarray(values).data).digest()
