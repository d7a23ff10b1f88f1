import numpy as np
import pytest

from groundpin.core.video.pictures.clock import clock_offset, sure_velocities

TIMES = np.arange(0, 60, 1.3)


def estimated(path, late_s, noise_m, sigma_s, seed=0):
    """The pictures' track has its own origin, heading and scale."""
    random = np.random.default_rng(seed)
    noise = random.normal(0, noise_m, (200, 2)) @ (1, 1j)

    def logged_at(times):
        return path(times - late_s) + np.interp(times, np.arange(-50, 150), noise)

    seen = 0.02j * (path(TIMES) + random.normal(0, 0.03, (len(TIMES), 2)) @ (1, 1j)) + 7
    return clock_offset(TIMES, seen, np.zeros(len(TIMES), int), logged_at, sigma_s)


@pytest.mark.parametrize(("late_s", "sigma_s"), [(0.0, 0.25), (0.4, 0.25), (-2.0, 1.0)])
def test_turns_show_the_offset(late_s, sigma_s):
    found = estimated(lambda t: 5 * t + 25j * np.sin(t / 4), late_s, 0.3, sigma_s)
    assert found.seconds == pytest.approx(late_s, abs=0.05)
    assert found.sigma_s < 0.05


@pytest.mark.parametrize("seed", range(5))
def test_a_steady_velocity_shows_none_and_noise_does_not_feign_one(seed):
    assert estimated(lambda t: (6 + 3j) * t, 0.4, 0.5, 0.25, seed) == (0, pytest.approx(0.25))


def test_velocities_keep_a_bend_and_lose_their_noise():
    noise = np.random.default_rng(0).normal(0, 0.05, (len(TIMES), 2)) @ (1, 1j)
    circle = 40 * np.exp(0.1j * TIMES)
    assert np.abs(sure_velocities(circle, 0.1j * circle + noise) - 0.1j * circle).max() < 0.03
    winding, velocities = 5 * TIMES + 25j * np.sin(TIMES / 4), 5 + 6.25j * np.cos(TIMES / 4)
    assert sure_velocities(winding, velocities) == pytest.approx(velocities, abs=0.02)
