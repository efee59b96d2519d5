"""The χ² signal-consistency test (Allen 2005), its veto, and the reweighted SNR."""

import math

import numpy as np
from scipy import special

from gwviz_core.matched_filter.blocks import BluedBlocks
from gwviz_core.matched_filter.hole_correction import HoleCorrection
from gwviz_core.matched_filter.template import Template
from gwviz_core.numerics.arrays import Complexes, Floats, Integers
from gwviz_core.runtime.parallel import in_parallel

_BINS = 16
_FALSE_VETO_PROBABILITY = 1e-3
# A real signal never matches a template exactly, which adds to χ² in proportion to its SNR².
_MISMATCH_ALLOWANCE = 0.1

_BIN_EDGE_STEP = 0.25  # Hz
_MIN_BIN_VARIANCE = 0.5  # relative to the bin's variance without holes
_PHASORS_PER_BATCH = 2**15  # few enough to stay in the processor's cache
_MAX_TIMES_PER_BATCH = 64


def chi_squared(
    template: Template, blocks: BluedBlocks, holes: HoleCorrection, merger_samples: Floats
) -> tuple[Floats, Integers]:
    """Test whether the SNR arrives evenly across the band, for mergers at the given samples.

    The band is split into bins of nearly equal expected SNR². Each bin's score is compared with
    what the holes would leave of a signal there, so that a real signal beside a hole passes. For
    noise beside a hole, χ² errs on the low side.

    Returns χ² and its degrees of freedom for each merger. The samples may be fractional.
    """
    width = max(round(_BIN_EDGE_STEP / template.grid.frequency_step), 1)
    steps = np.arange(0, len(template.power), width)
    cumulative = np.cumsum(np.add.reduceat(template.power, steps))
    edges = np.unique(np.searchsorted(cumulative, np.arange(1, _BINS) / _BINS) + 1)
    edges = edges[edges < len(cumulative)]
    fraction_below = np.concatenate(([0], cumulative[edges - 1], cumulative[-1:]))
    cuts = np.append(edges * width, len(template.power))
    if template.grid.compiled:
        from gwviz_core.matched_filter.compiled.partial_scores import scores_below
    else:
        scores_below = _scores_below
    by_bin = np.diff(scores_below(template, blocks, merger_samples, cuts), prepend=0)

    scores, fractions = merger_samples / template.decimation, np.diff(fraction_below)
    expected = fractions - np.diff(holes.loss_below(scores, np.append(0, cuts), fraction_below))
    tested = expected.real > holes.min_bin_fraction * fractions
    by_bin, expected = by_bin * tested, np.where(tested, expected, 1e-30)
    amplitude = by_bin.sum(axis=1, keepdims=True) / expected.sum(axis=1, keepdims=True)
    variance = np.clip(expected.real, _MIN_BIN_VARIANCE * fractions, fractions)
    chi2 = np.sum(np.abs(by_bin - expected * amplitude) ** 2 / variance, axis=1)
    effective_bins = np.sum(np.clip(expected.real / variance, 0, 1), axis=1)
    return chi2, np.maximum(np.rint(2 * effective_bins).astype(int) - 2, 2)


def veto_threshold(degrees_of_freedom: Integers, snr2: Floats) -> Floats:
    """The χ² above which a trigger is vetoed."""
    distinct, which = np.unique(degrees_of_freedom, return_inverse=True)
    noise_limit = special.chdtri(distinct, _FALSE_VETO_PROBABILITY)[which]
    return noise_limit + _MISMATCH_ALLOWANCE * snr2


def reweighting(chi2_reduced: Floats) -> Floats:
    """Compute the factor by which a poor χ² lowers a trigger's rank.

        SNR²_reweighted = SNR² × [(1 + χr³) / 2]^(−1/3)   for χr > 1

    Parameters
    ----------
    chi2_reduced
        χr, the χ² per degree of freedom.

    Returns
    -------
    ndarray
        The factor on SNR², which is 1 for χr ≤ 1.
    """
    return ((1 + np.maximum(chi2_reduced, 1) ** 3) / 2) ** (-1 / 3)


def _scores_below(
    template: Template, blocks: BluedBlocks, merger_samples: Floats, cuts: Integers
) -> Complexes:
    """Compute, for each merger, the part of z from the frequencies below each FFT bin in `cuts`.

    This is the inverse FFT at a few times only. The spectrum is laid out as a matrix, so that each
    phase factor is the product of one for its row and one for its column, and few are needed.
    """
    grid, weights = template.grid, template.weights
    width = 2 * math.isqrt(len(weights))
    row_count = len(weights) // width + 1
    cut_row, cut_column = np.divmod(cuts, width)
    before_cut = np.arange(width) < cut_column[:, None]
    block_of, within = np.divmod(merger_samples, grid.step)
    below = np.empty((len(merger_samples), len(cuts)), complex)

    def evaluate(chosen: Integers) -> None:
        cycles = (within[chosen] + grid.before) / grid.size
        # Conjugated, as `vecdot` expects. A matrix product would start BLAS's own threads.
        by_column = _phasors(-cycles, np.arange(width))[:, None]
        by_row = np.empty((len(chosen), row_count), np.complex64)
        cut_rows = np.empty((len(chosen), len(cuts), width), np.complex64)
        rows = np.zeros((row_count, width), np.complex64)
        numbers, firsts = np.unique(block_of[chosen].astype(int), return_index=True)
        for number, first, stop in zip(numbers, firsts, [*firsts[1:], len(chosen)], strict=True):
            spectrum = blocks.spectra[number][: len(weights)]
            np.multiply(spectrum, weights, out=rows.ravel()[: len(weights)])
            by_row[first:stop] = np.vecdot(by_column[first:stop, 0], rows[:, None]).T
            cut_rows[first:stop] = rows[cut_row]
        phases = _phasors(cycles, np.arange(row_count) * width)
        by_row *= phases
        cut_rows *= before_cut
        whole_rows = np.cumsum(by_row, axis=1, dtype=complex)[:, cut_row] - by_row[:, cut_row]
        below[chosen] = whole_rows + np.vecdot(by_column, cut_rows) * phases[:, cut_row]

    order = np.argsort(block_of, kind="stable")
    count = min(max(_PHASORS_PER_BATCH // width, 1), _MAX_TIMES_PER_BATCH)
    in_parallel(evaluate, (order[first : first + count] for first in range(0, len(order), count)))
    return below


def _phasors(cycles: Floats, frequency_bins: Integers) -> Complexes:
    """exp(2πi × cycles × bin) as a matrix. Whole turns are removed to suit single precision."""
    turns = np.outer(cycles, frequency_bins)
    turns -= np.rint(turns)
    angle = turns.astype(np.float32) * np.float32(2 * np.pi)
    phasors = np.empty(angle.shape, np.complex64)
    phasors.real, phasors.imag = np.cos(angle), np.sin(angle)
    return phasors
