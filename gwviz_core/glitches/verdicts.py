"""What each hole did: the power left beside it, the triggers it removed, the live time it cost."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from gwviz_core import spans
from gwviz_core.analysis import DetectorAnalysis
from gwviz_core.cleaning.treatments import Treatment
from gwviz_core.holes import Hole, sample_spans
from gwviz_core.interrupt import checkpoint
from gwviz_core.search.lambda_hole import coverage
from gwviz_core.spans import Span
from gwviz_core.traces import sigma_beside_gates

TRIGGER_SNR = 6.0  # Gaussian noise seldom reaches it
_CLEAN_POWER = 1.5  # what drift alone may give


@dataclass(frozen=True)
class HoleVerdict:
    """Holes that overlap or touch are one hole, with one verdict."""

    gated_power: float | None  # whitened, in the second beyond each taper; 1 for clean noise
    inpainted_power: float | None
    removed_snrs: tuple[float, ...]  # of the triggers that only the raw data have, loudest first
    livetime_lost: float  # s of merger times at which the reference template has no score

    def sentences(self) -> list[str]:
        removed, lost = f"none of SNR {TRIGGER_SNR:g} or more", "none"
        if self.removed_snrs:
            removed = f"{len(self.removed_snrs)}, up to SNR {self.removed_snrs[0]:.1f}"
        if self.livetime_lost:
            lost = f"{self.livetime_lost:.2f} s"
        return [self._power(), f"Triggers removed: {removed}.", f"Live time lost: {lost}."]

    def _power(self) -> str:
        if self.gated_power is None or self.inpainted_power is None:
            return "Power beside it: not measured, since other holes cover those times."
        advice = " A wider hole may help." * (self.inpainted_power > _CLEAN_POWER)
        return (
            f"Power beside it: {self.gated_power:.2f} σ² after gating and "
            f"{self.inpainted_power:.2f} σ² after inpainting (1 is clean).{advice}"
        )


def hole_verdicts(detector: DetectorAnalysis, holes: Sequence[Hole]) -> list[HoleVerdict]:
    """For some of the holes that `detector` was analysed with.

    A trigger or a lost second counts for the nearest hole only, so the figures add up.
    """
    comparison, segment, search = detector.comparison, detector.segment, detector.search
    marked, rate = comparison.cleaned.marked, segment.sample_rate
    borders = [0, *((a[1] + b[0]) // 2 for a, b in pairwise(marked)), len(segment.strain)]
    ringing = comparison.cleaned.whitening.blueing_reach
    longest = round(search.bank.longest_duration(search.reference.grid.f_low) * rate)

    raw, inpainted = search.peaks["raw"], search.peaks["inpainted"]
    is_removed = (raw.snr2 >= TRIGGER_SNR**2) & (inpainted.snr2 < TRIGGER_SNR**2)
    removed_at = (raw.time[is_removed] - segment.start) * rate
    removed_snr = np.sqrt(raw.snr2[is_removed])
    # The edges and gaps cost their share with or without the holes.
    anyway = coverage(search.reference, comparison["raw"]).dropped
    step = search.reference.decimation
    lost = tuple((a * step, b * step) for a, b in spans.without(search.coverage.dropped, anyway))

    def power(treatment: Treatment, span: Span) -> float | None:
        sigma = sigma_beside_gates(comparison, treatment, *span)
        return None if sigma is None else sigma**2

    def verdict(hole: Hole) -> HoleVerdict:
        checkpoint()
        ((first, _),) = sample_spans([hole], segment)
        number = bisect_right(marked, first, key=lambda span: span[0]) - 1
        span, (low, high) = marked[number], borders[number : number + 2]
        earliest, latest = max(low, span[0] - ringing), min(high, span[1] + longest + ringing)
        snrs = removed_snr[(removed_at >= earliest) & (removed_at < latest)]
        return HoleVerdict(
            power("gated", span),
            power("inpainted", span),
            tuple(sorted(snrs.tolist(), reverse=True)),
            spans.sample_count(spans.clipped(spans.touching(lost, low, high), low, high)) / rate,
        )

    return [verdict(hole) for hole in holes]
