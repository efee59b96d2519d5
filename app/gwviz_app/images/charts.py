"""A `Drawing` in Matplotlib."""

import textwrap
from collections.abc import Sequence
from typing import Literal

from matplotlib.axes import Axes
from matplotlib.scale import LogScale
from matplotlib.ticker import FixedLocator, NullLocator, StrMethodFormatter

from gwviz_app.charts.drawing import BAND_ALPHA, Band, Drawing, log_ticks
from gwviz_app.images.sheet import Sheet


def draw_chart(sheet: Sheet, how_to_read: str, drawing: Drawing | str) -> None:
    if isinstance(drawing, str):
        (axes,) = sheet.panels(1, height=1.5)
        axes.set_axis_off()
        axes.text(0.5, 0.5, textwrap.fill(drawing, 90), ha="center", va="center", size=11)
        return
    sheet.how_to_read = how_to_read
    (axes,) = sheet.panels(1, height=4.2)
    if drawing.log_x:
        make_logarithmic(axes, "x", log_ticks(*drawing.x_limits))
    if drawing.log_y:
        make_logarithmic(axes, "y", log_ticks(*drawing.y_limits))
    axes.set(
        xlim=drawing.x_limits, ylim=drawing.y_limits, xlabel=drawing.x_label, ylabel=drawing.y_label
    )
    for layer in drawing.layers:
        if isinstance(layer, Band):
            axes.fill_between(
                layer.x, layer.low, layer.high, color=layer.colour, alpha=BAND_ALPHA, linewidth=0
            )
        else:
            axes.plot(layer.x, layer.y, label=layer.label, color=layer.colour, linestyle=layer.dash)
    axes.legend(loc="upper left" if drawing.legend == "top_left" else "upper right")


def make_logarithmic(axes: Axes, which: Literal["x", "y"], ticks: Sequence[float]) -> None:
    axis = axes.xaxis if which == "x" else axes.yaxis
    axes.set(**{f"{which}scale": LogScale(axis)})  # gwpy takes over the name "log"
    axis.set_major_locator(FixedLocator(ticks))
    axis.set_major_formatter(StrMethodFormatter("{x:g}"))
    axis.set_minor_locator(NullLocator())
