"""Pins of one thing merged into one pin, and split again.

A merged pin has the place of its best member, so merging never makes the error larger, and the
thing may have moved between the photos.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..counting.things import Observations, located_by_shot, things_from
from ..errors import GroundpinError
from ..progress import Progress, stage
from ..survey.shot import Shot
from .placed import Placed
from .placing import is_of
from .work import Pin, Sighting, new_id

#: The key in `Pin.entries` that is true of a merge that the user has not made or checked.
DOUBTFUL = "doubtful_merge"


def all_sightings(pin: Pin) -> tuple[Sighting, ...]:
    return (*pin.sightings, *pin.repeats)


def merged_pin(pins: Sequence[Pin], placed: Mapping[str, Placed]) -> Pin:
    """It is the pin with the lowest number, with all that the user wrote on the others."""
    pins = sorted(pins, key=lambda pin: pin.number)
    paths = [each.path for pin in pins for each in all_sightings(pin)]
    if twice := next((path for path in paths if paths.count(path) > 1), None):
        raise GroundpinError(
            "Two of these pins are in {photo}, so they are two things.", photo=twice.name
        )
    best = min(pins, key=lambda pin: placed[pin.id].row.get("error_major_m") or math.inf)
    name = next((pin.name for pin in pins if pin.name), "")
    category = next((pin.category for pin in pins if pin.category), "")
    values = {key: value for pin in reversed(pins) for key, value in pin.values.items()}
    displaced = [
        text
        for pin in pins
        for text in (
            *(own for own, kept in ((pin.name, name), (pin.category, category)) if own != kept),
            *(f"{key}: {value}" for key, value in pin.values.items() if value != values[key]),
        )
    ]
    return replace(
        pins[0],
        sightings=best.sightings,
        repeats=tuple(s for pin in pins for s in all_sightings(pin) if s not in best.sightings),
        top=next((pin.top for pin in (best, *pins) if pin.top), None),
        name=name,
        category=category,
        note="\n".join(dict.fromkeys(filter(None, [*(pin.note for pin in pins), *displaced]))),
        values=values,
        entries={k: v for pin in reversed(pins) for k, v in pin.entries.items() if k != DOUBTFUL},
    )


def split_pin(pin: Pin, first_number: int) -> list[Pin]:
    """The pin without its repeats, and then a new pin of the same category for each of them."""
    entries = {key: value for key, value in pin.entries.items() if key != DOUBTFUL}
    parts = [replace(pin, repeats=(), entries=entries)]
    parts += [
        Pin(new_id(), number, (sighting,), category=pin.category, values=pin.values)
        for number, sighting in enumerate(pin.repeats, first_number)
    ]
    top = pin.top
    return [
        replace(part, top=top if top and top.path in [s.path for s in part.sightings] else None)
        for part in parts
    ]


def repeated_pins(
    pins: Sequence[Pin], shots: Mapping[Path, Shot], speed_m_s: float, progress: Progress
) -> list[tuple[list[Pin], bool]]:
    """Each set of two or more pins that show one thing, and whether that is doubtful."""
    marks = [
        (pin, each)
        for pin in pins
        for each in all_sightings(pin)
        if each.path in shots and is_of(each, shots[each.path])
    ]
    rows: dict[Shot, list[int]] = {}
    for row, (_, sighting) in enumerate(marks):
        rows.setdefault(shots[sighting.path], []).append(row)
    rows_by_shot = {shot: np.array(own) for shot, own in rows.items()}
    pixels = np.array([(each.u, each.v) for _, each in marks], dtype=float).reshape(-1, 2)
    observations = Observations(
        rows_by_shot,
        located_by_shot(rows_by_shot, pixels, stage(progress, 0.0, 0.3)),
        [pin.category for pin, _ in marks],
        np.full(len(marks), np.nan),
        np.zeros(len(marks)),
    )
    found = []
    taken: set[str] = set()
    for thing in things_from(observations, speed_m_s, stage(progress, 0.3, 1.0)):
        own = {pin.id: pin for pin, _ in (marks[row] for row in thing.rows) if pin.id not in taken}
        paths = [each.path for pin in own.values() for each in all_sightings(pin)]
        if len(own) > 1 and len(set(paths)) == len(paths):
            found.append((list(own.values()), thing.is_doubtful))
            taken.update(own)
    return found
