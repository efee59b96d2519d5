"""Finding glitches, and proposing holes for them."""

from gwviz_core.glitches.finder import STOPPED_EARLY, find_glitches
from gwviz_core.glitches.proposal import Proposal

__all__ = ["STOPPED_EARLY", "Proposal", "find_glitches"]
