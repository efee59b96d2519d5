"""The spectra of the blued data in overlap-save blocks, computed once for all templates."""

import math
from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from gwviz_core.cleaning.treatments import Treated
from gwviz_core.matched_filter.template import BlockGrid
from gwviz_core.numerics import spans
from gwviz_core.numerics.arrays import Complexes, Integers, Mask
from gwviz_core.numerics.patched import Patched
from gwviz_core.numerics.single_precision_fft import real_fft
from gwviz_core.numerics.spans import Spans
from gwviz_core.runtime.cache import LruCache, cached_property
from gwviz_core.runtime.parallel import in_parallel

_BATCH_SAMPLES = 2**19  # in one call of the FFT; more would not fit the processor's cache
_FFT_LANES = 4  # the FFT works on this many blocks at once, so a batch has at least as many
_LARGEST_BATCHED_BLOCK = 2**18  # samples; longer blocks are transformed singly
_FEWEST_STACKED, _LARGEST_STACKED_BLOCK = 16, 2**17  # blocks, and scores in one
_STACKS_CAPACITY = 2**16  # holds one for every score rate; together under twice the largest


@dataclass(frozen=True, eq=False)
class BluedBlocks:
    """C⁻¹Fd for one treatment, and its spectrum in each block of the grid."""

    treated: Treated
    grid: BlockGrid
    blued: Patched  # in blued σ
    spectra: tuple[Complexes, ...]  # one for each block, up to the top of the band

    def stacked(self, count: int) -> Complexes:
        """Copy the first `count` frequencies of each spectrum into a row, padded with zeros."""

        def stack() -> Complexes:
            rows = np.zeros((len(self.spectra), count), np.complex64)
            for row, spectrum in zip(rows, self.spectra, strict=True):
                row[: len(spectrum)] = spectrum[:count]
            return rows

        return self._stacks(count, stack, 1)

    @cached_property
    def _stacks(self) -> LruCache:
        return LruCache(_STACKS_CAPACITY)

    def changed_from(self, other: "BluedBlocks") -> Mask:
        """Flag the blocks whose scores or λ_hole may differ from `other`'s, on the same grid."""
        if other not in self._changes:  # every template of a bank asks the same
            changed = _differences(self.treated, other.treated)
            self._changes[other] = _blocks_touching(changed, self.grid, len(self.blued))
        return self._changes[other]

    @cached_property
    def _changes(self) -> "WeakKeyDictionary[BluedBlocks, Mask]":
        return WeakKeyDictionary()


def is_worth_stacking(block_count: int, scores_per_block: int) -> bool:
    """Whether calling a compiled loop for each block would cost more than copying the spectra."""
    return block_count >= _FEWEST_STACKED and scores_per_block <= _LARGEST_STACKED_BLOCK


def is_edit_of(treated: Treated, other: Treated) -> bool:
    """Whether the two share their strain and filter, and so can differ only near their holes."""
    return treated.whitening is other.whitening and treated.strain.base is other.strain.base


def blued_blocks(treated: Treated, grid: BlockGrid, old: BluedBlocks | None = None) -> BluedBlocks:
    """Blue the data and transform each block.

    Reuses the unchanged parts of `old`, whose data must satisfy `is_edit_of` with these.
    """
    size = len(treated.strain)
    stale = _blocks_touching(((0, size),), grid, size)
    spectra: dict[int, Complexes] = {}
    # Once blued, the data are of order 1, and single precision is enough.
    if old is None:
        blued = Patched(treated.blued(0, size, np.float32))
    else:
        changed = _differences(treated, old.treated)
        blued = _update_blued(treated, old.blued, spans.clipped(changed, 0, size))
        if old.grid == grid:
            stale, spectra = _blocks_touching(changed, grid, size), dict(enumerate(old.spectra))

    def transform(batch: Integers) -> dict[int, Complexes]:
        firsts = (batch * grid.step - grid.before).tolist()
        rows = [blued.stretch(first, first + grid.size) for first in firsts]
        in_band = real_fft(rows, grid.frequency_count, compiled=grid.compiled)
        return dict(zip(batch.tolist(), in_band, strict=True))

    for transformed in in_parallel(transform, fft_batches(stale, grid.size)):
        spectra |= transformed
    return BluedBlocks(treated, grid, blued, tuple(spectra.values()))


def fft_batches(selected: Mask, size: int) -> list[Integers]:
    """Split the numbers of the `selected` blocks into batches, for FFTs of `size` samples."""
    numbers = np.flatnonzero(selected)
    count = max(_BATCH_SAMPLES // size, _FFT_LANES) if size <= _LARGEST_BATCHED_BLOCK else 1
    return [numbers[first : first + count] for first in range(0, len(numbers), count)]


def _differences(treated: Treated, other: Treated) -> Spans:
    """Find the spans of samples in which the two treatments' blued data may differ."""
    holes = set(treated.filled) ^ set(other.filled)
    strain = treated.strain.differences(other.strain)
    return spans.merged((*holes, *strain), margin=treated.whitening.blueing_half_width)


def _blocks_touching(where: Spans, grid: BlockGrid, size: int) -> Mask:
    touched = np.zeros(math.ceil(size / grid.step), bool)
    for first, stop in spans.clipped(where, 0, size):
        earliest, latest = max(first - grid.after, 0), stop + grid.before
        touched[earliest // grid.step : math.ceil(latest / grid.step)] = True
    return touched


def _update_blued(treated: Treated, blued: Patched, where: Spans) -> Patched:
    """Recompute the blued data in the spans `where`."""
    patches = in_parallel(lambda span: (span[0], treated.blued(*span, np.float32)), where)
    blued = blued.with_patches(patches)
    # Merge overlapping patches, or they would pile up from edit to edit.
    extents = spans.merged((first, first + len(values)) for first, values in blued.patches)
    if len(extents) == len(blued.patches):
        return blued
    return Patched(blued.base, tuple((span[0], blued.stretch(*span)) for span in extents))
