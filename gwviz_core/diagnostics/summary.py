"""The summary of an analysis, as plain data for JSON. Times are GPS seconds.

The keys are a released format, which docs/reference.md describes. Some come from `asdict`, so the
field names of those dataclasses are part of the format too.
"""

import json
import math
from dataclasses import asdict
from importlib.metadata import version
from typing import Any

import numpy as np

from gwviz_core.cleaning.treatments import TREATMENTS
from gwviz_core.diagnostics.checks import all_warnings, check_chosen_holes
from gwviz_core.diagnostics.gate_comparison import compare_gate
from gwviz_core.diagnostics.transients import find_glitch_behind, fit_drift_without_transients
from gwviz_core.drift.wrong_psd import welch_snr_loss
from gwviz_core.glitches.hole_checks import HoleCheck
from gwviz_core.results.analysis import Analysis, DetectorAnalysis, PairAnalysis
from gwviz_core.search.volume import VolumeGain
from gwviz_core.settings import Settings

Json = dict[str, Any]

_LISTED = 10  # triggers or coincidences in each list
_TRIGGER_DETAILS = (
    "snr_corrected", "snr_reweighted", "lambda_hole", "lambda_hole_exact", "chi2_reduced", "vetoed",
    "veto_reason", "hardware_injection", "template",
)  # fmt: skip


def summarise(analysis: Analysis) -> Json:
    """Summarise the first detector at the top level, and any second one under its own key."""
    first, *others = analysis.detectors
    summary = _detector(analysis, first)
    if analysis.pair:
        summary["second_detector"] = _detector(analysis, others[0])
        summary["coincidence"] = _pair(analysis, analysis.pair)
        if not summary["coincidence"]["loudest"]:
            summary["warnings"].append("The two detectors have no coincidence.")
    return summary | {"settings": settings_summary(analysis.settings), "version": version("gwviz")}


def settings_summary(settings: Settings) -> Json:
    """Return the settings as they would be read back from JSON, with lists in place of tuples."""
    return json.loads(json.dumps(asdict(settings)))


def volume_summary(volume: VolumeGain | str) -> Json:
    """Summarise the gain in sensitive volume. A string is the reason why it was not measured."""
    if isinstance(volume, str):
        return {"gain": None, "error": None, "false_alarm_rate": None, "statement": volume}
    return {
        "gain": volume.gain,
        "error": volume.error,
        "false_alarm_rate": 1 / volume.false_alarm_interval,
        "statement": str(volume),
    }


def _detector(analysis: Analysis, detector: DetectorAnalysis) -> Json:
    cleaned, segment, search = detector.comparison.cleaned, detector.segment, detector.search
    chunks, triggers = cleaned.psd.chunk_count, detector.triggers
    drift = _drift(detector)  # first, or its scan would add to the memory that the checks keep
    checks = dict(zip(cleaned.chosen_holes, check_chosen_holes(detector), strict=True))
    by_rank, by_snr = np.argsort(-triggers.snr2_reweighted), np.argsort(-triggers.snr2)
    vetoed = by_snr[triggers.vetoed_corrected[by_snr]]
    return {
        "segment": {
            "detector": segment.detector,
            "gps_start": float(segment.gps_start),
            "duration": segment.duration,
            "sample_rate": float(segment.sample_rate),
            "simulated": segment.simulated,
            "injected": segment.injected,
            "source": segment.name,
            "release": segment.release,
            "opened_as": asdict(segment.source) if segment.source else None,
        },
        "holes": [hole.to_record() | {"check": _check(checks.get(hole))} for hole in cleaned.holes],
        "inpainting_residual": cleaned.residual,
        "band": asdict(cleaned.band) | {"notches": list(map(list, cleaned.band.notches))},
        "psd": {
            "length": cleaned.psd.chunk_length,
            "chunks": chunks,
            "expected_snr_loss": welch_snr_loss(chunks) if chunks else None,
            "file": cleaned.psd.file,
        },
        "search": {
            "bank": search.bank.name,
            "templates": len(search.bank),
            "template_f_low": float(search.reference.f_low),
            "triggers": len(detector.triggers),
            "vetoed": int(detector.triggers.vetoed_corrected.sum()),
            "dropped": [
                {"start": segment.epoch + start, "end": segment.epoch + end}
                for start, end in detector.dropped_times()
            ],
            "ranked": [_trigger(detector, row) for row in by_rank[:_LISTED]],
            "loudest_vetoed": [_trigger(detector, row) for row in vetoed[:_LISTED]],
        },
        "loudest": _loudest(detector),
        "gate_comparison": _gate_comparison(detector),
        "drift": drift,
        "volume": volume_summary(detector.volume),
        "warnings": all_warnings(analysis, detector),
    }


def _check(check: HoleCheck | None) -> Json | None:
    if check is None:
        return None
    suggested = check.suggested
    return {
        "verdict": check.verdict,
        "leftover_snr": check.leftover_snr,
        "suggested": {"start": suggested.start, "end": suggested.end} if suggested else None,
        "possible_signal": check.possible_signal,
        "statement": f"It {check.statement()}",
    }


def _trigger(detector: DetectorAnalysis, row: int) -> Json:
    triggers, segment = detector.triggers, detector.segment
    return {
        "gps": segment.epoch + float(triggers.time[row]),
        "snr": math.sqrt(triggers.snr2[row]),
        "snr_corrected": _finite_sqrt(triggers.snr2_corrected[row]),
        "snr_reweighted": math.sqrt(triggers.snr2_reweighted[row]),
        "lambda_hole": float(triggers.lambda_hole[row]),
        "chi2_reduced": float(triggers.chi2_reduced[row]),
        "vetoed": bool(triggers.vetoed_corrected[row]),
        "veto_reason": triggers.veto_reason(row),
        "hardware_injection": segment.hardware_injection_at(triggers.time[row]),
        "template": asdict(detector.search.bank.binaries[triggers.template_number[row]]),
    }


def _loudest(detector: DetectorAnalysis) -> Json:
    """Summarise each treatment's loudest trigger. Without one, its keys are present and null."""
    loudest: Json = {}
    for treatment in TREATMENTS:
        found = detector.loudest(treatment)
        loudest[treatment] = {
            "gps": detector.segment.epoch + found.time if found else None,
            "snr": found.snr if found else None,
            "glitch": find_glitch_behind(detector, treatment, found) if found else None,
        }
    loudest["gated"]["taper"] = detector.comparison.gate_taper
    loudest["inpainted"] |= dict.fromkeys(_TRIGGER_DETAILS)
    if len(detector.triggers):
        row = int(detector.triggers.snr2.argmax())
        exact = {"lambda_hole_exact": detector.exact_lambda_hole(row)}
        loudest["inpainted"] |= _trigger(detector, row) | exact
    return loudest


def _gate_comparison(detector: DetectorAnalysis) -> Json | None:
    """Compare gating and inpainting at the hole nearest to the loudest trigger."""
    loudest = detector.loudest("inpainted")
    if not (
        compared := compare_gate(detector, loudest.time if loudest else detector.segment.start)
    ):
        return None
    return asdict(compared) | {
        "hole": {"start": compared.hole.start, "end": compared.hole.end},
        "statement": f"{compared.side_effects_text()} {compared.best_gate_text()}",
    }


def _drift(detector: DetectorAnalysis) -> Json:
    variance, fit = detector.variance, fit_drift_without_transients(detector)
    spread = variance.spread if variance else None
    return {
        "window": variance.window if variance else None,
        "spread": spread,
        "expected_spread": variance.sampling_error if variance and spread is not None else None,
        "fit": {
            "verdict": fit.verdict,
            "size": asdict(fit.size) if fit.size else None,
            "timescale": asdict(fit.timescale) if fit.timescale else None,
            "size_limit": fit.size_limit,
            "transients": list(fit.transients),
            "statement": str(fit),
        },
    }


def _pair(analysis: Analysis, pair: PairAnalysis) -> Json:
    found = pair.coincidences
    epochs = np.array([detector.segment.epoch for detector in analysis.detectors])
    bank = analysis.detectors[0].search.bank

    def coincidence(number: int) -> Json:
        return {
            "gps": (epochs + found.time[:, number]).tolist(),
            "snr": np.sqrt(found.snr2[:, number]).tolist(),
            "network_snr_corrected": _finite_sqrt(pair.snr2_corrected[number]),
            "network_snr_reweighted": math.sqrt(pair.snr2_reweighted[number]),
            "louder_background": pair.louder_background(number),
            "false_alarm_rate": pair.false_alarm_rate(number),
            "vetoed": bool(pair.vetoed_corrected[number]),
            "veto_reason": analysis.veto_reason(number),
            "hardware_injection": analysis.hardware_injection(number),
            "template": asdict(bank.binaries[found.template_number[number]]),
        }

    vetoed = pair.ranked[pair.vetoed_corrected[pair.ranked]]
    vetoed = vetoed[np.argsort(-found.snr2[:, vetoed].sum(axis=0))]
    return {
        "window": found.window,
        "livetime": found.livetime,
        "background_livetime": found.background_livetime,
        "loudest": list(map(coincidence, pair.ranked[:_LISTED])),
        "loudest_vetoed": list(map(coincidence, vetoed[:_LISTED])),
        "volume": volume_summary(pair.volume),
    }


def _finite_sqrt(square: float) -> float | None:
    """Return the square root, or None for NaN and infinity, which JSON cannot hold."""
    return math.sqrt(square) if math.isfinite(square) else None
