"""An inverse FFT on vectors, in single precision. It is about three times as fast as SciPy's.

Write a time's index as n = 16 m + l, and a frequency's as k + M j, where M = N / 16. Then

    z[16 m + l] = Σ_k exp(2πi k m / M) Y[k, l],
    Y[k, l] = exp(2πi k l / N) Σ_j exp(2πi j l / 16) X[k + M j].

The sum over j is an FFT of 16 vectors, with 16 values of k as the lanes. Once Y is transposed, the
sum over k is an FFT of M vectors, with l as the lane. That leaves z in its natural order.
"""

import cmath
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from gwviz_core.numerics.arrays import Complexes, Floats, Integers
from gwviz_core.numerics.compiled.kernel import inlined, kernel
from gwviz_core.numerics.compiled.vectors import (
    LANES,
    Vector,
    backwards,
    broadcast,
    conjugate,
    interleave,
    load,
    load_packed,
    scaled,
    store,
    store_packed,
    times_i,
)

_Four = tuple[Vector, Vector, Vector, Vector]

SCRATCH_SIZE = 2 * LANES * LANES
_ALIGNMENT = 64  # bytes; a vector that straddles two cache lines is much slower to load


class FftPlan(NamedTuple):
    """The tables for an inverse FFT of N points, a power of two from 256 up."""

    # exp(2πi k l / N) as split vectors. The product of two gives any k, from a far smaller table.
    coarse_phases: Complexes  # k = 0, 16, 32, …
    fine_phases: Complexes  # k = 0 to 15
    bit_reversed: Integers  # each k with its bits in reverse order
    twiddles: Complexes  # row q + k has exp(2πi k p / 4q) for p = 1, 2, 3 and k < q


@lru_cache(maxsize=12)
def fft_plan(size: int) -> FftPlan:
    assert size >= LANES**2 and size.bit_count() == 1
    rows = size // LANES

    def phases(ks: range) -> Complexes:
        angles, split = (
            2 * np.pi / size * np.outer(ks, range(LANES)),
            aligned_empty(len(ks) * LANES),
        )
        split.view(np.float32)[:] = np.hstack((np.cos(angles), np.sin(angles))).ravel()
        return split

    bit_reversed = np.arange(rows).reshape([2] * (rows.bit_length() - 1)).T.ravel()
    quarters = (1 << bits for bits in range(rows.bit_length() - 2))
    cycles = np.concatenate([[0], *(np.arange(quarter) / (4 * quarter) for quarter in quarters)])
    twiddles = np.exp(2j * np.pi * np.outer(cycles, [1, 2, 3])).astype(np.complex64)
    return FftPlan(phases(range(0, rows, LANES)), phases(range(LANES)), bit_reversed, twiddles)


def aligned_empty(count: int) -> Complexes:
    padded = np.empty(count + _ALIGNMENT // 8, np.complex64)
    return padded[-padded.ctypes.data % _ALIGNMENT // 8 :][:count]


def whole_vectors(values: Complexes) -> Complexes:
    """Pad the last axis with zeros to a whole number of vectors."""
    count = values.shape[-1]
    padded = np.zeros((*values.shape[:-1], -(-count // LANES) * LANES), np.complex64)
    padded[..., :count] = values
    return padded


def inverse_fft_of_rows(spectra: Complexes, size: int) -> Complexes:
    spectra, rows = whole_vectors(spectra), aligned_empty(len(spectra) * size).reshape(-1, size)
    ones = _ones(size)[: spectra.shape[1]]
    _correlate_rows(spectra, ones, fft_plan(size), aligned_empty(SCRATCH_SIZE), rows)
    return rows


def real_fft(samples: Floats, count: int) -> Complexes:
    """The first `count` frequencies of the FFT of real samples, which must be below Nyquist's."""
    half, spectrum = len(samples) // 2, np.empty(-(-count // LANES) * LANES, np.complex64)
    pairs = np.ascontiguousarray(samples, np.float32).view(np.complex64)
    transformed = aligned_empty(half + 1)
    correlate(pairs, _ones(half), fft_plan(half), aligned_empty(SCRATCH_SIZE), transformed[:half])
    transformed[half] = transformed[0]
    lane_phases = np.exp(-1j * np.pi / half * np.arange(LANES)).astype(np.complex64)
    _separate(transformed, lane_phases, spectrum)
    return spectrum[:count]


@lru_cache(maxsize=12)
def _ones(count: int) -> Complexes:
    return np.ones(count, np.complex64)


@kernel
def _separate(transformed: Complexes, lane_phases: Complexes, spectrum: Complexes) -> None:
    """Make a real series' FFT from the inverse FFT of its even samples + i × its odd ones.

    `transformed` ends with its first value again. `lane_phases` are the phase factors of the first
    16 frequencies.
    """
    half = len(transformed) - 1
    turn, phase = cmath.exp(-1j * np.pi * LANES / half), -1j
    for vector in range(len(spectrum) // LANES):
        forward = backwards(load_packed(transformed[1:], half // LANES - 1 - vector))
        mirrored = conjugate(load_packed(transformed, vector))
        odd = (forward - mirrored) * load_packed(lane_phases, 0) * broadcast(np.complex64(phase))
        store_packed(spectrum, vector, scaled(forward + mirrored + odd, 0.5))
        phase *= turn


@kernel
def _correlate_rows(
    spectra: Complexes, weights: Complexes, plan: FftPlan, scratch: Complexes, rows: Complexes
) -> None:
    for row in range(len(rows)):
        correlate(spectra[row], weights, plan, scratch, rows[row])


@kernel
def correlate(
    spectrum: Complexes, weights: Complexes, plan: FftPlan, scratch: Complexes, scores: Complexes
) -> None:
    """`correlate_split`, with the scores packed as NumPy has them."""
    correlate_split(spectrum, weights, plan, scratch, scores)
    for row in range(len(scores) // LANES):
        store_packed(scores, row, load(scores, row))


@kernel
def correlate_split(
    spectrum: Complexes, weights: Complexes, plan: FftPlan, scratch: Complexes, scores: Complexes
) -> None:
    """Fill `scores` with the inverse FFT of X = `spectrum` × `weights`, not divided by its length.

    `weights` must be padded to whole vectors, and be no longer than `spectrum` or `scores`.
    `scratch` has `SCRATCH_SIZE` numbers to work in.
    """
    rows = len(plan.bit_reversed)
    stride = rows // LANES  # vectors of X from one j to the next
    # Storing vectors is what takes the time, so each step keeps four in registers while it can.
    for group in range(stride):  # of 16 values of k
        for j in range(4):
            vector = group + j * stride
            x = _four_point(
                _product(spectrum, weights, vector),
                _product(spectrum, weights, vector + 4 * stride),
                _product(spectrum, weights, vector + 8 * stride),
                _product(spectrum, weights, vector + 12 * stride),
            )
            _store_four(scratch, 4 * j, 1, x)
        for row in range(4):
            x = _four_point(*_twiddled(_load_four(scratch, row, 4), plan.twiddles, 4 + row))
            _store_four(scratch, LANES + 4 * row, 1, _half_transpose(x))
        coarse_phase = load(plan.coarse_phases, group)
        for row in range(4):
            x = _half_transpose(_load_four(scratch, LANES + row, 4))
            for index in range(4):
                k = 4 * row + index
                into = plan.bit_reversed[np.uintp(group * LANES + k)]
                store(scores, into, x[index] * (coarse_phase * load(plan.fine_phases, k)))
    _inverse_fft(scores, rows, plan.twiddles)


@inlined
def _inverse_fft(values: Complexes, count: int, twiddles: Complexes) -> None:
    """Transform split vectors in place, from bit-reversed order, by radix-4 steps.

    Short transforms are combined as soon as four are ready, while they are still in the cache.
    """
    shortest = 2 if count & 0xAAAAAAAA else 4  # an odd power of two needs one radix-2 step
    for stop in range(4 * shortest, count + 1, 4 * shortest):
        for row in range(stop - 4 * shortest, stop, 4):
            a, b, c, d = _load_four(values, row, 1)
            if shortest == 2:
                _store_four(values, row, 1, (a + b, a - b, c + d, c - d))
            else:
                _store_four(values, row, 1, _four_point(a, c, b, d))
        quarter = shortest
        while stop & (4 * quarter - 1) == 0:
            for k in range(quarter):
                row = stop - 4 * quarter + k
                a, b, c, d = _load_four(values, row, quarter)
                x = _four_point(*_twiddled((a, c, b, d), twiddles, quarter + k))
                _store_four(values, row, quarter, x)
            quarter *= 4


@inlined
def _four_point(a: Vector, b: Vector, c: Vector, d: Vector) -> _Four:
    """The inverse FFT of four values."""
    turned = times_i(b - d)
    return (a + c) + (b + d), (a - c) + turned, (a + c) - (b + d), (a - c) - turned


@inlined
def _twiddled(x: _Four, twiddles: Complexes, row: int) -> _Four:
    w = twiddles[np.uintp(row)]
    return x[0], x[1] * broadcast(w[0]), x[2] * broadcast(w[1]), x[3] * broadcast(w[2])


@inlined
def _half_transpose(x: _Four) -> _Four:
    """Turn rows r, r + 4, r + 8 and r + 12 into rows 4r to 4r + 3. Twice transposes all 16."""
    (a, b), (c, d) = interleave(x[0], x[2]), interleave(x[1], x[3])
    return interleave(a, c) + interleave(b, d)


@inlined
def _product(spectrum: Complexes, weights: Complexes, vector: int) -> Vector:
    if vector * LANES >= len(weights):
        return broadcast(0)
    return load_packed(spectrum, vector) * load_packed(weights, vector)


@inlined
def _load_four(values: Complexes, row: int, step: int) -> _Four:
    a, b = load(values, row), load(values, row + step)
    return a, b, load(values, row + 2 * step), load(values, row + 3 * step)


@inlined
def _store_four(values: Complexes, row: int, step: int, x: _Four) -> None:
    store(values, row, x[0])
    store(values, row + step, x[1])
    store(values, row + 2 * step, x[2])
    store(values, row + 3 * step, x[3])
