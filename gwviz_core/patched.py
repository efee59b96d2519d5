"""A long series with a few stretches replaced.

Holes change the data only locally, so every treatment shares one full-length array.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy import fft

from gwviz_core import spans
from gwviz_core.arrays import Floats
from gwviz_core.spans import Spans

Patch = tuple[int, Floats]  # first sample, values

# Overlap-save wastes least with blocks a few times the filter's length.
_BLOCK_OVER_TAPS = 3
_SMALLEST_BLOCK = 2**14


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

    def patched_spans(self) -> Spans:
        return spans.merged((at, at + len(patch)) for at, patch in self.patches)

    def filtered(self, taps: Floats, first: int, stop: int, dtype: type = np.float64) -> Floats:
        """Samples [first, stop) of the convolution with the centred FIR filter `taps`."""
        overlap = len(taps) - 1
        blocks = -(-(stop - first) // max(_BLOCK_OVER_TAPS * overlap, _SMALLEST_BLOCK))
        size = fft.next_fast_len(-(-(stop - first) // max(blocks, 1)) + overlap + 1, real=True)
        gain = fft.rfft(taps, size)
        values: Floats = np.empty(stop - first, dtype)
        for low in range(first, stop, size - overlap):
            spectrum = fft.rfft(self.stretch(low - overlap // 2, low - overlap // 2 + size))
            block = values[low - first : low - first + size - overlap]
            block[:] = fft.irfft(spectrum * gain, size)[overlap : overlap + len(block)]
        return values

    def differences(self, other: "Patched") -> Spans:
        """Where this may differ from `other`, which has the same base."""
        shared = {id(patch) for patch in self.patches} & {id(patch) for patch in other.patches}
        own = [patch for patch in (*self.patches, *other.patches) if id(patch) not in shared]
        return Patched(self.base, tuple(own)).patched_spans()
