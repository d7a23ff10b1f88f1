"""The files and numbers from which a recording is made."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..options import InMemory
from ..readers.telemetry import KLV_SUFFIX, SUBTITLE_SUFFIXES, is_video, video_beside
from ..readers.video import Clip


@dataclass(frozen=True)
class VideoSetup:
    """The options of `track` that say where the camera was, already checked."""

    telemetry: Path | InMemory
    video: Path | None = None
    log: Path | InMemory | None = None
    reference: str | None = None
    reference_accuracy: float | None = None
    gcps: Path | InMemory | None = None
    first_frame: int | None = None
    depth: Path | None = None
    size: tuple[int, int] | None = None
    fps: float | None = None
    recording: int | None = None
    time_offset: float = 0.0
    gimbal_angles: str = "absolute"
    gimbal_mode: str = "auto"
    length_s: float | None = None  # at least; None when no video is looked for in a log
    #: A video that is known to belong to the telemetry, and is used as one beside it would be.
    known_video: Path | None = None
    cache: Path | None = None  # a folder that keeps what was measured from the pictures
    clip_of_video: Clip | None = None
    has_own_rate: bool = False  # `fps` is the video's, and nothing else gave one

    @property
    def pixel_aspect(self) -> float:
        """A pixel's width over its height, at the `size`."""
        clip = self.clip_of_video
        if clip is None or self.size is None or clip.pixel_aspect == 1:
            return 1.0
        return clip.pixel_aspect * clip.size[0] / clip.size[1] * self.size[1] / self.size[0]

    def times_of(self, frames: np.ndarray) -> np.ndarray:
        """Of (N,) frames, counted from 0. The `fps` must be known."""
        if self.clip_of_video and self.has_own_rate:
            return self.clip_of_video.times_of(frames)
        return frames / (self.fps or np.nan)

    @property
    def footage(self) -> Path | None:
        """The video that was given, or that is the telemetry, or lies beside the subtitles."""
        if self.video or self.known_video or not isinstance(self.telemetry, Path):
            return self.video or self.known_video
        if is_video(self.telemetry):
            return self.telemetry if self.telemetry.is_file() else None
        is_subtitles = self.telemetry.suffix.lower() in (*SUBTITLE_SUFFIXES, KLV_SUFFIX)
        return video_beside(self.telemetry) if is_subtitles else None
