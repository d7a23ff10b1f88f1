"""What the tags are trusted with, on flights that were drawn at random."""

from dataclasses import replace

import numpy as np

from groundpin.core.alignment.orientation import orient
from groundpin.core.geometry.geodesy import places_from_offsets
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
