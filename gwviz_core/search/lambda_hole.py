"""λ_hole: the share of a template's SNR² that the holes leave (paper, section III C)."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from gwviz_core import spans
from gwviz_core.arrays import Floats
from gwviz_core.cleaning.treatments import Treated, refilled
from gwviz_core.patched import Patched
from gwviz_core.search.template import Template
from gwviz_core.spans import Spans

MIN_LAMBDA = 0.25
# Stationary phase fails for short templates, so their scores near a hole are dropped instead.
SHORT_TEMPLATE = 10.0
SHORT_TEMPLATE_MARGIN = 1.0

_FAR = 2**40


@dataclass(frozen=True, eq=False)
class Coverage:
    """How the holes bear on one template, for a merger at each score."""

    lambda_hole: Floats
    dropped: Spans  # scores that do not count


def coverage(template: Template, treated: Treated) -> Coverage:
    """λ_hole by stationary phase: the whitened energy that falls outside the holes.

    The paper's convolution with a mask is, for each hole, a difference of cumulative energies.
    """
    count = -(-len(treated.strain) // template.decimation)
    cumulative = np.append(0, np.cumsum(template.energy)).astype(np.float32)
    left = np.ones(count, np.float32)
    for first, stop in _holes_in_scores(template, treated):
        low = max(int(first) + template.merger_index - len(cumulative), 0)
        high = min(int(stop) + template.merger_index + 2, count)
        for rim, sign in (first, 1), (stop, -1):
            whole, fraction = divmod(rim + template.merger_index + 0.5, 1)
            steps = cumulative.take(int(whole) + 1 - np.arange(low, high + 1), mode="clip")
            left[low:high] += sign * (fraction * steps[:-1] + (1 - fraction) * steps[1:])
    np.clip(left, 0, 1, out=left)

    dropped = spans.runs(left < MIN_LAMBDA)
    if template.duration < SHORT_TEMPLATE:
        near = spans.merged(
            ((round(a), round(b)) for a, b in _holes_in_scores(template, treated)),
            margin=round(SHORT_TEMPLATE_MARGIN * template.score_rate),
        )
        dropped = spans.clipped(spans.merged((*dropped, *near)), 0, count)
    return Coverage(left, dropped)


def lost_power(template: Template, treated: Treated, scores: Floats, shares: Floats) -> Floats:
    """For mergers at `scores`, what the holes take from the first `shares` of the SNR².

    A chirp sweeps upwards, so the first part of its energy in time is also the lowest in
    frequency. The result has a row for each score and a column for each share.
    """
    cumulative = np.append(0, np.cumsum(template.energy))
    lost = np.zeros((len(scores), len(shares)))
    for hole in _holes_in_scores(template, treated):
        for rim, sign in zip(hole, (-1, 1), strict=True):
            position = np.rint(rim + template.merger_index - scores).astype(int)
            lost += sign * np.minimum(cumulative.take(position, mode="clip")[:, None], shares)
    return lost


def exact_lambda_hole(template: Template, treated: Treated, merger_sample: float) -> float:
    """h†C⁻¹Fh / h†C⁻¹h, averaged over the merger phase. It costs two inpaintings."""
    grid, size = template.grid, len(treated.strain)
    first = int(merger_sample) - template.merger_index * template.decimation
    cycles = np.arange(len(template.spectrum)) * (merger_sample - first) / grid.size
    left = 0.0
    for phase in 1, 1j:
        # Halved, so that each phase has h†C⁻¹h = 1.
        spectrum = phase * template.spectrum / 2 * np.exp(-2j * np.pi * cycles)
        waveform = fft.irfft(spectrum, grid.size)
        series = Patched(np.broadcast_to(0.0, size), ((first, waveform),))
        filled = refilled(
            Treated(series, treated.filled, treated.whitening), ((first, first + grid.size),)
        )
        low, high = max(first, 0), min(first + grid.size, size)
        left += np.sum(series.stretch(low, high) * filled.blued(low, high)) * grid.blued_sigma / 2
    return float(left)


def _holes_in_scores(template: Template, treated: Treated) -> list[tuple[float, float]]:
    """The holes' rims in units of scores. The edge holes go on for ever."""
    rims = (np.array(treated.filled) - 0.5) / template.decimation
    rims[0, 0], rims[-1, 1] = -_FAR, _FAR
    return [(first, stop) for first, stop in rims.tolist()]
