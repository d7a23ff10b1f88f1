import numpy as np
import pytest

from groundpin.core.alignment.observations import Exposure
from groundpin.core.alignment.travel import travel_from_track, with_travel
from groundpin.core.geometry.camera import Camera
from groundpin.core.geometry.geodesy import Places
from groundpin.core.geometry.uncertainty import Sigmas
from support.scene import SITE

LINES = [0, 10, 20, 20 + 15j, 10 + 15j, 15j]


@pytest.mark.parametrize(
    ("track", "step_s", "expected"),
    [
        (LINES, 2, [1, 1, 1, -1, -1, -1]),
        (LINES, np.nan, [1, 1, 1, -1, -1, -1]),
        (LINES, 60, [0] * 6),
        ([0, 10j, 20j], 2, [1j] * 3),
        ([0, 0.3, 0.6], 2, [0] * 3),
        ([0, 10], 2, [0, 0]),
    ],
)
def test_only_a_straight_run_tells_the_way_of_travel(track, step_s, expected):
    places = SITE.geodetic_from_points([(spot.imag, spot.real, 50.0) for spot in track])
    frames = [
        Exposure(Camera(Places.of(*place), np.eye(3), None), 0.0, Sigmas()) for place in places
    ]
    found = travel_from_track(frames, np.arange(len(track)) * step_s)
    assert found == pytest.approx(expected, abs=1e-3)


def test_each_line_has_its_own_speed_up_to_its_ends():
    """Against the wind at 5 m/s, and back at 15."""
    track = [*range(0, 60, 10), *(north + 15j for north in range(50, -101, -30))]
    places = SITE.geodetic_from_points([(spot.imag, spot.real, 50.0) for spot in track])
    frames = [
        Exposure(Camera(Places.of(*place), np.eye(3), None), 0.0, Sigmas(), time_s=2.0 * number)
        for number, place in enumerate(places)
    ]
    speeds = [each.speed for each in with_travel(frames)]
    assert speeds == pytest.approx([5] * 6 + [15] * 6, abs=0.01)
