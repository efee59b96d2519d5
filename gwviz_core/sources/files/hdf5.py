"""Strain in HDF5, as GWOSC publishes it and as gwpy saves it."""

import re
from pathlib import Path

import h5py
import numpy as np

from gwviz_core import spans
from gwviz_core.errors import InputError
from gwviz_core.segment import Flag, Segment

MAX_SAMPLES = 2**28  # four times a 4096 s file at 16 kHz

_DETECTOR = re.compile(r"(?<![A-Za-z0-9])(H1|H2|L1|V1|K1|G1)(?![A-Za-z0-9])")
_RELEASE = re.compile(r"^[A-Z]-[A-Z]\d_(\w+)-\d+-\d+\.")
_FLAG_TABLES = (
    ("quality/simple/DQmask", "quality/simple/DQShortnames"),
    ("quality/injections/Injmask", "quality/injections/InjShortnames"),
)


def read_hdf5(path: Path, name: str | None = None) -> Segment:
    """`name` is what to call the file, if not by its own name."""
    name = name or path.name
    try:
        with path.open("rb"):
            if not h5py.is_hdf5(path):
                raise InputError(f"{name} is not an HDF5 file.")
        with h5py.File(path, "r") as file:
            read = _read_gwosc if "strain/Strain" in file else _read_gwpy
            return read(file, name)
    except InputError:
        raise
    except (PermissionError, IsADirectoryError, FileNotFoundError) as error:
        raise InputError(f"Cannot read {name}: {error.strerror}.") from error
    except (OSError, KeyError, RuntimeError, TypeError, ValueError) as error:
        cause = "cut short" if "truncated" in str(error) else "damaged"
        raise InputError(f"Cannot read {name}: the file is {cause} ({error}).") from error


def detector_in(*names: str) -> str | None:
    """The detector that the first such name mentions, if it mentions just one."""
    for name in names:
        if len(found := set(_DETECTOR.findall(name))) == 1:
            return found.pop()
    return None


def _read_gwosc(file: h5py.File, name: str) -> Segment:
    dataset = file["strain/Strain"]
    start = float(dataset.attrs["Xstart"])
    release = _RELEASE.match(name)
    return Segment(
        _samples(dataset, name),
        start,
        _rate(dataset.attrs["Xspacing"], name),
        detector=_text(file["meta/Detector"][()]) if "meta/Detector" in file else None,
        name=name,
        release=release[1] if release else None,
        flags=_flags(file, start),
    )


def _read_gwpy(file: h5py.File, name: str) -> Segment:
    series: list[h5py.Dataset] = []

    def collect(_: str, item: object) -> None:
        if isinstance(item, h5py.Dataset) and {"x0", "dx"} <= set(item.attrs):
            series.append(item)

    file.visititems(collect)
    series = [item for item in series if _text(item.attrs.get("xunit", "s")) == "s"]
    if not series:
        raise InputError(
            f"{name} holds no strain: it has neither GWOSC's strain/Strain nor an evenly "
            "sampled gwpy time series."
        )
    if len(series) > 1:
        listed = ", ".join(item.name.lstrip("/") for item in series[:4])
        raise InputError(
            f"{name} holds {len(series)} time series ({listed}), and gwviz reads files with one."
        )
    (dataset,) = series
    return Segment(
        _samples(dataset, name),
        float(dataset.attrs["x0"]),
        _rate(dataset.attrs["dx"], name),
        detector=detector_in(_text(dataset.attrs.get("channel", "")), dataset.name, name),
        name=name,
    )


def _samples(dataset: h5py.Dataset, name: str) -> np.ndarray:
    if dataset.ndim != 1 or dataset.dtype.kind != "f":
        raise InputError(f"{name} holds no strain: {dataset.name} is not a series of real numbers.")
    if dataset.size > MAX_SAMPLES:
        raise InputError(f"{name} has {dataset.size} samples, over the limit of {MAX_SAMPLES}.")
    return np.asarray(dataset[()], dtype=float)


def _rate(spacing: float, name: str) -> float:
    if not spacing > 0:
        raise InputError(f"{name} gives {spacing} s as the time between samples.")
    return round(1 / float(spacing), 6)


def _flags(file: h5py.File, start: float) -> tuple[Flag, ...]:
    """The masks have a value a second, and a bit is set while all is well."""
    flags = []
    for mask_path, names_path in _FLAG_TABLES:
        if mask_path not in file or names_path not in file:
            continue
        mask = np.nan_to_num(file[mask_path][()]).astype(np.int64)
        for bit, label in enumerate(file[names_path][()]):
            name = _text(label).removeprefix("NO_")
            # Continuous waves are injected nearly always, and do not touch a transient search.
            if name != "CW_HW_INJ":
                failed = spans.runs((mask >> bit) & 1 == 0)
                flags += [Flag(name, start + first, start + stop) for first, stop in failed]
    return tuple(flags)


def _text(value: object) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)
