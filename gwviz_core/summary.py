"""An analysis as plain data, ready for JSON. Times are GPS seconds."""

import math
from dataclasses import asdict
from importlib.metadata import version
from typing import Any

import numpy as np

from gwviz_core.analysis import Analysis, DetectorAnalysis, PairAnalysis
from gwviz_core.caveats import caveats
from gwviz_core.cleaning.treatments import TREATMENTS
from gwviz_core.drift.wrong_psd import welch_snr_loss
from gwviz_core.search.volume import VolumeGain
from gwviz_core.settings import Settings

Json = dict[str, Any]

_COINCIDENCES_LISTED = 10


def summarise(analysis: Analysis) -> Json:
    first, *others = analysis.detectors
    summary = _detector(analysis, first)
    if analysis.pair:
        summary["second_detector"] = _detector(analysis, others[0])
        summary["coincidence"] = _pair(analysis, analysis.pair)
        if not summary["coincidence"]["loudest"]:
            summary["warnings"].append("No coincidence passes the veto.")
    return summary | {"settings": settings_summary(analysis.settings), "version": version("gwviz")}


def settings_summary(settings: Settings) -> Json:
    return {k: list(v) if type(v) is tuple else v for k, v in asdict(settings).items()}


def _detector(analysis: Analysis, detector: DetectorAnalysis) -> Json:
    cleaned, segment, search = detector.comparison.cleaned, detector.segment, detector.search
    chunks = cleaned.psd.chunk_count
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
            "opened_as": segment.source and asdict(segment.source),
        },
        "holes": [asdict(hole) for hole in cleaned.holes],
        "inpainting_residual": cleaned.residual,
        "psd": {
            "length": cleaned.psd.chunk_length,
            "chunks": chunks,
            "expected_snr_loss": welch_snr_loss(chunks) if chunks else None,
            "file": cleaned.psd.file,
        },
        "search": {
            "bank": search.bank.name,
            "templates": len(search.bank),
            "template_f_low": float(search.reference.grid.f_low),
            "triggers": len(detector.triggers),
            "vetoed": int(detector.triggers.vetoed_corrected.sum()),
            "dropped": [
                {"start": segment.epoch + start, "end": segment.epoch + end}
                for start, end in detector.dropped_times()
            ],
        },
        "loudest": _loudest(detector),
        "drift": _drift(detector),
        "volume": volume_summary(detector.volume),
        "warnings": caveats(analysis, detector),
    }


def _loudest(detector: DetectorAnalysis) -> Json:
    loudest: Json = {}
    for treatment in TREATMENTS:
        found = detector.loudest(treatment)
        loudest[treatment] = {
            "gps": found and detector.segment.epoch + found.time,
            "snr": found and found.snr,
        }
    details: Json = dict.fromkeys(
        ("snr_corrected", "lambda_hole", "lambda_hole_exact", "chi2_reduced", "vetoed", "template")
    )
    if len(triggers := detector.triggers):
        row = int(triggers.snr2.argmax())
        corrected = math.sqrt(triggers.snr2_corrected[row])
        details.update(
            snr_corrected=corrected if math.isfinite(corrected) else None,
            lambda_hole=float(triggers.lambda_hole[row]),
            lambda_hole_exact=detector.exact_lambda_hole(row),
            chi2_reduced=float(triggers.chi2_reduced[row]),
            vetoed=bool(triggers.vetoed_corrected[row]),
            template=asdict(detector.search.bank.binaries[triggers.template_number[row]]),
        )
    loudest["inpainted"] |= details
    return loudest


def _drift(detector: DetectorAnalysis) -> Json:
    variance, fit = detector.variance, detector.fit
    spread = variance and variance.spread
    return {
        "window": variance and variance.window,
        "spread": spread,
        "expected_spread": None if not variance or spread is None else variance.sampling_error,
        "fit": {
            "verdict": fit.verdict,
            "size": fit.size and asdict(fit.size),
            "timescale": fit.timescale and asdict(fit.timescale),
            "size_limit": fit.size_limit,
            "statement": str(fit),
        },
    }


def volume_summary(volume: VolumeGain | str) -> Json:
    if isinstance(volume, str):
        return {"gain": None, "error": None, "false_alarm_rate": None, "statement": volume}
    return {
        "gain": volume.gain,
        "error": volume.error,
        "false_alarm_rate": 1 / volume.false_alarm_interval,
        "statement": str(volume),
    }


def _pair(analysis: Analysis, pair: PairAnalysis) -> Json:
    found = pair.coincidences
    epochs = np.array([detector.segment.epoch for detector in analysis.detectors])
    bank = analysis.detectors[0].search.bank
    return {
        "window": found.window,
        "livetime": found.livetime,
        "background_livetime": found.background_livetime,
        "loudest": [
            {
                "gps": (epochs + found.time[:, number]).tolist(),
                "snr": np.sqrt(found.snr2[:, number]).tolist(),
                "network_snr_corrected": math.sqrt(pair.snr2_corrected[number]),
                "louder_background": pair.louder_background(number),
                "template": asdict(bank.binaries[found.template_number[number]]),
            }
            for number in pair.ranked(background=False)[:_COINCIDENCES_LISTED]
        ],
        "volume": volume_summary(pair.volume),
    }
