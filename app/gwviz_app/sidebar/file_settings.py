"""The settings that can come from a file: the bank and the noise curve."""

from collections.abc import Mapping
from typing import Any

import panel as pn

from gwviz_app.actions import soon
from gwviz_app.sidebar.file_field import FileField
from gwviz_app.sidebar.layout import FULL
from gwviz_app.state import State
from gwviz_app.style import html, note
from gwviz_app.transfer.routes import Transfers
from gwviz_core.search.bank_files import bank_names, load_bank
from gwviz_core.settings import DECLARATIONS


class _Choice:
    """`built_in` maps an option to its settings, and `from_file` to the setting that it fills."""

    def __init__(
        self,
        state: State,
        transfers: Transfers,
        name: str,
        built_in: Mapping[str, dict[str, Any]],
        from_file: Mapping[str, str],
        **select: Any,
    ) -> None:
        self._state, self._built_in, self._from_file = state, built_in, from_file
        self._shown = ""
        self._select = pn.widgets.Select(
            options=[*built_in, *from_file], css_classes=[f"setting-{name}"], **select, **FULL
        )
        self._file = FileField(
            state,
            transfers,
            self._use,
            what=f"a {name}",
            hint=select["description"],
            css_class=f"{name}-file",
        )
        self.controls: list[object] = [self._select, self._file.layout]
        self._select.param.watch(lambda _: soon(self._chosen), "value")
        state.param.watch(self._fill, "request")
        self._fill()

    def _chosen(self) -> None:
        option = str(self._select.value)
        self._file.layout.visible = option in self._from_file
        if option in self._built_in and option != self._shown:
            self._state.change_settings(**self._built_in[option])

    def _use(self, path: str) -> None:
        if setting := self._from_file.get(str(self._select.value)):
            self._state.change_settings(**{setting: path})

    def _fill(self, *_: object) -> None:
        now = vars(self._state.request.settings)
        plain = [
            option for option, values in self._built_in.items() if values.items() <= now.items()
        ]
        filed = {
            option: now[setting] for option, setting in self._from_file.items() if now[setting]
        }
        self._select.value = self._shown = [*plain, *filed][0]
        self._file.layout.visible = not plain
        self._file.show("" if plain else filed[self._shown])


def bank_controls(state: State, transfers: Transfers) -> list[object]:
    declared, description = DECLARATIONS["bank"], html(margin=(0, 3))
    named: dict[str, dict[str, Any]] = {name: {"bank": name} for name in bank_names()}

    def describe(*_: object) -> None:
        bank = state.request.settings.bank
        description.object = note(load_bank(bank).description) if bank and bank in named else ""

    state.param.watch(describe, "request")
    describe()
    choice = _Choice(
        state,
        transfers,
        "bank",
        {"One template": {"bank": None}, **named},
        {"From a file…": "bank"},
        label=declared.label,
        description=declared.help,
    )
    return [*choice.controls, description]


def noise_curve_controls(state: State, transfers: Transfers) -> list[object]:
    return _Choice(
        state,
        transfers,
        "curve",
        {"Measured from the data": {"asd": None, "psd": None}},
        {"From an ASD file…": "asd", "From a PSD file…": "psd"},
        label="Noise curve",
        description="Your own ASD or PSD can replace the estimate: text with frequency and value, "
        "or a gwpy HDF5 frequency series.",
    ).controls
