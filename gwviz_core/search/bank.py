"""Template banks."""

import math
from dataclasses import dataclass

from gwviz_core.cleaning.band import Band
from gwviz_core.errors import InputError
from gwviz_core.search.waveforms import Binary

LONGEST_AUTOMATIC_TEMPLATE = 256.0
_LONGEST_TEMPLATE = 1024.0
_MIN_TEMPLATE_BAND = 10.0


@dataclass(frozen=True)
class Bank:
    """One template or many. The first is typical of the rest."""

    name: str
    binaries: tuple[Binary, ...]
    f_low: float = 0.0  # where the templates were placed from; lower down they would be too few
    description: str = ""

    def __len__(self) -> int:
        return len(self.binaries)

    def longest_duration(self, f_low: float) -> float:
        return max(binary.duration(f_low) for binary in self.binaries)


def one_template(masses: tuple[float, float]) -> Bank:
    binary = Binary(*masses)
    return Bank(str(binary), (binary,))


def template_start(bank: Bank, band: Band, wanted: float | None, data_duration: float) -> float:
    """Where the templates start: as low as the band allows while they fit in half the data."""
    if wanted is not None and wanted < band.low:
        raise InputError(
            f"The template cannot start at {wanted:g} Hz: the band starts at {band.low:g} Hz."
        )
    f_low = wanted or max(band.low, bank.f_low)
    duration = bank.longest_duration(f_low)
    limit = min(data_duration / 2, LONGEST_AUTOMATIC_TEMPLATE)
    if wanted is None and duration > limit:
        f_low = math.ceil(f_low * (duration / limit) ** (3 / 8))
        duration = bank.longest_duration(f_low)
    if duration > _LONGEST_TEMPLATE:
        raise InputError(
            f"From {f_low:g} Hz the template lasts {duration:.0f} s, over the limit of "
            f"{_LONGEST_TEMPLATE:g} s. Start it higher."
        )
    if f_low > band.high - _MIN_TEMPLATE_BAND:
        raise InputError(
            f"The template starts at {f_low:g} Hz, which leaves too little of the band: "
            f"it ends at {band.high:.0f} Hz."
        )
    return f_low
