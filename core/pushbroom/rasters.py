"""A swath as a GeoTIFF: its cube made north-up, or the coordinates of its cells."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Literal

import numpy as np
import pyproj

from ..crs import CrsLike, raster_crs
from ..errors import GroundpinError, UsageError
from ..gdal import require_gdal
from ..geometry.line_sensor import LineSensor
from ..geometry.map_grid import CellBlock, MapGrid
from ..geometry.rectification import NO_CELL, boxes_from_mesh, nearest_cells
from ..geometry.swath_mesh import Mesh, hits_of_lines, meshes
from ..geometry.swath_outline import SwathOutline
from ..messages import Message
from ..mosaic.extents import size_message
from ..progress import Progress, stage, tracked
from ..readers.cube import Cube
from ..writers.raster import Band, RasterChunk, write_raster
from ..writers.spool import Spool
from .open_swath import Swath

NO_PLACE = -9999.0

_GEOLOCATION_BANDS = (
    Band("longitude", "degree"),
    Band("latitude", "degree"),
    Band("elevation", "m"),
)
_ACROSS_ANTIMERIDIAN = Message(
    "The swath crosses the antimeridian, where gdalwarp may not be able to use these arrays. For "
    "a north-up image, give the cube ({@cube})."
)
_TILE = 256
_OVERVIEWS_UP_TO = 4  # bands. GDAL holds overviews in memory until the file is closed.
_MOST_PIXELS_PER_CELL = 1000
_ANY_SWATH_PIXELS = 1e8  # so many are allowed however few the cells
_MOST_GRID_PIXELS = 1e11


def write_cube(
    swath: Swath,
    cube: Cube,
    bands: Sequence[int],
    cell_m: float,
    output: Path,
    progress: Progress,
    crs: CrsLike | None = None,
) -> list[str]:
    """Each pixel is one of the cube's own spectra. It gives what to say."""
    channels = [cube.channels[band] for band in bands]
    described = [Band(c.name, c.unit, c.metadata, c.scale, c.offset) for c in channels]
    nodata = np.nan if cube.nodata is None and cube.dtype.kind == "f" else cube.nodata
    overviews: Literal["NEAREST"] | None = "NEAREST" if len(bands) <= _OVERVIEWS_UP_TO else None
    require_gdal()
    with tempfile.TemporaryFile() as file:
        grid, blocks = lookup(
            swath.sensor, swath.settings.max_range, cell_m, Spool(file), progress, crs
        )
        patches = (_patch(cube, bands, block, cells) for block, cells in blocks)
        write_raster(
            output, grid, described, cube.dtype, patches,
            nodata=nodata, overviews=overviews, metadata={"": cube.metadata},
        )  # fmt: skip
    return [size_message(grid)]


def lookup(
    sensor: LineSensor,
    max_range_m: float,
    cell_m: float,
    spool: Spool,
    progress: Progress,
    crs: CrsLike | None = None,
) -> tuple[MapGrid, Iterator[tuple[CellBlock, np.ndarray]]]:
    """The grid around the swath, and block by block the cell that each of its pixels shows."""
    known = sensor.positions.take(np.isfinite(sensor.positions.lat))
    map_crs = raster_crs(crs, known.lat, known.lon)
    kept = []
    boxes = []
    for mesh in meshes(sensor, map_crs, max_range_m):
        progress(0.3 * mesh.rows.max() / sensor.size[1])
        kept.append((spool.put(mesh.points), mesh.rows))
        boxes.append(boxes_from_mesh(mesh))
    grid = MapGrid.around(map_crs, np.concatenate(boxes).reshape(-1, 2), cell_m)
    if grid.columns * grid.rows > _MOST_GRID_PIXELS:
        raise GroundpinError(
            "The raster would be {grid} Check the navigation for stray positions, or give a "
            "coarser {@resolution}.",
            grid=size_message(grid),
        )
    again = (Mesh(spool.take(at), rows) for at, rows in tracked(kept, stage(progress, 0.3, 1.0)))
    return grid, nearest_cells(again, boxes, grid)


def resolution_in_force(
    swath: Swath, outlines: Sequence[SwathOutline], given: float | None
) -> float:
    """By default the finer of the two GSDs, unless the lines lie nearly on top of each other."""
    longest = max(outlines, key=lambda outline: len(outline.rows))
    finer = float(np.clip(longest.along_m, longest.across_m / 2, longest.across_m))
    cell_m, (columns, rows) = given or float(f"{max(finer, 1e-4):.2g}"), swath.sensor.size
    pixels = sum(outline.area_m2 for outline in outlines) / cell_m**2
    if pixels > max(_MOST_PIXELS_PER_CELL * columns * rows, _ANY_SWATH_PIXELS):
        raise UsageError(
            "Pixels of {cell_m:g} m are far finer than the swath's cells, which are "
            "{across_m:.2g} by {along_m:.2g} m. Give a coarser {@resolution}.",
            cell_m=cell_m,
            across_m=longest.across_m,
            along_m=longest.along_m,
        )
    if pixels < 1:
        raise UsageError(
            "The swath is smaller than a pixel of {cell_m:g} m. Give a finer {@resolution}.",
            cell_m=cell_m,
        )
    return cell_m


def _patch(cube: Cube, bands: Sequence[int], block: CellBlock, cells: np.ndarray) -> RasterChunk:
    valid = cells != NO_CELL
    spectra = cube.spectra(np.where(valid, cells, cells.max()).ravel(), bands)
    return RasterChunk(block, spectra.reshape(*cells.shape, -1), valid)


def write_geolocation(swath: Swath, output: Path, progress: Progress) -> list[str]:
    """A raster of the swath's own shape, whose bands are longitude, latitude and elevation."""
    (columns, rows), missing = swath.sensor.size, []
    hemispheres: set[bool] = set()  # of the cells near the antimeridian

    def patches() -> Iterator[RasterChunk]:
        blocks = MapGrid(0, 0.0, 0.0, 1.0, columns, rows).blocks(_TILE)
        for block in tracked(blocks, progress):
            u, v = np.arange(block.columns) + block.left, np.arange(block.rows) + block.top
            hits = hits_of_lines(swath.sensor, v + 0.5, u + 0.5, swath.settings.max_range)
            values = np.column_stack([hits.places.lon, hits.places.lat, hits.places.elevation])
            hemispheres.update(np.unique(values[np.abs(values[:, 0]) > 179, 0] > 0).tolist())
            missing.append(int((~hits.ok).sum()))
            yield RasterChunk(
                block, values.reshape(len(v), len(u), 3), hits.ok.reshape(len(v), len(u))
            )

    write_raster(
        output, CellBlock(0, 0, columns, rows), _GEOLOCATION_BANDS, np.float64, patches(),
        nodata=NO_PLACE, overviews=None, metadata={"GEOLOCATION": _geolocation(output)},
    )  # fmt: skip
    said = Message(
        "Longitude, latitude and elevation of {columns:,} columns by {rows:,} lines.",
        columns=columns,
        rows=rows,
    )
    said += Message(" {missing:,} cells have no place.", missing=sum(missing)) * any(missing)
    return [said, *[_ACROSS_ANTIMERIDIAN] * (len(hemispheres) > 1)]


def _geolocation(output: Path) -> dict[str, str]:
    return {
        "SRS": pyproj.CRS(4326).to_wkt("WKT1_GDAL"),
        "GEOREFERENCING_CONVENTION": "PIXEL_CENTER",
        **dict.fromkeys(("X_DATASET", "Y_DATASET"), str(output.absolute())),
        **dict.fromkeys(("PIXEL_OFFSET", "LINE_OFFSET"), "0"),
        **dict.fromkeys(("X_BAND", "PIXEL_STEP", "LINE_STEP"), "1"),
        "Y_BAND": "2",
    }
