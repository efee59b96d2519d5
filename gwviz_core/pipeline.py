"""The stages in order. The page, the command line and the library all run this."""

import time
from collections.abc import Callable, Generator, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

from gwviz_core.analysis import Analysis, Comparison, analyse_detector, analyse_pair
from gwviz_core.cleaning.band import Band, analysis_band
from gwviz_core.cleaning.conditioning import condition
from gwviz_core.cleaning.given_psd import NoiseCurve
from gwviz_core.cleaning.psd_files import load_curve
from gwviz_core.cleaning.treatments import Cleaned, apply_gates, clean
from gwviz_core.holes import Hole, category_holes, clip_to_segment
from gwviz_core.search.bank import Bank, one_template, template_start
from gwviz_core.search.bank_files import load_bank
from gwviz_core.search.bank_search import BankSearch, Search
from gwviz_core.search.coincidence import Coincidences, CoincidenceSearch, coincidence_window
from gwviz_core.segment import Segment
from gwviz_core.settings import Settings

T = TypeVar("T")
_Found = tuple[tuple[Search, ...], Coincidences | None]

PARTIAL_RESULT_INTERVAL = 2.0


@dataclass(frozen=True)
class Marked:
    """One detector's data, and the holes that the user marked in them."""

    segment: Segment
    holes: tuple[Hole, ...] = ()


@dataclass(frozen=True, eq=False)
class Progress:
    """What is being done, and any result that has just become ready."""

    message: str
    fraction: float
    comparisons: tuple[Comparison, ...] | None = None
    analysis: Analysis | None = None  # partial, unless `fraction` is 1


class Pipeline:
    """Remembers each stage's last result, so a change redoes only the stages after it."""

    def __init__(self) -> None:
        self._last: dict[tuple[Callable, int], tuple[tuple, Any]] = {}
        self._found: tuple[tuple, _Found] | None = None

    def copy(self) -> "Pipeline":
        twin = Pipeline()
        twin._last, twin._found = dict(self._last), self._found
        return twin

    def run(self, inputs: Sequence[Marked], settings: Settings) -> Iterator[Progress]:
        """Analyse one detector or two. To cancel, stop iterating."""
        segments = [marked.segment for marked in inputs]
        bank = load_bank(settings.bank) if settings.bank else one_template(settings.masses)
        bands = [analysis_band(settings.f_low, settings.f_high, s.sample_rate) for s in segments]
        curves = [_curve(settings, segment) for segment in segments]
        bands = [c.narrowed(band) if c else band for c, band in zip(curves, bands, strict=True)]
        f_low = template_start(
            bank,
            min(bands, key=lambda band: band.high),
            settings.template_f_low,
            min(segment.duration for segment in segments),
        )
        if len(segments) == 2:
            coincidence_window(segments[0], segments[1], settings.coincidence_margin)
        self._last = {key: last for key, last in self._last.items() if key[1] < len(inputs)}

        ready = []
        for slot, (marked, band) in enumerate(zip(inputs, bands, strict=True)):
            ready.append((yield from self._compare(slot, marked, band, curves[slot], settings)))
        comparisons = tuple(ready)
        yield Progress("Filtering", 0.4 if len(bank) == 1 else 0, comparisons)

        arguments = (comparisons, bank, f_low, settings.coincidence_margin, settings.time_slides)
        if self._found is None or self._found[0] != arguments:
            self._found = None
            self._found = arguments, (yield from _search(comparisons, bank, f_low, settings))
        yield Progress("Done", 1, analysis=_analysis(comparisons, self._found[1], settings))

    def _compare(
        self, slot: int, marked: Marked, band: Band, curve: NoiseCurve | None, settings: Settings
    ) -> Generator[Progress, None, Comparison]:
        segment = marked.segment
        holes = tuple(clip_to_segment(hole, segment) for hole in marked.holes)
        yield Progress("Conditioning", 0.05)
        conditioned = self._stage(condition, slot, segment, settings.f_low)
        holes += category_holes(segment, conditioned.gaps, settings.cbc_category)
        yield Progress("Inpainting" if curve else "Measuring the PSD and inpainting", 0.15)
        cleaned = self._stage(clean, slot, conditioned, holes, band, settings.psd_length, curve)
        return self._stage(_comparison, slot, cleaned, settings.gate_taper)

    def _stage(self, function: Callable[..., T], slot: int, *arguments: Any) -> T:
        last = self._last.get((function, slot))
        if last is None or last[0] != arguments:
            last = self._last[function, slot] = arguments, function(*arguments)
        return last[1]


def run_to_end(steps: Iterator[Progress]) -> Analysis:
    *_, last = (step.analysis for step in steps if step.fraction == 1)
    assert last is not None
    return last


def _curve(settings: Settings, segment: Segment) -> NoiseCurve | None:
    if settings.asd:
        return load_curve(settings.asd, "ASD", segment.detector)
    return load_curve(settings.psd, "PSD", segment.detector) if settings.psd else None


def _comparison(cleaned: Cleaned, taper: float) -> Comparison:
    return Comparison(cleaned, apply_gates(cleaned, taper), taper)


def _search(
    comparisons: tuple[Comparison, ...], bank: Bank, f_low: float, settings: Settings
) -> Generator[Progress, None, _Found]:
    searches = [BankSearch(each.cleaned, each.gated, bank, f_low) for each in comparisons]
    pairing = None
    if len(comparisons) == 2:
        first, second = (each.segment for each in comparisons)
        pairing = CoincidenceSearch(
            first, second, settings.coincidence_margin, settings.time_slides
        )

    def found() -> _Found:
        return tuple(search.result() for search in searches), pairing.result() if pairing else None

    shown = -PARTIAL_RESULT_INTERVAL
    for number, binary in enumerate(bank.binaries):
        peaks = [search.add(binary) for search in searches]
        if pairing:
            pairing.add(number, *peaks)
        if (done := number + 1) < len(bank):
            partial = None
            if time.monotonic() - shown >= PARTIAL_RESULT_INTERVAL:
                partial, shown = _analysis(comparisons, found(), settings), time.monotonic()
            yield Progress(f"Template {done} of {len(bank)}", done / len(bank), analysis=partial)
    return found()


def _analysis(comparisons: tuple[Comparison, ...], found: _Found, settings: Settings) -> Analysis:
    searches, coincidences = found
    detectors = tuple(
        analyse_detector(comparison, search, settings)
        for comparison, search in zip(comparisons, searches, strict=True)
    )
    pair = analyse_pair(detectors, coincidences, settings) if coincidences else None
    return Analysis(settings, detectors, pair)
