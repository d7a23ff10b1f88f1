"""What a video file tells of its pictures: their size, and when each is shown."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

#: A frame belongs to a beat of the steady rate if it is no further from it than this, in frames.
SLACK_FRAMES = 0.25

_LEAST_SMOOTH_FPS, _FINE_FPS = 10.0, 30.0
_ON_BEAT_S = 0.02


@dataclass(frozen=True)
class Clip:
    """Times count from the first frame.

    Where frames were lost, or come at a varying rate, `fps` is that of a steady beat on which they
    are played, and `frame_count` counts its beats. A detector counts the frames themselves.
    """

    size: tuple[int, int]  # as a player turns it
    fps: float
    length_s: float
    pixel_aspect: float = 1.0  # a pixel's width over its height
    #: (N,) the time of each frame, unless they keep to the rate.
    uneven_s: np.ndarray | None = field(default=None, compare=False, repr=False)

    @property
    def frame_count(self) -> int:
        return max(round(self.length_s * self.fps), 1)

    def times_of(self, frames: np.ndarray) -> np.ndarray:
        """Of (N,) frames, counted from 0. Beyond both ends they keep to the rate."""
        if self.uneven_s is None:
            return frames / self.fps
        numbers = np.arange(len(self.uneven_s))
        beyond = frames - np.clip(frames, 0, numbers[-1])
        return np.interp(frames, numbers, self.uneven_s) + beyond / self.fps

    def beat_of(self, time_s: float) -> int:
        return math.floor(time_s * self.fps + SLACK_FRAMES)

    def shown_s(self, time_s: float, backwards: bool = False) -> float:
        """The time of the frame that a beat shows: its own, else the next or the one before."""
        if self.uneven_s is None:
            return time_s
        slack_s = SLACK_FRAMES / self.fps
        if backwards:
            row = np.searchsorted(self.uneven_s, time_s - slack_s + 1 / self.fps) - 1
        else:
            row = np.searchsorted(self.uneven_s, time_s - slack_s)
        return float(self.uneven_s.take(row, mode="clip"))


def clip_from_times(
    size: tuple[int, int], times_s: np.ndarray, stated_fps: float, pixel_aspect: float
) -> Clip:
    """From the (N,) rising times of its frames, and the rate that the file claims."""
    times_s = times_s - times_s[0]
    numbers = np.arange(len(times_s))
    mean_fps = numbers[-1] / times_s[-1] if times_s[-1] > 0 else stated_fps
    for fps in (stated_fps, exact_rate(mean_fps, within=0.0005), mean_fps):
        if np.abs(times_s * fps - numbers).max() < SLACK_FRAMES:
            return Clip(size, fps, len(times_s) / fps, pixel_aspect)
    steps = np.diff(times_s)
    usual_s = np.sort(steps[steps > 0])[(steps > 0).sum() // 2] if times_s[-1] else 1 / stated_fps
    on_beat = steps[np.abs(steps / usual_s - 1) < 0.5]
    fps = exact_rate(1 / on_beat.mean(), within=0.01) if len(on_beat) else stated_fps
    off_beat_s = np.abs(times_s - np.round(times_s * fps) / fps).max()
    if fps < _LEAST_SMOOTH_FPS and off_beat_s > _ON_BEAT_S:  # as photos, each shown at its time
        fps = _FINE_FPS
    beats = np.floor(times_s[-1] * fps + SLACK_FRAMES) + 1
    return Clip(size, fps, float(beats / fps), pixel_aspect, times_s)


def exact_rate(rounded: float, within: float) -> float:
    """ffmpeg prints 24000/1001 as 23.98, which would be two frames out in ten minutes."""
    whole = float(round(rounded))
    nearest = min(whole, round(rounded * 1.001) / 1.001, key=lambda rate: abs(rate - rounded))
    return nearest if nearest and abs(nearest - rounded) < within else float(rounded)
