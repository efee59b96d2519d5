"""A captioned HoloViews plot that updates in place, or says why it cannot be drawn."""

from typing import Any

import holoviews as hv
import panel as pn
from bokeh.models import CustomJSTickFormatter

from gwviz_app.charts.drawing import BAND_ALPHA, Band, Layer, Plot, log_ticks
from gwviz_app.colours import GREY
from gwviz_app.style import caption, html, note, polish
from gwviz_core.analysis import Analysis, DetectorAnalysis

_PLAIN_NUMBERS = "return String(Number(tick.toPrecision(3)))"


class Chart(pn.viewable.Viewer):
    def __init__(self, plot: Plot, *, height: int) -> None:
        super().__init__(name=plot.name)
        self._declared, self._height = plot, height
        self._caption = html(caption(plot.title, plot.how_to_read))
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
            css_classes=[f"chart-{plot.name}"],
        )

    def __panel__(self) -> pn.Column:
        return self._layout

    def display(self, analysis: Analysis, detector: DetectorAnalysis, figures: str = "") -> None:
        """Draw, or give the reason that stands in for the drawing."""
        drawing = self._declared.draw(analysis, detector)
        title = self._declared.title + (" (simulated)" if detector.segment.simulated else "")
        self._caption.object = caption(title, self._declared.how_to_read, figures=figures)
        self._reason.visible = isinstance(drawing, str)
        self._plot.visible = not isinstance(drawing, str)
        if isinstance(drawing, str):
            self._reason.object = note(drawing, "reason")
            return
        self._drawing, self._elements = drawing, [_element(layer) for layer in drawing.layers]
        # A live plot can change its data, but not its layers.
        structure = [(type(element), element.label) for element in self._elements]
        if structure == self._structure:
            self._redraw.event()
        else:
            self._structure, self._redraw = structure, hv.streams.Counter()
            self._plot.object = hv.DynamicMap(self._overlay, streams=[self._redraw])

    def _overlay(self, counter: int) -> hv.Overlay:
        drawing = self._drawing
        return hv.Overlay(self._elements).opts(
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
            axis.ticker.ticks = log_ticks(*limits)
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


def _element(layer: Layer) -> hv.Element:
    if isinstance(layer, Band):
        area = hv.Area((layer.x, layer.low, layer.high), vdims=["y", "y2"])
        return area.opts(
            fill_color=layer.colour, fill_alpha=BAND_ALPHA, line_alpha=0, show_legend=False
        )
    curve = hv.Curve((layer.x, layer.y), label=layer.label)
    return curve.opts(color=layer.colour, line_width=2, line_dash=layer.dash)
