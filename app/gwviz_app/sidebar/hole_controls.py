"""The list of holes: exact times, deleting, undo and redo."""

from collections.abc import Callable

import panel as pn

from gwviz_app.actions import button, soon
from gwviz_app.sidebar.layout import FULL, row, section
from gwviz_app.state import State
from gwviz_app.style import html, note
from gwviz_core.holes import Hole
from gwviz_core.text_table import parse_number

_LISTED = 8


class _HoleRow:
    """Two times and a button."""

    def __init__(self, label: str, css_class: str, on_click: Callable[["_HoleRow"], None]) -> None:
        self.hole: Hole | None = None
        self.start, self.end = (
            pn.widgets.TextInput(placeholder=name, **FULL) for name in ("start", "end")
        )
        act = button(label, lambda: on_click(self), width=44, margin=(2, 3))
        self.layout = row(self.start, self.end, act)
        self.layout.css_classes = [css_class]


class HoleControls(pn.viewable.Viewer):
    def __init__(self, state: State, *more_controls: object) -> None:
        super().__init__()
        self._state, self._filling = state, False
        self._others = html(margin=(0, 3))
        self._rows: list[_HoleRow] = []
        self._list = pn.Column(sizing_mode="stretch_width")
        self._new = _HoleRow("Add", "new-hole", self._add)
        self._new.end.param.watch(lambda _: soon(self._add, self._new), "enter_pressed")
        self._undo = button("Undo", state.undo, **FULL)
        self._redo = button("Redo", state.redo, **FULL)
        self._layout = section(
            "Holes",
            html(note("In seconds as on the axes, or in GPS."), margin=(0, 3)),
            self._list,
            self._new.layout,
            row(self._undo, self._redo),
            self._others,
            *more_controls,
        )
        state.param.watch(self._fill, ["request", "active", "comparisons", "view"])
        self._fill()

    def __panel__(self) -> pn.Column:
        return self._layout

    def _fill(self, *_: object) -> None:
        state, epoch = self._state, self._state.segment.epoch
        self._undo.disabled, self._redo.disabled = not state.history.past, not state.history.future
        centre = epoch + sum(state.view or (0, 0)) / 2
        listed = sorted(sorted(state.holes, key=lambda hole: abs(hole.start - centre))[:_LISTED])
        while len(self._rows) < len(listed):
            self._rows.append(self._make_row())
        self._filling = True
        for line, hole in zip(self._rows, listed, strict=False):
            line.hole, line.layout.visible = hole, True
            line.start.value, line.end.value = _text(hole.start - epoch), _text(hole.end - epoch)
        self._filling = False
        for line in self._rows[len(listed) :]:
            line.hole, line.layout.visible = None, False
        self._others.object = "".join(map(note, self._unlisted(len(state.holes) - len(listed))))

    def _unlisted(self, hidden: int) -> list[str]:
        state, epoch = self._state, self._state.segment.epoch
        lines = [f"And {hidden} more, further from the view."] if hidden else []
        holes = state.comparison.cleaned.holes if state.comparison else ()
        gaps = [hole for hole in holes if hole.origin == "gap"]
        lines += [
            f"Gap {gap.start - epoch:.3f} to {gap.end - epoch:.3f}: {gap.reason}."
            for gap in gaps[:_LISTED]
        ]
        if len(gaps) > _LISTED:
            lines.append(f"And {len(gaps) - _LISTED} more gaps.")
        return [*lines, "Both edges of the data are holes too."]

    def _make_row(self) -> _HoleRow:
        line = _HoleRow("✕", "hole-row", self._delete)
        for field in line.start, line.end:
            field.param.watch(
                lambda _: None if self._filling else soon(self._retime, line), "value"
            )
        self._list.append(line.layout)
        return line

    def _add(self, line: _HoleRow) -> None:
        before = self._state.holes
        if times := self._times(line.start.value_input, line.end.value_input):
            self._state.add_hole(*times)
        if self._state.holes != before and times:
            for field in line.start, line.end:
                field.param.update(value="", value_input="")
            self._state.bring_into_view(times[0] - self._state.segment.epoch)

    def _retime(self, line: _HoleRow) -> None:
        if line.hole and (times := self._times(line.start.value, line.end.value)):
            self._state.move_hole(line.hole, *times)

    def _delete(self, line: _HoleRow) -> None:
        if line.hole:
            self._state.delete_hole(line.hole)

    def _times(self, *texts: str | None) -> list[float] | None:
        """GPS times. A number too small to be one counts from the epoch, as on the axes."""
        epoch, times = self._state.segment.epoch, []
        for text in (text or "" for text in texts):
            if (number := parse_number(text.strip())) is None:
                cause = f"{text!r} is not a number" if text.strip() else "one is missing"
                self._state.refuse(f"A hole needs a start and an end, and {cause}.")
                return None
            times.append(number if number >= epoch / 2 else epoch + number)
        return times


def _text(time: float) -> str:
    return f"{time:.6f}".rstrip("0").removesuffix(".")
