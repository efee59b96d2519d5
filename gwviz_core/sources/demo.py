"""The demo: simulated noise with lines and drift, a few glitches, and a signal that crosses one."""

from dataclasses import replace
from functools import cache

import numpy as np

from gwviz_core.errors import InputError
from gwviz_core.holes import Hole
from gwviz_core.provenance import Source
from gwviz_core.search.waveforms import Binary
from gwviz_core.segment import Segment
from gwviz_core.simulation import burst, chirp, red_drift, simulated_segment

GPS_START = 1_000_000_000
DURATION = 512
SAMPLE_RATE = 2048
MASSES = (7.0, 5.0)
MERGER = 200.0
HOLE = Hole(GPS_START + 199.25, GPS_START + 199.45)  # over the glitch that the signal crosses

_DRIFT = {"size": 0.25, "timescale": 30.0}
# For each detector: seed, the signal's delay (s) and SNR, and glitches as `burst` takes them.
_DETECTORS = {
    "L1": (49, 0.0, 30, ((90, 0.7, 199.35, 400), (420, 0.3, 71.6, 40), (650, 0.15, 388.2, 30))),
    "H1": (5, 0.004, 22, ((500, 0.3, 305.4, 35),)),
}


@cache
def demo_segment(detector: str = "L1") -> Segment:
    if detector not in _DETECTORS:
        raise InputError(f"The demo simulates {' and '.join(_DETECTORS)}, not {detector}.")
    seed, delay, snr, glitches = _DETECTORS[detector]
    rng = np.random.default_rng(seed)
    noise = simulated_segment(
        rng,
        DURATION,
        SAMPLE_RATE,
        variance=red_drift(rng, DURATION, **_DRIFT),
        detector=detector,
        gps_start=GPS_START,
        name="demo",
    )
    strain = noise.strain + chirp(noise, Binary(*MASSES), MERGER + delay, snr)
    for glitch in glitches:
        strain += burst(noise, *glitch)
    strain.flags.writeable = False  # every caller shares this array
    return replace(noise, strain=strain, source=Source("demo", detector))
