"""The running noise level of whitened data in each octave, so that drift raises no alarms."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import fft, ndimage, special

from gwviz_core.cleaning.band import Band
from gwviz_core.numerics import spans
from gwviz_core.numerics.arrays import Floats, Integers
from gwviz_core.numerics.spans import Spans
from gwviz_core.runtime.cache import cached_property

_BIN_SECONDS = 0.25
_MEDIAN_BINS = 65  # 16 s, so noise that stays raised for over 8 s counts as drift
_MIN_LEVEL = 0.1  # without a floor, anything next to a silent stretch would count as a glitch


@dataclass(frozen=True)
class Octaves:
    """The analysis band, divided into parts of about one octave."""

    band: Band
    sample_rate: float

    @cached_property
    def edges(self) -> Floats:
        count = max(int(math.log2(self.band.high / self.band.low)), 1)
        return np.geomspace(self.band.low, self.band.high, count + 1)

    @property
    def bin_samples(self) -> int:
        return round(_BIN_SECONDS * self.sample_rate)

    def index_of(self, frequencies: Floats | float) -> Integers:
        return np.asarray(self.edges[1:-1].searchsorted(frequencies))

    def chi_squared(self, whitened: Floats) -> tuple[Floats, Integers]:
        """Return each octave's power as a χ² along the last axis, and its degrees of freedom."""
        size = whitened.shape[-1]
        edge_bins = np.ceil(self.edges * size / self.sample_rate).astype(int)
        power = np.abs(fft.rfft(whitened)) ** 2
        sums = [power[..., low:high].sum(axis=-1) for low, high in pairwise(edge_bins)]
        return np.stack(sums, axis=-1) * (2 / size), 2 * np.diff(edge_bins)

    def bin_power(self, whitened: Floats) -> Floats:
        """Return the power by octave and time bin, relative to its median in unit white noise."""
        size = self.bin_samples
        bins = whitened[: len(whitened) // size * size].reshape(-1, size)
        power, degrees = self.chi_squared(bins)
        return (power / special.chdtri(degrees, 0.5)).T


@dataclass(frozen=True, eq=False)
class NoiseLevels:
    """The variance of the whitened noise, which is 1 where the noise matches the PSD."""

    octaves: Octaves
    values: Floats  # indexed by octave and time bin
    first: int = 0  # the sample at which the first bin starts

    def bin_of(self, samples: Integers | int) -> Integers:
        bins = (np.asarray(samples) - self.first) // self.octaves.bin_samples
        return np.minimum(np.maximum(bins, 0), self.values.shape[1] - 1)  # quicker than np.clip

    def between(self, first: int, stop: int) -> Floats:
        """The levels of the bins from the one that holds the sample `first` to that of `stop`."""
        low, high = self.bin_of(np.array([first, stop]))
        return self.values[:, low : high + 1]

    def at(self, sample: int, frequency: float) -> float:
        return float(self.values[self.octaves.index_of(frequency), self.bin_of(sample)])

    def excess_snr2(self, whitened: Floats, sample: int, sigmas_below: float = 0) -> float:
        """Estimate a transient's SNR² from the excess power in a stretch around `sample`.

        Only octaves with an excess of over 3 σ are summed. For a lower bound, `sigmas_below`
        standard deviations are subtracted from each.
        """
        power, degrees = self.octaves.chi_squared(whitened)
        excess, sigma = power / self.values[:, self.bin_of(sample)] - degrees, np.sqrt(2 * degrees)
        return float(np.sum((excess - sigmas_below * sigma)[excess > 3 * sigma]))


def running_levels(octaves: Octaves, power: Floats, holes: Spans, start: int = 0) -> NoiseLevels:
    """Estimate the noise level in each octave as a 16 s running median that skips the holes.

    `power` comes from `Octaves.bin_power`, and its first bin begins at the sample `start`. Across
    a hole the level is interpolated.
    """
    size, count = octaves.bin_samples, power.shape[1]
    is_usable = np.ones(count, bool)
    for first, stop in spans.touching(holes, start, start + size * count):
        is_usable[max((first - start) // size, 0) : -((start - stop) // size)] = False
    if not len(usable := np.flatnonzero(is_usable)):
        return NoiseLevels(octaves, np.ones_like(power), start)
    width = min(_MEDIAN_BINS, len(usable))
    medians = (ndimage.median_filter(row[usable], width, mode="mirror") for row in power)
    values = np.array([np.interp(np.arange(count), usable, row) for row in medians])
    return NoiseLevels(octaves, np.maximum(values, _MIN_LEVEL), start)
