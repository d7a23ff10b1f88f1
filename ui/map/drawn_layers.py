"""A raster layer that is no file, such as XYZ, WMS or WMTS, drawn into a GeoTIFF of one area."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyproj
from qgis.core import (
    Qgis,
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsCoordinateTransformContext,
    QgsCsException,
    QgsDataSourceUri,
    QgsDistanceArea,
    QgsPointXY,
    QgsRasterBlockFeedback,
    QgsRasterLayer,
    QgsRectangle,
)
from qgis.PyQt.QtCore import QUrl, QUrlQuery
from qgis.PyQt.QtGui import QImage

from ...core.alignment.reference.mosaics import bounds_for_reference
from ...core.errors import GroundpinError
from ...core.gdal import GeoGrid
from ...core.geometry.map_grid import CellBlock
from ...core.progress import Progress, tracked
from ...core.survey.shot import Shot
from ...core.writers.raster import Band, RasterChunk, write_raster
from ..compat import PREFERRED_WKT, confirm, tr
from .canvas_crs import WGS84
from .terrain_layers import holds_numbers, is_read_as_is

#: A larger area is drawn more coarsely, so that it takes no more tiles than this.
MOST_TILES = 400
#: The deviation that is assumed of a web map, whose cells tell nothing of its accuracy.
WEB_ACCURACY_M = 1.0

_STREET_MAPS = re.compile("openstreetmap|opentopomap", re.IGNORECASE)
_TILE_PX = 256
_CELL_M = 0.2
_TILES_PER_PICTURE = 2.5  # QGIS takes the nearest zoom level, which may be a finer one
_BLOCK_PX = 1024


@dataclass(frozen=True)
class LayerSource:
    """Enough to open the layer again in any thread."""

    name: str
    source: str
    provider: str
    crs: str  # as WKT: the user may have set it in QGIS
    is_file: bool  # that GDAL reads as QGIS shows it

    @classmethod
    def of(cls, layer: QgsRasterLayer) -> LayerSource:
        is_file = layer.isValid() and is_read_as_is(layer) and os.path.isfile(layer.source())
        crs = layer.crs().toWkt(PREFERRED_WKT)
        return cls(layer.name(), layer.source(), layer.providerType(), crs, is_file)

    @property
    def host(self) -> str:
        """The server that drawing it asks, if any."""
        url = QUrlQuery(self.source).queryItemValue(
            "url", QUrl.ComponentFormattingOption.FullyDecoded
        )
        return QUrl(url or QgsDataSourceUri(self.source).param("url")).host()


def is_aerial_picture(layer: QgsRasterLayer) -> bool:
    """As far as can be told without drawing it: not heights, and not a street map."""
    if not layer.isValid() or _STREET_MAPS.search(f"{layer.name()} {layer.source()}"):
        return False
    is_bytes = layer.dataProvider().dataType(1) == Qgis.DataType.Byte
    return is_bytes or layer.bandCount() >= 3 or not holds_numbers(layer)


def covers(layer: QgsRasterLayer, lat: float, lon: float) -> bool:
    try:
        return layer.extent().contains(_from_degrees(layer).transform(QgsPointXY(lon, lat)))
    except QgsCsException:
        return False


def _from_degrees(layer: QgsRasterLayer) -> QgsCoordinateTransform:
    degrees = QgsCoordinateReferenceSystem(WGS84)
    return QgsCoordinateTransform(degrees, layer.crs(), QgsCoordinateTransformContext())


def draw_for_flight(
    source: LayerSource, shots: Sequence[Shot], path: Path, progress: Progress
) -> None:
    """In the layer's own CRS, as one grey band with 0 where it has no picture."""
    layer = QgsRasterLayer(source.source, source.name, source.provider)
    layer.setCrs(QgsCoordinateReferenceSystem.fromWkt(source.crs))
    if not (layer.isValid() and layer.crs().isValid()):
        raise GroundpinError(tr("{layer} cannot be opened, or has no CRS."), layer=source.name)
    extent, cell = _extent_and_cell(layer, QgsRectangle(*bounds_for_reference(shots)))
    transform = (extent.xMinimum(), cell, 0.0, extent.yMaximum(), 0.0, -cell)
    size = (math.ceil(side / cell) for side in (extent.width(), extent.height()))
    grid = GeoGrid(pyproj.CRS(source.crs), transform, *size)
    chunks = _chunks(layer, grid, progress)
    write_raster(path, grid, [Band("brightness")], np.uint8, chunks, nodata=0)


def _extent_and_cell(layer: QgsRasterLayer, bounds: QgsRectangle) -> tuple[QgsRectangle, float]:
    """In the layer's CRS. Cells are square there, since QGIS scales tiles by their width alone."""
    degrees = QgsCoordinateReferenceSystem(WGS84)
    ruler = QgsDistanceArea()
    ruler.setSourceCrs(degrees, QgsCoordinateTransformContext())
    confirm(ruler.setEllipsoid("EPSG:7030"), "WGS 84")
    corner = QgsPointXY(bounds.xMinimum(), bounds.yMinimum())
    ends = QgsPointXY(bounds.xMaximum(), corner.y()), QgsPointXY(corner.x(), bounds.yMaximum())
    width_m, height_m = (ruler.measureLine(corner, end) for end in ends)
    cell_m = max(
        _CELL_M, math.sqrt(_TILES_PER_PICTURE * width_m * height_m / MOST_TILES) / _TILE_PX
    )
    try:
        extent = _from_degrees(layer).transformBoundingBox(bounds)
    except QgsCsException:
        raise GroundpinError(
            tr("{layer} does not cover this flight."), layer=layer.name()
        ) from None
    return extent, cell_m * math.sqrt(extent.area() / (width_m * height_m))


def _chunks(layer: QgsRasterLayer, grid: GeoGrid, progress: Progress) -> Iterator[RasterChunk]:
    west, across, _, north, _, down = grid.transform
    corners = [
        (x, y) for y in range(0, grid.rows, _BLOCK_PX) for x in range(0, grid.columns, _BLOCK_PX)
    ]
    shown = False
    for left, top in tracked(corners, progress):
        width, height = min(_BLOCK_PX, grid.columns - left), min(_BLOCK_PX, grid.rows - top)
        x, y = west + left * across, north + top * down
        extent = QgsRectangle(x, y + height * down, x + width * across, y)
        block = layer.renderer().block(1, extent, width, height, QgsRasterBlockFeedback())
        grey = _grey(block.image(), width, height)
        shown = shown or bool(grey.any())
        yield RasterChunk(CellBlock(left, top, width, height), grey[..., None])
    if not shown:
        text = tr("{layer} gave no picture of this area. Check that it shows on the map here.")
        raise GroundpinError(text, layer=layer.name())


def _grey(image: QImage, width: int, height: int) -> np.ndarray:
    if image.isNull():
        return np.zeros((height, width), np.uint8)
    # A renderer's block is 32-bit ARGB. Converting it could freeze QGIS: see `viewer.decode`.
    data = image.constBits().asstring(4 * width * height)
    argb = np.frombuffer(data, np.uint32).reshape(height, width)
    brightness = sum(argb >> shift & 255 for shift in (0, 8, 16)) / 3
    return np.where(argb >> 24 > 127, np.maximum(np.round(brightness), 1), 0).astype(np.uint8)
