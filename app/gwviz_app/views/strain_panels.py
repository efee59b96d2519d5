"""The paper's four panels of whitened and blued strain, and λ_hole beneath them."""

from typing import Any

import numpy as np
import panel as pn
from bokeh.models import ColumnDataSource, Range1d

from gwviz_app.state import State
from gwviz_app.style import BLUE, GREY, INK, TREATMENT_COLOURS, caption, html
from gwviz_app.views.timeline import Timeline
from gwviz_core.analysis import Comparison
from gwviz_core.arrays import Floats
from gwviz_core.cleaning.treatments import TREATMENTS
from gwviz_core.search.lambda_hole import MIN_LAMBDA, SHORT_TEMPLATE, SHORT_TEMPLATE_MARGIN
from gwviz_core.traces import extremes, running_sigma

_COLUMNS = 900
_SIGMA_RANGE = 7
_PANELS = {
    "raw": ("Whitened raw", "The black line is the running σ: 1 for clean noise."),
    "gated": ("Whitened gated", "σ above 1 beside the gate is power leaked from spectral lines."),
    "inpainted": ("Whitened inpainted", "σ is back at 1 right beside the hole."),
    "blued": (
        "Blued inpainted",
        "Whitened twice. It is zero in the hole, so no score sees inside.",
    ),
}
_LAMBDA_HINT = (
    "The share of SNR² left for a merger at this time; scores are scaled by it. Dotted times are "
    f"dropped: under {MIN_LAMBDA:.0%} left, or a template under {SHORT_TEMPLATE:g} s within "
    f"{SHORT_TEMPLATE_MARGIN:g} s of a hole."
)


class StrainPanels(pn.viewable.Viewer):
    def __init__(self, state: State, timeline: Timeline) -> None:
        super().__init__()
        self._state, self._worker = state, state.worker()
        names = [*_PANELS, *(f"{name} σ" for name in TREATMENTS), "λ"]
        self._sources = {name: ColumnDataSource({"time": [], "value": []}) for name in names}
        self._layout = pn.Column(sizing_mode="stretch_width", margin=(0, 8, 12, 8))
        sigmas = Range1d(start=-_SIGMA_RANGE, end=_SIGMA_RANGE)
        for name, (title, hint) in _PANELS.items():
            colour = TREATMENT_COLOURS.get(name, BLUE)
            plot = timeline.plot(
                f"strain-{name}", 115, labelled=False, y_range=sigmas, y_axis_label="Noise σ"
            )
            timeline.shade(plot)
            plot.line("time", "value", source=self._sources[name], color=colour, alpha=0.55)
            if name != "blued":
                source = self._sources[f"{name} σ"]
                plot.line("time", "value", source=source, color=INK, line_width=1.5)
            self._add(caption(title, hint, colour=colour), plot)

        plot = timeline.plot(
            "lambda-hole", 130, y_range=Range1d(start=0, end=1.1), y_axis_label="Share"
        )
        timeline.shade(plot)
        dotted: dict[str, Any] = {"hatch_pattern": ".", "hatch_color": GREY, "alpha": 0}
        plot.vstrip("start", "end", source=timeline.dropped, hatch_alpha=0.6, **dotted)
        plot.line("time", "value", source=self._sources["λ"], color=BLUE, line_width=2)
        self._add(caption("λ hole", _LAMBDA_HINT, colour=BLUE), plot)
        state.param.watch(self._refresh_strain, ["comparisons", "view", "active"])
        state.param.watch(self._refresh_lambda, ["analysis", "view", "active"])

    def __panel__(self) -> pn.Column:
        return self._layout

    def _add(self, heading: str, plot: Any) -> None:
        self._layout.extend(
            [html(heading, css_classes=["one-line"]), pn.pane.Bokeh(plot, margin=0)]
        )

    def _refresh_strain(self, *_: object) -> None:
        comparison, view = self._state.comparison, self._state.view
        if comparison and view:
            self._worker.submit(lambda: [_traces(comparison, view)], self._show)

    def _show(self, traces: dict[str, Any]) -> None:
        for name, data in traces.items():
            self._sources[name].data = data

    def _refresh_lambda(self, *_: object) -> None:
        detector, view = self._state.detector, self._state.view
        if detector and view:
            start, rate = detector.segment.start, detector.search.reference.score_rate
            first, stop = (round((time - start) * rate) for time in view)
            values = detector.search.coverage.lambda_hole[first : stop + 1]
            self._sources["λ"].data = _line(values, start + first / rate, rate)


def _traces(comparison: Comparison, view: tuple[float, float]) -> dict[str, Any]:
    segment = comparison.segment
    first, stop, rate = (
        segment.index(view[0] - 0.1),
        segment.index(view[1] + 0.1),
        segment.sample_rate,
    )
    series = {"blued": comparison["inpainted"].blued(first, stop)}
    for name in TREATMENTS:
        series[name] = comparison[name].whitened(first, stop)
        series[f"{name} σ"] = running_sigma(series[name], rate)
    return {name: _line(values, segment.time(first), rate) for name, values in series.items()}


def _line(values: Floats, start: float, rate: float) -> dict[str, Any]:
    drawn = extremes(values, _COLUMNS)
    return {"time": start + drawn / rate, "value": values[drawn].astype(np.float32)}
