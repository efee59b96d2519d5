"""What one browser tab is looking at. Every change goes through here."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import param

from gwviz_app.worker import LatestOnly, Schedule
from gwviz_core.analysis import Analysis, Comparison, DetectorAnalysis
from gwviz_core.errors import InputError
from gwviz_core.holes import Hole, clip_to_segment
from gwviz_core.pipeline import Marked, Pipeline, Progress
from gwviz_core.search.bank_files import bank_names
from gwviz_core.segment import Segment
from gwviz_core.settings import Settings
from gwviz_core.sources import demo, load_segment
from gwviz_core.sources.events import default_settings, event_in

NARROWEST_VIEW, WIDEST_VIEW = 0.02, 128.0
_EVENT_VIEW = (-4.5, 1.5)  # around a merger, so that the chirp fills most of it
_UNDO_DEPTH = 200

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Request:
    """All that the user has chosen. Undo steps through these."""

    inputs: tuple[Marked, ...]
    settings: Settings


@dataclass(frozen=True)
class Selection:
    """The trigger that the user picked."""

    time: float
    row: int
    exact_lambda_hole: float | None = None


def with_demo_hole(marked: Marked) -> Marked:
    """The demo opens with the glitch on its signal marked."""
    # Asking for the demo builds it, so real data must not get that far.
    if marked.segment.simulated and marked.segment is demo.demo_segment("L1") and not marked.holes:
        return replace(marked, holes=(demo.HOLE,))
    return marked


def _watched(**options: Any) -> Any:
    return param.Parameter(**options)


class State(param.Parameterized):
    request: Request = _watched()
    active: int = _watched(default=0, doc="Which detector the views show.")
    comparisons: tuple[Comparison, ...] = _watched(default=())
    analysis: Analysis | None = _watched()
    view: tuple[float, float] | None = _watched(doc="The times that are zoomed in on.")
    tab: str = _watched(default="Holes")
    selection: Selection | None = _watched()
    progress: Progress | None = _watched(doc="Of the analysis; None when it is at rest.")
    loading: Progress | None = _watched(doc="Of opening a source.")
    error: str = _watched(default="")

    def __init__(
        self, request: Request, pipeline: Pipeline, schedule: Schedule, *, allow_files: bool = True
    ) -> None:
        super().__init__(request=request)
        self.allow_files = allow_files
        self._pipeline, self._schedule = pipeline, schedule
        self._undo: list[Request] = []
        self._redo: list[Request] = []
        self._history_before_change: tuple[list[Request], list[Request]] | None = None
        self._analysed: Request | None = None
        self._workers: list[LatestOnly] = []
        self._analyser = self._worker(self._reject_request)
        self._loader = self._worker(self._fail_to_load)
        self._inspector = self.worker()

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
        return self.analysis is not None and self._analysed == self.request

    @property
    def can_undo(self) -> bool:
        return bool(self._undo)

    @property
    def can_redo(self) -> bool:
        return bool(self._redo)

    def worker(self) -> LatestOnly:
        """A background worker that reports errors on the page and stops with the tab."""
        return self._worker(self._report)

    def close(self) -> None:
        for worker in self._workers:
            worker.cancel()

    # Sources

    def open(
        self, source: str, detector: str | None, duration: float | None, *, second: bool = False
    ) -> None:
        if second and detector is None and source.strip().lower() == "demo":
            detector = "H1"

        def steps() -> Iterator[Segment]:
            yield load_segment(
                source, detector, duration, report=report, allow_files=self.allow_files
            )

        def report(message: str, fraction: float) -> None:
            if self.loading is None:
                raise InputError("Cancelled.")
            self._schedule(lambda: show(Progress(message, fraction)))

        def show(progress: Progress) -> None:
            if self.loading:
                self.loading = progress

        self._set(loading=Progress("Opening", 0), error="")
        self._loader.submit(steps, lambda segment: self._opened(segment, second))

    def drop_second_detector(self) -> None:
        self._change(replace(self.request, inputs=self.request.inputs[:1]))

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
        """Times are GPS, here and in `move_hole`."""
        with self._refusing_bad_input():
            self._set_holes([*self.holes, clip_to_segment(Hole(start, end), self.segment)])

    def move_hole(self, hole: Hole, start: float, end: float) -> None:
        with self._refusing_bad_input():
            moved = clip_to_segment(Hole(start, end), self.segment)
            self._set_holes([moved if each == hole else each for each in self.holes])

    def delete_hole(self, hole: Hole) -> None:
        self._set_holes([each for each in self.holes if each != hole])

    def change_settings(self, **changes: Any) -> None:
        with self._refusing_bad_input():
            if not self.allow_files and changes.get("bank") not in (None, *bank_names()):
                raise InputError("This server does not open its files. Choose a named bank.")
            self._change(replace(self.request, settings=replace(self.request.settings, **changes)))

    def refuse(self, message: str) -> None:
        """Show why an edit was not taken, and put the controls back as they were."""
        self.error = message
        self.param.trigger("request")

    def undo(self) -> None:
        if self._undo:
            self._history_before_change = None
            self._redo.append(self.request)
            self._apply(self._undo.pop(), error="")

    def redo(self) -> None:
        if self._redo:
            self._undo.append(self.request)
            self._apply(self._redo.pop(), error="")

    # Looking

    def look_at(self, start: float, end: float) -> None:
        segment = self.segment
        width = min(max(end - start, NARROWEST_VIEW), WIDEST_VIEW, segment.duration)
        start = min(max((start + end - width) / 2, segment.start), segment.end - width)
        self.view = (start, start + width)

    def centre_on(self, time: float) -> None:
        start, end = self.view or _EVENT_VIEW
        self.look_at(time - (end - start) / 2, time + (end - start) / 2)

    def bring_into_view(self, time: float) -> None:
        if self.view and not self.view[0] <= time <= self.view[1]:
            self.centre_on(time)

    def select_trigger(self, time: float) -> None:
        """Jump to the trigger of that second, and work out its exact λ_hole."""
        detector = self.detector
        if detector is None or not len(detector.triggers):
            return
        row = int(abs(detector.triggers.time - time).argmin())
        selection = Selection(float(detector.triggers.time[row]), row)
        self._set(selection=selection, tab="Holes")
        self.look_at(time + _EVENT_VIEW[0], time + _EVENT_VIEW[1])

        def finish(exact: float) -> None:
            if self.selection is selection:
                self.selection = replace(selection, exact_lambda_hole=exact)

        self._inspector.submit(lambda: [detector.exact_lambda_hole(row)], finish)

    # Running

    def run(self) -> None:
        request = self.request
        self.progress = Progress("Starting", 0)
        self._analyser.submit(
            lambda: self._pipeline.run(request.inputs, request.settings), self._advance
        )

    def cancel(self) -> None:
        """Stop a download, or else a bank run, whose partial result stays."""
        if self.loading:
            self._loader.cancel()
            self.loading = None
        else:
            self._analyser.cancel()
            self.progress = None

    def _advance(self, step: Progress) -> None:
        with param.parameterized.batch_call_watchers(self):
            if step.comparisons and step.comparisons != self.comparisons:
                self.comparisons = step.comparisons
            if step.analysis:
                self._history_before_change = None
                self._analysed = self.request
                self._set(analysis=step.analysis, selection=None)
            self.progress = None if step.fraction == 1 else step
            if self.view is None and (event := event_in(self.segment)):
                merger = event.gps - self.segment.epoch
                self.look_at(merger + _EVENT_VIEW[0], merger + _EVENT_VIEW[1])

    def _opened(self, segment: Segment, second: bool) -> None:
        self.loading = None
        marked, settings = with_demo_hole(Marked(segment)), self.request.settings
        if second:
            self._change(Request((self.request.inputs[0], marked), settings))
            return
        if event := event_in(segment):
            settings = replace(settings, masses=event.masses, bank=None, template_f_low=None)
        elif settings.masses == default_settings(self.request.inputs[0].segment).masses:
            # The last source's suggestion says nothing about these data. The user's own stays.
            settings = replace(settings, masses=default_settings(segment).masses)
        self._change(Request((marked,), settings))

    def _set_holes(self, holes: list[Hole]) -> None:
        inputs = list(self.request.inputs)
        inputs[self.active] = Marked(self.segment, tuple(sorted(set(holes))))
        self._change(replace(self.request, inputs=tuple(inputs)))

    def _change(self, request: Request) -> None:
        if request == self.request:
            return
        self._history_before_change = self._undo, self._redo
        self._undo, self._redo = [*self._undo[-_UNDO_DEPTH:], self.request], []
        # Undo reaches back one source, no further: each holds on to its strain.
        recent = {marked.segment for each in (request, self.request) for marked in each.inputs}
        if len(recent) > len(request.inputs):
            self._undo = [r for r in self._undo if all(m.segment in recent for m in r.inputs)]
        self._apply(request, error="")

    def _apply(self, request: Request, error: str) -> None:
        active = min(self.active, len(request.inputs) - 1)
        view = self.view if request.inputs[active].segment is self.segment else None
        before = self.request.inputs
        self._set(request=request, active=active, view=view, error=error)
        # Undo may change the holes of the detector that is not in view.
        for number, (old, new) in enumerate(zip(before, request.inputs, strict=False)):
            if old.segment is new.segment and old.holes != new.holes:
                self.show_detector(number)
        self.run()

    def _reject_request(self, error: Exception) -> None:
        """The analysis refused the last change, so take it back."""
        self.progress = None
        self._report(error)
        if self._undo:
            previous = self._undo.pop()
            self._undo, self._redo = self._history_before_change or (self._undo, self._redo)
            self._history_before_change = None
            self._apply(previous, self.error)

    def _fail_to_load(self, error: Exception) -> None:
        self.loading = None
        self._report(error)

    def _report(self, error: Exception) -> None:
        if isinstance(error, InputError):
            self.error = str(error)
        else:
            _log.error("Unexpected failure", exc_info=error)
            self.error = f"gwviz failed unexpectedly: {error!r}. The server's log has the details."

    @contextmanager
    def _refusing_bad_input(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self.refuse(str(error))

    def _worker(self, on_error: Any) -> LatestOnly:
        self._workers.append(LatestOnly(self._schedule, on_error))
        return self._workers[-1]

    def _set(self, **values: Any) -> None:
        self.param.update(**values)
