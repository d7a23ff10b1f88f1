"""The ellipses of aligned photos, against the errors of many flights that were drawn at random."""

from dataclasses import replace

import numpy as np
import pytest

from groundpin.core.geometry.geodesy import places_from_offsets
from support.drawn_flights import GPS, RTK, SLANTED, TWO_LINES, reaches


@pytest.mark.parametrize("sigmas", [RTK, GPS], ids=["RTK", "ordinary GPS"])
def test_ellipses_on_a_surface_hold_its_scale_error_and_could_not_be_much_smaller(sigmas):
    found = np.concatenate([reaches(SLANTED, sigmas, seed) for seed in range(30)])
    assert np.mean(found <= 1) > 0.9
    assert np.mean(found <= 0.7) < 0.88


def test_a_lone_photo_with_known_points_is_surer_of_its_pins_than_of_its_position_or_tilt():
    found = np.concatenate([reaches(SLANTED[:1], GPS, seed, known_points=8) for seed in range(20)])
    assert np.mean(found <= 1) > 0.9
    assert np.mean(found <= 0.33) < 0.88


def test_when_two_tied_flights_disagree_by_far_the_ellipses_reach_to_both():
    def second_line_moved(exposures):
        for at in range(3, 6):
            camera = exposures[at].camera
            moved = places_from_offsets(camera.position, np.array([12.0, 0, 0]))
            exposures[at] = replace(exposures[at], camera=replace(camera, position=moved), flight=1)
        return exposures

    found = [reaches(TWO_LINES, GPS, seed, retagged=second_line_moved) for seed in range(8)]
    assert np.mean(np.concatenate(found) <= 1) > 0.85
