"""Measuring the PSD of data with holes: choosing the chunks, and running `welch` on them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft

from gwviz_core.cleaning.chunks import Chunks, Periodograms
from gwviz_core.cleaning.welch import welch_psd
from gwviz_core.errors import InputError
from gwviz_core.numerics import spans
from gwviz_core.numerics.arrays import Floats
from gwviz_core.numerics.patched import Patched
from gwviz_core.numerics.spans import Spans
from gwviz_core.numerics.windows import hann
from gwviz_core.runtime.cache import Reuse
from gwviz_core.runtime.parallel import in_parallel

ENOUGH_CHUNKS = 10  # with fewer, the scores' variance is well above 1
_MIN_CHUNKS = 3  # the fewest from which a median can reject an outlier
_MIN_AUTOMATIC_LENGTH = 0.5  # s
# Strain that is not high-passed needs long chunks, or its low-frequency noise leaks into the band.
_UNFILTERED_LENGTHS = (4.0, 2.0, 1.0, 0.5, 0.25, 0.125)  # s, best first
_MIN_UNFILTERED_CHUNKS = 6  # with fewer, the next shorter length is tried
_MAX_UNFILTERED_CHUNKS = 128  # of longer data, only a sample of the chunks is used
_BATCH = 2**16  # powers that a thread averages at a time, so that they fit the processor's cache


@dataclass(frozen=True, eq=False)
class Psd:
    """A one-sided power spectral density in 1/Hz, from 0 Hz to Nyquist."""

    values: Floats
    sample_rate: float
    chunk_count: int | None  # None if the PSD was read from a file
    file: str | None = None
    notes: tuple[str, ...] = ()  # warnings about that file

    @property
    def chunk_samples(self) -> int:
        return 2 * (len(self.values) - 1)

    @property
    def chunk_length(self) -> float:
        """The duration of a chunk in seconds, which is the inverse of the frequency resolution."""
        return self.chunk_samples / self.sample_rate

    @property
    def frequencies(self) -> Floats:
        return fft.rfftfreq(self.chunk_samples, 1 / self.sample_rate)


def estimate_psd(
    strain: Patched, rate: float, holes: Spans, length: float | None, reuse: Reuse | None = None
) -> Psd:
    """Measure the PSD of high-passed strain, from half-overlapping Hann chunks that avoid `holes`.

    `rate` is the sample rate in Hz, and `length` the duration of a chunk in seconds. If that is
    None, the chunks are shortened until `ENOUGH_CHUNKS` of them fit.
    """
    lengths = [length] if length else automatic_lengths(len(strain) / rate)
    size, starts = _choose_chunks(len(strain), rate, holes, lengths, ENOUGH_CHUNKS)
    _check_chunk_count(starts, size / rate, "the PSD length" if length else "the holes")
    return _cached_welch(strain, rate, starts, size, reuse or Reuse())


def estimate_unfiltered_psd(strain: Floats, rate: float, holes: Spans, reuse: Reuse) -> Psd:
    """Measure the PSD of strain that has not been high-passed, from a fixed sample of its chunks.

    In long data most new holes miss all of these chunks, so the cached PSD stays valid.
    """
    count = len(strain)
    size, starts = _choose_chunks(count, rate, holes, _UNFILTERED_LENGTHS, _MIN_UNFILTERED_CHUNKS)
    _check_chunk_count(starts, size / rate, "the holes")
    spacing = size // 2 * math.ceil(2 * count / size / _MAX_UNFILTERED_CHUNKS)
    sampled = [start for start in starts if start % spacing == 0]
    if len(sampled) < _MAX_UNFILTERED_CHUNKS // 4:
        sampled = starts[:: math.ceil(len(starts) / _MAX_UNFILTERED_CHUNKS)]
    return _cached_welch(Patched(strain), rate, sampled, size, reuse)


def automatic_lengths(duration: float) -> list[float]:
    """List the chunk lengths to try for `duration` seconds of data, in seconds and best first.

    Long chunks resolve lines, while many chunks keep the statistical error low.
    """
    best = min(max(2.0 ** math.floor(math.log2(duration / 32)), 4), 32, duration / 8)
    halvings = int(math.log2(best / _MIN_AUTOMATIC_LENGTH))
    return [best / 2**count for count in range(halvings + 1)]


def _choose_chunks(
    sample_count: int, rate: float, holes: Spans, lengths: Sequence[float], enough: int
) -> tuple[int, list[int]]:
    """Take the first of `lengths` for which `enough` chunks avoid the holes, or else the last.

    Returns the number of samples in a chunk, and the first sample of each chunk.
    """
    for seconds in lengths:
        size = 2 * round(seconds * rate / 2)
        starts = range(0, sample_count - size + 1, size // 2)
        clean = [start for start in starts if not spans.touching(holes, start, start + size)]
        if len(clean) >= enough:
            break
    return size, clean


def _check_chunk_count(starts: list[int], seconds: float, to_shorten: str) -> None:
    if len(starts) < _MIN_CHUNKS:
        raise InputError(
            f"Too little data to measure the PSD: {len(starts)} chunks of {seconds:g} s fit "
            f"outside the holes, and {_MIN_CHUNKS} are needed. Shorten {to_shorten} or load more "
            "data."
        )


def _cached_welch(strain: Patched, rate: float, starts: list[int], size: int, reuse: Reuse) -> Psd:
    """Run Welch's method, unless the same chunks, with the same contents, gave a PSD before."""
    chunks = Chunks(strain, starts, size, reuse)
    return reuse(("psd", rate, chunks.fingerprint), lambda: _average(chunks.periodograms(), rate))


def _average(power: Periodograms, rate: float) -> Psd:
    """Run the second step of Welch's method on threads, in batches of frequencies."""
    chunk_count, frequency_count = power.values.shape
    window_energy = float(np.sum(hann(2 * (frequency_count - 1)) ** 2))
    width = max(_BATCH // chunk_count, 1)

    def average(first: int) -> Floats:
        return welch_psd(power.columns(first, first + width), window_energy, rate)

    values = np.concatenate(in_parallel(average, range(0, frequency_count, width)))
    return Psd(values, rate, chunk_count)
