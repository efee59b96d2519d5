"""Help, keyboard focus, themes, and the layout at 1366×768."""

import io

import numpy as np
from matplotlib.image import imread

_UNHELPED = """(controls) => controls
    .filter((control) => !control.closest("[title]:not([title=''])"))
    .map((control) => control.outerHTML)"""
_BEYOND_THE_WINDOW = """(parts) => parts
    .filter((part) => part.getBoundingClientRect().right > innerWidth + 1)
    .map((part) => part.outerHTML.slice(0, 80))"""


def brightness(page):
    return np.median(imread(io.BytesIO(page.screenshot()))[..., :3])


def test_every_screen_fits_and_every_control_has_help(dashboard):
    page = dashboard.page
    for group in "Band and PSD", "Drift correction", "Coincidence and volume":
        dashboard.click(group)
    for screen in "Drift", "Triggers", "Explore", "Learn", "Holes", "Triage", "Export…":
        dashboard.click(screen)
        page.wait_for_timeout(1500)
        controls = page.locator("button, input, select, textarea").filter(visible=True)
        assert controls.count() > 10
        assert controls.evaluate_all(_UNHELPED) == [], screen
        parts = page.locator("button, input, select, canvas").filter(visible=True)
        assert parts.evaluate_all(_BEYOND_THE_WINDOW) == [], screen


def test_the_keyboard_shows_focus_and_help_and_the_theme_is_remembered(dashboard):
    page = dashboard.page
    page.locator(".setting-masses input").first.click()
    page.keyboard.press("Tab")
    dashboard.sees(".help-line", "Detector-frame masses")
    focused = page.locator(".setting-masses input").nth(1)
    assert focused.evaluate("(field) => getComputedStyle(field).outlineStyle") == "solid"

    assert brightness(page) > 0.9
    dashboard.click("Dark theme")
    dashboard.wait_for(lambda: brightness(page) < 0.15)
    dashboard.reload()
    assert brightness(page) < 0.15
