"""The scheduler, which shares the processor's cores among the background jobs of all tabs.

Scheduling is cooperative. Each job has a thread of its own, and at its checkpoints it asks whether
it may continue. A job loses priority as it uses processor time, so a quick response to an edit
overtakes a long search. However many edits come, no job waits for ever.
"""

import threading
import time
from collections.abc import Callable
from enum import IntEnum

from gwviz_app.hosting.limits import Limits, MemoryBudget, OverLimit
from gwviz_core.runtime.cancellation import blocks_others
from gwviz_core.runtime.parallel import usable_cores

# In seconds of a job's processor time.
_INTERACTIVE_TIME = 0.25  # after this, a job loses the highest priority
_TIME_SLICE = 1.0  # after each, it goes to the back of the queue and is checked against the limits
_LONG_JOB_TIME = 5.0  # after this, it counts towards the limit on long jobs

# In seconds of real time.
_CHECK_INTERVAL = 0.01  # checkpoints that come more often than this do not ask the scheduler
_IDLE_TIMEOUT = 0.15  # a job with no checkpoint for this long is taken to be blocked, not computing
_LONGEST_SLEEP = 1.0  # a hundred waiting jobs that woke more often would hog the GIL
_DETAIL_DELAY = 1.0  # a detail gives way only to follow-ups that arrive within this time after it
_OVERDUE_TIME = 10.0  # a background job that has waited this long may get a time slice out of turn
_OVERDUE_INTERVAL = 0.2  # at least, from one such job to the next

_OVERDUE_SHARE = 0.1  # of one core, that such jobs may take in all


class Priority(IntEnum):
    """A job's priority. Lower values run first."""

    INTERACTIVE = 0  # the first response to an edit, which the user is waiting for
    OVERDUE = 1  # a background job that would otherwise starve
    FOLLOW_UP = 2  # what is drawn after the first response
    DETAIL = 3  # what barely changes the picture, or lies below the first screen
    BACKGROUND = 4


class Scheduler:
    """Runs as many jobs as there are cores, by priority and then in order of arrival.

    Even one job more doubles the response time under load, because all contend for the GIL.
    """

    def __init__(self, limits: Limits) -> None:
        self.limits, self.memory = limits, MemoryBudget(limits)
        self._cores = usable_cores()
        self._running: set[Job] = set()
        self._waiting: set[Job] = set()
        self._long_jobs: list[Job] = []  # in order of arrival
        self._next_promotion = 0.0
        self._lock = threading.Lock()

    @property
    def has_waiting_jobs(self) -> bool:
        return bool(self._waiting)

    def request_core(self, job: "Job") -> bool:
        """Return whether the job may run. If not, it is queued, and woken when it gets a core."""
        with self._lock:
            job.last_seen = time.monotonic()
            self._running.discard(job)
            self._waiting.add(job)
            self._fill_free_cores()
            return job in self._running

    def release_core(self, job: "Job") -> None:
        with self._lock:
            self._running.discard(job)
            self._waiting.discard(job)
            self._fill_free_cores()

    def request_long_slot(self, job: "Job") -> bool:
        """Queue the job among the long ones, and return whether it is within their limit."""
        with self._lock:
            if job not in self._long_jobs:
                self._long_jobs.append(job)
            return self._long_jobs.index(job) < self.limits.jobs

    def charge_overdue_job(self, seconds: float) -> None:
        """Put off the next overdue job, since one has used this much processor time."""
        with self._lock:
            self._next_promotion += seconds / _OVERDUE_SHARE

    def remove(self, job: "Job") -> None:
        with self._lock:
            if job in self._long_jobs:
                self._long_jobs.remove(job)
        self.release_core(job)

    def _fill_free_cores(self) -> None:
        now = time.monotonic()
        self._running = {job for job in self._running if job.last_seen > now - _IDLE_TIMEOUT}
        self._promote_overdue_job(now)
        while self._waiting and len(self._running) < self._cores:
            job = min(self._waiting, key=_place_in_queue)
            self._waiting.remove(job)
            self._running.add(job)
            job.last_seen = now
            job.wake.set()

    def _promote_overdue_job(self, now: float) -> None:
        if now < self._next_promotion:
            return
        background = (job for job in self._waiting if job.queue_order[0] is Priority.BACKGROUND)
        oldest = min(background, key=_place_in_queue, default=None)
        if oldest and now > oldest.queue_order[1] + _OVERDUE_TIME:
            oldest.queue_order = Priority.OVERDUE, now
            self._next_promotion = now + _OVERDUE_INTERVAL


def _place_in_queue(job: "Job") -> tuple[Priority, float]:
    """Details queue with the follow-ups, or a steady stream of edits would hold them back."""
    priority, since = job.queue_order
    if priority is Priority.DETAIL:
        return Priority.FOLLOW_UP, since + _DETAIL_DELAY
    return priority, since


class Job:
    """One piece of background work, in a thread of its own.

    `on_queued` is called with a message for the user when the job has to wait for other long jobs.
    If a limit stops the job, `refusal` says which.
    """

    def __init__(self, scheduler: Scheduler, on_queued: Callable[[str], None]) -> None:
        self._scheduler, self._on_queued = scheduler, on_queued
        self.is_wanted = True
        self.refusal: OverLimit | None = None
        self.last_seen = time.monotonic()
        self.queue_order = Priority.INTERACTIVE, self.last_seen
        self.wake = threading.Event()
        self._thread: threading.Thread | None = None
        self._charged = self._slice_start = 0.0  # in processor time
        self._next_check = 0.0  # in real time

    def start(self, work: Callable[[], None]) -> None:
        def run() -> None:
            try:
                work()
            finally:
                self._scheduler.remove(self)

        # Python aborts if it exits while a daemon thread is inside an FFT.
        self._thread = threading.Thread(target=run, daemon=False)
        self._thread.start()

    def cancel(self) -> None:
        self.is_wanted = False
        self.wake.set()

    def lower_priority(self, priority: Priority) -> None:
        """Lower the job's priority to `priority`, unless it is that low already."""
        if priority > self.queue_order[0]:
            self.queue_order = priority, time.monotonic()

    def sleep(self, seconds: float) -> None:
        """Give up the core and sleep. The job asks for a core again at its next checkpoint."""
        self._scheduler.release_core(self)
        self._next_check, until = 0, time.monotonic() + seconds
        while not self.must_stop and (remaining := until - time.monotonic()) > 0:
            self._sleep(remaining)

    @property
    def must_stop(self) -> bool:
        return not self.is_wanted or bool(self.refusal) or not threading.main_thread().is_alive()

    def pause_or_stop(self) -> bool:
        """Wait for a core, and return whether the job must stop. Every checkpoint calls this.

        The job's helper threads do not wait, but finish their batch. Nor does the job wait while
        it computes something that other jobs may be waiting for.
        """
        if threading.current_thread() is self._thread and time.monotonic() >= self._next_check:
            self._charge_processor_time()
            if blocks_others():
                self.last_seen = time.monotonic()
            else:
                self._wait_for_core()
            self._next_check = time.monotonic() + _CHECK_INTERVAL
        return self.must_stop

    def _charge_processor_time(self) -> None:
        """Lower the priority for the time used, and check the limits after each time slice."""
        used, limits = time.thread_time(), self._scheduler.limits
        if self.queue_order[0] is Priority.OVERDUE:
            self._scheduler.charge_overdue_job(used - self._charged)
        elif used > _INTERACTIVE_TIME:
            self.lower_priority(Priority.FOLLOW_UP)
        self._charged = used
        if used < self._slice_start + _TIME_SLICE:
            return
        self._slice_start, self.queue_order = used, (Priority.BACKGROUND, time.monotonic())
        try:
            if used >= limits.job_time:
                raise OverLimit(
                    f"This job was stopped at the server's limit of {limits.describe('job_time')}. "
                    "Try less data, fewer templates or fewer points."
                )
            self._scheduler.memory.require(0, "to finish this job")
        except OverLimit as refusal:
            self.refusal = refusal.with_traceback(None)

    def _wait_for_core(self) -> None:
        scheduler, has_told_user = self._scheduler, False
        while not self.must_stop:
            is_queued = self._slice_start > _LONG_JOB_TIME and not scheduler.request_long_slot(self)
            if not is_queued and scheduler.request_core(self):
                return
            if is_queued and not has_told_user:
                has_told_user = True
                scheduler.release_core(self)
                self._on_queued(
                    f"The server's limit on long jobs is {scheduler.limits.describe('jobs')}. "
                    "Yours is queued, and will continue automatically."
                )
            self._sleep(
                _IDLE_TIMEOUT if self.queue_order[0] is Priority.INTERACTIVE else _LONGEST_SLEEP
            )

    def _sleep(self, seconds: float) -> None:
        self.wake.wait(seconds)
        self.wake.clear()
