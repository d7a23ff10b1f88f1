"""Thumbnails, read when they are first drawn and forgotten when others have been drawn since."""

from __future__ import annotations

from collections import OrderedDict
from functools import partial
from pathlib import Path
from typing import Any, Callable

from qgis.PyQt.QtCore import QObject, pyqtSignal
from qgis.PyQt.QtGui import QImage

from ...core.photo import Photo
from .decode import reduced, thumbnail_from_photo
from .loader import Loader

MOST_KEPT = 400  # 20 MB
_MOST_WAITING = 48  # more than a tall screen shows
_LONGEST_PX = 128


class Thumbnails(QObject):
    arrived = pyqtSignal()

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self._kept: OrderedDict[Path, QImage] = OrderedDict()
        self._decoder: Callable[[Photo, int], QImage] | None = None
        #: For a picture that is no photo file, such as a video's frame: what makes it.
        self.maker_for: Callable[[Photo], Callable[[], QImage] | None] = lambda photo: None
        self._loader = Loader(_MOST_WAITING, self)
        self._loader.loaded.connect(self._keep)

    def __len__(self) -> int:
        return len(self._kept)

    def of(self, photo: Photo) -> QImage:
        """Null until it has arrived, and for a file that cannot be read."""
        if photo.path in self._kept:
            self._kept.move_to_end(photo.path)
            return self._kept[photo.path]
        if make := self.maker_for(photo):
            self._loader.request(photo.path, lambda: reduced(make(), _LONGEST_PX))
        else:
            decoder = self._decoder or thumbnail_from_photo
            self._loader.request(photo.path, partial(decoder, photo, _LONGEST_PX))
        return QImage()

    def set_decoder(self, decoder: Callable[[Photo, int], QImage] | None) -> None:
        """Draws them with this function, in place of `thumbnail_from_photo`."""
        self._decoder = decoder
        self.clear()
        self.arrived.emit()

    def clear(self) -> None:
        self._loader.shut_down()
        self._kept.clear()

    def _keep(self, path: Path, result: Any) -> None:
        self._kept[path] = result if isinstance(result, QImage) else QImage()
        if len(self._kept) > MOST_KEPT:
            self._kept.popitem(last=False)
        self.arrived.emit()
