"""A video that is to be aligned, and what may hold it to the map."""

from __future__ import annotations

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...alignment.observations import WORKING_PIXELS
from ...readers.orthophoto import Orthophoto
from ...readers.video import Clip
from .control import KnownPoints
from .key_frames import PHOTOS_APART_S

_MOST_FPS = 31.0


@dataclass(frozen=True, eq=False)
class Footage:
    video: Path
    clip: Clip
    known: KnownPoints | None = None
    orthophoto: Orthophoto | None = None
    reference_accuracy_m: float | None = None

    @property
    def every(self) -> int:
        """One in so many frames is followed."""
        return math.ceil(self.clip.fps / _MOST_FPS)

    @property
    def step_s(self) -> float:
        return self.every / self.clip.fps

    def has_frame(self, step: int) -> bool:
        """False where the video has lost it, and the picture before stays up. Photos may do so."""
        times_s = self.clip.uneven_s
        if times_s is None or self.clip.length_s >= PHOTOS_APART_S * len(times_s):
            return True
        half_s = 0.5 / self.clip.fps
        first, end = np.searchsorted(times_s, step * self.step_s + np.array([-half_s, half_s]))
        return bool(end > first)

    @property
    def working_size(self) -> tuple[int, int]:
        width, height = self.clip.size
        scale = min(math.sqrt(WORKING_PIXELS / (width * height)), 1.0)
        return int(width * scale), int(height * scale)

    @property
    def known_frames(self) -> np.ndarray:
        """Among the followed frames, that of each sighting of a known point."""
        return self.known.points.photos // self.every if self.known else np.arange(0)
