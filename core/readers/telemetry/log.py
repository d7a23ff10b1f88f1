"""A flight's telemetry as plain columns, whatever file it came from."""

from __future__ import annotations

from array import array
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from itertools import repeat
from typing import Literal

import numpy as np

from ...geometry.attitude import Angles
from ...geometry.geodesy import wrapped
from ...geometry.trajectory import usable_rows
from ...messages import Message
from ...notices import Notice
from .clock import earlier

MOST_SECONDS = 1e7
UNTESTED = Notice(
    "untested_telemetry",
    "The reading of {maker}'s telemetry track is untested on real video. Check a known place "
    "against the map.",
)

#: What a value can be. One outside these limits is a placeholder or damage, and is dropped.
LIMITS = {
    "lat": (-90.0, 90.0),
    "lon": (-180.0, 360.0),
    "height": (-12_000.0, 100_000.0),  # above take-off
    "ground_height": (-12_000.0, 100_000.0),  # above the ground beneath
    "altitude": (-12_000.0, 100_000.0),
    "yaw": (-36_000.0, 36_000.0),
    "pitch": (-360.0, 360.0),
    "roll": (-360.0, 360.0),
    "aircraft_yaw": (-36_000.0, 36_000.0),
    "aircraft_pitch": (-360.0, 360.0),
    "aircraft_roll": (-360.0, 360.0),
    "focal_35mm": (1.0, 100_000.0),
    "focal_px": (1.0, 1e7),
    "focal_y_px": (1.0, 1e7),
    "hfov": (0.01, 179.0),
    "vfov": (0.01, 179.0),
    "cx": (-1e6, 1e6),
    "cy": (-1e6, 1e6),
    **dict.fromkeys(("k1", "k2", "p1", "p2", "k3"), (-1000.0, 1000.0)),
    "ground_elevation": (-12_000.0, 100_000.0),  # where the camera looks
}


@dataclass(frozen=True, eq=False)
class Telemetry:
    """N entries, in the file's order. A value is NaN where the file does not tell."""

    name: str  # of the file, for messages
    time_s: np.ndarray
    values: Mapping[str, np.ndarray]  # for every key of LIMITS, in metres and degrees
    modes: np.ndarray  # keys of gimbal.FOLLOWS, or empty text
    #: A flight log's times count from its first row. In other files, 0 is the first frame.
    is_log: bool = False
    recording: np.ndarray | None = None  # True while the camera records
    frames: np.ndarray | None = None  # counted from 0, in a table with a row for each frame
    clock: datetime | None = None  # at time 0, in whatever zone the file uses
    fps: float | None = None  # where there is an entry for each frame
    messages: Sequence[str] = ()
    is_typed: bool = False  # a table so short that its numbers are meant, not rounded
    notices: tuple[Notice, ...] = ()  # doubts that concern every place
    sigma_angle_deg: float = 0.0  # further error of the angles, where the file contradicts itself
    datum: Literal["ellipsoid", "geoid", "unknown"] = "unknown"  # of the altitude
    sigma_position_m: float = 0.0  # further error of the position, where it jumps
    unread: Sequence[str] = ()  # the headers of the columns that may hold what it lacks
    with_jumps: Telemetry | None = None  # as it was read, where its position was found to jump

    def __len__(self) -> int:
        return len(self.time_s)

    def __getitem__(self, name: str) -> np.ndarray:
        return self.values[name]

    def tells(self, name: str) -> bool:
        return bool(np.isfinite(self.values[name]).any())

    @property
    def stands_still(self) -> bool:
        """Whether its only row holds for every frame."""
        return self.is_typed and len(self) == 1

    @property
    def gimbal(self) -> Angles:
        return Angles(self["yaw"], self["pitch"], self["roll"])

    @property
    def aircraft(self) -> Angles:
        return Angles(self["aircraft_yaw"], self["aircraft_pitch"], self["aircraft_roll"])


class Rows:
    """Collects entries one at a time. Only a value that some entry tells takes memory."""

    def __init__(self) -> None:
        self.count = 0
        self._columns: dict[str, array[float]] = defaultdict(lambda: array("d"))

    def add(self, values: Mapping[str, float]) -> None:
        for name, value in values.items():
            column = self._columns[name]
            if len(column) < self.count:
                column.extend(repeat(np.nan, self.count - len(column)))
            column.append(value)
        self.count += 1

    def columns(self) -> dict[str, np.ndarray]:
        """(N,) for any name, with NaN where an entry does not tell. No entry can follow."""
        for column in self._columns.values():
            column.extend(repeat(np.nan, self.count - len(column)))
        told = {name: np.frombuffer(column) for name, column in self._columns.items()}
        return defaultdict(lambda: untold(self.count), told)


def untold(count: int) -> np.ndarray:
    """(N,) NaN that take no memory, and cannot be changed."""
    return np.broadcast_to(np.nan, count)


def same_mode(mode: str, count: int) -> np.ndarray:
    return np.broadcast_to(np.array(mode, dtype=object), count)


def checked_values(told: Mapping[str, np.ndarray], count: int) -> dict[str, np.ndarray]:
    """Every column of LIMITS, with NaN for impossible values and for entries with no fix."""
    values = {}
    for name, (low, high) in LIMITS.items():
        column = told.get(name, untold(count))
        is_possible = (column >= low) & (column <= high)
        if name not in ("lat", "lon") and not is_possible.any():
            values[name] = untold(count)
        else:
            values[name] = np.where(is_possible, column, np.nan)
    lat, lon = values["lat"], values["lon"]
    no_fix = ~(np.abs(lat) + np.abs(lon) > 0)
    if (np.abs(lat) + np.abs(lon) > 1).any():  # a receiver that wakes near 0, 0
        no_fix |= np.abs(lat) + np.abs(lon) < 1e-3
    lat[no_fix] = lon[no_fix] = np.nan
    lon[lon > 180] -= 360
    return values


def about_broken(name: str, broken: int, count: int) -> list[str]:
    text = "{name}: {broken:,} of {count:,} metadata packets are broken, and were passed over."
    return [Message(text, name=name, broken=broken, count=count)] if broken else []


def completed(telemetry: Telemetry, other: Telemetry) -> Telemetry:
    """With the values that only the other tells. Both count time from the same moment."""
    values = dict(telemetry.values)
    for name in values:
        rows = usable_rows(other.time_s, other[name])
        if len(rows) and not telemetry.tells(name):
            latest = np.searchsorted(other.time_s[rows], telemetry.time_s + 1e-3, side="right") - 1
            values[name] = other[name][rows.take(latest, mode="clip")]
    return replace(telemetry, values=values, clock=telemetry.clock or other.clock)


def in_order_of_time(telemetry: Telemetry) -> Telemetry:
    """Sorted, if it is one flight out of order. Two flights would sort into a longer zigzag."""
    key = telemetry.time_s if telemetry.frames is None else telemetry.frames
    rows = np.argsort(key, kind="stable")
    falls = (np.diff(key) < 0).any()
    distinct = (np.diff(key[rows]) > 0).all()
    lat, lon = telemetry["lat"], telemetry["lon"]
    if not (falls and distinct) or _way(lat[rows], lon[rows]) > _way(lat, lon) + 1e-9:
        return telemetry
    start = float(telemetry.time_s[rows[0]]) if telemetry.is_log else 0.0
    return replace(
        telemetry,
        time_s=telemetry.time_s[rows] - start,
        values={name: column[rows] for name, column in telemetry.values.items()},
        modes=telemetry.modes[rows],
        recording=None if telemetry.recording is None else telemetry.recording[rows],
        frames=None if telemetry.frames is None else telemetry.frames[rows],
        clock=earlier(telemetry.clock, -start),
        messages=[
            *telemetry.messages,
            Message("{telemetry}: the rows were sorted by time.", telemetry=telemetry.name),
        ],
    )


def _way(lat: np.ndarray, lon: np.ndarray) -> float:
    """The length of a path, in degrees."""
    known = np.isfinite(lat)
    return float(np.hypot(np.diff(lat[known]), wrapped(np.diff(lon[known]))).sum())
