"""The dock beside the page that shows the lessons. `lessons.js` draws what this module sends."""

import json
from collections.abc import Callable
from functools import partial
from typing import Any

import param

from gwviz_app.page.learn.datasets import stand_in_notice
from gwviz_app.page.learn.lessons import LESSONS, find_place, next_place
from gwviz_app.page.learn.model import Place, Reading, Result, Scene, Sketch, Step, Unavailable
from gwviz_app.page.learn.tutor import Tutor
from gwviz_app.state.tab_state import State
from gwviz_app.state.worker import SPECTROGRAMS_FIRST
from gwviz_app.widgets.component import Component, script
from gwviz_core.runtime.cancellation import checkpoint

_OTHER_DATA = "The data in view are not this lesson's, so it has no numbers. Press Reset step."
_WAITING = json.dumps({"waiting": True})
_LONGEST_QUOTE = 60  # characters of an unknown lesson's name that the message repeats


class LessonDock(Component):
    """Shows the list of lessons or one step. Each parameter is a JSON string for the script."""

    page = param.String(default="{}", doc="The list of lessons, or a step's text and buttons.")
    status = param.String(default="{}", doc="The scenes showing, saved work and any stand-in.")
    readout = param.String(default="{}", doc="The step's numbers, plots and feedback.")

    _esm = script("lessons.js")
    sheets = (*Component.sheets, "lessons.css")

    def __init__(self, state: State) -> None:
        super().__init__(width=330, sizing_mode="stretch_height")
        self._state, self._tutor, self._worker = state, Tutor(state), state.worker()
        self._measured: object = None  # the step and the result that `readout` is for
        state.param.watch(self._refresh, ["lesson", "request", "active", "analysis", "loading"])
        self._refresh()

    def receive(self, message: Any) -> None:
        tutor, (action, *arguments) = self._tutor, message
        actions: dict[str, Callable[[], None]] = {
            "list": lambda: tutor.leave(""),
            "close": lambda: tutor.leave(None),
            "return": tutor.return_to_work,
            "real": tutor.ask_for_real_data,
        }
        if action in actions:
            actions[action]()
        elif action == "go" and (place := find_place(arguments[0])):
            tutor.go(place)
        elif (
            action == "try"
            and tutor.place
            and arguments[0] in (scenes := _scenes(tutor.place.step))
        ):
            tutor.show(scenes[arguments[0]])

    def _refresh(self, *_: object) -> None:
        state, tutor, place = self._state, self._tutor, self._tutor.place
        if state.lesson is None:
            return
        status: dict[str, Any] = {"work": str(tutor.saved_work[-1]) if tutor.saved_work else ""}
        if place:
            scenes, dataset = _scenes(place.step), tutor.dataset
            status["showing"] = [name for name in scenes if tutor.is_showing(scenes[name])]
            if dataset and dataset is place.step.scene.dataset.stand_in:
                status["stand_in"] = stand_in_notice(state.segment)
        self.page = json.dumps(_step_page(place) if place else _list_page(state.lesson))
        self.status = json.dumps(status)
        if place:
            self._measure(place)

    def _measure(self, place: Place) -> None:
        state = self._state
        result = None if state.loading else self._tutor.result()
        if result is None:
            self._worker.cancel()
            self._measured = None
            is_pending = state.loading or self._tutor.dataset
            self.readout = _WAITING if is_pending else json.dumps({"reason": _OTHER_DATA})
        elif self._measured != (subject := (str(place), result.detector)):
            self._measured, self.readout = subject, _WAITING
            self._worker.submit(
                lambda: [json.dumps(_readout(place, result))],
                partial(setattr, self, "readout"),
                after=SPECTROGRAMS_FIRST,
            )


def _scenes(step: Step) -> dict[str, Scene]:
    """Return the scenes that a step's buttons load, by the name that the script sends."""
    solution = {"solution": step.question.solution} if step.question else {}
    return {"start": step.scene, **solution, **{e.label: e.scene for e in step.experiments}}


def _list_page(requested: str) -> dict[str, Any]:
    """`requested` is empty, or else a name from the URL that matches no lesson."""
    problem = f"There is no lesson {requested[:_LONGEST_QUOTE]!r}." if requested else ""
    return {
        "lessons": [{"name": e.name, "title": e.title, "summary": e.summary} for e in LESSONS],
        "problem": problem,
    }


def _step_page(place: Place) -> dict[str, Any]:
    lesson, step, after = place.lesson, place.step, next_place(place)
    return {
        "place": str(place),
        "lesson": lesson.title,
        "steps": [[str(Place(lesson, n)), each.title] for n, each in enumerate(lesson.steps, 1)],
        "title": step.title,
        "text": step.text,
        "experiments": [[each.label, each.help] for each in step.experiments],
        "answer": step.question.answer if step.question else None,
        "next": str(after) if after else None,
    }


def _readout(place: Place, result: Result) -> dict[str, Any]:
    """Compute a step's numbers, plots and feedback. It is slow, so it runs in a worker."""
    step = place.step
    readout: dict[str, Any] = {
        "place": str(place),
        "rows": [_row(reading, result) for reading in step.readings],
        "figures": [_figure(sketch, result) for sketch in step.sketches],
    }
    if step.question:
        try:
            readout["solved"], readout["feedback"] = step.question.check(result)
        except Unavailable as reason:
            readout["solved"], readout["feedback"] = False, str(reason)
    return readout


def _row(reading: Reading, result: Result) -> dict[str, str]:
    checkpoint()
    try:
        return {"label": reading.label, "value": reading.template.format(reading.measure(result))}
    except Unavailable as reason:
        return {"label": reading.label, "reason": str(reason)}


def _figure(sketch: Sketch, result: Result) -> dict[str, str]:
    from gwviz_app.exports.images.charts import small_chart_url  # Matplotlib is slow to import

    checkpoint()
    try:
        drawing = sketch.draw(result)
    except Unavailable as reason:
        return {"caption": f"No plot. {reason}"}
    return {
        "src": small_chart_url(drawing),
        "alt": f"{drawing.y_label} against {drawing.x_label}",
        "caption": sketch.caption + (" Simulated." if result.detector.segment.simulated else ""),
    }
