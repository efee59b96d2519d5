"""From the transients of one pass to proposals, sparing those that are signals."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage

from gwviz_core.analysis import Comparison
from gwviz_core.arrays import Floats
from gwviz_core.glitches.harm import Harms
from gwviz_core.glitches.proposal import Proposal
from gwviz_core.glitches.shapes import Fit
from gwviz_core.glitches.signals import ORDINARY_SNR, Fitter, coincident
from gwviz_core.glitches.sizing import shortest_hole
from gwviz_core.glitches.survey import Survey
from gwviz_core.glitches.thresholds import OUTLIER, TESTS
from gwviz_core.glitches.tiling import Tile
from gwviz_core.holes import Hole
from gwviz_core.parallel import in_parallel
from gwviz_core.search.bank import template_start
from gwviz_core.search.bank_files import bank_of
from gwviz_core.settings import Settings
from gwviz_core.spans import Span

_LONGEST_TRACK = 64.0  # s before its merger in which a signal can account for a tile
_OVER_ITS_PEAK = 2.0  # in SNR²; a louder tile on a signal's track is something else
_EXCESS_MARGIN = 0.02  # s beside a hole over which whitening spreads its contents
_SMOOTHING = 0.1  # octaves, for the peak frequency


@dataclass(frozen=True)
class Finding:
    tile: Tile
    span: Span
    proposal: Proposal


class Examiner:
    """Remembers the signals that it has met."""

    def __init__(self, survey: Survey, others: list[Comparison], settings: Settings) -> None:
        self._survey, self._others, self._margin = survey, others, settings.coincidence_margin
        bank = bank_of(settings)
        self._binary, duration = bank.binaries[0], survey.segment.duration
        self._f_low = template_start(bank, survey.band, settings.template_f_low, duration)
        self._signals: list[tuple[Tile, Fit]] = []

    def is_from_a_signal(self, tile: Tile) -> bool:
        rate = self._survey.rate
        return any(
            tile.snr2 <= _OVER_ITS_PEAK * peak.snr2 and fit.accounts_for(tile, rate)
            for peak, fit in self._signals
            if -2 * rate < fit.sample - tile.sample < _LONGEST_TRACK * rate
        )

    def findings(self, tiles: list[Tile]) -> list[Finding]:
        """`tiles` come the strongest first, so a signal is proposed only at its strongest."""
        fitter = Fitter(self._survey, self._binary)
        loud_signals, rest = [], []
        for tile, fit in zip(tiles, in_parallel(fitter.signal_at, tiles), strict=True):
            if not fit:
                rest.append(tile)
                continue
            if fit.snr2 > ORDINARY_SNR**2 and not self.is_from_a_signal(tile):
                loud_signals.append((tile, fit))
            self._signals.append((tile, fit))
        glitches = [(tile, None) for tile in rest if not self.is_from_a_signal(tile)]
        harms = Harms(self._survey, self._binary, self._f_low)
        wanted: list[tuple[Tile, Fit | None]] = [*loud_signals, *glitches]
        return in_parallel(lambda each: self._finding(*each, fitter, harms), wanted)

    def _finding(self, tile: Tile, fit: Fit | None, fitter: Fitter, harms: Harms) -> Finding:
        survey, gps = self._survey, self._survey.segment.gps
        spared = None if fit else fitter.chirp_through
        (first, stop), removed = shortest_hole(survey, tile, spared)
        margin = round(_EXCESS_MARGIN * survey.rate)
        contents = survey.whitened(first - margin, stop + margin)
        harm = harms.of(removed / math.sqrt(survey.levels.at(tile.sample, tile.frequency)))
        proposal = Proposal(
            Hole(gps(first), gps(stop), origin="auto", reason=TESTS[tile.test]),
            gps=gps(tile.sample),
            peak_frequency=_peak_frequency(contents, survey, tile),
            snr=math.sqrt(max(survey.levels.excess(contents, tile.sample), tile.snr2)),
            harm=harm.total,
            harm_text=harm.text,
            possible_signal=self._doubts(tile, fit),
        )
        return Finding(tile, (first, stop), proposal)

    def _doubts(self, tile: Tile, fit: Fit | None) -> str | None:
        reasons = []
        if fit:
            reasons.append(
                f"fits a template of chirp mass {fit.chirp_mass:.2g} M☉ "
                f"with SNR {math.sqrt(fit.snr2):.0f}"
            )
        for other in self._others:
            if like := coincident(self._survey, tile, other, self._margin):
                reasons.append(
                    f"coincides with a transient of SNR {math.sqrt(like.snr2):.0f} "
                    f"in {other.segment.detector}"
                )
        return ", and ".join(reasons) or None


def _peak_frequency(whitened: Floats, survey: Survey, tile: Tile) -> float:
    """Where the excess power per octave peaks, near the frequency of `tile`."""
    band, size = survey.band, max(len(whitened), round(survey.rate))
    low, high = band.low, band.high
    if tile.test != OUTLIER:
        low, high = max(low, tile.frequency / 3), min(high, tile.frequency * 2)
    power = np.abs(fft.rfft(whitened, size)) ** 2 / len(whitened)
    grid = 2 ** np.arange(math.log2(low), math.log2(high), _SMOOTHING / 8)
    below = np.interp(grid, fft.rfftfreq(size, 1 / survey.rate), np.cumsum(power - 1))
    return float(grid[ndimage.gaussian_filter1d(np.gradient(below), 8).argmax()])
