"""A widget that shows one picture with marks on it. `PhotoView` adds the mouse and the keys."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any

from qgis.PyQt.QtCore import QPointF, QRectF, QSize, Qt, pyqtSignal
from qgis.PyQt.QtGui import QColor, QImage, QPainter, QPaintEvent, QPixmap, QResizeEvent, QTransform
from qgis.PyQt.QtWidgets import QSizePolicy, QWidget

from ...core.photo import Photo
from ..compat import tr
from .decode import PhotoDecoder, Picture, picture_from_photo, sentence_from_error
from .loader import Loader
from .overlays import Overlay
from .painting import paint_banner, paint_marks
from .viewport import Viewport

_BACKGROUND = QColor("#26282b")
_SQUARE_PIXELS_FROM = 4.0  # screen pixels for each of the picture's


class PhotoCanvas(QWidget):
    """It keeps the picture on show and one more, so memory does not grow with photos viewed."""

    shown = pyqtSignal()
    failed = pyqtSignal(object)

    def __init__(self, parent: QWidget | None = None) -> None:
        super().__init__(parent)
        self.photo: Photo | None = None
        self._picture: Picture | None = None
        self._spare: tuple[Path, Picture] | None = None
        self.loading = False
        self._message = self._hint = ""
        self._viewport = Viewport()
        self._overlays: dict[str, list[Overlay]] = {}
        self._live_overlays: dict[str, list[Overlay]] = {}
        self._backdrop: QPixmap | None = None  # the picture and the overlays that seldom change
        self._decoder: PhotoDecoder | None = None
        self._decoders_used = 0
        self._loader = Loader(2, self)
        self._loader.loaded.connect(self._on_decoded)
        self.setAttribute(Qt.WidgetAttribute.WA_OpaquePaintEvent)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Expanding)
        self.setMinimumSize(240, 160)

    @property
    def ready(self) -> bool:
        return self._picture is not None

    @property
    def zoom(self) -> float:
        return self._viewport.zoom

    @property
    def message(self) -> str:
        """What stands in place of a picture."""
        return self._message

    @property
    def hint(self) -> str:
        return self._hint

    def show_photo(self, photo: Photo | None, keep_view: bool = False) -> None:
        if photo is None:
            self.show_message("")
            return
        same = self.photo is not None and self.photo.path == photo.path
        if same and (self.ready or self.loading):
            self.photo = photo
            return
        spare = self._spare
        if self.photo is not None and self._picture is not None and not self.loading:
            self._spare = (self.photo.path, self._picture)
        self.show_message(tr("Loading {name}…").format(name=photo.path.name))
        self.photo = photo
        self.loading = True
        self._frame((max(photo.width, 1), max(photo.height, 1)), photo.orientation, keep_view)
        if spare is not None and spare[0] == photo.path and spare[1].is_of(photo.path):
            self._on_loaded(*spare)
        else:
            self._request(photo)

    def recolouring(self, photo: Photo) -> PhotoDecoder | None:
        """What draws a raw thermal frame here, so that its crops can look the same."""
        return self._decoder if photo.raw_frame else None

    def set_decoder(self, decoder: PhotoDecoder | None) -> None:
        """Draws photos with this function, in a thread. The one on show stays up meanwhile."""
        self._decoder = decoder
        self._spare = None
        self._decoders_used += 1
        self._loader.forget_waiting()
        if self.photo is not None:
            self.loading = True
            self._request(self.photo)

    def holds(self, path: Path) -> bool:
        """Whether that photo is on show, or has been decoded ahead."""
        return path in (self.photo and self.photo.path, self._spare and self._spare[0])

    def prefetch(self, photo: Photo | None) -> None:
        """Decodes the photo that will probably be asked for next."""
        if photo is not None and not self.holds(photo.path):
            self._request(photo, urgent=False)

    def show_picture(
        self, image: QImage, size: tuple[int, int] | None = None, keep_view: bool = False
    ) -> None:
        """Shows an image, or a reduced copy of a raster of that `size`."""
        self.show_message("")
        picture = Picture.from_image(image, size)
        self._frame(picture.size, 1, keep_view)
        self._put_up(picture)

    def show_message(self, text: str) -> None:
        self._loader.forget_waiting()
        self.photo = None
        self._picture = None
        self.loading = False
        self._message = text
        self._redraw()

    def set_hint(self, text: str) -> None:
        self._hint = text
        self.update()

    def set_overlay(self, name: str, marks: Sequence[Overlay], live: bool = False) -> None:
        """Replaces the marks of that name. `live` is for those that follow the cursor."""
        if self._overlays.pop(name, None) or (marks and not live):
            self._backdrop = None
        self._live_overlays.pop(name, None)
        if marks:
            (self._live_overlays if live else self._overlays)[name] = list(marks)
        self.update()

    def overlay(self, name: str) -> list[Overlay]:
        return self._overlays.get(name) or self._live_overlays.get(name, [])

    def fit(self) -> None:
        self._look(self._viewport.fitted())

    def zoom_by(self, factor: float, about: QPointF | None = None) -> None:
        about = QRectF(self.rect()).center() if about is None else about
        self._look(self._viewport.zoomed(factor, about))

    def look_at(self, u: float, v: float, zoom: float | None = None) -> None:
        self._look(self._viewport.looking_at(u, v, zoom or self._viewport.chosen_zoom))

    def bring_into_sight(self, u: float, v: float) -> None:
        if not QRectF(self.rect()).contains(self.point_from_pixel(u, v)):
            self.look_at(u, v)

    def point_from_pixel(self, u: float, v: float) -> QPointF:
        return self._viewport.point_from_pixel(u, v)

    def pixel_from_point(self, point: QPointF) -> tuple[float, float]:
        return self._viewport.pixel_from_point(QPointF(point))

    def shut_down(self) -> None:
        self._loader.shut_down()
        self._spare = None
        self.show_message("")

    def sizeHint(self) -> QSize:
        return QSize(640, 440)

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._look(replace(self._viewport, window=(self.width(), self.height())))

    def paintEvent(self, event: QPaintEvent) -> None:
        painter = QPainter(self)
        try:
            if self._picture is None:
                self._paint_message(painter)
            else:
                self._paint(painter, self._picture)
        finally:
            painter.end()

    def _paint_on_top(self, painter: QPainter) -> None:
        self._paint_overlays(painter, self._live_overlays)

    def _paint_overlays(self, painter: QPainter, overlays: dict[str, list[Overlay]]) -> None:
        is_ordinary = self.photo is not None and not self.photo.thermal
        paint_marks(painter, self._viewport, list(chain(*overlays.values())), soft=is_ordinary)

    def _paint(self, painter: QPainter, picture: Picture) -> None:
        if self._backdrop is None or self._backdrop.devicePixelRatio() != self.devicePixelRatioF():
            self._backdrop = self._drawn_backdrop(picture)
        painter.drawPixmap(0, 0, self._backdrop)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        self._paint_on_top(painter)
        if text := " ".join(filter(None, [picture.warning, self._hint])):
            paint_banner(painter, QRectF(self.rect()), text)

    def _paint_message(self, painter: QPainter) -> None:
        painter.fillRect(self.rect(), _BACKGROUND)
        painter.setPen(QColor("#e4e6e8"))
        flags = int(Qt.AlignmentFlag.AlignCenter) | int(Qt.TextFlag.TextWordWrap)
        painter.drawText(self.rect().adjusted(24, 24, -24, -24), flags, self._message)

    def _drawn_backdrop(self, picture: Picture) -> QPixmap:
        ratio = self.devicePixelRatioF()
        backdrop = QPixmap(self.size() * ratio)
        backdrop.setDevicePixelRatio(ratio)
        backdrop.fill(_BACKGROUND)
        painter = QPainter(backdrop)
        try:
            self._paint_picture(painter, picture, self.zoom * ratio)
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.setFont(self.font())
            self._paint_overlays(painter, self._overlays)
        finally:
            painter.end()
        return backdrop

    def _paint_picture(self, painter: QPainter, picture: Picture, device_zoom: float) -> None:
        image = picture.level_for(device_zoom)
        scale = (picture.size[0] / image.width(), picture.size[1] / image.height())
        to_screen = QTransform.fromScale(*scale) * self._viewport.transform
        # Only the part in sight: Qt's fixed-point sampling drifts across a large, magnified image.
        part = to_screen.inverted()[0].mapRect(QRectF(self.rect())).toAlignedRect()
        part = part.adjusted(-1, -1, 1, 1).intersected(image.rect())
        smooth = device_zoom * scale[0] < _SQUARE_PIXELS_FROM
        painter.save()
        painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform, smooth)
        painter.setTransform(QTransform.fromTranslate(part.x(), part.y()) * to_screen)
        painter.drawImage(QPointF(), image.copy(part))
        painter.restore()

    def _request(self, photo: Photo, urgent: bool = True) -> None:
        key = photo.path, self._decoders_used
        self._loader.request(key, partial(self._decoder or picture_from_photo, photo), urgent)

    def _on_decoded(self, key: tuple[Path, int], result: Any) -> None:
        if key[1] == self._decoders_used:
            self._on_loaded(key[0], result)

    def _on_loaded(self, path: Path, result: Any) -> None:
        if self.photo is None or path != self.photo.path:
            if isinstance(result, Picture):
                self._spare = (path, result)
        elif isinstance(result, Picture):
            self._frame(result.size, self.photo.orientation, keep_view=True)
            self._put_up(result)
        else:
            self.loading = False
            self._message = sentence_from_error(path, result)
            self.update()
            self.failed.emit(self._message)

    def _put_up(self, picture: Picture) -> None:
        self._picture = picture
        self.loading = False
        self._message = ""
        self._redraw()
        self.shown.emit()

    def _frame(self, size: tuple[int, int], orientation: int, keep_view: bool) -> None:
        if not keep_view or size != self._viewport.raster:
            self._viewport = Viewport(size, orientation, (self.width(), self.height())).fitted()
        self._look(replace(self._viewport, orientation=orientation))

    def _look(self, viewport: Viewport) -> None:
        self._viewport = viewport
        self._redraw()

    def _redraw(self) -> None:
        self._backdrop = None
        self.update()
