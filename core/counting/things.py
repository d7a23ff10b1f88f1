"""Marks and boxes on photos, as the things that they show."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ..errors import GroundpinError
from ..flights import times_in_seconds
from ..geometry.geodesy import Places, offsets_from_places
from ..geometry.rays import inside_image
from ..geometry.relative_error import SightingErrors
from ..geometry.view import Located
from ..progress import Progress, silent, tracked
from ..survey.shot import Shot
from .candidates import Sightings
from .merging import merge_sightings

_SELDOM = 0.1


@dataclass(frozen=True, eq=False)
class Observations:
    """N marks or boxes. Those of no shot, or with no place, belong to no thing."""

    rows_by_shot: Mapping[Shot, np.ndarray]
    located: Mapping[Shot, Located]  # of those rows
    labels: Sequence[str]  # empty for none
    scores: np.ndarray  # (N,) a detector's; NaN for a person's mark
    sizes_px: np.ndarray  # (N,) a box's side; 0 for a mark


@dataclass(frozen=True, eq=False)
class Thing:
    rows: Sequence[int]  # its sightings, the best first: the one with the smallest ellipse
    label: str
    labels_differ: bool
    is_doubtful: bool  # a sighting nearly as well fits another thing
    spread_m: float  # from the best sighting to the furthest


def located_by_shot(
    rows_by_shot: Mapping[Shot, np.ndarray], pixels: np.ndarray, progress: Progress
) -> dict[Shot, Located]:
    """Each usable shot's rows of the (N, 2) pixels."""
    shots = tracked(list(rows_by_shot.items()), progress)
    return {shot: shot.view.locate(pixels[rows]) for shot, rows in shots if shot.view}


def things_from(
    observations: Observations, speed_m_s: float = 0.0, progress: Progress = silent
) -> list[Thing]:
    """In the order of their first sightings."""
    located = {
        shot: (observations.rows_by_shot[shot], found)
        for shot, found in observations.located.items()
        if found.hits.ok.any()
    }
    if not located:
        return []
    rows = np.concatenate([own[found.hits.ok] for own, found in located.values()])
    sightings = _sightings(observations, located, rows, speed_m_s)
    merged = merge_sightings(sightings, progress)
    errors = np.trace(sightings.errors.shared, axis1=1, axis2=2)
    order = np.lexsort((errors, merged.things))
    starts = np.flatnonzero(np.diff(merged.things[order], prepend=-1))
    best = order[starts][merged.things[order]]
    gaps_m = np.hypot(*(sightings.spots_m[order] - sightings.spots_m[best]).T)
    spreads_m = np.maximum.reduceat(gaps_m, starts).tolist()
    doubtful = np.logical_or.reduceat(merged.doubtful[order], starts).tolist()
    weights = np.nan_to_num(observations.scores, nan=1.0).tolist()
    things = []
    for own, is_doubtful, spread_m in zip(np.split(rows[order], starts[1:]), doubtful, spreads_m):
        votes: dict[str, float] = defaultdict(float)
        for row in own.tolist():
            votes[observations.labels[row]] += weights[row]
        votes.pop("", None)
        label = max(votes, key=votes.__getitem__, default="")
        things.append(Thing(own.tolist(), label, len(votes) > 1, is_doubtful, spread_m))
    return sorted(things, key=lambda thing: min(thing.rows))


def photos_showing(shots: Sequence[Shot], places: Places) -> np.ndarray:
    """(N,) how many of the shots have each place within their frame."""
    counts = np.zeros(len(places.lat), dtype=int)
    by_lat = np.argsort(places.lat)
    lats = places.lat[by_lat]
    for view in (shot.view for shot in shots if shot.view):
        corners = np.array([[0, 0], [0, 1], [1, 0], [1, 1]]) * view.sensor.size
        hits = view.ground.intersect(view.sensor.rays_from_pixels(corners), view.max_range_m)
        rows = by_lat
        if hits.ok.all():
            slack = 0.25 * np.ptp(hits.places.lat)
            ends = hits.places.lat.min() - slack, hits.places.lat.max() + slack
            rows = by_lat[slice(*np.searchsorted(lats, ends))]
        if len(rows):
            pixels = view.sensor.pixels_from_places(places.take(rows))
            counts[rows] += inside_image(view.sensor.size, pixels)
    return counts


def seldom_found(sightings: np.ndarray, showing: np.ndarray) -> np.ndarray:
    """(N,) True for things that are missing from far more of the photos showing them than is usual.

    Usual is the share of the other photos that confirm a sighting, over all the sightings.
    """
    rate = (sightings * (sightings - 1)).sum() / max((sightings * (showing - 1)).sum(), 1)
    others = showing - 1
    none_confirms = (1 - rate) ** others
    one_confirms = others * rate * (1 - rate) ** np.maximum(others - 1, 0)
    chance = none_confirms + (sightings > 1) * one_confirms
    return (sightings <= 2) & (2 * sightings < showing) & (chance < _SELDOM)


def _sightings(
    observations: Observations,
    located: Mapping[Shot, tuple[np.ndarray, Located]],
    rows: np.ndarray,
    speed_m_s: float,
) -> Sightings:
    errors = []
    places = []
    radii_m = []
    for shot, (own, found) in located.items():
        if view := shot.view:
            ok = found.hits.ok
            at = found.hits.places
            errors.append(SightingErrors.of(view, found, observations.sizes_px[own]).take(ok))
            places.append(np.column_stack([at.lat[ok], at.lon[ok]]))
            radii_m.append(np.median(found.gsd_m[ok]) * np.hypot(*view.sensor.size) / 2)
    photos = np.repeat(np.arange(len(places)), [len(each) for each in places])
    lat, lon = np.concatenate(places).T
    spots_m = offsets_from_places(Places.of(lat[0], lon[0], 0), Places.of(lat, lon, 0))[:, :2]
    numbers = {label: number for number, label in enumerate(set(observations.labels))} | {"": -1}
    labels = np.array([numbers[label] for label in observations.labels])[rows]
    return Sightings(
        photos,
        spots_m,
        SightingErrors.joined(errors),
        labels,
        np.isfinite(observations.scores[rows]),
        _times_s(list(located), speed_m_s)[photos],
        speed_m_s,
        np.array(radii_m)[photos],
    )


def _times_s(shots: Sequence[Shot], speed_m_s: float) -> np.ndarray:
    times_s = times_in_seconds([shot.photo for shot in shots])
    if speed_m_s and np.isnan(times_s).any():
        raise GroundpinError(
            "{file} does not say when it was taken, so {@speed} cannot be used. Leave that out.",
            file=shots[int(np.isnan(times_s).argmax())].name,
        )
    return np.nan_to_num(times_s)
