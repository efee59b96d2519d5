"""The time axis that the zoomed plots share, and the holes that are drawn on all of them."""

from typing import Any, cast

import numpy as np
import panel as pn
from bokeh.models import ColumnDataSource, LinearScale, Quad, Range1d, VStrip
from bokeh.models.annotations.labels import LabelSet
from bokeh.plotting import figure

from gwviz_app.plots import marks
from gwviz_app.plots.colours import GREY, INK, ORANGE, PURPLE
from gwviz_app.plots.drawing import time_axis_label
from gwviz_app.plots.viewport import NARROWEST_VIEW, WIDEST_VIEW
from gwviz_app.state.tab_state import State
from gwviz_app.state.worker import SPECTROGRAMS_FIRST
from gwviz_app.widgets.component import as_one_message
from gwviz_app.widgets.style import new_plot

FRAME_HEIGHT = "frame"  # the name of a y range that runs from 0 to 1 up each plot

_TICKS_HEIGHT, _AXIS_HEIGHT = 7, 38  # px below a frame, without and with the labels
_SETTLE_MS = 30  # a drag reports every step; redraw once it pauses


class Timeline:
    def __init__(self, state: State) -> None:
        self._state, self._worker = state, state.worker()
        self._document = pn.state.curdoc
        self._pending: Any = None
        self._labelled: list[figure] = []
        self._unpointed: list[tuple[figure, str]] = []  # plots that show no injections as yet
        self._pointers = ColumnDataSource({"time": [], "text": [], "height": []})
        self.range = Range1d(start=0, end=1, min_interval=NARROWEST_VIEW, max_interval=WIDEST_VIEW)
        self.holes, self.gaps, self.gates, self.dropped, self.injections = (
            ColumnDataSource(_intervals([])) for _ in range(5)
        )
        for end in "start", "end":
            self.range.on_change(end, self._moved_by_hand)
        state.param.watch(self._follow_view, "view")
        state.param.watch(self._mark_soon, ["request", "active", "comparisons", "analysis"])
        self.mark()

    def plot(self, name: str, height: str, *, has_time_axis: bool, **options: Any) -> figure:
        """Make a plot on the shared axis. `height` names the CSS variable for its frame's height.

        All have the same side margins, so that their times line up.
        """
        plot = new_plot(
            name,
            f"calc(var({height}) + {_AXIS_HEIGHT if has_time_axis else _TICKS_HEIGHT}px)",
            x_range=self.range,
            min_border_left=56,
            min_border_right=12,
            min_border_top=3,
            min_border_bottom=_TICKS_HEIGHT,
            extra_y_ranges={FRAME_HEIGHT: Range1d(start=0, end=1)},
            extra_y_scales={FRAME_HEIGHT: LinearScale()},
            **options,
        )
        self.show_time_axis(plot, has_time_axis)
        return plot

    def show_time_axis(self, plot: figure, is_shown: bool) -> None:
        """Without it, a plot still has ticks."""
        self._labelled = [each for each in self._labelled if each is not plot]
        self._labelled += [plot] if is_shown else []
        plot.xaxis.major_label_text_font_size = "11px" if is_shown else "0px"
        plot.xaxis.axis_label = time_axis_label(self._state.segment) if is_shown else None

    def mark_dropped_times(self, plot: figure) -> None:
        """Mark the merger times that have no inpainted score, as a strip along the time axis."""
        strip = Quad(left="start", right="end", bottom=0, top=0.04, line_color=None)
        strip.fill_color = "#b4bcc8"
        plot.add_glyph(self.dropped, strip, y_range_name=FRAME_HEIGHT)

    def shade(self, plot: figure) -> None:
        """Mark holes, gaps and injections on a plot with a light ground."""
        mark_intervals(plot, self.holes, line_color=ORANGE, fill_color=ORANGE, fill_alpha=0.25)
        self.mark_gaps_and_injections(plot, GREY)

    def mark_gaps_and_injections(self, plot: figure, colour: str) -> None:
        """Mark the holes that come with the data, and hardware and software injections."""
        hatched: dict[str, Any] = {"fill_alpha": 0.15, "hatch_pattern": "/", "hatch_alpha": 0.5}
        mark_intervals(
            plot, self.gaps, line_color=colour, fill_color=colour, hatch_color=colour, **hatched
        )
        mark_intervals(plot, self.injections, line_color=PURPLE, fill_color=PURPLE, fill_alpha=0.25)
        self._unpointed.append((plot, INK if colour == GREY else colour))
        self._point_at_injections()

    def _point_at_injections(self) -> None:
        """The labels join the plots only once there is something to label."""
        while self._unpointed and self._pointers.data["time"]:
            plot, colour = self._unpointed.pop()
            labels = LabelSet(x="time", y="height", y_units="screen", x_offset=-5, text="text")
            labels.update(source=self._pointers, text_color=colour, text_font_size="11px")
            plot.add_layout(labels)

    def _follow_view(self, *_: object) -> None:
        if (view := self._state.view) and self._pending is None:
            self.range.update(start=view[0], end=view[1])

    def _moved_by_hand(self, attr: str, old: float, new: float) -> None:
        if self._document and self._pending is None and new not in (self._state.view or ()):
            self._pending = self._document.add_timeout_callback(self._settle, _SETTLE_MS)

    @as_one_message
    def _settle(self) -> None:
        state = self._state
        dragged = cast(tuple[float, float], (self.range.start, self.range.end))
        # A fast wheel can zoom the browser's range down to NaN.
        if state.view is not None and np.isfinite(dragged).all():
            state.look_at(*dragged)
        self._pending = None
        # Spring back from beyond the limits. Bounds on the range would do it too, but the browser
        # applies the old source's bounds to the new source's view.
        if state.view and not np.allclose(state.view, dragged, rtol=0, atol=1e-6):
            self._follow_view()

    def _mark_soon(self, *_: object) -> None:
        """A change of the marks repaints every plot, so it waits for the spectrograms."""
        self._worker.submit(lambda: [None], self.mark, after=SPECTROGRAMS_FIRST)

    def mark(self, *_: object) -> None:
        state, segment = self._state, self._state.segment
        self.range.tags = [segment.epoch]
        for plot in self._labelled:
            plot.xaxis.axis_label = time_axis_label(segment)
        comparison = state.comparison
        for source, intervals in (
            (self.holes, marks.times_of(state.holes, segment)),
            (self.gaps, marks.imposed_holes(comparison, "gap", "edge") if comparison else []),
            (self.gates, marks.gates(comparison) if comparison else []),
            (self.injections, marks.hardware_injections(segment)),
            (self.dropped, state.detector.dropped_times() if state.detector else []),
        ):
            if source.data != (data := _intervals(intervals)):
                source.data = data
        injected = marks.injected(segment)
        texts = [f"▲ injected {kind}" for _, kind in injected]
        heights = [1 + 12 * (kind == "signal") for _, kind in injected]  # they often lie close
        data = {"time": [time for time, _ in injected], "text": texts, "height": heights}
        if self._pointers.data != data:
            self._pointers.data = data
            self._point_at_injections()


def mark_intervals(plot: figure, intervals: ColumnDataSource, **look: Any) -> None:
    # `plot.vstrip` would add two more glyphs, for selections that never happen.
    plot.add_glyph(intervals, VStrip(x0="start", x1="end", **look))


def _intervals(intervals: Any) -> dict[str, Any]:
    return {"start": [start for start, _ in intervals], "end": [end for _, end in intervals]}
