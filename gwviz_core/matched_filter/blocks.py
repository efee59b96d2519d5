"""The spectra of the blued data in overlap-save blocks, computed once for all templates."""

import math
from dataclasses import dataclass
from functools import partial
from weakref import WeakKeyDictionary

import numpy as np

from gwviz_core.cleaning.treatments import Treated
from gwviz_core.matched_filter.template import BlockGrid
from gwviz_core.numerics import spans
from gwviz_core.numerics.arrays import Complexes, Floats, Integers, Mask, padded_slice
from gwviz_core.numerics.single_precision_fft import real_fft
from gwviz_core.numerics.spans import Span, Spans
from gwviz_core.runtime.cache import LruCache, cached_property
from gwviz_core.runtime.parallel import in_parallel

_BATCH_SAMPLES = 2**19  # in one call of the FFT; more would not fit the processor's cache
_FFT_LANES = 4  # the FFT works on this many blocks at once, so a batch has at least as many
_LARGEST_BATCHED_BLOCK = 2**18  # samples; longer blocks are transformed singly
# The norm in blued σ of a change that may be added to a block. Rounding then leaves under 10⁻⁵ σ.
_LARGEST_ADDED_CHANGE = 1e4
_FEWEST_STACKED, _LARGEST_STACKED_BLOCK = 16, 2**17  # blocks, and scores in one
_STACKS_CAPACITY = 2**16  # holds one for every score rate; together under twice the largest


@dataclass(frozen=True, eq=False)
class BluedBlocks:
    """The spectrum of one treatment's C⁻¹Fd in each block of the grid, in units of the blued σ."""

    treated: Treated
    grid: BlockGrid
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
            self._changes[other] = _blocks_touching(changed, self.grid, len(self.treated.strain))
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
    if old is None or old.grid != grid:
        count = math.ceil(len(treated.strain) / grid.step)
        return BluedBlocks(treated, grid, tuple(_compute_run(treated, grid, (0, count))))
    spectra = list(old.spectra)
    stale = _blocks_touching(_differences(treated, old.treated), grid, len(treated.strain))
    runs = spans.runs(stale)
    updated = in_parallel(partial(_update_run, treated, old), runs)
    for (first, stop), new in zip(runs, updated, strict=True):
        spectra[first:stop] = new
    return BluedBlocks(treated, grid, tuple(spectra))


def _compute_run(treated: Treated, grid: BlockGrid, run: Span) -> list[Complexes]:
    """Blue the data of the blocks [first, stop), a few at a time, and transform them."""
    count = max((grid.whitening.to_blued_sigmas.batch_length - grid.size) // grid.step + 1, 1)

    def compute(part: Span) -> list[Complexes]:
        first, stop = _samples_of(part, grid, len(treated.strain))
        # Once blued, the data are of order 1, and single precision is enough.
        return _transform(treated.blued(first, stop, np.float32), first, grid, part)

    parts = [(first, min(first + count, run[1])) for first in range(*run, count)]
    return [spectrum for spectra in in_parallel(compute, parts) for spectrum in spectra]


def _update_run(treated: Treated, old: BluedBlocks, run: Span) -> list[Complexes]:
    """Add the change since `old` to the blocks [first, stop), if that is quicker and as precise.

    Blueing and the FFT are linear, and an edit changes far less strain than the blocks hold.
    """
    grid, fir = old.grid, treated.whitening.to_blued_sigmas
    first, stop = _samples_of(run, grid, len(treated.strain))
    changed = treated.strain.differences(old.treated.strain)
    changed = spans.touching(changed, first - fir.half_width, stop + fir.half_width)
    work = spans.sample_count(changed) + len(changed) * len(fir.taps)
    has_interior = any(spans.touching(t.interiors, first, stop) for t in (treated, old.treated))
    is_long = any(end - start > len(fir.taps) for start, end in changed)
    if has_interior or is_long or work > stop - first + 2 * len(fir.taps):
        return _compute_run(treated, grid, run)
    change = np.zeros(stop - first, np.float32)
    for span in changed:
        blued = fir.response_to(treated.strain.stretch(*span) - old.treated.strain.stretch(*span))
        if np.einsum("i,i", blued, blued) > _LARGEST_ADDED_CHANGE**2:
            return _compute_run(treated, grid, run)
        start = span[0] - fir.half_width
        low, high = max(start, first), min(start + len(blued), stop)
        change[low - first : high - first] += blued[low - start : high - start]
    spectra = _transform(change, first, grid, run)
    for spectrum, before in zip(spectra, old.spectra[slice(*run)], strict=True):
        spectrum += before
    return spectra


def _samples_of(run: Span, grid: BlockGrid, size: int) -> Span:
    """The samples within the data that the blocks [first, stop) hold."""
    return max(run[0] * grid.step - grid.before, 0), min(run[1] * grid.step + grid.after, size)


def _transform(values: Floats, start: int, grid: BlockGrid, run: Span) -> list[Complexes]:
    """Transform the blocks [first, stop) of `values`, which begin at sample `start`."""

    def transform(numbers: Integers) -> list[Complexes]:
        firsts = (numbers * grid.step - grid.before - start).tolist()
        rows = [padded_slice(values, first, first + grid.size) for first in firsts]
        return real_fft(rows, grid.frequency_count, compiled=grid.compiled)

    batches = fft_batches(np.arange(run[1]) >= run[0], grid.size)
    return [spectrum for spectra in in_parallel(transform, batches) for spectrum in spectra]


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
