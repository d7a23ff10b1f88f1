"""The velocity of tracked objects, from their places in time."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .geodesy import Places, offsets_from_places
from .trajectory import usual_interval_s

_LONG_GAP_S = 1.0
_LONG_GAP_INTERVALS = 3.0
_STILL_MS = 0.01


@dataclass(frozen=True, eq=False)
class Motion:
    """NaN for a point with no place or no track, and for one that has no neighbour in time."""

    velocity: np.ndarray  # (N, 3) north, east and down, in metres a second
    #: The rows of each unbroken stretch of a track, in order of time, one stretch after another.
    order: np.ndarray
    starts: np.ndarray  # where in `order` each stretch starts
    noise_ms: np.ndarray  # (N,) deviation of the speed that the scatter of the places causes
    windows: np.ndarray  # (2, len(order)) where in `order` each point's window starts and ends

    @property
    def speed_ms(self) -> np.ndarray:
        """Over the ground."""
        return np.hypot(self.velocity[:, 0], self.velocity[:, 1])

    @property
    def course(self) -> np.ndarray:
        bearing = np.degrees(np.arctan2(self.velocity[:, 1], self.velocity[:, 0]))
        with np.errstate(invalid="ignore"):  # older numpy warns about the remainder of NaN
            return np.where(self.speed_ms > _STILL_MS, np.round(bearing, 2) % 360, np.nan)

    def window_mean(self, values: np.ndarray) -> np.ndarray:
        """(N,) means of (N,) values over the points that each velocity was taken from."""
        means = np.full(len(values), np.nan)
        totals = np.append(0, np.cumsum(values[self.order]))
        first, last = self.windows
        means[self.order] = (totals[last + 1] - totals[first]) / (last + 1 - first)
        return means

    def window_span(self, times: np.ndarray) -> np.ndarray:
        """(N,) from the first to the last of the points that each velocity was taken from."""
        spans = np.full(len(times), np.nan)
        first, last = times[self.order[self.windows]]
        spans[self.order] = np.where(last > first, last - first, np.nan)
        return spans

    def stretches(self) -> list[np.ndarray]:
        return np.split(self.order, self.starts[1:]) if len(self.order) else []


def motion_from_places(
    tracks: np.ndarray, times: np.ndarray, places: Places, window_s: float
) -> Motion:
    """Central differences by time, averaged over the window, and never across a long gap.

    `tracks` is (N,) integers, negative for a point that belongs to none.
    """
    order = _in_order(tracks, times, np.isfinite(places.lat + times) & (tracks >= 0))
    velocity = np.full((len(tracks), 3), np.nan)
    if not len(order):
        return Motion(velocity, order, order, velocity[:, 0], np.zeros((2, 0), dtype=int))
    steps_s = np.diff(times[order])
    same = np.diff(tracks[order]) == 0
    usual = usual_interval_s(np.cumsum(np.append(0, steps_s[same])))
    joined = same & (steps_s <= np.fmax(_LONG_GAP_S, _LONG_GAP_INTERVALS * usual) + 1e-6)
    # One clock and one odometer run through all stretches, with a pause that no window spans.
    clock = np.cumsum(np.append(0, np.where(joined, steps_s, window_s + 1)))
    way = np.cumsum(np.vstack([np.zeros(3), _steps_m(places.take(order), joined)]), axis=0)
    starts = np.flatnonzero(np.append(True, ~joined))
    stretch = np.cumsum(np.append(0, ~joined))
    first = np.searchsorted(clock, clock - window_s / 2 - 1e-6)
    last = np.searchsorted(clock, clock + window_s / 2 + 1e-6, side="right") - 1
    before = np.maximum(first - 1, starts[stretch])
    after = np.minimum(last + 1, np.append(starts[1:], len(order))[stretch] - 1)
    # The differences of a window, each weighed by its own span, add up to these two chords.
    span = clock[after] - clock[first] + clock[last] - clock[before]
    span[after == before] = np.nan
    velocity[order] = (way[after] - way[first] + way[last] - way[before]) / span[:, None]
    noise_ms = np.full(len(tracks), np.nan)
    ends = np.sqrt(2 + 2.0 * (first != last))  # the places that do not cancel out of the chords
    noise_ms[order] = _scatter_m(clock, way, joined, stretch) * ends / span
    return Motion(velocity, order, starts, noise_ms, np.array([before, after]))


def _scatter_m(
    clock: np.ndarray, way: np.ndarray, joined: np.ndarray, stretch: np.ndarray
) -> np.ndarray:
    """(N,) deviation along one axis, from how each stretch's places stray from their neighbours."""
    inner = joined[:-1] & joined[1:]
    part = ((clock[1:-1] - clock[:-2]) / (clock[2:] - clock[:-2]))[:, None]
    strays = way[1:-1, :2] - way[:-2, :2] * (1 - part) - way[2:, :2] * part
    variances = (strays**2 / (1 + part**2 + (1 - part) ** 2)).mean(axis=1)
    owners = stretch[1:-1][inner]
    count = stretch[-1] + 1
    usual = np.median(variances[inner]) if inner.any() else 0.0
    # One sample of the usual variance steadies the estimate of a short stretch.
    totals = np.bincount(owners, variances[inner], count) + usual
    return np.sqrt(totals / (np.bincount(owners, minlength=count) + 1))[stretch]


def _in_order(tracks: np.ndarray, times: np.ndarray, usable: np.ndarray) -> np.ndarray:
    """The usable rows by track and time. Of a track's points at one time, only the first."""
    rows = np.flatnonzero(usable)
    rows = rows[np.lexsort((times[rows], tracks[rows]))]
    repeats = (np.diff(tracks[rows]) == 0) & (np.diff(times[rows]) == 0)
    return np.delete(rows, np.flatnonzero(repeats) + 1)


def _steps_m(places: Places, joined: np.ndarray) -> np.ndarray:
    steps = offsets_from_places(places.take(slice(-1)), places.take(slice(1, None)))
    steps[:, 2] = -np.diff(places.elevation)
    return steps * joined[:, None]
