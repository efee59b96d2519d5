"""Tukey gating, the usual way to remove a glitch."""

import numpy as np

from gwviz_core import spans
from gwviz_core.arrays import Floats
from gwviz_core.patched import Patched
from gwviz_core.spans import Spans


def gate(series: Patched, holes: Spans, taper: int) -> Patched:
    """Zero each hole, with a raised cosine of `taper` samples on each side."""
    return series.with_patches(
        (first, series.stretch(first, stop) * gate_window(holes, taper, first, stop))
        for first, stop in spans.merged(holes, margin=taper)
    )


def gate_window(holes: Spans, taper: int, first: int, stop: int) -> Floats:
    """The gates' gain over samples [first, stop). Overlapping gates multiply."""
    window = np.ones(stop - first)
    for start, end in holes:
        near = np.arange(max(start - taper, first), min(end + taper, stop))
        distance = np.maximum(np.maximum(start - near, near - end + 1), 0)
        window[near - first] *= np.sin(np.pi / 2 * distance / max(taper, 1)) ** 2
    return window
