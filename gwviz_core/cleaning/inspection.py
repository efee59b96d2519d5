"""What other tools have done to a segment's strain before gwviz was given it."""

from dataclasses import dataclass
from weakref import WeakKeyDictionary

from gwviz_core.cleaning.band import Band, analysis_band
from gwviz_core.cleaning.earlier_holes import with_earlier_holes
from gwviz_core.cleaning.occupied_band import is_whitened, occupied_band
from gwviz_core.cleaning.psd import unfiltered_psd
from gwviz_core.cleaning.whitening import design_whitening_filter
from gwviz_core.holes import Hole, gap_holes, sample_spans
from gwviz_core.segment import Segment

_inspected: WeakKeyDictionary[Segment, "Inspection"] = WeakKeyDictionary()


@dataclass(frozen=True)
class Inspection:
    gaps: tuple[Hole, ...]  # where the data are missing, or were gated or inpainted
    occupied: Band  # where they hold noise
    usual_band: Band  # the analysis band that no setting has changed
    is_whitened: bool


def inspect(segment: Segment) -> Inspection:
    """It depends on no setting and no marked hole, so it is done once for each segment."""
    if segment not in _inspected:
        _inspected[segment] = _inspection(segment)
    return _inspected[segment]


def _inspection(segment: Segment) -> Inspection:
    gaps, rate = gap_holes(segment), segment.sample_rate
    psd = unfiltered_psd(segment.strain, rate, sample_spans(gaps, segment))
    occupied = occupied_band(psd)
    band = analysis_band(None, None, rate, occupied)
    whitening, is_filtered = (
        design_whitening_filter(psd, band),
        band != analysis_band(None, None, rate),
    )
    gaps = with_earlier_holes(segment, gaps, whitening, band, is_filtered=is_filtered)
    return Inspection(gaps, occupied, band, is_whitened(psd, band))
