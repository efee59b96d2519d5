"""Edits that spoil no new chunk keep the PSD, and only what lies near them is done again."""

from dataclasses import replace

import numpy as np
import pytest

from gwviz_core import Settings
from gwviz_core.diagnostics.checks import check_chosen_holes
from gwviz_core.glitches.scan import Scanner
from gwviz_core.glitches.tiling import Tiling
from gwviz_core.pipeline import reuse
from gwviz_core.pipeline.pipeline import Pipeline, run_to_end
from gwviz_core.simulation.synthesis import burst
from tests.support.analysis import marked, noise, plus, run

SETTINGS = Settings(psd_length=8)
FAR = 20, 20.2


@pytest.fixture(scope="module")
def start():
    quiet = noise(128)
    segment = plus(quiet, *(burst(quiet, 90, 0.7, time, 40) for time in (20.1, 80.6, 120)))
    pipeline = Pipeline()
    (detector,) = run_to_end(
        pipeline.run([marked(segment, [FAR, (80.5, 80.7)])], SETTINGS)
    ).detectors
    return segment, pipeline, detector


@pytest.fixture(autouse=True)
def previewed(monkeypatch):
    monkeypatch.setattr(reuse, "_PREVIEW_FROM_SAMPLES", 0)


@pytest.fixture
def edit(start):
    """Returns the preview's steps and the exact result, for other holes."""

    def edit(*holes):
        pipeline, inputs = start[1].copy(), [marked(start[0], holes)]
        steps = list(pipeline.preview(inputs, SETTINGS))
        return steps, run_to_end(pipeline.run(inputs, SETTINGS)).detectors[0]

    return edit


@pytest.mark.parametrize("hole", [(80.5, 80.6), (81.5, 82)])
def test_the_preview_is_the_exact_comparison_and_equals_a_fresh_run(start, edit, hole):
    segment, _, before = start
    (only,), exact = edit(FAR, hole)
    assert only.comparisons == (exact.comparison,)
    assert exact.comparison.cleaned.psd is before.comparison.cleaned.psd
    fresh = run(segment, [FAR, hole], psd_length=8)
    for name in "gated", "inpainted":
        assert np.array_equal(*(each.comparison[name].strain.whole() for each in (exact, fresh)))
    assert np.array_equal(exact.triggers.snr2, fresh.triggers.snr2)


def test_a_hole_that_spoils_another_chunk_is_previewed_and_then_refined(start, edit):
    (early, late), exact = edit(FAR, (80.5, 84.01))
    old = start[2].comparison.cleaned.psd
    assert early.comparisons[0].cleaned.psd is old
    assert late.analysis
    assert exact.comparison.cleaned.psd.chunk_count == old.chunk_count - 1


def test_a_copy_of_the_pipeline_lends_its_psd_and_its_search(start):
    segment, one, other = start[0], start[1].copy(), start[1].copy()
    (first,) = run_to_end(one.run([marked(segment, [FAR, (79, 80.7)])], SETTINGS)).detectors
    inputs = [marked(segment, [FAR, (78.5, 80.8)])]
    (only,) = other.preview(inputs, SETTINGS)
    assert only.comparisons[0].cleaned.psd is first.comparison.cleaned.psd
    (second,) = run_to_end(other.run(inputs, SETTINGS)).detectors
    assert second.search.reference is first.search.reference
    fresh = run(segment, [FAR, (78.5, 80.8)], psd_length=8)
    assert np.array_equal(second.triggers.snr2, fresh.triggers.snr2)


@pytest.mark.parametrize(
    ("holes", "settings"),
    [
        ([], {}),
        ([(0, 0.3), (60, 72), (127, 127.5)], {}),
        ([FAR, (20.5, 20.6), (91, 91.2)], {"psd_length": 1, "masses": (12, 9), "gate_taper": 2}),
    ],
)
def test_starting_from_the_search_without_holes_changes_only_the_rounding(
    start, monkeypatch, holes, settings
):
    segment = replace(start[0], strain=start[0].strain.copy())
    segment.strain[100_000:100_300] = np.nan
    ours = run(segment, holes, **settings).search
    monkeypatch.setattr(reuse, "_MOST_SAMPLES_WITHOUT_HOLES", 0)
    direct = run(segment, holes, **settings).search
    for name, peaks in direct.peaks.items():
        assert ours.peaks[name].snr2 == pytest.approx(peaks.snr2, rel=1e-4)
    assert ours.chi2 == pytest.approx(direct.chi2, rel=1e-3)
    assert ours.group_power[0].mean == pytest.approx(direct.group_power[0].mean, rel=1e-4)


def test_only_the_holes_near_an_edit_are_checked_again(start, edit):
    segment, _, before = start
    holes = FAR, (80.5, 80.6)
    (far, near), (same, changed) = map(check_chosen_holes, (before, edit(*holes)[1]))
    assert same is far
    assert (near.verdict, changed.verdict) == ("clean", "too short")
    assert [same, changed] == check_chosen_holes(run(segment, holes, psd_length=8))
    # A new hole changes the noise level and the signal fits of a check 3 s away.
    assert check_chosen_holes(edit(FAR, (23, 23.5), (80.5, 80.7))[1])[0] is not far


def test_only_the_blocks_near_an_edit_are_scanned_again(start, edit, monkeypatch):
    segment, _, before = start
    holes, scanned, scan = (FAR, (80.5, 80.6)), [], Tiling.scan
    fresh = Scanner(run(segment, holes, psd_length=8).comparison.cleaned).find_tiles()
    assert Scanner(before.comparison.cleaned).find_tiles() != fresh
    monkeypatch.setattr(Tiling, "scan", lambda *given: scanned.append(given[2]) or scan(*given))
    assert Scanner(edit(*holes)[1].comparison.cleaned).find_tiles() == fresh
    assert min(scanned) > 20 * 1024
