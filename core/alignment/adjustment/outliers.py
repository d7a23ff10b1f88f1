"""Fits from which false pairs have been left out."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from ...progress import Progress, stage
from ..graphs import groups_from_edges
from ..observations import FOCAL, HEADING, ControlPoints, Ties, rows_by_value
from . import unknowns as u
from .bundle import ROUGHLY_SETTLED, SETTLED, Fit, adjusted, adjusted_from_afar
from .initial_values import initial_block
from .tags import TaggedValues
from .unknowns import Block

_MOST_ROUNDS = 4
_MISS_PX = (1.5, 6.0)  # between these, a pair is false when it misses by three times the usual
_MOST_RELIEF = 0.6
_MOST_BEND_SIGMAS = 6.0
_LEAST_WITNESSES = 8  # photos
_FIRM_SUPPORT = 32
_AS_NEAR = 1.5  # times a pair's own baseline
_MOST_FOCAL_RATIO = 2.5
_MOST_DROP_M = 500.0  # false ties that hardly move between photos put the ground kilometres away


def rough_fit(
    tags: TaggedValues, ties: Ties, convincing: Collection[tuple[int, int]], progress: Progress
) -> Fit:
    """A fit from nothing but the tags and the ties."""
    may_zoom = True
    for attempt in range(_MOST_ROUNDS):
        part = stage(progress, 1 - 0.4**attempt, 1 - 0.4 ** (attempt + 1))
        block, ties = initial_block(tags, ties, convincing, may_zoom)
        fit = adjusted_from_afar(in_one_datum(block, ties), ties, stage(part, 0.0, 0.8))
        if not absurd(fit.block)[fit.tied].any():
            break
        fit.release()
        # From too long a lens the fit can run away, bending the flight to flatten the ground.
        if may_zoom and (block.shared[:, u.FOCAL] > 0).any():
            may_zoom = False
            continue
        ties = ties.take(~_false_ties(fit, worst_only=attempt < _MOST_ROUNDS - 2))
    fit = without_false_pairs(fit, stage(part, 0.8, 1.0), ROUGHLY_SETTLED)
    fit.release()
    return fit


def without_false_pairs(fit: Fit, progress: Progress, settled: float = SETTLED) -> Fit:
    for attempt in range(_MOST_ROUNDS):
        false = _false_ties(fit, worst_only=attempt < _MOST_ROUNDS - 1)
        if not false.any():
            break
        ties = fit.ties.take(~false)
        part = stage(progress, 1 - 0.5**attempt, 1 - 0.5 ** (attempt + 1))
        fit = adjusted(fit, ties, fit.control, part, settled, _released(fit, ties))
    return fit


def absurd(block: Block) -> np.ndarray:
    """(N,) True for poses that no error of the tags explains."""
    tagged_m = np.abs(block.tags.fixes.elevation - block.tags.levels)
    sane = np.abs(block.of_flight[:, u.FOCAL]) < np.log(_MOST_FOCAL_RATIO) * (
        1 + block.tags.guessed(FOCAL)
    )
    sane &= (block.heights > u.LEAST_HEIGHT_M) & (block.heights < _MOST_DROP_M + 2 * tagged_m)
    return ~sane


def sites_from_ties(block: Block, ties: Ties) -> np.ndarray:
    """(N,) labels, equal for the photos of flights that are tied to each other."""
    flights = block.tags.flights
    edges = np.unique(flights[ties.photos], axis=0)
    return groups_from_edges(len(block.shared), map(tuple, edges))[flights]


def in_one_datum(block: Block, ties: Ties, control: ControlPoints | None = None) -> Block:
    """The block with tied flights on one level, which is that of their control points if any tells.

    Absolute altitudes can be tens of metres out, by another amount in each flight.
    """
    if block.tags.terrain is not None:
        return block
    control = control or ControlPoints.none()
    sites = sites_from_ties(block, ties)
    own = block.own.copy()
    shared = block.shared.copy()
    altitude_m = block.tags.sigma("position_m")
    for flight, rows in enumerate(block.tags.flight_rows):
        members = sites == sites[rows[0]]
        known = members[control.photos] & np.isfinite(control.places.elevation)
        best = members & (altitude_m < 5 * altitude_m[members].min() + 0.1)
        wanted = control.places.elevation[known] if known.any() else block.levels[best]
        if known.any() or members.sum() > len(rows):
            drop = np.median(block.levels[rows]) - np.median(wanted)
            own[rows[:, None], [u.DOWN, u.GROUND]] += drop
            shared[flight, u.DOWN] += drop
    return replace(block, own=own, shared=shared)


def _false_ties(fit: Fit, worst_only: bool) -> np.ndarray:
    """(N,) True in pairs that do not fit, and in those of photos that weak pairs have bent."""
    false = np.zeros(len(fit.ties), dtype=bool)
    allowed_px = np.clip(3 * fit.noise.match_px, *_MISS_PX)
    reliefs = np.abs(np.nan_to_num(fit.reliefs))
    for pair in fit.ties.by_pair():
        false[pair] = np.median(fit.misses_px[pair]) > allowed_px
        false[pair] |= np.median(reliefs[pair]) > _MOST_RELIEF
    false &= ~fit.ties.clicked
    if worst_only and false.any():
        return false
    refused = absurd(fit.block) | _bent_by_few(fit) | _outvoted(fit)
    return false | refused[fit.ties.photos].any(axis=1)


def _bent_by_few(fit: Fit) -> np.ndarray:
    """(N,) True where weak pairs alone take a photo far from what its flight's tags would say.

    Road markings and crop rows match in the wrong place, and a photo can be bent to fit them.
    """
    block = fit.block
    ties = fit.ties
    firm = ties.photos[(ties.support >= _FIRM_SUPPORT) | ties.clicked]
    sigmas = np.maximum(fit.priors.sigmas(block), fit.priors.assumed)
    sigmas[:, u.POSITION] += 0.01 * block.heights[:, None]
    deviations = np.abs(fit.priors.residuals(block) / sigmas)[:, : u.YAW]
    return (deviations.max(axis=1) > _MOST_BEND_SIGMAS) & ~np.isin(np.arange(len(block)), firm)


def _outvoted(fit: Fit) -> np.ndarray:
    """(N,) True in small groups that contradict the GPS, where most of their flight has no ties.

    Waves and traffic match too, and a few such photos are no evidence that the GPS is poor. Nor is
    a lone pair, which on ground that repeats can be a period off.
    """
    block = fit.block
    priors = fit.priors
    sigmas_m = priors.assumed[:, u.NORTH] + 0.005 * block.heights
    strays_m = np.hypot(*priors.residuals(block)[:, u.HORIZONTAL].T) * ~priors.jumped
    strays = strays_m > _MOST_BEND_SIGMAS * sigmas_m
    mostly_untied = block.tags.flight_medians(fit.tied)[block.tags.flights] < 0.5
    sizes = np.bincount(fit.groups)[fit.groups]
    far = strays & (strays_m > _MOST_BEND_SIGMAS * priors.sigmas(block)[:, u.NORTH])
    unchecked = _lone_without_heading(fit)
    marked = fit.groups[fit.ties.photos[fit.ties.clicked]]
    doubted = fit.groups[
        strays & mostly_untied & (sizes < _LEAST_WITNESSES) | (sizes == 2) & (far | unchecked)
    ]
    return np.isin(fit.groups, np.setdiff1d(doubted, marked))


def _lone_without_heading(fit: Fit) -> np.ndarray:
    """(N,) True in pairs with no heading that fail to match photos as near as they are apart.

    With a free heading, a false pair fits its two fixes as well as a true one.
    """
    tags = fit.block.tags
    lone = np.zeros(len(tags), dtype=bool)
    no_heading = tags.guessed(HEADING)
    for rows in rows_by_value(fit.groups).values():
        if len(rows) == 2 and no_heading[rows].all():
            distances_m = np.linalg.norm(tags.origins[:, None, :2] - tags.origins[rows, :2], axis=2)
            near = distances_m.min(axis=1) < _AS_NEAR * distances_m[rows].max()
            lone[rows] = (near & (tags.flights == tags.flights[rows[0]])).sum() > 3
    return lone


def _released(fit: Fit, ties: Ties) -> Block:
    """The block with the photos that have lost all their ties put back among their flight."""
    block = fit.block
    lost = fit.tied & ~np.isin(np.arange(len(block)), np.append(ties.photos, fit.control.photos))
    own = np.where(lost[:, None], block.of_flight[:, : u.EACH], block.own)
    if block.tags.terrain is None:
        own[lost, u.GROUND] += own[lost, u.DOWN]
    return replace(block, own=own, turns=np.where(lost, 0, block.turns))
