"""From a place on the map, or a pin, to the photos that see it, with the spot marked in each."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from pathlib import Path
from statistics import median
from typing import Any

from qgis.PyQt.QtCore import QObject

from ....core.errors import GroundpinError
from ....core.geometry.overlays import error_line
from ....core.jobs.find import find
from ....core.progress import Progress, tracked
from ....core.project.work import Pin
from ....core.survey.survey import Survey
from ....core.survey.viewpoints import Viewpoint, viewpoints
from ...amounts import gsd_text
from ...compat import tr
from ...host import Host
from ...map.items import Cross
from ...viewer.overlays import Line, Overlay, Spot
from .sides import Sides

ORDER = 5

_NAME = "find"
_COLOUR = "#5ce1ff"


@dataclass(frozen=True)
class _Query:
    lat: float
    lon: float
    elevation: float | None = None  # None is on the ground
    pin_id: str = ""
    #: A glance at a pin that was clicked. It leaves the list of photos and the page as they are.
    is_glance: bool = False


@dataclass(frozen=True)
class _Found:
    viewpoints: dict[Path, Viewpoint]  # best first
    rows: dict[Path, dict[str, Any]]  # of `find`, for a place on the ground


def install(host: Host) -> None:
    _Finder(host)


def _look_for(survey: Survey, query: _Query, progress: Progress) -> _Found:
    if query.elevation is not None:
        seen = viewpoints(tracked(survey.shots, progress), query.lat, query.lon, query.elevation)
        if not seen:
            raise GroundpinError(tr("No photo sees that place."))
        seen.sort(key=lambda each: each.gsd_m)
        return _Found({each.shot.photo.path: each for each in seen}, {})
    result = find(survey, at=(query.lat, query.lon), progress=progress)
    shots = {shot.name: shot for shot in survey.shots}
    rows = {shots[row["image"]].photo.path: row for row in result}
    seen = viewpoints((shots[row["image"]] for row in rows.values()), query.lat, query.lon)
    if not seen:
        raise GroundpinError(result.messages[-1])
    return _Found({each.shot.photo.path: each for each in seen}, rows)


class _Finder(QObject):
    def __init__(self, host: Host) -> None:
        super().__init__(host.widget)
        self._host = host
        self._session = host.session
        self._query: _Query | None = None  # on show
        self._latest: _Query | None = None  # on show, or still being looked for
        self._found = _Found({}, {})
        self._sides = Sides(host.view.recolouring)
        self._sides.dismissed.connect(self._dismiss)
        self._sides.gallery.chosen.connect(self._session.show)
        host.photo_list.add_cover(self._sides)
        host.on_unload(self._sides.gallery.clear)
        self._cross = Cross(host.canvas, _COLOUR)
        host.on_unload(self._cross.remove)
        host.visibility_changed.connect(self._mark_map)
        host.listen(host.canvas.destinationCrsChanged, self._mark_map)
        tip = tr("Click a place on the map to see it in every photo that shows it (M)")
        button = host.add_button("find", tr("Find on map"), tip, self._pick)
        host.add_keys(["M"], button.text(), lambda _: self._pick())
        host.add_keys(["Esc"], tr("Stop finding, and list all photos"), lambda _: self._stop())
        tip = tr("Turn through the photos that see this pin's place, best first.")
        host.add_pin_action(tr("Find in other photos"), tip, self._find_pin)
        host.pin_chosen.connect(partial(self._find_pin, is_glance=True))
        host.pin_selected.connect(self._on_selection)
        host.view.stepped.connect(lambda _: self._end_glance())
        host.photo_list.narrowed.connect(self._on_narrowed)
        self._session.current_changed.connect(self._mark)
        self._session.survey_changed.connect(self._search_again)
        self._session.marks_changed.connect(self._follow_pin)
        self._session.opened.connect(self._dismiss)
        self._session.closed.connect(self._dismiss)

    def _pick(self) -> None:
        if self._session.is_open:
            hint = tr("Click a place on the map to find the pictures that show it.")
            self._host.pick_on_map(hint, self._find_place, True)

    def _find_place(self, lat: float, lon: float) -> None:
        if not self._host.sources.find(lat, lon):
            self._search(_Query(lat, lon))

    def _stop(self) -> None:
        self._host.stop_picking()
        self._dismiss()

    def _find_pin(self, pin: Pin, is_glance: bool = False) -> None:
        if query := self._query_of(pin.id, is_glance):
            if is_glance or not self._host.sources.find(query.lat, query.lon):
                self._search(query)
        elif not is_glance:
            self._host.say(self._session.placed[pin.id].why)

    def _query_of(self, pin_id: str, is_glance: bool) -> _Query | None:
        placed = self._session.placed.get(pin_id)
        if placed is None or not placed.ok:
            return None
        row = placed.row
        is_triangulated = (row.get("views") or 1) > 1
        elevation = row["elevation"] if is_triangulated else None
        return _Query(row["lat"], row["lon"], elevation, pin_id, is_glance)

    def _search(self, query: _Query, open_best: bool = True) -> None:
        survey = self._session.survey
        if survey is None or (query.is_glance and not survey.photos):
            return
        self._latest = query
        self._host.tasks.run(
            tr("Finding photos"),
            partial(_look_for, survey, query),
            partial(self._show, query, open_best and not query.is_glance),
            key=_NAME,
            failed=partial(self._give_up, query),
        )

    def _search_again(self) -> None:
        query = self._query
        if query and query.pin_id:
            query = self._query_of(query.pin_id, query.is_glance)
        if query is None:
            self._dismiss()
            return
        self._found = _Found({}, {})
        self._mark()
        self._search(query, open_best=False)

    def _follow_pin(self) -> None:
        query = self._query
        if query and query.pin_id and query != self._query_of(query.pin_id, query.is_glance):
            self._search_again()

    def _show(self, query: _Query, open_best: bool, found: _Found) -> None:
        self._dismiss()
        if query.is_glance and len(found.viewpoints) < 2:
            return
        if not query.is_glance:
            self._host.photo_list.show_only(list(found.viewpoints))
        self._query = self._latest = query
        self._found = found
        errors = [row["error_major_m"] for row in found.rows.values() if row["error_major_m"]]
        if query.elevation is not None and (placed := self._session.placed.get(query.pin_id)):
            errors = [placed.row.get("error_major_m") or 0.0]
        self._sides.show_place(list(found.viewpoints.values()), median(errors or [0.0]))
        self._host.photo_list.show_cover(self._sides)
        if open_best:
            self._session.show(next(iter(found.viewpoints)))
        self._mark()

    def _give_up(self, query: _Query, error: GroundpinError) -> None:
        self._dismiss()
        if not query.is_glance:
            self._host.say(str(error))

    def _on_selection(self, pin: Pin | None) -> None:
        if self._latest and (pin is None or pin.id != self._latest.pin_id):
            self._end_glance()

    def _end_glance(self) -> None:
        if self._latest and self._latest.is_glance:
            self._dismiss()

    def _on_narrowed(self) -> None:
        """The list no longer shows what was found."""
        if self._query is not None:
            self._forget()

    def _dismiss(self) -> None:
        query = self._query
        self._forget()
        if query and not query.is_glance:
            self._host.photo_list.show_only(None)

    def _forget(self) -> None:
        self._query = self._latest = None
        self._found = _Found({}, {})
        self._host.tasks.stop(_NAME)
        if self._sides.isAncestorOf(self._sides.window().focusWidget()):
            self._host.view.setFocus()
        self._host.photo_list.show_cover(None)
        self._mark()

    def _mark(self) -> None:
        shot = self._session.current
        viewpoint = self._found.viewpoints.get(shot.photo.path) if shot else None
        self._sides.gallery.select(shot and shot.photo.path)
        is_marked = viewpoint and not self._has_the_pin(viewpoint.shot.photo.path)
        self._host.view.set_overlay(
            _NAME, self._marks(viewpoint) if viewpoint and is_marked else []
        )
        if viewpoint and is_marked:
            self._host.view.bring_into_sight(viewpoint.u, viewpoint.v)
        self._mark_map()

    def _has_the_pin(self, path: Path) -> bool:
        query = self._query
        pin = self._session.work.pins.get(query.pin_id) if query and query.is_glance else None
        return pin is not None and any(each.path == path for each in pin.sightings)

    def _marks(self, viewpoint: Viewpoint) -> list[Overlay]:
        label = tr("{gsd} a pixel").format(gsd=gsd_text(viewpoint.gsd_m))
        marks: list[Overlay] = [Spot(viewpoint.u, viewpoint.v, _COLOUR, "cross", label)]
        camera = viewpoint.shot.camera
        if camera and (row := self._found.rows.get(viewpoint.shot.photo.path)):
            marks.insert(0, Line(error_line(camera, row), _COLOUR, dashed=True))
        return marks

    def _mark_map(self) -> None:
        self._cross.hide()
        if self._query and not self._query.is_glance and self._host.widget.isVisible():
            self._cross.show_at(self._query.lat, self._query.lon)
