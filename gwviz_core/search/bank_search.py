"""Running a bank over one detector's data, one template at a time."""

from dataclasses import dataclass

import numpy as np

from gwviz_core.arrays import Floats, Integers
from gwviz_core.cleaning.treatments import TREATMENTS, Cleaned, Treated, Treatment
from gwviz_core.drift.binned_power import BinnedPower, bin_power
from gwviz_core.search.bank import Bank
from gwviz_core.search.chi_squared import chi_squared
from gwviz_core.search.lambda_hole import Coverage, coverage
from gwviz_core.search.peaks import Peaks, loudest_each_second, second_count
from gwviz_core.search.scores import BluedBlocks, blued_blocks, complex_scores, normalised_power
from gwviz_core.search.template import Template, block_grid, prepare_template
from gwviz_core.search.waveforms import Binary

# Templates share a drift correction if their spectra differ by less than this, relative to
# their size. The variance then moves by under half its sampling error.
_PROFILE_TOLERANCE = 0.1
_PROFILE_RESOLUTION = 2.0  # Hz
_DELAY_TOLERANCE = 0.25  # s between the times by which their energy leads the merger


@dataclass(frozen=True, eq=False)
class AmplitudeProfile:
    """Which frequencies a template's scores measure, and how long before the merger."""

    power: Floats
    delay: float

    @classmethod
    def of(cls, template: Template) -> "AmplitudeProfile":
        grid = template.grid
        band = np.arange(len(template.power)) * grid.frequency_step // _PROFILE_RESOLUTION
        bands = int(grid.f_high / _PROFILE_RESOLUTION) + 1
        centre = np.sum(template.energy * np.arange(len(template.energy)))
        return cls(
            np.asarray(np.bincount(band.astype(int), template.power, bands), float),
            (template.merger_index - centre) / template.score_rate,
        )

    def resembles(self, other: "AmplitudeProfile") -> bool:
        return abs(self.delay - other.delay) < _DELAY_TOLERANCE and bool(
            np.linalg.norm(self.power - other.power)
            < _PROFILE_TOLERANCE * np.linalg.norm(self.power)
        )


@dataclass(frozen=True, eq=False)
class Search:
    """The loudest trigger of each second over the templates run so far."""

    bank: Bank
    reference: Template  # the bank's first template, which the plots of drift and λ_hole show
    coverage: Coverage  # of the reference template
    peaks: dict[Treatment, Peaks]
    # For the inpainted data's peaks:
    template_number: Integers
    lambda_hole: Floats
    chi2: Floats
    degrees_of_freedom: Integers
    # For the drift correction:
    group_power: tuple[BinnedPower, ...]
    group_of_template: Integers

    @property
    def templates_done(self) -> int:
        return len(self.group_of_template)

    @property
    def is_complete(self) -> bool:
        return self.templates_done == len(self.bank)


class BankSearch:
    """Keeps one trigger a second and one series per drift group, however large the bank."""

    def __init__(
        self,
        cleaned: Cleaned,
        gated: Treated,
        bank: Bank,
        f_low: float,
        *,
        previous: "BankSearch | None" = None,
    ) -> None:
        self._segment, self._bank = cleaned.segment, bank
        self._grid = block_grid(cleaned, f_low, bank.longest_duration(f_low))
        inpainted = blued_blocks(cleaned.inpainted, self._grid)
        self._blocks: dict[Treatment, BluedBlocks] = {"inpainted": inpainted}
        if cleaned.marked or cleaned.joined:  # otherwise the treatments are one and the same
            self._blocks["raw"] = blued_blocks(cleaned.raw, self._grid, like=inpainted)
            self._blocks["gated"] = blued_blocks(gated, self._grid, like=inpainted)
        seconds = second_count(cleaned.segment)
        self._peaks = {name: Peaks(np.zeros(seconds), np.zeros(seconds)) for name in self._blocks}
        self._template_number = np.zeros(seconds, int)
        self._degrees_of_freedom = np.ones(seconds, int)
        self._lambda_hole, self._chi2 = np.ones(seconds), np.zeros(seconds)
        self._groups: list[tuple[AmplitudeProfile, BinnedPower]] = []
        self._group_of_template: list[int] = []

    def add(self, binary: Binary) -> Peaks:
        """Run the bank's next template. Returns its own peaks in the inpainted data."""
        template = prepare_template(binary, self._grid)
        if "raw" in self._blocks:
            edges_and_gaps = coverage(template, self._blocks["raw"].treated)
            for name in TREATMENTS[:2]:
                self._filter(name, template, edges_and_gaps)
        blocks = self._blocks["inpainted"]
        holes = coverage(template, blocks.treated)
        power, peaks, louder = self._filter("inpainted", template, holes)

        number = len(self._group_of_template)
        if number == 0:
            self._reference = template, holes
        samples = (peaks.time[louder] - self._segment.start) * self._segment.sample_rate
        samples = np.clip(samples, 0, len(self._segment.strain) - 1)
        self._template_number[louder] = number
        self._lambda_hole[louder] = holes.lambda_hole[samples.astype(int) // template.decimation]
        self._chi2[louder], self._degrees_of_freedom[louder] = chi_squared(
            template, blocks, samples
        )
        self._group_of_template.append(self._drift_group(template, power, holes))
        return peaks

    def result(self) -> Search:
        peaks = self._peaks
        return Search(
            self._bank,
            *self._reference,
            peaks={name: peaks.get(name, peaks["inpainted"]) for name in TREATMENTS},
            template_number=self._template_number.copy(),
            lambda_hole=self._lambda_hole.copy(),
            chi2=self._chi2.copy(),
            degrees_of_freedom=self._degrees_of_freedom.copy(),
            group_power=tuple(power for _, power in self._groups),
            group_of_template=np.array(self._group_of_template),
        )

    def _filter(
        self, name: Treatment, template: Template, holes: Coverage
    ) -> tuple[Floats, Peaks, Integers]:
        power = normalised_power(complex_scores(template, self._blocks[name]), holes)
        peaks = loudest_each_second(power, template.score_rate, self._segment)
        best = self._peaks[name]
        louder = peaks.snr2 > best.snr2
        self._peaks[name] = Peaks(
            np.where(louder, peaks.time, best.time), np.where(louder, peaks.snr2, best.snr2)
        )
        return power, peaks, np.flatnonzero(louder)

    def _drift_group(self, template: Template, power: Floats, holes: Coverage) -> int:
        profile = AmplitudeProfile.of(template)
        for number, (leader, _) in enumerate(self._groups):
            if profile.resembles(leader):
                return number
        self._groups.append((profile, bin_power(power, template, holes, self._segment.start)))
        return len(self._groups) - 1
