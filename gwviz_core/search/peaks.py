"""The loudest score of each GPS second."""

import math
from dataclasses import dataclass

import numpy as np

from gwviz_core.arrays import Floats, Integers, Mask
from gwviz_core.segment import Segment

_LAST_MOMENT = 1 - 1e-6  # of a second; a GPS float can still tell it from the next second
# A peak lies about 7% above the score beside it at most, so one under this share of its second's
# highest score cannot be the loudest.
_CONTENDING = 0.8


@dataclass(frozen=True, eq=False)
class Peaks:
    """One entry for each second from the segment's epoch. SNR² is 0 where none counts."""

    time: Floats
    snr2: Floats


@dataclass(frozen=True, eq=False)
class Maxima:
    """Local maxima of the SNR², so a peak at the turn of a second is one trigger and not two."""

    score: Integers
    power: Floats  # a row for each: the score before, its own, and the one after

    @classmethod
    def joined(cls, parts: list["Maxima"]) -> "Maxima":
        return cls(
            np.concatenate([part.score for part in parts]),
            np.concatenate([part.power for part in parts]),
        )

    def __getitem__(self, wanted: Mask) -> "Maxima":
        return Maxima(self.score[wanted], self.power.compress(wanted, axis=0))


def second_count(segment: Segment) -> int:
    return math.floor(segment.time(len(segment.strain) - 1)) + 1


def second_edges(segment: Segment, score_rate: float, step: int, count: int) -> Integers:
    """For each block's row, the columns at which its own scores begin, turn a second, and end."""
    firsts = np.arange(0, count, step)[:, None]
    seconds = np.floor(segment.start + firsts / score_rate) + np.arange(step // score_rate + 3)
    columns = np.ceil((seconds - segment.start) * score_rate).astype(int) - firsts
    return 1 + np.clip(columns, 0, np.minimum(step, count - firsts))


def contenders(power: Floats, firsts: Integers, edges: Integers) -> Maxima:
    """The maxima that may be the loudest of their second. The rows start at the scores `firsts`."""
    flat, width = power.ravel(), power.shape[1]
    edges = edges + np.arange(0, len(flat), width)[:, None]
    highest = np.maximum.reduceat(flat, edges.ravel()).reshape(edges.shape)
    # A second's highest score need be no maximum if it is the first or the last.
    at_rim = np.maximum(flat[edges[:, :-1]], flat[edges[:, 1:] - 1]) >= highest[:, :-1]
    floor = highest * np.float32(_CONTENDING)
    floor[:, :-1][at_rim] = 0
    floor[:, -1] = np.inf
    high = np.zeros(len(flat), bool)
    high[1:] = flat[1:] > np.repeat(floor, np.diff(edges.ravel(), append=len(flat)))
    # A peak at the turn of a second may belong to either side.
    high[edges] = high[edges - 1] = True
    high[::width] = high[width - 1 :: width] = False

    top = np.flatnonzero(high)
    here = flat[top]
    top = top[(here > flat[top - 1]) & (here >= flat[top + 1])]
    row, column = np.divmod(top, width)
    return Maxima(firsts[row] + column, flat[top[:, None] + (-1, 0, 1)])


def loudest_each_second(maxima: Maxima, score_rate: float, segment: Segment) -> Peaks:
    """Each peak is placed between scores by a parabola through the logarithm of three of them."""
    before, top, after = maxima.power.T
    with np.errstate(divide="ignore", invalid="ignore"):
        early, late = np.log(before / top), np.log(after / top)
        shift = np.nan_to_num((early - late) / (2 * (early + late)))  # 0 beside a dropped score
        snr2 = top * np.exp(np.nan_to_num(shift * (late - early) / 4))
    time = segment.start + (maxima.score + shift) / score_rate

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
