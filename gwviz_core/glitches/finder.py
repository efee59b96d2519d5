"""The glitch finder, which proposes a hole for each glitch left in the inpainted data.

It is not in the paper. These are the steps of "Finding glitches" in docs/method.md:

1. Test the whitened data for outliers, sine-Gaussians and excess power (`tiling`), relative to a
   running noise level (`levels`). `scan` does this for a whole segment.
2. Take the transients that cannot be part of a stronger one or of its ringing (`passes`).
3. Mark those that fit a template, or coincide in the other detector, as possible signals
   (`signals`).
4. Find the shortest hole that removes each one (`sizing`), and its impact on the search (`impact`).
5. Inpaint those holes and go back to step 1, until nothing more is found (`passes`).
6. Merge holes that nearly touch.
7. Check the holes with all of them cut (`check_chosen_holes`), and resize those that fail.
8. Rank the proposals by their impact.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from gwviz_core.cleaning.treatments import Cleaned
from gwviz_core.data.holes import Hole, sample_spans
from gwviz_core.data.segment import Segment
from gwviz_core.errors import InputError
from gwviz_core.glitches.hole_checks import HoleCheck, check_holes, find_transients_near
from gwviz_core.glitches.passes import find_transients
from gwviz_core.glitches.proposals import HoleProposer, Proposal, SearchTemplate
from gwviz_core.glitches.scan import Scanner
from gwviz_core.numerics import spans
from gwviz_core.results.analysis import Comparison
from gwviz_core.runtime.progress import Report, silent
from gwviz_core.search.bank import Bank, template_start
from gwviz_core.settings import Settings

MAX_TRANSIENTS = 300  # bounds the work of one call; the strongest are taken first
STOPPED_EARLY = f"The glitch finder stopped at the {MAX_TRANSIENTS} strongest transients"

_MERGE_DISTANCE = 0.1  # s; less data than this between two holes is of no use to a search
_MAX_RESIZE_ROUNDS = 8  # of checking the holes and resizing those that fail
_MAX_HOLE_CHECKS = 300  # over all rounds; many holes mean long data, whose PSD changes little
# s to each side of a glitch in which the whitening filter makes it show on a spectrogram
_RINGING_PER_SNR, _LONGEST_RINGING = 1 / 800, 0.7


class FinderResult(NamedTuple):
    proposals: tuple[Proposal, ...]  # the largest impact first
    stopped_early: bool = False  # MOST_TRANSIENTS was reached, so weaker ones may remain


def find_glitches(
    comparisons: Sequence[Comparison],
    number: int,
    bank: Bank,
    settings: Settings,
    report: Report = silent,
) -> FinderResult:
    """Propose holes for the transients left in one detector's inpainted data.

    The module's docstring lists the steps. A transient that may be a signal is proposed with
    `possible_signal` set, however weak it is. Step 7 is skipped if the finder stops early.

    Parameters
    ----------
    comparisons
        The cleaned data of every detector. The others are used only to look for coincidences.
    number
        The index in `comparisons` of the detector to search.
    bank
        The search's templates. The first one measures each transient's impact.
    settings
        Gives the templates' starting frequency and the coincidence margin.
    report
        Receives the progress.
    """
    cleaned = comparisons[number].cleaned
    others = [each for index, each in enumerate(comparisons) if index != number]
    start = template_start(bank, cleaned.band, settings.template_f_low, cleaned.segment.duration)
    reference = bank.starting_at(start.f_low).binaries[0]
    template = SearchTemplate(reference, start.frequency_for(reference))

    scanner = Scanner(cleaned)
    proposer = HoleProposer(scanner, template, others, settings.coincidence_margin)
    transients, stopped_early = find_transients(scanner, proposer, MAX_TRANSIENTS, report)
    del scanner, proposer  # frees the whitened data before the holes are checked

    found = [each.proposal for each in transients]
    signals = _merge_nearby([each for each in found if each.possible_signal], cleaned.segment)
    glitches = _merge_nearby([each for each in found if not each.possible_signal], cleaned.segment)

    if glitches and not stopped_early:
        report("Checking the holes", 0.99)
        glitches = _resize_until_clean(glitches, cleaned, template)

    ranked = sorted((*glitches, *signals), key=lambda proposal: -proposal.impact)
    return FinderResult(tuple(ranked), stopped_early)


def find_transient_at(
    cleaned: Cleaned, template: SearchTemplate, time: float, tolerance: float
) -> Proposal | None:
    """Propose a hole for the loudest glitch within `tolerance` seconds of `time`.

    Failing that, returns a possible signal there, or else a glitch that is loud enough to ring
    that far on a spectrogram.
    """
    cleaned, segment = cleaned.with_measured_psd(), cleaned.segment
    margin = tolerance + _LONGEST_RINGING
    span = segment.index(time - margin), segment.index(time + margin)
    found = [
        t.proposal for t in find_transients_near(cleaned, cleaned.inpainted, span, template)[0]
    ]

    def distance(each: Proposal) -> float:
        return abs(each.hole.centre - segment.epoch - time) - each.hole.length / 2 - tolerance

    glitches = _merge_nearby([each for each in found if not each.possible_signal], segment)
    candidates = (
        [each for each in glitches if distance(each) < 0]
        or [each for each in found if each.possible_signal and distance(each) < 0]
        or [each for each in glitches if distance(each) < each.snr * _RINGING_PER_SNR]
    )
    loudest = max(candidates, key=lambda each: each.snr, default=None)
    if loudest is None or loudest.possible_signal:
        return loudest
    return _resize_until_clean([loudest], cleaned, template)[0]


def _merge_nearby(proposals: list[Proposal], segment: Segment) -> list[Proposal]:
    """Merge proposals whose holes nearly touch. Each group takes its loudest member's details."""
    merged, margin = [], round(_MERGE_DISTANCE * segment.sample_rate / 2)
    own = [sample_spans([each.hole], segment)[0] for each in proposals]
    for low, high in spans.merged(own, margin=margin):
        group = [each for each, span in zip(proposals, own, strict=True) if low <= span[0] < high]
        loudest = max(group, key=lambda each: each.snr)
        start, end = segment.gps(low + margin), segment.gps(high - margin)
        hole = replace(loudest.hole, start=start, end=end)
        merged.append(replace(loudest, hole=hole, impact=sum(each.impact for each in group)))
    return merged


def _resize_until_clean(
    proposals: list[Proposal], cleaned: Cleaned, template: SearchTemplate
) -> list[Proposal]:
    """Cut all the proposed holes, check them, resize those that fail, and repeat.

    Glitches raise the PSD. Once they are cut it falls, and more of their edges stand out.
    """
    with suppress(InputError):  # too little data is left; accepting the holes will report that
        for _ in range(min(_MAX_RESIZE_ROUNDS, _MAX_HOLE_CHECKS // len(proposals))):
            holes = [each.hole for each in proposals]
            checks = check_holes(cleaned.with_more_holes(holes), holes, template)
            resized = [
                replace(proposal, hole=_resize_hole(proposal.hole, check))
                for proposal, check in zip(proposals, checks, strict=True)
            ]
            if resized == proposals:
                break
            proposals = _merge_nearby(resized, cleaned.segment)
    return proposals


def _resize_hole(hole: Hole, check: HoleCheck) -> Hole:
    """Move the hole's edges as its check suggests.

    If the hole touches one of the user's, `check.hole` spans both. The check is then no reason to
    shrink this hole, or to extend it on that side.
    """
    suggested = check.suggested
    if suggested and check.verdict == "too short":
        start = min(hole.start, suggested.start) if check.hole.start >= hole.start else hole.start
        end = max(hole.end, suggested.end) if check.hole.end <= hole.end else hole.end
        return replace(hole, start=start, end=end)
    if suggested and check.verdict == "too wide" and check.hole.length <= hole.length:
        return replace(hole, start=suggested.start, end=suggested.end)
    return hole
