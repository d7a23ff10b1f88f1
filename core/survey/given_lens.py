"""A lens from the user's settings, in whichever form it was given. Photos and video share this."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..geometry.lens import PINHOLE, Brown, Fisheye, Lens, focal_from_35mm
from ..notices import Notice
from ..photo import Photo, Pose
from ..settings import LENS_SETTINGS, Settings

NEEDS_SENSOR = Notice(
    "lens_incomplete",
    "The focal length in millimetres is not used, as the sensor's size is not known. "
    "Give {@sensor_width} or {@pixel_size} too.",
)
NEEDS_FOCAL = Notice(
    "lens_incomplete",
    "The sensor's size is not used, as the focal length is not known. Give {@focal_mm} too.",
)
MATRIX_SIZE = Notice(
    "calibration_size",
    "The camera matrix has its centre far from the middle of this picture, so it may belong to "
    "another size. Give the size that was calibrated ({@calibration_size}).",
)
OTHER_SHAPE = Notice(
    "calibration_size",
    "This picture has another shape than the one that was calibrated, and is taken to be cut from "
    "its middle. Check a known point near the edge.",
)
OVERRULED = Notice(
    "lens_overruled",
    "The lens that was given has a focal length of {given:.0f} px, and this photo's tags say "
    "{tagged:.0f} px. If it is from another camera, open it on its own.",
)

DISTORTION = ("k1", "k2", "p1", "p2", "k3")
_OFF_CENTRE_RATIO = 0.1  # of the picture's side
_SAME_SHAPE_RATIO = 0.01
_SAME_LENS_FACTOR = 1.25

Size = tuple[int, int]


def lens_from_settings(
    settings: Settings, size: Size, tagged: Lens | None = None, tagged_mm: float | None = None
) -> Lens | None:
    """The lens of a picture of this width and height. What is not given stays as `tagged`."""
    return lens_from_pose(lens_as_pose(settings, size, tagged, tagged_mm), size, tagged)


def lens_as_pose(
    settings: Settings, size: Size, tagged: Lens | None = None, tagged_mm: float | None = None
) -> Pose:
    """The parts of the lens that the settings give, in pixels."""
    values: dict[str, Any] = dict(zip(DISTORTION, settings.distortion or ()))
    if settings.camera_matrix:
        values |= _from_matrix(settings.camera_matrix, settings.calibration_size or size, size)
    else:
        values["focal_px"] = _focal_px(settings, size, tagged, tagged_mm)
    return Pose(**values, source="the settings")


def lens_from_pose(pose: Pose, size: Size, tagged: Lens | None) -> Lens | None:
    """The tagged lens with the pose's parts in place of its own; itself if there are none."""
    lens = tagged
    if pose.focal_px is not None:
        lens = lens.with_focal(pose.focal_px) if lens else Lens.centred(*size, pose.focal_px)
    if lens is None:
        return None
    given: dict[str, Any] = {"cx": pose.cx, "cy": pose.cy, "fy": pose.focal_y_px}
    changes = {name: value for name, value in given.items() if value is not None}
    terms = {name: term for name in DISTORTION if (term := getattr(pose, name)) is not None}
    if terms:
        before = lens.distortion if isinstance(lens.distortion, Brown) else PINHOLE
        changes["distortion"] = replace(before, **terms)
    elif pose.fisheye_k1 is not None or pose.fisheye_k2 is not None:
        curve = lens.distortion if isinstance(lens.distortion, Fisheye) else Fisheye()
        changes["distortion"] = curve.with_terms(pose.fisheye_k1 or 0.0, pose.fisheye_k2 or 0.0)
    return replace(lens, **changes) if changes else lens


def notices_about_lens(
    settings: Settings, size: Size, tagged: Lens | None = None, tagged_mm: float | None = None
) -> list[Notice]:
    """Where the lens that was given is incomplete, or does not seem to be this picture's."""
    given = lens_as_pose(settings, size, tagged, tagged_mm)
    if given.focal_px is None:
        if settings.focal_mm:
            return [NEEDS_SENSOR]
        return [NEEDS_FOCAL] if settings.sensor_width or settings.pixel_size else []
    notices = []
    if given.cx is not None and given.cy is not None:
        off_centre = np.abs(np.divide((given.cx, given.cy), size) - 0.5).max()
        if off_centre > _OFF_CENTRE_RATIO:
            notices.append(MATRIX_SIZE)
    if settings.calibration_size and (settings.camera_matrix or settings.pixel_size):
        across, down = np.divide(size, settings.calibration_size)
        if abs(across / down - 1) > _SAME_SHAPE_RATIO:
            notices.append(OTHER_SHAPE)
    # A focal length in pixels is given to correct the tags; the other forms describe a camera.
    if tagged and settings.focal_px is None:
        ratio = given.focal_px / tagged.fx
        if max(ratio, 1 / ratio) > _SAME_LENS_FACTOR:
            notices.append(OVERRULED.fill(given=given.focal_px, tagged=tagged.fx))
    return notices


def settings_by_photo(settings: Settings, photos: Sequence[Photo]) -> list[Settings]:
    """A lens that one camera of a payload lacks does not replace the other camera's own."""
    lacking = any(photo.width and photo.lens is None and not photo.refusal for photo in photos)
    if not lacking or not any(getattr(settings, name) for name in LENS_SETTINGS):
        return [settings] * len(photos)
    cleared: dict[str, Any] = dict.fromkeys(LENS_SETTINGS)
    without_lens = replace(settings, **cleared)
    return [without_lens if _has_another_lens(settings, photo) else settings for photo in photos]


def _has_another_lens(settings: Settings, photo: Photo) -> bool:
    if photo.lens is None:
        return False
    notices = notices_about_lens(settings, (photo.width, photo.height), photo.lens, photo.focal_mm)
    return any(notice.code == OVERRULED.code for notice in notices)


def _from_matrix(matrix: tuple[float, ...], calibrated: Size, size: Size) -> dict[str, float]:
    """OpenCV counts from the middle of the first pixel, and Groundpin from its corner."""
    fx, fy, cx, cy = matrix
    scale = _scale(calibrated, size)
    return {
        "focal_px": fx * scale,
        "focal_y_px": fy * scale,
        "cx": size[0] / 2 + (cx + 0.5 - calibrated[0] / 2) * scale,
        "cy": size[1] / 2 + (cy + 0.5 - calibrated[1] / 2) * scale,
    }


def _scale(calibrated: Size, size: Size) -> float:
    """For a picture that is the largest rectangle of its shape within the calibrated one."""
    return max(size[0] / calibrated[0], size[1] / calibrated[1])


def _focal_px(
    settings: Settings, size: Size, tagged: Lens | None, tagged_mm: float | None
) -> float | None:
    if settings.focal_px:
        return settings.focal_px
    if settings.hfov:
        return size[0] / 2 / _radius_at(settings.hfov / 2, settings, tagged)
    if settings.dfov:
        return math.hypot(*size) / 2 / _radius_at(settings.dfov / 2, settings, tagged)
    if settings.focal_35mm:
        return focal_from_35mm(settings.focal_35mm, *size)
    focal_mm = settings.focal_mm or tagged_mm
    if focal_mm and settings.sensor_width:
        return focal_mm * max(size) / settings.sensor_width
    if focal_mm and settings.pixel_size:
        scale = _scale(settings.calibration_size or size, size)
        return focal_mm * 1000 / settings.pixel_size * scale
    if settings.focal_mm and tagged and tagged_mm:
        return tagged.fx * settings.focal_mm / tagged_mm
    return None


def _radius_at(degrees: float, settings: Settings, tagged: Lens | None) -> float:
    """How far from the centre, in focal lengths, the lens draws what is this far off its axis."""
    distortion = tagged.distortion if tagged else PINHOLE
    if settings.distortion:
        distortion = Brown(*settings.distortion)
    angle = math.radians(degrees)
    sides = np.array([[math.cos(angle), side * math.sin(angle), 0.0] for side in (-1, 1)])
    return float(np.ptp(distortion.project(sides)[:, 0]) / 2)
