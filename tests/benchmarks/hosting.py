"""A class on one public server, over loopback: replies, errors, lost edits and memory."""

import asyncio
import json
import random
import time
from contextlib import contextmanager

import numpy as np
import psutil
from playwright.sync_api import sync_playwright
from tornado.httpclient import AsyncHTTPClient

from gwviz_core.simulation import demo
from tests.benchmarks.light_tab import PATIENCE, LightTab
from tests.benchmarks.page import SCANS, Timed
from tests.benchmarks.table import Row
from tests.benchmarks.timing import Timing, duration
from tests.support.chromium import find_chromium
from tests.support.command import GWVIZ, serving
from tests.support.dashboard import launch

TABS, SECONDS, BETWEEN_EDITS = 30, 300, 10
HEAVY_SECONDS = 60
VISITS, AT_ONCE = 200, 10
_PLACES = (196.0, 197.0, 198.0, 200.5)  # in the first view, and clear of the demo's own hole
_HEAVY = "?source=demo&demo=length%3D2048&bank=bbh-20-40&psd-length=64"
_MIB = 2**20


def rows():
    yield from a_class()
    yield from beside_a_heavy_job()
    yield from coming_and_going()


def a_class(seconds=SECONDS):
    with _server() as server:
        tabs, arrivals, painted, memory, busy = asyncio.run(_lesson(server, seconds, _in_chromium))
        last, met = f"the last after {duration(max(arrivals))}", max(arrivals) < 8
        yield Row(f"{TABS} tabs opened at once", Timing(arrivals), "", last, "8 s", met)
        yield _slowest("Edit to the comparison", tabs, "comparison", limit=2)
        yield _slowest("Edit to drift and triggers", tabs, "triggers", limit=2)
        yield _slowest("Edit to “Up to date”", tabs, "exact", limit=3)
        yield _percentile("Mouse-up to the repainted comparison, in Chromium", painted, limit=2)
        yield from _faults(tabs, server)
        peak, fifths = max(memory), (f"{max(part):.0f}" for part in np.array_split(memory, 5))
        notes = f"In each fifth of the time: {', '.join(fifths)}. It kept {busy:.1f} cores busy."
        yield Row(
            "The server's peak memory", f"{peak:.0f} MiB", "", "", "4 GiB", peak < 4096, notes
        )


def beside_a_heavy_job(seconds=HEAVY_SECONDS):
    with _server() as server:
        tabs, _, progress, *_ = asyncio.run(_lesson(server, seconds, _searching))
        notes = f"The search: {progress}"
        yield _slowest("Edit to the comparison, beside a bank", tabs, "comparison", 2, notes)
        yield _slowest("Edit to drift and triggers, beside a bank", tabs, "triggers", 2)
        yield _slowest("Edit to “Up to date”, beside a bank", tabs, "exact")
        yield from _faults(tabs, server)


def coming_and_going(visits=VISITS):
    with _server() as server:
        tabs, memory = asyncio.run(_visits(server, visits))
        half, every = len(memory) // 2, max(len(memory) // 5, 1)
        growth = np.polyfit(AT_ONCE * np.arange(len(memory) - half), memory[half:], 1)[0]
        yield Row(
            f"Memory after every {every * AT_ONCE} of {visits} tabs, opened, edited and closed",
            ", ".join(f"{each:.0f}" for each in memory[every - 1 :: every]) + " MiB",
            result=f"{growth:+.2f} MiB a tab in the second half",
            target="level (0.25)",
            met=growth < 0.25,
        )
        yield from _faults(tabs, server)


@contextmanager
def _server():
    AsyncHTTPClient.configure(None, max_clients=TABS + 2)
    with serving([GWVIZ, "serve", "--public", "--port", "0", "--no-browser"]) as server:
        yield server


async def _lesson(server, seconds, meanwhile):
    """All tabs open together, and then edit for so long while `meanwhile` runs."""
    process, began = psutil.Process(server.pid), time.monotonic()
    memory = []

    async def watch():
        while True:
            memory.append(process.memory_info().rss / _MIB)
            await asyncio.sleep(0.1)

    async def arrive(number):
        return await _tab(server).open(scrolls_down=number % 3 == 0), time.monotonic() - began

    watcher = asyncio.create_task(watch())
    tabs, arrivals = zip(*await asyncio.gather(*map(arrive, range(TABS))), strict=True)
    computed, until = sum(process.cpu_times()[:2]), time.monotonic() + seconds
    editing = (_editing(tab, random.Random(seed), until) for seed, tab in enumerate(tabs))
    outcome, *_ = await asyncio.gather(meanwhile(server, until), *editing)
    busy = (sum(process.cpu_times()[:2]) - computed) / (time.monotonic() - until + seconds)
    watcher.cancel()
    for tab in tabs:
        tab.close()
    return tabs, arrivals, outcome, memory, busy


async def _editing(tab, chance, until):
    """By the clock, whether or not the last edit has been answered."""
    when = time.monotonic() + chance.uniform(0, BETWEEN_EDITS)
    while when < until:
        await asyncio.sleep(when - time.monotonic())
        _edit(tab, chance)
        when += BETWEEN_EDITS * chance.uniform(0.5, 1.5)
    await tab.settle()


def _edit(tab, chance):
    """Adds, moves or deletes a hole. No two tabs have the same."""
    place = chance.choice(_PLACES)
    start = round(place + chance.uniform(0, 0.4), 4)
    new = start, round(start + chance.uniform(0.1, 0.3), 4)
    old = next((hole for hole in tab.wanted_holes if place <= hole[0] < place + 0.5), None)
    if old is None:
        tab.add(new)
    elif chance.random() < 0.6:
        tab.move(old, (start, round(start + old[1] - old[0], 4)))
    else:
        tab.delete(old)


async def _in_chromium(server, until):
    def edit():
        with sync_playwright() as playwright:
            page, seconds = Timed(launch(playwright, find_chromium(playwright)), server.url), []
            gestures = (
                lambda: page.drag(197, 197.2),
                lambda: page.drag(197.1, 197.6),
                lambda: page.page.mouse.dblclick(*page.point(197.6)),
            )
            while time.monotonic() + BETWEEN_EDITS < until:
                page.page.wait_for_timeout(1000 * BETWEEN_EDITS)
                page.rest()  # or a repaint for the edit before could stop the watch
                seconds += page.time(gestures[len(seconds) % 3], SCANS[1:])
            assert len(page.holes()) == (4 if len(seconds) % 3 else 2)
            assert not page.problems, page.problems
            return seconds

    return await asyncio.to_thread(edit)


async def _searching(server, until):
    """Starts the search again whenever it ends. Returns how far it came."""
    finished = 0
    while True:
        tab = await _tab(server).open(_HEAVY)
        await tab.until(lambda tab=tab: tab.status == "Up to date" or time.monotonic() > until)
        tab.close()
        assert not tab.errors, tab.errors
        if time.monotonic() > until:
            return f"finished {finished} times, and then at “{tab.status}”"
        finished += 1


async def _visits(server, count):
    async def visit(seed):
        tab = await _tab(server).open(scrolls_down=True)
        _edit(tab, random.Random(seed))
        await tab.settle()
        return tab

    tabs, memory = [], []
    for first in range(0, count, AT_ONCE):
        tabs += await asyncio.gather(*map(visit, range(first, first + AT_ONCE)))
        for tab in tabs[first:]:
            tab.close()
        async with asyncio.timeout(PATIENCE):
            while json.loads((await AsyncHTTPClient().fetch(f"{server.url}health")).body)["tabs"]:
                await asyncio.sleep(0.5)
        await asyncio.sleep(2)
        memory.append(psutil.Process(server.pid).memory_info().rss / _MIB)
    return tabs, memory


def _tab(server):
    return LightTab(server.url, demo.GPS_START)


def _slowest(work, tabs, part, limit=None, notes=""):
    seconds = [getattr(edit, part) or PATIENCE for tab in tabs for edit in tab.edits]
    return _percentile(work, seconds, limit, notes)


def _percentile(work, seconds, limit=None, notes=""):
    slowest = np.percentile(seconds, 95)
    result = f"95th percentile {duration(slowest)}, worst {duration(max(seconds))}"
    goal = (duration(limit), slowest < limit) if limit else ("", None)
    return Row(work, Timing(seconds), "", result, *goal, f"{len(seconds)} edits. {notes}".strip())


def _faults(tabs, server):
    logged = [line for line in server.log.read_text().splitlines() if not line.startswith("gwviz")]
    errors = [*logged, *(error for tab in tabs for error in tab.errors)]
    yield Row(
        "Errors, on a page or in the log", len(errors), "", "", "0", not errors, errors[:1] or ""
    )
    lost = sum(edit.taken is None for tab in tabs for edit in tab.edits)
    lost += sum(tab.holes != tab.wanted_holes for tab in tabs)
    yield Row("Edits lost, or tabs that end with other holes", lost, target="0", met=not lost)
