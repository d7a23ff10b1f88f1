"""The panel of an alignment: its switch, its findings and its known points."""

from __future__ import annotations

from collections.abc import Mapping
from html import escape

from qgis.PyQt.QtCore import Qt, pyqtSignal
from qgis.PyQt.QtWidgets import (
    QCheckBox,
    QHeaderView,
    QTextEdit,
    QTreeWidget,
    QTreeWidgetItem,
    QWidget,
)

from ....core.alignment.control_points import REMARKS
from ....core.project.alignment_report import AlignmentReport, wants_surface
from ....core.project.work import KnownPoint, Work
from ...compat import plain_tip, tr
from ...widgets.icons import icon
from ...widgets.parts import column, push_button, row
from ...words import for_dialog, metres

_FINDING = '<p style="margin: 0 0 5px 0">{}</p>'
_KEY = Qt.ItemDataRole.UserRole


class AlignPanel(QWidget):
    switched = pyqtSignal(bool)
    by_itself_switched = pyqtSignal(bool)
    surface_switched = pyqtSignal(bool)
    align_asked = pyqtSignal()
    export_asked = pyqtSignal()
    add_asked = pyqtSignal()
    load_asked = pyqtSignal()
    remove_asked = pyqtSignal(str)
    point_chosen = pyqtSignal(str)

    def __init__(self) -> None:
        super().__init__()
        self.switch = QCheckBox(tr("Use the alignment"))
        self.switch.setToolTip(tr("Switch it off to go back to the photos' own tags."))
        self.switch.clicked.connect(self.switched)
        self.surface = QCheckBox(tr("Take the ground from the photos"))
        tip = tr("Pins then land on roofs and treetops. Off, they land on the ground that you set.")
        self.surface.setToolTip(tip)
        self.surface.clicked.connect(self.surface_switched)
        self.by_itself = QCheckBox(tr("Align new flights automatically"))
        self.by_itself.setToolTip(tr("In the background, on this computer. For all flights."))
        self.by_itself.clicked.connect(self.by_itself_switched)
        self.words = _findings_box()
        self.points = _points_list()
        self.points.itemClicked.connect(lambda item: self.point_chosen.emit(item.data(0, _KEY)))
        self.points.itemActivated.connect(lambda item: self.point_chosen.emit(item.data(0, _KEY)))
        self.points.itemSelectionChanged.connect(self._fit_remove)
        tip = tr("Align with the present settings, known points and triangulated pins.")
        self.again = push_button(tr("Align again"), tip, self.align_asked.emit)
        tip = tr("Save poses.csv, which gives the same result in Processing and the command.")
        self.export = push_button(tr("Export poses…"), tip, self.export_asked.emit)
        tip = tr("Click a feature in the photo, then the same feature on the map.")
        add = push_button(tr("Add known point"), tip, self.add_asked.emit)
        tip = tr("Read known points: image,u,v,lat,lon,elevation, or OpenDroneMap's gcp_list.txt.")
        load = push_button(tr("Load…"), tip, self.load_asked.emit)
        self.remove = push_button(tr("Remove"), tr("Remove the chosen known point."), self._remove)
        buttons = row(self.again, self.export), row(add, load, self.remove)
        switches = column(self.switch, self.surface, self.by_itself, spacing=0)
        layout = column(switches, self.words, buttons[0], self.points, buttons[1])
        layout.setStretch(1, 3)
        layout.setStretch(3, 2)
        self.setLayout(layout)

    def show_work(self, work: Work, report: AlignmentReport, by_itself: bool, failure: str) -> None:
        self.by_itself.setChecked(by_itself)
        self.surface.setChecked(wants_surface(work))
        self.switch.setEnabled(bool(work.alignment))
        self.switch.setChecked(work.alignment_on and bool(work.alignment))
        self.export.setEnabled(bool(work.alignment))
        self.again.setText(tr("Align again") if report.findings else tr("Align"))
        lines = [failure] if failure else report.findings
        texts = [for_dialog(line) for line in lines]
        if "\n".join(texts) != self.words.toPlainText():
            self.words.setHtml("".join(_FINDING.format(escape(text)) for text in texts))
        self._show_points(work.known_points, report)

    def _show_points(self, points: Mapping[str, KnownPoint], report: AlignmentReport) -> None:
        chosen = [item.data(0, _KEY) for item in self.points.selectedItems()]
        self.points.clear()
        for point in points.values():
            item = _item(point, *report.residuals.get(point.id, ("", None)))
            self.points.addTopLevelItem(item)
            item.setSelected(point.id in chosen)
        self.points.scrollToBottom()  # to the newest
        self.points.setVisible(bool(points))
        self._fit_remove()

    def _fit_remove(self) -> None:
        self.remove.setEnabled(bool(self.points.selectedItems()))

    def _remove(self) -> None:
        for item in self.points.selectedItems()[:1]:
            self.remove_asked.emit(item.data(0, _KEY))


def _findings_box() -> QTextEdit:
    box = QTextEdit()
    box.setReadOnly(True)
    box.setTabChangesFocus(True)
    box.setMinimumHeight(3 * box.fontMetrics().lineSpacing())
    box.setPlaceholderText(tr("Aligning corrects the compass, the height and turned photos."))
    box.setToolTip(tr("What the alignment found."))
    box.setAccessibleName(tr("Findings"))
    return box


def _points_list() -> QTreeWidget:
    points = QTreeWidget()
    points.setHeaderLabels([tr("Known point"), tr("Residual")])
    points.setRootIsDecorated(False)
    points.setMinimumHeight(4 * points.fontMetrics().lineSpacing())
    points.setToolTip(tr("How far each known point's pixel lands from its place on the map."))
    points.setAccessibleName(tr("Known points"))
    points.header().setStretchLastSection(False)
    points.header().setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
    points.header().setSectionResizeMode(1, QHeaderView.ResizeMode.ResizeToContents)
    return points


def _item(point: KnownPoint, status: str, residual_m: float | None) -> QTreeWidgetItem:
    figure = "" if residual_m is None else metres(residual_m)
    if status in ("wrong", "no_photo", "outside_image"):
        figure = tr("{residual}, left out").format(residual=figure) if figure else tr("left out")
    item = QTreeWidgetItem([f"{point.name}  {point.sighting.path.name}", figure])
    item.setData(0, _KEY, point.id)
    item.setTextAlignment(1, Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
    if status:
        item.setIcon(0, icon("good" if status == "ok" else "doubtful"))
    if status in REMARKS:
        for cell in (0, 1):
            item.setToolTip(cell, plain_tip(f"{point.name} {REMARKS[status]}"))
    return item
