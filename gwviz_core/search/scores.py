"""Complex matched-filter scores z = h†C⁻¹Fd, by overlap-save."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from gwviz_core import spans
from gwviz_core.arrays import Complexes, Floats
from gwviz_core.cleaning.treatments import Treated
from gwviz_core.patched import Patched
from gwviz_core.search.lambda_hole import Coverage
from gwviz_core.search.template import BlockGrid, Template


@dataclass(frozen=True, eq=False)
class BluedBlocks:
    """The blued data's spectrum, block by block. It is computed once for all templates."""

    treated: Treated
    blued: Patched
    spectra: Complexes

    def filtered(self, template: Template, blocks: slice | int) -> Complexes:
        """The integrand of the scores: its inverse FFT is z."""
        grid = template.grid
        weights = (template.spectrum.conj() * (grid.blued_sigma / grid.size)).astype(np.complex64)
        return self.spectra[blocks, : len(weights)] * weights


def blued_blocks(treated: Treated, grid: BlockGrid, like: BluedBlocks | None = None) -> BluedBlocks:
    """`like` is another treatment of the same data; what the two share is not blued again."""
    size = len(treated.strain)
    # Once blued, the data are of order 1, and single precision is enough.
    if like is None:
        blued = Patched(treated.blued(0, size, np.float32))
    else:
        differing = treated.strain.differences(like.treated.strain)
        reached = spans.merged(differing, margin=treated.whitening.blueing_reach)
        blued = like.blued.with_patches(
            (first, treated.blued(first, stop, np.float32))
            for first, stop in spans.clipped(reached, 0, size)
        )
    starts = range(-grid.before, size - grid.before, grid.step)
    spectra = np.empty((len(starts), len(grid.gain)), np.complex64)
    for block, first in enumerate(starts):
        spectra[block] = fft.rfft(blued.stretch(first, first + grid.size))[: len(grid.gain)]
    return BluedBlocks(treated, blued, spectra)


def complex_scores(template: Template, blocks: BluedBlocks) -> Complexes:
    """z for a merger at every `template.decimation`-th sample, before λ_hole is applied."""
    grid, decimation = template.grid, template.decimation
    scores = fft.ifft(
        blocks.filtered(template, slice(None)),
        template.scores_per_block,
        norm="forward",
        overwrite_x=True,
    )
    valid = scores[:, grid.before // decimation : (grid.size - grid.after) // decimation]
    return valid.ravel()[: -(-len(blocks.treated.strain) // decimation)]


def normalised_power(scores: Complexes, coverage: Coverage) -> Floats:
    """|z|² / λ_hole, which is SNR². It is zero where scores are dropped."""
    power = np.abs(scores)
    power *= power
    with np.errstate(divide="ignore", invalid="ignore"):
        power /= coverage.lambda_hole
    for first, stop in coverage.dropped:
        power[first:stop] = 0
    return power
