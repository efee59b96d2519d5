"""The loudest score of each GPS second."""

import math
from dataclasses import dataclass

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
    """Only local maxima count, so a peak at the turn of a second is one trigger and not two.

    Each is placed between scores by a parabola through the logarithm of three of them.
    """
    rising = power[1:] > power[:-1]
    top = np.flatnonzero(rising[:-1] > rising[1:]) + 1
    with np.errstate(divide="ignore", invalid="ignore"):
        early, late = np.log(power[top - 1] / power[top]), np.log(power[top + 1] / power[top])
        shift = np.nan_to_num((early - late) / (2 * (early + late)))  # 0 beside a dropped score
        snr2 = power[top] * np.exp(np.nan_to_num(shift * (late - early) / 4))
    time = segment.start + (top + shift) / score_rate

    count = second_count(segment)
    second = np.minimum(time.astype(int), count - 1)
    peaks = Peaks(np.arange(count, dtype=float), np.zeros(count))
    np.maximum.at(peaks.snr2, second, snr2.astype(float))
    loudest = snr2 == peaks.snr2[second]
    peaks.time[second[loudest]] = np.minimum(time[loudest], second[loudest] + _LAST_MOMENT)
    return peaks


def gaussian_exceedance(snr2: Floats, bandwidth: float) -> Floats:
    """The chance that one second of stationary noise peaks above `snr2`, by Rice's formula.

    `bandwidth` is the rms width in Hz of the whitened template's spectrum.
    """
    upcrossings = np.sqrt(2 * np.pi * snr2) * bandwidth * np.exp(-snr2 / 2)
    return 1 - (1 - np.exp(-snr2 / 2)) * np.exp(-upcrossings)


def bandwidth_for_median(snr2: float) -> float:
    """The `bandwidth` at which half of all seconds peak above `snr2`."""
    return math.log(2) * math.exp(min(snr2, 200) / 2) / math.sqrt(2 * math.pi * snr2)
