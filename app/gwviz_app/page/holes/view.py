"""The Holes view."""

import panel as pn

from gwviz_app.page.analysis_view import AnalysisView
from gwviz_app.page.detector_spectrograms import DetectorSpectrograms
from gwviz_app.page.holes.found_glitches import FoundGlitches
from gwviz_app.page.holes.hole_editor import HoleEditor
from gwviz_app.page.holes.spectrograms import Spectrograms
from gwviz_app.page.holes.strain_panels import StrainPanels
from gwviz_app.page.holes.verdict import Verdict
from gwviz_app.page.long_stretch import long_stretch_offer
from gwviz_app.page.timeline import Timeline
from gwviz_app.plots.drift import HEADLINE_SPECTRUM
from gwviz_app.plots.triggers import HEADLINE_TRIGGERS
from gwviz_app.state.opener import Opener
from gwviz_app.state.tab_state import State
from gwviz_app.widgets.chart import Chart
from gwviz_app.widgets.style import chart_row, heading_row, html, note
from gwviz_core.results.analysis import Analysis, DetectorAnalysis
from gwviz_core.results.caveats import FEW_WINDOWS, caveats


def holes_view(
    state: State, opener: Opener, timeline: Timeline, listening: pn.viewable.Viewable
) -> pn.Row:
    spectrograms, verdict = Spectrograms(state, timeline), Verdict(state)
    found = FoundGlitches(state, spectrograms.label_proposals)
    raw_plot = spectrograms.rows["raw"].plot
    HoleEditor(state, raw_plot, lambda: found.items)
    raw, gated, inpainted = (
        [heading_row(verdict.headings[name], row.key), pn.pane.Bokeh(row.plot, margin=0)]
        for name, row in spectrograms.rows.items()
    )
    top = pn.Column(*raw, sizing_mode="stretch_width")
    treated = pn.Column(
        verdict.advice.on_holes,
        *gated,
        *inpainted,
        verdict.advice.on_gate,
        sizing_mode="stretch_width",
    )

    def arrange(*_: object) -> None:
        """With no hole, one large spectrogram takes the place of the three.

        The browser makes room for the three while the server computes them.
        """
        if (comparison := state.comparison) is None:
            return
        if treated.visible != (has_holes := bool(state.holes or comparison.cleaned.marked)):
            treated.visible, top.css_classes = has_holes, [] if has_holes else ["alone"]
            timeline.show_time_axis(raw_plot, not has_holes)

    state.param.watch(arrange, ["request", "comparisons", "active"])
    other = DetectorSpectrograms(state, timeline, "Holes", lambda: [1 - state.active])
    below = found.form, listening, StrainPanels(state, timeline)
    plots = pn.Column(verdict.sentence, top, treated, other, *below, sizing_mode="stretch_width")
    rail = pn.Column(Headlines(state, opener), css_classes=["rail"])
    # Panel would cap the row at the window's height, and the rail could stick no further.
    styles = {"max-height": "none"}
    return pn.Row(
        plots, rail, sizing_mode="stretch_width", styles=styles, css_classes=["holes-view"]
    )


class Headlines(AnalysisView):
    def __init__(self, state: State, opener: Opener) -> None:
        self._spectrum = Chart(HEADLINE_SPECTRUM, scale=0.9)
        self._histogram = Chart(HEADLINE_TRIGGERS, scale=0.9)
        self._caveats = html(margin=(4, 8))
        charts = chart_row(self._spectrum, self._histogram)
        super().__init__(state, "Holes", long_stretch_offer(state, opener), charts, self._caveats)
        state.param.watch(self._warn, "checked")

    def draw(self, analysis: Analysis, detector: DetectorAnalysis) -> None:
        pinned = self._state.pinned
        self._spectrum.display(analysis, detector, spread_figures(detector), pinned=pinned)
        self._histogram.display(analysis, detector, pinned=pinned)
        self._warn()

    def _warn(self, *_: object) -> None:
        analysis, detector, checked = (
            self._state.analysis,
            self._state.detector,
            self._state.checked,
        )
        if analysis and detector:
            warnings = (
                *((checked and checked.transient_warnings) or ()),
                *caveats(analysis, detector),
            )
            notes = "".join(note(text, "caveat") for text in warnings)
            self._caveats.object = self._pin_markup(analysis, detector) + notes


def spread_figures(detector: DetectorAnalysis) -> str:
    variance = detector.variance
    if variance is None or variance.spread is None:
        return ""
    if variance.livetime < FEW_WINDOWS * variance.window:
        return (
            f'<div class="figures">Spread <b>{variance.spread:.1%}</b>, from too few windows</div>'
        )
    return (
        f'<div class="figures">Spread <b>{variance.spread:.1%}</b>; '
        f"if stationary, {variance.sampling_error:.1%}</div>"
    )
