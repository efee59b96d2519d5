"""Keeping the process's memory close to what it really uses."""

import ctypes
from contextlib import suppress


def release_free_memory() -> None:
    """Return freed memory to the system, which glibc does only if asked.

    A very large array is always given new memory, so this is worth calling before making one.
    """
    with suppress(AttributeError):  # another C library
        ctypes.CDLL(None).malloc_trim(0)
