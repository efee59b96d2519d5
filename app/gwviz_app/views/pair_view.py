"""The view of two detectors together."""

import panel as pn

from gwviz_app.charts.chart import Chart
from gwviz_app.charts.drawing import labelled
from gwviz_app.charts.drift import PAIR_SPECTRA
from gwviz_app.charts.triggers import COINCIDENCES
from gwviz_app.state import State
from gwviz_app.style import caption, html, note
from gwviz_app.views.analysis_view import AnalysisView
from gwviz_app.views.jump_table import ROWS, JumpTable
from gwviz_app.views.triggers_view import search_markup, volume_markup
from gwviz_core.analysis import Analysis, DetectorAnalysis, PairAnalysis

_INVITATION = (
    "Coincidences need a second detector. Name its source in the sidebar and press "
    "“Add as 2nd”. The demo has one ready."
)


class PairView(AnalysisView):
    def __init__(self, state: State) -> None:
        self._verdict = html(margin=(6, 8, 0, 8))
        self._spectra = Chart(PAIR_SPECTRA, height=250)
        self._histogram = Chart(COINCIDENCES, height=250)
        self._table_caption = html(margin=(4, 8, 0, 8))
        self._table = JumpTable(state.select_trigger, height=170, css_class="coincidence-table")
        self._results = pn.Column(
            pn.Row(self._spectra, self._histogram, sizing_mode="stretch_width"),
            self._table_caption,
            self._table,
            sizing_mode="stretch_width",
        )
        super().__init__(state, "Two detectors", self._verdict, self._results)

    def draw(self, analysis: Analysis, detector: DetectorAnalysis) -> None:
        pair = analysis.pair
        self._results.visible = pair is not None
        if pair is None:
            self._verdict.object = note(_INVITATION, "reason")
            return
        found = pair.coincidences
        self._verdict.object = (
            note(_loudest(pair), "verdict") + volume_markup(pair.volume) + search_markup(detector)
        )
        self._spectra.display(analysis, detector)
        self._histogram.display(analysis, detector)
        self._table_caption.object = caption(
            labelled("Loudest coincidences", *(each.segment for each in analysis.detectors)),
            f"The same template within {1000 * found.window:.0f} ms. Click a row to see it.",
        )
        rows = pair.ranked(background=False)[:ROWS]
        times = found.time[analysis.detectors.index(detector), rows].tolist()
        binaries = detector.search.bank.binaries
        columns = {
            "Time (s)": [f"{time:.4f}" for time in times],
            **{
                f"SNR in {each.segment.detector}": [f"{snr2**0.5:.2f}" for snr2 in snr2s[rows]]
                for each, snr2s in zip(analysis.detectors, found.snr2, strict=True)
            },
            "Network SNR, corrected": [f"{snr2**0.5:.2f}" for snr2 in pair.snr2_corrected[rows]],
            "Louder in the slides": [str(pair.louder_background(row)) for row in rows],
            "Template": [str(binaries[number]) for number in found.template_number[rows]],
        }
        self._table.display(times, columns)


def _loudest(pair: PairAnalysis) -> str:
    for number in pair.ranked(background=False):
        return (
            f"The loudest coincidence has network SNR {pair.snr2_corrected[number] ** 0.5:.1f}, "
            f"against {pair.louder_background(number)} as loud in "
            f"{pair.coincidences.background_livetime:,.0f} s of time slides."
        )
    return "No coincidence passes the veto."
