"""Inpainting beside PyCBC, Q-scans beside gwpy, previews, scaling with holes, and memory."""

import os
import tempfile
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from gwviz_core.cleaning.patching import inpaint_groups
from gwviz_core.cleaning.treatments import TREATMENTS
from gwviz_core.numerics.fir import Fir
from gwviz_core.pipeline.pipeline import Pipeline, run_to_end
from gwviz_core.results.spectrogram import ScanGrid, q_scan
from gwviz_core.runtime.cache import Reuse
from gwviz_core.settings import Settings
from gwviz_core.simulation.synthesis import burst
from tests.benchmarks.data import long_noise
from tests.benchmarks.peer import Peer
from tests.benchmarks.table import Agreement, Row, speedup, tenfold
from tests.benchmarks.timing import Timing, duration, interleaved, peak_memory, timed
from tests.support.analysis import marked, noise, plus, write_gwosc
from tests.support.command import GWVIZ

RATE, Q, BAND = 4096, 12, (20, 800)


def rows():
    with Peer("cleaning_peers") as peer:
        cleaned = compared(long_noise(256, RATE)).cleaned
        yield inpainting(peer, cleaned, 10, target=5, repeats=3)
        yield inpainting(peer, cleaned, 0.16, target=10, repeats=15)
        yield scanning(peer)
    yield from editing()
    yield from scaling()
    yield from memory(RATE, limit=500)
    yield from memory(4 * RATE, limit=1200)


def first_comparison(steps):
    return next(step.comparisons[0] for step in steps if step.comparisons)


def compared(segment, holes=(), **settings):
    return first_comparison(Pipeline().run([marked(segment, holes)], Settings(**settings)))


def inpainting(peer, cleaned, seconds, target, repeats):
    strain, whitening = cleaned.raw.strain, cleaned.whitening
    hole = 100 * RATE, round((100 + seconds) * RATE)

    def fill():
        # A new filter and cache, so that nothing cached outlasts the call.
        kernel, tolerance = whitening.inverse_covariance, 1e-7 * whitening.blued_sigma
        return inpaint_groups(strain, [(hole,)], Fir(kernel), tolerance, Reuse()).stretch(*hole)

    given = {"strain": strain.whole(), "rate": RATE, "hole": hole}
    given["inverse_psd"] = whitening.response(len(strain)) ** 2 * RATE / 2
    calls = [peer.prepare("paint", threads=count, **given) for count in {1, os.cpu_count()}]
    ours, *theirs = interleaved(fill, *calls, repeats=repeats)
    best = min(theirs, key=lambda timing: timing.median)
    difference = np.abs(ours.answer - best.answer).max() / np.abs(best.answer).max()
    return speedup(
        f"Inpaint a {seconds:g} s hole in 256 s",
        ours,
        "PyCBC",
        best,
        target,
        Agreement("Fills, relative to their peak,", difference, 1e-5),
        "From high-passed strain and C⁻¹ to the fill. gwviz reuses nothing between calls.",
    )


def scanning(peer):
    segment = long_noise(32, RATE)
    raw = compared(plus(segment, burst(segment, 150, 0.2, 16, 30)))["raw"]
    grid, size = ScanGrid(14 * RATE, 18 * RATE, *BAND, Q), len(raw.whitening.taps) + 1
    call = peer.prepare(
        "q_scan",
        strain=raw.strain.whole(),
        rate=RATE,
        asd=1 / np.abs(raw.whitening.response(size)),
        filter_length=size / RATE,
        view=np.array([14, 18]) + 2 / grid.columns,  # gwpy's times are the pixels' centres
        band=BAND,
        q=Q,
        columns=grid.columns,
        rows=grid.rows,
    )

    def scan():
        # A copy of the filter has kept no whitened data.
        return q_scan(replace(raw, whitening=replace(raw.whitening)), grid, RATE)

    ours, theirs = interleaved(scan, call, repeats=15)
    # gwpy scales each row by its median over data whose ends it has tapered; gwviz trusts the PSD.
    one, other = (t.answer / np.median(t.answer, axis=1, keepdims=True) for t in (ours, theirs))
    difference = np.linalg.norm(one - other) / np.linalg.norm(one)
    return speedup(
        "Q-scan of a 4 s view in 32 s",
        ours,
        "gwpy",
        theirs,
        5,
        Agreement("Images, with rows scaled alike and in relative rms,", difference, 0.1),
        f"Whitening by a given PSD, and {grid.columns} × {grid.rows} pixels at Q = {Q}. "
        f"The first call, {duration(ours.first)}, also makes the windows.",
    )


def editing():
    segment, pipeline, settings = long_noise(4096, RATE), Pipeline(), Settings()
    # A copy each time, or the inspection of the segment would be remembered.
    (fresh,) = interleaved(lambda: compared(replace(segment), [(200, 200.2)]), repeats=3)
    work = "Inspect, condition, measure, gate and inpaint 4096 s"
    yield Row(work, fresh, notes="One hole, from nothing.")
    run_to_end(pipeline.run([marked(segment)], settings))

    def scans(comparison, centre, width):
        grid = ScanGrid((centre - width // 2) * RATE, (centre + width // 2) * RATE, *BAND, Q)
        return timed(lambda: [q_scan(comparison[name], grid, RATE) for name in TREATMENTS])[0]

    rounds = []
    for at in range(300, 4000, 331):
        steps = pipeline.preview([marked(segment, [(at, at + 0.2)])], settings)
        seconds, comparison = timed(partial(first_comparison, steps))
        rounds.append((seconds, scans(comparison, at, 6), scans(comparison, at, 128)))
    works = (
        ("Preview a moved 0.2 s hole in 4096 s", "All three treatments, with the PSD kept."),
        ("Three Q-scans of 6 s around it", "With their whitening."),
        ("Three Q-scans of 128 s around it", "With their whitening."),
    )
    for (work, notes), (first, *later) in zip(works, zip(*rounds, strict=True), strict=True):
        yield Row(work, Timing(later), notes=f"{notes} First call {duration(first)}.")


def scaling():
    long = long_noise(4096, RATE)
    calls = (partial(compared, s, psd_length=8) for s in (long.cropped(1e9, 409.6), long))
    notes = "From strain to the three treatments."
    yield tenfold("Clean 410 s, then 4096 s", *interleaved(*calls, repeats=3), notes)

    segment = long_noise(4096, 1024)
    for count, spacing in (100, 4), (1000, 0.3):
        holes = [(10 + spacing * n, 10.1 + spacing * n) for n in range(10 * count)]
        calls = (partial(compared, segment, some, psd_length=2) for some in (holes[:count], holes))
        yield tenfold(
            f"Clean {count} holes {spacing:g} s apart, then {10 * count}",
            *interleaved(*calls, repeats=3),
            f"{notes} Holes of 0.1 s in 4096 s at 1024 Hz.",
        )


def memory(rate, limit):
    segment, work = long_noise(4096, rate), f"Peak memory of `gwviz analyze`, 4096 s at {rate} Hz"

    def row(work, notes, holes, *options, quality=None):
        path = write_gwosc(Path(folder, "strain.hdf5"), segment, quality)
        flags = (f"--hole={segment.epoch + a}:{segment.epoch + b}" for a, b in holes)
        peak = peak_memory(GWVIZ, "analyze", path, *flags, *options)
        return Row(work, f"{peak:.0f} MiB", target=f"{limit} MiB", met=peak <= limit, notes=notes)

    with tempfile.TemporaryDirectory() as folder:
        notes = f"One hole and one template. The samples are {4096 * rate * 8 / 2**20:.0f} MiB."
        yield row(work, notes, [(200, 200.2)])
        glitch, quality = burst(noise(16, rate=rate), 90, 0.7, 8, 300), np.full(4096, 15)
        for at in 200, 900, 1700, 2600, 3300, 3340:
            segment.strain[(at - 8) * rate : (at + 8) * rate] += glitch
        for start, end in (1000, 1100), (2000, 2003), (4000, 4096):
            segment.strain[start * rate : end * rate], quality[start:end] = np.nan, 0
        yield row(
            f"{work}, with gaps and exports",
            "Three gaps, four holes and three uncut glitches, with --output and --save-strain.",
            [(199.8, 200.2), (899.8, 900.2), (1110, 1112), (3299.7, 3300.3)],
            f"--output={folder}/result.hdf5",
            f"--save-strain={folder}/inpainted.hdf5",
            quality=quality,
        )
