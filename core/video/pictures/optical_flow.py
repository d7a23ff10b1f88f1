"""Corners followed from a key frame through the frames after it (Kanade-Lucas-Tomasi).

A point of an image is the complex number column + i·row of its array. Every frame is compared with
the key frame itself, warped as the ground is, so that errors do not add up from frame to frame.
"""

from __future__ import annotations

import math

import numpy as np

from ...alignment.matching.images import best_in_cells, blurred, gradients, halved, sampled

LEAST_CORNERS = 16

_CORNERS = 150
_MARGIN_PX = 8
_FAINTEST = 0.5  # the squared gradient, in grey values, under which a corner is only noise
_FINE_OFFSETS = np.arange(-4, 5) * 1.25
_WIDE_OFFSETS = np.arange(-8, 9) * 1.75
_MOST_REFINEMENT_PX = 0.8
_COARSE_OFFSETS = np.arange(-4, 5) * 1.0
_COARSER = 4
_LEAST_CORRELATION = 0.8
_ENOUGH_FOUND, _LEAST_FOUND = 0.8, 0.4
#: A corner may stray from the ground's motion by this much, and by this share of that motion.
#: Roofs and trees stay within it. Traffic and burnt-in text do not.
_STRAY_PX, _PARALLAX = 1.5, 0.3


class CornerTracker:
    """`points` are those of the key frame's corners that are still followed, in the last frame."""

    def __init__(self, image: np.ndarray, carried: np.ndarray, velocity: np.ndarray) -> None:
        """The `carried` points come first. `velocity` is the homography from frame to frame."""
        self.corners = np.append(carried, _new_corners(image, carried))
        self.rows = np.arange(len(self.corners))  # of the corners that are still followed
        self.points = self.corners
        self.homography = np.eye(3)  # from the key frame to the last
        self.velocity = velocity
        self._shape = image.shape
        self._steps = _steps(self.homography, self.corners)  # as the last search had them
        self._fine = _Templates(image, self.corners, _FINE_OFFSETS)
        self._key_image = self._last_image = image
        self._coarse: _Templates | None = None

    @property
    def displacement(self) -> float:
        """How far the corners have moved, as a share of the picture's shorter side."""
        return _quantile(np.abs(self.points - self.corners[self.rows]), 0.5) / min(self._shape)

    @property
    def stretch(self) -> float:
        """The factor by which most of the ground has grown or shrunk at the most."""
        return math.exp(_quantile(np.abs(np.log(np.abs(self._steps))).ravel(), 0.9))

    def follow(self, image: np.ndarray) -> bool:
        """Moves on to the next frame, unless too few of the corners are found in it."""
        if len(self.rows) < LEAST_CORNERS:
            return False
        points, found = self._search(image, self.velocity)
        # Each further attempt reaches further, and costs more.
        if found.mean() < _ENOUGH_FOUND:
            small = _reduced(image)
            for start in (lambda: self.velocity, lambda: _shift(_reduced(self._last_image), small)):
                other = self._search(image, self._coarse_motion(small, start()))
                if other[1].sum() > found.sum():
                    points, found = other
                if found.mean() >= _ENOUGH_FOUND:
                    break
        if found.sum() < max(LEAST_CORNERS, _LEAST_FOUND * len(found)):
            return False
        self._accept(self.rows[found], points[found])
        self._last_image = image
        return True

    def refined_points(self) -> np.ndarray:
        """The `points` again, from wider patches: more exact, but too slow for every frame."""
        corners = self.corners[self.rows]
        reach_px = _WIDE_OFFSETS[-1] + 1
        points, found = _Templates(self._key_image, corners, _WIDE_OFFSETS).find(
            self._last_image,
            np.arange(len(corners)),
            self.points,
            _steps(self.homography, corners),
            3,
        )
        found &= np.abs(points - self.points) < _MOST_REFINEMENT_PX
        for each in (corners, points):
            found &= _is_inside(each, self._shape, reach_px)
        return np.where(found, points, self.points)

    def _search(self, image: np.ndarray, motion: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The points in the image if it has moved like that, and which of them are sure."""
        steps = self._steps = _steps(motion @ self.homography, self.corners[self.rows])
        points, found = self._fine.find(image, self.rows, _warped(motion, self.points), steps, 3)
        return points, found & _is_inside(points, self._shape)

    def _coarse_motion(self, small: np.ndarray, motion: np.ndarray) -> np.ndarray:
        if self._coarse is None:
            self._coarse = _Templates(
                _reduced(self._key_image), _to_coarse(self.corners), _COARSE_OFFSETS
            )
        steps = _steps(motion @ self.homography, self.corners[self.rows])
        start = _to_coarse(_warped(motion, self.points))
        points, found = self._coarse.find(small, self.rows, start, steps, 6)
        if found.sum() < LEAST_CORNERS / 2:
            return motion
        ends = _from_coarse(points[found])
        return _fitted_homography(self.points[found], ends, np.ones(len(ends)), 3)

    def _accept(self, rows: np.ndarray, points: np.ndarray) -> None:
        corners = self.corners[rows]
        before = self.points[np.searchsorted(self.rows, rows)]
        weights = _weights(np.abs(before - _warped(self.homography, corners)))
        homography = _fitted_homography(corners, points, weights, 2)
        on_ground = _warped(homography, corners)
        kept = np.abs(points - on_ground) < _STRAY_PX + _PARALLAX * np.abs(on_ground - corners)
        self.velocity = homography @ np.linalg.inv(self.homography)
        self.homography = homography
        self.rows = rows[kept]
        self.points = points[kept]


class _Templates:
    """The patches round a key frame's corners, ready for inverse compositional steps."""

    def __init__(self, image: np.ndarray, corners: np.ndarray, offsets: np.ndarray) -> None:
        window = np.add.outer(1j * offsets, offsets).ravel()
        self._window = np.array([window.real, window.imag], dtype=np.float32)
        places = corners[:, None] + window
        values = sampled(image, places.real, places.imag)
        self._patches, lengths = _normalised(values)
        slopes = np.stack(
            [
                _values(image, places + step / 2) - _values(image, places - step / 2)
                for step in (1, 1j)
            ],
            axis=1,
        )
        # What only changes the patch's brightness or contrast says nothing of its place.
        slopes = (slopes - slopes.mean(axis=2, keepdims=True)) / lengths[:, None]
        slopes -= np.einsum("nik,nk->ni", slopes, self._patches)[..., None] * self._patches[:, None]
        normal = np.einsum("nik,njk->nij", slopes, slopes) + 1e-3 * np.eye(2)
        self._solvers = np.einsum("nij,njk->nik", np.linalg.inv(normal), slopes).astype(np.float32)

    def find(
        self,
        image: np.ndarray,
        rows: np.ndarray,
        start: np.ndarray,
        steps: tuple[np.ndarray, np.ndarray],
        iterations: int,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Where those patches are near the (N,) `start`, and (N,) whether each was found."""
        per_column, per_row = steps
        patches = self._patches[rows]
        solvers = self._solvers[rows]
        across, down = (
            part(per_column).astype(np.float32)[:, None] * self._window[0]
            + part(per_row).astype(np.float32)[:, None] * self._window[1]
            for part in (np.real, np.imag)
        )
        points = np.nan_to_num(start).astype(np.complex64)
        for _ in range(iterations):
            values = sampled(image, points.real[:, None] + across, points.imag[:, None] + down)
            seen, _ = _normalised(values)
            moves = np.clip(np.einsum("nik,nk->in", solvers, patches - seen), -1.5, 1.5)
            points = points + (moves[0] * per_column + moves[1] * per_row).astype(np.complex64)
            lengths = np.hypot(*moves)
            if np.mean(lengths < 0.15) > 0.9:
                break
        correlations = np.einsum("nk,nk->n", patches, seen)
        return points.astype(complex), (correlations > _LEAST_CORRELATION) & (lengths < 0.5)


def _new_corners(image: np.ndarray, existing: np.ndarray) -> np.ndarray:
    """The best corner (Shi and Tomasi) of each cell of a grid that has none yet."""
    across, down = gradients(halved(image.astype(np.float32)))
    xx, yy, xy = (blurred(product, 1, 1) for product in (across**2, down**2, across * down))
    strength = (xx + yy - np.sqrt((xx - yy) ** 2 + 4 * xy**2)) / 2
    inner = strength[1:-1, 1:-1]
    neighbours = (strength[:-2, 1:-1], strength[2:, 1:-1], strength[1:-1, :-2], strength[1:-1, 2:])
    rows, columns = np.nonzero((inner >= np.max(neighbours, axis=0)) & (inner > _FAINTEST))
    points = 2 * (columns + 1 + 1j * (rows + 1)) + (0.5 + 0.5j)
    inside = _is_inside(points, image.shape)
    scores = np.append(np.full(len(existing), np.inf), inner[rows, columns][inside])
    points = np.append(existing, points[inside])
    best = best_in_cells(points, scores, (image.size / _CORNERS) ** 0.5)
    return points[best[best >= len(existing)]]


def _is_inside(
    points: np.ndarray, shape: tuple[int, ...], margin_px: float = _MARGIN_PX
) -> np.ndarray:
    height, width = shape
    is_across = np.abs(points.real - (width - 1) / 2) < width / 2 - margin_px
    return is_across & (np.abs(points.imag - (height - 1) / 2) < height / 2 - margin_px)


def _values(image: np.ndarray, points: np.ndarray) -> np.ndarray:
    return sampled(image, points.real, points.imag)


def _normalised(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(N, K) patches with no mean and unit length, and their (N, 1) former lengths."""
    values = values - values.mean(axis=1, keepdims=True)
    lengths = np.sqrt(np.einsum("nk,nk->n", values, values))[:, None] + np.float32(1e-3)
    return values / lengths, lengths


def _reduced(image: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(blurred(halved(halved(image.astype(np.float32))), 1))


def _to_coarse(points: np.ndarray) -> np.ndarray:
    return (points + (0.5 + 0.5j)) / _COARSER - (0.5 + 0.5j)


def _from_coarse(points: np.ndarray) -> np.ndarray:
    return (points + (0.5 + 0.5j)) * _COARSER - (0.5 + 0.5j)


def _shift(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The homography that only shifts, by phase correlation of two reduced images."""
    taper = np.outer(np.hanning(first.shape[0]), np.hanning(first.shape[1]))
    one, other = (np.fft.rfft2((image - image.mean()) * taper) for image in (first, second))
    cross = other * one.conj()
    surface = np.fft.irfft2(cross / (np.sqrt(np.abs(cross)) + 1e-6), first.shape)
    sides = np.array(first.shape)
    rows, columns = (
        np.unravel_index(surface.argmax(), first.shape) + sides // 2
    ) % sides - sides // 2
    return np.array([[1, 0, _COARSER * columns], [0, 1, _COARSER * rows], [0, 0, 1.0]])


def _warped(homography: np.ndarray, points: np.ndarray) -> np.ndarray:
    x, y, w = homography[:, :1] * points.real + homography[:, 1:2] * points.imag + homography[:, 2:]
    return (x + 1j * y) / np.where(np.abs(w) > 1e-6, w, 1e-6)


def _steps(homography: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """What a step of one column, and one of one row, become at each point."""
    warped = _warped(homography, points)
    return _warped(homography, points + 1) - warped, _warped(homography, points + 1j) - warped


def _quantile(values: np.ndarray, share: float) -> float:
    """Several times quicker than numpy's own on so few values, and needed for every frame."""
    return float(np.sort(values)[int(share * len(values))]) if len(values) else 0.0


def _weights(misses: np.ndarray) -> np.ndarray:
    """Cauchy's, at the misses' own scale."""
    return 1 / (1 + (misses / (2 * _quantile(misses, 0.5) + 0.2)) ** 2)


def _fitted_homography(
    starts: np.ndarray, ends: np.ndarray, weights: np.ndarray, rounds: int
) -> np.ndarray:
    """By reweighted least squares. A slight pull keeps it affine where the points lie close."""
    centre = starts.mean()
    scale = 200.0
    a = (starts - centre) / scale
    b = (ends - centre) / scale
    design = np.zeros((2, len(a), 8))
    design[0, :, :3] = design[1, :, 3:6] = np.column_stack([a.real, a.imag, np.ones(len(a))])
    targets = np.array([b.real, b.imag])
    design[:, :, 6:] = -targets[..., None] * design[0, :, :2]
    pull = np.diag([1e-9] * 6 + [1e-3] * 2)
    homography = np.eye(3)
    for count in range(rounds):
        if count:
            weights = _weights(scale * np.abs(_warped(homography, a) - b))
        weighted = (design * weights[:, None]).reshape(-1, 8).T
        terms = np.linalg.solve(weighted @ design.reshape(-1, 8) + pull, weighted @ targets.ravel())
        homography = np.append(terms, 1).reshape(3, 3)
    back = np.array([[scale, 0, centre.real], [0, scale, centre.imag], [0, 0, 1]])
    return back @ homography @ np.linalg.inv(back)
