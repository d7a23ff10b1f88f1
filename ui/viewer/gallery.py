"""A grid of crops from photos. Only those in sight are read, so it can hold thousands."""

from __future__ import annotations

import math
from collections import OrderedDict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from qgis.PyQt.QtCore import (
    QAbstractListModel,
    QModelIndex,
    QPointF,
    QRect,
    QRectF,
    QSize,
    Qt,
    pyqtSignal,
)
from qgis.PyQt.QtGui import QColor, QImage, QPainter, QPalette, QPen, QResizeEvent, QTransform
from qgis.PyQt.QtWidgets import (
    QAbstractItemView,
    QListView,
    QStyle,
    QStyledItemDelegate,
    QStyleOptionViewItem,
    QWidget,
)

from ...core.photo import Photo
from ..compat import plain_tip, tr
from .decode import DecoderFor, PhotoDecoder, sentence_from_error, window_from_photo
from .loader import Loader
from .painting import paint_bearing, paint_target
from .viewport import upright_turn

_IMAGE_PX = 256
_MOST_KEPT = 200  # 52 MB
_MOST_WAITING = 120
_LEAST_TILE, _USUAL_TILE = 80, 150
_GAP = 2
_NO_PARENT = QModelIndex()


@dataclass(frozen=True)
class Crop:
    """A square about a pixel of the raster as stored."""

    key: Hashable  # handed back by the gallery
    photo: Photo
    u: float
    v: float
    side_px: float
    caption: str = ""
    tip: str = ""
    up: tuple[float, float] | None = None  # the step in pixels to show upwards; None is upright
    bearing: float | None = None  # from the thing towards the camera, shown on a small compass
    box: tuple[float, float] | None = None  # width and height to outline, in place of the ticks
    colour: str = ""  # of a frame, such as for a verdict

    @property
    def content(self) -> Hashable:
        """Equal for crops that show the same."""
        return self.photo.path, self.u, self.v, self.side_px, self.up

    @property
    def turn(self) -> QTransform:
        if self.up is None:
            return upright_turn(self.photo.orientation)
        return QTransform().rotateRadians(-math.atan2(self.up[0], -self.up[1]))


def image_from_crop(crop: Crop, decoder: PhotoDecoder | None = None) -> QImage:
    """For any thread. What lies beyond the photo's edge is dark."""
    reach = crop.side_px * (0.5 if crop.up is None else 0.5**0.5)
    wanted = QRectF(crop.u - reach, crop.v - reach, 2 * reach, 2 * reach).toAlignedRect()
    window = wanted.intersected(QRect(0, 0, crop.photo.width, crop.photo.height))
    scale = _IMAGE_PX / crop.side_px
    image = QImage(_IMAGE_PX, _IMAGE_PX, QImage.Format.Format_RGB32)
    image.fill(QColor("#26282b"))
    if window.isEmpty():
        return image
    if decoder is None:
        part = window_from_photo(crop.photo, window, min(scale, 1.0))
        place = QRectF(window)
    else:
        part = decoder(crop.photo).levels[0]
        place = QRectF(0, 0, crop.photo.width, crop.photo.height)
    painter = QPainter(image)
    painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform)
    painter.translate(_IMAGE_PX / 2, _IMAGE_PX / 2)
    painter.scale(scale, scale)
    painter.setTransform(crop.turn, True)
    painter.drawImage(place.translated(-crop.u, -crop.v), part)
    painter.end()
    return image


class Gallery(QListView):
    chosen = pyqtSignal(object)  # a crop's key, by the user's mouse or arrow keys

    def __init__(self, decoder_for: DecoderFor = lambda photo: None) -> None:
        super().__init__()
        self._decoder_for = decoder_for
        self._model = _Crops(self)
        self._images: OrderedDict[Hashable, QImage | Exception] = OrderedDict()
        self._loader = Loader(_MOST_WAITING, self)
        self._loader.loaded.connect(self._keep)
        self._is_quiet = False
        self.setModel(self._model)
        self.setItemDelegate(_TilePainter(self))
        self.setViewMode(QListView.ViewMode.IconMode)
        self.setMovement(QListView.Movement.Static)
        self.setResizeMode(QListView.ResizeMode.Adjust)
        self.setUniformItemSizes(True)
        self.setSelectionMode(QAbstractItemView.SelectionMode.ExtendedSelection)
        self.setVerticalScrollMode(QAbstractItemView.ScrollMode.ScrollPerPixel)
        self.setVerticalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOn)  # tiles keep a size
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setAccessibleName(tr("Crops"))
        self.setToolTip(tr("Choose a crop to show its photo"))
        self.selectionModel().currentChanged.connect(self._on_current)
        self.clicked.connect(self._on_current)

    @property
    def crops(self) -> Sequence[Crop]:
        return self._model.crops

    @property
    def selected_keys(self) -> list[Hashable]:
        rows = sorted(index.row() for index in self.selectedIndexes())
        return [self.crops[row].key for row in rows]

    def set_crops(self, crops: Sequence[Crop]) -> None:
        """With the same keys as before, the selection and the scroll stay."""
        self._loader.forget_waiting()
        if [crop.key for crop in crops] == [crop.key for crop in self.crops]:
            self._model.crops = list(crops)
            self.viewport().update()
        else:
            self._model.beginResetModel()
            self._model.crops = list(crops)
            self._model.endResetModel()

    def select(self, key: Hashable) -> None:
        """Does not emit `chosen`. A key that is not here selects nothing."""
        rows = (row for row, crop in enumerate(self.crops) if crop.key == key)
        self._is_quiet = True
        self.setCurrentIndex(self._model.index(next(rows, -1)))
        self._is_quiet = False

    def image_of(self, crop: Crop) -> QImage | Exception | None:
        """None until it has been read."""
        decoder = self._decoder_for(crop.photo)
        content = crop.content, decoder
        if content not in self._images:
            self._loader.request(content, partial(image_from_crop, crop, decoder))
            return None
        self._images.move_to_end(content)
        return self._images[content]

    def clear(self) -> None:
        """Also forgets what was read. Call it when the flight closes."""
        self.set_crops([])
        self._loader.shut_down()
        self._images.clear()

    def resizeEvent(self, event: QResizeEvent) -> None:
        width = self.viewport().width() - 1
        columns = max(width // _USUAL_TILE, min(width // _LEAST_TILE, 2), 1)
        side = width // columns
        self.setGridSize(QSize(side, side + self.fontMetrics().height()))
        super().resizeEvent(event)

    def _on_current(self, index: QModelIndex) -> None:
        if index.isValid() and not self._is_quiet:
            self.chosen.emit(self.crops[index.row()].key)

    def _keep(self, content: Hashable, result: QImage | Exception) -> None:
        self._images[content] = result
        if len(self._images) > _MOST_KEPT:
            self._images.popitem(last=False)
        self.viewport().update()


class _Crops(QAbstractListModel):
    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self.crops: list[Crop] = []

    def rowCount(self, parent: QModelIndex = _NO_PARENT) -> int:
        return 0 if parent.isValid() else len(self.crops)

    def data(self, index: QModelIndex, role: int = Qt.ItemDataRole.DisplayRole) -> Any:
        if not index.isValid():
            return None
        crop = self.crops[index.row()]
        if role == Qt.ItemDataRole.ToolTipRole:
            return plain_tip(crop.tip or crop.photo.path.name)
        return f"{crop.caption} {crop.tip}" if role == Qt.ItemDataRole.AccessibleTextRole else None


class _TilePainter(QStyledItemDelegate):
    def __init__(self, gallery: Gallery) -> None:
        super().__init__(gallery)
        self._gallery = gallery

    def sizeHint(self, option: QStyleOptionViewItem, index: QModelIndex) -> QSize:
        return self._gallery.gridSize()

    def paint(self, painter: QPainter, option: QStyleOptionViewItem, index: QModelIndex) -> None:
        crop = self._gallery.crops[index.row()]
        is_selected = option.state & QStyle.StateFlag.State_Selected
        inner = option.rect.adjusted(_GAP, _GAP, -_GAP, 0)
        square = QRectF(inner.left(), inner.top(), inner.width(), inner.width())
        painter.save()
        if is_selected:
            painter.fillRect(option.rect, option.palette.highlight())
        role = QPalette.ColorRole.HighlightedText if is_selected else QPalette.ColorRole.Text
        painter.setPen(option.palette.color(role))
        caption = option.fontMetrics.elidedText(
            crop.caption, Qt.TextElideMode.ElideRight, inner.width()
        )
        below = inner.adjusted(0, inner.width(), 0, 0)
        painter.drawText(below, Qt.AlignmentFlag.AlignCenter, caption)
        painter.setClipRect(square)
        self._paint_crop(painter, square, crop)
        painter.restore()

    def _paint_crop(self, painter: QPainter, square: QRectF, crop: Crop) -> None:
        image = self._gallery.image_of(crop)
        painter.fillRect(square, QColor(128, 128, 128, 50))
        painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        if isinstance(image, Exception):
            painter.drawText(square, sentence_from_error(crop.photo.path, image))
        elif image is not None:
            painter.drawImage(square, image)
            paint_target(painter, square, _box_in(square, crop))
        if crop.bearing is not None:
            paint_bearing(painter, square.topLeft() + QPointF(13, 13), crop.bearing)
        if crop.colour:
            painter.setPen(QPen(QColor(crop.colour), 8))
            painter.drawRect(square)


def _box_in(square: QRectF, crop: Crop) -> QRectF | None:
    if crop.box is None:
        return None
    width, height = (side * square.width() / crop.side_px for side in crop.box)
    box = crop.turn.mapRect(QRectF(-width / 2, -height / 2, width, height))
    return box.translated(square.center())
