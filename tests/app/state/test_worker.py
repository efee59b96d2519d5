"""The order in which background jobs get a core."""

import threading
import time
from types import SimpleNamespace

import pytest

from gwviz_app.hosting import scheduler
from gwviz_app.hosting.limits import Limits
from gwviz_app.hosting.policy import TabPolicy
from gwviz_app.hosting.scheduler import Priority
from gwviz_app.hosting.shared import SharedResources
from gwviz_app.state.worker import LatestOnly, defer, pause
from gwviz_core.glitches.memo import memoised
from gwviz_core.runtime.cache import LruCache
from gwviz_core.runtime.cancellation import blocks_others, checkpoint


@pytest.mark.parametrize("step_back", [defer, lambda: pause(0.01)], ids=["defer", "pause"])
def test_a_job_that_steps_back_waits_before_work_that_cannot_be_paused(step_back, monkeypatch):
    monkeypatch.setattr(scheduler, "usable_cores", lambda: 1)
    monkeypatch.setattr(scheduler, "_IDLE_TIMEOUT", 60)
    policy, order, finished = TabPolicy(SharedResources()), [], threading.Event()
    slow, urgent = (LatestOnly(policy, lambda call: call(), order.append, print) for _ in range(2))

    def wait_for_another_job():
        while not (policy.shared.scheduler.has_waiting_jobs or order):
            time.sleep(0.001)

    def urgent_steps():
        wait_for_another_job()
        checkpoint()
        order.append("urgent")
        return []

    def slow_steps():
        urgent.submit(urgent_steps, print)
        wait_for_another_job()
        step_back()
        return [LruCache(1)("key", lambda: order.append("slow"), 1)]

    slow.submit(slow_steps, lambda _: finished.set())
    assert finished.wait(60)
    assert order == ["urgent", "slow"]


@pytest.fixture
def queue(monkeypatch):
    """Queues jobs for one core by a made-up clock, and tells in which order they get it."""
    clock = SimpleNamespace(now=0)
    monkeypatch.setattr(scheduler, "usable_cores", lambda: 1)
    monkeypatch.setattr(scheduler, "_IDLE_TIMEOUT", 1000)
    monkeypatch.setattr(scheduler, "time", SimpleNamespace(monotonic=lambda: clock.now))

    def order(*arrivals):
        one_core, jobs, served = scheduler.Scheduler(Limits()), [], []
        for clock.now, priority in (0, Priority.INTERACTIVE), *arrivals:
            jobs.append(scheduler.Job(one_core, print))
            jobs[-1].lower_priority(priority)
            one_core.request_core(jobs[-1])
        while running := [job for job in jobs if job.wake.is_set() and job not in served]:
            served += running
            one_core.remove(*running)
        return [jobs.index(job) - 1 for job in served[1:]]

    return order


def test_a_detail_gives_way_only_to_the_follow_ups_that_come_soon_after_it(queue):
    later = (0.5, Priority.FOLLOW_UP), (2, Priority.FOLLOW_UP), (3, Priority.INTERACTIVE)
    assert queue((0, Priority.DETAIL), *later) == [3, 1, 0, 2]


@pytest.mark.parametrize(("wait", "order"), [(5, [2, 3, 0, 1]), (10.3, [0, 2, 3, 1])])
def test_one_background_job_that_has_waited_long_goes_before_new_work(queue, wait, order):
    background = (0, Priority.BACKGROUND), (0.5, Priority.BACKGROUND)
    assert queue(*background, (wait, Priority.FOLLOW_UP), (wait + 0.1, Priority.FOLLOW_UP)) == order


def test_a_slow_check_may_be_paused():
    assert memoised(LruCache(1000), "key", blocks_others) is False
