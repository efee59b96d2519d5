"""Finding the stretches that another tool has gated, inpainted, tapered or left ringing.

If they were treated as ordinary data, they would look like a deep drop in the noise level, and the
drift correction would inflate the SNRs nearby. So they are treated as gaps.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import fft, special

from gwviz_core.cleaning.band import Band
from gwviz_core.cleaning.patching import inpaint_with_edges
from gwviz_core.cleaning.psd import Psd
from gwviz_core.cleaning.whitening import WhiteningFilter, design_whitening_filter
from gwviz_core.data.holes import CONSTANT, Hole, sample_spans
from gwviz_core.data.segment import Segment
from gwviz_core.numerics import spans
from gwviz_core.numerics.arrays import Floats
from gwviz_core.numerics.spans import Span, Spans
from gwviz_core.runtime.cache import Reuse
from gwviz_core.runtime.cancellation import checkpoint
from gwviz_core.runtime.parallel import in_parallel

# These causes of a gap are stored in files as its `reason`, so their text must not change.
_GATED, _INPAINTED = "gated by another tool", "inpainted by another tool"
_TAPERED, _RINGING = "tapered by another tool", "where a filter settles"
FOUND_IN_THE_DATA = (_GATED, _INPAINTED, _TAPERED, _RINGING)

SETTLING_SECONDS = 0.25  # the least that is cut from each end of filtered data
_JOINED_WITHIN = 1 / 16  # s; findings that are closer than this become one hole

_BIN = 1 / 64  # s over which the power is averaged
_SILENT_WINDOWS = (2, 4, 8, 16, 32, 64)  # bins
_SILENT_POWER = 0.25  # the most power in a fill, relative to the noise on each side
_SILENT_CHANCE = 1e-12  # that noise is so weak in one window
_SURROUNDINGS = 4.0  # s on each side that give the noise level
_DEEP_SILENCE = 0.02  # the most power in a longer fill, which could otherwise be just quiet data

_DIFFERENCED_SAMPLES = 16  # taken from the start of each bin
_DIFFERENCES = 4  # the order of the finite difference that removes the low-frequency noise
_VANISHED_POWER = 1e-3  # relative to the noise between the lines, which remains when lines cancel

_WIDENINGS = 2 ** np.arange(-6, 2.5, 0.5)  # s, tried in turn at each edge of a hole
_TAPER_START = (0.03, 0.1)  # the largest first two samples of a taper, relative to the strain's rms
_EDGE_WINDOW = 1 / 16  # s; the shortest stretch that is tested beside an edge
_RINGING_WINDOW = 0.5  # s beside an edge that are tested for ringing
_FADED_POWER = 0.75  # relative to the noise; weaker data are still within a taper
_TAPER_MARGIN = 1.6  # a taper is this much longer than its measurably faded part
_LEVEL_ERROR = 1.3  # allows for an error in the noise power
_CHANCE = 1e-5  # that ordinary noise fails one test
_START_UP_SECONDS = 1 / 64  # a filter's start-up transient lies within this of an end of the data
_START_UP_SNR = 10.0  # the lowest SNR that counts as such a transient


@dataclass(frozen=True)
class _Edge:
    """One edge of a hole. `direction` is +1 if the good data follow it, and −1 if they precede."""

    sample: int
    direction: int
    reason: str
    is_tapered: bool = False
    widening: int = 0  # samples by which the edge has been moved into the good data

    def beside(self, length: int) -> Span:
        """Return the first `length` samples outside the widened hole."""
        start = self.sample + self.direction * self.widening
        return (start, start + length) if self.direction > 0 else (start - length, start)

    @property
    def added(self) -> Span:
        """The samples that the widening has added to the hole."""
        return replace(self, widening=0).beside(self.widening)


def find_earlier_holes(
    segment: Segment, gaps: tuple[Hole, ...], psd: Psd, band: Band, *, is_filtered: bool
) -> tuple[Hole, ...]:
    """Return the known `gaps` together with the holes that only the samples reveal.

    Holes that touch become one. `psd` is that of the strain as it was loaded. `is_filtered` says
    that a filter has cut into the band, in which case it also rings at the ends of the data.
    """
    size, noise = len(segment.strain), _Whitened(segment, design_whitening_filter(psd, band), band)
    known = sample_spans(gaps, segment)
    noise.inpaint(known)

    # 1. Tapers, beside runs of zeros and at the ends of the data.
    constant = sample_spans((gap for gap in gaps if gap.reason == CONSTANT), segment)
    candidates = (*_edges(constant, _GATED), *_ends(size, _TAPERED))
    tapered = [replace(e, is_tapered=True) for e in candidates if _starts_taper(segment, e, known)]

    # 2. Ringing. It can make a trigger even if too weak to detect, so filtered data lose both ends.
    ends = [
        edge
        for edge in _ends(size, _RINGING)
        if not any(edge.sample == each.sample for each in tapered)
        and not spans.touching(known, *edge.beside(1))
    ]
    ringing = []
    if is_filtered or any(map(noise.has_start_up_transient, ends)):
        ringing = [replace(end, widening=round(SETTLING_SECONDS * noise.rate)) for end in ends]

    # 3. Gates that were filtered afterwards. Then widen all of these to cover what they spoil.
    near_known = spans.merged((*known, *(edge.added for edge in tapered)), margin=noise.near)
    gates = _find_filtered_gates(segment, psd)
    gates = tuple(gate for gate in gates if not spans.touching(near_known, *gate))
    tapered_gates = [replace(edge, is_tapered=True) for edge in _edges(gates, _GATED)]
    found = _widen([*tapered, *ringing, *tapered_gates], spans.merged((*known, *gates)), noise)
    found |= dict.fromkeys(gates, _GATED)

    # 4. Fills, in the data that remain.
    known = spans.merged((*known, *found))
    noise.inpaint(known)
    fills = _find_fills(noise, known)
    found |= dict.fromkeys(fills, _INPAINTED)
    found |= _widen(_edges(fills, _INPAINTED), spans.merged((*known, *fills)), noise)
    return _join(gaps, found, segment, noise.near) if found else gaps


def _join(
    gaps: tuple[Hole, ...], found: dict[Span, str], segment: Segment, within: int
) -> tuple[Hole, ...]:
    """Merge the `found` stretches with the `gaps`, and with one another `within` so many samples.

    A merged hole takes the reason of a found stretch in preference to that of a gap.
    """
    reasons = {sample_spans([gap], segment)[0]: gap.reason for gap in gaps} | found
    runs = spans.grouped(spans.merged(found), within)
    holes = []
    for first, stop in spans.merged((*reasons, *((run[0][0], run[-1][1]) for run in runs))):
        inside = [reason for span, reason in reasons.items() if first <= span[0] < stop]
        reason = next((each for each in inside if each in FOUND_IN_THE_DATA), inside[0])
        if reason == _INPAINTED and (first == 0 or stop == len(segment.strain)):
            reason = _TAPERED
        holes.append(Hole(segment.gps(first), segment.gps(stop), origin="gap", reason=reason))
    return tuple(holes)


class _Whitened:
    """The whitened strain with a trial set of holes inpainted, and tests of what is left."""

    def __init__(self, segment: Segment, whitening: WhiteningFilter, band: Band) -> None:
        self.size, self.rate = len(segment.strain), segment.sample_rate
        self.near = round(_JOINED_WITHIN * self.rate)
        self.degrees_per_second = 2 * (band.high - band.low)
        self._strain, self._whitening, self._band = segment.strain, whitening, band
        self._reuse = Reuse()

    def inpaint(self, holes: Spans) -> None:
        self._holes, self._reuse = holes, Reuse(self._reuse.entries)
        self._filled = inpaint_with_edges(self._strain, holes, self._whitening, self._reuse)

    def samples(self, first: int, stop: int) -> Floats:
        return self._filled.filtered(self._whitening.to_whitened_sigmas, first, stop, np.float32)

    def mean_power(self, width: int) -> Floats:
        """Average the power in bins of `width` samples, without holding all the samples at once."""
        stop = self.size // width * width
        batch = self._whitening.to_whitened_sigmas.batch_length // width * width

        def average(first: int) -> Floats:
            bins = self.samples(first, min(first + batch, stop)).reshape(-1, width)
            return np.einsum("ij,ij->i", bins, bins).astype(float) / width

        return np.concatenate(in_parallel(average, range(0, stop, batch)))

    def is_faded(self, edge: _Edge, seconds: float) -> bool:
        """Test whether the `seconds` beside `edge` are weaker than noise, as they are in a taper.

        The power is a median over frequency, because lines ring where their amplitude changes.
        """
        if (whitened := self._beside(edge, seconds)) is None:
            return False
        low, high = (round(each * seconds) for each in (self._band.low, self._band.high))
        power = np.median(self._periodogram(whitened)[low : high + 1]) / (2 * math.log(2))
        degrees = max(high - low, 1)
        return bool(power < min(_FADED_POWER, special.chdtri(degrees, 1 - _CHANCE) / degrees))

    def is_loud(self, edge: _Edge, seconds: float) -> bool:
        """Test whether the `seconds` beside `edge` are louder than noise in any octave.

        Octaves are tested separately because a filter rings in a narrow band.
        """
        if (whitened := self._beside(edge, seconds)) is None:
            return False
        low, high, size = self._band.low, self._band.high, len(whitened)
        octaves = np.geomspace(low, high, max(int(math.log2(high / low)), 1) + 1)
        bins = np.unique(np.rint(octaves * size / self.rate).astype(int))
        power = self._periodogram(whitened)
        sums, degrees = np.add.reduceat(power[: bins[-1]], bins[:-1]), 2 * np.diff(bins)
        return bool(np.any(sums > _LEVEL_ERROR * special.chdtri(degrees, _CHANCE)))

    def has_start_up_transient(self, edge: _Edge) -> bool:
        """Test whether most of the excess power is right at `edge`, which is rare for a glitch."""
        power = self.samples(*edge.beside(round(_RINGING_WINDOW * self.rate))).astype(float) ** 2
        excess = (power[:: edge.direction] - 1) * self._whitening.whitened_sigma**2
        at_edge = excess[: round(_START_UP_SECONDS * self.rate)].sum()
        return bool(at_edge > max(_START_UP_SNR**2, excess.sum() / 2))

    def _periodogram(self, whitened: Floats) -> Floats:
        """Compute the power, scaled so that in-band noise is χ² with two degrees of freedom."""
        scale = 2 / len(whitened) * self._whitening.whitened_sigma**2
        return np.abs(fft.rfft(whitened)) ** 2 * scale

    def _beside(self, edge: _Edge, seconds: float) -> Floats | None:
        """Whiten the `seconds` beside `edge`, or return None if another hole or an end is there."""
        first, stop = edge.beside(round(seconds * self.rate))
        middle = (first + stop) // 2
        if not 0 <= middle < self.size or spans.touching(self._holes, middle, middle + 1):
            return None
        return self.samples(first, stop)


def _edges(holes: Spans, reason: str) -> list[_Edge]:
    return [edge for a, b in holes for edge in (_Edge(a, -1, reason), _Edge(b, 1, reason))]


def _ends(size: int, reason: str) -> list[_Edge]:
    """Treat the two ends of the data as edges of holes that lie beyond them."""
    return [_Edge(0, 1, reason), _Edge(size, -1, reason)]


def _starts_taper(segment: Segment, edge: _Edge, gaps: Spans) -> bool:
    """Test whether the strain rises smoothly from zero at `edge`. Padded data jump instead."""
    size, length = len(segment.strain), round(_SURROUNDINGS * segment.sample_rate)
    following = spans.without(spans.clipped([edge.beside(length)], 0, size), gaps)
    strain = np.abs(segment.strain[spans.indices(following)][:: edge.direction])
    if len(strain) < len(_TAPER_START) or spans.touching(gaps, *edge.beside(1)):
        return False
    return bool(np.all(strain[:2] < np.multiply(_TAPER_START, np.sqrt(np.mean(strain**2)))))


def _widen(edges: list[_Edge], holes: Spans, noise: _Whitened) -> dict[Span, str]:
    """Move each edge outwards until inpainting leaves ordinary noise beside it.

    Returns the added stretches, each with its reason. An edge that never reaches ordinary noise is
    widened only as far as the data beside it were faded.
    """
    settled: list[_Edge] = []
    last_faded: dict[tuple[int, int], int] = {}

    def added(edges: list[_Edge]) -> dict[Span, str]:
        moved = (edge for edge in edges if edge.widening)
        return {s: e.reason for e in moved for s in spans.clipped([e.added], 0, noise.size)}

    for widening in _WIDENINGS:
        if not edges:
            break
        noise.inpaint(spans.merged((*holes, *added(settled + edges))))
        moving, samples = [], round(widening * noise.rate)
        for edge in edges:
            checkpoint()
            key = edge.sample, edge.direction
            if noise.is_faded(edge, max(widening / 2, _EDGE_WINDOW)):
                last_faded[key] = samples
            elif not any(noise.is_loud(edge, each) for each in (_EDGE_WINDOW, _RINGING_WINDOW)):
                margin = _TAPER_MARGIN if edge.is_tapered else 1
                least = round(margin * last_faded.get(key, 0))
                settled.append(replace(edge, widening=max(edge.widening, least)))
                continue
            moving.append(replace(edge, widening=max(samples, edge.widening)))
        edges = moving
    unsettled = [replace(e, widening=last_faded.get((e.sample, e.direction), 0)) for e in edges]
    return added(settled + unsettled)


def _find_filtered_gates(segment: Segment, psd: Psd) -> Spans:
    """Find gates that a later filter has left not quite zero.

    All the high-frequency power vanishes there, even that of the lines, which a fill continues.
    """
    width = max(round(_BIN * segment.sample_rate), _DIFFERENCED_SAMPLES)
    bins = segment.strain[: len(segment.strain) // width * width].reshape(-1, width)
    power = np.mean(np.diff(bins[:, :_DIFFERENCED_SAMPLES], _DIFFERENCES) ** 2, axis=1)
    upper = psd.values[len(psd.values) // 2 :]
    floor = np.median(upper) * segment.sample_rate / 2 * math.comb(2 * _DIFFERENCES, _DIFFERENCES)
    runs = spans.runs(power < _VANISHED_POWER * floor)
    return tuple((a * width, (b - 1) * width + _DIFFERENCED_SAMPLES) for a, b in runs)


def _find_fills(noise: _Whitened, holes: Spans) -> Spans:
    """Find inpainted stretches outside `holes`. A fill holds no noise, so it whitens to near 0."""
    width = round(_BIN * noise.rate)
    power = noise.mean_power(width)
    for first, stop in holes:
        power[first // width : math.ceil(stop / width)] = np.nan
    is_silent = np.zeros(len(power), bool)
    for count in _SILENT_WINDOWS:
        degrees = noise.degrees_per_second * count * _BIN
        limit = min(special.chdtri(degrees, 1 - _SILENT_CHANCE) / degrees, _SILENT_POWER)
        means = np.convolve(power, np.ones(count) / count, "valid")
        is_silent |= np.convolve(means < limit, np.ones(count)) > 0
    side_bins, silent = round(_SURROUNDINGS / _BIN), []
    for first, stop in spans.runs(is_silent):
        # Trim the ordinary noise that a long window includes at each end.
        weak = first + np.flatnonzero(power[first:stop] < 2 * _SILENT_POWER)
        first, stop = int(weak[0]), int(weak[-1]) + 1
        sides = (slice(max(first - side_bins, 0), first), slice(stop, stop + side_bins))
        beside = (power[side][~is_silent[side] & np.isfinite(power[side])] for side in sides)
        level = min((np.mean(np.minimum(each, 3)) for each in beside if len(each)), default=1)
        share = _SILENT_POWER if stop - first < side_bins else _DEEP_SILENCE
        if np.median(power[first:stop]) < share * level:
            silent.append((first * width, noise.size if stop == len(power) else stop * width))
    return tuple(silent)
