"""One spectrogram on the shared time axis, with its colour scale."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import Any

import numpy as np
from bokeh.core.property.descriptors import UnsetValueError
from bokeh.models import (
    ColumnDataSource,
    FixedTicker,
    Image,
    LinearColorMapper,
    NumeralTickFormatter,
    Range1d,
)
from bokeh.palettes import Viridis256

from gwviz_app.page.timeline import Timeline
from gwviz_app.plots.display import ColourScale, Display, find_tiles
from gwviz_app.plots.zoomed import frequency_ticks, scan_time_range
from gwviz_app.state.tab_state import State
from gwviz_app.widgets.gestures import Gesture, describe_plot, on_gestures
from gwviz_app.widgets.style import html
from gwviz_core.cleaning.treatments import Treatment
from gwviz_core.results.analysis import Comparison
from gwviz_core.results.best_q import LoudestTile
from gwviz_core.results.spectrogram import ScanGrid, q_scan
from gwviz_core.runtime.cache import LruCache

_CACHED_PIXELS = 2**19
_GRADIENT = f"linear-gradient(90deg,{','.join(Viridis256[::51])})"


@dataclass(frozen=True, eq=False)
class Picture:
    """A Q-scan with a byte for each pixel: 255 × log(1 + energy) / `log_ceiling`.

    That is a quarter of the size of floats, and still lets the cursor read a loud glitch's energy.
    """

    grid: ScanGrid
    times: tuple[float, float]
    pixels: np.ndarray
    log_ceiling: float
    scale: ColourScale


def make_picture(
    comparison: Comparison, treatment: Treatment, grid: ScanGrid, display: Display
) -> Picture:
    """Tabs that open together show the same pictures, so each treatment caches its last few."""
    pictures = comparison[treatment].cache("pictures", partial(LruCache, _CACHED_PIXELS), 1)
    paint = partial(_paint, comparison, treatment, grid, display)
    return pictures((comparison.segment.start, grid, display), paint, grid.rows * grid.columns)


def _paint(
    comparison: Comparison, treatment: Treatment, grid: ScanGrid, display: Display
) -> Picture:
    energy = q_scan(comparison[treatment], grid, comparison.segment.sample_rate)
    # A whole number of decades, so that the palette seldom changes.
    log_ceiling = math.log(10) * max(math.ceil(math.log10(energy.max() + 1)), 2)
    pixels = (np.log1p(energy) * (255 / log_ceiling) + 0.5).astype(np.uint8)
    times = scan_time_range(grid, comparison.segment)
    return Picture(grid, times, pixels, log_ceiling, display.colour_scale(energy))


def cached_tiles(comparison: Comparison, grid: ScanGrid) -> dict[Treatment, LoudestTile]:
    """`find_tiles`, computed once for all the tabs and views that show these data."""
    key = "loudest tiles", grid.first, grid.stop, grid.f_low, grid.f_high
    return comparison["inpainted"].cache(key, lambda: find_tiles(comparison, grid), 1)


class Spectrogram:
    """`plot` shows a picture, and `key` its colour bar, its Q and its loudest tile."""

    def __init__(
        self, state: State, timeline: Timeline, name: str, *, has_time_axis: bool = False
    ) -> None:
        self._state = state
        self._mapper = LinearColorMapper(palette=Viridis256[:1], low=0, high=255)  # see `show`
        columns = "image", "x", "y", "dw", "dh", "log_ceiling"
        self._source = ColumnDataSource({column: [] for column in columns})
        self._ticker = FixedTicker()
        self._frequencies = Range1d(start=20, end=1000)
        self._picture: Picture | None = None
        self._tile_text = ""
        self.key = html(sizing_mode=None, css_classes=["scan-key", f"key-{name}"])
        self.plot = plot = timeline.plot(
            f"spectrogram-{name}",
            "--spectrogram-height",
            has_time_axis=has_time_axis,
            y_axis_type="log",
            y_range=self._frequencies,
            y_axis_label="Frequency (Hz)",
        )
        plot.background_fill_color = Viridis256[0]
        plot.styles = {**plot.styles, "filter": "none"}  # type: ignore[dict-item]
        plot.grid.visible = False
        plot.yaxis[0].update(ticker=self._ticker, formatter=NumeralTickFormatter(format="0"))
        # The rows are even in log frequency, and Bokeh spreads an image evenly over the screen.
        plot.add_glyph(self._source, Image(color_mapper=self._mapper))
        timeline.mark_gaps_and_injections(plot, "white")
        describe_plot(plot, "spectrogram")
        on_gestures(plot, frequencies=self._zoom_frequencies)

    def fit_grid(self, grid: ScanGrid, q: int) -> ScanGrid:
        """Give `grid` a column for each pixel, once the browser has said how many there are."""
        with suppress(UnsetValueError):
            if pixels := self.plot.inner_width:
                grid = replace(grid, columns=min(max(round(pixels, -2), 300), 1600))
        return replace(grid, q=q)

    def show(self, picture: Picture, shift: float = 0) -> None:
        """`shift` is added to its times, for data whose epoch is not that of the axis."""
        grid, (start, end) = picture.grid, picture.times
        last, self._picture = self._picture, picture
        self.show_frequencies(grid)
        # Bokeh would check each colour again, which takes longer than all the rest.
        if not last or (last.scale, last.log_ceiling) != (picture.scale, picture.log_ceiling):
            self._mapper.palette = _palette(picture.scale, picture.log_ceiling)
        self._source.data = {
            "image": [picture.pixels],
            "x": [start + shift],
            "dw": [end - start],
            "y": [grid.f_low],
            "dh": [grid.f_high - grid.f_low],
            "log_ceiling": [picture.log_ceiling],
        }
        self._write_key()

    def show_frequencies(self, grid: ScanGrid) -> None:
        self._frequencies.update(start=grid.f_low, end=grid.f_high)
        self._ticker.ticks = frequency_ticks(grid.f_low, grid.f_high)

    def describe(self, tile: LoudestTile, shift: float = 0) -> None:
        self._tile_text = ""
        if tile.is_transient:
            place = f"{tile.time + shift:.3f}&nbsp;s, {tile.frequency:.0f}&nbsp;Hz"
            self._tile_text = f" · peak at {place}, tile SNR {tile.snr:.0f}"
        self._write_key()

    def clear(self) -> None:
        self._source.data = {column: [] for column in self._source.data}

    def _write_key(self) -> None:
        if picture := self._picture:
            scale = picture.scale
            kind = ", log scale" if scale.is_logarithmic else ""
            self.key.object = (
                f'<div class="hint">Normalised energy{kind} {scale.low:g}'
                f'<i class="colour-bar" style="background:{_GRADIENT}"></i>{scale.high:,.0f}</div>'
                f'<div class="hint">Q = {picture.grid.q:g}{self._tile_text}</div>'
            )

    def _zoom_frequencies(self, gesture: Gesture) -> None:
        state, (low, high) = self._state, gesture["range"]
        if state.comparison and high > 1.2 * low:
            band = state.comparison.cleaned.band
            f_low, f_high = round(max(low, band.low), 1), round(min(high, band.high), 1)
            with state.refusing_bad_input():
                state.display = replace(state.display, f_low=f_low, f_high=f_high)


@lru_cache(maxsize=64)
def _palette(scale: ColourScale, log_ceiling: float) -> Any:
    energies = np.expm1(np.arange(256) / 255 * log_ceiling)
    return tuple(Viridis256[index] for index in np.rint(255 * scale.fraction(energies)).astype(int))
