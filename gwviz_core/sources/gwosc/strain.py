"""The samples of a stretch, from the cache or from the network."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import h5py
import numpy as np

from gwviz_core.errors import InputError
from gwviz_core.provenance import Source
from gwviz_core.segment import Flag, Segment
from gwviz_core.sources.files import read_strain
from gwviz_core.sources.gwosc import cache, transfer
from gwviz_core.sources.gwosc.failures import (
    CutOff,
    NotFound,
    Report,
    ServiceError,
    WebPage,
    is_web_page,
)
from gwviz_core.sources.gwosc.records import StrainFile
from gwviz_core.sources.gwosc.service import Service
from gwviz_core.sources.gwosc.stretch import Stretch, Wanted

MAX_FILE_BYTES = 10**9  # a 4096 s file at 16 kHz has up to 540 MB
_HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"


def read_stretch(service: Service, stretch: Stretch, wanted: Wanted) -> Segment:
    rate, start, end = wanted.sample_rate, stretch.start, stretch.start + wanted.duration
    strain = np.full(round(wanted.duration * rate), np.nan)
    flags: list[Flag] = []
    notes: list[str] = []
    for number, file in enumerate(stretch.files):
        report = _share(service.report, number, len(stretch.files))
        with _on_disk(file, service.outage, report, notes) as path:
            report(f"Reading {file.name}", 1)
            part = _read(path, file)
        if part:
            offset = (file.start - start) * rate
            first, stop = max(offset, 0), min(offset + len(part.strain), len(strain))
            strain[first:stop] = part.strain[first - offset : stop - offset]
            flags += [flag for flag in part.flags if flag.start < end and flag.end > start]
            notes += part.notes
    if np.isnan(strain).all():
        raise InputError(
            f"{wanted.detector} was not observing from GPS {start} to {end:.0f}: "
            "GWOSC's file holds only NaN there."
        )
    if np.isnan(strain[min(int((wanted.gps - start) * rate), len(strain) - 1)]):
        notes.append(f"{wanted.detector} has no data at GPS {wanted.gps:.1f} itself, only nearby.")
    return Segment(
        strain,
        float(start),
        float(rate),
        wanted.detector,
        flags=tuple(flags),
        notes=tuple(dict.fromkeys(notes)),
    )


def _share(report: Report, number: int, count: int) -> Report:
    return lambda message, fraction: report(message, (number + fraction) / count)


@contextmanager
def _on_disk(
    file: StrainFile, outage: ServiceError | None, report: Report, notes: list[str]
) -> Iterator[Path]:
    limit, entry = cache.size_limit(), cache.Entry.of(file.url)
    try:
        with entry.locked(lambda: report(f"Waiting for another download of {file.name}", 0)):
            if not entry.is_intact(lambda: report(f"Checking the cached {file.name}", 0)):
                if outage:
                    raise outage
                if not _stored(file, entry, report):
                    notes.append(
                        "The download was not kept, because the cache cannot be written. "
                        "Set GWVIZ_CACHE_DIR to a folder with room."
                    )
                    with _passing_copy(file, report) as path:
                        yield path
                    return
            entry.mark_used()
            yield entry.path
    finally:
        cache.trim(limit)


def _stored(file: StrainFile, entry: cache.Entry, report: Report) -> bool:
    try:
        with entry.writing(lambda: report(f"Downloading {file.name}", 1)) as partial:
            _download(file, partial, report)
    except ServiceError:
        raise
    except (InputError, OSError):
        return False
    return True


@contextmanager
def _passing_copy(file: StrainFile, report: Report) -> Iterator[Path]:
    try:
        with tempfile.TemporaryDirectory(prefix="gwviz-") as folder:
            path = Path(folder, "strain.hdf5")
            _download(file, path, report)
            yield path
    except OSError as error:
        raise InputError(
            f"Cannot save {file.name} in the cache or in a temporary folder: {error.strerror}."
        ) from error


def _download(file: StrainFile, path: Path, report: Report) -> None:
    def attempt() -> None:
        with path.open("wb") as sink:
            transfer.download(
                file.url,
                sink,
                MAX_FILE_BYTES,
                lambda done: report(f"Downloading {file.name}", done),
            )
        _check(path, file, report)

    try:
        transfer.with_retries(attempt, report)
    except NotFound:
        raise NotFound(f"GWOSC lists {file.name} but does not serve it.") from None


def _check(path: Path, file: StrainFile, report: Report) -> None:
    """Only a file that is whole, and is what its name says, may enter the cache."""
    with path.open("rb") as saved:
        head = saved.read(1024)
    if is_web_page(head):
        raise WebPage(f"the data file {file.name}")
    try:
        with h5py.File(path, "r", locking=False) as content:
            samples = content["strain/Strain"]
            found = samples.attrs["Xstart"], round(1 / samples.attrs["Xspacing"]), samples.shape
            if found != (file.start, file.sample_rate, (file.duration * file.sample_rate,)):
                raise ValueError("another start, rate or length")
            if file.detector not in str(content["meta/Detector"][()]):
                raise ValueError("another detector")
            for first in range(0, samples.size, 2**21):  # unpacking shows up damage
                samples[first : first + 2**21]
                report(f"Downloading {file.name}", 1)
    except (ArithmeticError, KeyError, OSError, RuntimeError, TypeError, ValueError) as error:
        # Without a Content-Length, only the file itself can tell that its end is missing.
        begun = len(head) < 1024 and _HDF5_SIGNATURE.startswith(head[:8])
        if begun or "truncated" in str(error):
            raise CutOff from error
        raise ServiceError(
            f"GWOSC's {file.name} is damaged, or does not hold the strain that its name says."
        ) from error


def _read(path: Path, file: StrainFile) -> Segment | None:
    """None if the detector was off throughout."""
    try:
        return read_strain(path, Source(file.name), file.name)
    except InputError:
        with h5py.File(path, "r") as content:
            if np.isnan(content["strain/Strain"][()]).all():
                return None
        raise
