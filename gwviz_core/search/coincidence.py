"""Coincidences between two detectors, and their background from time slides."""

import math
from dataclasses import dataclass

import lal
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from gwviz_core.data.gps_time import time_text
from gwviz_core.data.segment import Segment
from gwviz_core.data.source import MIN_DURATION
from gwviz_core.errors import InputError
from gwviz_core.matched_filter.peaks import Peaks, second_count
from gwviz_core.numerics.arrays import Floats, Integers, Mask

_MIN_SNR2 = 12.0  # in each detector; weaker pairs are far down the distribution
_TICKS = 2**16  # in a second


@dataclass(frozen=True, eq=False)
class Coincidences:
    """The loudest pair of each second and slide. Slide 0 is real time.

    `time` and `snr2` have a row for each detector. Times count from that detector's epoch.
    """

    slide: Integers
    time: Floats
    snr2: Floats
    template_number: Integers
    window: float  # s; the largest time difference within a pair
    # For each second of the first detector, the number of slides in which both have scores:
    live: Integers  # in real time, so 0 or 1
    background_live: Integers  # in the time slides

    @property
    def livetime(self) -> float:
        return float(self.live.sum())

    @property
    def background_livetime(self) -> float:
        return float(self.background_live.sum())


def false_alarm_rate(louder: int, background_livetime: float) -> float | None:
    """The false-alarm rate in Hz of a candidate with `louder` background events above it.

    The candidate itself is counted, so with none louder this is an upper limit and not zero.
    """
    return (louder + 1) / background_livetime if background_livetime else None


def coincidence_window(first: Segment, second: Segment, margin: float) -> float:
    """The light travel time between the two detectors plus `margin`, in seconds.

    Raises InputError if the two segments cannot have coincidences.
    """
    for segment in first, second:
        if segment.detector not in lal.cached_detector_by_prefix:
            raise InputError(
                f"Coincidences need the detector of {segment.name}, such as H1, L1 or V1"
                + (f", not {segment.detector}." if segment.detector else ": name it.")
            )
    if first.detector == second.detector:
        raise InputError(f"Both sources are from {first.detector}: choose two detectors.")
    if first.simulated != second.simulated:
        raise InputError("One source is simulated and the other is not.")
    shared = min(first.gps_end, second.gps_end) - max(first.gps_start, second.gps_start)
    if shared < MIN_DURATION:
        raise InputError(
            f"The two detectors' data share {max(shared, 0):g} s, and coincidences need "
            f"{MIN_DURATION:g} s: {first.detector} starts at {time_text(first.gps_start, '.0f')} "
            f"and {second.detector} at {time_text(second.gps_start, '.0f')}."
        )
    sites = (lal.cached_detector_by_prefix[segment.detector] for segment in (first, second))
    return lal.LightTravelTime(*sites) * 1e-9 + margin


class CoincidenceSearch:
    """Pairs the two detectors' peaks, template by template, in real time and in time slides.

    Slide n shifts the second detector circularly by n seconds.
    """

    def __init__(self, first: Segment, second: Segment, margin: float, slides: int) -> None:
        self._window = coincidence_window(first, second, margin)
        starts = {s: s.epoch + s.first_second for s in (first, second)}
        start = max(starts.values())
        count = min(own + second_count(s) for s, own in starts.items()) - start
        self._seconds = [np.arange(count) + start - own for own in starts.values()]
        self._first_seconds = np.array([[first.first_second], [second.first_second]])
        # The last shift is left out: it would pair a peak with the real one a second earlier.
        self._slides = min(slides, count - 2)
        cells = (self._slides + 1, count)
        self._time = np.zeros((2, *cells))
        self._snr2 = np.zeros((2, *cells), np.float32)
        self._template_number = np.zeros(cells, np.int32)
        self._live = np.zeros((2, count), bool)

    def add(self, template_number: int, first: Peaks, second: Peaks) -> None:
        """Pair one template's peaks, and keep each pair that is the loudest of its second."""
        both = list(zip((first, second), self._seconds, strict=True))
        time = np.array([peaks.time[seconds] for peaks, seconds in both])
        snr2 = np.array([peaks.snr2[seconds] for peaks, seconds in both])
        self._live |= snr2 > 0
        offset = time - self._first_seconds - self._seconds  # each peak's time within its second
        in_first, shift = self._nearly_aligned(offset, snr2[0] > _MIN_SNR2)
        in_second = (in_first + shift) % len(offset[1])
        lag = offset[1].take(in_second) - offset[0].take(in_first)
        slide = shift + (carry := np.rint(lag)).astype(int)
        is_pair = (np.abs(lag - carry) < self._window) & (snr2[1].take(in_second) > _MIN_SNR2)
        is_pair &= (slide >= 0) & (slide <= self._slides)
        slide, in_first, in_second = slide[is_pair], in_first[is_pair], in_second[is_pair]

        network_snr2 = snr2[0].take(in_first) + snr2[1].take(in_second)
        louder = np.flatnonzero(network_snr2 > self._snr2[:, slide, in_first].sum(axis=0))
        order = louder[np.argsort(network_snr2[louder])]  # in a shared cell, the last one stays
        slide, in_first, in_second = slide[order], in_first[order], in_second[order]
        self._time[:, slide, in_first] = time[0, in_first], time[1, in_second]
        self._snr2[:, slide, in_first] = snr2[0, in_first], snr2[1, in_second]
        self._template_number[slide, in_first] = template_number

    def _nearly_aligned(self, offset: Floats, is_loud: Mask) -> tuple[Integers, Integers]:
        """List the first detector's loud seconds, each with every shift that may pair its peak.

        Times within a second are rounded to 16-bit integers, whose differences wrap round as these
        times do. A pair can straddle two seconds, so the shifts go one further on each side.
        """
        first, second = (offset * _TICKS).astype(int).astype(np.uint16)
        count, loud = len(first), np.flatnonzero(is_loud)
        wrapped = second.take(np.arange(-1, count + self._slides + 1), mode="wrap")
        lags = sliding_window_view(wrapped, self._slides + 3)[loud]
        allowed = min(math.ceil(self._window * _TICKS) + 1, _TICKS // 2)
        lags -= (first[loud] - np.uint16(allowed))[:, None]
        row, column = np.divmod(np.flatnonzero(lags <= 2 * allowed), lags.shape[1])
        return loud[row], column - 1

    def result(self) -> Coincidences:
        slide, second = np.nonzero(self._snr2[0])
        first_live, second_live = self._live
        live = np.zeros((2, self._seconds[0][-1] + 1), int)
        for shift in range(self._slides + 1):
            live[min(shift, 1), self._seconds[0]] += first_live & np.roll(second_live, -shift)
        time, snr2 = self._time[:, slide, second], self._snr2[:, slide, second].astype(float)
        template_number = self._template_number[slide, second].astype(int)
        return Coincidences(slide, time, snr2, template_number, self._window, *live)
