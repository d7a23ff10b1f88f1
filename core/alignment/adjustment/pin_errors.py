"""How far the pins of each photo may be off, by the covariance of all the unknowns."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...geometry.attitude import rotate
from ..observations import rows_by_value
from ..products import product
from . import unknowns as u
from .bundle import Fit
from .control_residuals import ground_points
from .projection import sights_from_pixels, unprojected
from .unknowns import Block

_SIDE = (0.08, 0.36, 0.64, 0.92)
_PROBES = np.array([(across, down) for across in _SIDE for down in _SIDE])
_STEEP_DIP = 0.24  # the sine of an angle under the horizon. Flatter rays would outweigh all others
_PLANE = [u.GROUND, u.FALL_NORTH, u.FALL_EAST]
_TIES_FOR_A_PLANE = 48
_LEAST_SPREAD = 0.02  # of the height: ties that lie closer together tell no slope


@dataclass(frozen=True, eq=False)
class PinErrors:
    """At P pixels spread over the ground in each of N photos."""

    offsets: np.ndarray  # (N, P, 3) north, east and down from the camera
    moves: np.ndarray  # (N, P, 2, SEEN) north and east, by each unknown
    covariances: np.ndarray  # (N, SEEN, SEEN) of the unknowns
    on_surface: bool


def pin_errors(fit: Fit, leant: np.ndarray, for_surface: bool) -> PinErrors:
    """On the photos' own ground, or on the surface that will be measured from these poses."""
    block = fit.block
    photos = np.repeat(np.arange(len(block)), len(_PROBES))
    points = ground_points(block, photos, _probes(block, photos), block.heights[photos])
    offsets = (
        np.column_stack([points.per_depth, np.ones(len(photos))]) * block.heights[photos, None]
    )
    moves = points.jacobians
    moves[:, :, u.GROUND] = points.per_depth
    if for_surface:
        moves[:, :, u.FALL] = points.per_depth[:, :, None] * offsets[:, None, :2]
    poses = _with_surface(fit) if for_surface else _when_leant(fit, leant)
    moves = moves.reshape(len(block), -1, 2, u.SEEN)
    return PinErrors(offsets.reshape(len(block), -1, 3), moves, poses, for_surface)


def _probes(block: Block, photos: np.ndarray) -> np.ndarray:
    """(N·P, 2) pixels. Those near the horizon give way to the steeper ones, which are repeated."""
    pixels = _PROBES * block.tags.sizes[:, None]
    directions = rotate(block.rotations[photos], unprojected(block, photos, pixels.reshape(-1, 2)))
    dips = np.nan_to_num(directions[:, 2]).reshape(len(block), -1)
    counts = np.maximum((dips > _STEEP_DIP).sum(axis=1), len(_SIDE))
    ranks = np.arange(len(_PROBES)) % counts[:, None]
    chosen = np.take_along_axis(np.argsort(-dips, axis=1), ranks, axis=1)
    return np.take_along_axis(pixels, chosen[..., None], axis=1).reshape(-1, 2)


def _when_leant(fit: Fit, leant: np.ndarray) -> np.ndarray:
    """(N, SEEN, SEEN) covariances of each photo's unknowns, with `leant` slopes taken out."""
    block = fit.block
    seen = u.SEEN_AMONG_ALL
    effects = np.tile(np.eye(u.SEEN), (len(block), 1, 1))
    effects[:, u.NORTH, u.FALL_NORTH] = effects[:, u.EAST, u.FALL_EAST] = -block.heights
    pivots = block.pivots[:, :2]
    effects[:, u.TILT, u.FALL_NORTH] = pivots[..., 1]
    effects[:, u.TILT, u.FALL_EAST] = -pivots[..., 0]
    effects[~leant] = np.eye(u.SEEN)
    return np.asarray(effects @ fit.covariances[:, seen[:, None], seen] @ effects.swapaxes(1, 2))


def _with_surface(fit: Fit) -> np.ndarray:
    """(N, SEEN, SEEN) likewise, where the ground sinks and tilts as the photo's tie points do.

    A photo whose ties give no depth keeps the doubt about its own ground.
    """
    block = fit.block
    pieces = block.tags.pieces
    piece_of, rank = np.empty((2, len(block)), dtype=int)
    for number, photos in enumerate(pieces):
        piece_of[photos], rank[photos] = number, np.arange(len(photos))
    ends = piece_of[fit.ties.photos]
    told = np.flatnonzero(np.isfinite(fit.reliefs) & (ends[:, 0] == ends[:, 1]))
    ties_of = rows_by_value(fit.ties.photos[told].ravel())
    found = np.empty((len(block), u.SEEN, u.SEEN))
    for photos, (at, covariance) in zip(
        pieces, fit.normal.piece_covariances(block.columns, pieces)
    ):
        for photo, own in zip(photos.tolist(), at):
            columns, effects = own, np.eye(u.SEEN)
            if photo in ties_of:
                rows = ties_of[photo] // 2
                rows = told[rows[:: -(-len(rows) // _TIES_FOR_A_PLANE)]]
                theirs = at[rank[fit.ties.photos[rows]]].ravel()
                columns, places = np.unique(np.append(own, theirs), return_inverse=True)
                effects = np.eye(len(columns))[places[: u.SEEN]]
                effects[_PLANE] = [
                    np.bincount(places[u.SEEN :], each.ravel(), len(columns))
                    for each in _plane_moves(fit, photo, rows)
                ]
            found[photo] = product(effects, covariance[np.ix_(columns, columns)]) @ effects.T
    return found


def _plane_moves(fit: Fit, photo: int, rows: np.ndarray) -> np.ndarray:
    """(3, M, 2, SEEN) how a plane through M tie points sinks and tilts, by each end's unknowns.

    Its pivot is under the photo. Each point stays where its two lines of sight pass closest.
    """
    block = fit.block
    photos = fit.ties.photos[rows]
    sights = sights_from_pixels(block, photos.ravel(), fit.ties.pixels[rows].reshape(-1, 2))
    ranges = np.linalg.norm(fit.points[rows, None] - block.centres[photos], axis=2)
    moves = sights.per_unknown.reshape(-1, 2, 3, u.SEEN) * ranges[..., None, None]
    moves[..., u.POSITION] = np.eye(3)
    directions = sights.directions.reshape(-1, 2, 3)
    across = np.eye(3) - directions[..., :, None] * directions[..., None, :]
    downs = np.linalg.pinv(across.sum(axis=1))[:, 2]
    sinking = np.einsum("mi,meij,mejk->mek", downs, across, moves)
    weights = 1 / np.maximum(downs[:, 2] * ranges.prod(axis=1), 1e-9)  # of a height
    weights /= weights.sum()
    spots = (fit.points[rows] - block.centres[photo]) @ block.tags.axes[photo]
    terms = np.column_stack([np.ones(len(rows)), spots[:, :2]])
    damping = np.diag([0, 1, 1]) * (_LEAST_SPREAD * block.heights[photo]) ** 2
    shares = np.linalg.solve(terms.T @ (terms * weights[:, None]) + damping, terms.T * weights)
    return np.asarray(shares[..., None, None] * sinking)
