"""A long high-passed series that takes almost no memory beyond that of the unfiltered one.

A high-pass subtracts the slow part of a series. That part holds only low frequencies, so every
few of its samples are enough to store, and a polynomial through them gives the rest.
"""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from gwviz_core.numerics.arrays import Floats
from gwviz_core.numerics.fir import Fir
from gwviz_core.numerics.patched import Patched

# With these, the interpolation is right to 2e-13 of the slow part.
SAMPLES_PER_CYCLE = 32  # the fewest that are stored, at the filter's corner frequency
_NODES = np.arange(-5, 7)  # the stored samples that give those between numbers 0 and 1

# Each matrix product gives one fixed tile, so a sample's rounding is the same in any stretch.
_TILE = 2**12  # samples; too few for BLAS to start its own threads
_READ_BATCH = 2**17  # samples interpolated at a time
_FILTER_BATCH = 2**21  # samples filtered at a time


class HighPassed:
    """`series` after `high_pass`, with the slow part stored every `step` samples.

    `step` is a power of two, and the filter must let through all that it does not resolve.
    """

    def __init__(self, series: Patched, high_pass: Fir, step: int) -> None:
        self._series, self._step = series, step
        self._weights = _lagrange_weights(np.arange(step) / step)
        low_pass = Fir(np.eye(1, len(high_pass.taps), high_pass.half_width)[0] - high_pass.taps)
        first = int(_NODES[0]) * step
        stop = math.ceil(len(series) / _TILE) * _TILE + int(_NODES[-1]) * step
        self._slow = np.empty((stop - first) // step)
        for start in range(first, stop, _FILTER_BATCH):
            part = series.filtered(low_pass, start, min(start + _FILTER_BATCH, stop))[::step]
            self._slow[(start - first) // step :][: len(part)] = part

    def __len__(self) -> int:
        return len(self._series)

    def stretch(self, first: int, stop: int, padded_size: int = 0) -> Floats:
        """Compute samples [first, stop), with zeros beyond the ends and up to `padded_size`."""
        values = self._series.stretch(first, stop, padded_size)
        low, high = (min(max(edge, first), stop) for edge in (0, len(self)))
        values[: low - first] = values[high - first :] = 0
        for start in range(low, high, _READ_BATCH):
            end = min(start + _READ_BATCH, high)
            values[start - first : end - first] -= self._slow_part(start, end)
        return values

    def _slow_part(self, first: int, stop: int) -> Floats:
        rows = _TILE // self._step
        stored = self._slow[
            first // _TILE * rows : math.ceil(stop / _TILE) * rows + len(_NODES) - 1
        ]
        neighbours = sliding_window_view(stored, len(_NODES)).copy()
        tiles = neighbours.reshape(-1, rows, len(_NODES)) @ self._weights
        return tiles.ravel()[first % _TILE :][: stop - first]


def _lagrange_weights(positions: Floats) -> Floats:
    """Compute the weight of each node (rows) in the polynomial's value at each position."""
    factors = [
        [(positions - other) / (node - other) for other in _NODES if other != node]
        for node in _NODES
    ]
    return np.prod(factors, axis=1)
