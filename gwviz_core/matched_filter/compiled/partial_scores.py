"""The sums behind the χ² test, as in `chi_squared._scores_below`."""

import cmath
from itertools import pairwise, starmap

import numpy as np

from gwviz_core.matched_filter.blocks import BluedBlocks, is_worth_stacking
from gwviz_core.matched_filter.template import Template
from gwviz_core.numerics.arrays import Complexes, Floats, Integers
from gwviz_core.numerics.compiled.fft import aligned_empty
from gwviz_core.numerics.compiled.kernel import kernel
from gwviz_core.numerics.compiled.vectors import (
    LANES,
    broadcast,
    load,
    load_packed,
    scaled,
    store,
    sum_of_lanes,
    times_i,
)
from gwviz_core.runtime.parallel import in_parallel
from gwviz_core.runtime.turns import long_call

_RUN = 128  # vectors of frequencies that are summed in single precision, with one table of phases
_MERGERS_PER_CALL = 1024
_MOST_MERGERS = 128  # summed together, so that their tables stay in the processor's cache


def scores_below(
    template: Template, blocks: BluedBlocks, merger_samples: Floats, cuts: Integers
) -> Complexes:
    """Compute, for each merger, the part of z from the frequencies below each FFT bin in `cuts`."""
    grid, weights = template.grid, template.weights
    block_of, within = np.divmod(merger_samples, grid.step)
    block_of, cycles = block_of.astype(int), (within + grid.before) / grid.size
    below = np.zeros((len(cycles), len(cuts)), complex)

    def evaluate(spectra: Complexes, rows: Integers, chosen: slice) -> None:
        products = aligned_empty(_RUN * LANES)
        phases = np.empty((_MOST_MERGERS, LANES + _RUN), np.complex64)
        own, into = cycles[chosen], below[chosen]
        with long_call():
            _sum_by_block(spectra, rows, weights, own, cuts, products, phases, into)

    def in_one_block(chosen: slice) -> None:
        spectrum = blocks.spectra[block_of[chosen.start]]
        evaluate(spectrum[None], np.zeros(chosen.stop - chosen.start, int), chosen)

    edges = np.flatnonzero(np.diff(block_of, prepend=-1, append=-1)).tolist()
    if is_worth_stacking(len(edges) - 1, template.scores_per_block):
        spectra, count = blocks.stacked(template.scores_per_block), _MERGERS_PER_CALL
        parts = (slice(first, first + count) for first in range(0, len(cycles), count))
        in_parallel(lambda chosen: evaluate(spectra, block_of[chosen], chosen), parts)
    else:
        starts = [start for run in pairwise(edges) for start in range(*run, _MOST_MERGERS)]
        in_parallel(in_one_block, starmap(slice, pairwise([*starts, len(cycles)])))
    return below


@kernel
def _sum_by_block(
    spectra: Complexes,
    block_of: Integers,
    weights: Complexes,
    cycles: Floats,
    cuts: Integers,
    products: Complexes,
    phases: Complexes,
    below: Complexes,
) -> None:
    first = 0
    for stop in range(1, len(cycles) + 1):
        if stop == len(cycles) or block_of[stop] != block_of[first] or stop - first == len(phases):
            spectrum, own = spectra[block_of[first]], cycles[first:stop]
            _sum_in_block(spectrum, weights, own, cuts, products, phases, below[first:stop])
            first = stop


@kernel
def _sum_in_block(
    spectrum: Complexes,
    weights: Complexes,
    cycles: Floats,
    cuts: Integers,
    products: Complexes,
    phases: Complexes,
    below: Complexes,
) -> None:
    """A frequency's phase factor is the product of those of its run, its vector and its lane."""
    for merger in range(len(cycles)):
        radians = 2j * np.pi * cycles[merger]
        _fill_with_powers(phases[merger, :LANES], cmath.exp(radians))
        _fill_with_powers(phases[merger, LANES:], cmath.exp(radians * LANES))
    first = 0
    for number, cut in enumerate(cuts):
        while first < cut:
            stop = min(first + _RUN * LANES, cut)
            count = _multiply(spectrum[first:stop], weights[first:stop], products)
            for merger in range(len(cycles)):
                run = _sum_with_phases(products, count, phases[merger])
                below[merger, number] += run * cmath.exp(2j * np.pi * cycles[merger] * first)
            first = stop
        if number:
            for merger in range(len(cycles)):
                below[merger, number] += below[merger, number - 1]


@kernel
def _sum_with_phases(products: Complexes, count: int, phases: Complexes) -> complex:
    """Sum an even `count` of vectors. With four sums, no multiply-and-add waits for another."""
    even_cosine = even_sine = odd_cosine = odd_sine = broadcast(0)
    for vector in range(0, count, 2):
        even, phase = load(products, vector), phases[np.uintp(LANES + vector)]
        even_cosine += scaled(even, phase.real)
        even_sine += scaled(even, phase.imag)
        odd, phase = load(products, vector + 1), phases[np.uintp(LANES + vector + 1)]
        odd_cosine += scaled(odd, phase.real)
        odd_sine += scaled(odd, phase.imag)
    total = even_cosine + odd_cosine + times_i(even_sine + odd_sine)
    return sum_of_lanes(total * load_packed(phases, 0))


@kernel
def _multiply(spectrum: Complexes, weights: Complexes, products: Complexes) -> int:
    """Store the product as split vectors, padded with zeros to an even count, and return that."""
    whole, count = len(weights) // LANES, -(-len(weights) // (2 * LANES)) * 2
    for vector in range(whole):
        store(products, vector, load_packed(spectrum, vector) * load_packed(weights, vector))
    for vector in range(whole, count):
        store(products, vector, broadcast(0))
        for index in range(vector * LANES, len(weights)):
            products[index] = spectrum[index] * weights[index]
        store(products, vector, load_packed(products, vector))
    return count


@kernel
def _fill_with_powers(powers: Complexes, base: complex) -> None:
    power = 1 + 0j
    for index in range(len(powers)):
        powers[index] = power
        power *= base
