"""A long series with a few stretches replaced.

Holes change the data only locally, so every treatment shares one full-length array.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy import signal

from gwviz_core import spans
from gwviz_core.arrays import Floats
from gwviz_core.spans import Spans

Patch = tuple[int, Floats]  # first sample, values

_CHUNK = 2**21  # bounds the scratch memory of a convolution


@dataclass(frozen=True, eq=False)
class Patched:
    """`base`, overwritten by `patches` in order. Patches may lie beyond it; the rest is zero."""

    base: Floats
    patches: tuple[Patch, ...] = ()

    def __len__(self) -> int:
        return len(self.base)

    def stretch(self, first: int, stop: int) -> Floats:
        """A fresh copy of samples [first, stop)."""
        values = np.zeros(stop - first, self.base.dtype)
        for start, patch in ((0, self.base), *self.patches):
            low, high = max(start, first), min(start + len(patch), stop)
            if low < high:
                values[low - first : high - first] = patch[low - start : high - start]
        return values

    def whole(self) -> Floats:
        return self.stretch(0, len(self))

    def with_patches(self, patches: Iterable[Patch]) -> "Patched":
        return Patched(self.base, (*self.patches, *patches))

    def zeroed(self, where: Spans) -> "Patched":
        zero = np.zeros(1)
        return self.with_patches((a, np.broadcast_to(zero, b - a)) for a, b in where)

    def patched_spans(self, *, margin: int = 0) -> Spans:
        return spans.merged(((at, at + len(patch)) for at, patch in self.patches), margin=margin)

    def filtered(self, taps: Floats, first: int, stop: int, dtype: type = np.float64) -> Floats:
        """Samples [first, stop) of the convolution with the centred FIR filter `taps`."""
        reach = len(taps) // 2
        values: Floats = np.empty(stop - first, dtype)
        for low in range(first, stop, _CHUNK):
            high = min(low + _CHUNK, stop)
            source = self.stretch(low - reach, high + reach)
            values[low - first : high - first] = signal.oaconvolve(source, taps, mode="valid")
        return values
