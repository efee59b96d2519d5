"""Exports the inpainted strain, with the PSD and the whitening filter that its fill is exact for.

The export is the original samples with the full-band fill in their holes. The fill that the
analysis itself uses is unconstrained outside the search's band, so it would look like a glitch
after another tool's whitening.
"""

from pathlib import Path
from typing import Any

import h5py
import numpy as np

from gwviz_core.cleaning.treatments import Cleaned
from gwviz_core.data.segment import Segment
from gwviz_core.errors import InputError
from gwviz_core.io.exports.record import provenance_lines, settings_json
from gwviz_core.io.exports.result_file import Sampled, Series, psd_series, series
from gwviz_core.io.files import atomic_write
from gwviz_core.io.strain.quality import EXPORT_FORMAT
from gwviz_core.results.analysis import Analysis

_HDF5_VERSION, _GWF_VERSION = 3, 2
_STRAIN_PATH = "strain/inpainted"

_UNKNOWN_DETECTOR = "X1"  # a channel's name needs a prefix, and no observatory has this one
_NANOSECOND = 1e-9
_POWER_SPECTRUM, _OTHER_SPECTRUM = 3, 0  # the frame format's subtypes of a frequency series


def _channel_name(segment: Segment, content: str = "INPAINTED_STRAIN") -> str:
    label = "".join(f"{label.upper()}_" for label in segment.labels)
    return f"{segment.detector or _UNKNOWN_DETECTOR}:GWVIZ-{label}{content}"


def write_hdf5(analysis: Analysis, number: int, path: Path) -> None:
    """Writes an HDF5 file. gwpy reads it with `path="strain/inpainted"` or `path="psd"`.

    PyCBC's `load_timeseries` reads it too, if its name ends in .hdf.
    """
    detector = analysis.detectors[number]
    segment, cleaned = detector.segment, detector.comparison.cleaned
    holes = [(hole.start, hole.end) for hole in cleaned.holes if hole.origin != "edge"]
    strain = _strain_series(cleaned)
    with atomic_write(path) as partial, h5py.File(partial, "w") as file:
        file.attrs.update(
            format=EXPORT_FORMAT,
            format_version=_HDF5_VERSION,
            simulated=segment.simulated,
            injected=segment.injected,
            provenance="\n".join(provenance_lines(analysis, number)),
            settings=settings_json(analysis),
        )
        channel = _channel_name(segment)
        dataset = strain.write(file, _STRAIN_PATH)
        dataset.attrs.update(strain.axis, unit="", name=channel, channel=channel)
        psd, channel = psd_series(cleaned.full_band.psd), _channel_name(segment, "PSD")
        axis = {"x0": float(psd.x0), "dx": psd.dx, "xunit": psd.xunit}
        dataset = file.create_dataset("psd", data=psd.values)
        dataset.attrs.update(axis, unit=psd.unit, name=channel, channel=channel)
        _add_copy_for_pycbc(file, strain)
        file["whitening_taps"] = cleaned.full_band.whitening.taps
        # These are datasets because an attribute can hold only 64 kB.
        file["holes"] = np.array(holes, float).reshape(-1, 2)
        file["filled_samples"] = np.array(cleaned.full_band.holes, np.int64).reshape(-1, 2)


def write_gwf(analysis: Analysis, number: int, path: Path) -> None:
    """Writes one frame. The strain is its only time series, and its history is the provenance."""
    import lalframe

    with atomic_write(path) as partial:
        partial.touch()  # if the path is unwritable this says why, which LAL does not
        frame = _build_frame(analysis, number)
        try:
            lalframe.FrameWrite(frame, str(partial))
        except (RuntimeError, TypeError) as error:
            raise InputError(f"Cannot write {path}: the frame library failed ({error}).") from error


def psd_text(analysis: Analysis, number: int) -> str:
    """Returns the search's one-sided PSD as two columns of text, which `numpy.loadtxt` can read."""
    psd = series(analysis.detectors[number], "psd")
    comments = [
        "gwviz PSD, format 1: the noise that the search assumed",
        *provenance_lines(analysis, number),
        "frequency (Hz)  PSD (1/Hz)",
    ]
    rows = [f"{index * psd.dx} {value}" for index, value in enumerate(psd.values.tolist())]
    return "\n".join([*(f"# {comment}" for comment in comments), *rows, ""])


def _add_copy_for_pycbc(file: h5py.File, strain: Sampled) -> None:
    """Stores the strain again. A link would share its attributes, and gwpy refuses PyCBC's."""
    # Packed, the longest strain that a public server opens stays within its limit on an export.
    copy = strain.write(file, "data", shuffle=True, compression="gzip", compression_opts=1)
    # Every gwviz passes over a series whose unit is not "s", so none asks which channel to read.
    copy.attrs.update(start_time=strain.axis["x0"], delta_t=strain.axis["dx"], xunit="seconds")


def _strain_series(cleaned: Cleaned) -> Sampled:
    return Sampled(cleaned.segment, cleaned.full_band.strain.stretch)


def _build_frame(analysis: Analysis, number: int) -> Any:
    import lal
    import lalframe

    cleaned = analysis.detectors[number].comparison.cleaned
    segment, whitening = cleaned.segment, cleaned.full_band.whitening
    start = lal.LIGOTimeGPS(float(segment.gps_start))

    # Readers round the frame's end to a nanosecond. Rounded down, it would cost the last sample.
    duration = segment.duration + (0 if segment.duration.is_integer() else _NANOSECOND)
    frame = lalframe.FrameNew(start, duration, "gwviz", 0, 0, 0)
    unitless, step = lal.DimensionlessUnit, 1 / segment.sample_rate
    strain = lal.CreateREAL8TimeSeries(
        _channel_name(segment), start, 0, step, unitless, len(segment.strain)
    )
    _strain_series(cleaned).copy_into(strain.data.data)
    lalframe.FrameAddREAL8TimeSeriesProcData(frame, strain)
    # The filter has zero phase, so its gain at this many frequencies fixes every tap.
    size = len(whitening.taps) + 1
    gain = Series(whitening.response(size), 0, segment.sample_rate / size, "Hz")
    for content, item, unit, subtype in (
        ("PSD", psd_series(cleaned.full_band.psd), lal.SecondUnit, _POWER_SPECTRUM),
        ("WHITENING_GAIN", gain, unitless, _OTHER_SPECTRUM),
    ):
        spectrum = lal.CreateREAL8FrequencySeries(
            _channel_name(segment, content), start, 0, item.dx, unit, len(item.values)
        )
        spectrum.data.data = item.values
        lalframe.FrameAddREAL8FrequencySeriesProcData(frame, spectrum, subtype)
    for line in (
        f"{EXPORT_FORMAT}, format {_GWF_VERSION}",
        *provenance_lines(analysis, number),
        *(f"filled samples: {first} {stop}" for first, stop in cleaned.full_band.holes),
    ):
        lalframe.FrameAddFrHistory(frame, "gwviz", line)
    return frame
