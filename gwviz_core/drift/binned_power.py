"""The safe mean of |z|²/2 in short bins. Every measure of the drift starts from it."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from gwviz_core.matched_filter.hole_correction import HoleCorrection
from gwviz_core.matched_filter.template import Template
from gwviz_core.numerics import spans
from gwviz_core.numerics.arrays import Floats, Integers, Mask
from gwviz_core.numerics.spans import Span, Spans
from gwviz_core.runtime.cache import cached_property
from gwviz_core.runtime.parallel import in_parallel

_BIN_LENGTH = 0.25  # s; short enough that 32 s of data give a spectrum
_SAFE_CUT = 4.38**2  # on |z|², in units of the local variance
_CUT_MARGIN = 0.01  # s left out on each side of a score above the cut
_MEDIAN_WINDOW = 16.0  # s; the running median that gives the local variance
_MEDIAN_REACH = _MEDIAN_WINDOW + 4  # s; at an end of the data, the window lies all to one side
_BINS_PER_MEDIAN = 8  # the median changes little in an eighth of its window
_MEDIANS_PER_BATCH = 64
_MEDIAN_SAMPLE_RATE = 128.0  # Hz; closer scores are correlated, and add little


@dataclass(frozen=True, eq=False)
class BinnedPower:
    """One template's score power in short bins, and its statistics in stationary noise."""

    first_time: float  # the centre of the first bin, in seconds from the segment's epoch
    bin_length: float  # s
    mean: Floats  # of |z|²/2; 0 in a bin with no usable scores
    weight: Floats  # the fraction of each bin's scores that are usable
    level: float  # stationary S_z² at low frequency, 4 Δt Σρ², in seconds
    stationary_autocovariance: Floats  # of `mean`, by lag in bins
    energy: Floats  # the whitened template's energy per bin; a score averages drift over it

    @property
    def time(self) -> Floats:
        return self.first_time + self.bin_length * np.arange(len(self.mean))

    @cached_property
    def energy_autocorrelation(self) -> Floats:
        """The autocorrelation of `energy`, with zero lag in the middle."""
        return np.correlate(self.energy, self.energy, "full")

    @property
    def livetime(self) -> float:
        return float(self.weight.sum() * self.bin_length)


def safe_mean(
    power: Floats, usable: Mask, local_variance: Floats, width: int, margin: int
) -> tuple[Floats, Floats]:
    """Average the scores' power in bins, leaving out scores above 4.38 σ (section II C).

        mean = ⟨|z|²/2⟩ over the usable scores with |z|² ≤ 4.38² σ²

    The cut keeps glitches and signals from raising the variance.

    Parameters
    ----------
    power
        |z|² of each score, which averages 2 in noise of unit variance.
    usable
        False for the scores to leave out whatever their power. Those that are cut are set to
        False in place.
    local_variance
        σ² for each bin.
    width
        Scores per bin.
    margin
        How many more scores to leave out on each side of one that is cut.

    Returns
    -------
    mean
        The variance in each bin, or 0 if it has no usable score.
    weight
        The fraction of each bin's scores that were averaged.
    """
    starts, cut = np.arange(0, len(power), width), _SAFE_CUT * local_variance
    # Few bins have a loud or unusable score, so only those are examined score by score.
    has_loud = np.maximum.reduceat(power, starts) > cut
    scores = np.minimum(starts[has_loud, None] + np.arange(width), len(power) - 1)
    loud = scores[power[scores] > cut[has_loud, None]]
    for shift in range(-margin, margin + 1):
        usable[np.clip(loud + shift, 0, len(usable) - 1)] = False

    any_usable = np.logical_or.reduceat(usable, starts)
    count = any_usable * np.diff(starts, append=len(power))
    total = np.where(any_usable, np.add.reduceat(power, starts), 0).astype(float)
    partial = any_usable & np.logical_or.reduceat(~usable, starts)
    scores = starts[partial, None] + np.arange(width)
    included = usable.take(scores, mode="clip") & (scores < len(power))
    count[partial] = included.sum(axis=1)
    total[partial] = np.sum(power.take(scores, mode="clip") * included, axis=1)
    return total / 2 / np.maximum(count, 1), count / width


def bin_power(
    power: Floats, template: Template, holes: HoleCorrection, start: float
) -> BinnedPower:
    """Take the safe mean of a template's SNR², away from the holes and the ends of the data.

    `start` is the time of the first score, in seconds from the segment's epoch.
    """
    rate = template.score_rate
    width, mean, weight = average_in_bins(power, _usable(holes, 0, len(power)), rate)
    return BinnedPower(
        first_time=start + (width - 1) / 2 / rate,
        bin_length=width / rate,
        mean=mean,
        weight=weight,
        level=float(2 * np.sum(template.power**2) / template.grid.frequency_step),
        stationary_autocovariance=_stationary_autocovariance(template, width),
        energy=np.add.reduceat(template.energy, np.arange(0, len(template.energy), width)),
    )


def update_bins(
    old: BinnedPower, power: Floats, changed: Spans, template: Template, holes: HoleCorrection
) -> BinnedPower:
    """`bin_power` after an edit, which changed only the scores in the spans `changed`.

    A bin depends on the running median round it, and so on at most a window of usable scores to
    each side. Bins that near to a change are taken again, from scores that reach twice as far.
    """
    width = round(old.bin_length * template.score_rate)
    # A part must start where the whole series would take the same scores for its medians.
    period = math.lcm(_BINS_PER_MEDIAN * width, _median_stride(template.score_rate)) // width
    mean, weight = old.mean.copy(), old.weight.copy()
    untouched = old.weight * old.bin_length
    changed_bins = [(first // width, -(-stop // width)) for first, stop in changed]
    for first, stop in changed_bins:
        untouched[first:stop] = 0
    livetime = np.append(0, np.cumsum(untouched))

    def widened(first: int, stop: int) -> Span:
        low = int(livetime.searchsorted(livetime[first] - _MEDIAN_REACH)) - 1
        high = int(livetime.searchsorted(livetime[stop] + _MEDIAN_REACH, "right"))
        return max(low // period * period, 0), min(high, len(mean))

    for first, stop in spans.merged(widened(*span) for span in changed_bins):
        low, high = widened(first, stop)
        part = power[low * width : high * width]
        usable = _usable(holes, low * width, low * width + len(part))
        _, *new = average_in_bins(part, usable, template.score_rate)
        mean[first:stop], weight[first:stop] = (each[first - low : stop - low] for each in new)
    return replace(old, mean=mean, weight=weight)


def _usable(holes: HoleCorrection, first: int, stop: int) -> Mask:
    """Flag those of the scores [first, stop) that are far enough from the holes and ends."""
    usable = np.ones(stop - first, bool)
    for low, high in holes.excluded_from_drift(first, stop):
        usable[low - first : high - first] = False
    return usable


def average_in_bins(power: Floats, usable: Mask, rate: float) -> tuple[int, Floats, Floats]:
    """Run `safe_mean` on scores at `rate` Hz. Returns the scores per bin, and its two results."""
    width = max(round(_BIN_LENGTH * rate), 1)
    starts = np.arange(0, len(power), width)
    centres = starts[::_BINS_PER_MEDIAN] + _BINS_PER_MEDIAN * width // 2
    local = np.repeat(_median_variance(power, usable, centres, rate), _BINS_PER_MEDIAN)
    mean, weight = safe_mean(power, usable, local[: len(starts)], width, round(_CUT_MARGIN * rate))
    return width, mean, weight


def _median_stride(rate: float) -> int:
    return max(round(rate / _MEDIAN_SAMPLE_RATE), 1)


def _median_variance(power: Floats, usable: Mask, centres: Integers, rate: float) -> Floats:
    """Estimate the variance around the scores `centres` by a running median."""
    stride = _median_stride(rate)
    sampled = np.flatnonzero(usable[::stride])
    if not len(sampled):
        return np.ones(len(centres), np.float32)
    size = min(round(_MEDIAN_WINDOW * rate / stride), len(sampled))
    windows = sliding_window_view(power[::stride][sampled], size)
    firsts = np.clip(np.searchsorted(sampled, centres // stride) - size // 2, 0, len(windows) - 1)

    def medians(first: int) -> Floats:
        chosen = windows[firsts[first : first + _MEDIANS_PER_BATCH]]
        chosen.view(f"i{power.itemsize}").partition(size // 2)  # in the same order, and quicker
        return chosen[:, size // 2].copy()

    median = np.concatenate(in_parallel(medians, range(0, len(centres), _MEDIANS_PER_BATCH)))
    return median / np.float32(2 * np.log(2))


def _stationary_autocovariance(template: Template, width: int) -> Floats:
    """The autocovariance of means over `width` scores: that of |z|²/2, smoothed by a triangle."""
    lags = -(-template.scores_per_block // 2 // width)
    wrapped = template.power_autocovariance
    rows = np.append(wrapped[-width:], wrapped[: lags * width]).reshape(-1, width)
    rising = np.arange(width) / width
    return (np.vecdot(rows[:-1], rising) + np.vecdot(rows[1:], 1 - rising)) / width
