"""Keeps the page's URL equal to its state, so that a reload or a restart loses nothing."""

from pathlib import Path
from typing import Any
from urllib.parse import parse_qsl, quote, urlencode

import panel as pn
import param

from gwviz_app.page.learn.lessons import find_place
from gwviz_app.page.learn.tutor import load_scene
from gwviz_app.plots.display import Display
from gwviz_app.project.model import project_of
from gwviz_app.project.url import read_url, url_of
from gwviz_app.state.opener import Opener
from gwviz_app.state.tab_state import TABS, State
from gwviz_app.widgets.component import Component, script
from gwviz_core.errors import InputError
from gwviz_core.survey.store import check_survey


class UrlSync(Component):
    address = param.String()
    view = param.String()
    lesson = param.String(default=None, allow_None=True)
    survey = param.String()
    display = param.String(doc="The parameters for the tab and the display settings.")

    _esm = script("url_sync.js")

    def __init__(self, state: State, opener: Opener) -> None:
        super().__init__(width=0, height=0)
        self._state, self._opener = state, opener
        self._written: object = None
        state.param.watch(self._follow, ["request", "progress", "analysis"])
        state.param.watch(self._follow_view, "view")
        state.param.watch(self._follow_lesson, "lesson")
        state.param.watch(self._follow_survey, "survey")
        state.param.watch(self._follow_display, ["tab", "display", "survey", "lesson"])
        self._follow_survey()
        self._follow_display()

    def receive(self, address: Any) -> None:
        """Only the browser knows the part of the URL after #."""
        pn.state.onload(lambda: open_link(self._state, self._opener, str(address)))

    def _follow(self, *_: object) -> None:
        if self._state.is_dragging:  # browsers limit how often the address may change
            return
        request = self._state.request
        # While a project's data are missing, only the URL holds its holes.
        if request != self._opener.stand_in and request is not self._written:
            self._written = request
            self.address = url_of(project_of(request))

    def _follow_view(self, *_: object) -> None:
        self.view = ":".join(f"{gps:.4f}" for gps in self._state.gps_view or ())

    def _follow_display(self, *_: object) -> None:
        state = self._state
        usual_tab = state.tab == "Holes" and not (state.survey or state.lesson)
        options = {} if usual_tab else {"tab": state.tab}
        self.display = urlencode(options | state.display.to_options())

    def _follow_lesson(self, *_: object) -> None:
        lesson = self._state.lesson
        self.lesson = lesson and quote(lesson, safe=":")

    def _follow_survey(self, *_: object) -> None:
        """A visitor can see only the host's survey, so their URL need not say where it is."""
        state = self._state
        self.survey = (
            quote(state.survey, errors="replace") if state.survey and state.allow_files else ""
        )


def open_link(state: State, opener: Opener, address: str) -> None:
    """Open what a URL names. A lesson loads its own data only if the URL names none."""
    options = parse_qsl(address.lstrip("?").replace("#", "&"), keep_blank_values=True)
    shown = {key: text for key, text in options if key.startswith(Display.PREFIX)}
    own = {"lesson", "survey", "tab", *shown}
    rest = urlencode([option for option in options if option[0] not in own])
    state.lesson = dict(options).get("lesson")
    place = find_place(state.lesson)
    if place:
        state.tab = place.step.scene.tab
    if place and read_url(rest) == read_url(""):
        load_scene(state, place.step.scene, [marked.segment for marked in state.request.inputs])
    else:
        opener.open_url(rest)
    if survey := dict(options).get("survey"):
        _open_survey(state, survey)
        if not (rest or place):
            state.tab = "Survey"
    if (tab := dict(options).get("tab")) in TABS:
        state.tab = tab
    try:
        state.display = Display.from_options(shown)
    except InputError as error:
        state.error = f"The display settings in the link were left out. {error}"


def _open_survey(state: State, folder: str) -> None:
    try:
        if not (state.allow_files or folder == state.survey):
            raise InputError("This server does not open its files.")
        check_survey(Path(folder))
        state.survey = str(Path(folder).absolute())
    except InputError as error:
        state.error = f"The survey in the link cannot be opened. {error}"
