"""Drawing a `Drawing` with Bokeh, as a captioned plot that updates in place.

It sets Bokeh's data sources directly. An update through HoloViews blocks the event loop for 60 ms.
"""

from collections.abc import Callable
from typing import Any, cast

import numpy as np
import panel as pn
from bokeh.models import ColumnDataSource, CustomJSTickFormatter, FixedTicker, Range1d
from bokeh.models.annotations.legends import Legend, LegendItem
from bokeh.models.glyphs import MultiLine, Patches, Scatter

from gwviz_app.plots.colours import GREY
from gwviz_app.plots.drawing import (
    BAND_ALPHA,
    PALE_ALPHA,
    Band,
    Drawing,
    Line,
    Plot,
    log_ticks,
    title_with_labels,
)
from gwviz_app.plots.pinned import draw_with_pinned
from gwviz_app.widgets.gestures import describe_plot, on_gestures
from gwviz_app.widgets.style import caption, html, new_plot, note
from gwviz_core.results.analysis import Analysis, DetectorAnalysis

ZOOM_HINT = (
    "Drag across a plot to zoom in, and double-click to zoom out. Click a plot against time to see "
    "that time on the spectrogram."
)

_DASHES = {"solid": [], "dashed": [7, 6], "dotted": [2, 5], "none": []}
_DECIMAL_TICKS = "return String(Number(tick.toPrecision(3)))"  # 0.01 on a log axis, not 10⁻²
_FEW_DOTS = 50  # more are drawn smaller


class CaptionedPlot(pn.viewable.Viewer):
    """A caption above a plot of any `Drawing`.

    A drag zooms it, and a double click zooms out. A click calls `on_pick` with the x coordinate.
    Its height is `scale` times the usual, which grows with the window.
    """

    def __init__(
        self, name: str, *, scale: float = 1, on_pick: Callable[[float], None] | None = None
    ) -> None:
        super().__init__()
        self._plot_name, self._on_pick = name, on_pick
        self._height = f"calc({scale} * var(--chart-height))"
        self._caption = html()
        self._canvas: _Canvas | None = None
        self._pane = pn.pane.Bokeh(margin=0, sizing_mode="stretch_width")
        self._layout = pn.Column(self._caption, self._pane, sizing_mode="stretch_width")
        self._layout.param.update(margin=(4, 8), css_classes=[f"chart-{name}"])

    def __panel__(self) -> pn.Column:
        return self._layout

    def show_drawing(self, markup: str, drawing: Drawing | str, epoch: int | None = None) -> None:
        """Show a drawing under the caption `markup`. A string says why there is no drawing.

        If its x axis is time, `epoch` is the GPS time from which that counts.
        """
        self._pane.visible = not isinstance(drawing, str)
        if isinstance(drawing, str):
            self._caption.object = markup + note(drawing, "reason")
            return
        self._caption.object = markup
        if self._canvas is None or not self._canvas.can_draw(drawing):
            self._canvas = _Canvas(drawing, self._plot_name, self._height, self._on_pick)
            self._pane.object = self._canvas.figure
        else:
            self._canvas.draw(drawing)
        self._canvas.figure.x_range.tags = [] if epoch is None else [epoch]


class Chart(CaptionedPlot):
    """A captioned plot that shows one `Plot` of an analysis."""

    def __init__(self, plot: Plot, **options: Any) -> None:
        super().__init__(plot.name, **options)
        self.plot = plot
        self._caption.object = caption(plot.title, plot.how_to_read)

    def display(
        self,
        analysis: Analysis,
        detector: DetectorAnalysis,
        figures: str = "",
        *,
        pinned: Analysis | None = None,
        drawing: Drawing | str | None = None,
    ) -> None:
        """Plot the analysis, over the `pinned` one if any. `figures` is HTML for the caption.

        A plot that is too slow for the event loop comes with its `drawing` ready.
        """
        plot = self.plot
        detectors = analysis.detectors if plot.of_pair else [detector]
        title = title_with_labels(plot.title, *(each.segment for each in detectors))
        markup = caption(title, plot.how_to_read, figures=figures)
        drawing = drawing or draw_with_pinned(plot, analysis, detector, pinned)
        self.show_drawing(markup, drawing, detector.segment.epoch if plot.against_time else None)


class _Canvas:
    """A Bokeh figure, reused for each drawing that has the same linear or logarithmic axes."""

    def __init__(
        self, drawing: Drawing, name: str, height: str, on_pick: Callable[[float], None] | None
    ) -> None:
        self._logarithmic = drawing.log_x, drawing.log_y
        self._lines, self._bands = ColumnDataSource(), ColumnDataSource()
        self._ranges = Range1d(), Range1d()
        self._labels: list[str] = []
        self._limits: tuple[tuple[float, float], ...] = ()  # of the axes when zoomed out
        self.figure = plot = new_plot(
            name,
            height,
            x_range=self._ranges[0],
            y_range=self._ranges[1],
            x_axis_type="log" if drawing.log_x else "linear",
            y_axis_type="log" if drawing.log_y else "linear",
        )
        describe_plot(plot, "chart")
        on_gestures(plot, reset=lambda _: self._zoom_out())
        if on_pick:
            on_gestures(plot, click=lambda gesture: on_pick(gesture["x"]))
        columns: dict[str, Any] = {"xs": "x", "ys": "y"}
        curves = MultiLine(
            line_color="colour", line_dash="dash", line_width="width", line_alpha="alpha", **columns
        )
        self._curves: Any = plot.add_glyph(self._lines, curves)
        bands = Patches(fill_color="colour", fill_alpha=BAND_ALPHA, line_color=None, **columns)
        plot.add_glyph(self._bands, bands, level="underlay")
        self._dots = ColumnDataSource()
        dots = Scatter(x="dot_x", y="dot_y", size="size", fill_color="colour", line_color=None)
        self._dot_renderer: Any = plot.add_glyph(self._dots, dots, name="dots")
        self._legend = Legend(
            label_text_color=GREY,
            label_text_font_size="11px",
            label_height=13,
            glyph_height=13,
            spacing=0,
            margin=3,
            border_line_color=None,
            background_fill_alpha=0.6,
        )
        self._legend.update(padding=3)
        plot.add_layout(self._legend)
        self._axes = plot.xaxis[0], plot.yaxis[0]
        for axis, is_logarithmic in zip(self._axes, self._logarithmic, strict=True):
            if is_logarithmic:
                formatter = CustomJSTickFormatter(code=_DECIMAL_TICKS)
                axis.update(ticker=FixedTicker(), formatter=formatter)
        self.draw(drawing)
        for span in self._ranges:
            span.on_change("end", lambda attr, old, new: self._place_ticks())

    def can_draw(self, drawing: Drawing) -> bool:
        return self._logarithmic == (drawing.log_x, drawing.log_y)

    def draw(self, drawing: Drawing) -> None:
        lines = [layer for layer in drawing.layers if isinstance(layer, Line)]
        bands = [layer for layer in drawing.layers if isinstance(layer, Band)]
        labels = [line.label for line in lines]
        if labels != self._labels:  # a legend item must not refer to a line that is gone
            self._legend.items = []
        self._lines.data = {
            "x": [np.asarray(line.x, float) for line in lines],
            "y": [np.asarray(line.y, float) for line in lines],
            "colour": [line.colour for line in lines],
            "dash": [_DASHES[line.dash] for line in lines],
            "width": [6 if line.pale else 2 for line in lines],
            "alpha": [
                0 if line.dash == "none" else PALE_ALPHA if line.pale else 1 for line in lines
            ],
            "label": labels,
        }
        # The first dot of each line comes first, and is not drawn. The legend takes its look.
        dotted = [line for line in lines if line.dots]
        dots = [(np.nan, np.nan, line) for line in dotted]
        dots += [(x, y, line) for line in dotted for x, y in np.c_[line.x, line.y]]
        _fill(
            self._dots,
            dot_x=np.array([x for x, _, _ in dots], float),
            dot_y=np.array([y for _, y, _ in dots], float),
            colour=[line.colour for *_, line in dots],
            label=[line.label for *_, line in dots],
            size=np.full(len(dots), 7.0 if len(dots) <= _FEW_DOTS else 4.5),
        )
        _fill(
            self._bands,
            x=[_outline(band.x, band.x) for band in bands],
            y=[_outline(band.low, band.high) for band in bands],
            colour=[band.colour for band in bands],
        )
        if labels != self._labels:
            self._labels = labels
            self._legend.items = [self._legend_item(lines, line) for line in lines if line.label]
        self._legend.location = drawing.legend
        self._axes[0].axis_label, self._axes[1].axis_label = drawing.x_label, drawing.y_label
        is_zoomed = self._limits != tuple((span.start, span.end) for span in self._ranges)
        same_axis = self._limits[:1] == (drawing.x_limits,)
        self._limits = drawing.x_limits, drawing.y_limits
        if not (is_zoomed and same_axis):
            self._zoom_out()

    def _zoom_out(self) -> None:
        for span, (start, end) in zip(self._ranges, self._limits, strict=True):
            span.update(start=start, end=end)
        self._place_ticks()

    def _place_ticks(self) -> None:
        for axis, span in zip(self._axes, self._ranges, strict=True):
            if isinstance(axis.ticker, FixedTicker):
                axis.ticker.ticks = log_ticks(*cast(tuple[float, float], (span.start, span.end)))

    def _legend_item(self, lines: list[Line], line: Line) -> LegendItem:
        renderer, drawn = self._curves, lines
        if line.dash == "none":
            renderer, drawn = self._dot_renderer, [each for each in lines if each.dots]
        return LegendItem(
            label={"value": line.label}, renderers=[renderer], index=drawn.index(line)
        )


def _fill(source: ColumnDataSource, **columns: Any) -> None:
    """Set a source's columns, unless it is empty and stays so. Bokeh would send it even then."""
    if not source.data or any(map(len, [*source.data.values(), *columns.values()])):
        source.data = columns


def _outline(lower: Any, upper: Any) -> np.ndarray:
    """Return one coordinate of a band's polygon: along its lower edge, and back along the upper."""
    return np.concatenate([lower, np.asarray(upper)[::-1]], dtype=float)
