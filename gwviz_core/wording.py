"""Parts of sentences."""

import math
from collections.abc import Sequence

_MOST_NAMED = 5


def listed(items: Sequence[str]) -> str:
    """The first few, and how many more there are."""
    more = len(items) - _MOST_NAMED
    return ", ".join(items[:_MOST_NAMED]) + f" and {more} more" * (more > 0)


def in_words(seconds: float) -> str:
    if seconds < 100:
        return f"{math.ceil(seconds)} s"
    if seconds < 6000:
        return f"{seconds / 60:.0f} min"
    return f"{seconds / 3600:.1f} h" if seconds < 72 * 3600 else f"{seconds / 86400:.1f} days"


def false_alarm_text(rate: float | None, livetime: float) -> str:
    """`livetime` is the background's. One false alarm in all of it is only an upper limit."""
    if rate is None:
        return "not measured"
    return f"{'under ' * (rate * livetime < 1.5)}1 in {in_words(1 / rate)}"
