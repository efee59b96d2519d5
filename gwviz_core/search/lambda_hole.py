"""λ_hole: the share of a template's SNR² that the holes leave (paper, section III C)."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gwviz_core import spans
from gwviz_core.arrays import Floats, Integers
from gwviz_core.cleaning.treatments import Treated
from gwviz_core.parallel import in_parallel
from gwviz_core.search.template import Template
from gwviz_core.spans import Spans

MIN_LAMBDA = 0.25
# Stationary phase fails for short templates, so their scores near a hole are dropped instead.
SHORT_TEMPLATE = 10.0
SHORT_TEMPLATE_MARGIN = 1.0

_FAR = 2**40
_STRETCH = 2**18  # scores worked on at a time


@dataclass(frozen=True, eq=False)
class Coverage:
    """How the holes bear on one template. λ_hole is computed only where a hole reaches.

    The paper's convolution with a mask is, for each hole, a difference of cumulative energies.
    """

    count: int  # of scores
    cumulative: Floats
    rims: Floats  # for each hole, where its two rims lie in `cumulative` for a merger at score 0
    too_near: Integers  # spans of scores that a short template drops

    @cached_property
    def lambda_hole(self) -> Floats:
        """For a merger at each score."""
        return self.between(0, self.count)

    @cached_property
    def dropped(self) -> Spans:
        """Scores that do not count."""
        return self.dropped_or_below(MIN_LAMBDA)

    def between(self, first: int, stop: int) -> Floats:
        """λ_hole for the scores [first, stop)."""
        left = np.ones(stop - first, np.float32)
        for hole in range(*_overlapping(self._reach, first, stop)):
            low, high = max(self._reach[hole, 0], first), min(self._reach[hole, 1], stop)
            start, end = (self._energy_before(rim, low, high) for rim in self.rims[hole].tolist())
            left[low - first : high - first] -= end - start
        return np.clip(left, 0, 1, out=left)

    def at(self, scores: Integers) -> Floats:
        lost = np.zeros(len(scores))
        for near, rims in self._holes_near(scores):
            whole, fraction = np.divmod(rims + 0.5, 1)
            low, high = (self.cumulative.take(whole.astype(int) + k, mode="clip") for k in (0, 1))
            lost[near] += np.diff(low + fraction * (high - low))[:, 0]
        return np.clip(1 - lost, 0, 1)

    def lost_power(self, scores: Floats, shares: Floats) -> Floats:
        """For mergers at `scores`, what the holes take from the first `shares` of the SNR².

        A chirp sweeps upwards, so the first part of its energy in time is also the lowest in
        frequency. The result has a row for each score and a column for each share.
        """
        lost = np.zeros((len(scores), len(shares)))
        for near, rims in self._holes_near(scores):
            start, end = self.cumulative.take(np.rint(rims.T).astype(int), mode="clip")[..., None]
            lost[near] += np.minimum(end, shares) - np.minimum(start, shares)
        return lost

    def normalise(self, power: Floats, firsts: Integers) -> None:
        """Turn rows of |z|² that start at `firsts` into SNR², zero where scores are dropped."""
        width = power.shape[1]
        for row in np.flatnonzero(np.less(*_overlapping(self._reach, firsts, firsts + width))):
            first = int(firsts[row])
            left = self.between(first, first + width)
            left[left < MIN_LAMBDA] = np.inf
            near = slice(*_overlapping(self.too_near, first, first + width))
            for low, high in self.too_near[near] - first:
                left[max(low, 0) : high] = np.inf
            power[row] /= left

    def dropped_or_below(self, level: float) -> Spans:
        """The scores that a short template drops, and those whose λ_hole is under `level`."""

        def below(span: spans.Span) -> list[spans.Span]:
            return [(span[0] + a, span[0] + b) for a, b in spans.runs(self.between(*span) < level)]

        reached = spans.clipped(spans.merged(self._reach.tolist()), 0, self.count)
        pieces = [(a, min(a + _STRETCH, b)) for low, b in reached for a in range(low, b, _STRETCH)]
        low = (span for found in in_parallel(below, pieces) for span in found)
        return spans.clipped(spans.merged((*low, *self.too_near.tolist())), 0, self.count)

    @cached_property
    def _reach(self) -> Integers:
        """The span of scores that each hole bears on."""
        return self.rims.astype(int) + np.array([-len(self.cumulative), 2])

    @cached_property
    def _backwards(self) -> Floats:
        return self.cumulative[::-1].copy()

    def _energy_before(self, rim: float, first: int, stop: int) -> Floats:
        """The share of the energy that comes before `rim`, for mergers at [first, stop)."""
        whole, fraction = divmod(rim + 0.5, 1)
        offset = len(self.cumulative) - 2 - int(whole) + first
        steps = np.zeros(stop - first + 1, np.float32)
        steps[: max(-offset, 0)] = 1
        within = self._backwards[max(offset, 0) : max(offset + len(steps), 0)]
        steps[max(-offset, 0) :][: len(within)] = within
        return fraction * steps[:-1] + (1 - fraction) * steps[1:]

    def _holes_near(self, scores: Floats | Integers) -> Iterator[tuple[Integers, Floats]]:
        """In rounds of one hole a score: which scores, and where the rims lie in `cumulative`."""
        hole, stop = _overlapping(self._reach, scores, scores + 1)
        while len(near := np.flatnonzero(hole < stop)):
            yield near, self.rims[hole[near]] - scores[near, None]
            hole = hole + 1


def coverage(template: Template, treated: Treated) -> Coverage:
    """λ_hole by stationary phase: the whitened energy that falls outside the holes."""
    rims = (np.array(treated.filled) - 0.5) / template.decimation
    rims[0, 0], rims[-1, 1] = -_FAR, _FAR  # the edge holes go on for ever
    margin = round(SHORT_TEMPLATE_MARGIN * template.score_rate)
    too_near = np.rint(rims).astype(int) + np.array([-margin, margin])
    cumulative, merger = template.cumulative_energy
    return Coverage(
        count=-(-len(treated.strain) // template.decimation),
        cumulative=cumulative,
        rims=rims + merger,
        too_near=too_near if template.duration < SHORT_TEMPLATE else too_near[:0],
    )


def _overlapping(ordered: Integers, first: ArrayLike, stop: ArrayLike) -> tuple[Any, Any]:
    """The range of those spans in `ordered` that meet [first, stop)."""
    return ordered[:, 1].searchsorted(first, "right"), ordered[:, 0].searchsorted(stop)
