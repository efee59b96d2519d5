"""Sizes and headings that the sidebar's sections share."""

from typing import Any

import panel as pn

from gwviz_app.style import html

WIDTH = 260
FULL: dict[str, Any] = {"sizing_mode": "stretch_width", "margin": (2, 3), "min_width": 20}


def section(title: str, *content: object) -> pn.Column:
    heading = html(f'<div class="section">{title}</div>', margin=(10, 3, 0, 3))
    return pn.Column(heading, *content, sizing_mode="stretch_width", margin=(0, 7))


def row(*content: object) -> pn.Row:
    return pn.Row(*content, sizing_mode="stretch_width")
