"""The surface that a flight's overlaps show, as a terrain model. docs/surface.md has the method."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ...geometry.camera import Camera
from ...geometry.geodesy import Places
from ...messages import Message
from ...notices import list_in_brief
from ...options import PathLike
from ...parallel import release_freed_memory
from ...photo import Pose
from ...progress import Progress, silent, stage
from ...readers.terrain import open_terrain
from ...settings import Settings
from ...survey.survey import survey_from_photos
from ..alignment import CAMERA_SETTINGS, Alignment, tie_gaps_m
from ..observations import Ties
from ..poses import SOURCE
from .building import Surface, write_surface
from .datums import group_rises_m
from .extent import positions_of
from .pairs import tie_points

#: What a photo counts for when groups compete to keep their datum.
_THERMAL_RANK, _ANCHORED_RANK = 0.01, 1e6
_SQUARE = 0.1  # of the flying height: the side of the squares in which groups are compared


@dataclass(frozen=True, eq=False)
class AlignedSurface:
    alignment: Alignment  # with the poses that belong to the surface, and its ties' gaps on it
    surface: Surface
    messages: list[str]


def with_surface(alignment: Alignment, path: PathLike, progress: Progress) -> AlignedSurface:
    """Writes the surface of an alignment that was made with `true_poses`."""
    overlaps = alignment.overlaps
    settings = overlaps.survey.settings
    ties = alignment.ties.take(alignment.aligned[alignment.ties.photos].all(axis=1))
    cameras = alignment.cameras
    rises_m = _rises_m(alignment, cameras, ties)
    cameras = [_raised(camera, rise_m) for camera, rise_m in zip(cameras, rises_m)]
    surface = write_surface(
        Path(path),
        cameras,
        alignment.levels + rises_m,
        ties,
        overlaps.read,
        open_terrain(settings.dem, settings.dem_unit) if settings.dem else None,
        settings.max_range,
        stage(progress, 0.0, 0.97),
    )
    release_freed_memory()
    poses = _poses_over_surface(alignment, cameras)
    survey = survey_from_photos(
        overlaps.survey.photos, settings_over_surface(settings, path), poses
    )
    by_path = {shot.photo.path: shot for shot in survey.shots}
    shots = [by_path[shot.photo.path] for shot in overlaps.shots]
    after_m = tie_gaps_m(shots, alignment.checks, stage(progress, 0.97, 1.0))
    gaps_m = np.column_stack([alignment.gaps_m[:, 0], after_m])
    progress(1.0)
    alignment = replace(alignment, poses=poses, gaps_m=gaps_m)
    return AlignedSurface(alignment, surface, _report(alignment, surface))


def settings_over_surface(settings: Settings, path: PathLike) -> Settings:
    """With the surface as the ground, and less all that it and its poses replace."""
    cleared: dict[str, Any] = dict.fromkeys((*CAMERA_SETTINGS, "ground_elevation", "height"))
    return replace(settings, dem=path, dem_unit="auto", **cleared)


def _rises_m(alignment: Alignment, cameras: Sequence[Camera], ties: Ties) -> np.ndarray:
    """(N,) what brings each group of photos to the level of the best one."""
    groups = alignment.groups
    if len(np.unique(groups[alignment.aligned])) < 2:
        return np.zeros(len(groups))
    ranks = np.array([_THERMAL_RANK if s.photo.thermal else 1.0 for s in alignment.overlaps.shots])
    ranks[alignment.anchored] *= _ANCHORED_RANK
    depths_m = positions_of(cameras).elevation - alignment.levels
    square_m = _SQUARE * max(float(np.median(depths_m[alignment.aligned])), 1.0)
    return group_rises_m(tie_points(cameras, ties, silent), groups, ranks, square_m)


def _raised(camera: Camera, rise_m: float) -> Camera:
    at = camera.position
    return replace(camera, position=Places.of(at.lat, at.lon, at.elevation + rise_m))


def _poses_over_surface(alignment: Alignment, cameras: Sequence[Camera]) -> dict[Path, Pose]:
    """The ground and its deviation are left to the surface, and every camera has an elevation."""
    poses = dict(alignment.poses)
    rows = list(zip(alignment.overlaps.shots, cameras, alignment.aligned))
    moves_m: dict[int, list[float]] = defaultdict(list)
    for shot, camera, is_aligned in rows:
        if is_aligned and shot.camera:
            move_m = camera.position.elevation - shot.camera.position.elevation
            moves_m[shot.flight].append(float(move_m))
    for shot, camera, is_aligned in rows:
        pose = poses.get(shot.photo.path, Pose(source=SOURCE))
        if is_aligned:
            pose = replace(pose, altitude=float(camera.position.elevation), sigma_ground=None)
        elif shot.camera and shot.view:  # into the datum that the rest of its flight is in
            moved_m = moves_m[shot.flight] or [0.0]
            altitude = float(shot.camera.position.elevation + np.median(moved_m))
            sigma_m = math.hypot(float(shot.view.sigmas.height_m), float(np.std(moved_m)))
            sigma_m = max(sigma_m, pose.sigma_height or 0.0)
            pose = replace(pose, altitude=altitude, sigma_height=sigma_m)
        else:
            continue
        poses[shot.photo.path] = replace(pose, ground_elevation=None, height=None)
    return poses


def _report(alignment: Alignment, surface: Surface) -> list[str]:
    file = surface.path.name
    rest = Message(
        "taken from the terrain model" if alignment.overlaps.survey.settings.dem else "a guess"
    )
    if surface.measured_m2:
        low, high = surface.elevations
        said = Message(
            "The surface ({file}) has cells of {cell:g} m. The photos measured {share:.0%} of "
            "what they show, at {low:,.0f} to {high:,.0f} m. The rest is {rest}, with wider "
            "ellipses.",
            file=file,
            cell=surface.cell_m,
            share=surface.measured_share,
            low=low,
            high=high,
            rest=rest,
        )
    else:
        said = Message(
            "No heights could be measured: that takes aligned photos that show the same ground "
            "from different places. All of {file} is {rest}, with wide ellipses.",
            file=file,
            rest=rest,
        )
    messages: list[str] = [said]
    if surface.too_far:
        names = [alignment.overlaps.shots[at].name for at in surface.too_far]
        messages.append(
            Message(
                "{names}: too far from the other photos to share their surface. Align each site "
                "by itself.",
                names=list_in_brief(names),
            )
        )
    return messages
