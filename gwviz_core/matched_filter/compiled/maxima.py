"""`peaks.MaximaFinder.find` for one block of scores."""

import math
from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from gwviz_core.numerics.arrays import Complexes, Floats, Integers
from gwviz_core.numerics.compiled.kernel import inlined, kernel
from gwviz_core.numerics.compiled.vectors import LANES, load_packed, peaks_above, sum_of_lanes

# A second's first and last scores may peak in the next second, so they have places of their own.
PLACES_PER_SECOND = 3


class PeakRules(NamedTuple):
    """The attributes of a `MaximaFinder`. The first three have a row for each block."""

    edges: Integers
    block_thresholds: Floats
    second_thresholds: Floats
    halfway_taps: Complexes  # one vector
    sampled_fraction: float
    peak_allowance: float


@kernel
def find_maxima(
    scores: Complexes, power: Floats, rules: PeakRules, block: int, found: Floats
) -> None:
    """Interpolate the peaks that could be the loudest of their second.

    `found` starts as zeros, and gets a column, shift and SNR² for each second and place in it.
    """
    edges = rules.edges[block]
    for second in range(len(edges) - 1):
        first, last = edges[second], edges[second + 1] - 1
        if last < first:
            continue
        for place, column in (0, first), (2, last):
            threshold = rules.block_thresholds[block]
            _keep_if_louder(scores, power, rules, column, threshold, found[second, place])

        threshold, highest = (
            rules.second_thresholds[block, second],
            _highest(power, first, last + 1),
        )
        if highest > max(power[first], power[last]):  # so it is a local maximum
            threshold = max(threshold, highest * rules.peak_allowance)
        floor = threshold * rules.sampled_fraction
        if highest <= floor:
            continue
        for start in range(first + 1, last, LANES):
            read_from = min(start - 1, len(power) - LANES - 2)
            peaks = peaks_above(power[read_from:], floor) >> (start - 1 - read_from)
            peaks &= (1 << min(last - start, LANES)) - 1
            while peaks:
                column = start + trailing_zeros(peaks)
                _keep_if_louder(scores, power, rules, column, threshold, found[second, 1])
                peaks &= peaks - 1


@inlined
def _highest(power: Floats, first: int, stop: int) -> np.float32:
    """Compare the bits: positive floats sort like integers, whose maximum LLVM can vectorise."""
    highest = np.int32(0)
    for column in range(np.uintp(first), np.uintp(stop)):
        highest = max(highest, np.float32(power[column]).view(np.int32))
    return np.int32(highest).view(np.float32)


@inlined
def _keep_if_louder(
    scores: Complexes, power: Floats, rules: PeakRules, column: int, threshold: float, best: Floats
) -> None:
    """Interpolate a local maximum that may exceed `threshold`, and keep it if it beats `best`."""
    before, here, after = power[column - 1], power[column], power[column + 1]
    if not (here > before and here >= after and here > threshold * rules.sampled_fraction):
        return
    if _parabola(before, here, after)[1] <= threshold:
        return
    early = _halfway_power(scores, power, rules.halfway_taps, column - 1)
    late = _halfway_power(scores, power, rules.halfway_taps, column)
    if early >= here and early >= late:
        offset, (shift, snr2) = -1, _parabola(before, early, here)
    elif here >= late:
        offset, (shift, snr2) = 0, _parabola(early, here, late)
    else:
        offset, (shift, snr2) = 1, _parabola(here, late, after)
    if snr2 > best[2]:
        best[0], best[1], best[2] = column, (offset + shift) / 2, snr2


@inlined
def _halfway_power(scores: Complexes, power: Floats, taps: Complexes, column: int) -> float:
    """The SNR² halfway from `column` to the next, with the mean of their hole corrections."""
    z = sum_of_lanes(load_packed(taps, 0) * load_packed(scores[column + 1 - LANES // 2 :], 0))
    scale = np.float32(1)
    for beside in column, column + 1:
        unscaled = _squared_modulus(scores[beside])
        scale *= power[beside] / unscaled if unscaled > 0 else np.float32(0)
    return _squared_modulus(z) * math.sqrt(scale)


@inlined
def _squared_modulus(z: complex) -> float:
    return z.real * z.real + z.imag * z.imag


@inlined
def _parabola(before: float, top: float, after: float) -> tuple[float, float]:
    early, late = math.log(before / top), math.log(after / top)
    slope = late - early
    shift = slope / (-2 * (early + late))
    if math.isnan(shift):
        return 0, top
    return shift, top * math.exp(min(shift * slope / 4, 1))
