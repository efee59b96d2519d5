"""A table whose rows jump to their time."""

from collections.abc import Callable
from typing import Any

import pandas as pd
import panel as pn

ROWS = 100


class JumpTable(pn.viewable.Viewer):
    def __init__(self, jump: Callable[[float], None], *, height: int, css_class: str) -> None:
        super().__init__()
        self._jump = jump
        self._times: list[float] = []
        self._table = pn.widgets.Tabulator(
            pd.DataFrame(),
            disabled=True,
            show_index=False,
            selectable=False,
            sortable=False,
            layout="fit_data_stretch",
            theme="simple",
            height=height,
            sizing_mode="stretch_width",
            margin=(4, 8),
            css_classes=["jump-table", css_class],
        )
        self._table.on_click(self._clicked)

    def __panel__(self) -> pn.widgets.Tabulator:
        return self._table

    def show(self, times: list[float], columns: dict[str, list[str]]) -> None:
        self._times = times
        self._table.value = pd.DataFrame(columns)

    def _clicked(self, event: Any) -> None:
        if event.row < len(self._times):
            self._jump(self._times[event.row])
