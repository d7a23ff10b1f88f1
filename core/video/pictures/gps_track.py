"""The GPS track beside the track that the pictures show, frame by frame.

Their difference changes slowly however the aircraft moves. So it can be averaged over all the fixes
between the key frames, which takes out their noise and rounding and cuts no corner.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...geometry.geodesy import Places, offsets_from_places, places_from_offsets
from ..aligned_path import AlignedPath
from .clock import ClockOffset, clock_offset
from .exposures import KeyFixes, LoggedFrames

_SAMPLE_S = 0.1
_LEAST_REACH_S = 0.6
_LEAST_LOGGED = 0.1  # of the weight that a key frame's fixes would have with none missing


@dataclass(frozen=True, eq=False)
class SeenTrack:
    """Where the pictures show the camera at N times."""

    times_s: np.ndarray
    places: Places
    runs: np.ndarray  # (N,) labels, equal for as long as the pictures were followed

    @classmethod
    def of(cls, path: AlignedPath) -> SeenTrack:
        runs = np.cumsum(np.diff(path.times_s, prepend=-np.inf) > 1.5 * path.step_s)
        rows = slice(None, None, max(round(_SAMPLE_S / path.step_s), 1))
        return cls(path.times_s[rows], path.cameras.position.take(rows), runs[rows])

    def clock(self, frames: LoggedFrames, near_s: float) -> ClockOffset:
        rows = frames.overhangs_s(self.times_s + near_s) == 0
        seen = offsets_from_places(frames.origin, self.places.take(rows)) @ (1, 1j, 0)
        return clock_offset(
            self.times_s[rows], seen, self.runs[rows], frames.track_at, frames.clock_sigma_s
        )

    def key_fixes(self, frames: LoggedFrames, keys: Places, offset_s: float) -> KeyFixes:
        """For key frames at those (K,) places. Each fix counts for the two key frames round it."""
        logged_s = self.times_s + offset_s
        gaps_m = offsets_from_places(self.places, frames.logged.route.at(logged_s))
        is_usable = frames.overhangs_s(logged_s) == 0

        apart_s = np.maximum(np.diff(frames.times_s), _LEAST_REACH_S)
        before_s, after_s = (np.pad(apart_s, ends, "edge")[:, None] for ends in ((1, 0), (0, 1)))
        since_s = self.times_s - frames.times_s[:, None]
        weights = np.maximum(1 - np.maximum(-since_s / before_s, since_s / after_s), 0)
        nearest = np.abs(since_s).argmin(axis=1)
        weights *= self.runs == self.runs[nearest, None]
        is_told = (weights * is_usable).sum(axis=1) > _LEAST_LOGGED * (before_s + after_s)[
            :, 0
        ] / 2 / _SAMPLE_S
        seen = offsets_from_places(frames.origin, self.places) @ (1, 1j, 0)
        velocities = _slopes(since_s, seen, weights)
        weights *= is_usable
        weights /= np.maximum(weights.sum(axis=1, keepdims=True), 1e-9)

        alone = frames.key_fixes(offset_s)
        moves_m = offsets_from_places(alone.places, keys) + weights @ gaps_m
        return KeyFixes(
            places_from_offsets(alone.places, moves_m * is_told[:, None]),
            np.where(is_told, velocities, alone.velocities),
            alone.overhangs_s * ~is_told,
        )


def _slopes(since_s: np.ndarray, values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """(K,) of parabolas through the (N,) values, by (K, N) times and weights, at the time 0."""
    powers = since_s[..., None] ** np.arange(3)
    weighted = (powers * weights[..., None]).swapaxes(1, 2)
    return (np.linalg.pinv(weighted @ powers) @ (weighted @ values)[..., None])[:, 1, 0]
