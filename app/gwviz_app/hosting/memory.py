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

_BETWEEN_COLLECTIONS = 5.0  # s; each one stalls every tab


def resident_bytes() -> int:
    try:
        return int(Path("/proc/self/statm").read_text().split()[1]) * mmap.PAGESIZE
    except OSError:  # macOS
        return 1024 * int(subprocess.check_output(["ps", "-o", "rss=", "-p", str(os.getpid())]))


def return_freed_memory() -> None:
    """glibc keeps the freed blocks of every thread, unless it is asked."""
    with suppress(AttributeError):
        ctypes.CDLL(None).malloc_trim(0)


class Budget:
    def __init__(self, limits: Limits) -> None:
        self._limits = limits
        self._collected = -math.inf

    def require(self, wanted: float, purpose: str) -> None:
        """Refuses unless `wanted` more bytes fit."""
        if math.isinf(self._limits.memory) or self._fits(wanted):
            return
        if time.monotonic() > self._collected + _BETWEEN_COLLECTIONS:
            self._collected = time.monotonic()
            gc.collect()
            return_freed_memory()
        if not self._fits(wanted):
            raise OverLimit(
                f"The server has too little memory left {purpose}: its limit is "
                f"{self._limits.stated('memory')}. Try again when fewer tabs are open."
            )

    def _fits(self, wanted: float) -> bool:
        return resident_bytes() + wanted <= self._limits.memory * MIB
