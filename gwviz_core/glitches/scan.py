"""Scanning one detector's whitened data for loud tiles, as its glitches are inpainted in turn."""

from functools import partial

import numpy as np
from scipy import fft

from gwviz_core.cleaning.inpainting import add_edge_holes
from gwviz_core.cleaning.patching import inpaint_groups
from gwviz_core.cleaning.psd import estimate_psd
from gwviz_core.cleaning.treatments import Cleaned, Treated, update_fills
from gwviz_core.cleaning.whitening import design_whitening_filter
from gwviz_core.errors import InputError
from gwviz_core.glitches.levels import NoiseLevels, Octaves, running_levels
from gwviz_core.glitches.memo import digest, memoised
from gwviz_core.glitches.tiling import Tile, Tiling, cached_tiling
from gwviz_core.numerics import spans
from gwviz_core.numerics.arrays import Floats, padded_slice
from gwviz_core.numerics.spans import Span, Spans
from gwviz_core.numerics.tiled import Tiled
from gwviz_core.runtime.cache import Reuse
from gwviz_core.runtime.memory import release_free_memory
from gwviz_core.runtime.parallel import in_parallel

NEIGHBOUR_DISTANCE = 0.5  # s; a trial hole is solved together with the holes this close to it
TRIAL_TOLERANCE = 1e-3  # blued σ that may remain in a trial hole
BLOCK_SECONDS = 32  # scanned with one FFT
CONTEXT = 12.0  # s on each side of a span that the noise level and the signal fits need

_SHORT_BLOCK_SECONDS = 16  # quicker, if the span to scan fits in one
_BLOCK_OVERLAP = 2  # s discarded at each end of a block, where its FFT wraps round
_MAX_WHITENED_SAMPLES = 2**21  # in one call, which bounds the memory
_MAX_KEPT_SAMPLES = 2**25  # longer data are whitened again when they are read, to save memory
_MIN_CHUNKS_LOST = 0.15  # fraction; a median PSD hardly changes if fewer chunks hold glitches
_MAX_CHUNKS_LOST = 0.6  # fraction; beyond it, too few chunks are left to give a better PSD


class Scanner:
    """One detector's whitened data and their loud tiles, updated as holes are inpainted.

    It scans the inpainted data, or `treated` if that is given. It scans the whole segment, or only
    the span `within`. All times are sample numbers of the segment.
    """

    levels: NoiseLevels  # set by `find_tiles`

    def __init__(
        self, cleaned: Cleaned, treated: Treated | None = None, within: Span | None = None
    ) -> None:
        cleaned = cleaned.with_measured_psd()
        self.segment, self.band = cleaned.segment, cleaned.band
        self.treated = treated or cleaned.inpainted
        self.rate, self.size = cleaned.segment.sample_rate, len(cleaned.segment.strain)
        self._psd, self._is_local = cleaned.psd, within is not None
        self._octaves = Octaves(self.band, self.rate)
        (self._span,) = spans.clipped([within or (0, self.size)], 0, self.size)
        context = spans.merged([self._span], margin=round(CONTEXT * self.rate))
        self._stale = spans.clipped(context, 0, self.size)  # still to be whitened and scanned
        ((self._first, self._stop),) = self._stale
        count = self._stop - self._first
        if count > _MAX_KEPT_SAMPLES // 4:  # so many may set the peak of the memory
            release_free_memory()
        is_kept = self._is_local or count <= _MAX_KEPT_SAMPLES
        self._whitened = np.zeros(count, np.float32) if is_kept else self._whiten_on_demand()
        bins = count // self._octaves.bin_samples
        self._power = np.zeros((len(self._octaves.edges) - 1, bins))
        self._tiles_by_block: dict[int, list[Tile]] = {}

    def find_tiles(self, min_strength: float = 1) -> list[Tile]:
        """Return the tiles of at least this strength, in order of time.

        Only the blocks that have changed since the last call are scanned again.
        """
        if isinstance(self._whitened, Tiled):
            self._whitened = self._whiten_on_demand()
        for first, stop in self._stale:
            for start in range(first, stop, _MAX_WHITENED_SAMPLES):
                self._whiten(start, min(start + _MAX_WHITENED_SAMPLES, stop))
        self.levels = running_levels(self._octaves, self._power, self.treated.filled, self._first)
        low, high = self._span
        is_short = high - low <= (_SHORT_BLOCK_SECONDS - 2 * _BLOCK_OVERLAP) * self.rate
        seconds = _SHORT_BLOCK_SECONDS if is_short else BLOCK_SECONDS
        tiling = cached_tiling(self.band, self.rate, seconds)
        overlap = round(_BLOCK_OVERLAP * self.rate)
        step = tiling.size - 2 * overlap

        def scan_block(first: int) -> list[Tile]:
            start, stop = first - overlap, min(first + step, high)
            tiles = self._scan(tiling, start, min_strength)
            return [tile for tile in tiles if first <= tile.sample < stop]

        stale = spans.merged(self._stale, margin=overlap)
        firsts = [at for at in range(low, high, step) if spans.touching(stale, at, at + step)]
        self._tiles_by_block.update(zip(firsts, in_parallel(scan_block, firsts), strict=True))
        self._stale = ()
        return [tile for block in self._tiles_by_block.values() for tile in block]

    def inpaint(self, holes: Spans) -> None:
        """Inpaint more holes, and mark the data that they change for the next scan."""
        before = self.treated
        filled = spans.merged((*before.filled, *holes))
        unsolved = Treated(before.strain, filled, before.whitening)
        if self._is_local:
            self.treated = _inpaint_locally(unsolved, holes, self.rate)
        elif self._inpaint_with_new_psd(filled):
            return
        else:
            self.treated = update_fills(unsolved, holes)
        changed = self.treated.strain.differences(before.strain)
        margin = max(before.whitening.blueing_half_width // 2, round(_BLOCK_OVERLAP * self.rate))
        stale = spans.merged((*self._stale, *spans.merged(changed, margin=margin)))
        self._stale = spans.clipped(stale, self._first, self._stop)

    def whitened(self, first: int, stop: int) -> Floats:
        """Samples [first, stop) as `unit_whitened` scales them, as of the last scan."""
        if isinstance(self._whitened, Tiled):
            return self._whitened.stretch(first, stop)
        return padded_slice(self._whitened, first - self._first, stop - self._first)

    def whitening_gain(self, frequencies: Floats) -> Floats:
        """The whitening filter's gain at these frequencies in Hz, and zero outside the band."""
        size = len(self.treated.whitening.taps) + 1
        curve = fft.rfftfreq(size, 1 / self.rate), self.treated.whitening.response(size)
        in_band = (frequencies >= self.band.low) & (frequencies <= self.band.high)
        return np.interp(frequencies, *curve) * in_band

    def _scan(self, tiling: Tiling, first: int, min_strength: float) -> list[Tile]:
        """Scan one block. Those of a whole segment are cached, as an edit changes few of them."""
        stop = first + tiling.size
        whitened = self.whitened(first, stop)
        scan = partial(tiling.scan, whitened, first, self.levels, min_strength)
        if self._is_local:
            return scan()
        key = first, min_strength, digest(whitened), digest(self.levels.between(first, stop))
        return memoised(self.treated.whitening.to_whitened_sigmas.cache, key, scan)

    def _inpaint_with_new_psd(self, filled: Spans) -> bool:
        """Estimate the PSD without the holes `filled`, and inpaint them with it.

        Returns False and changes nothing if they touch too few or too many of the PSD's chunks.
        """
        old, strain = self._psd, self.treated.strain
        holes = spans.clipped(filled, 0, self.size)
        starts = range(0, self.size - old.chunk_samples + 1, old.chunk_samples // 2)
        clean = sum(not spans.touching(holes, at, at + old.chunk_samples) for at in starts)
        few_are_lost = clean > (1 - _MIN_CHUNKS_LOST) * (old.chunk_count or 0)
        if few_are_lost or clean < (1 - _MAX_CHUNKS_LOST) * len(starts):
            return False
        try:
            psd = estimate_psd(strain, self.rate, holes, old.chunk_length)
            whitening = design_whitening_filter(psd, self.band)
        except InputError:
            return False
        filled = add_edge_holes(holes, self.size, whitening.blueing_half_width)
        self._psd, self.treated = psd, update_fills(Treated(strain, filled, whitening), filled)
        self._stale = ((self._first, self._stop),)
        return True

    def _whiten(self, first: int, stop: int) -> None:
        """Update the whitened samples [first, stop), and the octaves' power there."""
        first, stop, size = first - self._first, stop - self._first, self._octaves.bin_samples
        if not isinstance(self._whitened, Tiled):
            values = unit_whitened(self.treated, self._first + first, self._first + stop)
            self._whitened[first:stop] = values
        low, high = first // size, min(-(-stop // size), self._power.shape[1])
        bins = self.whitened(self._first + low * size, self._first + high * size)
        self._power[:, low:high] = self._octaves.bin_power(bins)

    def _whiten_on_demand(self) -> Tiled:
        return Tiled(partial(unit_whitened, self.treated), self.size)


def unit_whitened(treated: Treated, first: int, stop: int) -> Floats:
    """Samples [first, stop), whitened so that in the band they match unit-variance white noise."""
    values = treated.whitened(first, stop, np.float32)
    values *= treated.whitening.whitened_sigma
    return values


def _inpaint_locally(treated: Treated, holes: Spans, sample_rate: float) -> Treated:
    """Solve `holes` together with their close neighbours only, ignoring more distant holes."""
    nearby = spans.merged(holes, margin=round(NEIGHBOUR_DISTANCE * sample_rate))
    group = tuple(
        part
        for span in nearby
        for part in spans.clipped(spans.touching(treated.filled, *span), *span)
    )
    whitening = treated.whitening
    tolerance = TRIAL_TOLERANCE * whitening.blued_sigma
    strain = inpaint_groups(treated.strain, [group], whitening.kernel, tolerance, Reuse())
    return Treated(strain, treated.filled, whitening)
