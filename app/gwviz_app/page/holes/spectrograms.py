"""The raw, gated and inpainted spectrograms, and what is marked on them."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

from bokeh.models import ColumnDataSource, Line, Text

from gwviz_app.page.spectrogram import Picture, Spectrogram, cached_tiles, make_picture
from gwviz_app.page.timeline import FRAME_HEIGHT, Timeline, mark_intervals
from gwviz_app.plots.colours import ORANGE, TRACK
from gwviz_app.plots.zoomed import template_track
from gwviz_app.state.tab_state import State
from gwviz_app.state.worker import defer, pause
from gwviz_core.cleaning.treatments import TREATMENTS, Treatment
from gwviz_core.data.holes import Hole
from gwviz_core.known_signals import known_signals
from gwviz_core.results.best_q import LoudestTile
from gwviz_core.runtime.parallel import in_parallel

Tiles = dict[Treatment, LoudestTile]

_BEFORE_CHOOSING_Q = 0.35  # s; the pictures and the search come first


class Spectrograms:
    """With no hole there is nothing to compare, and only the raw data are drawn."""

    def __init__(self, state: State, timeline: Timeline) -> None:
        self._state, self._worker, self._tracker = state, state.worker(), state.worker()
        self._timeline = timeline
        self._drawn: object = None
        self._drawn_raw: object = None  # all that the raw picture depends on, apart from the holes
        self._tiles: Tiles = {}  # the last that were found, which choose each Q until the next are
        self._proposals: list[Hole] = []
        self.rows = {
            name: Spectrogram(state, timeline, name, has_time_axis=name == "inpainted")
            for name in TREATMENTS
        }
        self._proposed, self._selected = (
            ColumnDataSource({"start": [], "end": []}) for _ in range(2)
        )
        self._labels, self._signal_labels = (ColumnDataSource(_label_data([])) for _ in range(2))
        self._track = ColumnDataSource({"time": [], "value": []})
        self._add_marks(timeline)
        state.param.watch(self._refresh, ["comparisons", "view", "active", "display", "analysis"])
        state.param.watch(self._draw_track, ["analysis", "view", "active", "display"])
        state.param.watch(self._mark_selection, ["selection", "proposed"])
        state.param.watch(self._label, ["checked", "active", "view"])

    def label_proposals(self, holes: list[Hole]) -> None:
        """Name the glitches that the finder has found, and that are not cut."""
        self._proposals = holes
        self._label()

    def _add_marks(self, timeline: Timeline) -> None:
        raw, gated, inpainted = (self.rows[name].plot for name in TREATMENTS)
        outline: dict[str, Any] = {"fill_alpha": 0, "line_color": "white", "line_alpha": 0.8}
        orange: dict[str, Any] = {"fill_alpha": 0, "line_color": ORANGE, "line_width": 2}
        for plot in raw, gated, inpainted:
            mark_intervals(plot, timeline.holes, **outline)
            plot.add_glyph(
                self._track, Line(x="time", y="value", line_color=TRACK, line_dash="dashed")
            )
        mark_intervals(raw, self._proposed, line_dash="dashed", **orange)
        mark_intervals(inpainted, self._selected, line_dash="dotted", **orange)
        mark_intervals(gated, timeline.gates, line_dash="dashed", **outline)
        timeline.mark_dropped_times(inpainted)
        labels = Text(y=0.97, text_align="align", text_baseline="top", text_font_size="12px")
        labels.update(text_color="white", text_font_style="bold")
        raw.add_glyph(self._labels, labels, y_range_name=FRAME_HEIGHT)
        inpainted.add_glyph(self._signal_labels, labels.clone(), y_range_name=FRAME_HEIGHT)

    def _mark_selection(self, *_: object) -> None:
        state, epoch = self._state, self._state.segment.epoch
        times = [state.selection.time] if state.selection else []
        holes = [state.proposed] if state.proposed else []
        self._selected.data = {"start": times, "end": times}
        self._proposed.data = {
            "start": [hole.start - epoch for hole in holes],
            "end": [hole.end - epoch for hole in holes],
        }

    def _label(self, *_: object) -> None:
        """A glitch's label is to its left and a signal's to its right, so neither covers it."""
        state, epoch = self._state, self._state.segment.epoch
        start, end = state.view or (0, 0)
        checks = state.checked.holes if state.checked else ()
        glitches = [
            each.suggested for each in checks if each.suggested and not each.possible_signal
        ]
        glitches += [hole for hole in self._proposals if not hole.possible_signal]
        signals = [(each.gps - epoch, " ◂ signal", "left") for each in known_signals(state.segment)]
        labels = list(signals)
        last = start  # labels that would overlap are left out
        for time in sorted(hole.start - epoch for hole in glitches):
            if last + (end - start) / 12 < time < end:
                labels.append((last := time, "glitch ▸ ", "right"))
        for source, rows in (self._labels, labels), (self._signal_labels, signals):
            if source.data != (data := _label_data(rows)):
                source.data = data

    def _draw_track(self, *_: object) -> None:
        detector, view = self._state.detector, self._state.view
        if detector and view and self._state.display.track:
            show = partial(setattr, self._track, "data")
            self._tracker.submit(lambda: [template_track(detector, view)], show)
        elif len(self._track.data["time"]):
            self._tracker.cancel()
            self._track.data = {"time": [], "value": []}

    def _refresh(self, *_: object) -> None:
        state = self._state
        comparison, view, display = state.comparison, state.view, state.display
        if comparison is None or view is None:
            self._worker.cancel()
            self._drawn, self._drawn_raw, self._tiles = None, None, {}
            return
        settings = state.request.settings
        grid = display.grid(comparison, settings, view)
        if self._drawn == (comparison, grid, display):
            return
        names = TREATMENTS if comparison.cleaned.marked else TREATMENTS[:1]
        cleaned = comparison.cleaned
        raw = cleaned.conditioned, cleaned.band, cleaned.psd_length, cleaned.curve, grid, display
        # After an edit the raw data look much as they did, so only the other two are urgent.
        urgent = names[1:] if raw == self._drawn_raw and len(names) > 1 else names
        self._drawn, old_tiles = (comparison, grid, display), self._tiles

        def draw(names: tuple[Treatment, ...], tiles: Tiles) -> dict[Treatment, Picture]:
            q = {name: display.choose_q(tiles[name], settings) for name in names}
            grids = {name: self.rows[name].fit_grid(grid, q[name]) for name in names}
            pictures = in_parallel(lambda n: make_picture(comparison, n, grids[n], display), names)
            made = dict(zip(names, pictures, strict=True))
            if "gated" in made:  # both take the quieter one's scale, so that neither looks empty
                treated = TREATMENTS[1:]
                scale = min((made[name].scale for name in treated), key=lambda each: each.high)
                made |= {name: replace(made[name], scale=scale) for name in treated}
            return made

        def steps() -> Iterator[tuple[dict[Treatment, Picture], Tiles | None]]:
            """Draw at once with the last Qs, and again where the best Q has changed."""
            drawn = urgent if old_tiles else ()
            if drawn:
                yield draw(drawn, old_tiles), None
                pause(_BEFORE_CHOOSING_Q)
                defer()
            tiles = cached_tiles(comparison, grid)
            q_in = partial(display.choose_q, settings=settings)
            stale = (n for n in names if n not in drawn or q_in(old_tiles[n]) != q_in(tiles[n]))
            yield draw(tuple(stale), tiles), tiles

        def show(step: tuple[dict[Treatment, Picture], Tiles | None]) -> None:
            pictures, tiles = step
            self._drawn_raw, self._tiles = raw, tiles or self._tiles
            self._timeline.mark()  # in the same repaint
            for name, picture in pictures.items():
                self.rows[name].show(picture)
            for name in set(TREATMENTS) - set(names):
                self.rows[name].clear()
                self.rows[name].show_frequencies(grid)  # or the first hole lays out the page twice
            if tiles:
                state.focus = tiles["raw"].time if tiles["raw"].is_transient else None
                self.rows["raw"].describe(tiles["raw"])
                self.rows["inpainted"].describe(tiles["inpainted"])

        state.redraw(self._worker, steps, show)


def _label_data(rows: list[tuple[float, str, str]]) -> dict[str, Any]:
    return {key: [row[number] for row in rows] for number, key in enumerate(("x", "text", "align"))}
