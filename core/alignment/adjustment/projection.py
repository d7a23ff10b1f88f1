"""Directions to pixels and back, with their derivatives by the unknowns."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...geometry.attitude import rotate
from ...geometry.lens import Brown, Fisheye
from ..observations import rows_by_value
from . import unknowns as u
from .unknowns import Block

_LEAST_FORWARD = 0.1  # of a unit direction; a point further aside is far outside any such frame
_LEAST_SLOPE = 0.05  # of the distortion curve, beyond which it folds back on itself


@dataclass(frozen=True, eq=False)
class Projection:
    """M directions in the cameras' own axes, seen through their lenses."""

    pixels: np.ndarray  # (M, 2)
    per_direction: np.ndarray  # (M, 2, 3)
    per_lens: np.ndarray  # (M, 2, 9) by the LENS unknowns
    valid: np.ndarray  # (M,) False where the lens model does not reach


@dataclass(frozen=True, eq=False)
class Sights:
    """M lines of sight, in the north, east and down of their cameras' fixes."""

    directions: np.ndarray  # (M, 3) of length 1
    per_unknown: np.ndarray  # (M, 3, SEEN)
    per_pixel: np.ndarray  # (M, 3, 2)
    valid: np.ndarray  # (M,)


def projected(block: Block, photos: np.ndarray, directions: np.ndarray) -> Projection:
    """Of (M, 3) directions of any length: forward, right and down."""
    count = len(photos)
    pixels = np.empty((count, 2))
    valid = np.empty(count, dtype=bool)
    per_direction = np.empty((count, 2, 3))
    per_lens = np.zeros((count, 2, 9))
    for number, rows in _rows_by_lens(block, photos).items():
        lens = block.lenses[number]
        tagged = block.tags.lenses[number][0]
        focal = np.array([lens.fx, lens.fy])
        if isinstance(lens.distortion, Brown):
            points, slopes, per_term, valid[rows] = _brown(lens.distortion, directions[rows])
        else:
            points, slopes, per_term, valid[rows] = _fisheye(lens.distortion, directions[rows])
        per_lens[rows, :, u.K1 - u.FOCAL :] = per_term * focal[:, None]
        pixels[rows] = points * focal + (lens.cx, lens.cy)
        per_direction[rows] = slopes * focal[:, None]
        per_lens[rows, :, 0] = points * focal
        per_lens[rows, 1, u.ASPECT - u.FOCAL] = points[:, 1] * lens.fy
        per_lens[rows, 0, u.CX - u.FOCAL] = per_lens[rows, 1, u.CY - u.FOCAL] = tagged.fx
    return Projection(pixels, per_direction, per_lens, valid)


def unprojected(block: Block, photos: np.ndarray, pixels: np.ndarray) -> np.ndarray:
    """(M, 3) unit directions in the cameras' own axes."""
    directions = np.empty((len(photos), 3))
    pixels = block.unshifted(photos, pixels)
    for number, rows in _rows_by_lens(block, photos).items():
        directions[rows] = block.lenses[number].directions_from_pixels(pixels[rows])
    return directions


def sights_from_pixels(block: Block, photos: np.ndarray, pixels: np.ndarray) -> Sights:
    """A line of sight follows the lens so that its pixel stays: the implicit function theorem."""
    in_camera = unprojected(block, photos, pixels)
    projection = projected(block, photos, in_camera)
    rotations = block.rotations[photos]
    directions = rotate(rotations, in_camera)
    per_pixel = rotations @ _pseudo_inverse(projection.per_direction)
    per_unknown = np.zeros((len(photos), 3, u.SEEN))
    per_unknown[:, :, u.ATTITUDE] = turning(block.pivots[photos], directions)
    per_unknown[:, :, u.LENS] = -per_pixel @ projection.per_lens
    per_unknown[:, :, u.READOUT] = -rotate(per_pixel, block.shutter_shifts(photos, pixels))
    return Sights(directions, per_unknown, per_pixel, projection.valid)


def turning(pivots: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """(M, 3, 3) whose columns are the moves of (M, 3) vectors for a radian about each pivot."""
    return np.cross(pivots, vectors[:, None]).swapaxes(1, 2)


def _rows_by_lens(block: Block, photos: np.ndarray) -> dict[int, np.ndarray] | dict[int, slice]:
    if len(block.lenses) == 1:
        return {0: slice(None)}
    return rows_by_value(block.tags.lens_numbers[photos])


def _brown(
    curve: Brown, directions: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """(M, 2) image points, their derivatives by direction and by coefficient, and if they hold."""
    least = _LEAST_FORWARD * np.linalg.norm(directions, axis=1)
    forward = np.maximum(directions[:, 0], least)
    x, y = directions[:, 1] / forward, directions[:, 2] / forward
    r2 = x * x + y * y
    xy = 2 * x * y
    per_coefficient = np.array([
        [x * r2, x * r2**2, xy, r2 + 2 * x * x, x * r2**3],
        [y * r2, y * r2**2, r2 + 2 * y * y, xy, y * r2**3],
    ]).transpose(2, 0, 1)  # fmt: skip
    coefficients = np.array([curve.k1, curve.k2, curve.p1, curve.p2, curve.k3])
    points = np.column_stack([x, y]) + np.einsum("nik,k->ni", per_coefficient, coefficients)
    radial = 1 + r2 * (curve.k1 + r2 * (curve.k2 + r2 * curve.k3))
    per_r2 = curve.k1 + r2 * (2 * curve.k2 + 3 * r2 * curve.k3)
    xx = radial + 2 * x * x * per_r2 + 2 * curve.p1 * y + 6 * curve.p2 * x
    yy = radial + 2 * y * y * per_r2 + 6 * curve.p1 * y + 2 * curve.p2 * x
    mixed = xy * per_r2 + 2 * curve.p1 * x + 2 * curve.p2 * y
    slopes = np.array([[-xx * x - mixed * y, xx, mixed], [-mixed * x - yy * y, mixed, yy]])
    valid = (directions[:, 0] > least) & (radial + 2 * r2 * per_r2 > 2 * _LEAST_SLOPE)
    return points, (slopes / forward).transpose(2, 0, 1), per_coefficient, valid & (radial > 0)


def _fisheye(
    curve: Fisheye, directions: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The same as `_brown`."""
    forward = directions[:, 0]
    aside = np.maximum(np.hypot(*directions[:, 1:].T), 1e-12)
    outward = directions[:, 1:] / aside[:, None]
    angle = np.arctan2(aside, forward)
    polynomial = np.array([*reversed(curve.coefficients), 1.0, 0.0])
    radius = np.polyval(polynomial, angle)
    slope = np.polyval(np.polyder(polynomial), angle)
    per_angle = np.column_stack([-aside, outward * forward[:, None]])
    per_angle /= (forward**2 + aside**2)[:, None]
    slopes = (outward * slope[:, None])[:, :, None] * per_angle[:, None]
    around = np.eye(2) - outward[:, :, None] * outward[:, None]
    slopes[:, :, 1:] += around * (radius / aside)[:, None, None]
    per_coefficient = np.zeros((len(angle), 2, 5))
    per_coefficient[:, :, :2] = outward[:, :, None] * angle[:, None, None] ** (3, 5)
    return outward * radius[:, None], slopes, per_coefficient, slope > 2 * _LEAST_SLOPE


def _pseudo_inverse(matrices: np.ndarray) -> np.ndarray:
    """(M, 3, 2) of (M, 2, 3)."""
    first = matrices[:, 0]
    second = matrices[:, 1]
    aa, ab, bb = (
        np.einsum("ni,ni->n", a, b)[:, None]
        for a, b in ((first, first), (first, second), (second, second))
    )
    columns = np.stack([first * bb - second * ab, second * aa - first * ab], axis=2)
    return columns / np.maximum(aa * bb - ab * ab, 1e-12)[..., None]
