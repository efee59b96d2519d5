"""The data and settings that every tab starts with.

They are analysed once, before the server starts, so that bad options stop the command.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

from gwviz_app.hosting.limits import Limits
from gwviz_app.hosting.policy import TabPolicy
from gwviz_app.hosting.shared import SharedResources
from gwviz_app.page.holes.verdict import judge_view
from gwviz_app.plots.viewport import View, event_view
from gwviz_app.project.request import Request, settings_with_paths
from gwviz_core.data.segment import Segment
from gwviz_core.io.files import resolve_user_path
from gwviz_core.io.strain.listing import source_paths
from gwviz_core.pipeline.pipeline import Pipeline
from gwviz_core.pipeline.stages import Progress
from gwviz_core.runtime.policy import using_policy
from gwviz_core.survey.store import Folder


@dataclass(frozen=True)
class Start:
    """What a new tab shows. `survey` is a folder, and `analyse_start` fills in `result`."""

    request: Request
    pipeline: Pipeline
    gps_view: View | None
    survey: str | None
    result: Progress | None = None
    # It is told of each edit in any tab, and returns whether new tabs are to start from that.
    adopt_edit: Callable[[Request], bool] | None = None


def make_shared_resources(start: Start, limits: Limits, *, is_public: bool) -> SharedResources:
    """Create the shared resources. A public server offers the files that `start` uses."""
    if not is_public:
        return SharedResources(limits)
    sources = [name for name in start.request.source_names if Path(name).is_absolute()]
    sources += [str(path) for name in sources for path in source_paths(name)]  # as in a cache
    others = list(start.request.setting_files.values())
    if start.survey:  # a survey's stretches are opened with its bank and PSD files
        settings = Folder(Path(start.survey)).plan().choices.settings
        others += [start.survey, *settings_with_paths(vars(settings)).values()]
    return SharedResources(
        limits, is_public=True, paths=[*sources, *(str(resolve_user_path(n)) for n in others)]
    )


def analyse_start(start: Start, shared: SharedResources) -> Start:
    """Return `start` with its analysis.

    A local server leaves a bank search to the tab, which shows its progress. A public server runs
    it here, and judges the first view too, so that many tabs do not each repeat that.
    """
    request = _with_public_names(start.request, shared) if shared.is_public else start.request
    result = Progress("Starting", 0)
    with using_policy(TabPolicy(shared)):
        for step in start.pipeline.run(request.inputs, request.settings):
            result = replace(step, comparisons=step.comparisons or result.comparisons)
            if step.comparisons and request.settings.bank and not shared.is_public:
                break
        if shared.is_public and result.analysis:
            detector = result.analysis.detectors[0]
            if view := event_view(detector.segment):
                judge_view(detector, view)
    return replace(start, request=request, result=result)


def _with_public_names(request: Request, shared: SharedResources) -> Request:
    """Replace the request's paths by the names that visitors see, and share its strain."""

    def rename(segment: Segment) -> Segment:
        assert segment.source
        source, original = segment.source, segment.before_injections
        if (name := shared.public_name(source.name)) != source.name:
            source = replace(source, name=name)
            original = rename(original) if original else None
            segment = replace(segment, source=source, before_injections=original)
        shared.segments[replace(source, inject=None)] = segment.uninjected
        return segment

    files = request.setting_files.items()
    names: dict = {name: shared.public_name(str(resolve_user_path(path))) for name, path in files}
    inputs = tuple(replace(marked, segment=rename(marked.segment)) for marked in request.inputs)
    return Request(inputs, replace(request.settings, **names))
