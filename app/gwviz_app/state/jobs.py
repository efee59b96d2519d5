"""The background work after an edit: a preview, the exact result, and then the slow checks."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import dropwhile

from gwviz_app.hosting.scheduler import Priority
from gwviz_app.project.request import Request
from gwviz_app.state.worker import defer, pause
from gwviz_core.diagnostics.checks import transient_warnings
from gwviz_core.glitches.hole_checks import HoleCheck, check_holes
from gwviz_core.glitches.proposals import SearchTemplate
from gwviz_core.pipeline.pipeline import Pipeline
from gwviz_core.pipeline.stages import Progress
from gwviz_core.results.analysis import DetectorAnalysis

_TIME_TO_DRAW = 0.05  # s that the search waits, so that the spectrograms are computed first
_TIME_TO_PAINT = 0.25  # s that the exact run waits, so that the preview is painted first
AFTER_THE_PLOTS = 0.25  # s that checks wait, so that the plots are painted first
_FIRST_HOLES, _HOLES_AT_ONCE = 4, 32


def preview_then_run(request: Request, pipeline: Pipeline) -> Iterator[tuple[Progress, bool]]:
    """Yield each step of the preview and then of the full run, and whether it is exact."""
    compared = searched = False
    for step in pipeline.preview(request.inputs, request.settings):
        yield step, False
        compared, searched = True, step.analysis is not None
        if step.comparisons or step.analysis:
            pause(_TIME_TO_PAINT if step.analysis else _TIME_TO_DRAW)
    steps = pipeline.run(request.inputs, request.settings)
    if searched:
        defer(Priority.DETAIL)
        steps = (replace(step, message="Refining") for step in steps)
    if compared:  # the progress bar is past the cleaning already
        steps = dropwhile(lambda step: not step.comparisons, steps)
    for step in steps:
        yield step, True


@dataclass(frozen=True, eq=False)
class CheckResults:
    """The results of the slow checks so far."""

    holes: tuple[HoleCheck, ...] = ()
    transient_warnings: tuple[str, ...] | None = None  # when set, the drift fit is ready too


def run_checks(detector: DetectorAnalysis, near: float) -> Iterator[CheckResults]:
    """Check the holes nearest to the GPS time `near`, then the drift, then the other holes."""
    cleaned, checked = detector.comparison.cleaned, CheckResults()
    holes = sorted(cleaned.chosen_holes, key=lambda hole: abs(hole.centre - near))

    def with_holes(first: int, stop: int) -> CheckResults:
        checks = (
            *checked.holes,
            *check_holes(cleaned, holes[first:stop], SearchTemplate.of(detector)),
        )
        return replace(checked, holes=tuple(dict.fromkeys(checks)))

    defer()
    yield (checked := with_holes(0, _FIRST_HOLES))
    warnings = tuple(transient_warnings(detector))
    yield (checked := replace(checked, transient_warnings=warnings))
    for first in range(_FIRST_HOLES, len(holes), _HOLES_AT_ONCE):
        yield (checked := with_holes(first, first + _HOLES_AT_ONCE))
