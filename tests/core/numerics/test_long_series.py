"""The ways in which long series are filtered and read in little memory, against plain arrays."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from gwviz_core.cleaning import conditioning
from gwviz_core.numerics import tiled
from gwviz_core.numerics.arrays import padded_slice
from gwviz_core.numerics.fir import Fir
from gwviz_core.numerics.high_passed import HighPassed
from tests.support.analysis import noise, plus


@pytest.mark.parametrize("taps", [50_001, 65_535, 2**19 + 1])
def test_a_long_filter_gives_the_convolution_and_reads_nothing_more(taps):
    rng = np.random.default_rng(taps)
    fir, samples = Fir(rng.normal(size=taps)), rng.normal(size=400_000)
    margin = fir.half_width
    expected = signal.fftconvolve(samples, fir.taps)
    for first, stop in (-7, 400_003), (270_000, 270_001), (100_001, 180_000):
        alone = np.full_like(samples, np.nan)
        needed = slice(max(first - margin, 0), stop + margin)
        alone[needed] = samples[needed]
        error = fir.convolve(alone, first, stop) - expected[first + margin : stop + margin]
        assert np.abs(error).max() < 1e-10


@pytest.fixture(scope="module", params=[(1024, 10), (4096, 20), (3000, 39)], ids=str)
def high_passed(request):
    """Noise with a gap and a loud slow part, high-passed as long data are and by SciPy."""
    rate, f_low = request.param
    segment = noise(24, rate=rate)
    time = np.arange(len(segment.strain)) / rate
    segment = plus(segment, 1e-18 * (1 + np.sin(2 * np.pi * 0.3 * f_low * time)))
    segment.strain[10 * rate : 11 * rate] = np.nan
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(conditioning, "_STORED_UP_TO", 0)
        conditioned = conditioning.condition(segment, f_low)
    margin, size = conditioned.high_pass.half_width, len(time)
    bridged = conditioned.bridged.strain.stretch(-margin, size + margin)
    return conditioned.strain, signal.fftconvolve(bridged, conditioned.high_pass.taps, "valid")


def test_strain_that_is_high_passed_as_it_is_read_equals_the_filtered_array(high_passed):
    computed, expected = high_passed
    assert isinstance(computed, HighPassed)
    assert np.abs(computed.stretch(0, len(computed)) - expected).max() < 1e-12 * 1e-18


@given(st.integers(-5000, 105_000), st.integers(0, 20_000), st.integers(0, 30_000))
def test_a_high_passed_sample_is_the_same_in_any_stretch(high_passed, first, count, padded_size):
    computed, _ = high_passed
    whole, stop = computed.stretch(0, len(computed)), first + count
    expected = padded_slice(whole, first, stop, padded_size)
    assert np.array_equal(computed.stretch(first, stop, padded_size), expected)


@given(st.integers(-30, 130), st.integers(0, 130))
def test_a_tiled_series_reads_as_an_array_does(first, count):
    values = np.arange(1, 101, dtype=np.float32)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(tiled, "_TILE", 16)
        read = tiled.Tiled(lambda a, b: values[a:b], 100).stretch(first, first + count)
    assert np.array_equal(read, padded_slice(values, first, first + count))
