"""Where strain comes from: files, GWOSC and the demo."""

import re
from dataclasses import replace
from pathlib import Path

from gwviz_core.clock import gps_of_utc
from gwviz_core.errors import InputError
from gwviz_core.segment import MIN_DURATION, Segment
from gwviz_core.sources import gwosc
from gwviz_core.sources.demo import demo_segment
from gwviz_core.sources.hdf5 import read_hdf5

MAX_DOWNLOAD_DURATION = 16384.0

_EVENT_NAME = re.compile(r"(GW|LVT)\d{6}(_\d{6})?(-v\d+)?", re.IGNORECASE)
_GPS_TIME = re.compile(r"\d{9,10}(\.\d*)?")
_UTC_TIME = re.compile(r"(\d{4}-\d\d-\d\d)[T ](\d\d:\d\d(?::\d\d(?:\.\d+)?)?) ?(?:Z|UTC)?")


def load_segment(
    source: str,
    detector: str | None = None,
    duration: float | None = None,
    *,
    report: gwosc.Report = lambda message, fraction: None,
    allow_files: bool = True,
) -> Segment:
    """`source` is a strain file, an event name, a GPS or UTC time, or "demo"."""
    source = source.strip()
    if not source:
        raise InputError("Name a source: a strain file, an event, a GPS or UTC time, or demo.")
    if detector is not None and not re.fullmatch(r"[A-Z]\d", detector := detector.upper()):
        raise InputError(f"{detector!r} is no detector. They have names like H1, L1 and V1.")
    if duration is not None and not MIN_DURATION <= duration <= MAX_DOWNLOAD_DURATION:
        raise InputError(
            f"The duration must lie between {MIN_DURATION:g} and {MAX_DOWNLOAD_DURATION:g} s, "
            f"not {duration:g}."
        )
    if source.lower() == "demo":
        return _middle(demo_segment(detector or "L1"), duration)
    if allow_files and (path := _existing_path(source)):
        return _middle(_with_detector(read_hdf5(path), detector), duration)
    duration = duration or gwosc.DEFAULT_DURATION
    if _EVENT_NAME.fullmatch(source):
        return gwosc.fetch_event(source.upper().replace("-V", "-v"), detector, duration, report)
    if _GPS_TIME.fullmatch(source):
        return gwosc.fetch_time(float(source), detector, duration, report)
    if utc := _UTC_TIME.fullmatch(source):
        return gwosc.fetch_time(gps_of_utc("T".join(utc.groups())), detector, duration, report)
    cause = f"There is no file {source}" if allow_files else "This server does not open its files"
    raise InputError(
        f"{cause}. A source can also be an event (GW170817), a GPS time (1187008882), "
        "a UTC time (2017-08-17 12:41:04) or demo."
    )


def _existing_path(source: str) -> Path | None:
    try:
        path = Path(source.strip("\"'")).expanduser()  # file managers copy paths in quotes
        return path if path.exists() else None
    except (OSError, RuntimeError, ValueError):
        return None


def _with_detector(segment: Segment, detector: str | None) -> Segment:
    if detector is None or detector == segment.detector:
        return segment
    if segment.detector is not None:
        raise InputError(f"{segment.name} holds {segment.detector} data, not {detector}.")
    return replace(segment, detector=detector)


def _middle(segment: Segment, duration: float | None) -> Segment:
    if duration is None or duration == segment.duration:
        return segment
    if duration > segment.duration:
        raise InputError(f"{segment.name} holds {segment.duration:g} s, not {duration:g} s.")
    return segment.cropped(segment.gps_start + (segment.duration - duration) / 2, duration)
