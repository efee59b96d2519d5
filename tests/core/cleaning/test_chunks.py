"""The PSD against SciPy's periodograms, however its chunks are cached, and what an edit redoes."""

import numpy as np
import pytest
from scipy import signal

from gwviz_core.cleaning import chunks
from gwviz_core.cleaning.conditioning import condition
from gwviz_core.cleaning.psd import estimate_psd
from gwviz_core.cleaning.treatments import clean
from gwviz_core.numerics.patched import Patched
from gwviz_core.pipeline.reuse import StageCache
from gwviz_core.simulation.synthesis import burst
from tests.support.analysis import marked, noise, plus

RATE = 256
LONG = "_CACHED_UP_TO", "_BATCH"  # with these limits at 0, short data are treated as long


def median_psd(strain, holes, size):
    power = signal.spectrogram(strain, RATE, "hann", size, size // 2, detrend=False)[2]
    starts = np.arange(power.shape[1]) * size // 2
    kept = power[:, np.all([(starts >= b) | (starts + size <= a) for a, b in holes], axis=0)]
    bias = np.median(np.cumsum(1 / np.arange(kept.shape[1], 0, -1)))
    return np.median(kept, axis=1) / bias


@pytest.mark.parametrize(
    ("zeroed", "error"),
    [((), 1e-12), (LONG, 1e-12), ((*LONG, "_DOUBLE_PRECISION_UP_TO"), 1e-7)],
)
def test_the_psd_is_the_median_of_the_patched_chunks_outside_the_holes(monkeypatch, zeroed, error):
    for name in zeroed:
        monkeypatch.setattr(chunks, name, 0)
    rng, holes = np.random.default_rng(0), ((1000, 1100), (5000, 5001))
    base = rng.normal(0, 1e-30, 40 * RATE)
    base[1000:1100], base[5000] = np.inf, 1e300
    strain = Patched(base, ((3000, rng.normal(0, 1e-30, 900)), (-5, rng.normal(0, 1e-9, 50))))
    expected = median_psd(np.clip(strain.whole(), -9, 9), holes, 2 * RATE)
    measured = estimate_psd(strain, RATE, holes, 2).values
    assert measured[1:-1] == pytest.approx(expected[1:-1], rel=error, abs=0)


@pytest.fixture(scope="module")
def conditioned():
    segment = noise(96, rate=RATE)
    return condition(plus(segment, burst(segment, 25, 1, 39.3, 1000)), 20)


def cleaned_in_turn(conditioned, *holes):
    stages, band = StageCache(), conditioned.inspection.usual_band
    each = (marked(conditioned.segment, [hole]).holes for hole in holes)
    return [stages.update(clean, conditioned, own, band, 8) for own in each]


def test_an_edit_that_spoils_no_new_chunk_keeps_the_psd_and_the_filter(conditioned):
    first, moved, further = cleaned_in_turn(conditioned, (39, 39.5), (37.2, 39.6), (39, 40.5))
    assert moved.psd is first.psd
    assert moved.whitening is first.whitening
    assert further.psd.chunk_count == first.psd.chunk_count - 1
    (fresh,) = cleaned_in_turn(conditioned, (37.2, 39.6))
    assert np.array_equal(fresh.inpainted.strain.whole(), moved.inpainted.strain.whole())


@pytest.mark.parametrize("end", [39.5, 39.8, 40])
def test_a_chunk_beside_a_hole_is_measured_without_the_ringing_of_its_glitch(conditioned, end):
    (cleaned,) = cleaned_in_turn(conditioned, (39, end))
    expected = median_psd(cleaned.inpainted.strain.whole(), cleaned.marked, 8 * RATE)
    in_band = slice(8 * 20, 8 * 100)
    assert cleaned.psd.values[in_band] == pytest.approx(expected[in_band], rel=1e-4, abs=0)
