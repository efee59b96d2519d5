"""What the page says of careless holes, of gates, and of glitches that pass for drift."""

import pytest

from tests.support.analysis import GW170817


def test_a_hole_that_misses_its_glitch_is_mended_with_one_click(dashboard):
    dashboard.sees(".hole-check", "is clean")
    dashboard.sees(".verdict-raw", "inflated by a glitch")
    dashboard.drag(199.45, 199.31)  # the hole's end
    dashboard.sees(".hole-check.failed", "is too short")
    dashboard.sees(".verdict-sentence", "inpainting leaves the glitch at 199.35 s")
    dashboard.sees(".verdict-inpainted", "inflated by a glitch")
    dashboard.sees(".verdict-inpainted", "still affects the search")
    box = dashboard.page.locator(".hole-check.failed").bounding_box()
    assert box["y"] + box["height"] <= 768

    dashboard.click("Use this hole")
    dashboard.sees(".hole-check", "is clean")
    dashboard.sees(".verdict-sentence", "inpainting recovers SNR 3")
    dashboard.sees(".verdict-inpainted", "cannot affect the search")
    assert dashboard.holes() == pytest.approx([199.35, 199.35], abs=0.02)
    dashboard.click("Undo")
    dashboard.sees(".hole-check.failed", "is too short")


def test_gw170817_from_no_hole_through_a_careless_one_to_the_best_gate(dashboard, data):
    dashboard.open(data / GW170817.format("L"))
    dashboard.sees(".rail", "dominates the drift correction")
    dashboard.click("Drift")
    dashboard.sees(".views .verdict:visible", "Transients at GPS 1187008881.38")
    dashboard.click("Holes")
    dashboard.wait_for(dashboard.page.locator(".verdict-raw").is_visible)
    dashboard.wait_for(lambda: dashboard.point(15.8)[0] > dashboard.point(13)[0] + 200)

    dashboard.drag(13, 15.8)
    dashboard.sees(".hole-check.failed", "is too wide")
    dashboard.sees(".verdict-raw", "inflated by a glitch")
    dashboard.click("Use this hole")
    dashboard.sees(".verdict-sentence", "inpainting recovers SNR 22")
    dashboard.sees(".verdict-sentence", "a gate with a 0.5 s taper gives SNR 20")
    dashboard.sees(".verdict-raw", "inflated by a glitch")

    dashboard.click("Use this gate")
    dashboard.sees(".best-gate", "Gate with a 1/")
    dashboard.sees(".best-gate", "no false trigger. Inpainting")
    assert dashboard.snr("gated") == pytest.approx(dashboard.snr("inpainted"), abs=0.7)
