"""PyCBC's inpainting and gwpy's Q-scan."""

import fftw  # noqa: F401
import gwpy.frequencyseries
import gwpy.timeseries
import pycbc.fft.fftw
from gwpy.segments import Segment
from pycbc.scheme import CPUScheme
from pycbc.strain.gate import gate_and_paint
from pycbc.types import FrequencySeries, TimeSeries


def paint(strain, rate, inverse_psd, hole, threads):
    pycbc.fft.fftw.set_measure_level(0)  # measured plans take 40 s to make, and gain only 5%
    scheme = CPUScheme(threads)
    series = TimeSeries(strain, delta_t=1 / rate)
    weights = FrequencySeries(inverse_psd, delta_f=series.delta_f)

    def call():
        with scheme:
            painted = gate_and_paint(series, *hole, weights, copy=False)
        return painted.numpy()[slice(*hole)].copy()

    return call


def q_scan(strain, rate, asd, filter_length, view, band, q, columns, rows):
    series = gwpy.timeseries.TimeSeries(strain, sample_rate=rate)
    noise = gwpy.frequencyseries.FrequencySeries(asd, df=1 / filter_length)
    return lambda: (
        series.q_transform(
            qrange=(q, q),
            frange=band,
            outseg=Segment(*view),
            tres=(view[1] - view[0]) / columns,
            fres=rows,
            logf=True,
            whiten=noise,
            fduration=filter_length,
        )
        .value[:columns]
        .T
    )
