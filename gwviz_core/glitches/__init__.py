"""Finding glitches, and proposing holes for them."""

from gwviz_core.glitches.finder import MOST_TRANSIENTS, find_glitches
from gwviz_core.glitches.proposal import Proposal

__all__ = ["MOST_TRANSIENTS", "Proposal", "find_glitches"]
