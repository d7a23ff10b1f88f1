"""Located pixels as rows, for every job and front end that locates any."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from types import MappingProxyType
from typing import Any

import numpy as np

from ..geometry.rays import Status, status_names
from ..geometry.view import Located
from ..messages import Message
from ..notices import Notice, codes, codes_by_row, messages_by_notice
from ..records import (
    ELEVATION,
    ELLIPSE,
    IMAGE,
    LAT,
    LON,
    RANGE,
    STATUS,
    WARNINGS,
    Column,
    Field,
    Schema,
    Table,
)  # fmt: skip
from .shot import Shot
from .temperatures import THERMAL_FIELDS, thermal_columns

OFF_NADIR = Field("off_nadir", "real", "Degrees between the line of sight and straight down", 2)
ERROR_CAUSE = Field("error_cause", "text", "The largest cause of the error")
GSD = (
    Field("gsd_u_cm", "real", "Length on the ground of one pixel along u", 3),
    Field("gsd_v_cm", "real", "Length on the ground of one pixel along v", 3),
)
PIXEL = (
    Field("u", "real", "Pixels from the image's left edge", 3),
    Field("v", "real", "Pixels from the image's top edge", 3),
)
BOX = tuple(
    Field(f"box_{side}", "real", f"The {side} side of the box, in the pixels of `u` and `v`", 3)
    for side in ("left", "top", "right", "bottom")
)
BOX_ID = Field("box_id", "integer", "The annotation's own id, where its file gives one")
TAKEN = Field("taken", "time", "When the photo was taken, by the camera's clock")
_NUMBERS = (LAT, LON, ELEVATION, RANGE, *GSD, *ELLIPSE)
LOCATED = Schema(
    "located",
    "point",
    (IMAGE, *PIXEL, *_NUMBERS, STATUS, WARNINGS, OFF_NADIR, ERROR_CAUSE, *THERMAL_FIELDS),
)

_BATCH = 25_000  # keeps the error model's arrays in the processor's cache and memory bounded


def columns_from_located(located: Located, notices: Iterable[Notice] = ()) -> dict[str, np.ndarray]:
    """The fields of a located pixel from `lat` on. `notices` concern every row."""
    hits = located.hits
    ellipses = located.ellipses
    return {
        "lat": hits.places.lat,
        "lon": hits.places.lon,
        "elevation": hits.places.elevation,
        "range_m": hits.ranges,
        "gsd_u_cm": 100 * located.gsd_m[:, 0],
        "gsd_v_cm": 100 * located.gsd_m[:, 1],
        "error_major_m": ellipses.major_m,
        "error_minor_m": ellipses.minor_m,
        "error_azimuth": ellipses.azimuth,
        "status": status_names(hits.status),
        "warnings": codes_by_row(len(hits.status), notices, located.doubts),
        "off_nadir": located.off_nadir,
        "error_cause": located.cause,
        **{each.name: np.full(len(hits.status), np.nan) for each in THERMAL_FIELDS},
    }


@dataclass(eq=False)
class LocatedRows:
    """N rows of LOCATED, filled in shot by shot. A row that is never filled in has no photo."""

    images: Sequence[str]
    pixels: np.ndarray  # (N, 2)
    _doubts: list[tuple[str, Notice]] = field(default_factory=list)

    def __post_init__(self) -> None:
        count = len(self.pixels)
        self.columns: dict[str, np.ndarray] = {
            each.name: np.full(count, None if each.kind == "text" else np.nan)
            for each in LOCATED.fields
        }
        self.columns["image"][:] = self.images
        self.columns["u"], self.columns["v"] = self.pixels.T
        self.columns["status"][:] = Status.NO_PHOTO.name.lower()
        self.columns["warnings"][:] = ""

    def fill(
        self,
        shot: Shot,
        rows: np.ndarray,
        notices: Sequence[Notice] = (),
        located: Located | None = None,
    ) -> None:
        """`notices` concern these rows, beside the shot's own. `located` saves locating them."""
        self._doubts += [(shot.name, notice) for notice in notices]
        self.columns["image"][rows] = shot.name
        if shot.view is None:
            self.columns["status"][rows] = Status.NO_POSE.name.lower()
            self.columns["warnings"][rows] = codes(shot.warnings)
        elif located is not None:
            self._put(shot, rows, located, notices)
        else:
            for start in range(0, len(rows), _BATCH):
                batch = rows[start : start + _BATCH]
                self._put(shot, batch, shot.view.locate(self.pixels[batch]), notices)
        if shot.photo.raw_frame:
            values, said = thermal_columns(shot, self.pixels[rows], self.columns["range_m"][rows])
            self._doubts += [(shot.name, notice) for notice in said]
            for name, column in values.items():
                self.columns[name][rows] = column

    def _put(
        self, shot: Shot, rows: np.ndarray, located: Located, notices: Sequence[Notice]
    ) -> None:
        self._doubts += [(shot.name, notice) for notice in located.doubts]
        for name, values in columns_from_located(located, [*shot.notices, *notices]).items():
            self.columns[name][rows] = values

    def table(self) -> Table:
        return Table(LOCATED, self.columns)

    def messages(self) -> list[str]:
        return [*self.doubt_messages(), *messages_from_status(self.columns["status"])]

    def doubt_messages(self) -> list[str]:
        return messages_by_notice(self._doubts)


def row_from_pixel(shot: Shot, u: float, v: float) -> dict[str, Any]:
    """One row of LOCATED, with None where a value is empty."""
    rows = LocatedRows([shot.name], np.array([[u, v]], dtype=float))
    rows.fill(shot, np.array([0]))
    return next(iter(rows.table()))


def messages_from_status(names: np.ndarray) -> list[str]:
    """How many rows have no place, for each reason."""
    counts = Counter(names.tolist())
    return [
        Message(
            "{count:,} of {all:,} not located ({name}): {reason}",
            count=count,
            all=len(names),
            name=name,
            reason=Status[name.upper()].sentence,
        )
        for name, count in counts.items()
        if name != "ok"
    ]


def with_carried(
    table: Table, carried: Mapping[str, Column], last: Mapping[Field, Column] = MappingProxyType({})
) -> Table:
    """The table with an input's other columns after its own. A namesake is prefixed `input_`.

    The thermal fields and the `last` ones follow those, so that they move none.
    """
    taken = {each.name.lower() for each in (*table.schema.fields, *last)}
    fields = []
    columns = dict(table.columns)
    for name, values in carried.items():
        while name.lower() in taken:
            name = f"input_{name}"
        taken.add(name.lower())
        kind = values.dtype.kind if isinstance(values, np.ndarray) else "O"
        fields.append(Field(name, "real" if kind == "f" else "integer" if kind in "iu" else "text"))
        columns[name] = values
    columns.update({each.name: values for each, values in last.items()})
    own = [each for each in table.schema.fields if each not in THERMAL_FIELDS]
    thermal = [each for each in table.schema.fields if each in THERMAL_FIELDS]
    schema = replace(table.schema, fields=(*own, *fields, *thermal, *last))
    return Table(schema, columns, table.shapes)
