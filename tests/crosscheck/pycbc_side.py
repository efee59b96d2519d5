"""Runs in PyCBC's own environment: IN.npz holds gwviz's strain and PSD, OUT.npz PyCBC's answers."""

import sys

import numpy as np
from pycbc.filter import matched_filter
from pycbc.psd import interpolate, inverse_spectrum_truncation
from pycbc.strain import detect_loud_glitches
from pycbc.strain.gate import gate_and_paint
from pycbc.types import FrequencySeries, TimeSeries
from pycbc.vetoes import power_chisq
from pycbc.waveform import get_fd_waveform

given = np.load(sys.argv[1])
strain = TimeSeries(given["strain"], delta_t=1 / float(given["rate"]))
band = {"low_frequency_cutoff": 20, "high_frequency_cutoff": float(given["f_high"])}
mass1, mass2 = given["masses"].tolist()
template, _ = get_fd_waveform(
    approximant="IMRPhenomD", mass1=mass1, mass2=mass2, f_lower=20, delta_f=strain.delta_f
)
template.resize(len(strain) // 2 + 1)

shared_psd = FrequencySeries(1 / given["inverse_psd"], delta_f=strain.delta_f)
own_psd = inverse_spectrum_truncation(
    interpolate(strain.psd(4), strain.delta_f),
    int(4 * strain.sample_rate),
    low_frequency_cutoff=20,
    trunc_method="hann",
)
first, stop = given["hole"].tolist()
exports = [
    TimeSeries(given[key], delta_t=strain.delta_t) for key in ("quiet_export", "glitch_export")
]
whitened = [each.whiten(4, 4).numpy() for each in exports]
np.savez(
    sys.argv[2],
    scores=matched_filter(template, strain, psd=shared_psd, **band).numpy(),
    own_scores=matched_filter(template, strain, psd=own_psd, **band).numpy(),
    chi2=power_chisq(template, strain, 16, shared_psd, **band).numpy(),
    inpainted=gate_and_paint(strain, first, stop, 1 / shared_psd).numpy(),
    export_peaks=[np.abs(each).max() / each.std() for each in whitened],
    export_gates=[len(detect_loud_glitches(each)) for each in exports],
)
