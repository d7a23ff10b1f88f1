"""How much of a search area the photos show, and the parts that they miss."""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import GroundpinError
from ..gdal import polygonize, rasterize
from ..geometry import polygons
from ..geometry.map_grid import MapGrid, map_from_degrees
from ..messages import Message
from ..progress import Progress, stage, tracked
from ..records import LAT, LON, Field, MultiPolygon, Schema, Table
from ..survey.shot import Shot
from .extents import MapCoverage
from .visibility import block_values, default_resolution

GAPS = Schema(
    "gaps", "polygon",
    (
        Field("number", "integer", "From the largest gap on"),
        Field("gap", "text", "`unseen`, `too_coarse` for the GSD asked for, or `not_reviewed`"),
        Field("area_m2", "real", "Its area on the map", 1),
        Field(LAT.name, "real", "WGS 84 latitude of its middle", LAT.decimals),
        Field(LON.name, "real", "WGS 84 longitude of its middle", LON.decimals),
    ),
)  # fmt: skip

_KINDS = ("unseen", "too_coarse", "not_reviewed")
_MOST_CELLS, _LEAST_CELLS = 6e6, 1e5  # in the rectangle round the area
_SMALLEST_GAP = 4  # cells
_FARTHEST_M = 500_000.0


@dataclass(frozen=True, eq=False)
class SearchResult:
    area: MultiPolygon
    area_m2: float
    seen_m2: float  # at the GSD that was asked for, or finer
    reviewed_m2: float | None  # of that; None if nothing was said of reviewing
    gsd_cm: float | None
    gaps: Table
    specks_m2: float  # of gaps too small to be listed

    @property
    def messages(self) -> list[str]:
        values = {"share": _percent(self.seen_m2, self.area_m2), "area": _area(self.area_m2)}
        if self.gsd_cm is None:
            said = [Message("{share} of the search area ({area}) was seen.", **values)]
        else:
            template = (
                "{share} of the search area ({area}) was seen at {gsd:g} cm a pixel or finer."
            )
            said = [Message(template, gsd=self.gsd_cm, **values)]
        if self.reviewed_m2 is not None:
            share = _percent(self.reviewed_m2, self.area_m2)
            said.append(Message("{share} is in photos that were reviewed.", share=share))
        if len(self.gaps):
            largest = _area(self.gaps.columns["area_m2"][0])
            template = "Gaps: {count:,}. The largest is {largest}."
            said.append(Message(template, count=len(self.gaps), largest=largest))
        if self.specks_m2:
            template = "Gaps too small to list add up to {area}."
            said.append(Message(template, area=_area(self.specks_m2)))
        return list(said)


def search_result(
    shots: Sequence[Shot],
    area: MultiPolygon,
    gsd_cm: float | None,
    reviewed: Collection[Path] | None,
    progress: Progress,
) -> SearchResult:
    """Of usable shots. What the ground hides from a photo is not seen by it."""
    layout = MapCoverage.of(shots, stage(progress, 0.0, 0.15))
    grid = _grid(layout, area)
    outlines = [
        [grid.cells_from_degrees(*ring.T[::-1]) for ring in rings] for rings in area.polygons
    ]
    inside = rasterize(outlines, (grid.columns, grid.rows))
    if not inside.any():
        raise GroundpinError("The search area has no extent. Give polygons.")
    seen = _best_gsd(layout, grid, inside, stage(progress, 0.15, 0.6))
    sharp = seen <= (gsd_cm or np.finfo(np.float32).max)
    looked_at = sharp
    if reviewed is not None:
        extents = [extent for extent in layout.extents if extent.shot.photo.path in reviewed]
        own = MapCoverage(layout.crs, extents, ())
        looked_at = _best_gsd(own, grid, inside, stage(progress, 0.6, 0.95))
        looked_at = looked_at <= (gsd_cm or np.finfo(np.float32).max)
    masks = (np.isinf(seen), np.isfinite(seen) & ~sharp, sharp & ~looked_at)
    gaps, specks_m2 = _gaps(grid, {kind: mask & inside for kind, mask in zip(_KINDS, masks)})
    area_m2, seen_m2, reviewed_m2 = (
        float((mask & inside).sum()) * grid.cell_m**2 for mask in (inside, sharp, looked_at)
    )
    progress(1.0)
    told_m2 = None if reviewed is None else reviewed_m2
    return SearchResult(area, area_m2, seen_m2, told_m2, gsd_cm, gaps, specks_m2)


def _grid(layout: MapCoverage, area: MultiPolygon) -> MapGrid:
    lon, lat = np.vstack([rings[0] for rings in area.polygons]).T
    points = map_from_degrees(layout.crs, lat, lon)
    if not np.abs(points - layout.extents[0].corners[0]).max() < _FARTHEST_M:
        raise GroundpinError("The search area lies far from these photos. Check its CRS.")
    box_m2 = max(float(np.ptp(points, axis=0).prod()), 1.0)
    finest_m, coarsest_m = (math.sqrt(box_m2 / cells) for cells in (_MOST_CELLS, _LEAST_CELLS))
    cell_m = max(finest_m, min(default_resolution(layout), coarsest_m))
    return MapGrid.around(layout.crs, points, cell_m)


def _best_gsd(
    layout: MapCoverage, grid: MapGrid, inside: np.ndarray, progress: Progress
) -> np.ndarray:
    """(rows, columns) in centimetres, and infinite where no photo sees the cell."""
    best = np.full(inside.shape, np.inf, dtype=np.float32)
    blocks = list(layout.blocks(grid).items())
    for number, (block, extents) in enumerate(tracked(blocks, progress)):
        window = np.s_[block.top : block.top + block.rows, block.left : block.left + block.columns]
        if inside[window].any():
            part = stage(progress, number / len(blocks), (number + 1) / len(blocks))
            gsd_cm = block_values(grid, block, extents[0].ground, extents, part)[..., 1]
            best[window] = np.where(gsd_cm > 0, gsd_cm, np.inf)
    return best


def _gaps(grid: MapGrid, masks: dict[str, np.ndarray]) -> tuple[Table, float]:
    """With the area of those that are too small to list."""
    found = [
        (polygons.area([rings]), kind, rings)
        for kind, mask in masks.items()
        for rings in (polygonize(mask) if mask.any() else ())
    ]
    listed = sorted((gap for gap in found if gap[0] >= _SMALLEST_GAP), key=lambda gap: -gap[0])
    rows: list[dict[str, Any]] = []
    shapes = []
    for number, (cells, kind, rings) in enumerate(listed, 1):
        degrees = [np.column_stack(grid.degrees_from_cells(ring)[::-1]) for ring in rings]
        lat, lon = grid.degrees_from_cells((rings[0].min(axis=0) + rings[0].max(axis=0))[None] / 2)
        row = {"number": number, "gap": kind, "area_m2": cells * grid.cell_m**2}
        rows.append({**row, "lat": float(lat[0]), "lon": float(lon[0])})
        shapes.append(MultiPolygon([degrees]))
    specks = sum(cells for cells, _, _ in found if cells < _SMALLEST_GAP)
    return Table.from_rows(GAPS, rows, shapes), specks * grid.cell_m**2


def _percent(part: float, whole: float) -> str:
    """Rounded down, so that 100% means all."""
    return f"{math.floor(1000 * part / whole + 1e-9) / 10:g}%"


def _area(square_m: float) -> str:
    return f"{square_m / 1e4:,.1f} ha" if square_m >= 1e4 else f"{square_m:,.0f} m²"
