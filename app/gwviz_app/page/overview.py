"""The strip of the whole segment, which moves the zoomed view."""

from functools import partial

import numpy as np
import panel as pn
from bokeh.models import ColumnDataSource, Line, Range1d, VArea
from bokeh.models.annotations.geometry import BoxAnnotation

from gwviz_app.page.timeline import Timeline
from gwviz_app.plots.colours import BLUE, TREATMENT_COLOURS
from gwviz_app.state.tab_state import State
from gwviz_app.widgets.gestures import Gesture, describe_plot, on_gestures
from gwviz_app.widgets.style import html, new_plot, note
from gwviz_core.numerics.arrays import Floats
from gwviz_core.results.analysis import Comparison
from gwviz_core.results.traces import loudness_overview

_COLUMNS = 1000
_QUIET, _LOUD = 2.0, 100.0  # whitened σ at the strip's bottom and top


class Overview(pn.viewable.Viewer):
    def __init__(self, state: State, timeline: Timeline) -> None:
        super().__init__()
        self._state, self._worker = state, state.worker()
        self._peaks = ColumnDataSource({"time": [], "value": [], "peak": []})
        self._range = Range1d(start=0, end=1)
        self._drawn: object = None
        plot = new_plot(
            "strip",
            "52px",
            x_range=self._range,
            y_range=Range1d(start=_QUIET, end=_LOUD),
            y_axis_type="log",
            min_border_top=3,
            min_border_right=14,
        )
        self._window = window = BoxAnnotation(
            left=0, right=0, fill_color=BLUE, fill_alpha=0.15, line_color=BLUE
        )
        window.update(line_alpha=1, line_width=1.5)
        for end, edge in ("start", "left"), ("end", "right"):
            timeline.range.js_link(end, window, edge)
        plot.add_layout(window)
        plot.yaxis.visible = plot.grid.visible = False
        plot.add_glyph(self._peaks, VArea(x="time", y1=_QUIET, y2="peak", fill_color="#aab2bd"))
        outline = Line(x="time", y="peak", line_color=TREATMENT_COLOURS["raw"], line_alpha=0.8)
        plot.add_glyph(self._peaks, outline, name="Loudest whitened sample")
        timeline.shade(plot)
        describe_plot(plot, "overview", unit=" σ")
        on_gestures(plot, click=self._go_to)
        label = html(
            "<b>Whole segment</b>" + note("Peaks are loud transients. Click to go there."),
            width=150,
            height=52,
            sizing_mode="fixed",
            margin=(2, 0, 0, 8),
            css_classes=["overview-label"],
        )
        self._layout = pn.Row(
            label, pn.pane.Bokeh(plot, margin=0), sizing_mode="stretch_width", margin=(4, 0, 0, 0)
        )
        state.param.watch(self._refresh, ["comparisons", "active"])
        state.param.watch(self._follow_view, "view")

    def __panel__(self) -> pn.Row:
        return self._layout

    def _follow_view(self, *_: object) -> None:
        if view := self._state.view:
            self._window.update(left=view[0], right=view[1])
        else:
            self._drawn = None

    def _go_to(self, gesture: Gesture) -> None:
        state = self._state
        go_to = state.centre_on if state.tab == "Two detectors" else state.show_time
        go_to(gesture["x"])

    def _refresh(self, *_: object) -> None:
        comparison = self._state.comparison
        # Holes barely change the raw data's loudness, so an edit does not redraw the strip.
        if comparison and self._drawn != (subject := (comparison.segment, comparison.cleaned.band)):
            self._drawn = subject
            self._range.update(start=comparison.segment.start, end=comparison.segment.end)
            self._range.tags = [comparison.segment.epoch]
            self._worker.submit(lambda: [_cached_overview(comparison)], self._show)

    def _show(self, overview: tuple[Floats, Floats]) -> None:
        time, peak = overview
        self._peaks.data = {"time": time, "value": peak, "peak": np.clip(peak, _QUIET, _LOUD)}
        if self._state.view is None and self._state.comparison:
            self._state.centre_on(float(time[peak.argmax()]))


def _cached_overview(comparison: Comparison) -> tuple[Floats, Floats]:
    """It whitens the whole segment, so it is computed once for all tabs that show these data."""
    key = "overview", comparison.segment.start, _COLUMNS
    compute = partial(loudness_overview, comparison, _COLUMNS)
    return comparison["raw"].cache(key, compute, 2 * _COLUMNS)
