"""A drag of a hole or a slider: a run of edits that the plots follow, and that count as one."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace

from gwviz_app.project.request import History, Request
from gwviz_app.state.worker import LatestOnly, pause
from gwviz_core.pipeline.stages import Progress
from gwviz_core.results.analysis import Comparison

FOLLOWING = Progress("Following the drag", 0)

_AT_REST = 0.2  # s with no further step, after which the pointer is taken to have stopped


@dataclass(eq=False)
class Drag:
    """Each step stands in for the last, as if it were the only edit since the drag began."""

    name: object  # the browser's name for it
    origin: Request
    past: list[Request]  # this and `future` are the history as it was at the origin
    future: list[Request]
    is_released: bool = False
    is_drawn: bool = True  # whether the plots show the last step, so that the next may be made
    drawing: set[LatestOnly] = field(default_factory=set)  # the workers that are not done with it
    next_step: Callable[[], None] | None = None  # the latest of those that came in the meantime

    def record(self, request: Request, history: History) -> None:
        """Make `request` one step of Undo from the origin, or none if it is the origin."""
        history.past, history.future = self.past, self.future
        history.confirm()
        if request != self.origin:
            history.record(self.origin, request)

    def go_on(self) -> None:
        """Note that the last step is drawn, and make the next if one is waiting."""
        self.is_drawn = True
        if self.next_step:
            self.next_step()


def searching_only_at_rest(
    steps: Iterator[tuple[Progress, bool]], shown: tuple[Comparison, ...]
) -> Iterator[tuple[Progress, bool]]:
    """Pause a job once it has comparisons other than those `shown`, for the next step to cancel it.

    Its search would only slow down their drawing, and its progress would only flicker.
    """
    for step, is_exact in steps:
        if step.comparisons or step.analysis:
            yield replace(step, message=FOLLOWING.message, fraction=FOLLOWING.fraction), is_exact
            if step.comparisons != shown and not step.analysis:
                pause(_AT_REST)
            break
    yield from steps
