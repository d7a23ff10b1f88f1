"""Which value is in force: tags, then poses, then settings, then the user's own for that photo."""

from __future__ import annotations

from dataclasses import fields, replace
from typing import Any

from ..geometry.attitude import upright
from ..geometry.lens import Brown, Lens
from ..messages import Message
from ..notices import Notice
from ..photo import Photo, Pose
from ..readers.photos.attitude import COMPASS, MAGNETIC, STAND_IN_SIGMA_DEG
from ..readers.photos.calibrations import DISTORTED
from ..readers.photos.edits import MAYBE_TURNED, TURNED
from ..readers.photos.lens import CROPPED, FISHEYE, ODD_SHAPE
from ..settings import LENS_SETTINGS, Settings
from .given_lens import DISTORTION, lens_as_pose, lens_from_pose, notices_about_lens

ROLL_ASSUMED = Notice(
    "roll_assumed", "The roll is not known and is taken as 0. If it is not, give it ({@roll})."
)
NO_FLIGHT_YAW = Notice(
    "no_flight_yaw",
    "The file does not tell the aircraft's heading. Use the camera's ({@yaw_source:gimbal}).",
)
CENTRE_ASSUMED = Notice(
    "centre_assumed",
    "The photo may be a crop, and is taken to be cut from the middle. If it is not, give the "
    "lens's centre ({@camera_matrix}), or as cx and cy in a poses file ({@poses}).",
)
FOCAL_SHORT = Notice(
    "focal_short",
    "The focal length given is too short for an ordinary lens. It is in pixels, not millimetres: "
    "for those, use {@focal_mm} with {@sensor_width} or {@pixel_size}.",
)

_ANGLES = ("yaw", "pitch", "roll")
_NEARLY_DOWN_DEG, _LARGE_ROLL_DEG = 10.0, 5.0
_SHORTEST_FOCAL_IN_WIDTHS = 0.25  # 127° across
_ROUGH_LENS_RATIO = 0.08
_VALUES = tuple(field.name for field in fields(Pose) if field.default is None)
_ALTITUDES = ("absolute_altitude", "relative_altitude", "height_above_ground")


def pose_from_settings(settings: Settings) -> Pose:
    """The settings that replace a value of every photo."""
    values: dict[str, Any] = {name: getattr(settings, name, None) for name in _VALUES}
    del values["altitude"]  # the setting of that name is a choice, not a value
    return Pose(**values, source="the settings")


def values_in_force(
    photo: Photo, pose: Pose | None, shared: Pose, override: Pose | None, settings: Settings
) -> tuple[Photo, Pose]:
    """The photo with its values replaced, and all the replacements as one pose."""
    if pose and pose.replaced_height is not None and pose.replaced_height == shared.height:
        shared = replace(shared, height=None)  # the alignment began with it, and found a better
    if settings.yaw_source == "flight":
        photo = _with_flight_yaw(photo)
    lens_notices = []
    if photo.width and any(getattr(settings, name) for name in LENS_SETTINGS):
        tagged = (photo.width, photo.height), photo.lens, photo.focal_mm
        shared = merged(lens_as_pose(settings, *tagged), shared)
        lens_notices = notices_about_lens(settings, *tagged)
    photo = _with_pose(_with_pose(photo, pose), shared)
    if lens_notices:
        photo = replace(photo, doubts=(*photo.doubts, *(("lens", n) for n in lens_notices)))
    fitted = pose is not None and pose.aligned and shared.yaw is None
    if settings.yaw_correction and photo.yaw is not None and not fitted:
        source = Message(
            "{sources}, {yaw_correction:+g}°",
            sources=photo.sources.get("yaw", "the file"),
            yaw_correction=settings.yaw_correction,
        )
        yaw = (photo.yaw + settings.yaw_correction) % 360
        photo = replace(photo, yaw=yaw, sources={**photo.sources, "yaw": source})
    if settings.declination:
        doubts = ((name, COMPASS if doubt == MAGNETIC else doubt) for name, doubt in photo.doubts)
        photo = replace(photo, doubts=tuple(doubts))
    return _with_roll(_with_pose(photo, override)), merged(pose, shared, override)


def merged(*poses: Pose | None) -> Pose:
    """One pose, in which the later of the given ones win."""
    given = [pose for pose in poses if pose is not None]
    if len(given) == 1:
        return given[0]
    values: dict[str, Any] = {}
    for pose in given:
        new = _given(pose, _VALUES)
        for name, outdated in _OUTDATES.items():
            for old in outdated if name in new else ():
                values.pop(old, None)
        values.update(new)
        if new:
            values["source"] = pose.source
    return Pose(**values, aligned=any(pose.aligned for pose in given))


# A deviation that came with a value goes when the value is replaced.
_OUTDATES = {
    "lat": ("sigma_position", "sigma_own"),
    "altitude": ("height", "sigma_height"),
    "height": ("sigma_height", "sigma_ground"),
    "ground_elevation": ("sigma_ground",),
    "yaw": ("sigma_yaw", "sigma_own"),
    "pitch": ("sigma_tilt", "sigma_own"),
    "focal_px": ("sigma_focal", "sigma_own"),
}


def _given(pose: Pose, names: tuple[str, ...]) -> dict[str, float]:
    return {name: value for name in names if (value := getattr(pose, name)) is not None}


def _with_pose(photo: Photo, pose: Pose | None) -> Photo:
    if pose is None:
        return photo
    if position := _given(pose, ("lat", "lon")):
        photo = replace(_replaced(photo, position, pose.source), sigma_position_m=None)
        if photo.refusal and photo.refusal.code == "stitched_map":  # a frame with a rough transform
            photo = replace(photo, refusal=None)
    if angles := _given(pose, _ANGLES):
        photo = _with_angles(photo, angles, pose.source)
    lens = lens_from_pose(pose, (photo.width, photo.height), photo.lens) if photo.width else None
    if lens and lens is not photo.lens:
        photo = _with_lens(photo, lens, pose)
    if pose.altitude is not None or pose.height is not None:
        kept = tuple(doubt for doubt in photo.doubts if doubt[0] not in _ALTITUDES)
        photo = replace(photo, doubts=kept)
    return photo


def _replaced(photo: Photo, values: dict[str, Any], source: str) -> Photo:
    return replace(
        photo,
        **values,
        sources={**photo.sources, **dict.fromkeys(values, source)},
        doubts=tuple(doubt for doubt in photo.doubts if doubt[0] not in values),
    )


def _with_angles(photo: Photo, angles: dict[str, Any], source: str) -> Photo:
    if photo.pitch is not None and photo.roll is not None and len(angles) < len(_ANGLES):
        yaw, pitch, roll = upright(photo.yaw or 0.0, photo.pitch, photo.roll)
        # Nearly straight down, a large roll is part of the heading, and has to be treated as that.
        spin = roll if abs(pitch + 90) < _NEARLY_DOWN_DEG and abs(roll) > _LARGE_ROLL_DEG else 0.0
        if "roll" in angles:
            yaw = (yaw + spin) % 360
        elif spin and angles.get("yaw") is not None:
            angles = {**angles, "yaw": (angles["yaw"] - spin) % 360}
        photo = replace(photo, yaw=None if photo.yaw is None else yaw, pitch=pitch, roll=roll)
    outdated: dict[str, Any] = {
        sigma: None
        for angle, sigma in (("yaw", "sigma_yaw_deg"), ("pitch", "sigma_tilt_deg"))
        if angle in angles
    }
    return replace(_replaced(photo, angles, source), **outdated)


def _with_flight_yaw(photo: Photo) -> Photo:
    """The aircraft's heading knows no more than the gimbal's of a picture that was turned later."""
    if ("yaw", TURNED) in photo.doubts:
        return photo
    source = photo.sources.get("flight_yaw", "the aircraft's heading")
    flown = _with_angles(photo, {"yaw": photo.flight_yaw}, source)
    if flown.yaw is None and photo.yaw is not None:
        return replace(flown, doubts=(*flown.doubts, ("yaw", NO_FLIGHT_YAW)))
    if (turned := ("yaw", MAYBE_TURNED)) in photo.doubts:
        flown = replace(flown, doubts=(*flown.doubts, turned))
    return replace(flown, sigma_yaw_deg=STAND_IN_SIGMA_DEG)


def _with_lens(photo: Photo, lens: Lens | None, pose: Pose) -> Photo:
    """A lens is a focal length, a centre and a distortion: a doubt goes only with its own part."""
    left = [_left_of(doubt, pose) for name, doubt in photo.doubts if name == "lens"]
    if lens and pose.focal_px is not None and isinstance(lens.distortion, Brown):
        short = lens.fx < _SHORTEST_FOCAL_IN_WIDTHS * max(lens.width, lens.height)
        left.append(FOCAL_SHORT if short else None)
    doubts = [("lens", doubt) for doubt in dict.fromkeys(left) if doubt]
    sigma = max(photo.sigma_focal_ratio or 0.0, _ROUGH_LENS_RATIO) if doubts else None
    photo = _replaced(photo, {"lens": lens}, pose.source)
    return replace(photo, doubts=(*photo.doubts, *doubts), sigma_focal_ratio=sigma)


def _left_of(doubt: Notice, pose: Pose) -> Notice | None:
    """What remains of a doubt about the lens, once the pose's values are in force."""
    if doubt in (DISTORTED, FISHEYE):
        return None if _given(pose, (*DISTORTION, "fisheye_k1", "fisheye_k2")) else doubt
    if pose.focal_px is None and doubt != CENTRE_ASSUMED:
        return doubt
    centred = pose.cx is None or pose.cy is None
    return CENTRE_ASSUMED if centred and doubt in (CROPPED, ODD_SHAPE, CENTRE_ASSUMED) else None


def _with_roll(photo: Photo) -> Photo:
    if photo.roll is not None or photo.pitch is None:
        return photo
    photo = _replaced(photo, {"roll": 0.0}, "assumed")
    if photo.pitch == -90:  # straight down, the yaw says it all
        return photo
    return replace(photo, doubts=(*photo.doubts, ("roll", ROLL_ASSUMED)))
