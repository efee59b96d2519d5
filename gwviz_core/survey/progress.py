"""Lines of progress, with the time left."""

import math
import time
from collections.abc import Callable

from gwviz_core.wording import in_words

_INTERVAL = 5.0  # s between lines


class Meter:
    """`work` is what the items that are not yet `done` add up to, in any unit."""

    def __init__(
        self, verb: str, items: str, count: int, done: int, work: float, tell: Callable[[str], None]
    ) -> None:
        self._verb, self._items, self._count, self._done = verb, items, count, done
        self._work, self._worked, self._tell = work, 0.0, tell
        self._started, self._told = time.monotonic(), -math.inf

    def advance(self, work: float) -> None:
        self._done += 1
        self._worked += work
        now, is_last = time.monotonic(), self._done == self._count
        if is_last or now - self._told >= _INTERVAL:
            self._told, spent = now, now - self._started
            left = spent * (self._work / self._worked - 1)
            ending = f" in {in_words(spent)}" if is_last else f", about {in_words(left)} left"
            self._tell(f"{self._verb} {self._done} of {self._count} {self._items}{ending}.")
