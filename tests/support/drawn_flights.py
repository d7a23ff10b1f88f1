"""Flights whose every error is drawn at random, to count how often ellipses hold the truth.

One real flight is a single draw of its GPS's bias and of its lens, so it cannot show whether an
ellipse is too large. These have exact truth and no pictures: their ties are projected points.
"""

from dataclasses import replace
from itertools import combinations

import numpy as np

from groundpin.core.alignment.observations import ControlPoints, Exposure, Ties
from groundpin.core.alignment.orientation import orient
from groundpin.core.geometry.attitude import rotation_from_angles
from groundpin.core.geometry.camera import Camera
from groundpin.core.geometry.geodesy import Places, offsets_from_places, places_from_offsets
from groundpin.core.geometry.lens import Lens
from groundpin.core.geometry.level import LevelGround
from groundpin.core.geometry.uncertainty import SCALE_95, Sigmas
from groundpin.core.geometry.view import View
from groundpin.core.progress import silent
from support import scene
from support.planted import Carpet

ORIGIN = Places.of(*scene.SITE.geodetic_from_points(np.zeros(3))[0])
LENS = scene.Lens(640, 480, 480.0)
RTK, GPS = Sigmas(position_m=0.02, height_m=0.04), Sigmas()
TWO_LINES = [
    scene.Camera(east, north * way, 60, 90 - 90 * way, lens=LENS)
    for east, way in ((0, 1), (30, -1))
    for north in (-18, 0, 18)
]
SLANTED = [scene.Camera(east, 0, 60, 0, -45, lens=LENS) for east in (0, 15, 30, 45)]


def reaches(cameras, sigmas, seed, known_points=0, retagged=lambda exposures: exposures):
    """(N,) errors of one draw's pins, as shares of the way to the rims of their ellipses.

    The pins are on the surface that the fitted poses would measure, or with known points on level
    ground, where one photo is enough.
    """
    random = np.random.default_rng(seed)
    lens = _drawn_lens(random, sigmas)
    cameras = [replace(camera, lens=lens) for camera in cameras]
    exposures = retagged(drawn_tags(cameras, sigmas, random))
    ties = drawn_ties(cameras, random)
    control = _control(cameras[0], known_points, random)
    fitted = orient(exposures, None, silent, control, not known_points, ties).exposures
    found = []
    for at in range(0, len(cameras), 2):
        points = _on_ground(cameras[at], 40, random)
        if known_points:
            pixels, ground = cameras[at].pixels_from_points(points), LevelGround(fitted[at].level)
        else:
            pixels, points, ground = _measured(cameras[at : at + 2], fitted[at : at + 2], points)
        of_pose = replace(fitted[at].sigmas, ground_m=0, relief_ratio=0, click_px=0)
        of_pose = replace(of_pose, ground_follows=not known_points)
        located = View(fitted[at].camera, ground, of_pose, 1e4).locate(pixels)
        errors = offsets_from_places(_places(points), located.hits.places)[:, :2]
        found += [np.einsum("ni,nij,nj->n", errors, np.linalg.inv(located.covariance), errors)]
    return np.sqrt(np.concatenate(found)) / SCALE_95


def _places(points):
    return Places.of(*scene.SITE.geodetic_from_points(points).T)


def _drawn_lens(random, sigmas):
    focal_px = LENS.focal_px * random.normal(1, sigmas.focal_ratio)
    offset = tuple(random.normal(0, 2.5, 2))
    return replace(LENS, focal_px=focal_px, offset=offset, k1=random.normal(0, 0.03))


def drawn_tags(cameras, sigmas, random):
    """Most of an ordinary GPS's error is shared. Any fix is a little early, and off the camera."""
    shares = (0, 1) if sigmas is RTK else (0.9, 0.45)
    shift = random.normal(0, shares[0] * sigmas.position_m, 2)
    angles = random.normal(0, (sigmas.yaw_deg, *[0.5 * sigmas.tilt_deg] * 2))
    lag_m, arm_m = random.normal(0, 0.5), random.normal(0, 0.05, 2) @ (1, 1j)
    ground_m = random.normal(0, 2)
    exposures = []
    for number, camera in enumerate(cameras):
        heading = np.exp(1j * np.radians(camera.yaw))
        travel = heading if camera.pitch == -90 else 1j
        off = arm_m * heading + travel * (lag_m + random.normal(0, 0.1))
        moves = np.array([off.real, off.imag]) + shift
        moves += random.normal(0, shares[1] * sigmas.position_m, 2)
        place = places_from_offsets(
            Places.of(*camera.geodetic), np.append(moves, random.normal(0, sigmas.height_m / 2))
        )
        yaw, pitch, roll = angles + random.normal(0, (1.0, 0.5, 0.5))
        level = rotation_from_angles(camera.yaw + yaw, pitch, roll)
        rotation = level @ rotation_from_angles(0, camera.pitch, 0)
        lens = Lens(LENS.width, LENS.height, *[LENS.focal_px] * 2, *LENS.principal_point)
        tagged = Camera(place, rotation, lens)
        elevation = float(ORIGIN.elevation) + ground_m
        exposures.append(Exposure(tagged, elevation, sigmas, time_s=3.0 * number))
    return exposures


def _on_ground(camera, count, random):
    pixels = random.uniform(0.02, 0.98, (count, 2)) * (LENS.width, LENS.height)
    return Carpet.points_from_pixels(None, camera, pixels)


def drawn_ties(cameras, random):
    pairs = combinations(range(len(cameras)), 2)
    return Ties.joined([_ties(cameras, pair, random) for pair in pairs])


def _ties(cameras, pair, random):
    points = _on_ground(cameras[pair[0]], 50, random) + random.normal(0, (0, 0, 1.5), (50, 3))
    pixels = np.stack([cameras[at].pixels_from_points(points) for at in pair], axis=1)
    pixels = pixels[np.isfinite(pixels).all(axis=(1, 2))]
    pixels += random.normal(0, 0.2, pixels.shape)
    return Ties(np.tile(pair, (len(pixels), 1)), pixels, np.full(len(pixels), len(pixels)))


def _control(camera, count, random, sigma_m=0.1):
    if not count:
        return ControlPoints.none()
    points = _on_ground(camera, count, random)
    pixels = camera.pixels_from_points(points) + random.normal(0, 1, (count, 2))
    places = _places(points + random.normal(0, sigma_m, points.shape))
    return ControlPoints(
        np.zeros(count, int), pixels, places, *np.full((count, 2), (sigma_m, np.nan)).T
    )


def _measured(cameras, fitted, points):
    """Of the points that both photos show: the first's pixels, they, and their measured heights."""
    pixels = np.array([camera.pixels_from_points(points) for camera in cameras])
    shown = np.isfinite(pixels).all(axis=(0, 2))
    across, sides = 0, 0
    for exposure, own in zip(fitted, pixels[:, shown]):
        directions = exposure.camera.rays_from_pixels(own).directions
        each = np.eye(3) - directions[:, :, None] * directions[:, None]
        across = across + each
        sides = sides + each @ offsets_from_places(ORIGIN, exposure.camera.position)
    met = np.linalg.solve(across, sides[..., None])[..., 0]
    return pixels[0, shown], points[shown], LevelGround(places_from_offsets(ORIGIN, met).elevation)
