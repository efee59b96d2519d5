"""The patches to BokehJS, with the installed version and with a target renamed."""

import pytest
from playwright.sync_api import expect


def reload_without(dashboard, name):
    """Reload the page with a BokehJS in which `name` has been renamed."""

    def rename(route):
        response = route.fetch()
        route.fulfill(response=response, body=response.text().replace(name, "renamed"))

    dashboard.page.route("**/bokeh.min.js*", rename)
    dashboard.page.reload()


@pytest.fixture
def warnings(dashboard):
    """The page's own messages in the console, from its next load on."""
    texts = []
    dashboard.page.on("console", lambda m: m.text.startswith("gwviz") and texts.append(m.text))
    return texts


def test_every_patch_finds_its_targets_in_the_installed_version(dashboard, warnings):
    dashboard.reload()
    assert warnings == []


def test_a_speed_patch_without_its_target_is_skipped(dashboard, warnings):
    reload_without(dashboard, "_get_css_value")
    dashboard.wait_for_plots()
    [warning] = warnings
    assert "no VisualProperties._get_css_value" in warning


def test_a_required_patch_without_its_target_stops_the_page(dashboard):
    reload_without(dashboard, "ViewManager")
    expect(dashboard.page.get_by_role("alert")).to_contain_text("no ViewManager.query")
    dashboard.page.goto("about:blank")
    dashboard.problems.clear()  # the error was expected


def test_a_layout_shows_a_child_that_is_added_while_it_is_being_built(dashboard):
    script = """async (kind) => {
        const make = (name, values) => new (Bokeh.Models.get(name))(values);
        const first = make("Spacer", {css_classes: ["first"]});
        const late = make("Spacer", {css_classes: ["late"]});
        const layout = make(kind, {children: [first]});
        first.default_view = class extends first.default_view {
            initialize() {
                super.initialize();
                layout.children = [first, late];
            }
        };
        const view = await Bokeh.require("core/build_views").build_view(layout);
        view.render_to(document.body);
        view.r_after_render();
    }"""
    for count, kind in enumerate(["Row", "panel.models.layout.Column"], 1):
        dashboard.page.evaluate(script, kind)
        expect(dashboard.page.locator(".first ~ .late")).to_have_count(count)
