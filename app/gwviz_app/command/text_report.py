"""The summary of an analysis, for a terminal."""

from collections.abc import Iterator

from gwviz_core.summary import Json


def text_report(summary: Json) -> str:
    lines = list(_detector(summary))
    if "coincidence" in summary:
        lines += ["", *_detector(summary["second_detector"]), ""]
        lines += _coincidence(summary["coincidence"])
    return "\n".join(lines)


def _detector(summary: Json) -> Iterator[str]:
    segment, search, drift = summary["segment"], summary["search"], summary["drift"]
    yield (
        f"{segment['source']}{' (SIMULATED)' if segment['simulated'] else ''}: "
        f"{segment['detector'] or 'unknown detector'}, {segment['duration']:g} s from "
        f"GPS {segment['gps_start']:.3f}, {segment['sample_rate']:g} Hz"
    )
    count = f", {search['templates']} templates" if search["templates"] > 1 else ""
    yield f"Template   {search['bank']}{count}, from {search['template_f_low']:g} Hz"
    for hole in summary["holes"]:
        if hole["origin"] != "edge":
            why = hole["reason"] or hole["origin"]
            yield f"Hole       {hole['start']:.3f} to {hole['end']:.3f} ({why})"
    yield f"Residual   {summary['inpainting_residual']:.1e} blued σ"
    for treatment, loudest in summary["loudest"].items():
        yield f"{treatment.capitalize():<10} {_loudest(loudest)}"
    if drift["spread"] is not None:
        yield (
            f"Drift      spread {drift['spread']:.1%} in {drift['window']:.1f} s windows; "
            f"stationary noise gives {drift['expected_spread']:.1%}"
        )
    yield f"Drift fit  {drift['fit']['statement']}"
    yield f"Volume     {summary['volume']['statement']}"


def _loudest(loudest: Json) -> str:
    if loudest["snr"] is None:
        return "no trigger"
    text = f"SNR {loudest['snr']:.2f} at {loudest['gps']:.4f}"
    if loudest.get("snr_corrected") is not None:
        text += f"; {loudest['snr_corrected']:.2f} after drift correction"
    if "vetoed" in loudest:
        text += f"; λ_hole {loudest['lambda_hole']:.3f}"
        text += "; vetoed by χ²" if loudest["vetoed"] else ""
    return text


def _coincidence(coincidence: Json) -> Iterator[str]:
    for each in coincidence["loudest"][:1]:
        yield (
            f"Loudest coincidence: network SNR {each['network_snr_corrected']:.2f} at "
            f"{each['gps'][0]:.4f}; {each['louder_background']} louder in "
            f"{coincidence['background_livetime']:,.0f} s of time slides"
        )
    yield f"Both detectors: {coincidence['volume']['statement']}"
