"""Each thing once, from its marks or boxes in overlapping photos."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial
from typing import Any, Callable

import numpy as np

from ..counting.things import (
    Observations,
    Thing,
    located_by_shot,
    photos_showing,
    seldom_found,
    things_from,
)
from ..errors import GroundpinError
from ..geometry.geodesy import Places
from ..messages import Message, joined
from ..mgrs import with_mgrs
from ..notices import Notice, list_in_brief
from ..options import Option, PathLike, TableLike
from ..progress import Progress, silent, stage
from ..readers import vocabulary
from ..readers.headers import matching_columns
from ..records import ELEVATION, ELLIPSE, IMAGE, LAT, LON, WARNINGS, Column, Field, Schema, Table
from ..settings import DEFAULTS, Settings
from ..survey.located import ERROR_CAUSE, LOCATED, PIXEL, LocatedRows, with_carried
from ..survey.open_survey import Photos, open_survey
from ..survey.shot import Shot
from ..survey.survey import Survey
from ..survey.temperatures import thermal_image
from ..thermal.colours import ColourScale, flight_scales, on_flight_scale
from ..writers.crops import crop_if_readable, outlined_crop, write_crops
from .common.image_points import BOX_POINT, ImagePoints, image_points
from .common.job import PHOTOS, Job
from .common.result import Result
from .locate import POINTS as _POINTS_OF_LOCATE

POINTS = replace(_POINTS_OF_LOCATE, required=True)
SPEED = Option(
    "speed", "number", "Speed of the things",
    "How fast the things may move between photos, in metres a second. Grazing animals do about "
    "0.2, and a person walks at 1.4.",
    default=0.0, metavar="M/S", limits=(0, 100),
)  # fmt: skip
MIN_SIGHTINGS = Option(
    "min_sightings", "integer", "Fewest sightings",
    "A thing is counted only if it has this many sightings, or one in every photo that shows its "
    "place. By default every mark counts, and a detector's box does unless it is missing from far "
    "more of those photos than is usual for that detector.",
    metavar="N", limits=(1, 1000),
)  # fmt: skip
CROPS = Option(
    "crops",
    "new folder",
    "Folder for crops",
    "Where to save each thing's best picture.",
    metavar="DIR",
)

DOUBTFUL_MERGE = Notice(
    "doubtful_merge",
    "A sighting fits loosely, or fits a neighbouring thing nearly as well. Check it in the photos.",
)
LABELS_DIFFER = Notice(
    "labels_differ", "The sightings have different labels. The one with the most score is given."
)
FEW_SIGHTINGS = Notice(
    "few_sightings",
    "Most photos that show its place have no sighting of it. It may be a false box, be hidden from "
    "them, or have moved, so look at it. {@min_sightings:1} counts all.",
)

OBJECT = Field("object", "integer", "The thing's number")
THINGS = Schema(
    "things", "point",
    (
        OBJECT, Field("label", "text", "Its class, by the sightings' scores"), LAT, LON, ELEVATION,
        Field("sightings", "integer", "In how many photos it is marked"), *ELLIPSE,
        Field("status", "text", "`ok`, or `unconfirmed` if it has too few sightings to count"),
        WARNINGS, ERROR_CAUSE,
        replace(IMAGE, help="The photo of its best sighting, which gives its place"), *PIXEL,
        Field("taken", "time", "When that photo was taken, by the camera's clock"),
        Field("score", "real", "The highest score of its boxes", 4),
        Field("photos", "integer", "How many photos show its place"),
        Field("spread_m", "real", "From the best sighting to the furthest", 3),
        Field("crop", "text", "The file of its best picture, if crops were asked for"),
        *(field for field in LOCATED.fields if field.name == "temperature_c"),
    ),
)  # fmt: skip


def count(
    photos: Photos,
    *,
    points: TableLike,
    speed: float = 0.0,
    min_sightings: int | None = None,
    crops: PathLike | None = None,
    box_point: str = "auto",
    settings: Settings = DEFAULTS,
    progress: Progress = silent,
) -> Result:
    """One row for each thing. The second table has each sighting, with its `object`."""
    speed = SPEED.parse(speed)
    least = MIN_SIGHTINGS.parse(min_sightings)
    points = POINTS.parse(points)
    folder = CROPS.parse(crops)
    box_point = BOX_POINT.parse(box_point)
    survey = open_survey(photos, settings, stage(progress, 0.0, 0.1))
    marks = image_points(survey, points, box_point, stage(progress, 0.1, 0.2))
    observations = _observations(marks, stage(progress, 0.2, 0.35))
    located = marks.located(stage(progress, 0.35, 0.4), observations.located)
    things = things_from(observations, speed, stage(progress, 0.4, 0.8))
    shots = {shot.name: shot for shot in marks.rows_by_shot}
    columns = _columns(survey, shots, things, located, observations.scores, least)
    spots = zip(columns["image"], columns["u"], columns["v"])
    scales = cache(partial(flight_scales, survey.shots))
    pictures = [partial(_crop, shots[name], u, v, scales) for name, u, v in spots]
    if folder is not None:
        named = {f"thing_{number}.jpg": crop for number, crop in enumerate(pictures, 1)}
        columns["crop"] = write_crops(folder, named, stage(progress, 0.8, 1.0))
    used = list(marks.rows_by_shot)
    messages = [
        *_totals(columns, len(marks.pixels)),
        *_advice(used, things),
        *survey.bases(used),
        *survey.report(used),
        *marks.messages,
        *located.messages(),
    ]
    tables = [
        with_mgrs(Table(THINGS, columns, pictures=pictures)),
        _sightings_table(marks, located, things),
    ]
    return Result(tables, None, messages, bool(things))


def _crop(
    shot: Shot, u: float, v: float, scales: Callable[[], dict[str, ColourScale]]
) -> bytes | None:
    """A raw thermal frame is drawn on the flight's one scale. None if the photo is unreadable."""
    photo = shot.photo
    with suppress(GroundpinError):
        if photo.raw_frame and (image := thermal_image(shot)) is not None:
            picture = on_flight_scale(shot, image, scales())
            pixels = np.array([[u, v]]) * picture.shape[1::-1] / (photo.width, photo.height)
            return outlined_crop(picture, pixels, photo.orientation)
    return crop_if_readable(photo, u, v)


def _observations(marks: ImagePoints, progress: Progress) -> Observations:
    labels = _carried(marks, vocabulary.CATEGORY)
    sizes_px = marks.sizes_px
    return Observations(
        marks.rows_by_shot,
        located_by_shot(marks.rows_by_shot, marks.pixels, progress),
        ["" if label is None else str(label).strip() for label in labels],
        np.array([_number(score) for score in _carried(marks, vocabulary.SCORE)]),
        np.zeros(len(labels)) if sizes_px is None else sizes_px,
    )


def _carried(marks: ImagePoints, aliases: Sequence[str]) -> Column:
    names = list(marks.carried)
    found = matching_columns(names, aliases)
    return marks.carried[names[found[0]]] if found else [None] * len(marks.pixels)


def _number(cell: Any) -> float:
    try:
        return float(cell)
    except (TypeError, ValueError):
        return np.nan


def _columns(
    survey: Survey,
    shots: dict[str, Shot],
    things: Sequence[Thing],
    located: LocatedRows,
    scores: np.ndarray,
    least: int | None,
) -> dict[str, Any]:
    best = np.array([thing.rows[0] for thing in things], dtype=int)
    columns: dict[str, Any] = {name: values[best] for name, values in located.columns.items()}
    sightings = np.array([len(thing.rows) for thing in things], dtype=int)
    places = Places.of(columns["lat"], columns["lon"], columns["elevation"])
    showing = np.maximum(photos_showing(survey.shots, places), sightings)
    score = np.array([np.fmax.reduce(scores[thing.rows]) for thing in things])
    if least is None:
        unconfirmed = seldom_found(sightings, showing) & np.isfinite(score)
    else:
        unconfirmed = sightings < np.minimum(least, showing)
    doubts = {
        DOUBTFUL_MERGE: [thing.is_doubtful for thing in things],
        LABELS_DIFFER: [thing.labels_differ for thing in things],
        FEW_SIGHTINGS: unconfirmed,
    }
    warnings = [
        ";".join(filter(None, [own, *(doubt.code for doubt in doubts if doubts[doubt][row])]))
        for row, own in enumerate(columns["warnings"])
    ]
    times = (shots[name].photo.taken for name in columns["image"])
    return columns | {
        "object": np.arange(1, len(things) + 1),
        "label": [thing.label or None for thing in things],
        "sightings": sightings,
        "status": np.where(unconfirmed, "unconfirmed", "ok").tolist(),
        "warnings": warnings,
        "taken": [time and time.isoformat() for time in times],
        "score": score,
        "photos": showing,
        "spread_m": np.array([thing.spread_m for thing in things]),
        "crop": [None] * len(things),
    }


def _sightings_table(marks: ImagePoints, located: LocatedRows, things: Sequence[Thing]) -> Table:
    numbers = np.full(len(marks.pixels), np.nan)
    for number, thing in enumerate(things, 1):
        numbers[thing.rows] = number
    table = located.table()
    schema = Schema("sightings", "point", (OBJECT, *table.schema.fields))
    numbered = Table(schema, {"object": numbers, **table.columns})
    return with_carried(numbered, marks.carried, marks.last_columns())


def _totals(columns: dict[str, Any], sightings: int) -> Iterator[str]:
    rows = zip(columns["label"], columns["status"])
    totals = Counter(label for label, status in rows if status == "ok")
    counted = sum(totals.values())
    yield Message(
        "Counted {count:,} from {sightings:,} sightings.", count=counted, sightings=sightings
    )
    if any(totals):
        parts = [
            Message("{label} {count:,}", label=label or Message("no label"), count=number)
            for label, number in totals.most_common()
        ]
        yield Message("By class: {totals}.", totals=joined(parts, ", "))
    if left_out := len(columns["status"]) - counted:
        yield Message("Unconfirmed, and not counted: {count:,}.", count=left_out)
    codes = [own.split(";") for own in columns["warnings"]]
    for notice in (FEW_SIGHTINGS, DOUBTFUL_MERGE, LABELS_DIFFER):
        if numbers := [str(number) for number, own in enumerate(codes, 1) if notice.code in own]:
            yield Message("No. {names}: {why}", names=list_in_brief(numbers), why=notice.text)


def _advice(shots: Sequence[Shot], things: Sequence[Thing]) -> list[str]:
    loose = [shot for shot in shots if shot.view and np.isnan(shot.view.sigmas.tie_group)]
    if len(shots) < 2 or not loose or not things:
        return []
    said = (
        "{count:,} of these photos are not aligned, so things that are a few metres apart may be "
        "mixed up. Align them first, and give the result ({@poses})."
    )
    return [Message(said, count=len(loose))]


JOB = Job(
    count,
    "Count things",
    "Merges the marks or boxes that show one thing in overlapping photos, and gives one row for "
    "each thing, with totals by class. Two marks in one photo are never one thing. It works best "
    "on aligned photos.",
    (PHOTOS, POINTS, SPEED, MIN_SIGHTINGS, CROPS, BOX_POINT),
)
