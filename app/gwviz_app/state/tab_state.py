"""The state of one browser tab. Every edit goes through here, and every view watches it.

An edit replaces `request`, which starts a background job (`jobs.preview_then_run`). Its results
arrive in `comparisons` and then `analysis`, and the views that watch those redraw.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeVar

import param

from gwviz_app.hosting.limits import OverLimit
from gwviz_app.hosting.policy import TabPolicy
from gwviz_app.hosting.shared import SharedResources
from gwviz_app.plots.display import Display
from gwviz_app.plots.viewport import MERGER_VIEW, View, around_merger, event_view, fit_view
from gwviz_app.project.request import History, Request, apply_changes
from gwviz_app.state.activity import Activity, watched
from gwviz_app.state.drag import FOLLOWING, Drag, searching_only_at_rest
from gwviz_app.state.jobs import AFTER_THE_PLOTS, CheckResults, preview_then_run, run_checks
from gwviz_app.state.worker import LatestOnly, Schedule
from gwviz_core.data.holes import Hole, clip_to_segment, overlaps
from gwviz_core.data.segment import Segment
from gwviz_core.errors import InputError
from gwviz_core.io.text_table import parse_gps
from gwviz_core.pipeline.pipeline import Pipeline
from gwviz_core.pipeline.stages import Progress
from gwviz_core.results.analysis import Analysis, Comparison, DetectorAnalysis

T = TypeVar("T")

TABS = ("Holes", "Drift", "Triggers", "Two detectors", "Explore", "Survey")


@dataclass(frozen=True)
class Selection:
    """The trigger that the user picked."""

    time: float
    exact_lambda_hole: float | None = None


def nearest_trigger(detector: DetectorAnalysis, time: float) -> int:
    return int(abs(detector.triggers.time - time).argmin())


class State(Activity):
    request: Request = watched(Request, doc="The data, holes and settings that the user chose.")
    active: int = watched(int, 0, "The number of the detector that the views show.")
    comparisons: tuple[Comparison, ...] = watched(tuple, (), "Raw, gated and inpainted data.")
    analysis: Analysis | None = watched(Analysis, doc="The latest results of the search.")
    checked: CheckResults | None = watched(
        CheckResults, doc="The slow checks of the detector in view."
    )
    progress: Progress | None = watched(Progress, doc="Progress of the analysis; None when idle.")
    view: View | None = watched(tuple, doc="The time range in view, in seconds from the epoch.")
    tab: str = watched(str, "Holes")
    display: Display = watched(Display, Display(), "How the zoomed plots look.")
    triaging: bool = watched(bool, False, "Whether the triage queue replaces the sidebar.")
    lesson: str | None = watched(str, doc="The open lesson; empty for the list, None if closed.")
    survey: str | None = watched(str, doc="The absolute path of the open survey folder.")
    proposed: Hole | None = watched(Hole, doc="The proposal selected in triage, until it is cut.")
    pinned: Analysis | None = watched(Analysis, doc="An earlier result, drawn for comparison.")
    selection: Selection | None = watched(Selection)

    def __init__(
        self,
        request: Request,
        pipeline: Pipeline,
        schedule: Schedule,
        policy: TabPolicy | None = None,
        *,
        survey: str | None = None,
    ) -> None:
        super().__init__(
            policy or TabPolicy(SharedResources()), schedule, request=request, survey=survey
        )
        self.pipeline = pipeline
        self.history = History()
        self._analysed_key: object = None
        self._is_preview = False
        self._drag: Drag | None = None  # until it is released, or another edit cuts in
        self._is_drag_step = False  # whether the edit that is being made is one of its steps
        self.focus: float | None = None  # the time of the loudest transient in view
        self._checking: DetectorAnalysis | None = None
        self._analyser = self.worker(self._reject_request)
        self._lambda_worker, self._checker = self.worker(), self.worker(is_slow=True)
        self.param.watch(self.check, ["analysis", "request", "active"])

    @property
    def segment(self) -> Segment:
        return self.request.inputs[self.active].segment

    @property
    def holes(self) -> tuple[Hole, ...]:
        return self.request.inputs[self.active].holes

    @property
    def comparison(self) -> Comparison | None:
        """The latest result for the data in view; it may be an edit behind."""
        return next((each for each in self.comparisons if each.segment is self.segment), None)

    @property
    def detector(self) -> DetectorAnalysis | None:
        detectors = self.analysis.detectors if self.analysis else ()
        return next((each for each in detectors if each.segment is self.segment), None)

    @property
    def is_current(self) -> bool:
        """Whether the analysis is of the present data, holes and settings."""
        return self.analysis is not None and self._analysed_key == self.request.analysis_key

    @property
    def is_exact(self) -> bool:
        """Whether the analysis is current, and is not a preview made with an older PSD."""
        return self.is_current and not self._is_preview

    @property
    def is_dragging(self) -> bool:
        """Whether a drag is under way, and has not rested long enough to be analysed."""
        return bool(self._drag and not self._drag.is_released and not self.is_current)

    @property
    def gps_view(self) -> View | None:
        epoch = self.segment.epoch
        return self.view and (epoch + self.view[0], epoch + self.view[1])

    # Sources

    def drop_second_detector(self) -> None:
        self.change(replace(self.request, inputs=self.request.inputs[:1]))

    def show_detector(self, number: int) -> None:
        if number != self.active and number < len(self.request.inputs):
            shift = self.segment.epoch - self.request.inputs[number].segment.epoch
            view = self.view
            with param.parameterized.batch_call_watchers(self):
                self._set(active=number, selection=None)
                if view:
                    self.look_at(view[0] + shift, view[1] + shift)

    # Edits

    def add_hole(self, start: float, end: float) -> None:
        """`start` and `end` are GPS times, here and in `move_hole`."""
        with self.refusing_bad_input():
            self._set_holes([*self.holes, clip_to_segment(Hole(start, end), self.segment)])

    def add_holes(self, holes: list[Hole]) -> None:
        with self.refusing_bad_input():
            self._set_holes([*self.holes, *holes])

    def move_hole(self, hole: Hole, start: float, end: float) -> None:
        with self.refusing_bad_input():
            moved = clip_to_segment(replace(hole, start=start, end=end), self.segment)
            self._set_holes([moved if each == hole else each for each in self.holes])

    def replace_holes(self, old: Hole, new: Hole) -> None:
        """Replace all the holes that overlap `old` by `new`, keeping the first one's label."""
        replaced = [each for each in self.holes if each.start < old.end and each.end > old.start]
        if replaced:
            kept = [each for each in self.holes if each not in replaced]
            self._set_holes([*kept, replace(replaced[0], start=new.start, end=new.end)])
            self.bring_into_view(new.centre - self.segment.epoch)

    def delete_hole(self, hole: Hole) -> None:
        self._set_holes([each for each in self.holes if each != hole])

    def change_settings(self, **changes: Any) -> None:
        with self.refusing_bad_input():
            self.policy.check_files(changes)
            self.change(
                replace(self.request, settings=apply_changes(self.request.settings, changes))
            )

    def change(self, request: Request) -> None:
        if request != self.request:
            if self._drag and self._is_drag_step:
                self._drag.record(request, self.history)
            else:
                self.history.record(self.request, request)
            self._apply(request, error="")

    def amend(self, edit: Callable[[Request], Request]) -> None:
        """Apply `edit` to the request and to its history, so that it is not a step of Undo."""
        self._drag = None
        for steps in self.history.past, self.history.future:
            steps[:] = map(edit, steps)
        if (request := edit(self.request)) != self.request:
            self._apply(request, self.error)

    def drag(self, name: object, edit: Callable[[], object], *, is_final: bool) -> None:
        """Make one step of a drag of a slider or a hole. The whole drag is one step of Undo.

        A step waits until the last one has been drawn, and is then replaced by any later step.
        Otherwise each would cancel the last, and nothing would be drawn until the drag ended.
        """
        if self._drag is None or self._drag.name != name:
            self._drag = Drag(name, self.request, self.history.past, self.history.future)
        drag = self._drag
        if not (is_final or drag.is_drawn) and self.progress:
            drag.next_step = partial(self.drag, name, edit, is_final=False)
            return
        drag.next_step, drag.is_released, self._is_drag_step = None, is_final, True
        try:
            with self.refusing_bad_input():
                edit()
        finally:
            self._is_drag_step = False
            if is_final:
                self._drag = None

    def redraw(
        self,
        worker: LatestOnly,
        steps: Callable[[], Iterable[T]],
        show: Callable[[T], None],
        *,
        after: float = 0,
    ) -> None:
        """Submit a job that draws the comparison in the Holes view.

        During a drag it starts at once, and the drag goes on when each such job has shown a result.
        """
        drag = self._drag
        if not (drag and self._is_drawing_live):
            worker.submit(steps, show, after=after)
            return

        def show_and_go_on(step: T) -> None:
            show(step)
            if drag is self._drag and worker in drag.drawing:
                drag.drawing.remove(worker)
                if not drag.drawing:
                    drag.go_on()

        drag.drawing.add(worker)
        worker.submit(steps, show_and_go_on)

    @property
    def _is_drawing_live(self) -> bool:
        """The other views show the search's results, so there a step waits for its analysis."""
        return self.is_dragging and self.tab == "Holes"

    def refuse(self, message: str) -> None:
        """Show why an edit was refused, and reset the controls to the state.

        A drag may pass through values that are refused. If it ends on one, all of it is taken back.
        """
        if self._drag and self._is_drag_step:
            if not self._drag.is_released:
                return
            self.change(self._drag.origin)
        super().refuse(message)
        self.param.trigger("request")

    def undo(self) -> None:
        if self.history.past:
            self._apply(self.history.undo(self.request), error="")

    def redo(self) -> None:
        if self.history.future:
            self._apply(self.history.redo(self.request), error="")

    # The view

    def look_at(self, start: float, end: float) -> None:
        self.view = fit_view(self.segment, start, end)

    def look_at_gps(self, view: View | None) -> None:
        if view and overlaps(Hole(*view), self.segment):
            self.look_at(*(gps - self.segment.epoch for gps in view))

    def centre_on(self, time: float) -> None:
        start, end = self.view or MERGER_VIEW
        self.look_at(time - (end - start) / 2, time + (end - start) / 2)

    def zoom_to(self, seconds: float) -> None:
        """Show so many seconds around the loudest transient in view, or else around the middle."""
        start, end = self.view or MERGER_VIEW
        focus = self.focus
        centre = focus if focus is not None and start <= focus <= end else (start + end) / 2
        self.look_at(centre - seconds / 2, centre + seconds / 2)

    def parse_time(self, text: str) -> float:
        """Read a GPS or UTC time. A number too small for GPS counts from the epoch, as on axes."""
        if (number := parse_gps(text)) is None:
            raise InputError(
                f"{text!r} is not a number or a date." if text.strip() else "A time is missing."
            )
        epoch = self.segment.epoch
        return number if number >= epoch / 2 else epoch + number

    def bring_into_view(self, time: float) -> None:
        if self.view and not self.view[0] <= time <= self.view[1]:
            self.centre_on(time)

    def show_time(self, time: float) -> None:
        self.centre_on(time)
        self.tab = "Holes"

    def select_trigger(self, time: float) -> None:
        """Jump to the trigger of that second, and work out its exact λ_hole."""
        detector = self.detector
        if detector is None or not len(detector.triggers):
            return
        row = nearest_trigger(detector, time)
        selection = Selection(float(detector.triggers.time[row]))
        self._set(selection=selection, tab="Holes")
        self.view = around_merger(self.segment, time)

        def finish(exact: float) -> None:
            if self.selection is selection:
                self.selection = replace(selection, exact_lambda_hole=exact)

        self._lambda_worker.submit(lambda: [detector.exact_lambda_hole(row)], finish)

    # Running the analysis

    def start_from(self, step: Progress) -> None:
        """Draw a ready result before the page is sent, so that the page arrives complete.

        Call `check` once it has loaded: until then the checks would only slow it down.
        """
        self._checking = step.analysis.detectors[0] if step.analysis else None  # holds them back
        with self._working_inline():
            self._show_step((step, True))
        self._checking = None

    def run(self) -> None:
        request, shown, is_live = self.request, self.comparisons, self._is_drawing_live

        def steps() -> Iterator[tuple[Progress, bool]]:
            job = preview_then_run(request, self.pipeline)
            return searching_only_at_rest(job, shown) if is_live else job

        if self._drag:
            self._drag.is_drawn, self._drag.drawing = False, set()
        self.progress = FOLLOWING if is_live else Progress("Starting", 0)
        self._analyser.submit(steps, self._show_step)

    def cancel(self) -> None:
        """Stop a download, or else a bank search, whose partial result stays."""
        if self.loading:
            self._stop_loading()
        else:
            self._analyser.cancel()
            self.progress = None

    def _show_step(self, result: tuple[Progress, bool]) -> None:
        step, is_exact = result
        with param.parameterized.batch_call_watchers(self):
            if step.comparisons and step.comparisons != self.comparisons:
                self.comparisons = step.comparisons
            if step.analysis:
                if is_exact:
                    self.history.confirm()
                if not self.is_current or not len(step.analysis.detectors[self.active].triggers):
                    self.selection = None
                self._analysed_key, self._is_preview = self.request.analysis_key, not is_exact
                self.analysis = step.analysis
            self.progress = None if step.is_final else step
            self.view = self.view or event_view(self.segment)
        if step.analysis and self._drag:
            self._drag.go_on()

    def check(self, *_: object) -> None:
        """Start the slow checks of the detector in view, unless they are under way or done."""
        detector = self.detector if self.is_exact else None
        if detector is self._checking:
            return
        self._checking, self.checked = detector, None
        self._checker.cancel()
        if detector:
            near = sum(self.gps_view or (0, 0)) / 2
            self._checker.submit(
                lambda: run_checks(detector, near),
                lambda checked: self._set(checked=checked),
                after=AFTER_THE_PLOTS,
            )

    def _set_holes(self, holes: list[Hole]) -> None:
        self.change(self.request.with_holes(self.active, holes))

    def _apply(self, request: Request, error: str) -> None:
        if not self._is_drag_step:
            self._drag = None
        if not error and request.analysis_key == self.request.analysis_key:  # as after a new label
            self._set(request=request, error="", notice="")
            return
        active = min(self.active, len(request.inputs) - 1)
        view = self._view_in(request.inputs[active].segment)
        before = self.request.inputs
        self._analyser.cancel()  # first, or it would compete with the redrawing below
        self._set(request=request, active=active, view=view, error=error, notice="")
        # Undo may change the holes of the detector that is not in view.
        for number, (old, new) in enumerate(zip(before, request.inputs, strict=False)):
            if old.segment is new.segment and old.holes != new.holes:
                self.show_detector(number)
        self.run()

    def _view_in(self, segment: Segment) -> View | None:
        """The present view, if `segment` shows the same data there, such as a longer stretch."""
        old, view = self.segment, self.gps_view
        if segment.uninjected is old.uninjected:
            return self.view
        is_same_data = segment.detector == old.detector and not (segment.simulated or old.simulated)
        if view and is_same_data and overlaps(Hole(*view), segment):
            return fit_view(segment, view[0] - segment.epoch, view[1] - segment.epoch)
        return None

    def _reject_request(self, error: Exception) -> None:
        """Undo the edit that the analysis refused. If it only met a server's limit, keep it."""
        self.progress, drag = None, self._drag
        if not isinstance(error, OverLimit) and (
            previous := self.history.revert_refused_change(self.request)
        ):
            self._apply(previous, self.error)
        if drag:  # the pointer may have moved on to a value that is accepted
            drag.go_on()

    def _stop_loading(self) -> None:
        super()._stop_loading()
        if not (self.analysis or self.progress):  # the tab was opened from a URL
            self.run()

    def _set(self, **values: Any) -> None:
        self.param.update(**values)
