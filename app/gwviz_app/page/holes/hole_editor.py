"""Editing holes by gestures on the raw spectrogram. gestures.js recognises the gestures."""

from collections.abc import Callable
from dataclasses import replace

from bokeh.plotting import figure

from gwviz_app.state.activity import Task
from gwviz_app.state.tab_state import State
from gwviz_app.widgets.gestures import Gesture, describe_plot, on_gestures
from gwviz_core.data.holes import Hole, clip_to_segment
from gwviz_core.glitches.finder import find_transient_at
from gwviz_core.glitches.proposals import Proposal, SearchTemplate
from gwviz_core.glitches.review import ReviewItem, accept_proposal

_CLICK_TOLERANCE = 0.02  # of the view's width
_SEARCHING = Task("Sizing the hole")


class HoleEditor:
    """`found` returns the entries that the finder has listed, and that are not yet cut."""

    def __init__(self, state: State, plot: figure, found: Callable[[], list[ReviewItem]]) -> None:
        self._state, self._plot, self._found = state, plot, found
        self._finder = state.worker(lambda _: state.set_busy(_SEARCHING, False))
        self._dragged: tuple[object, Hole] | None = None  # a drag, and where it last put its hole
        on_gestures(plot, cut=self._cut, move=self._move, delete=self._delete, click=self._click)
        state.param.watch(self._list_holes, ["request", "active", "view", "analysis"])
        self._list_holes()

    def _list_holes(self, *_: object) -> None:
        if self._state.is_dragging:  # a new list repaints the plot, and only the next drag needs it
            return
        epoch = self._state.segment.epoch
        holes = [[hole.start - epoch, hole.end - epoch] for hole in self._holes_in_view()]
        describe_plot(self._plot, "spectrogram", holes=holes)

    def _holes_in_view(self) -> list[Hole]:
        start, end = self._state.gps_view or (0, 0)
        return [hole for hole in self._state.holes if hole.end > start and hole.start < end]

    def _cut(self, gesture: Gesture) -> None:
        start, end = map(self._gps, gesture["to"])
        if start < end:
            self._state.add_hole(start, end)

    def _move(self, gesture: Gesture) -> None:
        state, drag = self._state, gesture["drag"]
        grabbed = [state.segment.epoch + time for time in gesture["hole"]]
        # An edge that was not dragged keeps its exact time.
        start, end = (
            gps if to == time else self._gps(to)
            for gps, time, to in zip(grabbed, gesture["hole"], gesture["to"], strict=True)
        )

        def edit() -> None:
            moved = self._dragged[1] if self._dragged and self._dragged[0] == drag else None
            held = (
                hole for hole in state.holes if hole == moved or [hole.start, hole.end] == grabbed
            )
            if start < end and (hole := next(held, None)):
                state.move_hole(hole, start, end)
                self._dragged = (
                    drag,
                    clip_to_segment(replace(hole, start=start, end=end), state.segment),
                )

        state.drag(drag, edit, is_final=gesture["is_final"])
        self._list_holes()
        self._plot.toolbar.tags = [{"kind": "received"}]  # the browser may send the next step

    def _delete(self, gesture: Gesture) -> None:
        """Delete the hole in view that is nearest to the cursor, or else to the middle."""
        middle = sum(self._state.gps_view or (0, 0)) / 2
        gps = middle if gesture["x"] is None else self._gps(gesture["x"])
        if holes := self._holes_in_view():
            self._state.delete_hole(min(holes, key=lambda hole: abs(hole.centre - gps)))

    def _click(self, gesture: Gesture) -> None:
        """Cut the hole that the glitch finder would propose for the glitch that was clicked."""
        state, detector, view = self._state, self._state.detector, self._state.view
        if not (detector and view):
            return
        cleaned, template = detector.comparison.cleaned, SearchTemplate.of(detector)
        tolerance = _CLICK_TOLERANCE * (view[1] - view[0])
        time, gps = gesture["x"], self._gps(gesture["x"])
        listed = [item for item in self._found() if not item.possible_signal]
        for item in sorted(listed, key=lambda item: abs(item.hole.centre - gps)):
            if item.hole.start - tolerance < gps < item.hole.end + tolerance:
                state.add_holes([item.accepted()])
                return

        def finish(found: Proposal | None) -> None:
            state.set_busy(_SEARCHING, False)
            if state.segment is not detector.segment:
                return
            if found is None:
                state.notice = "No glitch was found there. To cut a hole anyway, drag across it."
            elif reason := found.possible_signal:
                state.notice = (
                    f"That may be a signal: it {reason}. To cut it anyway, drag across it."
                )
            else:
                state.add_holes([accept_proposal(found)])

        state.set_busy(_SEARCHING, True)
        self._finder.submit(lambda: [find_transient_at(cleaned, template, time, tolerance)], finish)

    def _gps(self, time: float) -> float:
        """Round to well under a pixel, so that the sidebar and the URL stay readable."""
        start, end = self._state.view or (0, 1)
        return self._state.segment.epoch + round(time, 4 if end - start > 0.5 else 6)
