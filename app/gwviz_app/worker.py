"""Long work, kept off the event loop."""

import threading
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import partial
from typing import Any, TypeVar

from gwviz_core.interrupt import Interrupted, checkpoint, interrupted_when

T = TypeVar("T")
Schedule = Callable[[Callable[[], None]], Any]  # runs a callback on the event loop, from any thread

SCANS_FIRST = 0.12  # s that other work waits after a change, so the spectrograms have the cores
_NAP = 0.004


def pause(seconds: float) -> None:
    """A newer job ends it at once."""
    until = time.monotonic() + seconds
    checkpoint()
    while time.monotonic() < until:
        time.sleep(_NAP)
        checkpoint()


class LatestOnly:
    """Runs one job at a time. A new job stops the old one at a checkpoint, and mutes it."""

    def __init__(self, schedule: Schedule, on_error: Callable[[Exception], None]) -> None:
        self._schedule, self._on_error = schedule, on_error
        self._turn = threading.Lock()
        self._wanted: object = None
        self.inline = False  # run jobs in the caller's thread

    def submit(
        self, steps: Callable[[], Iterable[T]], on_step: Callable[[T], None], *, after: float = 0
    ) -> None:
        job = self._wanted = object()
        if self.inline:
            for step in steps():
                on_step(step)
            return

        def deliver(callback: Callable[[Any], None], value: object) -> None:
            if self._wanted is job:
                with interrupted_when(lambda: False):  # asyncio passes the job's context on
                    callback(value)

        def is_unwanted() -> bool:
            return self._wanted is not job or not threading.main_thread().is_alive()

        def run() -> None:
            with self._turn, suppress(Interrupted), interrupted_when(is_unwanted):
                pause(after)
                try:
                    for step in steps():
                        checkpoint()
                        self._schedule(partial(deliver, on_step, step))
                except Exception as error:
                    if self._wanted is job:
                        self._schedule(partial(deliver, self._on_error, error))

        # Not a daemon: Python aborts if it exits while one is inside an FFT.
        threading.Thread(target=run).start()

    def cancel(self) -> None:
        self._wanted = None
