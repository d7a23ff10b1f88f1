"""The camera through time, as tables: its path, its heading and its footprint."""

from __future__ import annotations

import math

import numpy as np

from ..geometry.attitude import angles_from_rotation, heading_from_rotation
from ..geometry.footprint import footprint
from ..geometry.trajectory import line_through, usual_interval_s
from ..notices import codes
from ..progress import Progress, tracked
from ..records import Table
from .open_recording import ANY_SIZE
from .recording import Recording
from .schemas import FLIGHT_LINE, FLIGHT_PATH, FOOTPRINTS, HEADINGS

_MOST_STEPS = 600
_ROUND_STEPS_S = (0.1, 0.2, 0.5, 1.0, 2.0, 5.0, 10.0, 30.0, 60.0)
_BREAK_S = 5.0


def camera_tables(
    recording: Recording, start_s: float, end_s: float, progress: Progress
) -> list[Table]:
    steps_s = _steps_over(start_s, end_s)
    tables = [_flight_line(recording), _headings(recording, steps_s)]
    if recording.size != ANY_SIZE and not recording.lacks:
        tables.append(_footprints(recording, steps_s, progress))
    return [_flight_path(recording), *tables]  # the largest is made last, to spare memory


def _flight_path(recording: Recording) -> Table:
    """A row for each entry that has a position. Its angles are the pictures', where those tell."""
    telemetry = recording.telemetry
    times_s = recording.timing.times_s
    height = telemetry["height" if telemetry.tells("height") else "ground_height"]
    if recording.settings.height is not None:
        height = np.full(len(height), recording.settings.height)
    angles = np.array(recording.logged.attitudes.angles)
    if recording.aligned:
        rows = recording.aligned.includes(times_s)
        angles[:, rows] = angles_from_rotation(recording.aligned.cameras_at(times_s[rows]).rotation)
    columns = {
        "time_s": times_s,
        "lat": telemetry["lat"],
        "lon": telemetry["lon"],
        "height_m": height,
        **dict(zip(("yaw", "pitch", "roll"), angles)),
        "altitude": telemetry["altitude"],
        "time": recording.timing.moments(times_s),
    }
    placed = np.isfinite(telemetry["lat"])
    return Table(FLIGHT_PATH, {name: columns.pop(name)[placed] for name in list(columns)})


def _flight_line(recording: Recording) -> Table:
    """A line for each stretch of positions with no long gap, unless the aircraft never moves."""
    time_s = recording.timing.times_s
    lat = recording.telemetry["lat"]
    lon = recording.telemetry["lon"]
    rows = np.flatnonzero(np.isfinite(lat + lon))
    longest = np.fmax(_BREAK_S, 3 * usual_interval_s(time_s[rows]))
    spans = []
    shapes = []
    for part in np.split(rows, np.flatnonzero(np.abs(np.diff(time_s[rows])) > longest) + 1):
        points = line_through(lat[part], lon[part])
        if len(points) > 1:
            spans.append({"start_s": time_s[part[0]], "end_s": time_s[part[-1]]})
            shapes.append(points)
    return Table.from_rows(FLIGHT_LINE, spans, shapes)


def _steps_over(start_s: float, end_s: float) -> np.ndarray:
    """Round times from the start to one step past the end, as close as their number allows."""
    least = (end_s - start_s) / _MOST_STEPS
    step = next((each for each in _ROUND_STEPS_S if each >= least), 60 * math.ceil(least / 60))
    first = math.floor(start_s / step + 1e-6)
    last = math.floor(end_s / step + 1e-6)
    return np.maximum(np.round(np.arange(first, last + 2) * step, 6), start_s)


def _headings(recording: Recording, steps_s: np.ndarray) -> Table:
    """The camera at each step. Its heading is empty where the attitude is not known."""
    places, rotations = recording.poses_at(steps_s[:-1])
    columns = {
        "time_s": steps_s[:-1],
        "lat": places.lat,
        "lon": places.lon,
        "heading": heading_from_rotation(rotations),
        **_spans(recording, steps_s),
    }
    placed = np.isfinite(places.lat)
    return Table(HEADINGS, {name: values[placed] for name, values in columns.items()})


def _footprints(recording: Recording, steps_s: np.ndarray, progress: Progress) -> Table:
    cameras = recording.cameras_at(steps_s[:-1])
    spans = _spans(recording, steps_s)
    notices = recording.notices
    rows = []
    rings = []
    for step in tracked(np.flatnonzero(cameras.known).tolist(), progress):
        ground = recording.ground_at(steps_s[step])
        outline = footprint(cameras.camera(step), ground, recording.settings.max_range)
        if outline.ring is not None:
            rings.append(outline.ring)
            rows.append({
                "time_s": steps_s[step],
                "gsd_cm": 100 * outline.gsd_m,
                "area_m2": outline.area_m2,
                "clipped": outline.clipped,
                "warnings": codes([*notices, *outline.notices]),
                **{name: values[step] for name, values in spans.items()},
            })  # fmt: skip
    return Table.from_rows(FOOTPRINTS, rows, rings)


def _spans(recording: Recording, steps_s: np.ndarray) -> dict[str, np.ndarray]:
    moments = recording.timing.moments(steps_s)
    return {"time": moments[:-1], "time_end": moments[1:]}
