"""The Listen controls, which play the whitened data in view as sound."""

from typing import Any

import param

from gwviz_app.hosting.transfers import Transfers
from gwviz_app.plots.viewport import fit_view
from gwviz_app.plots.zoomed import scan_grid
from gwviz_app.state.tab_state import State
from gwviz_app.widgets.component import Component, script
from gwviz_core.cleaning.treatments import TREATMENTS
from gwviz_core.results.audio import MAX_SHIFT, strain_to_sound, wav_bytes

_SHORTEST_SOUND = 1.0  # s


class Listening(Component):
    max_shift = param.Integer(default=MAX_SHIFT)

    _esm = script("listening.js")
    sheets = (*Component.sheets, "listening.css")

    def __init__(self, state: State, transfers: Transfers) -> None:
        super().__init__(min_height=32, sizing_mode="stretch_width")
        self._state, self._transfers, self._worker = state, transfers, state.worker()
        state.param.watch(lambda _: self._send_msg("stop"), "tab")  # other tabs hide Stop

    def receive(self, message: Any) -> None:
        """Make a sound. The reply carries the request's number, so that a late one is ignored."""
        state, treatment, shift = self._state, message["treatment"], float(message["shift"])
        comparison, view, reply = state.comparison, state.view, {"request": message["request"]}
        if comparison is None or view is None or treatment not in TREATMENTS:
            self._send_msg(reply | {"problem": "The data are not ready yet."})
            return
        segment = comparison.segment
        padding = max(_SHORTEST_SOUND - (view[1] - view[0]), 0) / 2
        view = fit_view(segment, view[0] - padding, view[1] + padding)
        grid = scan_grid(comparison, state.request.settings, view, None)

        def record() -> list[bytes]:
            whitened = comparison[treatment].whitened(grid.first, grid.stop)
            return [wav_bytes(strain_to_sound(whitened, segment.sample_rate, shift, grid.f_high))]

        def serve(wav: bytes) -> None:
            path, url = self._transfers.new_download(f"{treatment}.wav")
            path.write_bytes(wav)
            self._send_msg(reply | {"url": url, "start": segment.time(grid.first)})

        self._worker.submit(record, serve)
