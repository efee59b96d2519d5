"""IMRPhenomD waveforms with aligned spins, from LALSuite."""

from dataclasses import dataclass
from functools import lru_cache

import lal
import lalsimulation
import numpy as np

from gwviz_core.errors import InputError
from gwviz_core.numerics.arrays import Complexes, Floats
from gwviz_core.settings import DECLARATIONS

_MAX_MASS_RATIO = 100  # beyond this the waveform model does not hold
_START_TAPER = 1.0  # Hz; a hard start would ring for longer than TAIL
_LOWEST_MERGER = 4000.0  # Hz × M☉ of total mass; no mass ratio or spin merges lower
_HIGHEST_END = 41_000.0  # Hz × M☉ of total mass; IMRPhenomD stops at 0.2 c³/GM, just below this
RINGING_TIME = 2.0  # s before the start and after the merger in which a template still rings

# A search asks for each template's duration four times, and each costs as much as a waveform.
_chirp_time = lru_cache(maxsize=2**15)(lalsimulation.SimIMRPhenomDChirpTime)


def chirp_mass(mass1: float, mass2: float) -> float:
    return (mass1 * mass2) ** 0.6 / (mass1 + mass2) ** 0.2


def component_masses(chirp_mass: float, ratio: float) -> tuple[float, float]:
    """Return the two masses with this chirp mass. `ratio` is the second over the first."""
    mass1 = chirp_mass * (1 + ratio) ** 0.2 / ratio**0.6
    return mass1, mass1 * ratio


@dataclass(frozen=True)
class Binary:
    """A compact binary: detector-frame masses in M☉, and spins along the orbital axis."""

    mass1: float
    mass2: float
    spin1z: float = 0.0
    spin2z: float = 0.0

    def __post_init__(self) -> None:
        DECLARATIONS["masses"].checked((self.mass1, self.mass2))
        if not 1 / _MAX_MASS_RATIO <= self.mass1 / self.mass2 <= _MAX_MASS_RATIO:
            raise InputError(
                f"The masses {self} differ by more than {_MAX_MASS_RATIO} times, "
                "which is beyond the waveform model."
            )
        for spin in self.spin1z, self.spin2z:
            if not -1 <= spin <= 1:
                raise InputError(f"A spin must lie between -1 and 1, not {spin:g}.")

    def __str__(self) -> str:
        masses = f"{self.mass1:.5g}+{self.mass2:.5g} M☉"
        if self.spin1z or self.spin2z:
            return f"{masses}, spins {self.spin1z:.2f}, {self.spin2z:.2f}"
        return masses

    @property
    def chirp_mass(self) -> float:
        return chirp_mass(self.mass1, self.mass2)

    @property
    def merger_frequency(self) -> float:
        """The frequency in Hz at the waveform's peak."""
        return lalsimulation.IMRPhenomDGetPeakFreq(self.mass1, self.mass2, self.spin1z, self.spin2z)

    @property
    def highest_frequency(self) -> float:
        """A frequency in Hz above which the waveform is zero."""
        return _HIGHEST_END / (self.mass1 + self.mass2)

    def duration(self, f_low: float) -> float:
        """The time in seconds from `f_low` Hz to the merger."""
        if not self.merges_above(f_low):
            raise InputError(
                f"The masses {self} merge at {self.merger_frequency:.0f} Hz, "
                f"below the template's start at {f_low:g} Hz."
            )
        return _chirp_time(*self._kilograms, self.spin1z, self.spin2z, f_low)

    def inspiral_time(self, f_low: float) -> float:
        """A quick estimate of `duration`, at 2PN order. It is rough for the last few cycles."""
        spin = (self.mass1 * self.spin1z + self.mass2 * self.spin2z) / (self.mass1 + self.mass2)
        chirp_time = lalsimulation.SimInspiralTaylorF2ReducedSpinChirpTime
        return chirp_time(f_low, *self._kilograms, spin, 4)

    def merges_above(self, frequency: float) -> bool:
        """Whether `merger_frequency` is above `frequency`. It is quick for light binaries."""
        is_clear = frequency * (self.mass1 + self.mass2) < _LOWEST_MERGER
        return is_clear or self.merger_frequency > frequency

    def spectrum(self, f_low: float, f_high: float, step: float) -> Complexes:
        """Generate h(f) at 1 Mpc, every `step` Hz from 0 Hz to at most `f_high`.

        The merger is at time zero.
        """
        series = lalsimulation.SimIMRPhenomDGenerateFD(
            0, 0, step, *self._kilograms, self.spin1z, self.spin2z, f_low, f_high,
            1e6 * lal.PC_SI, None, lalsimulation.NoNRT_V,
        )  # fmt: skip
        values = series.data.data[: int(f_high / step)]
        values = values[: len(values) - np.argmax(values[::-1] != 0)].copy()  # no zeros at the end
        rising = np.arange(int(f_low / step), min(int((f_low + _START_TAPER) / step), len(values)))
        values[rising] *= np.sin(np.pi / 2 * (rising * step - f_low) / _START_TAPER) ** 2
        return values

    def spectrum_at(self, frequencies: Floats) -> Complexes:
        """Generate h(f) at 1 Mpc at any rising frequencies, with no taper."""
        sequence = lal.CreateREAL8Sequence(len(frequencies))
        sequence.data = frequencies
        series = lalsimulation.SimIMRPhenomDFrequencySequence(
            sequence, 0, 0, *self._kilograms, self.spin1z, self.spin2z,
            1e6 * lal.PC_SI, None, lalsimulation.NoNRT_V,
        )  # fmt: skip
        return series.data.data.copy()

    @property
    def _kilograms(self) -> tuple[float, float]:
        return self.mass1 * lal.MSUN_SI, self.mass2 * lal.MSUN_SI
