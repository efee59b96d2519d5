"""The sensitive volume that the drift correction gains (paper, section II C)."""

from dataclasses import dataclass

import numpy as np

from gwviz_core.arrays import Floats, Mask
from gwviz_core.settings import Settings

# The thresholds are the 10th loudest background trigger, or with few triggers the middle one.
_RANK = 10
_MIN_TRIGGERS = 8
_RESAMPLES = 200
_BLOCK_LENGTH = 16.0  # s; triggers closer than this share their drift
_KEPT_FOR_RESAMPLING = 2000


@dataclass(frozen=True, eq=False)
class Background:
    """Noise triggers, single or coincident. The arrays of numbers have a row per detector."""

    time: Floats
    snr2: Floats
    variance: Floats
    mean_variance: Floats
    vetoed: Mask
    vetoed_corrected: Mask
    livetime: float


@dataclass(frozen=True)
class VolumeGain:
    gain: float
    error: float
    false_alarm_interval: float  # seconds between background triggers at the thresholds

    def __str__(self) -> str:
        return (
            f"Volume gain {self.gain:.2f} ± {self.error:.2f}, at one false alarm in "
            f"{self.false_alarm_interval:,.0f} s."
        )


def volume_gain(background: Background, settings: Settings) -> VolumeGain | str:
    """(corrected ÷ uncorrected SNR² threshold)^(−3/2) at one false-alarm rate, or why not.

    The uncorrected SNR² is first divided by the mean variance. A constant error in the PSD's
    scale moves signals and noise alike, and would otherwise pass for a gain.
    """
    low, high = settings.volume_snr2_range
    relative_variance = background.variance / background.mean_variance
    calm = np.all(relative_variance < settings.volume_max_variance, axis=0)
    blocks = (background.time // _BLOCK_LENGTH).astype(int)
    ranked = []
    for snr2, vetoed in (
        (background.snr2 / background.variance, background.vetoed_corrected),
        (background.snr2 / background.mean_variance, background.vetoed),
    ):
        kept = calm & ~vetoed & np.all((snr2 > low) & (snr2 < high), axis=0)
        if kept.sum() < _MIN_TRIGGERS:
            return (
                f"The volume gain needs {_MIN_TRIGGERS} background triggers with SNR² between "
                f"{low:g} and {high:g}, and these data have {kept.sum()}. A bank gives more."
            )
        combined = snr2[:, kept].sum(axis=0)
        order = np.argsort(-combined)[:_KEPT_FOR_RESAMPLING]
        ranked.append((combined[order], blocks[:, kept][:, order]))

    rank = min(_RANK, *(len(combined) // 2 for combined, _ in ranked))
    # Resample blocks of each detector's time, since slides reuse the same triggers.
    weights = np.random.default_rng(0).poisson(1, (_RESAMPLES + 1, len(blocks), blocks.max() + 1))
    weights[0] = 1
    detectors = np.arange(len(blocks))[:, None]
    thresholds = []
    for combined, in_block in ranked:
        counts = np.cumsum(weights[:, detectors, in_block].prod(axis=1), axis=1)
        thresholds.append(combined.take(np.sum(counts < rank, axis=1), mode="clip"))
    gains = (thresholds[0] / thresholds[1]) ** -1.5
    return VolumeGain(float(gains[0]), float(gains[1:].std()), background.livetime / rank)
