"""What the user has chosen, and the way back to earlier choices."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from gwviz_core.errors import InputError
from gwviz_core.holes import MAX_HOLES, Hole
from gwviz_core.pipeline import Marked
from gwviz_core.provenance import Source
from gwviz_core.settings import Settings
from gwviz_core.sources import demo

_UNDO_DEPTH = 200
_REPLACES = {"masses": "bank", "asd": "psd", "psd": "asd"}


@dataclass(frozen=True)
class Request:
    inputs: tuple[Marked, ...]
    settings: Settings

    def with_holes(self, number: int, holes: list[Hole]) -> "Request":
        if len(set(holes)) > MAX_HOLES:
            raise InputError(f"That makes {len(set(holes))} holes, over the limit of {MAX_HOLES}.")
        inputs = list(self.inputs)
        inputs[number] = replace(inputs[number], holes=tuple(sorted(set(holes))))
        return replace(self, inputs=tuple(inputs))


def changed(settings: Settings, changes: Mapping[str, Any]) -> Settings:
    """Choosing one of two alternatives gives up the other."""
    given_up = {_REPLACES[name]: None for name in _REPLACES if changes.get(name)}
    return replace(settings, **given_up | dict(changes))


def with_demo_hole(marked: Marked) -> Marked:
    """The demo opens with the glitch on its signal marked."""
    if marked.segment.source == Source("demo", "L1") and not marked.holes:
        return replace(marked, holes=(demo.HOLE,))
    return marked


class History:
    """Undo and redo. Each method takes the present request."""

    def __init__(self) -> None:
        self.past: list[Request] = []
        self.future: list[Request] = []
        self._before_change: tuple[list[Request], list[Request]] | None = None

    def record(self, present: Request, following: Request) -> None:
        self._before_change = self.past, self.future
        self.past, self.future = [*self.past[-_UNDO_DEPTH:], present], []
        # Undo reaches back one source, no further: each holds on to its strain.
        recent = {marked.segment for each in (present, following) for marked in each.inputs}
        if len(recent) > len(following.inputs):
            self.past = [r for r in self.past if all(m.segment in recent for m in r.inputs)]

    def confirm(self) -> None:
        """The last change was analysed, so it will not be taken back."""
        self._before_change = None

    def take_back(self) -> Request:
        """As undo, but as if the last change had never been made."""
        previous = self.past.pop()
        self.past, self.future = self._before_change or (self.past, self.future)
        self.confirm()
        return previous

    def undo(self, present: Request) -> Request:
        self.confirm()
        self.future.append(present)
        return self.past.pop()

    def redo(self, present: Request) -> Request:
        self.past.append(present)
        return self.future.pop()
