"""The base of page parts that are drawn by a script of their own."""

from typing import ClassVar

from panel.custom import JSComponent

from gwviz_assets import read_asset


class Component(JSComponent):
    _stylesheets: ClassVar = [read_asset("components.css")]


def script(name: str) -> str:
    return read_asset("dom.js") + read_asset(name)
