"""How much memory this process holds, and giving back what it no longer needs."""

import ctypes
import gc
import math
import mmap
import os
import subprocess
import time
from contextlib import suppress
from pathlib import Path

from gwviz_app.hosting.limits import MIB, Limits, OverLimit

_SHARE_IN_NEED = 0.2
_M_ARENA_MAX = -8


def resident_bytes() -> int:
    try:
        return int(Path("/proc/self/statm").read_text().split()[1]) * mmap.PAGESIZE
    except OSError:  # macOS
        return 1024 * int(subprocess.check_output(["ps", "-o", "rss=", "-p", str(os.getpid())]))


def share_one_heap() -> None:
    """glibc would give threads heaps of their own, whose free ends it never gives back."""
    with suppress(AttributeError):
        ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 1)


class Budget:
    def __init__(self, limits: Limits) -> None:
        self._limits = limits
        self._collected, self._took = -math.inf, 0.0

    def collect(self, share: float) -> bool:
        """It stalls every tab, so it is put off if it would take over this share of the time."""
        if (began := time.monotonic()) < self._collected + self._took / share:
            return False
        gc.collect()
        with suppress(AttributeError):  # glibc keeps what is freed, unless it is asked
            ctypes.CDLL(None).malloc_trim(0)
        self._collected, self._took = began, time.monotonic() - began
        return True

    def require(self, wanted: float, purpose: str) -> None:
        """Refuses unless `wanted` more bytes fit."""
        if math.isinf(self._limits.memory) or self.fits(wanted):
            return
        self.collect(_SHARE_IN_NEED)
        if not self.fits(wanted):
            raise OverLimit(
                f"The server has too little memory left {purpose}: its limit is "
                f"{self._limits.stated('memory')}. Try again when fewer tabs are open."
            )

    def fits(self, wanted: float) -> bool:
        return resident_bytes() + wanted <= self._limits.memory * MIB
