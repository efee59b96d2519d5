"""Templates: waveforms normalised for one segment's PSD, on a shared overlap-save grid."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy import fft

from gwviz_core.cleaning.treatments import Cleaned
from gwviz_core.cleaning.whitening import WhiteningFilter
from gwviz_core.matched_filter.interpolated_waveform import interpolated_spectrum
from gwviz_core.matched_filter.waveforms import RINGING_TIME, Binary
from gwviz_core.numerics.arrays import Complexes, Floats
from gwviz_core.numerics.single_precision_fft import inverse_fft
from gwviz_core.runtime.cache import LruCache, cached_property

MAX_DECIMATION = 64  # data samples per score; blocks are aligned to it
_RETAINED_POWER = 0.9999  # the faint top of the band is cut, which costs 0.005% of the SNR
# The score rate over the rms bandwidth. Interpolation doubles it, and a parabola then finds a peak
# to 0.1%.
_SAMPLES_PER_BANDWIDTH = 6
_BLOCK_OVER_TEMPLATE = 3  # longer blocks overlap less, but cost more in waveforms, χ² and cache
_RINGING_FRACTION = 0.75  # of the whitening filter's taps; their Hann window leaves little outside

_waveforms = LruCache(2**21)


@dataclass(frozen=True)
class TemplateStart:
    """Each template starts at `f_low`, or higher if it would otherwise last over `longest` s."""

    f_low: float
    longest: float = math.inf

    def frequency_for(self, binary: Binary) -> float:
        """The start frequency in Hz for this binary. A chirp's duration scales as f^(−8/3)."""
        excess = binary.duration(self.f_low) / self.longest
        return float(math.ceil(self.f_low * excess ** (3 / 8))) if excess > 1 else self.f_low

    def longest_duration(self, binaries: Iterable[Binary]) -> float:
        return max(binary.duration(self.frequency_for(binary)) for binary in binaries)


@dataclass(frozen=True)
class BlockGrid:
    """The overlap-save layout that all templates of a search share. Lengths are in samples."""

    sample_rate: float
    start: TemplateStart
    f_high: float
    size: int
    before: int  # a score depends on this much data before its merger time
    after: int  # and on this much after it
    whitening: WhiteningFilter
    hole_margin: float  # s; if not 0, short templates drop the scores this near a hole
    compiled: bool  # whether to use compiled loops, which change results only by rounding

    @property
    def step(self) -> int:
        """Samples from one block to the next, which is also how many have valid scores."""
        return self.size - self.before - self.after

    @property
    def frequency_step(self) -> float:
        return self.sample_rate / self.size

    @property
    def frequency_count(self) -> int:
        return int(self.f_high * self.size / self.sample_rate)

    @cached_property
    def gain(self) -> Floats:
        """The whitening filter's response at the grid's frequencies."""
        return self.whitening.response(self.size)[: self.frequency_count].copy()


def block_grid(
    cleaned: Cleaned,
    start: TemplateStart,
    longest_duration: float,
    hole_margin: float = 0,
    *,
    compiled: bool = False,
) -> BlockGrid:
    """Choose blocks that hold the longest template, in seconds, and the filter's ringing."""
    rate, whitening = cleaned.segment.sample_rate, cleaned.whitening

    def samples(seconds: float) -> int:
        return MAX_DECIMATION * math.ceil(seconds * rate / MAX_DECIMATION)

    before, after = samples(longest_duration + RINGING_TIME), samples(RINGING_TIME)
    span = before + after
    efficient = min(_BLOCK_OVER_TEMPLATE * span, span + len(cleaned.segment.strain))
    taps = len(whitening.taps)
    size = 2 ** math.ceil(math.log2(max(efficient, taps, span + _RINGING_FRACTION * taps)))
    f_high = cleaned.band.high
    return BlockGrid(rate, start, f_high, size, before, after, whitening, hole_margin, compiled)


@dataclass(frozen=True, eq=False)
class Template:
    """A waveform on a block grid, scaled so that its complex scores have E|z|² = 2."""

    binary: Binary
    f_low: float  # Hz
    duration: float  # s
    grid: BlockGrid
    spectrum: Complexes  # h(f) at the grid's frequencies, not whitened
    power: Floats  # each frequency's fraction of the SNR²: the paper's I(f)
    bandwidth: float  # rms, Hz
    decimation: int  # data samples per score

    @property
    def score_rate(self) -> float:
        return self.grid.sample_rate / self.decimation

    @property
    def scores_per_block(self) -> int:
        return self.grid.size // self.decimation

    @property
    def scores_per_step(self) -> int:
        return self.grid.step // self.decimation

    @cached_property
    def weights(self) -> Complexes:
        """h*(f), scaled to multiply the spectrum of a block of blued data."""
        scale = self.grid.whitening.blued_sigma / self.grid.size
        return (self.spectrum.conj() * scale).astype(np.complex64)

    def filter_whitened(self, whitened: Floats) -> Complexes:
        """Filter up to one block of whitened data, circularly, and return z at the score rate."""
        count = len(self.spectrum)
        spectrum = fft.rfft(whitened, self.grid.size)[:count] * self.grid.gain[:count]
        return fft.ifft(spectrum * self.spectrum.conj(), self.scores_per_block) / self.decimation

    @cached_property
    def merger_index(self) -> int:
        """The merger's index in `energy`, which leaves room for ringing on both sides."""
        return (self.grid.before + self.grid.step // 2) // self.decimation

    @cached_property
    def energy(self) -> Floats:
        """|h_w(t)|² at the score rate, summing to 1."""
        whitened = self.spectrum * self.grid.gain[: len(self.spectrum)]
        analytic = inverse_fft(whitened, self.scores_per_block, compiled=self.grid.compiled)
        energy = np.square(np.roll(np.abs(analytic), self.merger_index), dtype=float)
        energy /= energy.sum()
        return energy

    @cached_property
    def delay(self) -> float:
        """Seconds from the mean time of `energy` to the merger."""
        centre = np.sum(self.energy * np.arange(len(self.energy)))
        return float(self.merger_index - centre) / self.score_rate

    @cached_property
    def cumulative_energy(self) -> tuple[Floats, int]:
        """The running sum of `energy` over the template and its ringing, and the merger's index.

        The sum rises from 0 to 1.
        """
        grid, ringing = self.grid, len(self.grid.whitening.taps) // 2
        lead = min((grid.before + ringing) // self.decimation, self.merger_index)
        stop = self.merger_index + (grid.after + ringing) // self.decimation
        cumulative = np.append(0, np.cumsum(self.energy[self.merger_index - lead : stop]))
        return (cumulative / cumulative[-1]).astype(np.float32), lead

    @cached_property
    def power_autocovariance(self) -> Floats:
        """|ρ|², the autocovariance of |z|²/2 in stationary noise, by circular lag in scores."""
        spectrum = self.power.astype(np.complex64)
        return (
            np.abs(inverse_fft(spectrum, self.scores_per_block, compiled=self.grid.compiled)) ** 2
        )


def cached_spectrum(binary: Binary, f_low: float, f_high: float, step: float) -> Complexes:
    """`binary.spectrum`, read-only. Every edit of a hole needs the same waveforms again."""

    def generate() -> Complexes:
        spectrum = interpolated_spectrum(binary, f_low, f_high, step)
        spectrum.flags.writeable = False
        return spectrum

    return _waveforms((binary, f_low, f_high, step), generate, 2 * math.ceil(f_high / step))


def prepare_template(binary: Binary, grid: BlockGrid) -> Template:
    """Generate and normalise a binary's waveform, and choose the rate of its scores."""
    f_low = grid.start.frequency_for(binary)
    spectrum = cached_spectrum(binary, f_low, grid.f_high, grid.frequency_step)
    power = np.abs(spectrum * grid.gain[: len(spectrum)]) ** 2
    cumulative = np.cumsum(power)
    count = int(np.searchsorted(cumulative, _RETAINED_POWER * cumulative[-1])) + 1
    total = cumulative[count - 1]
    power = power[:count] / total

    frequencies = np.arange(count) * grid.frequency_step
    centred = frequencies - np.sum(power * frequencies)
    bandwidth = math.sqrt(np.sum(power * centred**2))
    needed_rate = max(1.1 * frequencies[-1], _SAMPLES_PER_BANDWIDTH * bandwidth)
    halvings = max(math.floor(math.log2(grid.sample_rate / needed_rate)), 0)
    decimation, duration = min(2**halvings, MAX_DECIMATION), binary.duration(f_low)
    spectrum = spectrum[:count] * math.sqrt(2 * grid.size / total)
    return Template(binary, f_low, duration, grid, spectrum, power, bandwidth, decimation)
