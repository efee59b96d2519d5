"""A waveform prepared for filtering one segment."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft

from gwviz_core.arrays import Complexes, Floats
from gwviz_core.cleaning.treatments import Cleaned
from gwviz_core.search.waveforms import TAIL, Binary

MAX_DECIMATION = 64
_KEPT_POWER = 0.9999  # the faint top of the band is cut, which costs 0.005% of the SNR
# With this many scores per cycle of the rms bandwidth, a parabola finds a peak to 0.1%.
_SAMPLES_PER_BANDWIDTH = 12


@dataclass(frozen=True, eq=False)
class BlockGrid:
    """The overlap-save layout that all templates of a search share. Lengths are in samples."""

    sample_rate: float
    f_low: float
    f_high: float
    size: int
    before: int  # what a score needs ahead of its merger time
    after: int
    gain: Floats  # the whitening filter on this grid
    blued_sigma: float

    @property
    def step(self) -> int:
        return self.size - self.before - self.after

    @property
    def frequency_step(self) -> float:
        return self.sample_rate / self.size


def block_grid(cleaned: Cleaned, f_low: float, longest_duration: float) -> BlockGrid:
    rate, whitening = cleaned.segment.sample_rate, cleaned.whitening

    def samples(seconds: float) -> int:
        return MAX_DECIMATION * math.ceil(seconds * rate / MAX_DECIMATION)

    before, after = samples(longest_duration + TAIL), samples(TAIL)
    span = before + after
    efficient = min(4 * span, span + len(cleaned.segment.strain))
    size = 2 ** math.ceil(math.log2(max(efficient, span + len(whitening.taps))))
    gain = whitening.response(size)[: int(cleaned.band.high * size / rate)]
    return BlockGrid(
        rate, f_low, cleaned.band.high, size, before, after, gain, whitening.blued_sigma
    )


@dataclass(frozen=True, eq=False)
class Template:
    """A waveform on a block grid, scaled so that its complex scores have E|z|² = 2."""

    binary: Binary
    duration: float
    grid: BlockGrid
    spectrum: Complexes
    power: Floats  # each frequency's share of the SNR²
    bandwidth: float  # rms, Hz
    decimation: int  # data samples per score

    @property
    def score_rate(self) -> float:
        return self.grid.sample_rate / self.decimation

    @property
    def scores_per_block(self) -> int:
        return self.grid.size // self.decimation

    @cached_property
    def merger_index(self) -> int:
        """Where the merger lies in `energy`. The whitening filter's ringing surrounds it."""
        return (self.grid.before + self.grid.step // 2) // self.decimation

    @cached_property
    def energy(self) -> Floats:
        """|h_w(t)|² at the score rate, summing to 1."""
        whitened = self.spectrum * self.grid.gain[: len(self.spectrum)]
        analytic = fft.ifft(whitened.astype(np.complex64), self.scores_per_block)
        energy = np.roll(np.abs(analytic).astype(float) ** 2, self.merger_index)
        return energy / energy.sum()


def prepare_template(binary: Binary, grid: BlockGrid) -> Template:
    spectrum = binary.spectrum(grid.f_low, grid.f_high, grid.frequency_step)
    power = np.abs(spectrum * grid.gain[: len(spectrum)]) ** 2
    cumulative = np.cumsum(power)
    count = int(np.searchsorted(cumulative, _KEPT_POWER * cumulative[-1])) + 1
    total = cumulative[count - 1]
    power = power[:count] / total

    frequencies = np.arange(count) * grid.frequency_step
    centred = frequencies - np.sum(power * frequencies)
    bandwidth = math.sqrt(np.sum(power * centred**2))
    needed_rate = max(1.1 * frequencies[-1], _SAMPLES_PER_BANDWIDTH * bandwidth)
    halvings = max(math.floor(math.log2(grid.sample_rate / needed_rate)), 0)
    return Template(
        binary,
        binary.duration(grid.f_low),
        grid,
        spectrum[:count] * math.sqrt(2 * grid.size / total),
        power,
        bandwidth,
        min(2**halvings, MAX_DECIMATION),
    )
