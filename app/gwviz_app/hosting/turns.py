"""Sharing the cores among the jobs of all tabs. A job gives way at its checkpoints."""

import sys
import threading
import time
from collections.abc import Callable
from functools import cached_property
from types import FrameType

from gwviz_app.hosting.limits import Limits, OverLimit
from gwviz_app.hosting.memory import Budget
from gwviz_core.parallel import usable_cores
from gwviz_core.reuse import Recent

# Seconds of computing, after which a job…
_URGENT_UP_TO = 0.5  # is no longer taken for the reply to a gesture
_WATCHED_FROM = 1.0  # is stopped if memory runs out
_LONG_FROM = 5.0  # counts against the limit on jobs

_SLICE = 0.05  # s of computing between two changes of a job's place in the queue
_AGEING = 10  # seconds that it moves back for each one of computing
_FURTHEST_BACK = 3.0  # s
_BETWEEN_LOOKS = 0.01  # s
_SILENCE = 0.15  # s without a checkpoint, after which a job is taken to be waiting for something

# While these compute, other tabs may be waiting for their lock.
_LOCKING = {cached_property.__get__.__code__, Recent.__call__.__code__}


class Turns:
    """As many jobs run as there are cores: the urgent ones first, and then those due first."""

    def __init__(self, limits: Limits) -> None:
        self.limits, self.budget = limits, Budget(limits)
        self._cores = usable_cores()
        self._queue: set[Job] = set()
        self._long: list[Job] = []  # in order of arrival
        self._lock = threading.Lock()

    def is_turn_of(self, job: "Job") -> bool:
        with self._lock:
            self._queue.add(job)
            return job in self._called()

    def step_aside(self, job: "Job") -> None:
        with self._lock:
            self._queue.discard(job)
            self._called()

    def has_room_for_long(self, job: "Job") -> bool:
        with self._lock:
            if job not in self._long:
                self._long.append(job)
            return self._long.index(job) < self.limits.jobs

    def leave(self, job: "Job") -> None:
        with self._lock:
            if job in self._long:
                self._long.remove(job)
        self.step_aside(job)

    def _called(self) -> list["Job"]:
        heard_since = time.monotonic() - _SILENCE
        present = (job for job in self._queue if job.heard > heard_since)
        first = sorted(present, key=lambda job: (not job.is_urgent, job.due))[: self._cores]
        for job in first:
            job.wake.set()
        return first


class Job:
    """`on_queued` is told when it has to wait for other long jobs."""

    def __init__(self, turns: Turns, on_queued: Callable[[str], None]) -> None:
        self._turns, self._on_queued = turns, on_queued
        self.is_wanted = self.is_urgent = True
        self.refusal: OverLimit | None = None
        self.due = self.heard = time.monotonic()
        self.wake = threading.Event()
        self._thread: threading.Thread | None = None
        self._computed = self._next_look = 0.0

    def start(self, work: Callable[[], None]) -> None:
        def run() -> None:
            try:
                work()
            finally:
                self._turns.leave(self)

        # Not a daemon: Python aborts if it exits while one is inside an FFT.
        self._thread = threading.Thread(target=run)
        self._thread.start()

    def cancel(self) -> None:
        self.is_wanted = False
        self.wake.set()

    def defer(self) -> None:
        """From here on, the replies of all tabs go first."""
        self.is_urgent, self.due = False, time.monotonic() + _FURTHEST_BACK

    def rest(self, seconds: float) -> None:
        """Leave the cores to others, for so long and then until the next checkpoint."""
        self._turns.step_aside(self)
        self._next_look, until = 0, time.monotonic() + seconds
        while not self.must_stop and (left := until - time.monotonic()) > 0:
            self._sleep(left)

    @property
    def must_stop(self) -> bool:
        return not (self.is_wanted and not self.refusal and threading.main_thread().is_alive())

    def must_stop_after_waiting(self) -> bool:
        """What a checkpoint asks. Helper threads finish their batch, and do not wait."""
        if threading.current_thread() is self._thread and time.monotonic() >= self._next_look:
            self._account()
            self._await_turn()
            self._next_look = time.monotonic() + _BETWEEN_LOOKS
        return self.must_stop

    def _account(self) -> None:
        computed, limits = time.thread_time(), self._turns.limits
        if computed < self._computed + _SLICE:
            return
        later = self.due + _AGEING * (computed - self._computed)
        self.due, self._computed = min(later, time.monotonic() + _FURTHEST_BACK), computed
        self.is_urgent &= computed < _URGENT_UP_TO
        if computed > limits.job_time:
            self.refusal = OverLimit(
                f"This job was stopped at the server's limit of {limits.stated('job_time')}. "
                "Try less data, fewer templates or fewer points."
            )
        elif computed > _WATCHED_FROM:
            try:
                self._turns.budget.require(0, "to finish this job")
            except OverLimit as refusal:
                self.refusal = refusal.with_traceback(None)

    def _await_turn(self) -> None:
        turns, has_told = self._turns, False
        while not self.must_stop:
            self.heard = time.monotonic()
            is_queued = self._computed > _LONG_FROM and not turns.has_room_for_long(self)
            if (not is_queued and turns.is_turn_of(self)) or _is_holding_a_lock():
                return
            if is_queued and not has_told:
                has_told = True
                turns.step_aside(self)
                self._on_queued(
                    f"The server runs at most {turns.limits.stated('jobs')} that take long. "
                    "Yours goes on by itself when its turn comes."
                )
            self._sleep(_SILENCE / 2)

    def _sleep(self, seconds: float) -> None:
        self.wake.wait(seconds)
        self.wake.clear()


def _is_holding_a_lock() -> bool:
    frame: FrameType | None = sys._getframe()
    while frame and frame.f_code not in _LOCKING:
        frame = frame.f_back
    return frame is not None
