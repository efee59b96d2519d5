"""The matched-filter scores z, and a template's pass over the data by overlap-save."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import fft

from gwviz_core.matched_filter.blocks import BluedBlocks, fft_batches
from gwviz_core.matched_filter.hole_correction import HoleCorrection, hole_correction
from gwviz_core.matched_filter.peaks import INTERPOLATION_HALF_WIDTH, Maxima, MaximaFinder
from gwviz_core.matched_filter.template import Template
from gwviz_core.numerics.arrays import Complexes, Floats, Integers, Mask
from gwviz_core.numerics.single_precision_fft import can_compile_fft
from gwviz_core.runtime.parallel import in_parallel

_COMPILED_BATCH = 2**23  # scores in one call, which cannot be interrupted; it takes about 20 ms


@dataclass(frozen=True, eq=False)
class Scan:
    """The result of filtering one treatment's data with one template."""

    template: Template
    blocks: BluedBlocks
    hole_correction: HoleCorrection
    maxima: Maxima
    computed: Mask  # the blocks that were computed, and not reused from an older scan
    power: Floats | None  # every score's SNR², or 0 if it is dropped; only with `keep_power`


def matched_filter_scores(blued: Sequence[Complexes], weights: Complexes, count: int) -> Complexes:
    """Correlate the template with blocks of blued data, at every merger time (II A and III B).

        z(t) = h†C⁻¹Fd = Σ_{f ≥ 0} h*(f) (C⁻¹Fd)(f) exp(2πi f t)

    Only positive frequencies enter, so z is complex and holds both phases of the template.

    Parameters
    ----------
    blued
        For each block, the spectrum of C⁻¹Fd from 0 Hz up.
    weights
        h*(f) at the same frequencies, scaled so that E|z|² = 2. It may end at a lower one.
    count
        How many evenly spaced merger times to take in a block; at least `len(weights)`.

    Returns
    -------
    ndarray
        A row of z for each block, before λ_hole is applied. The correlation is circular, so the
        ends of a row are not valid.
    """
    products = np.empty((len(blued), count), np.complex64)
    products[:, len(weights) :] = 0
    for product, spectrum in zip(products, blued, strict=True):
        np.multiply(spectrum[: len(weights)], weights, out=product[: len(weights)])
    return fft.ifft(products, norm="forward", overwrite_x=True)


def block_scores(template: Template, blocks: BluedBlocks, numbers: Integers) -> Complexes:
    """Compute the valid scores of the numbered blocks, one every `template.decimation` samples.

    Each block gives a row, with `INTERPOLATION_HALF_WIDTH` extra scores at each end.
    """
    spectra = [blocks.spectra[number] for number in numbers]
    scores = matched_filter_scores(spectra, template.weights, template.scores_per_block)
    first, margin = template.grid.before // template.decimation, INTERPOLATION_HALF_WIDTH
    return scores[:, first - margin : first + template.scores_per_step + margin]


def scan(
    template: Template,
    blocks: BluedBlocks,
    finder: MaximaFinder,
    old: Scan | None = None,
    *,
    keep_power: bool = False,
    holes: HoleCorrection | None = None,
) -> Scan:
    """Filter the data with one template, correct for the holes, and find the peaks.

    A few blocks are done at a time, so that their scores stay in the processor's cache. `old` is
    this template's scan of data that differ only near holes; its unchanged blocks are reused.
    `holes` is the hole correction, if it is known from other data with the same holes.
    """
    holes, step = holes or hole_correction(template, blocks.treated), template.scores_per_step
    stale = blocks.changed_from(old.blocks) if old else np.ones(len(blocks.spectra), bool)
    margin = INTERPOLATION_HALF_WIDTH
    all_power = np.empty((len(stale), step), np.float32) if keep_power else None
    if all_power is not None and old:
        assert old.power is not None
        all_power.ravel()[: holes.count] = old.power

    def scan_batch(numbers: Integers) -> Maxima:
        scores = block_scores(template, blocks, numbers)
        power = holes.snr2(scores, numbers * step - margin)
        if all_power is not None:
            all_power[numbers] = power[:, margin:-margin]
        return finder.find(numbers, scores, power)

    if template.grid.compiled and can_compile_fft(template.scores_per_block):
        from gwviz_core.matched_filter.compiled.scan import scan_blocks

        numbers, count = np.flatnonzero(stale), -(-_COMPILED_BATCH // template.scores_per_block)
        batches = (numbers[first : first + count] for first in range(0, len(numbers), count))
        found = in_parallel(
            partial(scan_blocks, template, blocks, holes, finder, all_power), batches
        )
    else:
        found = in_parallel(scan_batch, fft_batches(stale, template.scores_per_block))
    if old:
        found.append(old.maxima[~stale[old.maxima.score // step]])
    maxima = Maxima.concatenate(found)
    maxima = maxima[(maxima.score > 0) & (maxima.score < holes.count - 1)]
    power = None if all_power is None else all_power.ravel()[: holes.count]
    return Scan(template, blocks, holes, maxima, stale, power)
