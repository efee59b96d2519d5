"""The Drift view."""

import panel as pn

from gwviz_app.charts import drift
from gwviz_app.charts.chart import Chart
from gwviz_app.state import State
from gwviz_app.style import html, note
from gwviz_app.views.analysis_view import AnalysisView
from gwviz_core.analysis import Analysis, DetectorAnalysis
from gwviz_core.caveats import variance_caveat
from gwviz_core.drift.wrong_psd import welch_snr_loss


class DriftView(AnalysisView):
    def __init__(self, state: State) -> None:
        self._verdict = html(margin=(6, 8, 0, 8))
        self._variance = Chart(
            "Running variance",
            "How loud the noise is, as the template hears it. Each SNR² is divided by this.",
            height=215,
            name="variance",
        )
        self._histogram = Chart(
            "Its histogram",
            "Any width beyond the dashes is real drift, not sampling error.",
            height=215,
            name="variance-histogram",
        )
        self._spectrum = Chart(
            "Drift spectrum",
            "S_z² with its 68% band. It is flat for stationary noise, and red if the PSD drifts.",
            height=230,
            name="spectrum",
        )
        self._cost = Chart(
            "The cost of a wrong PSD",
            "The correction removes the upper curve. Only the lower one remains.",
            height=230,
            name="wrong-psd",
        )
        super().__init__(
            state,
            "Drift",
            self._verdict,
            pn.Row(self._variance, self._histogram, sizing_mode="stretch_width"),
            pn.Row(self._spectrum, self._cost, sizing_mode="stretch_width"),
        )

    def draw(self, analysis: Analysis, detector: DetectorAnalysis) -> None:
        simulated, variance = detector.segment.simulated, detector.variance
        psd = detector.comparison.cleaned.psd
        method = f"Template {detector.search.reference.binary}"
        method += f", averaged over {variance.window:.1f} s. " if variance else ". "
        if detector.fit.size:
            method += "The size above includes faster drift, which that average hides. "
        method += (
            f"The PSD comes from {psd.chunk_count} chunks of {psd.chunk_length:g} s, so its "
            f"sampling error costs about 0.5/{psd.chunk_count} = "
            f"{welch_snr_loss(psd.chunk_count):.1%} of the SNR. {variance_caveat(variance) or ''}"
        )
        self._verdict.object = note(str(detector.fit), "verdict") + note(method)
        self._variance.display(drift.variance_against_time(detector), simulated=simulated)
        self._histogram.display(drift.variance_histogram(detector), simulated=simulated)
        self._spectrum.display(drift.power_spectrum([detector], with_fit=True), simulated=simulated)
        self._cost.display(drift.wrong_psd_cost(detector), simulated=simulated)
