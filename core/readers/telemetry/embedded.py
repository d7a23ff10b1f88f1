"""Telemetry that a video file carries itself."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import reduce
from pathlib import Path
from typing import BinaryIO

from ...errors import GroundpinError
from ..video.decoding import is_matroska, subtitle_tracks
from ..video.ffmpeg import GLANCE_BYTES, find_ffmpeg, opened
from ..video.mp4 import Track, is_mp4, read_tracks
from ..video.probing import read_opening
from ..video.transport_stream import is_transport_stream
from .djmd import telemetry_from_djmd
from .klv import holds_klv
from .log import Telemetry, completed
from .misb import telemetry_from_klv, telemetry_from_transport_stream
from .parrot import is_parrots, telemetry_from_parrot
from .subtitles import telemetry_from_entries, telemetry_from_lines

_TEXT_FORMATS = (b"tx3g", b"text")


def is_container(path: Path) -> bool:
    """Whether its content is that of a video or of KLV packets, whatever its name says."""
    if not path.is_file():
        return False
    with opened(path) as file:
        start = file.read(GLANCE_BYTES)
    if b"\0" not in start:
        return False
    return is_transport_stream(start) or is_mp4(start) or holds_klv(start)


def read_embedded(path: Path) -> Telemetry | None:
    """None for a video that carries none. Of its pictures, only the first is decoded."""
    with opened(path) as file:
        start = file.read(GLANCE_BYTES)
        file.seek(0)
        if is_transport_stream(start):
            return telemetry_from_transport_stream(path.name, file, _first_frame_s(path))
        if is_mp4(start):
            return _from_mp4(path.name, file)
        if holds_klv(start):
            return telemetry_from_klv(path.name, file)
    if is_matroska(start) and find_ffmpeg():
        start_s = _first_frame_s(path) or 0.0
        tracks = subtitle_tracks(path)
        return _best(telemetry_from_lines(path.name, lines, start_s) for lines in tracks)
    return None


def best_of(first: Telemetry | None, second: Telemetry | None) -> Telemetry | None:
    """Of two records of one video, that with the camera's angles, completed from the other."""
    if first is None or second is None:
        return second if first is None else first
    if not first.tells("lat") or (second.tells("lat") and second.tells("yaw") > first.tells("yaw")):
        return completed(second, first)
    return first


def _from_mp4(name: str, file: BinaryIO) -> Telemetry | None:
    tracks = read_tracks(file)
    if tracks is None:
        raise GroundpinError(
            "{name} has no index: the recording or the copy was cut short. Copy it again, or let "
            "the aircraft repair it.",
            name=name,
        )
    return _best(_from_track(name, track, file) for track in tracks)


def _best(tracks: Iterable[Telemetry | None]) -> Telemetry | None:
    """Captions and chapters' titles are tracks of text too. They serve only to say what lacks."""
    return reduce(best_of, tracks, None)


def _first_frame_s(path: Path) -> float | None:
    return read_opening(path).first_frame_s if find_ffmpeg() else None


def _from_track(name: str, track: Track, file: BinaryIO) -> Telemetry | None:
    if track.format in _TEXT_FORMATS:
        return telemetry_from_entries(name, _texts(track, file))
    if track.format == b"djmd":
        return telemetry_from_djmd(name, track.times_s[:-1], track.samples(file))
    if track.format == b"mett" and is_parrots(track.description):
        return telemetry_from_parrot(name, track.times_s[:-1], track.samples(file))
    return None


def _texts(track: Track, file: BinaryIO) -> Iterator[tuple[float, str]]:
    """A sample is a length and a text. Empty ones fill the time between subtitles."""
    for time_s, sample in zip(map(float, track.times_s), track.samples(file)):
        if text := sample[2 : 2 + int.from_bytes(sample[:2], "big")]:
            yield time_s, text.decode("utf-8", "replace") + "\n"
