"""Solving M x = b, where M is the Toeplitz matrix C⁻¹ restricted to the samples of some holes."""

from collections import defaultdict
from collections.abc import Callable

import numpy as np
from scipy import fft, linalg, signal
from scipy.sparse.linalg import LinearOperator, cg

from gwviz_core import spans
from gwviz_core.arrays import Floats, Integers
from gwviz_core.spans import Spans

Product = Callable[[Floats], Floats]

MAX_ITERATIONS = 3000
_LEVINSON_LIMIT = 2048


def solve_hole_system(lags: Floats, holes: Spans, target: Floats, tolerance: float) -> Floats:
    """Conjugate gradients on M[i, j] = lags[|i − j|], until the residual's norm is `tolerance`.

    The preconditioner inverts each hole by itself, so the iterations only have to undo the
    coupling between holes.
    """
    shape = (len(target), len(target))
    positions = spans.indices(holes) - holes[0][0]
    lags = lags[: positions[-1] + 1]
    solution, _ = cg(
        LinearOperator(shape, _matrix_product(lags, positions), dtype=float),
        target,
        M=LinearOperator(shape, _each_hole_inverted(lags, holes), dtype=float),
        rtol=1e-15,
        atol=tolerance,
        maxiter=MAX_ITERATIONS,
    )
    return solution


def _matrix_product(lags: Floats, positions: Integers) -> Product:
    """M x by FFT, on tiles of the time axis, so that empty time between holes costs nothing."""
    width = _cheapest_tile_width(positions, len(lags))
    tiles, row = np.unique(positions // width, return_inverse=True)
    column = positions % width
    into, out_of = np.nonzero(np.abs(tiles[:, None] - tiles) <= len(lags) // width + 1)
    offsets, which = np.unique(tiles[into] - tiles[out_of], return_inverse=True)
    separation = np.abs(offsets[:, None] * width + fft.ifftshift(np.arange(-width, width)))
    coupling = fft.rfft(np.append(lags, 0).take(separation, mode="clip"))[which]
    first_pair = np.searchsorted(into, np.arange(len(tiles)))

    def product(values: Floats) -> Floats:
        tiled = np.zeros((len(tiles), 2 * width))
        tiled[row, column] = values
        spectra = coupling * fft.rfft(tiled)[out_of]
        if len(spectra) > len(tiles):
            spectra = np.add.reduceat(spectra, first_pair)
        return fft.irfft(spectra)[row, column]

    return product


def _cheapest_tile_width(positions: Integers, reach: int) -> int:
    def cost(width: int) -> int:
        tiles = np.unique(positions // width)
        neighbours = np.searchsorted(tiles, tiles + reach // width + 1, side="right")
        pairs = 2 * int(np.sum(neighbours - np.arange(len(tiles)))) - len(tiles)
        return (width + 8) * (4 * len(tiles) + pairs)  # a tile's FFTs cost about four pairs

    whole = fft.next_fast_len(int(positions[-1]) + 1, real=True)
    return min([whole, *(2**power for power in range(4, whole.bit_length()))], key=cost)


def _each_hole_inverted(lags: Floats, holes: Spans) -> Product:
    """The Gohberg–Semencul inverse L(a) L(a)ᵀ − L(b) L(b)ᵀ of each hole's own Toeplitz block."""
    rows_by_length = defaultdict(list)
    offset = 0
    for first, stop in holes:
        rows_by_length[stop - first].append(np.arange(offset, offset + stop - first))
        offset += stop - first
    blocks = []
    for length, rows in rows_by_length.items():
        size = fft.next_fast_len(2 * length, real=True)
        generators = fft.rfft(_generators(lags[:length], length), size)[:, None]
        blocks.append((np.array(rows), generators, size))

    def product(values: Floats) -> Floats:
        result = np.empty_like(values)
        for rows, generators, size in blocks:
            length = rows.shape[1]
            halfway = fft.irfft(fft.rfft(values[rows], size) * generators.conj(), size)
            plus, minus = fft.rfft(halfway[..., :length], size) * generators
            result[rows] = fft.irfft(plus - minus, size)[:, :length]
        return result

    return product


def _generators(lags: Floats, length: int) -> Floats:
    """The rows a and b. For a long hole a is approximate: the minimum-phase factor of C."""
    positive_definite = True
    if length <= _LEVINSON_LIMIT:
        column = np.pad(lags, (0, length - len(lags)))
        predictor = linalg.solve_toeplitz(column, signal.unit_impulse(length))
        predictor /= np.sqrt(predictor[0])
    else:
        size = fft.next_fast_len(4 * length, real=True)
        # Parzen's window smooths the spectrum and keeps it positive.
        smoothed = lags * signal.windows.parzen(2 * len(lags) - 1)[len(lags) - 1 :]
        spectrum = 2 * fft.rfft(smoothed, size).real - smoothed[0]
        cepstrum = fft.irfft(-np.log(np.maximum(spectrum, 1e-14 * spectrum.max())), size)
        cepstrum[0] /= 2
        predictor = fft.irfft(np.exp(fft.rfft(cepstrum[: size // 2], size)), size)[:length]
        # Cutting it short can spoil the minimum phase. L(a) L(a)ᵀ alone is then still safe.
        positive_definite = abs(np.unwrap(np.angle(fft.rfft(predictor, size)))[-1]) < 2
    return np.array([predictor, np.append(0, predictor[:0:-1]) * positive_definite])
