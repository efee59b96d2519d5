"""Widgets for the settings, built from their declarations."""

from functools import partial

import panel as pn

from gwviz_app.actions import soon
from gwviz_app.sidebar.file_settings import bank_controls, noise_curve_controls
from gwviz_app.sidebar.layout import FULL, row
from gwviz_app.state import State
from gwviz_app.transfer.routes import Transfers
from gwviz_core.settings import DECLARATIONS, Settings

_FILE_CONTROLS = {"bank": bank_controls, "psd": noise_curve_controls}  # the latter covers "asd"


class SettingControls:
    """Numbers are not clamped in the browser: a bad one gets a message, and is put back."""

    def __init__(self, state: State, transfers: Transfers) -> None:
        self._state, self._filling = state, False
        self._fields: dict[str, list[pn.widgets.FloatInput]] = {}
        self.groups: dict[str, list[object]] = {}
        for name, declared in DECLARATIONS.items():
            group = self.groups.setdefault(declared.group, [])
            if declared.bounds:
                group.append(self._number_row(name))
            elif name in _FILE_CONTROLS:
                group.extend(_FILE_CONTROLS[name](state, transfers))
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
                placeholder="auto" if getattr(Settings(), name) is None else "",
                css_classes=[f"setting-{name}"],
                **FULL,
            )
            for label in declared.parts or (declared.label,)
        ]
        for field in self._fields[name]:
            field.param.watch(partial(self._number_changed, name), "value")
        return row(*self._fields[name])

    def _number_changed(self, name: str, _: object) -> None:
        if self._filling:
            return
        values = tuple(field.value for field in self._fields[name])
        soon(
            self._state.change_settings, **{name: values if DECLARATIONS[name].parts else values[0]}
        )

    def _fill(self, *_: object) -> None:
        settings = self._state.request.settings
        self._filling = True
        for name, fields in self._fields.items():
            value = getattr(settings, name)
            for field, part in zip(fields, value if len(fields) > 1 else [value], strict=True):
                field.value = part
        for field in self._fields["masses"]:
            field.disabled = settings.bank is not None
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
