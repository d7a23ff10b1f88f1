"""The GPS track beside the track that the pictures show, frame by frame.

Their difference changes slowly however the aircraft moves. So it can be averaged over all the fixes
between the key frames, which takes out their noise and rounding and cuts no corner.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...geometry.geodesy import Places, offsets_from_places, places_from_offsets
from ...geometry.trajectory import PositionSeries, covered
from ..aligned_path import AlignedPath
from .clock import ClockOffset
from .exposures import KeyFixes, LoggedFrames

_SAMPLE_S = 0.1
_LEAST_REACH_S, _VELOCITY_REACH_S = 0.6, 1.5
_LEAST_SAMPLES = 2.0  # by their weights


@dataclass(frozen=True, eq=False)
class SeenTrack:
    """Where the pictures show the camera at N times, in the part that has these K key `frames`."""

    frames: LoggedFrames
    times_s: np.ndarray
    places: Places
    runs: np.ndarray  # (N,) labels, equal for as long as the pictures were followed

    @classmethod
    def of(cls, frames: LoggedFrames, path: AlignedPath, groups: np.ndarray) -> SeenTrack:
        """The (K,) `groups` are equal for key frames that are tied."""
        runs = groups[np.searchsorted(frames.times_s, path.times_s + path.step_s / 2) - 1]
        rows = slice(None, None, max(round(_SAMPLE_S / path.step_s), 1))
        return cls(frames, path.times_s[rows], path.cameras.position.take(rows), runs[rows])

    def clock(self, near_s: float) -> ClockOffset:
        return self.frames.clock_from(self.times_s, self._on_map, self.runs, near_s)

    def key_fixes(self, keys: Places, offset_s: float) -> KeyFixes:
        """For key frames that the pictures show at those (K,) places."""
        logged_s = self.times_s + offset_s
        gaps_m = self._gaps_m(offset_s)
        since_s = self.times_s - self.frames.times_s[:, None]
        velocities = _slopes(since_s, self._on_map, self._weights(since_s, _VELOCITY_REACH_S))
        weights = self._weights(since_s, _LEAST_REACH_S) * (self.frames.overhangs_s(logged_s) == 0)
        totals = weights.sum(axis=1)
        is_told = totals > _LEAST_SAMPLES
        alone = self.frames.key_fixes(offset_s)
        moves_m = offsets_from_places(alone.places, keys)
        moves_m += weights @ gaps_m / np.maximum(totals, _LEAST_SAMPLES)[:, None]
        return KeyFixes(
            places_from_offsets(alone.places, moves_m * is_told[:, None]),
            np.where(velocities != 0, velocities, alone.velocities),
            alone.overhangs_s * ~is_told,
        )

    def _gaps_m(self, offset_s: float) -> np.ndarray:
        """(N, 3) to the GPS track, at the nearest fix, as a curve through fixes is only a guess."""
        route = self.frames.logged.route
        fixes_s = np.union1d(route.lat.times, route.lon.times)
        fixes_s = fixes_s[self.frames.overhangs_s(fixes_s) == 0] - offset_s
        times_s = self.times_s
        if len(fixes_s):
            nearest_s = fixes_s[np.searchsorted((fixes_s[1:] + fixes_s[:-1]) / 2, times_s)]
            is_near = np.abs(nearest_s - times_s) < _LEAST_REACH_S
            is_near &= covered(times_s, nearest_s, 0.0, _LEAST_REACH_S)
            times_s = np.where(is_near, nearest_s, times_s)
        seen = PositionSeries.through(self.times_s, self.places).at(times_s)
        return offsets_from_places(seen, route.at(times_s + offset_s))

    @property
    def _on_map(self) -> np.ndarray:
        """(N,) metres north + i·east."""
        return offsets_from_places(self.frames.origin, self.places) @ (1, 1j, 0)

    def _weights(self, since_s: np.ndarray, least_s: float) -> np.ndarray:
        """(K, N) that fall from 1 at each key frame to 0 at the next, so that all fixes count."""
        apart_s = np.maximum(np.diff(self.frames.times_s), least_s)
        before_s, after_s = (np.pad(apart_s, ends, "edge")[:, None] for ends in ((1, 0), (0, 1)))
        weights = np.maximum(1 - np.maximum(-since_s / before_s, since_s / after_s), 0)
        nearest = np.abs(since_s).argmin(axis=1)
        is_on_track = np.abs(since_s).min(axis=1, keepdims=True) < _LEAST_REACH_S / 2
        return weights * is_on_track * (self.runs == self.runs[nearest, None])


def _slopes(since_s: np.ndarray, values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """(K,) at the time 0, of parabolas through the (N,) values, by (K, N) times and weights."""
    powers = since_s[..., None] ** np.arange(3)
    weighted = (powers * weights[..., None]).swapaxes(1, 2)
    return (np.linalg.pinv(weighted @ powers) @ (weighted @ values)[..., None])[:, 1, 0]
