"""Complex matched-filter scores z = h†C⁻¹Fd, by overlap-save."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from gwviz_core.arrays import Complexes, Floats, Integers, Mask
from gwviz_core.parallel import in_parallel
from gwviz_core.search.blocks import BluedBlocks, batches
from gwviz_core.search.lambda_hole import Coverage, coverage
from gwviz_core.search.peaks import Maxima, contenders, second_edges
from gwviz_core.search.template import Template
from gwviz_core.segment import Segment


@dataclass(frozen=True, eq=False)
class Scan:
    """What is kept of one template's pass over one treatment."""

    template: Template
    blocks: BluedBlocks
    coverage: Coverage
    maxima: Maxima
    computed: Mask  # the blocks that were not taken over from another scan
    power: Floats | None  # SNR², which is zero where scores are dropped


def complex_scores(template: Template, blocks: BluedBlocks, numbers: Integers) -> Complexes:
    """z for a merger at every `template.decimation`-th sample, before λ_hole is applied.

    Each of the numbered blocks gives a row: its own scores, and one more at each end.
    """
    weights = template.weights
    rows = np.empty((len(numbers), template.scores_per_block), np.complex64)
    rows[:, len(weights) :] = 0
    for row, number in zip(rows, numbers, strict=True):
        np.multiply(blocks.spectra[number][: len(weights)], weights, out=row[: len(weights)])
    first = template.grid.before // template.decimation
    scores = fft.ifft(rows, norm="forward", overwrite_x=True)
    return scores[:, first - 1 : first + template.scores_per_step + 1]


def scan(
    template: Template,
    blocks: BluedBlocks,
    segment: Segment,
    like: Scan | None = None,
    *,
    keep_power: bool = False,
) -> Scan:
    """Go from spectra to peaks a few blocks at a time, so that the scores stay in the cache.

    `like` is this template's scan of data that differ only near holes. It gives all the rest.
    """
    holes, step = coverage(template, blocks.treated), template.scores_per_step
    stale = blocks.differing(like.blocks) if like else np.ones(len(blocks.spectra), bool)
    edges = second_edges(segment, template.score_rate, step, holes.count)
    kept = np.empty((len(stale), step), np.float32) if keep_power else None
    if kept is not None and like:
        assert like.power is not None
        kept.ravel()[: holes.count] = like.power

    def search(numbers: Integers) -> Maxima:
        power = np.abs(complex_scores(template, blocks, numbers))
        power *= power
        firsts = numbers * step - 1
        holes.normalise(power, firsts)
        if kept is not None:
            kept[numbers] = power[:, 1:-1]
        return contenders(power, firsts, edges[numbers])

    found = in_parallel(search, batches(stale, template.scores_per_block))
    if like:
        found.append(like.maxima[~stale[like.maxima.score // step]])
    maxima = Maxima.joined(found)
    maxima = maxima[(maxima.score > 0) & (maxima.score < holes.count - 1)]
    power = None if kept is None else kept.ravel()[: holes.count]
    return Scan(template, blocks, holes, maxima, stale, power)
