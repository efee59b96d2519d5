"""How Numba compiles a function, and caches it on disk."""

import hashlib
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numba

# Sums may be reordered, so that they use vector instructions. NaN and infinity keep their meaning.
FAST_MATH = {"contract", "reassoc"}

# Without its runtime Numba counts no references, which would cost as much as the arithmetic. The
# price is that a kernel cannot allocate, so its caller provides the arrays that it works in.
_compile = partial(numba.njit, nogil=True, error_model="numpy", fastmath=FAST_MATH, _nrt=False)
_CORE = Path(__file__).parents[2]
_SOURCE = b"".join(path.read_bytes() for path in sorted(_CORE.glob("*/compiled/*.py")))

inlined: Callable[..., Any] = _compile(forceinline=True)  # for a part of an inner loop


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function on its first call, or load it from the cache."""
    # Numba names its cache after the function, and would miss a change in a file that it calls.
    function.__qualname__ += "_" + hashlib.sha256(_SOURCE).hexdigest()[:8]
    try:
        return _compile(function, cache=True)
    except RuntimeError:  # there is no folder to write to, as in a read-only container
        return _compile(function)
