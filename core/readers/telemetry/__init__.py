"""Telemetry: subtitles, flight logs, a video's own, or a table of time_s,lat,lon,height,yaw,…"""

from __future__ import annotations

import os
from contextlib import suppress
from itertools import product
from pathlib import Path

from ...errors import GroundpinError
from ...options import TableLike
from ..table_source import open_table
from ..text import plain_lines, plain_start
from ..video import NO_FFMPEG, VIDEO_SUFFIXES, find_ffmpeg
from ..workbook import is_workbook
from .embedded import best_of, is_container, read_embedded
from .jumps import without_jumps
from .log import Telemetry
from .subtitles import (
    SUBTITLE_SUFFIXES,
    looks_like_subtitles,
    telemetry_from_lines,
    telemetry_from_subtitles,
)
from .tabular import telemetry_from_table

__all__ = [
    "KLV_SUFFIX", "SUBTITLE_SUFFIXES", "VIDEO_SUFFIXES", "NoTelemetry", "Telemetry",
    "is_video", "read_telemetry", "subtitles_beside", "video_beside",
]  # fmt: skip

KLV_SUFFIX = ".klv"


class NoTelemetry(GroundpinError):
    """A video has none, inside it or beside it."""


def read_telemetry(source: TableLike) -> Telemetry:
    """The entries of a file or a table, with a position or not. Fixes that jump have none.

    A video stands for the subtitles beside it, and for the telemetry that it carries itself.
    """
    if not isinstance(source, (str, os.PathLike)):
        return without_jumps(telemetry_from_table(open_table(source)))
    path = Path(source)
    is_text = is_workbook(path) or not (is_video(path) or is_container(path))
    return without_jumps(_of_text(path) if is_text else _of_video(path))


def is_video(path: Path) -> bool:
    return path.suffix.lower() in VIDEO_SUFFIXES


def subtitles_beside(video: Path) -> Path | None:
    return _beside(video, SUBTITLE_SUFFIXES)


def video_beside(subtitles: Path) -> Path | None:
    """Not the small copy (.LRF) that some aircraft write too, whose size is not the video's."""
    return _beside(subtitles, tuple(suffix for suffix in VIDEO_SUFFIXES if suffix != ".lrf"))


def _beside(path: Path, suffixes: tuple[str, ...]) -> Path | None:
    """In any case of letters, which only some file systems ignore."""
    candidates = (
        path.with_suffix("".join(letters))
        for suffix in suffixes
        for letters in product(*(dict.fromkeys((each.upper(), each)) for each in suffix))
    )
    return next((candidate for candidate in candidates if candidate.is_file()), None)


def _of_text(path: Path) -> Telemetry:
    if looks_like_subtitles(plain_start(path)):
        return telemetry_from_lines(path.name, plain_lines(path))
    table = open_table(path)
    if path.suffix.lower() in SUBTITLE_SUFFIXES or looks_like_subtitles(table.text):
        return telemetry_from_subtitles(path.name, table.text)
    return telemetry_from_table(table)


def _of_video(video: Path) -> Telemetry:
    if subtitles := subtitles_beside(video):
        beside = _of_text(subtitles)
        if not beside.tells("yaw"):
            with suppress(GroundpinError):  # the subtitles serve even without their video
                return best_of(beside, read_embedded(video)) or beside
        return beside
    if video.exists() and (embedded := read_embedded(video)) is not None:
        return embedded
    packets = _beside(video, (KLV_SUFFIX,))
    if packets and (embedded := read_embedded(packets)) is not None:
        return embedded
    if video.suffix.lower() == ".mkv" and video.exists() and not find_ffmpeg():
        raise GroundpinError(NO_FFMPEG)
    if not video.exists():
        raise GroundpinError(
            "{file} has no .SRT beside it, and is not there itself. Check the path.", file=video
        )
    raise NoTelemetry(
        "{file} has no .SRT beside it, and no telemetry inside. Give its subtitles, or a flight "
        "log.",
        file=video.name,
    )
