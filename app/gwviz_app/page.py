"""The page: one state, and the views that draw it."""

from typing import Any

import panel as pn
from bokeh.document import Document
from bokeh.models import CustomJS

from gwviz_app.actions import soon
from gwviz_app.address_bar import AddressBar
from gwviz_app.dialogs.export import ExportDialog
from gwviz_app.dialogs.question import QuestionDialog
from gwviz_app.opener import Opener
from gwviz_app.sidebar import layout
from gwviz_app.sidebar.file_field import FileField
from gwviz_app.sidebar.hole_controls import HoleControls
from gwviz_app.sidebar.setting_controls import SettingControls
from gwviz_app.sidebar.source_controls import SourceControls
from gwviz_app.state import State
from gwviz_app.transfer.routes import Transfers
from gwviz_app.views.drift_view import DriftView
from gwviz_app.views.header import Header
from gwviz_app.views.holes_view import HolesView
from gwviz_app.views.pair_view import PairView
from gwviz_app.views.strip import Strip
from gwviz_app.views.timeline import Timeline
from gwviz_app.views.triggers_view import TriggersView
from gwviz_assets import read_asset


def build_page(state: State, transfers: Transfers, document: Document) -> pn.Column:
    opener, timeline = Opener(state), Timeline(state)
    holes = HolesView(state, timeline)
    export = ExportDialog(state, transfers, holes.look, width=76, margin=(8, 10, 8, 0))
    header = Header(state, export)
    document.js_on_event("document_ready", CustomJS(code=read_asset("undo_keys.js")))
    return pn.Column(
        header,
        pn.Row(
            _sidebar(state, opener, transfers),
            _main_area(state, timeline, holes),
            sizing_mode="stretch_both",
            css_classes=["body"],
        ),
        header.alert,
        QuestionDialog(opener),
        AddressBar(state, opener),
        sizing_mode="stretch_both",
        css_classes=["page"],
    )


def _sidebar(state: State, opener: Opener, transfers: Transfers) -> pn.Column:
    groups = dict(SettingControls(state, transfers).groups)
    hole_list = FileField(
        state,
        transfers,
        opener.import_holes,
        what="a list of holes",
        hint="Add holes from a PyCBC gating file, a segment list, or a Gravity Spy or gwviz CSV.",
        css_class="hole-list",
    )
    holes = HoleControls(state, hole_list.layout, *groups.pop("Holes"))
    template = layout.section("Template", *groups.pop("Template"))
    folded = [
        pn.Card(
            *controls,
            title=title,
            collapsed=True,
            sizing_mode="stretch_width",
            margin=(6, 7, 0, 7),
            css_classes=["folded"],
            header_css_classes=["folded-header"],
            title_css_classes=["folded-title"],
        )
        for title, controls in groups.items()
    ]
    return pn.Column(
        SourceControls(state, opener, transfers),
        holes,
        template,
        *folded,
        width=layout.WIDTH,
        sizing_mode="stretch_height",
        css_classes=["sidebar"],
    )


def _main_area(state: State, timeline: Timeline, holes: HolesView) -> pn.Column:
    views = {
        "Holes": holes,
        "Drift": DriftView(state),
        "Triggers": TriggersView(state),
        "Two detectors": PairView(state),
    }
    tabs = pn.widgets.RadioButtonGroup(options=list(views), margin=(0, 8), css_classes=["tabs"])
    shown = pn.Column(holes, sizing_mode="stretch_both", css_classes=["views"])
    opened: dict[str, Any] = {"Holes": shown[0]}

    def switch(*_: object) -> None:
        # A view joins the page when it is first opened, which keeps the first load light.
        tabs.value = state.tab
        if state.tab not in opened:
            shown.append(views[state.tab])
            opened[state.tab] = shown[-1]
        for name, view in opened.items():
            view.visible = name == state.tab
        holes.toolbar.visible = state.tab == "Holes"

    tabs.param.watch(lambda _: soon(lambda: state.param.update(tab=tabs.value)), "value")
    state.param.watch(switch, "tab", precedence=1)
    return pn.Column(
        Strip(state, timeline),
        pn.Row(tabs, pn.HSpacer(), holes.toolbar, sizing_mode="stretch_width", css_classes=["bar"]),
        shown,
        sizing_mode="stretch_both",
        css_classes=["main"],
    )
