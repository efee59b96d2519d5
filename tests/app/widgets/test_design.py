"""The style sheets that the parts of a page share."""

import gc
import json
import weakref

import panel as pn
from bokeh.document import Document
from bokeh.models import InlineStyleSheet

from gwviz_app.widgets.design import PageDesign
from gwviz_app.widgets.sight_sensor import SightSensor
from gwviz_assets import read_asset


def page_in(document):
    parts = [SightSensor(print), SightSensor(print), pn.pane.HTML("text")]
    page = pn.Column(*parts)
    for part in page, *parts:
        part.design = PageDesign
    document.add_root(root := page.get_root(document))
    return root


def sheets_of(model):
    return [each.css for each in model.stylesheets if isinstance(each, InlineStyleSheet)]


def test_each_part_has_its_sheets_and_each_tab_is_sent_them_once():
    common, of_components = read_asset("page.css"), read_asset("components.css")
    for document in Document(), Document():
        root = page_in(document)
        assert sheets_of(root) == sheets_of(root.children[2]) == [common]
        assert sheets_of(root.children[0]) == sheets_of(root.children[1]) == [common, of_components]
        sent = json.dumps(document.to_json(deferred=False))
        assert sent.count(json.dumps(common)) == sent.count(json.dumps(of_components)) == 1


def test_a_sheet_does_not_keep_its_tab_in_memory():
    document = Document()
    options, _ = PageDesign().params(pn.Spacer(), document)
    document.add_root(options.pop("stylesheets")[0])
    closed = weakref.ref(document)
    del document
    gc.collect()
    assert closed() is None
