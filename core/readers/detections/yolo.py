"""YOLO's text files: one for each image, with boxes or outlines as fractions of its size."""

from __future__ import annotations

import re
from collections.abc import Sequence
from contextlib import suppress
from itertools import chain
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...errors import GroundpinError
from ...progress import Progress, tracked
from ..text import text_from_file
from .boxes import (
    Detections,
    check_count,
    frames_from_names,
    objects,
    ordered,
    original_name,
    zero_if_among,
)
from .labels import NAME_LISTS, labels_from_classes, names_from_files
from .outlines import Segmentation, outline_from_value

_MOST_BYTES = 20_000_000
_FRACTION = r"(?:-?0?\.\d+|-?0\.?|1(?:\.\d*)?|-?\d(?:\.\d+)?e[-+]0\d)"
_LINE = re.compile(rf"\s*\d+(?:\.0*)?(?:[ \t]+{_FRACTION}){{4}}(?:[ \t]|$)", re.MULTILINE)
_KEYPOINTS = re.compile(r"^kpt_shape: *\[ *(\d{1,3}) *, *([23]) *\]", re.MULTILINE)
_BOX = 4  # numbers

_Numbers = list[float]  # the class, then the shape, then perhaps a score and an id


class _Format(NamedTuple):
    """What the lines of one data set hold, which a single line cannot tell."""

    keypoints: int  # the count of their numbers, after a box
    has_score_and_id: bool  # of the lines that have an even count after their shape


def looks_like_yolo(text: str) -> bool:
    return bool(_LINE.match(text))


def detections_from_yolo(name: str, files: Sequence[Path], progress: Progress) -> Detections:
    stems = [original_name(path.stem) for path in files]
    numbers = frames_from_names(stems, [np.nan] * len(stems))
    parts, messages = _lines_by_file(name, files, progress)
    by_frame = np.argsort(np.nan_to_num(numbers), kind="stable").tolist()
    lines = [line for index in by_frame for line in parts[index]]
    owners = np.repeat(by_frame, [len(parts[index]) for index in by_frame])
    folders = [files[0].parent, *list(files[0].resolve().parents)[1:3]]
    kind = _format(lines, [folder / "data.yaml" for folder in folders])
    rows, outlines = _rows_and_outlines(lines, kind)
    scores, ids = _scores_and_ids(rows[:, 5], rows[:, 6])
    lists = [folder / each for folder in folders for each in (*NAME_LISTS, "data.yaml")]
    return Detections(
        name,
        ordered(rows[:, 1:5]),
        np.ones((len(rows), 2)),
        np.array(numbers)[owners],
        ids,
        labels_from_classes(rows[:, 0], names_from_files(p for p in lists if p not in files)),
        scores,
        objects(stems)[owners],
        zero_if_among(numbers),
        messages=messages[:10],
        outlines=outlines if any(outlines) else None,
    )


def _lines_by_file(
    name: str, files: Sequence[Path], progress: Progress
) -> tuple[list[list[_Numbers]], list[str]]:
    parts: list[list[_Numbers]] = []
    messages = []
    total = 0
    for path in tracked(files, progress):
        try:
            parts.append(_lines(path))
        except GroundpinError as error:
            parts.append([])
            messages.append(str(error))
        total += len(parts[-1])
        check_count(name, total)
    if messages and not total:
        raise GroundpinError(messages[0])
    return parts, messages


def _lines(path: Path) -> list[_Numbers]:
    texts = text_from_file(path, _MOST_BYTES).split("\n")
    with suppress(ValueError):  # most files hold nothing but lines of one length
        lines = [list(map(float, text.split())) for text in texts if text]
        if len(set(map(len, lines))) == 1 and _are_sound(lines):
            return lines
    lines = []
    for number, text in enumerate(texts, 1):
        if not text.strip() or text.lstrip().startswith("#"):
            continue
        try:
            line = list(map(float, text.split()))
        except ValueError:
            line = []
        if not _are_sound([line]):
            raise GroundpinError(
                "{file}, line {number}: not a YOLO box or outline, so the file is not used. Write "
                "the class, then centre x, centre y, width and height, or x and y of each corner, "
                "as fractions of the image.",
                file=path.name,
                number=number,
            )
        lines.append(line)
    return lines


def _are_sound(lines: Sequence[_Numbers]) -> bool:
    """Of lines of one length. The last two numbers may be a score and an id."""
    length = len(lines[0])
    if length <= _BOX or not sum(map(abs, chain.from_iterable(lines))) < 1e15:
        return False
    end = max(length - 2, 1 + _BOX)
    shapes = list(chain.from_iterable([line[1:end] for line in lines]))
    return min(shapes) >= -1 and max(shapes) <= 2


def _format(lines: Sequence[_Numbers], descriptions: Sequence[Path]) -> _Format:
    """Six numbers are a triangle, or a box with a score and an id. Only ids are always whole."""
    described = (text_from_file(path, 1_000_000) for path in descriptions if path.is_file())
    found = _KEYPOINTS.search(next(described, ""))
    keypoints = int(found[1]) * int(found[2]) if found else _count_of_keypoints(lines)
    even = [line for line in lines if (len(line) - keypoints) % 2 and len(line) > 1 + _BOX]
    ends = np.array([line[-2:] for line in even]).reshape(-1, 2)
    is_whole = (ends % 1 == 0).all(axis=0)
    if not len(ends) or not is_whole.any():
        return _Format(keypoints, False)
    # A corner on the image's edge is whole too. Then the rest has to make sense as a tracker's.
    is_plausible = all(len(line) == 3 + _BOX and _is_inside(line[1:5]) for line in even)
    is_plausible |= is_whole[1] and len(even) > 2 and ends[:, 1].min() == 1 and ends[:, 0].min() > 0
    return _Format(keypoints, bool(ends.max() > 1 or is_plausible))


def _count_of_keypoints(lines: Sequence[_Numbers]) -> int:
    """Labels of poses have x, y and a visibility of 0, 1 or 2 for each keypoint."""
    lengths = {len(line) - 1 - _BOX for line in lines}
    count = lengths.pop() if len(lengths) == 1 else 0
    if count < 3 or count % 3:
        return 0
    flags = {flag for line in lines for flag in line[3 + _BOX :: 3]}
    return count if flags <= {0, 1, 2} and (2 in flags or count > 6) else 0


def _is_inside(box: _Numbers) -> bool:
    x, y, width, height = box
    return max(abs(x - 0.5) + width / 2, abs(y - 0.5) + height / 2) < 0.52


def _rows_and_outlines(
    lines: Sequence[_Numbers], kind: _Format
) -> tuple[np.ndarray, list[Segmentation | None]]:
    """(N, 7) the class, the corners and the two numbers that may follow; and each outline."""
    rows = np.full((len(lines), 7), np.nan)
    outlines: list[Segmentation | None] = [None] * len(lines)
    lengths = np.array(list(map(len, lines)), dtype=int)
    for length in np.unique(lengths).tolist():
        alike = np.flatnonzero(lengths == length)
        values = np.array([lines[row] for row in alike.tolist()])
        rows[alike, 0] = values[:, 0]
        keypoints = kind.keypoints if length > _BOX + kind.keypoints else 0
        values = np.hstack([values[:, 1 : 1 + _BOX], values[:, 1 + _BOX + keypoints :]])
        count = values.shape[1]
        extra = count % 2 or (2 if kind.has_score_and_id and count > _BOX else 0)
        rows[alike, 5 : 5 + extra] = values[:, count - extra :]
        points = values[:, : count - extra].reshape(len(alike), -1, 2)
        if count - extra == _BOX:
            centres, halves = points[:, 0], points[:, 1] / 2
            rows[alike, 1:5] = np.hstack([centres - halves, centres + halves])
            continue
        rows[alike, 1:5] = np.hstack([points.min(axis=1), points.max(axis=1)])
        for row, shape in zip(alike.tolist(), points.reshape(len(alike), -1).tolist()):
            outlines[row] = outline_from_value(shape)
    return rows, outlines


def _scores_and_ids(sixth: np.ndarray, seventh: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A score, an id or both may follow a shape. Ids are the ones that are all whole."""
    first, second = (bool((np.nan_to_num(values) % 1 == 0).all()) for values in (sixth, seventh))
    if not second or (first and np.isnan(seventh).all()):
        return seventh, sixth if first else np.full(len(sixth), np.nan)
    return sixth, seventh
