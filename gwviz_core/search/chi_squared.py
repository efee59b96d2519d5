"""The χ² signal-consistency veto: does the SNR arrive evenly across the band? (Allen 2005)"""

import numpy as np
from scipy import special

from gwviz_core.arrays import Complexes, Floats, Integers, Mask
from gwviz_core.search.lambda_hole import lost_power
from gwviz_core.search.scores import BluedBlocks
from gwviz_core.search.template import Template

BINS = 16
FALSE_VETO_PROBABILITY = 1e-3
# A real signal never matches a template exactly, which adds to χ² in proportion to its SNR².
MISMATCH_ALLOWANCE = 0.1

_BIN_EDGE_STEP = 0.25  # Hz
_MIN_SHARE_LEFT = 0.5  # a bin that the holes leave less of is not tested


def chi_squared(
    template: Template, blocks: BluedBlocks, merger_samples: Floats
) -> tuple[Floats, Integers]:
    """χ² and its degrees of freedom for mergers at the given, possibly fractional, samples.

    The bins hold nearly equal power. Each is weighted by its exact share, less what the holes
    take, so the statistic is χ²-distributed either way.
    """
    grid = template.grid
    width = max(round(_BIN_EDGE_STEP / grid.frequency_step), 1)
    cumulative = np.cumsum(_in_rows(template.power, width).sum(axis=1))
    edges = np.unique(np.searchsorted(cumulative, np.arange(1, BINS) / BINS) + 1)
    edges = np.append(0, edges[edges < len(cumulative)])
    share_below = np.append(0, cumulative)[np.append(edges, len(cumulative))]

    block_of, within = np.divmod(merger_samples, grid.step)
    by_bin = np.empty((len(merger_samples), len(edges)), complex)
    for block in np.unique(block_of):
        here = block_of == block
        cycles = (within[here] + grid.before) / grid.size
        rows = _in_rows(blocks.filtered(template, int(block)), width)
        # The inverse FFT at a few times only, with each phase split into a row and a column part.
        by_row = rows @ _phasors(np.arange(width), cycles)
        by_row *= _phasors(np.arange(len(rows)) * width, cycles)
        by_bin[here] = np.add.reduceat(by_row, edges).T

    lost = lost_power(template, blocks.treated, merger_samples / template.decimation, share_below)
    left = np.diff(share_below - lost)
    tested = left > _MIN_SHARE_LEFT * np.diff(share_below)
    by_bin, left = by_bin * tested, np.where(tested, left, 1e-30)
    total = by_bin.sum(axis=1, keepdims=True) / left.sum(axis=1, keepdims=True)
    chi2 = np.sum(np.abs(by_bin - left * total) ** 2 / left, axis=1)
    return chi2, np.maximum(2 * tested.sum(axis=1) - 2, 2)


def is_vetoed(chi2: Floats, degrees_of_freedom: Integers, snr2: Floats) -> Mask:
    noise_limit = special.chdtri(degrees_of_freedom, FALSE_VETO_PROBABILITY)
    return chi2 > noise_limit + MISMATCH_ALLOWANCE * snr2


def _in_rows(values: np.ndarray, width: int) -> np.ndarray:
    return np.pad(values, (0, -len(values) % width)).reshape(-1, width)


def _phasors(frequency_bins: Integers, cycles: Floats) -> Complexes:
    turns = np.outer(frequency_bins, cycles)
    angle = (2 * np.pi * (turns - np.rint(turns))).astype(np.float32)
    return np.cos(angle) + 1j * np.sin(angle)
