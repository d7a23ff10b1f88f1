"""One pass through a video: its key frames, and the corners that were followed between them."""

from __future__ import annotations

import threading
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field
from itertools import chain
from typing import IO

import numpy as np

from ...alignment.observations import Ties
from .optical_flow import LEAST_CORNERS, CornerTracker

#: A new key frame is due when the picture has moved by this share of its shorter side, or has
#: grown by this factor, when this share of the corners is left, or after this time.
_MOST_DISPLACEMENT, _MOST_STRETCH, _LEAST_LEFT, _LONGEST_S = 0.3, 1.25, 0.6, 5.0
_STILL_DISPLACEMENT = 0.02
_LONGEST_TRACK = 8  # key frames
#: Frames as far apart as this are photos: each is a key frame, and none is followed.
PHOTOS_APART_S = 0.45
#: Mean changes of the grey values: a codec's from a frame to its repeat, and the least of a cut.
_REPEATED_GREY, _OTHER_GREY = 1.5, 6.0
_HALF_PIXEL = 0.5 + 0.5j
_TO_PIXELS = np.array([[1, 0, 0.5], [0, 1, 0.5], [0, 0, 1]])


class ArrayFile:
    """Arrays kept in a temporary file, so that memory does not grow with the video's length."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self._lock = threading.Lock()

    def put(self, array: np.ndarray) -> int:
        with self._lock:
            offset = self._file.seek(0, 2)
            np.save(self._file, array, allow_pickle=False)
        return offset

    def get(self, offset: int) -> np.ndarray:
        with self._lock:
            self._file.seek(offset)
            return np.load(self._file, allow_pickle=False)


@dataclass(eq=False)
class KeyFrame:
    """Pixels are complex, u + i·v, of the frames as they were decoded."""

    frame: int  # counted among the decoded frames
    corner_count: int
    #: Where these are in the store: the picture, the (N,) rising numbers that the corners keep for
    #: as long as they are followed, and their (N,) pixels.
    image: int
    ids: int
    pixels: int
    #: Where in the store the (F, N) pixels of its corners are, in the F frames that follow it.
    #: One that was lost is NaN.
    trail: int | None = None
    #: Where the last of those frames is the next key frame, the homography of pixels to that.
    onward: np.ndarray | None = None

    @property
    def leads_on(self) -> bool:
        return self.onward is not None


@dataclass(eq=False)
class KeyFrames:
    store: ArrayFile
    frames: list[KeyFrame] = field(default_factory=list)
    count: int = 0  # of all frames that were decoded

    @property
    def linked_share(self) -> float:
        """Of the key frames, those from which corners were followed into the next."""
        links = [key.leads_on for key in self.frames[:-1]]
        return float(np.mean(links)) if links else 1.0

    def ties(self, chosen: np.ndarray) -> Ties:
        """Between the chosen key frames, by their rank: from a corner's first to the next few.

        The last of those starts anew, or a hover would tie its first key frame to every other.
        """
        keys = [self.frames[at] for at in chosen]
        ids = np.concatenate([self.store.get(key.ids) for key in keys])
        pixels = np.concatenate([self.store.get(key.pixels) for key in keys])
        owners = np.repeat(np.arange(len(keys)), [key.corner_count for key in keys])
        order = np.argsort(ids, kind="stable")
        ages = np.arange(len(ids)) - np.searchsorted(ids[order], ids[order])
        later = np.flatnonzero(ages)
        ends = order[np.column_stack([later - 1 - (ages[later] - 1) % _LONGEST_TRACK, later])]
        _, pair, sizes = np.unique(
            owners[ends] @ (len(keys), 1), return_inverse=True, return_counts=True
        )
        places = np.stack([pixels[ends].real, pixels[ends].imag], axis=-1)
        return Ties.joined([Ties(owners[ends], places, sizes[pair].astype(float))])


def find_key_frames(
    images: Iterable[np.ndarray | None], step_s: float, wanted: Collection[int], store: ArrayFile
) -> KeyFrames:
    """`images` are (H, W) bytes, `step_s` apart, and None for a frame that the video has lost.

    The `wanted` frames are key frames in any case.
    """
    follower = _Follower(KeyFrames(store), step_s)
    for image, following in _with_next(images):
        if image is not None:
            follower.take(image, following, follower.found.count in wanted)
        follower.found.count += 1
    follower.end_run()
    return follower.found


def starts_with_photos(images: Iterator[np.ndarray], step_s: float) -> bool:
    """Whether the first picture is repeated for long, and then gives way at once."""
    first = next(images, np.zeros(0))
    for count, image in enumerate(images, 1):
        change = _change(first, image)
        if change >= _REPEATED_GREY or count * step_s > _LONGEST_S:
            return count * step_s >= PHOTOS_APART_S and _is_cut(first, image, next(images, None))
    return False


def _is_cut(before: np.ndarray, image: np.ndarray, following: np.ndarray | None) -> bool:
    """Whether the image differs much, and then stays. A camera that starts to move goes on."""
    change = _change(before, image)
    return change > _OTHER_GREY and (following is None or _change(image, following) < change / 2)


def _with_next(images: Iterable[np.ndarray | None]) -> Iterator[list[np.ndarray | None]]:
    pair: list[np.ndarray | None] = []
    for image in chain(images, [None]):
        pair = [*pair[-1:], image]
        if len(pair) == 2:
            yield pair


class _Follower:
    def __init__(self, found: KeyFrames, step_s: float) -> None:
        self.found = found
        self._step_s = step_s
        self._tracker: CornerTracker | None = None
        self._trail: list[np.ndarray] = []
        self._last_image = np.zeros((0, 0), np.uint8)
        self._next_id = 0
        self._repeats = 0  # of the last picture

    def take(self, image: np.ndarray, following: np.ndarray | None, is_wanted: bool) -> None:
        frame = self.found.count
        if self._is_next_photo(image, following):
            self.end_run()
        is_lost = self._tracker is not None and not self._follow(self._tracker, image)
        if is_lost and self._tracker and self._trail:
            # The last frame is a nearer likeness than the key frame, so there is a second chance.
            is_lost = not self._follow(self._carry_on(self._tracker), image)
        if is_lost:
            self.end_run()
        self._last_image = image
        if self._tracker is None:
            self._start_run(frame, image, is_wanted)
        elif is_wanted or self._is_due(self._tracker):
            self._carry_on(self._tracker)

    def end_run(self) -> None:
        tracker = self._tracker
        if tracker and self._trail and tracker.displacement > _STILL_DISPLACEMENT:
            self._carry_on(tracker)
        self._store_trail()
        self._tracker = None

    def _is_next_photo(self, image: np.ndarray, following: np.ndarray | None) -> bool:
        """Whether one still picture gives way to another, as in photos joined at 30 fps."""
        if not self._last_image.size:
            return False
        change = _change(self._last_image, image)
        stood_s = (self._repeats + 1) * self._step_s
        self._repeats = self._repeats + 1 if change < _REPEATED_GREY else 0
        return stood_s >= PHOTOS_APART_S and _is_cut(self._last_image, image, following)

    def _follow(self, tracker: CornerTracker, image: np.ndarray) -> bool:
        if not tracker.follow(image):
            return False
        pixels = np.full(len(tracker.corners), np.nan, np.complex64)
        lost = self.found.count - self.found.frames[-1].frame - len(self._trail) - 1
        self._trail += [pixels.copy()] * lost
        pixels[tracker.rows] = tracker.points + _HALF_PIXEL
        self._trail.append(pixels)
        return True

    def _is_due(self, tracker: CornerTracker) -> bool:
        return (
            len(tracker.rows) < max(_LEAST_LEFT * len(tracker.corners), 1.5 * LEAST_CORNERS)
            or len(self._trail) * self._step_s >= _LONGEST_S
            or tracker.displacement > _MOST_DISPLACEMENT
            or tracker.stretch > _MOST_STRETCH
        )

    def _start_run(self, frame: int, image: np.ndarray, is_wanted: bool) -> None:
        """Over water or in a blur every frame would start a run, so they are kept apart."""
        frames = self.found.frames
        failed_at_once = bool(frames) and frames[-1].trail is None and not self._was_led_to()
        is_early = failed_at_once and (frame - frames[-1].frame) * self._step_s < PHOTOS_APART_S
        if is_early and not is_wanted:
            return
        if self._step_s >= PHOTOS_APART_S:
            self._add(frame, image, np.zeros(0, complex), np.zeros(0, int))
            return
        self._tracker = CornerTracker(image, np.zeros(0, complex), np.eye(3))
        self._add(frame, image, self._tracker.corners, np.zeros(0, int))

    def _was_led_to(self) -> bool:
        return len(self.found.frames) > 1 and self.found.frames[-2].leads_on

    def _carry_on(self, tracker: CornerTracker) -> CornerTracker:
        """Makes the last frame that was followed a key frame."""
        former = self.found.frames[-1]
        frame = former.frame + len(self._trail)
        former.onward = _TO_PIXELS @ tracker.homography @ np.linalg.inv(_TO_PIXELS)
        self._store_trail()
        self._tracker = CornerTracker(self._last_image, tracker.refined_points(), tracker.velocity)
        carried = self.found.store.get(former.ids)[tracker.rows]
        self._add(frame, self._last_image, self._tracker.corners, carried)
        return self._tracker

    def _add(self, frame: int, image: np.ndarray, corners: np.ndarray, carried: np.ndarray) -> None:
        new_ids = self._next_id + np.arange(len(corners) - len(carried))
        self._next_id += len(new_ids)
        arrays = image, np.append(carried, new_ids), corners + _HALF_PIXEL
        picture, ids, pixels = map(self.found.store.put, arrays)
        self.found.frames.append(KeyFrame(frame, len(corners), picture, ids, pixels))

    def _store_trail(self) -> None:
        if self._trail:
            self.found.frames[-1].trail = self.found.store.put(np.array(self._trail))
        self._trail = []


def _change(first: np.ndarray, second: np.ndarray) -> float:
    return float(np.abs(second[::8, ::8].astype(np.int16) - first[::8, ::8]).mean())
