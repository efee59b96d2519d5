"""What makes the pipeline quick after an edit: cached stages, and previews.

The cache never changes a result. A preview does, slightly: it keeps the PSD from before the edit.
Most edits leave the PSD as it was, and then the preview's cleaned data are the exact ones.
"""

from collections.abc import Callable, Generator, Hashable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, TypeVar

from gwviz_core.cleaning.conditioning import condition
from gwviz_core.cleaning.treatments import clean
from gwviz_core.errors import InputError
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
_PREVIEW_SEARCH_FROM_SAMPLES = 2**21  # the same for the search alone, if the PSD has not changed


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
            earlier = (calls[stage] for calls in (self.calls, self.preview_calls) if stage in calls)
            reuse = kind(*(call.pieces for call in earlier))
            result = stage(*arguments, reuse=reuse, **options)
            self.calls[stage] = _Call(arguments, result, reuse.entries)
        return self.calls[stage].result

    def holds(self, stage: Callable, *arguments: Any) -> bool:
        return stage in self.calls and self.calls[stage].arguments == arguments

    def clean_exactly(self, wanted: CleaningInput, taper: float) -> Comparison | None:
        """The exact comparison, if its PSD is the preview's. The preview has made its pieces."""
        last, preview = (calls[clean].result for calls in (self.calls, self.preview_calls))
        if last.psd is not preview.psd or wanted.noise_curve:  # a curve is checked anew each time
            return None
        try:
            cleaned = self.update(clean, *wanted, kind=_WithoutNewPsd)
        except (_PsdChanged, InputError):
            return None
        return self.update(add_gated, cleaned, taper)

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
        detectors = [StageCache(dict(each.calls), each.preview_calls) for each in self.detectors]
        return replace(self, detectors=detectors)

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
            found, searches = yield from search(comparisons, plan)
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
    Yields nothing if more than the holes has changed, and leaves out either part if the exact
    result is about as quick.
    """
    detectors, numbers = cache.detectors, range(len(plan.inputs))
    if len(detectors) != len(numbers) or not all(cache.has_conditioned(plan, n) for n in numbers):
        return
    wanted = [cleaning_input(plan, n, detectors[n].calls[condition].result) for n in numbers]
    is_unchanged = all(detectors[n].holds(clean, *wanted[n]) for n in numbers)
    if is_unchanged or not all(map(StageCache.can_preview, detectors, wanted)):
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
    # With the exact comparison, which the run will yield too, nothing need be drawn twice.
    exact = [detectors[n].clean_exactly(wanted[n], plan.settings.gate_taper) for n in numbers]
    comparisons = tuple(exact[n] or previews[n].calls[add_gated].result for n in numbers)
    yield Progress("Filtering", 0.02, comparisons)

    is_short = all(len(each.segment.strain) < _PREVIEW_SEARCH_FROM_SAMPLES for each in comparisons)
    if all(exact) and is_short:
        return
    if cache.preview_template == (plan.bank, plan.template_start):
        found, searches = yield from search_bank(comparisons, plan, cache.preview_searches)
        cache.preview_searches = searches
        analysis = correct_and_rank(comparisons, found, plan.settings)
        yield Progress("Refining", 0.04, analysis=analysis)
