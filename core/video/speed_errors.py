"""How far a track's speed may be off. docs/video-method.md gives the reasons."""

from __future__ import annotations

import numpy as np

from ..geometry.motion import Motion
from ..geometry.uncertainty import SCALE_95_LINE
from .locating import BOX_CUT, LocatedDetections
from .recording import Recording

_GPS_DRIFT_MS = 0.1
#: How fast the camera turns without its pose showing it: by the telemetry, and by the pictures.
_LOGGED_SWAY_DEG_S, _ALIGNED_SWAY_DEG_S = 0.05, 0.02
_ALIGNED_JITTER_DEG = 0.01  # from one frame's pose to another's, which a short track cannot show
_OVER_S = 0.5


def speed_errors_ms(
    recording: Recording, times: np.ndarray, located: LocatedDetections, motion: Motion
) -> np.ndarray:
    """(N,) 95% bounds. An error that stays the same shifts a track, and leaves its speed alone.

    What counts is how the errors change as the thing moves through the picture.
    """
    moments, owners = np.unique(np.nan_to_num(times), return_inverse=True)
    sigmas = recording.sigmas_at(moments)
    aligned = np.zeros(len(moments), dtype=bool)
    if recording.aligned:
        aligned = recording.aligned.includes(moments)

    def of_rows(values: np.ndarray | float) -> np.ndarray:
        return np.broadcast_to(values, moments.shape)[owners]

    ranges = located.columns["range_m"]
    drops = of_rows(recording.cameras_at(moments).position.elevation) - located.columns["elevation"]
    drops = np.where(np.isnan(drops), ranges, np.clip(drops, 0.05 * ranges, ranges))
    slant = np.sqrt((ranges / drops) ** 2 - 1)  # the tangent of the angle from straight down
    tilt = np.radians(of_rows(sigmas.tilt_deg))
    ground_m = np.hypot(of_rows(sigmas.ground_m), of_rows(sigmas.relief_ratio) * slant * drops)
    scale = np.sqrt(
        (of_rows(sigmas.height_m) ** 2 + ground_m**2) / drops**2
        + of_rows(sigmas.focal_ratio) ** 2
        + (2 * slant * tilt) ** 2
    )
    flown = recording.logged.velocities_at(moments, _OVER_S)[:, :2]
    relative_ms = np.hypot(*(motion.velocity[:, :2] - flown[owners]).T)
    # A wrong heading turns the camera's own motion into the thing's, unless the pictures gave both.
    turned_ms = of_rows(np.hypot(*flown.T) * np.radians(sigmas.yaw_deg) * ~aligned)
    swept = of_rows(
        _turn_rates(recording, moments) * np.hypot(sigmas.focal_ratio, np.radians(sigmas.tilt_deg))
    )
    sway = of_rows(np.radians(np.where(aligned, _ALIGNED_SWAY_DEG_S, _LOGGED_SWAY_DEG_S)))
    jitter = of_rows(np.radians(_ALIGNED_JITTER_DEG) * aligned) / motion.window_span(times)
    # The middle of a box that the picture's edge cuts moves at half the pace of the thing in it.
    is_cut = located.doubts.get(BOX_CUT, np.zeros(len(times), dtype=bool))
    cut_ms = relative_ms * np.sqrt(motion.window_mean(is_cut)) / SCALE_95_LINE
    variance = (
        motion.noise_ms**2
        + (scale * relative_ms) ** 2
        + turned_ms**2
        + cut_ms**2
        + (swept**2 + sway**2 + jitter**2) * (ranges**2 / drops) ** 2
        + of_rows(_GPS_DRIFT_MS * ~aligned) ** 2
    )
    return SCALE_95_LINE * np.sqrt(variance)


def _turn_rates(recording: Recording, times: np.ndarray) -> np.ndarray:
    """(N,) radians a second."""
    early, now, late = (recording.poses_at(times + side * _OVER_S)[1] for side in (-1, 0, 1))
    turns = [np.linalg.norm(other - now, axis=(1, 2)) / np.sqrt(2) for other in (early, late)]
    return np.nan_to_num(np.fmax(*turns)) / _OVER_S
