"""A gimbal, known by a camera that never leans to the side.

On a straight line, neither the pictures nor the GPS can tell a slope across the track from a roll
of the camera. A camera on a gimbal has no roll, so the slope is the ground's.
"""

from __future__ import annotations

import numpy as np

from ...alignment.adjustment.variances import SIGMAS_IN_MEDIAN
from ...alignment.orientation import Orientation
from ...geometry.attitude import rotation_from_angles

_FEWEST_KEY_FRAMES = 5
_STEADY_DEG = 0.3
_STEEPEST_DEG = 20.0  # of the ground. A camera that leans further is mounted so


def rotations_on_gimbal(found: Orientation) -> np.ndarray | None:
    """(K, 3, 3) the fitted rotations with no roll, if the roll is as steady as a gimbal's."""
    if len(found.aligned) < _FEWEST_KEY_FRAMES or not found.aligned.all():
        return None
    rotations = found.fit.block.rotations
    north, east, down = rotations[:, :, 1].T
    leans = np.degrees(np.arcsin(np.clip(down, -1, 1)))
    usual = np.median(leans)
    if SIGMAS_IN_MEDIAN * np.median(np.abs(leans - usual)) > _STEADY_DEG:
        return None
    if abs(usual) > _STEEPEST_DEG:
        return None
    pitch = -np.degrees(np.arctan2(rotations[:, 2, 0], rotations[:, 2, 2]))
    return rotation_from_angles(np.degrees(np.arctan2(-north, east)), pitch, 0)
