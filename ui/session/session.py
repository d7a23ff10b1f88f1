"""The open flight: the user's work, what follows from it, and every change to it."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, Callable, Literal

from qgis.PyQt.QtCore import QObject, pyqtSignal

from ...core.errors import GroundpinError
from ...core.options import PathLike
from ...core.progress import Progress
from ...core.project.binding import accepted, terrain_stamp, with_new_stamps
from ...core.project.history import History
from ...core.project.map_file import MapRows
from ...core.project.merging import changed_parts, merged
from ...core.project.placed import DRAWINGS, PINS, Placed, table_from_marks
from ...core.project.rows import Contents
from ...core.project.store import ProjectStore, folder_of
from ...core.project.work import (  # fmt: skip
    Drawing,
    Item,
    Mark,
    Pin,
    Sighting,
    Source,
    Work,
    new_id,
    restamped,
    sightings_of,
    with_entry,
)
from ...core.records import Table
from ...core.stamps import stamp_of
from ...core.survey.shot import Shot
from ...core.survey.survey import Survey
from ..compat import tr
from ..tasks import Tasks
from .places import MarksByPhoto, places_after
from .saving import Saver
from .solution import (
    SURVEY_FIELDS,
    Solution,
    SourceKind,
    absolute,
    same_survey,
    shot_from_source,
    solve,
    solve_with_rows,
    survey_from_work,
)  # fmt: skip
from .watching import FileWatcher

_OPEN, _SOLVE, _SOURCE = "open", "solve", "source"


class Session(QObject):
    opened = pyqtSignal()
    leaving = pyqtSignal()  # the last moment at which the open flight can be changed
    closed = pyqtSignal()
    survey_changed = pyqtSignal()  # there are new shots
    current_changed = pyqtSignal()  # another shot, or the same one computed again
    marks_changed = pyqtSignal()  # pins or drawings, or their places
    marks_edited = pyqtSignal(object)  # just before that: their ids, or None if it may be any
    files_changed = pyqtSignal()  # photos or other inputs were rewritten, and have been read again
    compared = pyqtSignal(object)  # after reading the files: the places from before that
    work_changed = pyqtSignal()
    refused = pyqtSignal(object)  # why a flight did not open, or a change was taken back

    def __init__(self, tasks: Tasks, parent: QObject | None = None) -> None:
        super().__init__(parent)
        self.source_kinds: dict[str, SourceKind] = {}
        self.saver = Saver(self)
        self.watcher = FileWatcher(self)
        self._tasks = tasks
        self._reset()
        self.watcher.due.connect(self.look_for_changes)
        tasks.cancelled.connect(lambda key: self._take_back() if key == _SOLVE else None)

    def _reset(self) -> None:
        self.work = Work()
        self.placed: Mapping[str, Placed] = {}
        self.solution: Solution | None = None
        self.history = History()
        self.is_from_project = False
        self.not_understood: tuple[str, ...] = ()  # in the pins file
        #: The `category` and `values` of the next pin or drawing.
        self.defaults: dict[str, Any] = {}
        self.ready_rows: MapRows | None = None  # for the map, while new places are being told
        self._by_photo = MarksByPhoto()
        self.watcher.forget()
        self._current: Path | None = None
        self._passing: tuple[Source, Shot] | None = None  # shown, but not kept

    @property
    def is_open(self) -> bool:
        return self.solution is not None

    @property
    def folder(self) -> Path | None:
        return self.saver.store.folder if self.saver.store else None

    @property
    def store_path(self) -> Path | None:
        return self.saver.store.path if self.saver.store else None

    @property
    def survey(self) -> Survey | None:
        return self.solution.survey if self.solution else None

    @property
    def shots(self) -> list[Shot]:
        return list(self.solution.shots.values()) if self.solution else []

    @property
    def current(self) -> Shot | None:
        return self.shot(self._current) if self._current else None

    def shot(self, path: Path) -> Shot | None:
        if self._passing and self._passing[0].path == path:
            return self._passing[1]
        return self.watcher.vetted(self.solution.shots.get(path)) if self.solution else None

    def marks_in(self, path: Path) -> list[Mark]:
        """The pins and drawings that have a pixel in the picture of that name."""
        return self._by_photo.of(path)

    def source(self, path: Path) -> Source | None:
        if self._passing and self._passing[0].path == path:
            return self._passing[0]
        return self.work.sources.get(path)

    def pins_table(self) -> Table:
        return table_from_marks(PINS, self.work.pins.values(), self.placed, self.work.user_fields)

    def drawings_table(self, kind: str) -> Table:
        drawings = [each for each in self.work.drawings.values() if each.kind == kind]
        return table_from_marks(DRAWINGS[kind], drawings, self.placed, self.work.user_fields)

    def survey_without_alignment(self) -> Callable[[], Survey]:
        """A function for a worker thread to call."""
        photos = self.survey.photos if self.survey else []
        work = replace(self.work, alignment_on=False)
        return lambda: survey_from_work(photos, work)

    def open(self, paths: Iterable[PathLike], **first_settings: Any) -> None:
        """Opens files and folders with the work that is stored for them, or with these settings."""
        inputs = absolute(paths)
        folder = folder_of(inputs)

        def prepare(stored: Work | None) -> Work:
            work = stored or Work(settings=replace(Work().settings, **first_settings))
            added = [path for path in work.inputs if folder not in (path, *path.parents)]
            return replace(work, inputs=tuple(dict.fromkeys([*inputs, *added])))

        self._open(folder, prepare)

    def reopen(self, folder: Path, former_folder: Path) -> None:
        """Opens what was open in that folder when a project was saved."""
        self._open(folder, lambda stored: stored or Work((folder,)), former_folder)

    def add_photos(self, paths: Iterable[PathLike]) -> None:
        inputs = dict.fromkeys([*self.work.inputs, *absolute(paths)])
        self.edit(tr("Add photos"), inputs=tuple(inputs))

    def close(self) -> None:
        if self.is_open:
            self.leaving.emit()
        self._tasks.stop()
        if self.is_open:
            self.saver.use(None)
            self._reset()
            self._tell_all()
            self.closed.emit()

    def show(self, path: Path) -> None:
        if path != self._current and self.shot(path):
            self._tasks.stop(_SOURCE)
            self._current = path
            self._check_files()
            self.current_changed.emit()

    def add_source(self, source: Source, keep: bool = True) -> None:
        """Shows a source. One that is not kept is stored only when something is marked on it."""
        if not self.is_open:
            folder = folder_of([*source.files.values(), source.path][:1])
            self._open(folder, lambda stored: stored or Work(), source=(source, keep))
            return
        settings, kinds = self.work.settings, dict(self.source_kinds)
        self._tasks.run(
            tr("Opening {name}").format(name=source.path.name),
            lambda _: shot_from_source(source, settings, kinds),
            lambda shot: self._show_source(source, shot, keep),
            key=_SOURCE,
        )

    def edit(self, label: str, **fields: Any) -> None:
        """Replaces fields of the work. With no label, it is not a step of Undo."""
        work = replace(self.work, **fields)
        if "alignment" in fields and "alignment_terrain" not in fields:
            work = replace(work, alignment_terrain=terrain_stamp(work))
        self.change(label, work)

    def set_entry(self, label: str, key: str, value: Any) -> None:
        """Keeps a tool's own JSON with the flight. None removes it."""
        self.edit(label, entries=with_entry(self.work.entries, key, value))

    def set_photo_entry(self, label: str, path: Path, key: str, value: Any) -> None:
        entries = with_entry(self.work.photo_entries.get(path, {}), key, value)
        self.edit(label, photo_entries=with_entry(self.work.photo_entries, path, entries or None))

    def new_file(self, name: str, suffix: str) -> Path:
        """An unused path for a file that belongs to the flight, also if its folder is read-only."""
        if self.saver.store is None:
            raise GroundpinError(tr("Open photos first."))
        return self.saver.store.new_file(name, suffix)

    def put(self, label: str, *items: Item, merge: bool = False) -> None:
        """Adds or replaces. With `merge`, a run of the same change is one step of Undo."""
        work, passing = self.work, self._passing and self._passing[0].path
        if passing and any(at.path == passing for item in items for at in sightings_of(item)):
            work = self._with_passing_source()
        stamped = [restamped(item, lambda path, old: old or self._stamp(path)) for item in items]
        merge_key = "".join(getattr(item, "id", "") for item in items) if merge else ""
        self.change(label, work.with_items(stamped), merge_key)

    def remove(self, label: str, *items: Item) -> None:
        self.change(label, self.work.without_items(items))

    def add_pin(self, *sightings: Sighting, top: Sighting | None = None) -> Pin:
        pin = Pin(new_id(), self.next_number(), sightings, top=top, **self.defaults)
        self.put(tr("Add pin"), pin)
        return self.work.pins[pin.id]

    def add_drawing(
        self,
        kind: Literal["line", "polygon"],
        path: Path,
        pixels: Iterable[Iterable[float]],
        **more: Any,
    ) -> Drawing:
        points = tuple((float(u), float(v)) for u, v in pixels)
        values = {**self.defaults, **more}
        drawing = Drawing(new_id(), self.next_number(kind), kind, path, points, **values)
        self.put(tr("Draw line") if kind == "line" else tr("Draw polygon"), drawing)
        return self.work.drawings[drawing.id]

    def next_number(self, kind: str = "pin") -> int:
        """For a pin, a line or a polygon. It counts those of another QGIS too."""
        store = self.saver.store
        stored = store.greatest_number(DRAWINGS.get(kind, PINS).name) if store else 0
        if stored and store and not store.danger:
            return stored + 1
        alike = (m for m in self.work.marks.values() if getattr(m, "kind", "pin") == kind)
        return max([stored, *(mark.number for mark in alike)]) + 1

    def accept_pictures(self) -> None:
        """The user says that the pictures are the ones that were marked, whatever their stamps."""
        if self.solution:
            self._record(tr("Use the pictures"), accepted(self.work, self.solution.stamps))

    def look_for_changes(self) -> None:
        """Takes in what another QGIS has saved, and files that were rewritten."""
        if self.saver.store and (news := self.saver.store.news()):
            self.not_understood = news.not_understood
            self._adopt(news.work, asked=False, last=news.placed)
        self._check_files()

    def change_settings(self, **values: Any) -> None:
        self.edit(tr("Change settings"), settings=replace(self.work.settings, **values))

    def undo(self) -> None:
        if self.history.undo_label:
            self._adopt(self.history.undo(self.work))

    def redo(self) -> None:
        if self.history.redo_label:
            self._adopt(self.history.redo(self.work))

    def save(self, asked: bool = True) -> None:
        self.saver.save(self.work, self.placed, asked)

    def _open(
        self,
        folder: Path,
        prepare: Callable[[Work | None], Work],
        former_folder: Path | None = None,
        source: tuple[Source, bool] | None = None,
    ) -> None:
        store, kinds, at_start = self.saver.store_for(folder), dict(self.source_kinds), self.work

        def work(progress: Progress) -> tuple[Solution, Contents | None]:
            stored = store.load(former_folder)
            work = prepare(stored.work if stored else None)
            last = stored.placed if stored else {}
            solution = solve(work, None, last, kinds, progress, may_be_empty=bool(source))
            messages = [*store.neighbours(solution.shots), *solution.read_messages]
            return replace(solution, read_messages=messages), stored

        def done(result: tuple[Solution, Contents | None]) -> None:
            if self.is_open:
                self.leaving.emit()
            if folder == self.folder and self.work is not at_start:  # what was loaded is stale
                self._open(folder, prepare, former_folder, source)
                return
            self._begin(store, *result, from_project=former_folder is not None)
            if source:
                self.add_source(*source)

        title = tr("Opening {name}").format(name=folder.name)
        self._tasks.run(title, work, done, key=_OPEN, failed=lambda e: self.refused.emit(str(e)))

    def _begin(
        self, store: ProjectStore, solution: Solution, stored: Contents | None, from_project: bool
    ) -> None:
        self._tasks.stop()
        shown = self._current
        self._reset()
        self.solution, self.work, self.placed = solution, solution.work, solution.placed
        self._current = shown if shown in solution.shots else solution.first_usable
        self.is_from_project = from_project
        self.not_understood = stored.not_understood if stored else ()
        self._by_photo = MarksByPhoto(self.work.marks.values())
        self.saver.use(store)
        self.save(asked=False)
        self.watcher.watch(solution)
        self.opened.emit()
        self._tell_all()
        self.compared.emit(stored.placed if stored else {})

    def _show_source(self, source: Source, shot: Shot, keep: bool) -> None:
        self._passing, self._current = (source, shot), source.path
        self.watcher.watch_source(source)
        if keep:
            self.change(tr("Open {name}").format(name=shot.name), self._with_passing_source())
        self.current_changed.emit()

    def _with_passing_source(self) -> Work:
        """Its shot is at hand, so keeping it computes nothing unless it replaces another."""
        if self._passing is None or self.solution is None:
            return self.work
        (source, shot), solution, self._passing = self._passing, self.solution, None
        if source.path in solution.source_shots:
            return self.work.with_item(source)
        shots = {**solution.source_shots, source.path: shot}
        self.solution = replace(solution, work=solution.work.with_item(source), source_shots=shots)
        self.survey_changed.emit()
        return self.work.with_item(source)

    def _stamp(self, path: Path) -> str:
        shot = self.shot(path)
        return stamp_of(shot.photo) if shot and shot.photo.width else ""

    def change(self, label: str, work: Work, merge_key: str = "") -> None:
        if not self.is_open:
            raise GroundpinError(tr("Open photos first."))
        if work != self.work:
            self._record(label, work, merge_key)

    def _record(self, label: str, work: Work, merge_key: str = "") -> None:
        change = changed_parts(self.work, work)
        if label:
            self.history.record(label, change, merge_key)
        self._adopt(work, change)

    def _adopt(
        self,
        work: Work,
        change: tuple[Work, Work] | None = None,
        asked: bool = True,
        last: Mapping[str, Placed] | None = None,
    ) -> None:
        before = self.work
        old, new = change or changed_parts(before, work)
        self.work = work = with_new_stamps(work, new, self._stamp)
        self._by_photo.update(old.marks.values(), new.marks.values())
        if self.solution:
            self.placed = places_after(old.marks, new.marks, self.placed, self.solution, last)
        self.save(asked)
        if not same_survey(work, before) or old.sources != new.sources:
            self._solve()
        self.work_changed.emit()
        if old.marks or new.marks:
            self.marks_edited.emit([*{**old.marks, **new.marks}])
            self.marks_changed.emit()

    def _check_files(self) -> None:
        is_solving = any(task.key == _SOLVE for task in self._tasks.running)
        was_stale = self.watcher.is_stale
        if self.watcher.check(self._current) and not (was_stale and is_solving):
            self._solve()

    def _solve(self) -> None:
        work, placed, kinds = self.work, self.placed, dict(self.source_kinds)
        before = None if self.watcher.is_stale else self.solution
        if before and same_survey(work, before.work) and work.sources == before.work.sources:
            self._tasks.stop(_SOLVE)
            return
        self._tasks.run(
            tr("Computing"),
            partial(solve_with_rows, work, before, placed, kinds),
            lambda made: self._solved(work, made[0], made[1], was_read=before is None),
            key=_SOLVE,
            failed=self._take_back,
        )

    def _solved(self, given: Work, solution: Solution, rows: MapRows, was_read: bool) -> None:
        """The user may have gone on since the work was `given`."""
        passing, former_places = self._passing, self.placed
        self.solution, self._passing = solution, None
        self.work = merged(*changed_parts(given, solution.work), self.work)
        old, new = changed_parts(solution.work, self.work)
        self.placed = places_after(old.marks, new.marks, solution.placed, solution, former_places)
        self._by_photo = MarksByPhoto(self.work.marks.values())
        if solution.replaced:  # Undo would hand the former photos' values to the new ones
            self.history = History()
        self.save(asked=False)
        self.watcher.watch(solution)
        if passing and passing[0].path == self._current:
            self.add_source(passing[0], keep=False)
        elif self._current not in solution.shots:
            self._current = solution.first_usable
        if was_read:
            self.files_changed.emit()
        self.ready_rows = rows
        self._tell_all()
        self.ready_rows = None
        if was_read:
            self.compared.emit(former_places)

    def _take_back(self, error: GroundpinError | None = None) -> None:
        """After a failure or Cancel, the settings are again those that the map shows."""
        if self.solution:
            shown = {name: getattr(self.solution.work, name) for name in SURVEY_FIELDS}
            self._adopt(replace(self.work, **shown))
            self.history.forget_if_at(self.work)
            self.work_changed.emit()
        if error:
            self.refused.emit(str(error))

    def _tell_all(self) -> None:
        self.survey_changed.emit()
        self.work_changed.emit()
        self.marks_edited.emit(None)
        self.marks_changed.emit()
        self.current_changed.emit()
