"""Pixels to directions in the camera's axes (forward, right, down), and back."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

FULL_FRAME_DIAGONAL_MM = 43.267
WIDER_THAN_SENSORS = 1.7  # long side over short

# Calibration polynomials fold back on themselves, sometimes inside the frame's corners. From where
# its slope falls to this, the radial curve goes on straight, so that the lens stays one-to-one.
_LEAST_SLOPE = 0.05
_FAR = 1e6
_WIDEST = 5.0  # focal lengths from the centre, which no frame of such a lens reaches


@dataclass(frozen=True)
class Brown:
    """Radial and tangential distortion, with OpenCV's meaning and order."""

    k1: float = 0.0
    k2: float = 0.0
    p1: float = 0.0
    p2: float = 0.0
    k3: float = 0.0

    def project(self, directions: np.ndarray) -> np.ndarray:
        forward = np.where(directions[:, 0] > 1e-9, directions[:, 0], np.nan)
        points = directions.T[1:] / forward
        if self == PINHOLE:
            return points.T
        ideal, real = _brown_curve(self)
        radius = _radius(points)
        return (points * (np.interp(radius, ideal, real) / radius) + self._tangential(points)).T

    def unproject(self, distorted: np.ndarray) -> np.ndarray:
        points = seen = np.ascontiguousarray(distorted.T)
        if self != PINHOLE:
            points = self._straightened(seen)
            for _ in range(30 if self.p1 or self.p2 else 0):
                before = points
                points = self._straightened(seen - self._tangential(points))
                if not (np.abs(points - before) > 1e-8).any():
                    break
        return np.array([np.ones(len(distorted)), *points]).T

    def trusted_radius(self) -> float:
        return float(_brown_curve(self)[1][-2])

    def _straightened(self, points: np.ndarray) -> np.ndarray:
        """(2, N) points less their radial distortion. Even steps spare a search of the curve."""
        real = _brown_curve(self)[1]
        radius = _radius(points)
        knot = np.fmin(radius * (1 / real[1]), len(real) - 2).astype(np.intp)
        slopes, intercepts = _brown_lines(self)
        return points * (slopes.take(knot) + intercepts.take(knot) / radius)

    def _tangential(self, points: np.ndarray) -> np.ndarray:
        """The shifts of (2, N) points."""
        x, y = points
        r2 = x * x + y * y
        most_radius = _brown_curve(self)[0][-2]
        shift = points * (2 * self.p2 * x + 2 * self.p1 * y)
        shift[0] += self.p2 * r2
        shift[1] += self.p1 * r2
        return shift / np.maximum(1, r2 / most_radius**2)


@dataclass(frozen=True)
class Fisheye:
    """A radius, in focal lengths, of θ·(1 + c₁θ + c₂θ² + …) at θ radians off the axis."""

    coefficients: tuple[float, ...] = ()

    @property
    def terms(self) -> tuple[float, float]:
        """c₂ and c₄, which OpenCV calls k1 and k2."""
        padded = (*self.coefficients, 0.0, 0.0, 0.0, 0.0)
        return padded[1], padded[3]

    def with_terms(self, k1: float, k2: float) -> Fisheye:
        first, _, third = (*self.coefficients, 0.0, 0.0, 0.0)[:3]
        return Fisheye((first, k1, third, k2, *self.coefficients[4:]))

    def project(self, directions: np.ndarray) -> np.ndarray:
        aside = np.maximum(np.hypot(directions[:, 1], directions[:, 2]), 1e-300)
        radius = np.interp(np.arctan2(aside, directions[:, 0]), *_fisheye_curve(self))
        return directions[:, 1:] * (radius / aside)[:, None]

    def unproject(self, distorted: np.ndarray) -> np.ndarray:
        angles, radii = _fisheye_curve(self)
        radius = np.maximum(np.hypot(distorted[:, 0], distorted[:, 1]), 1e-300)
        angle = np.minimum(np.interp(radius, radii, angles), np.pi - 1e-3)
        return np.column_stack([np.cos(angle), distorted * (np.sin(angle) / radius)[:, None]])

    def trusted_radius(self) -> float:
        return float(_fisheye_curve(self)[1][-2])


PINHOLE = Brown()


@dataclass(frozen=True)
class Lens:
    """All in pixels of the image as stored, counted from its top-left corner."""

    width: int
    height: int
    fx: float
    fy: float
    cx: float
    cy: float
    distortion: Brown | Fisheye = PINHOLE

    @classmethod
    def centred(cls, width: int, height: int, focal_px: float) -> Lens:
        return cls(width, height, focal_px, focal_px, width / 2, height / 2)

    def resized(self, width: int, height: int) -> Lens:
        x, y = width / self.width, height / self.height
        return Lens(
            width, height, self.fx * x, self.fy * y, self.cx * x, self.cy * y, self.distortion
        )

    def with_focal(self, focal_px: float) -> Lens:
        return replace(self, fx=focal_px, fy=self.fy * focal_px / self.fx)

    def directions_from_pixels(self, pixels: np.ndarray) -> np.ndarray:
        """(N, 3) unit directions for (N, 2) pixels."""
        return unit(self.distortion.unproject(self.normalised(pixels)))

    def pixels_from_directions(self, directions: np.ndarray) -> np.ndarray:
        """(N, 2) pixels, inside the frame or not, for (N, 3) directions. NaN behind the lens."""
        x, y = self.distortion.project(directions).T
        return np.column_stack([x * self.fx + self.cx, y * self.fy + self.cy])

    def beyond_calibration(self, pixels: np.ndarray) -> np.ndarray:
        """(N,) True where the distortion model has broken down and is extrapolated."""
        return _radius(self.normalised(pixels).T) > self.distortion.trusted_radius()

    def normalised(self, pixels: np.ndarray) -> np.ndarray:
        u, v = pixels.T
        return np.array([(u - self.cx) / self.fx, (v - self.cy) / self.fy]).T


def focal_from_35mm(equivalent_mm: float, width: int, height: int) -> float:
    """In pixels. A wide or square picture is taken to be cut from a 4:3 sensor, as drones' are."""
    long = max(width, height)
    short = min(width, height)
    diagonal = math.hypot(long, short)
    if long / short > WIDER_THAN_SENSORS:
        diagonal = long * 5 / 4
    elif long == short:
        diagonal = long * 5 / 3
    return equivalent_mm * diagonal / FULL_FRAME_DIAGONAL_MM


def unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / np.sqrt(np.einsum("...i,...i->...", vectors, vectors))[..., None]


def _radius(points: np.ndarray) -> np.ndarray:
    """Of (2, N) points, and never quite 0."""
    return np.sqrt(points[0] * points[0] + points[1] * points[1] + 1e-300)


@lru_cache(maxsize=8)  # half a megabyte each, and every step of an adjustment has a new lens
def _brown_curve(lens: Brown) -> tuple[np.ndarray, np.ndarray]:
    """Radii without and with distortion, the latter in even steps up to the last, far one."""
    r = np.tan(np.linspace(0, np.radians(85), 65536))
    ideal, real = _rising(r, r * (1 + r**2 * (lens.k1 + r**2 * (lens.k2 + r**2 * lens.k3))))
    even = np.linspace(0, min(real[-2], _WIDEST), 32768)
    return _rising(np.interp(even, real, ideal), even, least_slope=0.0)


@lru_cache(maxsize=8)
def _brown_lines(lens: Brown) -> tuple[np.ndarray, np.ndarray]:
    """Slope and intercept of the undistorted radius, from each knot of the curve to the next."""
    ideal, real = _brown_curve(lens)
    slopes = np.diff(ideal) / np.diff(real)
    return slopes, ideal[:-1] - slopes * real[:-1]


@lru_cache(maxsize=32)
def _fisheye_curve(lens: Fisheye) -> tuple[np.ndarray, np.ndarray]:
    angle = np.linspace(0, np.pi, 16384)
    return _rising(angle, angle * np.polyval([*reversed(lens.coefficients), 1.0], angle))


def _rising(
    x: np.ndarray, y: np.ndarray, least_slope: float = _LEAST_SLOPE
) -> tuple[np.ndarray, np.ndarray]:
    """The curve for as long as it rises, then one far point straight ahead."""
    flat = np.flatnonzero(np.diff(y) < least_slope * np.diff(x))
    end = max(int(flat[0]), 2) if len(flat) else len(x)
    slope = max((y[end - 1] - y[end - 2]) / (x[end - 1] - x[end - 2]), _LEAST_SLOPE)
    return np.append(x[:end], x[end - 1] + _FAR), np.append(y[:end], y[end - 1] + slope * _FAR)
