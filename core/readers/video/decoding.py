"""A video's frames and subtitles, through ffmpeg."""

from __future__ import annotations

import math
from collections.abc import Generator, Iterator
from pathlib import Path

import numpy as np

from ...errors import GroundpinError
from .clip import SLACK_FRAMES
from .ffmpeg import GLANCE_BYTES, opened, output_of, run
from .mp4 import is_mp4
from .probing import MOST_REORDERED, read_clip, read_opening

_LONGEST_GROUP_S = 10.0  # from one key frame of a stream to the next
_MATROSKA = b"\x1a\x45\xdf\xa3"


def is_matroska(start: bytes) -> bool:
    return start.startswith(_MATROSKA)


def read_frame(video: Path, frame: int, fps: float) -> bytes:
    """The frame of that beat, from 0, as a JPEG. Where the beat has none, the next one."""
    seek, trim = _seeking(video, frame, fps)
    output = ("-frames:v", "1", "-c:v", "mjpeg", "-q:v", "2", "-pix_fmt", "yuvj444p")
    filters = ("-loglevel", "error", "-map", "0:v:0", "-vf", f"{trim}setpts=0")
    picture = run(video, seek, (*filters, *output, "-f", "image2pipe", "-")).stdout
    if not picture:
        raise GroundpinError(
            "{video} has no frame at {time:.2f} s. Go back a little.",
            video=video.name,
            time=frame / fps,
        )
    return picture


def decode_frames(
    video: Path,
    fps: float,
    size: tuple[int, int],
    *,
    first: int = 0,
    every: int = 1,
    colour: bool = False,
) -> Generator[np.ndarray, None, None]:
    """A frame for each beat from the `first` on, at that size: (H, W) grey or (H, W, 3) RGB bytes.

    A frame stays up for the beats that have none. One frame is in memory at a time. Closing the
    generator ends ffmpeg.
    """
    seek, filters = _seeking(video, first, fps)
    if read_clip(video).uneven_s is not None:
        start_s = (read_opening(video).first_frame_s or 0.0) + first / fps
        filters += f"settb=AVTB,setpts=PTS-{start_s:.6f}/TB,fps={fps:.6f}:start_time=0,"
    width, height = size
    # Numbering the frames anew keeps ffmpeg from repeating or dropping any to steady their rate.
    # Newer versions go by each frame's duration too, which the last filter sets.
    filters += f"framestep={every},scale={width}:{height}:flags=area,settb=1/25,setpts=N,fps=25"
    output = ("-r", "25", "-pix_fmt", "rgb24" if colour else "gray", "-f", "rawvideo", "-")
    shape = (height, width, 3) if colour else (height, width)
    with output_of(video, seek, ("-map", "0:v:0", "-vf", filters, *output)) as frames:
        while len(data := frames.read(math.prod(shape))) == math.prod(shape):
            yield np.frombuffer(data, np.uint8).reshape(shape)


def subtitle_tracks(video: Path) -> Iterator[Iterator[str]]:
    """The lines of each, as an .SRT has them. Times are by the file's own clock."""
    for number in range(read_opening(video).subtitle_tracks):
        with output_of(video, ("-copyts",), ("-map", f"0:s:{number}", "-f", "srt", "-")) as lines:
            yield (line.decode("utf-8", "replace").rstrip("\r\n") + "\n" for line in lines)


def _seeking(video: Path, frame: int, fps: float) -> tuple[tuple[str, ...], str]:
    """The options before the input, and the start of the filters, that begin at this frame."""
    if not frame:
        return ("-copyts",), ""
    # Trimming gives the first frame at or after the time, so aim a little before it.
    time_s = (frame - SLACK_FRAMES) / fps
    start_s = read_opening(video).first_frame_s or 0.0
    with opened(video) as file:
        start = file.read(GLANCE_BYTES)
    # The frames just before a key frame may be stored after it. With no index of key frames,
    # decoding must begin well before.
    has_index = is_mp4(start) or is_matroska(start)
    early_s = time_s - (MOST_REORDERED / fps if has_index else _LONGEST_GROUP_S)
    seek = ("-noaccurate_seek", "-seek_timestamp", "1", "-ss", f"{start_s + early_s:.6f}")
    return (*(seek if early_s > 0 else ()), "-copyts"), f"trim=start={start_s + time_s:.6f},"
