"""A table whose rows jump to their time."""

from collections.abc import Callable

import param
from panel.custom import JSComponent

from gwviz_app.actions import soon
from gwviz_assets import read_asset

ROWS = 100


class JumpTable(JSComponent):
    times = param.List()
    columns = param.Dict(default={}, doc="The text of each column's cells, by its heading.")

    _esm = read_asset("jump_table.js")

    def __init__(self, jump: Callable[[float], None], *, height: int, css_class: str) -> None:
        super().__init__(
            height=height,
            sizing_mode="stretch_width",
            margin=(4, 8),
            css_classes=["jump-table", css_class],
        )
        self._jump = jump

    def display(self, times: list[float], columns: dict[str, list[str]]) -> None:
        self.param.update(times=times, columns=columns)

    def _handle_msg(self, data: float) -> None:
        soon(self._jump, float(data))
