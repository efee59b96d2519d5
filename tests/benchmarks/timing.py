"""Timing calls in turn, so that a change in the machine's load falls on all of them alike."""

import subprocess
import sys
import time
from dataclasses import dataclass

import numpy as np

from tests.benchmarks.peer import PeerCall

# A child's peak memory starts from its parent's size, so a small process starts the command.
_MEASURE_MEMORY = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


@dataclass(frozen=True)
class Timing:
    seconds: list
    first: float | None = None  # the first call, which `seconds` leaves out
    answer: object = None  # of the first call

    @property
    def median(self):
        return float(np.median(self.seconds))

    def per(self, count):
        return Timing([each / count for each in self.seconds], self.first / count, self.answer)

    def __str__(self):
        low, high = np.percentile(self.seconds, [25, 75])
        return f"{duration(self.median)} ({duration(low)} to {duration(high)})"


def duration(seconds):
    return f"{seconds:.3g} s" if seconds >= 0.9995 else f"{seconds * 1000:.3g} ms"


def timed(call):
    """The seconds that `call` takes, and its answer. A peer times itself, in its own process."""
    if isinstance(call, PeerCall):
        return call.timed()
    start = time.perf_counter()
    answer = call()
    return time.perf_counter() - start, answer


def interleaved(*calls, repeats=7):
    """A `Timing` for each call."""
    firsts = [timed(call) for call in calls]
    rounds = [[timed(call)[0] for call in calls] for _ in range(repeats)]
    return [Timing(list(s), *first) for *s, first in zip(*rounds, firsts, strict=True)]


def peak_memory(*command):
    """The most memory that a command holds, in MiB."""
    arguments = [sys.executable, "-c", _MEASURE_MEMORY, *map(str, command)]
    peak = int(subprocess.run(arguments, stdout=subprocess.PIPE, check=True).stdout)
    return peak / (2**20 if sys.platform == "darwin" else 2**10)
