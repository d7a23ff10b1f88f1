"""Points, lines and polygons with their attributes: from a vector file, a table, or memory."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..coordinates import crs_from_text
from ..errors import GroundpinError, UsageError
from ..gdal import GdalError, read_vectors, vector_layers
from ..geometry.projection import MapShape, ShapeKind
from ..messages import Message, joined
from ..notices import list_in_brief
from ..options import InMemory
from ..records import Column, MultiPolygon
from . import places
from .headers import matching_columns
from .points import add_other_columns
from .table_source import TableSource, open_table

_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx")
_WKT = re.compile(r"(POINT|LINESTRING|POLYGON)[ ZM]*\(", re.IGNORECASE)
_NAMES = ("name", "feature", "plot", "plot_id", "plot_name", "tree_id", "id", "object", "fid")
_KINDS: dict[str, ShapeKind] = {"Point": "point", "LineString": "line", "Polygon": "polygon"}
_LEAST_POINTS = {"point": 1, "line": 2, "polygon": 3}
_MALFORMED = (TypeError, ValueError, LookupError, AttributeError, OverflowError, RecursionError)


@dataclass(frozen=True, eq=False)
class MapFeatures:
    """N features, in the file's order."""

    name: str  # of the file
    shapes: Sequence[MapShape | None]  # in WGS 84; None with no usable geometry
    attributes: Mapping[str, Column]
    messages: Sequence[str] = ()

    def names(self) -> list[str]:
        """By the first usual attribute that tells them all apart, else their numbers from 1."""
        headers = list(self.attributes)
        for alias in _NAMES:
            for column in matching_columns(headers, [alias])[:1]:
                names = texts_from_column(self.attributes[headers[column]])
                if all(names) and len(set(names)) == len(names):
                    return names
        return [str(number) for number in range(1, len(self.shapes) + 1)]


def texts_from_column(column: Column) -> list[str]:
    values = column.tolist() if isinstance(column, np.ndarray) else column
    texts = ["" if value is None or value != value else str(value) for value in values]
    return [text.removesuffix(".0") for text in texts] if values is not column else texts


def read_features(source: Path | InMemory, layer: str | None = None) -> MapFeatures:
    """A table of places is points. In memory, anything with `__geo_interface__` will do."""
    if isinstance(source, InMemory):
        return _from_memory(source)
    if source.suffix.lower() in _TABLE_SUFFIXES:
        table = open_table(source)
        header, _, rows = table.text[:5000].partition("\n")
        if "wkt" not in header.casefold():
            try:
                return _from_table(table)
            except GroundpinError:
                if not _WKT.search(rows):
                    raise
            raise GroundpinError(
                "{file} holds shapes as text. Call their column WKT, and put the header on the "
                "first line.",
                file=source.name,
            )
    return _from_file(source, layer)


def read_area(source: Path | InMemory, layer: str | None = None) -> tuple[MultiPolygon, list[str]]:
    """All the polygons among the features as one area, and what was left out of it."""
    features = read_features(source, layer)
    shapes = [shape for shape in features.shapes if shape and shape.kind == "polygon"]
    messages = list(features.messages)
    if not shapes:
        lack = Message(
            "{file} holds no polygon. Give the area as one, not as a line or its corners.",
            file=features.name,
        )
        raise GroundpinError(joined([lack, *messages]))
    if count := len(features.shapes) - len(shapes):
        text = "{file}: damaged polygons and other shapes, not part of the area: {count:,}."
        messages.append(Message(text, file=features.name, count=count))
    return MultiPolygon([rings for shape in shapes for rings in shape.parts]), messages


def _from_file(path: Path, layer: str | None) -> MapFeatures:
    if not os.path.exists(path):
        raise GroundpinError("{path} is not there. Check the path.", path=path)
    try:
        found = read_vectors(path, layer)
        others = vector_layers(path)[1:]
    except GdalError as error:
        raise GroundpinError(
            "{file} cannot be read as features: {cause}. Give a GeoPackage, GeoJSON, shapefile or "
            "KML, and check the layer's name ({@layer}).",
            file=path.name,
            cause=error,
        ) from None
    note = Message(
        "{file}: the layer {layer} is read, and not {others}. Name another with {@layer}.",
        file=path.name,
        layer=found.name,
        others=list_in_brief(others),
    )
    messages: list[str] = [note] if others and layer is None else []
    return _features(path.name, found.geometries, found.crs, found.columns, messages)


def _from_table(table: TableSource) -> MapFeatures:
    sheet = table.sheet(places.NEEDS)
    if not len(sheet):
        return MapFeatures(sheet.name, [], {})
    columns = places.place_columns(sheet)
    lat, lon, _ = places.read_places(sheet, table.path, columns)
    attributes: dict[str, Column] = {}
    add_other_columns(attributes, sheet, columns[:2])
    points = [{"type": "Point", "coordinates": place} for place in zip(lon, lat)]
    shapes = _shapes(sheet.name, points, crs_from_text(places.WGS84))
    return MapFeatures(sheet.name, shapes, attributes, sheet.messages)


def _from_memory(source: InMemory) -> MapFeatures:
    data = source.data
    whole = getattr(data, "__geo_interface__", data)
    if isinstance(whole, Mapping) and "type" in whole and isinstance(whole["type"], str):
        items = whole.get("features", [whole])
    elif isinstance(whole, (list, tuple)) and all(map(_is_geographic, whole)):
        items = [getattr(item, "__geo_interface__", item) for item in whole]
    else:
        return _from_table(open_table(source))
    try:
        geometries = [item["geometry"] if item["type"] == "Feature" else item for item in items]
        rows = [item.get("properties") or {} for item in items]
        names = dict.fromkeys(name for row in rows for name in row)
        columns = {str(name): [row.get(name) for row in rows] for name in names}
        named = whole["crs"]["properties"]["name"] if "crs" in whole else None
    except _MALFORMED:
        raise UsageError("{name} is not valid GeoJSON. Check it.", name=source.name) from None
    crs = getattr(data, "crs", None) or named
    crs = crs and crs_from_text(crs.to_wkt() if hasattr(crs, "to_wkt") else str(crs), source.name)
    return _features(source.name, geometries, crs, columns, [])


def _is_geographic(item: Any) -> bool:
    if hasattr(item, "__geo_interface__"):
        return True
    return (
        isinstance(item, Mapping) and "type" in item and bool({"coordinates", "geometry"} & {*item})
    )


def _features(
    name: str,
    geometries: Sequence[Any],
    crs: Any,
    columns: Mapping[str, Sequence[Any]],
    messages: Sequence[str],
) -> MapFeatures:
    attributes = {header: _typed(values) for header, values in columns.items()}
    return MapFeatures(name, _shapes(name, geometries, crs), attributes, messages)


def _typed(values: Sequence[Any]) -> Column:
    """Numbers as an array, and all else as text."""
    given = [value for value in values if value is not None]
    is_number = (isinstance(v, (int, float, np.number)) and not isinstance(v, bool) for v in given)
    if given and all(is_number) and all(abs(value) < 2**53 or value != value for value in given):
        return np.array([np.nan if value is None else value for value in values])
    return [None if value is None else str(value) for value in values]


def _shapes(name: str, geometries: Sequence[Any], crs: Any) -> list[MapShape | None]:
    shapes = list(map(_shape, geometries))
    lines = [line for shape in shapes if shape for part in shape.parts for line in part]
    if not lines:
        return shapes
    x, y = np.concatenate(lines).T
    transformer = places.transformer_to_wgs84(crs or crs_from_text(places.WGS84), name)
    lat, lon = places.degrees_from_grid(transformer, x, y)
    if np.isinf(lat).any():
        raise GroundpinError(
            "{file}: its coordinates are not in {crs}. Save it with the CRS that they are in.",
            file=name,
            crs=crs.name if crs else Message("degrees, and it names no CRS"),
        )
    ends = np.cumsum([len(line) for line in lines])
    for line, degrees in zip(lines, np.split(np.column_stack([lon, lat]), ends[:-1])):
        line[:] = degrees
    return shapes


def _shape(geometry: Any) -> MapShape | None:
    """Of a collection of several kinds, the polygons count, or else the lines."""
    try:
        parts = list(_parts(getattr(geometry, "__geo_interface__", geometry)))
    except _MALFORMED:
        return None
    for kind in reversed(_KINDS.values()):
        if own := [lines for each, lines in parts if each == kind]:
            return MapShape(kind, own)
    return None


def _parts(geometry: Mapping[str, Any]) -> Iterator[tuple[ShapeKind, list[np.ndarray]]]:
    if geometry["type"] == "GeometryCollection":
        for member in geometry["geometries"]:
            yield from _parts(member)
        return
    kind = _KINDS[geometry["type"].removeprefix("Multi")]
    is_multi = geometry["type"].startswith("Multi")
    for part in geometry["coordinates"] if is_multi else [geometry["coordinates"]]:
        lines = [np.array(each, dtype=float, ndmin=2)[:, :2] for each in _lines_of(kind, part)]
        if kind == "polygon":
            lines = [ring[:-1] if (ring[0] == ring[-1]).all() else ring for ring in lines]
        is_sound = all(line.shape[1] == 2 and np.isfinite(line).all() for line in lines)
        if lines and is_sound and len(lines[0]) >= _LEAST_POINTS[kind]:
            yield kind, lines


def _lines_of(kind: ShapeKind, coordinates: Any) -> Any:
    return coordinates if kind == "polygon" else [coordinates]
