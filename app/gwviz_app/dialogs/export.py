"""Taking things out: files, images, the project, and code that reproduces the page."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import param

from gwviz_app.component import Component, script
from gwviz_app.exports import EXPORTS
from gwviz_app.images import FORMATS, Look, plot_titles, write_plot
from gwviz_app.project.file import project_text
from gwviz_app.project.model import project_of
from gwviz_app.project.snippets import as_command, as_python, reproducing
from gwviz_app.state import State
from gwviz_app.transfer.routes import Transfers
from gwviz_app.viewport import around_merger
from gwviz_core.atomic import write_text
from gwviz_core.errors import InputError
from gwviz_core.result_file import write_result


class ExportDialog(Component):
    files = param.List(
        default=[
            {"group": "Project", "key": "project", "label": "Project file",
             "help": "source, holes and settings; upload it to go on from here"},
            {"group": "Project", "key": "result", "label": "Every series (HDF5)",
             "help": "all that gwviz analyze --output writes"},
            *({"group": e.group, "key": key, "label": e.label, "help": e.help}
              for key, e in EXPORTS.items()),
        ]
    )  # fmt: skip
    formats = param.List(default=list(FORMATS))
    content = param.Dict(default={})
    status = param.String()
    busy = param.Boolean()

    _esm = script("export_dialog.js")

    def __init__(self, state: State, transfers: Transfers) -> None:
        super().__init__(width=0, height=0)
        self._state, self._transfers = state, transfers
        self._worker, self._is_open = state.worker(), False
        state.param.watch(self._fill, ["request", "analysis", "active"])

    def show(self) -> None:
        self._is_open = True
        self._fill()
        self._send_msg("")

    def receive(self, message: Any) -> None:
        if message == "closed":
            self._is_open = False
        else:
            self._export(message["key"], message.get("format"))

    def _fill(self, *_: object) -> None:
        state = self._state
        if self._is_open:
            project = reproducing(state.request, on_this_machine=state.allow_files)
            self.content = {
                "of": state.segment.detector or "",
                "ready": state.is_exact,
                "plots": list(plot_titles(state.analysis).items()) if state.analysis else [],
                "python": as_python(project),
                "command": as_command(project),
            }

    def _export(self, key: str, image_format: str | None) -> None:
        state, segment = self._state, self._state.segment
        write: Callable[[Path], None]
        if key == "project":
            text = project_text(project_of(state.request, state.gps_view))
            ending, write = "project.json", partial(write_text, text=text)
        elif not (state.analysis and state.is_exact):
            self.status = "The analysis is not up to date yet."
            return
        elif key == "result":
            ending, write = "result.hdf5", partial(write_result, state.analysis)
        elif image_format in FORMATS and key in plot_titles(state.analysis):
            ending = f"{key}.{image_format}"
            look = Look(state.view or around_merger(segment, 0), state.q, state.top_energy)
            write = partial(write_plot, key, state.analysis, state.active, look)
        else:
            ending = EXPORTS[key].ending
            write = partial(EXPORTS[key].write, state.analysis, state.active)
        parts = ["simulated" * segment.simulated, segment.detector, str(segment.epoch), ending]
        path, url = self._transfers.new_download("-".join(filter(None, parts)))

        def steps() -> Iterator[InputError | None]:
            try:
                write(path)
            except InputError as error:
                yield error
            else:
                yield None

        def finish(error: InputError | None) -> None:
            self.param.update(busy=False, status=str(error or f"Saved {path.name}"))
            if not error:
                self._send_msg(url)

        self.param.update(busy=True, status=f"Preparing {path.name}…")
        self._worker.submit(steps, finish)
