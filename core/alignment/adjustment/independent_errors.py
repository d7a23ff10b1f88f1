"""Independent errors of position, height, tilt and yaw that move pins as the true ones do."""

from __future__ import annotations

import itertools

import numpy as np

from ...geometry.uncertainty import SCALE_95, SCALE_95_LINE
from . import unknowns as u
from .pin_errors import PinErrors

_POSITION, _HEIGHT, _TILT, _YAW = range(4)
_ROUNDS, _STRIDE = 10, 0.7
#: 95% of the squared lengths of errors with the variances a ≥ b are under a·(c + d·(b/a)^1.5).
_ALONG, _ACROSS = SCALE_95_LINE**2, SCALE_95**2 - SCALE_95_LINE**2
_COVERED = 75  # the percentage of a photo in which ellipses are at least as large as they need be
_GRAIN = 2e-4  # of the range: errors that are smaller than this need no explaining


def independent_sigmas(pins: PinErrors, floors_m: np.ndarray) -> np.ndarray:
    """(N, 4) in metres and radians. No position's is under its floor.

    They are fitted to the errors of the pins, and to those of the pins against each other, on
    which lengths and areas depend.
    """
    count = pins.offsets.shape[1]
    moves = _with_differences(pins.moves)
    wanted = moves @ pins.covariances[:, None] @ moves.swapaxes(2, 3)
    parts = [_with_differences(each) for each in _moves_by_cause(pins)]
    causes = np.stack([part @ part.swapaxes(2, 3) for part in parts], axis=1)
    # The fit knows of a floor that is the GPS's, and not of one that is a map's.
    known = np.linalg.eigvalsh(wanted[:, :count]).min(axis=(1, 2))
    wanted += np.maximum(floors_m**2 - known, 0)[:, None, None, None] * causes[:, _POSITION]
    grain = _GRAIN**2 * np.tile((pins.offsets**2).sum(axis=2), 2)[..., None, None] * np.eye(2)
    fixed = floors_m[:, None, None, None] ** 2 * causes[:, _POSITION] + grain
    variances = _likeliest(wanted + grain, causes, fixed)
    told = np.einsum("nk,nkpij->npij", variances, causes) + fixed
    variances[:, _POSITION] += floors_m**2
    variances *= np.maximum(_reaches(wanted[:, :count], told[:, :count]), 1)[:, None]
    if pins.on_surface:  # a tilt then moves all pins alike, as the position does
        depths2 = pins.offsets[:, 0, 2] ** 2
        both = variances[:, _POSITION] + variances[:, _TILT] * depths2
        slopes = np.einsum("nii->n", pins.covariances[:, u.FALL, u.FALL]) / 2
        variances[:, _TILT] = np.clip((both - floors_m**2) / depths2, 0, slopes)
        variances[:, _POSITION] = both - variances[:, _TILT] * depths2
    return np.asarray(np.sqrt(variances))


def _with_differences(moves: np.ndarray) -> np.ndarray:
    """The (N, P, 2, K) moves, and then P more: those about their mean."""
    return np.concatenate([moves, moves - moves.mean(axis=1, keepdims=True)], axis=1)


def _moves_by_cause(pins: PinErrors) -> list[np.ndarray]:
    """(N, P, 2, K) for a metre or a radian of each cause's K parts, as in `uncertainty.py`."""
    north, east, down = np.moveaxis(pins.offsets, -1, 0)
    slopes = (pins.offsets[..., :2] / down[..., None])[..., None]
    level = np.broadcast_to(np.eye(2), (*down.shape, 2, 2))
    tilted = level if pins.on_surface else level + slopes * slopes.swapaxes(2, 3)
    around = np.stack([-east, north], axis=-1)[..., None]
    return [level, slopes, tilted * down[..., None, None], around]


def _likeliest(wanted: np.ndarray, causes: np.ndarray, fixed: np.ndarray) -> np.ndarray:
    """(N, K) variances of (N, K, P, 2, 2) causes, for errors with the `wanted` covariances."""
    variances = np.zeros(causes.shape[:2])
    told = wanted
    for _ in range(_ROUNDS):  # Fisher's scoring, with weights that change slowly enough to settle
        inverse = np.linalg.inv(told)
        shares = inverse[:, None] @ causes
        matrices = np.einsum("nkpij,nlpji->nkl", shares, shares)
        sides = np.einsum("nkpij,npji->nk", shares, inverse @ (wanted - fixed))
        variances = _not_negative(matrices, sides)
        told = told + _STRIDE * (np.einsum("nk,nkpij->npij", variances, causes) + fixed - told)
    return np.asarray(variances)


def _not_negative(matrices: np.ndarray, sides: np.ndarray) -> np.ndarray:
    """(N, K) the best solutions of N small normal equations that have no value below 0."""
    count = sides.shape[1]
    scales = np.einsum("nkk->nk", matrices) ** -0.5
    matrices, sides = matrices * scales[:, None] * scales[..., None], sides * scales
    free = np.array(list(itertools.product((0, 1), repeat=count)))[:, None]
    held = matrices * free[..., None] * free[..., None, :] + 1e-9 * np.eye(count)
    tried = np.linalg.solve(held, (sides * free)[..., None])[..., 0]
    gains = np.where((tried >= 0).all(axis=2), (tried * sides).sum(axis=2), -1)
    return np.asarray(tried[gains.argmax(axis=0), np.arange(len(sides))] * scales)


def _reaches(wanted: np.ndarray, told: np.ndarray) -> np.ndarray:
    """(N,) by how much the `told` covariances must grow for their ellipses to hold 95%."""
    roots = np.linalg.inv(np.linalg.cholesky(told))
    least, most = np.moveaxis(np.linalg.eigvalsh(roots @ wanted @ roots.swapaxes(2, 3)), -1, 0)
    roundness = np.clip(least / np.maximum(most, 1e-12), 0, 1)
    needed = most * (_ALONG + _ACROSS * roundness**1.5) / SCALE_95**2
    return np.asarray(np.percentile(needed, _COVERED, axis=1))
