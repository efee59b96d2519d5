"""A series that is too long to keep, and so is computed again, a tile at a time, when read."""

from collections.abc import Callable
from functools import partial

import numpy as np

from gwviz_core.numerics.arrays import Floats
from gwviz_core.runtime.cache import LruCache

_TILE = 2**20  # samples
_CACHED_TILES = 4  # enough for threads that work through the series in order


class Tiled:
    """`size` samples in single precision, of which `compute(first, stop)` gives any stretch."""

    def __init__(self, compute: Callable[[int, int], Floats], size: int) -> None:
        self._compute, self._size = compute, size
        self._tiles = LruCache(_CACHED_TILES * _TILE)

    def stretch(self, first: int, stop: int) -> Floats:
        """Copy samples [first, stop), reading zeros beyond either end."""
        values = np.zeros(stop - first, np.float32)
        for start in range(max(first, 0) // _TILE * _TILE, min(stop, self._size), _TILE):
            end = min(start + _TILE, self._size)
            if (low := max(first, start)) < (high := min(stop, end)):
                tile = self._tiles(start, partial(self._compute, start, end), _TILE)
                values[low - first : high - first] = tile[low - start : high - start]
        return values
