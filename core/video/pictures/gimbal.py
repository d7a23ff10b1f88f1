"""A gimbal, known by a camera that never leans to the side.

On a straight line, neither the pictures nor the GPS can tell a slope across the track from a roll
of the camera. A camera on a gimbal has no roll, so the slope is the ground's.
"""

from __future__ import annotations

import numpy as np

from ...geometry.attitude import rotation_from_angles
from ..aligned_path import AlignedPath

_SHORTEST_S = 4.0
_STEADY_DEG = 0.6  # between the 5th and the 95th percentile
_STEEPEST_DEG = 20.0  # of the ground. A camera that leans further is mounted so


def is_on_gimbal(path: AlignedPath) -> bool:
    """By every frame, as key frames may come in step with a sway."""
    leans = np.degrees(np.arcsin(np.clip(path.cameras.rotation[:, 2, 1], -1, 1)))
    low, usual, high = np.percentile(leans, (5, 50, 95))
    is_steady = high - low < _STEADY_DEG and len(leans) * path.step_s > _SHORTEST_S
    return bool(is_steady and abs(usual) < _STEEPEST_DEG)


def unrolled(rotations: np.ndarray) -> np.ndarray:
    """(K, 3, 3) the same rotations with no roll."""
    north, east, _ = rotations[:, :, 1].T
    pitch = -np.degrees(np.arctan2(rotations[:, 2, 0], rotations[:, 2, 2]))
    return rotation_from_angles(np.degrees(np.arctan2(-north, east)), pitch, 0)
