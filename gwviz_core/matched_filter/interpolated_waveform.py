"""A waveform on a fine grid of frequencies, from few evaluations of the model.

h(f) turns by 2π t(f) radians per hertz, where t(f) is the time left until the merger. So over most
of the band it is smooth, and interpolation gives it to about the rounding of single precision.
"""

import math
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from gwviz_core.matched_filter.waveforms import Binary
from gwviz_core.numerics.arrays import Complexes, Floats

_COARSE_STEP = 0.5  # Hz at most
_SMOOTH_WITHIN = 0.05  # s before the merger, by the leading-order chirp time
_CLEAR_OF_START = 8.0  # Hz, which keeps the start's taper out of the interpolation
_NODES = np.arange(-2, 4)  # the coarse values that give those between 0 and 1
_SOLAR_MASS = 4.925e-6  # s


def interpolated_spectrum(binary: Binary, f_low: float, f_high: float, step: float) -> Complexes:
    """`binary.spectrum`, several times as fast where `step` is fine."""
    stride = int(_COARSE_STEP / step)
    mass = binary.chirp_mass * _SOLAR_MASS
    smooth_from = (5 * mass / (256 * _SMOOTH_WITHIN)) ** (3 / 8) / (math.pi * mass)
    split = max(smooth_from, f_low + _CLEAR_OF_START)
    if stride < 4 or split > f_high / 2:
        return binary.spectrum(f_low, f_high, step)
    # Both parts start at `f_low`, because the model measures its phase from there.
    coarse = binary.spectrum(f_low, f_high + 2 * len(_NODES) * _COARSE_STEP, stride * step)
    first = math.ceil(split / (stride * step))
    if len(coarse) < 2 * first:  # a heavy binary, whose waveform soon ends
        return binary.spectrum(f_low, f_high, step)
    exact = binary.spectrum(f_low, (first + 1) * stride * step, step)[: first * stride]
    around = sliding_window_view(coarse[first + _NODES[0] :], len(_NODES))
    # Real products are much quicker, and a matrix product would start BLAS's own threads.
    parts = np.einsum("kn,ns->ks", around.copy().view(float), _lagrange_weights(stride))
    return np.append(exact, parts.view(complex))[: int(f_high / step)]


@lru_cache(maxsize=8)
def _lagrange_weights(stride: int) -> Floats:
    """Two rows for each node, and two columns for each of `stride` steps: real and imaginary."""
    powers = np.arange(len(_NODES))[:, None]
    weights = np.linalg.solve(_NODES**powers, (np.arange(stride) / stride) ** powers)
    return np.kron(weights, np.eye(2))
