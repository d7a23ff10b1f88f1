"""Yaw, pitch and roll in degrees, and rotations from body axes to north, east and down."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

_FOLD_WITHIN_DEG = 0.15


class Angles(NamedTuple):
    yaw: np.ndarray
    pitch: np.ndarray
    roll: np.ndarray


def rotation_from_angles(yaw: ArrayLike, pitch: ArrayLike, roll: ArrayLike) -> np.ndarray:
    """Rz(yaw)·Ry(pitch)·Rx(roll): (3, 3) for numbers, (N, 3, 3) for (N,) arrays."""
    radians = np.radians(np.array(np.broadcast_arrays(yaw, pitch, roll), dtype=float))
    (cy, cp, cr), (sy, sp, sr) = np.cos(radians), np.sin(radians)
    rows = [
        [cy * cp, cy * sp * sr - sy * cr, cy * sp * cr + sy * sr],
        [sy * cp, sy * sp * sr + cy * cr, sy * sp * cr - cy * sr],
        [-sp, cp * sr, cp * cr],
    ]
    return np.moveaxis(np.array(rows), (0, 1), (-2, -1))


def angles_from_rotation(rotation: np.ndarray) -> Angles:
    """The inverse, with yaw from 0 to 360. Straight up or down, the roll is 0."""
    r = np.moveaxis(rotation, (-2, -1), (0, 1))
    level = np.hypot(r[0, 0], r[1, 0])
    vertical = level < 1e-7
    yaw = np.where(vertical, np.arctan2(-r[0, 1], r[1, 1]), np.arctan2(r[1, 0], r[0, 0]))
    roll = np.where(vertical, 0.0, np.arctan2(r[2, 1], r[2, 2]))
    pitch = np.arctan2(-r[2, 0], level)
    with np.errstate(invalid="ignore"):  # older numpy warns about the remainder of NaN
        return Angles(np.round(np.degrees(yaw), 10) % 360, np.degrees(pitch), np.degrees(roll))


def rotations_from_quaternions(quaternions: np.ndarray) -> np.ndarray:
    """(N, 3, 3) from (N, 4) w, x, y and z, of length 1."""
    w, x, y, z = quaternions.T
    rows = [
        [1 - 2 * (y * y + z * z), 2 * (x * y - w * z), 2 * (x * z + w * y)],
        [2 * (x * y + w * z), 1 - 2 * (x * x + z * z), 2 * (y * z - w * x)],
        [2 * (x * z - w * y), 2 * (y * z + w * x), 1 - 2 * (x * x + y * y)],
    ]
    return np.moveaxis(np.array(rows), -1, 0)


def upright(yaw: float, pitch: float, roll: float) -> tuple[float, float, float]:
    """The same attitude with the yaw as the heading, so that one angle can be replaced alone.

    Looking down, a camera may write roll 180 with the yaw reversed, or share the heading out
    between yaw and roll in any way. The pitch of the result can be a little under -90.
    """
    roll = (roll + 180) % 360 - 180
    if abs(roll) > 90 and pitch < -45:
        yaw = yaw + 180
        pitch = -180 - pitch
        roll = roll % 360 - 180
    if abs(pitch + 90) <= _FOLD_WITHIN_DEG:
        yaw = yaw + roll
        roll = 0.0
    return yaw % 360, pitch, roll


def heading_from_rotation(rotation: np.ndarray) -> np.ndarray:
    """Bearing of the optical axis, or of the image's top when the camera looks nearly down."""
    axis = rotation[..., :, 0]
    top = -rotation[..., :, 2]
    ahead = np.where(axis[..., 2:] > np.cos(np.radians(25)), top, axis)
    with np.errstate(invalid="ignore"):  # older numpy warns about the remainder of NaN
        return np.degrees(np.arctan2(ahead[..., 1], ahead[..., 0])) % 360


def rotate(rotation: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """(N, 3) vectors turned by one (3, 3) rotation, or each by its own of (N, 3, 3)."""
    return np.einsum("...ij,...j->...i", rotation, vectors)


def unrotate(rotation: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    return np.einsum("...ji,...j->...i", rotation, vectors)
