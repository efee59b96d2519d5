"""PyCBC's search loop as `pycbc_inspiral` runs it, and its PSD variation."""

import time

import fftw  # noqa: F401
import numpy as np
import pycbc.fft.fftw
import pycbc.psd.estimate
from pycbc.filter import MatchedFilterControl, sigmasq
from pycbc.psd import calc_filt_psd_variation
from pycbc.scheme import CPUScheme
from pycbc.types import FrequencySeries, TimeSeries, zeros
from pycbc.waveform import get_fd_waveform

_MEASURE = 1  # FFTW's planning level
_THRESHOLD = 4.5
_CLUSTER_WINDOW = 1.0
_TIMED_WHILE_TUNING = 2


def search(templates, **data):
    """With one thread and the quickest segment length; `inverse_psd` has a key for each."""
    pycbc.fft.fftw.set_measure_level(_MEASURE)

    def seconds(run):
        start = time.perf_counter()
        run(templates[:_TIMED_WHILE_TUNING])
        return time.perf_counter() - start

    trials = {}
    for length in data["inverse_psd"]:
        run = _prepared(length, **data)
        trials[length] = min(seconds(run) for _ in range(3))
    length = min(trials, key=trials.get)
    run = _prepared(length, **data)
    return lambda: (run(templates), length)


def _prepared(length, blued, inverse_psd, rate, band, longest):
    """The data come overwhitened, so segments need overlap only by the template's length."""
    size, before, after = length * rate, int((longest + 0.5) * rate), rate // 2
    step, padded = size - before - after, np.pad(blued, (before, size))
    # PyCBC's own scale, which keeps single precision from underflowing.
    scale = pycbc.DYN_RANGE_FAC
    psd = FrequencySeries(scale**2 / inverse_psd[length], 1 / length, dtype=np.float32)
    scheme = CPUScheme(1)
    with scheme:
        segments = []
        for first in range(0, len(blued), step):
            spectrum = np.fft.rfft(padded[first : first + size]) / rate / scale
            segments.append(FrequencySeries(spectrum, 1 / length, dtype=np.complex64))
            segments[-1].analyze = slice(before, size - after)
        template = zeros(size // 2 + 1, dtype=np.complex64)
        control = MatchedFilterControl(
            *band, _THRESHOLD, size, 1 / length, np.complex64, segments, template, use_cluster=True
        )
        assert type(control.ifft).__module__ == "pycbc.fft.fftw"

    def triggers(binary):
        waveform, _ = get_fd_waveform(
            approximant="IMRPhenomD", delta_f=1 / length, f_lower=band[0], f_final=band[1],
            distance=1 / scale, **binary,
        )  # fmt: skip
        waveform.resize(len(template))
        waveform = waveform.astype(np.complex64)
        template.data[:] = waveform.data
        power, found = sigmasq(waveform, psd, *band), []
        for number in range(len(segments)):
            _, norm, _, index, values = control.matched_filter_and_cluster(
                number, power, int(_CLUSTER_WINDOW * rate)
            )
            if len(index):
                found.append([(index + number * step) / rate, np.abs(values) * norm])
        return np.hstack(found)

    def run(templates):
        with scheme:
            return [triggers(binary) for binary in templates]

    return run


def variation(strain, rate, window):
    """With the settings of PyCBC's searches, but for the length of the window."""
    pycbc.fft.fftw.set_measure_level(_MEASURE)
    pycbc.psd.estimate.USE_CACHING_FOR_WELCH_FFTS = True  # as in `pycbc_inspiral`
    series = TimeSeries(strain * pycbc.DYN_RANGE_FAC, 1 / rate, dtype=np.float32)

    @np.errstate(divide="ignore")
    def run():
        found = calc_filt_psd_variation(series, window, 0.25, 512, 8, 4, "median", 20, 480)
        return found.sample_times.numpy() - window / 2, found.numpy()

    return run
