"""The aligned key frames and the frames between them, as one path."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ...alignment.observations import Exposure, positions
from ...geometry.geodesy import Places, offsets_from_places
from ...geometry.lens import Brown, Fisheye
from ...geometry.video_camera import VideoCamera
from ...progress import Progress, tracked
from ..aligned_path import SIGMAS, AlignedPath
from .between import Stretch, poses_along
from .exposures import LoggedFrames
from .key_frames import KeyFrames

_NEIGHBOURS = 30
_SAME_GROUND = 0.25  # of the height
_STILL_PX = 0.5
_LEAST_DIP = 0.5
#: The columns of the table in which the frames are gathered.
_PLACE, _ROTATION, _INTRINSICS, _LEVEL, _SIGMAS = (
    slice(3),
    slice(3, 12),
    slice(12, 16),
    16,
    slice(17, None),
)
_POSE = slice(_ROTATION.stop)


def path_through(
    keys: KeyFrames,
    exposures: Mapping[int, Exposure],
    frames: LoggedFrames,
    step_s: float,
    clock_offset_s: float,
    progress: Progress,
) -> AlignedPath:
    """`exposures` are by their number among the key frames."""
    if frames.is_followed:
        exposures = dict(zip(exposures, _with_steady_levels(list(exposures.values()))))
    begin = keys.frames[min(exposures)].frame
    after = max(exposures) + 1
    end = keys.frames[after].frame + 1 if after < len(keys.frames) else keys.count
    table = np.full((end - begin + 1, _SIGMAS.start + len(SIGMAS)), np.nan)
    for at, first in tracked(list(exposures.items()), progress):
        key = keys.frames[at]
        table[key.frame - begin] = _row(first)
        if key.trail is None:
            continue
        trail = keys.store.get(key.trail).astype(complex)
        last = exposures.get(at + 1) if key.leads_on else None
        times_s = (key.frame + np.arange(len(trail) + 1)) * step_s
        fixes = frames.fixes_at(times_s + clock_offset_s)
        flown = offsets_from_places(fixes.take(0), fixes.take(slice(1, None)))
        focals = frames.intrinsics_at(times_s)[:, 0]
        zooms = focals[1:] / focals[0]
        corners = keys.store.get(key.pixels)
        if not frames.is_followed:  # a photo that is repeated stays where it was taken
            flown[(np.abs(trail - corners) < _STILL_PX).mean(axis=1) > 0.5] = 0
        places, rotations = poses_along(Stretch(first, last, corners, trail, flown, zooms))
        rows = table[key.frame - begin + 1 :][: len(trail)]
        rows[:] = np.linspace(_row(first), _row(last or first), len(trail) + 1)[1:]
        rows[:, _PLACE] = np.column_stack([places.lat, places.lon, places.elevation])
        rows[:, _ROTATION] = rotations.reshape(-1, 9)
        rows[:, _INTRINSICS] = _row(first)[_INTRINSICS] * zooms[:, None] ** (1, 1, 0, 0)
    if frames.is_followed and end == keys.count and len(table) > 3:
        # Where every other frame is followed, the video may end on one that is not.
        table[-1] = _carried_on(table[-4:-1])
    known = np.flatnonzero(np.isfinite(table).all(axis=1))
    table = table[: len(known)] if known[-1] < len(known) else table[known]
    size = frames.logged.size
    cameras = VideoCamera(
        Places(*table[:, _PLACE].T),
        table[:, _ROTATION].reshape(-1, 3, 3),
        table[:, _INTRINSICS] * np.tile(np.divide(size, frames.size), 2),
        size,
        _usual_distortion(list(exposures.values())),
    )
    times_s = (begin + known) * step_s
    return AlignedPath(times_s, step_s, cameras, table[:, _LEVEL], table[:, _SIGMAS])


def _carried_on(rows: np.ndarray) -> np.ndarray:
    """The row of the frame after those three, with its pose on their parabola."""
    row = rows[2].copy()
    row[_POSE] = (rows[0] + 3 * (rows[2] - rows[1]))[_POSE]
    return row


def _usual_distortion(exposures: list[Exposure]) -> Brown | Fisheye:
    """Each part of a long video has fitted its own, and the path has one."""
    curves = [exposure.camera.lens.distortion for exposure in exposures]
    return sorted(curves, key=lambda curve: getattr(curve, "k1", 0.0))[len(curves) // 2]


def _with_steady_levels(exposures: list[Exposure]) -> list[Exposure]:
    """Key frames that show the same ground share its level, or what stands on it would creep."""
    places = positions(exposures)
    heights = np.array([exposure.height_m for exposure in exposures])
    axes = np.array([exposure.camera.rotation[:, 0] for exposure in exposures])
    centres = offsets_from_places(places.take(0), places)[:, :2]
    centres += axes[:, :2] * (heights / np.maximum(axes[:, 2], _LEAST_DIP))[:, None]
    levels = places.elevation - heights
    steadied = []
    for at, exposure in enumerate(exposures):
        near = slice(max(at - _NEIGHBOURS, 0), at + _NEIGHBOURS + 1)
        apart = np.linalg.norm(centres[near] - centres[at], axis=1) / (_SAME_GROUND * heights[at])
        level = np.average(levels[near], weights=np.exp(-(apart**2) / 2))
        steadied.append(replace(exposure, level=float(level)))
    return steadied


def _row(exposure: Exposure) -> np.ndarray:
    camera = exposure.camera
    place = camera.position
    lens = camera.lens
    return np.array([
        place.lat, place.lon, place.elevation,
        *camera.rotation.ravel(),
        lens.fx, lens.fy, lens.cx, lens.cy,
        exposure.level,
        *(getattr(exposure.sigmas, name) for name in SIGMAS),
    ], dtype=float)  # fmt: skip
