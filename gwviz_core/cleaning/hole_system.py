"""Solving M x = b, where M is the Toeplitz matrix C⁻¹ restricted to the samples of some holes."""

from collections import defaultdict
from collections.abc import Callable

import numpy as np
from scipy import fft, linalg, signal

from gwviz_core import spans
from gwviz_core.arrays import Floats, Integers
from gwviz_core.fir import Fir
from gwviz_core.interrupt import checkpoint
from gwviz_core.patched import Patched
from gwviz_core.spans import Spans

Product = Callable[[Floats], Floats]

MAX_ITERATIONS = 3000
_LEVINSON_LIMIT = 2048
_BATCH = 2**15  # samples of equally long holes that are transformed together
_RELATIVE_TOLERANCE, _ROUNDING = 1e-9, 1e-15


def solve_hole_system(kernel: Fir, holes: Spans, target: Floats, tolerance: float | None) -> Floats:
    """Conjugate gradients on M[i, j] = kernel[i − j], until the residual's norm is `tolerance`.

    The preconditioner inverts each hole by itself, so the iterations only have to undo the
    coupling between holes.
    """
    times_matrix, preconditioned = _matrix_product(kernel, holes), _each_inverted(kernel, holes)
    norm = _dot(target, target) ** 0.5
    enough = _RELATIVE_TOLERANCE * norm if tolerance is None else max(tolerance, _ROUNDING * norm)
    solution, direction = np.zeros((2, len(target)))
    residual, last_overlap = target.copy(), 1.0
    for _ in range(MAX_ITERATIONS):
        if not _dot(residual, residual) ** 0.5 > enough:
            break
        checkpoint()
        guess = preconditioned(residual)
        overlap = _dot(residual, guess)
        direction = guess + overlap / last_overlap * direction
        checkpoint()
        change = times_matrix(direction)
        step, last_overlap = overlap / _dot(direction, change), overlap
        solution += step * direction
        residual -= step * change
    return solution.copy()


def _dot(left: Floats, right: Floats) -> np.floating:
    """Not by BLAS, whose own threads would crowd ours and make the sum depend on their number."""
    return np.einsum("i,i", left, right)


def _matrix_product(kernel: Fir, holes: Spans) -> Product:
    """M x by FFT, in the way that is cheapest for how the holes lie."""
    extent = holes[-1][1] - holes[0][0]
    lags = kernel.taps[kernel.reach :][:extent]
    if len(holes) == 1:
        return kernel.prepared(("product", extent), lambda: _in_one_fft(lags, extent), extent + 512)
    positions = spans.indices(holes) - holes[0][0]
    widths = (2**power for power in range(4, extent.bit_length() + 1))
    cost, width = min((_tiled_cost(positions, len(lags), width), width) for width in widths)
    if cost < 3 * (extent + len(lags)):
        return _in_tiles(lags, positions, width)
    whole = _in_one_fft(lags, extent) if extent < 8 * len(lags) else None

    def product(values: Floats) -> Floats:
        spread = np.zeros(extent)
        spread[positions] = values
        return (whole(spread) if whole else Patched(spread).filtered(kernel, 0, extent))[positions]

    return product


def _in_one_fft(lags: Floats, length: int) -> Product:
    size = fft.next_fast_len(length + len(lags), real=True)
    gain = 2 * fft.rfft(np.append(lags[0] / 2, lags[1:]), size).real
    return lambda values: fft.irfft(fft.rfft(values, size) * gain, size)[:length]


def _in_tiles(lags: Floats, positions: Integers, width: int) -> Product:
    """On tiles of the time axis, so that empty time between holes costs nothing."""
    tiles, row = np.unique(positions // width, return_inverse=True)
    column = positions % width
    nearest, counts = _neighbours(tiles, len(lags), width)
    first_pair = np.cumsum(counts) - counts
    into = np.repeat(np.arange(len(tiles)), counts)
    out_of = np.arange(len(into)) + (nearest - first_pair)[into]
    offsets, which = np.unique(tiles[into] - tiles[out_of], return_inverse=True)
    separation = np.abs(offsets[:, None] * width + fft.ifftshift(np.arange(-width, width)))
    coupling = fft.rfft(np.append(lags, 0).take(separation, mode="clip"))[which]

    def product(values: Floats) -> Floats:
        tiled = np.zeros((len(tiles), 2 * width))
        tiled[row, column] = values
        spectra = fft.rfft(tiled)[out_of]
        spectra *= coupling
        checkpoint()
        if len(spectra) > len(tiles):
            spectra = np.add.reduceat(spectra, first_pair)
        return fft.irfft(spectra)[row, column]

    return product


def _neighbours(tiles: Integers, reach: int, width: int) -> tuple[Integers, Integers]:
    """For each tile, the first that it is coupled to, and how many there are."""
    apart = reach // width + 1
    nearest = np.searchsorted(tiles, tiles - apart)
    return nearest, np.searchsorted(tiles, tiles + apart, side="right") - nearest


def _tiled_cost(positions: Integers, reach: int, width: int) -> int:
    numbers = positions // width
    tiles = numbers[np.diff(numbers, prepend=-1) > 0]
    pairs = int(_neighbours(tiles, reach, width)[1].sum())
    return (width + 8) * (4 * len(tiles) + pairs)  # a tile's FFTs cost about four pairs


def _each_inverted(kernel: Fir, holes: Spans) -> Product:
    starts_by_length = defaultdict(list)
    offset = 0
    for first, stop in holes:
        starts_by_length[stop - first].append(offset)
        offset += stop - first
    if len(holes) == 1:
        return _inverse(kernel, offset)
    blocks = [
        (np.add.outer(starts[at : at + rows], np.arange(length)), inverse)
        for length, starts in starts_by_length.items()
        for inverse, rows in [(_inverse(kernel, length), max(_BATCH // length, 1))]
        for at in range(0, len(starts), rows)
    ]

    def product(values: Floats) -> Floats:
        result = np.empty_like(values)
        for rows, inverse in blocks:
            result[rows] = inverse(values[rows])
        return result

    return product


def _inverse(kernel: Fir, length: int) -> Product:
    """The Gohberg–Semencul inverse L(a) L(a)ᵀ − L(b) L(b)ᵀ of one hole's own Toeplitz block."""
    size, lags = fft.next_fast_len(2 * length, real=True), kernel.taps[kernel.reach :]
    generators = kernel.prepared(
        ("generators", length), lambda: fft.rfft(_generators(lags, length), size), 2 * size + 512
    )
    conjugates = generators.conj()

    def product(values: Floats) -> Floats:
        halfway = fft.irfft(fft.rfft(values, size)[..., None, :] * conjugates, size)
        halfway[..., length:] = 0
        checkpoint()
        spectra = fft.rfft(halfway)
        spectra *= generators
        return fft.irfft(spectra[..., 0, :] - spectra[..., 1, :], size)[..., :length]

    return product


def _generators(lags: Floats, length: int) -> Floats:
    """The rows a and b. For a long hole a is approximate: the minimum-phase factor of C."""
    positive_definite, lags = True, lags[:length]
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
