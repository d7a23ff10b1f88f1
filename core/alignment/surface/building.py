"""From aligned cameras to the surface's file, a pair of photos and a block of cells at a time."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...geometry.camera import Camera
from ...geometry.geodesy import Places, offsets_from_places
from ...geometry.map_grid import BLOCK, CellBlock, MapGrid
from ...geometry.terrain.deviations import packed
from ...messages import Message
from ...parallel import mapped, release_freed_memory
from ...progress import Progress, stage, tracked
from ...readers.terrain import TerrainModel, surface_bands
from ...writers.raster import RasterChunk, write_raster
from ...writers.whole import not_written
from ..matching.candidates import Pair
from ..observations import Ties
from ..pixel_cache import PixelCache
from . import filling, fusion
from .canopy import looks_leafy, on_canopy
from .cells import (
    HeightPatch,
    PatchStore,
    blocks_over,
    bounds_of,
    cell_axes,
    patch_from_points,
    widened,
)
from .extent import LevelView, coarse_surface, lattice_for, measured_share, positions_of
from .filling import CoarseSurface, Spots
from .filters import box_mean
from .pairs import TiePoints, choose_pairs, tie_points
from .stereo import Effort, points_from_pair

#: Pixels, and pixels times disparities, that are matched for a pair at most.
_PIXELS, _VOLUME = 250_000, 12_000_000
#: With fewer pairs than this, each gets a larger share of the time.
_FEW_PAIRS, _MOST_SHARE = 12, 3.0
_LEAST_READ_PIXELS = 330_000
_SITE_M = 30_000.0  # photos further than this from the middle of the flight are left out
_TIE_WEIGHT, _TIE_SIGMA = 0.05, 0.015  # the second as a share of the height
#: Users are told of a cell that was not measured if its deviation is over this share of the height.
_UNSURE = 0.005
#: A cell counts as measured where more than this share of those within so many cells were.
_LEAST_KNOWN_SHARE, _SMALL_GAP = 0.2, 3
_PAIRS_BETWEEN_TRIMS = 32
_NODATA = -9999.0


@dataclass(frozen=True)
class Surface:
    """What was written."""

    path: Path
    cell_m: float
    measured_m2: float
    measured_share: float  # of what a photo shows, on average
    elevations: tuple[float, float]  # the low and the high ground that was measured; NaN if none
    too_far: tuple[int, ...]  # photos that lie too far from the rest to be covered


def write_surface(
    path: Path,
    cameras: Sequence[Camera],
    levels: np.ndarray,
    ties: Ties,
    read: PixelCache,
    terrain: TerrainModel | None,
    max_range_m: float,
    progress: Progress,
) -> Surface:
    """Measures the ground in the overlaps of tied photos, and carries it on under all `cameras`.

    The (N,) `levels` are rough elevations of the ground in view, for photos that have no ties.
    """
    centres = positions_of(cameras)
    near = _on_site(centres, ties)
    ties = ties.take(near[ties.photos].all(axis=1))
    points = tie_points(cameras, ties, stage(progress, 0.0, 0.03))
    tied_m = _depths_of_ties(centres, points)
    depths_m = np.maximum(np.where(np.isnan(tied_m), centres.elevation - levels, tied_m), 1.0)
    pairs = choose_pairs(cameras, tied_m, ties, stage(progress, 0.03, 0.06))
    share = min(max(_FEW_PAIRS / max(len(pairs), 1), 1.0), _MOST_SHARE)
    views = [
        LevelView(cameras[at], float(depths_m[at]), max_range_m) for at in np.flatnonzero(near)
    ]
    lattice = lattice_for(views, _PIXELS * share)
    matcher = _PairMatcher(cameras, depths_m, read, lattice, points, share)
    try:
        with closing(PatchStore(path.parent)) as fused:
            with closing(PatchStore(path.parent)) as measured:
                for count, patch in enumerate(matcher.patches(pairs, stage(progress, 0.06, 0.8))):
                    measured.add(patch)
                    if (count + 1) % _PAIRS_BETWEEN_TRIMS == 0:
                        release_freed_memory()
                read.release()
                spots = _fuse(measured, fused, lattice.cell_m, stage(progress, 0.8, 0.88))
            release_freed_memory()
            known = Spots.joined([spots, _spots_of_ties(points, lattice, depths_m)])
            coarse, footprints = coarse_surface(lattice, views, known, terrain)
            unsure_m = _UNSURE * float(np.median(depths_m[near]))
            _write(path, lattice, footprints, fused, coarse, unsure_m, stage(progress, 0.9, 1.0))
    except OSError as error:
        cause = Message("{cause}. Free some space.", cause=error.strerror or error)
        raise not_written(path, cause) from None
    low, high = np.percentile(spots.heights, (1, 99)) if len(spots.heights) else (np.nan, np.nan)
    return Surface(
        path,
        lattice.cell_m,
        float(spots.weights.sum() * (filling.SQUARE * lattice.cell_m) ** 2),
        measured_share(views, spots, lattice),
        (float(low), float(high)),
        tuple(np.flatnonzero(~near).tolist()),
    )


@dataclass(frozen=True, eq=False)
class _PairMatcher:
    cameras: Sequence[Camera]
    depths_m: np.ndarray  # (N,) of the ground below each
    read: PixelCache
    lattice: MapGrid
    points: TiePoints
    share: float  # of the usual effort

    def patches(self, pairs: Sequence[Pair], progress: Progress) -> Iterator[HeightPatch]:
        # The map's projection is worked out here, since each thread would have to set it up anew.
        work = (
            (pair, cell_axes(self.cameras[pair[0]].position, self.depths_m[pair[0]], self.lattice))
            for pair in tracked(pairs, progress)
        )
        return filter(None, mapped(lambda item: self._patch(*item), work))

    def _patch(self, pair: Pair, axes: np.ndarray) -> HeightPatch | None:
        first, second = (self.cameras[at] for at in pair)
        one, other = (self.read(at, self._reduction(at)) for at in pair)
        depth_m = float(self.depths_m[pair[0]])
        pixel_m = depth_m * self._reduction(pair[0]) / first.lens.fx
        leafy = looks_leafy(one, self.read.green(pair[0]), pixel_m)
        ties = offsets_from_places(first.position, self.points.seen_in(pair))
        effort = Effort(_PIXELS * self.share, _VOLUME * self.share**1.5)
        points = points_from_pair(
            (first, second), (one, other), leafy, ties, self.points.miss_rad, effort
        )
        if points is None:
            return None
        return patch_from_points(points, first.position, axes, self.lattice.cell_m)

    def _reduction(self, photo: int) -> int:
        """A power of two, by which JPEG is decoded fastest."""
        spare = math.prod(self.cameras[photo].size) / (_LEAST_READ_PIXELS * self.share)
        return 1 << max(math.floor(math.log(spare, 4)), 0)


def _on_site(centres: Places, ties: Ties) -> np.ndarray:
    """(N,) False for photos so far from the middle one that no raster could span both."""
    rows = np.unique(ties.photos) if len(ties) else np.arange(len(centres.lat))
    middle = rows[np.argsort(centres.lat[rows])[len(rows) // 2]]
    return np.linalg.norm(offsets_from_places(centres.take(middle), centres), axis=1) < _SITE_M


def _depths_of_ties(centres: Places, points: TiePoints) -> np.ndarray:
    """(N,) how far each photo's ties lie below it, in the median. NaN where it has none."""
    depths_m = np.full(len(centres.lat), np.nan)
    for photo, rows in points.by_photo.items():
        depths_m[photo] = centres.elevation[photo] - np.median(points.places.elevation[rows])
    return np.where(depths_m > 0, depths_m, np.nan)


def _fuse(measured: PatchStore, fused: PatchStore, cell_m: float, progress: Progress) -> Spots:
    margin = fusion.MARGIN

    def fuse(block: CellBlock) -> tuple[HeightPatch, Spots]:
        window = widened(block, margin)
        layers = fusion.fuse(measured.touching(window), window, cell_m)
        layers = layers[:, margin:-margin, margin:-margin]
        return HeightPatch.of(block, layers), Spots.of_block(block, layers[0], layers[1])

    blocks = sorted({block for patch in measured.blocks for block in blocks_over(patch, BLOCK)})
    all_spots = []
    for patch, spots in mapped(fuse, tracked(blocks, progress)):
        fused.add(patch)
        all_spots.append(spots)
    return Spots.joined(all_spots)


def _spots_of_ties(points: TiePoints, lattice: MapGrid, depths_m: np.ndarray) -> Spots:
    """Ties tell the ground's level where dense matching fails, as on faint thermal photos."""
    places = points.places
    if not len(places.lat):
        return Spots.joined([])
    sigmas = _TIE_SIGMA * depths_m[points.photos[:, 0]]
    cells = lattice.cells_from_degrees(places.lat, places.lon)
    return Spots(cells, places.elevation, sigmas, np.full(len(cells), _TIE_WEIGHT))


def _write(
    path: Path,
    lattice: MapGrid,
    footprints: list[CellBlock],
    fused: PatchStore,
    coarse: CoarseSurface,
    unsure_m: float,
    progress: Progress,
) -> None:
    extent = bounds_of(footprints, 2 * filling.SQUARE)
    west, north = lattice.map_from_cells(np.array(extent[:2], dtype=float)).tolist()
    grid = MapGrid(lattice.crs, west, north, lattice.cell_m, extent.columns, extent.rows)
    moved = [b._replace(left=b.left - extent.left, top=b.top - extent.top) for b in footprints]
    corners = sorted({(b.top, b.left) for each in moved for b in blocks_over(each, BLOCK)})

    def chunks() -> Iterator[RasterChunk]:
        for top, left in tracked(corners, progress):
            columns, rows = min(BLOCK, grid.columns - left), min(BLOCK, grid.rows - top)
            cells = CellBlock(left + extent.left, top + extent.top, columns, rows)
            yield RasterChunk(
                CellBlock(left, top, columns, rows), _values(cells, fused, coarse, grid.cell_m)
            )

    write_raster(path, grid, surface_bands(unsure_m), np.float32, chunks(), nodata=_NODATA)


def _values(
    block: CellBlock, fused: PatchStore, coarse: CoarseSurface, cell_m: float
) -> np.ndarray:
    """(rows, columns, 2) heights and deviations."""
    margin = filling.MARGIN
    window = widened(block, margin)
    layers = np.full((3, window.rows, window.columns), np.nan, np.float32)
    for patch in fused.touching(window):
        cells, measured = patch.within(window)
        for layer, values in zip(layers, measured):
            layer.ravel()[cells] = values
    guess = coarse.sample(window)
    known = np.isfinite(layers[0])
    heights = guess[0]
    sigmas = guess[1]
    canopy = known
    if known.any():
        heights, sigmas = filling.filled(layers[0], layers[1], guess[:2])
        canopy = on_canopy(heights, guess[2], layers[2], cell_m)
        known = box_mean(known, _SMALL_GAP) > _LEAST_KNOWN_SHARE
    # Steps of 4 mm leave the low bytes empty, so that the file is small and quick to write.
    bands = np.rint(heights * 256) / 256, packed(sigmas, ~known, canopy)
    return np.stack(bands, axis=-1)[margin:-margin, margin:-margin]
