"""Every view and dialog: its layout at four sizes, its help and accessibility, and phones."""

import os
import re
import time
from functools import partial
from pathlib import Path

import pytest
from playwright.sync_api import expect

from tests.support.command import GWVIZ, serving
from tests.support.dashboard import Dashboard
from tests.support.gwosc_stand_in import StandIn

TESTS = Path(__file__).parents[1]
AXE = TESTS.parent / "assets/node_modules/axe-core/axe.min.js"
LAYOUT_FAULTS = (TESTS / "support/layout_faults.js").read_text(encoding="utf-8")
PHONE, TABLET, LAPTOP, MONITOR = (390, 844), (1024, 768), (1366, 768), (1920, 1080)
# Resizing is slow, so other screens get only a phone and a laptop. Each list ends with the laptop.
SIZES = dict.fromkeys(["Holes", "A lesson, with no hole"], (MONITOR, TABLET, PHONE, LAPTOP))
SIZES |= dict.fromkeys(["Triage", "Explore, after a sweep"], (TABLET, PHONE, LAPTOP))
SMALLEST_FOR_A_FINGER, SMALLEST_FOR_A_MOUSE = 30, 24  # pixels
SOME_OF_A_SLIDE = re.compile(r"([3-9]|\d\d) of 33 points")

_NEXT_PAINT = "new Promise((done) => requestAnimationFrame(() => setTimeout(done)))"
_SERIOUS_VIOLATIONS = """async (part, options) =>
    (await axe.run(part, {resultTypes: ["violations"], preload: false, ...options}))
    .violations.filter(({impact}) => ["serious", "critical"].includes(impact))
    .flatMap(({id, nodes}) => nodes.map(({html}) => `${id}: ${html}`))"""
_CONTROLS_WITHOUT_HELP = """(controls) => controls
    .filter((control) => !control.closest("[title]:not([title=''])"))
    .map((control) => control.outerHTML)"""
_RECORD_STATUS = """(part, status) => {
    window.statuses = [];
    window.note = () => statuses.push([(part.shadowRoot ?? part).textContent, status.textContent]);
    window.recorder = setInterval(note, 5);
    note();
}"""


class Tour:
    """Visits every screen in one page, since opening a page is slow, and notes what it finds."""

    def __init__(self, dashboard):
        self.dashboard, self.page = dashboard, dashboard.page
        self.layout_faults, self.violations, self.statuses, self.without_help = {}, {}, {}, {}
        if AXE.exists():
            self.page.evaluate(AXE.read_text(encoding="utf-8"))
        for screen, new_part in self._screens():
            for size in SIZES.get(screen, (PHONE, LAPTOP)):
                self.layout_faults[screen, size] = self._find_layout_faults(size)
            self.without_help[screen] = self._find_controls_without_help()
            if AXE.exists():
                self._run_axe(screen, self.page.locator(new_part))

    def _screens(self):
        """Go to each screen, and yield its name and the part of it that axe has not yet seen."""
        dashboard, page = self.dashboard, self.page
        for group in "Band and PSD", "Drift correction", "Coincidence and volume":
            dashboard.click(group)
        dashboard.sees(".best-gate", "Gate with")
        yield "Holes", "html"
        dashboard.click("Triage")
        dashboard.sees(".tally", "to decide")
        self._record_status("glitch search", ".tally", "to decide", press="Search again")
        yield "Triage", ".triage"
        dashboard.click("Triage")

        dashboard.click("Two detectors")  # it has no plots yet, so the window resizes quickly
        dashboard.click("Export…")
        dashboard.sees("pre.command", "demo")
        yield "Export", "dialog[open]"
        page.keyboard.press("Escape")
        dashboard.click("Events…")
        dashboard.sees(".listing", "GW150914")
        dashboard.wait_for(lambda: "…" not in page.locator(".listing").inner_text())
        yield "Events", "dialog[open]"
        page.keyboard.press("Escape")
        dashboard.type(".source", "GW150914")
        dashboard.sees(".question", "Which detector?")
        yield "Question", "dialog[open]"
        page.keyboard.press("Escape")
        dashboard.field(".source").clear()

        plots = {"Drift": "variance", "Triggers": "triggers", "Survey": "survey-drift"}
        for tab, plot in plots.items():
            dashboard.click(tab)
            dashboard.wait_for(partial(dashboard.drawn, plot))
            yield tab, ".views"

        dashboard.click("Explore")
        dashboard.type(".explore .values", "0.1, 0.3")
        self._record_status("sweep", ".explore-sentence", "2 of 2 points.", press="Run sweep")
        yield "Explore, after a sweep", ".views"
        dashboard.click("Slide")
        self._record_status("slide", ".explore-sentence", SOME_OF_A_SLIDE, press="Run slide")
        dashboard.click("Two detectors")  # which stops the slide

        dashboard.click("Add as 2nd")
        dashboard.click("Learn")
        dashboard.sees(".coincidence-table", "200.0")
        yield "Two detectors, and the list of lessons", "html"
        page.get_by_role("link", name="Whitening and matched filtering").click()
        dashboard.click("Step 4")
        dashboard.sees(".feedback", "too fast")
        page.get_by_text("Show the answer").click()
        expect(page.get_by_text("Set it for me")).to_be_visible()
        yield "A lesson, with no hole", ".dock"

    def _record_status(self, work, selector, ending, press):
        """Record the header's status beside the text of `selector`, until that has `ending`."""
        status = self.page.locator(".status").element_handle()
        self.page.locator(selector).evaluate(_RECORD_STATUS, status)
        self.dashboard.click(press)
        has_begun = "statuses.some(([text]) => text !== statuses[0][0])"
        self.dashboard.wait_for(lambda: self.page.evaluate(has_begun))
        self.dashboard.sees(selector, ending)
        self.statuses[work] = self.page.evaluate("note(), clearInterval(recorder), statuses")

    def _find_layout_faults(self, size):
        is_touch = size in (PHONE, TABLET)
        self.dashboard.devtools.send("Emulation.setTouchEmulationEnabled", {"enabled": is_touch})
        self.page.set_viewport_size({"width": size[0], "height": size[1]})
        smallest = SMALLEST_FOR_A_FINGER if is_touch else SMALLEST_FOR_A_MOUSE
        deadline = time.monotonic() + 3  # the plots take a moment to follow the window
        while True:
            self.page.evaluate(_NEXT_PAINT)
            faults = self.page.evaluate(LAYOUT_FAULTS, smallest)
            if not faults or time.monotonic() > deadline:
                return faults

    def _find_controls_without_help(self):
        controls = self.page.locator("button, input, select, textarea").filter(visible=True)
        assert controls.count() > 10
        return controls.evaluate_all(_CONTROLS_WITHOUT_HELP)

    def _run_axe(self, screen, part):
        """Only colours differ between the themes, so the dark one needs only their rules."""
        colours = {"runOnly": ["color-contrast", "link-in-text-block"]}
        for theme, options in ("dark", colours), ("light", {}):
            self.page.evaluate("(theme) => (document.documentElement.dataset.theme = theme)", theme)
            self.violations[screen, theme] = part.evaluate(_SERIOUS_VIOLATIONS, options)


@pytest.fixture(scope="module")
def tour(browser, data, tmp_path_factory):
    survey = TESTS / "released/v2/survey"
    command = [GWVIZ, "serve", "--port", "0", "--no-browser", "--survey", str(survey)]
    with StandIn(data / "strain") as gwosc:
        cache = tmp_path_factory.mktemp("cache")
        environment = os.environ | {"GWOSC_SERVER_URL": gwosc.url, "GWVIZ_CACHE_DIR": str(cache)}
        with serving(command, env=environment) as server:
            tour = Tour(Dashboard(browser, server.url, "?tab=Holes"))
            assert tour.dashboard.problems == []
            tour.page.close()
            assert "Traceback" not in server.log.read_text()
    return tour


def test_nothing_is_cut_off_overlaps_or_is_too_small(tour):
    assert {place: faults for place, faults in tour.layout_faults.items() if faults} == {}


def test_every_control_has_help(tour):
    assert {screen: controls for screen, controls in tour.without_help.items() if controls} == {}


@pytest.mark.skipif(not AXE.exists(), reason="axe-core is not installed; `make test` installs it")
def test_axe_finds_nothing_serious_in_either_theme(tour):
    assert {place: found for place, found in tour.violations.items() if found} == {}


@pytest.mark.parametrize("work", ["sweep", "slide", "glitch search"])
def test_the_page_is_not_up_to_date_during_other_work(tour, work):
    unfinished = r"Triage .*…" if work == "glitch search" else r"\b(\d+) of (?!\1 )\d+ points…"
    during = {status for text, status in tour.statuses[work] if re.search(unfinished, text)}
    assert during
    assert "Up to date" not in during


def test_the_layout_check_finds_faults(browser):
    page = browser.new_page(viewport={"width": 400, "height": 400})
    page.set_content("""<!doctype html>
        <button style="margin-left: 390px; width: 50px; height: 50px">far</button>
        <button style="height: 10px; overflow: hidden; font-size: 4px">low</button>
        <p style="height: 0; margin: 0">over</p><p style="margin: 0">under</p>""")
    faults = set(page.evaluate(LAYOUT_FAULTS, 24))
    page.close()
    assert {"<button> far is cut off", "<button> low is too small"} <= faults
    assert "“under” overlaps “over”" in faults


def test_triage_and_a_lesson_on_a_phone(browser, server):
    phone = Dashboard(browser, server.url, size=PHONE, touch=True)
    page, marks = phone.page, phone.page.locator(".entry .mark")

    def button(label):
        return page.get_by_role("button", name=label, exact=True)

    def is_in_sight(plot):
        box, views = phone.plot_box(plot), page.locator(".views").bounding_box()
        return views["y"] <= box["top"] <= views["y"] + views["height"] - box["height"]

    button("Triage").tap()
    phone.sees(".account", "Possible signal")
    expect(button("Cut")).to_be_disabled()
    for label, entry in ("Keep", "71.60 s"), ("Cut", "388.20 s"):
        expect(button(label)).to_be_in_viewport(ratio=1)
        button(label).tap()
        phone.sees(".card .title", entry)
        assert is_in_sight("spectrogram-raw")
    page.locator(".entry").first.tap()
    expect(page.locator(".card .title")).to_be_in_viewport()
    button("Cut anyway").tap()
    expect(marks).to_have_text(["cut", "cut", "undecided", "own hole"])
    button("Undo").tap()
    expect(marks).to_have_text(["kept", "cut", "undecided", "own hole"])

    button("Learn").tap()
    page.get_by_role("link", name="Why a gate rings").tap()
    button("Step 3").tap()
    phone.sees(".feedback", "still rings")
    expect(page.locator(".dock h3")).to_be_in_viewport()
    assert is_in_sight("spectrogram-gated")
    button("Gate taper").tap()
    expect(phone.field(".setting-gate_taper")).to_be_in_viewport(ratio=1)
    phone.type(".setting-gate_taper", 2)
    phone.sees(".feedback.solved", "Quiet")
    page.get_by_text("Show the answer").tap()
    button("Inpainted").tap()
    assert is_in_sight("spectrogram-inpainted")
    assert page.evaluate(LAYOUT_FAULTS, SMALLEST_FOR_A_FINGER) == []
    assert phone.problems == []
    page.close()
