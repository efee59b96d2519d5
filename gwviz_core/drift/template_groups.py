"""Which templates can share one drift correction (section II C)."""

from dataclasses import dataclass

import numpy as np

from gwviz_core.matched_filter.template import Template
from gwviz_core.numerics.arrays import Floats

# Templates share a drift correction if their whitened spectra differ by less than this fraction.
# Sharing then changes the variance by under half its sampling error.
_PROFILE_TOLERANCE = 0.1
_PROFILE_RESOLUTION = 2.0  # Hz
_DELAY_TOLERANCE = 0.25  # s by which their delays may differ


@dataclass(frozen=True, eq=False)
class AmplitudeProfile:
    """The frequencies and times at which a template's scores sample the noise."""

    power: Floats  # the fraction of the SNR² in each band
    delay: float  # s from the mean time of the template's energy to its merger

    @classmethod
    def from_template(cls, template: Template) -> "AmplitudeProfile":
        grid = template.grid
        bins_per_band = _PROFILE_RESOLUTION / grid.frequency_step
        starts = np.ceil(np.arange(0, len(template.power) - 1, bins_per_band)).astype(int)
        power = np.zeros(int(grid.f_high / _PROFILE_RESOLUTION) + 1)
        power[: len(starts)] = np.add.reduceat(template.power, starts)
        return cls(power, template.delay)

    def resembles(self, other: "AmplitudeProfile") -> bool:
        if abs(self.delay - other.delay) >= _DELAY_TOLERANCE:
            return False
        difference = np.linalg.norm(self.power - other.power)
        return bool(difference < _PROFILE_TOLERANCE * np.linalg.norm(self.power))
