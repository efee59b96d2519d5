"""From strain to the running variance, against PyCBC's PSD variation."""

import numpy as np

from gwviz_core.cleaning.band import analysis_band
from gwviz_core.cleaning.conditioning import condition
from gwviz_core.cleaning.treatments import clean
from gwviz_core.drift.binned_power import bin_power
from gwviz_core.drift.variance import running_variance
from gwviz_core.matched_filter.blocks import blued_blocks
from gwviz_core.matched_filter.peaks import MaximaFinder
from gwviz_core.matched_filter.scores import scan
from gwviz_core.matched_filter.template import TemplateStart, block_grid, prepare_template
from gwviz_core.matched_filter.waveforms import Binary
from tests.benchmarks.data import long_noise
from tests.benchmarks.peer import Peer
from tests.benchmarks.table import Agreement, speedup
from tests.benchmarks.timing import interleaved

_WINDOW = 16


def rows():
    with Peer("pycbc_search") as peer:
        for rate in 1024, 2048:
            yield against_pycbc(peer, rate)


def against_pycbc(peer, rate):
    segment, binary = long_noise(4096, rate, drift=0.1), Binary(36, 29)
    conditioned = condition(segment, 20)  # untimed, as PyCBC's function does no high-pass either

    def ours():
        cleaned = clean(conditioned, (), analysis_band(20, None, rate), psd_length=8)
        template = prepare_template(
            binary, block_grid(cleaned, TemplateStart(20), binary.duration(20))
        )
        blocks = blued_blocks(cleaned.inpainted, template.grid)
        scanned = scan(template, blocks, MaximaFinder(template, segment), keep_power=True)
        power = bin_power(scanned.power, template, scanned.hole_correction, segment.start)
        return running_variance(power, _WINDOW, tolerance=0.02)

    theirs = peer.prepare("variation", strain=segment.strain, rate=rate, window=_WINDOW)
    ours, theirs = interleaved(ours, theirs, repeats=5)
    # PyCBC measures against a new PSD every 481 s, and gwviz against one for all the data.
    time, values = (each[: 8 * 481].reshape(8, -1) for each in theirs.answer)
    ratio = values / ours.answer.at(time)
    difference = np.std(ratio / ratio.mean(axis=1, keepdims=True))
    agreement = Agreement("In rms ratio, under 10% drift, the variances", difference, 0.02)
    work = f"Running variance over 4096 s at {rate} Hz"
    return speedup(work, ours, "PyCBC", theirs, 1.5, agreement, "Both measure their PSD.")
