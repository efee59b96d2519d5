"""Solving M x = b for the values in the holes, where M = Aᵀ C⁻¹ A (paper, section III B).

`solve_hole_system` is the whole method. The rest of the module makes its two operations fast:
multiplying by M (`matrix_product`), and by an approximate inverse of M (`_preconditioner`). Both
use the fact that C⁻¹ is a Toeplitz matrix, so M is never built. Throughout, `kernel` is C⁻¹ as a
filter, and `lags` are its taps from the centre onwards.
"""

from collections import defaultdict
from collections.abc import Callable

import numpy as np
from scipy import fft, linalg

from gwviz_core.numerics import spans
from gwviz_core.numerics.arrays import Floats, Integers, padded_slice
from gwviz_core.numerics.fir import Fir
from gwviz_core.numerics.skew_fft import SkewFft
from gwviz_core.numerics.spans import Spans
from gwviz_core.runtime.cancellation import checkpoint

_Operator = Callable[[Floats], Floats]  # multiplies a vector by a matrix

_MAX_ITERATIONS = 3000  # a solve that stops here leaves a residual, which is reported
_ROUNDING = 1e-15  # the smallest residual worth asking for, relative to b
_LEVINSON_LIMIT = 1536  # samples in a hole; Levinson's recursion takes quadratic time
_BATCH = 2**15  # samples of equally long holes that are transformed together
_REFINING_STEPS = 2, 2, 2, 2, 3, 4, 6  # iterations in each round of `_refine_inverse`
_REFINED_RESIDUAL = 1e-4  # a looser inverse costs the solves more iterations than it saves here


def solve_hole_system(kernel: Fir, holes: Spans, b: Floats, tolerance: float) -> Floats:
    """Solve M x = b, with M = Aᵀ C⁻¹ A, by preconditioned conjugate gradients.

    M is C⁻¹ restricted to the samples in the holes. The preconditioner inverts each hole's own
    block of M, so the iterations only have to account for the coupling between holes.

    Parameters
    ----------
    kernel
        C⁻¹ as a filter, in 1/strain².
    holes
        The ranges of samples [first, stop) that Aᵀ picks out.
    b
        One value for each sample in the holes, in 1/strain.
    tolerance
        The norm of b − M x at which to stop, in 1/strain.

    Returns
    -------
    Floats
        x, with one value for each sample in the holes, in strain.
    """
    matrix, inverse = matrix_product(kernel, holes), _preconditioner(kernel, holes)
    x, tolerance = np.zeros(len(b)), max(tolerance, _ROUNDING * _norm(b))
    _conjugate_gradients(matrix, inverse, x, b.copy(), tolerance, _MAX_ITERATIONS)
    return x


def _conjugate_gradients(
    matrix: _Operator, inverse: _Operator, x: Floats, residual: Floats, tolerance: float, steps: int
) -> None:
    """Improve `x` and its `residual`, b − M x, in place. `inverse` is the preconditioner."""
    direction, last_overlap = np.zeros(len(x)), 1.0
    for _ in range(steps):
        if not _norm(residual) > tolerance:  # also stops at NaN
            break
        checkpoint()
        guess = inverse(residual)
        overlap = _dot(residual, guess)
        direction *= overlap / last_overlap
        direction += guess
        checkpoint()
        change = matrix(direction)
        step, last_overlap = overlap / _dot(direction, change), float(overlap)
        x += step * direction
        residual -= step * change


def _norm(values: Floats) -> float:
    return float(_dot(values, values)) ** 0.5


def _dot(left: Floats, right: Floats) -> np.floating:
    """Avoids BLAS, whose threads would compete with ours and make the sum depend on their count."""
    return np.einsum("i,i", left, right)


def matrix_product(kernel: Fir, holes: Spans) -> _Operator:
    """Build the function x → M x, with the FFT method that is cheapest for these holes."""
    extent = holes[-1][1] - holes[0][0]
    lags = kernel.taps[kernel.half_width :][:extent]
    if len(holes) == 1:
        return kernel.cache(("product", extent), lambda: _toeplitz_product(lags, extent), extent)
    positions = spans.indices(holes) - holes[0][0]
    widths = (2**power for power in range(4, max(extent.bit_length(), 4) + 1))
    cost, width = min((_tiled_cost(positions, len(lags), width), width) for width in widths)
    if cost < 3 * (extent + len(lags)):
        return _tiled_product(lags, positions, width)
    one_fft = _toeplitz_product(lags, extent) if extent < 8 * len(lags) else None

    def product(values: Floats) -> Floats:
        series = np.zeros(extent)
        series[positions] = values
        blued = one_fft(series) if one_fft else kernel.convolve(series, 0, extent)
        return blued[positions]

    return product


def _toeplitz_product(lags: Floats, length: int) -> _Operator:
    """Multiply `length` consecutive samples by C⁻¹, with a single pair of FFTs."""
    skew = SkewFft(length + len(lags))
    gain = 2 * skew.forward(np.append(lags[0] / 2, lags[1:])).real
    return lambda values: skew.inverse(skew.forward(values) * gain, length)


def _tiled_product(lags: Floats, positions: Integers, width: int) -> _Operator:
    """Multiply by M on tiles of `width` samples, so that the time between holes costs nothing.

    Each tile that holds part of a hole is transformed once. Every coupled pair of tiles then adds
    the spectrum of its source, times that of the lags between the two, to its target.
    """
    tiles, row = np.unique(positions // width, return_inverse=True)
    column = positions % width
    earliest, counts = _coupled_tiles(tiles, len(lags), width)
    first_pair = np.cumsum(counts) - counts
    targets = np.repeat(np.arange(len(tiles)), counts)
    sources = np.arange(len(targets)) + (earliest - first_pair)[targets]
    offsets, which = np.unique(tiles[targets] - tiles[sources], return_inverse=True)
    separation = np.abs(offsets[:, None] * width + fft.ifftshift(np.arange(-width, width)))
    coupling = fft.rfft(np.append(lags, 0).take(separation, mode="clip"))[which]

    def product(values: Floats) -> Floats:
        tiled = np.zeros((len(tiles), 2 * width))
        tiled[row, column] = values
        spectra = fft.rfft(tiled)[sources]
        spectra *= coupling
        checkpoint()
        if len(spectra) > len(tiles):
            spectra = np.add.reduceat(spectra, first_pair)
        return fft.irfft(spectra)[row, column]

    return product


def _coupled_tiles(tiles: Integers, lag_count: int, width: int) -> tuple[Integers, Integers]:
    """For each tile, find the earliest tile that C⁻¹ couples it to, and how many it couples to."""
    apart = lag_count // width + 1
    earliest = np.searchsorted(tiles, tiles - apart)
    return earliest, np.searchsorted(tiles, tiles + apart, side="right") - earliest


def _tiled_cost(positions: Integers, lag_count: int, width: int) -> int:
    numbers = positions // width
    tiles = numbers[np.diff(numbers, prepend=-1) > 0]
    pairs = int(_coupled_tiles(tiles, lag_count, width)[1].sum())
    return (width + 8) * (4 * len(tiles) + pairs)  # a tile's FFTs cost about four pairs


def _preconditioner(kernel: Fir, holes: Spans) -> _Operator:
    """Build the inverse of M without the coupling between holes. Equal lengths are batched."""
    if len(holes) == 1:
        return _cached_inverse(kernel, spans.sample_count(holes))
    starts_by_length, offset = defaultdict(list), 0
    for first, stop in holes:
        starts_by_length[stop - first].append(offset)
        offset += stop - first
    batches = []
    for length, starts in starts_by_length.items():
        inverse, count = _cached_inverse(kernel, length), max(_BATCH // length, 1)
        indices = np.add.outer(starts, np.arange(length))
        batches += [(indices[at : at + count], inverse) for at in range(0, len(starts), count)]

    def product(values: Floats) -> Floats:
        result = np.empty_like(values)
        for rows, inverse in batches:
            result[rows] = inverse(values[rows])
        return result

    return product


def _cached_inverse(kernel: Fir, length: int) -> _Operator:
    """Holes of one length share an inverse: the two edge holes, for example, in every treatment."""
    return kernel.cache(("inverse", length), lambda: _invert_hole(kernel, length), 8 * length)


def _invert_hole(kernel: Fir, length: int) -> _Operator:
    """Build M⁻¹ for a single hole of `length` samples, whose M is a Toeplitz matrix."""
    if length > _LEVINSON_LIMIT:
        return _refine_inverse(kernel, length)
    column = padded_slice(kernel.taps, kernel.half_width, kernel.half_width + length)
    return _gohberg_semencul(linalg.solve_toeplitz(column, np.eye(1, length)[0]))


def _gohberg_semencul(column: Floats) -> _Operator:
    """Build the inverse of a Toeplitz matrix from that inverse's first `column`.

        M⁻¹ = [C(u) S(u)ᵀ − C(v) S(v)ᵀ] / 2 u₀

    C(u) and S(u) are the circulant and skew-circulant matrices whose first column is u, padded with
    zeros. Here u is `column`, and v is u reversed and shifted down by one. This form of the formula
    needs FFTs only half as long as the usual one, which has triangular Toeplitz matrices.
    """
    length, skew = len(column), SkewFft(len(column) + 1)
    u = np.append(column, 0) / np.sqrt(2 * column[0])
    generators = np.array([u, u[::-1]])
    circulants, transposed_skews = fft.rfft(generators, skew.size), skew.forward(generators).conj()

    def product(values: Floats) -> Floats:
        halfway = skew.inverse(skew.forward(values)[..., None, :] * transposed_skews, skew.size)
        checkpoint()
        spectra = fft.rfft(halfway)
        spectra *= circulants
        return fft.irfft(spectra[..., 0, :] - spectra[..., 1, :], skew.size)[..., :length]

    return product


def _first_term(column: Floats) -> _Operator:
    """Approximate M⁻¹ by L Lᵀ / u₀, where L is lower triangular Toeplitz with this `column`, u."""
    length, size = len(column), fft.next_fast_len(2 * len(column), real=True)
    spectrum = fft.rfft(column / np.sqrt(column[0]), size)

    def product(values: Floats) -> Floats:
        halfway = fft.irfft(fft.rfft(values, size) * spectrum.conj(), size)[..., :length]
        checkpoint()
        return fft.irfft(fft.rfft(halfway, size) * spectrum, size)[..., :length]

    return product


def _refine_inverse(kernel: Fir, length: int) -> _Operator:
    """Build M⁻¹ for a long hole, by solving for its first column iteratively.

    Each round is preconditioned with the inverse built from the previous round's column. That
    converges about quadratically, in a third of the steps that a fixed preconditioner needs.

    The Gohberg–Semencul formula is positive definite, as a preconditioner must be, only if the
    column has minimum phase. Until it has, `_first_term` is used, which always is.
    """
    matrix = matrix_product(kernel, ((0, length),))
    column = _guess_first_column(kernel.taps[kernel.half_width :][:length], length)
    inverse = _gohberg_semencul(column) if _has_minimum_phase(column) else _first_term(column)
    residual = np.eye(1, length)[0] - matrix(column)
    for steps in _REFINING_STEPS:
        if _norm(residual) < _REFINED_RESIDUAL:
            break
        _conjugate_gradients(matrix, inverse, column, residual, _ROUNDING, steps)
        if column[0] > 0 and _has_minimum_phase(column):
            inverse = _gohberg_semencul(column)
    return inverse


def _guess_first_column(lags: Floats, length: int) -> Floats:
    """Approximate the first column of M⁻¹ by that of an infinitely long hole.

    That column is the minimum-phase spectral factor of C, times its own first value. The factor
    comes from the cepstrum, after a Parzen window has smoothed the spectrum and kept it positive.
    """
    checkpoint()
    size = fft.next_fast_len(2 * length, real=True)
    lag = np.arange(len(lags)) / (len(lags) - 0.5)
    left = 1 - lag
    smoothed = lags * np.where(lag < 0.5, 1 - 6 * lag * lag * left, 2 * left * left * left)
    spectrum = 2 * fft.rfft(smoothed, size).real - smoothed[0]
    checkpoint()
    cepstrum = fft.irfft(-np.log(np.maximum(spectrum, 1e-14 * spectrum.max())), size)
    cepstrum[0] /= 2
    checkpoint()
    logarithm = fft.rfft(cepstrum[: size // 2], size)
    checkpoint()
    factor = fft.irfft(np.exp(logarithm), size)[:length]
    return factor * factor[0]


def _has_minimum_phase(column: Floats) -> bool:
    """Test whether the spectrum of `column` has a winding number of zero around the origin.

    The winding number is the signed count of its crossings of the negative real axis.
    """
    checkpoint()
    spectrum = fft.rfft(column, fft.next_fast_len(4 * len(column), real=True))
    below = spectrum.imag < 0
    crossing = np.flatnonzero(below[1:] != below[:-1])
    before, after = spectrum[crossing], spectrum[crossing + 1]
    is_negative = before.real * np.abs(after.imag) + after.real * np.abs(before.imag) < 0
    turns = np.sum(np.where(below[crossing], -1, 1)[is_negative])
    checkpoint()
    return bool(turns == 0 and spectrum[0].real > 0 and spectrum[-1].real > 0)
