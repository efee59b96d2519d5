"""The three treatments of a segment's holes: left raw, gated or inpainted.

All three share one PSD and one whitening filter, so they differ only near the holes.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from gwviz_core.cleaning.band import Band
from gwviz_core.cleaning.conditioning import Conditioned, FullBandFill, bridge_holes, isolate_holes
from gwviz_core.cleaning.earlier_holes import SETTLING_SECONDS
from gwviz_core.cleaning.given_psd import NoiseCurve, psd_from_curve
from gwviz_core.cleaning.inpainting import add_edge_holes, crowded_groups, hole_interiors
from gwviz_core.cleaning.inspection import Inspection
from gwviz_core.cleaning.patching import gate_holes, inpaint_holes, measure_residual
from gwviz_core.cleaning.psd import Psd, estimate_psd
from gwviz_core.cleaning.whitening import WhiteningFilter, design_whitening_filter
from gwviz_core.data.holes import Hole, sample_spans
from gwviz_core.data.segment import Segment
from gwviz_core.errors import InputError
from gwviz_core.numerics import spans
from gwviz_core.numerics.arrays import Floats
from gwviz_core.numerics.patched import Patched
from gwviz_core.numerics.spans import Spans
from gwviz_core.runtime.cache import LruCache, Reuse, cached_property

Treatment = Literal["raw", "gated", "inpainted"]
TREATMENTS: tuple[Treatment, ...] = ("raw", "gated", "inpainted")

_CACHE_CAPACITY = 2**22  # numbers, for each treatment


@dataclass(frozen=True, eq=False)
class Treated:
    """High-passed strain after one treatment."""

    strain: Patched
    filled: Spans  # the inpainted holes; every treatment fills the gaps and the two edge holes
    whitening: WhiteningFilter

    @cached_property
    def interiors(self) -> Spans:
        """The samples deep inside holes, where the blued strain is set to zero."""
        return hole_interiors(self.filled, self.whitening.blueing_half_width)

    @cached_property
    def cache(self) -> LruCache:
        """A cache for the small results that later stages derive from this treatment."""
        return LruCache(_CACHE_CAPACITY)

    def whitened(self, first: int, stop: int, dtype: type = np.float64) -> Floats:
        """Return samples [first, stop) of the whitened strain, in units of the noise σ."""
        fir = self.whitening.to_whitened_sigmas
        if dtype is np.float64:
            return self.strain.filtered_for_viewing(fir, first, stop)
        return self.strain.filtered(fir, first, stop, dtype)

    def blued(self, first: int, stop: int, dtype: type = np.float64) -> Floats:
        """Return samples [first, stop) of the blued strain C⁻¹ d, in units of the blued σ."""
        blued = self.strain.filtered(self.whitening.to_blued_sigmas, first, stop, dtype)
        for start, end in spans.clipped(self.interiors, first, stop):
            blued[start - first : end - first] = 0
        return blued


@dataclass(frozen=True, eq=False)
class Cleaned:
    """A segment's raw and inpainted strain, with the PSD and filter that were used."""

    segment: Segment
    conditioned: Conditioned
    band: Band
    psd: Psd
    holes: tuple[Hole, ...]  # all of them, gaps and edges included, sorted by time
    marked: Spans  # the holes given to `clean`; only these are treated in three ways
    joined: Spans  # crowded groups of holes, each filled as one hole
    raw: Treated
    inpainted: Treated
    residual: float  # the largest blued value left in the holes, in blued σ
    full_band: FullBandFill  # for export to other tools, which whiten with their own filters
    psd_length: float | None  # s, as requested; None means automatic
    curve: NoiseCurve | None  # the user's noise curve, if the PSD was not measured

    @property
    def inspection(self) -> Inspection:
        return self.conditioned.inspection

    @property
    def whitening(self) -> WhiteningFilter:
        return self.raw.whitening

    @property
    def chosen_holes(self) -> list[Hole]:
        """The holes that the user or the glitch finder chose, as opposed to gaps and edges."""
        return [hole for hole in self.holes if hole.origin not in {"gap", "edge"}]

    def with_measured_psd(self) -> "Cleaned":
        """Clean again with a measured PSD, if a noise curve was used and there are enough data.

        The glitch finder needs this: a line that the curve lacks would look like endless glitches.
        """
        if self.curve is None:
            return self

        def clean_again() -> Cleaned | None:
            try:
                return replace(self, curve=None).with_more_holes(())
            except InputError:  # the holes leave too little data to measure a PSD
                return None

        return self.inpainted.cache("measured", clean_again, 1) or self

    def with_more_holes(self, added: Iterable[Hole]) -> "Cleaned":
        """Clean again from the start with the `added` holes too, which also updates the PSD."""
        own = (h for h in self.holes if h.origin != "edge" and h not in self.inspection.gaps)
        return clean(self.conditioned, (*own, *added), self.band, self.psd_length, self.curve)


def clean(
    conditioned: Conditioned,
    holes: tuple[Hole, ...],
    band: Band,
    psd_length: float | None,
    curve: NoiseCurve | None = None,
    *,
    reuse: Reuse | None = None,
    noise_of: Cleaned | None = None,
) -> Cleaned:
    """Measure the noise outside the holes, and inpaint them.

    Parameters
    ----------
    conditioned
        The high-passed segment.
    holes
        The marked holes. The gaps in the data and the two edge holes are added to them.
    band
        The frequencies to analyse, in Hz.
    psd_length
        The length of a PSD chunk and of the whitening filter in seconds, or None to choose it.
    curve
        A noise curve to use instead of measuring the PSD.
    reuse
        The cache of this run. It changes no result.
    noise_of
        For a quick preview, an earlier result whose PSDs and filters are used as they are.
    """
    segment, reuse = conditioned.segment, reuse or Reuse()
    size, rate = len(segment.strain), segment.sample_rate
    marked, gaps = sample_spans(holes, segment), conditioned.bridged.holes
    bad = spans.merged((*marked, *gaps))

    # 1. High-pass the strain so that nothing leaks out of the holes.
    full_band = bridge_holes(conditioned, marked, reuse, noise_of.full_band if noise_of else None)
    strain = isolate_holes(conditioned, marked, full_band.strain, reuse)

    # 2. Find the PSD, and design the whitening filter, whose square is C⁻¹.
    if noise_of:
        psd, whitening = noise_of.psd, noise_of.whitening
    elif curve:
        psd, measured = psd_from_curve(curve, strain, rate, bad, band, psd_length)
        whitening = design_whitening_filter(psd, band, measured)
    else:
        psd = estimate_psd(strain, rate, _holes_for_psd(marked, gaps, segment), psd_length, reuse)
        whitening = reuse((psd, band), lambda: design_whitening_filter(psd, band))

    # 3. Join crowded holes, and add a hole beyond each end of the data.
    half_width = whitening.blueing_half_width
    joined = crowded_groups(bad, half_width, rate)
    if spans.sample_count(spans.merged((*bad, *joined))) == size:
        raise InputError("No data are left: the holes are so crowded that they count as one.")
    missing = add_edge_holes(gaps, size, half_width)
    all_holes = add_edge_holes((*bad, *joined), size, half_width)

    # 4. Inpaint the missing data, which gives the raw treatment, and then the marked holes.
    raw = update_fills(Treated(strain, missing, whitening), missing, reuse)
    inpainted = update_fills(Treated(raw.strain, all_holes, whitening), (*marked, *joined), reuse)

    return Cleaned(
        segment,
        conditioned,
        band,
        psd,
        holes=tuple(sorted((*holes, *conditioned.inspection.gaps, *_edges(segment, half_width)))),
        marked=marked,
        joined=joined,
        raw=raw,
        inpainted=inpainted,
        residual=measure_residual(inpainted.strain, all_holes, whitening, reuse),
        full_band=full_band,
        psd_length=psd_length,
        curve=curve,
    )


def apply_gates(cleaned: Cleaned, taper_seconds: float, reuse: Reuse | None = None) -> Treated:
    """Gate the marked holes instead of inpainting them. Gaps and edges are still inpainted."""
    taper_samples = round(taper_seconds * cleaned.segment.sample_rate)
    strain = gate_holes(cleaned.raw.strain, cleaned.marked, taper_samples, reuse or Reuse())
    changed = spans.merged(cleaned.marked, margin=taper_samples)
    return update_fills(replace(cleaned.raw, strain=strain), changed, reuse)


def update_fills(treated: Treated, changed: Spans, reuse: Reuse | None = None) -> Treated:
    """Inpaint the holes of `treated` again wherever the `changed` samples affect their fill."""
    holes, whitening, changed = treated.filled, treated.whitening, spans.merged(changed)
    strain = inpaint_holes(treated.strain, holes, changed, whitening, reuse or Reuse())
    return Treated(strain, holes, whitening)


def _holes_for_psd(marked: Spans, gaps: Spans, segment: Segment) -> Spans:
    """List the samples that the PSD's chunks must avoid.

    A short gap at either end is allowed, since it is bridged and the window is nearly zero there.
    """
    margin = round(SETTLING_SECONDS * segment.sample_rate)
    return spans.merged((*marked, *spans.touching(gaps, margin, len(segment.strain) - margin)))


def _edges(segment: Segment, half_width: int) -> tuple[Hole, Hole]:
    """Describe the two edge holes, which extend `half_width` samples beyond the data."""
    before, after = segment.gps(-half_width), segment.gps(len(segment.strain) + half_width)
    return (
        Hole(before, segment.gps_start, origin="edge", reason="start of the data"),
        Hole(segment.gps_end, after, origin="edge", reason="end of the data"),
    )
