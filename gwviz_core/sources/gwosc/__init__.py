"""Strain from the Gravitational Wave Open Science Center."""

import math
import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path, PurePosixPath
from urllib.parse import urlsplit

import numpy as np
import requests
import tenacity
from gwosc import locate, utils
from gwosc.api import v2

from gwviz_core.errors import InputError
from gwviz_core.provenance import Source
from gwviz_core.segment import Segment
from gwviz_core.sources.files import read_strain

Report = Callable[[str, float], None]  # a message, and the fraction that is done

DEFAULT_DURATION = 32.0
_TIMEOUT = 30


@dataclass(frozen=True)
class _File:
    url: str
    start: float
    end: float

    @property
    def name(self) -> str:
        return PurePosixPath(urlsplit(self.url).path).name


def fetch_event(source: Source, report: Report) -> Segment:
    """The stretch around an event, from its latest release or the one named (`GW170817-v2`)."""
    name, detector, duration = source.name, source.detector, source.duration or DEFAULT_DURATION
    report(f"Asking GWOSC about {name}", 0)
    with _service_errors(not_found=f"GWOSC knows no event {name}."):
        event = v2.fetch_event_version(name, host=_host())
        offered = ", ".join(event["detectors"])
        if detector is None:
            raise InputError(f"Choose a detector (--detector): {name} has {offered}.")
        if detector not in event["detectors"]:
            raise InputError(f"{detector} has no data for {name}, which has {offered}.")
        gps = float(event["gps"])
        urls = locate.get_event_urls(name, detector=detector, host=_host())
        segment = _fetch(urls, gps, duration, report)
    version = f"version {event['version']}, " if "version" in event else ""
    return replace(segment, name=name, release=f"{version}{segment.release}")


def fetch_time(gps: float, source: Source, report: Report) -> Segment:
    """The stretch centred on a GPS time."""
    detector, duration = source.detector, source.duration or DEFAULT_DURATION
    if detector is None:
        raise InputError("Choose a detector (--detector), such as H1, L1 or V1.")
    report(f"Asking GWOSC for {detector} at GPS {gps:.0f}", 0)
    start = _start_for(gps, duration)
    no_data = f"GWOSC has no {detector} data from GPS {start:.0f} to {start + duration:.0f}."
    with _service_errors(not_found=no_data):
        try:
            urls = locate.get_urls(detector, start, math.ceil(start + duration), host=_host())
        except ValueError as error:
            if "Cannot find" in str(error):
                raise InputError(no_data) from None
            raise
        return replace(_fetch(urls, gps, duration, report), name=f"GPS {gps:.0f}")


def _host() -> str:
    return os.environ.get("GWOSC_SERVER_URL", "https://gwosc.org")


def _start_for(gps: float, duration: float) -> int:
    """As in GWOSC's 32 s event files, so that the small file serves where it can."""
    return math.ceil(gps) - int(duration // 2)


def _fetch(urls: list[str], gps: float, duration: float, report: Report) -> Segment:
    files = [_File(url, *utils.url_segment(url)) for url in urls]
    start: float = _start_for(gps, duration)
    holding = [f for f in files if f.start <= gps < f.end and f.end - f.start >= duration]
    chosen = _covering(files, start, start + duration)
    if not chosen and holding:  # settle for a stretch that is off centre
        chosen = [min(holding, key=lambda file: file.end - file.start)]
        start = min(max(start, chosen[0].start), chosen[0].end - duration)
    if not chosen:
        raise InputError(f"GWOSC has no {duration:g} s of data around GPS {gps:.0f}.")
    parts = [_download(file, report) for file in chosen]
    joined = replace(
        parts[0],
        strain=np.concatenate([part.strain for part in parts]),
        flags=tuple(flag for part in parts for flag in part.flags),
    )
    return joined.cropped(start, duration)


def _covering(files: list[_File], start: float, end: float) -> list[_File]:
    """The shortest file that covers the interval, or else a chain of adjacent ones."""
    if whole := [file for file in files if file.start <= start and file.end >= end]:
        return [min(whole, key=lambda file: file.end - file.start)]
    holding = [file for file in files if file.start <= start < file.end]
    chain = [max(holding, key=lambda file: file.end)] if holding else []
    by_start = {file.start: file for file in files if file.end > file.start}
    while chain and chain[-1].end < end:
        if chain[-1].end not in by_start:
            return []
        chain.append(by_start[chain[-1].end])
    return chain


def _download(file: _File, report: Report) -> Segment:
    with (
        tempfile.TemporaryDirectory(prefix="gwviz-") as folder,
        _service_errors(not_found=f"GWOSC lists {file.name} but does not serve it."),
        requests.get(file.url, stream=True, timeout=_TIMEOUT) as reply,
    ):
        reply.raise_for_status()
        size = int(reply.headers.get("Content-Length", 0))
        path = Path(folder, "strain.hdf5")
        with path.open("wb") as saved:
            for chunk in reply.iter_content(2**20):
                saved.write(chunk)
                report(f"Downloading {file.name}", min(saved.tell() / size, 1) if size else 0)
        return read_strain(path, Source(file.name), file.name)


@contextmanager
def _service_errors(not_found: str) -> Iterator[None]:
    host = urlsplit(_host()).netloc
    try:
        yield
    except InputError:
        raise
    except requests.HTTPError as error:
        status = error.response.status_code if error.response is not None else 0
        message = not_found if status == 404 else f"GWOSC answered with HTTP error {status}."
        raise InputError(message) from error
    except requests.exceptions.ChunkedEncodingError as error:
        raise InputError("The download from GWOSC was cut off. Try again.") from error
    except (requests.Timeout, tenacity.RetryError) as error:
        raise InputError(f"GWOSC ({host}) is too busy or too slow to answer.") from error
    except requests.ConnectionError as error:
        raise InputError(
            f"Cannot reach GWOSC ({host}): check the network. Files and the demo work without it."
        ) from error
    except (requests.RequestException, KeyError, TypeError, ValueError) as error:
        raise InputError(f"GWOSC ({host}) sent a reply that gwviz cannot read.") from error


@dataclass(frozen=True)
class ListedEvent:
    name: str
    gps: float
    detectors: tuple[str, ...]
    catalog: str
    version: int


def list_events(report: Report) -> tuple[ListedEvent, ...]:
    with _service_errors(not_found="GWOSC has no event list."):
        rows = sorted(v2.fetch_event_versions(host=_host()), key=lambda row: row["version"])
        return tuple(
            ListedEvent(name, row["gps"], tuple(row["detectors"]), row["catalog"], row["version"])
            for name, row in {row["name"]: row for row in rows}.items()
        )


def detectors_of(event_name: str, report: Report) -> tuple[str, ...]:
    with _service_errors(not_found=f"GWOSC knows no event {event_name}."):
        return tuple(v2.fetch_event_version(event_name, host=_host())["detectors"])


def detectors_at(gps: float, report: Report) -> tuple[str, ...]:
    with _service_errors(not_found=f"GWOSC has no data at GPS {gps:.0f}."):
        events = v2.fetch_event_versions(segment=(gps - 16, gps + 16), host=_host())
        return tuple(sorted({name for event in events for name in event["detectors"]}))
