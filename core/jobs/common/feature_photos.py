"""`find` for the features of a map: the rows, and the crops and COCO file that go with them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ...errors import GroundpinError, UsageError
from ...geometry.projection import MapShape
from ...messages import Message
from ...notices import list_in_brief, messages_by_notice
from ...options import InMemory
from ...progress import Progress, stage
from ...readers import vocabulary
from ...readers.features import MapFeatures, read_features, texts_from_column
from ...readers.headers import METRES_PER_UNIT, matching_columns, parsed_header
from ...survey.feature_views import PARTLY_HIDDEN, FeatureViews, feature_views
from ...survey.located import BOX, with_carried
from ...survey.survey import Survey
from ...writers.coco import Annotation, write_coco
from ...writers.cutouts import Cutout, window_round, write_cutouts
from .result import Result

_LEAST_MARGIN_PX = 32.0  # round a point or a line
_MOST_HEIGHT_M = 1000.0
_FAR_DEG = 1.0


@dataclass(frozen=True)
class FeatureSetup:
    """The options of `find` that concern features, already checked."""

    features: Path | InMemory
    layer: str | None = None
    above_ground: str | None = None
    best: int | None = None
    crops: Path | None = None
    crop_margin: float | None = None
    coco: Path | None = None


def photos_of_features(survey: Survey, setup: FeatureSetup, progress: Progress) -> Result:
    features = read_features(setup.features, setup.layer)
    if not any(features.shapes):
        raise GroundpinError("{file} has no points, lines or polygons.", file=features.name)
    shapes = _lifted(features, setup.above_ground)
    names = features.names()
    projecting = stage(progress, 0.0, 0.5 if setup.crops else 1.0)
    views = feature_views(survey.usable(), shapes, names, setup.best, projecting)
    kinds = [shape.kind if shape else "" for shape in shapes]
    written = []
    if setup.crops and views.shots:
        written = _write_crops(views, kinds, setup, stage(progress, 0.5, 1.0))
    if setup.coco and views.shots:
        write_coco(setup.coco, _annotations(views, features, kinds))
    seeing = list(dict.fromkeys(views.shots))
    unusable = [shot for shot in survey.shots if shot.view is None]
    hidden = ((names[each.number], PARTLY_HIDDEN) for each in views.outlines if each.hidden)
    messages = [
        *survey.bases(seeing),
        *survey.report([*seeing, *unusable]),
        *features.messages,
        *views.messages,
        *messages_by_notice(hidden),
        *_about_unseen(survey, features, names, views),
        *written,
    ]
    numbers = views.numbers
    carried = {
        name: values[numbers] if isinstance(values, np.ndarray) else [values[n] for n in numbers]
        for name, values in features.attributes.items()
    }
    return Result([with_carried(views.table(), carried)], None, messages, bool(seeing))


def _lifted(features: MapFeatures, above_ground: str | None) -> Sequence[MapShape | None]:
    """By a number of metres, or by each feature's attribute of that name."""
    if above_ground is None:
        return features.shapes
    headers = list(features.attributes)
    found = matching_columns(headers, [above_ground])
    cells = [above_ground] * len(features.shapes)
    if found:
        cells = texts_from_column(features.attributes[headers[found[0]]])
    try:
        heights = np.array([cell.replace(",", ".") or "0" for cell in cells], dtype=float)
    except ValueError:
        heights = np.array([np.nan])
    if not ((heights >= 0) & (heights <= _MOST_HEIGHT_M)).all():
        raise UsageError(
            "{@above_ground} cannot be {value}. Give metres from 0 to {most:g}, or an attribute of "
            "{file} that holds them: {attributes}.",
            value=above_ground,
            most=_MOST_HEIGHT_M,
            file=features.name,
            attributes=list_in_brief(headers) or Message("it has none"),
        )
    if found:
        heights *= METRES_PER_UNIT.get(parsed_header(headers[found[0]]).unit, 1.0)
    pairs = zip(features.shapes, heights.tolist())
    return [shape and replace(shape, above_ground_m=height) for shape, height in pairs]


def _write_crops(
    views: FeatureViews, kinds: Sequence[str], setup: FeatureSetup, progress: Progress
) -> list[str]:
    """By default a polygon is cut out tightly, and a point or a line with room for its error."""
    columns = views.columns
    cutouts = []
    boxes = np.column_stack([columns[each.name] for each in BOX]).tolist()
    for row, (shot, outline) in enumerate(zip(views.shots, views.outlines)):
        if setup.crop_margin is not None:
            margin_px = np.nan_to_num(100 * setup.crop_margin / columns["gsd_cm"][row])
        elif kinds[outline.number] == "polygon":
            margin_px = 0.0
        else:
            margin_px = np.fmax(columns["error_px"][row], _LEAST_MARGIN_PX)
        window = window_round(boxes[row], margin_px, (shot.photo.width, shot.photo.height))
        cutouts.append(Cutout(columns["feature"][row], shot.name, shot.photo, window))
    paths, messages = write_cutouts(setup.crops or Path(), cutouts, progress)
    columns["crop"][:] = paths
    for row in np.flatnonzero([path is not None for path in paths]):
        columns["crop_left"][row], columns["crop_top"][row] = cutouts[row].window[:2]
    return messages


def _annotations(
    views: FeatureViews, features: MapFeatures, kinds: Sequence[str]
) -> list[Annotation]:
    headers = list(features.attributes)
    categories = [""] * len(kinds)
    for column in matching_columns(headers, vocabulary.CATEGORY)[:1]:
        categories = texts_from_column(features.attributes[headers[column]])
    return [
        Annotation(
            shot.name,
            shot.photo,
            categories[outline.number] or "feature",
            kinds[outline.number],
            outline.parts,
            {"feature": name, "visible": round(outline.visible, 3)},
        )
        for shot, outline, name in zip(views.shots, views.outlines, views.columns["feature"])
    ]


def _about_unseen(
    survey: Survey, features: MapFeatures, names: Sequence[str], views: FeatureViews
) -> list[str]:
    seen = set(views.numbers.tolist())
    empty = [name for name, shape in zip(names, features.shapes) if not shape]
    unseen = [names[n] for n, shape in enumerate(features.shapes) if shape and n not in seen]
    messages: list[str] = []
    if empty:
        text = "{file}: these features have no geometry: {names}."
        messages.append(Message(text, file=features.name, names=list_in_brief(empty)))
    if unseen:
        text = "No photo sees {count:,} of the {all:,} features: {names}."
        messages.append(
            Message(text, count=len(unseen), all=len(names), names=list_in_brief(unseen))
        )
    if not seen:
        lon, lat = next(filter(None, features.shapes)).parts[0][0][0]
        photo = survey.usable()[0].photo
        if abs(lat - (photo.lat or 0)) + abs((lon - (photo.lon or 0) + 180) % 360 - 180) > _FAR_DEG:
            messages.append(
                Message(
                    "The features lie near {lat:.3f}, {lon:.3f}, far from the photos. Check the "
                    "CRS of {file}, and that its x is the longitude or the easting.",
                    lat=lat,
                    lon=lon,
                    file=features.name,
                )
            )
    return messages
