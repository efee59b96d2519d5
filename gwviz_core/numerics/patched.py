"""A long series with a few stretches replaced.

Holes change the data only locally. So the raw, gated and inpainted strain share one full-length
series, and each stores only the stretches in which it differs.
"""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from itertools import pairwise
from typing import Protocol

import numpy as np

from gwviz_core.numerics import spans
from gwviz_core.numerics.arrays import Floats, padded_slice
from gwviz_core.numerics.fir import Fir
from gwviz_core.numerics.spans import Spans
from gwviz_core.runtime.cache import ByIdentity, cached_property
from gwviz_core.runtime.parallel import in_parallel

Patch = tuple[int, Floats]  # first sample, values
_Piece = tuple[int, int, Patch]  # samples [first, stop) of a patch that no later patch covers

_MIN_TILE = 2**15  # samples in a cached tile of filtered data
_MAX_TILES = 12  # a longer stretch would flush the cache, so it is filtered directly
_ZEROS = np.broadcast_to(0.0, 2**40)  # takes no memory; every patch of zeros is a view of it


class Computed(Protocol):
    """A series whose samples are computed when they are read, as `Patched.stretch` reads them."""

    def __len__(self) -> int: ...

    def stretch(self, first: int, stop: int, padded_size: int = 0) -> Floats: ...


@dataclass(frozen=True, eq=False)
class Patched:
    """The series `base`, overwritten by each of `patches` in turn.

    Patches may extend beyond the ends of `base`. Any other sample beyond its ends is zero.
    """

    base: Floats | Computed
    patches: tuple[Patch, ...] = ()

    def __len__(self) -> int:
        return len(self.base)

    def stretch(self, first: int, stop: int, padded_size: int = 0) -> Floats:
        """Copy samples [first, stop), and append zeros up to a length of `padded_size`."""
        if isinstance(self.base, np.ndarray):
            values = padded_slice(self.base, first, stop, padded_size)
        else:
            values = self.base.stretch(first, stop, padded_size)
        for low, high, (start, patch) in self._pieces_in(first, stop):
            values[low - first : high - first] = patch[low - start : high - start]
        return values

    def whole(self) -> Floats:
        return self.stretch(0, len(self))

    def with_patches(self, patches: Iterable[Patch]) -> "Patched":
        added = tuple(patches)
        return Patched(self.base, self.patches + added) if added else self

    def zeroed(self, where: Spans) -> "Patched":
        return self.with_patches((first, _ZEROS[: stop - first]) for first, stop in where)

    def filtered(
        self, taps: Floats | Fir, first: int, stop: int, dtype: type = np.float64
    ) -> Floats:
        """Return samples [first, stop) of the convolution with the centred FIR filter `taps`."""
        fir = taps if isinstance(taps, Fir) else Fir(taps)
        return fir.convolve_from(self.stretch, first, stop, dtype)

    def filtered_for_viewing(self, fir: Fir, first: int, stop: int) -> Floats:
        """Like `filtered`, but assemble the result from fixed tiles that are cached in `fir`.

        Plots ask repeatedly for nearly the same stretch, of series that differ only near holes.
        """
        width = max(fir.half_width + 1, _MIN_TILE)
        if not 0 < stop - first <= _MAX_TILES * width:
            return self.filtered(fir, first, stop)

        def part(low: int) -> Floats:
            key = self.fingerprint(((low - fir.half_width, low + width + fir.half_width),))
            tile = fir.cache(key, lambda: self.filtered(fir, low, low + width), width)
            return tile[max(first - low, 0) : stop - low]

        return np.concatenate(in_parallel(part, range(first - first % width, stop, width)))

    def is_patched(self, first: int, stop: int) -> bool:
        return bool(self._pieces_in(first, stop))

    def fingerprint(self, where: Spans) -> Hashable:
        """Make a cache key that two series share only if their samples in `where` are equal."""
        pieces = (piece for span in where for piece in self._pieces_in(*span))
        return ByIdentity(self.base), where, *((a, b, _identity(patch)) for a, b, patch in pieces)

    def differences(self, other: "Patched") -> Spans:
        """Find the samples that may differ from those of `other`, which has the same base."""
        edges = sorted({edge for piece in self._pieces + other._pieces for edge in piece[:2]})

        def visible(series: Patched, first: int, stop: int) -> list[Hashable]:
            return [_identity(patch) for _, _, patch in series._pieces_in(first, stop)]

        return spans.merged(s for s in pairwise(edges) if visible(self, *s) != visible(other, *s))

    @cached_property
    def _pieces(self) -> list[_Piece]:
        """The visible parts of the patches, sorted by time so that they can be bisected."""
        pieces: list[_Piece] = []
        for patch in self.patches:
            first, stop = patch[0], patch[0] + len(patch[1])
            if first == stop:
                continue
            covered, new = spans.overlapping(pieces, first, stop), [(first, stop, patch)]
            if old := pieces[covered]:  # keep what sticks out on either side of the new patch
                new = [(old[0][0], first, old[0][2]), *new, (stop, *old[-1][1:])]
            pieces[covered] = [piece for piece in new if piece[0] < piece[1]]
        return pieces

    def _pieces_in(self, first: int, stop: int) -> list[_Piece]:
        pieces = self._pieces[spans.overlapping(self._pieces, first, stop)]
        return [(max(low, first), min(high, stop), patch) for low, high, patch in pieces]


def _identity(patch: Patch) -> Hashable:
    """Identify a patch without reading its values. All patches of zeros count as the same."""
    return 0 if patch[1].base is _ZEROS[:0].base else ByIdentity(patch)
