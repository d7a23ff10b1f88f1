"""A pushbroom cube made north-up beside the usual KD-tree method, and the real line's accuracy."""

from __future__ import annotations

import io
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from harness import Context, Figure, command, faster, growth, timed, within
from scipy.spatial import cKDTree

from groundpin.core.geometry.map_grid import MapGrid
from groundpin.core.geometry.swath_mesh import points_of_lines
from groundpin.core.jobs.swath import swath
from groundpin.core.progress import silent
from groundpin.core.pushbroom.open_swath import Swath
from groundpin.core.pushbroom.rasters import lookup
from groundpin.core.writers.spool import Spool
from support.scene import metres_apart
from support.swaths import Flight, flight, opened, write_envi, write_table

_LINES, _COLUMNS, _FOV, _CELL_M = 2000, 900, 36.5, 0.07
_RANGE_M = 2000.0
_REACH_M = 3 * _CELL_M  # the peer gives up on a pixel that has no cell this near, which is quicker


def figures(context: Context) -> Iterator[Figure]:
    for name, course in (("north", 0.0), ("south-east", 137.0)):
        yield from _beside_kd_tree(context.scratch, name, course)
    yield _growth(context.scratch)
    yield _memory(context.scratch)
    if context.data:
        yield _accuracy(context.data / "pushbroom")


def _flown(lines: int, course: float = 137.0) -> Flight:
    return flight(lines, course, _CELL_M, wobble=0.03)


def _values(lines: int, bands: int) -> np.ndarray:
    return np.random.default_rng(0).integers(1, 4096, (lines, _COLUMNS, bands), "u2")


def _beside_kd_tree(scratch: Path, name: str, course: float) -> Iterator[Figure]:
    """Both go from the lines' poses to three bands in memory, and locate the cells alike."""
    line = opened(scratch, _flown(_LINES, course), fov=_FOV, columns=_COLUMNS)
    spectra = _values(_LINES, 3).reshape(-1, 3)
    grid, cells = _our_cells(line)
    ours_s, peer_s = timed(
        lambda: spectra.take(_our_cells(line)[1], axis=0),
        lambda: spectra.take(_peer_cells(line, grid), axis=0),
    )
    title = f"Rectify {_LINES:,} × {_COLUMNS} cells, flown {name}"
    yield faster(title, ours_s, "SciPy KD-tree", peer_s, 3)
    same = 100 * np.mean((cells == _peer_cells(line, grid))[cells >= 0])
    yield Figure("Pixels that get the KD-tree's cell", f"{same:.1f}%", "", "", "≥ 99%", same >= 99)


def _our_cells(line: Swath) -> tuple[MapGrid, np.ndarray]:
    grid, blocks = lookup(line.sensor, _RANGE_M, _CELL_M, Spool(io.BytesIO()), silent)
    cells = np.full((grid.rows, grid.columns), -1)
    for (left, top, columns, rows), part in blocks:
        cells[top : top + rows, left : left + columns] = part
    return grid, cells


def _peer_cells(line: Swath, grid: MapGrid) -> np.ndarray:
    v, u = np.arange(_LINES) + 0.5, np.arange(_COLUMNS) + 0.5
    points = points_of_lines(line.sensor, v, u, grid.crs, _RANGE_M).reshape(2, -1).T
    tree = cKDTree(points, balanced_tree=False, compact_nodes=False)  # the quickest to build
    pixels = np.indices((grid.rows, grid.columns))[::-1].reshape(2, -1).T + 0.5
    _, cells = tree.query(grid.map_from_cells(pixels), distance_upper_bound=_REACH_M)
    return np.where(cells < len(points), cells, -1).reshape(grid.rows, grid.columns)


def _files(scratch: Path, lines: int, bands: int) -> tuple[Path, Path]:
    navigation = write_table(scratch / f"{lines}.csv", _flown(lines))
    return navigation, write_envi(scratch / f"{lines}.bil", _values(lines, bands))


def _growth(scratch: Path) -> Figure:
    def run(navigation: Path, cube: Path) -> None:
        swath(navigation, fov=_FOV, cube=cube, resolution=_CELL_M, output=scratch / "out.tif")

    short, long = (_files(scratch, lines, 3) for lines in (_LINES, 10 * _LINES))
    # Ten short runs last as long as the long one, so that both meet the same noise.
    ten_s, long_s = timed(lambda: [run(*short) for _ in range(10)], lambda: run(*long), repeat=2)
    return growth("From files to GeoTIFF, 2,000 → 20,000 lines of 3 bands", ten_s / 10, long_s, 11)


def _memory(scratch: Path) -> Figure:
    peaks, sizes = [], []
    for lines in (_LINES // 2, 3 * _LINES):
        navigation, cube = _files(scratch, lines, 50)
        peaks.append(
            command("swath", navigation, "--fov", _FOV, "--cube", cube, "-o", scratch / "o.tif")
        )
        sizes.append(cube.stat().st_size / 1e6)
    name, ratio = f"Peak memory, a cube of {sizes[0]:.0f} → {sizes[1]:.0f} MB", peaks[1] / peaks[0]
    ours = f"{peaks[0]:.0f} → {peaks[1]:.0f} MB"
    return Figure(name, ours, "", f"{ratio:.1f}×", "≤ 1.5×", ratio <= 1.5)


def _accuracy(folder: Path) -> Figure:
    reference = folder / "reference.csv"
    rows = swath(folder / "line.lcf", fov=_FOV, columns=_COLUMNS, points=reference)
    true = np.loadtxt(reference, delimiter=",", skiprows=1)
    misses = metres_apart(*np.array([(row["lat"], row["lon"]) for row in rows]).T, *true.T[2:])
    name = f"The worst of {len(true)} cells of a real Resonon line, from their reference"
    return within(name, 100 * misses.max(), "cm", 3)
