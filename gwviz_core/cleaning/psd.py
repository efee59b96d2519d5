"""The noise spectrum, by Welch's method with a median."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft, signal

from gwviz_core.arrays import Floats, Integers
from gwviz_core.errors import InputError
from gwviz_core.patched import Patched
from gwviz_core.spans import Spans

_MIN_CHUNKS = 3
_SHORTEST_AUTOMATIC_LENGTH = 1.0


@dataclass(frozen=True, eq=False)
class Psd:
    """A one-sided power spectral density in 1/Hz, from 0 Hz to Nyquist."""

    values: Floats
    sample_rate: float
    chunk_count: int | None  # None if it was read from a file
    file: str | None = None
    notes: tuple[str, ...] = ()  # what to distrust about that file

    @property
    def chunk_samples(self) -> int:
        return 2 * (len(self.values) - 1)

    @property
    def chunk_length(self) -> float:
        return self.chunk_samples / self.sample_rate

    @property
    def frequencies(self) -> Floats:
        return fft.rfftfreq(self.chunk_samples, 1 / self.sample_rate)


def estimate_psd(strain: Patched, sample_rate: float, holes: Spans, length: float | None) -> Psd:
    """The median periodogram of half-overlapping Hann chunks that touch no hole."""
    for seconds in [length] if length else automatic_lengths(len(strain) / sample_rate):
        size = 2 * round(seconds * sample_rate / 2)
        starts = _clean_chunk_starts(len(strain), size, holes)
        if len(starts) >= _MIN_CHUNKS:
            break
    else:
        remedy = "Shorten the PSD length" if length else "Shorten the holes"
        raise InputError(
            f"Too little data to measure the PSD: {len(starts)} chunks of {seconds:g} s fit "
            f"outside the holes, and {_MIN_CHUNKS} are needed. {remedy} or load more data."
        )
    window = signal.get_window("hann", size)
    power = np.empty((size // 2 + 1, len(starts)))
    for column, start in enumerate(starts.tolist()):
        power[:, column] = np.abs(fft.rfft(strain.stretch(start, start + size) * window)) ** 2
    median = np.median(power, axis=1, overwrite_input=True) / _median_bias(len(starts))
    return Psd(median * 2 / (sample_rate * np.sum(window**2)), sample_rate, len(starts))


def automatic_lengths(duration: float) -> list[float]:
    """Chunk lengths, best first. Long chunks resolve lines; many chunks keep the error low."""
    best = min(max(2.0 ** math.floor(math.log2(duration / 32)), 4), 32, duration / 8)
    halvings = int(math.log2(best / _SHORTEST_AUTOMATIC_LENGTH))
    return [best / 2**count for count in range(halvings + 1)]


def _clean_chunk_starts(sample_count: int, size: int, holes: Spans) -> Integers:
    starts = np.arange(0, sample_count - size + 1, size // 2)
    for first, stop in holes:
        starts = starts[(starts + size <= first) | (starts >= stop)]
    return starts


def _median_bias(count: int) -> float:
    """The expected median of `count` exponential variables of mean 1."""
    expected_in_order = np.cumsum(1 / np.arange(count, 0, -1))
    return float(np.median(expected_in_order))
