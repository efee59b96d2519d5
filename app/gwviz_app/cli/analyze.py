"""`gwviz analyze`: analyse one segment, print the results, and write the files asked for."""

import argparse
import gc
import json
from contextlib import closing
from pathlib import Path

from gwviz_app.cli.console import ProgressBar, tell
from gwviz_app.cli.inputs import build_request
from gwviz_app.cli.next_command import next_command
from gwviz_app.exports.files import EXPORTS
from gwviz_app.exports.images import ImageOptions, plot_titles, write_plot
from gwviz_app.exports.report import write_report
from gwviz_app.hosting.limits import share_one_heap
from gwviz_app.plots.catalogue import plotted_view
from gwviz_app.plots.viewport import View
from gwviz_app.project.file import project_text
from gwviz_app.project.model import project_of
from gwviz_app.project.request import FILE_SETTINGS, Request
from gwviz_app.text.findings import findings
from gwviz_app.text.summary import text_report
from gwviz_core.diagnostics.summary import Json, summarise
from gwviz_core.errors import InputError
from gwviz_core.glitches.review import annotate_analysis
from gwviz_core.io.exports.result_file import write_result
from gwviz_core.io.files import write_text
from gwviz_core.io.strain.listing import source_paths
from gwviz_core.pipeline.pipeline import Pipeline
from gwviz_core.results.analysis import Analysis
from gwviz_core.runtime.memory import release_free_memory

_FRAME_SUFFIX = ".gwf"


def run_analyze(options: argparse.Namespace) -> None:
    _check_outputs(options)
    share_one_heap()
    request, view, analysis = _analyse(options)
    release_free_memory()
    summary = summarise(annotate_analysis(analysis, request.inputs))
    for part in [summary, summary["second_detector"]] if analysis.pair else [summary]:
        for warning in part["warnings"]:
            detector = f"{part['segment']['detector']}: " if analysis.pair else ""
            tell(f"warning: {detector}{warning}")
    release_free_memory()
    _write_outputs(options, request, analysis, view)
    if options.json:
        print(json.dumps(summary, indent=2, allow_nan=False))
    else:
        print(text_report(summary), _conclusion(summary, options), sep="\n\n")


def _analyse(options: argparse.Namespace) -> tuple[Request, View | None, Analysis]:
    """Run the pipeline. What it caches for edits is freed on return, before the checks start."""
    pipeline = Pipeline()
    with closing(ProgressBar()) as progress:
        request, view = build_request(options, pipeline, progress)
        _check_outputs(options, request)
        for step in pipeline.run(request.inputs, request.settings):
            progress.report(step.message, step.fraction)
    assert step.analysis is not None
    return request, view, step.analysis


def _conclusion(summary: Json, options: argparse.Namespace) -> str:
    """Say what was found, and end with the command to try next, on a line of its own."""
    found = findings(summary)
    purpose, command = next_command(found, summary, options)
    rows = [("" if number else "Found", each.text) for number, each in enumerate(found)]
    rows += [("Next", f"{purpose}:"), ("", command)]
    return "\n".join(f"{heading:<10} {text}" for heading, text in rows)


def _check_outputs(options: argparse.Namespace, request: Request | None = None) -> None:
    """Refuse an output path that cannot be written, or that would overwrite an input.

    This runs before any slow work, and again with the `request`, because the files that a project
    reads are known only once it is open.
    """
    read = [options.second, *options.holes, *options.second_holes]
    read += [getattr(request.settings if request else options, name) for name in FILE_SETTINGS]
    for name in request.source_names if request else []:
        read += [name, *source_paths(name)]
    inputs = {Path(name).resolve() for name in read if name}
    paths = [options.output, *_export_paths(options).values()]
    if request and len(request.inputs) == 2:
        paths += [_second_detector_path(p, request.inputs[1].segment.detector) for p in paths[1:]]
    written: set[Path] = set()
    for path in filter(None, [*paths, options.save_report, options.save_project]):
        # Only --save-project may overwrite SOURCE, so that a project can be updated in place.
        is_source = path.resolve() == Path(options.source).resolve()
        if path.resolve() in inputs or (is_source and path is not options.save_project):
            raise InputError(f"Cannot write {path}: that would overwrite the input.")
        if path.is_dir() or not path.parent.is_dir():
            cause = "it is a folder" if path.is_dir() else f"there is no folder {path.parent}"
            raise InputError(f"Cannot write {path}: {cause}.")
        if path.resolve() in written:
            raise InputError(f"Cannot write {path}: two options name the same file.")
        written.add(path.resolve())
    if options.save_plots and options.save_plots.exists() and not options.save_plots.is_dir():
        raise InputError(f"Cannot write plots into {options.save_plots}: it is not a folder.")


def _write_outputs(
    options: argparse.Namespace, request: Request, analysis: Analysis, view: View | None
) -> None:
    """Write every file that the options ask for. `view` is in GPS seconds."""
    if options.save_project:
        write_text(options.save_project, project_text(project_of(request, view)))
    if options.save_report:
        looks = [ImageOptions(plotted_view(detector, view)) for detector in analysis.detectors]
        write_report(analysis, request.inputs, looks, options.save_report)
        _free_figures()
    analysis = annotate_analysis(analysis, request.inputs)
    if options.output:
        write_result(analysis, options.output)
    for number, detector in enumerate(analysis.detectors):
        for name, path in _export_paths(options).items():
            kind = "frame" if name == "strain" and path.suffix.lower() == _FRAME_SUFFIX else name
            target = _second_detector_path(path, detector.segment.detector) if number else path
            EXPORTS[kind].write(analysis, number, request.inputs[number], target)
        if options.save_plots:
            _write_plots(options, analysis, number, plotted_view(detector, view))


def _export_paths(options: argparse.Namespace) -> dict[str, Path]:
    """Return the path given to each --save-… flag, by the name of its export."""
    paths = {name: getattr(options, f"save_{name}".replace("-", "_"), None) for name in EXPORTS}
    return {name: path for name, path in paths.items() if path}


def _second_detector_path(path: Path, detector: str | None) -> Path:
    return path.with_stem(f"{path.stem}-{detector}")


def _write_plots(options: argparse.Namespace, analysis: Analysis, number: int, view: View) -> None:
    try:
        options.save_plots.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot create {options.save_plots}: {error.strerror}.") from error
    suffix = f"-{analysis.detectors[1].segment.detector}" if number else ""
    for name in plot_titles(analysis):
        path = options.save_plots / f"{name}{suffix}.{options.plot_format}"
        write_plot(name, analysis, number, ImageOptions(view), path)
        _free_figures()


def _free_figures() -> None:
    """Free Matplotlib's figures. They hold cycles, so they would otherwise pile up."""
    gc.collect()
    release_free_memory()
