"""The hole correction of one template: λ_hole at every merger time (section III C).

Long templates use the paper's stationary-phase approximation. It fails for short ones, which get
the exact value. The equations are in `lambda_hole`; the classes here evaluate them only where a
hole matters. Merger times are score indices throughout.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from gwviz_core.cleaning.treatments import Treated
from gwviz_core.matched_filter.hole_edges import hole_edges
from gwviz_core.matched_filter.lambda_hole import (
    running_hole_loss,
    snr2_near_hole,
    stationary_phase_lambda,
)
from gwviz_core.matched_filter.template import MAX_DECIMATION, Template
from gwviz_core.matched_filter.waveforms import RINGING_TIME
from gwviz_core.numerics import spans
from gwviz_core.numerics.arrays import Complexes, Floats, Integers, Mask
from gwviz_core.numerics.single_precision_fft import forward_fft, inverse_fft
from gwviz_core.numerics.spans import Spans
from gwviz_core.runtime.cache import cached_property
from gwviz_core.runtime.cancellation import checkpoint
from gwviz_core.runtime.parallel import in_parallel

SHORT_TEMPLATE_DURATION = 10.0  # s; stationary phase holds for longer templates, even across a hole
_MIN_LAMBDA_FOR_DRIFT = 0.5  # below this, stationary phase is too rough to measure a variance
_DRIFT_MARGIN = 1.0  # s beside a hole, where the remains of a glitch would raise the variance
_UNAFFECTED_LAMBDA = 0.99  # above this, the χ² test can ignore the holes
_ENDLESS = 2**40  # scores; stands for infinity, and still fits an integer
_SCORES_PER_BATCH = 2**18
_EDGES_PER_BATCH = 16


class HoleCorrection(ABC):
    """How the holes change one template's scores, and which scores they make unusable."""

    count: int  # the number of scores
    affected: Integers  # the spans of scores whose λ_hole may be under 1, in time order
    too_near: Integers = np.empty((0, 2), int)  # spans of scores dropped whatever their λ_hole
    min_lambda: float  # scores with a smaller λ_hole are dropped
    min_bin_fraction: float  # the χ² test skips a bin that retains less of its SNR² than this

    @abstractmethod
    def between(self, first: int, stop: int) -> Floats:
        """λ_hole for the scores [first, stop)."""

    @abstractmethod
    def at(self, scores: Integers) -> Floats:
        """λ_hole for the scores with these indices."""

    @abstractmethod
    def _normalise(self, scores: Complexes, power: Floats, first: int) -> Floats:
        """Turn the scores from `first` on, and their |z|², into SNR². Dropped ones get 0."""

    @abstractmethod
    def loss_below(self, scores: Floats, cuts: Integers, fractions: Floats) -> Floats | Complexes:
        """The fraction of a signal's score that the holes remove below each FFT bin in `cuts`.

        `fractions` is the template's fraction of the SNR² below each cut. The result has a row for
        each of `scores`.
        """

    @cached_property
    def lambda_hole(self) -> Floats:
        """λ_hole for every score."""
        return self.between(0, self.count)

    @cached_property
    def dropped(self) -> Spans:
        """The spans of scores that the search ignores, because of a hole."""
        return self._too_near_or_below(self.min_lambda, 0, self.count)

    def snr2(self, scores: Complexes, firsts: Integers) -> Floats:
        """Turn rows of scores into SNR², corrected for holes. The rows start at `firsts`."""
        power = np.abs(scores)
        power *= power
        for row in np.flatnonzero(self.is_affected(firsts, firsts + power.shape[1])):
            first, stop = int(firsts[row]), int(firsts[row]) + power.shape[1]
            near = self.affected[_overlapping(self.affected, first, stop)]
            part = slice(max(near[0, 0] - first, 0), near[-1, 1] - first)
            start = first + part.start
            power[row, part] = self._normalise(scores[row, part], power[row, part], start)
        return power

    def _too_near_or_below(self, level: float, first: int, stop: int) -> Spans:
        """Find the scores in [first, stop) too near a hole, or with λ_hole under `level`."""

        def below(span: spans.Span) -> list[spans.Span]:
            return [(span[0] + a, span[0] + b) for a, b in spans.runs(self.between(*span) < level)]

        affected = spans.clipped(spans.merged(self.affected.tolist()), first, stop)
        step = _SCORES_PER_BATCH
        pieces = [(a, min(a + step, end)) for low, end in affected for a in range(low, end, step)]
        low = (span for found in in_parallel(below, pieces) for span in found)
        return spans.clipped(spans.merged((*low, *self.too_near.tolist())), first, stop)

    def excluded_from_drift(self, first: int, stop: int) -> Spans:
        """The spans of the scores [first, stop) that the running variance leaves out."""
        return self._too_near_or_below(_MIN_LAMBDA_FOR_DRIFT, first, stop)

    def is_affected(self, firsts: Integers, stops: Integers) -> Mask:
        """Flag the spans of scores in which λ_hole may be under 1."""
        starts, ends = self.affected.T
        return ends.searchsorted(firsts, "right") < starts.searchsorted(stops)


def hole_correction(template: Template, treated: Treated) -> HoleCorrection:
    """Choose how to correct this template's scores for the holes in `treated`."""
    if template.duration >= SHORT_TEMPLATE_DURATION:
        return StationaryPhase(template, treated)
    if margin := template.grid.hole_margin:
        return StationaryPhase(template, treated, margin)
    return ExactCorrection(template, treated)


class StationaryPhase(HoleCorrection):
    """The paper's hole correction, by `stationary_phase_lambda`.

    It fails for a short template near a hole, so scores within `margin` seconds of one are dropped.
    """

    min_lambda = 0.25
    min_bin_fraction = 0.5

    def __init__(self, template: Template, treated: Treated, margin: float = 0) -> None:
        edges = (np.array(treated.filled) - 0.5) / template.decimation
        edges[0, 0], edges[-1, 1] = -_ENDLESS, _ENDLESS  # the holes at the ends of the data
        self.count = math.ceil(len(treated.strain) / template.decimation)
        self._cumulative, merger = template.cumulative_energy
        self._reversed = self._cumulative[::-1].copy()
        # Each hole's two edges, as indices into the cumulative energy for a merger at score 0.
        self._holes = edges + merger
        self.affected = self._holes.astype(int) + np.array([-len(self._cumulative), 2])
        if margin:
            widening = round(margin * template.score_rate) * np.array([-1, 1])
            self.too_near = np.rint(edges).astype(int) + widening
            self.affected += widening

    def between(self, first: int, stop: int) -> Floats:
        near = _overlapping(self.affected, first, stop)
        holes, affected = self._holes[near], self.affected[near]
        return stationary_phase_lambda(self._reversed, holes, affected, first, stop)

    def at(self, scores: Integers) -> Floats:
        lost = np.zeros(len(scores))
        for near, edges in self._holes_near(scores):
            whole, fraction = np.divmod(edges + 0.5, 1)
            low, high = (self._cumulative.take(whole.astype(int) + k, mode="clip") for k in (0, 1))
            lost[near] += np.diff(low + fraction * (high - low))[:, 0]
        return np.clip(1 - lost, 0, 1)

    def _normalise(self, scores: Complexes, power: Floats, first: int) -> Floats:
        lambda_hole = self.between(first, stop := first + len(power))
        lambda_hole[lambda_hole < self.min_lambda] = np.inf
        for low, high in self.too_near[_overlapping(self.too_near, first, stop)] - first:
            lambda_hole[max(low, 0) : high] = np.inf
        return power / lambda_hole

    def loss_below(self, scores: Floats, cuts: Integers, fractions: Floats) -> Floats:
        """A chirp sweeps upwards, so its cumulative energy in time is also that in frequency."""
        lost = np.zeros((len(scores), len(fractions)))
        for near, edges in self._holes_near(scores):
            start, end = self._cumulative.take(np.rint(edges.T).astype(int), mode="clip")[..., None]
            lost[near] += np.minimum(end, fractions) - np.minimum(start, fractions)
        return lost

    def _holes_near(self, scores: Floats | Integers) -> Iterator[tuple[Integers, Floats]]:
        """Yield the positions in `scores` that a hole affects, and that hole's edges for each.

        The edges are indices into the cumulative energy. Each round gives every score's next hole.
        """
        hole = self.affected[:, 1].searchsorted(scores, "right")
        stop = self.affected[:, 0].searchsorted(scores + 1)
        while len(near := np.flatnonzero(hole < stop)):
            yield near, self._holes[hole[near]] - scores[near, None]
            hole = hole + 1


class ExactCorrection(HoleCorrection):
    """The exact hole correction of a short template, by `running_hole_loss`.

    To keep the FFTs short, the template is folded into a window little longer than itself. Only its
    faint ringing wraps round.
    """

    # Dividing by less would amplify the remains of a glitch. Since |μ| stays under 0.15, a merger
    # that retains half of its SNR² in its own phase still has a score.
    min_lambda = 1 / 3
    min_bin_fraction = -math.inf

    def __init__(self, template: Template, treated: Treated) -> None:
        grid, self._decimation = template.grid, template.decimation
        self._compiled = grid.compiled
        length = template.duration * grid.sample_rate
        size = min(
            2 ** math.ceil(math.log2(length + 2 * RINGING_TIME * grid.sample_rate)), grid.size
        )
        self._stride, self._width = grid.size // size, size // template.decimation
        frequency_count = math.ceil(grid.frequency_count / self._stride)
        self._edges = hole_edges(treated, grid.sample_rate, size, frequency_count)
        gain = grid.gain[: len(template.spectrum) : self._stride]
        whitened = template.spectrum[:: self._stride] * gain
        whitened *= math.sqrt(2 / size / np.sum(np.abs(whitened) ** 2))
        lead = round((size - length) / 2 / MAX_DECIMATION) * MAX_DECIMATION
        delay = np.exp(-2j * np.pi * np.arange(len(gain)) * lead / size)
        self._weights = (whitened.conj() * gain * delay).astype(np.complex64)
        # Each edge affects a window of `_width` scores, which starts here.
        self._starts = (self._edges.origins - lead) // template.decimation

        self.count = math.ceil(len(treated.strain) / template.decimation)
        windows = spans.merged((first, first + self._width) for first in self._starts.tolist())
        self._windows = np.array(windows)
        self._window_values = [self._solve_window(*window) for window in windows]
        holes = [(a // self._decimation, b // self._decimation) for a, b in treated.filled]
        self.affected = np.array(spans.merged((*windows, *holes)))
        self._beside_holes = spans.merged(holes, margin=round(_DRIFT_MARGIN * template.score_rate))

    def excluded_from_drift(self, first: int, stop: int) -> Spans:
        excluded = spans.merged((*super().excluded_from_drift(first, stop), *self._beside_holes))
        return spans.clipped(excluded, first, stop)

    def between(self, first: int, stop: int) -> Floats:
        return self._lambda_and_mu(first, stop)[0]

    def at(self, scores: Integers) -> Floats:
        lambda_hole = np.ones(len(scores))
        near = np.flatnonzero(self.is_affected(scores, scores + 1))
        lambda_hole[near] = [self.between(score, score + 1)[0] for score in scores[near].tolist()]
        return lambda_hole

    def _normalise(self, scores: Complexes, power: Floats, first: int) -> Floats:
        lambda_hole, mu = self._lambda_and_mu(first, first + len(scores))
        snr2 = snr2_near_hole(scores, power, lambda_hole, mu)
        return np.where(lambda_hole < self.min_lambda, 0, snr2)

    def loss_below(self, scores: Floats, cuts: Integers, fractions: Floats) -> Complexes:
        lost = np.zeros((len(scores), len(cuts)), complex)
        ends = np.minimum(-(-cuts // self._stride), len(self._weights))
        for row in np.flatnonzero(self.at(scores.astype(int)) < _UNAFFECTED_LAMBDA):
            checkpoint()
            low, high = np.searchsorted(self._starts, scores[row] - [self._width, 0]).tolist()
            if 0 < low < high and self._starts[low] - self._starts[low - 1] < self._width:
                low -= self._in_hole_before(low)  # a short hole's edges nearly cancel: take both
            near = slice(low, high)
            positions = 2 * (scores[row] - self._starts[near, None])
            passed = np.clip(positions + 0.5 - np.arange(2 * self._width), 0, 1).astype(np.float32)
            spectra, edge_scores = self._edge_scores(near)
            edge_scores *= passed * self._scales(near)
            overlaps = forward_fft(edge_scores, compiled=self._compiled)[:, : spectra.shape[1]]
            by_frequency = np.sum(spectra * overlaps.conj(), axis=0)
            # The template has wholly entered a hole whose start lies before all of these edges.
            inside = fractions * self._in_hole_before(low)
            lost[row] = np.append(0, np.cumsum(by_frequency))[ends] + inside
        return lost

    def _in_hole_before(self, edge: int) -> int:
        """1 if the time just before this edge is in a hole or outside the data; otherwise 0."""
        return int(edge == len(self._starts) or self._edges.signs[edge] < 0)

    def _edge_scores(self, edges: slice) -> tuple[Complexes, Complexes]:
        """Filter the edges' vectors with the template, and return the spectra and the scores.

        The scores are at twice the usual rate, because squaring them doubles their bandwidth.
        """
        spectra = self._edges.spectra[edges, : len(self._weights)] * self._weights
        return spectra, inverse_fft(spectra, 2 * self._width, compiled=self._compiled)

    def _scales(self, edges: slice) -> Floats:
        """The signed factors that turn the edges' squared scores into fractions of the SNR²."""
        return (self._edges.signs[edges, None] * self._decimation / 4).astype(np.float32)

    def _solve_window(self, first: int, stop: int) -> tuple[Floats, Complexes]:
        """Compute λ and μ for the scores [first, stop), a span that cuts no edge's window."""
        low, high = np.searchsorted(self._starts, (first, stop)).tolist()
        power, mu = np.zeros(2 * (stop - first), np.float32), np.zeros(stop - first, np.complex64)
        for batch in range(low, high, _EDGES_PER_BATCH):
            checkpoint()
            edges = slice(batch, min(batch + _EDGES_PER_BATCH, high))
            scores = self._edge_scores(edges)[1]
            scaled = scores * self._scales(edges)
            power_terms = (scaled * scores.conj()).real
            mu_terms = self._running_sum_by_fft(scaled * scores)
            for row, start in enumerate((self._starts[edges] - first).tolist()):
                power[2 * start : 2 * (start + self._width)] += power_terms[row]
                mu[start : start + self._width] -= mu_terms[row]
        lost = running_hole_loss(power, self._decimation)
        # If the window starts inside a hole, count back from its end, where the loss is known.
        if self._in_hole_before(low):
            lost += self._in_hole_before(high) - lost[-1] if high < len(self._starts) else 1
        return np.clip(1 - lost, 0, 1).astype(np.float32), mu

    def _running_sum_by_fft(self, rows: Complexes) -> Complexes:
        """Take the running sum of z², which oscillates too fast for the trapezoid rule."""
        width, compiled = self._width, self._compiled
        spectra = forward_fft(rows, compiled=compiled) * _running_sum_gain(width, self._decimation)
        return inverse_fft(spectra[:, :width] + spectra[:, width:], width, compiled=compiled)

    def _lambda_and_mu(self, first: int, stop: int) -> tuple[Floats, Complexes]:
        """Look up λ and μ for the scores [first, stop). Deep inside a hole both are 0."""
        lambda_hole, mu = np.ones(stop - first, np.float32), np.zeros(stop - first, np.complex64)
        for low, high in self.affected[_overlapping(self.affected, first, stop)].tolist():
            lambda_hole[max(low - first, 0) : high - first] = 0
        for number in range(len(self._window_values))[_overlapping(self._windows, first, stop)]:
            start, end = self._windows[number].tolist()
            low, high = max(start, first), min(end, stop)
            for into, values in zip((lambda_hole, mu), self._window_values[number], strict=True):
                into[low - first : high - first] = values[low - start : high - start]
        return lambda_hole, mu


@lru_cache(maxsize=16)
def _running_sum_gain(width: int, decimation: int) -> Complexes:
    """The frequency response of a running sum, for 2 × `width` values at twice the score rate.

    It includes the inverse FFT's factor of 1 / `width`.
    """
    half_angles = np.pi * np.arange(1, 2 * width) / (width * decimation)
    usable = half_angles < 0.9 * np.pi  # the band ends below this
    gain = usable / (2j * width * decimation * np.sin(half_angles))
    return np.append(0, gain).astype(np.complex64)


def _overlapping(ordered: Integers, first: int, stop: int) -> slice:
    """Select the rows of `ordered`, which are spans in time order, that overlap [first, stop)."""
    return slice(ordered[:, 1].searchsorted(first, "right"), ordered[:, 0].searchsorted(stop))
