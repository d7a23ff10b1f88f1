"""Heights in the cells of a map, and a store that keeps any number of them out of memory."""

from __future__ import annotations

import tempfile
import threading
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...geometry.geodesy import Places, curvature_radii, places_from_offsets
from ...geometry.map_grid import CellBlock, MapGrid
from .stereo import PointCloud

_IN_MEMORY_BYTES = 16_000_000
_RECORD = np.dtype(
    [("column", "u2"), ("row", "u2"), ("height", "f4"), ("sigma", "f2"), ("leafy", "u1")]
)
_AXES = np.array([(0.0, 0.0, 0.0), (1.0, 0.0, 0.0), (0.0, 1.0, 0.0)])
_MOST_SIGMA_M = 1000.0
_MOST_SIDE = 4096  # cells of one pair's patch


@dataclass(frozen=True, eq=False)
class HeightPatch:
    """Heights in some of the cells of a block."""

    block: CellBlock
    records: np.ndarray  # (N,) of _RECORD, whose column and row count from the block's corner
    bearing: float = 0.0  # of the baseline that measured them, in radians

    @classmethod
    def of(cls, block: CellBlock, layers: np.ndarray, bearing: float = 0.0) -> HeightPatch:
        """From (3, rows, columns) heights, deviations and leafy scores. NaN is no height."""
        heights, sigmas, leafy = layers
        known = np.isfinite(heights)
        records = np.empty(int(known.sum()), _RECORD)
        records["row"], records["column"] = np.nonzero(known)
        records["height"], records["sigma"] = (
            heights[known],
            np.minimum(sigmas[known], _MOST_SIGMA_M),
        )
        records["leafy"] = leafy[known] * 255
        return cls(block, records, bearing)

    def within(self, window: CellBlock) -> tuple[np.ndarray, list[np.ndarray]]:
        """The flat indices in that window of the cells inside it, and the values of the layers."""
        columns = self.records["column"].astype(np.intp) + (self.block.left - window.left)
        rows = self.records["row"].astype(np.intp) + (self.block.top - window.top)
        inside = (columns >= 0) & (columns < window.columns) & (rows >= 0) & (rows < window.rows)
        cells = (rows * window.columns + columns)[inside]
        heights, sigmas, leafy = (
            self.records[name][inside] for name in ("height", "sigma", "leafy")
        )
        return cells, [heights, sigmas, leafy * np.float32(1 / 255)]


class PatchStore:
    """Patches in a temporary file, which has no name and so cannot be left behind.

    Any number of threads may read it, once all have been added.
    """

    def __init__(self, folder: Path) -> None:
        self._file = tempfile.SpooledTemporaryFile(_IN_MEMORY_BYTES, dir=str(folder))  # noqa: SIM115
        self._entries: list[tuple[int, int, float]] = []
        self._size = 0
        self._lock = threading.Lock()
        self.blocks: list[CellBlock] = []

    def close(self) -> None:
        self._file.close()

    def add(self, patch: HeightPatch) -> None:
        self._file.seek(self._size)
        self._file.write(patch.records.tobytes())
        self._entries.append((self._size, patch.records.nbytes, patch.bearing))
        self._size += patch.records.nbytes
        self.blocks.append(patch.block)

    def touching(self, window: CellBlock) -> Iterator[HeightPatch]:
        for block, (start, length, bearing) in zip(self.blocks, self._entries):
            if overlap(block, window):
                with self._lock:
                    self._file.seek(start)
                    content = self._file.read(length)
                yield HeightPatch(block, np.frombuffer(content, _RECORD), bearing)


def overlap(one: CellBlock, other: CellBlock) -> bool:
    return (
        -other.columns < other.left - one.left < one.columns
        and -other.rows < other.top - one.top < one.rows
    )


def widened(block: CellBlock, margin: int) -> CellBlock:
    left, top, columns, rows = block
    return CellBlock(left - margin, top - margin, columns + 2 * margin, rows + 2 * margin)


def blocks_over(block: CellBlock, side: int) -> list[CellBlock]:
    """The squares of the lattice of that side that touch the block."""
    return [
        CellBlock(left, top, side, side)
        for top in range(block.top // side * side, block.top + block.rows, side)
        for left in range(block.left // side * side, block.left + block.columns, side)
    ]


def bounds_of(blocks: list[CellBlock], multiple: int = 1) -> CellBlock:
    """The smallest block that holds them all, and whose sides lie on multiples of that."""
    corners = np.array(blocks)
    left, top = (corners[:, :2].min(axis=0) // multiple * multiple).tolist()
    right, bottom = (
        -(-(corners[:, :2] + corners[:, 2:]).max(axis=0) // multiple) * multiple
    ).tolist()
    return CellBlock(left, top, right - left, bottom - top)


def block_around(cells: np.ndarray) -> CellBlock:
    """The smallest block that holds (N, 2) columns and rows."""
    left, top = np.floor(cells.min(axis=0)).astype(int).tolist()
    right, bottom = np.floor(cells.max(axis=0)).astype(int).tolist()
    return CellBlock(left, top, right - left + 1, bottom - top + 1)


def cell_axes(origin: Places, depth_m: float, lattice: MapGrid) -> np.ndarray:
    """(3, 2) the cell at that depth beneath the origin, and those a metre north and east of it."""
    probes = places_from_offsets(origin, np.add(_AXES, (0.0, 0.0, depth_m)))
    return lattice.cells_from_degrees(probes.lat, probes.lon)


def patch_from_points(
    points: PointCloud, origin: Places, axes: np.ndarray, cell_m: float
) -> HeightPatch:
    """The top of the points in each cell: the mean of those that lie near the highest."""
    north, east, down = points.offsets.T
    beneath = axes[0]
    beside = axes[1:]
    per_north, per_east = (beside - beneath).tolist()
    whole = np.floor(beneath)
    columns, rows = (
        np.floor(north * per_north[axis] + east * per_east[axis] + float((beneath - whole)[axis]))
        for axis in (0, 1)
    )
    radius_m = float(curvature_radii(origin.lat)[1])
    heights = float(origin.elevation) - down + (north * north + east * east) / (2 * radius_m)
    left, top = int(columns.min()), int(rows.min())
    width, height = (
        min(int(at.max()) - first + 1, _MOST_SIDE) for at, first in ((columns, left), (rows, top))
    )
    columns, rows = (columns - left).astype(np.intp), (rows - top).astype(np.intp)
    count = width * height
    cells = np.where((columns < width) & (rows < height), rows * width + columns, count)
    lowest = heights.min()
    steps = ((heights - lowest) * (65535 / max(np.ptp(heights), 1e-3))).astype(np.uint16)
    order = np.argsort(steps, kind="stable")  # a radix sort, for 16 bits
    tops = np.empty(count + 1, np.float32)
    tops[cells[order]] = heights[order]  # the last to be written, the highest, stays
    near = heights >= tops[cells] - (3 * points.sigmas_m + cell_m)
    cells = np.where(near, cells, count)
    numbers, *totals = (
        np.bincount(cells, weights, count + 1)[:count].reshape(height, width)
        for weights in (None, heights, points.sigmas_m, points.leafy)
    )
    block = CellBlock(left + int(whole[0]), top + int(whole[1]), width, height)
    with np.errstate(invalid="ignore"):
        return HeightPatch.of(block, np.array(totals) / numbers, points.bearing)
