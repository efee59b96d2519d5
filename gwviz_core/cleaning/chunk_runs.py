"""Making the PSD depend only on which chunks avoid the holes, and not on where the holes lie.

The high-pass reaches 2 s to each side, so a chunk that ends near a hole holds a trace of that
hole's fill. The trace is far too faint to matter, but every nudge of the hole would give a new
PSD, and all that follows from the PSD would have to be computed again.
"""

from functools import partial

import numpy as np

from gwviz_core.cleaning.conditioning import Conditioned
from gwviz_core.numerics.patched import Patch, Patched
from gwviz_core.numerics.spans import Span
from gwviz_core.runtime.cache import Reuse

_MIN_CHUNK_OVER_HALF_WIDTH = 4  # a shorter chunk's window would not hide the reflection


def isolate_chunk_runs(
    conditioned: Conditioned, reuse: Reuse, strain: Patched, starts: list[int], size: int
) -> Patched:
    """High-pass `strain` again wherever a run of chunks ends at a hole, from that run's data alone.

    The chunks are `size` samples long, and begin at `starts`. Each run is continued by its odd
    reflection, as in SciPy's `filtfilt`. That changes only what lies below the band, and only where
    the chunk's window is nearly zero.
    """
    unfiltered, high_pass = conditioned.bridged.strain, conditioned.high_pass
    width = high_pass.half_width
    if size < _MIN_CHUNK_OVER_HALF_WIDTH * width:
        return strain

    def refilter(first: int, read: Span) -> Patch:
        extended = np.pad(unfiltered.stretch(*read), width, "reflect", reflect_type="odd")
        offset = first - read[0] + width
        return first, high_pass.convolve(extended, offset, offset + width)

    used, step, ends = set(starts), size // 2, []
    for start in starts:
        stop = start + size
        if start > 0 and start - step not in used:
            ends.append((start, (start, start + 2 * width)))
        if stop + step <= len(strain) and start + step not in used:
            ends.append((stop - width, (stop - 2 * width, stop)))
    return strain.with_patches(
        reuse(("end of a run", conditioned, *end), partial(refilter, *end)) for end in ends
    )
