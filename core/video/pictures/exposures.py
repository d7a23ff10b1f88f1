"""Key frames as the exposures that an alignment starts from."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...alignment.observations import ALTITUDE, FOCAL, HEADING, HEIGHT, TILT, Exposure
from ...alignment.starting_values import with_stale_fixes
from ...geometry.attitude import rotation_from_angles
from ...geometry.camera import Camera
from ...geometry.geodesy import Places, offsets_from_places, places_from_offsets
from ...geometry.lens import Brown, Fisheye, Lens
from ...geometry.trajectory import MonotoneSpline, unwrapped
from ...geometry.uncertainty import Sigmas
from ...heights.altitudes import altimeter_gaps_m
from ...settings import Settings
from ..lenses import pixels_per_equivalent_mm
from ..logged_path import LoggedPath, sigmas_of_row
from .clock import ClockOffset, clock_offset, sure_velocities
from .initial_poses import Chain, InitialPoses

_USUAL_EQUIVALENT_MM = 26.0
_GUESSED_HEIGHT_M = 60.0
_LEAST_HEIGHT_M = 1.0
#: A parabola through the fixes within these times (Savitzky-Golay), which keeps a turn's shape.
_SMOOTHING_S = np.linspace(-0.6, 0.6, 37)
_SMOOTHING_WEIGHTS = np.linalg.pinv(np.vander(_SMOOTHING_S, 3))[-1]
_SURVEY_SPEED_MS, _PHOTO_INTERVALS_S = 10.0, (2.0, 10.0)
_MOST_ACCELERATION = 10.0  # m/s², so that a position which is only carried on hardly counts
_SIGMA_GUESSED_FOCAL = 0.3
#: How far apart the clocks usually are: of subtitles, and of a log that is placed by its flag.
_SIGMA_SUBTITLES_S, _SIGMA_LOG_S = 0.25, 1.0
_CLOCK_DRIFT_S = 0.05  # from one part of a video to another
_LONGEST_OVERHANG_S = 0.1
_SIGMA_GUESSED_YAW_DEG, _SIGMA_GUESSED_TILT_DEG = 90.0, 10.0


@dataclass(frozen=True, eq=False)
class KeyFixes:
    """Where the telemetry puts K key frames."""

    places: Places
    velocities: np.ndarray  # (K,) metres a second north + i·east
    overhangs_s: np.ndarray  # (K,) for how long a position was only carried on


@dataclass(frozen=True, eq=False)
class Start:
    """What has been found so far of the values that the telemetry lacks."""

    rotations: np.ndarray  # (K, 3, 3)
    focal_factor: float = 1.0
    height_m: float = _GUESSED_HEIGHT_M
    clock_offset_s: float = 0.0
    distortion: Brown | Fisheye | None = None  # in place of the logged one
    is_on_gimbal: bool = False
    fixes: KeyFixes | None = None  # in place of those logged near each key frame
    #: By how much the adjustment may still move the clock offset. It may not where the positions
    #: are coarse, as it would take their rounding for one.
    clock_sigma_s: float = 0.0


@dataclass(frozen=True, eq=False)
class LoggedFrames:
    """What the telemetry and the settings tell of K key frames, in pixels of the decoded size."""

    logged: LoggedPath
    settings: Settings
    times_s: np.ndarray
    size: tuple[int, int]
    is_followed: bool  # from each to the next, and not photos that were joined into a video
    is_first: bool = True  # among the parts of the video
    known_clock: ClockOffset | None = None  # as another part has measured it

    @property
    def has_yaw(self) -> bool:
        if self.settings.yaw is not None and self.is_followed:
            return self.is_first  # one heading can hold only for the first frame
        attitudes = self.logged.attitudes
        return bool(np.isfinite(attitudes.angles.yaw).any()) and not attitudes.is_course

    @property
    def has_pitch(self) -> bool:
        return bool(np.isfinite(self.logged.attitudes.angles.pitch).any())

    @property
    def has_focal(self) -> bool:
        return not self.logged.lenses.lacks

    @property
    def has_height(self) -> bool:
        return not self.logged.heights.lacks

    @property
    def expected_clock(self) -> ClockOffset:
        if self.known_clock:
            return self.known_clock._replace(sigma_s=max(self.known_clock.sigma_s, _CLOCK_DRIFT_S))
        return ClockOffset(
            0.0, _SIGMA_LOG_S if self.logged.telemetry.is_log else _SIGMA_SUBTITLES_S
        )

    def clock_from(
        self, times_s: np.ndarray, seen: np.ndarray, runs: np.ndarray, near_s: float
    ) -> ClockOffset:
        """From the (N,) track that the pictures show. The offset is roughly `near_s`."""
        rows = self.overhangs_s(times_s + near_s) < _LONGEST_OVERHANG_S
        seconds, sigma_s = self.expected_clock
        return clock_offset(
            times_s[rows],
            seen[rows],
            runs[rows],
            self.track_at,
            sigma_s,
            seconds,
            self.logged.rounding_m,
        )

    def key_fixes(self, clock_offset_s: float) -> KeyFixes:
        times_s = self.times_s + clock_offset_s
        if not self.is_followed:
            zeros = np.zeros(len(times_s))
            return KeyFixes(self.fixes_at(times_s), zeros, zeros)
        velocities = self.logged.velocities_at(times_s, 2.0) @ (1, 1j, 0)
        return KeyFixes(self.fixes_at(times_s), velocities, self.overhangs_s(times_s))

    def fixes_at(self, times_s: np.ndarray) -> Places:
        """Continuous video has far more fixes than key frames, so their noise is averaged out."""
        if not self.is_followed:
            return self.logged.places_of_photos(times_s)
        fixes = self._unsmoothed(times_s)
        around = offsets_from_places(fixes, self._unsmoothed(times_s + _SMOOTHING_S[:, None]))
        return places_from_offsets(fixes, np.tensordot(_SMOOTHING_WEIGHTS, around, 1))

    def _unsmoothed(self, times_s: np.ndarray) -> Places:
        """Past the telemetry's ends, the aircraft is taken to fly straight on."""
        within = np.clip(times_s, *self.logged.span_s)
        first, last = self._end_velocities
        beyond_s = (times_s - within)[..., None]
        moves = beyond_s * np.where(beyond_s < 0, first, last)
        return places_from_offsets(self.logged.route.at(within), moves)

    @cached_property
    def _end_velocities(self) -> np.ndarray:
        return self.logged.velocities_at(np.array(self.logged.span_s))

    def overhangs_s(self, times_s: np.ndarray) -> np.ndarray:
        """(N,) how long before the first fix, or after the last new one, each of the times is."""
        first, last = self.logged.fresh_span_s
        return np.maximum(np.maximum(first - times_s, times_s - last), 0)

    def track_at(self, times_s: np.ndarray) -> np.ndarray:
        """(N,) metres north + i·east of the first key frame's fix."""
        return offsets_from_places(self.origin, self.fixes_at(times_s)) @ (1, 1j, 0)

    @cached_property
    def origin(self) -> Places:
        return self.fixes_at(self.times_s[:1]).take(0)

    def intrinsics_at(self, times_s: np.ndarray) -> np.ndarray:
        """(N, 4) as logged, or else of the usual wide lens."""
        size = self.logged.size
        # The decoded size is rounded, so its pixels are not quite square.
        scale = np.tile(np.divide(self.size, size), 2)
        if self.has_focal:
            return self.logged.intrinsics_at(times_s) * scale
        focal = _USUAL_EQUIVALENT_MM * pixels_per_equivalent_mm(size)
        focals = focal, focal * self.logged.lenses.pixel_aspect
        return np.tile([*focals, size[0] / 2, size[1] / 2], (len(times_s), 1)) * scale

    def chain(self, homographies: np.ndarray, clock_offset_s: float) -> Chain:
        times_s = self.times_s + clock_offset_s
        fixes = self.fixes_at(times_s)
        moves = offsets_from_places(fixes.take(slice(-1)), fixes.take(slice(1, None)))
        heights_m = fixes.elevation - self._levels(fixes, times_s)
        return Chain(homographies, self.intrinsics_at(self.times_s), moves, heights_m)

    def start(self, initial: InitialPoses | None, clock_offset_s: float = 0.0) -> Start:
        """The logged angles, with those of the `initial` poses where there are none."""
        yaw, pitch, roll = (
            MonotoneSpline.through(self.logged.times_s, unwrapped(angles)).at(
                self.times_s + clock_offset_s
            )
            for angles in self.logged.attitudes.angles
        )
        if initial is None:
            logged = np.nan_to_num(yaw), np.nan_to_num(pitch, nan=-90.0), np.nan_to_num(roll)
            return Start(rotation_from_angles(*logged))
        if not self.has_yaw:
            yaw = initial.yaw
        elif self.settings.yaw is not None:
            yaw = yaw + initial.turns
        if not self.has_pitch:
            rotations = initial.rotations(yaw)
        elif self.has_yaw and self.settings.yaw is None:
            rotations = self.logged.turning.at(self.times_s + clock_offset_s)
        else:
            rotations = rotation_from_angles(yaw, pitch, np.nan_to_num(roll))
        height_m = float(np.nan_to_num(initial.height_m, nan=_GUESSED_HEIGHT_M))
        return Start(rotations, initial.focal_factor, height_m, clock_offset_s)

    def restart(self, start: Start, fitted: Sequence[Exposure], aligned: np.ndarray) -> Start:
        """From a first fit. Where the height is logged, it is the focal length that was wrong."""
        before = self.exposures(start)
        chosen = [(before[at], fitted[at]) for at in np.flatnonzero(aligned)]
        zoom = np.median([new.camera.lens.fx / old.camera.lens.fx for old, new in chosen])
        rise = np.median([new.height_m / old.height_m for old, new in chosen])
        if not self.has_height:
            start = replace(start, height_m=start.height_m * rise)
        elif not self.has_focal:
            zoom /= rise
        if not self.has_focal:
            start = replace(start, focal_factor=start.focal_factor * zoom)
        if self.has_yaw and self.has_pitch:
            return start
        rotations = np.array([exposure.camera.rotation for exposure in fitted])
        return replace(
            start, rotations=np.where(aligned[:, None, None], rotations, start.rotations)
        )

    def exposures(self, start: Start) -> list[Exposure]:
        times_s = self.times_s + start.clock_offset_s
        key_fixes = start.fixes or self.key_fixes(start.clock_offset_s)
        fixes = key_fixes.places
        track = offsets_from_places(self.origin, fixes) @ (1, 1j, 0)
        velocities = sure_velocities(track, key_fixes.velocities)
        speeds = np.abs(velocities)
        levels = self._levels(fixes, times_s)
        if not self.has_height:
            levels = np.full(len(levels), np.median(fixes.elevation) - start.height_m)
        levels = np.fmin(levels, fixes.elevation - _LEAST_HEIGHT_M)
        intrinsics = self.intrinsics_at(self.times_s) * ((start.focal_factor,) * 2 + (1, 1))
        sigmas = self._sigmas(times_s, key_fixes.overhangs_s)
        distortion = start.distortion or self.logged.lenses.distortion
        taken_s = self.times_s if self.is_followed else _likely_times_s(self.times_s, fixes)
        gaps_m = self._altimeter_gaps_m(times_s)
        exposures = [
            Exposure(
                Camera(
                    fixes.take(at),
                    start.rotations[at],
                    Lens(*self.size, fx, fy, cx, cy, distortion),
                ),
                float(levels[at]),
                sigmas[at],
                terrain=self.logged.heights.terrain,
                travel=complex(velocities[at] / max(speeds[at], 1e-9)),
                speed=float(speeds[at]),
                time_s=float(taken_s[at]),
                guessed=self._guessed,
                altimeter_gap_m=float(gaps_m[at]),
                is_followed=self.is_followed,
                is_on_gimbal=start.is_on_gimbal,
                sigma_clock_s=0.0 if self.logged.position_notices else start.clock_sigma_s,
            )
            for at, (fx, fy, cx, cy) in enumerate(intrinsics.tolist())
        ]
        return exposures if self.is_followed else with_stale_fixes(exposures)

    @property
    def _guessed(self) -> frozenset[str]:
        # An altitude alone may be an ordinary GPS's, as it is in photos that have no other.
        has_altitude = self.has_height or (
            self.is_followed and np.isfinite(self.logged.heights.elevation).any()
        )
        known = {
            HEADING: self.has_yaw,
            TILT: self.has_pitch,
            HEIGHT: self.has_height,
            ALTITUDE: has_altitude,
            FOCAL: self.has_focal,
        }
        return frozenset(name for name, is_known in known.items() if not is_known)

    def _altimeter_gaps_m(self, times_s: np.ndarray) -> np.ndarray:
        """Continuous video is fitted in parts that are too short for an altimeter to drift."""
        if self.is_followed:
            return np.zeros(len(times_s))
        telemetry = self.logged.telemetry
        readings = self.logged.heights.elevation, telemetry["altitude"], telemetry["height"]
        return altimeter_gaps_m(*(each[self.logged.entries_at(times_s)] for each in readings))

    def _levels(self, fixes: Places, times_s: np.ndarray) -> np.ndarray:
        terrain = self.logged.heights.terrain
        if terrain is None:
            return self.logged.levels_at(times_s)
        under = terrain.elevation_at(fixes.lat, fixes.lon)
        return MonotoneSpline.through(self.times_s, under).at(self.times_s)

    def _sigmas(self, times_s: np.ndarray, overhangs_s: np.ndarray) -> list[Sigmas]:
        sigmas = self.logged.sigmas_at(times_s, self.settings)
        if self.is_followed:
            unlogged_m = _MOST_ACCELERATION * overhangs_s**2
            position_m, height_m = sigmas.position_m + unlogged_m, sigmas.height_m + unlogged_m
            sigmas = replace(sigmas, position_m=position_m, height_m=height_m)
        if not self.has_yaw:
            sigmas = replace(sigmas, yaw_deg=_SIGMA_GUESSED_YAW_DEG)
        if not self.has_pitch:
            sigmas = replace(sigmas, tilt_deg=_SIGMA_GUESSED_TILT_DEG)
        if not self.has_focal:
            sigmas = replace(sigmas, focal_ratio=_SIGMA_GUESSED_FOCAL)
        return [sigmas_of_row(sigmas, row) for row in range(len(times_s))]


def _likely_times_s(shown_s: np.ndarray, fixes: Places) -> np.ndarray:
    """Photos are shown faster than they were taken, so the times are stretched to a usual speed."""
    if len(shown_s) < 2:
        return shown_s
    steps = offsets_from_places(fixes.take(slice(-1)), fixes.take(slice(1, None)))
    taken_s = np.clip(
        np.median(np.linalg.norm(steps, axis=1)) / _SURVEY_SPEED_MS, *_PHOTO_INTERVALS_S
    )
    return shown_s * max(taken_s / np.median(np.diff(shown_s)), 1.0)
