"""Draws marks so that they can be read on any photo: every stroke has a dark edge."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import cache, lru_cache

import numpy as np
from qgis.PyQt.QtCore import QPointF, QRectF, Qt
from qgis.PyQt.QtGui import QColor, QPainter, QPainterPath, QPen, QPolygonF

from ..widgets.icons import ink_on
from .overlays import Line, Overlay, PinMarker, Spot
from .viewport import Viewport

_EDGE = QColor(0, 0, 0, 225)  # nearly opaque, for the white and yellow ends of thermal palettes
_SOFT_EDGE = QColor(0, 0, 0, 125)
_PIN, _SELECTED_PIN = QColor("#d92d20"), QColor("#ffd400")
_PIN_RISE, _PIN_RADIUS = 24.0, 10.0
_MOST_EDGED_POINTS = 5000  # wide, smooth strokes are too slow for more
_MOST_LABEL_WIDTH = 260
_MOST_AVOIDED = 200

_Ways = Sequence[tuple[int, int]]
_SIDES: _Ways = ((1, 0), (-1, 0), (0, 1), (0, -1))


def paint_marks(
    painter: QPainter, viewport: Viewport, marks: Sequence[Overlay], soft: bool = False
) -> None:
    """Labels go on last, each at the first of its places where it covers no other or any spot.

    `soft` gives lines a lighter edge, which is enough on an ordinary photo.
    """
    taken: list[QRectF] = []
    for mark in marks:
        if isinstance(mark, Line):
            _paint_line(painter, viewport, mark, soft)
        elif (box := _paint_spot(painter, viewport, mark)) and len(taken) < _MOST_AVOIDED:
            taken.append(box)
    labelled = (mark for mark in marks if mark.label)
    for mark in sorted(labelled, key=lambda mark: isinstance(mark, Line) and not mark.arrow):
        _paint_label(painter, viewport, mark, taken)


def pin_head(tip: QPointF, label: str) -> QRectF:
    """The numbered head, which hangs below the tip at the window's top edge."""
    half_width = max(_PIN_RADIUS, 4.0 * len(label) + 3)
    rise = _PIN_RISE if tip.y() > _PIN_RISE + _PIN_RADIUS else -_PIN_RISE
    top = tip.y() - rise - _PIN_RADIUS
    return QRectF(tip.x() - half_width, top, 2 * half_width, 2 * _PIN_RADIUS)


def paint_pin_as_dot(painter: QPainter, tip: QPointF, pin: PinMarker) -> None:
    painter.setPen(QColor("white"))
    painter.setBrush(QColor(pin.colour) if pin.colour else _PIN)
    painter.drawEllipse(tip, 3.5, 3.5)


def paint_pin(painter: QPainter, tip: QPointF, pin: PinMarker, selected: bool) -> None:
    """A selected pin is yellow, or has a yellow rim round the colour of its category."""
    head = pin_head(tip, pin.label)
    colour = QColor(pin.colour) if pin.colour else _SELECTED_PIN if selected else _PIN
    stem = QPainterPath(head.center())
    stem.lineTo(tip + QPointF(0, math.copysign(4, head.center().y() - tip.y())))
    stem.addEllipse(tip, 4, 4)  # open, so that the chosen pixel stays in sight
    _stroke(painter, stem, QColor("white"), 1.5)
    outline = QPainterPath()
    outline.addRoundedRect(head, _PIN_RADIUS, _PIN_RADIUS)
    painter.fillPath(outline, colour)
    is_rimmed = selected and bool(pin.colour)
    _stroke(
        painter, outline, _SELECTED_PIN if is_rimmed else QColor("white"), 3 if is_rimmed else 1.5
    )
    painter.save()
    painter.setPen(ink_on(colour))
    font = painter.font()
    font.setBold(True)
    font.setPixelSize(11)
    painter.setFont(font)
    painter.drawText(head, Qt.AlignmentFlag.AlignCenter, pin.label)
    painter.restore()


def paint_target(painter: QPainter, square: QRectF, box: QRectF | None) -> None:
    """The box, or else ticks on the square's sides that point at its middle and hide nothing."""
    path = QPainterPath()
    if box is not None:
        path.addRect(box)
    else:
        for x, y in _SIDES:
            reach = QPointF(x, y) * square.width() / 2
            path.moveTo(square.center() + reach)
            path.lineTo(square.center() + reach * 0.75)
    _stroke(painter, path, QColor("white"), 1.0)


def paint_bearing(painter: QPainter, centre: QPointF, bearing: float) -> None:
    """A small compass, north up, with an arrow that comes from that bearing."""
    dial = QPainterPath()
    dial.addEllipse(centre, 11, 11)
    painter.fillPath(dial, _EDGE)
    way = QPointF(math.sin(math.radians(bearing)), -math.cos(math.radians(bearing)))
    tail = centre + way * 8
    tip = centre - way * 8
    arrow = _arrow_head(tail, tip, 7)
    arrow.moveTo(tail)
    arrow.lineTo(tip)
    painter.strokePath(arrow, QPen(QColor("white"), 1.5))


def paint_banner(painter: QPainter, window: QRectF, text: str) -> None:
    """A sentence along the top of the window, on as many lines as it needs."""
    flags = int(Qt.AlignmentFlag.AlignHCenter) | int(Qt.TextFlag.TextWordWrap)
    box = painter.boundingRect(window.adjusted(16, 10, -16, 0), flags, text)
    _paint_plate(painter, box.adjusted(-8, -4, 8, 4))
    painter.setPen(QColor("white"))
    painter.drawText(box, flags, text)


def _paint_line(painter: QPainter, viewport: Viewport, line: Line, soft: bool) -> None:
    path = viewport.transform.map(_path_from_line(line))
    colour = QColor(line.colour)
    painter.save()
    painter.setClipRect(viewport.transform.mapRect(viewport.raster_rect))
    if line.filled:
        painter.fillPath(path, QColor(colour.red(), colour.green(), colour.blue(), 45))
    if len(line.pixels) > _MOST_EDGED_POINTS:
        painter.strokePath(path, QPen(colour, 0))
    else:
        _stroke(painter, path, colour, line.width, line.dashed, soft)
    if line.arrow and len(line.pixels) > 1 and np.isfinite(line.pixels[-2:]).all():
        tail, tip = (viewport.point_from_pixel(*pixel) for pixel in line.pixels[-2:].tolist())
        _stroke(painter, _arrow_head(tail, tip), colour, line.width, soft=soft)
    painter.restore()


def _paint_spot(painter: QPainter, viewport: Viewport, spot: Spot) -> QRectF | None:
    """Gives the box that it covers, if it is in the window."""
    point = viewport.point_from_pixel(spot.u, spot.v)
    colour = QColor(spot.colour)
    if not QRectF(0, 0, *viewport.window).adjusted(-16, -16, 16, 16).contains(point):
        return None
    path = _spot_path(spot.shape).translated(point)
    _stroke(painter, path, colour, 2.0)
    if spot.shape == "dot":
        painter.fillPath(path, colour)
    return path.boundingRect()


@cache
def _spot_path(shape: str) -> QPainterPath:
    path = QPainterPath()
    ways = [QPointF(1, 0), QPointF(0, 1), QPointF(-1, 0), QPointF(0, -1)]
    if shape in ("cross", "sight"):
        start, end = (4, 13) if shape == "cross" else (16, 30)  # a sight leaves its target clear
        for way in ways:
            path.moveTo(way * start)
            path.lineTo(way * end)
    elif shape == "diamond":
        path.addPolygon(QPolygonF([way * 8 for way in ways]))
        path.closeSubpath()
    else:
        radius = 2.5 if shape == "dot" else 14.0
        path.addEllipse(QPointF(), radius, radius)
    return path


@lru_cache(maxsize=64)
def _path_from_line(line: Line) -> QPainterPath:
    path = QPainterPath()
    lifted = True
    for u, v in line.pixels.tolist():
        known = math.isfinite(u + v)
        if known:
            (path.moveTo if lifted else path.lineTo)(u, v)
        lifted = not known
    return path


def _arrow_head(tail: QPointF, tip: QPointF, size: float = 11) -> QPainterPath:
    back = math.atan2(tail.y() - tip.y(), tail.x() - tip.x())
    left, right = (QPointF(math.cos(a), math.sin(a)) * size for a in (back - 0.45, back + 0.45))
    path = QPainterPath(tip + left)
    path.lineTo(tip)
    path.lineTo(tip + right)
    return path


def _paint_label(painter: QPainter, viewport: Viewport, mark: Overlay, taken: list[QRectF]) -> None:
    """With no free place the label is left out, until zooming in makes room."""
    metrics = painter.fontMetrics()
    window = QRectF(0, 0, *viewport.window)
    colour = QColor(mark.colour)
    text = " ".join(mark.label.split())
    text = metrics.elidedText(text, Qt.TextElideMode.ElideRight, _MOST_LABEL_WIDTH)
    box = QRectF(0, 0, metrics.horizontalAdvance(text) + 8, metrics.height() + 2)
    for anchor, gap, ways in _label_places(viewport, mark):
        for x, y in ways if window.contains(anchor) else ():
            step = QPointF(x * (gap + box.width() / 2), y * (gap + box.height() / 2))
            box.moveCenter(anchor + step)
            if window.contains(box) and not any(map(box.intersects, taken)):
                _paint_plate(painter, box)
                painter.setPen(colour if colour.lightness() > 110 else QColor("white"))
                painter.drawText(box, Qt.AlignmentFlag.AlignCenter, text)
                taken.append(box)
                return


def _label_places(viewport: Viewport, mark: Overlay) -> Iterator[tuple[QPointF, float, _Ways]]:
    """From the best on: a point, how far to keep from it, and on which sides."""
    if isinstance(mark, Spot):
        gap = _spot_path(mark.shape).boundingRect().right() + 5
        yield viewport.point_from_pixel(mark.u, mark.v), gap, _SIDES
    elif mark.arrow:
        tail, tip = (viewport.point_from_pixel(*pixel) for pixel in mark.pixels[-2:].tolist())
        onward = [(x, y) for x, y in _SIDES if QPointF.dotProduct(tip - tail, QPointF(x, y)) > 0]
        yield tip, 5, onward
    else:
        if mark.filled:
            yield viewport.point_from_pixel(*mark.pixels[1:].mean(axis=0).tolist()), 0, [(0, 0)]
        elif len(mark.pixels) == 5 and (mark.pixels[0] == mark.pixels[-1]).all():  # outside a box
            box = viewport.transform.mapRect(_path_from_line(mark).boundingRect())
            yield QPointF(box.center().x(), box.top()), 3, [(0, -1)]
            yield QPointF(box.center().x(), box.bottom()), 3, [(0, 1)]
        for u, v in _along(viewport, mark.pixels).tolist():
            yield viewport.point_from_pixel(u, v), 4, _SIDES[::-1]


def _along(viewport: Viewport, pixels: np.ndarray) -> np.ndarray:
    """A few pixels of what the window shows of a line, from its middle outwards."""
    shown = viewport.transform.inverted()[0].mapRect(QRectF(0, 0, *viewport.window))
    low, high = (shown.left(), shown.top()), (shown.right(), shown.bottom())
    points = np.linspace(pixels[:-1], pixels[1:], 17 if len(pixels) < 20 else 1, axis=1)
    points = points.reshape(-1, 2)
    points = points[((points >= low) & (points <= high)).all(axis=1)]
    shares = np.array([0.5, 0.3, 0.7, 0.1, 0.9] if len(points) else [])
    return points[(shares * len(points)).astype(int)]


def _paint_plate(painter: QPainter, box: QRectF) -> None:
    plate = QPainterPath()
    plate.addRoundedRect(box, 3, 3)
    painter.fillPath(plate, QColor(0, 0, 0, 180))


def _stroke(
    painter: QPainter,
    path: QPainterPath,
    colour: QColor,
    width: float,
    dashed: bool = False,
    soft: bool = False,
) -> None:
    margin = 2 if soft or dashed or width <= 1 else 3
    painter.strokePath(path, QPen(_SOFT_EDGE if soft else _EDGE, width + margin))
    style = Qt.PenStyle.DashLine if dashed else Qt.PenStyle.SolidLine
    painter.strokePath(path, QPen(colour, width, style))
