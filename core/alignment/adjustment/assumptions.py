"""How far the tags are trusted, before the flight's own scatter is known."""

from __future__ import annotations

import numpy as np

from ...geometry.lens import PINHOLE, Brown, Fisheye
from ..observations import ALTITUDE, FOCAL, HEADING, HEIGHT, POSITION, STALE, TILT
from . import unknowns as u
from .priors import FIXED, GIMBAL_ROLL, GUESSED_OWN_TILT, GUESSED_PITCH, GUESSED_ROLL, TAIL, Priors
from .tags import RTK_M, TaggedValues
from .unknowns import Block

#: Of a receiver's deviation, the part that stays the same for the minutes of a flight.
SHARED_GPS = 0.9
_OWN_GPS = 0.45
#: A key frame's fix is a mean of many. But over a short way, a slow drift would pass for a turn.
_LOOSER_IN_A_HOVER, _CLOSER_IN_FLIGHT, _WIDE_SPREAD = 4.0, 3.0, 5.0
_OWN_ANGLE = 0.7
# An exposure and its fix are not of one moment, least of all in a thermal camera.
_USUAL_LAG_M, _THERMAL_LAG_M = 0.5, 1.0
_LAG_JITTER = 0.3  # of those: the speed and the way differ from photo to photo
_USUAL_ARM_M = 0.05
_READOUT_S = 0.02
_ANY_DATUM_M, _RTK_DATUM_M = 50.0, 0.05
_USUAL_FALL, _GENTLE_FALL = 0.05, 0.02  # with no tilt in the tags, the ground must show the level
_USUAL_UNDULATION, _USUAL_CLIMB = 0.02, 0.04  # of the height
_STUCK_ALTITUDE_M = 1.0
#: A barometer walks at random by 1 m in ten minutes, and the altitude of an ordinary GPS by 3 m.
_BAROMETER_WALK_M, _GPS_WALK_M, _WALK_S = 1.0, 3.0, 600.0
_EITHER_ALTIMETER = 0.4  # so that one may prove to be all right, and the other all wrong
_USUAL_INTERVAL_S = 3.0
_HALF_WAVES = np.arange(1, u.DRIFT.stop - u.DRIFT.start + 1)
_ANY_ANGLE = 10.0  # radians
#: The ties of one lens share what its model leaves out. Beyond this many, more of them would only
#: let those errors outvote the tags, so the lens's priors are tightened in step.
_TIES_FOR_A_LENS, _MOST_CROWD = 80, 50
_ANY_FOCAL = 0.5
_LENS_SHARES = {PINHOLE: 0.03, Fisheye(): 0.15}
_LONG_TAIL = 2**0.5  # Cauchy's own: what a whole flight shares is often wrong by far
_SHORT_TAIL = 5.0  # for what a flight that looks straight down can hardly show
_NO_TAIL = 1e9


def usual_lags_m(tags: TaggedValues) -> np.ndarray:
    may_lag = np.array([not exposure.is_followed for exposure in tags.exposures])
    return may_lag * np.where(tags.thermal, _THERMAL_LAG_M, _USUAL_LAG_M)


def priors_from_block(block: Block, ties: np.ndarray, datum_known: bool) -> Priors:
    """`ties` is how many each photo has. One with none keeps the ground that its own tags give."""
    tags = block.tags
    every = np.arange(len(block))
    coefficients = np.zeros((len(block), u.EACH, u.EACH + u.SHARED))
    coefficients[:, :, : u.EACH] = np.eye(u.EACH)
    of_flight = coefficients[:, :, u.EACH :]
    turned = block.turns % 4 > 0
    for unknown in (u.NORTH, u.EAST, u.DOWN, u.YAW):
        of_flight[:, unknown, unknown] = -1
    of_flight[every, u.ROLL, np.where(turned, u.TURNED_ROLL, u.ROLL)] = -1
    of_flight[every, u.PITCH, np.where(turned, u.TURNED_PITCH, u.PITCH)] = -1
    of_flight[:, u.POSITION, u.LAG] = -tags.lag_moves
    of_flight[:, u.TILT, u.LEAN_NORTH : u.LEAN_EAST + 1] = -block.pivots[:, :2, :2]
    level_axes = block.pivots[:, :2, :2].swapaxes(1, 2)
    of_flight[:, u.HORIZONTAL, u.ARM_AHEAD : u.ARM_RIGHT + 1] = -level_axes
    of_flight[:, u.DOWN, u.DRIFT] = -_drift_waves(tags)
    offsets = np.zeros((len(block), u.EACH))
    gaps_m = np.array([exposure.altimeter_gap_m for exposure in tags.exposures]) * (ties > 0)
    of_flight[:, u.DOWN, u.BLEND] = gaps_m
    offsets[:, u.DOWN] = -gaps_m / 2
    offsets[:, u.YAW] = block.turns * np.pi / 2
    if tags.terrain is None:
        of_flight[:, u.GROUND, [u.DOWN, u.GROUND]] = -1
        of_flight[:, u.GROUND, u.FALL] = -tags.levers
        usual_levels = tags.flight_medians(tags.levels)[tags.flights]
        offsets[:, u.GROUND] = np.where(ties > 0, tags.levels - usual_levels, 0)
    heights = tags.flight_medians(block.heights)[tags.flights]
    shared_sigmas = tags.flight_medians(_flight_sigmas(block, heights, datum_known))
    crowds = np.maximum(np.bincount(tags.flights, ties) / 2 / _TIES_FOR_A_LENS, 1)
    no_focal = tags.flight_medians(tags.guessed(FOCAL)) > 0
    if not tags.is_chain:  # followed corners count for less already, and video is often cropped
        shared_sigmas[:, u.FOCAL] /= crowds**0.5
    shared_sigmas[no_focal, u.FOCAL] = _ANY_FOCAL
    shared_sigmas[:, u.ASPECT : u.READOUT] /= np.sqrt(np.minimum(crowds, _MOST_CROWD))[:, None]
    tails = np.full(shared_sigmas.shape, _LONG_TAIL)
    tails[:, [u.NORTH, u.EAST, u.READOUT]] = TAIL
    tails[shared_sigmas[:, u.DOWN] >= _ANY_DATUM_M, u.DOWN] = _NO_TAIL
    tails[:, [*range(u.FOCAL, u.CY + 1), u.ARM_AHEAD, u.ARM_RIGHT]] = _SHORT_TAIL
    lenses = [tags.exposures[rows[0]].camera.lens for rows in tags.flight_rows]
    tails[[lens.distortion == PINHOLE for lens in lenses], u.P1 : u.P2 + 1] = _SHORT_TAIL
    tails[np.flatnonzero(_spreads(tags) < 1)[:, None], [u.DOWN, u.GROUND]] = _NO_TAIL
    tails[shared_sigmas == 0] = _NO_TAIL
    ones = np.ones((len(shared_sigmas), u.EACH))
    own_sigmas = _photo_sigmas(tags, heights)
    shared_sigmas = np.maximum(shared_sigmas, FIXED)
    relative = np.zeros((len(block), u.EACH), dtype=bool)
    relative[:, u.GROUND], relative[:, u.DOWN] = tags.terrain is None, _has_one_altitude(tags)
    own_sigmas[relative[:, u.DOWN], u.DOWN] = _USUAL_CLIMB
    is_matched = np.array([not exposure.is_followed for exposure in tags.exposures])
    untilted = tags.flight_medians(tags.guessed(TILT) & is_matched) > 0.5
    jumped = tags.guessed(STALE)
    return Priors(
        coefficients, offsets, relative, own_sigmas, tags.flight_medians(own_sigmas), shared_sigmas,
        tails, ones, ones, untilted, jumped, np.where(no_focal, block.shared[:, u.FOCAL], np.nan),
    )  # fmt: skip


def _drift_waves(tags: TaggedValues) -> np.ndarray:
    """(N, 3) the slowest modes of a random walk, along each flight's photos."""
    shares = np.zeros(len(tags))
    for rows in tags.flight_rows:
        shares[rows] = (np.arange(len(rows)) + 0.5) / len(rows)
    return np.cos(np.pi * np.outer(shares, _HALF_WAVES))


def _drift_sigmas(tags: TaggedValues) -> np.ndarray:
    """(N, 3) of those modes. An altitude that is stuck, or from RTK, does not drift."""
    times_s = np.array([exposure.time_s for exposure in tags.exposures])
    lengths_s = np.array([
        np.nan_to_num(np.ptp(times_s[rows]), nan=_USUAL_INTERVAL_S * len(rows))
        for rows in tags.flight_rows
    ])  # fmt: skip
    walks_m = np.where(tags.guessed(ALTITUDE), _GPS_WALK_M, _BAROMETER_WALK_M)
    walks_m *= np.sqrt(lengths_s[tags.flights] / _WALK_S)
    walks_m[(tags.sigma("position_m") < RTK_M) | _has_one_altitude(tags)] = 0
    return np.outer(walks_m, 2**0.5 / (np.pi * _HALF_WAVES))


def _spreads(tags: TaggedValues) -> np.ndarray:
    """(flights,) how far the fixes spread, in their own deviations. Under 1 they tell no scale.

    What the pictures show of such a wobble is not what the GPS shows, and a flight that had shrunk
    to nothing would fit both best.
    """
    spreads_m = [np.linalg.norm(tags.origins[rows].std(axis=0)) for rows in tags.flight_rows]
    return np.asarray(spreads_m / np.maximum(tags.flight_medians(tags.sigma("position_m")), 1e-6))


def _has_one_altitude(tags: TaggedValues) -> np.ndarray:
    """(N,) True in flights whose altitude is missing or stuck."""
    spreads_m = np.array([tags.fixes.elevation[rows].std() for rows in tags.flight_rows])
    return np.asarray(tags.guessed(ALTITUDE) & (spreads_m[tags.flights] < _STUCK_ALTITUDE_M))


def _photo_sigmas(tags: TaggedValues, heights: np.ndarray) -> np.ndarray:
    """(N, EACH) of each photo about its flight."""
    position = np.maximum(tags.sigma("position_m"), 0.02)
    has_rtk = position < RTK_M
    jitter = _LAG_JITTER * usual_lags_m(tags) * np.linalg.norm(tags.travels, axis=1)
    altitude = np.maximum(tags.sigma("height_m"), 0.03) / 2
    altitude = np.minimum(altitude, np.where(has_rtk, 1.5 * position, 1.5))
    tilt = np.where(tags.guessed(TILT), GUESSED_OWN_TILT, _angle_sigmas(tags, "tilt_deg"))
    sigmas = np.empty((len(tags), u.EACH))
    sigmas[:, u.HORIZONTAL] = np.hypot(position * np.where(has_rtk, 1, _OWN_GPS), jitter)[:, None]
    is_followed = np.array([exposure.is_followed for exposure in tags.exposures])
    spreads = _spreads(tags)[tags.flights]
    sigmas[is_followed & (spreads < 1), u.HORIZONTAL] *= _LOOSER_IN_A_HOVER
    sigmas[is_followed & (spreads > _WIDE_SPREAD), u.HORIZONTAL] /= _CLOSER_IN_FLIGHT
    sigmas[:, u.DOWN] = np.where(tags.guessed(ALTITUDE), 2.0, altitude)
    sigmas[:, u.DOWN] = np.where(tags.guessed(POSITION), 0.2 * heights, sigmas[:, u.DOWN])
    sigmas[:, u.TILT] = tilt[:, None]
    sigmas[[exposure.is_on_gimbal for exposure in tags.exposures], u.ROLL] = GIMBAL_ROLL
    sigmas[:, u.YAW] = np.where(tags.guessed(HEADING), _ANY_ANGLE, _angle_sigmas(tags, "yaw_deg"))
    sigmas[:, u.GROUND] = _USUAL_UNDULATION if tags.terrain is None else FIXED
    return sigmas


def _angle_sigmas(tags: TaggedValues, name: str) -> np.ndarray:
    return _OWN_ANGLE * np.radians(np.maximum(tags.sigma(name), 1e-3))


def _flight_sigmas(block: Block, heights: np.ndarray, datum_known: bool) -> np.ndarray:
    """(N, SHARED) of what a flight shares, as each of its photos has it. 0 holds it fast."""
    tags = block.tags
    position = np.maximum(tags.sigma("position_m"), 0.02)
    height = np.hypot(tags.sigma("ground_m"), np.maximum(tags.sigma("height_m"), 0.03))
    height = np.where(tags.guessed(HEIGHT), 2 * heights, height)
    tilt = _angle_sigmas(tags, "tilt_deg") / 2**0.5  # half turns with the camera, and half does not
    sigmas = np.zeros((len(tags), u.SHARED))
    sigmas[:, u.HORIZONTAL] = SHARED_GPS * position[:, None]
    sigmas[:, [u.ARM_AHEAD, u.ARM_RIGHT]] = _USUAL_ARM_M
    clocks_s = np.array([exposure.sigma_clock_s for exposure in tags.exposures])
    sigmas[:, u.LAG] = usual_lags_m(tags) + clocks_s * tags.usual_speeds[tags.flights]
    for unknowns, guess in (
        ([u.ROLL, u.TURNED_ROLL], GUESSED_ROLL),
        ([u.PITCH, u.TURNED_PITCH], GUESSED_PITCH),
    ):
        sigmas[:, unknowns] = np.where(tags.guessed(TILT), guess, tilt)[:, None]
    sigmas[:, [u.LEAN_NORTH, u.LEAN_EAST]] = np.where(tags.guessed(TILT), GUESSED_OWN_TILT, tilt)[
        :, None
    ]
    on_gimbal = np.array([exposure.is_on_gimbal for exposure in tags.exposures])
    sigmas[np.flatnonzero(on_gimbal)[:, None], [u.ROLL, u.LEAN_NORTH, u.LEAN_EAST]] = GIMBAL_ROLL
    sigmas[:, u.YAW] = np.radians(tags.sigma("yaw_deg"))
    if tags.terrain is None:
        sigmas[:, u.GROUND] = np.hypot(height, 0.05 * heights)
        sigmas[:, u.FALL] = np.where(tags.guessed(TILT), _GENTLE_FALL, _USUAL_FALL)[:, None]
        if datum_known:
            sigmas[:, u.DOWN] = _ANY_DATUM_M
        elif len(tags.flight_rows) > 1:
            sigmas[:, u.DOWN] = np.where(position < RTK_M, _RTK_DATUM_M, _ANY_DATUM_M)
    else:
        sigmas[:, u.DOWN] = height
    sigmas[:, u.LENS] = _lens_sigmas(block)
    sigmas[:, u.READOUT] = _READOUT_S
    sigmas[:, u.DRIFT] = _drift_sigmas(tags)
    sigmas[:, u.BLEND] = _EITHER_ALTIMETER
    return sigmas


def _lens_sigmas(block: Block) -> np.ndarray:
    """(N, 9) of the LENS. Distortion may move a corner by 3%, or by 0.5% if it is calibrated.

    A fisheye that is only taken to be equidistant may be much further from that.
    """
    tags = block.tags
    lenses = [exposure.camera.lens for exposure in tags.exposures]
    corner = np.array([np.hypot(lens.width, lens.height) / (2 * lens.fx) for lens in lenses])
    share = np.array([_LENS_SHARES.get(lens.distortion, 0.005) for lens in lenses])
    is_brown = np.array([isinstance(lens.distortion, Brown) for lens in lenses])
    centre = 0.007 * corner
    zoom = np.exp(block.of_flight[:, u.FOCAL] * tags.guessed(FOCAL))
    corner = np.maximum(corner / zoom, 0.25)
    tangential = 0.0005 / corner
    curve = [
        share / corner**2,
        share / 2 / corner**4,
        tangential * is_brown,
        tangential * is_brown,
        share / 8 / corner**6 * is_brown,
    ]
    aspect = np.full(len(lenses), 0.001)
    return np.column_stack([tags.sigma("focal_ratio"), aspect, centre, centre, *curve])
