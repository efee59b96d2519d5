"""A captioned HoloViews plot that updates in place, or says why it cannot be drawn."""

from dataclasses import dataclass
from typing import Any

import holoviews as hv
import panel as pn
from bokeh.models import CustomJSTickFormatter

from gwviz_app.style import GREY, caption, html, note, polish

_PLAIN_NUMBERS = "return String(Number(tick.toPrecision(3)))"


@dataclass(frozen=True)
class Drawing:
    layers: list[hv.Element]
    x_label: str
    y_label: str
    x_limits: tuple[float, float]
    y_limits: tuple[float, float]
    log_x: bool = False
    log_y: bool = False
    legend: str = "top_right"


class Chart(pn.viewable.Viewer):
    def __init__(self, title: str, how_to_read: str, *, height: int, name: str) -> None:
        super().__init__(name=name)
        self._title, self._how_to_read, self._height = title, how_to_read, height
        self._caption = html(caption(title, how_to_read))
        self._plot = pn.pane.HoloViews(
            sizing_mode="stretch_width", height=height, margin=0, linked_axes=False, visible=False
        )
        self._reason = html(height=height)
        self._structure: list[tuple] = []
        self._redraw = hv.streams.Counter()
        self._layout = pn.Column(
            self._caption,
            self._plot,
            self._reason,
            sizing_mode="stretch_width",
            margin=(4, 8),
            css_classes=[f"chart-{name}"],
        )

    def __panel__(self) -> pn.Column:
        return self._layout

    def display(self, drawing: Drawing | str, *, simulated: bool, figures: str = "") -> None:
        """Draw, or give the reason that stands in for the drawing."""
        title = self._title + (" (simulated)" if simulated else "")
        self._caption.object = caption(title, self._how_to_read, figures=figures)
        self._reason.visible = isinstance(drawing, str)
        self._plot.visible = not isinstance(drawing, str)
        if isinstance(drawing, str):
            self._reason.object = note(drawing, "reason")
            return
        self._drawing = drawing
        # A live plot can change its data, but not its layers.
        structure = [(type(layer), layer.label) for layer in drawing.layers]
        if structure == self._structure:
            self._redraw.event()
        else:
            self._structure, self._redraw = structure, hv.streams.Counter()
            self._plot.object = hv.DynamicMap(self._overlay, streams=[self._redraw])

    def _overlay(self, counter: int) -> hv.Overlay:
        drawing = self._drawing
        return hv.Overlay(drawing.layers).opts(
            responsive=True,
            height=self._height,
            logx=drawing.log_x,
            logy=drawing.log_y,
            xlim=drawing.x_limits,
            ylim=drawing.y_limits,
            framewise=True,
            shared_axes=False,
            legend_position=drawing.legend,
            fontsize={"legend": "11px", "labels": "11px", "ticks": "11px"},
            show_grid=True,
            title="",
            toolbar=None,
            active_tools=[],
            hooks=[self._finish],
        )

    def _finish(self, plot: Any, _: object) -> None:
        figure, drawing = plot.state, self._drawing
        figure.x_range.update(start=drawing.x_limits[0], end=drawing.x_limits[1])
        figure.y_range.update(start=drawing.y_limits[0], end=drawing.y_limits[1])
        figure.xaxis.axis_label, figure.yaxis.axis_label = drawing.x_label, drawing.y_label
        log_axes = [(figure.xaxis[0], drawing.x_limits)] * drawing.log_x
        log_axes += [(figure.yaxis[0], drawing.y_limits)] * drawing.log_y
        if figure.name != self.name:
            figure.name = self.name
            figure.toolbar.update(active_drag=None, active_scroll=None)
            polish(figure)
            for axis, _ in log_axes:
                axis.update(ticker=[], formatter=CustomJSTickFormatter(code=_PLAIN_NUMBERS))
        for axis, limits in log_axes:
            axis.ticker.ticks = _log_ticks(*limits)
        for legend in figure.legend:
            legend.update(
                label_text_color=GREY,
                label_height=13,
                glyph_height=13,
                spacing=0,
                padding=3,
                margin=3,
                border_line_color=None,
                background_fill_alpha=0.8,
            )


def _log_ticks(low: float, high: float) -> list[float]:
    """Bokeh's own fall back to even steps on a logarithmic axis of under two decades."""
    steps = (1,) if high > 300 * low else (1, 3) if high > 50 * low else (1, 2, 5)
    return [step * 10.0**power for power in range(-5, 8) for step in steps]


def line(x: Any, y: Any, label: str, colour: str, *, dash: str = "solid") -> hv.Curve:
    return hv.Curve((x, y), label=label).opts(color=colour, line_width=2, line_dash=dash)


def band(x: Any, low: Any, high: Any, colour: str) -> hv.Area:
    area = hv.Area((x, low, high), vdims=["y", "y2"])
    return area.opts(fill_color=colour, fill_alpha=0.16, line_alpha=0, show_legend=False)
