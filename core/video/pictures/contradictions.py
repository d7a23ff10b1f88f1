"""Where the pictures contradict the telemetry by far.

Hills explain another height, a bad log other angles, and a poor GPS another track. So one
contradiction is believed, and told. Two at once are a false fit, or a video of another flight.
"""

from __future__ import annotations

import numpy as np

from ...alignment.adjustment import unknowns as u
from ...alignment.orientation import Orientation
from ...messages import Message
from .exposures import LoggedFrames

_MOST_HEIGHT_RATIO, _MOST_TILT_DEG, _MOST_TURN_DEG = 3.0, 10.0, 30.0
_MOST_SCATTER = 4.0  # times what was assumed of the fixes
_SHARE = 75  # the percentile of the key frames that is judged

_NOT_USED = Message(
    "The pictures contradict the telemetry, so they were not used. Check that the video and the "
    "telemetry are of one flight."
)
_BELIEVED = (
    "By the pictures, {fault}. They are believed, so check that the video and the telemetry are of "
    "one flight."
)


def contradictions(found: Orientation, frames: LoggedFrames) -> tuple[bool, list[str]]:
    """Whether the fit is to be refused, and what to say."""
    if not found.fitted.any():
        return False, []
    logged = frames.exposures(frames.start(None))
    pairs = [(logged[at], found.exposures[at]) for at in np.flatnonzero(found.fitted)]
    rotations = np.array([(old.camera.rotation, new.camera.rotation) for old, new in pairs])
    ratios = np.array([new.height_m / old.height_m for old, new in pairs])
    height = _of_height(ratios) if frames.has_height else None
    angles = _of_angles(rotations[:, 0], rotations[:, 1], frames)
    faults = [fault for fault in (height, angles, _of_track(found, frames)) if fault]
    # Without a logged lens, it may be the focal length and not the height that differs.
    is_sparse = frames.has_focal and found.fitted.mean() < 0.5
    if len(faults) > 1 or (height and is_sparse):
        return True, [_NOT_USED]
    return False, [Message(_BELIEVED, fault=fault) for fault in faults]


def _of_height(ratios: np.ndarray) -> str | None:
    if np.percentile(np.abs(np.log(ratios)), _SHARE) < np.log(_MOST_HEIGHT_RATIO):
        return None
    return Message("the height is {ratio:.2g} times the logged one", ratio=np.median(ratios))


def _of_angles(logged: np.ndarray, fitted: np.ndarray, frames: LoggedFrames) -> str | None:
    """From (K, 3, 3) rotations."""
    turns = fitted @ logged.swapaxes(1, 2)
    yaws = np.arctan2(turns[:, 1, 0] - turns[:, 0, 1], turns[:, 0, 0] + turns[:, 1, 1])
    tilts = np.arccos(np.clip((logged[:, 2] * fitted[:, 2]).sum(axis=1), -1, 1))
    yaw_deg, tilt_deg = np.degrees(np.percentile(np.abs([yaws, tilts]), _SHARE, axis=1))
    # A heading that was typed holds only for the first frame.
    if frames.has_yaw and frames.settings.yaw is None and yaw_deg > _MOST_TURN_DEG:
        return Message("the logged heading is {angle:.0f}° off", angle=yaw_deg)
    if frames.has_pitch and tilt_deg > _MOST_TILT_DEG:
        return Message("the logged tilt is {angle:.0f}° off", angle=tilt_deg)
    return None


def _of_track(found: Orientation, frames: LoggedFrames) -> str | None:
    """Photos that were joined into a video may be minutes apart, in which a GPS does wander."""
    scales = found.fit.priors.scales[0, [u.NORTH, u.DOWN]]
    if not frames.is_followed or scales.max() < _MOST_SCATTER:
        return None
    return Message("the drone flew another path than is logged")
