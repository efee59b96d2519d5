"""The benchmark's Markdown table."""

import os
import platform
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path

HEADER = "| Work | gwviz | Peer | Result | Target | Met | Notes |\n" + "|---" * 7 + "|"


@dataclass(frozen=True)
class Row:
    """Cells may be anything that prints. A row with no target only reports."""

    work: str
    ours: object
    peer: object = ""
    result: str = ""
    target: str = ""
    met: bool | None = None
    notes: str = ""

    def __str__(self):
        met = "" if self.met is None else "met" if self.met else "**not met**"
        cells = self.work, self.ours, self.peer, self.result, self.target, met, self.notes
        return "| " + " | ".join(map(str, cells)) + " |"


@dataclass(frozen=True)
class Agreement:
    """How far the two sides' answers lie apart, and how far they may."""

    what: str
    difference: float
    limit: float


def speedup(work, ours, peer_name, theirs, target, agreement, notes=""):
    """The ratio of two `Timing`s' medians. There is none unless the answers agree."""
    ratio, peer = theirs.median / ours.median, f"{peer_name}: {theirs}"
    goal = f"{target:g}×" if target else ""
    notes = f"{agreement.what} differ by {agreement.difference:.1e}. {notes}".strip()
    if not agreement.difference <= agreement.limit:
        return Row(work, ours, peer, "answers disagree", goal, False, notes)
    met = ratio >= target if target else None
    return Row(work, ours, peer, f"{ratio:.1f}× as fast", goal, met, notes)


def tenfold(work, small, large, notes=""):
    """`large` is the `Timing` of ten times the work of `small`."""
    ratio = large.median / small.median
    result = f"{ratio:.1f}× the time"
    return Row(work, f"{small}, then {large}", "", result, "about 10× (12)", ratio <= 12, notes)


def machine():
    processor, details = platform.processor(), Path("/proc/cpuinfo")
    for line in details.read_text().splitlines() if details.exists() else ():
        if line.startswith("model name"):
            processor = line.partition(":")[2].strip()
    memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 2**30
    return (
        f"{processor}, {os.cpu_count()} cores, {memory:.0f} GiB, {platform.system()}; "
        f"Python {platform.python_version()}, NumPy {version('numpy')}, SciPy {version('scipy')}. "
        "Times are medians, with the quartiles in brackets."
    )
