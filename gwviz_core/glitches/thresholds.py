"""Thresholds from a false-alarm rate."""

from functools import cache

import numpy as np
from scipy import optimize, special

FALSE_ALARM_RATE = 0.2 / 4096  # per second, for all tests together
TESTS = ("whitened outlier", "sine-Gaussian", "excess power")
OUTLIER, SINE_GAUSSIAN, EXCESS_POWER = range(len(TESTS))

# The rms error of the logarithm of the local noise level: 7% from sampling in the narrowest
# octave, and 10% for drift that is too quick for a running median.
_LEVEL_ERROR = 0.12


@cache
def threshold(degrees_of_freedom: float, trials_per_second: float) -> float:
    """The χ² that noise passes at one test's share of the rate, given that its level is uncertain.

    Overlapping trials count as separate ones, so the true rate is lower.
    """
    chance = FALSE_ALARM_RATE / len(TESTS) / trials_per_second
    errors, weights = special.roots_hermitenorm(48)
    levels, weights = np.exp(_LEVEL_ERROR * errors), weights / weights.sum()

    def surplus(value: float) -> float:
        return np.log(np.sum(weights * special.chdtrc(degrees_of_freedom, value / levels)) / chance)

    return optimize.brentq(surplus, degrees_of_freedom, 200 + 20 * degrees_of_freedom)
