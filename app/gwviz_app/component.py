"""The base of page parts that are drawn by a script of their own."""

from typing import Any, ClassVar

import panel as pn
from panel.custom import JSComponent

from gwviz_assets import read_asset


class Component(JSComponent):
    _stylesheets: ClassVar = [read_asset("components.css")]

    def __init__(self, **options: Any) -> None:
        super().__init__(**{"margin": 0, **options})

    def receive(self, message: Any) -> None:
        """Act on what the script sent."""

    def _handle_msg(self, message: Any) -> None:
        # Panel may call this without the document's lock, and plots cannot change without it.
        pn.state.execute(lambda: self.receive(message), schedule=True)


def script(*names: str) -> str:
    return "".join(map(read_asset, ("dom.js", *names)))
