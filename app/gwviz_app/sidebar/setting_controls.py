"""Widgets for the settings, built from their declarations."""

from functools import partial
from typing import Any

import panel as pn

from gwviz_app.actions import soon
from gwviz_app.sidebar.layout import FULL, row
from gwviz_app.state import State
from gwviz_app.style import html, note
from gwviz_core.search.bank_files import bank_names, load_bank
from gwviz_core.settings import DECLARATIONS

_ONE_TEMPLATE, _FROM_FILE = "One template", "From a file…"


class SettingControls:
    """Numbers are not clamped in the browser: a bad one gets a message, and is put back."""

    def __init__(self, state: State) -> None:
        self._state, self._filling = state, False
        self._fields: dict[str, list[pn.widgets.FloatInput]] = {}
        self.groups: dict[str, list[object]] = {}
        for name, declared in DECLARATIONS.items():
            controls = self._bank_controls() if name == "bank" else [self._number_row(name)]
            self.groups.setdefault(declared.group, []).extend(controls)
        state.param.watch(self._fill, "request")
        state.param.watch(self._show_automatic_values, ["analysis", "active"])
        self._fill()

    def _number_row(self, name: str) -> pn.Row:
        declared = DECLARATIONS[name]
        unit = f" ({declared.unit})" if declared.unit else ""
        self._fields[name] = [
            pn.widgets.FloatInput(
                label=label + unit,
                description=declared.help,
                value=None,
                step=declared.step,
                placeholder="auto",
                css_classes=[f"setting-{name}"],
                **FULL,
            )
            for label in declared.parts or (declared.label,)
        ]
        for field in self._fields[name]:
            field.param.watch(partial(self._number_changed, name), "value")
        return row(*self._fields[name])

    def _bank_controls(self) -> list[object]:
        declared = DECLARATIONS["bank"]
        choices = [_ONE_TEMPLATE, *bank_names(), *([_FROM_FILE] if self._state.allow_files else [])]
        self._bank = pn.widgets.Select(
            label=declared.label,
            description=declared.help,
            options=choices,
            css_classes=["setting-bank"],
            **FULL,
        )
        self._bank_file = pn.widgets.TextInput(
            placeholder="Path of a CSV or HDF5 bank", css_classes=["bank-file"], **FULL
        )
        self._bank_note = html(margin=(0, 3))
        self._bank.param.watch(self._bank_chosen, "value")
        self._bank_file.param.watch(self._bank_file_named, "value")
        return [self._bank, self._bank_file, self._bank_note]

    def _number_changed(self, name: str, _: object) -> None:
        if self._filling:
            return
        values = tuple(field.value for field in self._fields[name])
        soon(
            self._state.change_settings, **{name: values if DECLARATIONS[name].parts else values[0]}
        )

    def _bank_chosen(self, event: Any) -> None:
        self._bank_file.visible = event.new == _FROM_FILE
        if not self._filling and event.new != _FROM_FILE:
            soon(
                self._state.change_settings, bank=None if event.new == _ONE_TEMPLATE else event.new
            )

    def _bank_file_named(self, event: Any) -> None:
        if event.new.strip() and not self._filling:
            soon(self._state.change_settings, bank=event.new.strip().strip("\"'"))

    def _fill(self, *_: object) -> None:
        settings = self._state.request.settings
        self._filling = True
        for name, fields in self._fields.items():
            value = getattr(settings, name)
            for field, part in zip(fields, value if len(fields) > 1 else [value], strict=True):
                field.value = part
        bank, named = settings.bank, settings.bank in bank_names()
        self._bank.value = bank if named else _FROM_FILE if bank else _ONE_TEMPLATE
        self._bank_file.visible = self._bank.value == _FROM_FILE
        self._bank_file.value = bank if bank and not named else ""
        self._bank_note.object = note(load_bank(bank).description) if bank and named else ""
        for field in self._fields["masses"]:
            field.disabled = bank is not None
        self._filling = False

    def _show_automatic_values(self, *_: object) -> None:
        if (detector := self._state.detector) is None:
            return
        cleaned, variance = detector.comparison.cleaned, detector.variance
        for name, value in (
            ("f_high", cleaned.band.high),
            ("template_f_low", detector.search.reference.grid.f_low),
            ("psd_length", cleaned.psd.chunk_length),
            ("drift_window", variance.window if variance else 0),
        ):
            if getattr(self._state.request.settings, name) is None:
                self._fields[name][0].placeholder = f"auto: {round(value, 1):g}"
