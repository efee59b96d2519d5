"""The few numbers that say how gating and inpainting did on the stretch in view."""

from dataclasses import dataclass
from functools import partial

from gwviz_app.plots.colours import TREATMENT_COLOURS
from gwviz_app.plots.viewport import View
from gwviz_app.state.jobs import AFTER_THE_PLOTS
from gwviz_app.state.tab_state import State, nearest_trigger
from gwviz_app.state.worker import SPECTROGRAMS_FIRST, defer
from gwviz_app.widgets.form import Control, Form, Line, Section, button, line, note_line
from gwviz_app.widgets.style import caption, html, note
from gwviz_core.cleaning.treatments import TREATMENTS, Treatment
from gwviz_core.diagnostics.gate_comparison import GateComparison, compare_gate, taper_text
from gwviz_core.diagnostics.transients import find_glitch_behind
from gwviz_core.explore.outcomes import NEAR_SIGNAL
from gwviz_core.glitches.hole_checks import HoleCheck
from gwviz_core.known_signals import Event, known_signals
from gwviz_core.numerics import spans
from gwviz_core.results.analysis import Comparison, DetectorAnalysis
from gwviz_core.results.traces import sigma_beside_gates

_HINTS = {
    "raw": "Click a glitch, or drag across it, to cut a hole.",
    "gated": "Set to zero, with a {taper} taper on each side.",
    "inpainted": "Filled so that the hole cannot affect the search.",
}
_TOO_SHORT = "Filled, but the glitch reaches beyond the hole and still affects the search."
_TERMS = (
    "A glitch is a burst of instrument noise. Gating silences it, and inpainting fills in for it. "
    "SNR says how clearly a search finds a signal."
)
_MOST_LISTED = 3


@dataclass(frozen=True, eq=False)
class _Judged:
    """What takes the glitch finder to know."""

    detector: DetectorAnalysis
    from_a_glitch: dict[Treatment, float]  # the times of the loudest triggers that draw on one
    gate: GateComparison | None  # None if no hole is in view
    recovery: str  # of the known signal in view, if there is one


class Verdict:
    """A heading with figures for each spectrogram, and a sentence beneath them."""

    def __init__(self, state: State) -> None:
        self._state, self._worker, self._judge = state, state.worker(), state.worker(is_slow=True)
        self._sigmas: dict[Treatment, float | None] = {}
        self._judged: _Judged | None = None
        self._asked: object = None
        self.headings = {name: html(css_classes=[f"verdict-{name}"]) for name in TREATMENTS}
        self.sentence = html(margin=(5, 8, 0, 8), css_classes=["verdict-sentence"])
        self.advice = Advice(state)
        state.param.watch(self._measure, ["comparisons", "view", "active"])
        state.param.watch(self._ask, ["analysis", "request", "view", "active"])
        state.param.watch(self._write, ["analysis", "selection", "checked"])
        self._write()

    def _measure(self, *_: object) -> None:
        comparison, view = self._state.comparison, self._state.view
        if comparison and view:
            self._state.redraw(
                self._worker,
                lambda: [_sigmas(comparison, view)],
                self._measured,
                after=SPECTROGRAMS_FIRST,
            )

    def _measured(self, sigmas: dict[Treatment, float | None]) -> None:
        self._sigmas = sigmas
        self._write()

    def _ask(self, *_: object) -> None:
        state, view = self._state, self._state.view
        detector = state.detector if state.is_exact else None
        if self._asked == (detector, view):
            return
        self._asked = detector, view
        self._judge.cancel()
        if self._judged and self._judged.detector is not detector:
            self._show(None)
        if detector and view:
            self._judge.submit(
                lambda: [judge_view(detector, view)], self._show, after=AFTER_THE_PLOTS
            )

    def _show(self, judged: _Judged | None) -> None:
        self._judged = judged
        self.advice.show_gate(judged.gate if judged else None)
        self._write()

    def _write(self, *_: object) -> None:
        state = self._state
        detector = state.detector if state.view else None
        taper = taper_text(state.request.settings.gate_taper)
        hints = _HINTS | ({"inpainted": _TOO_SHORT} if self._shows_a_short_hole() else {})
        for name, heading in self.headings.items():
            figures = self._figures(detector, name) if detector else ""
            hint, colour = hints[name].format(taper=taper), TREATMENT_COLOURS[name]
            heading.object = caption(name.title(), hint, figures=figures, colour=colour)
        self.sentence.object = self._sentences(detector) if detector else ""

    def _shows_a_short_hole(self) -> bool:
        checked, (start, end) = self._state.checked, self._state.gps_view or (0, 0)
        return any(
            check.verdict == "too short" and check.hole.start < end and check.hole.end > start
            for check in (checked.holes if checked else ())
        )

    def _figures(self, detector: DetectorAnalysis, name: Treatment) -> str:
        loudest = detector.loudest(name, *self._state.view or ())
        text = "no trigger in view"
        if loudest:
            is_glitch = self._judged and self._judged.from_a_glitch.get(name) == loudest.time
            where = (
                ", inflated by a glitch"
                if is_glitch
                else f'<span class="when"> at {loudest.time:.3f} s</span>'
            )
            snr = (
                f"{loudest.snr:.1f}" if name == "raw" or is_glitch else f"<b>{loudest.snr:.1f}</b>"
            )
            text = f"SNR {snr}{where}"
        if (sigma := self._sigmas.get(name)) is not None and name != "raw":
            text += f" · noise near the hole <b>{sigma:.2f}</b> σ"
        return f'<span class="figures{"" if self._state.is_current else " stale"}">{text}</span>'

    def _sentences(self, detector: DetectorAnalysis) -> str:
        if selection := self._state.selection:
            triggers, exact = detector.triggers, selection.exact_lambda_hole
            row = nearest_trigger(detector, selection.time)
            return note(
                f"Trigger at {selection.time:.4f} s: SNR {triggers.snr2[row] ** 0.5:.2f}, "
                f"λ hole {triggers.lambda_hole[row]:.3f} in the search"
                + ("." if exact is None else f" and {exact:.3f} exactly."),
                "verdict",
            ) + note(_TERMS)
        judged, sentence = self._judged, "Checking the hole…"
        if not detector.comparison.cleaned.marked:
            sentence = "Nothing is cut yet. Click a glitch to compare gating it with inpainting it."
        elif self._sigmas.get("raw") is None:
            sentence = "No hole is in view, so the three treatments look the same here."
        elif judged and judged.gate:
            sentence = judged.recovery or judged.gate.side_effects_text()
        return note(sentence, "verdict") + note(_TERMS)


def _sigmas(comparison: Comparison, view: View) -> dict[Treatment, float | None]:
    first, stop = map(comparison.segment.index, view)
    return {name: sigma_beside_gates(comparison, name, first, stop) for name in TREATMENTS}


def judge_view(detector: DetectorAnalysis, view: View) -> _Judged:
    """Tell glitches from the signal in view, and compare the gate. The slow parts are cached."""
    defer()
    (start, end), epoch = view, detector.segment.epoch
    signal = next((s for s in known_signals(detector.segment) if start < s.gps - epoch < end), None)
    loudest = {name: detector.loudest(name, start, end) for name in TREATMENTS}
    from_a_glitch = {
        name: trigger.time
        for name, trigger in loudest.items()
        if trigger and find_glitch_behind(detector, name, trigger) is not None
    }
    holes = detector.comparison.cleaned.marked
    in_view = spans.touching(holes, *map(detector.segment.index, view))
    if not in_view:
        return _Judged(detector, from_a_glitch, None, "")
    wanted = detector.segment.index(signal.gps - epoch if signal else (start + end) / 2)
    nearest = min(in_view, key=lambda hole: max(hole[0] - wanted, wanted - hole[1]))
    gate = compare_gate(detector, detector.segment.time(nearest[0]))
    return _Judged(detector, from_a_glitch, gate, _recovery(detector, signal) if signal else "")


def _recovery(detector: DetectorAnalysis, signal: Event) -> str:
    epoch, time = detector.segment.epoch, signal.gps - detector.segment.epoch

    def outcome(name: Treatment) -> str:
        trigger = detector.loudest(name, time - NEAR_SIGNAL, time + NEAR_SIGNAL)
        if trigger is None:
            is_dropped = any(first <= time <= last for first, last in detector.dropped_times())
            return (
                "has no score, since a hole is too near"
                if is_dropped and name == "inpainted"
                else "finds no trigger"
            )
        if (glitch := find_glitch_behind(detector, name, trigger)) is not None:
            return f"leaves the glitch at {glitch - epoch:.2f} s, so its SNR is not the signal's"
        return f"{'recovers' if name == 'inpainted' else 'gives'} SNR {trigger.snr:.1f}"

    gate = f"a gate with a {taper_text(detector.comparison.gate_taper)} taper {outcome('gated')}"
    return f"For {signal.name}, inpainting {outcome('inpainted')}; {gate}."


class Advice:
    def __init__(self, state: State) -> None:
        self._state = state
        self._gate: GateComparison | None = None
        self.on_holes = Form(state, min_height=26, css_classes=["hole-advice"])
        self.on_holes.bind(lambda: [Section("", self._hole_lines())], ["checked", "view"])
        self.on_gate = Form(state, margin=0, min_height=26)
        self.on_gate.bind(lambda: [Section("", self._gate_lines())], ["request"])

    def show_gate(self, gate: GateComparison | None) -> None:
        if gate != self._gate:
            self._gate = gate
            self.on_gate.refresh()

    def _hole_lines(self) -> list[Line]:
        state, (start, end) = self._state, self._state.gps_view or (0, 0)
        checks = sorted(
            state.checked.holes if state.checked else (),
            key=lambda check: abs(check.hole.centre - (start + end) / 2),
        )
        failed = [check for check in checks if check.needs_attention]
        in_view = [check for check in checks if check.hole.start < end and check.hole.end > start]
        shown = [*dict.fromkeys([*in_view[:1], *failed])][:_MOST_LISTED]
        lines = [self._hole_line(number, check) for number, check in enumerate(shown)]
        if more := len(set(failed) - set(shown)):
            lines.append(note_line(f"And {more} more holes, further from the view, need a look."))
        return lines

    def _hole_line(self, number: int, check: HoleCheck) -> Line:
        epoch = self._state.segment.epoch
        text = f"The hole at {check.hole.centre - epoch:.2f} s {check.statement(epoch)}"
        controls = [Control("note", f"check-{number}", text)]
        if check.suggested and check.verdict != "clean":
            take = partial(self._state.replace_holes, check.hole, check.suggested)
            help = "Put the shortest hole that covers this glitch in place of this one."
            controls.append(button("Use this hole", help, take, f"take-{number}", css="primary"))
        return line(*controls, css="hole-check failed" if check.needs_attention else "hole-check")

    def _gate_lines(self) -> list[Line]:
        if (gate := self._gate) is None:
            return []
        text = f"{gate.side_effects_text()} {gate.best_gate_text()}"
        controls = [Control("note", "best-gate", text)]
        if gate.best_taper != gate.gate_taper:
            take = partial(self._state.change_settings, gate_taper=gate.best_taper)
            help = f"Set the gate's taper to {taper_text(gate.best_taper)}."
            controls.append(button("Use this gate", help, take))
        return [line(*controls, css="best-gate")]
