"""What the tags are trusted with, on flights that were drawn at random."""

from dataclasses import replace

import numpy as np
import pytest

from groundpin.core.alignment.observations import FOCAL, HEADING, TILT
from groundpin.core.alignment.orientation import orient
from groundpin.core.geometry.attitude import rotation_from_angles
from groundpin.core.geometry.geodesy import Places, places_from_offsets
from groundpin.core.progress import silent
from support.drawn_flights import GPS, LENS, drawn_tags, drawn_ties
from support.scene import Camera

FOUR_LINES = [
    Camera(east, north * way, 60, 90 - 90 * way, lens=LENS)
    for east, way in ((0, 1), (25, -1), (50, 1), (75, -1))
    for north in (-18, 0, 18)
]


def test_a_barometer_that_drifts_by_3_m_in_a_quarter_of_an_hour_does_not_tilt_the_flight():
    def drifted(number, exposure):
        place = places_from_offsets(exposure.camera.position, np.array([0, 0, 0.3 * number]))
        camera = replace(exposure.camera, position=place)
        return replace(exposure, time_s=80.0 * number, camera=camera)

    drops_m = []
    for seed in range(4):
        random = np.random.default_rng(seed)
        exposures = [drifted(*row) for row in enumerate(drawn_tags(FOUR_LINES, GPS, random))]
        ties = drawn_ties(FOUR_LINES, random)
        fitted = orient(exposures, None, silent, true_poses=True, ties=ties).exposures
        elevations = np.array([exposure.camera.position.elevation for exposure in fitted])
        drops_m.append(elevations[:3].mean() - elevations[-3:].mean())
    assert abs(np.mean(drops_m)) < 0.9


def fitted_without_angles_or_lens(cameras, random):
    """From true heights, and fixes that are good to 0.3 m."""
    exposures = []
    for camera, tagged in zip(cameras, drawn_tags(cameras, GPS, random)):
        place = places_from_offsets(Places.of(*camera.geodetic), random.normal(0, (0.3, 0.3, 0.1)))
        start = replace(tagged.camera, position=place, rotation=rotation_from_angles(0, -90, 0))
        guessed = frozenset({HEADING, TILT, FOCAL})
        sigmas = replace(GPS, ground_m=3, yaw_deg=90, tilt_deg=10, focal_ratio=0.3)
        level = camera.geodetic[2] - camera.height
        exposures.append(replace(tagged, camera=start, level=level, sigmas=sigmas, guessed=guessed))
    return orient(exposures, None, silent, true_poses=True, ties=drawn_ties(cameras, random))


@pytest.mark.parametrize(
    ("sway_deg", "k1"), [(0.2, 0.0), (0.0, -0.16)], ids=["tilts", "distortion"]
)
def test_the_priors_do_not_shorten_a_lens_that_only_the_height_tells(sway_deg, k1):
    for seed in range(3):
        random = np.random.default_rng(seed)
        lens = replace(LENS, k1=k1)
        line = [
            Camera(0, north, 60, 0, *random.normal((-90, 0), sway_deg), lens=lens)
            for north in range(0, 140, 14)
        ]
        focal_px = fitted_without_angles_or_lens(line, random).fit.block.focals_px[0]
        assert focal_px == pytest.approx(LENS.focal_px, rel=0.02)


def test_a_steady_gimbal_keeps_a_short_line_straight():
    line = [Camera(0, north, 60, 0, lens=replace(LENS, k1=-0.1)) for north in range(0, 120, 24)]
    bends_deg = []
    for seed in range(6):
        fitted = fitted_without_angles_or_lens(line, np.random.default_rng(seed)).exposures
        first, last = (fitted[at].camera.rotation[:, 0] for at in (0, -1))
        bends_deg.append(np.degrees(np.linalg.norm(first - last)))
    assert np.mean(bends_deg) < 0.1


def test_an_altimeter_that_wanders_by_far_does_not_set_the_scale_of_a_flight_with_a_poor_gps():
    def heights_m(seed, error_m):
        random = np.random.default_rng(seed)
        exposures = []
        for tagged in drawn_tags(FOUR_LINES, GPS, random):
            place = places_from_offsets(tagged.camera.position, random.normal(0, (9, 9, 12)))
            camera = replace(tagged.camera, position=place)
            exposures.append(replace(tagged, camera=camera, level=tagged.level - error_m))
        fitted = orient(exposures, None, silent, ties=drawn_ties(FOUR_LINES, random)).exposures
        return np.mean([exposure.height_m for exposure in fitted])

    followed = [(heights_m(seed, 4) - heights_m(seed, -4)) / 8 for seed in range(3)]
    assert np.mean(followed) < 0.25
