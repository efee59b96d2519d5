"""Letting threads take turns at many small NumPy calls, while their long calls run side by side.

Each small call releases the GIL. Two threads that are both making them hand it to and fro, and each
handover puts one to sleep, which wastes about a tenth of their time. Turns change no result.
"""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from gwviz_core.runtime.parallel import thread_count

_this_thread = threading.local()  # its `turns`, if it is in a block that has taken one


class Turns:
    """The turns of one job. It measures its work, and keeps to them only while they are short."""

    def __init__(self) -> None:
        self._lock = threading.RLock()  # unlike a plain lock, only its owner can release it
        self._in_turns = self._in_all = 0.0  # processor time

    @contextmanager
    def taken(self) -> Iterator[None]:
        """Hold the turn throughout the block, except in each `long_call`."""
        began = time.thread_time()
        self._begin()
        try:
            yield
        finally:
            self._end()
            self._in_all += time.thread_time() - began

    def _begin(self) -> None:
        if self._in_turns * thread_count() < self._in_all:
            self._lock.acquire()
        _this_thread.turns, _this_thread.since = self, time.thread_time()

    def _end(self) -> None:
        _this_thread.turns = None
        self._in_turns += time.thread_time() - _this_thread.since
        with suppress(RuntimeError):  # this thread did not wait for the turn, or was interrupted
            self._lock.release()


@contextmanager
def long_call() -> Iterator[None]:
    """Mark work that seldom needs the GIL, so that another thread may take its turn.

    It must not be part of a cached result, for which the thread that has the turn may be waiting.
    """
    if turns := getattr(_this_thread, "turns", None):
        turns._end()
    try:
        yield
    finally:
        if turns:
            turns._begin()
