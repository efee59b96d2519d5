"""Inpainting: F = 1 − A M⁻¹ Aᵀ C⁻¹ with M = Aᵀ C⁻¹ A (paper, section III B)."""

import numpy as np

from gwviz_core import spans
from gwviz_core.arrays import Floats
from gwviz_core.cleaning.hole_system import solve_hole_system
from gwviz_core.patched import Patched
from gwviz_core.spans import Spans

# Paper, section III C: holes that cannot be separated and last longer than this are one hole.
INSEPARABLE_LIMIT = 10.0

_RELATIVE_TOLERANCE = 1e-9


def crowded_groups(holes: Spans, reach: int, sample_rate: float) -> Spans:
    """The extent of each inseparable group that holds too much to be filled hole by hole."""
    return tuple(
        (group[0][0], group[-1][1])
        for group in spans.grouped(holes, reach)
        if len(group) > 1 and spans.sample_count(group) > INSEPARABLE_LIMIT * sample_rate
    )


def with_edges(holes: Spans, sample_count: int, reach: int) -> Spans:
    """`holes`, and one more beyond each end of the data."""
    return spans.merged([(-reach, 0), *holes, (sample_count, sample_count + reach)])


def systems(holes_and_edges: Spans, reach: int) -> list[Spans]:
    """The samples to solve for, in groups that C⁻¹ does not link to one another.

    A hole longer than the blueing filter becomes two edges, each `reach` long.
    """
    after_good_data = [(a, min(b, a + reach)) for a, b in holes_and_edges[1:]]
    before_good_data = [(max(a, b - reach), b) for a, b in holes_and_edges[:-1]]
    return spans.grouped(spans.merged(after_good_data + before_good_data), reach)


def out_of_reach(holes_and_edges: Spans, reach: int) -> Spans:
    """The rest of the holes: samples too far from good data to matter. They count as zero."""
    last = len(holes_and_edges) - 1
    middles = [
        (first + reach * (number > 0), stop - reach * (number < last))
        for number, (first, stop) in enumerate(holes_and_edges)
    ]
    return tuple((first, stop) for first, stop in middles if first < stop)


def inpaint(
    series: Patched, holes: Spans, kernel: Floats, tolerance: float | None = None
) -> Patched:
    """Fill `holes` together, so that C⁻¹ times the result vanishes in them.

    `kernel` is the centred row of C⁻¹, and `tolerance` how far from zero the result may stay.
    What the holes held is discarded first, so it cannot affect the fill even by rounding.
    """
    target = -blued_in(series.zeroed(holes), holes, kernel)
    if tolerance is None:
        tolerance = _RELATIVE_TOLERANCE * float(np.linalg.norm(target))
    fill = solve_hole_system(kernel[len(kernel) // 2 :], holes, target, tolerance)
    pieces = np.split(fill, np.cumsum([stop - first for first, stop in holes])[:-1])
    return series.with_patches(
        (first, piece) for (first, _), piece in zip(holes, pieces, strict=True)
    )


def blued_in(series: Patched, holes: Spans, kernel: Floats) -> Floats:
    """Aᵀ C⁻¹ d: the blued series at the samples of `holes`."""
    return np.concatenate(
        [
            series.filtered(kernel, run[0][0], run[-1][1])[spans.indices(run) - run[0][0]]
            for run in spans.grouped(holes, len(kernel))
        ]
    )
