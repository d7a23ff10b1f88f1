"""The `ffmpeg` program, which is optional: finding it, and running it on one video."""

from __future__ import annotations

import shutil
import subprocess  # nosec B404 # a fixed program, with no shell
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import IO, BinaryIO, cast

from ...errors import GroundpinError

VIDEO_SUFFIXES = (
    *(".mp4", ".mov", ".m4v", ".mkv", ".avi", ".lrf"),
    *(".ts", ".m2ts", ".mts", ".mpg", ".mpeg"),
)
NO_FFMPEG = (
    "Opening a video needs the program ffmpeg on the path. Install it (Windows: winget install "
    "ffmpeg; macOS: brew install ffmpeg; Debian and Ubuntu: apt install ffmpeg) and start again."
)
GLANCE_BYTES = 8192

_TIMEOUT_S = 60
# Applications on macOS do not inherit the shell's path.
_OTHER_FOLDERS = ("/opt/homebrew/bin", "/usr/local/bin")
# Plain containers only: a playlist could make ffmpeg open other files or addresses.
_INPUT = ("-protocol_whitelist", "file", "-format_whitelist", "mov,matroska,avi,mpegts,mpeg")
_NO_WINDOW = getattr(subprocess, "CREATE_NO_WINDOW", 0)


def find_ffmpeg() -> str | None:
    found = (shutil.which("ffmpeg", path=folder) for folder in (None, *_OTHER_FOLDERS))
    return next(filter(None, found), None)


@contextmanager
def opened(video: Path) -> Iterator[BinaryIO]:
    if not video.is_file():
        raise GroundpinError(
            "{video} is not there. Put it back, or open it from its new place.", video=video
        )
    try:
        with video.open("rb") as file:
            yield file
    except OSError as error:
        cause = error.strerror or error
        raise GroundpinError(
            "{video} cannot be read: {cause}. Copy it again.", video=video, cause=cause
        ) from None


@contextmanager
def output_of(video: Path, before: Sequence[str], after: Sequence[str]) -> Iterator[IO[bytes]]:
    """What ffmpeg writes, as it comes. Leaving the block ends it."""
    try:
        process = subprocess.Popen(  # nosec B603
            _command(video, before, ("-loglevel", "error", *after)),
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            creationflags=_NO_WINDOW,
        )
    except OSError:
        raise _no_answer(video) from None
    with process:
        try:
            yield cast("IO[bytes]", process.stdout)
        finally:
            process.kill()


def _command(video: Path, before: Sequence[str], after: Sequence[str]) -> list[str]:
    program = find_ffmpeg()
    if program is None:
        raise GroundpinError(NO_FFMPEG)
    source = (*_INPUT, "-i", f"file:{video.resolve()}")
    return [program, "-hide_banner", *before, *source, *after]


def run(
    video: Path, before: Sequence[str], after: Sequence[str]
) -> subprocess.CompletedProcess[bytes]:
    with opened(video):
        command = _command(video, before, after)
    try:
        return subprocess.run(  # nosec B603
            command,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            timeout=_TIMEOUT_S,
            check=False,
            creationflags=_NO_WINDOW,
        )
    except (OSError, subprocess.TimeoutExpired):
        raise _no_answer(video) from None


def _no_answer(video: Path) -> GroundpinError:
    return GroundpinError(
        "ffmpeg did not start, or did not answer, for {video}. Check that both work.",
        video=video.name,
    )
