"""A Q-scan at one Q, of just the stretch and the resolution that a screen shows."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft

from gwviz_core.arrays import Floats
from gwviz_core.cleaning.treatments import Treated

Q_RANGE = (4, 200)

_BISQUARE_HALF_WIDTH = math.sqrt(11)  # in units of frequency / Q, as in gwpy and Omega
_PADDING = 0.6  # in units of Q / frequency; a tile has died away by then


@dataclass(frozen=True)
class ScanGrid:
    """Pixels even in time and in the logarithm of frequency. `first` and `stop` are samples."""

    first: int
    stop: int
    f_low: float
    f_high: float
    q: float
    columns: int = 800
    rows: int = 160

    @property
    def frequencies(self) -> Floats:
        return self.f_low * (self.f_high / self.f_low) ** ((np.arange(self.rows) + 0.5) / self.rows)


def q_for(chirp_mass: float) -> int:
    """A Q that shows such a chirp well: a lighter binary stays longer at each frequency."""
    return min(max(round(85 * chirp_mass**-0.6), Q_RANGE[0]), Q_RANGE[1])


def q_scan(treated: Treated, grid: ScanGrid, sample_rate: float) -> Floats:
    """Normalised energy: whitened Gaussian noise has a median of 1, in every treatment alike.

    Where a pixel spans several tiles it shows the loudest, so no glitch is lost on zooming out.
    """
    padding = math.ceil(_PADDING * grid.q / grid.f_low * sample_rate)
    shown = grid.stop - grid.first
    size = fft.next_fast_len(shown + 2 * padding, real=True)
    first = grid.first - padding
    whitened = treated.whitened(first, first + size) * treated.whitening.whitened_sigma
    spectrum = fft.rfft(whitened).astype(np.complex64)
    step = sample_rate / size
    rims = (padding - 0.5 + np.linspace(0, shown, grid.columns + 1)) / size

    image = np.empty((grid.rows, grid.columns), np.float32)
    for row, frequency in enumerate(grid.frequencies):
        half_width = frequency * _BISQUARE_HALF_WIDTH / grid.q
        low = max(math.ceil((frequency - half_width) / step), 1)
        high = min(math.floor((frequency + half_width) / step) + 1, len(spectrum))
        window = (1 - ((np.arange(low, high) * step - frequency) / half_width) ** 2) ** 2
        window /= math.sqrt(np.sum(window**2) * size * math.log(2))
        count = fft.next_fast_len(max(2 * (high - low), min(grid.columns, 8 * (high - low))))
        tiles = fft.ifft(spectrum[low:high] * window.astype(np.float32), count, norm="forward")
        energy, at = np.abs(tiles) ** 2, rims * count
        if at[1] - at[0] > 2:
            image[row] = np.maximum.reduceat(energy, np.rint(at).astype(int))[:-1]
        else:
            image[row] = np.interp((at[1:] + at[:-1]) / 2, np.arange(count), energy)
    return image
