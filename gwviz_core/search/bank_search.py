"""Filtering one detector's data with a bank, and keeping the loudest trigger of each second."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeVar

import numpy as np

from gwviz_core.cleaning.treatments import TREATMENTS, Cleaned, Treated, Treatment
from gwviz_core.drift.binned_power import BinnedPower, bin_power, update_bins
from gwviz_core.drift.fit import DriftFit, fit_drift
from gwviz_core.drift.spectrum import DriftSpectrum, drift_spectrum
from gwviz_core.drift.template_groups import AmplitudeProfile
from gwviz_core.matched_filter.blocks import BluedBlocks, blued_blocks, is_edit_of
from gwviz_core.matched_filter.chi_squared import chi_squared
from gwviz_core.matched_filter.hole_correction import HoleCorrection
from gwviz_core.matched_filter.peaks import MaximaFinder, Peaks, loudest_each_second, second_count
from gwviz_core.matched_filter.scores import Scan, scan
from gwviz_core.matched_filter.template import Template, TemplateStart, block_grid, prepare_template
from gwviz_core.matched_filter.waveforms import Binary
from gwviz_core.numerics.arrays import Floats, Integers
from gwviz_core.numerics.spans import Spans, runs
from gwviz_core.runtime.cache import cached_property
from gwviz_core.runtime.parallel import in_parallel
from gwviz_core.runtime.turns import Turns, long_call
from gwviz_core.search.bank import Bank

T = TypeVar("T")
_Blocks = dict[Treatment, BluedBlocks]
_Scans = dict[Treatment, Scan]

# A search's work grows as templates × the longest one's seconds × the data's seconds. With less
# than this, it ends sooner than the compiled loops would load.
COMPILED_FROM = 300_000
_MAX_BATCH_TEMPLATES = 64
_MAX_BATCH_SECONDS = 2048  # in one block of each template together, since long ones are slow


@dataclass(frozen=True, eq=False)
class SearchResult:
    """The loudest trigger of each second over the templates run so far."""

    bank: Bank
    reference: Template  # the bank's first template, which the plots of drift and λ_hole show
    hole_correction: HoleCorrection  # of the reference template
    peaks: dict[Treatment, Peaks]
    # For the inpainted data's peaks:
    template_number: Integers
    lambda_hole: Floats
    chi2: Floats
    degrees_of_freedom: Integers
    # Templates in one drift group share a correction, measured with the group's first template:
    group_power: tuple[BinnedPower, ...]
    group_of_template: Integers

    @property
    def templates_done(self) -> int:
        return len(self.group_of_template)

    @property
    def has_many_templates(self) -> bool:
        return self.templates_done > 1

    @property
    def is_complete(self) -> bool:
        return self.templates_done == len(self.bank)

    @cached_property
    def spectrum(self) -> DriftSpectrum | None:
        """The reference template's S_z². It is cached here, since no drift setting changes it."""
        return drift_spectrum(self.group_power[0])

    @cached_property
    def fit_with_transients(self) -> DriftFit:
        """The drift fitted to all the data. It is lazy, as it is a third of an edit's cost."""
        return fit_drift(self.spectrum) if self.spectrum else DriftFit("too short")


class _Consistency(NamedTuple):
    """λ_hole and the χ² test of a peak in each second."""

    lambda_hole: Floats
    chi2: Floats
    degrees_of_freedom: Integers

    @classmethod
    def untested(cls, seconds: int) -> "_Consistency":
        return cls(np.ones(seconds), np.zeros(seconds), np.ones(seconds, int))


class _TemplateResult(NamedTuple):
    peaks: dict[Treatment, Peaks]
    consistency: _Consistency  # of those inpainted peaks that may be the loudest of their second
    profile: AmplitudeProfile
    power: BinnedPower | None  # if the template may start a new drift group
    scans: _Scans  # only for the bank's first template


class BankSearch:
    """A search in progress. Call `add` with each template of the bank, in order.

    It stores one trigger a second and one series for each drift group, however large the bank.

    `previous` is a finished search, and is not modified. If these data are an edit of its data,
    only the blocks near the edit are recomputed. The result is the same, up to rounding.

    With `loudest_only`, the peaks that `add` returns are right only in the seconds where they are
    the loudest so far. That is faster, but not enough for coincidences.
    """

    def __init__(
        self,
        cleaned: Cleaned,
        gated: Treated,
        bank: Bank,
        start: TemplateStart,
        *,
        hole_margin: float = 0,
        previous: "BankSearch | None" = None,
        loudest_only: bool = False,
    ) -> None:
        self._loudest_only = loudest_only
        self._segment, self._bank = cleaned.segment, bank
        longest = start.longest_duration(bank.binaries)
        compiled = len(bank) * max(longest, 1) * cleaned.segment.duration >= COMPILED_FROM
        grid = block_grid(cleaned, start, longest, hole_margin, compiled=compiled)
        highest = max(binary.highest_frequency for binary in bank.binaries)
        self._grid = replace(grid, f_high=min(grid.f_high, highest))  # the rest would waste memory
        self._scans: _Scans = {}  # cached only for a bank of one template
        self._reusable: tuple[_Scans, SearchResult] | None = None
        blocks: _Blocks = {}
        if previous and is_edit_of(cleaned.inpainted, previous._blocks["inpainted"].treated):
            blocks = previous._blocks
            if previous._grid == self._grid:
                self._grid = previous._grid  # its gain is already cached
                if previous._scans and previous._bank.binaries == bank.binaries:
                    self._reusable = previous._scans, previous.result()
        treated: dict[Treatment, Treated] = {"inpainted": cleaned.inpainted}
        if cleaned.marked or cleaned.joined:  # otherwise the three treatments are identical
            treated |= {"raw": cleaned.raw, "gated": gated}
        self._blocks: _Blocks = _for_each_treatment(
            lambda name, old: blued_blocks(treated[name], self._grid, old), [*treated], blocks
        )
        seconds = second_count(cleaned.segment)
        self._peaks = {name: Peaks(np.zeros(seconds), np.zeros(seconds)) for name in self._blocks}
        self._template_number = np.zeros(seconds, int)
        self._consistency = _Consistency.untested(seconds)
        self._groups: list[tuple[AmplitudeProfile, BinnedPower]] = []
        self._group_of_template: list[int] = []
        self._pending: list[_TemplateResult] = []
        self._turns = Turns()

    def add(self, binary: Binary) -> Peaks:
        """Run the bank's next template, and return its own peaks in the inpainted data."""
        number = len(self._group_of_template)
        if not self._pending:
            self._pending = self._filter_batch(number)
        result = self._pending.pop(0)
        assert self._bank.binaries[number] == binary

        louder = result.peaks["inpainted"].snr2 > self._peaks["inpainted"].snr2
        self._template_number[louder] = number
        for best, own in zip(self._consistency, result.consistency, strict=True):
            np.copyto(best, own, where=louder)
        for name, peaks in result.peaks.items():
            self._peaks[name] = self._peaks[name].louder_of(peaks)
        group = self._group_of(result.profile)
        if result.power and group == len(self._groups):
            self._groups.append((result.profile, result.power))
        self._group_of_template.append(group)
        if number == 0:
            inpainted = result.scans["inpainted"]
            self._reference = inpainted.template, inpainted.hole_correction
            self._scans = result.scans if len(self._bank) == 1 else {}
        return result.peaks["inpainted"]

    def result(self) -> SearchResult:
        peaks = self._peaks
        return SearchResult(
            self._bank,
            *self._reference,
            peaks={name: peaks.get(name, peaks["inpainted"]) for name in TREATMENTS},
            template_number=self._template_number.copy(),
            lambda_hole=self._consistency.lambda_hole.copy(),
            chi2=self._consistency.chi2.copy(),
            degrees_of_freedom=self._consistency.degrees_of_freedom.copy(),
            group_power=tuple(power for _, power in self._groups),
            group_of_template=np.array(self._group_of_template),
        )

    def _filter_batch(self, first: int) -> list[_TemplateResult]:
        """Run the next few templates, a thread each. The very first runs alone, to show early."""
        most = min(_MAX_BATCH_TEMPLATES, round(_MAX_BATCH_SECONDS * self._grid.frequency_step))
        numbers = range(first, min(first + max(min(most, first + 1), 1), len(self._bank)))
        best = [peaks.snr2 for peaks in self._peaks.values()]
        to_beat = np.min(best, axis=0) if self._loudest_only else None
        loudest = {first - 1: self._peaks["inpainted"].snr2}

        def filter_in_turn(number: int) -> _TemplateResult:
            with self._turns.taken():
                return self._filter(number, to_beat, loudest)

        results = in_parallel(filter_in_turn, numbers)
        self._reusable = None  # so that the previous search can be freed
        return results

    def _filter(
        self, number: int, to_beat: Floats | None, loudest: dict[int, Floats]
    ) -> _TemplateResult:
        """Filter every treatment with one template. Threads may call this together.

        `loudest[n]` is an SNR² that template n or an earlier one reached in each second. Threads
        add to it as they go, which only spares the tests of peaks that have already lost.
        """
        segment, binary = self._segment, self._bank.binaries[number]
        old_scans, old_result = self._reusable or ({}, None)
        last = old_scans.get("inpainted")
        template = last.template if last else prepare_template(binary, self._grid)
        profile = AmplitudeProfile.from_template(template)
        is_new_group = self._group_of(profile) == len(self._groups)

        corrections: dict[Spans, HoleCorrection] = {}  # raw and gated data have the same holes
        finder = MaximaFinder(template, segment, to_beat)

        def scan_treatment(name: Treatment, old: Scan | None) -> Scan:
            blocks, keep = self._blocks[name], is_new_group and name == "inpainted"
            known = corrections.get(filled := blocks.treated.filled)
            result = scan(template, blocks, finder, old, keep_power=keep, holes=known)
            corrections[filled] = result.hole_correction
            return result

        scans = _for_each_treatment(scan_treatment, [*self._blocks], old_scans)
        peaks = {
            name: loudest_each_second(each.maxima, template.score_rate, segment)
            for name, each in scans.items()
        }
        inpainted, own = scans["inpainted"], peaks["inpainted"]
        earlier = loudest[max(each for each in list(loudest) if each < number)]
        loudest[number] = np.maximum(earlier, own.snr2)
        return _TemplateResult(
            peaks,
            self._test_peaks(inpainted, own, np.flatnonzero(own.snr2 > earlier), old_result),
            profile,
            self._bin_power(inpainted, old_result),
            scans if number == 0 else {},
        )

    def _bin_power(self, result: Scan, old: SearchResult | None) -> BinnedPower | None:
        template, power, holes = result.template, result.power, result.hole_correction
        if power is None:
            return None
        if old is None:
            with long_call():
                return bin_power(power, template, holes, self._segment.start)
        step = template.scores_per_step
        changed = tuple((a * step, min(b * step, len(power))) for a, b in runs(result.computed))
        return update_bins(old.group_power[0], power, changed, template, holes)

    def _group_of(self, profile: AmplitudeProfile) -> int:
        """Find the first drift group that the profile resembles, or else a new group's number."""
        alike = (n for n, (leader, _) in enumerate(self._groups) if profile.resembles(leader))
        return next(alike, len(self._groups))

    def _test_peaks(
        self, result: Scan, peaks: Peaks, louder: Integers, old: SearchResult | None
    ) -> _Consistency:
        """Find λ_hole and χ² for the peaks of the seconds `louder`.

        χ² is copied from `old` for the peaks that an edit did not change.
        """
        template, segment, holes = result.template, self._segment, result.hole_correction
        tested = lambda_hole, chi2, freedom = _Consistency.untested(len(peaks.snr2))
        samples = (peaks.time[louder] - segment.start) * segment.sample_rate
        samples = np.clip(samples, 0, len(segment.strain) - 1)
        lambda_hole[louder] = holes.at(np.rint(samples / template.decimation).astype(int))
        if old:
            same = peaks.time[louder] == old.peaks["inpainted"].time[louder]
            same &= ~result.computed[samples.astype(int) // self._grid.step]
            chi2[louder], freedom[louder] = old.chi2[louder], old.degrees_of_freedom[louder]
            louder, samples = louder[~same], samples[~same]
        if len(louder):
            chi2[louder], freedom[louder] = chi_squared(template, result.blocks, holes, samples)
        return tested


def _for_each_treatment(
    compute: Callable[[Treatment, T | None], T], names: list[Treatment], old: dict[Treatment, T]
) -> dict[Treatment, T]:
    """Call `compute` for each treatment, with the most similar result that it can reuse.

    That is the same treatment's `old` result, or failing that, one for inpainted data.
    """
    done: dict[Treatment, T] = {} if old else {"inpainted": compute("inpainted", None)}
    similar, pending = old or done, [name for name in names if name not in done]
    rest = in_parallel(lambda name: compute(name, similar.get(name, similar["inpainted"])), pending)
    return done | dict(zip(pending, rest, strict=True))
