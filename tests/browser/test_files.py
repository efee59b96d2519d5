"""Uploads, questions, exports and the address, in the browser."""

import json
import socket
from dataclasses import replace
from urllib.parse import urlsplit

import numpy as np
import pytest
import requests
from gwpy.timeseries import TimeSeries

from gwviz_core.results.caveats import NO_SPECTRUM
from tests.support.analysis import GW170817, GW170817_HOLE, noise, write_gwosc
from tests.support.command import GWVIZ, analyze, free_port, run_in_shell, serving
from tests.support.dashboard import Dashboard

DEMO_HOLE = [199.25, 199.45]


def test_a_4096_s_file_uploads_with_progress(dashboard, tmp_path):
    piece = noise(256, rate=4096, gps_start=1.1e9)  # periodic, so that its copies join smoothly
    path = write_gwosc(tmp_path / "long <i>.hdf5", replace(piece, strain=np.tile(piece.strain, 16)))
    assert path.stat().st_size > 134e6
    watch = """(control) => {
        window.shown = new Set();
        new MutationObserver(() => shown.add(control.textContent)).observe(control, {childList: 1});
    }"""
    dashboard.page.locator(".upload-source .upload button").evaluate(watch)
    dashboard.upload(".upload-source", path)
    dashboard.sees(".loaded", "4096 s at 4096 Hz · long <i>.hdf5")
    assert {"0% ✕", "100% ✕", "Upload…"} <= set(dashboard.page.evaluate("[...shown]"))
    dashboard.settle()


def test_the_page_asks_for_what_a_file_does_not_say(dashboard, tmp_path):
    np.savetxt(tmp_path / "bare.txt", noise(16).strain)
    page = dashboard.page
    dashboard.upload(".upload-source", tmp_path / "bare.txt")
    page.get_by_label("Start (GPS or UTC)").fill("1.187E+09")
    page.get_by_label("Sample rate (Hz)").click()
    page.keyboard.type("1024")
    page.keyboard.press("Enter")
    dashboard.sees(".question .failure", "1.187E+09")
    page.get_by_label("Start (GPS or UTC)").fill("2017-08-17 12:00:00")
    page.keyboard.press("Enter")
    dashboard.sees(".question", "Which detector?")
    page.locator(".question select").select_option("V1")
    page.locator(".question .primary").click()
    loaded = "V1GPS 1187006418 · 2017-08-17 12:00:00 UTC · 16 s at 1024 Hz"
    dashboard.sees(".loaded", loaded)
    dashboard.reload()
    dashboard.sees(".loaded", loaded)


def test_a_hole_list_and_a_noise_curve_upload(dashboard, data, tmp_path):
    (tmp_path / "spy.csv").write_text(
        "GPStime,snr,ifo,label\n1000000071.6,40,L1,Blip\n1000000305.4,35,H1,Blip\n"
        "1200000000.5,9,L1,Blip\n"
    )
    dashboard.upload(".hole-list", tmp_path / "spy.csv")
    dashboard.sees(".alert", "spy.csv")
    dashboard.wait_for(lambda: len(dashboard.holes()) == 4)
    assert dashboard.holes()[0] < 71.6 < dashboard.holes()[1]
    dashboard.click("Band and PSD")
    dashboard.page.locator(".setting-curve select").select_option("From an ASD file…")
    curve = data / "asd/aligo_O3actual_L1.txt"
    dashboard.expect_redraw(["spectrogram-raw"], lambda: dashboard.upload(".curve-file", curve))
    dashboard.sees(".rail", curve.name)


def test_what_leaves_the_page_holds_the_pages_numbers(dashboard, data, tmp_path):
    dashboard.open(data / GW170817.format("L"))
    epoch = 1187008867
    dashboard.expect_redraw(
        ["spectrogram-inpainted"], lambda: dashboard.drag(*(t - epoch for t in GW170817_HOLE))
    )
    dashboard.expect_redraw(["spectrogram-gated"], lambda: dashboard.type(".setting-gate_taper", 1))
    # That redraw may only be the last edit's new Q, so wait for this edit's own figures.
    dashboard.sees(".verdict-gated", "a 1 s taper")
    dashboard.sees(".verdict-gated .figures:not(.stale)", "SNR")
    dashboard.settle()
    shown, holes = [dashboard.snr(name) for name in ("gated", "inpainted")], dashboard.holes()
    dashboard.page.context.grant_permissions(["clipboard-read", "clipboard-write"])
    dashboard.click("Export…")
    dashboard.sees("pre.python", "gate_taper=1.0")

    def copied(label):
        dashboard.click(label)
        return dashboard.page.evaluate("navigator.clipboard.readText()")

    names = {}
    exec(copied("Copy as Python"), names)
    printed = run_in_shell(copied("Copy as command").rstrip() + " --json", tmp_path)
    project = dashboard.download("Project file", tmp_path)
    for summary in names["result"].summary(), json.loads(printed), analyze(project):
        assert [round(summary["loudest"][n]["snr"], 1) for n in ("gated", "inpainted")] == shown

    strain = TimeSeries.read(dashboard.download("HDF5", tmp_path), path="strain/inpainted")
    analyze(project, "--save-strain", tmp_path / "again.hdf5")
    again = TimeSeries.read(tmp_path / "again.hdf5", path="strain/inpainted")
    assert np.array_equal(strain.value, again.value)
    centre, half_width, taper = np.loadtxt(dashboard.download("PyCBC gating file", tmp_path))
    assert [centre - epoch - half_width, taper] == pytest.approx([holes[0], 1], abs=1e-5)
    assert dashboard.download("Trigger table", tmp_path).read_text().startswith("gps,")
    assert dashboard.download("PNG", tmp_path).read_bytes().startswith(b"\x89PNG")

    dashboard.page.keyboard.press("Escape")
    dashboard.click("Demo")
    dashboard.wait_for(lambda: dashboard.holes() == DEMO_HOLE)
    dashboard.upload(".upload-source", project)
    dashboard.wait_for(lambda: dashboard.holes() == holes)
    assert dashboard.value(".setting-gate_taper") == "1"


def test_a_refused_export_stands_out_while_it_applies(dashboard, tmp_path):
    dashboard.open(write_gwosc(tmp_path / "short.hdf5", noise(8)))
    dashboard.type(".new-hole", 2)
    dashboard.expect_redraw(["spectrogram-gated"], lambda: dashboard.type(".new-hole", 6.5, 1))
    dashboard.click("Export…")
    dashboard.click("Drift spectrum")
    dashboard.sees("dialog .refused", NO_SPECTRUM)
    dashboard.download("Project file", tmp_path)
    dashboard.page.locator("dialog .refused").wait_for(state="detached")

    dashboard.click("Drift spectrum")
    dashboard.sees("dialog .refused", NO_SPECTRUM)
    dashboard.page.keyboard.press("Escape")
    dashboard.click("Demo")
    dashboard.sees(".loaded", "simulated")
    dashboard.click("Export…")
    dashboard.sees("dialog[open] pre.command", "demo")
    assert dashboard.page.locator("dialog .refused").count() == 0


def test_a_restart_loses_no_hole(browser, tmp_path):
    command = [GWVIZ, "serve", "--port", str(free_port()), "--no-browser"]
    path = write_gwosc(tmp_path / "mine.hdf5", noise(512, gps_start=1.1e9))
    rows = [f"{1.1e9 + start:.2f} {1.1e9 + start + 0.02:.2f}\n" for start in np.arange(9, 99, 0.5)]
    (tmp_path / "many.txt").write_text("".join(rows))
    with serving(command) as server:
        dashboard = Dashboard(browser, server.url)
        dashboard.upload(".upload-source", path)
        dashboard.sees(".loaded", "mine.hdf5")
        dashboard.upload(".hole-list", tmp_path / "many.txt")
        dashboard.sees(".sidebar", "And 172 more")
        dashboard.type(".setting-masses", 31)
        dashboard.page.mouse.click(*dashboard.point(300, "strip"))
        dashboard.wait_for(lambda: 290 < dashboard.time_range()[0] < 299)
        dashboard.drag(299, 300)
        dashboard.sees(".sidebar", "And 173 more")
        dashboard.settle()
        dashboard.wait_for(lambda: "view=110000029" in dashboard.page.url)
        holes, view = dashboard.holes(), dashboard.time_range()
    assert urlsplit(dashboard.page.url).fragment
    with serving(command):
        dashboard.reload()
        dashboard.sees(".sidebar", "And 173 more")
        assert (dashboard.holes(), dashboard.value(".setting-masses")) == (holes, "31")
        assert dashboard.time_range() == pytest.approx(view, abs=1e-3)
        dashboard.page.close()


def test_an_address_whose_data_have_gone_is_named_and_kept(browser, server):
    address = "?v=1&source=/gone/%3Cb%3Ex.hdf5&hole=1100000005:1100000006&gate-taper=0.25"
    dashboard = Dashboard(browser, server.url, address)
    dashboard.sees(".alert", "There is no file /gone/<b>x.hdf5")
    dashboard.settle()
    assert dashboard.value(".setting-gate_taper") == "0.25"
    assert dashboard.page.url.endswith(address)
    dashboard.page.close()


def test_only_an_open_page_may_transfer_files(dashboard, server):
    ticket = dashboard.page.evaluate(
        "Bokeh.index.query_one((view) => view.model.data?.ticket).model.data.ticket"
    )
    assert requests.put(f"{server.url}upload/guess?name=a", b"x", timeout=30).status_code == 403
    assert requests.get(f"{server.url}download/{ticket}/guess", timeout=30).status_code == 404
    stored = requests.put(f"{server.url}upload/{ticket}?name=../../a", b"x", timeout=30).json()
    assert stored["path"].split("/")[-3::2] == ["uploads", "_.._a"]
    with socket.create_connection(("127.0.0.1", urlsplit(server.url).port)) as line:
        head = f"PUT /upload/{ticket} HTTP/1.1\r\nHost: x\r\nContent-Length: {2**32}\r\n\r\n"
        line.sendall(head.encode())
        assert line.recv(100).startswith(b"HTTP/1.1 413")
