"""Aligned paths kept in a folder, so that the dialog measures each video once."""

from __future__ import annotations

import hashlib
import json
import zipfile
from contextlib import suppress
from dataclasses import astuple
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import GroundpinError
from ...geometry.geodesy import Places
from ...geometry.lens import Brown
from ...geometry.video_camera import VideoCamera
from ...messages import Message
from ...settings import Settings
from ...writers.whole import written_whole
from ..aligned_path import AlignedPath
from ..logged_path import LoggedPath

#: Raise it when the file's layout or the method changes. Files of another format are not read.
_FORMAT = 3
_MOST_FILES = 200

MeasuredPath = tuple["AlignedPath | None", list[str]]


def cache_file(folder: Path, files: list[Any], logged: LoggedPath, settings: Settings) -> Path:
    """Named by a digest of all that an alignment starts from."""
    digest = hashlib.sha256(repr((_FORMAT, logged.size, logged.lenses.distortion)).encode())
    for file in (*files, settings.dem):
        status = (
            Path(file).stat() if isinstance(file, (str, Path)) and Path(file).is_file() else None
        )
        digest.update(repr((status.st_size, status.st_mtime_ns) if status else file).encode())
    sigmas = logged.sigmas_at(np.zeros(1), settings)
    heights = logged.heights
    for values in (
        *(logged.times_s, logged.telemetry["lat"], logged.telemetry["lon"]),
        *(*logged.attitudes.angles, logged.lenses.intrinsics, heights.elevation, heights.height_m),
        *astuple(sigmas),
    ):
        digest.update(np.ascontiguousarray(values, dtype=float).tobytes())
    return folder / f"{digest.hexdigest()[:32]}.npz"


def load(file: Path) -> MeasuredPath | None:
    """None for a file that is missing or damaged, which is then made again."""
    try:
        with np.load(file, allow_pickle=False) as stored:
            messages = [_message(each) for each in json.loads(str(stored["messages"]))]
            if "times_s" not in stored:
                return None, messages
            width, height = stored["size"].tolist()
            cameras = VideoCamera(
                Places(*stored["places"]),
                stored["rotations"],
                stored["intrinsics"],
                (width, height),
                Brown(*stored["distortion"].tolist()),
            )
            step_s = float(stored["step_s"])
            return AlignedPath(
                stored["times_s"], step_s, cameras, stored["levels"], stored["sigmas"]
            ), messages
    except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
        return None


def save(file: Path, measured: MeasuredPath) -> None:
    """A cache that cannot be written costs only time."""
    path, messages = measured
    arrays: dict[str, Any] = {"messages": json.dumps([_plain(each) for each in messages])}
    if path is not None:
        cameras = path.cameras
        arrays.update(
            times_s=path.times_s,
            step_s=path.step_s,
            places=astuple(cameras.position),
            rotations=cameras.rotation,
            intrinsics=cameras.intrinsics,
            size=cameras.size,
            distortion=astuple(cameras.distortion),
            levels=path.levels,
            sigmas=path.sigmas,
        )
    with suppress(OSError, GroundpinError):
        file.parent.mkdir(parents=True, exist_ok=True)
        with written_whole(file) as draft, draft.open("wb") as stream:
            np.savez(stream, **arrays)
        by_age = sorted(file.parent.glob("*.npz"), key=lambda each: each.stat().st_mtime)
        for old in by_age[:-_MOST_FILES]:
            old.unlink()


def _plain(value: Any) -> Any:
    if isinstance(value, Message):
        return {
            "template": value.template,
            "values": {k: _plain(v) for k, v in value.values.items()},
        }
    return value.item() if isinstance(value, np.generic) else value


def _message(plain: Any) -> Any:
    if isinstance(plain, dict):
        return Message(plain["template"], **{k: _message(v) for k, v in plain["values"].items()})
    return plain
