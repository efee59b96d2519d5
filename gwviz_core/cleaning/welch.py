"""Welch's estimate of the PSD, with a median over the chunks (paper, section II A).

    S(f) = 2 Δt median_k |FFT(w d_k)|² / (β Σ w²)

The d_k are chunks of the strain, w is a window, and β is the bias of the median. The formula is in
two steps so that `chunks` can run the first on batches of chunks, and `psd` the second on batches
of frequencies.
"""

from functools import cache

import numpy as np
from scipy import fft

from gwviz_core.numerics.arrays import Floats


def periodograms(chunks: Floats, window: Floats) -> Floats:
    """Compute the power |FFT(w d_k)|² of each windowed chunk.

    Parameters
    ----------
    chunks
        The strain d_k, with one chunk in each row.
    window
        The window w, as long as a chunk.

    Returns
    -------
    Floats
        The power in strain², with a row for each chunk and a column for each frequency from 0 Hz
        to Nyquist.
    """
    parts = fft.rfft(chunks * window).view(float)  # real and imaginary parts, interleaved
    parts *= parts
    return parts[:, ::2] + parts[:, 1::2]


def welch_psd(power: Floats, window_energy: float, sample_rate: float) -> Floats:
    """Average the periodograms into a PSD, S = 2 Δt median(power) / (β Σ w²).

    A median is used because, unlike a mean, it is hardly moved by a glitch in a few chunks.

    Parameters
    ----------
    power
        The result of `periodograms`, or some of its columns, in strain².
    window_energy
        Σ w², the sum of the window's squares.
    sample_rate
        1/Δt, in Hz.

    Returns
    -------
    Floats
        The one-sided PSD at the frequency of each column, in 1/Hz.
    """
    return _median(power) * (2 / (sample_rate * window_energy * _median_bias(len(power))))


def _median(power: Floats) -> Floats:
    """Equal to `np.median(power, axis=0)`, but faster: it partitions contiguous rows, and once."""
    values, middle = power.T.copy(), len(power) // 2
    values.partition(middle)
    upper = values[:, middle]
    return upper if len(power) % 2 else (upper + values[:, :middle].max(axis=1)) / 2


@cache
def _median_bias(count: int) -> float:
    """Compute β, the expected median of `count` exponential variables of mean 1."""
    expected_in_order = np.cumsum(1 / np.arange(count, 0, -1))
    return float(np.median(expected_in_order))
