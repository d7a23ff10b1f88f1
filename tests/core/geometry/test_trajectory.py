import numpy as np
import pytest

from groundpin.core.geometry.attitude import angles_from_rotation, rotation_from_angles
from groundpin.core.geometry.geodesy import Places
from groundpin.core.geometry.trajectory import (
    AttitudeSeries,
    MonotoneSpline,
    PositionSeries,
    covered,
    rounding_deg,
)

FRAMES = np.arange(600) / 30


def test_yaw_takes_the_short_way_through_north():
    turning = AttitudeSeries.through(np.array([0.0, 1.0]), rotation_from_angles([350, 20], -40, 0))
    yaw, pitch, roll = angles_from_rotation(turning.at(np.array([0.25, 0.5, 9.0])))
    assert yaw == pytest.approx([357.5, 5, 20])
    assert pitch == pytest.approx([-40] * 3)
    assert roll == pytest.approx([0] * 3, abs=1e-9)


def test_a_roll_of_180_with_the_yaw_reversed_is_no_turn():
    rotations = rotation_from_angles([30, 210], -90, [0, 180])
    middle = AttitudeSeries.through(np.array([0.0, 1.0]), rotations).at(np.array([0.5]))
    assert middle[0] == pytest.approx(rotations[0], abs=1e-7)


def test_any_logged_attitude_comes_back_at_its_own_time():
    rotations = rotation_from_angles(*np.random.default_rng(1).uniform(-180, 180, (3, 600)))
    assert AttitudeSeries.through(FRAMES, rotations).at(FRAMES) == pytest.approx(
        rotations, abs=1e-9
    )


def test_an_attitude_that_is_repeated_between_updates_turns_steadily():
    held = rotation_from_angles(20 * FRAMES[np.arange(600) // 3 * 3], -30, 0)
    yaw = angles_from_rotation(AttitudeSeries.through_updates(FRAMES, held).at(FRAMES[:500])).yaw
    assert yaw == pytest.approx(20 * FRAMES[:500], abs=1e-6)


@pytest.mark.parametrize(("hold", "phase"), [(3, 0), (3, 2), (6, 4), (30, 0), (30, 11)])
def test_a_position_that_is_repeated_between_fixes_moves_steadily(hold, phase):
    fixed_at = ((np.arange(600) + phase) // hold * hold - phase) / 30
    curve = MonotoneSpline.through_updates(FRAMES, 8.0 * fixed_at)
    assert curve.at(FRAMES) == pytest.approx(8.0 * FRAMES, abs=1e-9)


@pytest.mark.parametrize("fps", [24, 25])
def test_fixes_that_do_not_keep_step_with_the_frames_give_no_ripple(fps):
    frames = np.arange(500) / fps
    curve = MonotoneSpline.through_updates(frames, 10 * np.floor(frames * 10 + 0.03) / 10)
    assert np.ptp((curve.at(frames) - 10 * frames)[20:-20]) < 0.08  # a frame is 0.4 m


def test_a_hover_is_not_smeared_into_the_flight_that_follows():
    def truth(times):
        return 5 * np.clip(times - 8, 0, 6)

    curve = MonotoneSpline.through_updates(FRAMES, truth(np.arange(600) // 6 / 5))
    assert curve.at(FRAMES[FRAMES <= 8]) == pytest.approx(0, abs=1e-9)
    assert curve.at(FRAMES) == pytest.approx(truth(FRAMES), abs=0.2)  # a fix is 1 m


@pytest.mark.parametrize("speed", [0.3, 1.0, 4.0])
def test_rounding_to_a_metre_is_undone(speed):
    truth = 0.37 + speed * FRAMES
    curve = MonotoneSpline.through_updates(FRAMES, np.round(truth), step=1.0)
    assert np.abs(curve.at(FRAMES) - truth).max() < 0.1


@pytest.mark.parametrize("top", [9.7, 10.0, 10.4])
def test_rounding_does_not_flatten_a_turn(top):
    truth = top - 0.2 * (FRAMES - 9) ** 2
    curve = MonotoneSpline.through_updates(FRAMES, np.round(truth), step=1.0)
    assert np.abs(curve.at(FRAMES) - truth).max() < 0.15


def test_an_orbit_logged_once_a_second_stays_round():
    seconds = np.arange(21.0)
    north, east = (MonotoneSpline.through(seconds, 30 * f(seconds / 4)) for f in (np.cos, np.sin))
    inner = FRAMES[30:-30]
    assert np.abs(np.hypot(north.at(inner), east.at(inner)) - 30).mean() < 0.03  # chords: 0.16


def test_no_curve_leaves_the_range_of_its_neighbours():
    random = np.random.default_rng(2)
    times, values = np.cumsum(random.uniform(0.01, 2, 200)), random.normal(size=200)
    between = MonotoneSpline.through(times, values).at(
        times[:-1] + np.diff(times) * random.random(199)
    )
    assert ((between - values[:-1]) * (between - values[1:]) <= 1e-12).all()


def test_a_route_crosses_the_antimeridian_and_passes_over_bad_records():
    times = np.array([0.0, 5, 5, 7, 10])
    places = Places.of(0, [179.9, 179.95, 0, np.nan, -179.9], 10)
    assert PositionSeries.through(times, places).at(np.array([7.5])).lon == pytest.approx(
        [-179.975]
    )


def test_times_are_covered_near_records_and_in_short_gaps():
    times = np.array([-0.2, -0.05, 0.5, 5, 9.95, 10.05, 10.2, np.nan])
    found = covered(np.array([0.0, 1, 10]), times, 0.1, 2)
    assert found.tolist() == [False, True, True, False, True, True, False, False]


@pytest.mark.parametrize(
    ("lat", "step"), [(47.1234, 1e-4), (47.12345, 1e-5), (47.5, 0), (1 / 3, 0)]
)
def test_the_rounding_of_coordinates_is_seen(lat, step):
    assert rounding_deg(np.array([lat, np.nan]), np.array([8.0, 8.0])) == pytest.approx(step)


@pytest.mark.parametrize("rate_hz", [10, 5, 1])
def test_fixes_that_are_both_held_and_rounded_err_by_no_more_than_their_rounding(rate_hz):
    def circling(times):
        angles = times / 4 + 0.3
        return 47 + 45 * np.cos(angles) / 111e3, 8 + 45 * np.sin(angles) / 76e3

    times = np.arange(1200) / 29.97
    lat, lon = circling(np.floor((times - 0.07) * rate_hz) / rate_hz + 0.07)
    route = PositionSeries.through_updates(times, Places(lat.round(5), lon.round(5), 0 * times))
    found, (true_lat, true_lon) = route.at(times), circling(times)
    errors_m = np.hypot((found.lat - true_lat) * 111e3, (found.lon - true_lon) * 76e3)
    rounding_m = np.hypot(1.11, 0.76) / 12**0.5
    assert np.sqrt(np.mean(errors_m[30:-30] ** 2)) < 1.1 * rounding_m
