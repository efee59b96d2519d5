"""The passes of the glitch finder: look, inpaint what was found, and look again."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from scipy import fft, ndimage

from gwviz_core import spans
from gwviz_core.analysis import Comparison
from gwviz_core.arrays import Floats
from gwviz_core.glitches.harm import Harms
from gwviz_core.glitches.proposal import Proposal
from gwviz_core.glitches.shapes import LONG, Fit
from gwviz_core.glitches.signals import ORDINARY_SNR, Fitter, coincident
from gwviz_core.glitches.sizing import shortest_hole
from gwviz_core.glitches.survey import Survey
from gwviz_core.glitches.thresholds import TESTS
from gwviz_core.glitches.tiling import Tile
from gwviz_core.holes import Hole
from gwviz_core.interrupt import checkpoint
from gwviz_core.parallel import in_parallel
from gwviz_core.search.bank import one_template, template_start
from gwviz_core.search.bank_files import load_bank
from gwviz_core.settings import Settings
from gwviz_core.spans import Span

MOST_TRANSIENTS = 300  # examined in one call, the strongest first

_PASSES = 8
_APART = 1.0  # s between the transients of one pass
_RINGING = 0.04  # of a tile's SNR²; weaker ones in reach wait until it has been inpainted
_JOINED_WITHIN = 0.05  # s; so little data between two holes is of no use
_EXCESS_MARGIN = 0.02  # s beside a hole over which whitening spreads its contents


def _silent(message: str, fraction: float) -> None:
    pass


def find_glitches(
    comparisons: Sequence[Comparison],
    number: int,
    settings: Settings,
    report: Callable[[str, float], None] = _silent,
) -> tuple[Proposal, ...]:
    """Holes for the glitches left in one detector's inpainted data, the most harmful first.

    Transients that look like ordinary signals are left out, and louder ones are marked.
    """
    others = [each for slot, each in enumerate(comparisons) if slot != number]
    examiner = _Examiner(comparisons[number], others, settings)
    survey, allowance = examiner.survey, MOST_TRANSIENTS
    found: list[tuple[Span, Proposal]] = []
    for done in range(_PASSES):
        report(f"Looking for glitches, pass {done + 1}", 1 - 0.5**done)
        tiles = _leading(examiner.unexplained(survey.tiles()), survey)[:allowance]
        if not tiles:
            break
        report(f"Trying holes, pass {done + 1}", 1 - 0.75 * 0.5**done)
        new = examiner.proposals(tiles)
        found, allowance = found + new, allowance - len(tiles)
        if not allowance or done == _PASSES - 1:
            break
        if new:
            survey.inpaint(spans.merged(span for span, _ in new))
    return tuple(sorted(_joined(found, survey), key=lambda proposal: -proposal.harm))


def _leading(tiles: list[Tile], survey: Survey) -> list[Tile]:
    """Those that cannot be part of a stronger one or its ringing, the strongest first."""
    samples = np.array([tile.sample for tile in tiles])
    strengths = np.array([tile.strength for tile in tiles])
    ringing = max(survey.treated.whitening.blueing_reach / 2, LONG.seconds * survey.rate)
    apart = _APART * survey.rate
    rims = np.searchsorted(samples, np.add.outer(samples, [-ringing, ringing, -apart, apart]))
    leading = [
        tile
        for place, (tile, (far, far_stop, near, near_stop)) in enumerate(
            zip(tiles, rims, strict=True)
        )
        if near + strengths[near:near_stop].argmax() == place
        and tile.strength > _RINGING * strengths[far:far_stop].max()
    ]
    return sorted(leading, key=lambda tile: -tile.strength)


class _Examiner:
    """Turns transients into proposals, and remembers the signals among them."""

    def __init__(self, own: Comparison, others: list[Comparison], settings: Settings) -> None:
        self.survey = survey = Survey(own.cleaned)
        self._others, self._margin = others, settings.coincidence_margin
        bank = load_bank(settings.bank) if settings.bank else one_template(settings.masses)
        self._binary = bank.binaries[0]
        self._f_low = template_start(
            bank, survey.band, settings.template_f_low, survey.segment.duration
        )
        self._signals: list[tuple[Tile, Fit]] = []

    def unexplained(self, tiles: list[Tile]) -> list[Tile]:
        return [tile for tile in tiles if not self._is_explained(tile)]

    def _is_explained(self, tile: Tile) -> bool:
        rate = self.survey.rate
        return any(
            tile.snr2 <= 1.5 * peak.snr2 and fit.passes_through(tile, rate)
            for peak, fit in self._signals
            if -rate < fit.sample - tile.sample < _LONGEST_TRACK * rate
        )

    def proposals(self, tiles: list[Tile]) -> list[tuple[Span, Proposal]]:
        fitter = Fitter(self.survey, self._binary)
        harms = Harms(self.survey, self._binary, self._f_low)
        wanted = []
        for tile, fit in zip(tiles, in_parallel(fitter.signal_at, tiles), strict=True):
            checkpoint()
            if self._is_explained(tile):
                continue
            if fit:
                self._signals.append((tile, fit))
            if not fit or fit.snr2 > ORDINARY_SNR**2:
                wanted.append((tile, fit))
        return in_parallel(lambda each: self._proposal(*each, fitter, harms), wanted)

    def _proposal(
        self, tile: Tile, fit: Fit | None, fitter: Fitter, harms: Harms
    ) -> tuple[Span, Proposal]:
        survey, segment = self.survey, self.survey.segment
        (first, stop), removed = shortest_hole(survey, tile, fitter.is_part_of_a_chirp)
        margin = round(_EXCESS_MARGIN * survey.rate)
        contents = survey.whitened(first - margin, stop + margin)
        harm = harms.of(removed / math.sqrt(survey.levels.at(tile.sample, tile.frequency)))
        return (first, stop), Proposal(
            Hole(segment.gps(first), segment.gps(stop), origin="auto", reason=TESTS[tile.test]),
            gps=segment.gps(tile.sample),
            peak_frequency=_peak_frequency(contents, survey),
            snr=math.sqrt(max(survey.levels.excess(contents, tile.sample), tile.snr2)),
            harm=harm.total,
            harm_text=harm.text,
            possible_signal=self._doubts(tile, fit),
        )

    def _doubts(self, tile: Tile, fit: Fit | None) -> str | None:
        reasons = []
        if fit:
            reasons.append(
                f"fits a template of chirp mass {fit.chirp_mass:.2g} M☉ "
                f"with SNR {math.sqrt(fit.snr2):.0f}"
            )
        for other in self._others:
            if like := coincident(self.survey, tile, other, self._margin):
                reasons.append(
                    f"coincides with a transient of SNR {math.sqrt(like.snr2):.0f} "
                    f"in {other.segment.detector}"
                )
        return ", and ".join(reasons) or None


_LONGEST_TRACK = 64.0


def _peak_frequency(whitened: Floats, survey: Survey) -> float:
    """Where the excess power per octave peaks, once it is smoothed over a tenth of one."""
    size = max(len(whitened), round(survey.rate))
    excess = np.abs(fft.rfft(whitened, size)) ** 2 / len(whitened) - 1
    grid = np.geomspace(survey.band.low, survey.band.high, 512)
    below = np.interp(grid, fft.rfftfreq(size, 1 / survey.rate), np.cumsum(excess))
    width = 0.1 * len(grid) / math.log2(grid[-1] / grid[0])
    return float(grid[ndimage.gaussian_filter1d(np.diff(below) / np.diff(grid), width).argmax()])


def _joined(found: list[tuple[Span, Proposal]], survey: Survey) -> list[Proposal]:
    """Holes that nearly touch become one, which the loudest of them describes."""
    joined, segment = [], survey.segment
    margin = round(_JOINED_WITHIN * survey.rate / 2)
    for low, high in spans.merged((span for span, _ in found), margin=margin):
        parts = [proposal for (first, _), proposal in found if low <= first < high]
        parts.sort(key=lambda part: -part.snr)
        start, end = segment.gps(low + margin), segment.gps(high - margin)
        joined.append(
            replace(
                parts[0],
                hole=replace(parts[0].hole, start=start, end=end),
                harm=sum(part.harm for part in parts),
                possible_signal=next(filter(None, (p.possible_signal for p in parts)), None),
            )
        )
    return joined
