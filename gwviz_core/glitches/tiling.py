"""The glitch finder's three tests and their thresholds: outliers, sine-Gaussians, excess power."""

import math
from bisect import bisect
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
from scipy import fft, special

from gwviz_core.cleaning.band import Band
from gwviz_core.glitches.levels import NoiseLevels
from gwviz_core.numerics.arrays import Complexes, Floats, Integers
from gwviz_core.numerics.spans import Span
from gwviz_core.numerics.windows import tukey

FALSE_ALARM_RATE = 0.2 / 4096  # per second, for all tests together
TEST_NAMES = ("whitened outlier", "sine-Gaussian", "excess power")
OUTLIER, SINE_GAUSSIAN, EXCESS_POWER = range(len(TEST_NAMES))

_LEVEL_ERROR = 0.12  # rms of ln(level): 7% sampling in the narrowest octave, and 10% fast drift
_SHARPNESSES = (2.0, 5.0, 12.0)  # a sine-Gaussian's frequency divided by the σ of its spectrum
_FREQUENCY_SPACING = 1.2  # in that σ, which loses at most 9% of the SNR
_SAMPLES_PER_SIGMA = 5  # a sine-Gaussian's output is sampled at this many times that σ, or more
_BANDWIDTHS = (16, 64, 256)  # Hz, of the excess-power bands; each is sampled at its bandwidth
_MAX_BANDWIDTHS_UP = 8  # the bands of one width cover at most this many widths
_SUM_LENGTHS = (4, 16, 32)  # samples of a band; longer sums would respond to drift
_CELL_SECONDS = 1 / 16  # only each test's strongest tile in such an interval is returned
_THRESHOLD_STEP = 1e-10  # in χ², to which a threshold is solved
_FFT_LANES = 4  # the FFT takes this many rows at once, in less time than two single ones


class Tile(NamedTuple):
    """A patch of the time-frequency plane that holds excess power."""

    sample: int  # at its centre
    strength: float  # `snr2` relative to its test's threshold, so 1 is just detected
    snr2: float
    frequency: float  # Hz
    half_bandwidth: float  # Hz
    half_duration: float  # s
    test: int  # an index into TEST_NAMES

    def is_near(self, span: Span, seconds: float, sample_rate: float) -> bool:
        """Whether any part of the tile lies within `seconds` of `span`."""
        distance = (seconds + self.half_duration) * sample_rate
        return span[0] - distance <= self.sample < span[1] + distance


@dataclass(frozen=True, eq=False)
class _FilterBank:
    """Band-pass filters that span equally many FFT bins, so that one inverse FFT applies them all.

    Each array has one row for each filter.
    """

    test: int
    frequencies: Floats
    half_bandwidths: Floats
    half_durations: Floats
    first_bins: Integers  # of the FFT; a filter at the edge of the band may start below 0 Hz
    windows: Complexes  # real gains, but complex numbers multiply a spectrum faster
    degrees: dict[int, float]  # of freedom, by the number of output samples that are summed

    def output_power(self, spectrum: Complexes) -> Floats:
        """Return |z|² of each filter's output, for data with this `spectrum`."""
        count, width = self.windows.shape
        spare = 0 if count % _FFT_LANES == 1 else -count % _FFT_LANES
        products = np.zeros((count + spare, width), np.complex64)
        for row, first in enumerate(self.first_bins.tolist()):
            start = max(-first, 0)
            part = spectrum[first + start : first + width]
            products[row, start : start + len(part)] = part
        products[:count] *= self.windows
        power = np.abs(fft.ifft(products, norm="forward", overwrite_x=True)[:count])
        return np.square(power, out=power)


class Tiling:
    """The filters of the three tests, for stretches of data that last `seconds`."""

    def __init__(self, band: Band, sample_rate: float, seconds: int) -> None:
        self.band, self.sample_rate, self.size = band, sample_rate, round(seconds * sample_rate)
        by_rate = defaultdict(list)
        for frequency, sigma in _sine_gaussian_grid(band):
            rate = 2 ** math.ceil(math.log2(_SAMPLES_PER_SIGMA * sigma))
            by_rate[rate].append((frequency, sigma))
        self._banks = [
            self._sine_gaussian_bank(rate * seconds, *np.array(grid).T)
            for rate, grid in by_rate.items()
        ]
        for width in _BANDWIDTHS:
            top = min(band.high, _MAX_BANDWIDTHS_UP * width + band.low)
            if len(centres := np.arange(band.low + width / 3, top - width / 3, width / 2)):
                self._banks.append(self._excess_power_bank(width * seconds, centres))
        self._trial_rates = dict.fromkeys((SINE_GAUSSIAN, EXCESS_POWER), 0.0)
        for bank in self._banks:
            rates = (bank.windows.size / seconds / math.ceil(n / 2) for n in bank.degrees)
            self._trial_rates[bank.test] += sum(rates)

    def scan(
        self, whitened: Floats, first: int, levels: NoiseLevels, min_strength: float = 1
    ) -> list[Tile]:
        """Run the three tests on one stretch, and return its loud tiles in order of time.

        Each test gives a power P that is χ² with k degrees of freedom in unit white noise: the
        square of one sample (k = 1), the SNR² of a sine-Gaussian (k = 2), or the power in a band
        summed over 16 ms to 2 s. With L the noise level at the tile,

            snr2 = P / L − k,    strength = snr2 / (threshold(k) − k).

        Parameters
        ----------
        whitened
            `size` samples, scaled so that in the band they match unit-variance white noise.
        first
            The sample number of `whitened[0]`.
        levels
            The running noise level L.
        min_strength
            The weakest tile to return. A strength of 1 is the detection threshold.
        """
        whitened = whitened.astype(np.float32, copy=False)
        # A first cut with each octave's lowest level saves looking up the level of every tile.
        lowest = levels.between(first, first + self.size).min(axis=1)
        tables = [self._find_outliers(whitened, first, levels, lowest, min_strength)]
        spectrum = fft.rfft(whitened)
        for bank in self._banks:
            power, octaves = bank.output_power(spectrum), levels.octaves.index_of(bank.frequencies)
            for length, degrees in bank.degrees.items():
                sums, stride = _half_overlapping_sums(power, length)
                scale = degrees / (2 * length)
                needed = threshold(degrees, self._trial_rates[bank.test]) - degrees
                cut = (degrees + min_strength * needed) * lowest[octaves] / scale
                if not len(loud := np.flatnonzero(sums > cut.astype(np.float32)[:, None])):
                    continue
                row, column = np.divmod(loud, sums.shape[1])
                middle = (column * stride + (length - 1) / 2) * self.size / power.shape[1]
                sample = first + np.rint(middle).astype(int)
                level = levels.values[octaves[row], levels.bin_of(sample)]
                snr2 = sums[row, column] * scale / level - degrees
                half_duration = bank.half_durations[row] * length
                shape = bank.frequencies[row], bank.half_bandwidths[row], half_duration
                tables.append(_tile_table(sample, snr2 / needed, snr2, *shape, bank.test))
        table = np.concatenate(tables)
        return self._cluster(table[table[:, 1] >= min_strength])

    def _find_outliers(
        self, whitened: Floats, first: int, levels: NoiseLevels, lowest: Floats, min_strength: float
    ) -> Floats:
        """Test single samples, whose variance is the sum of the octaves' shares of it."""
        shares = np.diff(levels.octaves.edges) / (self.sample_rate / 2)
        needed = threshold(1, self.sample_rate) - 1
        cut = math.sqrt(min_strength * needed * (shares @ lowest))
        loud = np.flatnonzero(np.abs(whitened) > cut)
        level = np.einsum("i,ij", shares, levels.values[:, levels.bin_of(first + loud)])
        snr2 = whitened[loud] ** 2 / level - 1
        low, high = self.band.low, self.band.high
        shape = (high + low) / 2, (high - low) / 2, 1 / high
        return _tile_table(first + loud, snr2 / needed, snr2, *shape, OUTLIER)

    def _cluster(self, table: Floats) -> list[Tile]:
        """Keep each test's strongest tile in every 1/16 s."""
        cells = table[:, 0] // (_CELL_SECONDS * self.sample_rate) * len(TEST_NAMES) + table[:, -1]
        order = np.lexsort((-table[:, 1], cells))
        _, firsts = np.unique(cells[order], return_index=True)
        best = sorted(table[order[firsts]].tolist())
        return [Tile._make((int(sample), *rest, int(test))) for sample, *rest, test in best]

    def _sine_gaussian_bank(self, bin_count: int, centres: Floats, sigmas: Floats) -> _FilterBank:
        firsts, frequencies = self._bins_around(bin_count, centres)
        shapes = np.exp(-0.5 * ((frequencies - centres[:, None]) / sigmas[:, None]) ** 2)
        windows = self._normalise(shapes, frequencies)
        half_durations = 1 / (2 * np.pi * sigmas)
        return _FilterBank(
            SINE_GAUSSIAN, centres, sigmas, half_durations, firsts, windows, {1: 2.0}
        )

    def _excess_power_bank(self, bin_count: int, centres: Floats) -> _FilterBank:
        """Design Tukey band-passes. Their taper correlates samples, so a sum of n has k < 2n."""
        firsts, frequencies = self._bins_around(bin_count, centres)
        shape = tukey(bin_count, 0.5)
        correlation = np.abs(fft.ifft(shape**2) / np.mean(shape**2)) ** 2
        lags = {n: np.abs(np.subtract.outer(np.arange(n), np.arange(n))) for n in _SUM_LENGTHS}
        degrees = {n: round(2 * n**2 / correlation[lags[n]].sum(), 1) for n in _SUM_LENGTHS}
        widths = np.full(len(centres), bin_count * self.sample_rate / self.size)
        windows = self._normalise(shape, frequencies)
        return _FilterBank(
            EXCESS_POWER, centres, widths / 3, 0.5 / widths, firsts, windows, degrees
        )

    def _bins_around(self, count: int, centres: Floats) -> tuple[Integers, Floats]:
        """Take `count` FFT bins around each centre. Returns the first, and all of them in Hz."""
        step = self.sample_rate / self.size
        bins = np.add.outer(np.rint(centres / step).astype(int), np.arange(count) - count // 2)
        return bins[:, 0].copy(), bins * step

    def _normalise(self, shapes: Floats, frequencies: Floats) -> Complexes:
        """Limit the filters to the band, and scale them to give E|z|² = 2 in unit white noise."""
        windows = shapes * ((frequencies >= self.band.low) & (frequencies <= self.band.high))
        norms = np.sqrt(np.sum(windows**2, axis=1, keepdims=True) * self.size / 2)
        return (windows / norms).astype(np.complex64)


cached_tiling = lru_cache(maxsize=4)(Tiling)


@cache
def threshold(degrees_of_freedom: float, trials_per_second: float) -> float:
    """Return the χ² that noise exceeds at one test's share of the false-alarm rate.

    The threshold t solves

        E[ P(χ²_k > t / L) ] = FALSE_ALARM_RATE / (3 × trials per second),

    where the mean is over the error of the noise level, ln L ~ N(0, 0.12²). Overlapping trials
    are counted as independent, so the true rate is lower.

    Parameters
    ----------
    degrees_of_freedom
        k, which need not be a whole number.
    trials_per_second
        The number of tiles that the test tries in each second of data.
    """
    chance = FALSE_ALARM_RATE / len(TEST_NAMES) / trials_per_second
    errors, weights = special.roots_hermitenorm(48)
    levels, weights = np.exp(_LEVEL_ERROR * errors), weights / weights.sum()

    def is_rare_enough(steps: int) -> bool:
        chances = special.chdtrc(degrees_of_freedom, steps * _THRESHOLD_STEP / levels)
        return bool(np.sum(weights * chances) < chance)

    highest = round((200 + 20 * degrees_of_freedom) / _THRESHOLD_STEP)
    return bisect(range(highest), False, key=is_rare_enough) * _THRESHOLD_STEP


def _sine_gaussian_grid(band: Band) -> Iterator[tuple[float, float]]:
    """Yield the centre frequency and the spectral σ, in Hz, of each sine-Gaussian."""
    for sharpness in _SHARPNESSES:
        count = math.ceil(math.log(band.high / band.low) * sharpness / _FREQUENCY_SPACING)
        for frequency in np.geomspace(band.low, band.high, 2 * count + 1)[1::2]:
            yield frequency, frequency / sharpness


def _half_overlapping_sums(power: Floats, length: int) -> tuple[Floats, int]:
    """Return sums of `length` samples along each row, and the stride between the sums."""
    if length == 1:
        return power, 1
    stride = 1
    while stride < length // 2:
        power, stride = power[:, ::2] + power[:, 1::2], 2 * stride
    return power[:, :-1] + power[:, 1:], stride


def _tile_table(*columns: Floats | Integers | float) -> Floats:
    """Stack the fields of `Tile`, in its order, into an array with one row for each tile."""
    table = np.empty((np.size(columns[0]), len(columns)))
    for number, column in enumerate(columns):
        table[:, number] = column
    return table
