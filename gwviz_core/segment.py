"""A stretch of strain and its clock."""

import math
from dataclasses import dataclass, replace

import numpy as np

from gwviz_core.arrays import Floats
from gwviz_core.errors import InputError
from gwviz_core.provenance import MIN_DURATION, Source

MIN_SAMPLE_RATE = 256.0

# A GPS time held in a float is off by up to 1.2e-7 s, or 0.002 samples at 16 kHz.
_ROUNDING_IN_SAMPLES = 0.01


@dataclass(frozen=True)
class Flag:
    """A GPS interval that fails a GWOSC quality flag, or holds a hardware injection."""

    name: str
    start: float
    end: float

    @property
    def is_injection(self) -> bool:
        return self.name.endswith("_HW_INJ")


@dataclass(frozen=True, eq=False)
class TrueDrift:
    """The variance that a simulation gave its noise."""

    gps: Floats
    variance: Floats


@dataclass(frozen=True, eq=False)
class Segment:
    """Evenly sampled float64 strain, NaN where there is none.

    Inside gwviz a "time" is in seconds from `epoch`, the whole GPS second at or before the
    first sample, so that no grid is built on GPS floats.
    """

    strain: Floats
    gps_start: float
    sample_rate: float
    detector: str | None = None
    name: str = "strain"
    release: str | None = None
    simulated: bool = False
    flags: tuple[Flag, ...] = ()
    true_drift: TrueDrift | None = None
    source: Source | None = None  # what opens the same samples again
    notes: tuple[str, ...] = ()  # sentences on what had to be inferred to read it

    def __post_init__(self) -> None:
        if not (math.isfinite(self.sample_rate) and self.sample_rate >= MIN_SAMPLE_RATE):
            raise InputError(
                f"{self.name} is sampled at {self.sample_rate:g} Hz; "
                f"gwviz needs at least {MIN_SAMPLE_RATE:g} Hz."
            )
        if not 0 <= self.gps_start < 2**31:
            raise InputError(f"{self.name} starts at {self.gps_start:g}, which is no GPS time.")
        if self.duration < MIN_DURATION:
            raise InputError(
                f"{self.name} holds {self.duration:g} s of data; "
                f"gwviz needs at least {MIN_DURATION:g} s."
            )
        finite = np.isfinite(self.strain)
        if not finite.any():
            raise InputError(f"{self.name} holds no data: every sample is NaN or infinite.")
        level = self.strain[finite.argmax()]
        if not np.any(self.strain != level, where=finite):
            raise InputError(f"{self.name} holds no noise: every sample is {level:g}.")

    @property
    def duration(self) -> float:
        return len(self.strain) / self.sample_rate

    @property
    def gps_end(self) -> float:
        return self.gps_start + self.duration

    @property
    def epoch(self) -> int:
        return math.floor(self.gps_start)

    @property
    def start(self) -> float:
        """Time of the first sample."""
        return self.gps_start - self.epoch

    @property
    def end(self) -> float:
        return self.start + self.duration

    def time(self, index: int) -> float:
        return self.start + index / self.sample_rate

    def gps(self, index: int) -> float:
        return self.epoch + self.time(index)

    def index(self, time: float) -> int:
        """The first sample at or after `time`, kept within the data's limits."""
        position = (time - self.start) * self.sample_rate
        return min(max(math.ceil(position - _ROUNDING_IN_SAMPLES), 0), len(self.strain))

    def cropped(self, gps_start: float, duration: float) -> "Segment":
        first = self.index(gps_start - self.epoch)
        return replace(
            self,
            strain=self.strain[first : first + round(duration * self.sample_rate)].copy(),
            gps_start=self.gps(first),
        )
