"""Rough attitudes and a rough focal length of key frames, for the adjustment to start from.

The homography from one key frame to the next is R + t·nᵀ: the turn between them, the move in
units of the flying height, and the normal of the ground (Ma, Soatto, Košecká and Sastry, An
Invitation to 3-D Vision, 5.3). The normal gives the tilt. The move, laid on the GPS track, gives
the heading, and its length the focal length.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...geometry.attitude import rotate, rotation_from_angles, unrotate
from ...geometry.lens import unit

#: Tried on the usual wide lens: from an action camera's to a long zoom's.
_FOCAL_FACTORS = np.geomspace(0.5, 8.0, 41)
_USUAL_FOCAL_WEIGHT = 0.01
_LEAST_MOVE_M = 1.0
_FADING = 0.8  # how much of a link's word on the tilt or the heading passes to the next key frame
_FAINT_MOVE = 0.01  # heights: from a shorter move, the normal is only noise
#: Against a link's vote, which is its move squared: that a camera does not lean to the side, and
#: that it looks straight down. These are as the inverse squares of 3° and of 60°.
_UPRIGHT_WEIGHT, _DOWN_WEIGHT = 4e-4, 1e-6
_STRAIGHT_DOWN = np.array([1.0, 0.0, 0.0])


@dataclass(frozen=True, eq=False)
class Chain:
    """K key frames in order of time, and the K - 1 links between them."""

    homographies: np.ndarray  # (K - 1, 3, 3) of pixels; NaN where no corner was followed
    intrinsics: np.ndarray  # (K, 4) fx, fy, cx and cy
    moves: np.ndarray  # (K - 1, 3) metres north, east and down, by the telemetry
    heights_m: np.ndarray  # (K,) NaN where they are not known

    @property
    def linked(self) -> np.ndarray:
        return np.isfinite(self.homographies[:, 0, 0])


@dataclass(frozen=True, eq=False)
class InitialPoses:
    focal_factor: float
    height_m: float  # that the GPS track calls for; NaN if it is too short to tell
    yaw: np.ndarray  # (K,)
    turns: np.ndarray  # (K,) degrees of heading since the first key frame
    track: np.ndarray  # (K,) complex: the path that the pictures show, at some heading and scale
    pitch: np.ndarray
    lean: np.ndarray  # to the side, about the level axis ahead

    def rotations(self, yaw: np.ndarray) -> np.ndarray:
        return rotation_from_angles(yaw, 0, self.lean) @ rotation_from_angles(0, self.pitch, 0)


@dataclass(frozen=True, eq=False)
class _Links:
    """In the axes of each link's first camera. A broken link has neither a turn nor a move."""

    turns: np.ndarray  # (K - 1, 3, 3) from those axes to the second camera's
    moves: np.ndarray  # (K - 1, 3) in heights
    normals: np.ndarray  # (K - 1, 3) downwards


def initial_poses(chain: Chain, is_focal_known: bool) -> InitialPoses:
    factors = np.ones(1) if is_focal_known else _FOCAL_FACTORS
    factor = float(min(factors, key=lambda factor: _misfit(chain, factor)))
    links = _decomposed(chain, factor)
    forward, right, down = _verticals(links, chain).T
    pitch = -np.degrees(np.arctan2(forward, down))
    # Looking down, a lean to the side is a turn about the level axis ahead, and no ordinary roll.
    lean = np.degrees(np.arcsin(np.clip(right, -1, 1)))
    tilts = rotation_from_angles(0, 0, lean) @ rotation_from_angles(0, pitch, 0)
    relative = tilts[:-1] @ links.turns.swapaxes(1, 2) @ tilts[1:].swapaxes(1, 2)
    steps = np.arctan2(relative[:, 1, 0], relative[:, 0, 0]) * chain.linked
    turns = np.append(0, np.cumsum(steps))
    seen = (rotate(tilts[:-1], links.moves) @ (1, 1j, 0)) * np.exp(1j * turns[:-1])
    rises = -rotate(tilts[:-1], links.moves)[:, 2]
    heights = np.append(1, np.cumprod(np.maximum(1 + rises, 0.1)))[:-1]
    if np.isfinite(chain.heights_m).all():
        heights = chain.heights_m[:-1]
    flown = (chain.moves @ (1, 1j, 0)) * chain.linked
    votes = _spread(np.append(flown * seen.conj(), 0), chain.linked)
    has_moved = np.abs(flown).sum() > 5 * _LEAST_MOVE_M and np.abs(seen).sum() > _FAINT_MOVE
    return InitialPoses(
        factor,
        float(np.abs(flown).sum() / np.abs(seen).sum()) if has_moved else np.nan,
        np.degrees(turns + np.angle(votes)),
        np.degrees(turns),
        np.append(0, np.cumsum(seen * heights)),
        pitch,
        lean,
    )


def _misfit(chain: Chain, factor: float) -> float:
    """With the right focal length, the moves are the GPS's and all links agree on the vertical."""
    links = _decomposed(chain, factor)
    lengths = np.linalg.norm(links.moves, axis=1)
    flown_m = np.linalg.norm(chain.moves, axis=1) * chain.linked
    misses_m = np.nan_to_num(np.abs(lengths * chain.heights_m[:-1] - flown_m))
    gaps = np.linalg.norm(_verticals(links, chain)[:-1] - links.normals, axis=1)
    return float(
        misses_m.sum() / (flown_m.sum() + _LEAST_MOVE_M * (len(lengths) + 1))
        + (gaps * lengths).sum() / (lengths.sum() + _FAINT_MOVE * (len(lengths) + 1))
        + _USUAL_FOCAL_WEIGHT * np.log(factor) ** 2
    )


def _decomposed(chain: Chain, factor: float) -> _Links:
    fx, fy, cx, cy = chain.intrinsics.T
    zeros = np.zeros(len(fx))
    rows = [[cx, factor * fx, zeros], [cy, zeros, factor * fy], [zeros + 1, zeros, zeros]]
    to_pixels = np.moveaxis(np.array(rows), -1, 0)
    matrices = np.linalg.inv(to_pixels[1:]) @ chain.homographies @ to_pixels[:-1]
    matrices = np.where(chain.linked[:, None, None], matrices, np.eye(3))
    _, values, axes = np.linalg.svd(matrices)
    matrices = matrices / (values[:, 1] * np.sign(np.linalg.det(matrices)))[:, None, None]
    largest, smallest = ((values[:, at] / values[:, 1])[:, None] ** 2 for at in (0, 2))
    along = np.sqrt(1 - smallest + 1e-12)
    across = np.sqrt(largest - 1 + 1e-12)
    first, second = (
        _solution(matrices, axes[:, 1], unit(along * axes[:, 0] + sign * across * axes[:, 2]))
        for sign in (1, -1)
    )
    takes_first = _strangeness(first.normals) < _strangeness(second.normals)
    return _Links(
        np.where(takes_first[:, None, None], first.turns, second.turns),
        np.where(takes_first[:, None], first.moves, second.moves),
        np.where(takes_first[:, None], first.normals, second.normals),
    )


def _solution(matrices: np.ndarray, one: np.ndarray, other: np.ndarray) -> _Links:
    """From two directions in the ground's plane, whose lengths the homography keeps."""
    normals = np.cross(one, other)
    images = rotate(matrices, one), rotate(matrices, other)
    before = np.stack([one, other, normals], axis=1)
    turns = np.stack([*images, np.cross(*images)], axis=2) @ before
    normals = normals * np.where(normals[:, :1] + 0.3 * normals[:, 2:] < 0, -1, 1)
    return _Links(turns, -unrotate(turns, rotate(matrices - turns, normals)), normals)


def _strangeness(normals: np.ndarray) -> np.ndarray:
    """The false solution has the camera on its side, upside down, or looking at a wall."""
    forward, right, down = normals.T
    return np.abs(right) + np.maximum(-down, 0) + 0.3 * (1 - forward)


def _verticals(links: _Links, chain: Chain) -> np.ndarray:
    """(K, 3) the way down in each camera's axes, from the links before and after it.

    A camera that turns on the spot shows no normal. But the way down is square to its image's rows,
    whichever way it looks.
    """
    # With a focal length that is slightly wrong, a turn feigns a move.
    moves = np.fmin(
        np.linalg.norm(links.moves, axis=1),
        2 * np.linalg.norm(chain.moves, axis=1) / chain.heights_m[:-1],
    )
    weights = np.maximum(moves**2 - _FAINT_MOVE**2, 0)
    votes = links.normals * weights[:, None]
    rows = np.diag([0, _UPRIGHT_WEIGHT, 0])
    sums = np.zeros((2, len(votes) + 1, 3))
    leans = np.zeros((2, len(votes) + 1, 3, 3))
    for at in np.flatnonzero(chain.linked):
        turn = links.turns[at]
        sums[0, at + 1] = turn @ (votes[at] + _FADING * sums[0, at])
        leans[0, at + 1] = turn @ (rows + _FADING * leans[0, at]) @ turn.T
    for at in np.flatnonzero(chain.linked)[::-1]:
        turn = links.turns[at]
        sums[1, at] = votes[at] + _FADING * turn.T @ sums[1, at + 1]
        leans[1, at] = turn.T @ (rows + _FADING * leans[1, at + 1]) @ turn
    downs = sums.sum(axis=0) + _DOWN_WEIGHT * _STRAIGHT_DOWN
    firmness = np.linalg.norm(downs, axis=1)[:, None, None] * np.eye(3)
    return unit(np.linalg.solve(firmness + leans.sum(axis=0) + rows, downs[..., None])[..., 0])


def _spread(votes: np.ndarray, linked: np.ndarray) -> np.ndarray:
    """(K,) sums of the links' votes, which fade with distance and end where the chain breaks."""
    later, earlier = np.zeros((2, len(votes)), dtype=complex)
    for at in np.flatnonzero(linked):
        earlier[at + 1] = votes[at] + _FADING * earlier[at]
    for at in np.flatnonzero(linked)[::-1]:
        later[at] = votes[at] + _FADING * later[at + 1]
    return earlier + later
