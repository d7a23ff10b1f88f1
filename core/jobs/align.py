"""Better poses from the photos' overlaps and from known points."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np

from ..alignment.alignment import Alignment, alignment_from_overlaps, median_gaps_m
from ..alignment.control_points import ControlSighting, PhotoPixel, known_from_file
from ..alignment.findings import findings, settings_in_the_way
from ..alignment.observations import rows_by_value
from ..alignment.photos import overlaps_from_survey
from ..alignment.poses import poses_by_name
from ..alignment.reference.fitting import with_reference
from ..alignment.reference.options import REFERENCE_ACCURACY
from ..alignment.starting_values import unusable_report
from ..alignment.surface import with_surface
from ..alignment.tag_errors import metres
from ..errors import GroundpinError
from ..gdal import require_gdal
from ..messages import Message, joined, mention
from ..options import Option, PathLike, TableLike
from ..progress import Progress, silent, stage
from ..readers.orthophoto import open_orthophoto
from ..readers.photos.edits import STITCHED_MAP
from ..readers.points import read_points
from ..records import Column, Field, Table
from ..settings import DEFAULTS, Settings
from ..survey.open_survey import Photos, open_survey
from ..survey.survey import Survey
from ..writers import RASTER_EXTENSIONS, check_output
from ..writers.poses import table_from_poses, with_stamps
from .common.image_points import image_points_from_table
from .common.job import PHOTOS, Job
from .common.result import Result

GCPS = Option(
    "gcps", "file", "Known points",
    "A table of image,u,v,lat,lon,elevation, or OpenDroneMap's gcp_list.txt.",
    metavar="FILE", may_be_data=True,
)  # fmt: skip
POINTS = Option(
    "points", "file", "Marked ties",
    "A table of target,image,u,v, as for triangulate. Its targets count as ties.",
    metavar="FILE", may_be_data=True,
)  # fmt: skip
SURFACE = Option(
    "surface", "new raster", "Surface",
    "Also write the surface that the overlaps show, as a GeoTIFF of elevations and their standard "
    "deviations. The poses then belong to it: use it as the terrain model wherever you use them.",
    metavar="OUT.tif",
)  # fmt: skip
REFERENCE = Option(
    "reference", "raster", "Reference orthophoto",
    "An orthophoto of the area, with cells of up to about a metre. The photos are matched to it, "
    "which removes the GPS error that they share.",
    metavar="RASTER",
)  # fmt: skip

_STATUS = Field(
    "status",
    "text",
    "`ok`, or why it keeps its tags: `no_match`, `no_better`, `undetermined` or `unreadable`",
)
_TIES = Field("ties", "integer", "How many ties of the fit the photo has")
_BEFORE = Field(
    "gap_before_m", "real", "Median gap of its ties kept out of the fit, by the tags", 3
)
_AFTER = Field("gap_after_m", "real", "The same gap by the fitted poses", 3)


def align(
    photos: Photos,
    *,
    gcps: TableLike | None = None,
    points: TableLike | None = None,
    surface: PathLike | None = None,
    reference: PathLike | None = None,
    reference_accuracy: float | None = None,
    output: PathLike | None = None,
    settings: Settings = DEFAULTS,
    progress: Progress = silent,
) -> Result:
    """A row of poses for each photo. Give the file as `poses` to any other job."""
    gcps = GCPS.parse(gcps)
    points = POINTS.parse(points)
    surface = SURFACE.parse(surface)
    reference = REFERENCE.parse(reference)
    accuracy_m = REFERENCE_ACCURACY.parse(reference_accuracy)
    orthophoto = None if reference is None else open_orthophoto(reference)
    if output is not None:
        check_output(output, (".csv",), (gcps, points, settings.poses, settings.dem))
    if surface or (gcps is None and points is None):
        require_gdal()
    survey = open_survey(photos, settings, stage(progress, 0.0, 0.03))
    if surface:
        # An earlier surface may lie among the photos.
        inputs = [photo.path for photo in survey.photos if photo.refusal != STITCHED_MAP]
        check_output(surface, RASTER_EXTENSIONS, [*inputs, survey.settings.dem, reference])
    known, said = known_from_file(survey, gcps) if gcps else ([], [])
    pins, more = _pins_from_file(survey, points) if points else ([], [])
    aligning = stage(progress, 0.03, 0.6 if surface else 1.0)
    tying = stage(aligning, 0.0, 0.7 if orthophoto else 1.0)
    overlaps = overlaps_from_survey(survey, stage(tying, 0.0, 0.85))

    def fit(matches: Sequence[ControlSighting], fitting: Progress) -> Alignment:
        control = [*known, *matches]
        return alignment_from_overlaps(overlaps, control, pins, fitting, true_poses=bool(surface))

    alignment = fit((), stage(tying, 0.85, 1.0))
    if orthophoto:
        tied = with_reference(alignment, orthophoto, accuracy_m, fit, stage(aligning, 0.7, 1.0))
        alignment = tied.alignment
        more = [*more, *tied.messages]
    if not alignment.aligned.any() and not any(shot.view for shot in survey.shots):
        why = [*findings(alignment)[1:], *more, *survey.report()]
        raise GroundpinError(joined(["No photo can be used.", *why], "\n"))
    if surface:
        made = with_surface(alignment, surface, stage(progress, 0.6, 1.0))
        alignment = made.alignment
        more = [*more, *made.messages]
    messages = [
        *findings(alignment),
        *_residuals(alignment),
        *said,
        *more,
        *unusable_report(survey, overlaps.shots),
    ]
    if names := settings_in_the_way(alignment):
        flags = joined(map(mention, names), ", ")
        messages.append(
            Message(
                "Leave out {flags} when you use these poses, which hold better values.", flags=flags
            )
        )
    table = with_stamps(_table(alignment), survey.photos, surface or survey.settings.dem)
    result = Result([table], None, messages)
    if output is not None:
        result.write(output)
    return result


def _pins_from_file(survey: Survey, source: TableLike) -> tuple[list[list[PhotoPixel]], list[str]]:
    points = read_points(source, ("target", "image"))
    marks = image_points_from_table(survey, points)
    pins: dict[str, list[PhotoPixel]] = {}
    for shot, rows in marks.rows_by_shot.items():
        for row in rows.tolist():
            if target := points.carried["target"][row]:
                u, v = points.pixels[row].tolist()
                pins.setdefault(target, []).append((shot.photo.path, u, v))
    return list(pins.values()), list(marks.messages)


def _residuals(alignment: Alignment) -> list[str]:
    return [
        Message(
            "Known point {known}: residual {after_m}",
            known=residual.known.name,
            after_m=metres(residual.after_m),
        )
        + (
            "."
            if math.isnan(residual.before_m)
            else Message(", from {before_m}.", before_m=metres(residual.before_m))
        )
        for residual in alignment.residuals
        if residual.status == "ok" and residual.known.shared_m is None
    ]


def _table(alignment: Alignment) -> Table:
    survey = alignment.overlaps.survey
    rows_by_shot = {shot: at for at, shot in enumerate(alignment.overlaps.shots)}
    ties = Counter(alignment.ties.photos.ravel().tolist())
    checks = rows_by_value(alignment.checks.photos.ravel())
    rows = []
    for shot in survey.shots:
        at = rows_by_shot.get(shot, -1)
        status = alignment.statuses[at] if at >= 0 else "no_ground" if shot.view else "no_pose"
        gaps_m = median_gaps_m(alignment.gaps_m[checks.get(at, np.arange(0)) // 2])
        rows.append((status, ties[at] if status == "ok" else 0, *gaps_m))
    extra: dict[Field, Column] = dict(zip((_STATUS, _TIES, _BEFORE, _AFTER), zip(*rows)))
    return table_from_poses(poses_by_name(survey, alignment.poses), extra)


JOB = Job(
    align,
    "Align photos",
    "Matches overlapping photos and corrects their poses: a compass that is off, a wrong ground "
    "height, photos that were turned. Known points also correct the GPS error that a flight "
    "shares. Give the result as the poses file of any other job, with the same ground options.",
    (PHOTOS, GCPS, POINTS, SURFACE, REFERENCE, REFERENCE_ACCURACY),
    gives="poses",
)
