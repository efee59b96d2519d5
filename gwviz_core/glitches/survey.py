"""One detector's whitened data and their loud tiles, kept up to date as glitches are inpainted."""

import numpy as np
from scipy import fft

from gwviz_core import spans
from gwviz_core.arrays import Floats
from gwviz_core.cleaning.inpainting import with_edges
from gwviz_core.cleaning.psd import estimate_psd
from gwviz_core.cleaning.treatments import Cleaned, Treated, refilled
from gwviz_core.cleaning.whitening import design_whitening_filter
from gwviz_core.errors import InputError
from gwviz_core.glitches.levels import Levels, Octaves, running_levels
from gwviz_core.glitches.tiling import Tile, tiling
from gwviz_core.parallel import in_parallel
from gwviz_core.spans import Spans

_BLOCK, _OVERLAP = 32, 2  # s; the overlap is on each side
# A median hardly feels a few spoilt chunks, and too few clean ones give a worse PSD than they do.
_SPOILT_CHUNKS = (0.15, 0.6)


class Survey:
    """Times are sample numbers of the segment."""

    levels: Levels

    def __init__(self, cleaned: Cleaned) -> None:
        self.segment, self.band, self.treated = cleaned.segment, cleaned.band, cleaned.inpainted
        self.rate, self.size = cleaned.segment.sample_rate, len(cleaned.segment.strain)
        self._psd = cleaned.psd
        self._octaves = Octaves(self.band, self.rate)
        self._whitened = np.zeros(self.size, np.float32)
        bins = self.size // self._octaves.bin_samples
        self._binned = np.zeros((len(self._octaves.edges) - 1, bins))
        self._tiles: dict[int, list[Tile]] = {}
        self._stale: Spans = ((0, self.size),)
        if self._psd.file:  # a line that the file lacks would pass for endless glitches
            self._measure_noise(self.treated.filled, (0, np.inf))

    def whitened(self, first: int, stop: int) -> Floats:
        return padded(self._whitened, first, stop)

    def gain(self, frequencies: Floats) -> Floats:
        """The whitening filter's, but zero out of band."""
        size = len(self.treated.whitening.taps) + 1
        known = fft.rfftfreq(size, 1 / self.rate), self.treated.whitening.response(size)
        in_band = (frequencies >= self.band.low) & (frequencies <= self.band.high)
        return np.interp(frequencies, *known) * in_band

    def tiles(self) -> list[Tile]:
        """Those above threshold, in order of time. Only what has changed is looked at again."""
        for first, stop in self._stale:
            self._whiten(first, stop)
        self.levels = running_levels(self._octaves, self._binned, self.treated.filled)
        blocks, overlap = tiling(self.band, self.rate, _BLOCK), round(_OVERLAP * self.rate)
        step = blocks.size - 2 * overlap

        def scan(first: int) -> list[Tile]:
            start, stop = first - overlap, min(first + step, self.size)
            found = blocks.scan(self.whitened(start, start + blocks.size), start, self.levels)
            return [tile for tile in found if first <= tile.sample < stop]

        firsts = [
            at for at in range(0, self.size, step) if spans.touching(self._stale, at, at + step)
        ]
        self._tiles.update(zip(firsts, in_parallel(scan, firsts), strict=True))
        self._stale = ()
        return [tile for block in self._tiles.values() for tile in block]

    def inpaint(self, holes: Spans) -> None:
        before = self.treated
        filled = spans.merged((*before.filled, *holes))
        if not self._psd.file and self._measure_noise(filled, _SPOILT_CHUNKS):
            return
        self.treated = refilled(Treated(before.strain, filled, before.whitening), holes)
        changed = self.treated.strain.differences(before.strain)
        margin = max(before.whitening.blueing_reach // 2, round(_OVERLAP * self.rate))
        self._stale = spans.clipped(spans.merged(changed, margin=margin), 0, self.size)

    def _measure_noise(self, filled: Spans, spoilt_between: tuple[float, float]) -> bool:
        """Inpaint `filled` with a new PSD, if the share of chunks that they spoil calls for one."""
        old, strain = self._psd, self.treated.strain
        holes = spans.clipped(filled, 0, self.size)
        if old.chunk_count:
            starts = range(0, self.size - old.chunk_samples + 1, old.chunk_samples // 2)
            left = sum(not spans.touching(holes, at, at + old.chunk_samples) for at in starts)
            low, high = spoilt_between
            if left > (1 - low) * old.chunk_count or left < (1 - high) * len(starts):
                return False
        try:
            psd = estimate_psd(strain, self.rate, holes, old.chunk_length)
            whitening = design_whitening_filter(psd, self.band)
        except InputError:
            return False
        filled = with_edges(holes, self.size, whitening.blueing_reach)
        self._psd, self.treated = psd, refilled(Treated(strain, filled, whitening), filled)
        self._stale = ((0, self.size),)
        return True

    def _whiten(self, first: int, stop: int) -> None:
        self._whitened[first:stop] = unit_whitened(self.treated, first, stop)
        size = self._octaves.bin_samples
        low, high = first // size, min(-(-stop // size), self._binned.shape[1])
        self._binned[:, low:high] = self._octaves.binned(self._whitened[low * size : high * size])


def unit_whitened(treated: Treated, first: int, stop: int) -> Floats:
    """Whitened so that noise in the band has the spectrum of unit white noise."""
    values = treated.whitened(first, stop, np.float32)
    values *= treated.whitening.whitened_sigma
    return values


def padded(values: Floats, first: int, stop: int) -> Floats:
    """`values[first:stop]`, with zeros beyond their ends."""
    result = np.zeros(stop - first, values.dtype)
    low, high = max(first, 0), min(stop, len(values))
    if low < high:
        result[low - first : high - first] = values[low:high]
    return result
