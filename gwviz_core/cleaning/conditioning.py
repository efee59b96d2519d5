"""High-passing the strain without letting the contents of a hole leak out of it.

Strain below the band is thousands of times louder than in it, so it is removed first. But a plain
high-pass would make a loud glitch ring outside its hole, and would ring at the step where the data
have a gap or end. So the holes are first bridged with the full-band fill, and the bridged series
is filtered.

The full-band fill is inpainting of the unfiltered strain, so it follows the data's own spectrum. A
simpler bridge would swing widely below the band wherever a line is strong, and the high-pass would
spread that swing outside the hole.
"""

import math
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

from scipy import fft

from gwviz_core.cleaning.band import Band
from gwviz_core.cleaning.gating import gate_window
from gwviz_core.cleaning.inspection import Inspection, inspect_segment
from gwviz_core.cleaning.patching import inpaint_with_edges
from gwviz_core.cleaning.psd import Psd, estimate_unfiltered_psd
from gwviz_core.cleaning.whitening import WhiteningFilter, design_full_band_filter
from gwviz_core.data.holes import sample_spans
from gwviz_core.data.segment import Segment
from gwviz_core.errors import InputError
from gwviz_core.numerics import spans
from gwviz_core.numerics.arrays import Floats
from gwviz_core.numerics.fir import Fir
from gwviz_core.numerics.high_passed import SAMPLES_PER_CYCLE, HighPassed
from gwviz_core.numerics.patched import Patch, Patched
from gwviz_core.numerics.spans import Spans
from gwviz_core.runtime.cache import CacheEntries, Reuse
from gwviz_core.runtime.cancellation import checkpoint

_CORNER_OVER_F_LOW = 0.6  # 12 Hz for a band from 20 Hz, where the gain is then 0.9997
_BUTTERWORTH_ORDER = 8
_HALF_WIDTH_CYCLES = 24  # of the corner frequency; the impulse response falls to 1e-13 by then
_CROSS_FADE_CYCLES = 10  # of f_low, inside each edge of a hole
_STORED_UP_TO = 2**22  # samples; longer strain is high-passed as it is read, which saves its memory
_MIN_STEP = 4  # between the samples that are stored for that; a smaller one saves too little


@dataclass(frozen=True, eq=False)
class FullBandFill:
    """Unfiltered strain with its holes inpainted, and the PSD and filter that were used."""

    strain: Patched
    holes: Spans
    psd: Psd
    whitening: WhiteningFilter


@dataclass(frozen=True, eq=False)
class Conditioned:
    """A high-passed segment, before any hole is marked."""

    segment: Segment
    inspection: Inspection
    f_low: float  # Hz
    strain: Floats | HighPassed
    high_pass: Fir
    bridged: FullBandFill  # the input to the high-pass: the segment with its gaps and ends filled
    cache: CacheEntries  # the PSD, filter and fills behind `bridged`, for later runs to reuse


def condition(segment: Segment, f_low: float) -> Conditioned:
    """Bridge the gaps and ends of `segment`, and high-pass it for a band from `f_low` Hz."""
    inspection, reuse = inspect_segment(segment), Reuse()
    gaps = sample_spans(inspection.gaps, segment)
    psd = estimate_unfiltered_psd(segment.strain, segment.sample_rate, gaps, reuse)
    bridged = _bridge(segment, gaps, psd, inspection.usual_band, reuse)
    corner = _CORNER_OVER_F_LOW * f_low
    high_pass = Fir(_butterworth_taps(corner, segment.sample_rate))
    strain = _apply_high_pass(bridged.strain, high_pass, segment.sample_rate / corner)
    return Conditioned(segment, inspection, f_low, strain, high_pass, bridged, reuse.entries)


def bridge_holes(
    conditioned: Conditioned, holes: Spans, reuse: Reuse, previous: FullBandFill | None
) -> FullBandFill:
    """Make the full-band fill of `holes` and the gaps.

    A preview passes the `previous` fill, to use its PSD and filter instead of measuring new ones.
    """
    segment = conditioned.segment
    holes = spans.merged((*conditioned.bridged.holes, *holes))
    reuse.include(conditioned.cache)
    if previous:
        strain = inpaint_with_edges(segment.strain, holes, previous.whitening, reuse)
        return FullBandFill(strain, holes, previous.psd, previous.whitening)
    psd = conditioned.bridged.psd
    with suppress(InputError):  # with a PSD from a file, the holes may leave no chunk to measure
        psd = estimate_unfiltered_psd(segment.strain, segment.sample_rate, holes, reuse)
    return _bridge(segment, holes, psd, conditioned.inspection.usual_band, reuse)


def isolate_holes(
    conditioned: Conditioned, holes: Spans, bridged: Patched, reuse: Reuse
) -> Patched:
    """High-pass the strain again near `holes`, so that their contents stay inside them.

    The `bridged` strain is filtered, and then the contents of each hole are put back, for the raw
    treatment to show. They are unfiltered at the hole's edges, so that they join the data outside
    without a step, and cross-fade to the high-passed contents further in.
    """
    segment, high_pass = conditioned.segment, conditioned.high_pass
    original, plain = conditioned.bridged.strain, Patched(conditioned.strain)
    fade = round(_CROSS_FADE_CYCLES / conditioned.f_low * segment.sample_rate)

    def refilter(first: int, stop: int, own: Spans) -> Patch:
        strain = bridged.filtered(high_pass, first, stop)
        for start, end in own:
            checkpoint()
            inside = strain[start - first : end - first]
            inside += original.stretch(start, end) - bridged.stretch(start, end)
            weight = gate_window(((start - 1, start), (end, end + 1)), fade, start, end)
            inside += weight * (plain.stretch(start, end) - inside)
        return first, strain

    patches = []
    affected = spans.merged((*holes, *bridged.differences(original)), margin=high_pass.half_width)
    for span in spans.clipped(affected, 0, len(segment.strain)):
        own = spans.touching(holes, *span)
        nearby = bridged.fingerprint(spans.merged([span], margin=high_pass.half_width))
        patches.append(reuse((conditioned, own, nearby), partial(refilter, *span, own)))
    return plain.with_patches(patches)


def _bridge(segment: Segment, holes: Spans, psd: Psd, band: Band, reuse: Reuse) -> FullBandFill:
    whitening = reuse(("full band", psd), lambda: design_full_band_filter(psd, band))
    strain = inpaint_with_edges(segment.strain, holes, whitening, reuse)
    return FullBandFill(strain, holes, psd, whitening)


def _apply_high_pass(strain: Patched, high_pass: Fir, period: float) -> Floats | HighPassed:
    """Filter all of `strain`. `period` is that of the filter's corner frequency, in samples."""
    step = 2 ** math.floor(math.log2(period / SAMPLES_PER_CYCLE))
    if len(strain) <= _STORED_UP_TO or step < _MIN_STEP:
        return strain.filtered(high_pass, 0, len(strain))
    return HighPassed(strain, high_pass, step)


def _butterworth_taps(corner: float, sample_rate: float) -> Floats:
    """Design a centred FIR equal to a Butterworth high-pass at `corner` Hz, run both ways."""
    size = 2 * round(_HALF_WIDTH_CYCLES / corner * sample_rate)
    ratio = (fft.rfftfreq(size, 1 / sample_rate) / corner) ** (2 * _BUTTERWORTH_ORDER)
    return fft.fftshift(fft.irfft(ratio / (1 + ratio)))[1:]
