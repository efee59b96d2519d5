"""What makes the pipeline quick after an edit: cached stages, and previews.

The cache never changes a result. A preview does, slightly: it keeps the PSD from before the edit.
Most edits leave the PSD as it was, and then the exact result can be as quick as a preview.
"""

import threading
from collections.abc import Callable, Generator, Hashable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, TypeVar
from weakref import WeakSet

from gwviz_core.cleaning.conditioning import condition
from gwviz_core.cleaning.treatments import clean
from gwviz_core.data.holes import sample_spans
from gwviz_core.errors import InputError
from gwviz_core.numerics import spans
from gwviz_core.pipeline.hole_free_search import search_without_holes
from gwviz_core.pipeline.stages import (
    AnalysisPlan,
    BankResults,
    CleaningInput,
    Progress,
    add_gated,
    cleaning_input,
    correct_and_rank,
    search_bank,
)
from gwviz_core.results.analysis import Comparison
from gwviz_core.runtime.cache import CacheEntries, Reuse
from gwviz_core.search.bank_search import BankSearch

T = TypeVar("T")

# With less data, or more changed holes, the exact result is hardly slower than a preview.
_PREVIEW_FROM_SECONDS, _PREVIEW_FROM_SAMPLES = 128, 2**19
_MOST_PREVIEWED_HOLES = 32
_MOST_PLACES_UNPREVIEWED = 3  # each costs the exact search as much as a whole preview
_MOST_SAMPLES_WITHOUT_HOLES = 2**22  # a search without holes of more would take too much memory
_MIN_DATA_OVER_TEMPLATE = 16  # in duration; with less, one hole changes most blocks

_copying = threading.Lock()  # guards every `StageCache.copies`


class _Call(NamedTuple):
    arguments: tuple
    result: Any
    pieces: CacheEntries  # its partial results, such as the fill of each hole


class _PsdChanged(Exception):
    pass


class _WithoutNewPsd(Reuse):
    """Raises `_PsdChanged` instead of measuring a PSD that is not cached."""

    def __call__(self, key: Hashable, compute: Callable[[], T]) -> T:
        def refuse() -> T:
            raise _PsdChanged

        is_psd = isinstance(key, tuple) and key[0] == "psd"  # as `cleaning.psd` names them
        return super().__call__(key, refuse if is_psd else compute)


@dataclass(eq=False)
class StageCache:
    """The last call of each stage for one detector, by the stage's function."""

    calls: dict[Callable, _Call] = field(default_factory=dict)
    preview_calls: dict[Callable, _Call] = field(default_factory=dict)  # what a preview builds on
    # These lend each other their pieces, so tabs that spoil the same chunks measure one PSD.
    copies: "WeakSet[StageCache]" = field(default_factory=WeakSet)

    def copy(self) -> "StageCache":
        copy = StageCache(dict(self.calls), self.preview_calls, self.copies)
        with _copying:
            self.copies.update((self, copy))
        return copy

    def call(self, stage: Callable[..., T], *arguments: Any) -> T:
        """`stage(*arguments)`, or the cached result if the last call had the same arguments."""
        if not self.holds(stage, *arguments):
            self.calls[stage] = _Call(arguments, stage(*arguments), {})
        return self.calls[stage].result

    def update(
        self, stage: Callable[..., T], *arguments: Any, kind: type[Reuse] = Reuse, **options: Any
    ) -> T:
        """Like `call`, but the stage also reuses those pieces of its work that have not changed."""
        if not self.holds(stage, *arguments):
            with _copying:
                earlier = self.calls, self.preview_calls, *(copy.calls for copy in self.copies)
            reuse = kind(*(calls[stage].pieces for calls in earlier if stage in calls))
            result = stage(*arguments, reuse=reuse, **options)
            self.calls[stage] = _Call(arguments, result, reuse.entries)
        return self.calls[stage].result

    def holds(self, stage: Callable, *arguments: Any) -> bool:
        return stage in self.calls and self.calls[stage].arguments == arguments

    def compare_with_cached_psd(self, wanted: CleaningInput, taper: float) -> Comparison:
        """The exact comparison. Raises `_PsdChanged` if that needs a PSD to be measured."""
        return self.update(add_gated, self.update(clean, *wanted, kind=_WithoutNewPsd), taper)

    def search_without_holes(self, plan: AnalysisPlan) -> BankSearch:
        cleaned, pieces = self.calls[clean][1:]
        arguments = cleaned, plan.bank, plan.template_start
        return self.update(search_without_holes, *arguments, pieces=pieces)

    def has_few_places(self, wanted: CleaningInput) -> bool:
        """Whether the holes lie in so few places that filtering round them all again is quick."""
        half_width = self.calls[clean].result.whitening.blueing_half_width
        holes = sample_spans(wanted.holes, wanted.conditioned.segment)
        return len(spans.grouped(holes, half_width)) <= _MOST_PLACES_UNPREVIEWED

    def can_preview(self, wanted: CleaningInput) -> bool:
        """Whether only a few holes have changed, in data long enough for a preview to save time."""
        if clean not in self.preview_calls:
            return False
        last = CleaningInput(*self.preview_calls[clean].arguments)
        segment = wanted.conditioned.segment
        return (
            wanted._replace(holes=last.holes) == last
            and segment.duration >= _PREVIEW_FROM_SECONDS
            and len(segment.strain) >= _PREVIEW_FROM_SAMPLES
            and len(set(wanted.holes) ^ set(last.holes)) <= _MOST_PREVIEWED_HOLES
        )


@dataclass(eq=False)
class PipelineCache:
    """Everything that a pipeline keeps between runs."""

    detectors: list[StageCache] = field(default_factory=list)
    last_search: tuple[tuple, BankResults] | None = None  # with all that it depends on
    # The single-template searches that a preview updates, and the template that they used. They
    # must have the same whitening filters as the detectors' `preview_calls`.
    preview_searches: tuple[BankSearch, ...] = ()
    preview_template: tuple | None = None

    def copy(self) -> "PipelineCache":
        return replace(self, detectors=[each.copy() for each in self.detectors])

    def stages_for(self, plan: AnalysisPlan) -> list[StageCache]:
        """A cache for each detector. Results for other data are freed before any new are made."""
        detectors = [
            self.detectors[number] if self.has_conditioned(plan, number) else StageCache()
            for number in range(len(plan.inputs))
        ]
        if detectors != self.detectors:
            self.detectors, self.last_search = detectors, None
            self.preview_searches, self.preview_template = (), None
            for detector in detectors:
                detector.preview_calls = {}
        return detectors

    def has_conditioned(self, plan: AnalysisPlan, number: int) -> bool:
        arguments = plan.inputs[number].segment, plan.bands[number].low
        return number < len(self.detectors) and self.detectors[number].holds(condition, *arguments)

    def finish_cleaning(self, plan: AnalysisPlan) -> tuple[Comparison, ...]:
        """Return the comparisons. Previews restart from them if they cannot go on as they were."""
        can_go_on = self.preview_template == (plan.bank, plan.template_start) and all(
            each.can_preview(CleaningInput(*each.calls[clean].arguments)) for each in self.detectors
        )
        if not can_go_on:
            self._restart_previews((), None)
        return tuple(detector.calls[add_gated].result for detector in self.detectors)

    def search(
        self, search: Callable, comparisons: tuple[Comparison, ...], plan: AnalysisPlan
    ) -> Generator[Progress, None, BankResults]:
        """Run `search`, unless nothing that it depends on has changed."""
        template, settings = (plan.bank, plan.template_start), plan.settings
        pairing = settings.coincidence_margin, settings.time_slides
        key = comparisons, template, settings.hole_margin, pairing
        if self.last_search is None or self.last_search[0] != key:
            detectors = self.detectors if _starts_without_holes(plan) else ()
            previous = [detector.search_without_holes(plan) for detector in detectors]
            found, searches = yield from search(comparisons, plan, previous)
            self.last_search = key, found
            if len(plan.bank) == 1:
                self._restart_previews(searches, template)
        return self.last_search[1]

    def _restart_previews(self, searches: tuple[BankSearch, ...], template: tuple | None) -> None:
        self.preview_searches, self.preview_template = searches, template
        for detector in self.detectors:
            detector.preview_calls = dict(detector.calls)


def preview_edit(plan: AnalysisPlan, cache: PipelineCache) -> Iterator[Progress]:
    """Redo only the holes and search blocks that an edit has changed, keeping the PSD.

    Yields the comparisons, and then the analysis if this one template was searched before.
    Yields nothing if more than the holes has changed, or if the exact result is about as quick.
    If the edit's PSD is cached and its search is quick, yields only the exact comparisons.
    """
    detectors, numbers = cache.detectors, range(len(plan.inputs))
    if len(detectors) != len(numbers) or not all(cache.has_conditioned(plan, n) for n in numbers):
        return
    wanted = [cleaning_input(plan, n, detectors[n].calls[condition].result) for n in numbers]
    is_unchanged = all(detectors[n].holds(clean, *wanted[n]) for n in numbers)
    if is_unchanged or not all(map(StageCache.can_preview, detectors, wanted)):
        return
    if _starts_without_holes(plan) and all(map(StageCache.has_few_places, detectors, wanted)):
        with suppress(_PsdChanged, InputError):
            taper = plan.settings.gate_taper
            exact = tuple(detectors[n].compare_with_cached_psd(wanted[n], taper) for n in numbers)
            yield Progress("Filtering", 0.02, exact)
            return
    previews = [StageCache(dict(detector.preview_calls)) for detector in detectors]
    try:
        for preview, arguments in zip(previews, wanted, strict=True):
            cleaned = preview.update(clean, *arguments, noise_of=preview.calls[clean].result)
            preview.update(add_gated, cleaned, plan.settings.gate_taper)
    except InputError:  # a new PSD has a shorter filter, so the exact run may yet succeed
        return
    for detector, preview in zip(detectors, previews, strict=True):
        detector.preview_calls = preview.calls
    comparisons = tuple(preview.calls[add_gated].result for preview in previews)
    yield Progress("Filtering", 0.02, comparisons)

    if cache.preview_template == (plan.bank, plan.template_start):
        found, searches = yield from search_bank(comparisons, plan, cache.preview_searches)
        cache.preview_searches = searches
        analysis = correct_and_rank(comparisons, found, plan.settings)
        yield Progress("Refining", 0.04, analysis=analysis)


def _starts_without_holes(plan: AnalysisPlan) -> bool:
    """Whether the exact search is made as an edit of the search with no hole marked.

    That pays where an edit leaves most blocks as they were. A noise curve gives a new filter
    with every edit, and a margin may drop scores beyond the blocks that a hole changes.
    """
    if len(plan.bank) > 1 or plan.settings.hole_margin or any(plan.noise_curves):
        return False
    shortest = _MIN_DATA_OVER_TEMPLATE * plan.template_start.longest_duration(plan.bank.binaries)
    return all(
        _PREVIEW_FROM_SAMPLES <= len(marked.segment.strain) <= _MOST_SAMPLES_WITHOUT_HOLES
        and marked.segment.duration >= max(shortest, _PREVIEW_FROM_SECONDS)
        for marked in plan.inputs
    )
