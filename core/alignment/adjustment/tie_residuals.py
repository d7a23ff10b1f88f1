"""The residuals of ties, their Jacobians, and the elimination of the tie points.

A tie point lies on its host's line of sight, at the inverse range ρ. A tie has three residuals:
the reprojection error in its target, across and down, and the point's relief, which is its height
above the ground over its depth under the host. docs/bundle-adjustment.md gives the equations.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...geometry.attitude import rotate, unrotate
from ...geometry.geodesy import Places, places_from_offsets
from ...geometry.rays import Ground
from ..observations import runs
from ..products import product
from . import unknowns as u
from .normal_equations import Equations
from .priors import robust_weights
from .projection import Sights, projected, sights_from_pixels, turning, unprojected
from .tags import RTK_M
from .tracks import Tracks
from .unknowns import Block
from .variances import SIGMAS_IN_MEDIAN

_CLICK_PX = 2.0  # at the working size
_ANY_RELIEF = 0.3
#: Neighbouring ties stand on the same bump, so a pair's ties say as much about the ground as this
#: many independent ones. A terrain model follows the larger bumps, and leaves more of them.
_BUMPS_IN_A_PAIR = 8
_BUMPS_OVER_TERRAIN = 20
#: A video codec moves whole blocks of a picture, so this many followed corners err as one.
_FOLLOWED_ALIKE = 6
_LEAST_DIP = 0.03  # the sine of a line of sight's angle under the horizon
_SLOPE_REACH = 0.02  # of the range, to each side
_TOLD_RELIEF = 0.05  # a point's parallax must give its relief better than this, for it to count
_MOST_SPREADS = 5.0  # a tie that misses by more is false
_NEAREST, _FURTHEST = 5.0, 0.1  # inverse ranges, as multiples of the ground's


@dataclass(frozen=True)
class TieNoise:
    """Standard deviations. The robust weights go by the `spread`, which may be far wider."""

    match_px: float  # at the working size
    spread_px: float
    relief: float
    relief_spread: float


@dataclass(frozen=True, eq=False)
class GroundPlanes:
    """The ground near each of M ties, as a plane."""

    levels: np.ndarray  # (M,) under the host's fix. NaN where a terrain model has a hole
    falls: np.ndarray  # (M, 2) north and east
    levers: np.ndarray | None  # (M, 2) to the host's fix from that of the level; None on terrain


@dataclass(frozen=True, eq=False)
class Linearised:
    """M ties' residuals: across and down in working pixels, and the relief."""

    residuals: np.ndarray  # (M, 3)
    per_host: np.ndarray  # (M, 3, SEEN)
    per_target: np.ndarray  # (M, 3, SEEN)
    per_point: np.ndarray  # (M, 3) by ρ
    valid: np.ndarray  # (M,) False where a lens model does not reach


@dataclass(frozen=True, eq=False)
class TieFit:
    equations: list[Equations]  # one for each host
    misses_px: np.ndarray  # (M,) lengths of the reprojection errors
    reliefs: np.ndarray  # (M,) by the parallax alone; NaN where it does not tell
    points: np.ndarray  # (M, 3) in the block frame, likewise


def tie_fit(block: Block, tracks: Tracks, noise: TieNoise) -> TieFit:
    """The points are triangulated afresh, so they need no starting values and no memory."""
    sights = sights_from_pixels(block, tracks.hosts, tracks.host_pixels)
    sigma_px = np.where(tracks.clicked, max(_CLICK_PX, noise.match_px), noise.match_px)
    spread_px = np.maximum(sigma_px, noise.spread_px)
    planes = level_planes(block, tracks)
    measured, firmness, spread_px = _triangulated(block, tracks, sights, sigma_px, spread_px)
    if block.tags.terrain is not None:
        rough, _ = _held_to_ground(block, tracks, sights, planes, measured, firmness, None)
        planes = _terrain_planes(block, tracks, sights, rough, block.tags.terrain)
    inverse_ranges, hold = _held_to_ground(block, tracks, sights, planes, measured, firmness, noise)
    rows = linearised(block, tracks, sights, planes, inverse_ranges)
    misses_px = np.where(rows.valid, np.hypot(*rows.residuals[:, :2].T), np.inf)
    weights = robust_weights(misses_px / spread_px) / sigma_px**2 / _alike(block)
    equations = eliminated(block, tracks, rows, np.column_stack([weights, weights, hold]))
    per_point = rows.per_point[:, 2]
    told = (firmness * _TOLD_RELIEF**2 > per_point**2) & np.isfinite(planes.levels)
    reliefs = rows.residuals[:, 2] + per_point * (measured - inverse_ranges)
    told &= ~tracks.clicked & (measured > 0) & (misses_px < _MOST_SPREADS * spread_px)
    ranges = 1 / np.where(told, measured, np.nan)[:, None]
    points = (
        block.centres[tracks.hosts]
        + rotate(block.tags.axes[tracks.hosts], sights.directions) * ranges
    )
    return TieFit(equations, misses_px, np.where(told, reliefs, np.nan), points)


def _alike(block: Block) -> int:
    return _FOLLOWED_ALIKE if block.tags.is_chain else 1


def level_planes(block: Block, tracks: Tracks) -> GroundPlanes:
    """The planes that are among the unknowns: a photo's level, with its flight's slope."""
    tags = block.tags
    hosts = tracks.hosts
    photos = np.where(tracks.on_target_ground, tracks.targets, hosts)
    levers = unrotate(tags.axes[hosts], tags.origins[hosts] - tags.origins[photos])[:, :2]
    falls = block.of_flight[hosts, u.FALL]
    return GroundPlanes(block.levels[photos] - (falls * levers).sum(axis=1), falls, levers)


def linearised(
    block: Block, tracks: Tracks, sights: Sights, planes: GroundPlanes, inverse_ranges: np.ndarray
) -> Linearised:
    """For points at the (M,) inverse ranges along the hosts' `sights`."""
    count = len(tracks)
    rho = inverse_ranges[:, None]
    residuals, per_point = np.empty((2, count, 3))
    per_host, per_target = np.zeros((2, count, 3, u.SEEN))

    # Reprojection. `towards` is ρ times the vector from the target to the point, in its fix's axes.
    between, base = _relative_pose(block, tracks)
    towards = rotate(between, sights.directions) + rho * base
    rotations = block.rotations[tracks.targets]
    image = projected(block, tracks.targets, unrotate(rotations, towards))
    scale = 1 / block.tags.reductions[tracks.targets, None]
    per_towards = image.per_direction @ rotations.swapaxes(1, 2) * scale[..., None]
    per_sight = per_towards @ between
    residuals[:, :2] = (
        image.pixels - block.unshifted(tracks.targets, tracks.target_pixels)
    ) * scale
    per_point[:, :2] = rotate(per_towards, base)
    per_host[:, :2] = per_sight @ sights.per_unknown
    per_host[:, :2, u.POSITION] = per_sight * rho[..., None]
    per_target[:, :2, u.POSITION] = -per_towards * rho[..., None]
    per_target[:, :2, u.ATTITUDE] = -per_towards @ turning(block.pivots[tracks.targets], towards)
    per_target[:, :2, u.LENS] = image.per_lens * scale[..., None]
    per_target[:, :2, u.READOUT] = (
        block.shutter_shifts(tracks.targets, tracks.target_pixels) * scale
    )

    # Relief.
    per_point[:, 2], at_infinity = _relief_line(block, tracks, sights, planes)
    residuals[:, 2] = per_point[:, 2] * inverse_ranges + at_infinity
    dip = _dips(sights, planes)[:, None]
    sideways = np.ones((count, 1)) if planes.levers is None else 1 + residuals[:, 2:]
    per_direction = np.column_stack([planes.falls * sideways, -1 - residuals[:, 2]]) / dip
    per_host[:, 2] = np.einsum("ni,nik->nk", per_direction, sights.per_unknown)
    per_host[:, 2, u.POSITION] = np.column_stack([planes.falls, -np.ones(count)]) * rho / dip
    if planes.levers is not None:
        per_level = (rho / dip)[:, 0]
        per_host[:, 2, u.GROUND] = np.where(tracks.on_target_ground, 0, per_level)
        per_target[:, 2, u.GROUND] = np.where(tracks.on_target_ground, per_level, 0)
        camera = planes.levers + block.own[tracks.hosts, u.HORIZONTAL]
        per_host[:, 2, u.FALL] = (rho * camera + sights.directions[:, :2] * sideways) / dip
    return Linearised(residuals, per_host, per_target, per_point, image.valid & sights.valid)


def _relative_pose(block: Block, tracks: Tracks) -> tuple[np.ndarray, np.ndarray]:
    """In the axes of the target's fix: (M, 3, 3) rotations from the host's, and (M, 3) the host."""
    hosts = tracks.hosts
    targets = tracks.targets
    target_axes = block.tags.axes[targets]
    between = target_axes.swapaxes(1, 2) @ block.tags.axes[hosts]
    return between, unrotate(target_axes, block.centres[hosts] - block.centres[targets])


def _relief_line(
    block: Block, tracks: Tracks, sights: Sights, planes: GroundPlanes
) -> tuple[np.ndarray, np.ndarray]:
    """The relief is linear in ρ: its (M,) slopes, and its values at ρ = 0."""
    hosts = tracks.hosts
    levels = np.where(np.isnan(planes.levels), block.levels[hosts], planes.levels)
    moved = (planes.falls * block.own[hosts, u.HORIZONTAL]).sum(axis=1)
    height = np.maximum(block.elevations[hosts] - levels + moved, u.LEAST_HEIGHT_M)
    dip = _dips(sights, planes)
    if planes.levers is not None:
        return height / dip, np.full(len(tracks), -1.0)
    return height / dip, (planes.falls * sights.directions[:, :2]).sum(axis=1) / dip - 1


def _dips(sights: Sights, planes: GroundPlanes) -> np.ndarray:
    """(M,) how fast the lines of sight go down: towards a fitted plane, or else vertically.

    Measured vertically over a plane that can tilt, the relief would fall as the whole block tilts.
    """
    dips = sights.directions[:, 2]
    if planes.levers is not None:
        dips = dips - (planes.falls * sights.directions[:, :2]).sum(axis=1)
    return np.maximum(dips, _LEAST_DIP)


def _triangulated(
    block: Block, tracks: Tracks, sights: Sights, sigma_px: np.ndarray, spread_px: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """(M,) the ρ at which a point's lines of sight come nearest, and the inverse of its variance.

    Then the spread, widened where a long step has left all the ties apart.
    """
    targets = tracks.targets
    between, base = _relative_pose(block, tracks)
    directions = rotate(between, sights.directions)
    seen = rotate(block.rotations[targets], unprojected(block, targets, tracks.target_pixels))
    in_px = (block.focals_px / block.tags.reductions)[targets, None]
    miss = np.cross(seen, directions) * in_px
    parallax = np.cross(seen, base) * in_px
    pull = -(miss * parallax).sum(axis=1)
    stiffness = (parallax**2).sum(axis=1)
    weights = sigma_px**-2.0
    for _ in range(3):
        firmness = tracks.summed(weights * stiffness) + 1e-12
        measured = tracks.summed(weights * pull) / firmness
        misses_px = np.linalg.norm(miss + parallax * measured[:, None], axis=1)
        spread = np.maximum(spread_px, SIGMAS_IN_MEDIAN * np.median(misses_px))
        weights = robust_weights(misses_px / spread) / sigma_px**2
    return measured, firmness, spread


def _held_to_ground(
    block: Block,
    tracks: Tracks,
    sights: Sights,
    planes: GroundPlanes,
    measured: np.ndarray,
    firmness: np.ndarray,
    noise: TieNoise | None,
) -> tuple[np.ndarray, np.ndarray]:
    """(M,) the ρ that best suits both the parallax and the ground, and the relief's weight."""
    slope, at_infinity = _relief_line(block, tracks, sights, planes)
    hold = np.full(len(tracks), _ANY_RELIEF**-2) / tracks.in_pair
    if noise is not None:
        bumps = _BUMPS_IN_A_PAIR if block.tags.terrain is None else _BUMPS_OVER_TERRAIN
        reliefs = slope * measured + at_infinity
        spread = max(noise.relief_spread, SIGMAS_IN_MEDIAN * float(np.median(np.abs(reliefs))))
        robust = robust_weights(1.5 * reliefs / np.hypot(spread, slope / np.sqrt(firmness)))
        firm = np.minimum(bumps / tracks.in_pair, 1) * robust / noise.relief**2
        loose = tracks.clicked | np.isnan(planes.levels) | (_dips(sights, planes) <= _LEAST_DIP)
        hold = np.where(loose, hold, firm + 1e-3 * hold)
    stiffness = tracks.summed(hold * slope**2)
    on_ground = np.maximum(-tracks.summed(hold * slope * at_infinity) / stiffness, 1e-6)
    firmness = firmness / _alike(block)
    best = (firmness * measured + stiffness * on_ground) / (firmness + stiffness)
    return np.clip(best, _FURTHEST * on_ground, _NEAREST * on_ground), hold


def _terrain_planes(
    block: Block, tracks: Tracks, sights: Sights, inverse_ranges: np.ndarray, terrain: Ground
) -> GroundPlanes:
    """The terrain model's tangent planes, under the points at those inverse ranges."""
    offsets = block.own[tracks.hosts, u.POSITION] + sights.directions / inverse_ranges[:, None]
    places = places_from_offsets(block.tags.fixes.take(tracks.hosts), offsets)
    # A model's slopes may turn a flight whose place is sure, but must not drag one off its GPS.
    has_rtk = block.tags.sigma("position_m") < RTK_M
    sure = has_rtk[tracks.hosts] & has_rtk[tracks.targets]
    falls = np.zeros((len(tracks), 2))
    falls[sure] = _terrain_falls(terrain, places.take(sure), _SLOPE_REACH / inverse_ranges[sure])
    levels = terrain.elevation_at(places.lat, places.lon) + (falls * offsets[:, :2]).sum(axis=1)
    return GroundPlanes(levels, falls, None)


def _terrain_falls(terrain: Ground, places: Places, reach_m: np.ndarray) -> np.ndarray:
    """(M, 2) towards north and east; 0 at walls and holes."""
    falls = np.zeros((len(reach_m), 2))
    for axis in range(2 if len(reach_m) else 0):
        step = np.eye(3)[axis] * reach_m[:, None]
        ends = (places_from_offsets(places, sign * step) for sign in (-1, 1))
        behind, ahead = (terrain.elevation_at(end.lat, end.lon) for end in ends)
        falls[:, axis] = (behind - ahead) / (2 * reach_m)
    return np.where(np.hypot(*falls.T)[:, None] < 1, falls, 0)


def eliminated(
    block: Block, tracks: Tracks, rows: Linearised, weights: np.ndarray
) -> list[Equations]:
    """For each host, the Schur complement of its points under the (M, 3) weights."""
    roots = np.sqrt(weights)
    per_host = rows.per_host * roots[..., None]
    per_target = rows.per_target * roots[..., None]
    residuals = rows.residuals * roots
    per_point = rows.per_point * roots
    per_point /= np.sqrt(tracks.summed((per_point**2).sum(axis=1)))[:, None]
    equations = []
    for run in runs(tracks.hosts[:, None]):
        host = tracks.hosts[run.start]
        targets = tracks.targets[run]
        columns = np.unique(block.columns[np.append(np.unique(targets), host)])
        dense = np.zeros((len(targets), 3, len(columns) + 1))
        at = np.searchsorted(columns, block.columns[targets])
        np.put_along_axis(dense, at[:, None], per_target[run], axis=2)
        dense[:, :, np.searchsorted(columns, block.columns[host])] += per_host[run]
        dense[:, :, -1] = residuals[run]
        starts = np.flatnonzero(np.diff(tracks.points[run], prepend=-1))
        explained = np.add.reduceat(np.einsum("nr,nrk->nk", per_point[run], dense), starts)
        flat = dense.reshape(-1, dense.shape[2])
        square = product(flat.T, flat) - product(explained.T, explained)
        equations.append(Equations(columns, square[:-1, :-1], square[:-1, -1]))
    return equations
