"""A server's resource limits, their `--max-…` flags, and the memory budget.

Each limit is declared once, as a field of `Limits`, and its flag is made from that.
"""

import argparse
import ctypes
import gc
import math
import mmap
import os
import subprocess
import time
from contextlib import suppress
from dataclasses import dataclass, field, fields
from fractions import Fraction
from pathlib import Path
from typing import Any

from gwviz_app.hosting.container import AvailableMemory
from gwviz_core.errors import InputError
from gwviz_core.runtime.memory import release_free_memory

MIB = 2**20

# The default limit's share of the memory. The rest is for what jobs take between two checks.
_MEMORY_SHARE = Fraction(7, 8)
_URGENT_GC_TIME_FRACTION = 0.2  # the most that is spent on collecting garbage when memory is short
_M_ARENA_MAX = -8  # the `mallopt` parameter for the number of heaps, from glibc's malloc.h


class OverLimit(InputError):
    """The request is valid, but exceeds one of this server's limits."""


def _limit(public: float | None, unit: str, help: str, local: float = math.inf) -> Any:
    """Declare a limit. `public` is its default in public mode, or None if the host decides it."""
    return field(default=local, metadata={"public": public, "unit": unit, "help": help})


@dataclass(frozen=True, kw_only=True)
class Limits:
    """A server's limits. `Limits()` has those of a local server, which are mostly infinite."""

    tabs: float = _limit(60, "tabs", "open at once")
    memory: float = _limit(None, "MiB", "of memory, beyond which new tabs and data are refused")
    upload: float = _limit(256, "MiB", "of uploads from one visitor", local=2048)
    export: float = _limit(256, "MiB", "in one exported file")
    storage: float = _limit(4096, "MiB", "of all uploads and exports together", local=8192)
    idle_upload: float = _limit(300, "s", "for which an upload is stored after its last tab closes")
    download: float = _limit(4096, "MiB", "downloaded from GWOSC in any hour")
    samples: float = _limit(2**24, "samples", "of one detector's strain")
    search: float = _limit(2e6, "template-seconds", "in a search, summed over the detectors")
    jobs: float = _limit(3, "jobs", "of over 5 s that run at once; more are queued")
    job_time: float = _limit(300, "s", "of processor time in one job")

    def describe(self, name: str) -> str:
        """Format a limit for a message, with its flag: "60 tabs (--max-tabs)"."""
        return f"{getattr(self, name):.0f} {_DECLARED[name]['unit']} ({_flag(name)})"


_DECLARED = {each.name: each.metadata for each in fields(Limits)}


class MemoryBudget:
    """Compares the memory of the whole process with `Limits.memory`."""

    def __init__(self, limits: Limits) -> None:
        self._limits = limits
        self._last_gc_start, self._last_gc_duration = -math.inf, 0.0

    def fits(self, size: float) -> bool:
        """Return whether `size` more bytes stay within the limit."""
        return resident_bytes() + size <= self._limits.memory * MIB

    def require(self, size: float, purpose: str) -> None:
        """Raise `OverLimit` unless `size` more bytes fit, if need be after collecting garbage."""
        if math.isinf(self._limits.memory) or self.fits(size):
            return
        self.collect(_URGENT_GC_TIME_FRACTION)
        if not self.fits(size):
            raise OverLimit(
                f"The server has too little memory left {purpose}: its limit is "
                f"{self._limits.describe('memory')}. Try again when fewer tabs are open."
            )

    def collect(self, time_fraction: float) -> bool:
        """Collect garbage, and return whether that was done.

        It stalls every tab, so it is skipped if it would take over `time_fraction` of the time.
        """
        start = time.monotonic()
        if start < self._last_gc_start + self._last_gc_duration / time_fraction:
            return False
        gc.collect()
        release_free_memory()
        self._last_gc_start, self._last_gc_duration = start, time.monotonic() - start
        return True


def add_limit_options(serve: argparse.ArgumentParser) -> None:
    group = serve.add_argument_group("limits", "The defaults shown apply in public mode.")
    for name, declared in _DECLARED.items():
        public = declared["public"]
        default = f"{public:.0f}" if public else f"{_MEMORY_SHARE} of the container's or machine's"
        meaning = f"{declared['unit']} {declared['help']}; default: {default}"
        group.add_argument(_flag(name), type=_parse_count, metavar="N", help=meaning)


def limits_from(options: argparse.Namespace, memory: AvailableMemory, *, is_public: bool) -> Limits:
    given = {name: value for name in _DECLARED if (value := getattr(options, f"max_{name}"))}
    public = {name: declared["public"] for name, declared in _DECLARED.items()}
    public["memory"] = memory.size * _MEMORY_SHARE // MIB
    return Limits(**(public | given if is_public else given))


def memory_notice(limits: Limits, memory: AvailableMemory) -> str:
    """Tell whoever starts the server its memory limit, with a warning if that cannot protect it."""
    limit, available = limits.describe("memory"), f"{memory.size / MIB:.0f} MiB in {memory.origin}"
    if limits.memory * MIB < memory.size:
        return f"The memory limit is {limit}, of the {available}."
    return (
        f"warning: The memory limit is {limit}, but there are only {available}. "
        "The server may be killed before it reaches the limit."
    )


def resident_bytes() -> int:
    try:
        return int(Path("/proc/self/statm").read_text().split()[1]) * mmap.PAGESIZE
    except OSError:  # macOS
        return 1024 * int(subprocess.check_output(["ps", "-o", "rss=", "-p", str(os.getpid())]))


def share_one_heap() -> None:
    """Make all threads use one heap. glibc never returns the free ends of per-thread heaps."""
    with suppress(AttributeError):  # another C library
        ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 1)


def _flag(name: str) -> str:
    return "--max-" + name.replace("_", "-")


def _parse_count(text: str) -> int:
    if not (text.isascii() and text.isdigit() and 0 < len(text.lstrip("0")) < 16):
        raise argparse.ArgumentTypeError(f"expected a whole number above zero, not {text!r}")
    return int(text)
