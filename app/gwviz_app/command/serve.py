"""`gwviz serve`."""

import argparse
from pathlib import Path

from gwviz_app.command.console import ProgressPrinter, tell
from gwviz_app.command.inputs import request_from
from gwviz_core.pipeline import Pipeline
from gwviz_core.review import signal_warnings
from gwviz_core.sources import existing_path
from gwviz_core.survey.folder import check_survey, is_survey


def add_serving_options(serve: argparse.ArgumentParser) -> None:
    serve.add_argument("--port", type=int, default=5006, metavar="N", help="default: 5006")
    serve.add_argument("--address", default="127.0.0.1", metavar="A", help="default: 127.0.0.1")
    serve.add_argument("--no-browser", action="store_true", help="do not open a browser")
    serve.add_argument(
        "--allow-origin",
        action="append",
        default=[],
        metavar="HOST[:PORT]",
        help="a name by which visitors reach this server; repeatable",
    )
    serve.add_argument(
        "--survey", type=Path, metavar="DIR", help="a folder from `gwviz survey`, to show to all"
    )


def run_serve(options: argparse.Namespace) -> None:
    survey = _survey_from(options)
    pipeline = Pipeline()
    request, view = request_from(options, pipeline, ProgressPrinter(), tell)
    for marked in request.inputs:
        for warning in signal_warnings(marked):
            tell(f"warning: {marked.segment.detector or marked.segment.name}: {warning}")
    from gwviz_app.server import serve  # Panel is slow to import, and `analyze` has no use for it

    serve(
        request,
        pipeline,
        view,
        address=options.address,
        port=options.port,
        origins=options.allow_origin,
        open_browser=not options.no_browser,
        survey=survey,
    )


def _survey_from(options: argparse.Namespace) -> str | None:
    """A survey given as SOURCE is shown beside the demo, unless a stretch of it is named."""
    folder, source = options.survey, existing_path(options.source)
    if source and is_survey(source):
        folder = folder or source
        if options.gps_start is None:
            options.source = "demo"
    if folder is None:
        return None
    check_survey(folder)
    return str(folder.absolute())
