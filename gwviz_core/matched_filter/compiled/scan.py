"""A template's pass over some blocks, as in `scores.scan`, one block at a time."""

import numpy as np

from gwviz_core.matched_filter.blocks import BluedBlocks, is_worth_stacking
from gwviz_core.matched_filter.compiled.maxima import (
    PLACES_PER_SECOND,
    PeakRules,
    find_maxima,
)
from gwviz_core.matched_filter.hole_correction import HoleCorrection
from gwviz_core.matched_filter.peaks import (
    INTERPOLATION_HALF_WIDTH,
    PEAK_ALLOWANCE,
    Maxima,
    MaximaFinder,
)
from gwviz_core.matched_filter.template import Template
from gwviz_core.numerics.arrays import Complexes, Floats, Integers, Mask
from gwviz_core.numerics.compiled.fft import (
    SCRATCH_SIZE,
    FftPlan,
    aligned_empty,
    correlate,
    correlate_split,
    fft_plan,
    whole_vectors,
)
from gwviz_core.numerics.compiled.kernel import kernel
from gwviz_core.numerics.compiled.vectors import LANES, load, store_packed, store_power
from gwviz_core.runtime.turns import long_call

assert 2 * INTERPOLATION_HALF_WIDTH == LANES


def scan_blocks(
    template: Template,
    blocks: BluedBlocks,
    holes: HoleCorrection,
    finder: MaximaFinder,
    all_power: Floats | None,
    numbers: Integers,
) -> Maxima:
    """Find the peaks in the numbered blocks, and fill their rows of `all_power`."""
    size, step = template.scores_per_block, template.scores_per_step
    margin, width = INTERPOLATION_HALF_WIDTH, step + 2 * INTERPOLATION_HALF_WIDTH
    weights = whole_vectors(template.weights)
    plan, scratch, scores = fft_plan(size), aligned_empty(SCRATCH_SIZE), aligned_empty(size)
    start = template.grid.before // template.decimation - margin
    valid = scores[start : start + width]
    rules = PeakRules(
        finder.edges,
        finder.block_thresholds,
        finder.second_thresholds,
        finder.halfway_taps,
        finder.sampled_fraction,
        PEAK_ALLOWANCE,
    )
    found = np.zeros((len(numbers), finder.edges.shape[1] - 1, PLACES_PER_SECOND, 3))
    kept = np.empty((0, step), np.float32) if all_power is None else all_power

    firsts = numbers * step - margin
    is_clear = ~holes.is_affected(firsts, firsts + width)
    is_clear &= is_worth_stacking(int(is_clear.sum()), size)
    if is_clear.any():
        work = plan, scratch, scores, aligned_empty(size // 2).view(np.float32), start, width
        spectra = blocks.stacked(size)
        with long_call():
            _scan_clear(spectra, weights, numbers, is_clear, *work, rules, kept, found)
    for row in np.flatnonzero(~is_clear).tolist():
        number = int(numbers[row])
        if len(spectrum := blocks.spectra[number]) < len(weights):
            spectrum = whole_vectors(spectrum)
        correlate(spectrum, weights, plan, scratch, scores)
        (power,) = holes.snr2(valid[None], firsts[row : row + 1])
        find_maxima(valid, power, rules, number, found[row])
        if len(kept):
            kept[number] = power[margin:-margin]

    peaks = found.reshape(-1, 3)
    (places,) = np.nonzero(peaks[:, 2] > 0)
    column, shift, snr2 = peaks.take(places, axis=0).T
    score = firsts[places // (len(peaks) // len(numbers))] + column.astype(int)
    return Maxima(score, shift.astype(np.float32), snr2.astype(np.float32))


@kernel
def _scan_clear(
    spectra: Complexes,
    weights: Complexes,
    numbers: Integers,
    is_clear: Mask,
    plan: FftPlan,
    scratch: Complexes,
    scores: Complexes,
    power: Floats,
    start: int,
    width: int,
    rules: PeakRules,
    kept: Floats,
    found: Floats,
) -> None:
    """Scan the blocks that no hole affects, where the SNR² is |z|².

    The `width` scores from `start` on are a block's own, and a margin of half a vector at each end.
    """
    stop = start + width
    for row, number in enumerate(numbers):
        if not is_clear[row]:
            continue
        correlate_split(spectra[number], weights, plan, scratch, scores)
        for vector in range(start // LANES, -(-stop // LANES)):
            z = load(scores, vector)
            store_packed(scores, vector, z)
            store_power(power, vector, z)
        find_maxima(scores[start:stop], power[start:stop], rules, number, found[row])
        if len(kept):
            own = power[start + LANES // 2 :]
            for column in range(kept.shape[1]):
                kept[number, column] = own[column]
