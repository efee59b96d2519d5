"""The noise spectrum, by Welch's method with a median."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft, signal

from gwviz_core import spans
from gwviz_core.arrays import Floats
from gwviz_core.errors import InputError
from gwviz_core.parallel import in_parallel
from gwviz_core.patched import Patched
from gwviz_core.reuse import Reuse
from gwviz_core.spans import Spans

_BATCH = 2**18  # samples in one step of the work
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


def estimate_psd(
    strain: Patched,
    sample_rate: float,
    holes: Spans,
    length: float | None,
    reuse: Reuse | None = None,
) -> Psd:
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
    chunks = strain.fingerprint(spans.merged((at, at + size) for at in starts))
    return (reuse or Reuse())(
        ("psd", size, sample_rate, chunks), lambda: _welch(strain, sample_rate, starts, size)
    )


def _welch(strain: Patched, sample_rate: float, starts: list[int], size: int) -> Psd:
    window, count = signal.get_window("hann", size), len(starts)
    power = np.empty((count, size // 2 + 1))
    rows, columns = max(_BATCH // size, 2), max(_BATCH // 4 // count, 1)

    def transform(row: int) -> None:
        chunks = np.empty((len(starts[row : row + rows]), size))
        for chunk, start in zip(chunks, starts[row : row + rows], strict=True):
            np.multiply(strain.stretch(start, start + size), window, out=chunk)
        parts = fft.rfft(chunks).view(float)
        parts *= parts
        np.add(parts[:, ::2], parts[:, 1::2], out=power[row : row + rows])

    def median(column: int) -> Floats:
        values = power[:, column : column + columns].T.copy()
        values.partition(count // 2)
        upper = values[:, count // 2]
        return (upper + (upper if count % 2 else values[:, : count // 2].max(axis=1))) / 2

    in_parallel(transform, range(0, count, rows))
    medians = np.concatenate(in_parallel(median, range(0, power.shape[1], columns)))
    scale = 2 / (sample_rate * np.sum(window**2) * _median_bias(count))
    return Psd(medians * scale, sample_rate, count)


def automatic_lengths(duration: float) -> list[float]:
    """Chunk lengths, best first. Long chunks resolve lines; many chunks keep the error low."""
    best = min(max(2.0 ** math.floor(math.log2(duration / 32)), 4), 32, duration / 8)
    halvings = int(math.log2(best / _SHORTEST_AUTOMATIC_LENGTH))
    return [best / 2**count for count in range(halvings + 1)]


def _clean_chunk_starts(sample_count: int, size: int, holes: Spans) -> list[int]:
    starts = range(0, sample_count - size + 1, size // 2)
    return [start for start in starts if not spans.touching(holes, start, start + size)]


def _median_bias(count: int) -> float:
    """The expected median of `count` exponential variables of mean 1."""
    expected_in_order = np.cumsum(1 / np.arange(count, 0, -1))
    return float(np.median(expected_in_order))
