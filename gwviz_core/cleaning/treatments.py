"""Raw, gated and inpainted versions of one segment."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from gwviz_core import spans
from gwviz_core.arrays import Floats
from gwviz_core.cleaning.band import Band
from gwviz_core.cleaning.conditioning import Conditioned, isolate_holes
from gwviz_core.cleaning.gating import gate
from gwviz_core.cleaning.given_psd import NoiseCurve, given_psd
from gwviz_core.cleaning.inpainting import (
    blued_in,
    crowded_groups,
    inpaint,
    out_of_reach,
    systems,
    with_edges,
)
from gwviz_core.cleaning.psd import Psd, estimate_psd
from gwviz_core.cleaning.whitening import WhiteningFilter, design_whitening_filter
from gwviz_core.errors import InputError
from gwviz_core.holes import Hole, sample_spans
from gwviz_core.patched import Patched
from gwviz_core.segment import Segment
from gwviz_core.spans import Spans

Treatment = Literal["raw", "gated", "inpainted"]
TREATMENTS: tuple[Treatment, ...] = ("raw", "gated", "inpainted")

RESIDUAL_LIMIT = 1e-6  # in blued σ
_SOLVER_TOLERANCE = RESIDUAL_LIMIT / 10


@dataclass(frozen=True, eq=False)
class Treated:
    """Conditioned strain after one treatment."""

    strain: Patched
    filled: Spans  # what was inpainted: always the edges and gaps, which have no data to show
    whitening: WhiteningFilter

    def whitened(self, first: int, stop: int, dtype: type = np.float64) -> Floats:
        """Samples [first, stop) in units of the noise σ."""
        taps = self.whitening.taps / self.whitening.whitened_sigma
        return self.strain.filtered(taps, first, stop, dtype)

    def blued(self, first: int, stop: int, dtype: type = np.float64) -> Floats:
        """Samples [first, stop) of C⁻¹ times the strain, in blued σ."""
        whitening = self.whitening
        kernel = whitening.inverse_covariance / whitening.blued_sigma
        blued = self.strain.filtered(kernel, first, stop, dtype)
        for start, end in spans.clipped(
            out_of_reach(self.filled, whitening.blueing_reach), first, stop
        ):
            blued[start - first : end - first] = 0
        return blued


@dataclass(frozen=True, eq=False)
class Cleaned:
    """A segment with its holes filled, and the filter that the fill is valid for."""

    segment: Segment
    band: Band
    psd: Psd
    holes: tuple[Hole, ...]  # of every origin, in order of time
    marked: Spans  # the holes that do hold data, which the treatments differ on
    joined: Spans  # crowded groups that were filled as one
    raw: Treated
    inpainted: Treated
    residual: float  # the largest blued value in the holes, in blued σ

    @property
    def whitening(self) -> WhiteningFilter:
        return self.raw.whitening

    @property
    def chosen_holes(self) -> list[Hole]:
        """Those that did not come with the data."""
        return [hole for hole in self.holes if hole.origin not in {"gap", "edge"}]


def clean(
    conditioned: Conditioned,
    holes: tuple[Hole, ...],
    band: Band,
    psd_length: float | None,
    curve: NoiseCurve | None = None,
) -> Cleaned:
    """Measure the noise outside the holes, unless `curve` gives it, and inpaint them."""
    segment = conditioned.segment
    size = len(segment.strain)
    marked, gaps = sample_spans(holes, segment), sample_spans(conditioned.gaps, segment)
    bad = spans.merged((*marked, *gaps))
    strain = isolate_holes(conditioned, marked)
    if curve:
        psd, measured = given_psd(curve, strain, segment.sample_rate, bad, band, psd_length)
    else:
        psd = measured = estimate_psd(strain, segment.sample_rate, bad, psd_length)
    whitening = design_whitening_filter(psd, band, measured)
    reach = whitening.blueing_reach

    joined = crowded_groups(bad, reach, segment.sample_rate)
    if spans.sample_count(spans.merged((*bad, *joined))) == size:
        raise InputError("No data are left: the holes are so crowded that they count as one.")
    unmarked = Treated(strain, with_edges(gaps, size, reach), whitening)
    raw = refilled(unmarked, changed=unmarked.filled)
    everything = with_edges((*bad, *joined), size, reach)
    inpainted = refilled(Treated(raw.strain, everything, whitening), changed=(*marked, *joined))

    solved = tuple(span for group in systems(everything, reach) for span in group)
    left = blued_in(inpainted.strain, solved, whitening.inverse_covariance)
    edges = (
        Hole(segment.gps(-reach), segment.gps_start, origin="edge", reason="start of the data"),
        Hole(segment.gps_end, segment.gps(size + reach), origin="edge", reason="end of the data"),
    )
    return Cleaned(
        segment,
        band,
        psd,
        holes=tuple(sorted((*holes, *conditioned.gaps, *edges))),
        marked=marked,
        joined=joined,
        raw=raw,
        inpainted=inpainted,
        residual=float(np.abs(left).max() / whitening.blued_sigma),
    )


def apply_gates(cleaned: Cleaned, taper: float) -> Treated:
    """Gate the marked holes instead of inpainting them."""
    raw, samples = cleaned.raw, round(taper * cleaned.segment.sample_rate)
    gated = Treated(gate(raw.strain, cleaned.marked, samples), raw.filled, raw.whitening)
    return refilled(gated, changed=spans.merged(cleaned.marked, margin=samples))


def refilled(treated: Treated, changed: Spans) -> Treated:
    """Solve those of `treated`'s holes that the `changed` samples can affect."""
    whitening, reach = treated.whitening, treated.whitening.blueing_reach
    stale = [
        group
        for group in systems(treated.filled, reach)
        if spans.clipped(changed, group[0][0] - reach, group[-1][1] + reach)
    ]
    strain = treated.strain.zeroed(out_of_reach(treated.filled, reach))
    for group in stale:
        tolerance = _SOLVER_TOLERANCE * whitening.blued_sigma
        strain = inpaint(strain, group, whitening.inverse_covariance, tolerance)
    return Treated(strain, treated.filled, whitening)
