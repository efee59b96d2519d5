"""Checking a hole: does it cover its glitch, and is it much longer than it needs to be?"""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Literal

from gwviz_core.cleaning.treatments import Cleaned, Treated
from gwviz_core.data.holes import Hole, sample_spans
from gwviz_core.glitches.memo import digest, memoised
from gwviz_core.glitches.passes import find_transients
from gwviz_core.glitches.proposals import HoleProposer, Proposal, SearchTemplate, Transient
from gwviz_core.glitches.scan import CONTEXT, Scanner
from gwviz_core.glitches.shapes import MIN_HEAVY_CHIRP_MASS
from gwviz_core.glitches.tiling import EXCESS_POWER, Tile
from gwviz_core.known_signals import known_signals
from gwviz_core.numerics import spans
from gwviz_core.numerics.spans import Span
from gwviz_core.runtime.parallel import in_parallel

_WIDE_FACTOR = 3.0  # a hole is too wide if it is this many times as long as its glitch needs,
_WIDE_EXCESS = 0.5  # and also this many seconds longer
_EDGE_DISTANCE = 0.1  # s; a glitch this close to a hole is the hole's own
_NEAR_MISS_DISTANCE = 0.3  # s; a hole with no glitch of its own was meant for one this close
_SCAN_MARGIN = 2.0  # s on each side of a hole from which other transients may ring into its edges
_TRANSIENTS_PER_SECOND = 3  # bounds the work in that stretch
_MAX_LEFTOVER_STRENGTH = 0.8  # above the 0.5 that the finder allows when it sizes a hole
_MIN_REPORTED_STRENGTH = 0.15  # low enough to report the loudest tile of plain noise
_KNOWN_MERGER_DISTANCE = 0.1  # s; a transient this close to a known signal is that signal
_MAX_BLIP_SECONDS = 0.5  # a transient that needs a longer hole is not a blip
_MIN_SIGNAL_SNR_IN_GLITCH = 10.0  # some weaker piece of a glitch nearly always fits a template


@dataclass(frozen=True)
class HoleCheck:
    """The result of checking a hole. Holes that overlap or touch are checked as one."""

    hole: Hole
    verdict: Literal["clean", "too short", "too wide"]
    leftover_snr: float  # of the loudest tile at its edges after inpainting; noise gives under 6
    suggested: Hole | None  # the shortest hole for its glitch; None if it covers no glitch
    possible_signal: str | None = None  # why what it covers may be a signal
    signal_beside: Proposal | None = None  # a blip at its edge, left because it may be a signal

    @property
    def needs_attention(self) -> bool:
        return self.verdict != "clean" or bool(self.possible_signal or self.signal_beside)

    def statement(self, epoch: float = 0) -> str:
        """Explain the check in words that follow "The hole". Times count from the GPS `epoch`."""

        def times(hole: Hole) -> str:
            return f"{hole.start - epoch:.3f} to {hole.end - epoch:.3f}"

        if self.suggested is None:
            text = "is clean, but it covers no glitch."
        elif self.verdict == "too short":
            text = (
                f"is too short: it leaves a glitch of SNR {self.leftover_snr:.0f} at its edge. "
                f"Try {times(self.suggested)}."
            )
        elif self.verdict == "too wide":
            text = (
                f"is too wide: it removes {self.hole.length:.3g} s of data, and its glitch needs "
                f"only {self.suggested.length:.2g} s. Try {times(self.suggested)}."
            )
        else:
            text = "is clean: it covers its glitch, and leaves only noise at its edges."
        if beside := self.signal_beside:
            text += (
                f" The transient next to it {beside.possible_signal}, so it may be a signal. "
                f"If it is a glitch, cut {times(beside.hole)}."
            )
        if self.possible_signal:
            text += f" The transient inside the hole may be a signal: it {self.possible_signal}."
        return text


def check_holes(
    cleaned: Cleaned, holes: Sequence[Hole], template: SearchTemplate
) -> list[HoleCheck]:
    """Check whether each hole is too short, too wide or clean.

    The finder runs on the data within 2 s of the hole, with the hole's contents put back. The
    hole's own glitches are those within 0.1 s of it or, failing those, within 0.3 s. The suggested
    hole spans their shortest holes. The hole is

    - too short if the suggested hole sticks out of it, and inpainting leaves a tile of over 0.8 of
      the finder's threshold at an edge;
    - too wide if it is over three times as long as the suggested hole, and over 0.5 s longer;
    - clean otherwise, also if it covers no glitch.

    Parameters
    ----------
    cleaned
        The data with their holes inpainted. The checks are cached with them, and outlast an
        edit of a distant hole if it leaves the PSD as it was.
    holes
        The holes to check, which must be among those of `cleaned`.
    template
        The search's template, which is one of those tried as a possible signal.
    """
    cleaned = cleaned.with_measured_psd() if holes else cleaned

    def cached_check(hole: Hole) -> HoleCheck:
        (own,) = sample_spans([hole], cleaned.segment)
        (span,) = spans.touching(cleaned.marked, *own)
        is_from_finder = hole.origin == "auto" and span == own
        key = ("check", span, is_from_finder, template)

        def check() -> HoleCheck:
            quick = _quick_check(cleaned, span) if is_from_finder else None
            return quick or _full_check(cleaned, span, template)

        def check_unless_unchanged() -> HoleCheck:
            same_psd = cleaned.whitening.to_whitened_sigmas.cache
            return memoised(same_psd, (key, _surroundings(cleaned, span)), check)

        return memoised(cleaned.inpainted.cache, key, check_unless_unchanged)

    return in_parallel(cached_check, holes)


def find_transients_near(
    cleaned: Cleaned, treated: Treated, span: Span, template: SearchTemplate
) -> tuple[list[Transient], HoleProposer]:
    """Run the finder on `treated` in and around `span`.

    Returns the transients, and the proposer, which can tell whether a tile belongs to a signal.
    """
    rate = cleaned.segment.sample_rate
    (within,) = spans.merged([span], margin=round(_SCAN_MARGIN * rate))
    scanner = Scanner(cleaned, treated, within)
    proposer = HoleProposer(scanner, template, size_inspirals=False)
    limit = math.ceil(_TRANSIENTS_PER_SECOND * (within[1] - within[0]) / rate)
    (focus,) = spans.merged([span], margin=round(_NEAR_MISS_DISTANCE * rate))
    return find_transients(scanner, proposer, limit, focus=focus)[0], proposer


def _surroundings(cleaned: Cleaned, span: Span) -> Hashable:
    """Identify all that the check of this hole reads, apart from the PSD."""
    seconds = _SCAN_MARGIN + CONTEXT
    margin = math.ceil(seconds * cleaned.segment.sample_rate) + cleaned.whitening.blueing_half_width
    (near,) = spans.merged([span], margin=margin)
    return (
        spans.touching(cleaned.inpainted.filled, *near),
        digest(cleaned.inpainted.strain.stretch(*near)),
        digest(cleaned.raw.strain.stretch(*span)),
    )


def _quick_check(cleaned: Cleaned, span: Span) -> HoleCheck | None:
    """Pass a short hole that covers a loud tile and leaves none. Otherwise return None.

    This shortcut is for the finder's own holes, which are already sized and may number hundreds.
    """
    hole, tiles = Hole(*map(cleaned.segment.gps, span)), _edge_tiles(cleaned, span, _EDGE_DISTANCE)
    if hole.length > _WIDE_EXCESS or any(tile.strength > _MAX_LEFTOVER_STRENGTH for tile in tiles):
        return None
    if not Scanner(cleaned, _restore_contents(cleaned, span), span).find_tiles():
        return None
    return HoleCheck(hole, "clean", _leftover_snr(tiles), hole)


def _full_check(cleaned: Cleaned, span: Span, template: SearchTemplate) -> HoleCheck:
    """Check one hole by the rule of `check_holes`.

    A weak blip also fits a heavy template. If the hole covers the peak of such a transient and no
    other glitch, the user took it for a glitch, and so does the check.
    """
    segment, rate = cleaned.segment, cleaned.segment.sample_rate
    restored = _restore_contents(cleaned, span)
    found, proposer = find_transients_near(cleaned, restored, span, template)
    glitches = [each for each in found if not each.signal]
    mergers = [each for each in found if each.signal and span[0] <= each.signal.sample < span[1]]
    blips = [each for each in mergers if _may_be_a_blip(each, cleaned)]

    own, distance = _within(glitches, span, _EDGE_DISTANCE * rate), _EDGE_DISTANCE
    is_blip = bool(blips) and not own
    if is_blip:
        own = blips
    elif not own and (own := _within(glitches, span, _NEAR_MISS_DISTANCE * rate)):
        distance = _NEAR_MISS_DISTANCE
    leftovers = _edge_tiles(cleaned, span, distance, [g.span for g in glitches if g not in own])
    if not is_blip:
        leftovers = [tile for tile in leftovers if not proposer.is_from_a_signal(tile)]

    verdict: Literal["clean", "too short", "too wide"] = "clean"
    hole, suggested, beside = Hole(*map(segment.gps, span)), None, None
    if own:
        first, stop = min(each.span[0] for each in own), max(each.span[1] for each in own)
        suggested = Hole(segment.gps(first), segment.gps(stop))
        sticks_out = first < span[0] or stop > span[1]
        if sticks_out and any(tile.strength > _MAX_LEFTOVER_STRENGTH for tile in leftovers):
            verdict = "too short"
        elif hole.length > max(_WIDE_FACTOR * suggested.length, suggested.length + _WIDE_EXCESS):
            verdict = "too wide"
    else:
        nearby = _within([t for t in found if t not in mergers], span, _EDGE_DISTANCE * rate)
        beside = next((each.proposal for each in nearby if _may_be_a_blip(each, cleaned)), None)
    min_snr = _MIN_SIGNAL_SNR_IN_GLITCH if own and not is_blip else 0
    evidence = next((m.proposal.possible_signal for m in mergers if m.proposal.snr > min_snr), None)
    return HoleCheck(hole, verdict, _leftover_snr(leftovers), suggested, evidence, beside)


def _restore_contents(cleaned: Cleaned, span: Span) -> Treated:
    """Return the inpainted data with the raw contents of this one hole put back."""
    inpainted, gaps = cleaned.inpainted, cleaned.raw.filled
    strain = inpainted.strain.with_patches([(span[0], cleaned.raw.strain.stretch(*span))])
    filled = spans.merged((*spans.without(inpainted.filled, (span,)), *gaps))
    return Treated(strain, filled, inpainted.whitening)


def _edge_tiles(
    cleaned: Cleaned, span: Span, seconds: float, neighbours: Sequence[Span] = ()
) -> list[Tile]:
    """Find the tiles within `seconds` of an inpainted hole, weak ones included.

    The glitches in `neighbours` are inpainted first, so that their ringing does not count.
    """
    rate = cleaned.segment.sample_rate
    (within,) = spans.merged([span], margin=round(_SCAN_MARGIN * rate))
    scanner = Scanner(cleaned, within=within)
    if neighbours:
        scanner.inpaint(spans.merged((span, *neighbours)))
    return [
        tile
        for tile in scanner.find_tiles(_MIN_REPORTED_STRENGTH)
        if max(span[0] - tile.sample, tile.sample - span[1]) / rate < seconds + tile.half_duration
    ]


def _leftover_snr(tiles: list[Tile]) -> float:
    """Return the loudest SNR of `tiles`. Excess power is so noisy that it counts only if strong."""
    counted = (t for t in tiles if t.test != EXCESS_POWER or t.strength > _MAX_LEFTOVER_STRENGTH)
    return math.sqrt(max((tile.snr2 for tile in counted), default=0))


def _within(found: list[Transient], span: Span, samples: float) -> list[Transient]:
    """Select the transients whose holes come within this many samples of `span`."""
    return [t for t in found if t.span[1] > span[0] - samples and t.span[0] < span[1] + samples]


def _may_be_a_blip(transient: Transient, cleaned: Cleaned) -> bool:
    """Whether a possible signal is as short and heavy as a blip, and is not a known signal."""
    proposal, fit, known = transient.proposal, transient.signal, known_signals(cleaned.segment)
    is_known = any(abs(signal.gps - proposal.gps) < _KNOWN_MERGER_DISTANCE for signal in known)
    is_heavy = fit is not None and fit.chirp_mass >= MIN_HEAVY_CHIRP_MASS
    return is_heavy and not is_known and proposal.hole.length < _MAX_BLIP_SECONDS
