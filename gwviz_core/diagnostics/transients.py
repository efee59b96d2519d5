"""Whether an uncut transient is the cause of a trigger, or of what looks like drift.

The safe mean cuts only the loudest scores. A template spreads a glitch over its whole length, and
the part that stays under the cut looks like drift. So transients are found in the whitened strain,
and the drift is fitted without the times that they affect.
"""

from dataclasses import dataclass, replace
from weakref import WeakKeyDictionary

import numpy as np

from gwviz_core.cleaning.gating import gate_window
from gwviz_core.cleaning.treatments import Treatment
from gwviz_core.drift.binned_power import BinnedPower
from gwviz_core.drift.fit import DriftFit, fit_drift
from gwviz_core.drift.spectrum import drift_spectrum
from gwviz_core.drift.variance import running_variance
from gwviz_core.glitches.hole_checks import find_transients_near
from gwviz_core.glitches.memo import memoised
from gwviz_core.glitches.passes import dominant_tiles
from gwviz_core.glitches.proposals import SearchTemplate, Transient
from gwviz_core.glitches.scan import Scanner
from gwviz_core.glitches.shapes import Fit
from gwviz_core.glitches.tiling import Tile
from gwviz_core.matched_filter.template import Template
from gwviz_core.numerics import spans
from gwviz_core.numerics.arrays import Floats, Mask
from gwviz_core.results.analysis import DetectorAnalysis, LoudestTrigger
from gwviz_core.runtime.cancellation import checkpoint

_MIN_TRIGGER_SNR = 6.0  # a weaker trigger may be plain noise
_MIN_GLITCH_SNR = 3.0  # that the glitch alone must give the template,
_MIN_GLITCH_SHARE = 0.2  # and the same as a share of the trigger's SNR
_NEGLIGIBLE_ENERGY = 0.01  # share of the template's energy that comes before its track starts
_MAX_TRACK_SECONDS = 30.0  # bounds the work for long templates
_TRACK_MARGIN = 0.3  # s at each end of the track
_SAME_TRIGGER = 0.02  # s; triggers of two treatments this close are the same one

_BIAS_FACTOR = 1.25  # transients matter if they raise the drift or the variance this much
_TILE_EXTENT = 2.5  # half-durations on each side of a tile that hold its transient,
_MIN_TILE_EXTENT = 0.05  # but at least this many seconds
_EXCLUDED_VARIANCE = 0.2  # a bin is left out if transients add more than this to its mean |z|²/2
_REPORTED_VARIANCE = 1.0  # a transient is reported if it adds more than this to any bin


@dataclass(frozen=True)
class VarianceBias:
    """A running variance that transients dominate. Times are in seconds from the epoch."""

    time: float
    variance: float
    without_transients: float
    transient_time: float  # of the nearest one


@dataclass(frozen=True, eq=False)
class _CleanDrift:
    """The scores' power and the drift fit, without the bins that transients affect."""

    transient_times: tuple[float, ...]  # the loudest first
    power: BinnedPower
    fit: DriftFit


_clean_drifts: WeakKeyDictionary[BinnedPower, _CleanDrift] = WeakKeyDictionary()


def find_glitch_behind(
    detector: DetectorAnalysis, treatment: Treatment, trigger: LoudestTrigger
) -> float | None:
    """Return the GPS time of the glitch that adds most to a trigger's SNR, or None if none does.

    The finder runs along the trigger's track, in that treatment's data. A glitch counts if by
    itself it gives the template an SNR of over 3, and over a fifth of the trigger's.
    """
    if trigger.snr < _MIN_TRIGGER_SNR:
        return None
    comparison, template = detector.comparison, detector.search.reference
    cleaned, segment = comparison.cleaned.with_measured_psd(), detector.segment
    cumulative, merger = template.cumulative_energy
    lead = (merger - np.searchsorted(cumulative, _NEGLIGIBLE_ENERGY)) / template.score_rate
    earliest = trigger.time - min(lead, _MAX_TRACK_SECONDS) - _TRACK_MARGIN
    latest = trigger.time + _TRACK_MARGIN
    # Rounded to whole seconds, so that the treatments share one cached result.
    span = segment.index(np.floor(earliest)), segment.index(np.ceil(latest))
    treated = cleaned.raw if treatment == "raw" and cleaned.marked else cleaned.inpainted
    own = SearchTemplate.of(detector)
    key = ("transients", span, own)
    found = memoised(
        treated.cache, key, lambda: find_transients_near(cleaned, treated, span, own)[0]
    )
    taper = round(comparison.gate_taper * segment.sample_rate)

    def snr_from(glitch: Transient) -> float:
        first, stop = glitch.span
        if segment.time(stop) < earliest or segment.time(first) > latest:
            return 0
        peak = glitch.tile.sample
        gain = gate_window(cleaned.marked, taper, peak, peak + 1)[0] if treatment == "gated" else 1
        return float(gain * glitch.proposal.trigger_snr)

    glitches = [each for each in found if not each.signal]
    # What a hole leaves of a signal may no longer look like one, except to its own template.
    if signal := _unvetoed_trigger(detector, trigger.time):
        glitches = [g for g in glitches if not signal.accounts_for(g.tile, segment.sample_rate)]
    worst = max(glitches, key=snr_from, default=None)
    if worst and snr_from(worst) > max(_MIN_GLITCH_SNR, _MIN_GLITCH_SHARE * trigger.snr):
        return worst.proposal.gps
    return None


def fit_drift_without_transients(detector: DetectorAnalysis) -> DriftFit:
    """Fit the drift without the times that transients affect.

    The transients are found in the whitened strain and filtered by themselves. The fit leaves out
    the bins of the scores' power to whose mean |z|²/2 they add over 0.2. The verdict is
    "transients" if they would have raised the drift's size by a quarter, or if they dominate the
    running variance at any trigger. Otherwise the fit with the smaller drift is returned.
    """
    clean, plain = _clean_drift(detector), detector.search.fit_with_transients
    if not clean.transient_times:
        return plain
    size, plain_size = (fit.size.value if fit.size else 0 for fit in (clean.fit, plain))
    if plain_size > _BIAS_FACTOR * size or worst_variance_bias(detector, detector.triggers.time):
        gps = tuple(detector.segment.epoch + time for time in clean.transient_times)
        return replace(clean.fit, verdict="transients", transients=gps)
    return clean.fit if size < plain_size else plain


def worst_variance_bias(detector: DetectorAnalysis, times: Floats) -> VarianceBias | None:
    """Find at which of `times` transients raise the reference template's running variance most.

    Returns None unless they raise it by a quarter plus the drift's size. The size is added because
    the peaks of strong, fast drift can be mistaken for transients.
    """
    clean, variance = _clean_drift(detector), detector.variance
    if variance is None or not clean.transient_times or not len(times):
        return None
    if (unbiased := running_variance(clean.power, variance.requested_window, 0)) is None:
        return None
    time = float(times[np.argmax(variance.at(times) / unbiased.at(times))])
    raised, level = (float(each.at(np.array(time))) for each in (variance, unbiased))
    nearest = min(clean.transient_times, key=lambda transient: abs(transient - time))
    factor = _BIAS_FACTOR + (clean.fit.size.value if clean.fit.size else 0)
    return VarianceBias(time, raised, level, nearest) if raised > factor * level else None


def _unvetoed_trigger(detector: DetectorAnalysis, time: float) -> Fit | None:
    """Return the inpainted trigger at `time` as a fitted signal, if it passes the χ² test."""
    triggers = detector.triggers
    for row in np.flatnonzero((np.abs(triggers.time - time) < _SAME_TRIGGER) & ~triggers.vetoed):
        binary = detector.search.bank.binaries[triggers.template_number[row]]
        sample = detector.segment.index(triggers.time[row])
        return Fit(float(triggers.snr2[row]), sample, binary.chirp_mass, is_even=True)
    return None


def _clean_drift(detector: DetectorAnalysis) -> _CleanDrift:
    """Remove the transients' bins from the scores' power, and fit again. The result is cached."""
    variance, power = detector.variance, detector.search.group_power[0]
    fit = detector.search.fit_with_transients
    is_flat = variance and variance.values.max() < _BIAS_FACTOR * variance.values.min()
    if is_flat and fit.verdict == "none":  # there is nothing for transients to explain
        return _CleanDrift((), power, fit)
    if power not in _clean_drifts:
        times, excluded = _find_affected_bins(detector)
        weight = np.where(excluded, 0, power.weight)
        clean = replace(power, weight=weight, mean=np.where(excluded, 0, power.mean))
        if times:
            spectrum = drift_spectrum(clean)
            fit = fit_drift(spectrum) if spectrum else DriftFit("too short")
        _clean_drifts[power] = _CleanDrift(times, clean, fit)
    return _clean_drifts[power]


def _find_affected_bins(detector: DetectorAnalysis) -> tuple[tuple[float, ...], Mask]:
    """Return the times of the transients that show in the scores, and the bins that they affect."""
    segment, search = detector.segment, detector.search
    power, template, rate = search.group_power[0], search.reference, segment.sample_rate
    scanner = Scanner(detector.comparison.cleaned)
    tiles = scanner.find_tiles()

    def extent(tile: Tile) -> spans.Span:
        half_width = round(max(_TILE_EXTENT * tile.half_duration, _MIN_TILE_EXTENT) * rate)
        return tile.sample - half_width, tile.sample + half_width

    added = _added_variance(scanner, spans.merged(map(extent, tiles)), template, power)

    def is_loud_in_the_scores(tile: Tile) -> bool:
        earliest, latest = (segment.time(sample) for sample in extent(tile))
        low, high = np.searchsorted(power.time, (earliest, latest + template.duration))
        return bool(added[max(low - 1, 0) : high + 1].max(initial=0) > _REPORTED_VARIANCE)

    reported = filter(is_loud_in_the_scores, dominant_tiles(tiles, scanner))
    return tuple(segment.time(tile.sample) for tile in reported), added > _EXCLUDED_VARIANCE


def _added_variance(
    scanner: Scanner, where: spans.Spans, template: Template, power: BinnedPower
) -> Floats:
    """Filter only the whitened data in `where`, and return the mean |z|²/2 in `power`'s bins."""
    grid, step = template.grid, template.scores_per_step
    width, added = round(power.bin_length * template.score_rate), np.zeros(len(power.mean))
    for number, block_start in enumerate(range(0, scanner.size, grid.step)):
        first = block_start - grid.before
        block_span = first, first + grid.size
        if not (inside := spans.clipped(spans.touching(where, *block_span), *block_span)):
            continue
        checkpoint()
        block = np.zeros(grid.size, np.float32)
        for start, stop in inside:
            block[start - first : stop - first] = scanner.whitened(start, stop)
        scores = template.filter_whitened(block)[grid.before // template.decimation :][:step]
        bins = (number * step + np.arange(step)) // width
        added += np.bincount(bins, np.abs(scores) ** 2 / (2 * width), len(added))[: len(added)]
    return added
