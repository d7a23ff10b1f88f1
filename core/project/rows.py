"""The tables of the pins file, and the work as their rows (docs/pins-file.md)."""

from __future__ import annotations

import json
import os
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields
from pathlib import Path
from typing import Any

import numpy as np

from ..photo import Pose
from ..records import ELEVATION, LAT, LON, Field
from ..settings import SETTING_OPTIONS, Settings
from ..writers.geopackage import datetime_text
from ..writers.gpkg_database import Row, TableDefinition
from ..writers.wkb import blob_from_points, point_blob
from .placed import MARKS, OWN_FIELDS, Placed, schema_of
from .work import KnownPoint, Mark, Pin, SetAside, Sighting, Source, Work

FORMAT = 2
HEAD = "groundpin"
PENDING = "pending"
PATH_KEY = "$path"

RowsById = dict[str, Row]  # by id
Tables = dict[str, RowsById]  # by name

_PIXELS, _FIELDS, _ENTRIES, _VALUE = (
    Field(name, "text", "JSON") for name in ("pixels", "fields", "entries", "value")
)
JSON_COLUMNS = frozenset(each.name for each in (_PIXELS, _FIELDS, _ENTRIES, _VALUE))
_LISTS = (
    *(HEAD, "sources", "overrides", "model_overrides", "alignment", "reviewed"),
    *("categories", "user_fields", "entries", "photo_entries", "stamps", "set_aside", PENDING),
)
TABLES = {
    table.name: table
    for table in (
        *(
            TableDefinition(s.name, (*s.fields, _PIXELS, _FIELDS, _ENTRIES), s.geometry)
            for s in MARKS
        ),
        TableDefinition(
            "known_points", (Field("name", "text"), LAT, LON, ELEVATION, _PIXELS), "point"
        ),
        *(TableDefinition(name, (_VALUE,)) for name in _LISTS),
    )
}
#: By table, the columns that follow from the pixels.
COMPUTED = {
    schema.name: ("geom", *(each.name for each in schema.fields if each.name not in OWN_FIELDS))
    for schema in MARKS
}

_FILE_SETTINGS = {option.name for option in SETTING_OPTIONS if option.kind in ("file", "raster")}
_POSE_DEFAULTS = {each.name: each.default for each in fields(Pose)}


@dataclass(frozen=True)
class Contents:
    work: Work = field(default_factory=Work)
    placed: Mapping[str, Placed] = field(default_factory=dict)
    #: The settings and other values in the file that this version does not know, and leaves there.
    not_understood: tuple[str, ...] = ()


@dataclass(frozen=True)
class Anchor:
    """The folder that stored paths are relative to, and where it was when they were stored."""

    folder: Path
    former: tuple[Path, ...] = ()

    def text(self, path: Path | str) -> str:
        whole = os.fspath(path)
        inside = os.path.join(self.folder, "")
        if whole.startswith(inside):
            return whole[len(inside) :].replace(os.sep, "/")
        try:
            return os.path.relpath(whole, self.folder).replace(os.sep, "/")
        except ValueError:  # on another drive
            return whole.replace(os.sep, "/")

    def path(self, text: str) -> Path:
        """A file outside the folder may have moved with it, or have stayed behind."""
        homes = (self.folder, *self.former) if text.startswith("..") else (self.folder,)
        paths = [Path(os.path.normpath(home / text)) for home in homes]
        return paths[0] if len(paths) == 1 else next(filter(os.path.exists, paths), paths[0])


class Encoder:
    def __init__(self, folder: Path) -> None:
        self._anchor = Anchor(folder)

    def tables(self, work: Work) -> Tables:
        """The rows of all that the user made, without the computed columns."""
        tables: Tables = {schema.name: {} for schema in MARKS}
        for key, mark in work.marks.items():
            tables[schema_of(mark).name][key] = self._mark(mark)
        tables["known_points"] = {k: self._known_point(p) for k, p in work.known_points.items()}
        by_photo: dict[str, Mapping[Path, dict[str, Any]]] = {
            "sources": {path: self._source(source) for path, source in work.sources.items()},
            "overrides": {path: {"pose": _given(pose)} for path, pose in work.overrides.items()},
            "alignment": {path: {"pose": _given(pose)} for path, pose in work.alignment.items()},
            "reviewed": {path: {} for path in work.reviewed},
            "photo_entries": {path: {"entries": each} for path, each in work.photo_entries.items()},
            "stamps": {path: {"stamp": stamp} for path, stamp in work.stamps.items()},
        }
        lists: dict[str, Mapping[str, Any]] = {
            HEAD: self._head(work),
            "model_overrides": {key: _given(pose) for key, pose in work.model_overrides.items()},
            "categories": {name: asdict(each) for name, each in work.categories.items()},
            "user_fields": {name: asdict(each) for name, each in work.user_fields.items()},
            "entries": work.entries,
            "set_aside": {key: self._set_aside(each) for key, each in work.set_aside.items()},
        }
        for name, values in by_photo.items():
            texts = ((self._anchor.text(path), value) for path, value in values.items())
            lists[name] = {text: {"photo": text, **value} for text, value in texts}
        for name, listed in lists.items():
            tables[name] = {key: {"value": self._json(value)} for key, value in listed.items()}
        return tables

    def _head(self, work: Work) -> dict[str, Any]:
        return {
            "inputs": [self._anchor.text(path) for path in work.inputs],
            "settings": self._settings(work.settings),
            "alignment_on": work.alignment_on,
            "alignment_summary": work.alignment_summary,
            "alignment_terrain": work.alignment_terrain,
            "surface": work.surface,
        }

    def _settings(self, settings: Settings) -> dict[str, Any]:
        values = {
            option.name: value
            for option in SETTING_OPTIONS
            if (value := getattr(settings, option.name)) != option.default
        }
        for name in _FILE_SETTINGS & set(values):
            text = os.fspath(values[name])
            is_file = os.path.isabs(text) and not text.startswith("/vsi")
            values[name] = {"path": self._anchor.text(text)} if is_file else text
        return values

    def _mark(self, mark: Mark) -> Row:
        pixels: dict[str, Any]
        if isinstance(mark, Pin):
            pixels = {
                "sightings": [self._sighting(each) for each in mark.sightings],
                "top": mark.top and self._sighting(mark.top),
            }
            if mark.repeats:
                pixels["repeats"] = [self._sighting(each) for each in mark.repeats]
        else:
            photo = self._anchor.text(mark.path)
            pixels = {"photo": photo, "stamp": mark.stamp, "points": mark.pixels}
            if mark.plane is not None:
                pixels["plane"] = mark.plane
        return {
            **{name: getattr(mark, name) for name in OWN_FIELDS},
            "created": mark.created or None,
            "pixels": self._json(pixels),
            "fields": self._json(mark.values) if mark.values else None,
            "entries": self._json(mark.entries) if mark.entries else None,
        }

    def _sighting(self, sighting: Sighting) -> dict[str, Any]:
        photo = self._anchor.text(sighting.path)
        return {"photo": photo, "u": sighting.u, "v": sighting.v, "stamp": sighting.stamp}

    def _known_point(self, point: KnownPoint) -> Row:
        return {
            "geom": point_blob(point.lon, point.lat),
            "name": point.name,
            "lat": float(point.lat),
            "lon": float(point.lon),
            "elevation": None if point.elevation is None else float(point.elevation),
            "pixels": self._json(self._sighting(point.sighting)),
        }

    def _source(self, source: Source) -> dict[str, Any]:
        files = {role: self._anchor.text(path) for role, path in source.files.items()}
        return {"kind": source.kind, "files": files, "values": source.values}

    def _set_aside(self, kept: SetAside) -> dict[str, Any]:
        return {
            "photo": self._anchor.text(kept.path),
            "stamp": kept.stamp,
            "override": kept.override and _given(kept.override),
            "alignment": kept.alignment and _given(kept.alignment),
            "alignment_key": kept.alignment_key,
            "reviewed": kept.reviewed,
            "entries": kept.entries,
        }

    def _json(self, value: Any) -> str:
        return json.dumps(value, default=self._plain)

    def _plain(self, value: Any) -> Any:
        if isinstance(value, Path):
            return {PATH_KEY: self._anchor.text(value)}
        if isinstance(value, Mapping):
            return dict(value)
        if not isinstance(value, (np.generic, np.ndarray)):
            raise TypeError(f"{value!r} cannot be stored as JSON")
        return value.tolist()


def computed_cells(mark: Mark, placed: Placed) -> Row:
    schema = schema_of(mark)
    row = placed.row
    names = COMPUTED[schema.name]
    cells = dict(zip(names, map(row.get, names)))
    if isinstance(mark, Pin):
        cells["geom"] = point_blob(row["lon"], row["lat"]) if placed.ok else None
    elif placed.shape is not None:
        cells["geom"] = blob_from_points(schema.geometry, placed.shape)
    cells["taken"] = cells["taken"] and datetime_text(cells["taken"])
    return cells


def _given(pose: Pose) -> dict[str, Any]:
    return {name: value for name, value in vars(pose).items() if value != _POSE_DEFAULTS[name]}
