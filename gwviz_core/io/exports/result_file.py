"""Writes the result file: HDF5, with each series stored as gwpy stores it."""

import json
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from gwviz_core.cleaning.psd import Psd
from gwviz_core.cleaning.treatments import TREATMENTS
from gwviz_core.data.segment import Segment
from gwviz_core.diagnostics.summary import summarise
from gwviz_core.diagnostics.transients import fit_drift_without_transients
from gwviz_core.drift.binned_power import BinnedPower
from gwviz_core.errors import InputError
from gwviz_core.io.files import atomic_write
from gwviz_core.matched_filter.waveforms import Binary
from gwviz_core.numerics.arrays import Floats
from gwviz_core.results.analysis import Analysis, DetectorAnalysis

FORMAT_VERSION = 1

_WRITTEN_AT_ONCE = 2**21  # samples

_SAMPLED_PATHS = (
    *(f"{kind}/{treatment}" for kind in ("strain", "whitened") for treatment in TREATMENTS),
    "blued/inpainted",
)
SERIES_PATHS = (
    *_SAMPLED_PATHS,
    "psd",
    "lambda_hole",
    "drift/variance",
    "drift/spectrum",
    "drift/spectrum_stationary",
    "drift/spectrum_fit",
)


@dataclass(frozen=True, eq=False)
class Series:
    """Evenly spaced values, with gwpy's names for the start, step and unit of their axis."""

    values: Floats
    x0: float
    dx: float
    xunit: str
    unit: str = ""


@dataclass(frozen=True, eq=False)
class Sampled:
    """A series with a value for each sample of `segment`. `read(first, stop)` computes some."""

    segment: Segment
    read: Callable[[int, int], Floats]

    def copy_into(self, target: Floats | h5py.Dataset) -> None:
        """Fill `target` a part at a time, since the whole takes as much memory as the strain."""
        for first in range(0, len(target), _WRITTEN_AT_ONCE):
            stop = min(first + _WRITTEN_AT_ONCE, len(target))
            target[first:stop] = self.read(first, stop)

    def write(self, file: h5py.File, name: str, **options: Any) -> h5py.Dataset:
        """Add a dataset without attributes. The `options` are those of `create_dataset`."""
        dataset = file.create_dataset(name, (len(self.segment.strain),), float, **options)
        self.copy_into(dataset)
        return dataset

    @property
    def axis(self) -> dict[str, float | str]:
        return {
            "x0": float(self.segment.gps_start),
            "dx": 1 / self.segment.sample_rate,
            "xunit": "s",
        }


def write_result(analysis: Analysis, path: Path) -> None:
    with atomic_write(path) as partial, h5py.File(partial, "w") as file:
        file.attrs["format"] = "gwviz result"
        file.attrs["format_version"] = FORMAT_VERSION
        file.attrs["simulated"] = analysis.detectors[0].segment.simulated
        file.attrs["detectors"] = [each.segment.detector or "" for each in analysis.detectors]
        file.attrs["injected"] = any(each.segment.injected for each in analysis.detectors)
        file.attrs["summary"] = json.dumps(summarise(analysis))
        for name, item in _datasets(analysis):
            _write_dataset(file, name, item)


def series(detector: DetectorAnalysis, path: str) -> Series:
    """Returns the series at `path`, one of `SERIES_PATHS`. Unmeasured values are NaN."""
    if path not in SERIES_PATHS:
        raise InputError(f"There is no series {path}. Choose from {', '.join(SERIES_PATHS)}.")
    kind, _, name = path.partition("/")
    cleaned, segment, search = detector.comparison.cleaned, detector.segment, detector.search
    if kind == "drift":
        return _drift_series(detector, search.group_power[0], name)
    if kind == "psd":
        return psd_series(cleaned.psd)
    if kind == "lambda_hole":
        step = 1 / search.reference.score_rate
        return Series(search.hole_correction.lambda_hole, segment.gps_start, step, "s")
    _sampled(detector, path).copy_into(values := np.empty(len(segment.strain)))
    return Series(values, segment.gps_start, 1 / segment.sample_rate, "s")


def _sampled(detector: DetectorAnalysis, path: str) -> Sampled:
    kind, _, name = path.partition("/")
    treated = detector.comparison[next(each for each in TREATMENTS if each == name)]

    def read(first: int, stop: int) -> Floats:
        if kind == "blued":
            return treated.blued(first, stop) * treated.whitening.blued_sigma
        return (treated.whitened if kind == "whitened" else treated.strain.stretch)(first, stop)

    return Sampled(detector.segment, read)


def psd_series(psd: Psd) -> Series:
    return Series(psd.values, 0, 1 / psd.chunk_length, "Hz", "1/Hz")


def trigger_records(detector: DetectorAnalysis) -> np.ndarray:
    """Returns the detector's triggers as a record array, in order of time."""
    triggers = detector.triggers
    columns = {
        "gps": detector.segment.epoch + triggers.time,
        "snr2": triggers.snr2,
        "snr2_corrected": triggers.snr2_corrected,
        "lambda_hole": triggers.lambda_hole,
        "chi2_reduced": triggers.chi2_reduced,
        "vetoed": triggers.vetoed,
        "vetoed_corrected": triggers.vetoed_corrected,
    }
    columns |= _template_columns(detector.search.bank.binaries, triggers.template_number)
    return _record_array(columns | {"snr2_reweighted": triggers.snr2_reweighted})


def _datasets(analysis: Analysis) -> Iterator[tuple[str, Series | Sampled | np.ndarray]]:
    """Yields the HDF5 path and the content of each dataset in the file."""
    for folder, detector in zip(("", "second_detector/"), analysis.detectors, strict=False):
        for path in SERIES_PATHS:
            yield folder + path, (_sampled if path in _SAMPLED_PATHS else series)(detector, path)
        yield folder + "triggers", trigger_records(detector)
    if pair := analysis.pair:
        found = pair.coincidences
        columns: dict[str, np.ndarray] = {
            "slide": found.slide,
            "snr2_corrected": pair.snr2_corrected,
        }
        for row, detector in enumerate(analysis.detectors):
            columns[f"gps_{row + 1}"] = detector.segment.epoch + found.time[row]
            columns[f"snr2_{row + 1}"] = found.snr2[row]
        columns["vetoed_corrected"] = pair.vetoed_corrected
        binaries = analysis.detectors[0].search.bank.binaries
        columns |= _template_columns(binaries, found.template_number)
        yield "coincidences", _record_array(columns | {"snr2_reweighted": pair.snr2_reweighted})


def _write_dataset(file: h5py.File, name: str, item: Series | Sampled | np.ndarray) -> None:
    if isinstance(item, Sampled):
        item.write(file, name).attrs.update(item.axis, unit="", name=name)
    elif isinstance(item, Series):
        file.create_dataset(name, data=item.values).attrs.update(
            x0=float(item.x0), dx=item.dx, xunit=item.xunit, unit=item.unit, name=name
        )
    else:
        file.create_dataset(name, data=item)


def _drift_series(detector: DetectorAnalysis, power: BinnedPower, name: str) -> Series:
    count, spectrum = len(power.mean), detector.spectrum
    if name == "variance":
        values = detector.variance.values if detector.variance else np.full(count, np.nan)
        return Series(values, detector.segment.epoch + power.first_time, power.bin_length, "s")
    measured = {
        "spectrum": spectrum.measured if spectrum else None,
        "spectrum_stationary": spectrum.stationary if spectrum else None,
        "spectrum_fit": fit_drift_without_transients(detector).curve
        if name == "spectrum_fit"
        else None,
    }[name]
    step = 1 / (count * power.bin_length)
    missing = np.full((count - 1) // 2, np.nan)
    return Series(missing if measured is None else measured, step, step, "Hz", "1/Hz")


def _template_columns(binaries: tuple[Binary, ...], numbers: np.ndarray) -> dict[str, np.ndarray]:
    """Returns the masses and spins of the templates with these numbers."""
    names = "mass1", "mass2", "spin1z", "spin2z"
    return {name: np.array([getattr(binaries[n], name) for n in numbers], float) for name in names}


def _record_array(columns: dict[str, np.ndarray]) -> np.ndarray:
    return np.rec.fromarrays(list(columns.values()), [(n, c.dtype) for n, c in columns.items()])
