"""The GeoPackage that the map's layers read, so that a project opens without the plugin.

It is derived from the work, and QGIS may open it as it likes without risk to the pins file. What
users change in it is found by comparing each row with the values that were last written.
"""

from __future__ import annotations

import json
import sqlite3
from collections.abc import Collection, Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import GroundpinError
from ..geometry.uncertainty import ellipse_rings
from ..records import ELLIPSE, Field, Schema, Table
from ..writers.geopackage import column_values, geometry_blobs
from ..writers.gpkg_database import GeoPackage, Row, TableDefinition, transaction
from .categories import with_categories_named
from .placed import MARKS, PINS, Placed, schema_of, table_from_marks, user_columns, value_of_kind
from .work import Mark, UserField, Work, with_entry

#: The columns of a mark that users may edit, besides their own fields.
EDITABLE = ("name", "category", "note")
ELLIPSES = Schema(
    "ellipses",
    "polygon",
    (*(each for each in PINS.fields if each.name in ("number", "name", "category")), *ELLIPSE),
)

_WRITTEN = "groundpin_written"  # by a mark's id: its table, and its editable values as written
_COLUMNS = "columns"  # the row of that table that lists the columns as written
_PATIENCE_S = 0.25
_KINDS = {"BOOLEAN": "flag", "REAL": "real", "DOUBLE": "real", "FLOAT": "real"}


@dataclass(frozen=True)
class LayerRows:
    """A table, ready to be stored. Making it takes longer than storing it."""

    schema: Schema
    values: list[tuple[Any, ...]]  # the geometry, then the fields
    box: tuple[float, ...] | None

    @classmethod
    def of(cls, table: Table, only_placed: bool = False) -> LayerRows:
        blobs, boxes = geometry_blobs(table, multi=table.schema.geometry != "point")
        columns = [column_values(table, each) for each in table.schema.fields]
        values = [row for row in zip(blobs, *columns) if row[0] or not only_placed]
        boxes = boxes[np.isfinite(boxes).all(axis=1)]
        box = (*boxes[:, :2].min(axis=0), *boxes[:, 2:].max(axis=0)) if len(boxes) else None
        return cls(table.schema, values, box and tuple(map(float, box)))

    @property
    def columns(self) -> list[str]:
        return ["geom", *(each.name for each in self.schema.fields)]


class MapRows:
    """The marks with these ids, or all, ready to be stored. Any thread can make it."""

    def __init__(
        self, work: Work, placed: Mapping[str, Placed], keys: Collection[str] | None = None
    ) -> None:
        self.work = work
        self.placed = placed
        self.keys = keys
        self.cells: dict[str, dict[str, Row]] = {_WRITTEN: {}}  # by table, then by id
        self.boxes: dict[str, tuple[float, ...] | None] = {}
        self.without_ellipse: list[str] = []
        marks = work.marks
        chosen = list(marks.values()) if keys is None else [marks[k] for k in keys if k in marks]
        chosen.sort(key=lambda mark: mark.number)
        for schema in MARKS:
            if alike := [mark for mark in chosen if schema_of(mark) is schema]:
                table = table_from_marks(schema, alike, placed, work.user_fields)
                ids = [mark.id for mark in alike]
                self._add_marks(table, ids)
                if schema is PINS:
                    self._add_ellipses(table, ids)

    def is_all_of(self, work: Work, placed: Mapping[str, Placed]) -> bool:
        is_same = work.marks == self.work.marks and work.user_fields == self.work.user_fields
        return self.keys is None and placed is self.placed and is_same

    def _add(self, table: Table, ids: list[str]) -> dict[str, Row]:
        rows = LayerRows.of(table)
        columns = rows.columns
        cells = {key: dict(zip(columns, values)) for key, values in zip(ids, rows.values)}
        self.cells[table.schema.name] = cells
        self.boxes[table.schema.name] = rows.box
        return cells

    def _add_marks(self, table: Table, ids: list[str]) -> None:
        editable = [*EDITABLE, *user_columns(self.work.user_fields)]
        for key, row in self._add(table, ids).items():
            own = {column: _plain(row[column]) for column in editable}
            row.update(own)
            self.cells[_WRITTEN][key] = {"value": json.dumps([table.schema.name, own])}

    def _add_ellipses(self, pins: Table, ids: list[str]) -> None:
        cells = self._add(_ellipses(pins), ids)
        self.without_ellipse = [key for key, row in cells.items() if not row["geom"]]
        for key in self.without_ellipse:
            del cells[key]


@dataclass
class LayerEdits:
    """What was done to the pins and drawings in QGIS's own tables and forms."""

    values: dict[str, Row] = field(default_factory=dict)  # by id, the cells that were changed
    deleted: list[str] = field(default_factory=list)
    new_fields: dict[str, UserField] = field(default_factory=dict)
    added: int = 0  # features that were drawn on the map, and so have no pixels

    def applied_to(self, work: Work) -> Work:
        fields = dict(work.user_fields)
        for name, new in self.new_fields.items():
            if name.lower() not in map(str.lower, user_columns(fields)):
                fields[name] = replace(new, position=len(fields))
        columns = {**user_columns(fields), **{n: fields[n] for n in self.new_fields if n in fields}}
        marks = work.marks
        edited = [
            _edited(marks[k], cells, columns) for k, cells in self.values.items() if k in marks
        ]
        work = work.with_items(edited).without_items(marks[k] for k in self.deleted if k in marks)
        work = with_categories_named(work, (mark.category for mark in edited))
        return replace(work, user_fields=fields) if fields != work.user_fields else work


class MapFile:
    def __init__(self, path: Path) -> None:
        self.path = path

    def copy_to(self, path: Path) -> MapFile:
        """Feature ids stay the same, so selections and unsaved edits still apply."""
        with self._explaining(path):
            path.parent.mkdir(exist_ok=True)
            with closing(sqlite3.connect(path, timeout=_PATIENCE_S)) as target:
                target.execute("BEGIN IMMEDIATE")  # `backup` would wait for ever on a lock
                target.rollback()
                with closing(sqlite3.connect(self.path)) as source:
                    source.backup(target)
        return MapFile(path)

    def replace_table(self, rows: LayerRows) -> None:
        table = _definition(rows.schema, keyed=False)
        with self._transaction() as file:
            file.start()
            if not _has_columns(file, table):
                file.drop(table.name)
                file.provide(table)
            file.run("DELETE FROM {}", table.name)
            numbered = ((fid, *values) for fid, values in enumerate(rows.values, 1))
            file.append(table.name, ["fid", *rows.columns], numbered)
            file.set_extent(table.name, rows.box or (None,) * 4)

    def write_marks(self, rows: MapRows) -> None:
        """Take in the `edits` before writing all the marks.

        When only some are written, a cell that is as it was last written is left alone, with any
        edit that is not yet taken in.
        """
        with self._transaction() as file:
            if rows.keys is None:
                _provide_tables(file, rows.work)
            written = file.read(_WRITTEN, rows.keys)
            gone = [key for key in written if key not in rows.work.marks and key != _COLUMNS]
            for name in (*(schema.name for schema in MARKS), ELLIPSES.name, _WRITTEN):
                file.write(name, {}, gone)
            file.write(ELLIPSES.name, {}, rows.without_ellipse)
            for name, cells in rows.cells.items():
                if rows.keys is not None and name not in (ELLIPSES.name, _WRITTEN):
                    cells = {key: _changed(row, written.get(key)) for key, row in cells.items()}
                file.write(name, cells)
                _extend(file, name, rows.boxes.get(name))

    def mark_ids(self) -> set[str]:
        """Of the pins and drawings that were written to it."""
        with self._transaction(writing=False) as file:
            is_there = _WRITTEN in file.table_names()
            return set(file.read(_WRITTEN)) - {_COLUMNS} if is_there else set()

    def edits(self) -> LayerEdits:
        edits = LayerEdits()
        with self._transaction(writing=False) as file:
            names = file.table_names()
            if _WRITTEN not in names:
                return edits
            written = {key: json.loads(row["value"]) for key, row in file.read(_WRITTEN).items()}
            for name, known in written.pop(_COLUMNS, {}).items():
                if "id" in file.columns(name):
                    ours = {key: cells for key, (table, cells) in written.items() if table == name}
                    _collect_edits(file, name, known, ours, edits)
        return edits

    @contextmanager
    def _transaction(self, writing: bool = True) -> Iterator[GeoPackage]:
        begun = transaction(self.path, writing=writing, patience_s=_PATIENCE_S, durable=False)
        with self._explaining(self.path), begun as file:
            yield file

    @contextmanager
    def _explaining(self, path: Path) -> Iterator[None]:
        try:
            yield
        except (sqlite3.Error, OSError, ValueError, TypeError) as error:
            text = "The map's layers cannot be written to {path}: {error}."
            raise GroundpinError(text, path=path, error=error) from error


def _definition(schema: Schema, keyed: bool = True) -> TableDefinition:
    multi = schema.geometry != "point"  # a shape comes in parts where it crosses the antimeridian
    return TableDefinition(schema.name, schema.fields, schema.geometry, multi, keyed)


def _has_columns(file: GeoPackage, table: TableDefinition) -> bool:
    there = file.columns(table.name)
    return {name: kind for name, kind in there.items() if name not in ("fid", "id")} == table.types


def _provide_tables(file: GeoPackage, work: Work) -> None:
    """A table whose columns have changed is made anew, with the features that are not ours."""
    file.start()
    file.run("CREATE TABLE IF NOT EXISTS {} (id TEXT PRIMARY KEY, value TEXT)", _WRITTEN)
    own = [Field(name, each.kind) for name, each in user_columns(work.user_fields).items()]
    tables = [_definition(schema.plus(own)) for schema in MARKS]
    for table in (*tables, _definition(ELLIPSES)):
        if not _has_columns(file, table):
            there = file.columns(table.name)
            kept = [name for name in ("fid", "id", *table.types) if name in there]
            query = "SELECT " + ", ".join(["{}"] * len(kept)) + " FROM {}"  # nosec B608
            rows = file.run(query, *kept, table.name).fetchall() if kept else []
            file.drop(table.name)
            file.provide(table)
            if rows:
                file.append(table.name, kept, rows)
        file.set_extent(table.name)
    columns = {table.name: list(table.types) for table in tables}
    file.write(_WRITTEN, {_COLUMNS: {"value": json.dumps(columns)}})


def _changed(row: Row, written: Row | None) -> Row:
    before = json.loads(written["value"])[1] if written else {}
    return {name: cell for name, cell in row.items() if name not in before or before[name] != cell}


def _extend(file: GeoPackage, table: str, box: tuple[float, ...] | None) -> None:
    """Without a stored extent, QGIS would read every feature after each click."""
    if box:
        query = "SELECT min_x, min_y, max_x, max_y FROM gpkg_contents WHERE table_name = ?"
        known = file.run(query, values=[table]).fetchone()
        both = [box] if None in known else [box, known]
        west, south, east, north = zip(*both)
        file.set_extent(table, (min(west), min(south), max(east), max(north)))


def _ellipses(pins: Table) -> Table:
    names = ("lat", "lon", *(each.name for each in ELLIPSE))
    values = np.array([pins.columns[name] for name in names], dtype=float).T
    known = np.isfinite(values).all(axis=1)
    drawn = iter(ellipse_rings(*values[known].T))
    rings = [next(drawn) if is_known else None for is_known in known]
    return Table(ELLIPSES, pins.columns, rings)


def _collect_edits(
    file: GeoPackage, table: str, known: list[str], written: Mapping[str, Row], edits: LayerEdits
) -> None:
    new = {
        name: UserField(name, "integer" if "INT" in kind else _KINDS.get(kind, "text"))  # type: ignore[arg-type]
        for name, kind in file.columns(table).items()
        if name not in ("fid", "id", *known)
    }
    edits.new_fields.update(new)
    rows = file.read(table)
    edits.added += file.run("SELECT count(*) FROM {}", table).fetchone()[0]
    edits.added -= len(rows.keys() & written.keys())
    edits.deleted += [key for key in written if key not in rows]
    for key in filter(rows.__contains__, written):
        row = rows[key]
        before = {**dict.fromkeys(new), **written[key]}
        if cells := {c: row[c] for c in before if c in row and _plain(row[c]) != before[c]}:
            edits.values[key] = cells


def _edited(mark: Mark, cells: Row, columns: Mapping[str, UserField]) -> Mark:
    words = {name: str(cells[name] or "").strip() for name in EDITABLE if name in cells}
    values = mark.values
    for column in cells.keys() & columns.keys():
        own = columns[column]
        values = with_entry(values, own.name, value_of_kind(cells[column], own.kind))
    return replace(mark, **words, values=values)  # type: ignore[arg-type]


def _plain(value: Any) -> Any:
    """Empty is NULL, however it was spelt."""
    return None if value == "" or value != value else value
