"""The loudest peak of the SNR² in each GPS second, and its distribution in Gaussian noise.

Scores are sampled no faster than their bandwidth needs. More are interpolated only around the few
highest of each second.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from gwviz_core.data.segment import Segment
from gwviz_core.matched_filter.template import Template
from gwviz_core.numerics.arrays import Complexes, Floats, Integers, Mask

INTERPOLATION_HALF_WIDTH = 8  # the interpolator's half-width, in scores

PEAK_ALLOWANCE = 0.85  # noise can make a peak sharper, and so higher, than its samples suggest
_THRESHOLD_ALLOWANCE = 0.65  # lower, because the threshold is an interpolated peak, not a sample
_NEIGHBOURS = np.array([[-1], [0], [1]])
_FIT_BANDS = 128  # of frequency, in which the interpolator is fitted
_MIN_FIT_WEIGHT = 1e-4  # a glitch may be loud at frequencies where the template is not
_END_OF_SECOND = 1 - 1e-6  # s; a GPS time in a float can still tell this from the next second


@dataclass(frozen=True, eq=False)
class Maxima:
    """Local maxima of the SNR².

    Triggers are chosen among these, so that a peak that straddles two seconds counts only once.
    """

    score: Integers  # the index of the highest score
    shift: Floats  # from there to the interpolated peak, in scores
    snr2: Floats

    @classmethod
    def concatenate(cls, parts: list["Maxima"]) -> "Maxima":
        columns = zip(*((part.score, part.shift, part.snr2) for part in parts), strict=True)
        return cls(*map(np.concatenate, columns))

    def __getitem__(self, selected: Mask) -> "Maxima":
        return Maxima(self.score[selected], self.shift[selected], self.snr2[selected])


@dataclass(frozen=True, eq=False)
class Peaks:
    """The loudest peak in each second that the segment touches. SNR² is 0 in one with none."""

    time: Floats  # seconds from the segment's epoch
    snr2: Floats

    def louder_of(self, other: "Peaks") -> "Peaks":
        """Take the louder peak in each second, or this one's if they are equal."""
        time = np.where(other.snr2 > self.snr2, other.time, self.time)
        return Peaks(time, np.maximum(self.snr2, other.snr2))


class MaximaFinder:
    """Finds the local maxima that could be the loudest of their second.

    It works on rows of one block's scores each, with `INTERPOLATION_HALF_WIDTH` extra at both ends.
    Given an SNR² `to_beat` for each second, it may leave out the peaks that fall short.
    """

    def __init__(self, template: Template, segment: Segment, to_beat: Floats | None = None) -> None:
        rate, self._step = template.score_rate, template.scores_per_step
        # In the worst case, the score nearest to a peak has this fraction of its SNR².
        self.sampled_fraction = math.exp(-((math.pi * template.bandwidth / rate) ** 2))
        self.halfway_taps = _halfway_taps(template).astype(np.complex64)
        count = math.ceil(len(segment.strain) / template.decimation)
        firsts = np.arange(0, count, self._step)[:, None]
        seconds = np.floor(segment.start + firsts / rate) + np.arange(self._step // rate + 3)
        boundaries = np.ceil((seconds - segment.start) * rate).astype(int) - firsts
        # For each block, the columns at which its own scores begin, enter a new second, and end.
        own = np.minimum(self._step, count - firsts)
        self.edges = INTERPOLATION_HALF_WIDTH + np.clip(boundaries, 0, own)
        # What a peak must be estimated to reach, in each second of a block; 0 if anything will do.
        thresholds = np.zeros(seconds.shape, np.float32)
        if to_beat is not None:
            nearby = (seconds - 1).astype(int) - segment.first_second
            thresholds[:] = to_beat.take(nearby, mode="clip") * _THRESHOLD_ALLOWANCE
        self.second_thresholds = thresholds[:, 1:].copy()
        self.block_thresholds = thresholds.min(axis=1)

    def find(self, blocks: Integers, scores: Complexes, power: Floats) -> Maxima:
        """Interpolate the peaks in the numbered `blocks`. `power` is the SNR² of `scores`."""
        top = self._candidates(blocks, power)
        row, column = np.divmod(top, power.shape[1])
        margin = INTERPOLATION_HALF_WIDTH
        around = sliding_window_view(scores, 2 * margin + 1, axis=1)[row, column - margin]
        halfway = np.vecdot(
            self.halfway_taps.conj(), sliding_window_view(around, 2 * margin, axis=1)
        )
        # The SNR² at each candidate and its neighbours, and halfway between them.
        fine = np.empty((5, len(row)), np.float32)
        fine[::2] = power.take(top + _NEIGHBOURS)
        unscaled = np.abs(around[:, margin - 1 : margin + 2].T) ** 2
        scale = np.divide(fine[::2], unscaled, out=np.zeros_like(unscaled), where=unscaled > 0)
        fine[1::2] = np.abs(halfway.T) ** 2 * np.sqrt(scale[1:] * scale[:-1])
        best = 1 + fine[1:4].argmax(axis=0)
        shift, snr2 = _parabola(*fine.take((best + _NEIGHBOURS) * len(top) + np.arange(len(top))))
        return Maxima(blocks[row] * self._step + column - margin, (best - 2 + shift) / 2, snr2)

    def _candidates(self, blocks: Integers, power: Floats) -> Integers:
        """Select the local maxima worth interpolating, as flat indices into `power`."""
        thresholds, width = self.block_thresholds[blocks], power.shape[1]
        no_threshold = np.flatnonzero(thresholds == 0)
        if len(no_threshold) == len(blocks):
            return self._highest_of_each_second(blocks, power)
        thresholds[no_threshold] = np.inf
        top = np.flatnonzero(power > (thresholds * self.sampled_fraction)[:, None])
        row, column = np.divmod(top, width)
        own = (column >= INTERPOLATION_HALF_WIDTH) & (column < self.edges[blocks[row], -1])
        top, estimate = _local_maxima(power.ravel(), top[own])
        top = top.compress(estimate > thresholds[top // width])
        if len(no_threshold):
            rest = self._highest_of_each_second(blocks[no_threshold], power[no_threshold])
            top = np.append(top, no_threshold[rest // width] * width + rest % width)
        return top

    def _highest_of_each_second(self, blocks: Integers, power: Floats) -> Integers:
        """Select the local maxima that could be their second's highest once interpolated."""
        flat = power.ravel()
        edges = self.edges[blocks] + np.arange(0, len(flat), power.shape[1])[:, None]
        floors = np.maximum.reduceat(flat, edges.ravel()).reshape(edges.shape)
        # If a second's highest score is its first or last, it may not be a local maximum.
        at_edge = np.maximum(flat[edges[:, :-1]], flat[edges[:, 1:] - 1]) >= floors[:, :-1]
        floors *= PEAK_ALLOWANCE * self.sampled_fraction
        floors[:, :-1][at_edge] = 0
        floors[:, -1] = np.inf
        lengths = np.diff(edges.ravel(), prepend=0, append=len(flat))
        floor = np.repeat(np.append(np.float32(np.inf), floors), lengths)
        # A peak on the boundary between two seconds may belong to either.
        floor[edges[:, :-1]] = floor[edges[:, 1:] - 1] = 0
        floor[edges[:, -1]] = np.inf

        top, estimate = _local_maxima(flat, np.flatnonzero(flat > floor))
        return top.compress(estimate * self.sampled_fraction > floor.take(top))


def second_count(segment: Segment) -> int:
    """Count the GPS seconds that the segment touches."""
    return math.floor(segment.time(len(segment.strain) - 1)) + 1 - segment.first_second


def loudest_each_second(maxima: Maxima, score_rate: float, segment: Segment) -> Peaks:
    time, snr2 = segment.start + (maxima.score + maxima.shift) / score_rate, maxima.snr2
    count, first = second_count(segment), segment.first_second
    second = np.clip(np.floor(time).astype(int) - first, 0, count - 1)
    peaks = Peaks(first + np.arange(count, dtype=float), np.zeros(count))
    np.maximum.at(peaks.snr2, second, snr2.astype(float))
    loudest = snr2 == peaks.snr2[second]
    latest = first + second[loudest] + _END_OF_SECOND
    peaks.time[second[loudest]] = np.minimum(time[loudest], latest)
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


def _local_maxima(power: Floats, scores: Integers) -> tuple[Integers, Floats]:
    """Select the indices in `scores` that are local maxima, and estimate each peak's height."""
    before, here, after = three = power.take(scores + _NEIGHBOURS)
    peak = np.flatnonzero((here > before) & (here >= after))
    return scores.take(peak), _parabola(*three.take(peak, axis=1))[1]


def _parabola(before: Floats, top: Floats, after: Floats) -> tuple[Floats, Floats]:
    """Fit a parabola to the logarithms of three values, and return its peak's shift and height.

    Beside a dropped score, whose value is 0, the middle value is returned with no shift.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        early, late = np.log(before / top), np.log(after / top)
        slope = late - early
        shift = slope / (-2 * (early + late))
        rise = shift * slope / 4
    unknown = np.isnan(shift)
    shift[unknown] = rise[unknown] = 0
    return shift, top * np.exp(np.minimum(rise, 1))


def _halfway_taps(template: Template) -> Complexes:
    """Design the least-squares filter that estimates z halfway between two scores."""
    width = -(-len(template.power) // _FIT_BANDS)
    starts = np.arange(0, len(template.power), width)
    weight = np.add.reduceat(template.power, starts)
    weight += _MIN_FIT_WEIGHT / _FIT_BANDS
    cycles = (starts + (width - 1) / 2) / template.scores_per_block
    # The scores' autocorrelation, at every whole and half lag that the normal equations need.
    count = 2 * INTERPOLATION_HALF_WIDTH
    per_half_lag = np.exp(1j * np.pi * cycles)
    terms = np.cumprod([weight, *[per_half_lag] * (2 * count)], axis=0).sum(axis=1)
    autocorrelation = np.concatenate((terms, terms[:0:-1].conj()))  # negative lags wrap round
    half_lags = np.arange(1 - count, count, 2)
    normal = autocorrelation[half_lags - half_lags[:, None]] + 1e-10 * np.eye(count)
    return np.linalg.solve(normal, autocorrelation[-half_lags])
