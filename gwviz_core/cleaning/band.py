"""The analysis band."""

from dataclasses import dataclass

from gwviz_core.errors import InputError

# GWOSC's anti-alias filter spoils 4 kHz data above about 1700 Hz, or 83% of Nyquist.
_USABLE_FRACTION_OF_NYQUIST = 0.8
_CALIBRATED_UP_TO = 5000.0
_MIN_WIDTH = 20.0


@dataclass(frozen=True)
class Band:
    low: float
    high: float


def analysis_band(f_low: float, f_high: float | None, sample_rate: float) -> Band:
    """The requested band, cut off below the anti-alias roll-off."""
    usable = _USABLE_FRACTION_OF_NYQUIST * sample_rate / 2
    high = min(f_high or _CALIBRATED_UP_TO, usable)
    if high < f_low + _MIN_WIDTH:
        raise InputError(
            f"The band from {f_low:g} to {high:g} Hz must be at least {_MIN_WIDTH:g} Hz wide. "
            f"Data sampled at {sample_rate:g} Hz are usable up to {usable:.0f} Hz."
        )
    return Band(f_low, high)
