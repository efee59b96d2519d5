"""The page in Chromium, timed in the browser from the gesture's event to the painted frame."""

import sys
import tempfile
import time
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from playwright.sync_api import sync_playwright

from tests.benchmarks.data import long_noise
from tests.benchmarks.table import Row
from tests.benchmarks.timing import Timing, duration
from tests.support.analysis import write_gwosc
from tests.support.chromium import find_chromium
from tests.support.command import GWVIZ, serving
from tests.support.dashboard import Dashboard, launch

SCANS = ["spectrogram-raw", "spectrogram-gated", "spectrogram-inpainted"]
HEADLINES = ["headline-spectrum", "headline-triggers"]
EDITS = 20
DRAGS, DRAG_SECONDS = 4, 3
_STOPWATCH = Path(__file__).with_name("stopwatch.js")
_SERVE = [GWVIZ, "serve", "--port", "0", "--no-browser"]
_TEMPLATES = {"default template": [], "1.4+1.4 M☉": ["--masses", "1.4,1.4"]}


class Timed(Dashboard):
    def wait_for_plots(self):
        self.page.evaluate(_STOPWATCH.read_text())
        self.page.evaluate("(names) => firstPlots(names)", SCANS[:1])

    def time(self, gesture, *groups):
        """For each group of plots, the seconds until all of them show new data."""
        self.page.evaluate("(groups) => { window.times = groups.map(expectRedraw); }", groups)
        gesture()
        return self.page.evaluate("inTime(times)")

    def rest(self):
        self.settle()
        self.page.wait_for_timeout(400)

    def record(self, gesture, names):
        """The new images that the plots show from a gesture until the page has come to rest."""
        self.page.locator(".status").evaluate("(status, names) => record(names, status)", names)
        gesture()
        self.page.wait_for_timeout(400)
        self.rest()
        self.page.wait_for_timeout(800)  # for the choice of Q
        return self.page.evaluate("stopRecording()")

    def sweep(self, start, end):
        """Drag steadily between two places on the screen, and let go while still moving."""
        mouse = self.page.mouse
        mouse.move(*start)
        mouse.down()
        began = time.monotonic()
        while (share := (time.monotonic() - began) / DRAG_SECONDS) < 1:
            mouse.move(*np.add(start, share * np.subtract(end, start)))
            time.sleep(0.01)
        mouse.move(*end)
        mouse.up()


def rows():
    with sync_playwright() as playwright:
        browser = launch(playwright, find_chromium(playwright))
        yield first_load(browser)
        yield from drags(browser)
        yield from on_long_data(browser)


def on_long_data(browser):
    with (
        tempfile.TemporaryDirectory() as folder,
        serving([sys.executable, "-m", "tests.benchmarks.bare_bokeh"]) as bare,
    ):
        path = write_gwosc(Path(folder, "a"), long_noise(4096, 4096))
        floor = Timed(browser, bare.url)
        for template, options in _TEMPLATES.items():
            with serving([*_SERVE, path, *options]) as server:
                page = Timed(browser, server.url)
                page.rest()
                yield from edits(page, floor, template)
                if not options:
                    yield from moves(page)
                page.page.close()


def first_load(browser):
    seconds = []
    with serving(_SERVE) as server:
        for _ in range(6):
            page = browser.new_page(viewport={"width": 1366, "height": 768})
            page.add_init_script(path=_STOPWATCH)
            page.add_init_script(f"window.loaded = firstPlots({SCANS + HEADLINES})")
            page.goto(server.url, wait_until="commit")
            seconds.append(page.evaluate("loaded"))
            page.wait_for_timeout(1500)  # for the checks of the hole
            page.close()
    timing = Timing(seconds[1:])
    notes = f"Empty browser cache. The server's first page: {duration(seconds[0])}."
    work = "Page request to the demo's first plots"
    return Row(work, timing, target="3 s", met=timing.median <= 3, notes=notes)


def drags(browser):
    with serving(_SERVE) as server:
        page = Timed(browser, server.url)
        page.rest()
        slider = page.page.get_by_label("Gate taper (s) slider").bounding_box()
        middle = slider["y"] + slider["height"] / 2
        on_slider = [(slider["x"] + share * slider["width"], middle) for share in (0.9, 0.1)]
        on_edge = page.point(199.45), page.point(200.6)
        yield from _drag_rows(page, "a hole's edge", on_edge, SCANS[1:])
        yield from _drag_rows(page, "the taper", on_slider, SCANS[1:2])  # it changes only the gate
        page.page.close()


def _drag_rows(page, what, places, names):
    """Redo makes each drag again as a single edit, which tells what its final picture is."""
    rates, pictures, backlogs, ends, single_ends = [], [], [], [], []
    undo, redo = (partial(page.click, label) for label in ("Undo", "Redo"))
    for _ in range(DRAGS):
        dragged = page.record(partial(page.sweep, *places), names)
        page.record(undo, names)
        single = page.record(redo, names)
        page.record(undo, names)
        held = min(sum(at < 0 for at, _ in frames) for frames in dragged["frames"])
        rates.append(held / -dragged["pressed"])
        frames, final = dragged["frames"][0], [image for _, image in single["frames"][0]]
        assert frames[-1][1] == final[-1], "a drag must end as a single edit does"
        pictures.append(max(next(at for at, image in frames if image in final), 0))
        backlogs.append(sum(0 < at < pictures[-1] for at, _ in frames))
        ends.append(dragged["upToDate"])
        single_ends.append(single["upToDate"])
    yield Row(
        f"Repaints of the comparison while {what} is dragged, demo",
        f"{np.median(rates):.1f} a second",
        result=f"{min(rates):.1f} in the slowest drag",
        target="8 a second",
        met=min(rates) >= 8,
    )
    notes = f"Earlier steps painted after the release: at most {max(backlogs)}."
    yield replace(_within("Its release to the final picture", pictures, 0.25), notes=notes)
    yield Row("Its release to Up to date", Timing(ends), f"A single edit: {Timing(single_ends)}")


def edits(page, floor, template):
    """New holes, in pairs: the second comes while the exact result of the first is under way."""
    ours, bare = [], []
    for number in range(EDITS // 2):
        page.page.mouse.click(*page.point(300 + 350 * number, "strip"))
        page.wait_for(lambda n=number: abs(page.time_range()[0] - 300 - 350 * n) < 50)
        page.rest()
        start = page.time_range()[0]
        for at in start + 1, start + 4:
            ours.append(page.time(lambda at=at: page.drag(at, at + 0.2), SCANS[1:], HEADLINES))
            page.page.wait_for_timeout(700)
        page.rest()
        for _ in range(2):
            bare += floor.time(lambda: floor.drag(1, 1.2), SCANS[1:])
            floor.page.wait_for_timeout(200)
    comparison, headlines = np.transpose(ours)
    slowest, least = np.percentile(comparison, 95), np.percentile(bare, 95)
    yield Row(
        f"Mouse-up on a hole to repainted comparison, 4096 s, {template}",
        Timing(comparison),
        f"Bokeh with no physics: {Timing(bare)}",
        f"95th percentile {duration(slowest)}, {slowest / least:.1f}× the floor's",
        "2.5× (about 250 ms)",
        slowest <= 2.5 * least,
        f"The first edit: {duration(comparison[0])}.",
    )
    slowest, usual = np.percentile(headlines, 95), np.median(bare)
    yield Row(
        "The same gesture to updated drift and triggers",
        Timing(headlines),
        result=f"95th percentile {duration(slowest)}, {slowest / usual:.1f}× the floor's median",
        target="3.5× (about 480 ms)",
        met=slowest <= 3.5 * usual,
    )


def moves(page):
    def pan(step):
        start = page.time_range()[0]
        page.drag(start + 3, start + 3 + step, "spectrogram-gated")

    def zoom(step):
        page.page.mouse.move(*page.point(np.mean(page.time_range())))
        page.zoom_by_wheel(100 * step)

    for name, move in ("Pan", pan), ("Zoom", zoom):
        seconds = []
        for step in [1, -1] * (EDITS // 2):
            seconds += page.time(lambda move=move, step=step: move(step), SCANS)
            page.page.wait_for_timeout(500)
        yield _within(f"{name} to redrawn spectrograms", seconds, 0.25)


def _within(work, seconds, limit):
    slowest = np.percentile(seconds, 95)
    result = f"95th percentile {duration(slowest)}"
    return Row(work, Timing(seconds), result=result, target=duration(limit), met=slowest <= limit)
