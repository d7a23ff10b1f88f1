"""The pins of other photos, drawn where this one should show them, so none is counted twice."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import chain
from pathlib import Path

import numpy as np
from qgis.PyQt.QtCore import QObject

from ...core.counting.neighbours import ViewPixel, likeliest_repeat, relative_ellipses
from ...core.geometry.geodesy import Places
from ...core.geometry.overlays import error_line, pixels_in_sight
from ...core.project.placed import Placed
from ...core.project.repeats import all_sightings, merged_pin
from ...core.project.work import Pin
from ...core.records import ELLIPSE
from ...core.survey.shot import Shot
from ..compat import tr
from ..host import Host
from ..viewer.overlays import Line, Overlay, Spot
from ..words import mark_title

ORDER = 61

_NAME = "other pins"
_SEEN, _HIDDEN = "#ffb45a", "#c4c8cc"
_MOST_ELLIPSES = 30  # more would hide the photo
_MOST_LABELS = 300
_NEAREST_TRIED = 6


def install(host: Host) -> None:
    _OtherPins(host)


@dataclass(frozen=True, eq=False)
class _Other:
    pin: Pin
    placed: Placed
    mark: ViewPixel | None  # in its own photo, unless that is gone


@dataclass(frozen=True, eq=False)
class _InSight:
    others: Sequence[_Other]
    pixels: np.ndarray  # (N, 2) in this photo
    overlay: list[Overlay]


_NONE = _InSight((), np.zeros((0, 2)), [])


class _OtherPins(QObject):
    def __init__(self, host: Host) -> None:
        super().__init__(host.widget)
        self._host = host
        self._session = host.session
        self._in_sight = _NONE
        self._pins: Mapping[str, Pin] = {}  # those that the drawing was worked out from
        self._offer: tuple[str, str] | None = None  # the ids of a new pin and the one it repeats
        self._action = host.add_action(
            tr("Pins of other photos"),
            tr(
                "Draw them where this photo should show them, each in the error between the photos."
            ),
            lambda _: self._show(self._in_sight),
            section="view",
            checkable=True,
        )
        self._action.setChecked(True)
        host.add_keys(["S"], tr("The new pin is the same thing as the one offered"), self._accept)
        host.session.current_changed.connect(self._start_afresh)
        host.session.marks_edited.connect(self._follow)

    def _start_afresh(self) -> None:
        self._withdraw()
        self._show(_NONE)
        self._recompute()

    def _follow(self, ids: Iterable[str] | None) -> None:
        """An edit within this photo costs nothing, however many pins the others have."""
        self._withdraw()
        if ids is None:
            self._recompute()
            return
        keys = list(ids)
        pins = self._session.work.pins
        edited = [pins[key] for key in keys if key in pins]
        former = (self._pins[key] for key in keys if key in self._pins)
        if not all(_is_in(self._session.current, pin) for pin in chain(former, edited)):
            self._recompute()
        elif len(edited) == 1 and len(all_sightings(edited[0])) == 1:
            self._offer_repeat(edited[0])

    def _recompute(self) -> None:
        session = self._session
        shot = session.current
        self._pins = session.work.pins
        if shot and session.solution and not all(_is_in(shot, p) for p in self._pins.values()):
            work = partial(_in_sight, shot, self._pins, session.placed, session.solution.shots)
            self._host.tasks.run(self._action.text(), lambda _: work(), self._show, key=_NAME)
        else:
            self._host.tasks.stop(_NAME)
            self._show(_NONE)

    def _show(self, in_sight: _InSight) -> None:
        self._in_sight = in_sight
        self._host.view.set_overlay(_NAME, in_sight.overlay if self._action.isChecked() else [])

    def _offer_repeat(self, pin: Pin) -> None:
        solution = self._session.solution
        click = _own_pixel(pin, solution.shots) if solution else None
        if click is None:
            return
        distances = np.hypot(*(self._in_sight.pixels - click[1:]).T)
        nearest = [self._in_sight.others[row] for row in np.argsort(distances)[:_NEAREST_TRIED]]
        near = [(other.pin, other.mark) for other in nearest if other.mark]
        if (found := likeliest_repeat(click, [mark for _, mark in near])) is None:
            return
        earlier = near[found][0]
        self._offer = pin.id, earlier.id
        text = tr("“{pin}” was pinned here from another photo.").format(pin=mark_title(earlier))
        label = tr("Same as {number} (S)").format(number=earlier.number)
        self._host.banner(_NAME, text, actions=[(label, lambda: self._accept(""))])

    def _accept(self, _: str) -> None:
        session = self._session
        if self._offer is None:
            return
        pins = [session.work.pins[key] for key in self._offer]
        merged = merged_pin(pins, session.placed)
        session.change(tr("Merge pins"), session.work.without_items(pins).with_items([merged]))
        self._host.select_pin(merged.id)

    def _withdraw(self) -> None:
        if self._offer:
            self._offer = None
            self._host.clear_banner(_NAME)


def _is_in(shot: Shot | None, pin: Pin) -> bool:
    return bool(shot and any(each.path == shot.photo.path for each in all_sightings(pin)))


def _own_pixel(pin: Pin, shots: Mapping[Path, Shot]) -> ViewPixel | None:
    first = pin.sightings[0]
    shot = shots.get(first.path)
    return (shot.view, first.u, first.v) if shot and shot.view else None


def _in_sight(
    shot: Shot, pins: Mapping[str, Pin], places: Mapping[str, Placed], shots: Mapping[Path, Shot]
) -> _InSight:
    others = [
        _Other(pin, placed, _own_pixel(pin, shots))
        for pin in pins.values()
        if (placed := places.get(pin.id)) and placed.ok and not _is_in(shot, pin)
    ]
    if shot.view is None or shot.camera is None or not others:
        return _NONE
    columns = ([other.placed.row[name] for other in others] for name in ("lat", "lon", "elevation"))
    pixels, hidden = pixels_in_sight(shot.view, shot.camera, Places.of(*columns))
    rows = np.flatnonzero(~np.isnan(pixels[:, 0])).tolist()
    ellipses: list[Overlay] = []
    spots: list[Overlay] = []
    for row in rows:
        other, (u, v) = others[row], pixels[row].tolist()
        colour = _HIDDEN if hidden[row] else _SEEN
        label = tr("{pin} (hidden)").format(pin=other.pin.label) if hidden[row] else other.pin.label
        is_crowded = len(rows) > _MOST_LABELS
        spots.append(
            Spot(u, v, colour, "dot") if is_crowded else Spot(u, v, colour, "diamond", label)
        )
        if len(rows) <= _MOST_ELLIPSES and not hidden[row] and other.mark:
            between = relative_ellipses(shot.view, pixels[[row]], [other.mark])
            axes = between.major_m[0], between.minor_m[0], between.azimuth[0]
            ellipse = {**other.placed.row, **{f.name: x for f, x in zip(ELLIPSE, axes)}}
            if np.isfinite(axes).all():
                ellipses.append(Line(error_line(shot.camera, ellipse), colour, dashed=True))
    return _InSight([others[row] for row in rows], pixels[rows], ellipses + spots)
