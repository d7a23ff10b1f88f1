"""Keeps the map's file true to the session, takes in what users edit there, and saves it."""

from __future__ import annotations

import os
import re
from collections.abc import Collection
from pathlib import Path

from qgis.core import QgsProject, QgsVectorLayer
from qgis.PyQt.QtCore import QObject, QTimer
from qgis.PyQt.QtXml import QDomDocument

from ...core.errors import GroundpinError
from ...core.project.map_file import ELLIPSES, LayerRows, MapFile, MapRows
from ...core.project.placed import MARKS, PINS, schema_of
from ...core.project.work import Work
from ...core.readers.photos.folders import OWN_FOLDER
from ...core.records import Table
from ...core.writers.whole import can_write_in
from ..compat import tr
from ..host import Host
from ..map.layers.group import FLIGHT_SCHEMAS
from ..map.layers.mark_layers import fit_form, show_categories
from ..map.layers.scratch import file_of, is_beside_a_project, is_scratch, new_scratch_file

_BANNER, _EDITS = "map file", "layer edits"
_MARK_ROLES = tuple(schema.name for schema in MARKS)
_NO_ROWS = {s.name: LayerRows.of(Table.from_rows(s, [])) for s in FLIGHT_SCHEMAS}


class MapStore(QObject):
    def __init__(self, host: Host) -> None:
        super().__init__(host.widget)
        self._host = host
        self._session = host.session
        self._layers = host.layers
        self._project = QgsProject.instance()
        self._file: MapFile | None = None
        self._folder: Path | None = None  # of the flight that the file holds
        self._flight_rows: dict[str, LayerRows] = {}
        self._written = Work()  # as the file last got it
        self._places: object = None  # likewise
        self._is_behind = False  # a write has failed
        self._added = 0
        self._after_commit = QTimer(self)
        self._after_commit.setSingleShot(True)
        self._after_commit.timeout.connect(self._write_all)
        self._layers.created.connect(self._adopt_layer)
        self._session.leaving.connect(self._commit_edits)
        self._session.opened.connect(self._on_opened)
        self._session.closed.connect(self._on_closed)
        self._session.marks_edited.connect(self._on_marks_edited)
        self._session.work_changed.connect(self._follow_definitions)
        self._session.watcher.due.connect(self._catch_up)
        host.listen(self._project.writeProject, self._save_with_project)

    def fill(self, rows: LayerRows) -> None:
        """Replaces the footprints or the cameras, in a new layer if need be."""
        self._flight_rows[rows.schema.name] = rows
        if self._file is None:
            return
        try:
            self._file.replace_table(rows)
        except GroundpinError as error:
            self._fall_behind(error)
            return
        self._layers.refresh(rows.schema.name, provide=bool(rows.values))

    def empty_flight(self) -> None:
        for rows in _NO_ROWS.values():
            self.fill(rows)

    def restore_marks(self) -> None:
        """Brings back the layers of pins and drawings that the user has removed."""
        self._write_all()

    def _on_opened(self) -> None:
        """Another flight gets a file of its own, so that the saved project stays as it was."""
        session = self._session
        brought = self._layers.saved_file()
        is_same = self._file is not None and self._folder == session.folder
        self._folder = session.folder
        self._flight_rows = {}
        self._added = 0
        if session.is_from_project and brought and self._holds_other_pins(MapFile(brought)):
            self._layers.detach(tr("{layer} (as saved)"))
            text = tr(
                "None of this project's pins is in {path}. Its layers are left as they were saved. "
                "To work on those pins, get that file from the project's author."
            )
            self._host.banner(_EDITS, text.format(path=session.store_path), "warning")
            self._use(MapFile(new_scratch_file("flight")))
        elif session.is_from_project and brought and os.access(brought, os.W_OK):
            self._use(MapFile(brought))
        elif not is_same or session.is_from_project:
            self._use(MapFile(new_scratch_file("flight")))

    def _holds_other_pins(self, file: MapFile) -> bool:
        """If the pins file is lost, or in the author's profile, the layers are the only copy."""
        try:
            keys = file.mark_ids()
        except GroundpinError:
            return False
        return bool(keys) and keys.isdisjoint(self._session.work.marks)

    def _on_closed(self) -> None:
        self._file = None
        self._folder = None
        self._flight_rows = {}
        self._is_behind = False
        if not self._layers.is_released:
            self._layers.remove_own()

    def _use(self, file: MapFile) -> None:
        self._file = file
        try:
            for name, rows in _NO_ROWS.items():
                if name in self._flight_rows or is_scratch(file.path):
                    file.replace_table(self._flight_rows.get(name, rows))
            self._write_marks(None)
        except GroundpinError as error:
            self._fall_behind(error)
            return
        was_behind = self._is_behind
        self._is_behind = False
        self._host.clear_banner(_BANNER)
        self._layers.use(file.path)
        if was_behind:  # layers that were due meanwhile
            self._refresh_all()
            for name, rows in self._flight_rows.items():
                self._layers.refresh(name, provide=bool(rows.values))

    def _on_marks_edited(self, keys: Collection[str] | None) -> None:
        work = self._session.work
        if keys is None and work is self._written and self._session.placed is self._places:
            self._refresh_all()  # they were written as the flight opened
        elif keys is None or work.user_fields != self._written.user_fields:
            self._write_all()
        elif self._write(keys):
            roles = {schema_of(work.marks[key]).name for key in keys if key in work.marks}
            has_gone = any(key not in work.marks for key in keys)
            self._refresh(_MARK_ROLES if has_gone else roles, roles)

    def _write_all(self) -> None:
        if self._write(None):
            self._refresh_all()

    def _refresh_all(self) -> None:
        if self._file and not self._is_behind:
            marks = self._session.work.marks.values()
            self._refresh(_MARK_ROLES, {schema_of(mark).name for mark in marks})

    def _write(self, keys: Collection[str] | None) -> bool:
        if self._file is None or self._is_behind or not self._session.is_open:
            return False
        try:
            self._write_marks(keys)
        except GroundpinError as error:
            self._fall_behind(error)
            self._catch_up()
        return not self._is_behind

    def _write_marks(self, keys: Collection[str] | None) -> None:
        file = self._file
        session = self._session
        if file is None:
            return
        if keys is None:
            self._take_edits(file)
        rows = session.ready_rows
        if not (keys is None and rows and rows.is_all_of(session.work, session.placed)):
            rows = MapRows(session.work, session.placed, keys)
        file.write_marks(rows)
        self._written = session.work
        self._places = session.placed

    def _take_edits(self, file: MapFile) -> None:
        edits = file.edits()
        work = self._session.work
        edited = edits.applied_to(work)
        if edited != work:
            self._file = None  # all of it is written next
            try:
                self._session.change(tr("Edit in the layer"), edited)
            finally:
                self._file = file
        if gone := len(work.marks) - len(edited.marks):
            text = tr("Deleted from their layers, and so from the flight: {count:,}.")
            undo = tr("Undo"), self._undo_edits
            self._host.banner(_EDITS, text.format(count=gone), "info", [undo])
        elif edits.added > self._added:
            text = tr(
                "What was drawn on the map has no pixel in a photo. It stays in this project's "
                "layer, but is not in the pin list or in exports."
            )
            self._host.banner(_EDITS, text, "warning")
        self._added = edits.added

    def _undo_edits(self) -> None:
        self._host.clear_banner(_EDITS)
        if self._session.history.undo_label == tr("Edit in the layer"):
            self._session.undo()

    def _refresh(self, roles: Collection[str], needed: Collection[str]) -> None:
        for role in roles:
            self._layers.refresh(role, provide=role in needed)
        if PINS.name in roles:
            self._layers.refresh(ELLIPSES.name, provide=PINS.name in needed)
        self._dress_layers()

    def _follow_definitions(self) -> None:
        work = self._session.work
        if work.user_fields != self._written.user_fields:
            self._write_all()
        elif work.categories != self._written.categories and self._file:
            self._written = work
            self._dress_layers()

    def _dress_layers(self) -> None:
        for role in (*_MARK_ROLES, ELLIPSES.name):
            for layer in self._layers.all_of(role):
                self._dress(role, layer)

    def _dress(self, role: str, layer: QgsVectorLayer) -> None:
        work = self._session.work
        if role in _MARK_ROLES:
            fit_form(layer, work)
        node = self._project.layerTreeRoot().findLayer(layer)
        if show_categories(layer, work) and role == PINS.name and node is not None:
            node.setExpanded(True)

    def _adopt_layer(self, role: str, layer: QgsVectorLayer) -> None:
        if role in _MARK_ROLES:
            layer.afterCommitChanges.connect(self._after_commit.start)
            layer.committedGeometriesChanges.connect(self._tell_geometry)
        if role in (*_MARK_ROLES, ELLIPSES.name):
            self._dress(role, layer)

    def _tell_geometry(self) -> None:
        text = tr("A place follows from its pixel, so it was put back. Drag the pin in its photo.")
        self._host.banner(_EDITS, text, "warning")

    def _commit_edits(self) -> None:
        """The flight is about to be closed, and edits that QGIS holds would have nowhere to go."""
        layers = [layer for role in _MARK_ROLES for layer in self._layers.all_of(role)]
        committed = [layer.commitChanges() for layer in layers if layer.isEditable()]
        if self._file and (committed or self._after_commit.isActive()):
            self._after_commit.stop()
            self._write(None)

    def _fall_behind(self, error: GroundpinError) -> None:
        if not self._is_behind:
            self._host.banner(_BANNER, str(error), "warning")
        self._is_behind = True

    def _catch_up(self) -> None:
        """A lock passes. If the project's folder is gone, the layers go back to the profile."""
        if self._is_behind and self._file:
            is_there = os.access(self._file.path, os.W_OK) and can_write_in(self._file.path.parent)
            self._use(self._file if is_there else MapFile(new_scratch_file("flight")))

    def _save_with_project(self, document: QDomDocument) -> None:
        """QGIS has written the layer tree by now, and writes the layers next."""
        if self._after_commit.isActive():
            self._after_commit.stop()
            self._write_all()
        home = self._project.absolutePath()
        stem = self._project.baseName()
        folder = Path(home or self._session.folder or Path.home()) / OWN_FOLDER
        try:
            if self._file and self._folder and self._layers.own:
                path = folder / _file_name(stem, self._folder.name)
                taken = set(map(file_of, self._layers.results()))
                while path in taken:
                    path = path.with_name(f"{path.stem}_.gpkg")
                if path != self._file.path:
                    self._file = self._file.copy_to(path)
                    self._layers.use(path)
            for layer in self._layers.results():
                source = file_of(layer)
                if is_scratch(source) or (is_beside_a_project(source) and source.parent != folder):
                    name = source.name if is_beside_a_project(source) else _result_name(source)
                    self._layers.move(layer, MapFile(source).copy_to(folder / name).path)
        except GroundpinError as error:
            text = tr("The project will open without its Groundpin layers. Save it elsewhere.")
            self._host.banner(_BANNER, str(error) + " " + text, "error")
        self._mend_layer_tree(document)

    def _mend_layer_tree(self, document: QDomDocument) -> None:
        nodes = document.elementsByTagName("layer-tree-layer")
        ours = {layer.id(): layer for layer in (*self._layers.own, *self._layers.results())}
        for node in (nodes.at(index).toElement() for index in range(nodes.count())):
            if (layer := ours.get(node.attribute("id"))) is not None:
                path, bar, rest = layer.source().partition("|")
                node.setAttribute("source", self._project.writePath(path) + bar + rest)


def _file_name(*parts: str) -> str:
    return "-".join(re.sub(r"[^\w ]+", "_", part)[:60] for part in parts) + ".gpkg"


def _result_name(scratch: Path) -> str:
    return _file_name(scratch.stem, scratch.parent.name[-8:])
