"""Reducing whitened strain to the few values that a plot or a check needs."""

import numpy as np
from scipy import ndimage

from gwviz_core.cleaning.treatments import Treatment
from gwviz_core.numerics import spans
from gwviz_core.numerics.arrays import Floats, Integers
from gwviz_core.results.analysis import Comparison
from gwviz_core.runtime.parallel import in_parallel

_RUNNING_SIGMA_SECONDS = 0.1  # the paper's 100 samples at 1024 Hz
_BESIDE_GATE_SECONDS = 1.0  # beyond each taper, where a gate rings most


def running_sigma(whitened: Floats, sample_rate: float) -> Floats:
    """Return the rms of `whitened` in a sliding window of 0.1 s."""
    size = round(_RUNNING_SIGMA_SECONDS * sample_rate)
    return np.sqrt(np.maximum(ndimage.uniform_filter1d(whitened**2, size), 0))


def min_max_indices(values: Floats, columns: int) -> Integers:
    """Return the indices of the minimum and maximum of `values` in each of `columns` pixel columns.

    A line through just those samples looks the same as one through all of them.
    """
    width = len(values) // columns
    if width < 3:
        return np.arange(len(values))
    rows = np.pad(values, (0, -len(values) % width), mode="edge").reshape(-1, width)
    picks = np.sort([rows.argmin(axis=1), rows.argmax(axis=1)], axis=0)
    return (picks + np.arange(len(rows)) * width).T.ravel()


def sigma_beside_gates(
    comparison: Comparison, treatment: Treatment, first: int, stop: int
) -> float | None:
    """Measure the whitened noise next to the holes that overlap the samples [first, stop).

    The result is the rms over the second beyond each gate taper, which is 1 for undisturbed noise
    and more if a gate rings. Every treatment uses the same samples. None if there are none.
    """
    cleaned, rate = comparison.cleaned, comparison.segment.sample_rate
    taper, length = round(comparison.gate_taper * rate), round(_BESIDE_GATE_SECONDS * rate)
    holes = [hole for hole in cleaned.marked if spans.clipped([hole], first, stop)]
    gates = spans.merged(cleaned.marked, margin=taper)
    around = spans.clipped(spans.merged(holes, margin=taper + length), 0, len(cleaned.raw.strain))
    stretches = spans.without(around, spans.merged((*gates, *cleaned.inpainted.filled)))
    beside = np.concatenate([np.zeros(0), *(comparison[treatment].whitened(*s) for s in stretches)])
    return float(np.sqrt(np.mean(beside**2))) if len(beside) else None


def loudness_overview(comparison: Comparison, columns: int) -> tuple[Floats, Floats]:
    """Split the segment into about `columns` bins, and return their times and peak raw σ."""
    segment = comparison.segment
    size = len(segment.strain)
    starts = np.arange(0, size, max(size // columns, 1))
    raw, edges = comparison["raw"], np.append(starts, size)
    count = max(raw.whitening.to_whitened_sigmas.batch_length // int(starts[1]), 1)

    def peaks_from(column: int) -> Floats:
        own = edges[column : column + count + 1]
        whitened = raw.whitened(int(own[0]), int(own[-1]), np.float32)
        return np.maximum.reduceat(np.abs(whitened, out=whitened), own[:-1] - own[0])

    peaks = np.concatenate(in_parallel(peaks_from, range(0, len(starts), count)))
    return segment.start + (starts + starts[1] / 2) / segment.sample_rate, peaks
