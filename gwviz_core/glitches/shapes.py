"""The shapes that are fitted to a transient: short templates, and pulses that do not chirp."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np
from scipy import fft

from gwviz_core.glitches.scan import Scanner
from gwviz_core.glitches.tiling import OUTLIER, Tile
from gwviz_core.matched_filter.waveforms import Binary
from gwviz_core.numerics.arrays import Complexes, Floats, Integers, padded_slice
from gwviz_core.runtime.cancellation import checkpoint

F_HIGH = 512  # Hz; a merger has little SNR above this
MIN_HEAVY_CHIRP_MASS = 14.0  # M☉; heavier templates are fitted in SHORT, and lighter in LONG

_F_LOW = 10.0  # Hz
_MIN_CHIRP_MASS, _MAX_CHIRP_MASS = 1.0, 220.0  # M☉
_LIGHT_STEP = 2.2  # the relative step in chirp mass is this, divided by the template's cycles
_HEAVY_STEP = 1.1  # the ratio of neighbouring chirp masses
_HEAVY_RATIOS_AND_SPINS = ((1, -0.6), (1, 0), (1, 0.5), (1, 0.85), (3, -0.4), (3, 0.4))
_PULSE_OCTAVES = (0.2, 0.3, 0.45, 0.65, 0.9, 1.3)  # σ of a pulse's spectrum
_TRACK_TOLERANCE = 1.25  # the factor in frequency by which a track may miss a tile
_TIME_TOLERANCE = 0.05  # s, of the merger time
_BAND_PARTS = 4  # for the test that a fit's SNR is spread evenly
_TILE_DURATION = 3.5  # half-durations over which a tile collects a signal's power
_TILE_NOISE_SNR, _SAMPLE_NOISE_SNR = 4.0, 2.0  # the most that noise adds to a tile, and an outlier
_BATCH_SCORES = 2**16  # in one call of the FFT; more would not fit the processor's cache
_NEIGHBOURS = np.array([[-1], [0], [1]])


class Shapes:
    """A set of shapes, given as a spectrum in each row, with their chirp masses in M☉."""

    def __init__(self, spectra: Complexes, chirp_masses: Floats) -> None:
        self.conjugates, self.power = spectra.conj(), np.abs(spectra) ** 2
        self.chirp_masses = chirp_masses


@dataclass(frozen=True)
class FitWindow:
    """The stretch of data to which a family of shapes is fitted."""

    seconds: int
    lead: float  # s from its start to the transient
    score_rate: int  # Hz
    template_seconds: float  # only this much of the end of a longer signal is fitted

    @property
    def frequencies(self) -> Floats:
        return np.arange(F_HIGH * self.seconds) / self.seconds


SHORT = FitWindow(seconds=2, lead=1.25, score_rate=2 * F_HIGH, template_seconds=1.0)
LONG = FitWindow(seconds=16, lead=3, score_rate=F_HIGH, template_seconds=2.0)


@dataclass(frozen=True)
class Fit:
    """The shape of one family that fits a transient best."""

    snr2: float
    sample: int  # of the merger
    chirp_mass: float  # M☉; infinite for a pulse
    is_even: bool  # whether the SNR is spread over the band as the shape predicts

    def accounts_for(self, tile: Tile, sample_rate: float) -> bool:
        """Whether the signal passes through `tile`, and stays long enough to make it that loud.

        An inspiral gains SNR² at a rate of at most about its fitted SNR² divided by the time left
        to the merger.
        """
        delay = (self.sample - tile.sample) / sample_rate
        earliest, latest = _merger_delays(np.array(self.chirp_mass), tile)
        share = _TILE_DURATION * tile.half_duration / max(delay, tile.half_duration)
        noise = _SAMPLE_NOISE_SNR if tile.test == OUTLIER else _TILE_NOISE_SNR
        max_snr2 = (math.sqrt(share * self.snr2) + noise) ** 2
        return bool(earliest <= delay <= latest and tile.snr2 <= max_snr2)


class ShapeFamily:
    """Matched filters for a set of shapes, whitened with the scanner's present filter."""

    def __init__(self, scanner: Scanner, window: FitWindow, shapes: Shapes) -> None:
        self._rate, self._window, self._shapes = scanner.rate, window, shapes
        gain = scanner.whitening_gain(window.frequencies)
        self._gain = (gain / (gain.max() or 1)).astype(np.float32)
        self._norms = np.maximum(np.sqrt(np.vecdot(shapes.power, self._gain**2)), 1e-12)

    def best_fit(self, whitened: Floats, first: int, tile: Tile, level: float) -> Fit:
        """Maximise the SNR over the shapes and merger times whose track passes through `tile`.

        `whitened` starts at the sample `first`, and `level` is the variance of its noise.
        """
        window, size = self._window, round(self._window.seconds * self._rate)
        start = tile.sample - round(window.lead * self._rate)
        spectrum = fft.rfft(padded_slice(whitened, start - first, start - first + size))
        spectrum = padded_slice(spectrum, 0, len(self._gain)) * math.sqrt(2 / size / level)
        # Whitening the data a second time spares whitening every shape.
        blued = spectrum.astype(np.complex64) * self._gain
        count = window.seconds * window.score_rate
        delays = np.array(_merger_delays(self._shapes.chirp_masses, tile))
        low, high = np.clip((delays + window.lead) * window.score_rate, 1, count - 1).astype(int)
        rows, batch = np.flatnonzero(low < high), _BATCH_SCORES // count
        best = (0.0, 0, 0)
        for chosen in (rows[at : at + batch] for at in range(0, len(rows), batch)):
            products = self._shapes.conjugates[chosen]
            products *= blued
            scores = fft.ifft(products, count, norm="forward", overwrite_x=True)
            peaks, columns = _highest_peaks(scores, low[chosen], high[chosen])
            snrs = peaks / self._norms[chosen]
            best = max(best, *zip(snrs.tolist(), chosen.tolist(), columns.tolist(), strict=True))
        snr, row, column = best
        sample = start + round(column / window.score_rate * self._rate)
        is_even = self._is_even(row, blued, column / count)
        return Fit(snr**2, sample, float(self._shapes.chirp_masses[row]), is_even)

    def _is_even(self, row: int, blued: Complexes, position: float) -> bool:
        """Whether the SNR of a merger at this fraction of the window is spread over the band.

        The band is split into four parts of equal expected power. Three of them must give over half
        of their share. The fourth may have been lost to a hole.
        """
        phases = np.exp(2j * np.pi * position * np.arange(len(blued)))
        terms = self._shapes.conjugates[row] * blued * phases
        expected = self._shapes.power[row] * (self._gain / self._norms[row]) ** 2
        part = np.minimum(np.cumsum(expected) * _BAND_PARTS, _BAND_PARTS - 1)
        shares = np.bincount(part.astype(int), (terms * terms.sum().conj()).real, _BAND_PARTS)
        return bool(np.sort(shares)[1] > 0.5 * shares.mean())


def _highest_peaks(scores: Complexes, low: Integers, high: Integers) -> tuple[Floats, Integers]:
    """Find the height and the column of each row's largest |score| among columns [low, high)."""
    columns = np.arange(low.min(), high.max())
    is_allowed = (columns >= low[:, None]) & (columns < high[:, None])
    heights = np.where(is_allowed, np.abs(scores[:, low.min() : high.max()]), -1)
    top = columns[heights.argmax(axis=1)]
    before, peak, after = np.abs(scores[np.arange(len(top)), top + _NEIGHBOURS]).astype(float)
    # A parabola gives the peak between the samples.
    curvature = np.where(peak > np.maximum(before, after), 2 * peak - before - after, np.inf)
    return peak + (after - before) ** 2 / (8 * curvature), top


@cache
def heavy_templates() -> Shapes:
    """Templates of chirp mass 14 to 220 M☉, with a few mass ratios and spins, for `SHORT`."""
    count = math.ceil(math.log(_MAX_CHIRP_MASS / MIN_HEAVY_CHIRP_MASS, _HEAVY_STEP))
    masses = np.geomspace(MIN_HEAVY_CHIRP_MASS, _MAX_CHIRP_MASS, count + 1)
    binaries = [_binary(mass, *kind) for mass in masses for kind in _HEAVY_RATIOS_AND_SPINS]
    return Shapes(*_make_templates([each for each in binaries if each], SHORT))


@lru_cache(maxsize=2)
def light_templates(own: Binary) -> Shapes:
    """The search's `own` template, and templates of chirp mass 1 to 14 M☉, for `LONG`."""
    (spectrum, mass), (spectra, masses) = _make_templates([own], LONG), _equal_mass_templates()
    return Shapes(np.concatenate([spectrum, spectra]), np.concatenate([mass, masses]))


@cache
def pulses() -> Shapes:
    """Pulses whose spectra are Gaussians in log frequency with constant phase, for `SHORT`."""
    octave = np.log2(np.maximum(SHORT.frequencies, 1e-3))
    gaussians = [
        np.exp(-0.5 * ((octave - centre) / width) ** 2)
        for width in _PULSE_OCTAVES
        for centre in np.arange(math.log2(_F_LOW), math.log2(F_HIGH), 0.45 * width)
    ]
    spectra = np.where(np.array(gaussians) > 1e-6, gaussians, 0)  # subnormal numbers are slow
    return Shapes(spectra.astype(np.complex64), np.full(len(gaussians), np.inf))


@cache
def _equal_mass_templates() -> tuple[Complexes, Floats]:
    """Light templates with no spin. Over 2 s, a change of chirp mass mimics spin and mass ratio."""
    masses = [_MIN_CHIRP_MASS]
    while masses[-1] < MIN_HEAVY_CHIRP_MASS:
        cycles = _start_frequency(masses[-1], LONG) * LONG.template_seconds
        masses.append(masses[-1] * (1 + _LIGHT_STEP / cycles))
    return _make_templates([each for mass in masses if (each := _binary(mass, 1, 0))], LONG)


def _make_templates(binaries: Sequence[Binary], window: FitWindow) -> tuple[Complexes, Floats]:
    spectra = np.zeros((len(binaries), len(window.frequencies)), np.complex64)
    for row, binary in zip(spectra, binaries, strict=True):
        checkpoint()
        start = min(_start_frequency(binary.chirp_mass, window), binary.merger_frequency / 2)
        spectrum = binary.spectrum(max(start, _F_LOW), F_HIGH, 1 / window.seconds)
        row[: len(spectrum)] = spectrum / np.abs(spectrum).max()
    return spectra, np.array([binary.chirp_mass for binary in binaries])


def _binary(chirp_mass: float, ratio: float, spin: float) -> Binary | None:
    """Return the binary with these parameters, or None if one of its masses is over 500 M☉."""
    lighter = chirp_mass * (1 + ratio) ** 0.2 / ratio**0.6
    return Binary(lighter * ratio, lighter, spin, spin) if lighter * ratio <= 500 else None


def _merger_delays(chirp_masses: Floats, tile: Tile) -> tuple[Floats, Floats]:
    """Return how soon and how late, in seconds, a signal that passes through `tile` can merge."""
    highest = (tile.frequency + tile.half_bandwidth) * _TRACK_TOLERANCE
    lowest = (tile.frequency - tile.half_bandwidth) / _TRACK_TOLERANCE
    slack = tile.half_duration + _TIME_TOLERANCE
    earliest = np.maximum(_time_to_merger(chirp_masses, highest) - _TIME_TOLERANCE, 0) - slack
    return earliest, _time_to_merger(chirp_masses, lowest) + slack


def _time_to_merger(chirp_mass: Floats, frequency: float) -> Floats:
    """The Newtonian chirp time in seconds from `frequency` in Hz, for a chirp mass in M☉."""
    return 2.18 * (1.21 / chirp_mass) ** (5 / 3) * (100 / frequency) ** (8 / 3)


def _start_frequency(chirp_mass: float, window: FitWindow) -> float:
    """The frequency in Hz from which a template lasts `window.template_seconds`."""
    return (float(_time_to_merger(np.array(chirp_mass), 1)) / window.template_seconds) ** (3 / 8)
