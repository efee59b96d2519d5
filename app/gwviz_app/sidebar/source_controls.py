"""Choosing what to open."""

from collections.abc import Iterator
from contextlib import suppress

import panel as pn

from gwviz_app.actions import button, soon
from gwviz_app.dialogs.events import EventDialog
from gwviz_app.opener import DETECTORS, Opener
from gwviz_app.sidebar.layout import FULL, row, section
from gwviz_app.state import State
from gwviz_app.transfer.routes import Transfers
from gwviz_app.transfer.upload_button import UploadButton
from gwviz_core.errors import InputError
from gwviz_core.sources import event_name, gps_named, gwosc

_AUTOMATIC = "auto"
_TYPING_PAUSE_MS = 400


class SourceControls(pn.viewable.Viewer):
    def __init__(self, state: State, opener: Opener, transfers: Transfers) -> None:
        super().__init__()
        self._state, self._opener, self._lookup = state, opener, state.worker()
        self._document = pn.state.curdoc
        self._source = pn.widgets.TextInput(
            label=("File path, event" if state.allow_files else "Event") + ", GPS or UTC time",
            placeholder="GW170817",
            css_classes=["source"],
            **FULL,
        )
        self._detector = pn.widgets.Select(
            label="Detector", options=[_AUTOMATIC, *DETECTORS], css_classes=["detector"], **FULL
        )
        self._duration = pn.widgets.FloatInput(
            label="Length (s)", value=None, placeholder="auto", step=32, **FULL
        )
        self._rate = pn.widgets.Select(
            label="Rate", options={"4 kHz": 4096, "16 kHz": 16384}, css_classes=["rate"], **FULL
        )
        self._source.param.watch(lambda _: soon(self._open), "enter_pressed")
        self._source.param.watch(lambda _: soon(self._await_pause), "value_input")
        self._second = button("", self._toggle_second, **FULL)
        upload = UploadButton(
            transfers,
            self._open_upload,
            state.refuse,
            text="Upload…",
            hint="Strain (HDF5, GWF, text or CSV) or a project file. You can also drop it here.",
            css_classes=["upload-source"],
            **FULL,
        )
        self._layout = section(
            "Source",
            row(
                EventDialog(state, self._open_event, **FULL),
                upload,
                button("Demo", lambda: opener.open("demo"), **FULL),
            ),
            self._source,
            row(self._detector, self._duration, self._rate),
            row(button("Open", self._open, color="primary", **FULL), self._second),
        )
        state.param.watch(self._name_second_button, "request")
        self._name_second_button()

    def __panel__(self) -> pn.Column:
        return self._layout

    @property
    def _typed(self) -> str:
        return (self._source.value_input or self._source.value or "").strip()

    def _open(self, *, second: bool = False) -> None:
        name = self._typed
        if second and not name and self._state.segment.simulated:
            name = "demo"
        with self._state.refusing_bad_input():
            self._opener.open(
                name,
                second=second,
                detector=None if self._detector.value == _AUTOMATIC else self._detector.value,
                duration=self._duration.value,
                sample_rate=self._rate.value if event_name(name) or gps_named(name) else None,
            )

    def _open_event(self, name: str, detector: str, duration: float | None) -> None:
        self._source.param.update(value=name, value_input=name)
        self._detector.param.update(options=[_AUTOMATIC, detector], value=detector)
        self._duration.value = duration or self._duration.value
        self._open()

    def _open_upload(self, path: str) -> None:
        """Its path goes in the field, from where it can be opened in part, or as the second."""
        self._source.param.update(value=path, value_input=path)
        self._detector.value, self._duration.value = _AUTOMATIC, None
        self._open()

    def _await_pause(self) -> None:
        typed = self._typed

        def look_up() -> None:
            if self._typed == typed:
                self._lookup.submit(lambda: _detectors_with_data(typed), self._offer)

        if self._document:
            self._document.add_timeout_callback(look_up, _TYPING_PAUSE_MS)

    def _offer(self, detectors: tuple[str, ...]) -> None:
        chosen = self._detector.value if self._detector.value in detectors else _AUTOMATIC
        self._detector.param.update(options=[_AUTOMATIC, *detectors], value=chosen)

    def _toggle_second(self) -> None:
        if len(self._state.request.inputs) == 2:
            self._state.drop_second_detector()
        else:
            self._open(second=True)

    def _name_second_button(self, *_: object) -> None:
        self._second.label = "Drop 2nd" if len(self._state.request.inputs) == 2 else "Add as 2nd"


def _detectors_with_data(source: str) -> Iterator[tuple[str, ...]]:
    """If GWOSC cannot say, all are offered, and opening one names the trouble."""
    detectors: tuple[str, ...] = DETECTORS
    with suppress(InputError):
        if event := event_name(source):
            detectors = gwosc.detectors_of(event, lambda message, fraction: None)
        elif gps := gps_named(source):
            detectors = gwosc.detectors_at(gps, lambda message, fraction: None)
    yield detectors
