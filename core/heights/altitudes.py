"""What is known of the heights along one flight, and what is made of it."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from ..geometry.large_turns import RIVAL_SIGMAS
from ..geometry.level import LevelGround
from ..geometry.rays import Ground
from ..messages import Message
from ..notices import Notice
from ..readers.geoid import EGM96, Datum, MissingGeoid, geoid_heights

NO_RELATIVE = Notice(
    "no_height", "There is no relative altitude. Choose another ({@altitude}), or give a height."
)
NO_ABSOLUTE = Notice(
    "no_height", "There is no absolute altitude. Choose another ({@altitude}), or give a height."
)
NO_GEOID = Notice(
    "no_geoid",
    "The altitude cannot be moved between the ellipsoid and the geoid. {cause} Or give the "
    "take-off elevation ({@takeoff_elevation}).",
)
OTHER_GEOID = Notice(
    "other_geoid", "{cause} EGM96 is used in its place, and may differ by a metre or two."
)

#: Deviations in metres. docs/heights.md gives the reasons.
_BAROMETER_M, _BAROMETER_RATIO = 0.5, 0.02
_RTK_M, _GPS_M, _POSES_M = 0.1, 3.0, 0.5
_GEOID_M, _OTHER_GEOID_M = 0.5, 1.5
_ALIKE_M = 0.2  # by which a geoid may rise over one flight


@dataclass(frozen=True, eq=False)
class RangeReadings:
    """Where a laser or an altimeter met the ground, as (N,) arrays. NaN where there is none."""

    drop_m: np.ndarray  # below the camera
    sigma_m: np.ndarray  # of that, which on a shallow beam is mostly the tilt's doing
    lat: np.ndarray
    lon: np.ndarray
    by: str = "laser"


@dataclass(frozen=True, eq=False)
class AltitudeReadings:
    """N readings from one take-off, the earliest first, as (N,) arrays. None is "not told"."""

    lat: np.ndarray
    lon: np.ndarray
    absolute: np.ndarray | None = None  # as logged, in `datum`
    relative: np.ndarray | None = None  # above take-off
    elevation: np.ndarray | None = None  # given in the ground's own datum, so beyond question
    height: np.ndarray | None = None  # given above level ground, or above the terrain beneath
    level: np.ndarray | None = None  # the elevation of level ground, given or fitted
    ranges: RangeReadings | None = None
    datum: Literal["ellipsoid", "geoid", "unknown"] = "unknown"
    rtk: bool = False
    sigma_absolute_m: np.ndarray | None = None
    datum_disputed: bool = False  # tagged as ellipsoidal, by a camera that may be wrong about it

    @property
    def takeoff(self) -> float:
        """The absolute altitude less the relative one. NaN without both."""
        if self.absolute is None or self.relative is None:
            return math.nan
        return finite_median(self.absolute - self.relative)

    def absolute_sigma_m(self) -> np.ndarray | float:
        if self.sigma_absolute_m is not None:
            return self.sigma_absolute_m
        return _RTK_M if self.rtk else _GPS_M


@dataclass(frozen=True, eq=False)
class Altitude:
    """The (N,) elevations of a flight's cameras in the ground's own datum, and their source."""

    elevation: np.ndarray
    sigma_m: np.ndarray | float
    source: str  # a clause: "the RTK altitude is used"
    notices: tuple[Notice, ...] = ()


@dataclass(frozen=True, eq=False)
class FlightHeights:
    """A flight over its ground. With no ground, `lacks` says why; the elevations may be known."""

    elevation: np.ndarray  # (N,) of the cameras
    height_m: np.ndarray  # (N,) above the ground beneath them
    terrain: Ground | None = None
    level: np.ndarray | None = None  # (N,) elevations of level ground, where there is no terrain
    sigma_height_m: np.ndarray | float = 1.0
    sigma_ground_m: np.ndarray | float = 0.5
    relief_ratio: float = 0.0
    sentence: str = ""  # with {below} for how far the ground is below the camera
    notices: tuple[Notice, ...] = ()
    #: Warnings about some of the readings, each with its (N,) mask.
    doubts: Mapping[Notice, np.ndarray] = field(default_factory=dict)
    lacks: tuple[Notice, ...] = ()

    def ground(self, rows: np.ndarray | int) -> Ground | None:
        """The ground for one ray from each of these readings, or for all rays from one."""
        if self.level is None:
            return self.terrain
        level = self.level[rows]
        return LevelGround(level if np.ndim(level) else float(level))

    def basis(self, row: int | None = None) -> str:
        """What one reading rests on, or the flight as a whole, in one sentence."""
        height = finite_median(self.height_m) if row is None else float(self.height_m[row])
        figure = f"{abs(height):.{0 if abs(height) >= 10 else 1}f} m"
        below = Message(
            "{figure} {which} the camera", figure=figure, which="below" if height >= 0 else "above"
        )
        return Message(self.sentence, below="not under the camera" if math.isnan(height) else below)


class MissingAltitude(Exception):
    """The cameras' elevations cannot be had in the way that was asked for."""

    def __init__(self, notice: Notice) -> None:
        super().__init__(notice.text)
        self.notice = notice


def finite_median(values: np.ndarray) -> float:
    """The median of the finite values, or NaN."""
    known = values[np.isfinite(values)]
    return float(np.median(known)) if len(known) else math.nan


def altimeter_gaps_m(
    elevation: np.ndarray, absolute: np.ndarray, relative: np.ndarray
) -> np.ndarray:
    """(N,) how much higher the cameras are by whichever altimeter the `elevation` does not follow.

    Their median is 0. All are 0 if it follows neither, or if the other one is stuck.
    """
    gaps_m = np.zeros(len(elevation))
    told = np.isfinite(elevation + absolute + relative)
    for used, other in ((absolute, relative), (relative, absolute)):
        if told.any() and np.ptp((used - elevation)[told]) < _ALIKE_M and np.ptp(other[told]):
            gaps_m[told] = (other - used)[told] - finite_median(other - used)
    return gaps_m


def sigma_to_hold(sigma_m: np.ndarray | float, gap_m: np.ndarray | float) -> np.ndarray | float:
    """The deviation, widened where it would not hold another reading that lies this far off."""
    widened = np.fmax(sigma_m, np.abs(gap_m) / RIVAL_SIGMAS)
    return widened if np.ndim(widened) else float(widened)


def geoid_height_m(flight: AltitudeReadings) -> float:
    """How far EGM96 lies above the ellipsoid under the flight. NaN if PROJ lacks it."""
    try:
        return finite_median(_geoid_heights(flight, EGM96))
    except MissingGeoid:
        return math.nan


def above_takeoff(
    flight: AltitudeReadings, takeoff: float, sigma_m: float, source: str
) -> Altitude:
    if flight.relative is None:
        raise MissingAltitude(NO_RELATIVE)
    sigma = np.hypot(barometer_sigma_m(flight.relative), sigma_m)
    source = Message(
        "the relative altitude is used, from a take-off at {takeoff:.1f} m ({source})",
        takeoff=takeoff,
        source=source,
    )
    return Altitude(takeoff + flight.relative, sigma, source)


def from_poses(elevation: np.ndarray) -> Altitude:
    return Altitude(elevation, _POSES_M, "the altitude is that of the poses")


def barometer_sigma_m(relative: np.ndarray) -> np.ndarray:
    return np.hypot(_BAROMETER_M, _BAROMETER_RATIO * relative)


def as_logged(flight: AltitudeReadings) -> Altitude:
    if flight.absolute is None:
        raise MissingAltitude(NO_ABSOLUTE)
    source = Message("the {which} altitude is used", which="RTK" if flight.rtk else "absolute")
    return Altitude(flight.absolute, flight.absolute_sigma_m(), source)


def in_datum(flight: AltitudeReadings, datum: Datum, model_sigma_m: float = 0.0) -> Altitude:
    """The absolute altitudes moved down to a geoid, or up from EGM96 to the ellipsoid.

    That EGM96 stands in for EGM2008 is not worth a warning on a model that errs by more.
    """
    logged = as_logged(flight)
    geoid = datum if datum.kind == "geoid" else EGM96
    notices: tuple[Notice, ...] = ()
    try:
        try:
            shift = _geoid_heights(flight, geoid)
        except MissingGeoid as error:
            geoid = EGM96
            notices = (OTHER_GEOID.fill(cause=error),)
            shift = _geoid_heights(flight, geoid)
    except MissingGeoid as error:
        raise MissingAltitude(NO_GEOID.fill(cause=error)) from None
    way = Message("from {geoid} to the ellipsoid", geoid=geoid.name)
    if datum.kind != "ellipsoid":
        shift = -shift
        way = Message("from the ellipsoid to {geoid}", geoid=geoid.name)
    return Altitude(
        logged.elevation + shift,
        np.hypot(logged.sigma_m, _OTHER_GEOID_M if notices else _GEOID_M),
        Message(
            "{source}, moved {shift:+.1f} m {way}",
            source=logged.source,
            shift=finite_median(shift),
            way=way,
        ),
        notices if model_sigma_m < _OTHER_GEOID_M or datum.name != "EGM2008" else (),
    )


def _geoid_heights(flight: AltitudeReadings, geoid: Datum) -> np.ndarray:
    heights = np.full(len(flight.lat), np.nan)
    placed = np.isfinite(flight.lat + flight.lon)
    heights[placed] = geoid_heights(geoid, flight.lat[placed], flight.lon[placed])
    return heights
