"""Pixels, boxes and outlines that a file marks on photos, matched with their shots."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from types import MappingProxyType

import numpy as np

from ...errors import GroundpinError, UsageError
from ...geometry.boxes import BOX_POINTS, pixels_from_boxes
from ...geometry.orientation import stored_pixels, upright_size
from ...geometry.polygons import Polygon
from ...geometry.rays import Status
from ...geometry.view import Located
from ...messages import Message
from ...notices import Notice, messages_by_notice
from ...options import InMemory, Option, TableLike
from ...progress import Progress, silent, tracked
from ...readers.detections import Detections, KnownPhotos, read_on_photos
from ...readers.points import PixelTable
from ...records import Column, Field
from ...survey.located import BOX, BOX_ID, TAKEN, LocatedRows
from ...survey.shot import Shot
from ...survey.survey import Survey

BOX_POINT = Option(
    "box_point", "choice", "Point of the box",
    "Which point of a box is located. `auto` is the centre from above, and the foot in an oblique "
    "view.",
    default="auto", choices=BOX_POINTS,
)  # fmt: skip

UNKNOWN_NAME = Notice(
    "unknown_name",
    "No photo, or more than one, has this name. Add the photo, or give enough of its folder to "
    "tell it from a namesake.",
)
OTHER_EXTENSION = Notice(
    "other_extension",
    "The photo of this name has another extension. If it is the same picture at the same size, "
    "correct the extension in the table, or leave it out.",
)
BOXES_TURNED = Notice(
    "boxes_turned",
    "The photo is stored turned (EXIF orientation), and its boxes are taken as drawn on the "
    "upright picture. If they were drawn on the raster as stored, give them as u and v.",
)
BOXES_STRETCHED = Notice(
    "boxes_stretched",
    "The boxes were drawn on an image of another shape and are stretched to fit the photo. If that "
    "image was cropped or padded, they are misplaced: export them at the photo's own size.",
)


@dataclass(frozen=True, eq=False)
class ImagePoints:
    """N pixels, in the file's order."""

    images: Sequence[str]  # as they were typed
    pixels: np.ndarray  # (N, 2)
    rows_by_shot: Mapping[Shot, np.ndarray]
    carried: Mapping[str, Column] = field(default_factory=dict)
    messages: Sequence[str] = ()
    notices: Mapping[Shot, tuple[Notice, ...]] = field(default_factory=dict)
    boxes: Detections | None = None  # as the file has them; None for mere pixels
    corners: np.ndarray | None = None  # (N, 4) of the boxes, in pixels of the photos as stored
    #: The rows that their file marks as ignored, which are not among `rows_by_shot`.
    ignored: Sequence[int] = ()

    @property
    def sizes_px(self) -> np.ndarray | None:
        """(N,) the mean side of each box."""
        if self.corners is None:
            return None
        return np.nan_to_num((self.corners[:, 2:] - self.corners[:, :2]).mean(axis=1))

    def last_columns(self) -> dict[Field, Column]:
        """The box and its id, and the photo's time unless the table has a column of that name."""
        columns: dict[Field, Column] = {}
        if self.boxes is not None and (ids := self.boxes.box_ids) is not None:
            columns[replace(BOX_ID, kind="text") if ids.dtype == object else BOX_ID] = ids
        if self.corners is not None:
            columns.update(zip(BOX, self.corners.T))
        if TAKEN.name not in map(str.lower, self.carried):
            columns[TAKEN] = taken = np.full(len(self.pixels), None)
            for shot, rows in self.rows_by_shot.items():
                taken[rows] = shot.photo.taken and shot.photo.taken.isoformat()
        return columns

    def located(
        self, progress: Progress = silent, known: Mapping[Shot, Located] = MappingProxyType({})
    ) -> LocatedRows:
        """`known` has the shots whose rows are located already."""
        rows = LocatedRows(self.images, self.pixels)
        for shot, numbers in tracked(list(self.rows_by_shot.items()), progress):
            rows.fill(shot, numbers, self.notices.get(shot, ()), known.get(shot))
        rows.columns["status"][list(self.ignored)] = Status.IGNORED.name.lower()
        return rows

    def outlines_in(self, shot: Shot, rows: np.ndarray) -> dict[int, list[Polygon]]:
        """By row, in pixels of the photo as stored. Rows without a sound outline are left out."""
        if self.boxes is None:
            return {}
        size = (shot.photo.width, shot.photo.height)
        outlines = {}
        for row in rows.tolist():
            shown, orientation, _ = _as_shown(shot, self.boxes.outline_size(row))
            if polygons := self.boxes.outline_on(shown, row):
                outlines[row] = [
                    [stored_pixels(ring, size, orientation) for ring in rings] for rings in polygons
                ]
        return outlines


def image_points(
    survey: Survey, source: TableLike, box_point: str, progress: Progress = silent
) -> ImagePoints:
    """From a table of pixels or boxes, or from a detector's files."""
    sizes = {(photo.width, photo.height) for photo in survey.photos}
    photos = KnownPhotos(lambda name: survey.shot_named(name) is not None, sizes)
    found = read_on_photos(source, photos, progress)
    if isinstance(found, PixelTable):
        return image_points_from_table(survey, found)
    return _from_boxes(survey, found, box_point, isinstance(source, InMemory))


def pixel_in_each_photo(survey: Survey, pixel: Sequence[float]) -> ImagePoints:
    """The same pixel in each photo."""
    shots = survey.shots
    rows_by_shot = {shot: np.array([row]) for row, shot in enumerate(shots)}
    return ImagePoints([shot.name for shot in shots], np.tile(pixel, (len(shots), 1)), rows_by_shot)


def image_points_from_table(survey: Survey, points: PixelTable) -> ImagePoints:
    sheet = points.sheet
    images = _images(survey, points.images, len(points), sheet.name, sheet.objects is not None)
    rows_by_shot, unknown = group_by_shot(survey, images)
    return ImagePoints(
        images, points.pixels, rows_by_shot, points.carried, [*points.messages, *unknown]
    )


def _from_boxes(survey: Survey, boxes: Detections, point: str, is_argument: bool) -> ImagePoints:
    named = None if boxes.images is None else [name or "" for name in boxes.images]
    images = _images(survey, named, len(boxes), boxes.name, is_argument)
    rows_by_shot, unknown = group_by_shot(survey, images)
    pixels = np.full((len(boxes), 2), np.nan)
    corners = np.where(boxes.sizes[:, :1] == 1, np.nan, boxes.corners)  # fractions need a photo
    notices = {}
    for shot, rows in rows_by_shot.items():
        if shot.photo.width:
            pixels[rows], corners[rows], notices[shot] = _on_photo(shot, boxes, rows, point)
    ignored = [] if boxes.ignored is None else np.flatnonzero(boxes.ignored).tolist()
    if ignored:
        rows_by_shot = {shot: rows[~np.isin(rows, ignored)] for shot, rows in rows_by_shot.items()}
        rows_by_shot = {shot: rows for shot, rows in rows_by_shot.items() if len(rows)}
    messages = [*boxes.messages, *unknown]
    return ImagePoints(
        images, pixels, rows_by_shot, boxes.carried(), messages, notices, boxes, corners, ignored
    )


def group_by_shot(
    survey: Survey, images: Sequence[str]
) -> tuple[dict[Shot, np.ndarray], list[str]]:
    """The rows that name each shot, and messages about the names that fit none."""
    rows_by_name: dict[str, list[int]] = {}
    for row, name in enumerate(images):
        rows_by_name.setdefault(name, []).append(row)
    rows_by_shot: dict[Shot, list[int]] = {}
    unknown: list[tuple[str, Notice]] = []
    for name, shot in survey.shots_named(rows_by_name).items():
        if shot:
            rows_by_shot.setdefault(shot, []).extend(rows_by_name[name])
        else:
            unknown.append((name or "(no name)", _why_unknown(survey, name)))
    arrays = {shot: np.array(rows) for shot, rows in rows_by_shot.items()}
    return arrays, messages_by_notice(unknown)


def _why_unknown(survey: Survey, name: str) -> Notice:
    stem = name.rpartition(".")[0]
    other = stem and not survey.shot_named(name) and survey.shot_named(stem)
    return OTHER_EXTENSION if other else UNKNOWN_NAME


def _images(
    survey: Survey, images: list[str] | None, count: int, source: str, is_argument: bool
) -> list[str]:
    if images is not None:
        return images
    if len(survey.shots) > 1 and count:
        lack = Message(
            "{source} names no images, and there are {count:,} photos. Add an image column, or "
            "give one photo.",
            source=source,
            count=len(survey.shots),
        )
        raise (UsageError if is_argument else GroundpinError)(lack)
    return [survey.shots[0].name] * count


def _as_shown(shot: Shot, drawn_on: np.ndarray) -> tuple[tuple[int, int], int, list[Notice]]:
    """The size and the orientation in which the photo was drawn on, and the doubts about them.

    Labelling tools show photos upright, unless the size that they note says otherwise.
    """
    size = (shot.photo.width, shot.photo.height)
    orientation = shot.photo.orientation
    width, height = drawn_on
    shape = np.nan if width == 1 else width / height  # fractions tell no shape
    shown = upright_size(size, orientation)
    if shown != size and _alike(shape, size):
        shown = size
        orientation = 1
    flags = {
        BOXES_TURNED: orientation != 1 and not (shown != size and _alike(shape, shown)),
        BOXES_STRETCHED: np.isfinite(shape) and not _alike(shape, shown),
    }
    return shown, orientation, [notice for notice, raised in flags.items() if raised]


def _on_photo(
    shot: Shot, boxes: Detections, rows: np.ndarray, point: str
) -> tuple[np.ndarray, np.ndarray, tuple[Notice, ...]]:
    """The (M, 2) pixels to locate and the (M, 4) corners, both in the photo as stored."""
    size = shot.photo.width, shot.photo.height
    shown, orientation, notices = _as_shown(shot, boxes.sizes[rows[0]])
    notices += _as_shown(shot, boxes.outline_size(rows[0]))[2]
    upright = boxes.corners_on(shown, rows)
    ends = stored_pixels(upright.reshape(-1, 2), size, orientation).reshape(-1, 2, 2)
    corners = np.sort(ends, axis=1).reshape(-1, 4)
    if point == "auto" and shot.camera:
        pixels = pixels_from_boxes(corners, shot.camera.rotation)
    else:
        pixels = stored_pixels(pixels_from_boxes(upright, np.eye(3), point), size, orientation)
    return pixels, corners, tuple(dict.fromkeys(notices))


def _alike(shape: float, size: tuple[int, int]) -> bool:
    return bool(abs(shape * size[1] / size[0] - 1) < 0.01)
