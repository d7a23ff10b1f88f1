"""A north-up grid of square cells on a map in metres: what a raster result is drawn on."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple, Union

import numpy as np
import pyproj

from .geodesy import Places, places_from_offsets, wrapped

BLOCK = 512


class CellBlock(NamedTuple):
    """A rectangle of cells."""

    left: int
    top: int
    columns: int
    rows: int


class ScaledCrs(NamedTuple):
    """Any CRS as a map in metres: its coordinates, times their length on the ground nearby."""

    definition: str
    metres_per_x: float
    metres_per_y: float

    @classmethod
    def near(cls, crs: pyproj.CRS, lat: float, lon: float) -> ScaledCrs:
        """A projection that is true to scale within 1% keeps its own unit, so cells stay round."""
        steps = places_from_offsets(Places.of(lat, lon, 0), np.array([[0, 0, 0], *np.eye(3)[:2]]))
        points = _transformed(4326, crs.srs, lon + wrapped(steps.lon - lon), steps.lat)
        with np.errstate(invalid="ignore", divide="ignore"):
            metres = 1 / np.hypot(*(points[1:] - points[0]))
        unit = crs.axis_info[0].unit_conversion_factor
        if crs.is_projected and np.abs(metres / unit - 1).max() < 0.01:
            return cls(crs.srs, unit, unit)
        if crs.is_projected and abs(metres[0] / metres[1] - 1) < 0.01:
            metres[:] = metres.mean()
        return cls(crs.srs, *metres.tolist())


#: The EPSG code of a projection in metres, or any other CRS.
MapCrs = Union[int, ScaledCrs]


def metric_crs(lat: np.ndarray, lon: np.ndarray) -> int:
    """The EPSG code of the UTM zone, or the polar projection, in the middle of (N,) places."""
    middle_lat = float(np.median(lat))
    middle_lon = float(lon[0] + np.median(wrapped(lon - lon[0])))
    hemisphere = 32600 if middle_lat >= 0 else 32700
    if not -80 <= middle_lat <= 84:
        return hemisphere + 61
    return hemisphere + int((middle_lon + 180) // 6) % 60 + 1


def map_from_degrees(crs: MapCrs, lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
    """(N, 2) eastings and northings."""
    if isinstance(crs, ScaledCrs):
        return _transformed(4326, crs.definition, lon, lat) * crs[1:]
    return _transformed(4326, crs, lon, lat)


def degrees_from_map(crs: MapCrs, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(N,) latitudes and longitudes of (N, 2) eastings and northings."""
    if isinstance(crs, ScaledCrs):
        lon, lat = _transformed(crs.definition, 4326, *(points / crs[1:]).T).T
    else:
        lon, lat = _transformed(crs, 4326, points[:, 0], points[:, 1]).T
    return lat, lon


@dataclass(frozen=True)
class MapGrid:
    """Cell coordinates are (column, row) from the north-west corner: a centre is at +0.5."""

    crs: MapCrs
    west: float
    north: float
    cell_m: float
    columns: int
    rows: int

    @classmethod
    def around(cls, crs: MapCrs, points: np.ndarray, cell_m: float) -> MapGrid:
        """The smallest grid over (N, 2) map points whose sides are whole multiples of the cell."""
        west, south = (math.floor(value / cell_m) for value in points.min(axis=0))
        east, north = (math.floor(value / cell_m) + 1 for value in points.max(axis=0))
        return cls(crs, west * cell_m, north * cell_m, cell_m, east - west, north - south)

    def georeference(self) -> tuple[pyproj.CRS, tuple[float, ...]]:
        """The CRS, and GDAL's transform in that CRS's own units."""
        definition, x, y = self.crs if isinstance(self.crs, ScaledCrs) else (self.crs, 1.0, 1.0)
        transform = (self.west / x, self.cell_m / x, 0, self.north / y, 0, -self.cell_m / y)
        return pyproj.CRS(definition), transform

    def cells_from_map(self, points: np.ndarray) -> np.ndarray:
        return (points - (self.west, self.north)) / (self.cell_m, -self.cell_m)

    def map_from_cells(self, cells: np.ndarray) -> np.ndarray:
        return cells * (self.cell_m, -self.cell_m) + (self.west, self.north)

    def cells_from_degrees(self, lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
        return self.cells_from_map(map_from_degrees(self.crs, lat, lon))

    def degrees_from_cells(self, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return degrees_from_map(self.crs, self.map_from_cells(cells))

    def blocks(self, side: int = BLOCK) -> list[CellBlock]:
        """Blocks that cover the grid, row by row."""
        return [
            CellBlock(left, top, min(side, self.columns - left), min(side, self.rows - top))
            for top in range(0, self.rows, side)
            for left in range(0, self.columns, side)
        ]


def _transformed(source: int | str, target: int | str, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    transform = _transformer(source, target).transform
    if x.size == 1:  # some versions of pyproj warn about an array of one
        return np.array([transform(x.item(), y.item())])
    return np.column_stack(transform(x, y))


@lru_cache(maxsize=16)
def _transformer(source: int | str, target: int | str) -> pyproj.Transformer:
    return pyproj.Transformer.from_crs(source, target, always_xy=True)
