"""The base of views that show the search's results."""

import panel as pn

from gwviz_app.state import State
from gwviz_app.style import html
from gwviz_core.analysis import Analysis, DetectorAnalysis


class AnalysisView(pn.viewable.Viewer):
    """Redraws when the analysis changes, but only while its tab is open.

    It fades while what it shows is behind the data, the holes or the settings.
    """

    def __init__(self, state: State, tab: str, *content: object, **layout: object) -> None:
        super().__init__()
        self._state, self._tab = state, tab
        self._drawn: DetectorAnalysis | None = None
        layout = layout or {"sizing_mode": "stretch_width"}
        self._veil = html(css_classes=["veil"], sizing_mode=None)
        self._layout = pn.Column(*content, self._veil, **layout)
        state.param.watch(self._refresh, ["analysis", "active", "tab", "request", "comparisons"])
        self._refresh()

    def __panel__(self) -> pn.Column:
        return self._layout

    def draw(self, analysis: Analysis, detector: DetectorAnalysis) -> None:
        raise NotImplementedError

    def _refresh(self, *_: object) -> None:
        state, detector = self._state, self._state.detector
        if state.tab != self._tab:
            return
        self._veil.object = "" if state.is_current else '<div class="behind"></div>'
        if state.analysis and detector and detector is not self._drawn:
            self._drawn = detector
            self.draw(state.analysis, detector)
