"""Turns between threads, with a clock that the test sets."""

import threading
from types import SimpleNamespace

import pytest

from gwviz_core.runtime import turns
from gwviz_core.runtime.turns import Turns, long_call


def measured(monkeypatch, in_turn, in_long_call):
    """Turns for two threads, after one piece of work that took so long."""
    clock = SimpleNamespace(now=0, thread_time=lambda: clock.now)
    monkeypatch.setattr(turns, "time", clock)
    monkeypatch.setattr(turns, "thread_count", lambda: 2)
    job = Turns()
    with job.taken():
        clock.now += in_turn
        with long_call():
            clock.now += in_long_call
    return job


def start_other_thread(job):
    def work():
        with job.taken():
            pass

    other = threading.Thread(target=work)
    other.start()
    return other


def test_a_thread_waits_for_its_turn_until_the_other_makes_a_long_call(monkeypatch):
    job = measured(monkeypatch, 1, 3)
    with job.taken():
        other = start_other_thread(job)
        other.join(0.05)
        assert other.is_alive()
        with long_call(), long_call():
            other.join(60)
            assert not other.is_alive()


def test_no_thread_waits_if_most_of_the_work_is_in_the_turns(monkeypatch):
    job = measured(monkeypatch, 3, 1)
    with job.taken():
        other = start_other_thread(job)
        other.join(60)
        assert not other.is_alive()


def test_an_error_in_a_long_call_frees_the_turn(monkeypatch):
    job = measured(monkeypatch, 1, 3)
    with pytest.raises(ZeroDivisionError), job.taken(), long_call():
        raise ZeroDivisionError
    other = start_other_thread(job)
    other.join(60)
    assert not other.is_alive()
