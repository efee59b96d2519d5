"""A zero-phase high-pass through which the contents of a hole cannot leak.

Strain below the band is thousands of times louder than in it, so it is removed first. A plain
high-pass would ring a loud glitch out of its hole, and would ring at the step of a gap or an
end. So each hole is first bridged from the good data around it, and the bridged series is
filtered.
"""

from dataclasses import dataclass
from functools import partial

from scipy import fft

from gwviz_core import spans
from gwviz_core.arrays import Floats
from gwviz_core.cleaning.gating import gate_window
from gwviz_core.cleaning.inpainting import inpaint_groups, out_of_reach, systems, with_edges
from gwviz_core.fir import Fir
from gwviz_core.holes import Hole, gap_holes, sample_spans
from gwviz_core.interrupt import checkpoint
from gwviz_core.patched import Patch, Patched
from gwviz_core.reuse import Kept, Reuse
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
    high_pass: Fir
    bridge: Fir
    bridged: Patched  # the segment as it was filtered, with its gaps and ends bridged
    bridges: Kept


def condition(segment: Segment, f_low: float) -> Conditioned:
    gaps, rate, reuse = gap_holes(segment), segment.sample_rate, Reuse()
    high_pass = Fir(_butterworth_taps(_CORNER_OVER_F_LOW * f_low, rate))
    bridge = Fir(_butterworth_taps(f_low, rate, floor=_BRIDGE_CONTRAST))
    bridged = _bridged(segment, sample_spans(gaps, segment), bridge, reuse)
    strain = bridged.filtered(high_pass, 0, len(segment.strain))
    return Conditioned(segment, f_low, gaps, strain, high_pass, bridge, bridged, reuse.kept)


def isolate_holes(conditioned: Conditioned, holes: Spans, reuse: Reuse) -> Patched:
    """The conditioned strain, redone near `holes` so that their contents stay inside them."""
    segment, high_pass, original = conditioned.segment, conditioned.high_pass, conditioned.bridged
    bad = spans.merged((*sample_spans(conditioned.gaps, segment), *holes))
    reuse.include(conditioned.bridges)
    bridged = _bridged(segment, bad, conditioned.bridge, reuse)
    fade = round(_CROSS_FADE_IN_CYCLES / conditioned.f_low * segment.sample_rate)

    def redone(first: int, stop: int, own: Spans) -> Patch:
        strain = bridged.filtered(high_pass, first, stop)
        for start, end in own:
            checkpoint()
            # Put the contents back: unfiltered at the rim, to join up, and high-passed deeper in.
            inside = strain[start - first : end - first]
            inside += original.stretch(start, end) - bridged.stretch(start, end)
            depth = gate_window(((start - 1, start), (end, end + 1)), fade, start, end)
            inside += depth * (conditioned.strain[start:end] - inside)
        return first, strain

    patches = []
    affected = spans.merged((*holes, *bridged.differences(original)), margin=high_pass.reach)
    for span in spans.clipped(affected, 0, len(segment.strain)):
        own = spans.touching(holes, *span)
        in_reach = bridged.fingerprint(spans.merged([span], margin=high_pass.reach))
        patches.append(reuse((conditioned, own, in_reach), partial(redone, *span, own)))
    return Patched(conditioned.strain, tuple(patches))


def _bridged(segment: Segment, holes: Spans, kernel: Fir, reuse: Reuse) -> Patched:
    holes = with_edges(holes, len(segment.strain), kernel.reach)
    series = Patched(segment.strain).zeroed(out_of_reach(holes, kernel.reach))
    return inpaint_groups(series, systems(holes, kernel.reach), kernel, None, reuse)


def _butterworth_taps(corner: float, sample_rate: float, floor: float = 0) -> Floats:
    """A Butterworth high-pass run forwards and backwards, as centred FIR taps."""
    size = 2 * round(_REACH_IN_CYCLES / corner * sample_rate)
    ratio = (fft.rfftfreq(size, 1 / sample_rate) / corner) ** (2 * _BUTTERWORTH_ORDER)
    return fft.fftshift(fft.irfft(ratio / (1 + ratio) + floor))[1:]
