"""Acting on what a Panel widget reports.

Panel may call back without the document's lock, and Bokeh's plots cannot change without it.
It also withholds a widget's new value from the browser during that widget's own callback. So
every action waits for the next tick.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import panel as pn


def soon(action: Callable[..., Any], *arguments: Any, **options: Any) -> None:
    pn.state.execute(partial(action, *arguments, **options), schedule=True)


def button(label: str, action: Callable[[], Any], **layout: Any) -> pn.widgets.Button:
    return pn.widgets.Button(label=label, on_click=lambda _: soon(action), **layout)
