"""A rough pose for each photo, near enough for the adjustment to start from.

Chaining the pairwise matches gives the cameras' headings and positions relative to each other.
Fitting that chain to the GPS positions gives the heading of the whole, and the flying height.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, fields, replace

import numpy as np

from ...geometry.attitude import rotate, unrotate
from ...geometry.geodesy import offsets_from_places
from ..graphs import Forest
from ..matching.drapes import spots_from_pixels
from ..matching.pairs import factor_between
from ..observations import (
    ALTITUDE,
    FOCAL,
    HEADING,
    HEIGHT,
    STALE,
    ControlPoints,
    Exposure,
    Ties,
    rows_by_value,
)
from . import unknowns as u
from .initial_tilts import common_tilts
from .projection import unprojected
from .tags import TaggedValues
from .unknowns import Block

_MOST_TWIST = np.radians(25)
_MOST_SCALE, _MOST_GUESSED_SCALE = 8.0, 30.0
_SELF_VOTE = 10.0  # as much as a pair with this many features
_TOLD = 0.25  # radians, or share of the scale: the most doubt at which the track is believed
_ENOUGH_PAIRS = 8  # for their misfits to tell how good the GPS is
_CLOSES = 0.1  # of the height: how near a loop of three baselines must come to its start
_MOST_TILT_DEG = 20.0
_LEAST_DIP = 0.05
_NEAR_A_QUARTER = np.radians(20)
_NEAR_A_HALF = np.radians(35)


@dataclass(frozen=True, eq=False)
class _Pairs:
    """P matched pairs, the strongest first. Places on the map are north + i·east."""

    photos: np.ndarray  # (P, 2)
    support: np.ndarray  # (P,)
    convincing: np.ndarray  # (P,)
    between: np.ndarray  # (P,) how the first drape is scaled and turned to lie on the second
    centres: np.ndarray  # (P, 2) of their ties, from each camera
    flown: np.ndarray  # (P,) from the first fix to the second

    def take(self, rows: np.ndarray) -> _Pairs:
        return _Pairs(*(getattr(self, field.name)[rows] for field in fields(self)))


def block_for_matching(tags: TaggedValues) -> Block:
    """The tags, with one altitude for each flight that has only an ordinary GPS's."""
    block = Block.of(tags)
    rough = tags.guessed(ALTITUDE)
    usual = tags.flight_medians(block.elevations)[tags.flights]
    clear = usual > tags.levels + u.LEAST_HEIGHT_M
    own = block.own.copy()
    own[:, u.DOWN] = np.where(rough & clear, block.elevations - usual, 0)
    return replace(block, own=own)


def initial_block(
    tags: TaggedValues, ties: Ties, convincing: Collection[tuple[int, int]], may_zoom: bool
) -> tuple[Block, Ties]:
    """The block, and the ties of the pairs that agree with each other and with the track.

    If it `may_zoom`, a guessed focal length is changed to suit the height, and not the other way.
    """
    block = block_for_matching(tags)
    if not len(ties):
        return block, ties
    own = block.own.copy()
    own[:, u.TILT] = common_tilts(block, ties)[tags.flights]
    block = replace(block, own=own)
    slices = sorted(ties.by_pair(), key=lambda pair: -ties.support[pair.start])
    pairs = _pairs(block, ties, slices, convincing)
    turns, groups, agree = _relative_turns(len(block), pairs)
    factors = np.ones(len(block), dtype=complex)
    shifts = np.zeros(len(block), dtype=complex)
    for group, rows in rows_by_value(groups[pairs.photos[:, 0]]).items():
        members = groups == group
        overall, fits, jumps = _against_track(block, pairs.take(rows), turns, agree[rows])
        factors[members] = turns[members] * (overall or _most_as_tagged(turns[members]))
        shifts[list(jumps)] = list(jumps.values())
        agree[rows] &= fits
    kept = np.ones(len(ties), dtype=bool)
    for pair, good in zip(slices, agree):
        kept[pair] = good
    tied = np.isin(np.arange(len(block)), pairs.photos[agree])
    return _with_factors(block, factors, shifts, tied, may_zoom), ties.take(kept)


def turned_to_control(block: Block, control: ControlPoints, photos: Sequence[int]) -> Block:
    """The block with each of those photos turned and scaled onto its control points, if far off."""
    own = block.own.copy()
    turns = block.turns.copy()
    rows = rows_by_value(control.photos)
    exposures = block.corrected()
    for photo in photos:
        exposure = exposures[photo]
        factor = _factor_from_control(exposure, control.take(rows[photo]))
        quarters = round(float(np.angle(factor)) / (np.pi / 2))
        if HEADING in exposure.guessed:
            own[photo, u.YAW] += np.angle(factor)
        elif abs(factor / 1j**quarters - 1) < 0.5:
            own[photo, u.YAW] += quarters * np.pi / 2
            turns[photo] = quarters % 4
        if HEIGHT in exposure.guessed:
            _add_height(block.tags, own, photo, exposure.height_m * (abs(factor) - 1))
    return replace(block, own=own, turns=turns)


def quarter_turns(angles: np.ndarray) -> np.ndarray:
    """(N,) whole quarter turns among one flight's corrections of heading, in radians.

    A picture that was turned is off by a multiple of 90°, give or take the compass's error. A
    correction that is near no such multiple is the compass's alone.
    """
    folded = np.angle(np.exp(4j * angles).sum()) / 4
    compass = (
        folded if abs(folded) < _NEAR_A_QUARTER else -np.angle(_most_as_tagged(np.exp(1j * angles)))
    )
    quarters = np.round((angles - compass) / (np.pi / 2))
    left = np.abs(angles - compass - quarters * np.pi / 2)
    steady = np.percentile(left, 80) < _NEAR_A_QUARTER / 2
    off_line = np.abs(np.angle(np.exp(2j * (angles - compass)))) / 2
    two_ways = steady or np.percentile(off_line, 75) < np.pi / 4  # and not any way at all
    is_near = np.where(
        quarters % 2 == 0, two_ways & (left < _NEAR_A_HALF), steady & (left < _NEAR_A_QUARTER)
    )
    return np.where(is_near, quarters % 4, 0).astype(int)


def _pairs(
    block: Block, ties: Ties, slices: Sequence[slice], convincing: Collection[tuple[int, int]]
) -> _Pairs:
    ends = ties.photos.ravel()
    in_camera = unprojected(block, ends, ties.pixels.reshape(-1, 2))
    north, east, down = rotate(block.rotations[ends], in_camera).T
    spots = ((north + 1j * east) * block.heights[ends] / np.maximum(down, _LEAST_DIP)).reshape(
        -1, 2
    )
    starts = [pair.start for pair in slices]
    photos = ties.photos[starts]
    first, second = photos.T
    flown = unrotate(block.tags.axes[first], block.tags.origins[second] - block.tags.origins[first])
    return _Pairs(
        photos,
        ties.support[starts],
        np.array([(a, b) in convincing for a, b in photos.tolist()]),
        np.array([factor_between(*spots[pair].T) for pair in slices]),
        np.array([spots[pair].mean(axis=0) for pair in slices]),
        flown[:, 0] + 1j * flown[:, 1],
    )


def _relative_turns(count: int, pairs: _Pairs) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """(N,) turns that make the drapes of each group agree, the groups, and (P,) which pairs do."""
    forest, (a, b) = Forest(count), pairs.photos.T
    between = np.exp(1j * np.angle(pairs.between))  # a tilted drape's scale would pile up
    for first, second, turn in zip(a, b, between):
        forest.link(first, second, turn)
    turns = forest.factors
    for _ in range(10):  # each photo takes the mean of what its pairs say
        votes = _SELF_VOTE * turns
        np.add.at(votes, a, turns[b] * between * pairs.support)
        np.add.at(votes, b, turns[a] * between.conj() * pairs.support)
        turns = np.exp(1j * np.angle(votes))
    return turns, forest.group, np.abs(np.angle(turns[a] / turns[b] / between)) < _MOST_TWIST


def _against_track(
    block: Block, pairs: _Pairs, turns: np.ndarray, agree: np.ndarray
) -> tuple[complex | None, np.ndarray, dict[int, complex]]:
    """For one group: its factor, if the GPS tells it; the pairs to keep; and the photos' jumps."""
    tags = block.tags
    photos = pairs.photos
    drawn = (pairs.centres * turns[photos]) @ (1, -1)
    noise_m = tags.sigma("position_m") + np.where(tags.guessed(STALE), 1, 0.02) * block.heights
    most_scale = _MOST_GUESSED_SCALE if tags.guessed(HEIGHT)[photos].any() else _MOST_SCALE
    overall, fits = _laid_on_track(drawn, pairs.flown, noise_m[photos].max(axis=1), most_scale)
    if not overall or fits.all():
        return overall, fits, {}
    height_m = abs(overall) * float(np.median(block.heights[photos]))
    baselines = overall * drawn
    sound = agree & pairs.convincing
    misfits = baselines - pairs.flown
    # A tilt that is wrong moves a drape just as a wrong fix does.
    leeway_m = height_m * np.tan(np.radians(np.minimum(2 * tags.sigma("tilt_deg"), _MOST_TILT_DEG)))
    fits |= sound & (np.abs(misfits) < (2 * noise_m + leeway_m)[photos].sum(axis=1))
    tolerance_m = _CLOSES * height_m
    fits |= sound & _in_closed_loops(photos, baselines, sound, tolerance_m)
    least_m = 4 * noise_m + leeway_m
    jumps = _jumps(photos[sound], misfits[sound], least_m, tolerance_m)
    shifts = np.zeros(len(block), dtype=complex)
    shifts[list(jumps)] = list(jumps.values())
    explained = (
        np.abs(misfits - shifts[photos] @ (-1, 1)) < 2 * tolerance_m + least_m[photos].max(1) / 4
    )
    return overall, np.where(shifts[photos].any(axis=1), explained, fits), jumps


def _laid_on_track(
    drawn: np.ndarray, flown: np.ndarray, noise_m: np.ndarray, most_scale: float
) -> tuple[complex | None, np.ndarray]:
    """The factor from drawn to flown baselines, if they tell it, and which of them fit it."""
    allowed = 4 * noise_m + 0.4 * np.abs(flown)
    ratios = np.abs(drawn) / np.maximum(np.abs(flown), 1e-9)
    likely = (ratios > 1 / most_scale) & (ratios < most_scale)
    long = np.flatnonzero(likely & (np.abs(flown) > 2 * noise_m))
    if (np.abs(flown[long] / noise_m[long]) ** 2).sum() < _TOLD**-2:
        return None, np.abs(np.abs(drawn) - np.abs(flown)) < allowed + np.abs(flown)
    tried = (flown[long] / drawn[long])[:200, None]
    best = tried[np.minimum(np.abs(tried * drawn - flown) / allowed, 1).sum(axis=1).argmin()]
    misfits = np.abs(best * drawn - flown)
    if len(misfits) >= _ENOUGH_PAIRS:
        allowed = np.maximum(allowed, 3 * np.median(misfits))
    fits = misfits < allowed
    weights = fits / noise_m**2
    factor = np.vdot(drawn * weights, flown) / np.vdot(drawn * weights, drawn).real
    return complex(factor), fits


def _in_closed_loops(
    photos: np.ndarray, baselines: np.ndarray, sound: np.ndarray, tolerance_m: float
) -> np.ndarray:
    """(P,) True where two `sound` pairs give the same baseline by way of a third photo."""
    ways: dict[int, dict[int, complex]] = defaultdict(dict)
    for (a, b), baseline in zip(photos[sound].tolist(), baselines[sound]):
        ways[a][b], ways[b][a] = baseline, -baseline
    return np.array([
        any(abs(ways[a][c] + ways[c][b] - baseline) < tolerance_m for c in ways[a].keys() & ways[b])
        for (a, b), baseline in zip(photos.tolist(), baselines)
    ])  # fmt: skip


def _jumps(
    photos: np.ndarray, misfits: np.ndarray, least_m: np.ndarray, tolerance_m: float
) -> dict[int, complex]:
    """By photo, how far it is from its fix, where most of its pairs, and at least two, agree."""
    moves = np.outer(misfits, (-1, 1)).ravel()
    jumps = {}
    for photo, rows in rows_by_value(photos.ravel()).items():
        alike = np.abs(moves[rows, None] - moves[rows]) < tolerance_m + least_m[photo] / 4
        agreeing = rows[alike[alike.sum(axis=1).argmax()]]
        move = complex(moves[agreeing].mean())
        if len(agreeing) > max(1, len(rows) / 2) and abs(move) > max(least_m[photo], tolerance_m):
            jumps[photo] = move
    return jumps


def _most_as_tagged(turns: np.ndarray) -> complex:
    """The turn of the whole that leaves the most photos with the heading of their tags."""
    alike = np.abs(np.angle(turns[:200, None] / turns)) < _MOST_TWIST
    usual = turns[alike[alike.sum(axis=1).argmax()]].sum()
    return complex(abs(usual) / usual)


def _with_factors(
    block: Block, factors: np.ndarray, shifts: np.ndarray, tied: np.ndarray, may_zoom: bool
) -> Block:
    """The block whose `tied` drapes are turned and scaled by the (N,) factors, and shifted."""
    tags = block.tags
    own = block.own.copy()
    shared = block.shared.copy()
    turns = block.turns.copy()
    own[:, u.YAW], own[:, u.NORTH], own[:, u.EAST] = np.angle(factors), shifts.real, shifts.imag
    scales = np.abs(factors)
    for flight, rows in enumerate(tags.flight_rows):
        guessed = tags.exposures[rows[0]].guessed
        if may_zoom and FOCAL in guessed and HEIGHT not in guessed and tied[rows].any():
            zoom = np.median(scales[rows[tied[rows]]])
            shared[flight, u.FOCAL], scales[rows] = -np.log(zoom), scales[rows] / zoom
    _add_height(tags, own, slice(None), block.heights * (scales - 1))
    has_compass = ~tags.guessed(HEADING)
    for flight, rows in enumerate(tags.flight_rows):
        loose = rows[~tied[rows]]
        rows = rows[tied[rows]]
        if len(rows):
            shared[flight, : u.EACH] = np.median(own[rows] - block.own[rows], axis=0)
            shared[flight, u.TILT] = shared[flight, [u.TURNED_ROLL, u.TURNED_PITCH]] = own[
                rows[0], u.TILT
            ]
            shared[flight, u.YAW] = 0
        if len(rows := rows[has_compass[rows]]):
            turns[rows] = quarter_turns(own[rows, u.YAW])
            shared[flight, u.YAW] = -np.angle(_most_as_tagged(factors[rows] / 1j ** turns[rows]))
        own[loose] = block.own[loose]
        own[loose[:, None], [u.DOWN, u.YAW, u.GROUND]] += shared[flight, [u.DOWN, u.YAW, u.GROUND]]
    return replace(block, own=own, shared=shared, turns=turns)


def _add_height(
    tags: TaggedValues, own: np.ndarray, rows: int | slice, metres: np.ndarray | float
) -> None:
    """Level ground is lowered. Over a terrain model, the camera is raised."""
    if tags.terrain is None:
        own[rows, u.GROUND] += metres
    else:
        own[rows, u.DOWN] -= metres


def _factor_from_control(exposure: Exposure, control: ControlPoints) -> complex:
    """The scale and turn of a drape that most pairs of its control points agree on, or 1."""
    level = replace(control.places, elevation=np.full(len(control), exposure.level))
    north, east, _ = offsets_from_places(exposure.camera.position, level).T
    known = north + 1j * east
    drawn = spots_from_pixels(exposure.camera, exposure.height_m, control.pixels)
    first, second = np.triu_indices(min(len(control), 30), 1)
    apart = np.abs(drawn[first] - drawn[second]) > 0.1 * exposure.height_m
    factors = (known[first] - known[second])[apart] / (drawn[first] - drawn[second])[apart]
    alike = np.abs(factors[:, None] - factors) < 0.4 * np.abs(factors)
    if not len(factors) or alike.sum(axis=1).max() <= len(factors) / 2:
        return 1
    return complex(factors[alike[alike.sum(axis=1).argmax()]].mean())
