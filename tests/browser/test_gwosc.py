"""The page's GWOSC controls, against the stand-in."""

import os

import pytest

from tests.support.command import GWVIZ, serving
from tests.support.dashboard import Dashboard
from tests.support.gwosc_client import publish_long_files, white

_TYPE_AND_ENTER = """(field, text) => {
    field.value = text;
    field.dispatchEvent(new Event("input"));
    setTimeout(() => field.dispatchEvent(new KeyboardEvent("keydown", {key: "Enter"})), 400);
}"""


@pytest.fixture
def online(browser, gwosc):
    with serving([GWVIZ, "serve", "--port", "0", "--no-browser"], env=dict(os.environ)) as server:
        dashboard = Dashboard(browser, server.url)
        yield dashboard
        assert dashboard.problems == []
        assert "Traceback" not in server.log.read_text()
        dashboard.page.close()


def test_finding_cancelling_and_opening_events(online, gwosc):
    page, rows = online.page, online.page.locator(".listing tbody tr")
    gwosc.archive.add_event("151012.2", 1, 1128666662.2, "O1")
    gwosc.archive.publish("151012.2-v1", white(32), 1128666647)  # H1 is listed, but has no strain
    for day in range(10, 15):  # too many to be checked unasked
        gwosc.archive.add_event(f"1702{day}", 1, 1170000000 + 86400 * day, "O2")

    gwosc.retry_after = 60
    gwosc.fail("rate limit", "/api/")
    online.click("Events…")
    online.sees("dialog[open] [role=status]", "GWOSC is busy. Trying again in")
    page.keyboard.press("Escape")
    page.locator(".source input").fill("151012.2")
    online.click("Open")
    online.sees(".status", "GWOSC is busy. Trying again in")
    online.click("Cancel")
    online.settle()

    gwosc.fail(None)
    detectors = page.locator(".detector option")
    page.locator(".source input").fill("GW150914")
    online.wait_for(lambda: detectors.all_inner_texts() == ["auto", "H1", "L1"])
    online.click("Open")
    online.sees(".question", "Which detector?")
    assert page.locator(".question option").all_inner_texts() == ["Choose…", "H1", "L1"]
    page.keyboard.press("Escape")

    gwosc.fail("slow")
    online.click("Events…")
    online.sees(".instructive tr", "GW170817 L1")
    online.click("GW170817 L1")
    online.sees(".status", "Downloading L-L1")
    online.click("Cancel")
    online.settle()
    online.sees(".loaded", "demo")

    gwosc.fault = None
    online.click("Events…")
    online.click("GW170817 L1")
    online.sees(".loaded", "GWOSC_4KHZ_R1")
    online.wait_for(lambda: online.time_range() == pytest.approx([10.93, 16.93], abs=0.01))
    assert online.value(".setting-masses") == "1.3757"
    online.wait_for(lambda: "GW170817-v3" in page.url)

    online.click("Events…")
    without, marginal = (rows.filter(has_text=name) for name in ("170210", "151012.2"))
    without.get_by_role("button", name="Detectors…").click()
    online.wait_for(lambda: "No strain" in without.inner_text())
    marginal.get_by_role("button", name="Detectors…").click()
    online.wait_for(lambda: marginal.get_by_role("button").all_inner_texts() == ["L1"])
    marginal.get_by_role("button").click()
    online.sees(".loaded", "151012.2-v1")

    page.locator(".rate select").select_option("16 kHz")
    online.click("Events…")
    page.get_by_label("Search the events").fill("2015-09")
    online.wait_for(lambda: rows.count() == 1)
    page.locator(".listing").get_by_role("button", name="H1").click()
    online.sees(".loaded", "32 s at 16384 Hz")
    online.sees(".loaded", "GW150914")


def test_an_event_binds_no_later_file_and_can_be_made_longer(online, gwosc, data):
    publish_long_files(gwosc.archive)
    online.click("Events…")
    online.click("GW170817 L1")
    online.sees(".loaded", "GWOSC_4KHZ_R1")
    # Enter just after the pause in typing, before the server's clearing of the fields arrives.
    online.field(".source").evaluate(_TYPE_AND_ENTER, str(data / "strain/GW190514_H1_96s.hdf5"))
    online.sees(".loaded", "GW190514_H1_96s.hdf5")
    online.sees(".loaded", "96 s at 1024 Hz")

    online.click("Events…")
    online.click("GW170817 L1")
    online.sees(".loaded", "32 s at 4096 Hz")
    online.click("Drift")
    offer = online.page.get_by_role("button", name="Load 256 s (about 8 MB)", exact=True)
    offer.first.click()
    online.sees(".loaded", "256 s at 4096 Hz")
    online.wait_for(lambda: offer.count() == 0)
