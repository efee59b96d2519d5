"""The patches to Bokeh and Panel, with the installed versions and with a target removed."""

import json
import re
from importlib import import_module
from pkgutil import resolve_name

import panel as pn
import pytest
from bokeh.core.has_props import HasProps
from bokeh.core.serialization import Serializer
from bokeh.document import Document
from bokeh.models import CustomJS, Scatter, Title
from bokeh.plotting import figure
from bokeh.server.urls import per_app_patterns

from gwviz_app.server.patches import MissingTarget, apply_patches

DESCRIPTOR = "bokeh.core.property.descriptors:PropertyDescriptor"
SPEED_TARGETS = [
    (DESCRIPTOR, "_get_default"),
    ("bokeh.core.has_props:HasProps", "properties_with_values"),
    ("bokeh.model.util:", "visit_immediate_value_references"),
    ("bokeh.protocol.messages.patch_doc:", "Serializer"),
    ("panel.io.document:", "_garbage_collect"),
]
REQUIRED_TARGETS = [
    ("bokeh.server.tornado:", "per_app_patterns"),
    ("bokeh.server.session:ServerSession", "request_expiration"),
    ("panel.io.server:", "DocHandler"),
    ("panel.io.server:", "WSHandler"),
    ("panel.viewable:Renderable", "_server_destroy"),
]


class PageMixin:
    pass


def current(targets):
    return [getattr(resolve_name(owner), name, None) for owner, name in targets]


@pytest.fixture(autouse=True)
def undo_patches(monkeypatch):
    import_module("panel.io.server")  # it sets the routes when it is imported
    routes = list(per_app_patterns)
    others = (DESCRIPTOR, "has_unstable_default"), ("bokeh.core.property.color:Color", "validate")
    for owner, name in *SPEED_TARGETS, *others:
        monkeypatch.setattr(resolve_name(owner), name, getattr(resolve_name(owner), name))
    for name in "__init__", "_overridden_defaults", "themed_values":
        monkeypatch.setattr(HasProps, name, vars(HasProps)[name])
    yield
    per_app_patterns[:] = routes


def test_every_patch_finds_its_targets_in_the_installed_versions(caplog):
    originals = current(SPEED_TARGETS)
    apply_patches(PageMixin)
    assert caplog.messages == []
    assert not set(originals) & set(current(SPEED_TARGETS))
    assert [route for route, _ in per_app_patterns] == ["/ws", "/?"]
    assert issubclass(per_app_patterns[1][1], PageMixin)


@pytest.mark.parametrize(("owner", "name"), SPEED_TARGETS)
def test_a_speed_patch_without_its_target_is_skipped(owner, name, monkeypatch, caplog):
    others = [target for target in SPEED_TARGETS if target != (owner, name)]
    originals = current(others)
    monkeypatch.delattr(resolve_name(owner), name)
    apply_patches(PageMixin)
    [warning] = caplog.messages
    assert name in warning
    assert not hasattr(resolve_name(owner), name)
    assert not set(originals) & set(current(others))


@pytest.mark.parametrize(("owner", "name"), REQUIRED_TARGETS)
def test_a_required_patch_without_its_target_stops_the_server(owner, name, monkeypatch):
    monkeypatch.delattr(resolve_name(owner), name)
    with pytest.raises(MissingTarget, match=f"{name}, which gwviz relies on"):
        apply_patches(PageMixin)


def test_cached_defaults_respect_a_theme_and_share_no_list():
    apply_patches(PageMixin)
    plain, themed = Scatter(), Scatter()
    themed.apply_theme({"line_width": 7})
    assert (plain.line_width, themed.line_width, Scatter().line_width) == (1, 7, 1)
    assert plain.tags is not Scatter().tags


def test_a_wrong_colour_is_refused_every_time():
    apply_patches(PageMixin)
    for _ in range(2):
        assert Title(text_color="#123456").text_color == "#123456"
        with pytest.raises(ValueError, match="#12345"):
            Title(text_color="#12345")


def test_a_plot_has_the_same_parts_with_the_patches():
    plot = figure(title="A title", tools="pan,hover")
    plot.scatter([1], [2], legend_label="dots")
    parts = plot.references()
    apply_patches(PageMixin)
    assert plot.references() == parts


def test_a_page_is_sent_as_it_is_without_the_patches():
    def sent():
        plot = figure(title="A title", tools="pan,hover", y_axis_type="log", tags=[])
        plot.scatter([1], [2], legend_label="dots", size=3)
        plot.multi_line([[1, 2]], [[3, 4]], line_dash="dashed")
        plot.image([[[1]]], 0, 0, 1, 1)
        plot.text([1], [2], ["label"], x_offset=4)
        plot.css_classes.append("plot")
        root = pn.Row(pn.Column(plot, pn.pane.HTML("text", name="text"), name="a"), name="b")
        text = json.dumps(Serializer().encode(root.get_root(Document())))
        ids = list(dict.fromkeys(re.findall(r'"id": "[^"]+"', text)))
        return re.sub(r'"id": "[^"]+"', lambda found: str(ids.index(found[0])), text)

    unpatched = sent()
    apply_patches(PageMixin)
    assert sent() == unpatched


def test_a_list_that_is_made_late_still_reports_its_changes():
    apply_patches(PageMixin)
    plot, document, changed = figure(), Document(), []
    document.add_root(plot)
    document.on_change(lambda event: changed.append(event.attr))
    plot.tags.append("late")
    plot.js_on_change("width", script := CustomJS(code=""))
    assert set(changed) == {"tags", "js_property_callbacks"}
    assert plot.properties_with_values(include_defaults=False)["tags"] == ["late"]
    assert script.document is document
