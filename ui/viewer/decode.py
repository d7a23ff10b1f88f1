"""Files to pictures. Qt decodes ordinary JPEGs, and the core decodes and stretches the rest."""

from __future__ import annotations

import math
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Callable, Optional

import numpy as np
from qgis.PyQt.QtCore import QRect, QRectF, QSize
from qgis.PyQt.QtGui import QImage, QImageReader, QPainter, QTransform

from ...core.errors import GroundpinError
from ...core.photo import Photo
from ...core.readers.pixels import raster_size, read_display, size_within
from ..compat import tr
from .viewport import upright_turn

_LONGEST_SIDE = 16_000  # a larger raster is shown reduced
_SMALLEST_LEVEL = 800
_JPEG_END = b"\xff\xd9"
_UNDECODED_GREY = 0xFF808080


@dataclass(frozen=True, eq=False)
class Picture:
    size: tuple[int, int]  # of the raster as stored
    levels: tuple[QImage, ...]  # each half as wide as the one before
    warning: str = ""
    stamp: tuple[int, int] | None = None

    @classmethod
    def from_image(cls, image: QImage, size: tuple[int, int] | None = None) -> Picture:
        return cls(size or (image.width(), image.height()), _levels_from_image(image))

    def level_for(self, zoom: float) -> QImage:
        """The smallest copy that has a pixel for each of the screen's."""
        enough = (level for level in reversed(self.levels) if level.width() >= self.size[0] * zoom)
        return next(enough, self.levels[0])

    def is_of(self, path: Path) -> bool:
        """False once the file has been changed or removed."""
        return self.stamp == _stamp(path)


PhotoDecoder = Callable[[Photo], Picture]
#: What draws a photo, where that is not its own picture.
DecoderFor = Callable[[Photo], Optional[PhotoDecoder]]


def picture_from_photo(photo: Photo) -> Picture:
    stamp = _stamp(photo.path)
    size, image = _read(photo.path, _LONGEST_SIDE)
    if photo.width and size != (photo.width, photo.height):
        raise GroundpinError(
            tr("{name} has changed size since it was opened. Open the photos again.").format(
                name=photo.path.name
            )
        )
    cut = tr("This file is cut short, so its last part is grey. Copy it from the card again.")
    warning = cut if _is_cut_short(photo.path, image) else ""
    return Picture(size, _levels_from_image(image), warning, stamp)


def thumbnail_from_photo(photo: Photo, longest_px: int) -> QImage:
    """Upright, unlike every other image here."""
    return _read(photo.path, longest_px)[1].transformed(upright_turn(photo.orientation))


def reduced(image: QImage, longest_px: int) -> QImage:
    size = QSize(*size_within((image.width(), image.height()), longest_px))
    return _redrawn(_levels_from_image(image)[-1], size, QImage.Format.Format_RGB32)


def window_from_photo(photo: Photo, window: QRect, scale: float) -> QImage:
    """A part of the raster as stored, reduced by `scale`. Of a JPEG, only that part is decoded."""
    reader = QImageReader(str(photo.path), b"jpeg")
    reader.setAutoTransform(False)
    if reader.size() == QSize(photo.width, photo.height):
        reader.setClipRect(window)
        reader.setScaledSize((window.size() * scale).expandedTo(QSize(1, 1)))
        if not (part := reader.read()).isNull():
            return part
    _, whole = _read(photo.path, math.ceil(max(photo.width, photo.height) * scale))
    reduction = whole.width() / photo.width
    return whole.copy(QTransform.fromScale(reduction, reduction).mapRect(window))


def image_from_array(pixels: np.ndarray) -> QImage:
    """A copy of (H, W) grey or (H, W, 3) red, green and blue bytes."""
    pixels = np.ascontiguousarray(pixels, dtype=np.uint8)
    height, width = pixels.shape[:2]
    colour = pixels.size == 3 * height * width
    kind = QImage.Format.Format_RGB888 if colour else QImage.Format.Format_Grayscale8
    borrowed = QImage(pixels.data, width, height, pixels.size // height, kind)
    return borrowed.copy()


def array_from_image(image: QImage) -> np.ndarray:
    """(H, W, 3) red, green and blue bytes."""
    image = _redrawn(image, image.size(), QImage.Format.Format_RGBX8888)
    data = image.constBits().asstring(image.sizeInBytes())
    return np.frombuffer(data, np.uint8).reshape(image.height(), image.width(), 4)[..., :3]


def sentence_from_error(path: Path, error: Exception) -> str:
    if isinstance(error, GroundpinError):
        return str(error)
    return tr("{name} cannot be shown: {cause}").format(name=path.name, cause=repr(error))


def _read(path: Path, longest_px: int) -> tuple[tuple[int, int], QImage]:
    """The size as stored, and the image reduced to fit that length."""
    if _stamp(path) is None:
        gone = tr("{name} is no longer in {folder}. Put it back, or reconnect its drive.")
        raise GroundpinError(gone.format(name=path.name, folder=path.parent))
    reader = QImageReader(str(path), b"jpeg")
    reader.setAutoTransform(False)
    if reader.size().isValid():
        size = (reader.size().width(), reader.size().height())
        if max(size) > longest_px:
            reader.setScaledSize(QSize(*size_within(size, longest_px)))
        if not (image := reader.read()).isNull():
            return size, image
    size = raster_size(path)
    return size, image_from_array(read_display(path, size_within(size, longest_px)))


def _levels_from_image(image: QImage) -> tuple[QImage, ...]:
    levels = [image]
    while max(levels[-1].width(), levels[-1].height()) > _SMALLEST_LEVEL:
        levels.append(_redrawn(levels[-1], levels[-1].size() / 2, QImage.Format.Format_RGB32))
    return tuple(levels)


def _redrawn(image: QImage, size: QSize, kind: QImage.Format) -> QImage:
    """Stands in for `QImage.scaled` and `convertToFormat`, which can freeze QGIS for good.

    They hold Python's lock while they wait for Qt's pool of threads. The map is drawn in that
    pool, and any Python in a layer (an expression, a geometry) waits there for the lock.
    """
    copy = QImage(size, kind)
    if copy.isNull():
        raise MemoryError
    painter = QPainter(copy)
    painter.setCompositionMode(QPainter.CompositionMode.CompositionMode_Source)
    painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform)
    painter.drawImage(QRectF(copy.rect()), image)
    painter.end()
    return copy


def _is_cut_short(path: Path, image: QImage) -> bool:
    """Qt fills in what a JPEG lacks and says nothing. Sound ones may have data after their end."""
    if image.pixel(image.width() - 1, image.height() - 1) != _UNDECODED_GREY:
        return False
    with path.open("rb") as file:
        is_jpeg = file.read(2) == b"\xff\xd8"
        file.seek(-2, os.SEEK_END)
        ended = file.read(2) == _JPEG_END
    last_row = (
        image.pixel(x, image.height() - 1) for x in range(image.width() // 2, image.width())
    )
    return is_jpeg and not ended and all(pixel == _UNDECODED_GREY for pixel in last_row)


def _stamp(path: Path) -> tuple[int, int] | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_size, status.st_mtime_ns
