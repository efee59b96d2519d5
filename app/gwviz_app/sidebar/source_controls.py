"""Choosing what to open."""

import panel as pn

from gwviz_app.actions import button, soon
from gwviz_app.sidebar.layout import FULL, row, section
from gwviz_app.state import State


class SourceControls(pn.viewable.Viewer):
    def __init__(self, state: State) -> None:
        super().__init__()
        self._state = state
        self._source = pn.widgets.TextInput(
            label=("File path, event" if state.allow_files else "Event") + ", GPS or UTC time",
            placeholder="GW170817",
            css_classes=["source"],
            **FULL,
        )
        self._detector = pn.widgets.Select(
            label="Detector", options=["auto", "H1", "L1", "V1", "K1"], **FULL
        )
        self._duration = pn.widgets.FloatInput(
            label="Duration (s)", value=None, placeholder="auto", step=32, **FULL
        )
        self._source.param.watch(lambda _: soon(self._open), "enter_pressed")
        self._second = button("", self._toggle_second, **FULL)
        self._layout = section(
            "Source",
            self._source,
            row(self._detector, self._duration),
            row(
                button("Open", self._open, color="primary", **FULL),
                self._second,
                button("Demo", lambda: state.open("demo", None, None), **FULL),
            ),
        )
        state.param.watch(self._name_second_button, "request")
        self._name_second_button()

    def __panel__(self) -> pn.Column:
        return self._layout

    def _open(self, *, second: bool = False) -> None:
        source = self._source.value_input or self._source.value or ""
        if second and not source and self._state.segment.simulated:
            source = "demo"
        detector = None if self._detector.value == "auto" else self._detector.value
        self._state.open(source, detector, self._duration.value, second=second)

    def _toggle_second(self) -> None:
        if len(self._state.request.inputs) == 2:
            self._state.drop_second_detector()
        else:
            self._open(second=True)

    def _name_second_button(self, *_: object) -> None:
        self._second.label = "Drop 2nd" if len(self._state.request.inputs) == 2 else "Add as 2nd"
