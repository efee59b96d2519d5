"""The Survey view."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import panel as pn

from gwviz_app.plots import survey as drawings
from gwviz_app.plots.viewport import MERGER_VIEW
from gwviz_app.project.model import Entry, Project
from gwviz_app.state.opener import Opener
from gwviz_app.state.tab_state import State
from gwviz_app.text import survey as statements
from gwviz_app.text.candidates import remarks, snr_text
from gwviz_app.widgets.chart import CaptionedPlot
from gwviz_app.widgets.component import as_one_message
from gwviz_app.widgets.form import Control, Form, Line, Section, button
from gwviz_app.widgets.jump_table import JumpTable
from gwviz_app.widgets.style import caption, chart_row, html, note
from gwviz_core.data.gps_time import is_gps
from gwviz_core.errors import InputError
from gwviz_core.io.files import resolve_user_path
from gwviz_core.survey.store import Folder, check_survey, stretch_source
from gwviz_core.survey.tally import Coincidence, DetectorTally, PairTally, Trigger
from gwviz_core.survey.totals import Totals, survey_warnings
from gwviz_core.wording import false_alarm_text

_POLL_MILLISECONDS = 2000
_LISTED_FAILURES = 50
_WIDE = {"sizing_mode": "stretch_width"}
_INVITATION = (
    "A survey runs this analysis over many files, or over days of data from GWOSC. Start one in "
    "a terminal with “gwviz survey SOURCE... --output DIR”, and open DIR above, even while it runs."
)
_SIDEBAR_NOTE = "The header and the controls do not apply to a survey."
_NONE_OFFERED = (
    "This server offers no survey. Its host can add one with “gwviz serve --survey DIR”."
)


Table = tuple[list[float], dict[str, list[str]]]  # each row's GPS time, and the columns


class SurveyForm(Form):
    sheets = (*Form.sheets, "survey.css")


class SurveyView(pn.viewable.Viewer):
    def __init__(self, state: State, opener: Opener) -> None:
        super().__init__()
        self._state, self._opener, self._reader = state, opener, state.worker()
        self._asked: object = None
        self._totals: Totals | None = None
        self._folder: Folder | None = None
        self._detector = ""
        self._form = SurveyForm(state, min_height=38, css_classes=["survey-bar"])
        self._verdict = html(margin=(0, 8), css_classes=["survey-verdict"])
        self._problems = html(margin=8, css_classes=["survey-troubles"])
        self._timeline = CaptionedPlot("survey-drift", scale=0.65, on_pick=self._open_drift)
        self._histogram, self._spectra, self._curves = (
            CaptionedPlot(f"survey-{name}") for name in ("variance", "spectra", "triggers")
        )
        self._captions = [html(margin=(4, 8, 0, 8)) for _ in range(2)]
        self._tables = [
            JumpTable(partial(self._open_trigger, of_pair), height=220, css_class=name)
            for of_pair, name in [(False, "survey-triggers"), (True, "survey-coincidences")]
        ]
        tables = (
            pn.Column(*each, css_classes=["table-column"], **_WIDE)
            for each in zip(self._captions, self._tables, strict=True)
        )
        self._results = pn.Column(
            self._timeline,
            chart_row(self._histogram, self._spectra, self._curves),
            chart_row(*tables),
            visible=False,
            **_WIDE,
        )
        self._form.bind(self._controls, ["survey"])
        state.param.watch(self._poll, ["survey", "tab"])
        if document := pn.state.curdoc:
            document.add_periodic_callback(as_one_message(self._poll), _POLL_MILLISECONDS)
        self._poll()

    def __panel__(self) -> pn.Column:
        return pn.Column(self._form, self._verdict, self._results, self._problems, **_WIDE)

    def _controls(self) -> list[Section]:
        state, controls = self._state, []
        if state.allow_files:
            help = "The folder that `gwviz survey --output` names. Enter opens it."
            shown = state.survey or ""
            controls += [
                Control("text", "survey", "", help, self._choose, shown, "Folder of a survey"),
                button("Open survey", help, lambda: self._choose(self._form.texts["survey"])),
            ]
        if self._totals:
            controls.append(Control("note", "apart", _SIDEBAR_NOTE))
        names = list(self._totals.tally.detectors) if self._totals else []
        for name in names if len(names) > 1 else []:
            help, show = f"Show the triggers of {name}.", partial(self._show_detector, name)
            controls.append(button(f"{name} triggers", help, show, pressed=name == self._detector))
        return [Section("", [Line(controls)])]

    def _choose(self, text: str) -> None:
        if not text.strip():
            raise InputError("Type the folder of a survey.")
        check_survey(path := resolve_user_path(text))
        self._state.param.update(survey=str(path), error="")

    def _poll(self, *_: object) -> None:
        """Read the totals again if they have changed."""
        state = self._state
        if state.tab != "Survey":
            return
        if not state.survey:
            self._show(_INVITATION if state.allow_files else _NONE_OFFERED)
            return
        folder = Folder(Path(state.survey))
        if (asked := (folder, folder.totals_stamp())) != self._asked:
            self._asked = asked
            self._reader.submit(lambda: [_totals_in(folder)], partial(self._show, folder=folder))

    def _show_detector(self, name: str) -> None:
        self._detector = name
        if self._totals:
            self._draw(self._totals)

    def _show(self, totals: Totals | str, folder: Folder | None = None) -> None:
        self._folder, self._totals = folder, None if isinstance(totals, str) else totals
        plain = self._state.policy.hide_paths
        self._results.visible = bool(self._totals and self._totals.rows)
        if isinstance(totals, str):
            self._verdict.object, self._problems.object = note(plain(totals), "reason"), ""
        else:
            self._verdict.object, self._problems.object = _verdict(totals), _problems(totals, plain)
            if totals.rows:
                names = list(totals.tally.detectors)
                self._show_detector(self._detector if self._detector in names else names[0])
        self._form.refresh()

    def _draw(self, totals: Totals) -> None:
        def titled(title: str, how_to_read: str) -> str:
            return caption(statements.labelled(title, totals), how_to_read)

        name, pair = self._detector, totals.tally.pair
        tally = totals.tally.detectors[name]
        self._timeline.show_drawing(
            titled(
                "Drift against time",
                "The spread of the variance in each stretch. Click one to open it.",
            ),
            drawings.drift_against_time(totals),
        )
        self._histogram.show_drawing(
            titled("Running variance", "Wider than the dashed curve means drift."),
            drawings.variance_histograms(totals),
        )
        self._spectra.show_drawing(
            titled("Drift spectra", "Drift raises S_z² above the dashed line."),
            drawings.drift_spectra(totals),
        )
        self._curves.show_drawing(
            titled(f"Triggers of {name}", "The dotted line is Gaussian noise."),
            drawings.trigger_curves(totals, name),
        )
        self._captions[0].object = titled(f"Loudest triggers of {name}", "Click a row to see it.")
        self._tables[0].display(*_trigger_table(tally))
        self._captions[1].object = titled(
            "Loudest coincidences",
            "SNR in each detector, and in both. Click a row to see it."
            if pair
            else "None: they need two detectors with data at the same time.",
        )
        self._tables[1].display(*(_coincidence_table(pair) if pair else ([], {})))

    def _open_drift(self, x: float) -> None:
        if self._totals:
            row = drawings.nearest_row(self._totals, x, self._detector)
            self._open(row.detector, (row.start + row.end) / 2, "Drift")

    def _open_trigger(self, of_pair: bool, gps: float) -> None:
        pair = self._totals and self._totals.tally.pair
        self._open(pair.detectors[0] if of_pair and pair else self._detector, gps, "Holes")

    def _open(self, detector: str, gps: float, tab: str) -> None:
        folder, totals = self._folder, self._totals

        def show(project: Project) -> None:
            self._opener.open_project(project, "The stretch")
            self._state.tab = tab

        if folder and totals:
            self._state.load(lambda _: stretch_project(folder, totals, detector, gps), show)


def _totals_in(folder: Folder) -> Totals | str:
    try:
        return folder.totals() or "The survey is still reading its sources. This view will follow."
    except InputError as error:
        return str(error)


def _verdict(totals: Totals) -> str:
    markup = note(statements.labelled(statements.coverage_statement(totals), totals), "verdict")
    if totals.rows:
        markup += note(" ".join(statements.volume_lines(totals)), "figures")
    remarks = [statements.template_statement(totals)]
    if totals.done < totals.planned:
        remarks.append("This view follows the survey. If its command has stopped, run it again.")
    if totals.failures:
        remarks.append(f"Failures, listed below: {len(totals.failures)}.")
    if totals.rows:
        remarks.append(statements.PAPER_GAIN_STATEMENT)
    return markup + note(" ".join(remarks))


def _problems(totals: Totals, plain: Callable[[str], str]) -> str:
    failed = [f"{Path(each.source).name}: {each.reason}" for each in totals.failures]
    if (more := len(failed) - _LISTED_FAILURES) > 0:
        failed[_LISTED_FAILURES:] = [f"And {more} more, which the command lists."]
    markup = ""
    for title, lines in ("Failed", failed), ("Warnings", list(survey_warnings(totals))):
        if lines:
            markup += f'<div class="caption"><b>{title}</b></div>'
            markup += "".join(note(plain(line), "caveat") for line in lines)
    return markup


def stretch_project(folder: Folder, totals: Totals, detector: str, gps: float) -> Project:
    """The stretch that holds `gps`, with `detector` first and the view on that time."""
    row = next(r for r in totals.rows if r.detector == detector and r.start <= gps < r.end)
    if (outcome := folder.outcome(row.key)) is None:
        raise InputError("This stretch's result is missing. Run the survey again to restore it.")
    parts = sorted(outcome.parts, key=lambda part: part.detector != detector)
    entries = tuple(
        Entry(stretch_source(folder.path, part.detector, part.own[0]), part.marks)
        for part in (parts if outcome.tally.pair else parts[:1])
    )
    return Project(
        entries, totals.settings.as_chosen(), (gps + MERGER_VIEW[0], gps + MERGER_VIEW[1])
    )


def _time_heading(times: list[float]) -> str:
    return "GPS" if all(map(is_gps, times)) else "Time (s)"


def _trigger_table(tally: DetectorTally) -> Table:
    rows = sorted(tally.loudest, key=lambda each: each.rank)
    return [each.gps for each in rows], {
        _time_heading([each.gps for each in rows]): [f"{each.gps:.3f}" for each in rows],
        "SNR": [snr_text(each.snr) for each in rows],
        "Corrected": [snr_text(each.snr_corrected) for each in rows],
        "Reweighted": [snr_text(each.snr_reweighted) for each in rows],
        "Template": [str(each.template) for each in rows],
        "Remarks": list(map(_remarks, rows)),
    }


def _coincidence_table(pair: PairTally) -> Table:
    rows, livetime = pair.loudest, pair.background_livetime
    return [each.gps[0] for each in rows], {
        _time_heading([each.gps[0] for each in rows]): [f"{each.gps[0]:.3f}" for each in rows],
        **{
            name: [snr_text(each.snr[number]) for each in rows]
            for number, name in enumerate(pair.detectors)
        },
        "Network, corrected": [snr_text(each.network_snr_corrected) for each in rows],
        "Reweighted": [snr_text(each.network_snr_reweighted) for each in rows],
        "False alarms": [false_alarm_text(pair.false_alarm_rate(each), livetime) for each in rows],
        "Template": [str(each.template) for each in rows],
        "Remarks": list(map(_remarks, rows)),
    }


def _remarks(candidate: Trigger | Coincidence) -> str:
    reason = candidate.veto_reason or ("by χ²" if candidate.vetoed else None)
    return remarks(reason, candidate.hardware_injection)
