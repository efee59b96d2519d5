"""Interpolated waveforms against LALSuite's own values at every frequency."""

import numpy as np
import pytest

from gwviz_core.matched_filter.interpolated_waveform import interpolated_spectrum
from gwviz_core.matched_filter.waveforms import Binary


@pytest.mark.parametrize("seed", range(40))
def test_a_random_binary_is_right_to_a_part_in_ten_thousand_at_every_frequency(seed):
    rng = np.random.default_rng(seed)
    heavier = np.exp(rng.uniform(np.log(1.2), np.log(250)))
    binary = Binary(heavier, max(heavier * rng.uniform(0.02, 1), 1), *rng.uniform(-1, 1, 2))
    f_low = min(rng.uniform(5, 40), binary.merger_frequency / 2)
    band = f_low, rng.choice([102.4, 409.6, 1638.4]), 1 / rng.choice([4, 8.192, 32, 65.536])
    expected, found = binary.spectrum(*band), interpolated_spectrum(binary, *band)
    assert np.allclose(found, expected[: len(found)], rtol=1e-4, atol=0)
    # It may stop just short of the frequency at which the model itself is cut off.
    assert np.sum(np.abs(expected[len(found) :]) ** 2) < 1e-8 * np.sum(np.abs(expected) ** 2)
