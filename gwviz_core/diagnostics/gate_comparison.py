"""Comparing gating with inpainting at one hole, by what each does to the data around it.

Comparing SNRs alone would favour a gate with a short taper. Such a gate keeps as much SNR as
inpainting, but it rings and causes false triggers.
"""

import math
from dataclasses import dataclass

import numpy as np

from gwviz_core.cleaning.gating import gate_window
from gwviz_core.cleaning.treatments import Treatment
from gwviz_core.data.holes import Hole
from gwviz_core.glitches.memo import memoised
from gwviz_core.known_signals import known_signals
from gwviz_core.numerics.spans import Span
from gwviz_core.results.analysis import DetectorAnalysis
from gwviz_core.results.traces import sigma_beside_gates
from gwviz_core.runtime.cancellation import checkpoint

FALSE_TRIGGER_SNR = 5.0  # one template reaches this in Gaussian noise about once in ten minutes

_TAPERS = tuple(2.0**power for power in range(-6, 2))  # s, tried in turn for the best gate
_RINGING_SECONDS = 2.0  # beyond a taper, in which ringing is looked for
_SIGNAL_SNR = 7.0  # a louder inpainted trigger that is not vetoed is taken for a signal
_SIGNAL_DISTANCE = 0.1  # s; a trigger this close to a signal is not a false one
_QUIET_SNR = 2.0  # ringing that gives the template less than this cannot cause a false trigger


@dataclass(frozen=True)
class SideEffects:
    """What one treatment leaves around a hole. The field names are keys of the JSON summary."""

    sigma_beside: float | None  # of the whitened data in the second beyond each taper; ideally 1
    false_triggers: int  # seconds near the hole that reach FALSE_TRIGGER_SNR, signals excepted
    loudest_false_snr: float | None

    def __str__(self) -> str:
        noise, triggers = "no data near the hole", "no false trigger"
        if self.sigma_beside is not None:
            noise = f"noise near the hole is {self.sigma_beside:.2f} σ"
        if (count := self.false_triggers) == 1:
            triggers = f"1 false trigger of SNR {self.loudest_false_snr:.1f}"
        elif count > 1:
            triggers = f"{count} false triggers of up to SNR {self.loudest_false_snr:.1f}"
        return f"{noise}, with {triggers}"


@dataclass(frozen=True)
class GateComparison:
    """Both treatments at one hole. The field names are keys of the JSON summary."""

    hole: Hole
    gate_taper: float  # s
    gated: SideEffects
    inpainted: SideEffects
    best_taper: float  # s; the shortest that is quiet or, if none is, the one that rings least
    best_is_quiet: bool  # whether its ringing is too weak to cause a false trigger

    def side_effects_text(self) -> str:
        return describe_side_effects(self.gate_taper, self.gated, self.inpainted)

    def best_gate_text(self) -> str:
        taper = f"a {taper_text(self.best_taper)} taper"
        if self.best_is_quiet:
            return f"The best gate here has {taper}, the shortest that causes no false trigger."
        return f"Any gate here may cause false triggers. The one with {taper} rings least."


def compare_gate(detector: DetectorAnalysis, time: float) -> GateComparison | None:
    """Compare the treatments at the marked hole nearest to `time`. None if no hole is marked."""
    comparison, segment = detector.comparison, detector.segment
    if not (marked := comparison.cleaned.marked):
        return None
    sample = segment.index(time)
    span = min(marked, key=lambda hole: max(hole[0] - sample, sample - hole[1]))
    gated, inpainted = (
        measure_side_effects(detector, name, span) for name in ("gated", "inpainted")
    )
    key = ("best gate", span, detector.search.reference.binary, detector.search.reference.f_low)
    best = memoised(comparison.cleaned.inpainted.cache, key, lambda: _best_taper(detector, span))
    hole = Hole(*map(segment.gps, span))
    return GateComparison(hole, comparison.gate_taper, gated, inpainted, *best)


def measure_side_effects(
    detector: DetectorAnalysis, treatment: Treatment, span: Span
) -> SideEffects:
    """Measure the noise next to the hole `span`, and the false triggers that it can affect."""
    comparison, segment = detector.comparison, detector.segment
    margin = comparison.gate_taper + _RINGING_SECONDS
    start, end = segment.time(span[0]) - margin, segment.time(span[1]) + margin
    end += detector.search.reference.duration
    signals = [each.gps - segment.epoch for each in known_signals(segment)]
    if (loudest := detector.loudest("inpainted", start, end)) and loudest.snr > _SIGNAL_SNR:
        row = np.searchsorted(detector.triggers.time, loudest.time)
        if not detector.triggers.vetoed[row]:
            signals.append(loudest.time)
    peaks = detector.search.peaks[treatment]
    is_false = (peaks.time >= start) & (peaks.time <= end) & (peaks.snr2 > 0)
    for time in signals:
        is_false &= np.abs(peaks.time - time) > _SIGNAL_DISTANCE
    snrs = np.sqrt(peaks.snr2[is_false])
    count = int(np.sum(snrs >= FALSE_TRIGGER_SNR))
    max_snr = float(snrs.max()) if len(snrs) else None
    return SideEffects(sigma_beside_gates(comparison, treatment, *span), count, max_snr)


def describe_side_effects(taper: float, gated: SideEffects, inpainted: SideEffects) -> str:
    return f"Gate with a {taper_text(taper)} taper: {gated}. Inpainting: {inpainted}."


def taper_text(seconds: float) -> str:
    """Format a taper's length, as a fraction such as "1/64 s" if it is a small power of two."""
    is_fraction = 0 < seconds < 0.25 and math.log2(seconds).is_integer()
    return f"1/{1 / seconds:g} s" if is_fraction else f"{seconds:g} s"


def _best_taper(detector: DetectorAnalysis, span: Span) -> tuple[float, bool]:
    """Return the best taper in seconds, and whether it is quiet.

    A longer taper always costs more signal, so the best is the shortest whose ringing gives the
    template an SNR under 2. If none is that quiet, it is the one that rings least.
    """
    ringing = {}
    for taper in _TAPERS:
        checkpoint()
        ringing[taper] = _ringing_snr(detector, span, taper)
        if ringing[taper] < _QUIET_SNR:
            return taper, True
    return min(ringing, key=ringing.__getitem__), False


def _ringing_snr(detector: DetectorAnalysis, span: Span, taper: float) -> float:
    """Return the largest SNR that a gate's ringing alone gives the template.

    The ringing is the whitened gated strain minus the gated whitened strain.
    """
    inpainted, template = detector.comparison["inpainted"], detector.search.reference
    rate, whitening = detector.segment.sample_rate, inpainted.whitening
    samples, margin = round(taper * rate), round((taper + _RINGING_SECONDS) * rate)
    first, stop = span[0] - margin, span[1] + margin
    removed = 1 - gate_window((span,), samples, first, stop)
    strain = removed * inpainted.strain.stretch(first, stop)
    added = removed * inpainted.whitened(first, stop)
    added -= whitening.to_whitened_sigmas.convolve(strain, 0, len(strain))
    # A long hole may not fit in one block of the search, so each end is then filtered by itself.
    fits = len(added) <= template.grid.size
    parts = [added] if fits else [added[: 2 * margin], added[-2 * margin :]]
    return float(
        max(np.abs(template.filter_whitened(p)).max() for p in parts) * whitening.whitened_sigma
    )
