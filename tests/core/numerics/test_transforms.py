"""Windows and convolutions, against SciPy's and against direct sums."""

import numpy as np
import pytest
from scipy import signal

from gwviz_core.numerics import windows
from gwviz_core.numerics.fir import Fir, fft_convolve
from gwviz_core.numerics.skew_fft import SkewFft


@pytest.mark.parametrize("size", [2, 7, 16, 1001, 4096])
def test_the_windows_are_scipys(size):
    assert np.array_equal(windows.hann(size), signal.get_window("hann", size))
    assert np.array_equal(windows.blackman_harris(size), signal.get_window("blackmanharris", size))
    for fraction in 0.1, 0.5, 1:
        expected = signal.get_window(("tukey", fraction), size)
        assert windows.tukey(size, fraction) == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize("lengths", [(1, 1), (1, 9), (50, 13), (97, 97)])
def test_convolutions_match_the_direct_sum(lengths):
    left, right = map(np.random.default_rng(0).normal, (0, 0), (1, 1), lengths)
    direct = np.convolve(left, right)
    assert fft_convolve(left, right) == pytest.approx(direct, abs=1e-12)

    skew = SkewFft(max(lengths))
    inside, wrapped = np.pad(direct, (0, 2 * skew.size - len(direct))).reshape(2, -1)
    for count in 1, skew.size - 1, skew.size:
        found = skew.inverse(skew.forward(left) * skew.forward(right), count)
        assert found == pytest.approx((inside - wrapped)[:count], abs=1e-12)


@pytest.mark.parametrize(("taps", "count"), [(1, 1), (101, 9000), (50_001, 30), (70_001, 20_000)])
def test_a_filters_whole_response_is_the_convolution(taps, count):
    rng = np.random.default_rng(0)
    fir, samples = Fir(rng.normal(size=taps)), rng.normal(size=count)
    assert np.allclose(fir.response_to(samples), fft_convolve(fir.taps, samples), rtol=0, atol=1e-9)
