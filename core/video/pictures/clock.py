"""The offset between the telemetry's clock and the video's, from the shape of the flight.

Where the aircraft speeds up, slows down or turns, a GPS track that comes late has another shape
than the track that the pictures show. At one steady velocity it has not, and the offset stays open.
"""

from __future__ import annotations

from typing import Callable, NamedTuple

import numpy as np

from ...alignment.matching.pairs import factor_between

_WINDOW_S = 40.0  # over longer, the pictures' track may drift
_FEWEST_PLACES = 5
_LEAST_SCATTER_M = 0.05
_VELOCITY_NOISE_MS = 0.15  # of the pictures' track, which must not pass for a change of speed
_ALIKE_S = 3.0  # for how long the errors of a GPS stay much the same
_NUDGE_S = 0.25
_ITERATIONS, _SETTLED_S = 6, 0.002
_MOST_S = 5.0
_MEASURED_S = 0.15


class ClockOffset(NamedTuple):
    """The telemetry tells at video time t + `seconds` where the camera was at t."""

    seconds: float
    sigma_s: float

    @property
    def is_measured(self) -> bool:
        return self.sigma_s < _MEASURED_S


def clock_offset(
    times_s: np.ndarray,
    seen: np.ndarray,
    groups: np.ndarray,
    logged_at: Callable[[np.ndarray], np.ndarray],
    sigma_s: float,
    near_s: float = 0.0,
    rounding_m: float = 0.0,
) -> ClockOffset:
    """`seen` and `logged_at(times)` are (K,) metres north + i·east.

    The prior is `near_s`, give or take `sigma_s`. The log's coordinates are rounded in steps of
    `rounding_m`, which at a steady speed can err the same way for long, and so pass for an offset.
    Each of the (K,) `groups` of `seen` may have an origin, a heading and a scale of its own.
    """
    windows = [
        window
        for group in np.unique(groups)
        for rows in [np.flatnonzero(groups == group)]
        for window in np.array_split(rows, int(np.ptp(times_s[rows]) / _WINDOW_S) + 1)
        if len(window) >= _FEWEST_PLACES
    ]
    found = ClockOffset(near_s, sigma_s)
    if not windows:
        return found
    duration_s = sum(np.ptp(times_s[rows]) for rows in windows)
    independent = min(duration_s / _ALIKE_S / sum(map(len, windows)), 1.0)
    for _ in range(_ITERATIONS):
        moments = np.add.outer((0, _NUDGE_S, -_NUDGE_S), times_s + found.seconds)
        logged, ahead, behind = logged_at(moments.ravel()).reshape(3, -1)
        flown = (ahead - behind) / (2 * _NUDGE_S)
        parts = [_beyond_similarity(times_s[r], seen[r], logged[r], flown[r]) for r in windows]
        misses, velocities, flown = (np.concatenate(each) for each in zip(*parts))
        # Either velocity has errors that would feign a change of speed. Only what both show counts.
        size = max(np.vdot(velocities, flown).real, 1e-9)
        step = -np.vdot(velocities, misses).real / size
        size = min(size, size**2 / max(np.vdot(velocities, velocities).real, 1e-9))
        left = misses + np.clip(step, -_MOST_S, _MOST_S) * flown
        variance = np.vdot(left, left).real / (2 * len(left) - 4 * len(windows) - 1)
        signal = max(size - len(left) * _VELOCITY_NOISE_MS**2, 0.0)
        weight = independent * signal / (variance + _LEAST_SCATTER_M**2 + rounding_m**2 / 12)
        # The prior is Cauchy's, as an offset is either small or of any size.
        prior = 1 / (sigma_s**2 + (found.seconds - near_s) ** 2 / 2)
        seconds = ((found.seconds + step) * weight + near_s * prior) / (weight + prior)
        is_settled = abs(seconds - found.seconds) < _SETTLED_S
        found = ClockOffset(float(np.clip(seconds, -_MOST_S, _MOST_S)), (weight + prior) ** -0.5)
        if is_settled:
            break
    return found


def sure_velocities(track: np.ndarray, velocities: np.ndarray) -> np.ndarray:
    """(K,) complex, less those changes along the (K,) `track` that may be noise.

    An adjustment would take them for a sign of the offset.
    """
    changes = _rest(velocities, track)
    noise = _VELOCITY_NOISE_MS**2 / max(np.median(np.abs(changes) ** 2), _VELOCITY_NOISE_MS**2)
    return velocities - noise * changes


def _rest(values: np.ndarray, track: np.ndarray) -> np.ndarray:
    """What no shift, turn and scale of the track explains."""
    return values - values.mean() - (track - track.mean()) * factor_between(track, values)


def _beyond_similarity(
    times_s: np.ndarray, seen: np.ndarray, logged: np.ndarray, flown: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The `_rest` of the GPS track and of both velocities."""
    rates = np.gradient(seen, times_s, edge_order=2)
    near = np.abs(times_s[:, None] - times_s) <= 2 * _NUDGE_S
    velocities = near @ rates / near.sum(axis=1) * factor_between(seen, logged)
    return _rest(logged, seen), _rest(velocities, seen), _rest(flown, seen)
