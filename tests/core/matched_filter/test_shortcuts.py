"""The search's shortcuts against direct calculations."""

import gc
import weakref
from dataclasses import replace

import numpy as np
import pytest
from scipy import fft, signal

from gwviz_core.io.bank_files import load_bank
from gwviz_core.matched_filter.blocks import blued_blocks
from gwviz_core.matched_filter.hole_correction import StationaryPhase
from gwviz_core.matched_filter.peaks import MaximaFinder, loudest_each_second
from gwviz_core.matched_filter.scores import scan
from gwviz_core.matched_filter.template import TemplateStart
from gwviz_core.matched_filter.waveforms import Binary
from gwviz_core.search.bank import Bank
from gwviz_core.search.bank_search import BankSearch
from gwviz_core.simulation.synthesis import burst
from tests.support.analysis import noise, plus, previewed, run, scores_of


@pytest.mark.parametrize(
    ("masses", "rate"), [((36, 29), 2048), ((150, 120), 1000), ((9, 8), 2048)], ids=str
)
def test_peaks_are_those_of_densely_sampled_scores(figure, masses, rate):
    detector = run(noise(512, rate=rate, gps_start=1e9 + 0.3), masses=masses)
    times, scores, holes = scores_of(detector)
    dense = np.abs(fft.ifft(fft.fft(scores), 16 * len(scores)) * 16) ** 2
    top = signal.find_peaks(dense)[0]
    time = times[0] + top / 16 / detector.search.reference.score_rate
    expected = np.zeros(513)
    np.maximum.at(expected, time.astype(int), dense[top] / holes.lambda_hole[top // 16].clip(0.1))
    error = np.sqrt(detector.search.peaks["inpainted"].snr2 / expected)[10:-10] - 1
    figure(f"SNRs differ by {error.std():.2%} rms, and {np.abs(error).max():.1%} at most")
    assert error.std() < 0.005
    assert np.abs(error).max() < 0.025


@pytest.mark.parametrize("masses", [(36, 29), (7, 5)], ids=str)
def test_lambda_hole_is_the_papers_convolution(masses):
    detector = run(noise(128), [(30, 30.25), (33, 34), (90, 90.5)], masses=masses)
    template, treated = detector.search.reference, detector.comparison["inpainted"]
    mask = np.ones(len(treated.strain))
    for first, stop in treated.filled[1:-1]:
        mask[first:stop] = 0
    energy = np.repeat(template.energy, template.decimation) / template.decimation
    kept = signal.fftconvolve(mask, energy[::-1])
    lead = template.merger_index * template.decimation + template.decimation // 2
    expected = kept[len(energy) - 1 - lead :][: len(mask) : template.decimation]
    holes = StationaryPhase(template, treated)
    assert np.mean(np.abs(holes.lambda_hole - expected) > 1e-3) < 0.005
    assert holes.at(np.arange(holes.count)) == pytest.approx(holes.lambda_hole, abs=1e-5)


@pytest.fixture(scope="module")
def edits():
    """The same data after each of several edits, with one filter, as in the page's previews."""
    segment = noise(400)
    segment = plus(segment, burst(segment, 80, 1, 100.1, snr=300))
    hole_sets = (
        [],
        [(100, 100.2)],
        [(100, 100.2), (250, 280)],
        [(0.5, 1), (100.05, 100.3), (250, 280)],
        [(399, 400)],
        [],
    )
    return list(previewed(segment, hole_sets))


def run_search(comparison, binaries, previous=None):
    bank = Bank("test", tuple(Binary(*masses) for masses in binaries))
    search = BankSearch(
        comparison.cleaned, comparison.gated, bank, TemplateStart(20), previous=previous
    )
    for binary in bank.binaries:
        search.add(binary)
    return search


@pytest.mark.parametrize("banks", [[[(36, 29)]], [[(7, 5)]], [[(36, 29), (20, 20)], [(7, 5)]]])
def test_reusing_the_previous_search_changes_nothing(edits, banks):
    search = None
    for number, comparison in enumerate(edits):
        binaries = banks[number // 2 % len(banks)]
        search = run_search(comparison, binaries, search)
        edited, fresh = search.result(), run_search(comparison, binaries).result()
        for name, peaks in fresh.peaks.items():
            assert edited.peaks[name].snr2 == pytest.approx(peaks.snr2, rel=1e-4, abs=1e-4)
            real = peaks.snr2 > 1  # inside a long gate there is only rounding
            assert edited.peaks[name].time[real] == pytest.approx(peaks.time[real], abs=1e-6)
        assert edited.chi2 == pytest.approx(fresh.chi2, rel=1e-3)
        assert edited.lambda_hole == pytest.approx(fresh.lambda_hole)
        assert np.array_equal(edited.degrees_of_freedom, fresh.degrees_of_freedom)
        assert edited.group_power[0].mean == pytest.approx(fresh.group_power[0].mean, rel=1e-4)


def test_raw_and_gated_peaks_equal_those_of_a_whole_pass(edits):
    comparison = edits[3]
    found = run_search(comparison, [(7, 5)]).result()
    for name in "raw", "gated":
        blocks = blued_blocks(comparison[name], found.reference.grid)
        maxima = scan(
            found.reference, blocks, MaximaFinder(found.reference, comparison.segment)
        ).maxima
        whole = loudest_each_second(maxima, found.reference.score_rate, comparison.segment)
        assert found.peaks[name].snr2 == pytest.approx(whole.snr2, rel=1e-4)


def test_an_edit_recomputes_few_blocks_and_frees_the_previous_search(edits):
    last = run_search(edits[0], [(36, 29)])
    search = run_search(edits[1], [(36, 29)], last)
    assert 0 < search._scans["inpainted"].computed.mean() < 0.2
    gone = [weakref.ref(each) for each in (last, *last._scans.values(), *last._blocks.values())]
    del last
    gc.collect()
    assert not any(each() for each in gone)


def test_skipping_peaks_that_cannot_win_changes_nothing(edits):
    comparison, bank = edits[2], load_bank("bbh-20-40")
    bank = replace(bank, binaries=bank.binaries[:60])
    found = []
    for loudest_only in False, True:
        search = BankSearch(
            comparison.cleaned, comparison.gated, bank, TemplateStart(20), loudest_only=loudest_only
        )
        last = [search.add(binary) for binary in bank.binaries][-1]
        found.append((search.result(), np.count_nonzero(last.snr2)))
    (whole, all_peaks), (quick, some_peaks) = found
    assert some_peaks < all_peaks
    assert np.array_equal(quick.template_number, whole.template_number)
    for name, peaks in whole.peaks.items():
        assert np.allclose(quick.peaks[name].snr2, peaks.snr2, rtol=1e-6)


@pytest.mark.parametrize(("rate", "snr"), [(1024, 30), (750, 3e3), (1024, 1e8)])
def test_a_glitch_that_is_cut_leaves_no_rounding_in_the_updated_search(rate, snr):
    segment = noise(300, rate=rate)
    segment = plus(segment, burst(segment, 80, 1, 100.1, snr=snr))
    cut = [(99.9, 100.3), (290, 291)]
    _, uncut, comparison = previewed(segment, [cut, [(30, 30.1), (150, 200)], cut])
    edited = run_search(comparison, [(36, 29)], run_search(uncut, [(36, 29)])).result()
    fresh = run_search(comparison, [(36, 29)]).result()
    assert edited.peaks["inpainted"].snr2 == pytest.approx(fresh.peaks["inpainted"].snr2, rel=1e-4)
    assert edited.group_power[0].mean == pytest.approx(fresh.group_power[0].mean, rel=1e-4)
    assert np.array_equal(edited.group_power[0].weight, fresh.group_power[0].weight)
