"""Which column of a table of telemetry holds what, for plain tables and for each kind of log."""

from __future__ import annotations

import re
from collections.abc import Collection
from itertools import chain

import numpy as np

from ...geometry.attitude import angles_from_rotation, rotation_from_angles
from ...messages import Message
from .. import vocabulary
from ..headers import header_key
from ..sheet import Sheet

_COLUMNS = {
    "height": ("OSD.height", "height_above_takeoff", "height", *vocabulary.ABOVE_TAKEOFF),
    "ground_height": vocabulary.ABOVE_GROUND,
    "altitude": ("altitude_above_seaLevel", "OSD.altitude", *vocabulary.ELEVATION),
    "ground_elevation": ("ground_elevation", "frame_center_elevation"),
    "yaw": vocabulary.GIMBAL_YAW,
    "pitch": vocabulary.GIMBAL_PITCH,
    "roll": vocabulary.GIMBAL_ROLL,
    "aircraft_yaw": vocabulary.AIRCRAFT_YAW,
    "aircraft_pitch": vocabulary.AIRCRAFT_PITCH,
    "aircraft_roll": vocabulary.AIRCRAFT_ROLL,
    "focal_35mm": (*vocabulary.FOCAL_35MM, "focal_len"),
    "focal_px": vocabulary.FOCAL_PX,
    "focal_y_px": ("focal_y_px", "fy"),
    "hfov": vocabulary.HFOV,
    "vfov": vocabulary.VFOV,
    **{name: (name,) for name in ("cx", "cy", "k1", "k2", "p1", "p2", "k3")},
}
_BARE = {"yaw": vocabulary.YAW, "pitch": vocabulary.PITCH, "roll": vocabulary.ROLL}
_LENGTHS = ("height", "ground_height", "altitude", "ground_elevation")
#: Litchi's, in tenths of a degree.
_RAW_GIMBAL = {"yaw": "gimbalYawRaw", "pitch": "gimbalPitchRaw", "roll": "gimbalRollRaw"}
#: MISB ST 0601's, relative to the aircraft on all three axes.
_TURRET = tuple(
    (f"sensor_relative_{axis}_angle", f"sensor_relative_{axis}")
    for axis in ("azimuth", "elevation", "roll")
)
_OF_POSE = re.compile(r"alt|height|elev|yaw|head|azim|pitch|tilt|pan|roll", re.IGNORECASE)
_OF_LENS = re.compile(r"foc|fov|field.of.view|lens|zoom", re.IGNORECASE)

#: Every name that is looked for.
ALIASES = (*chain(*_COLUMNS.values(), *_BARE.values(), *_TURRET), *_RAW_GIMBAL.values())


def is_log(text: str) -> bool:
    """Whether a header is a flight app's. Such logs have text among their numbers."""
    return bool(re.search(r"OSD\.|time\(millisecond\)", text[:2000]))


def values_from_sheet(sheet: Sheet, is_in_grid: bool) -> dict[str, np.ndarray]:
    """All but the position, in metres, degrees and pixels, by the keys of `log.LIMITS`."""
    names = _names(sheet)
    if not is_in_grid:  # beside degrees, z is an axis of some local frame
        names["altitude"] = tuple(name for name in names["altitude"] if name != "z")
    strict = not is_log(" ".join(sheet.headers))
    values = {}
    for name, aliases in names.items():
        column = (sheet.find_pixels if name.endswith("_px") else sheet.find)(*aliases)
        if column is not None:
            values[name] = _numbers(sheet, column, name, strict)
    if sheet.has(_RAW_GIMBAL["pitch"]):
        _add_litchi(sheet, values)
    elif has_turret(sheet):
        _add_turret(sheet, values)
    return values


def has_turret(sheet: Sheet) -> bool:
    """Whether the camera's angles are MISB's, which turn freely on the aircraft."""
    return sheet.has(*_TURRET[0], *_TURRET[1]) and not sheet.has(*vocabulary.GIMBAL_PITCH)


def unread_of_interest(sheet: Sheet, values: Collection[str]) -> list[str]:
    """The columns that may hold a lacking value. Of a log's hundreds, those that sound so."""
    unread = sheet.unread(numbers_only=True)
    likely = [name for name in unread if _OF_LENS.search(name)]
    if "yaw" in values and "pitch" in values and any(name in values for name in _LENGTHS[:3]):
        return likely
    likely = [name for name in unread if _OF_POSE.search(name)] + likely
    return list(dict.fromkeys(likely if sheet.skipped else [*likely, *unread]))


def _names(sheet: Sheet) -> dict[str, tuple[str, ...]]:
    """A bare yaw, pitch or roll is the camera's, unless the table is about an aircraft."""
    names = dict(_COLUMNS)
    has_gimbal_pitch = sheet.has(*names["pitch"], _RAW_GIMBAL["pitch"], *_TURRET[1])
    of_aircraft = has_gimbal_pitch or is_log(" ".join(sheet.headers))
    if of_aircraft or sheet.has(*names["yaw"]):
        names["aircraft_yaw"] += _BARE["yaw"]
    else:
        names["yaw"] += _BARE["yaw"]
        if sheet.has("yaw"):
            names["aircraft_yaw"] += ("heading",)
    for angle in ("pitch", "roll"):
        is_aircrafts = of_aircraft or sheet.has(*names[angle])
        names[f"aircraft_{angle}" if is_aircrafts else angle] += _BARE[angle]
    return names


def _numbers(sheet: Sheet, column: int, name: str, strict: bool) -> np.ndarray:
    if name in _LENGTHS:
        return sheet.metres(column, strict)
    if name.endswith(("yaw", "pitch", "roll", "fov")):
        return sheet.degrees(column, strict)
    numbers = sheet.numbers(column, strict)
    if header_key(sheet.headers[column]) == "focallen" and "." not in "".join(sheet.texts(column)):
        return np.where(numbers >= 100, numbers / 10, numbers)  # tenths, as in subtitles
    return numbers


def _add_litchi(sheet: Sheet, values: dict[str, np.ndarray]) -> None:
    for angle, header in _RAW_GIMBAL.items():
        if angle not in values and (column := sheet.find(header)) is not None:
            values[angle] = sheet.numbers(column) / 10
    if "altitude" in values and "height" not in values:
        values["height"] = values.pop("altitude")  # it counts from the take-off


def _add_turret(sheet: Sheet, values: dict[str, np.ndarray]) -> None:
    if "aircraft_yaw" not in values:
        raise sheet.lack_error("Platform Heading Angle")
    azimuth, elevation = (sheet.degrees(sheet.need(*names)) for names in _TURRET[:2])
    column = sheet.find(*_TURRET[2])
    turret = rotation_from_angles(
        azimuth, elevation, 0 if column is None else sheet.degrees(column)
    )
    if "aircraft_pitch" not in values or "aircraft_roll" not in values:
        sheet.say(
            Message(
                "the sensor's angles are relative to the aircraft, which is taken to be level. If "
                "it is not, add the columns Platform Pitch Angle and Platform Roll Angle."
            )
        )
    aircraft = (values.get(f"aircraft_{angle}", np.zeros(len(sheet))) for angle in _BARE)
    values.update(angles_from_rotation(rotation_from_angles(*aircraft) @ turret)._asdict())
