"""The compiled loops against the NumPy path, which defines their answers."""

import subprocess
import sys

import numpy as np
import pytest

from gwviz_core.data.source import Source
from gwviz_core.loading import open_source
from gwviz_core.matched_filter.template import TemplateStart
from gwviz_core.matched_filter.waveforms import Binary
from gwviz_core.numerics.single_precision_fft import forward_fft, inverse_fft, real_fft
from gwviz_core.search import bank_search
from gwviz_core.search.bank import Bank
from gwviz_core.simulation.synthesis import burst
from tests.support.analysis import GW200311, noise, plus, previewed

# One process compiles the loops for all of these.
pytestmark = pytest.mark.xdist_group("compiled")

_SHORT = [(36, 29), (30, 30), (150, 120), (20, 12, 0.8, -0.3), (35, 30), (60, 40)]
_LONG = [(7, 5), (36, 29), (6, 6)]


@pytest.mark.parametrize("size", [128, 256, 512, 1000, 1024, 2**13, 2**16])
@pytest.mark.parametrize("fraction", [0.02, 0.61, 1])
def test_the_ffts_are_those_of_double_precision(size, fraction):
    count = round(size * fraction)
    values = np.random.default_rng(size).normal(size=(3, count, 2)).view(complex)[..., 0]
    expected = np.fft.ifft(values, size, norm="forward")
    tolerance = 3e-6 * np.abs(expected).max()
    assert np.abs(inverse_fft(values, size, compiled=True) - expected).max() < tolerance
    assert np.abs(forward_fft(expected, compiled=True)[:, :count] / size - values).max() < 1e-5
    samples = expected[0].real.astype(np.float32)
    spectrum = np.fft.rfft(samples.astype(float))[: count // 2]
    (found,) = real_fft([samples], count // 2, compiled=True)
    assert np.abs(found - spectrum).max() < 3e-6 * size * samples.std()


def search(monkeypatch, comparison, binaries, *, compiled, **options):
    monkeypatch.setattr(bank_search, "COMPILED_FROM", 0 if compiled else np.inf)
    bank = Bank("test", tuple(Binary(*each) for each in binaries))
    running = bank_search.BankSearch(
        comparison.cleaned, comparison.gated, bank, TemplateStart(20), **options
    )
    own_peaks = [running.add(binary) for binary in bank.binaries]
    assert running.result().reference.grid.compiled is compiled
    return running.result(), own_peaks


def assert_same_peaks(found, expected):
    """A peak midway between two samples may be fitted from either, as rounding decides."""
    real = expected.snr2 > 1  # inside a long gate there is only rounding
    snr, expected_snr = np.sqrt(found.snr2), np.sqrt(expected.snr2)
    assert np.sum(~np.isclose(snr, expected_snr, rtol=1e-4, atol=1e-3)) <= 1
    assert snr == pytest.approx(expected_snr, rel=0.01, abs=1e-3)
    assert found.time[real] == pytest.approx(expected.time[real], abs=1e-4)


def assert_both_paths_agree(monkeypatch, comparison, binaries, **options):
    expected, each_expected = search(monkeypatch, comparison, binaries, compiled=False, **options)
    found, each_found = search(monkeypatch, comparison, binaries, compiled=True, **options)
    quick, _ = search(
        monkeypatch, comparison, binaries, compiled=True, loudest_only=True, **options
    )
    for pair in zip(each_found, each_expected, strict=True):
        assert_same_peaks(*pair)
    for result in found, quick:
        for name, peaks in expected.peaks.items():
            assert_same_peaks(result.peaks[name], peaks)
        assert np.array_equal(result.template_number, expected.template_number)
        assert np.array_equal(result.group_of_template, expected.group_of_template)
        assert np.array_equal(result.degrees_of_freedom, expected.degrees_of_freedom)
        assert result.chi2 == pytest.approx(expected.chi2, rel=1e-3)
        assert result.lambda_hole == pytest.approx(expected.lambda_hole, abs=1e-4)
        for power, expected_power in zip(result.group_power, expected.group_power, strict=True):
            assert power.mean == pytest.approx(expected_power.mean, rel=1e-4)


@pytest.mark.parametrize(
    ("seconds", "rate", "binaries", "options"),
    [
        (1800, 1024, _SHORT, {}),  # enough blocks for those far from holes to go in one call
        (300, 1000, _LONG, {}),
        (40, 4096, _SHORT, {"hole_margin": 0.5}),
    ],
)
def test_glitchy_noise_gives_the_same_search(monkeypatch, seconds, rate, binaries, options):
    segment = noise(seconds, rate=rate, gps_start=1e9 + 0.3)
    segment = plus(segment, *(burst(segment, 80, 1, time, snr=300) for time in (10.1, 33)))
    (comparison,) = previewed(segment, [[(0.5, 1), (10, 10.2), (20, 23)]])
    assert_both_paths_agree(monkeypatch, comparison, binaries, **options)


def test_real_strain_gives_the_same_search(monkeypatch, data):
    segment = open_source(Source(str(data / GW200311.format("L"))), lambda *_: None)
    (comparison,) = previewed(segment, [[(segment.start + 30, segment.start + 30.2)]])
    assert_both_paths_agree(monkeypatch, comparison, _SHORT)


def test_the_demo_is_analysed_without_importing_numba():
    script = "import sys, gwviz; gwviz.analyze('demo'); assert 'numba' not in sys.modules"
    subprocess.run([sys.executable, "-c", script], check=True)
