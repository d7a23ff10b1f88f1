"""What an alignment starts from: photos as their tags place them, and what ties them down."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from ..geometry.camera import Camera
from ..geometry.geodesy import Places
from ..geometry.rays import Ground
from ..geometry.uncertainty import Sigmas

#: Photos are compared at about this many pixels, or at their own size if that is less.
WORKING_PIXELS = 330_000

#: What an exposure's `guessed` can hold: values that are only a start for the adjustment.
#: ALTITUDE is one from an ordinary GPS or from nothing, HEIGHT the height above the ground.
POSITION, ALTITUDE, HEIGHT, HEADING, TILT = "position", "altitude", "height", "heading", "tilt"
FOCAL = "focal"
STALE = "stale"  # a fix that only repeats the one before
MISCOUNTED = "miscounted"  # a fix that was taken from the tags of another photo


@dataclass(frozen=True, eq=False)
class Exposure:
    """A photo or a video frame, as far as its pose is known."""

    camera: Camera
    level: float  # the elevation of the ground in view, below the camera
    sigmas: Sigmas
    flight: int = 0  # photos of one flight and camera share their compass, GPS and lens errors
    thermal: bool = False
    terrain: Ground | None = None
    travel: complex = 0j  # north + i·east of length 1, the way it was flying; 0 if unknown
    speed: float = 0.0  # metres a second along `travel`; 0 if unknown
    time_s: float = math.nan
    guessed: frozenset[str] = frozenset()
    altimeter_gap_m: float = 0.0  # how much higher a second altimeter puts it, if there is one
    #: A key frame of continuous video. Its tilt is already near, and its fix is of its own moment.
    is_followed: bool = False
    is_on_gimbal: bool = False  # so its roll is known to be 0, even if its tilt is a guess
    sigma_clock_s: float = 0.0  # of the time between a video's frames and their fixes

    @property
    def height_m(self) -> float:
        return float(self.camera.position.elevation) - self.level

    @property
    def is_slanted(self) -> bool:
        return bool(self.camera.rotation[2, 0] < np.cos(np.radians(7)))

    @property
    def is_portrait(self) -> bool:
        return self.camera.lens.height > self.camera.lens.width

    @property
    def reduction(self) -> float:
        """Stored pixels for each pixel at which the photo is compared."""
        width, height = self.camera.size
        return max(1.0, (width * height / WORKING_PIXELS) ** 0.5)


@dataclass(frozen=True, eq=False)
class Ties:
    """N features, each seen in two photos."""

    photos: np.ndarray  # (N, 2) indices of frames, the lower first
    pixels: np.ndarray  # (N, 2, 2) by photo, then u and v
    support: np.ndarray  # (N,) how many features agreed in the pair; 0 for a user's tie

    @classmethod
    def joined(cls, parts: Sequence[Ties]) -> Ties:
        """All of them, with the ties of each pair of photos next to each other."""
        parts = [cls(np.empty((0, 2), int), np.empty((0, 2, 2)), np.empty(0)), *parts]
        ties = cls(*(np.concatenate([getattr(t, f.name) for t in parts]) for f in fields(cls)))
        return ties.take(np.lexsort(ties.photos.T[::-1]))

    def __len__(self) -> int:
        return len(self.photos)

    @property
    def clicked(self) -> np.ndarray:
        """(N,) True for a user's ties, which are rougher and need not lie on the ground."""
        return self.support == 0

    def take(self, rows: Any) -> Ties:
        return Ties(self.photos[rows], self.pixels[rows], self.support[rows])

    def by_pair(self) -> list[slice]:
        return runs(self.photos)

    def pairs(self) -> list[tuple[int, int]]:
        """The two photos of each of `by_pair`."""
        return [(a, b) for a, b in self.photos[[pair.start for pair in self.by_pair()]].tolist()]

    def ranks(self) -> np.ndarray:
        """(N,) counts from 0 within each pair."""
        counts = (np.arange(pair.stop - pair.start) for pair in self.by_pair())
        return np.concatenate([np.arange(0), *counts])


@dataclass(frozen=True, eq=False)
class ControlPoints:
    """N sightings of known points."""

    photos: np.ndarray  # (N,) indices of frames
    pixels: np.ndarray  # (N, 2)
    places: Places  # an elevation of NaN is "on the ground"
    sigma_m: np.ndarray  # (N,) of north and of east
    #: (N,) for an automatic match to a map, the deviation that the whole map shares; else NaN.
    shared_m: np.ndarray

    @classmethod
    def none(cls) -> ControlPoints:
        return cls(np.empty(0, int), np.empty((0, 2)), Places.of([], [], []), *np.empty((2, 0)))

    def __len__(self) -> int:
        return len(self.photos)

    def take(self, rows: Any) -> ControlPoints:
        places = self.places.take(rows)
        sigmas = (self.sigma_m[rows], self.shared_m[rows])
        return ControlPoints(self.photos[rows], self.pixels[rows], places, *sigmas)

    @property
    def matched(self) -> np.ndarray:
        """(N,) True for automatic matches, of which many may be false."""
        return np.isfinite(self.shared_m)

    def points(self) -> np.ndarray:
        """(N,) numbers from 0, equal for the sightings of one point."""
        return np.unique(self.places.lat + 1j * self.places.lon, return_inverse=True)[1]


def positions(frames: Sequence[Exposure]) -> Places:
    places = [frame.camera.position for frame in frames]
    return Places.of(*np.array([(p.lat, p.lon, p.elevation) for p in places]).reshape(-1, 3).T)


def runs(keys: np.ndarray) -> list[slice]:
    """The stretches of equal rows in an (N, K) array."""
    edges = [0, *(np.flatnonzero(np.diff(keys, axis=0).any(axis=1)) + 1), len(keys)]
    return [slice(start, end) for start, end in zip(edges, edges[1:]) if end > start]


def rows_by_value(values: np.ndarray) -> dict[int, np.ndarray]:
    """For each whole number among the (N,) values, the rows that hold it."""
    order = np.argsort(values, kind="stable")
    return {int(values[order[run.start]]): order[run] for run in runs(values[order, None])}
