"""Which key frames may be used, and what to say of an aligned video."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...alignment.adjustment.unknowns import PITCH
from ...alignment.observations import Exposure
from ...alignment.orientation import Orientation
from ...geometry.attitude import angles_from_rotation
from ...messages import Message
from ..aligned_path import AlignedPath
from .clock import ClockOffset
from .contradictions import contradictions
from .exposures import LoggedFrames

#: A value that the telemetry lacks has been found when it is known this well.
_FOUND_HEADING_DEG, _FOUND_TILT_DEG, _FOUND_SCALE = 20.0, 10.0, 0.3
_FEWEST_WITNESSES = 8  # key frames
_SLOW_MS = 1.0

_UNTIED = Message(
    "The pictures could not be tied together. They may show water, snow or sky, or be blurred."
)
_NO_HEADING = Message(
    "The drone moves too little for its pictures to tell the heading. Give an orthophoto "
    "({@reference}), known points ({@gcps}), a flight log ({@log}) or the {@yaw}."
)
_NO_TILT = Message(
    "The drone moves too little for its pictures to tell the tilt. Give the {@pitch}, an "
    "orthophoto ({@reference}) or known points ({@gcps})."
)
_NO_SCALE = Message(
    "The drone moves too little for its pictures to tell the scale. Give the lens ({@focal_px}) "
    "and the {@height}, an orthophoto ({@reference}) or known points ({@gcps})."
)


def usable_key_frames(found: Orientation, frames: LoggedFrames) -> tuple[np.ndarray, list[str]]:
    """(K,) True where the pose is determined, and why some are not."""
    is_refused, doubts = contradictions(found, frames)
    if is_refused:
        return np.zeros(len(found.exposures), dtype=bool), doubts
    yaw, tilt, scale = np.array([
        (each.sigmas.yaw_deg, each.sigmas.tilt_deg, each.sigmas.height_m / each.height_m)
        for each in found.exposures
    ]).T  # fmt: skip
    if frames.is_followed:  # a hover may know its roll well and its pitch not at all
        tilt = np.maximum(tilt, np.degrees(np.abs(found.fit.covariances[:, PITCH, PITCH]) ** 0.5))
    faults = {
        _NO_HEADING: (yaw > _FOUND_HEADING_DEG) & (not frames.has_yaw),
        _NO_TILT: (tilt > _FOUND_TILT_DEG) & (not frames.has_pitch),
        _NO_SCALE: (scale > _FOUND_SCALE) & (not (frames.has_focal and frames.has_height)),
    }
    # One key frame alone is a camera that has not moved, and has nothing to be tied to.
    is_held = found.fitted | (len(found.exposures) == 1)
    # Waves and traffic match too, so a few ties among many frames do not overrule a whole pose.
    is_logged = frames.has_yaw and frames.has_pitch and frames.has_focal and frames.has_height
    if is_logged and is_held.sum() < min(len(is_held) / 2, _FEWEST_WITNESSES):
        is_held &= found.anchored
    reasons: list[str] = [why for why, mask in faults.items() if (mask & is_held).any()]
    usable = is_held & ~np.any(list(faults.values()), axis=0)
    return usable, [*reasons, *doubts] if is_held.any() else [_UNTIED]


def about_unchecked_clock(exposures: Sequence[Exposure]) -> list[str]:
    """Of the key frames whose flight does not show the clock offset."""
    speed_ms = np.median([each.speed for each in exposures]) if exposures else 0.0
    if speed_ms < _SLOW_MS:
        return []
    text = (
        "The track is too steady or too rough to show whether its positions are logged late. Each "
        "0.1 s would move places by about {shift:.1f} m. An orthophoto ({@reference}) or known "
        "points ({@gcps}) settle it."
    )
    return [Message(text, shift=speed_ms / 10)]


def findings(path: AlignedPath, frame_count: int, key_count: int, clock: ClockOffset) -> list[str]:
    pitch = angles_from_rotation(path.cameras.rotation).pitch
    said: list[str] = [
        Message(
            "{share:.0%} of the video was aligned by {keys:,} key frames. The pitch is about "
            "{pitch:.0f}°, and the focal length {focal:.0f} px.",
            share=min(len(path.times_s) / frame_count, 1.0),
            keys=key_count,
            pitch=np.median(pitch),
            focal=np.median(path.cameras.intrinsics[:, 0]),
        )
    ]
    if abs(clock.seconds) > 2 * clock.sigma_s:
        late = "The positions are logged {seconds:.2f} s after their frames, which was allowed for."
        early = (
            "The positions are logged {seconds:.2f} s before their frames, which was allowed for."
        )
        said.append(Message(late if clock.seconds > 0 else early, seconds=abs(clock.seconds)))
    return said
