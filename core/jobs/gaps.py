"""How much of a search area was seen, and what is left to fly."""

from __future__ import annotations

from ..mosaic.search_area import search_result
from ..options import Option, TableLike
from ..progress import Progress, silent, stage
from ..readers.features import read_area
from ..settings import DEFAULTS, Settings
from ..survey.open_survey import Photos, open_survey
from .common.job import PHOTOS, Job
from .common.result import Result
from .coverage import JOB as _COVERAGE
from .find import LAYER

AREA = Option(
    "area", "features", "Search area", "A vector file with the polygons that were to be searched.",
    metavar="FILE", required=True, may_be_data=True,
)  # fmt: skip
GSD = Option(
    "gsd", "number", "Coarsest GSD",
    "Ground counts as seen only at this many centimetres a pixel, or finer. By default any will "
    "do.",
    metavar="CM", limits=(0.01, 10_000),
)  # fmt: skip


def gaps(
    photos: Photos,
    *,
    area: TableLike,
    gsd: float | None = None,
    layer: str | None = None,
    settings: Settings = DEFAULTS,
    progress: Progress = silent,
) -> Result:
    """A polygon for each part of the area that no photo shows well enough, the largest first."""
    outline, left_out = read_area(AREA.parse(area), LAYER.parse(layer))
    gsd_cm = GSD.parse(gsd)
    survey = open_survey(photos, settings, stage(progress, 0.0, 0.1))
    result = search_result(survey.usable(), outline, gsd_cm, None, stage(progress, 0.1, 1.0))
    messages = [*result.messages, *left_out, *survey.bases(), *survey.report()]
    return Result([result.gaps], None, messages)


JOB = Job(
    gaps,
    "Gaps in a search",
    "Tells what share of a search area the photos show, at a chosen GSD and minding what the "
    "terrain hides, and gives the rest as polygons that can be flown again.",
    (PHOTOS, AREA, GSD, LAYER),
    settings=_COVERAGE.settings,
)
