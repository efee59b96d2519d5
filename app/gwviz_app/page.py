"""The page: one state, and the views that draw it."""

from collections.abc import Callable
from typing import Any

import panel as pn

from gwviz_app.address_bar import AddressBar
from gwviz_app.dialogs.export import ExportDialog
from gwviz_app.dialogs.question import QuestionDialog
from gwviz_app.opener import Opener
from gwviz_app.sidebar.layout import Sidebar
from gwviz_app.state import State
from gwviz_app.transfer.routes import Transfers
from gwviz_app.views.drift_view import DriftView
from gwviz_app.views.header import Header
from gwviz_app.views.holes_view import holes_view
from gwviz_app.views.pair_view import PairView
from gwviz_app.views.strip import Strip
from gwviz_app.views.timeline import Timeline
from gwviz_app.views.toolbar import toolbar
from gwviz_app.views.triggers_view import TriggersView


def build_page(state: State, transfers: Transfers) -> pn.Column:
    opener, export = Opener(state), ExportDialog(state, transfers)
    sidebar = Sidebar(state, opener, transfers.ticket)
    return pn.Column(
        Header(state, export.show),
        pn.Row(sidebar.form, _main_area(state), sizing_mode="stretch_both", css_classes=["body"]),
        sidebar.events,
        export,
        QuestionDialog(opener),
        AddressBar(state, opener),
        sizing_mode="stretch_both",
        css_classes=["page"],
    )


def _main_area(state: State) -> pn.Column:
    timeline = Timeline(state)
    views: dict[str, tuple[str, Callable[[State], Any]]] = {
        "Holes": (
            "Mark glitches; compare gating and inpainting.",
            lambda s: holes_view(s, timeline),
        ),
        "Drift": ("How the noise level wanders.", DriftView),
        "Triggers": ("What the search finds, with and without the correction.", TriggersView),
        "Two detectors": ("Coincidences, against time slides.", PairView),
    }
    shown = pn.Column(sizing_mode="stretch_both", css_classes=["views"])
    opened: dict[str, Any] = {}

    def switch(*_: object) -> None:
        # A view is built when it is first opened, which keeps the first load light.
        for name, view in opened.items():
            view.visible = name == state.tab
        if state.tab not in opened:
            shown.append(views[state.tab][1](state))
            opened[state.tab] = shown[-1]

    state.param.watch(switch, "tab", precedence=1)
    switch()
    return pn.Column(
        Strip(state, timeline),
        toolbar(state, [(name, help) for name, (help, _) in views.items()]),
        shown,
        sizing_mode="stretch_both",
        css_classes=["main"],
    )
