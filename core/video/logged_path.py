"""A video's cameras as its telemetry tells them, between the entries too."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..geometry.geodesy import Places, offsets_from_places
from ..geometry.trajectory import (
    AttitudeSeries,
    MonotoneSpline,
    PositionSeries,
    covered,
    rounding_deg,
    usable_rows,
    usual_interval_s,
)
from ..geometry.uncertainty import Sigmas
from ..geometry.video_camera import VideoCamera
from ..heights import CameraHeight
from ..heights.altitudes import FlightHeights
from ..notices import Notice
from ..readers.telemetry import Telemetry
from ..settings import Settings
from ..survey.deviations import Accuracy, sigmas_in_force
from ..survey.overrides import pose_from_settings
from .attitudes import NO_YAW, Attitudes
from .lenses import Lenses

COARSE_POSITION = Notice(
    "coarse_position",
    "Positions are logged in steps of {step:.0f} m, so places and speeds are rough. Give the "
    "flight log ({@log}), which is finer.",
)
POSE_GAP = Notice(
    "pose_gap", "The telemetry has a gap here, and the pose is estimated from its two sides."
)
POSE_EXTENDED = Notice(
    "pose_extended",
    "The frame is just outside the telemetry, so its position is carried on and its attitude held.",
)
ONE_POSE = Notice(
    "one_pose",
    "The telemetry has one row, so the camera is taken to stand still. If it moves, add rows.",
)

_METRES_A_DEGREE = 111_000.0  # roughly: only to size the rounding
_COARSE_M = 5.0
_COURSE_OVER_S = 2.0
_DOUBTFUL_REACH_S, _MOST_REACH_S = 0.25, 1.0
_SAME_PHOTO_S = 0.2
_DOUBTFUL_GAP_S, _LONGEST_GAP_S = 2.0, 5.0


@dataclass(frozen=True, eq=False)
class _Coverage:
    """When one quantity is known."""

    rows: np.ndarray
    logged_s: np.ndarray
    interval_s: float
    always: bool  # the one entry of a camera that stands still

    @property
    def reach_s(self) -> float:
        """An entry holds until the next is due, and a little longer when they come quickly."""
        return float(np.fmin(np.maximum(self.interval_s, 0.1), _MOST_REACH_S)) + 1e-3

    def includes(self, times: np.ndarray, gap_s: float = _LONGEST_GAP_S) -> np.ndarray:
        reach_s = np.inf if self.always else self.reach_s
        return covered(self.logged_s, times, reach_s, np.fmax(gap_s, 3 * self.interval_s))


@dataclass(frozen=True, eq=False)
class LoggedPath:
    """All of its parts have a row for each of the telemetry's N entries."""

    telemetry: Telemetry
    times_s: np.ndarray  # (N,) from the video's first frame
    attitudes: Attitudes
    heights: FlightHeights
    lenses: Lenses
    size: tuple[int, int]

    @property
    def span_s(self) -> tuple[float, float]:
        """The times of the first position and of the last."""
        times = self._position_coverage.logged_s
        return (times[0], times[-1]) if len(times) else (0.0, 0.0)

    @cached_property
    def fresh_span_s(self) -> tuple[float, float]:
        """The `span_s`, less the time at its end for which a fix is only repeated."""
        coverage = self._position_coverage
        fixes = (self.telemetry["lat"] + 1j * self.telemetry["lon"])[coverage.rows]
        updates_s = coverage.logged_s[1:][np.diff(fixes) != 0]
        start, end = self.span_s
        is_repeated = len(updates_s) > 1 and end - updates_s[-1] < usual_interval_s(updates_s)
        return start, updates_s[-1] if is_repeated else end

    @cached_property
    def rounding_m(self) -> float:
        return _METRES_A_DEGREE * rounding_deg(self.telemetry["lat"], self.telemetry["lon"])

    @property
    def position_notices(self) -> tuple[Notice, ...]:
        return (COARSE_POSITION.fill(step=self.rounding_m),) if self.rounding_m > _COARSE_M else ()

    def with_course_as_heading(self, settings: Settings) -> LoggedPath:
        """The last resort, where the heading is all that the attitude lacks."""
        if self.attitudes.lacks != (NO_YAW,):
            return self
        over_s = max(_COURSE_OVER_S, self.rounding_m)  # a second for each metre of rounding
        velocities = self.velocities_at(np.nan_to_num(self.times_s), over_s)
        return replace(self, attitudes=self.attitudes.along_course(velocities, settings.yaw_offset))

    def cameras_at(self, times: np.ndarray) -> VideoCamera:
        """NaN stands in the rotation where the pose is not known, and in a lens that is not."""
        known = self._has_pose(times, _LONGEST_GAP_S)
        rotation = np.where(known[:, None, None], self.turning.at(times), np.nan)
        intrinsics = self.intrinsics_at(times)
        intrinsics[~self._lens_coverage.includes(times)] = np.nan
        places = self.route.at(times)
        return VideoCamera(places, rotation, intrinsics, self.size, self.lenses.distortion)

    def intrinsics_at(self, times: np.ndarray) -> np.ndarray:
        return np.column_stack([curve.at(times) for curve in self._intrinsics])

    def places_at(self, times: np.ndarray) -> Places:
        """Known even where the attitude is not. The elevation may be NaN where the rest is not."""
        places = self.route.at(times)
        lat = np.where(self._position_coverage.includes(times), places.lat, np.nan)
        elevation = np.where(self._height_coverage.includes(times), places.elevation, np.nan)
        return Places(lat, places.lon, elevation)

    def places_of_photos(self, times: np.ndarray) -> Places:
        """Where each of the times has an entry of its own, that entry's place as it is logged.

        Between photos that were joined into a video, the drone did not fly in the time shown.
        """
        places = self.route.at(times)
        rows = self.entries_at(times + _SAME_PHOTO_S)
        told = self.telemetry["lat"], self.telemetry["lon"], self.heights.elevation
        own = np.array([each[rows] for each in told])
        is_own = np.isfinite(own).all(axis=0) & (np.abs(self.times_s[rows] - times) < _SAME_PHOTO_S)
        is_own &= self._position_coverage.interval_s > 2 * _SAME_PHOTO_S
        return Places(*np.where(is_own, own, (places.lat, places.lon, places.elevation)))

    def rotations_at(self, times: np.ndarray) -> np.ndarray:
        known = self._attitude_coverage.includes(times)
        return np.where(known[:, None, None], self.turning.at(times), np.nan)

    def velocities_at(self, times: np.ndarray, over_s: float = 1.0) -> np.ndarray:
        """(N, 3) metres a second north, east and down, as a mean over that time."""
        early, late = (np.clip(times + side * over_s / 2, *self.span_s) for side in (-1, 1))
        moves = offsets_from_places(self.route.at(early), self.route.at(late))
        return moves / np.maximum(late - early, 1e-6)[:, None]

    def levels_at(self, times: np.ndarray) -> np.ndarray:
        """(N,) elevations of level ground; NaN where there is none."""
        return np.interp(times, self._level.times, self._level.values)

    def doubts_at(self, times: np.ndarray) -> dict[Notice, np.ndarray]:
        """The warnings that concern only some times, each with its (N,) mask."""
        rows = self.entries_at(times)
        doubts = {notice: mask[rows] for notice, mask in self.heights.doubts.items()}
        start, end = self.span_s
        beyond = np.maximum(start - times, times - end) > _DOUBTFUL_REACH_S
        doubts[ONE_POSE if self.telemetry.stands_still else POSE_EXTENDED] = beyond
        return {**doubts, POSE_GAP: ~self._has_pose(times, _DOUBTFUL_GAP_S)}

    def sigmas_at(self, times: np.ndarray, settings: Settings) -> Sigmas:
        """By the rules for photos, with the rounding of the position added."""
        contradiction = self.telemetry.sigma_angle_deg
        accuracy = Accuracy(
            sigma_position_m=math.hypot(
                Sigmas.position_m, self.rounding_m / math.sqrt(12), self.telemetry.sigma_position_m
            ),
            sigma_yaw_deg=math.hypot(self.attitudes.sigma_yaw_deg, contradiction),
            sigma_tilt_deg=math.hypot(Sigmas.tilt_deg, contradiction),
            sigma_focal_ratio=self.lenses.sigma_ratio,
        )
        rows = self.entries_at(times)

        def of_rows(sigma: np.ndarray | float) -> Any:
            return sigma[rows] if isinstance(sigma, np.ndarray) else sigma

        height = CameraHeight(
            sigma_height_m=of_rows(self.heights.sigma_height_m),
            sigma_ground_m=of_rows(self.heights.sigma_ground_m),
            relief_ratio=self.heights.relief_ratio,
        )
        return sigmas_in_force(accuracy, pose_from_settings(settings), height)

    def entries_at(self, times: np.ndarray) -> np.ndarray:
        """(N,) the last entry with a height at each time, or else the first."""
        coverage = self._height_coverage
        if not len(coverage.rows):
            return np.zeros(len(times), dtype=int)
        latest = np.searchsorted(coverage.logged_s, times, "right") - 1
        return coverage.rows.take(latest, mode="clip")

    def _has_pose(self, times: np.ndarray, gap_s: float) -> np.ndarray:
        parts = (self._position_coverage, self._attitude_coverage, self._height_coverage)
        return np.all([part.includes(times, gap_s) for part in parts], axis=0)

    def _coverage(self, values: np.ndarray) -> _Coverage:
        times = self.times_s
        rows = usable_rows(times, values)
        if len(rows) == len(times):
            return self._whole_coverage
        interval_s = usual_interval_s(times[rows] if len(rows) > 2 else times)
        return _Coverage(rows, times[rows], interval_s, self.telemetry.stands_still)

    @cached_property
    def _whole_coverage(self) -> _Coverage:
        """Shared by all that every entry tells."""
        times = self.times_s
        rows = np.arange(len(times))
        return _Coverage(rows, times, usual_interval_s(times), self.telemetry.stands_still)

    @cached_property
    def _position_coverage(self) -> _Coverage:
        return self._coverage(self.telemetry["lat"])

    @cached_property
    def _attitude_coverage(self) -> _Coverage:
        return self._coverage(np.where(self.attitudes.are_known, 0.0, np.nan))

    @cached_property
    def _height_coverage(self) -> _Coverage:
        return self._coverage(self._elevation)

    @cached_property
    def _lens_coverage(self) -> _Coverage:
        return self._coverage(self.lenses.intrinsics[:, 0])

    @cached_property
    def _elevation(self) -> np.ndarray:
        """With none known, the camera is put at 0: metric depth still gives places."""
        elevation = self.heights.elevation
        return elevation if np.isfinite(elevation).any() else np.zeros(len(elevation))

    @cached_property
    def route(self) -> PositionSeries:
        places = Places(self.telemetry["lat"], self.telemetry["lon"], self._elevation)
        reach_s = self._position_coverage.reach_s
        return PositionSeries.through_updates(
            self.times_s, places, reach_s, not self.telemetry.is_typed
        )

    @cached_property
    def turning(self) -> AttitudeSeries:
        return AttitudeSeries.through_updates(self.times_s, self.attitudes.rotations)

    @cached_property
    def _intrinsics(self) -> list[MonotoneSpline]:
        return [_through_changes(self.times_s, values) for values in self.lenses.intrinsics.T]

    @cached_property
    def _level(self) -> MonotoneSpline:
        level = self.heights.level
        if level is not None and np.ptp(level) > 0 and np.isfinite(self.times_s).any():
            return MonotoneSpline.through(self.times_s, level)
        return MonotoneSpline(
            np.zeros(1), np.full(1, np.nan if level is None else level[0]), np.zeros(1)
        )


def _through_changes(times: np.ndarray, values: np.ndarray) -> MonotoneSpline:
    """Of a value that seldom changes, only the ends of each steady stretch are kept."""
    rows = usable_rows(times, values)
    changes = np.diff(values[rows], prepend=np.nan, append=np.nan) != 0
    rows = rows[changes[:-1] | changes[1:]]
    return MonotoneSpline.through(times[rows], values[rows])


def sigmas_of_row(sigmas: Sigmas, row: int) -> Sigmas:
    """Plain numbers, from deviations that are each one number or (N,)."""
    values = {name: np.asarray(value) for name, value in vars(sigmas).items()}
    return Sigmas(**{name: (v[row] if v.ndim else v).item() for name, v in values.items()})
