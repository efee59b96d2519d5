"""A file, by its path or by upload."""

from collections.abc import Callable

import panel as pn

from gwviz_app.actions import soon
from gwviz_app.sidebar.layout import FULL, row
from gwviz_app.state import State
from gwviz_app.transfer.routes import Transfers
from gwviz_app.transfer.upload_button import UploadButton


class FileField:
    def __init__(
        self,
        state: State,
        transfers: Transfers,
        on_file: Callable[[str], None],
        *,
        what: str,
        hint: str,
        css_class: str,
    ) -> None:
        self._on_file = on_file
        self._path = pn.widgets.TextInput(
            placeholder=f"Path of {what}" if state.allow_files else what.capitalize(),
            disabled=not state.allow_files,
            **FULL,
        )
        self._path.param.watch(lambda _: soon(self._named), "enter_pressed")
        upload = UploadButton(
            transfers, on_file, state.refuse, text="Upload…", hint=hint, width=68, margin=(2, 3)
        )
        self.layout = row(self._path, upload)
        self.layout.css_classes = [css_class]

    def show(self, path: str) -> None:
        self._path.param.update(value=path, value_input=path)

    def _named(self) -> None:
        if path := (self._path.value_input or "").strip().strip("\"'"):
            self._on_file(path)
