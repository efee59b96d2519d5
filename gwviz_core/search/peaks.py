"""The loudest score of each GPS second."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from gwviz_core.arrays import Floats
from gwviz_core.segment import Segment

_LAST_MOMENT = 1 - 1e-6  # of a second; a GPS float can still tell it from the next second


@dataclass(frozen=True, eq=False)
class Peaks:
    """One entry for each second from the segment's epoch. SNR² is 0 where none counts."""

    time: Floats
    snr2: Floats


def second_count(segment: Segment) -> int:
    return math.floor(segment.time(len(segment.strain) - 1)) + 1


def loudest_each_second(power: Floats, score_rate: float, segment: Segment) -> Peaks:
    """Peaks are placed between scores by a parabola through the logarithm of three of them."""
    seconds = np.arange(second_count(segment))
    rims = np.ceil((np.append(seconds, len(seconds)) - segment.start) * score_rate - 1e-3)
    rims = np.clip(rims, 0, len(power)).astype(int).tolist()
    top = np.array([a + power[a:b].argmax() if a < b else a - 1 for a, b in pairwise(rims)])

    with np.errstate(divide="ignore", invalid="ignore"):
        early, middle, late = np.log(power.take(top + np.array([[-1], [0], [1]]), mode="clip"))
        slope, curvature = (late - early) / 2, late - 2 * middle + early
        fits = np.isfinite(curvature) & (curvature < 0) & (top > 0) & (top < len(power) - 1)
        shift = np.where(fits, np.clip(-slope / curvature, -1, 1), 0)
        time = np.clip(segment.start + (top + shift) / score_rate, seconds, seconds + _LAST_MOMENT)
        shift = (time - segment.start) * score_rate - top
        gain = np.where(fits, np.exp(slope * shift + curvature * shift**2 / 2), 1)
    return Peaks(time, power[top] * gain * (np.diff(rims) > 0))


def gaussian_exceedance(snr2: Floats, bandwidth: float) -> Floats:
    """The chance that one second of stationary noise peaks above `snr2`, by Rice's formula.

    `bandwidth` is the rms width in Hz of the whitened template's spectrum.
    """
    upcrossings = np.sqrt(2 * np.pi * snr2) * bandwidth * np.exp(-snr2 / 2)
    return 1 - (1 - np.exp(-snr2 / 2)) * np.exp(-upcrossings)


def bandwidth_for_median(snr2: float) -> float:
    """The `bandwidth` at which half of all seconds peak above `snr2`."""
    return math.log(2) * math.exp(min(snr2, 200) / 2) / math.sqrt(2 * math.pi * snr2)
