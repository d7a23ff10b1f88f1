"""The reduced pixels of a flight's photos, decoded once for as long as memory allows."""

from __future__ import annotations

import threading
from collections import OrderedDict
from collections.abc import Sequence

import numpy as np

from ..errors import GroundpinError
from ..parallel import release_freed_memory
from ..photo import Photo
from ..readers.pixels import Window, grey_from_pixels, read_pixels
from .matching.images import destriped

_MOST_BYTES = 100_000_000
_MOST_THERMAL_PIXELS = 2_100_000  # not every thermal photo says that it is one, but all are small
_GREEN_SIDE_PX = 160
_LEAST_EXCESS_GREEN = 0.06  # (2G − R − B) / (R + G + B) of foliage


class PixelCache:
    """Any number of threads may share one. A photo that cannot be read is black."""

    def __init__(self, photos: Sequence[Photo]) -> None:
        self._photos = photos
        self._lock = threading.Lock()
        self._decoding = [threading.Lock() for _ in photos]
        self._greys: OrderedDict[tuple[int, int], np.ndarray] = OrderedDict()
        self._greens: dict[int, np.ndarray] = {}
        self._overflowed = False
        #: Why, by the photo's index.
        self.unreadable: dict[int, str] = {}

    def __call__(self, index: int, factor: int) -> np.ndarray:
        """(H, W) float32 brightness, reduced by a whole factor. Do not write to it."""
        with self._decoding[index]:
            with self._lock:
                grey = self._greys.pop((index, factor), None)
            if grey is None:
                grey = self._decoded(index, factor)
            with self._lock:
                self._greys[index, factor] = grey
                while sum(kept.nbytes for kept in self._greys.values()) > _MOST_BYTES:
                    self._greys.popitem(last=False)
                    self._overflowed = True
        return grey

    def once(self, index: int, factor: int) -> np.ndarray:
        """The same, for a stage that reads each photo once. Only a small flight is kept."""
        grey = self(index, factor)
        self._forget_if_overflowed()
        return grey

    def release(self) -> None:
        """Frees the pixels between two stages, unless it has room for the whole flight's."""
        self._forget_if_overflowed()
        release_freed_memory()

    def green(self, index: int) -> np.ndarray:
        """A small (H, W) mask of what is as green as foliage, once the photo has been read."""
        return self._greens.get(index, np.zeros((1, 1), dtype=bool))

    def _forget_if_overflowed(self) -> None:
        with self._lock:
            if self._overflowed:
                self._greys.clear()

    def _decoded(self, index: int, factor: int) -> np.ndarray:
        photo = self._photos[index]
        width, height = photo.width // factor, photo.height // factor
        window = Window(0, 0, width * factor, height * factor)
        try:
            pixels = read_pixels(photo.path, (width, height), window)
        except GroundpinError as error:
            self.unreadable[index] = str(error)
            return np.zeros((height, width), dtype=np.float32)
        if pixels.shape[2] == 3 and not photo.thermal:
            step = max(max(width, height) // _GREEN_SIDE_PX, 1)
            sample = pixels[step // 2 :: step, step // 2 :: step].astype(np.float32)
            total = sample.sum(axis=2)
            self._greens[index] = 3 * sample[..., 1] - total > _LEAST_EXCESS_GREEN * total
        grey = grey_from_pixels(pixels)
        return destriped(grey) if photo.width * photo.height < _MOST_THERMAL_PIXELS else grey
