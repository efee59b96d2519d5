"""Long FIR filters, applied by FFT to any stretch of a series."""

import math
from collections import deque
from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from gwviz_core.numerics.arrays import Complexes, Floats, padded_slice
from gwviz_core.runtime.cache import LruCache
from gwviz_core.runtime.cancellation import checkpoint
from gwviz_core.runtime.parallel import in_parallel

_Reader = Callable[[int, int, int], Floats]  # (first, stop, padded_size), as for `padded_slice`

_BLOCK_OVER_TAPS = 3  # overlap-save wastes least with blocks a few times the filter's length
_MIN_BLOCK = 2**14  # samples; shorter blocks are mostly overhead
_BATCH = 2**18  # samples transformed in one call; several rows at once use the vector units
_BATCH_OVER_TAPS = 4  # each batch of a long filter reads one filter's length more than it gives
_PARTITIONED_FROM = 50_000  # taps; a longer filter's blocks would not fit the processor's cache
_FEWEST_PIECES, _LONGEST_PIECE = 4, 2**17  # of such a filter; the length is in taps
_ROWS = 2  # of its blocks that are transformed in one call
_MIN_PARTITION = 2**12  # samples in each FFT of a partitioned convolution
_CACHED_SAMPLES = 2**22  # the smallest capacity of a filter's cache


class Fir:
    """A centred FIR filter with an odd number of taps.

    `cache` holds whatever is derived from the taps, such as their FFT at each size.
    """

    def __init__(self, taps: Floats) -> None:
        self.taps = taps
        self.cache = LruCache(max(_CACHED_SAMPLES, 16 * len(taps)))

    @property
    def half_width(self) -> int:
        """The number of input samples on each side that affect one output sample."""
        return len(self.taps) // 2

    @property
    def batch_length(self) -> int:
        """The number of output samples that is efficient for one thread to compute at a time."""
        return max(_BATCH_OVER_TAPS * len(self.taps), _BATCH)

    def convolve(self, samples: Floats, first: int, stop: int) -> Floats:
        """Return samples [first, stop) of the filtered array, taken to be zero beyond its ends."""
        return self.convolve_from(partial(padded_slice, samples), first, stop, np.float64)

    def convolve_from(self, read: _Reader, first: int, stop: int, dtype: type) -> Floats:
        """Like `convolve`, but fetch the input with `read`, one batch of blocks at a time.

        This is the overlap-save method. It reads only the samples that affect the output.
        """
        values: Floats = np.empty(stop - first, dtype)
        if not len(values):
            return values
        checkpoint()
        if len(self.taps) > 8 * max(len(values), _MIN_PARTITION):
            self._convolve_few(read, first, values)
        elif len(self.taps) >= _PARTITIONED_FROM:
            self._convolve_partitioned(read, first, values)
        else:
            self._convolve_whole(read, first, values)
        return values

    def response_to(self, samples: Floats) -> Floats:
        """Filter a short series whole: the output is `half_width` samples longer at each end.

        This is the overlap-add method, with the taps cut into pieces as long as the input.
        """
        step = max(1 << (len(samples) - 1).bit_length(), _MIN_BLOCK // 2)
        pieces = math.ceil(len(self.taps) / step)

        def transform() -> Complexes:
            padded = np.pad(self.taps, (0, pieces * step - len(self.taps)))
            return fft.rfft(padded.reshape(pieces, step), 2 * step)

        gains = self.cache(("added pieces", step), transform, 2 * pieces * step)
        spectrum, total = fft.rfft(samples, 2 * step), np.zeros((pieces + 1, step))
        for first in range(0, pieces, _ROWS):
            rows = fft.irfft(gains[first : first + _ROWS] * spectrum, overwrite_x=True)
            total[first:][: len(rows)] += rows[:, :step]
            total[first + 1 :][: len(rows)] += rows[:, step:]
        return total.ravel()[: len(samples) + len(self.taps) - 1]

    def _convolve_whole(self, read: _Reader, first: int, values: Floats) -> None:
        """Fill `values`, the output from sample `first` on, with FFTs that hold all the taps."""
        count, overlap = len(values), len(self.taps) - 1
        blocks = math.ceil(count / max(_BLOCK_OVER_TAPS * overlap, _MIN_BLOCK))
        size = fast_fft_size(math.ceil(count / blocks) + overlap)
        gain = self.cache(("gain", size), lambda: fft.rfft(self.taps, size), size)
        step = size - overlap
        batch = step * max(_BATCH // size, 1)

        def filter_batch(low: int) -> None:
            part = values[low : low + batch]
            start, padded = first + low - overlap // 2, math.ceil(len(part) / step) * step + overlap
            samples = read(start, start + len(part) + overlap, padded)
            spectra = fft.rfft(_blocks(samples, size, step))
            checkpoint()
            spectra *= gain
            for row, block in enumerate(fft.irfft(spectra, size, overwrite_x=True)):
                into = part[row * step : (row + 1) * step]
                into[:] = block[overlap : overlap + len(into)]

        in_parallel(filter_batch, range(0, count, batch))

    def _convolve_partitioned(self, read: _Reader, first: int, values: Floats) -> None:
        """Fill `values` by cutting the taps into pieces as long as a block of the output.

        A block is the sum, over the pieces, of each piece applied to the input further along. The
        FFTs are then shorter than the filter and all of one size, which saves time and memory.
        """
        step = min(fast_fft_size(math.ceil(len(self.taps) / _FEWEST_PIECES)), _LONGEST_PIECE)
        gains = self._transform_pieces(step, 2 * step)
        batch, group = step * math.ceil(self.batch_length / step), step * _ROWS

        def input_spectra(start: int, count: int) -> Iterator[Complexes]:
            stop = start + count + len(self.taps) - 1
            end = start + step * (math.ceil(count / step) + len(gains) - 1)
            for low in range(start, end, group):
                checkpoint()
                high = min(low + group, end) + step
                samples = read(low, min(high, stop), high - low)
                yield from fft.rfft(_blocks(samples, 2 * step, step))

        def filter_batch(low: int) -> None:
            part = values[low : low + batch]
            spectra = input_spectra(first + low - self.half_width, len(part))
            recent = deque(islice(spectra, len(gains) - 1), len(gains))
            for into in np.split(part, range(group, len(part), group)):
                totals = np.zeros((math.ceil(len(into) / step), step + 1), complex)
                for total in totals:
                    recent.append(next(spectra))
                    for spectrum, gain in zip(recent, gains, strict=True):
                        total += spectrum * gain
                into[:] = fft.irfft(totals, overwrite_x=True)[:, :step].ravel()[: len(into)]

        in_parallel(filter_batch, range(0, len(values), batch))

    def _convolve_few(self, read: _Reader, first: int, values: Floats) -> None:
        """Fill a few `values` as a single block: many small FFTs, and only one inverse."""
        count = len(values)
        size = max(4 << (count - 1).bit_length(), _MIN_PARTITION)
        step = 3 * size // 4
        gains, start = self._transform_pieces(step, size), first - self.half_width
        samples = read(start, start + count + len(self.taps) - 1, (len(gains) - 1) * step + size)
        spectra = fft.rfft(_blocks(samples, size, step))
        spectra *= gains
        values[:] = fft.irfft(spectra.sum(axis=0), size)[:count]

    def _transform_pieces(self, step: int, size: int) -> Complexes:
        """Cut the reversed taps into rows of `step`, and conjugate their FFTs of `size`."""
        pieces = math.ceil(len(self.taps) / step)

        def transform() -> Complexes:
            backwards = np.pad(self.taps[::-1], (0, pieces * step - len(self.taps)))
            return fft.rfft(backwards.reshape(pieces, step), size).conj()

        return self.cache(("pieces", step, size), transform, pieces * size)


def fft_convolve(left: Floats, right: Floats) -> Floats:
    """Like `np.convolve`, but by FFT. It spares a command the slow import of `scipy.signal`."""
    count = len(left) + len(right) - 1
    size = fft.next_fast_len(count, real=True)
    return fft.irfft(fft.rfft(left, size) * fft.rfft(right, size), size)[:count]


def fast_fft_size(minimum: int) -> int:
    """Round up to a fast FFT size: 4, 5 or 6 times a power of two.

    There are so few of these sizes that a spectrum cached for one is likely to be used again.
    """
    unit = 1 << max(minimum.bit_length() - 3, 0)
    factor = math.ceil(minimum / unit)
    return unit * (8 if factor == 7 else factor)


def _blocks(samples: Floats, size: int, step: int) -> Floats:
    """View `samples` as overlapping rows of `size` that start `step` apart."""
    return samples[None] if len(samples) == size else sliding_window_view(samples, size)[::step]
