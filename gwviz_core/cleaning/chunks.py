"""The periodograms of a PSD's chunks, with caching and threads.

Marking a hole changes the high-passed strain for seconds around it, and at both ends of the data.
But the chunks that avoid the hole have only the faint tail of that change, under the foot of their
window. Where it is negligible, a chunk is read without it. So an edit that spoils no new chunk
seldom changes the PSD, and the filter and the fills that follow from it stay valid.
"""

import math
from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from gwviz_core.cleaning.welch import periodograms
from gwviz_core.numerics import spans
from gwviz_core.numerics.arrays import Floats, Integers, Mask
from gwviz_core.numerics.patched import Patched
from gwviz_core.numerics.windows import hann
from gwviz_core.runtime.cache import ByIdentity, Reuse
from gwviz_core.runtime.cancellation import checkpoint
from gwviz_core.runtime.memory import release_free_memory
from gwviz_core.runtime.parallel import in_parallel

_NEGLIGIBLE = 1e-4  # the relative change in one chunk's power, at the frequency where it is largest
_BATCH = 2**18  # samples that a thread transforms at a time
# The periodograms take as much memory as the strain.
_CACHED_UP_TO = 2**21  # samples of strain
_DOUBLE_PRECISION_UP_TO = 2**23  # powers


@dataclass(frozen=True, eq=False)
class Periodograms:
    """A row of powers for each chunk.

    A large table is kept in single precision, which rounds the PSD by under 1e-7. Strain² is too
    small for that, so each row has its own unit.
    """

    values: Floats
    units: Floats  # a column of powers of two, in strain²

    @classmethod
    def empty(cls, chunk_count: int, frequency_count: int) -> "Periodograms":
        if is_large := chunk_count * frequency_count > _DOUBLE_PRECISION_UP_TO:
            release_free_memory()
        values = np.empty((chunk_count, frequency_count), np.float32 if is_large else np.float64)
        return cls(values, np.ones((chunk_count, 1)))

    def store(self, rows: Integers, power: Floats) -> None:
        self.units[rows] = units = np.ldexp(1.0, np.frexp(power.max(axis=1, keepdims=True))[1])
        self.values[rows] = power / units

    def columns(self, first: int, stop: int) -> Floats:
        """Return every chunk's power at the frequencies [first, stop), in strain²."""
        return self.values[:, first:stop] * self.units


class Chunks:
    """The Hann-windowed chunks of `size` samples that begin at `starts` in `strain`."""

    def __init__(self, strain: Patched, starts: list[int], size: int, reuse: Reuse) -> None:
        self._strain, self._plain = strain, Patched(strain.base)
        self._starts, self._size = np.array(starts), size
        self._is_changed = np.array([self._differs(start, reuse) for start in starts])
        self._spacing, self._cached = math.gcd(*starts), None
        if len(strain) <= _CACHED_UP_TO:
            key = "periodograms", ByIdentity(strain.base), size, self._spacing
            self._cached = reuse(key, self._transform_grid)

    @property
    def fingerprint(self) -> Hashable:
        """A cache key that holds everything that the periodograms depend on."""
        changed = tuple(self._starts[self._is_changed].tolist())
        contents = self._strain.fingerprint(spans.merged((at, at + self._size) for at in changed))
        return self._size, tuple(self._starts.tolist()), changed, contents

    def periodograms(self) -> Periodograms:
        count = len(self._starts)
        if self._cached is not None:
            table = Periodograms(self._cached[self._starts // self._spacing], np.ones((count, 1)))
        else:
            table = Periodograms.empty(count, self._size // 2 + 1)
            self._fill(table, ~self._is_changed, self._plain)
        self._fill(table, self._is_changed, self._strain)
        return table

    def _fill(self, table: Periodograms, wanted: Mask, strain: Patched) -> None:
        def transform(rows: Integers) -> None:
            table.store(rows, _transform(strain, self._starts[rows], self._size))

        in_parallel(transform, self._batches(np.flatnonzero(wanted)))

    def _transform_grid(self) -> Floats:
        """Transform the chunks in holes too, so that the result serves any set of holes."""

        def transform(starts: Integers) -> Floats:
            with np.errstate(over="ignore", invalid="ignore"):  # a hole may hold anything
                return _transform(self._plain, starts, self._size)

        grid = np.arange(0, len(self._plain) - self._size + 1, self._spacing)
        return np.vstack(in_parallel(transform, self._batches(grid)))

    def _batches(self, values: Integers) -> list[Integers]:
        count = max(_BATCH // self._size, 2)
        return [values[first : first + count] for first in range(0, len(values), count)]

    def _differs(self, start: int, reuse: Reuse) -> bool:
        """Test whether the strain's patches change a chunk's periodogram more than negligibly."""
        span = start, start + self._size

        def compare() -> bool:
            checkpoint()
            both = np.array([self._plain.stretch(*span), self._strain.stretch(*span)])
            plain, patched = periodograms(both, hann(self._size))
            # The median is a floor for the frequencies at which the high-pass has left nothing.
            allowed = _NEGLIGIBLE * (patched + np.median(patched))
            return not np.all(np.abs(plain - patched) <= allowed)

        if not self._strain.is_patched(*span):
            return False
        return reuse(("differs", self._strain.fingerprint((span,))), compare)


def _transform(strain: Patched, starts: Integers, size: int) -> Floats:
    """Compute the periodograms of some chunks. If none is skipped, they are read as one stretch."""
    if starts[-1] - starts[0] == (len(starts) - 1) * size // 2:
        whole = strain.stretch(starts[0], starts[-1] + size)
        return periodograms(sliding_window_view(whole, size)[:: size // 2], hann(size))
    return periodograms(np.array([strain.stretch(at, at + size) for at in starts]), hann(size))
