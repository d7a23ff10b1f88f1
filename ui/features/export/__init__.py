"""Hands the work on: pins and drawings as GIS files, and pins as an HTML report."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

from qgis.PyQt.QtCore import QObject, QUrl
from qgis.PyQt.QtGui import QDesktopServices

from ....core.mgrs import with_mgrs
from ....core.progress import Progress
from ....core.project.placed import DRAWINGS
from ....core.records import Table
from ....core.writers import TABLE_EXTENSIONS, check_output, write_tables
from ...compat import tr
from ...host import Host
from ...session.pin_crops import cropper
from ...widgets.icons import icon
from .report import report_writer

_KINDS = {
    ".gpkg": "GeoPackage",
    ".geojson": "GeoJSON",
    ".csv": "CSV",
    ".kml": "KML",
    ".kmz": "KMZ",
    ".gpx": "GPX",
}
_ONE_TABLE = (".csv", ".geojson")


def install(host: Host) -> None:
    _Export(host)


class _Export(QObject):
    def __init__(self, host: Host) -> None:
        super().__init__(host.widget)
        self._host = host
        self._session = host.session
        tip = tr("Save the pins and drawings as GeoPackage, GeoJSON, CSV, KML, KMZ or GPX.")
        action = host.add_action(tr("Export pins…"), tip, self._ask_for_file, section="export")
        action.setIcon(icon("export"))
        tip = tr("Save one HTML file with a map, the totals, and each find's pictures and place.")
        action = host.add_action(tr("Report…"), tip, self._ask_for_report, section="export")
        action.setIcon(icon("report"))

    @property
    def _flight(self) -> str:
        return self._session.folder.name if self._session.folder else ""

    def _ask_for_file(self) -> None:
        if self._session.work.marks:
            name = f"{self._flight} pins"
            self._host.ask_to_save(tr("Export pins"), name, _KINDS, self._write_file)
        else:
            self._say_no_pins()

    def _ask_for_report(self) -> None:
        """A search that found nothing is reported too."""
        name = f"{self._flight} report"
        kinds = {".html": "HTML"}
        self._host.ask_to_save(tr("Save the report"), name, kinds, self._write_report)

    def _say_no_pins(self) -> None:
        self._host.say(tr("There are no pins yet. Click the photo to drop one."))

    def _write_file(self, path: Path) -> None:
        session = self._session
        tables = [table for table in map(self._table, ("pin", *DRAWINGS)) if len(table)]
        in_use = (session.store_path, session.work.settings.poses, session.work.settings.dem)

        def write(progress: Progress) -> None:
            check_output(path, TABLE_EXTENSIONS, in_use)
            write_tables(tables, path, progress)

        remark = _left_out(tables, path)
        self._host.tasks.run(tr("Exporting"), write, lambda _: self._written(path, remark))

    def _write_report(self, path: Path) -> None:
        title = tr("Finds: {flight}").format(flight=self._flight)
        write = report_writer(self._session, self._host.view.recolouring, title, path)
        self._host.tasks.run(tr("Writing the report"), write, lambda _: self._written(path, ""))

    def _table(self, kind: str) -> Table:
        session = self._session
        marks = (m for m in session.work.marks.values() if getattr(m, "kind", "pin") == kind)
        crops = [
            cropper(session, self._host.view.recolouring, mark)
            for mark in sorted(marks, key=lambda mark: mark.number)
        ]
        table = with_mgrs(session.pins_table()) if kind == "pin" else session.drawings_table(kind)
        return replace(table, pictures=crops)

    def _written(self, path: Path, remark: str) -> None:
        is_report = path.suffix.lower() not in _KINDS
        url = QUrl.fromLocalFile(str(path if is_report else path.parent))
        label = tr("Open") if is_report else tr("Show the folder")
        self._host.banner(
            "result",
            f"{tr('Saved {name}.').format(name=path.name)} {remark}".strip(),
            level="warning" if remark else "info",
            actions=[(label, lambda: QDesktopServices.openUrl(url))],
        )


def _left_out(tables: list[Table], path: Path) -> str:
    if len(tables) == 1 or path.suffix.lower() not in _ONE_TABLE:
        return ""
    text = tr("It holds only the {kind}. GeoPackage, KML, KMZ and GPX hold all the drawings too.")
    return text.format(kind=tr("pins") if tables[0].schema.name == "pins" else tr("lines"))
