"""The summary of an analysis, for a terminal."""

from collections.abc import Iterator

from gwviz_core.summary import Json


def text_report(summary: Json) -> str:
    lines = list(_detector(summary))
    if "coincidence" in summary:
        lines += ["", *_detector(summary["second_detector"]), ""]
        lines += coincidence_lines(summary["coincidence"])
    return "\n".join(lines)


def _detector(summary: Json) -> Iterator[str]:
    segment, search = summary["segment"], summary["search"]
    labels = "".join(f" ({label.upper()})" for label in ("simulated", "injected") if segment[label])
    yield (
        f"{segment['source']}{labels}: "
        f"{segment['detector'] or 'unknown detector'}, {segment['duration']:g} s from "
        f"GPS {segment['gps_start']:.3f}, {segment['sample_rate']:g} Hz"
    )
    count = f", {search['templates']} templates" if search["templates"] > 1 else ""
    yield f"Template   {search['bank']}{count}, from {search['template_f_low']:g} Hz"
    for hole in summary["holes"]:
        if hole["origin"] != "edge":
            why = f"auto: {hole['reason']}" if hole["origin"] == "auto" else hole["reason"]
            yield f"Hole       {hole['start']:.3f} to {hole['end']:.3f} ({why or hole['origin']})"
    yield from (f"{name:<10} {text}" for name, text in headline_figures(summary))


def headline_figures(summary: Json) -> Iterator[tuple[str, str]]:
    drift = summary["drift"]
    yield "Residual", f"{summary['inpainting_residual']:.1e} blued σ"
    for treatment, loudest in summary["loudest"].items():
        yield treatment.capitalize(), _loudest(loudest)
    if drift["spread"] is not None:
        yield (
            "Drift",
            f"spread {drift['spread']:.1%} in {drift['window']:.1f} s windows; "
            f"stationary noise gives {drift['expected_spread']:.1%}",
        )
    yield "Drift fit", drift["fit"]["statement"]
    yield "Volume", summary["volume"]["statement"]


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


def coincidence_lines(coincidence: Json) -> Iterator[str]:
    for each in coincidence["loudest"][:1]:
        yield (
            f"Loudest coincidence: network SNR {each['network_snr_corrected']:.2f} at "
            f"{each['gps'][0]:.4f}; {each['louder_background']} louder in "
            f"{coincidence['background_livetime']:,.0f} s of time slides"
        )
    yield f"Both detectors: {coincidence['volume']['statement']}"
