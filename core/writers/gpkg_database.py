"""The tables of a GeoPackage, through SQLite itself: for exports, the pins file and the map.

GDAL is several times slower, waits five seconds on a lock, and takes a lock for a full disk.
"""

from __future__ import annotations

import sqlite3
import struct
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import pyproj

from ..records import Field
from .wkb import points_from_blob

Row = dict[str, Any]

WGS84 = 4326

_APPLICATION_ID = int.from_bytes(b"GPKG", "big")
_FIRST_OWN_SRS_ID = 100_000
_BATCH = 5000
_MOST_PARAMETERS = 900
#: SQLite's own 2 MB hold 2,000 pins. Beyond its cache, a change rewrites each page many times.
_CACHE_KB = 64_000
_COLUMN_TYPES = {
    "text": "TEXT",
    "integer": "INTEGER",
    "real": "REAL",
    "flag": "BOOLEAN",
    "time": "DATETIME",
}
_GEOMETRY_TYPES = {"point": "POINT", "line": "LINESTRING", "polygon": "POLYGON"}
_WGS84_WKT = (
    'GEOGCS["WGS 84",DATUM["WGS_1984",SPHEROID["WGS 84",6378137,298.257223563]],'
    'PRIMEM["Greenwich",0],UNIT["degree",0.0174532925199433],'
    'AXIS["Latitude",NORTH],AXIS["Longitude",EAST],AUTHORITY["EPSG","4326"]]'
)
_SYSTEMS = (
    ("Undefined Cartesian", -1, "NONE", -1, "undefined"),
    ("Undefined geographic", 0, "NONE", 0, "undefined"),
    ("WGS 84", WGS84, "EPSG", WGS84, _WGS84_WKT),
)
_CATALOGUE = (
    """CREATE TABLE IF NOT EXISTS gpkg_spatial_ref_sys (srs_name TEXT NOT NULL,
    srs_id INTEGER NOT NULL PRIMARY KEY, organization TEXT NOT NULL,
    organization_coordsys_id INTEGER NOT NULL, definition TEXT NOT NULL, description TEXT)""",
    """CREATE TABLE IF NOT EXISTS gpkg_contents (table_name TEXT NOT NULL PRIMARY KEY,
    data_type TEXT NOT NULL, identifier TEXT UNIQUE, description TEXT DEFAULT '',
    last_change DATETIME NOT NULL DEFAULT (strftime('%Y-%m-%dT%H:%M:%fZ','now')),
    min_x DOUBLE, min_y DOUBLE, max_x DOUBLE, max_y DOUBLE,
    srs_id INTEGER REFERENCES gpkg_spatial_ref_sys(srs_id))""",
    """CREATE TABLE IF NOT EXISTS gpkg_geometry_columns (
    table_name TEXT NOT NULL UNIQUE REFERENCES gpkg_contents(table_name),
    column_name TEXT NOT NULL, geometry_type_name TEXT NOT NULL,
    srs_id INTEGER NOT NULL REFERENCES gpkg_spatial_ref_sys(srs_id),
    z TINYINT NOT NULL, m TINYINT NOT NULL, PRIMARY KEY (table_name, column_name))""",
)
#: The catalogues in which GDAL and the standard's extensions keep rows about a table.
_ABOUT_TABLES = (
    "gpkg_extensions",
    "gpkg_data_columns",
    "gpkg_metadata_reference",
    "gpkg_ogr_contents",
    "gpkg_geometry_columns",
    "gpkg_contents",
)
_ADD_SYSTEM = """INSERT OR IGNORE INTO gpkg_spatial_ref_sys
    (srs_name, srs_id, organization, organization_coordsys_id, definition) VALUES (?, ?, ?, ?, ?)"""
_EXTENSIONS = """CREATE TABLE IF NOT EXISTS gpkg_extensions (table_name TEXT, column_name TEXT,
    extension_name TEXT NOT NULL, definition TEXT NOT NULL, scope TEXT NOT NULL,
    CONSTRAINT ge_tce UNIQUE (table_name, column_name, extension_name))"""
_RTREE = ("gpkg_rtree_index", "http://www.geopackage.org/spec120/#extension_rtree", "write-only")

# The standard's triggers, which keep an R-tree in step with its table.
_HAS_SHAPE = "(NEW.{geom} NOT NULL AND NOT ST_IsEmpty(NEW.{geom}))"
_PUT_BOX = """INSERT OR REPLACE INTO {rtree} VALUES (NEW.{fid},
    ST_MinX(NEW.{geom}), ST_MaxX(NEW.{geom}), ST_MinY(NEW.{geom}), ST_MaxY(NEW.{geom}));"""
_DROP_BOX = "DELETE FROM {rtree} WHERE id = OLD.{fid};"
_DROP_BOTH = "DELETE FROM {rtree} WHERE id IN (OLD.{fid}, NEW.{fid});"
_SAME_ROW = "UPDATE OF {geom} ON {table} WHEN OLD.{fid} = NEW.{fid} AND "
_OTHER_ROW = "UPDATE ON {table} WHEN OLD.{fid} != NEW.{fid} AND "
_TRIGGERS = {
    "insert": ("INSERT ON {table} WHEN " + _HAS_SHAPE, _PUT_BOX),
    "update1": (_SAME_ROW + _HAS_SHAPE, _PUT_BOX),
    "update2": (_SAME_ROW + "NOT " + _HAS_SHAPE, _DROP_BOX),
    "update3": (_OTHER_ROW + _HAS_SHAPE, _DROP_BOX + _PUT_BOX),
    "update4": (_OTHER_ROW + "NOT " + _HAS_SHAPE, _DROP_BOTH),
    "delete": ("DELETE ON {table} WHEN OLD.{geom} NOT NULL", _DROP_BOX),
}


@dataclass(frozen=True)
class TableDefinition:
    name: str
    fields: tuple[Field, ...]
    geometry: str | None = None
    multi: bool = False  # the geometry has parts
    keyed: bool = True  # it has a unique text column `id`, by which its rows are read and written
    srs_id: int = WGS84
    description: str = ""
    fid: str = "fid"
    geom: str = "geom"

    @property
    def types(self) -> dict[str, str]:
        """The SQL type of each column but the keys."""
        types = {}
        if self.geometry:
            types[self.geom] = ("MULTI" if self.multi else "") + _GEOMETRY_TYPES[self.geometry]
        return {**types, **{field.name: _COLUMN_TYPES[field.kind] for field in self.fields}}


class GeoPackage:
    """An open transaction. Names are quoted and values are parameters, so any text will do."""

    def __init__(self, connection: sqlite3.Connection) -> None:
        self._connection = connection

    def run(self, statement: str, *names: str, values: Sequence[Any] = ()) -> sqlite3.Cursor:
        """Runs the statement with the names of tables and columns in place of its `{}`."""
        return self._connection.execute(statement.format(*map(_quoted, names)), values)

    def table_names(self) -> set[str]:
        return {name for (name,) in self.run("SELECT name FROM sqlite_master WHERE type='table'")}

    def columns(self, table: str) -> dict[str, str]:
        """The type of each column. Empty if there is no such table."""
        return dict(self.run("SELECT name, type FROM pragma_table_info(?)", values=[table]))

    def description(self, table: str) -> str:
        query = "SELECT description FROM gpkg_contents WHERE lower(table_name) = lower(?)"
        return next((text or "" for (text,) in self.run(query, values=[table])), "")

    def start(self) -> None:
        """Makes an empty database a GeoPackage, or one of rasters ready for features."""
        if not self.table_names():
            self.run(f"PRAGMA application_id = {_APPLICATION_ID}")
            self.run("PRAGMA user_version = 10200")
        for statement in _CATALOGUE:
            self.run(statement)
        self._connection.executemany(_ADD_SYSTEM, _SYSTEMS)

    def srs_id(self, crs: pyproj.CRS) -> int:
        """The number by which this file knows the CRS, which is added if need be."""
        wkt = crs.to_wkt("WKT1_GDAL") or crs.to_wkt()
        code = crs.to_epsg(min_confidence=100)
        systems = "SELECT srs_id, organization, organization_coordsys_id, definition FROM {}"
        known = self.run(systems, "gpkg_spatial_ref_sys").fetchall()
        for srs_id, authority, its_code, its_wkt in known:
            if its_wkt == wkt or (authority.upper(), its_code) == ("EPSG", code):
                return int(srs_id)
        taken = {row[0] for row in known}
        srs_id = code if code and code not in taken else max(_FIRST_OWN_SRS_ID, max(taken) + 1)
        authority = "EPSG" if code else "NONE"
        self.run(_ADD_SYSTEM, values=[crs.name, srs_id, authority, code or srs_id, wkt])
        return int(srs_id)

    def provide(self, table: TableDefinition) -> None:
        """Adds the table, or the columns that it lacks."""
        there = {name.lower() for name in self.columns(table.name)}
        if not there:
            self._create(table)
            return
        for column, kind in table.types.items():
            if column.lower() not in there:
                self.run("ALTER TABLE {} ADD COLUMN {} " + kind, table.name, column)

    def drop(self, table: str) -> None:
        """Removes the table with its index, and all that the catalogues say of it."""
        query = "SELECT column_name FROM gpkg_geometry_columns WHERE lower(table_name) = lower(?)"
        for (geom,) in self.run(query, values=[table]).fetchall():
            self.run("DROP TABLE IF EXISTS {}", f"rtree_{table}_{geom}")
        self.run("DROP TABLE IF EXISTS {}", table)
        for catalogue in self.table_names().intersection(_ABOUT_TABLES):
            self.run("DELETE FROM {} WHERE lower(table_name) = lower(?)", catalogue, values=[table])

    def read(self, table: str, keys: Iterable[str] | None = None) -> dict[str, Row]:
        """The rows by their `id`: all that have one, or those with these keys."""
        columns = list(self.columns(table))
        query = "SELECT * FROM {} WHERE id NOT NULL ORDER BY rowid"
        found = (
            self.run(query, table)
            if keys is None
            else self._for_keys("SELECT * FROM {}", table, keys)
        )
        rows = (dict(zip(columns, values)) for values in found)
        return {row["id"]: row for row in rows}

    def write(
        self, table: str, rows: Mapping[str, Row], gone: Iterable[str] = (), adding: bool = True
    ) -> None:
        """Sets the given columns of each row. With `adding`, a row whose key is new is added."""
        self._for_keys("DELETE FROM {}", table, gone)
        for key, row in rows.items():
            columns = (*row, "id")
            values = [*row.values(), key]
            try:
                self._put(table, columns, values, adding)
            except UnicodeEncodeError:
                self._put(table, columns, list(map(storable, values)), adding)

    def append(self, table: str, columns: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
        self._connection.executemany(_insert(table, tuple(columns)), rows)

    def set_extent(self, table: str, box: Sequence[float | None] = (None,) * 4) -> None:
        """West, south, east and north. GDAL trusts a stored extent, and computes a missing one."""
        self.run(
            """UPDATE gpkg_contents SET last_change = strftime('%Y-%m-%dT%H:%M:%fZ', 'now'),
            min_x = ?, min_y = ?, max_x = ?, max_y = ? WHERE table_name = ?""",
            values=[*box, table],
        )

    def index(self, table: TableDefinition, boxes: np.ndarray) -> None:
        """Adds an R-tree to a new table, from each row's west, south, east and north, or NaN."""
        rows = np.flatnonzero(np.isfinite(boxes).all(axis=1))
        if len(rows):
            low, high = boxes[rows, :2].min(axis=0), boxes[rows, 2:].max(axis=0)
            self.set_extent(table.name, [*low.tolist(), *high.tolist()])
        if not self.run("SELECT sqlite_compileoption_used('ENABLE_RTREE')").fetchone()[0]:
            return
        rtree = f"rtree_{table.name}_{table.geom}"
        self.run("CREATE VIRTUAL TABLE {} USING rtree(id, minx, maxx, miny, maxy)", rtree)
        for part in np.split(rows, range(_BATCH, len(rows), _BATCH)):
            entries = zip((part + 1).tolist(), *boxes[part].T.tolist())
            self.append(rtree, ("id", "minx", "miny", "maxx", "maxy"), entries)
        self.run(_EXTENSIONS)
        entry = [table.name, table.geom, *_RTREE]
        self.run("INSERT INTO gpkg_extensions VALUES (?, ?, ?, ?, ?)", values=entry)
        names = {"rtree": rtree, "table": table.name, "fid": table.fid, "geom": table.geom}
        names = {role: _quoted(name) for role, name in names.items()}
        for name, (event, action) in _TRIGGERS.items():
            body = f"AFTER {event} BEGIN {action} END".format(**names)
            self._connection.execute(f"CREATE TRIGGER {_quoted(f'{rtree}_{name}')} {body}")

    def _for_keys(self, statement: str, table: str, keys: Iterable[str]) -> list[tuple[Any, ...]]:
        """Runs it on the rows with these keys, and gives what it selects."""
        wanted = list(map(storable, keys))
        found = []
        for start in range(0, len(wanted), _MOST_PARAMETERS):
            batch = wanted[start : start + _MOST_PARAMETERS]
            query = statement + " WHERE id IN (" + ", ".join("?" * len(batch)) + ")"
            found += self.run(query, table, values=batch).fetchall()
        return found

    def _put(self, table: str, columns: tuple[str, ...], values: list[Any], adding: bool) -> None:
        """The last of the columns is the key."""
        updated = self._connection.execute(_update(table, columns), [*values, values[-1]])
        if adding and not updated.rowcount:
            self._connection.execute(_insert(table, columns), values)

    def _create(self, table: TableDefinition) -> None:
        columns = {table.fid: "INTEGER PRIMARY KEY AUTOINCREMENT NOT NULL"}
        if table.keyed:
            columns["id"] = "TEXT UNIQUE"
        columns.update(table.types)
        declarations = ", ".join("{} " + kind for kind in columns.values())
        self.run("CREATE TABLE {} (" + declarations + ")", table.name, *columns)
        kind, srs_id = ("features", table.srs_id) if table.geometry else ("attributes", None)
        self.run(
            """INSERT OR REPLACE INTO gpkg_contents
            (table_name, identifier, data_type, description, srs_id) VALUES (?, ?, ?, ?, ?)""",
            values=[table.name, self._free_title(table.name), kind, table.description, srs_id],
        )
        if table.geometry:
            self.run(
                "INSERT OR REPLACE INTO gpkg_geometry_columns VALUES (?, ?, ?, ?, 0, 0)",
                values=[table.name, table.geom, table.types[table.geom], srs_id],
            )

    def _free_title(self, table: str) -> str | None:
        """The table's name, unless another table has that as its title."""
        query = "SELECT 1 FROM gpkg_contents WHERE identifier = ?1 AND table_name != ?1"
        return None if self.run(query, values=[table]).fetchone() else table


@contextmanager
def transaction(
    path: Path, *, writing: bool, patience_s: float, durable: bool = True
) -> Iterator[GeoPackage]:
    """All of the block's changes reach the file, or none. The file is closed afterwards.

    One that is not `durable` does not wait for the disk, so a power cut can undo it.
    """
    with closing(sqlite3.connect(path, timeout=patience_s, isolation_level=None)) as connection:
        _offer_index_functions(connection)
        if not durable:
            connection.execute("PRAGMA synchronous = OFF")
        connection.execute(f"PRAGMA cache_size = -{_CACHE_KB}")
        connection.execute("BEGIN IMMEDIATE" if writing else "BEGIN")
        yield GeoPackage(connection)
        connection.execute("COMMIT")


def storable(value: Any) -> Any:
    """A file's name may hold bytes that are not UTF-8."""
    return value.encode("utf-8", "backslashreplace").decode() if isinstance(value, str) else value


def _offer_index_functions(connection: sqlite3.Connection) -> None:
    """Those that a spatial index's triggers call, in case the user has added one in QGIS."""

    def bound(axis: int, pick: Any) -> Any:
        return lambda blob: blob and float(pick(points_from_blob(blob)[:, axis]))

    def is_empty(blob: bytes | None) -> bool:
        try:
            return not blob or not len(points_from_blob(blob))
        except (struct.error, ValueError, IndexError):
            return True

    connection.create_function("ST_IsEmpty", 1, is_empty)
    for axis, letter in enumerate("XY"):
        connection.create_function(f"ST_Min{letter}", 1, bound(axis, min))
        connection.create_function(f"ST_Max{letter}", 1, bound(axis, max))


def _quoted(name: str) -> str:
    return '"' + storable(name).replace('"', '""') + '"'


@lru_cache(maxsize=64)
def _insert(table: str, columns: tuple[str, ...]) -> str:
    return "INSERT INTO {} ({}) VALUES ({})".format(*_statement_parts(table, columns))  # nosec B608


@lru_cache(maxsize=64)
def _update(table: str, columns: tuple[str, ...]) -> str:
    return "UPDATE {} SET ({}) = ({}) WHERE id = ?".format(*_statement_parts(table, columns))  # nosec B608


def _statement_parts(table: str, columns: Sequence[str]) -> tuple[str, str, str]:
    return _quoted(table), ", ".join(map(_quoted, columns)), ", ".join("?" * len(columns))
