"""What a reader of an analysis must be told: what could not be measured, and what to distrust."""

from collections.abc import Iterator

from gwviz_core.analysis import Analysis, DetectorAnalysis
from gwviz_core.cleaning.band import analysis_band
from gwviz_core.cleaning.inpainting import INSEPARABLE_LIMIT
from gwviz_core.cleaning.treatments import RESIDUAL_LIMIT, Cleaned
from gwviz_core.drift.variance import RunningVariance
from gwviz_core.search.lambda_hole import SHORT_TEMPLATE, SHORT_TEMPLATE_MARGIN

NO_TRIGGERS = "There are no triggers: every merger time is too close to a hole or an edge."
NO_SPECTRUM = "The drift spectrum cannot be measured: under 4 s of scores count."

_FEW_CHUNKS = 10
FEW_WINDOWS = 4


def caveats(analysis: Analysis, detector: DetectorAnalysis) -> list[str]:
    """Sentences about one detector of `analysis`."""
    notes = [*_data_caveats(detector.comparison.cleaned), *_search_caveats(detector)]
    settings, cleaned = analysis.settings, detector.comparison.cleaned
    high = cleaned.band.high
    if high < analysis_band(settings.f_low, settings.f_high, cleaned.segment.sample_rate).high:
        notes.append(f"The band ends at {high:g} Hz, where {cleaned.psd.file} ends.")
    elif settings.f_high and settings.f_high > high:
        notes.append(f"The band ends at {high:.0f} Hz, where the anti-alias roll-off begins.")
    return notes


def variance_caveat(variance: RunningVariance | None) -> str | None:
    if variance is None:
        return "No drift can be measured: the holes and edges leave too few scores."
    livetime = variance.livetime
    if variance.spread is None:
        return (
            f"The drift window needs {variance.wanted_window:.0f} s and only {livetime:.0f} s of "
            f"scores count, so one variance, good to {variance.sampling_error:.1%}, corrects them "
            "all and no spread can be measured."
        )
    if livetime < FEW_WINDOWS * variance.window:
        return (
            f"Only {livetime / variance.window:.1f} drift windows fit in the data, so the spread "
            "of the variance reads low."
        )
    return None


def _data_caveats(cleaned: Cleaned) -> Iterator[str]:
    segment = cleaned.segment
    yield from segment.notes
    if not cleaned.residual < RESIDUAL_LIMIT:
        yield (
            f"The inpainting fell short: {cleaned.residual:.1e} blued σ remain in the holes, "
            f"over the limit of {RESIDUAL_LIMIT:g}. Do not trust scores near them."
        )
    for first, stop in cleaned.joined:
        yield (
            f"The holes from GPS {segment.gps(first):.3f} to {segment.gps(stop):.3f} cannot be "
            f"separated and last over {INSEPARABLE_LIMIT:g} s, so they were filled as one."
        )
    for flag in segment.flags:
        if flag.is_injection and flag.start < segment.gps_end and flag.end > segment.gps_start:
            yield (
                f"GPS {flag.start:.0f} to {flag.end:.0f} holds a hardware injection ({flag.name}): "
                "a signal there is not astrophysical."
            )
    yield from cleaned.psd.notes
    if cleaned.psd.chunk_count and cleaned.psd.chunk_count < _FEW_CHUNKS:
        yield (
            f"The PSD rests on only {cleaned.psd.chunk_count} chunks, which makes every SNR "
            "uncertain. Load more data or shorten the PSD length."
        )
    if segment.detector is None:
        yield f"{segment.name} does not name its detector: choose one (--detector)."


def _search_caveats(detector: DetectorAnalysis) -> Iterator[str]:
    search = detector.search
    if not search.is_complete:
        yield f"Partial result: {search.templates_done} of {len(search.bank)} templates have run."
    if not len(detector.triggers):
        yield NO_TRIGGERS
    if note := variance_caveat(detector.variance):
        yield note
    if detector.spectrum is None:
        yield NO_SPECTRUM
    gated, inpainted = detector.loudest("gated"), detector.loudest("inpainted")
    if search.reference.duration < SHORT_TEMPLATE and gated:
        lost = any(start <= gated.time <= end for start, end in detector.dropped_times())
        if lost and (inpainted is None or gated.snr > inpainted.snr):
            yield (
                f"The template lasts under {SHORT_TEMPLATE:g} s, so inpainted scores within "
                f"{SHORT_TEMPLATE_MARGIN:g} s of a hole are dropped. The loudest gated trigger "
                "lies there."
            )
