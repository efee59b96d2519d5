"""The few numbers that say how gating and inpainting did on the stretch in view."""

from gwviz_app.colours import TREATMENT_COLOURS
from gwviz_app.state import State, nearest_trigger
from gwviz_app.style import caption, html, note
from gwviz_app.worker import SCANS_FIRST
from gwviz_core.analysis import Comparison, DetectorAnalysis
from gwviz_core.cleaning.treatments import RESIDUAL_LIMIT, TREATMENTS, Treatment
from gwviz_core.sources.events import event_in
from gwviz_core.traces import sigma_beside_gates

_HINTS = {
    "raw": "Drag across a glitch to cut a hole. Drag a hole or its rim to adjust it; double-click "
    "deletes it. The wheel zooms.",
    "gated": "Zeroed and tapered, which can make spectral lines ring.",
    "inpainted": "Filled so no score sees inside. Dotted times are dropped.",
}


class Verdict:
    """A heading with figures for each spectrogram, and a sentence beneath them."""

    def __init__(self, state: State) -> None:
        self._state, self._worker = state, state.worker()
        self._sigmas: dict[Treatment, float | None] = {}
        self.headings = {
            name: html(height=40, css_classes=[f"verdict-{name}"]) for name in TREATMENTS
        }
        self.sentence = html(margin=(2, 8, 8, 8), min_height=40, css_classes=["verdict-sentence"])
        state.param.watch(self._measure, ["comparisons", "view", "active"])
        state.param.watch(self._write, ["analysis", "selection"])
        self._write()

    def _measure(self, *_: object) -> None:
        comparison, view = self._state.comparison, self._state.view
        if comparison and view:
            self._worker.submit(
                lambda: [_sigmas(comparison, view)], self._measured, after=SCANS_FIRST
            )

    def _measured(self, sigmas: dict[Treatment, float | None]) -> None:
        self._sigmas = sigmas
        self._write()

    def _write(self, *_: object) -> None:
        state = self._state
        detector = state.detector if state.view else None
        for name, heading in self.headings.items():
            figures = self._figures(detector, name) if detector else ""
            colour = TREATMENT_COLOURS[name]
            heading.object = caption(name.title(), _HINTS[name], figures=figures, colour=colour)
        self.sentence.object = self._sentences(detector) if detector else ""

    def _figures(self, detector: DetectorAnalysis, name: Treatment) -> str:
        loudest = detector.loudest(name, *self._state.view or ())
        text = "no trigger in view"
        if loudest:
            text = f"SNR <b>{loudest.snr:.1f}</b> at {loudest.time:.3f} s"
        if (sigma := self._sigmas.get(name)) is not None and name != "raw":
            text += f" · σ beside <b>{sigma:.2f}</b>"
        return f'<span class="figures{"" if self._state.is_current else " stale"}">{text}</span>'

    def _sentences(self, detector: DetectorAnalysis) -> str:
        if selection := self._state.selection:
            triggers, exact = detector.triggers, selection.exact_lambda_hole
            row = nearest_trigger(detector, selection.time)
            return note(
                f"Trigger at {selection.time:.4f} s: SNR {triggers.snr2[row] ** 0.5:.2f}, "
                f"λ hole {triggers.lambda_hole[row]:.3f} by stationary phase"
                + ("." if exact is None else f" and {exact:.3f} exactly."),
                "verdict",
            )
        if self._sigmas.get("raw") is None:
            return note(
                "There is no hole in view, so gating and inpainting have nothing to do here. "
                "Drag across a glitch in the top spectrogram.",
                "verdict",
            )
        residual = detector.comparison.cleaned.residual
        return note(self._comparison(detector), "verdict") + note(
            "SNR: the loudest trigger in view. σ beside: the whitened noise in the second beyond "
            f"the gate (raw: {self._sigmas['raw']:.2f}). Residual {residual:.0e} σ"
            + ("." if residual < RESIDUAL_LIMIT else ", which is too large to trust.")
        )

    def _comparison(self, detector: DetectorAnalysis) -> str:
        start, end = self._state.view or (0, 0)
        event = event_in(detector.segment)
        if event and start < (time := event.gps - detector.segment.epoch) < end:
            gated, inpainted = (detector.loudest(n, time - 0.1, time + 0.1) for n in TREATMENTS[1:])
            if gated and inpainted:
                return (
                    f"At the time of {event.name}, inpainting recovers SNR {inpainted.snr:.1f} "
                    f"and gating {gated.snr:.1f}."
                )
            if any(first <= time <= last for first, last in detector.dropped_times()):
                return f"Inpainted scores at {event.name} are dropped: it is too near a hole."
        return (
            f"Beside the gate, the noise reads {self._sigmas['gated']:.2f} σ after gating and "
            f"{self._sigmas['inpainted']:.2f} σ after inpainting."
        )


def _sigmas(comparison: Comparison, view: tuple[float, float]) -> dict[Treatment, float | None]:
    first, stop = map(comparison.segment.index, view)
    return {name: sigma_beside_gates(comparison, name, first, stop) for name in TREATMENTS}
