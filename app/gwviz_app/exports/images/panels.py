"""Draws a stack of panels with Matplotlib: charts, series against time, and spectrograms."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm, Normalize
from matplotlib.lines import Line2D
from matplotlib.ticker import FixedLocator, NullLocator, StrMethodFormatter

from gwviz_app.exports.images.charts import draw_drawing, make_logarithmic, set_heading
from gwviz_app.exports.images.marks import DARK_BACKGROUND, draw_marks
from gwviz_app.exports.images.sheet import Sheet
from gwviz_app.plots.display import ColourScale
from gwviz_app.plots.drawing import Drawing, log_ticks
from gwviz_app.plots.panels import Curve, Panel, PanelStack, Scan
from gwviz_app.plots.zoomed import frequency_ticks


def draw_panels(sheet: Sheet, stack: PanelStack) -> None:
    panels, sheet.how_to_read = stack.panels, stack.how_to_read
    drawings = [panel.drawing for panel in panels if isinstance(panel.drawing, Drawing)]
    share_x = len({(drawing.x_label, drawing.x_limits) for drawing in drawings}) == 1
    all_axes = sheet.panels(len(panels), _height(panels), share_x=share_x)
    colour_bars: dict[int, tuple[ColourScale, list[Axes]]] = {}
    for axes, panel in zip(all_axes, panels, strict=True):
        draw_drawing(axes, panel.drawing)
        for curve in panel.curves:
            _draw_curve(axes, curve)
        if scan := panel.scan:
            _draw_scan(axes, scan)
            colour_bars.setdefault(id(scan.scale), (scan.scale, []))[1].append(axes)
        if panel.marks:
            draw_marks(sheet, axes, panel.marks, dark=scan is not None)
        if scan and scan.track:
            line = _draw_curve(axes, scan.track)
            line.set_dashes((3, 4))  # long gaps, so that the chirp shows through
            sheet.key[scan.track.name] = DARK_BACKGROUND, line
        if panel.title:
            set_heading(axes, panel.title, panel.caption, panel.colour)
        if not axes.get_ylabel():
            axes.set_yticks([])
        if share_x:
            axes.label_outer()
    for scale, sharing in colour_bars.values():
        _draw_colour_bar(sheet, sharing, scale)


def _height(panels: Sequence[Panel]) -> float:
    """Return the height in inches of all the panels together."""
    if any(panel.scan for panel in panels):
        return 2.0 * len(panels) + 1.7
    if panels[0].curves:
        return 1.3 * len(panels) + 1.2
    return 1.5 if isinstance(panels[0].drawing, str) else 4.2


def _draw_curve(axes: Axes, curve: Curve) -> Line2D:
    (line,) = axes.plot(curve.trace["time"], curve.trace["value"], color=curve.colour)
    line.set(linewidth=curve.width, alpha=curve.alpha)
    return line


def _draw_scan(axes: Axes, scan: Scan) -> None:
    x_limits, y_limits = axes.get_xlim(), axes.get_ylim()
    make_logarithmic(axes, "y", frequency_ticks(*y_limits))
    axes.grid(False)
    # The rows are even in log frequency, so they are spread evenly over the axes' height.
    axes.imshow(
        np.maximum(scan.energy, scan.scale.low),
        extent=(*scan.times, 0, 1),
        transform=axes.get_xaxis_transform(),
        origin="lower",
        aspect="auto",
        cmap="viridis",
        norm=_norm(scan.scale),
        interpolation_stage="data",  # resampling the colours would take far more memory
    )
    axes.set(xlim=x_limits, ylim=y_limits)


def _draw_colour_bar(sheet: Sheet, sharing: list[Axes], scale: ColourScale) -> None:
    bar = sheet.figure.colorbar(
        ScalarMappable(_norm(scale), "viridis"),
        ax=sharing,
        label="Normalised energy",
        pad=0.015,
        aspect=16 * len(sharing),
        fraction=0.03,
    )
    if scale.is_logarithmic:
        bar.ax.yaxis.set_major_locator(FixedLocator(log_ticks(scale.low, scale.high)))
        bar.ax.yaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
        bar.ax.yaxis.set_minor_locator(NullLocator())


def _norm(scale: ColourScale) -> Normalize:
    return (LogNorm if scale.is_logarithmic else Normalize)(scale.low, scale.high, clip=True)
