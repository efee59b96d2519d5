"""The Holes view."""

from functools import partial

import panel as pn

from gwviz_app.actions import button
from gwviz_app.images import Look
from gwviz_app.state import State
from gwviz_app.style import html
from gwviz_app.viewport import around_merger
from gwviz_app.views.headlines import Headlines
from gwviz_app.views.spectrograms import Spectrograms
from gwviz_app.views.strain_panels import StrainPanels
from gwviz_app.views.timeline import Timeline
from gwviz_app.views.verdict import Verdict
from gwviz_core.cleaning.treatments import TREATMENTS

# Label, then how far to move and how much to widen, in units of the view's width.
_MOVES = (("◀", -0.5, 1), ("▶", 0.5, 1), ("Zoom in", 0, 0.5), ("Zoom out", 0, 2))


class HolesView(pn.viewable.Viewer):
    def __init__(self, state: State, timeline: Timeline) -> None:
        super().__init__()
        self._state = state
        self._spectrograms, self._verdict = Spectrograms(state, timeline), Verdict(state)
        raw, gated, inpainted = (
            pn.Column(
                self._verdict.headings[name],
                pn.pane.Bokeh(self._spectrograms.plots[name], margin=0),
                sizing_mode="stretch_width",
                margin=(4, 0, 0, 8),
            )
            for name in TREATMENTS
        )
        comparison = pn.Column(
            raw,
            pn.Row(gated, inpainted, sizing_mode="stretch_width"),
            self._verdict.sentence,
            StrainPanels(state, timeline),
            sizing_mode="stretch_width",
        )
        rail = pn.Column(Headlines(state), css_classes=["rail"])
        self._layout = pn.Row(comparison, rail, sizing_mode="stretch_width")
        self.toolbar = pn.Row(
            *(self._move_button(*move) for move in _MOVES),
            _label("Q"),
            self._spectrograms.q,
            _label("Top energy"),
            self._spectrograms.top,
            margin=(4, 8, 0, 0),
        )

    def __panel__(self) -> pn.Row:
        return self._layout

    def look(self) -> Look:
        """For an image that shows what the page does."""
        scans, segment = self._spectrograms, self._state.segment
        return Look(self._state.view or around_merger(segment, 0), scans.q.value, scans.top.value)

    def _move_button(self, label: str, shift: float, widening: float) -> pn.widgets.Button:
        move = partial(self._move, shift, widening)
        return button(label, move, margin=(0, 2), css_classes=["compact"])

    def _move(self, shift: float, widening: float) -> None:
        if view := self._state.view:
            width = view[1] - view[0]
            centre = view[0] + (0.5 + shift) * width
            self._state.look_at(centre - widening * width / 2, centre + widening * width / 2)


def _label(text: str) -> pn.pane.HTML:
    return html(f'<span class="hint">{text}</span>', sizing_mode=None, margin=(5, 0, 0, 12))
