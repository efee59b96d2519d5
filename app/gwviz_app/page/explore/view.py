"""The Explore view. Every mode fills the same layout: a sentence, three charts and a table."""

import math
from collections.abc import Iterable
from functools import partial

import numpy as np
import panel as pn

from gwviz_app.hosting.transfers import Transfers
from gwviz_app.page.explore.controls import MODE_HELP, Controls
from gwviz_app.page.explore.runs import Mode, Runs
from gwviz_app.plots import drift, triggers
from gwviz_app.plots.drawing import title_with_labels
from gwviz_app.plots.explore import run_charts
from gwviz_app.plots.pinned import describe_changes_since_pin, draw_with_pinned, pinned_detector
from gwviz_app.state.opener import Opener
from gwviz_app.state.saving import Saver, SaveStage
from gwviz_app.state.tab_state import State
from gwviz_app.text.candidates import snr_text
from gwviz_app.widgets.chart import CaptionedPlot
from gwviz_app.widgets.component import Component, script
from gwviz_app.widgets.form import Form
from gwviz_app.widgets.jump_table import JumpTable
from gwviz_app.widgets.style import caption, chart_row, html, note
from gwviz_core.data.injections import Signal
from gwviz_core.explore.outcomes import recovered_snr
from gwviz_core.explore.run import Run
from gwviz_core.explore.sweep import DRIFT_WINDOW, SWEEP_PARAMETERS, Sweep
from gwviz_core.known_signals import known_signals
from gwviz_core.results.analysis import Analysis, DetectorAnalysis

_DEFAULT_PLOTS = (drift.VARIANCE, drift.HEADLINE_SPECTRUM, triggers.HEADLINE_TRIGGERS)
_NO_TRIGGER = (
    "“None” means that scores are dropped this near a hole, or that another trigger in the same "
    "second is louder."
)
_WATCHED = ["tab", "request", "analysis", "active", "pinned", "loading"]

# The value that each row selects when it is clicked, and the cells by heading.
_Table = tuple[list[float], dict[str, list[str]]]
# For each heading: the outcomes that its cells show, and their format.
_Layout = dict[str, tuple[tuple[str, ...], str]]
_SWEEP_COLUMNS: _Layout = {
    "Noise near the hole (σ)": (("sigma_gated", "sigma_inpainted"), ".2f"),
    "SNR": (("snr_gated", "snr_inpainted"), ".1f"),
    "Tail": (("tail_gated", "tail_inpainted"), ".0f"),
}
_WINDOW_COLUMNS: _Layout = {
    "Sampling error": (("sampling_error",), ".1%"),
    "Missed drift": (("missed_drift",), ".1%"),
    "SNR": (("snr_corrected",), ".1f"),
    "Tail": (("tail_corrected",), ".0f"),
}
_SLIDE_COLUMNS: _Layout = {
    name.title(): ((f"snr_{name}",), ".1f") for name in ("raw", "gated", "inpainted", "predicted")
}


def explore_view(state: State, opener: Opener, transfers: Transfers) -> pn.viewable.Viewable:
    return _ExploreView(state, transfers).layout


class ExploreForm(Form):
    sheets = (*Form.sheets, "explore.css")


class Downloader(Component):
    """An invisible component that makes the browser download a URL."""

    _esm = script("saver.js")

    def download(self, url: str) -> None:
        self._send_msg(url)


class _ExploreView:
    def __init__(self, state: State, transfers: Transfers) -> None:
        self._state, self._runs = state, Runs(state, self._refresh)
        self._drawn: object = None
        downloader = Downloader(width=0, height=0)
        saver = Saver(state, transfers, self._show_saving_error, downloader.download)
        self._controls = Controls(state, self._runs, saver, self._refresh)
        self._form = ExploreForm(state, width=200, sizing_mode="fixed", css_classes=["explore"])
        self._sentence = html(margin=(6, 8, 0, 8), min_height=54, css_classes=["explore-sentence"])
        self._frames = [
            CaptionedPlot(f"explore-{number}", on_pick=self._pick_nearest) for number in (1, 2, 3)
        ]
        self._table_caption = html(margin=(4, 8, 0, 8))
        self._table = JumpTable(self._pick, height=215, css_class="explore-table")
        row, column = (partial(kind, sizing_mode="stretch_width") for kind in (pn.Row, pn.Column))
        table = column(self._table_caption, self._table, css_classes=["explore-points"])
        results = column(
            self._sentence, chart_row(*self._frames[:2]), chart_row(self._frames[2], table)
        )
        self.layout = row(self._form, results, downloader, css_classes=["explore-view"])
        self._form.bind(self._controls.describe, [])
        state.param.watch(self._refresh, _WATCHED)
        self._refresh()

    @property
    def _run(self) -> Run | None:
        return self._runs.latest.get(self._controls.mode)

    def _show_saving_error(self, message: str, stage: SaveStage) -> None:
        if stage == "refused":
            self._state.error = message

    def _refresh(self, *_: object) -> None:
        state, run = self._state, self._run
        if state.tab != "Explore":
            return
        self._form.refresh()
        analysis, detector = state.analysis, state.detector
        if run:
            self._sentence.object = self._describe_run(run)
            self._draw_run(run)
        elif analysis and detector:
            self._sentence.object = self._describe_result(analysis, detector)
            if self._runs.running != self._controls.mode:
                self._draw_result(analysis, detector)

    def _is_new(self, *subject: object) -> bool:
        """Tell whether `subject` differs from what was last drawn, and record it as drawn."""
        is_new, self._drawn = subject != self._drawn, subject
        return is_new

    def _draw_run(self, run: Run) -> None:
        current = self._runs.current_value(run) if self._runs.is_current(run) else None
        if not self._is_new(run, len(run.points), current):
            return
        for frame, chart in zip(self._frames, run_charts(run, current), strict=True):
            title = title_with_labels(chart.title, run.segment, injected=run.injects)
            frame.show_drawing(caption(title, chart.how_to_read), chart.drawing)
        hint, table = _points_table(run)
        self._table_caption.object = caption(
            title_with_labels("Points", run.segment, injected=run.injects), hint
        )
        self._table.display(*table)

    def _draw_result(self, analysis: Analysis, detector: DetectorAnalysis) -> None:
        pinned, segment = self._state.pinned, detector.segment
        if not self._is_new(detector, pinned):
            return
        for frame, plot in zip(self._frames, _DEFAULT_PLOTS, strict=True):
            markup = caption(title_with_labels(plot.title, segment), plot.how_to_read)
            drawing = draw_with_pinned(plot, analysis, detector, pinned)
            frame.show_drawing(markup, drawing, epoch=segment.epoch if plot.against_time else None)
        hint, table = _signals_table(detector, pinned)
        self._table_caption.object = caption(
            title_with_labels("SNR at each signal's time", segment), hint
        )
        self._table.display(*table)

    def _describe_result(self, analysis: Analysis, detector: DetectorAnalysis) -> str:
        state, mode, segment = self._state, self._controls.mode, detector.segment
        template = sorted(zip(analysis.settings.masses, analysis.settings.spins, strict=True))
        if state.pinned and mode not in (Mode.SWEEP, Mode.SLIDE):
            detail = describe_changes_since_pin(state.pinned, analysis, detector)
        elif segment.injections:
            detail = f"INJECTED into these data: {'; '.join(map(str, segment.injections))}."
        else:
            detail = "The plots show the current result."
        signals = [each for each in segment.injections if isinstance(each, Signal)]
        injected = [sorted([(s.mass1, s.spin1z), (s.mass2, s.spin2z)]) for s in signals]
        if not analysis.settings.bank and any(each != template for each in injected):
            detail += " To recover a signal's full SNR, give the template its masses and spins."
        return note(MODE_HELP[mode], "verdict") + note(detail, "figures")

    def _describe_run(self, run: Run) -> str:
        state, plan = self._state, run.plan
        if isinstance(plan, Sweep):
            heading, preposition = f"{SWEEP_PARAMETERS[plan.knob].label} sweep", "at"
            gps = plan.signal.gps if plan.signal else None
        else:
            binary = plan.detector.search.reference.binary
            heading, preposition = f"An injected {binary} signal of SNR {plan.snr:g}", "slid across"
            gps = run.applied.gps if run.applied else None
        if plan.hole:
            heading += f" {preposition} the hole at {plan.hole.centre - run.segment.epoch:.2f} s"
        heading += f": {len(run.points)} of {len(plan.values)} points"
        ending = "." if run.is_complete else ", then stopped."
        markup = note(heading + ("…" if self._runs.running else ending), "verdict")
        if not self._runs.is_current(run):
            caveat = "The data, holes or settings have changed. Run it again."
            return markup + note(caveat, "caveat")
        if (current := self._runs.current_value(run)) is not None:
            now = f"Now at {current:.4g} s (the dotted purple line)."
            if gps is not None and state.is_exact and state.detector:
                snrs = recovered_snr(state.detector, gps).items()
                listed = ", ".join(f"{k.removeprefix('snr_')} {snr_text(v, 1)}" for k, v in snrs)
                now += f" SNR at the signal's time: {listed}.{_explain_none(v for _, v in snrs)}"
            markup += note(now, "figures")
        if glitchy := [f"{p.value:g}" for p in run.points if p.outcomes.get("glitch_left")]:
            caveat = f"At {', '.join(glitchy)} s, part of the inpainted SNR comes from a glitch."
            markup += note(caveat, "caveat")
        if refused := [point for point in run.points if point.refusal]:
            values = ", ".join(f"{point.value:g}" for point in refused)
            markup += note(f"No result at {values} s. {refused[0].refusal}", "caveat")
        return markup

    def _pick_nearest(self, x: float) -> None:
        if (run := self._run) and run.points:
            scale = np.log if isinstance(run.plan, Sweep) else np.asarray
            self._pick(float(run.values[np.abs(scale(run.values) - scale(x)).argmin()]))

    def _pick(self, value: float) -> None:
        state, run = self._state, self._run
        if run is None:
            state.select_trigger(value)
        elif value in run.values:
            with state.refusing_bad_input():
                self._runs.apply(run, value)


def _points_table(run: Run) -> tuple[str, _Table]:
    """Return a hint, and the table of a run's points."""
    choose = "Choose a row, or click a point,"
    if not isinstance(run.plan, Sweep):
        layout, hint = _SLIDE_COLUMNS, f"{choose} to inject the signal there."
    elif run.plan.knob == DRIFT_WINDOW:
        layout, hint = _WINDOW_COLUMNS, f"SNR and tail are drift-corrected. {choose} to apply it."
    else:
        layout, hint = _SWEEP_COLUMNS, f"Each cell is gated / inpainted. {choose} to apply it."
    columns = {"At (s)": [f"{point.value:g}" for point in run.points]}
    for heading, (names, form) in layout.items():
        rows = zip(*map(run.column, names), strict=True)
        columns[heading] = [
            " / ".join("–" if math.isnan(number) else format(number, form) for number in row)
            for row in rows
        ]
    return hint, (run.values.tolist(), columns)


def _signals_table(detector: DetectorAnalysis, pinned: Analysis | None) -> tuple[str, _Table]:
    """Return a hint, and the table of each known signal's SNRs, now and in the pinned result."""
    results = {"": detector} | ({", pinned": pinned_detector(pinned, detector)} if pinned else {})
    times: list[float] = []
    snrs: list[float] = []
    columns: dict[str, list[str]] = {}
    for signal in known_signals(detector.segment):
        for suffix, result in results.items():
            if signal not in known_signals(result.segment):
                continue
            times.append(signal.gps - detector.segment.epoch)
            columns.setdefault("At (s)", []).append(f"{times[-1]:.2f}{suffix}")
            for name, snr in recovered_snr(result, signal.gps).items():
                columns.setdefault(name.removeprefix("snr_").title(), []).append(snr_text(snr, 1))
                snrs.append(snr)
    hint = "Choose a row to view that signal." if times else "No signal is known here. Inject one."
    return hint + _explain_none(snrs), (times, columns)


def _explain_none(snrs: Iterable[float]) -> str:
    return f" {_NO_TRIGGER}" if any(map(math.isnan, snrs)) else ""
