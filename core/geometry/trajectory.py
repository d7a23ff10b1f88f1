"""Positions and attitudes between the times at which they were logged.

Times are seconds that never fall. A record that is NaN is passed over, and of records that share
a time the first counts. Outside the records the nearest one holds: `covered` says where to believe.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .attitude import rotations_from_quaternions
from .geodesy import Places, wrapped
from .lens import unit

_BATCH = 5000  # bounds the memory that an hour of video takes
_CURVED_UP_TO_S = 1.5  # records further apart are waypoints, and joined by straight lines
_LONGEST_HOLD_S = 1.05  # no receiver updates more slowly than once a second
_LONGEST_ATTITUDE_HOLD_S = 0.25
_STOPPED_AFTER_HOLDS = 2.5
_EVENED_NEIGHBOURS = 2
_RECEIVER_HOLDS_S = (1.0, 0.5, 0.25, 0.2, 0.1)
_COARSE_DEG = 5e-6  # a finer rounding hides no update
_HIGHEST_TURN = 0.8  # steps past a rounding limit
_LEAST_CHANGES, _IN_STEP = 12, 0.75


@dataclass(frozen=True, eq=False)
class MonotoneSpline:
    """One quantity through time, with no overshoot between its (N,) knots."""

    times: np.ndarray
    values: np.ndarray
    slopes: np.ndarray

    @classmethod
    def through(cls, times: np.ndarray, values: np.ndarray) -> MonotoneSpline:
        rows = usable_rows(times, values)
        return cls(times[rows], values[rows], _slopes(times[rows], values[rows]))

    @classmethod
    def through_updates(
        cls, times: np.ndarray, values: np.ndarray, step: float = 0.0, reach_s: float = 0.0
    ) -> MonotoneSpline:
        """For a log that repeats a value until the next update, and rounds it to `step`.

        The curve runs straight on for `reach_s` beyond both ends of the log.
        """
        rows = usable_rows(times, values)
        if len(rows) < 2:
            return cls.through(times, values)
        knots = cls.through(*_knots(times[rows], values[rows], step))
        return knots._extended(times[rows[0]] - reach_s, times[rows[-1]] + reach_s)

    def at(self, times: np.ndarray) -> np.ndarray:
        if len(self.times) < 2:
            return np.full(np.shape(times), self.values[0] if len(self.values) else np.nan)
        left, part = _intervals(self.times, times)
        span, rise = (each[left + 1] - each[left] for each in (self.times, self.values))
        bulge = (self.slopes[left] * span - rise) * (1 - part)
        bulge -= (self.slopes[left + 1] * span - rise) * part
        return self.values[left] + part * (rise + (1 - part) * bulge * (span <= _CURVED_UP_TO_S))

    def _extended(self, start: float, end: float) -> MonotoneSpline:
        if len(self.times) < 2:
            return self
        times = self.times
        values = self.values
        for edge, inner, time in ((0, 1, min(start, times[0])), (-1, -2, max(end, times[-1]))):
            slope = (values[edge] - values[inner]) / (times[edge] - times[inner])
            where = 0 if edge == 0 else len(times)
            values = np.insert(values, where, values[edge] + slope * (time - times[edge]))
            times = np.insert(times, where, time)
        return MonotoneSpline.through(times, values)


@dataclass(frozen=True, eq=False)
class PositionSeries:
    """A position through time, across the antimeridian too."""

    lat: MonotoneSpline
    lon: MonotoneSpline
    elevation: MonotoneSpline

    @classmethod
    def through(cls, times: np.ndarray, places: Places) -> PositionSeries:
        series = (places.lat, _unwrapped_in_time(times, places.lon), places.elevation)
        return cls(*(MonotoneSpline.through(times, values) for values in series))

    @classmethod
    def through_updates(
        cls, times: np.ndarray, places: Places, reach_s: float = 0.0, rounded: bool = True
    ) -> PositionSeries:
        """For a log that is written more often than its receiver finds a new position."""
        step = rounding_deg(places.lat, places.lon) * rounded
        lon = _unwrapped_in_time(times, places.lon)
        fresh, rows = times, np.arange(len(times))
        if step > _COARSE_DEG:
            fresh, rows = _one_for_each_fix(times, places.lat + 1j * lon)
        beyond_s = reach_s + (np.nanmax(times) - fresh[-1] if len(rows) < len(times) else 0)
        return cls(
            MonotoneSpline.through_updates(fresh, places.lat[rows], step, beyond_s),
            MonotoneSpline.through_updates(fresh, lon[rows], step, beyond_s),
            MonotoneSpline.through_updates(times, places.elevation, 0.0, reach_s),
        )

    def at(self, times: np.ndarray) -> Places:
        return Places(self.lat.at(times), wrapped(self.lon.at(times)), self.elevation.at(times))


@dataclass(frozen=True, eq=False)
class AttitudeSeries:
    """An attitude through time, which takes the shortest turn from each record to the next."""

    times: np.ndarray
    quaternions: np.ndarray  # (N, 4)

    @classmethod
    def through(cls, times: np.ndarray, rotations: np.ndarray) -> AttitudeSeries:
        """From (N, 3, 3) rotations."""
        rows = usable_rows(times, rotations.sum(axis=(1, 2)))
        quaternions = np.empty((len(rows), 4))
        for start in range(0, len(rows), _BATCH):
            part = slice(start, start + _BATCH)
            quaternions[part] = _quaternions_from_rotations(rotations[rows[part]])
        return cls(times[rows], quaternions)

    @classmethod
    def through_updates(cls, times: np.ndarray, rotations: np.ndarray) -> AttitudeSeries:
        """For a log that repeats an attitude until the next update."""
        every = cls.through(times, rotations)
        if len(every.times) < 2:
            return every
        changes = np.flatnonzero(np.diff(every.quaternions, axis=0).any(axis=1)) + 1
        moments, rows = _updates(every.times, changes, _LONGEST_ATTITUDE_HOLD_S)
        distinct = usable_rows(moments, moments)
        return cls(moments[distinct], every.quaternions[rows[distinct]])

    def at(self, times: np.ndarray) -> np.ndarray:
        """(N, 3, 3) rotations at (N,) times."""
        if len(self.times) < 2:
            only = self.quaternions[0] if len(self.times) else np.full(4, np.nan)
            return rotations_from_quaternions(np.tile(only, (len(times), 1)))
        left, part = _intervals(self.times, times)
        first = self.quaternions[left]
        second = self.quaternions[left + 1]
        cosine = np.einsum("ij,ij->i", first, second)
        angle = np.maximum(np.arccos(np.minimum(np.abs(cosine), 1)), 1e-9)
        towards = np.where(cosine < 0, -1, 1) * np.sin(part * angle)
        between = first * np.sin((1 - part) * angle)[:, None] + second * towards[:, None]
        return rotations_from_quaternions(unit(between))


def usable_rows(times: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The indices of the records that have a value and are later than all before them."""
    rows = np.flatnonzero(np.isfinite(times) & np.isfinite(values))
    return rows[np.diff(np.maximum.accumulate(times[rows]), prepend=-np.inf) > 0]


def covered(
    logged: np.ndarray, times: np.ndarray, margin_s: float, longest_gap_s: float = np.inf
) -> np.ndarray:
    """(N,) True for times within the margin of a logged one, or in a short gap between two."""
    if not len(logged):
        return np.zeros(np.shape(times), dtype=bool)
    after = np.searchsorted(logged, times, side="right")
    since = times - logged.take(after - 1, mode="clip")
    until = logged.take(after, mode="clip") - times
    short = (after > 0) & (after < len(logged)) & (since + until <= longest_gap_s)
    return short | (np.minimum(np.abs(since), np.abs(until)) <= margin_s)


def usual_interval_s(times: np.ndarray) -> float:
    """The median time from one record to the next; NaN where there are not two."""
    steps = np.diff(times)
    return float(np.median(steps[steps > 0])) if (steps > 0).any() else np.nan


def unwrapped(degrees: np.ndarray) -> np.ndarray:
    """(N,) angles with whole turns added, so that none is more than half a turn from the last."""
    rows = np.flatnonzero(np.isfinite(degrees))
    result = np.array(degrees, dtype=float)
    result[rows[1:]] -= 360 * np.cumsum(np.round(np.diff(degrees[rows]) / 360))
    return result


def line_through(lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
    """(M, 2) longitudes and latitudes of a path, with no repeat and no jump at the antimeridian."""
    points = np.column_stack([unwrapped(lon), lat])
    return points[np.diff(points, axis=0, prepend=np.full((1, 2), np.nan)).any(axis=1)]


def rounding_deg(lat: np.ndarray, lon: np.ndarray) -> float:
    """The step to which logged coordinates were rounded. 0 if too fine to matter, or typed."""
    values = np.concatenate([lat[np.isfinite(lat)], lon[np.isfinite(lon)]])
    for decimals in range(3, 7):
        if (np.abs(values - np.round(values, decimals)) < 1e-11).all():
            return 10.0**-decimals if decimals > 3 else 0.0
    return 0.0


def _unwrapped_in_time(times: np.ndarray, degrees: np.ndarray) -> np.ndarray:
    rows = usable_rows(times, degrees)
    result = np.full(len(degrees), np.nan)
    result[rows] = unwrapped(degrees[rows])
    return result


def _one_for_each_fix(times: np.ndarray, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The moments of a receiver's fixes, and a row for each. All rows, if it keeps no beat.

    Under coarse rounding many a fix repeats the last, and only the beat tells of it.
    """
    rows = usable_rows(times, np.abs(places))
    changed = times[rows[1:]][np.diff(places[rows]) != 0]
    interval = usual_interval_s(times[rows])
    for hold in _RECEIVER_HOLDS_S if len(changed) >= _LEAST_CHANGES else ():
        beat = np.exp(2j * np.pi * changed / hold).mean()
        if hold > 1.5 * interval and abs(beat) > _IN_STEP:
            # A fix first shows in the next record, and is read from the one in mid-hold.
            counts = (times[rows] - np.angle(beat) / (2 * np.pi) * hold + interval / 2) / hold
            by_middle = np.argsort(np.abs(counts % 1 - 0.5), kind="stable")
            chosen = by_middle[np.unique(np.floor(counts[by_middle]), return_index=True)[1]]
            return times[rows[chosen]] - counts[chosen] % 1 * hold, rows[chosen]
    return times, np.arange(len(times))


def _updates(
    times: np.ndarray, changes: np.ndarray, longest_hold_s: float
) -> tuple[np.ndarray, np.ndarray]:
    """The moments at which a held value was fresh, and the row that has it for each."""
    hold = interval = usual_interval_s(times)
    if len(changes) >= 2:
        hold = max(interval, min(usual_interval_s(times[changes]), longest_hold_s))
    starts = np.append(0, changes)
    ends = np.append(changes - 1, len(times) - 1)
    seen = _evened(times[changes], hold, interval) if hold > 1.5 * interval else times[changes]
    fresh = np.append(times[0], seen)
    stale = np.append(seen - hold, times[-1])
    # A value that stays for several updates is a halt, and was still true at the last of them.
    halted = (stale - fresh > (_STOPPED_AFTER_HOLDS - 1) * hold) & (ends > starts)
    if hold <= 1.5 * interval:
        halted = ends > starts
        stale = times[ends]
    elif len(changes):
        fresh[0] = min(fresh[0], stale[0])  # the log may begin in the middle of a hold
    moments = np.concatenate([fresh, stale[halted]])
    order = np.argsort(moments, kind="stable")
    return moments[order], np.concatenate([starts, ends[halted]])[order]


def _evened(moments: np.ndarray, hold_s: float, interval_s: float) -> np.ndarray:
    """Steady updates first show in the next record, late by any part of an interval: 3, 2, 3, 2."""
    side = _EVENED_NEIGHBOURS
    if len(moments) <= 2 * side:
        return moments
    windows = np.lib.stride_tricks.sliding_window_view(moments, 2 * side + 1)
    steady = (np.abs(np.diff(windows) - hold_s) < min(1.1 * interval_s, 0.75 * hold_s)).all(axis=1)
    shifts = np.clip(windows.mean(axis=1) - windows[:, side], -interval_s / 2, interval_s / 2)
    return moments + np.pad(shifts * steady, side)


def _knots(times: np.ndarray, values: np.ndarray, step: float) -> tuple[np.ndarray, np.ndarray]:
    changes = np.flatnonzero(np.diff(values)) + 1
    moments, rows = _updates(times, changes, _LONGEST_HOLD_S)
    # A value that stays, then moves by one step, has just crossed the rounding limit between them.
    lengths = np.diff(np.concatenate([[0], changes, [len(times)]]))
    crossing = np.abs(values[changes] - values[changes - 1]) < 1.5 * step
    crossing &= (lengths[:-1] > 1) | (lengths[1:] > 1)
    if not crossing.any():
        return moments, values[rows]
    run = np.searchsorted(changes, rows, side="right")
    entering = rows == np.append(0, changes)[run]
    replaced = np.where(entering, np.append(False, crossing)[run], np.append(crossing, False)[run])
    replaced[[0, -1]] |= crossing[[0, -1]]
    at = changes[crossing]
    moments = np.concatenate([moments[~replaced], (times[at] + times[at - 1]) / 2])
    knots = np.concatenate([values[rows[~replaced]], (values[at] + values[at - 1]) / 2])
    order = np.argsort(moments, kind="stable")
    return _with_ends(
        *_with_turns(moments[order], knots[order], times, values), times, values, step
    )


def _with_turns(
    moments: np.ndarray, knots: np.ndarray, times: np.ndarray, values: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Between two crossings of one limit the path turns, on a parabola within the rounded value."""
    at = np.flatnonzero(np.diff(knots)[1:-1] == 0) + 1
    inner_s, outer_s = moments[at + 1] - moments[at], moments[at + 2] - moments[at - 1]
    middles = moments[at] + inner_s / 2
    half_steps = values[np.searchsorted(times, middles)] - knots[at]
    rises = knots[at] - (knots[at - 1] + knots[at + 2]) / 2
    rises *= inner_s**2 / np.maximum(outer_s**2 - inner_s**2, 1e-9)
    rises = np.clip(rises, *np.sort([0 * half_steps, _HIGHEST_TURN * 2 * half_steps], axis=0))
    sides = np.array([-0.5, 0.0, 0.5])
    where = np.repeat(at + 1, len(sides))
    return (
        np.insert(moments, where, (middles[:, None] + np.outer(inner_s / 2, sides)).ravel()),
        np.insert(knots, where, (knots[at, None] + np.outer(rises, 1 - sides**2)).ravel()),
    )


def _with_ends(
    moments: np.ndarray, knots: np.ndarray, times: np.ndarray, values: np.ndarray, step: float
) -> tuple[np.ndarray, np.ndarray]:
    """Knots at the log's ends too: straight on, if the rounded value there bears that out."""
    straight = (
        MonotoneSpline.through(moments, knots)._extended(times[0], times[-1]).at(times[[0, -1]])
    )
    fits = (np.abs(straight - values[[0, -1]]) <= 0.6 * step) & (len(knots) > 1)
    first, last = np.where(fits, straight, values[[0, -1]])
    inside = (moments > times[0]) & (moments < times[-1])
    return np.r_[times[0], moments[inside], times[-1]], np.r_[first, knots[inside], last]


def _intervals(knots: np.ndarray, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each time, the index of the knot before it, and how far it is towards the next."""
    left = np.clip(np.searchsorted(knots, times, side="right") - 1, 0, len(knots) - 2)
    return left, np.clip((times - knots[left]) / (knots[left + 1] - knots[left]), 0, 1)


def _slopes(times: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Those of the parabola through each three knots, held down so that nothing overshoots."""
    if len(times) < 2:
        return np.zeros(len(times))
    secants = np.diff(values) / np.diff(times)
    before = np.append(secants[0], secants)
    after = np.append(secants, secants[-1])
    most = 3 * np.minimum(np.abs(before), np.abs(after)) * (before * after > 0)
    return np.clip(np.gradient(values, times), -most, most)


def _quaternions_from_rotations(rotations: np.ndarray) -> np.ndarray:
    (a, b, c), (d, e, f), (g, h, i) = np.moveaxis(rotations, 0, -1)
    outer = np.array([
        [1 + a + e + i, h - f, c - g, d - b],
        [h - f, 1 + a - e - i, b + d, c + g],
        [c - g, b + d, 1 - a + e - i, f + h],
        [d - b, c + g, f + h, 1 - a - e + i],
    ])  # fmt: skip
    best = np.argmax(np.einsum("iin->in", outer), axis=0)
    return unit(outer[best, :, np.arange(len(rotations))])
