"""A zero-phase high-pass through which the contents of a hole cannot leak.

Strain below the band is thousands of times louder than in it, so it is removed first. A plain
high-pass would ring a loud glitch out of its hole, and would ring at the step of a gap or an
end. So each hole is first bridged from the good data around it, and the bridged series is
filtered.
"""

from dataclasses import dataclass

from scipy import fft

from gwviz_core import spans
from gwviz_core.arrays import Floats
from gwviz_core.cleaning.gating import gate_window
from gwviz_core.cleaning.inpainting import inpaint, systems, with_edges
from gwviz_core.holes import Hole, gap_holes, sample_spans
from gwviz_core.patched import Patched
from gwviz_core.segment import Segment
from gwviz_core.spans import Spans

_CORNER_OVER_F_LOW = 0.6  # 12 Hz for a band from 20 Hz, where the gain is then 0.9997
_BUTTERWORTH_ORDER = 8
_REACH_IN_CYCLES = 24  # the impulse response has fallen to 1e-13 by then
# The bridge is inpainting for noise that is this much weaker in the band than below it.
_BRIDGE_CONTRAST = 1e-6
_CROSS_FADE_IN_CYCLES = 10


@dataclass(frozen=True, eq=False)
class Conditioned:
    """A high-passed segment, before any hole is marked."""

    segment: Segment
    f_low: float
    gaps: tuple[Hole, ...]
    strain: Floats


def condition(segment: Segment, f_low: float) -> Conditioned:
    gaps = gap_holes(segment)
    bridged = _bridged(segment, sample_spans(gaps, segment), f_low)
    strain = bridged.filtered(_high_pass(segment, f_low), 0, len(segment.strain))
    return Conditioned(segment, f_low, gaps, strain)


def isolate_holes(conditioned: Conditioned, holes: Spans) -> Patched:
    """The conditioned strain, redone near `holes` so that their contents stay inside them."""
    segment, f_low = conditioned.segment, conditioned.f_low
    plain = Patched(conditioned.strain)
    if not holes:
        return plain
    gaps = sample_spans(conditioned.gaps, segment)
    original = _bridged(segment, gaps, f_low)
    bridged = _bridged(segment, spans.merged((*gaps, *holes)), f_low)
    high_pass = _high_pass(segment, f_low)
    fade = round(_CROSS_FADE_IN_CYCLES / f_low * segment.sample_rate)
    patches = []
    affected = spans.merged((*holes, *bridged.patched_spans()), margin=len(high_pass) // 2)
    for first, stop in spans.clipped(affected, 0, len(plain)):
        strain = bridged.filtered(high_pass, first, stop)
        for start, end in spans.clipped(holes, first, stop):
            # Put the contents back: unfiltered at the rim, to join up, and high-passed deeper in.
            inside = strain[start - first : end - first]
            inside += original.stretch(start, end) - bridged.stretch(start, end)
            depth = gate_window(((start - 1, start), (end, end + 1)), fade, start, end)
            inside += depth * (conditioned.strain[start:end] - inside)
        patches.append((first, strain))
    return plain.with_patches(patches)


def _bridged(segment: Segment, holes: Spans, f_low: float) -> Patched:
    kernel = _butterworth_taps(f_low, segment.sample_rate, floor=_BRIDGE_CONTRAST)
    reach = len(kernel) // 2
    holes = with_edges(holes, len(segment.strain), reach)
    series = Patched(segment.strain).zeroed(holes)
    for group in systems(holes, reach):
        series = inpaint(series, group, kernel)
    return series


def _high_pass(segment: Segment, f_low: float) -> Floats:
    return _butterworth_taps(_CORNER_OVER_F_LOW * f_low, segment.sample_rate)


def _butterworth_taps(corner: float, sample_rate: float, floor: float = 0) -> Floats:
    """A Butterworth high-pass run forwards and backwards, as centred FIR taps."""
    size = 2 * round(_REACH_IN_CYCLES / corner * sample_rate)
    ratio = (fft.rfftfreq(size, 1 / sample_rate) / corner) ** (2 * _BUTTERWORTH_ORDER)
    return fft.fftshift(fft.irfft(ratio / (1 + ratio) + floor))[1:]
