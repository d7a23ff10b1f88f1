"""The places of a swath's cells on a map, whole lines at a time."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev

from .level import LevelGround
from .line_sensor import WITHIN_LINE, LineSensor
from .map_grid import MapCrs, map_from_degrees
from .rays import Hits

CELLS_AT_ONCE = 50_000  # keeps the arrays in the processor's cache

_NODES = np.cos(np.pi * np.arange(9) / 8)
_FIT = np.linalg.inv(chebyshev.chebvander(_NODES, len(_NODES) - 1))
_SMOOTH_WITHIN_M = 1e-4


@dataclass(frozen=True, eq=False)
class Mesh:
    """N consecutive lines of C cells, with a rim half a cell wide at the swath's edges."""

    points: np.ndarray  # (2, N, C + 2) eastings and northings; NaN where there is no ground
    rows: np.ndarray  # (N,) of the swath; -1 for the rim before and after a stretch


def with_rim(cells: range) -> np.ndarray:
    """The u or v of the cells' centres, after that of their first edge and before their last."""
    centres = np.arange(cells.start, cells.stop) + 0.5
    return np.concatenate([[cells.start], centres, [cells.stop - WITHIN_LINE]])


def hits_of_lines(sensor: LineSensor, v: np.ndarray, u: np.ndarray, max_range_m: float) -> Hits:
    """Of each of the (M,) u in each of the (N,) lines, line after line."""
    return sensor.ground.intersect(sensor.rays_through(v, sensor.looks.directions(u)), max_range_m)


def meshes(sensor: LineSensor, crs: MapCrs, max_range_m: float) -> Iterator[Mesh]:
    """The whole swath in order. Within a stretch, each begins with the last line of the former."""
    u = with_rim(range(len(sensor.looks)))
    count = max(CELLS_AT_ONCE // len(u), 8)
    for stretch in sensor.stretches:
        v = with_rim(stretch)
        rows = np.concatenate([[-1], stretch, [-1]])
        for start in range(0, len(v) - 1, count):
            part = slice(start, start + count + 1)
            yield Mesh(points_of_lines(sensor, v[part], u, crs, max_range_m), rows[part])


def points_of_lines(
    sensor: LineSensor, v: np.ndarray, u: np.ndarray, crs: MapCrs, max_range_m: float
) -> np.ndarray:
    """(2, N, M) eastings and northings."""

    def cast(directions: np.ndarray) -> np.ndarray:
        places = sensor.ground.intersect(sensor.rays_through(v, directions), max_range_m).places
        points = map_from_degrees(crs, places.lat, places.lon).T.reshape(2, len(v), -1)
        return np.where(np.isfinite(points), points, np.nan)

    directions = sensor.looks.directions(u)
    if isinstance(sensor.ground, LevelGround) and not np.ptp(directions[:, 0]):
        # A flat fan of rays meets level ground in so smooth a curve that a few rays tell the rest.
        middle = (directions[0] + directions[-1]) / 2
        half = (directions[-1] - directions[0]) / 2
        terms = cast(middle + _NODES[:, None] * half) @ _FIT.T
        if (np.abs(terms[..., -2:]) < _SMOOTH_WITHIN_M).all():
            across = (directions[:, 1] - middle[1]) / half[1]
            return np.einsum("ank,km->anm", terms, _powers(across))
    return cast(directions)


def _powers(across: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(chebyshev.chebvander(across, len(_NODES) - 1).T)
