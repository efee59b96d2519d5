"""The Panel design that gives each part of the page its style sheets.

Each part has a shadow root, and needs the sheets again. Panel would send their text for every part,
which is two thirds of the page's size, and would link each part to two sheets of its own theme.
"""

from typing import Any
from weakref import WeakKeyDictionary, WeakValueDictionary

from bokeh.document import Document
from bokeh.models import InlineStyleSheet
from panel.theme import Design
from panel.viewable import Viewable

from gwviz_app.widgets.component import Component
from gwviz_assets import read_asset

PAGE_SHEET = "page.css"

# A sheet refers to its document, so a strong reference to it would keep a closed tab alive.
_sheets: WeakKeyDictionary[Document, WeakValueDictionary[str, InlineStyleSheet]] = (
    WeakKeyDictionary()
)


class PageDesign(Design):
    """All parts of a document share one model of each sheet, which is sent once."""

    def params(
        self, viewable: Viewable, doc: Document | None = None
    ) -> tuple[dict[str, Any], dict[str, Any]]:
        names = PAGE_SHEET, *(viewable.sheets if isinstance(viewable, Component) else ())
        made = _sheets.setdefault(doc, WeakValueDictionary()) if doc else WeakValueDictionary()
        sheets = [made.get(name) or InlineStyleSheet(css=read_asset(name)) for name in names]
        made.update(zip(names, sheets, strict=True))
        return {"stylesheets": sheets}, {}
