"""A detector's results as a gallery, to accept, reject or relabel from the keyboard."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Callable

from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtGui import QKeyEvent
from qgis.PyQt.QtWidgets import QWidget

from ....core.errors import GroundpinError
from ....core.jobs.count import count
from ....core.messages import joined
from ....core.progress import Progress
from ....core.project.categories import with_categories_named
from ....core.project.verdicts import Detected, Verdicts, detected_things
from ....core.project.work import Work
from ....core.survey.survey import Survey
from ...compat import tr
from ...host import Host
from ...viewer.gallery import Crop, Gallery
from ...viewer.overlays import Spot
from ...widgets.detection_files import DETECTION_SUFFIXES, detection_filter
from ...widgets.panels import Panel
from ...widgets.parts import (
    Slot,
    column,
    menu_button,
    new_action,
    new_menu,
    plain_label,
    push_button,
    row,
)

_FILE = "detections"
_ACCEPTED, _REJECTED = "#2eb872", "#e5322d"
_LEAST_SIDE_PX, _BOXES_ACROSS = 64, 2.5
_ACCEPT_KEYS = (Qt.Key.Key_Return, Qt.Key.Key_Enter, Qt.Key.Key_A)
_REJECT_KEYS = (Qt.Key.Key_Delete, Qt.Key.Key_Backspace, Qt.Key.Key_X)


class _KeyedGallery(Gallery):
    def __init__(self, host: Host, slot_for: Callable[[QKeyEvent], Slot | None]) -> None:
        super().__init__(host.view.recolouring)
        self._slot_for = slot_for

    def takes_key(self, event: QKeyEvent) -> bool:
        return self._slot_for(event) is not None

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if slot := self._slot_for(event):
            slot()
        else:
            super().keyPressEvent(event)


class DetectionReview(QWidget):
    def __init__(self, host: Host, speed: Callable[[], float]) -> None:
        super().__init__()
        self._host = host
        self._session = host.session
        self._speed = speed
        self._panel: Panel | None = None
        self._things: Sequence[Detected] = ()
        self.gallery = _KeyedGallery(host, self._slot_for)
        self.tally = plain_label()
        menu = new_menu(self)
        files = detection_filter()
        tip = tr("Show each thing that a detector found once, to accept or reject it.")
        for text, kinds in ((tr("From a file…"), files), (tr("From a folder of labels…"), None)):
            ask = partial(host.ask_to_open, tr("A detector's boxes"), kinds, self.open)
            menu.addAction(new_action(self, text, tip, ask))
        self._buttons = [
            push_button(tr("Accept"), tr("Make pins of the selected crops (Enter)"), self._accept),
            push_button(tr("Reject"), tr("The selected crops are false (Delete)"), self._reject),
        ]
        opener = menu_button(tr("Review a detector's boxes"), tip, menu)
        layout = column(row(opener, None), self.gallery, self.tally, row(*self._buttons), None)
        layout.setStretch(1, 1000)
        self.setLayout(layout)
        self._set_things(())
        self.gallery.chosen.connect(self._show_in_photo)
        host.add_file_use(DETECTION_SUFFIXES, tr("Review a detector's boxes"), self.open)
        host.session.work_changed.connect(self._fill)
        host.session.closed.connect(self._forget)
        host.session.opened.connect(self._forget)
        host.session.current_changed.connect(lambda: host.view.set_overlay(_FILE, []))
        host.on_unload(self.gallery.clear)

    def attach(self, panel: Panel) -> None:
        self._panel = panel
        panel.opened.connect(self._resume)

    def open(self, path: Path) -> None:
        if survey := self._session.survey:
            work = partial(_counted, survey, path, self._speed())
            title = tr("Counting {name}").format(name=path.name)
            self._host.tasks.run(title, work, partial(self._begin, path), key=_FILE)

    def _slot_for(self, event: QKeyEvent) -> Slot | None:
        if event.modifiers() & Qt.KeyboardModifier.ControlModifier:
            return None
        if event.key() in (*_ACCEPT_KEYS, *_REJECT_KEYS):
            return self._accept if event.key() in _ACCEPT_KEYS else self._reject
        keys = {each.key: each.name for each in self._session.work.categories.values() if each.key}
        return partial(self._accept, keys[event.text()]) if event.text() in keys else None

    def _resume(self) -> None:
        path = self._session.work.entries.get(_FILE)
        if self._things:
            self._fill()
        elif isinstance(path, Path) and path.exists():
            self.open(path)

    def _forget(self) -> None:
        self.gallery.clear()
        self._set_things(())

    def _begin(self, path: Path, counted: tuple[list[Detected], Sequence[str]]) -> None:
        things, messages = counted
        work = with_categories_named(self._session.work, (thing.label for thing in things))
        self._session.edit("", categories=work.categories, entries={**work.entries, _FILE: path})
        self._set_things(things)
        if self._panel:
            self._panel.open()
        self._fill()
        self._host.banner("result", joined(messages, "\n"))
        verdicts = Verdicts(self._session.work)
        waiting = (
            n for n, t in enumerate(things) if not (verdicts.pin_of(t) or verdicts.is_rejected(t))
        )
        self._go_to(next(waiting, 0))

    def _set_things(self, things: Sequence[Detected]) -> None:
        self._things = things
        for widget in (self.gallery, self.tally, *self._buttons):
            widget.setVisible(bool(things))

    def _fill(self) -> None:
        if not (self._things and self._panel and self._panel.is_open):
            return
        verdicts = Verdicts(self._session.work)
        crops = [self._crop(number, thing, verdicts) for number, thing in enumerate(self._things)]
        self.gallery.set_crops([crop for crop in crops if crop])
        colours = [crop.colour for crop in crops if crop]
        text = tr("{accepted:,} accepted, {rejected:,} rejected, {left:,} left").format(
            accepted=colours.count(_ACCEPTED),
            rejected=colours.count(_REJECTED),
            left=colours.count(""),
        )
        classes = sorted((c.key, c.name) for c in self._session.work.categories.values() if c.key)
        keys = [tr("Enter accepts, Delete rejects"), *(f"{key} {name}" for key, name in classes)]
        self.tally.setText(f"{text}\n{' · '.join(keys)}")

    def _crop(self, number: int, thing: Detected, verdicts: Verdicts) -> Crop | None:
        best = thing.sightings[0]
        pin = verdicts.pin_of(thing)
        shot = self._session.solution.shots.get(best.path) if self._session.solution else None
        if shot is None:
            return None
        score = "" if thing.score is None else f" {thing.score:.2f}"
        caption = f"{pin.number} {pin.category}" if pin else f"{thing.label}{score}"
        tip = tr("{photo}\nSightings: {count}").format(photo=shot.name, count=len(thing.sightings))
        if not thing.is_confirmed:
            caption = f"? {caption}"
            tip += "\n" + tr("Most photos that show this place have no box there.")
        side_px = max(_LEAST_SIDE_PX, _BOXES_ACROSS * max(thing.box or (0, 0)))
        colour = _ACCEPTED if pin else _REJECTED if verdicts.is_rejected(thing) else ""
        return Crop(
            number, shot.photo, best.u, best.v, side_px, caption, tip, box=thing.box, colour=colour
        )

    def _selected(self) -> list[int]:
        return [key for key in self.gallery.selected_keys if isinstance(key, int)]

    def _accept(self, category: str | None = None) -> None:
        things = [self._things[n] for n in self._selected()]
        verdicts = Verdicts(self._session.work)
        self._keep(tr("Accept"), verdicts.accepting(things, self._session.next_number(), category))

    def _reject(self) -> None:
        things = [self._things[number] for number in self._selected()]
        self._keep(tr("Reject"), Verdicts(self._session.work).rejecting(things))

    def _keep(self, label: str, work: Work) -> None:
        last = max(self._selected(), default=-1)
        self._session.change(label, work)
        self._go_to(min(last + 1, len(self._things) - 1))

    def _go_to(self, number: int) -> None:
        self.gallery.clearSelection()
        self.gallery.select(None)
        self.gallery.select(number)
        self._show_in_photo(number)
        self.gallery.setFocus()

    def _show_in_photo(self, number: int) -> None:
        best = self._things[number].sightings[0]
        self._session.show(best.path)
        self._host.view.set_overlay(_FILE, [Spot(best.u, best.v, _ACCEPTED, "diamond", "")])


def _counted(
    survey: Survey, path: Path, speed: float, progress: Progress
) -> tuple[list[Detected], Sequence[str]]:
    result = count(survey, points=path, speed=speed, progress=progress)
    if not result.found:
        raise GroundpinError(joined(result.messages, "\n"))
    return detected_things(survey, *result.tables), result.messages
