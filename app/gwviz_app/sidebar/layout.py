"""The sidebar: one form that scrolls inside itself, so that a new row moves nothing else."""

from gwviz_app.form import Form, Section
from gwviz_app.opener import Opener
from gwviz_app.sidebar.hole_controls import HoleControls
from gwviz_app.sidebar.setting_controls import SettingControls
from gwviz_app.sidebar.source_controls import SourceControls
from gwviz_app.state import State

_WIDTH = 260


class Sidebar:
    def __init__(self, state: State, opener: Opener, ticket: str) -> None:
        self.form = Form(
            state,
            ticket=ticket,
            width=_WIDTH,
            sizing_mode="stretch_height",
            css_classes=["sidebar"],
        )
        source = SourceControls(state, opener, self.form)
        self.events = source.events
        parts = source, HoleControls(state, opener, self.form), SettingControls(state)

        def describe() -> list[Section]:
            return [section for part in parts for section in part.describe()]

        self.form.following(describe, ["request", "active", "comparisons", "analysis", "view"])
