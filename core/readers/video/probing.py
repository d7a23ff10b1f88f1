"""A video's size and the times of its frames: from an MP4's index, or else through ffmpeg."""

from __future__ import annotations

import re
from array import array
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np

from ...errors import GroundpinError
from .clip import Clip, clip_from_times, exact_rate
from .ffmpeg import GLANCE_BYTES, opened, output_of, run
from .mp4 import is_mp4, read_tracks

MOST_REORDERED = 16  # frames that are stored ahead of their turn

_STREAM = re.compile(r"Video: .*?, (\d{1,5})x(\d{1,5})[ ,].*?(\d+(?:\.\d+)?) (?:fps|tbr)")
_ASPECT = re.compile(r"SAR ([1-9]\d*):([1-9]\d*)")
_TURNED = re.compile(r"rotation of -?(?:90|270)\.")
_SUBTITLES = re.compile(r"^ *Stream #0:\d+\S*: Subtitle:", re.MULTILINE)
_FIRST_FRAME = re.compile(r"time_base: (\d+)/([1-9]\d*),.*? n: +0 pts: *(-?\d+)", re.DOTALL)
_TIME_BASE = re.compile(rb"#tb 0: (\d+)/([1-9]\d*)")
_LONGEST_S = 1e6
_MOST_KEPT = 4


@dataclass(frozen=True)
class Opening:
    """What ffmpeg reports of a file, once it has decoded the first frame."""

    report: str

    @property
    def first_frame_s(self) -> float | None:
        """By the file's own clock. A capture may begin with frames that cannot be decoded."""
        found = _FIRST_FRAME.search(self.report)
        return int(found[3]) * int(found[1]) / int(found[2]) if found else None

    @property
    def subtitle_tracks(self) -> int:
        return len(_SUBTITLES.findall(self.report))


def read_clip(video: Path) -> Clip:
    """An MP4 or QuickTime file tells this without ffmpeg. Any other is read through once."""
    return _clip(video, _stamp(video))


def read_opening(video: Path) -> Opening:
    return _opening(video, _stamp(video))


def _stamp(video: Path) -> tuple[int, ...]:
    """What is remembered of a file holds until this changes."""
    with opened(video):
        status = video.stat()
    return status.st_ino, status.st_size, status.st_mtime_ns


@lru_cache(_MOST_KEPT)
def _opening(video: Path, _: object) -> Opening:
    output = ("-map", "0:v:0", "-vf", "showinfo", "-frames:v", "1", "-f", "null", "-")
    return Opening(run(video, ("-copyts",), output).stderr.decode("utf-8", "replace"))


@lru_cache(_MOST_KEPT)
def _clip(video: Path, _: object) -> Clip:
    return _clip_from_index(video) or _clip_from_ffmpeg(video)


def _clip_from_index(video: Path) -> Clip | None:
    with opened(video) as file:
        tracks = read_tracks(file) if is_mp4(file.read(GLANCE_BYTES)) else None
    for track in tracks or ():
        if track.handler != b"vide" or min(track.picture_size) <= 0:
            continue
        duration_s = float(np.ptp(track.times_s))
        if 0 < duration_s < _LONGEST_S and len(times_s := track.shown_s):
            fps = exact_rate(len(track.sizes) / duration_s, within=0.0005)
            return clip_from_times(track.picture_size, times_s, fps, track.pixel_aspect)
    return None


def _clip_from_ffmpeg(video: Path) -> Clip:
    opening = read_opening(video)
    stream = _STREAM.search(opening.report)
    packets_s = _packet_times_s(video) if stream and float(stream[3]) else np.zeros(0)
    if not stream or not len(packets_s):
        raise GroundpinError(
            "{video} is not a video, or is damaged. Copy it again.", video=video.name
        )
    width, height = int(stream[1]), int(stream[2])
    across, down = map(int, [("1", "1"), *_ASPECT.findall(stream[0])][-1])
    if _TURNED.search(opening.report):
        width, height, across, down = height, width, down, across
    fps = exact_rate(float(stream[3]), within=0.006)
    decoded_s, shown_s = packets_s.T
    if shown_s.min() > -_LONGEST_S:
        times_s = _frame_times_s(shown_s, opening.first_frame_s, fps)
    else:  # AVI and older MPEG leave out when frames are shown
        times_s = _frame_times_s(decoded_s, None, fps)
    return clip_from_times((width, height), times_s, fps, across / down)


def _packet_times_s(video: Path) -> np.ndarray:
    """(N, 2) when each is decoded and shown, in the file's order. One that lacks is far below 0."""
    copying = ("-map", "0:v:0", "-c", "copy", "-copyinkf", "-f", "framecrc", "-")
    ticks = array("d")
    tick_s = np.nan
    with output_of(video, ("-copyts",), copying) as lines:
        for line in lines:
            if base := _TIME_BASE.match(line):
                tick_s = int(base[1]) / int(base[2])
            elif line.startswith(b"0,") and line.count(b",") > 2:
                ticks.extend(map(float, line.split(b",", 3)[1:3]))
    return np.frombuffer(ticks).reshape(-1, 2) * tick_s


def _frame_times_s(packets_s: np.ndarray, first_s: float | None, fps: float) -> np.ndarray:
    """Rising times. Where the file's clock is missing or starts again, they keep to the rate."""
    usual_s = np.median(np.diff(np.sort(packets_s))) if len(packets_s) > 1 else 0.0
    reach_s = 2 * MOST_REORDERED * max(usual_s, 1 / fps)  # a file may claim far too high a rate
    if len(packets_s) > 2:  # no checksum covers a time, so one may be far from its neighbours
        beside = np.pad(packets_s, 1, mode="reflect")
        middle = np.median([beside[:-2], packets_s, beside[2:]], axis=0)
        packets_s = np.where(np.abs(packets_s - middle) > reach_s, middle, packets_s)
    times_s = np.sort(packets_s)
    if first_s is not None and times_s[-1] >= first_s:
        times_s = times_s[times_s > first_s - 0.1 / fps]
    is_sound = np.ptp(packets_s) < _LONGEST_S and (np.diff(packets_s) > -reach_s).all()
    if not is_sound or (len(packets_s) > 1 and not usual_s > 0):
        return np.arange(len(packets_s)) / fps
    has_fields = abs(usual_s * fps - 0.5) < 0.05  # interlaced
    return times_s[::2] if has_fields else times_s
