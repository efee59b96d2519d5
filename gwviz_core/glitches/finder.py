"""The passes of the glitch finder: look, inpaint what was found, and look again."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from gwviz_core import spans
from gwviz_core.analysis import Comparison
from gwviz_core.glitches.examiner import Examiner, Finding
from gwviz_core.glitches.proposal import Proposal
from gwviz_core.glitches.shapes import LONG
from gwviz_core.glitches.survey import Survey
from gwviz_core.glitches.tiling import Tile
from gwviz_core.settings import Settings

MOST_TRANSIENTS = 300  # examined in one call, the strongest first
STOPPED_EARLY = f"The glitch finder stopped at the {MOST_TRANSIENTS} strongest transients"

_PASSES = 8
_APART = 0.75  # s between the transients of one pass
_RINGING = 0.04  # of a tile's strength; weaker ones in reach wait until it has been inpainted
_JOINED_WITHIN = 0.1  # s; so little data between two holes is of no use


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
    survey = Survey(comparisons[number].cleaned)
    others = [each for slot, each in enumerate(comparisons) if slot != number]
    examiner, allowance = Examiner(survey, others, settings), MOST_TRANSIENTS
    found: list[Finding] = []
    new: list[Finding] = []
    for done in range(_PASSES):
        report(f"Looking for glitches, pass {done + 1}", 1 - 0.5**done)
        if new:
            survey.inpaint(spans.merged(each.span for each in new))
        unexplained = [tile for tile in survey.tiles() if not examiner.is_from_a_signal(tile)]
        if not (tiles := _leading(unexplained, survey)[:allowance]):
            break
        report(f"Trying holes, pass {done + 1}", 1 - 0.75 * 0.5**done)
        new = examiner.findings(tiles)
        found, allowance = found + new, allowance - len(tiles)
        if not allowance:
            report(STOPPED_EARLY, 1)
            break

    signals = [each for each in found if each.proposal.possible_signal]
    # A late pass may find the signal whose inspiral an early one took for a glitch.
    glitches = [
        each
        for each in found
        if not each.proposal.possible_signal and not examiner.is_from_a_signal(each.tile)
    ]
    proposals = _joined(glitches, survey) + _joined(signals, survey)
    return tuple(sorted(proposals, key=lambda proposal: -proposal.harm))


def _leading(tiles: list[Tile], survey: Survey) -> list[Tile]:
    """Those that cannot be part of a stronger one or its ringing, the strongest first."""
    samples = np.array([tile.sample for tile in tiles])
    strengths = np.array([tile.strength for tile in tiles])
    reach = max(survey.treated.whitening.blueing_reach / 2, LONG.seconds * survey.rate)

    def strongest(around: Tile, within: float) -> Tile:
        low, high = np.searchsorted(
            samples, (int(around.sample - within), int(around.sample + within))
        )
        return tiles[low + strengths[low:high].argmax()]

    leading = [
        tile
        for tile in tiles
        if strongest(tile, (_APART + tile.half_length) * survey.rate) is tile
        and tile.strength > _RINGING * strongest(tile, reach).strength
    ]
    return sorted(leading, key=lambda tile: -tile.strength)


def _joined(found: list[Finding], survey: Survey) -> list[Proposal]:
    """Holes that nearly touch become one, which the loudest of them describes."""
    joined, gps = [], survey.segment.gps
    margin = round(_JOINED_WITHIN * survey.rate / 2)
    for low, high in spans.merged((each.span for each in found), margin=margin):
        parts = [each.proposal for each in found if low <= each.span[0] < high]
        loudest = max(parts, key=lambda part: part.snr)
        hole = replace(loudest.hole, start=gps(low + margin), end=gps(high - margin))
        joined.append(replace(loudest, hole=hole, harm=sum(part.harm for part in parts)))
    return joined
