"""The `gwviz` command."""

import argparse
import json
import sys
import time
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from gwviz_app.arguments import parse_arguments
from gwviz_app.text_report import text_report
from gwviz_core.errors import InputError
from gwviz_core.holes import Hole
from gwviz_core.pipeline import Marked, Pipeline
from gwviz_core.result_file import write_result
from gwviz_core.settings import DECLARATIONS, Settings
from gwviz_core.sources import load_segment
from gwviz_core.sources.events import default_settings
from gwviz_core.summary import summarise

_PROGRESS_INTERVAL = 2.0


def main(argv: Sequence[str] | None = None) -> int:
    options = parse_arguments(sys.argv[1:] if argv is None else list(argv))
    try:
        (_analyze if options.command == "analyze" else _serve)(options)
    except InputError as error:
        print(f"gwviz: error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
    return 0


class _ProgressPrinter:
    """Silent for quick work, and a line every few seconds for slow work."""

    def __init__(self) -> None:
        self._printed = time.monotonic()

    def __call__(self, message: str, fraction: float) -> None:
        if time.monotonic() - self._printed > _PROGRESS_INTERVAL and fraction < 1:
            self._printed = time.monotonic()
            print(f"{message} ({fraction:.0%})", file=sys.stderr)


def _analyze(options: argparse.Namespace) -> None:
    if options.output:
        _check_output(options.output, (options.source, options.second, options.bank))
    report = _ProgressPrinter()
    for step in Pipeline().run(*_request(options, report)):
        report(step.message, step.fraction)
    assert step.analysis is not None
    summary = summarise(step.analysis)
    for part in [summary, summary["second_detector"]] if step.analysis.pair else [summary]:
        for warning in part["warnings"]:
            detector = f"{part['segment']['detector']}: " if step.analysis.pair else ""
            print(f"gwviz: warning: {detector}{warning}", file=sys.stderr)
    if options.output:
        write_result(step.analysis, options.output)
    print(json.dumps(summary, indent=2, allow_nan=False) if options.json else text_report(summary))


def _serve(options: argparse.Namespace) -> None:
    inputs, settings = _request(options, _ProgressPrinter())
    from gwviz_app.server import serve  # Panel is slow to import, and `analyze` has no use for it

    serve(
        inputs,
        settings,
        address=options.address,
        port=options.port,
        origins=options.allow_origin,
        open_browser=not options.no_browser,
    )


def _request(
    options: argparse.Namespace, report: _ProgressPrinter
) -> tuple[tuple[Marked, ...], Settings]:
    chosen = {name: value for name in DECLARATIONS if (value := getattr(options, name)) is not None}
    Settings(**chosen)  # refuse bad settings before a long download
    wanted = [(options.source, options.detector, [Hole(*times) for times in options.hole])]
    if options.second or options.second_detector:
        holes = [Hole(*times) for times in options.second_hole]
        wanted.append((options.second or options.source, options.second_detector, holes))
    elif options.second_hole:
        raise InputError("--second-hole needs --second or --second-detector.")
    inputs = tuple(
        Marked(load_segment(source, detector, options.duration, report=report), tuple(holes))
        for source, detector, holes in wanted
    )
    return inputs, replace(default_settings(inputs[0].segment), **chosen)


def _check_output(output: Path, sources: Sequence[str | None]) -> None:
    if output.is_dir() or not output.parent.is_dir():
        cause = "it is a folder" if output.is_dir() else f"there is no folder {output.parent}"
        raise InputError(f"Cannot write {output}: {cause}.")
    if any(Path(source).resolve() == output.resolve() for source in sources if source):
        raise InputError(f"Cannot write {output}: that would overwrite the input.")
