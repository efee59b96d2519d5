"""Below the spectrograms: the whitened strain, the SNR, the ASD, and the details of inpainting."""

from typing import Any

import numpy as np
import panel as pn
from bokeh.models import ColumnDataSource, Line, Range1d
from bokeh.plotting import figure

from gwviz_app.hosting.scheduler import Priority
from gwviz_app.page.timeline import Timeline
from gwviz_app.plots import zoomed
from gwviz_app.plots.colours import BLUE, INK, TREATMENT_COLOURS
from gwviz_app.plots.drawing import Drawing, title_with_labels
from gwviz_app.plots.noise import ASD_HEADING, asd_drawing
from gwviz_app.state.tab_state import State
from gwviz_app.state.worker import SPECTROGRAMS_FIRST, defer
from gwviz_app.widgets.chart import CaptionedPlot
from gwviz_app.widgets.gestures import describe_plot
from gwviz_app.widgets.sight_sensor import SightSensor
from gwviz_app.widgets.style import caption, html, note
from gwviz_core.cleaning.inpainting import RESIDUAL_LIMIT
from gwviz_core.cleaning.treatments import TREATMENTS

_BELOW_THE_FIRST_SCREEN = 0.4  # s that the SNR and the ASD wait for what is in sight
_LEAST_SNR_LIMIT = 8
_TREATMENT_KEY = "".join(
    f'<b style="color:{colour};font-size:12px">— {name}</b>'
    for name, colour in TREATMENT_COLOURS.items()
)


class StrainPanels(pn.viewable.Viewer):
    """These plots are made and redrawn only while they are in sight.

    On a laptop they lie below the first screen, and would take a third of a page's loading time.
    """

    def __init__(self, state: State, timeline: Timeline) -> None:
        super().__init__()
        self._state, self._timeline = state, timeline
        self._strain_worker, self._snr_worker, self._asd_worker = (state.worker() for _ in range(3))
        self._sources: dict[str, ColumnDataSource] = {}
        self._ranges: dict[str, Range1d] = {}
        self._drawn_strain: object = None
        self._drawn_scores: object = None
        self._sensor = SightSensor(self._follow_sight)
        self._layout = pn.Column(
            self._sensor,
            sizing_mode="stretch_width",
            margin=(0, 0, 12, 0),
            min_height=400,
            css_classes=["strain-panels"],
        )

    def __panel__(self) -> pn.Column:
        return self._layout

    def _follow_sight(self) -> None:
        if not self._sensor.is_in_sight:
            for worker in self._strain_worker, self._snr_worker, self._asd_worker:
                worker.cancel()
            self._drawn_strain = self._drawn_scores = None
            return
        if not self._sources:
            self._build()
        self._refresh_strain()
        self._refresh_scores()

    def _build(self) -> None:
        state = self._state
        raw, gated, inpainted, blued = map(self._strain_panel, zoomed.STRAIN_PANELS)
        snr = self._plot("snr", "SNR", "", has_time_axis=True)
        for name, colour in TREATMENT_COLOURS.items():
            self._add_line(snr, f"{name} SNR", line_color=colour, line_width=1.5)
        share = self._plot("lambda-hole", "Fraction", "", has_time_axis=True)
        self._ranges["lambda-hole"].update(start=0, end=1.1)
        self._add_line(share, "λ hole", line_color=BLUE, line_width=2)
        for plot in snr, share:
            self._timeline.mark_dropped_times(plot)
        self._asd = CaptionedPlot("asd")
        self._residual = html(margin=(10, 8, 0, 8), css_classes=["residual"])
        details = pn.Column(self._residual, blued, sizing_mode="stretch_width")
        self._treated = pn.Column(gated, inpainted, sizing_mode="stretch_width")
        self._treated.visible = bool(state.comparison and state.comparison.cleaned.marked)
        self._layout[1:] = [
            raw,
            self._treated,
            _with_caption(caption(*zoomed.SNR_PANEL, figures=_TREATMENT_KEY), snr),
            self._asd,
            details,
            _with_caption(caption(*zoomed.LAMBDA_PANEL, colour=BLUE), share),
        ]
        state.param.watch(self._refresh_strain, ["comparisons", "view", "active", "display"])
        state.param.watch(self._refresh_scores, ["analysis", "view", "active"])

    def _strain_panel(self, name: str) -> pn.Column:
        colour = TREATMENT_COLOURS.get(name, BLUE)
        plot = self._plot(f"strain-{name}", "Noise σ", " σ")
        self._add_line(plot, name, line_color=colour, line_alpha=0.55)
        if name != "blued":
            self._add_line(plot, f"{name} σ", "running σ", line_color=INK, line_width=1.5)
        return _with_caption(caption(*zoomed.STRAIN_PANELS[name], colour=colour), plot)

    def _plot(self, name: str, label: str, unit: str, *, has_time_axis: bool = False) -> figure:
        self._ranges[name] = y_range = Range1d(start=-zoomed.SIGMA_RANGE, end=zoomed.SIGMA_RANGE)
        plot = self._timeline.plot(
            name, "--trace-height", has_time_axis=has_time_axis, y_range=y_range, y_axis_label=label
        )
        self._timeline.shade(plot)
        describe_plot(plot, "series", unit=unit)
        return plot

    def _add_line(self, plot: figure, name: str, label: str = "", **style: Any) -> None:
        self._sources[name] = source = ColumnDataSource({"time": [], "value": []})
        plot.add_glyph(source, Line(x="time", y="value", **style), name=label or name)

    def _refresh_strain(self, *_: object) -> None:
        state, comparison, view = self._state, self._state.comparison, self._state.view
        subject = comparison, view, state.display
        if not (comparison and view and self._sensor.is_in_sight) or subject == self._drawn_strain:
            return
        self._drawn_strain = subject

        def compute_strain() -> list[dict[str, zoomed.Trace]]:
            defer(Priority.DETAIL)
            return [zoomed.strain_traces(comparison, view)]

        def show_strain(traces: dict[str, zoomed.Trace]) -> None:
            for name, trace in traces.items():
                self._sources[name].data = trace
            for name in zoomed.STRAIN_PANELS:
                limit = state.display.strain_limit(traces[name]["value"])
                self._ranges[f"strain-{name}"].update(start=-limit, end=limit)
            self._residual.object = _residual_markup(comparison.cleaned.residual)

        def compute_asd() -> list[Drawing | str]:
            defer(Priority.DETAIL)
            return [asd_drawing(comparison, view)]

        def show_asd(drawing: Drawing | str) -> None:
            # This lays out the page again, so it waits as long as the ASD does.
            self._treated.visible = bool(comparison.cleaned.marked)
            title = title_with_labels(ASD_HEADING[0], comparison.segment)
            self._asd.show_drawing(caption(title, ASD_HEADING[1]), drawing)

        state.redraw(self._strain_worker, compute_strain, show_strain, after=SPECTROGRAMS_FIRST)
        self._asd_worker.submit(compute_asd, show_asd, after=_BELOW_THE_FIRST_SCREEN)

    def _refresh_scores(self, *_: object) -> None:
        detector, view = self._state.detector, self._state.view
        subject = detector, view
        if not (detector and view and self._sensor.is_in_sight) or subject == self._drawn_scores:
            return
        self._drawn_scores = subject

        def compute() -> list[dict[str, zoomed.Trace]]:
            defer(Priority.DETAIL)
            snrs = {f"{name} SNR": each for name, each in zoomed.snr_traces(detector, view).items()}
            return [snrs | {"λ hole": zoomed.lambda_trace(detector, view)}]

        def show(traces: dict[str, zoomed.Trace]) -> None:
            for name, trace in traces.items():
                self._sources[name].data = trace
            values = np.concatenate([traces[f"{name} SNR"]["value"] for name in TREATMENTS])
            top = float(np.nanmax(values, initial=_LEAST_SNR_LIMIT))
            self._ranges["snr"].update(start=0, end=1.05 * top)

        self._snr_worker.submit(compute, show, after=_BELOW_THE_FIRST_SCREEN)


def _residual_markup(residual: float) -> str:
    judgement = "as it should be" if residual < RESIDUAL_LIMIT else "which is too large to trust"
    return '<div class="section">Details of the inpainting</div>' + note(
        f"The residual, the largest blued value in any hole, is {residual:.0e} σ: "
        f"{'under' if residual < RESIDUAL_LIMIT else 'over'} {RESIDUAL_LIMIT:g}, {judgement}."
    )


def _with_caption(heading: str, plot: figure) -> pn.Column:
    title = html(heading, css_classes=["one-line"], margin=(4, 8, 0, 8))
    return pn.Column(title, pn.pane.Bokeh(plot, margin=0), sizing_mode="stretch_width")
