"""Shots laid out on a map grid: what coverage and drape share."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from ..crs import CrsLike, doubts_about_crs, raster_crs
from ..errors import GroundpinError, UsageError
from ..geometry.camera import Camera
from ..geometry.footprint import OFF_TERRAIN, RANGE_CUT, footprint
from ..geometry.geodesy import Places, offsets_from_places, wrapped
from ..geometry.level import LevelGround
from ..geometry.map_grid import (
    BLOCK,
    CellBlock,
    MapCrs,
    MapGrid,
    degrees_from_map,
    map_from_degrees,
)
from ..geometry.rays import Ground, Status, inside_image
from ..messages import Message, joined
from ..notices import Notice, messages_by_notice
from ..progress import Progress, tracked
from ..survey.shot import Shot

PARTLY_OFF = Notice(
    "off_terrain", "Part of the view lies where the terrain model has no height, and is left empty."
)
CLIPPED = Notice("clipped", "The view is cut at the maximum range ({@max_range}).")
NO_CELL = Message("No cell lies within a photo. Give a finer {@resolution}.")
_COARSENED = Message(
    "The photos spread so far that each fills only about {cells:,.0f} cells. Give those of one "
    "area at a time, or a finer {@resolution}."
)
_FEW_CELLS = 400

_INNER = np.stack(np.meshgrid(*[np.linspace(0.02, 0.98, 15)] * 2), axis=-1).reshape(-1, 2)
_MARGIN = (0.005, 0.04)  # of an extent, for what lies between its rays: level ground, terrain
_TERRAIN_PROBES = 64
_MOST_APART_DEG = 9.0
_MOST_CELLS = 2e10


@dataclass(frozen=True, eq=False)
class Extent:
    """The part of the map that a shot may show."""

    shot: Shot
    camera: Camera
    ground: Ground
    max_range_m: float
    corners: np.ndarray  # (2, 2) the south-west and the north-east map point
    area_m2: float
    gsd_m: float  # typical of its sharper part
    far_gsd_m: float  # and of its coarser part
    nearest_m: float  # roughly the range of the nearest ground in view


@dataclass(frozen=True, eq=False)
class MapCoverage:
    crs: MapCrs
    extents: Sequence[Extent]
    messages: Sequence[str]

    @classmethod
    def of(
        cls, shots: Sequence[Shot], progress: Progress, crs: CrsLike | None = None
    ) -> MapCoverage:
        """Of usable shots. It is an error when none shows any ground."""
        lat, lon = np.array([(shot.photo.lat, shot.photo.lon) for shot in shots], dtype=float).T
        across = np.ptp(wrapped(lon - lon[0]) * np.cos(np.radians(lat)))
        if max(np.ptp(lat), across) > _MOST_APART_DEG:
            raise GroundpinError(
                "The photos lie too far apart for one raster. Give those of one area at a time."
            )
        map_crs = raster_crs(crs, lat, lon)
        extents = []
        said = []
        for shot in tracked(shots, progress):
            extent, notices = _extent(shot, map_crs)
            extents += [extent] if extent else []
            said += [(shot.name, notice) for notice in notices]
        if not extents:
            raise GroundpinError(
                joined(["No photo shows any ground.", *messages_by_notice(said)], "\n")
            )
        return cls(map_crs, extents, messages_by_notice(said))

    @property
    def area_m2(self) -> float:
        """Of the rectangle round all the extents."""
        return float(np.ptp(self._corners(), axis=0).prod())

    def grid(self, cell_m: float) -> MapGrid:
        grid = MapGrid.around(self.crs, self._corners(), cell_m)
        if grid.columns * grid.rows > _MOST_CELLS:
            raise UsageError(
                "At {cell_m:g} m the raster would be {columns:,} by {rows:,} cells. Give a "
                "coarser {@resolution}, a shorter {@max_range}, or photos of a smaller area.",
                cell_m=cell_m,
                columns=grid.columns,
                rows=grid.rows,
            )
        return grid

    def coarsened(self, grid: MapGrid) -> list[str]:
        """A message if the grid leaves a photo only a few cells, as with two distant sites."""
        cells = float(np.median([extent.area_m2 for extent in self.extents])) / grid.cell_m**2
        return [Message(_COARSENED, cells=cells)] if cells < _FEW_CELLS else []

    def blocks(self, grid: MapGrid) -> dict[CellBlock, list[Extent]]:
        """The blocks that any shot may show, row by row, each with those shots' extents."""
        found: dict[tuple[int, int], list[Extent]] = {}
        for extent in self.extents:
            (left, bottom), (right, top) = grid.cells_from_map(extent.corners).tolist()
            for row in _whole_blocks(top, bottom, grid.rows):
                for column in _whole_blocks(left, right, grid.columns):
                    found.setdefault((row, column), []).append(extent)
        return {
            CellBlock(x, y, min(BLOCK, grid.columns - x), min(BLOCK, grid.rows - y)): found[y, x]
            for y, x in sorted(found)
        }

    def _corners(self) -> np.ndarray:
        return np.concatenate([extent.corners for extent in self.extents])


@dataclass(frozen=True, eq=False)
class Sight:
    """How a shot sees a window of a lattice, as arrays of the window's (rows, columns)."""

    extent: Extent
    window: tuple[slice, slice]
    places: Places
    offsets: np.ndarray  # (rows, columns, 3) north-east-down from the camera
    pixels: np.ndarray  # (rows, columns, 2), inside the image or not
    in_range: np.ndarray

    @property
    def framed(self) -> np.ndarray:
        inside = inside_image(self.extent.camera.size, self.pixels.reshape(-1, 2))
        return inside.reshape(self.in_range.shape)

    def hidden(self, asked: np.ndarray) -> np.ndarray:
        """True where the ground hides a point. Only the points that are `asked` are traced."""
        hidden = np.zeros(asked.shape, dtype=bool)
        if asked.any():
            extent = self.extent
            hidden[asked] = extent.ground.hides(extent.camera.position, self.places.take(asked))
        return hidden


@dataclass(eq=False)
class Lattice:
    """Points of a grid at these rising cell coordinates, whose places are found once for all."""

    grid: MapGrid
    columns: np.ndarray
    rows: np.ndarray
    _elevations: dict[Ground, np.ndarray] = field(default_factory=dict)

    def __post_init__(self) -> None:
        cells = np.stack(np.meshgrid(self.columns, self.rows), axis=-1)
        lat, lon = self.grid.degrees_from_cells(cells.reshape(-1, 2))
        self.lat = lat.reshape(cells.shape[:2])
        self.lon = lon.reshape(cells.shape[:2])

    def elevations(self, ground: Ground) -> np.ndarray:
        if isinstance(ground, LevelGround):
            return np.broadcast_to(ground.elevation, self.lat.shape)
        if ground not in self._elevations:
            found = ground.elevation_at(self.lat.ravel(), self.lon.ravel())
            self._elevations[ground] = found.reshape(self.lat.shape)
        return self._elevations[ground]

    def sights(self, extents: Sequence[Extent]) -> Iterator[Sight]:
        for extent in extents:
            (left, bottom), (right, top) = self.grid.cells_from_map(extent.corners)
            window = _spanning(self.rows, top, bottom), _spanning(self.columns, left, right)
            places = Places(self.lat, self.lon, self.elevations(extent.ground)).take(window)
            offsets = offsets_from_places(extent.camera.position, places)
            pixels = extent.camera.pixels_from_offsets(offsets.reshape(-1, 3))
            in_range = np.hypot(offsets[..., 0], offsets[..., 1]) <= extent.max_range_m
            yield Sight(
                extent, window, places, offsets, pixels.reshape(*in_range.shape, 2), in_range
            )


def rounded_up(length_m: float, steps: Sequence[float]) -> float:
    """The next length that is one of the `steps`, from 1 to 10, times a power of ten."""
    power = 10.0 ** math.floor(math.log10(length_m))
    return float(f"{next(s for s in steps if s * power >= length_m * (1 - 1e-9)) * power:.3g}")


def size_message(grid: MapGrid) -> str:
    crs = grid.georeference()[0]
    size = Message(
        "{columns:,} by {rows:,} cells of {cell_m:g} m, in {crs}.",
        columns=grid.columns,
        rows=grid.rows,
        cell_m=grid.cell_m,
        crs=":".join(crs.to_authority(min_confidence=100) or ["the CRS given"]),
    )
    if isinstance(grid.crs, int):
        return size
    lat, lon = grid.degrees_from_cells(np.array([[grid.columns, grid.rows]]) / 2)
    return joined([size, *doubts_about_crs(crs, np.column_stack([lon, lat]))])


def _extent(shot: Shot, crs: MapCrs) -> tuple[Extent | None, list[Notice]]:
    view = shot.view
    camera = shot.camera
    if view is None or camera is None:
        return None, [Notice("left_out", "Left out: it is not a photo.")]
    outline = footprint(camera, view.ground, view.max_range_m)
    if outline.ring is None:
        cause = "It shows only sky." if outline.status == Status.SKY else outline.status.sentence
        return None, [Notice("left_out", Message("Left out. {cause}", cause=cause))]
    # Through a gap in trees or over a ridge, the middle of a photo can see past its outline.
    hits = view.ground.intersect(camera.rays_from_pixels(_INNER * camera.size), view.max_range_m)
    lon, lat = np.vstack(
        [outline.ring, np.column_stack([hits.places.lon, hits.places.lat])[hits.ok]]
    ).T
    points = map_from_degrees(crs, lat, lon)
    margin = np.ptp(points, axis=0).max() * _MARGIN[not isinstance(view.ground, LevelGround)]
    corners = np.array([points.min(axis=0) - margin, points.max(axis=0) + margin])
    if OFF_TERRAIN in outline.notices:
        corners = _on_terrain(corners, points[len(outline.ring) :], view.ground, crs)
    ranges = hits.ranges[hits.ok] if hits.ok.any() else np.array([view.max_range_m])
    nearest, near = np.percentile(ranges, (0, 20)).tolist()
    # Sizes across the line of sight and on level ground, which do not leap with the slope.
    slant = ranges / np.maximum(np.abs(hits.offsets[hits.ok, 2]), 1.0) if hits.ok.any() else 1.0
    gsds = near / camera.lens.fx, float(np.percentile(ranges * slant, 80)) / camera.lens.fx
    extent = Extent(
        shot, camera, view.ground, view.max_range_m, corners, outline.area_m2, *gsds, nearest
    )
    cut = [notice for notice in outline.notices if notice.code == RANGE_CUT.code]
    said = {PARTLY_OFF: OFF_TERRAIN in outline.notices, CLIPPED: outline.clipped and not cut}
    return extent, [*cut, *(notice for notice, applies in said.items() if applies)]


def _on_terrain(corners: np.ndarray, known: np.ndarray, ground: Ground, crs: MapCrs) -> np.ndarray:
    """The corners drawn in to where the ground has heights, as it has at the `known` points."""
    axes = np.linspace(corners[0], corners[1], _TERRAIN_PROBES)
    probes = np.stack(np.meshgrid(*axes.T), axis=-1).reshape(-1, 2)
    known = np.vstack(
        [known, probes[~np.isnan(ground.elevation_at(*degrees_from_map(crs, probes)))]]
    )
    if not len(known):
        return corners
    step = axes[1] - axes[0]
    return np.clip([known.min(axis=0) - step, known.max(axis=0) + step], *corners)


def _whole_blocks(low: float, high: float, count: int) -> range:
    return range(max(int(low), 0) // BLOCK * BLOCK, min(int(high) + 1, count), BLOCK)


def _spanning(values: np.ndarray, low: float, high: float) -> slice:
    """The values from the last one before `low` to the first one after `high`."""
    first, last = np.searchsorted(values, (low, high))
    return slice(max(first - 1, 0), last + 1)
