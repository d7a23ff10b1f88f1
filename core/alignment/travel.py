"""Which way and how fast the aircraft was flying at each photo, as far as the track tells."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..geometry.geodesy import offsets_from_places
from .observations import Exposure, positions, rows_by_value

_LEAST_STEP_M = 1.0
_LONGEST_STEP_S = 15.0
_STRAIGHT = np.cos(np.radians(30))
_FASTEST_M_S = 60.0
_STEPS_A_SIDE = 5


def with_travel(exposures: Sequence[Exposure]) -> list[Exposure]:
    """The exposures with the `travel` and `speed` that their flights' tracks show.

    A flight that has them already keeps them.
    """
    result = list(exposures)
    for rows in rows_in_time_order(exposures):
        flight = [exposures[row] for row in rows]
        if any(exposure.travel for exposure in flight):
            continue
        times_s = np.array([exposure.time_s for exposure in flight])
        travels = travel_from_track(flight, times_s)
        for row, travel, speed in zip(rows, travels, _speeds(flight, times_s)):
            result[row] = replace(exposures[row], travel=complex(travel), speed=float(speed))
    return result


def rows_in_time_order(exposures: Sequence[Exposure]) -> list[np.ndarray]:
    """The indices of each flight's exposures, the earliest first."""
    times_s = np.array([exposure.time_s for exposure in exposures])
    flights = rows_by_value(np.array([exposure.flight for exposure in exposures]))
    return [rows[np.argsort(times_s[rows], kind="stable")] for rows in flights.values()]


def travel_from_track(exposures: Sequence[Exposure], times_s: np.ndarray) -> np.ndarray:
    """(N,) north + i·east of length 1, for one flight's exposures in order; 0 off a straight run.

    The (N,) times are NaN where they are not known.
    """
    along = _straight_steps(exposures, times_s)
    return _unit(np.append(along, 0) + np.append(0, along))


def _straight_steps(exposures: Sequence[Exposure], times_s: np.ndarray) -> np.ndarray:
    """(N − 1,) metres north + i·east from each exposure to the next; 0 off a straight run."""
    if len(exposures) < 3:
        return np.zeros(len(exposures) - 1, dtype=complex)
    north, east, _ = offsets_from_places(positions(exposures[:-1]), positions(exposures[1:])).T
    steps = north + 1j * east
    flown = (np.abs(steps) > _LEAST_STEP_M) & ~(np.diff(times_s) > _LONGEST_STEP_S)
    ways = _unit(steps) * flown
    straight = (ways[:-1] * ways[1:].conj()).real > _STRAIGHT
    # The step across to the next line continues no other, so a line's ends keep its direction.
    return steps * (np.append(straight, False) | np.append(False, straight))


def _speeds(exposures: Sequence[Exposure], times_s: np.ndarray) -> np.ndarray:
    """(N,) means over several steps to each side, because clocks count whole seconds.

    Only steps that go the photo's own way count: the wind makes the next line faster or slower.
    """
    near = np.arange(len(exposures))[:, None] + np.arange(2 * _STEPS_A_SIDE)
    steps = np.pad(_straight_steps(exposures, times_s), _STEPS_A_SIDE)[near]
    seconds = np.pad(np.diff(times_s), _STEPS_A_SIDE)[near]
    ways = travel_from_track(exposures, times_s)[:, None]
    counts = ((_unit(steps) * ways.conj()).real > _STRAIGHT) & np.isfinite(seconds)
    metres, seconds = (np.where(counts, each, 0).sum(axis=1) for each in (np.abs(steps), seconds))
    speeds = metres / np.maximum(seconds, 1e-9)
    return np.where(speeds < _FASTEST_M_S, speeds, 0)


def _unit(ways: np.ndarray) -> np.ndarray:
    return ways / np.maximum(np.abs(ways), 1e-9)
