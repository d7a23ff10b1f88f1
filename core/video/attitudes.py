"""Where the camera points at each entry of the telemetry, once the settings have had their say."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..errors import GroundpinError
from ..geometry.attitude import Angles, angles_from_rotation, rotation_from_angles, upright
from ..geometry.gimbal import FOLLOWS, ignores_turns, rotation_from_relative, steady_gap_deg
from ..geometry.trajectory import unwrapped
from ..geometry.uncertainty import Sigmas
from ..notices import Notice
from ..readers.telemetry import Telemetry
from ..settings import Settings
from ..survey.overrides import ROLL_ASSUMED
from ..survey.survey import ONLY_FLIGHT_YAW

NO_YAW = Notice(
    "no_yaw",
    "The camera's heading is not logged. Give it ({@yaw}), or a flight log that has it ({@log}).",
)
NO_PITCH = Notice(
    "no_pitch",
    "The camera's tilt is not logged. Give it ({@pitch}; -90 is straight down).",
)
YAW_GAP = Notice(
    "yaw_gap",
    "The gimbal's yaw stays {gap:+.0f}° from the aircraft's heading. In follow mode the two "
    "should agree, so one is wrong. To trust the aircraft, give {@yaw_offset:{back:.0f}}.",
)
YAW_RELATIVE = Notice(
    "yaw_relative",
    "The gimbal's yaw stays near 0 while the aircraft turns, so it seems to be relative to the "
    "aircraft. If so, give {@gimbal_angles:relative}.",
)
YAW_FIXED = Notice(
    "yaw_fixed",
    "The given yaw holds for the whole video, but the aircraft turns by {turn:.0f}°. If the "
    "camera turns with it, leave {@yaw} out and give {@yaw_source:flight}.",
)

COURSE_YAW = Notice(
    "course_yaw",
    "The heading is not logged, so the camera is taken to look along the GPS course. That is wrong "
    "wherever the drone flies sideways or backwards.",
)

_BATCH = 5000
_TURNS_DEG = 10.0
_SIGMA_COURSE_DEG = 30.0
_LEAST_SPEED_MS = 1.0


@dataclass(frozen=True, eq=False)
class Attitudes:
    angles: Angles  # (N,) each; NaN where neither the file nor the settings tell
    notices: tuple[Notice, ...]
    lacks: tuple[Notice, ...]

    @property
    def is_course(self) -> bool:
        return COURSE_YAW in self.notices

    @property
    def sigma_yaw_deg(self) -> float:
        return _SIGMA_COURSE_DEG if self.is_course else float(Sigmas.yaw_deg)

    def along_course(self, velocities: np.ndarray, offset_deg: float) -> Attitudes:
        """With the direction of the (N, 3) velocities as the yaw, if the aircraft moves at all."""
        north, east, _ = velocities.T
        moves = np.hypot(north, east) > _LEAST_SPEED_MS
        if not moves.any():
            return self
        yaw = np.where(moves, (np.degrees(np.arctan2(east, north)) + offset_deg) % 360, np.nan)
        lacks = tuple(lack for lack in self.lacks if lack != NO_YAW)
        return Attitudes(self.angles._replace(yaw=yaw), (*self.notices, COURSE_YAW), lacks)

    @property
    def rotations(self) -> np.ndarray:
        yaw, pitch, roll = self._with_roll
        rotations = np.empty((len(yaw), 3, 3))
        for start in range(0, len(yaw), _BATCH):
            part = slice(start, start + _BATCH)
            rotations[part] = rotation_from_angles(yaw[part], pitch[part], roll[part])
        return rotations

    @property
    def are_known(self) -> np.ndarray:
        return np.isfinite(sum(self._with_roll))

    @property
    def _with_roll(self) -> Angles:
        yaw, pitch, roll = self.angles
        return Angles(yaw, pitch, roll if np.isfinite(roll).any() else np.zeros(len(roll)))


def attitudes_from_telemetry(
    telemetry: Telemetry, settings: Settings, angles: str, mode: str
) -> Attitudes:
    """`angles` and `mode` are the values of the options `gimbal_angles` and `gimbal_mode`."""
    modes = telemetry.modes if mode == "auto" else np.full(len(telemetry), mode, dtype=object)
    modes = np.where(modes == "", "follow", modes)
    logged = _absolute(telemetry, modes, settings) if angles == "relative" else telemetry.gimbal
    level = _upright(logged)
    by_flight = settings.yaw_source == "flight"
    given = settings.yaw, *((None, None) if angles == "relative" else _tilts(settings))
    if by_flight or any(each is not None for each in given):
        logged = level._replace(yaw=telemetry["aircraft_yaw"]) if by_flight else level
    yaw, pitch, roll = (
        own if value is None else np.full(len(own), value) for own, value in zip(logged, given)
    )
    notices = _yaw_doubts(telemetry, level.yaw, modes, settings, angles)
    if not np.isfinite(roll).any() and (np.abs(pitch + 90) > 0).any():
        notices.append(ROLL_ASSUMED)
    no_yaw = ONLY_FLIGHT_YAW if telemetry.tells("aircraft_yaw") else NO_YAW
    lacks = [said for said, v in ((no_yaw, yaw), (NO_PITCH, pitch)) if not np.isfinite(v).any()]
    return Attitudes(
        Angles(yaw + settings.yaw_correction, pitch, roll), tuple(notices), tuple(lacks)
    )


def _tilts(settings: Settings) -> tuple[float | None, float | None]:
    return settings.pitch, settings.roll


def _absolute(telemetry: Telemetry, modes: np.ndarray, settings: Settings) -> Angles:
    """Relative angles composed with the aircraft's. A given pitch or roll is relative too."""
    for axis, name in enumerate(("yaw", "pitch", "roll")):
        needing = [mode for mode in set(modes.tolist()) if FOLLOWS[mode][axis]]
        if needing and not telemetry.tells(f"aircraft_{name}"):
            raise GroundpinError(
                "{telemetry} does not tell the aircraft's {name}, which relative angles need in "
                "{needing} mode. Add a column aircraft_{name}.",
                telemetry=telemetry.name,
                name=name,
                needing=needing[0],
            )
    yaw, pitch, roll = (
        np.full(len(own), value) if value is not None else own
        for own, value in zip(telemetry.gimbal, (None, *_tilts(settings)))
    )
    # A gimbal that logs no yaw or no roll has no such axis.
    yaw, roll = (each if np.isfinite(each).any() else np.zeros(len(each)) for each in (yaw, roll))
    rotations = rotation_from_relative(Angles(yaw, pitch, roll), telemetry.aircraft, modes)
    return angles_from_rotation(rotations)


def _upright(angles: Angles) -> Angles:
    """The same attitudes, with the yaw as the heading even when the camera looks down."""
    values = np.array(angles)
    for row in np.flatnonzero((values[1] < -45) & (np.abs(values[2]) > 0)).tolist():
        values[:, row] = upright(*values[:, row].tolist())
    return Angles(*values)


def _yaw_doubts(
    telemetry: Telemetry, yaw: np.ndarray, modes: np.ndarray, settings: Settings, angles: str
) -> list[Notice]:
    heading = telemetry["aircraft_yaw"]
    if settings.yaw is not None:
        turned = unwrapped(heading[np.isfinite(heading)])
        turn = float(np.ptp(turned)) if len(turned) else 0.0
        return [YAW_FIXED.fill(turn=turn)] if turn > _TURNS_DEG else []
    if settings.yaw_source == "flight":
        return []
    following = modes != "free"
    yaw = yaw[following]
    heading = heading[following]
    if angles == "absolute" and ignores_turns(yaw, heading):
        return [YAW_RELATIVE]
    gap = steady_gap_deg(yaw + settings.yaw_offset, heading)
    if gap is None or steady_gap_deg(yaw, heading) is None:
        return []
    return [YAW_GAP.fill(gap=gap, back=settings.yaw_offset - gap)]
