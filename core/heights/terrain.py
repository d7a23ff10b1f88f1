"""A flight over a terrain model: which altitude to believe, and how far."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ..geometry.terrain import SHORE_M, ZEROS, on_shore
from ..messages import Message
from ..notices import Notice
from ..readers.terrain import TerrainModel
from ..settings import Settings
from .altitudes import (
    NO_RELATIVE,
    Altitude,
    AltitudeReadings,
    FlightHeights,
    MissingAltitude,
    RangeReadings,
    above_takeoff,
    as_logged,
    barometer_sigma_m,
    finite_median,
    from_poses,
    geoid_height_m,
    in_datum,
    sigma_to_hold,
)
from .evidence import GPS_BIAS_M, SAMPLES, TerrainEvidence
from .ranges import shift_to_ground

_SET_TAKEOFF = Message(
    "Set the take-off point ({@takeoff_point}) or its elevation ({@takeoff_elevation})."
)

_MAY_BE_ELLIPSOIDAL = (
    "If it is right, say so with {@altitude:absolute}. If it counts from the ellipsoid, which lies "
    "{gap:.0f} m from sea level here, choose {@altitude:ellipsoidal}."
)

NO_ALTITUDE = Notice(
    "no_height",
    "The camera's altitude is not known. Give it in a poses file ({@poses}), or use level ground "
    "and give a height ({@height}).",
)
OFF_MODEL = Notice(
    "off_model", "The terrain model does not reach the camera. Check that it is the right one."
)
MAY_BE_FEET = Notice(
    "terrain_unit",
    "The terrain model lies far above the logged altitudes, but would fit them if its heights "
    "were in feet. Set the terrain height unit ({@dem_unit}).",
)
NOTHING_BENEATH = Notice(
    "no_height",
    "The terrain model has no height beneath the camera to measure its height from. "
    "Give its altitude, or use level ground.",
)
NO_TAKEOFF = Notice(
    "no_takeoff",
    "The terrain model has no height near the flight to tell the take-off's elevation. Give it "
    "({@takeoff_elevation}), or use a larger model.",
)
POINT_OFF_MODEL = Notice(
    "no_takeoff",
    "The terrain model has no height at the take-off point. Set another, latitude first, or give "
    "its elevation ({@takeoff_elevation}).",
)
ALIGNED_ON_LEVEL = Notice(
    "aligned_on_level",
    "The poses were fitted to level ground, not to this terrain model. Align the photos again.",
)
TAKEOFF_GUESSED = Notice(
    "takeoff_guessed",
    Message("{cause}, so the take-off is taken from the model, near the start of the flight. ")
    + _SET_TAKEOFF,
)
TAKEOFF_FAR = Notice(
    "takeoff_far",
    Message(
        "By the altitudes the take-off was at {takeoff:.0f} m, which is not the height of the "
        "ground near the photos. It is taken to have been further away. "
    )
    + _SET_TAKEOFF,
)
RANGES_SHORT = Notice(
    "range_disagrees",
    Message(
        "The measured ranges put the camera {gap:.0f} m lower than its altitude does. They may "
        "have met trees or roofs that the terrain model lacks. "
    )
    + _SET_TAKEOFF,
)
TAKEOFF_UNLIKELY = Notice(
    "altitudes_disagree",
    Message(
        "By this altitude the take-off was at {takeoff:.0f} m, but the ground around lies at "
        "{low:.0f} to {high:.0f} m. Check the altitude setting and the model's unit. {set_takeoff}",
        set_takeoff=_SET_TAKEOFF,
    ),
)
GIVEN_TAKEOFF_UNLIKELY = Notice(
    "altitudes_disagree",
    "The take-off is set to {takeoff:.0f} m, but the ground around lies at {low:.0f} to "
    "{high:.0f} m. Give it in metres in the model's own datum, or set the take-off point "
    "({@takeoff_point}).",
)
ALTITUDE_UNCHECKED = Notice(
    "altitude_unchecked",
    "An altitude without RTK can be tens of metres off, and nothing here confirms it. {remedy}",
)
DATUM_UNSURE = Notice(
    "datum_unsure",
    "The altitude and the terrain model may count from the ellipsoid or from the geoid, which lie "
    "{gap:.0f} m apart here, and the evidence fits both. Choose {@altitude:absolute} if they "
    "count from the same, or ellipsoidal if the model counts from sea level and the altitude does "
    "not.",
)
DATUMS_DIFFER = Notice(
    "datums_differ",
    "The altitude is tagged as counting from the {logged}, and the terrain model from {model}, "
    "which this altitude setting does not allow for. Try {@altitude:auto}.",
)
RANGE_DISAGREES = Notice(
    "range_disagrees",
    "The measured range ends above or below the terrain model: on something that the model lacks, "
    "or the altitude is off. For what it met, use level ground, which is then set by that range.",
)

_LEAST_SHARE = 0.08
_DECISIVE_RATIO = 8.0
_NEGLIGIBLE_ODDS = 0.005
_BARE_GROUND_RANGES, _BARE_GROUND_M = 5, 1.0  # so many ranges that agree so well met no canopy
_SURE_WITHIN_M = 6.0
_SHORE_SAMPLES = 4  # fewer may lie on the drop itself
_TALLEST_TREE_M, _HIGHEST_TAKEOFF_M = 80.0, 1500.0  # the latter above the ground under the photos
_ROOF_M = 12.0  # a take-off that is given may well be on a building that the model lacks
_FROM_PHOTOS_UNDER_M = 0.95  # finer models are mostly made from such photos, and share their datum


def heights_on_terrain(
    flight: AltitudeReadings, terrain: TerrainModel, settings: Settings
) -> FlightHeights:
    evidence, unknown = TerrainEvidence(flight, terrain), np.full(len(flight.lat), np.nan)
    placed = np.isfinite(flight.lat + flight.lon)
    if not placed.any():  # a lack that is told elsewhere
        return FlightHeights(unknown, unknown, terrain)
    try:
        altitude = _altitude(evidence, settings)
    except MissingAltitude as missing:
        return FlightHeights(unknown, unknown, lacks=(missing.notice,))
    if settings.dem_unit == "auto" and flight.elevation is None and evidence.suggests_feet:
        altitude = _warned(altitude, MAY_BE_FEET)
    sigma_ground: np.ndarray | float = evidence.sigma_ground_m
    doubts = {}
    if flight.ranges:
        gaps = np.nan_to_num(altitude.elevation - evidence.by_ranges)
        doubts[RANGE_DISAGREES] = abs(gaps) > evidence.tolerance_m + 2 * flight.ranges.sigma_m
        sigma_ground = np.hypot(sigma_ground, gaps)
    height = altitude.elevation - evidence.beneath
    if np.isnan(height).any():  # over a hole, or just past the edge
        height = np.where(
            np.isnan(height), altitude.elevation - finite_median(evidence.around), height
        )
        doubts[OFF_MODEL] = np.isnan(height) & np.isfinite(altitude.elevation) & placed
    if evidence.takeoff(altitude) > SHORE_M and (over_zero := evidence.beneath == 0).any():
        doubts[ZEROS] = over_zero & (on_shore(evidence.around).sum() < _SHORE_SAMPLES)
    if flight.height is not None:
        doubts[NOTHING_BENEATH] = np.isnan(evidence.beneath) & placed
    return FlightHeights(
        altitude.elevation,
        height,
        terrain,
        None,
        altitude.sigma_m,
        sigma_ground,
        0.0,
        Message(
            "Surface from the photos, {below}; {source}"
            if terrain.is_from_photos
            else "Terrain from {terrain}, {below}; {source}",
            terrain=terrain.name,
            source=altitude.source,
        ),
        (*terrain.notices, *altitude.notices),
        doubts,
    )


def _altitude(evidence: TerrainEvidence, settings: Settings) -> Altitude:
    flight = evidence.flight
    if flight.height is not None:
        own = evidence.terrain.deviation_at(flight.lat, flight.lon)
        sigma = np.hypot(evidence.sigma_ground_m, own)
        return Altitude(evidence.beneath + flight.height, sigma, "the height is as given")
    if flight.elevation is not None:
        if flight.level is None:
            return from_poses(flight.elevation)
        altitude = _off_level_ground(
            evidence, flight.elevation, finite_median(flight.level), settings
        )
        return _warned(altitude, ALIGNED_ON_LEVEL)
    if settings.altitude in ("absolute", "ellipsoidal"):
        return _checked(evidence, _as_chosen(evidence, settings.altitude))
    if flight.relative is None and settings.altitude == "relative":
        raise MissingAltitude(NO_RELATIVE)
    if flight.relative is not None and (given := _above_given_takeoff(evidence, settings)):
        return given
    altitude = _from_evidence(evidence, use_ranges=settings.altitude == "auto")
    if settings.altitude == "relative" and not _says(altitude, TAKEOFF_GUESSED):
        sigma_m = finite_median(np.atleast_1d(altitude.sigma_m))
        source = "by the absolute altitude"
        relative = above_takeoff(flight, evidence.takeoff(altitude), sigma_m, source)
        return replace(relative, notices=altitude.notices)
    return altitude


def _off_level_ground(
    evidence: TerrainEvidence, elevation: np.ndarray, level: float, settings: Settings
) -> Altitude:
    """Poses fitted to level ground agree with each other, but need not be in the model's datum."""
    flight, gap = evidence.flight, finite_median(evidence.beneath) - level
    if abs(gap) <= evidence.tolerance_m:
        return from_poses(elevation)
    absolute, relative = (
        None if logged is None else elevation - finite_median(elevation - logged)
        for logged in (flight.absolute, flight.relative)
    )
    if absolute is None and relative is None:
        relative = elevation - level
    tagged = replace(flight, absolute=absolute, relative=relative, elevation=None)
    return _altitude(TerrainEvidence(tagged, evidence.terrain), settings)


def _as_chosen(evidence: TerrainEvidence, choice: str) -> Altitude:
    flight, datum = evidence.flight, evidence.terrain.datum
    move = choice == "ellipsoidal" and datum.kind != "ellipsoid"
    altitude = in_datum(flight, datum, evidence.sigma_ground_m) if move else as_logged(flight)
    taken_as = "ellipsoid" if choice == "ellipsoidal" else datum.kind
    if "unknown" not in (flight.datum, taken_as) and flight.datum != taken_as:
        model = datum.name or "an unnamed datum"
        return _warned(altitude, DATUMS_DIFFER.fill(logged=flight.datum, model=model))
    return altitude


def _above_given_takeoff(evidence: TerrainEvidence, settings: Settings) -> Altitude | None:
    flight = evidence.flight
    if settings.takeoff_elevation is not None:
        altitude = above_takeoff(flight, settings.takeoff_elevation, 0.0, "as given")
        return _checked(evidence, altitude, GIVEN_TAKEOFF_UNLIKELY, _ROOF_M)
    if settings.takeoff_point is None:
        return None
    lat, lon = np.array(settings.takeoff_point)[:, None]
    takeoff = float(evidence.terrain.elevation_at(lat, lon)[0])
    if math.isnan(takeoff):
        raise MissingAltitude(POINT_OFF_MODEL)
    sigma = math.hypot(evidence.sigma_ground_m, evidence.terrain.deviation_at(lat, lon)[0])
    return above_takeoff(flight, takeoff, sigma, "at the point given")


def _from_evidence(evidence: TerrainEvidence, use_ranges: bool) -> Altitude:
    """By RTK in a known datum, else by ranges, else as the model allows, else by a guess."""
    flight = evidence.flight
    readings, sure, notices = _readings(evidence)
    if sure and flight.rtk:
        return _checked(evidence, readings[0])
    ranges = flight.ranges if use_ranges and np.isfinite(evidence.by_ranges).any() else None
    if ranges and (by_ranges := _from_ranges(evidence, ranges, readings)):
        return by_ranges
    allowed = [one for one in readings if evidence.allows(one)]
    if not flight.rtk:
        allowed = [one for one in allowed if evidence.share(one) >= _LEAST_SHARE]
    if not allowed and flight.relative is not None:
        return _warned(_from_distant_or_guessed_takeoff(evidence, readings), *notices)
    if not readings:
        raise MissingAltitude(notices[0] if notices else NO_ALTITUDE)
    altitude = _warned(_likelier(evidence, allowed or readings), *notices)
    return altitude if flight.rtk else _with_bias(evidence, altitude)


def _readings(evidence: TerrainEvidence) -> tuple[list[Altitude], bool, tuple[Notice, ...]]:
    """The ways to read the absolute altitude, the usual first, and whether it is surely that."""
    flight, terrain = evidence.flight, evidence.terrain
    if flight.absolute is None:
        return [], False, ()
    logged, model, same = flight.datum, terrain.datum.kind, as_logged(flight)
    sure = "unknown" not in (logged, model)
    if logged == "unknown" and not (flight.rtk or flight.datum_disputed):
        logged = "geoid"  # nominally, and too rough for the difference to be told
    if (logged == model != "unknown") or (logged, model) == ("geoid", "unknown"):
        return [same], sure, ()
    try:
        other = in_datum(flight, terrain.datum, terrain.sigma_m)
    except MissingAltitude as missing:
        return [] if sure else [same], False, (missing.notice,)
    if sure:
        return [other], True, ()
    own_model = model == "unknown" and terrain.cell_m < _FROM_PHOTOS_UNDER_M
    likely_same = own_model or (logged, model) == ("unknown", "ellipsoid")
    return [same, other] if likely_same else [other, same], False, ()


def _likelier(evidence: TerrainEvidence, readings: list[Altitude]) -> Altitude:
    if len(readings) == 1:
        return _explained(evidence, readings[0])
    first, second = readings
    if evidence.share(second) > _DECISIVE_RATIO * max(evidence.share(first), 1 / SAMPLES):
        first, second = second, first
    gap = abs(finite_median(first.elevation - second.elevation))
    first = replace(first, sigma_m=np.hypot(first.sigma_m, gap / 2))
    return _warned(first, DATUM_UNSURE.fill(gap=gap)) if gap > evidence.tolerance_m else first


def _explained(evidence: TerrainEvidence, altitude: Altitude) -> Altitude:
    takeoff = evidence.takeoff(altitude)
    if math.isnan(takeoff) or not len(evidence.around):
        return altitude
    return replace(
        altitude, source=Message("{source}, as that fits the model", source=altitude.source)
    )


def _with_bias(evidence: TerrainEvidence, altitude: Altitude) -> Altitude:
    """An uncorrected altitude is as good as the model shows the take-off to be."""
    flight, bias = evidence.flight, evidence.bias_m(altitude)
    if flight.relative is None:
        remedy = Message("If it is right, say so with {@altitude:absolute}.")
        sigma: np.ndarray | float = np.maximum(altitude.sigma_m, bias)
        geoid_m = (
            geoid_height_m(flight)
            if flight.datum == "unknown" and not flight.datum_disputed
            else math.nan
        )
        if finite_median(evidence.height_m(altitude)) > geoid_m:  # it may be ellipsoidal too
            sigma = sigma_to_hold(sigma, math.hypot(geoid_m, bias))
            remedy = Message(_MAY_BE_ELLIPSOIDAL, gap=abs(geoid_m))
    else:
        remedy, sigma = _SET_TAKEOFF, np.hypot(barometer_sigma_m(flight.relative), bias)
        if _says(altitude, DATUM_UNSURE):
            sigma = np.maximum(sigma, altitude.sigma_m)
    altitude = replace(altitude, sigma_m=sigma)
    unsure = bias > _SURE_WITHIN_M
    return _warned(altitude, ALTITUDE_UNCHECKED.fill(remedy=remedy)) if unsure else altitude


def _from_ranges(
    evidence: TerrainEvidence, ranges: RangeReadings, readings: list[Altitude]
) -> Altitude | None:
    """All the flight's altitudes moved alike, so that its ranges end on the model.

    None where RTK shows that they ended on something above it.
    """
    flight, by = evidence.flight, ranges.by
    for reading in readings if flight.rtk else ():
        if abs(finite_median(reading.elevation - evidence.by_ranges)) <= evidence.tolerance_m:
            return replace(
                reading,
                source=Message("{source}, as the {by} confirms", source=reading.source, by=by),
            )
    sigma = math.hypot(evidence.tolerance_m / 2, finite_median(ranges.sigma_m))
    source = Message("the altitude is set by the {by}'s range", by=by)
    use_absolute = flight.absolute is not None and (flight.rtk or flight.relative is None)
    logged = flight.absolute if use_absolute else flight.relative
    if logged is None:
        return Altitude(evidence.by_ranges, sigma, source)
    shift, scatter = shift_to_ground(evidence.by_ranges - logged, evidence.tolerance_m)
    altitude = Altitude(logged + shift, math.hypot(sigma, scatter), source)
    altitude = _checked(evidence, altitude)  # a beam that met a tree or a wall sinks the take-off
    fitting = [reading for reading in readings if evidence.allows(reading)]
    gaps = [finite_median(reading.elevation - altitude.elevation) for reading in fitting]
    gap = min(gaps, key=abs, default=0.0)
    many = np.isfinite(evidence.by_ranges).sum() >= _BARE_GROUND_RANGES
    if not 0 < gap < _TALLEST_TREE_M or (many and scatter < _BARE_GROUND_M and not flight.rtk):
        return altitude
    if flight.rtk and flight.relative is not None:
        return None
    altitude = replace(altitude, sigma_m=sigma_to_hold(altitude.sigma_m, gap))
    told = altitude.notices or flight.relative is None or gap < 2 * evidence.tolerance_m
    return altitude if told else _warned(altitude, RANGES_SHORT.fill(gap=gap))


def _from_distant_or_guessed_takeoff(
    evidence: TerrainEvidence, readings: list[Altitude]
) -> Altitude:
    """No ground near the photos fits the altitudes: they are biased, or it lay further off."""
    guessed = _above_guessed_takeoff(evidence, readings)
    if not readings:
        return guessed
    logged = max(readings, key=evidence.odds_of_far_takeoff)
    odds, takeoff = evidence.odds_of_far_takeoff(logged), evidence.takeoff(logged)
    gap = takeoff - evidence.start
    guessed_m, logged_m = (finite_median(evidence.height_m(each)) for each in (guessed, logged))
    guess_fails = guessed_m < 0 < logged_m
    if odds > 1 or (guess_fails and gap < _HIGHEST_TAKEOFF_M):
        sigma = np.maximum(logged.sigma_m, 0.0 if evidence.flight.rtk else GPS_BIAS_M)
        logged = replace(logged, sigma_m=sigma if guess_fails else sigma_to_hold(sigma, gap))
        return _warned(logged, TAKEOFF_FAR.fill(takeoff=takeoff))
    if odds > _NEGLIGIBLE_ODDS or evidence.may_start_off_model(logged):
        return replace(guessed, sigma_m=sigma_to_hold(guessed.sigma_m, gap))
    return guessed


def _above_guessed_takeoff(evidence: TerrainEvidence, readings: list[Altitude]) -> Altitude:
    if math.isnan(evidence.start):
        raise MissingAltitude(NO_TAKEOFF)
    cause = "There is no usable absolute altitude"
    if readings:
        takeoff = evidence.takeoff(readings[0])
        cause = Message(
            "The altitudes give a take-off at {takeoff:.0f} m, which does not fit the terrain",
            takeoff=takeoff,
        )
    source = "read from the model at the start of the flight"
    altitude = above_takeoff(evidence.flight, evidence.start, evidence.sigma_start_m, source)
    return _warned(altitude, TAKEOFF_GUESSED.fill(cause=cause))


def _checked(
    evidence: TerrainEvidence,
    altitude: Altitude,
    notice: Notice = TAKEOFF_UNLIKELY,
    roof_m: float = 0.0,
) -> Altitude:
    """An altitude that is used in any case, with a warning if the model speaks against it."""
    takeoff = evidence.takeoff(altitude)
    if math.isnan(takeoff) or not len(evidence.around):
        return altitude
    low, high = evidence.around.min(), evidence.around.max()
    beyond = max(low - takeoff, takeoff - high - roof_m)
    if beyond <= evidence.tolerance_m:
        return altitude
    altitude = replace(altitude, sigma_m=np.hypot(altitude.sigma_m, beyond / 2))
    return _warned(altitude, notice.fill(takeoff=takeoff, low=low, high=high))


def _warned(altitude: Altitude, *notices: Notice) -> Altitude:
    return replace(altitude, notices=(*altitude.notices, *notices))


def _says(altitude: Altitude, notice: Notice) -> bool:
    return any(said.code == notice.code for said in altitude.notices)
