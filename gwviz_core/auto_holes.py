"""Accepting the glitch finder's proposals without asking."""

from collections.abc import Callable, Sequence

from gwviz_core.glitches import find_glitches
from gwviz_core.pipeline import Marked, Pipeline
from gwviz_core.review import accepting_all, changed_marks, queue
from gwviz_core.settings import Settings


def with_auto_holes(
    inputs: Sequence[Marked],
    settings: Settings,
    pipeline: Pipeline,
    report: Callable[[str, float], None] = lambda *_: None,
) -> tuple[Marked, ...]:
    """Possible signals are set aside, and what was rejected stays rejected."""
    comparisons = next(s.comparisons for s in pipeline.run(inputs, settings) if s.comparisons)
    accepted = []
    for number, marked in enumerate(inputs):
        items = queue(marked, find_glitches(comparisons, number, settings, report), marked.holes)
        accepted.append(Marked.of(marked.segment, changed_marks(marked, accepting_all(items))))
    return tuple(accepted)
