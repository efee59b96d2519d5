"""The triage queue's panel, which replaces the sidebar."""

from collections.abc import Callable, Iterator
from typing import Any

import param

from gwviz_app.hosting.transfers import Transfers
from gwviz_app.page.triage.decisions import LONGEST_LABEL, LONGEST_NOTE, Triage
from gwviz_app.plots.thumbnails import hole_extent_percent, thumbnail, thumbnail_grid, window_around
from gwviz_app.plots.viewport import View
from gwviz_app.state.saving import Saver, SaveStage
from gwviz_app.state.tab_state import State
from gwviz_app.state.worker import SPECTROGRAMS_FIRST
from gwviz_app.text.glitch_labels import GRAVITY_SPY_CLASSES, STATUS_BY_ORIGIN
from gwviz_app.widgets.component import Component, script
from gwviz_core.diagnostics.hole_effects import HoleEffects, measure_hole_effects
from gwviz_core.glitches.review import ReviewItem

_WIDTH = 290
_PAGE = 100  # entries that the browser holds at a time


class TriagePanel(Component):
    form = param.Dict(
        default={"labels": GRAVITY_SPY_CLASSES, "label": LONGEST_LABEL, "note": LONGEST_NOTE}
    )
    head = param.Dict(default={})
    page = param.Dict(default={})
    number = param.Integer(default=0)
    verdict = param.List(default=[])
    saving = param.String()
    saving_stage = param.String()

    _esm = script("triage_card.js", "triage_list.js", "triage.js")
    sheets = (*Component.sheets, "triage.css")

    def __init__(self, state: State, transfers: Transfers) -> None:
        super().__init__(width=_WIDTH, sizing_mode="stretch_height", css_classes=["sidebar"])
        self._state, self._painter, self._judge = state, state.worker(), state.worker()
        self._saver = Saver(state, transfers, self._show_saving, self._download)
        self._wants_report = False
        self._judged: object = None
        self._scene: tuple[object, int] = (None, 0)
        self._triage = triage = Triage(state, self._draw)
        self._actions: dict[str, Callable[..., None]] = {
            "select": triage.select,
            "step": lambda steps: triage.select(triage.number + steps),
            "accept": triage.accept,
            "cut": lambda: triage.accept(even_a_signal=True),
            "reject": triage.reject,
            "accept all": triage.accept_all,
            "edge": triage.move_edge,
            "write": triage.write,
            "again": triage.search_again,
            "undo": state.undo,
            "report": self._ask_for_report,
            "pictures": self._paint,
        }
        triage.follow()

    def receive(self, message: Any) -> None:
        action, *arguments = message
        self._actions[action](*arguments)

    def _draw(self) -> None:
        state, triage = self._state, self._triage
        comparison = state.comparison
        # Pictures are kept until they would show other data or another band.
        if self._scene[0] != (scene := comparison and (state.segment, comparison.cleaned.band)):
            self._scene = scene, self._scene[1] + 1
        first = triage.number // _PAGE * _PAGE
        rows = [self._row(item) for item in triage.items[first : first + _PAGE]]
        page = {"first": first, "total": len(triage.items), "rows": rows, "scene": self._scene[1]}
        self.param.update(head=self._head(), page=page, number=triage.number)
        self._judge_selected()
        if self._wants_report and state.is_exact:
            self._wants_report = False
            self._saver.save_report()

    def _head(self) -> dict[str, Any]:
        state, items, finding = self._state, self._triage.items, self._triage.finding
        waiting = [item for item in items if item.is_undecided]
        glitches = sum(not item.possible_signal for item in waiting)
        head = {"glitches": glitches, "undo": bool(state.history.past)}
        if finding.findings is None:
            return head | {
                "text": f"{finding.progress.message}…",
                "done": finding.progress.fraction,
            }
        if waiting:
            text = f"{len(waiting)} of {len(items)} to decide, worst first."
        else:
            text = "All decided." if finding.findings.proposals else "No more glitches found."
        return head | {"text": finding.findings.failure or text}

    def _row(self, item: ReviewItem) -> dict[str, Any]:
        hole, segment = item.hole, self._state.segment
        window, length = window_around(hole, segment), hole.length
        return {
            "gps": hole.centre,
            "time": f"{hole.centre - segment.epoch:.2f} s",
            "length": f"{1000 * length:.0f} ms" if length < 1 else f"{length:.2f} s",
            "edges": [f"{gps - segment.epoch:.3f}" for gps in (hole.start, hole.end)],
            "finding": item.hole.reason.removesuffix("."),
            "impact": item.impact_text,
            "signal": item.possible_signal,
            "origin": hole.origin,
            "status": STATUS_BY_ORIGIN[hole.origin],
            "label": hole.label,
            "note": hole.note,
            "window": window,
            "extent": hole_extent_percent(window, hole, segment),
        }

    def _paint(self, scene: int, windows: list[View]) -> None:
        """The browser asks for the thumbnails that are visible and that it lacks."""
        comparison, settings = self._state.comparison, self._state.request.settings
        if comparison is None or scene != self._scene[1]:
            return

        def pictures() -> Iterator[dict[str, Any]]:
            for window in windows[:_PAGE]:
                grid = thumbnail_grid(comparison, settings, window)
                yield {
                    "scene": scene,
                    "window": window,
                    "source": thumbnail(comparison, "raw", grid),
                    "band": [f"{grid.f_low:.0f}", f"{grid.f_high:.0f} Hz"],
                }

        self._painter.submit(pictures, self._send_msg)

    def _judge_selected(self) -> None:
        state, item = self._state, self._triage.selected
        hole = item.hole if item and item.is_cut else None
        detector = state.detector if state.is_exact else None
        if self._judged == (judged := hole and (hole.start, hole.end, detector)):
            return
        self._judged = judged
        self._judge.cancel()
        self.verdict = ["Checking this hole…"] if hole else []
        if hole and detector:
            self._judge.submit(
                lambda: measure_hole_effects(detector, [hole]),
                self._show_verdict,
                after=SPECTROGRAMS_FIRST,
            )

    def _show_verdict(self, verdict: HoleEffects) -> None:
        self.verdict = verdict.sentences(self._state.segment.epoch)

    def _ask_for_report(self) -> None:
        self._wants_report = True
        self._show_saving("The report waits for the analysis…", "busy")
        self._draw()

    def _show_saving(self, text: str, stage: SaveStage) -> None:
        self.param.update(saving=text, saving_stage=stage)

    def _download(self, url: str) -> None:
        self._send_msg({"download": url})
