"""The safe mean of |z|²/2 in short bins, from which all drift measures are made."""

from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage, signal

from gwviz_core.arrays import Floats, Integers, Mask
from gwviz_core.search.lambda_hole import Coverage
from gwviz_core.search.template import Template

BIN_LENGTH = 0.25
SAFE_CUT = 4.38**2  # on |z|², in units of the local variance
_CUT_MARGIN = 0.01
_ROBUST_WINDOW = 16.0  # s
_ROBUST_SAMPLE_RATE = 128.0  # closer scores add little, being correlated
_MIN_LAMBDA = 0.5  # below this, λ_hole by stationary phase is too rough to measure a variance


@dataclass(frozen=True, eq=False)
class BinnedPower:
    """One template's score power, and what theory says of it."""

    first_time: float  # of the first bin's centre
    bin_length: float
    mean: Floats  # 0 in a bin with no scores that count
    weight: Floats  # the share of each bin's scores that count
    level: float  # stationary S_z² at low frequency, 4 Δt Σρ², in seconds
    stationary_autocovariance: Floats  # of `mean`, by lag in bins
    energy: Floats  # the whitened template's energy in bins, over which a score averages drift

    @property
    def time(self) -> Floats:
        return self.first_time + self.bin_length * np.arange(len(self.mean))

    @property
    def livetime(self) -> float:
        return float(self.weight.sum() * self.bin_length)


def bin_power(power: Floats, template: Template, coverage: Coverage, start: float) -> BinnedPower:
    """Average SNR²/2, leaving out holes, edges and scores above 4.38 σ (paper, section II C)."""
    rate = template.score_rate
    width = round(BIN_LENGTH * rate)
    starts = np.arange(0, len(power), width)
    counts = coverage.lambda_hole >= _MIN_LAMBDA
    for first, stop in coverage.dropped:
        counts[first:stop] = False

    local_variance = _robust_variance(power, counts, starts + width // 2, rate)
    loud = power > np.repeat(SAFE_CUT * local_variance, width)[: len(power)]
    margin = round(_CUT_MARGIN * rate)
    loud_scores = np.flatnonzero(loud)
    for shift in range(-margin, margin + 1):
        counts[np.clip(loud_scores + shift, 0, len(counts) - 1)] = False

    count = np.add.reduceat(counts, starts, dtype=np.int32)
    total = np.add.reduceat(np.where(counts, power, 0), starts).astype(float)
    return BinnedPower(
        first_time=start + (width - 1) / 2 / rate,
        bin_length=width / rate,
        mean=total / 2 / np.maximum(count, 1),
        weight=count / width,
        level=float(2 * np.sum(template.power**2) / template.grid.frequency_step),
        stationary_autocovariance=_stationary_autocovariance(template, width),
        energy=np.add.reduceat(template.energy, np.arange(0, len(template.energy), width)),
    )


def _robust_variance(power: Floats, counts: Mask, at: Integers, rate: float) -> Floats:
    """The running median of the power, over its value for unit variance."""
    stride = max(round(rate / _ROBUST_SAMPLE_RATE), 1)
    sampled = np.flatnonzero(counts[::stride]) * stride
    if not len(sampled):
        return np.ones(len(at), np.float32)
    size = min(round(_ROBUST_WINDOW * rate / stride), len(sampled))
    median = ndimage.median_filter(power[sampled], size)
    return median.take(np.searchsorted(sampled, at), mode="clip") / np.float32(2 * np.log(2))


def _stationary_autocovariance(template: Template, width: int) -> Floats:
    """|z|²/2 has the autocovariance |ρ|², and a mean over a bin smooths it with a triangle."""
    size = template.scores_per_block
    squared = np.abs(fft.ifft(template.power, size, norm="forward")) ** 2
    triangle = signal.windows.triang(2 * width - 1) / width
    smoothed = signal.fftconvolve(np.roll(squared, width - 1), triangle, mode="valid")
    return smoothed[: size // 2 : width]
