"""A survey's photos as exposures, with a guess for each value that their tags lack."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import GroundpinError
from ..flights import times_in_seconds
from ..geometry.camera import Camera
from ..geometry.geodesy import Places, offsets_from_places, places_from_offsets
from ..geometry.level import LevelGround
from ..heights.altitudes import altimeter_gaps_m
from ..messages import joined
from ..notices import Notice
from ..photo import Photo, Pose
from ..settings import Settings
from ..survey.overrides import merged
from ..survey.shot import Shot
from ..survey.survey import Survey, survey_from_photos
from .observations import (
    ALTITUDE,
    FOCAL,
    HEADING,
    HEIGHT,
    POSITION,
    STALE,
    TILT,
    Exposure,
    positions,
    rows_by_value,
)
from .travel import rows_in_time_order, with_travel

_GRID = np.stack(np.meshgrid(*[np.linspace(0.1, 0.9, 5)] * 2), axis=-1).reshape(-1, 2)
_LEAST_HEIGHT_M = 1.0
_USUAL_HEIGHT_M = 60.0
_GUESSED_HEIGHTS_M = (20.0, 300.0)
_STEPS_IN_A_PHOTO = 4.0  # an overlap of 75%
_LEAST_STEP_M = 1.0
_LONGEST_WAIT_S = 60.0  # from a photo with no position to one that has one
_LEAST_POSITION_SIGMA_M = 20.0
_GUESSED_TILT_DEG = 20.0
_USUAL_FOCAL_IN_WIDTHS = 0.8  # a 28 mm lens on 35 mm film
_SAME_ZOOM = 0.025
_LOOKS_DOWN_DEG = -30.0
_ONE_MOMENT_S = 1.0  # clocks count whole seconds
_LEAST_FLIGHT, _LEAST_TRACK_M = 4, 20.0  # photos and metres that can show an angle by themselves
_GUESSES = {"lat": POSITION, "yaw": HEADING, "pitch": TILT, "focal_px": FOCAL, "height": HEIGHT}
_SOLVED_FOR = {"no_yaw", "no_pitch", "no_height", "no_lens"}


def exposures_from_survey(survey: Survey) -> tuple[list[Shot], list[Exposure]]:
    """The shots that can be aligned, and an exposure for each."""
    guesses, guessed = _guesses(survey)
    poses = {path: merged(survey.poses.get(path), pose) for path, pose in guesses.items()}
    start = survey
    if poses:
        poses = {**survey.poses, **poses}
        start = survey_from_photos(survey.photos, survey.settings, poses, survey.overrides)
    if not any(shot.view for shot in start.shots):
        raise GroundpinError(joined(["No photo can be used.", *unusable_report(survey)], "\n"))
    shots = []
    exposures = []
    times_s = times_in_seconds(survey.photos)
    rows = zip(survey.shots, start.shots, _camera_flights(survey, start), times_s, guessed)
    for shot, started, flight, time_s, names in rows:
        if exposure := _exposure(started, frozenset(names)):
            shots.append(shot)
            exposures.append(replace(exposure, flight=flight, time_s=float(time_s)))
    if not exposures:
        raise GroundpinError(
            "The terrain model has no heights under these photos. Use another, or level ground."
        )
    exposures = _with_altimeter_gaps(exposures, [shot.photo for shot in shots])
    return shots, with_travel(with_stale_fixes(_with_one_guessed_level(exposures)))


def unusable_report(survey: Survey, aligning: Sequence[Shot] = ()) -> list[str]:
    """Why each shot with no view, but for those that are being aligned, cannot be used."""
    known = set(aligning)
    shots = [shot for shot in survey.shots if not shot.view and shot not in known]
    return survey.report([replace(shot, lacks=_unsolved(shot), notices=()) for shot in shots])


def _unsolved(shot: Shot) -> tuple[Notice, ...]:
    return tuple(lack for lack in shot.lacks if lack.code not in _SOLVED_FOR) or shot.lacks


def _guesses(survey: Survey) -> tuple[dict[Path, Pose], list[set[str]]]:
    """Poses that complete the photos which need it, and by shot the names of what is a guess."""
    poses: dict[Path, Pose] = {}
    guessed: list[set[str]] = [set() for _ in survey.shots]
    for rows in rows_by_value(np.array([shot.flight for shot in survey.shots])).values():
        photos = [survey.shots[row].photo for row in rows]
        places = _interpolated_places(photos)
        height_m = _likely_height_m(photos)
        zeros_are_unset = _zeros_are_unset(photos)
        angles = _guessed_angles(survey.settings, photos)
        for at, (row, photo) in enumerate(zip(rows, photos)):
            unset = zeros_are_unset and not any((photo.yaw, photo.pitch, photo.roll))
            values = _missing_values(survey.shots[row], places.get(at, {}), height_m, unset)
            guessed[row] = angles | {_GUESSES[name] for name in values if name in _GUESSES}
            if any(doubt.code == "course_yaw" for _, doubt in photo.doubts):
                guessed[row].add(HEADING)
            if _has_rough_altitude(photo, survey.poses.get(photo.path)):
                guessed[row].add(ALTITUDE)
            if values and not photo.refusal:
                poses[photo.path] = Pose(**values)
    return poses, guessed


def _missing_values(
    shot: Shot, place: dict[str, Any], height_m: float, unset: bool
) -> dict[str, Any]:
    photo = shot.photo
    values = dict(place)
    if photo.yaw is None or unset:
        values["yaw"] = 0.0
    if photo.pitch is None or unset:
        values.update(pitch=-90.0, roll=0.0)
    if photo.lens is None and photo.width:
        values["focal_px"] = _USUAL_FOCAL_IN_WIDTHS * max(photo.width, photo.height)
    if any(lack.code == "no_height" for lack in shot.lacks) or (place and np.isnan(shot.height_m)):
        values["height"] = height_m
    return values


def _guessed_angles(settings: Settings, photos: Sequence[Photo]) -> set[str]:
    """One angle that was typed for a whole flight is a guess, unless its deviation is given too.

    So is a heading of exactly 0 throughout.
    """
    placed = [photo for photo in photos if photo.lat is not None and photo.lon is not None]
    if len(placed) < _LEAST_FLIGHT:
        return set()
    places = _places(placed)
    if np.abs(offsets_from_places(places.take(0), places)).max() < _LEAST_TRACK_M:
        return set()
    angles = {
        HEADING: (
            0.0 if all(photo.yaw == 0 for photo in photos) else settings.yaw,
            settings.sigma_yaw,
        ),
        TILT: (settings.pitch, settings.sigma_tilt),
    }
    return {name for name, (angle, sigma) in angles.items() if angle is not None and sigma is None}


def _zeros_are_unset(photos: Sequence[Photo]) -> bool:
    """Three angles of exactly 0 were never measured, unless the rest of the flight looks ahead."""
    told = [p.pitch for p in photos if p.pitch is not None and any((p.yaw, p.pitch, p.roll))]
    if told:
        return max(told) < _LOOKS_DOWN_DEG
    return any(photo.pitch is not None for photo in photos)


def _has_rough_altitude(photo: Photo, pose: Pose | None) -> bool:
    measured = (
        photo.relative_altitude,
        photo.height_above_ground,
        photo.laser,
        pose and pose.altitude,
    )
    return not photo.rtk and all(value is None for value in measured)


def _likely_height_m(photos: Sequence[Photo]) -> float:
    """The height at which a flight's photos would overlap as much as most flights' do."""
    told = [p.relative_altitude for p in photos if (p.relative_altitude or 0) > _LEAST_HEIGHT_M]
    placed = [p for p in photos if p.lat is not None and p.lon is not None and p.lens]
    if told or len(placed) < 2:
        return float(np.median(np.array(told or [_USUAL_HEIGHT_M], dtype=float)))
    places = _places(placed).take(np.argsort(times_in_seconds(placed), kind="stable"))
    steps = offsets_from_places(places.take(slice(-1)), places.take(slice(1, None)))
    steps_m = np.linalg.norm(steps, axis=1)
    if not (steps_m > _LEAST_STEP_M).any():
        return _USUAL_HEIGHT_M
    across = np.median([min(p.width, p.height) / p.lens.fx for p in placed if p.lens])
    height_m = _STEPS_IN_A_PHOTO * np.median(steps_m[steps_m > _LEAST_STEP_M]) / across
    return float(np.clip(height_m, *_GUESSED_HEIGHTS_M))


def _interpolated_places(photos: Sequence[Photo]) -> dict[int, dict[str, Any]]:
    """For each photo with no position that was taken among others, one along their track."""
    times_s = times_in_seconds(photos)
    placed = np.array([photo.lat is not None and photo.lon is not None for photo in photos])
    known = np.flatnonzero(placed & np.isfinite(times_s))
    if placed.all() or len(known) < 2:
        return {}
    known = known[np.argsort(times_s[known], kind="stable")]
    places = _places([photos[at] for at in known])
    track = offsets_from_places(places.take(0), places)
    speed = np.linalg.norm(np.diff(track, axis=0), axis=1).sum() / max(np.ptp(times_s[known]), 1)
    values: dict[int, dict[str, Any]] = {}
    for at in np.flatnonzero(~placed).tolist():
        wait_s = np.abs(times_s[known] - times_s[at]).min()
        if wait_s <= _LONGEST_WAIT_S:
            offset = np.array([np.interp(times_s[at], times_s[known], axis) for axis in track.T])
            place = places_from_offsets(places.take(0), offset)
            sigma_m = max(_LEAST_POSITION_SIGMA_M, float(speed * wait_s))
            values[at] = {
                "lat": float(place.lat),
                "lon": float(place.lon),
                "sigma_position": sigma_m,
            }
    return values


def _places(photos: Sequence[Photo]) -> Places:
    return Places.of(*np.array([(photo.lat, photo.lon, 0.0) for photo in photos], dtype=float).T)


def _exposure(shot: Shot, guessed: frozenset[str]) -> Exposure | None:
    """None for a photo that has no position, or is off the terrain model."""
    camera = shot.camera
    view = shot.view
    if camera is None or view is None:
        return None
    ground = view.ground
    sigmas = view.sigmas
    if isinstance(ground, LevelGround):
        level = float(ground.elevation)
        terrain = None
    else:
        hits = ground.intersect(camera.rays_from_pixels(_GRID * camera.size), view.max_range_m)
        under = ground.elevation_at(camera.position.lat[None], camera.position.lon[None])[0]
        level = float(np.median(hits.places.elevation[hits.ok]) if hits.ok.any() else under)
        terrain = ground
    if np.isnan(level):
        return None
    if float(camera.position.elevation) - level < _LEAST_HEIGHT_M:
        raised = Places.of(camera.position.lat, camera.position.lon, level + _USUAL_HEIGHT_M / 2)
        camera = Camera(raised, camera.rotation, camera.lens)
        guessed = guessed | {HEIGHT, ALTITUDE}
    if TILT in guessed:
        sigmas = replace(sigmas, tilt_deg=_GUESSED_TILT_DEG)
    return Exposure(camera, level, sigmas, 0, shot.photo.thermal, terrain, guessed=guessed)


def _camera_flights(survey: Survey, start: Survey) -> list[int]:
    """A number for each shot, shared by those of one flight that have one sensor and zoom."""
    kinds: dict[object, list[tuple[float, int]]] = {}
    numbers = []
    count = 0
    for shot, started in zip(survey.shots, start.shots):
        photo = started.photo
        zoom = np.log(photo.lens.fx) if photo.lens else 0.0
        known = kinds.setdefault((shot.flight, photo.width, photo.height, photo.thermal), [])
        number = next((n for other, n in known if abs(zoom - other) < _SAME_ZOOM), count)
        if number == count:
            known.append((zoom, number))
            count += 1
        numbers.append(number)
    return numbers


def with_stale_fixes(exposures: Sequence[Exposure]) -> list[Exposure]:
    """A receiver that is slow, coarse or has lost its satellites repeats its last fix.

    Such photos would shrink the flight to one spot. The bands of one moment are no repeats, and nor
    is a flight that only hovers.
    """
    result = list(exposures)
    for rows in rows_in_time_order(exposures):
        places = positions([exposures[row] for row in rows])
        if np.abs(offsets_from_places(places.take(0), places)[:, :2]).max() < _LEAST_TRACK_M:
            continue
        since_s: dict[tuple[float, float], float] = {}
        for row, fix in zip(rows, zip(places.lat.round(9).tolist(), places.lon.round(9).tolist())):
            exposure = exposures[row]
            since_s = {fix: since_s.get(fix, exposure.time_s)}
            if exposure.time_s - since_s[fix] > _ONE_MOMENT_S and POSITION not in exposure.guessed:
                result[row] = replace(exposure, guessed=exposure.guessed | {STALE})
    return result


def _with_altimeter_gaps(exposures: Sequence[Exposure], photos: Sequence[Photo]) -> list[Exposure]:
    """An RTK altitude needs no second opinion."""
    result = list(exposures)
    told = np.array([(p.absolute_altitude, p.relative_altitude) for p in photos], dtype=float)
    for rows in rows_by_value(np.array([exposure.flight for exposure in exposures])).values():
        elevations = positions([exposures[row] for row in rows]).elevation
        for row, gap_m in zip(rows, altimeter_gaps_m(elevations, *told[rows].T).tolist()):
            result[row] = replace(exposures[row], altimeter_gap_m=0.0 if photos[row].rtk else gap_m)
    return result


def _with_one_guessed_level(exposures: Sequence[Exposure]) -> list[Exposure]:
    """Level ground that was guessed under each altitude becomes one level for the flight."""
    result = list(exposures)
    for rows in rows_by_value(np.array([exposure.flight for exposure in exposures])).values():
        flight = [exposures[row] for row in rows]
        told = [exposure for exposure in flight if HEIGHT not in exposure.guessed]
        level = float(np.median([exposure.level for exposure in told or flight]))
        for row, exposure in zip(rows, flight):
            if HEIGHT in exposure.guessed and exposure.terrain is None:
                result[row] = replace(exposure, level=level)
                if told and ALTITUDE in exposure.guessed:  # it may count from another datum, or 0
                    at = exposure.camera.position
                    place = Places.of(at.lat, at.lon, level + exposure.height_m)
                    result[row] = replace(
                        result[row], camera=replace(exposure.camera, position=place)
                    )
    return result
