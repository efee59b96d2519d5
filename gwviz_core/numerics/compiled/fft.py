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
from gwviz_core.numerics.compiled.kernel import kernel
from gwviz_core.numerics.compiled.vectors import (
    LANES,
    broadcast,
    interleave,
    load,
    load_packed,
    store,
    store_packed,
    times_i,
)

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
    half, spectrum = len(samples) // 2, np.empty(count, np.complex64)
    pairs = np.ascontiguousarray(samples, np.float32).view(np.complex64)
    transformed = aligned_empty(half)
    correlate(pairs, _ones(half), fft_plan(half), aligned_empty(SCRATCH_SIZE), transformed)
    _separate(transformed, spectrum)
    return spectrum


@lru_cache(maxsize=12)
def _ones(count: int) -> Complexes:
    return np.ones(count, np.complex64)


@kernel
def _separate(transformed: Complexes, spectrum: Complexes) -> None:
    """Make a real series' FFT from the inverse FFT of its even samples + i × its odd ones."""
    half = len(transformed)
    turn, phase = cmath.exp(-1j * np.pi / half), 1 + 0j
    for k in range(len(spectrum)):
        forward, mirrored = transformed[-k], transformed[k].conjugate()
        spectrum[k] = 0.5 * (forward + mirrored) - 0.5j * phase * (forward - mirrored)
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
    """Fill `scores` with the inverse FFT of X = `spectrum` × `weights`, not divided by its length.

    `weights` must be padded to whole vectors, and be no longer than `spectrum` or `scores`.
    `scratch` has `SCRATCH_SIZE` numbers to work in.
    """
    rows = len(plan.bit_reversed)
    for first in range(0, rows, LANES):
        for j in range(LANES):
            vector, product = (first + rows * j) // LANES, broadcast(0)
            if vector < len(weights) // LANES:
                product = load_packed(spectrum, vector) * load_packed(weights, vector)
            store(scratch, plan.bit_reversed[np.uintp(j * rows // LANES)], product)
        _inverse_fft(scratch, LANES, plan.twiddles)
        _transpose(scratch)
        coarse_phase = load(plan.coarse_phases, first // LANES)
        for k in range(LANES):
            row = plan.bit_reversed[np.uintp(first + k)]
            store(scores, row, load(scratch, k) * (coarse_phase * load(plan.fine_phases, k)))
    _inverse_fft(scores, rows, plan.twiddles)
    for row in range(rows):
        store_packed(scores, row, load(scores, row))


@kernel
def _transpose(scratch: Complexes) -> None:
    """Swap the rows and lanes of the first 16 vectors, by four perfect shuffles."""
    for source, target in (0, LANES), (LANES, 0), (0, LANES), (LANES, 0):
        for row in range(LANES // 2):
            upper, lower = load(scratch, source + row), load(scratch, source + row + LANES // 2)
            first, second = interleave(upper, lower)
            store(scratch, target + 2 * row, first)
            store(scratch, target + 2 * row + 1, second)


@kernel
def _inverse_fft(values: Complexes, count: int, twiddles: Complexes) -> None:
    """Transform split vectors in place, from bit-reversed order, by radix-4 steps.

    Short transforms are combined as soon as four are ready, while they are still in the cache.
    """
    shortest = 1
    while 4 * shortest <= count:
        shortest *= 4
    shortest = count // shortest  # 2 for an odd power of two, which needs one radix-2 step
    for stop in range(4 * shortest, count + 1, 4 * shortest):
        if shortest == 2:
            for row in range(stop - 8, stop, 2):
                a, b = load(values, row), load(values, row + 1)
                store(values, row, a + b)
                store(values, row + 1, a - b)
        quarter = shortest
        while stop & (4 * quarter - 1) == 0:
            for k in range(quarter):
                row, twiddle = stop - 4 * quarter + k, np.uintp(quarter + k)
                a = load(values, row)
                b = load(values, row + quarter) * broadcast(twiddles[twiddle, 1])
                c = load(values, row + 2 * quarter) * broadcast(twiddles[twiddle, 0])
                d = load(values, row + 3 * quarter) * broadcast(twiddles[twiddle, 2])
                store(values, row, (a + b) + (c + d))
                store(values, row + quarter, (a - b) + times_i(c - d))
                store(values, row + 2 * quarter, (a + b) - (c + d))
                store(values, row + 3 * quarter, (a - b) - times_i(c - d))
            quarter *= 4
