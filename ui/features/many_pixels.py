"""A table of pixels, or a detector's boxes and outlines, as layers."""

from __future__ import annotations

from functools import partial
from pathlib import Path

from qgis.core import QgsVectorLayer

from ...core.errors import GroundpinError
from ...core.jobs.locate import locate
from ...core.messages import joined, options_named
from ...core.progress import Progress, stage
from ...core.project.work import Work
from ...core.survey.survey import Survey
from ..compat import tr
from ..host import Host
from ..map.layers.tables import layer_from_table
from ..widgets.detection_files import DETECTION_SUFFIXES, detection_filter
from ..widgets.icons import icon

ORDER = 45


#: The layers by the names of their tables, and what to say.
_Made = tuple[dict[str, QgsVectorLayer], str]


def install(host: Host) -> None:
    files = detection_filter()
    for text, tip, kinds in (
        (
            tr("Locate pixels or boxes from a file…"),
            tr("Make a layer from a table of pixels or boxes, or from a COCO or CVAT file."),
            files,
        ),
        (
            tr("Locate a folder of labels or masks…"),
            tr("Make layers from a file for each photo: YOLO, Pascal VOC, VisDrone or a mask."),
            None,
        ),
    ):
        ask = partial(host.ask_to_open, text.rstrip("…"), kinds, partial(_locate, host))
        host.add_action(text, tip, ask).setIcon(icon("table"))
    host.add_file_use(DETECTION_SUFFIXES, tr("Pixels or boxes"), partial(_locate, host))


def _locate(host: Host, path: Path) -> None:
    if solution := host.session.solution:
        title = tr("Locating {name}").format(name=path.name)
        add = partial(_add, host, path, solution.work)
        host.tasks.run(title, partial(_layers, solution.survey, path), add)


def _layers(survey: Survey, path: Path, progress: Progress) -> _Made:
    result = locate(survey, points=path, progress=stage(progress, 0.0, 0.4))
    table = result.tables[0]
    placed = list(table.columns["status"]).count("ok")
    summary = tr("{name}: {placed:,} of {count:,} located.")
    summary = summary.format(name=path.name, placed=placed, count=len(table))
    if not result.found:
        raise GroundpinError(joined([summary, *result.messages], "\n"))
    layers = {"located": layer_from_table(table, path.stem, stage(progress, 0.4, 0.7))}
    if len(result.tables) > 1:
        name = tr("{name} outlines").format(name=path.stem)
        layers["outlines"] = layer_from_table(result.tables[1], name, stage(progress, 0.7, 1.0))
    said = [each for each in result.messages if "outlines" not in options_named(each)]
    return layers, joined([summary, *said], "\n")


def _add(host: Host, path: Path, work: Work, made: _Made) -> None:
    layers, summary = made
    for table, layer in layers.items():
        host.layers.add(layer, key=f"{table} {path}")
        host.watch_result(layer, work)
    host.banner("result", summary, level="info")
