"""Help, keyboard focus, themes, and the plots below the first screen."""

import io

import numpy as np
from matplotlib.colors import to_rgb
from matplotlib.image import imread

from gwviz_app.plots.colours import BLUE, TREATMENT_COLOURS


def brightness(page):
    return np.median(imread(io.BytesIO(page.screenshot()))[..., :3])


def line_coverage(plot, colour):
    """The fraction of a plot's pixel columns in which a translucent line of `colour` shows."""
    ink = 1 - imread(io.BytesIO(plot.screenshot()))[..., :3]
    hue = 1 - np.array(to_rgb(colour))
    opacity = ink @ hue / (hue @ hue)
    has_hue = np.linalg.norm(ink - opacity[..., None] * hue, axis=-1) < 0.05
    on_line = has_hue & (opacity > 0.3)
    return np.mean(on_line.sum(axis=0) > 5)  # more than an axis or a grid line gives


def test_the_strain_plots_are_painted_when_scrolled_into_view(dashboard):
    dashboard.scroll_to_the_strain()
    find = "(name) => Bokeh.index.query_one((view) => view.model.name === name).el"
    for name, colour in (TREATMENT_COLOURS | {"blued": BLUE}).items():
        plot = dashboard.page.evaluate_handle(find, f"strain-{name}").as_element()
        plot.scroll_into_view_if_needed()
        dashboard.wait_for(lambda plot=plot, colour=colour: line_coverage(plot, colour) > 0.5)
        assert dashboard.drawn(f"strain-{name}") != 0


def test_the_keyboard_shows_focus_and_help_and_the_theme_is_remembered(dashboard):
    page = dashboard.page
    dashboard.field(".setting-masses").click()
    page.keyboard.press("Tab")  # to its slider
    page.keyboard.press("Tab")
    dashboard.sees(".help-line", "Detector-frame masses")
    focused = dashboard.field(".setting-masses", 1)
    assert focused.evaluate("(field) => getComputedStyle(field).outlineStyle") == "solid"

    assert brightness(page) > 0.9
    dashboard.click("Dark theme")
    dashboard.wait_for(lambda: brightness(page) < 0.15)
    dashboard.reload()
    assert brightness(page) < 0.15
