"""Long work, kept off the event loop."""

import threading
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import partial
from typing import Any, TypeVar

from gwviz_core.interrupt import Interrupted, checkpoint, interrupted_when

T = TypeVar("T")
Schedule = Callable[[Callable[[], None]], Any]  # runs a callback on the event loop, from any thread


class LatestOnly:
    """Runs one job at a time. A new job stops the old one at a checkpoint, and mutes it."""

    def __init__(self, schedule: Schedule, on_error: Callable[[Exception], None]) -> None:
        self._schedule, self._on_error = schedule, on_error
        self._turn = threading.Lock()
        self._wanted: object = None

    def submit(self, steps: Callable[[], Iterable[T]], on_step: Callable[[T], None]) -> None:
        job = self._wanted = object()

        def deliver(callback: Callable[[Any], None], value: object) -> None:
            if self._wanted is job:
                callback(value)

        def is_unwanted() -> bool:
            return self._wanted is not job or not threading.main_thread().is_alive()

        def run() -> None:
            with self._turn, suppress(Interrupted), interrupted_when(is_unwanted):
                try:
                    for step in steps() if self._wanted is job else ():
                        checkpoint()
                        self._schedule(partial(deliver, on_step, step))
                except Exception as error:
                    if self._wanted is job:
                        self._schedule(partial(deliver, self._on_error, error))

        # Not a daemon: Python aborts if it exits while one is inside an FFT.
        threading.Thread(target=run).start()

    def cancel(self) -> None:
        self._wanted = None
