"""A fit as the poses that a survey takes."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..geometry.attitude import angles_from_rotation, upright
from ..geometry.lens import Brown, Lens
from ..photo import Photo, Pose
from ..survey.overrides import merged, pose_from_settings
from ..survey.shot import Shot
from ..survey.survey import Survey
from .observations import Exposure

SOURCE = "the alignment"


def pose_from_exposure(exposure: Exposure, group: int, given_level: float | None) -> Pose:
    """Over a level that the user has given, the camera keeps the height that was fitted."""
    place = exposure.camera.position
    sigmas = exposure.sigmas
    level = exposure.level if given_level is None else given_level
    yaw, pitch, roll = _angles(exposure.camera.rotation)
    return Pose(
        lat=float(place.lat),
        lon=float(place.lon),
        altitude=level + exposure.height_m,
        ground_elevation=None if exposure.terrain else level,
        yaw=yaw,
        pitch=pitch,
        roll=roll,
        **_lens_values(exposure.camera.lens),
        sigma_position=float(sigmas.position_m),
        sigma_height=float(sigmas.height_m),
        sigma_ground=float(sigmas.ground_m) if not sigmas.relief_ratio else None,
        sigma_yaw=float(sigmas.yaw_deg),
        sigma_tilt=float(sigmas.tilt_deg),
        sigma_focal=100 * float(sigmas.focal_ratio),
        aligned=True,
        source=SOURCE,
        tie_group=group,
        sigma_own=float(sigmas.relative_m),
    )


def poses_by_name(survey: Survey, poses: Mapping[Path, Pose]) -> dict[str, Pose]:
    """One for each photo, such that they need none of the survey's camera settings."""
    named = {}
    for shot, tags in zip(survey.shots, survey.photos):
        pose = poses.get(tags.path)
        fitted = pose is not None and pose.aligned and pose.source == SOURCE
        named[shot.name] = pose if pose and fitted else _pose_in_force(survey, shot, tags, pose)
    return named


def _pose_in_force(survey: Survey, shot: Shot, tags: Photo, pose: Pose | None) -> Pose:
    """For a photo that was not aligned: its place, its `pose`, and what the settings made of it."""
    given = pose_from_settings(survey.settings)
    if tags.relative_altitude is not None:  # else the photo has no ground without these settings
        given = replace(given, ground_elevation=None, height=None)
    pose = merged(pose or Pose(), given)
    photo = shot.photo
    if shot.view and not {"lat", "lon"} & {name for name, _ in photo.doubts}:
        sigma_m = max(float(shot.view.sigmas.position_m), pose.sigma_position or 0.0)
        pose = replace(pose, lat=photo.lat, lon=photo.lon, sigma_position=sigma_m)
    if photo.yaw != tags.yaw:
        return replace(pose, yaw=photo.yaw, pitch=photo.pitch, roll=photo.roll, aligned=True)
    return pose


def _angles(rotation: np.ndarray) -> tuple[float, float, float]:
    """Yaw, pitch and roll that are exact. Near straight down they can share the heading out."""
    yaw, pitch, roll = map(float, angles_from_rotation(rotation))
    return upright(yaw, pitch, roll) if pitch > -89.8 else (yaw, pitch, roll)


def _lens_values(lens: Lens) -> dict[str, Any]:
    if isinstance(lens.distortion, Brown):
        curve = asdict(lens.distortion)
    else:
        curve = dict(zip(("fisheye_k1", "fisheye_k2"), lens.distortion.terms))
    return {"focal_px": lens.fx, "focal_y_px": lens.fy, "cx": lens.cx, "cy": lens.cy, **curve}
