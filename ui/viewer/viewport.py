"""Which part of a raster a widget shows: pixels as stored to points on screen, and back."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np
from qgis.PyQt.QtCore import QPointF, QRectF
from qgis.PyQt.QtGui import QTransform

from ...core.geometry.orientation import stored_pixels

MOST_ZOOM = 64.0


@cache
def _axes(orientation: int) -> tuple[float, ...]:
    """Where one step along u goes on screen, then one step along v."""
    return tuple(stored_pixels(np.eye(2), (0, 0), orientation).T.ravel().tolist())


def upright_turn(orientation: int) -> QTransform:
    return QTransform(*_axes(orientation), 0, 0)


@dataclass(frozen=True)
class Viewport:
    raster: tuple[int, int] = (1, 1)
    orientation: int = 1
    window: tuple[int, int] = (1, 1)
    centre: tuple[float, float] = (0.5, 0.5)  # the pixel in the middle of the window
    chosen_zoom: float = 0.0  # 0 fits the raster, whatever size the window takes

    @property
    def zoom(self) -> float:
        return max(self.chosen_zoom, self._fitting_zoom)

    @cached_property
    def transform(self) -> QTransform:
        a, b, c, d = (self.zoom * x for x in _axes(self.orientation))
        (u, v), (width, height) = self.centre, self.window
        return QTransform(a, b, c, d, width / 2 - a * u - c * v, height / 2 - b * u - d * v)

    @property
    def raster_rect(self) -> QRectF:
        return QRectF(0, 0, *self.raster)

    def point_from_pixel(self, u: float, v: float) -> QPointF:
        return self.transform.map(QPointF(u, v))

    def pixel_from_point(self, point: QPointF) -> tuple[float, float]:
        du, dv = self._unturned(point.x() - self.window[0] / 2, point.y() - self.window[1] / 2)
        return self.centre[0] + du / self.zoom, self.centre[1] + dv / self.zoom

    def holds(self, u: float, v: float) -> bool:
        return 0 <= u <= self.raster[0] and 0 <= v <= self.raster[1]

    def clamped(self, u: float, v: float) -> tuple[float, float]:
        return min(max(u, 0.0), self.raster[0]), min(max(v, 0.0), self.raster[1])

    def stepped(self, pixel: tuple[float, float], dx: float, dy: float) -> tuple[float, float]:
        """The pixel that lies so many pixels to the right and down, as the raster is shown."""
        du, dv = self._unturned(dx, dy)
        return self.clamped(pixel[0] + du, pixel[1] + dv)

    def fitted(self) -> Viewport:
        return replace(self, centre=(self.raster[0] / 2, self.raster[1] / 2), chosen_zoom=0.0)

    def looking_at(self, u: float, v: float, zoom: float) -> Viewport:
        return replace(self, centre=self.clamped(u, v), chosen_zoom=min(zoom, MOST_ZOOM))

    def panned(self, by: QPointF) -> Viewport:
        centre = self.stepped(self.centre, -by.x() / self.zoom, -by.y() / self.zoom)
        return replace(self, centre=centre)

    def zoomed(self, factor: float, about: QPointF) -> Viewport:
        """Zoomed so that the pixel under that point stays there."""
        zoom = min(self.zoom * factor, MOST_ZOOM)
        if zoom <= self._fitting_zoom * (1 + 1e-9):
            return self.fitted()
        u, v = self.pixel_from_point(about)
        keep = self.zoom / zoom
        return self.looking_at(
            u + (self.centre[0] - u) * keep, v + (self.centre[1] - v) * keep, zoom
        )

    @property
    def _fitting_zoom(self) -> float:
        along_u, along_v = (abs(side) for side in self._unturned(*self.window))
        return min(max(along_u, 1) / self.raster[0], max(along_v, 1) / self.raster[1], MOST_ZOOM)

    def _unturned(self, x: float, y: float) -> tuple[float, float]:
        a, b, c, d = _axes(self.orientation)
        return a * x + b * y, c * x + d * y
