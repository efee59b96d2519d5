"""The base class of the page's parts that are drawn by their own JavaScript."""

from collections.abc import Callable
from functools import wraps
from typing import Any, ClassVar

import panel as pn
from panel.custom import JSComponent

from gwviz_assets import read_asset


def as_one_message(callback: Callable[..., Any]) -> Callable[..., None]:
    """Wrap `callback` so that all its changes reach the browser together, in one repaint."""

    @wraps(callback)
    def batched(*arguments: Any) -> None:
        with pn.io.unlocked():
            callback(*arguments)

    return batched


class Component(JSComponent):
    """A subclass sets `_esm` with `script`, and overrides `receive` to handle its messages."""

    sheets: ClassVar[tuple[str, ...]] = ("components.css",)  # `PageDesign` adds them

    def __init__(self, **options: Any) -> None:
        super().__init__(**{"margin": 0, **options})

    def receive(self, message: Any) -> None:
        """Handle a message from the script."""

    def _handle_msg(self, message: Any) -> None:
        # Panel may call this without the document's lock, and plots cannot change without it.
        pn.state.execute(as_one_message(lambda: self.receive(message)), schedule=True)


def script(*names: str) -> str:
    """Join the named scripts into one module, after the helpers in dom.js."""
    return "".join(map(read_asset, ("dom.js", *names)))
