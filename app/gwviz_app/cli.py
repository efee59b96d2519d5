"""The `gwviz` command."""

import argparse
import json
import os
import sys
import time
from collections.abc import Sequence

from gwviz_app.command.arguments import parse_arguments
from gwviz_app.command.inputs import request_from
from gwviz_app.command.outputs import check_outputs, write_outputs
from gwviz_app.command.text_report import text_report
from gwviz_core.errors import InputError
from gwviz_core.pipeline import Pipeline
from gwviz_core.review import annotated, signal_warnings
from gwviz_core.summary import summarise

_PROGRESS_INTERVAL = 2.0


def main(argv: Sequence[str] | None = None) -> int:
    options = parse_arguments(sys.argv[1:] if argv is None else list(argv))
    try:
        (_analyze if options.command == "analyze" else _serve)(options)
        sys.stdout.flush()
    except InputError as error:
        _tell(f"error: {error}")
        return 2
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:  # as in `gwviz analyze … | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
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
    check_outputs(options)
    report, pipeline = _ProgressPrinter(), Pipeline()
    request, view = request_from(options, pipeline, report, _tell)
    check_outputs(options, request)
    for step in pipeline.run(request.inputs, request.settings):
        report(step.message, step.fraction)
    assert step.analysis is not None
    summary = summarise(annotated(step.analysis, request.inputs))
    for part in [summary, summary["second_detector"]] if step.analysis.pair else [summary]:
        for warning in part["warnings"]:
            detector = f"{part['segment']['detector']}: " if step.analysis.pair else ""
            _tell(f"warning: {detector}{warning}")
    write_outputs(options, request, step.analysis, view)
    print(json.dumps(summary, indent=2, allow_nan=False) if options.json else text_report(summary))


def _serve(options: argparse.Namespace) -> None:
    pipeline = Pipeline()
    request, view = request_from(options, pipeline, _ProgressPrinter(), _tell)
    for marked in request.inputs:
        for warning in signal_warnings(marked):
            _tell(f"warning: {marked.segment.detector or marked.segment.name}: {warning}")
    from gwviz_app.server import serve  # Panel is slow to import, and `analyze` has no use for it

    serve(
        request,
        pipeline,
        view,
        address=options.address,
        port=options.port,
        origins=options.allow_origin,
        open_browser=not options.no_browser,
    )


def _tell(message: str) -> None:
    print(f"gwviz: {message}", file=sys.stderr)
