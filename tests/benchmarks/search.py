"""The bank search against PyCBC's, core for core, and what marked holes add to it."""

from dataclasses import asdict, replace
from functools import partial

import numpy as np

from gwviz_core.io.bank_files import load_bank
from gwviz_core.matched_filter.template import TemplateStart
from gwviz_core.pipeline.pipeline import Pipeline
from gwviz_core.runtime.parallel import limit_threads
from gwviz_core.search.bank_search import BankSearch
from gwviz_core.settings import Settings
from tests.benchmarks.data import long_noise
from tests.benchmarks.peer import Peer, at_once
from tests.benchmarks.table import Agreement, Row, speedup
from tests.benchmarks.timing import duration, interleaved, timed
from tests.support.analysis import marked

DURATION = 4096
_SEGMENT_LENGTHS = (16, 32, 64, 128)  # that PyCBC chooses from
# PyCBC takes the same time for each. gwviz runs them all, as its first few take longest.
_PEER_TEMPLATES = 12  # for each process


def rows():
    for rate in 1024, 2048, 4096:
        with pycbc_process() as first, pycbc_process() as second:
            yield from against_pycbc((first, second), rate)
    yield with_holes()


def pycbc_process():
    """On one thread: idle OpenMP and BLAS threads spin, and would slow the other process."""
    return Peer("pycbc_search", OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")


def compared(segment, holes=()):
    steps = Pipeline().run([marked(segment, holes)], Settings())
    return next(step.comparisons[0] for step in steps if step.comparisons)


def part_of_bank(count):
    bank = load_bank("bbh-20-40")
    return replace(bank, binaries=bank.binaries[:count])


def bank_run(comparison, bank):
    """Blues the data now, and returns the call that runs the templates on so many threads."""
    arguments = comparison.cleaned, comparison.gated, bank, TemplateStart(20)
    prepared = BankSearch(*arguments)

    def run(threads=2):
        limit_threads(threads)
        search = BankSearch(*arguments, previous=prepared, loudest_only=True)
        peaks = [search.add(binary) for binary in bank.binaries]
        limit_threads()
        return peaks

    return run


def with_holes():
    segment, bank = long_noise(DURATION, 2048), load_bank("bbh-20-40")
    holes = [(time, time + 0.2) for time in (700, 1900, 3100)]
    runs = (bank_run(compared(segment, each), bank) for each in ((), holes))
    plain, holed = (each.per(len(bank)) for each in interleaved(*runs, repeats=3))
    work = "The same at 2048 Hz on two cores: no holes, then 3 with raw and gated too"
    result = f"{holed.median / plain.median:.2f}× the time"
    return Row(work, f"{plain}, then {holed}", result=result)


def against_pycbc(peers, rate):
    """One thread against one PyCBC process, and two against two that share the templates."""
    comparison, bank = compared(long_noise(DURATION, rate)), load_bank("bbh-20-40")
    cleaned, whitening = comparison.cleaned, comparison.cleaned.whitening
    setting_up, run = timed(lambda: bank_run(comparison, bank))
    inverse_psd = whitening.response(256 * rate) ** 2 * rate / 2
    data = {
        "blued": cleaned.inpainted.blued(0, DURATION * rate) * whitening.blued_sigma * rate / 2,
        "inverse_psd": {n: inverse_psd[:: 256 // n] for n in _SEGMENT_LENGTHS},
        "rate": rate,
        "band": (20, cleaned.band.high),
        "longest": bank.longest_duration(20),
    }
    templates = [asdict(binary) for binary in bank.binaries]
    halves = [
        peer.prepare("search", templates=templates[first:][:_PEER_TEMPLATES], **data)
        for peer, first in zip(peers, (0, _PEER_TEMPLATES), strict=True)
    ]
    one, their_one, two, their_two = interleaved(
        partial(run, 1), halves[0], partial(run, 2), partial(at_once, *halves), repeats=5
    )
    one, two = one.per(len(bank)), two.per(len(bank))
    their_one, their_two = their_one.per(_PEER_TEMPLATES), their_two.per(2 * _PEER_TEMPLATES)

    (triggers, length), (more, _) = their_two.answer
    work = f"Bank search over {DURATION} s at {rate} Hz, per template"
    notes = f"PyCBC's best: {length} s segments. Blueing the data, once: {duration(setting_up)}."
    agreement = _agreement(one.answer, triggers)
    yield speedup(f"{work}, one core", one, "PyCBC", their_one, 2, agreement, notes)
    agreement = _agreement(two.answer, triggers + more)
    yield speedup(f"{work}, two cores", two, "Two PyCBC processes", their_two, 2, agreement)
    gain, their_gain = one.median / two.median, their_one.median / their_two.median
    yield Row(
        "Two cores against one", "", f"{their_gain:.2f}×", f"{gain:.2f}×", "1.8×", gain >= 1.8
    )


def _agreement(our_peaks, their_triggers):
    ratios, best = [], 0
    for peaks, (time, snr) in zip(our_peaks, their_triggers, strict=False):
        inside = (time > 4) & (time < DURATION - 4) & (np.abs(time - np.rint(time)) > 0.01)
        best = np.maximum(best, peaks.snr2)
        inside &= ((peaks.snr2 == best) & (best > 0)).take(time.astype(int), mode="clip")
        ratios.extend(snr[inside] / peaks.snr2[time[inside].astype(int)] ** 0.5)
    # PyCBC does not interpolate between scores, so at a low rate its peaks read low.
    difference = np.sqrt(np.mean(np.log(ratios) ** 2))
    return Agreement(f"In rms ratio, the SNRs of {len(ratios)} triggers", difference, 0.02)
