"""What is loaded, what is being done, and what went wrong."""

from html import escape
from typing import Any

import panel as pn

from gwviz_app.actions import button, soon
from gwviz_app.state import State
from gwviz_app.style import html
from gwviz_core.clock import utc_of_gps


class Header(pn.viewable.Viewer):
    def __init__(self, state: State, export: object) -> None:
        super().__init__()
        self._state = state
        self._loaded = html(height=44, css_classes=["loaded"])
        self._detectors = pn.widgets.RadioButtonGroup(margin=(7, 8), css_classes=["detectors"])
        self._detectors.param.watch(self._choose_detector, "value")
        self._status = html(width=250, height=44, sizing_mode="fixed", css_classes=["status"])
        self._cancel = button(
            "Cancel", state.cancel, margin=8, visible=False, css_classes=["compact"]
        )
        self._message = html(margin=(8, 4, 8, 12))
        dismiss = button(
            "Dismiss",
            lambda: state.param.update(error="", notice=""),
            align="center",
            css_classes=["compact"],
        )
        self.alert = pn.Row(self._message, dismiss, visible=False, css_classes=["alert"])
        self._layout = pn.Row(
            self._loaded,
            self._detectors,
            self._status,
            self._cancel,
            export,
            height=44,
            sizing_mode="stretch_width",
            css_classes=["header"],
        )
        state.param.watch(self._describe, ["request", "active"])
        state.param.watch(self._show_progress, ["progress", "loading"])
        state.param.watch(self._show_message, ["error", "notice"])
        self._describe()

    def __panel__(self) -> pn.Row:
        return self._layout

    def _choose_detector(self, event: Any) -> None:
        if event.new not in (None, self._state.active):
            soon(self._state.show_detector, event.new)

    def _describe(self, *_: object) -> None:
        state, segment = self._state, self._state.segment
        facts = [
            f"GPS {segment.gps_start:.3f}".removesuffix(".000"),
            f"{utc_of_gps(segment.gps_start)} UTC",
            f"{segment.duration:g} s at {segment.sample_rate:g} Hz",
            *([segment.release] if segment.release else []),
            segment.name,
        ]
        self._loaded.object = (
            '<div class="banner"><span class="brand">gwviz</span>'
            + ('<span class="badge">simulated</span>' if segment.simulated else "")
            + f"<b>{escape(segment.detector or 'Unknown detector')}</b>"
            + f"{escape(' · '.join(facts))}</div>"
        )
        inputs = state.request.inputs
        options = {str(marked.segment.detector): number for number, marked in enumerate(inputs)}
        if len(options) == len(inputs):
            self._detectors.param.update(options=options, value=state.active)
        self._detectors.visible = len(inputs) > 1

    def _show_progress(self, *_: object) -> None:
        state = self._state
        step = state.loading or state.progress
        self._cancel.visible = bool(state.loading or (step and state.request.settings.bank))
        if step is None:
            done = state.is_current and state.analysis and state.analysis.is_complete
            self._status.object = f'<div class="ready">{"Up to date" if done else "Stopped"}</div>'
            return
        self._status.object = (
            f'<div class="working" role="status">{escape(step.message)}…'
            f'<div class="bar"><div style="width:{max(step.fraction, 0.03):.0%}"></div></div></div>'
        )

    def _show_message(self, *_: object) -> None:
        error, notice = self._state.error, self._state.notice
        kind = 'class="failure" role="alert"' if error else 'class="notice" role="status"'
        self._message.object = f"<div {kind}>{escape(error or notice)}</div>"
        self.alert.param.update(
            visible=bool(error or notice), css_classes=["alert"] if error else ["alert", "calm"]
        )
