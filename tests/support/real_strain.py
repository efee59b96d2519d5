"""Every real file, with its event if it has a loud one, and its quietest times."""

import csv
from dataclasses import dataclass, field
from functools import cache

import numpy as np

from gwviz_core import Settings
from gwviz_core.io.strain.isolation import sharing_one_process
from gwviz_core.known_signals import event_in
from gwviz_core.loading import load_segment
from gwviz_core.pipeline.pipeline import Pipeline, run_to_end
from gwviz_core.runtime.cache import cached_property
from tests.support.analysis import marked

LOUD_EVENT = 7.0  # SNR; a weaker one may not be the loudest trigger of its second


@dataclass(eq=False)
class RealStrain:
    """Times are seconds from the segment's epoch."""

    name: str
    segment: object
    masses: tuple
    event: float | None
    pipeline: Pipeline = field(default_factory=Pipeline)

    def run_all(self, holes=(), **settings):
        """With one pipeline for the file, whose cache changes no result and saves much time."""
        chosen = Settings(masses=self.masses, **settings)
        return run_to_end(self.pipeline.run([marked(self.segment, holes)], chosen))

    def run(self, holes=(), **settings):
        return self.run_all(holes, **settings).detectors[0]

    @cached_property
    def untouched(self):
        return self.run()

    @cached_property
    def merger(self):
        """The event's trigger, if it is loud here."""
        found = self.event and self.untouched.loudest("raw", self.event - 0.15, self.event + 0.15)
        return found if found and found.snr > LOUD_EVENT else None

    def quiet_time(self, length):
        """The start of the stretch with the lowest triggers and whitened peak, 2 s round it too."""
        segment, comparison = self.segment, self.untouched.comparison
        rate, seconds = round(segment.sample_rate), int(segment.duration)
        peaks = np.abs(comparison["raw"].whitened(0, seconds * rate)).reshape(-1, rate).max(axis=1)
        loudness = np.maximum(peaks, np.sqrt(self.untouched.search.peaks["raw"].snr2[:seconds]))
        for gap in comparison.cleaned.inspection.gaps:
            loudness[int(gap.start - segment.epoch) - 1 : int(gap.end - segment.epoch) + 1] = np.inf
        span = int(length) + 5
        first = min(range(2, seconds - span - 2), key=lambda at: loudness[at : at + span].max())
        return segment.start + first + 2.3


@cache
@sharing_one_process()
def real_files(data):
    with (data / "corpus" / "index.csv").open() as index:
        listed = {row["file"]: row for row in csv.DictReader(index)}
    files = []
    for path in (
        path
        for folder in ("strain", "corpus", "formats")
        for path in sorted((data / folder).iterdir())
    ):
        if path.name == "index.csv":
            continue
        segment, masses, gps = load_segment(str(path)), (36, 29), None
        if row := listed.get(path.name):
            masses, gps = (float(row["mass1"]), float(row["mass2"])), float(row["event_gps"])
        elif event := event_in(segment):
            masses, gps = event.masses, event.gps
        files.append(RealStrain(path.name, segment, masses, gps and gps - segment.epoch))
    return files
