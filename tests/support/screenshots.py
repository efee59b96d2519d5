"""Takes the screenshots in docs/images: `python -m tests.support.screenshots`."""

from pathlib import Path

from playwright.sync_api import sync_playwright

from tests.conftest import DATA
from tests.support.analysis import GW170817
from tests.support.chromium import find_chromium
from tests.support.command import GWVIZ, serving
from tests.support.dashboard import Dashboard, launch

IMAGES = Path(__file__).parents[2] / "docs" / "images"

if __name__ == "__main__":
    command = [GWVIZ, "serve", "--port", "0", "--no-browser"]
    with serving(command, cwd=DATA / "strain") as server, sync_playwright() as playwright:
        dashboard = Dashboard(launch(playwright, find_chromium(playwright)), server.url)

        def shoot(name):
            dashboard.page.mouse.click(640, 22)  # the header, to take the focus off the controls
            dashboard.page.wait_for_timeout(2500)
            dashboard.page.screenshot(path=IMAGES / f"{name}.png")

        shoot("demo")
        dashboard.click("Export…")
        dashboard.sees("pre.python", "analyze")
        dashboard.page.locator("dialog[open]").screenshot(path=IMAGES / "export.png")
        dashboard.page.keyboard.press("Escape")
        for view in "Drift", "Triggers":
            dashboard.click(view)
            shoot(view.lower())
        dashboard.click("Explore")
        dashboard.click("Run sweep")
        dashboard.sees(".explore-sentence", "9 of 9 points.")
        shoot("explore")
        dashboard.click("Triage")
        entry = dashboard.page.locator(".entry", has_text="71.60")
        entry.click()
        dashboard.sees(".card .title", "71.60")
        dashboard.page.keyboard.type("lBlip\n")
        dashboard.sees(".queue", "Blip")
        dashboard.page.keyboard.type("a")
        dashboard.sees(".queue", "accepted")
        entry.click()
        dashboard.sees(".account", "Live time")
        shoot("triage")
        dashboard.click("Triage")
        plots = ["spectrogram-inpainted", "headline-triggers"]
        name = Path(Path(GW170817.format("L")).name)
        dashboard.expect_redraw(plots, lambda: dashboard.open(name))
        dashboard.expect_redraw(plots, lambda: dashboard.drag(14.31, 14.47))
        shoot("gw170817")
        dashboard.page.goto(server.url + "?lesson=gate:2")
        dashboard.sees(".readings", "σ beside, gated")
        shoot("lesson")
