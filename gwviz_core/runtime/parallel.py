"""Spreading work that releases the GIL, such as FFTs, over the cores."""

import os
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from contextvars import copy_context
from typing import TypeVar

from gwviz_core.runtime.cancellation import checkpoint
from gwviz_core.runtime.policy import current_policy

T = TypeVar("T")
R = TypeVar("R")

_MOST_THREADS = 8  # beyond this the GIL is the limit, and each thread holds its own blocks


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class _Helpers:
    """The pool of threads that help a caller, and a count of the free ones."""

    def __init__(self, count: int) -> None:
        self.pool = ThreadPoolExecutor(max(count, 1), "gwviz-parallel")
        self.free = threading.Semaphore(count)


def limit_threads(count: int = _MOST_THREADS) -> None:
    """Use at most `count` threads for a job. A survey's worker processes use one."""
    global _helpers, _limit
    _helpers, _limit = _Helpers(min(count, usable_cores()) - 1), count


def thread_count() -> int:
    """The most threads that work on one job."""
    return min(_limit, usable_cores())


_helpers: _Helpers
_limit: int
limit_threads()
if hasattr(os, "register_at_fork"):  # a child inherits no threads
    os.register_at_fork(after_in_child=lambda: limit_threads(_limit))


def in_parallel(function: Callable[[T], R], items: Iterable[T]) -> list[R]:
    """Map `function` over `items` on several threads, with a checkpoint before each item.

    The calling thread works too, and uses only helpers that are free. So calls may nest, and a
    small job never waits for a large one. If several items fail, the first one's error is raised.
    """
    waiting = list(enumerate(items))[::-1]
    results: dict[int, R] = {}
    failures: dict[int, BaseException] = {}
    started: list[Future] = []
    helpers = _helpers

    def work() -> bool:
        try:
            number, item = waiting.pop()
        except IndexError:
            return False
        try:
            checkpoint()
            results[number] = function(item)
        except BaseException as failure:
            failures[number] = failure
            waiting.clear()
        return True

    def assist() -> None:
        try:
            while current_policy().may_use_threads() and work():
                pass
        finally:
            helpers.free.release()

    try:
        while waiting:
            wants_help = len(waiting) > 1 + len(started) and current_policy().may_use_threads()
            if wants_help and helpers.free.acquire(blocking=False):
                with suppress(RuntimeError):  # no thread may start, as when Python is exiting
                    started.append(helpers.pool.submit(copy_context().run, assist))
            else:
                work()
    finally:
        waiting.clear()
        for helper in started:
            helper.result()
    if failures:
        try:
            raise failures[min(failures)]
        finally:
            failures.clear()  # or the traceback's cycle would keep the job's arrays alive
    return [results[number] for number in range(len(results))]
