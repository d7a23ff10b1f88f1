"""The list of photos, with its filter."""

from __future__ import annotations

import unicodedata
from collections.abc import Collection, Iterable, Sequence
from pathlib import Path
from typing import Callable

from qgis.PyQt.QtCore import (
    QItemSelection,
    QItemSelectionModel,
    QModelIndex,
    QPoint,
    Qt,
    pyqtSignal,
)
from qgis.PyQt.QtGui import QKeyEvent, QMouseEvent
from qgis.PyQt.QtWidgets import (
    QAbstractItemView,
    QComboBox,
    QGridLayout,
    QLabel,
    QLineEdit,
    QListView,
    QMenu,
    QStackedLayout,
    QToolButton,
    QWidget,
)

from ...core.survey.shot import Shot
from ..compat import event_position, tr
from .photo_rows import PhotoRows, RowPainter, tick_rect
from .thumbnails import Thumbnails

_Select = QItemSelectionModel.SelectionFlag

#: Whether a filter lets a photo through, given whether it has been reviewed.
_KINDS: dict[str, Callable[[Shot, bool], bool]] = {
    "all": lambda shot, reviewed: True,
    "good": lambda shot, reviewed: shot.grade == "good",
    "doubtful": lambda shot, reviewed: shot.grade == "doubtful",
    "unusable": lambda shot, reviewed: shot.grade == "unusable",
    "unreviewed": lambda shot, reviewed: not reviewed,
    "reviewed": lambda shot, reviewed: reviewed,
}


class _RowsView(QListView):
    ticked = pyqtSignal(int)
    space_pressed = pyqtSignal()
    stepped = pyqtSignal(int)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        point = event_position(event).toPoint()
        index = self.indexAt(point)
        on_tick = index.isValid() and tick_rect(self.visualRect(index)).contains(point)
        if on_tick and event.button() == Qt.MouseButton.LeftButton:
            self.ticked.emit(index.row())
        else:
            super().mousePressEvent(event)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() == Qt.Key.Key_Space:
            self.space_pressed.emit()
        elif event.key() in (Qt.Key.Key_Left, Qt.Key.Key_Right):
            self.stepped.emit(-1 if event.key() == Qt.Key.Key_Left else 1)
        else:
            super().keyPressEvent(event)


class PhotoList(QWidget):
    """A filter never changes the current photo, which may therefore be out of the list."""

    current_changed = pyqtSignal(object)
    selection_changed = pyqtSignal()
    review_requested = pyqtSignal(list, bool)  # shots, and whether they are now reviewed
    menu_requested = pyqtSignal(QPoint)
    narrowed = pyqtSignal()  # `show_only` began, changed or ended

    def __init__(self, parent: QWidget | None = None) -> None:
        super().__init__(parent)
        self._shots: dict[Path, Shot] = {}
        self._only: Sequence[Path] | None = None
        self._caption = ""
        self._current: Path | None = None
        self._refilling = False
        self._pages = QStackedLayout(self)
        self._rows = PhotoRows(self)
        self.thumbnails = Thumbnails(self)
        self.name_filter, self.kind_filter = self._name_filter(), self._kind_filter()
        self.rows_view = self._rows_view()
        self.summary, self.show_all_button = QLabel(self), self._show_all_button()
        self._lay_out()

    @property
    def current(self) -> Shot | None:
        return self._shots.get(self._current) if self._current else None

    @property
    def listed(self) -> Sequence[Shot]:
        return self._rows.shots

    @property
    def selected(self) -> list[Shot]:
        spans = self.rows_view.selectionModel().selection()
        rows = {row for span in spans for row in range(span.top(), span.bottom() + 1)}
        return [self.listed[row] for row in sorted(rows)]

    def set_shots(self, shots: Iterable[Shot]) -> None:
        before = self._shots
        self._shots = {shot.photo.path: shot for shot in shots}
        if before and before.keys().isdisjoint(self._shots):  # another flight
            self.thumbnails.clear()
            self._clear_filters()
            self.narrowed.emit()
        self._refill()
        if self.current is None:
            self._become_current(self.listed[0].photo.path if self.listed else None)
            self._point_at_current(_Select.ClearAndSelect)

    def set_current(self, path: Path) -> None:
        if path in self._shots and path != self._current:
            self._become_current(path)
            self._point_at_current(_Select.ClearAndSelect)

    def neighbour(self, delta: int) -> Shot | None:
        """The listed photo so many rows on."""
        if self._current in self._rows.row_by_path:
            row = self._rows.row_by_path[self._current] + delta
        else:
            row = self._rows_before_current() + delta - (delta > 0)
        return self.listed[row] if 0 <= row < len(self.listed) else None

    def step(self, delta: int) -> None:
        if shot := self.neighbour(delta):
            self.set_current(shot.photo.path)

    def select(self, paths: Iterable[Path]) -> None:
        known = self._rows.row_by_path
        rows = {known[path] for path in paths if path in known}
        starts = sorted(row for row in rows if row - 1 not in rows)
        ends = sorted(row for row in rows if row + 1 not in rows)
        selection = QItemSelection()
        for start, end in zip(starts, ends):
            selection.select(self._rows.index(start), self._rows.index(end))
        self.rows_view.selectionModel().select(selection, _Select.ClearAndSelect)

    def set_reviewed(self, paths: Collection[Path]) -> None:
        if paths != self._rows.reviewed:
            self._rows.reviewed = frozenset(paths)
            self._refill()

    def show_only(self, paths: Sequence[Path] | None, caption: str = "") -> None:
        """Lists these photos in this order, or all again."""
        if paths is not None:
            self._clear_filters()
        self._only = paths
        self._caption = caption
        self._refill()
        self.narrowed.emit()

    def add_cover(self, widget: QWidget) -> None:
        """A widget that `show_cover` puts in the place of the filters and the rows."""
        self._pages.addWidget(widget)

    def show_cover(self, widget: QWidget | None) -> None:
        self._pages.setCurrentIndex(0 if widget is None else self._pages.indexOf(widget))

    def shut_down(self) -> None:
        self.thumbnails.clear()

    def _refill(self) -> None:
        shots = self._filtered()
        if [shot.photo.path for shot in shots] == list(self._rows.row_by_path):
            self._rows.shots = shots
            self.rows_view.viewport().update()
        else:
            chosen = [shot.photo.path for shot in self.selected]
            self._refilling = True
            self._rows.reset(shots)
            self.select(chosen or ([self._current] if self._current else []))
            self._point_at_current(_Select.NoUpdate)
            self._refilling = False
            self.selection_changed.emit()
        self.summary.setText(self._summary())
        self.show_all_button.setVisible(self._only is not None)

    def _filtered(self) -> list[Shot]:
        passes = _KINDS[self.kind_filter.currentData()]
        typed = _folded(self.name_filter.text())
        paths = self._shots if self._only is None else self._only
        shots = (self._shots[path] for path in paths if path in self._shots)
        return [
            shot
            for shot in shots
            if passes(shot, shot.photo.path in self._rows.reviewed)
            and (not typed or typed in _folded(shot.name))
        ]

    def _summary(self) -> str:
        if self._only is not None and self._caption:
            return self._caption
        count = len(self._shots)
        listed = len(self.listed)
        text = tr("1 photo") if count == 1 else tr("{count} photos").format(count=count)
        if not count:  # a video, whose frames come as they are marked
            text = tr("No marked frames")
        if listed != count:
            text = tr("{listed} of {photos}").format(listed=listed, photos=text)
        if reviewed := sum(path in self._shots for path in self._rows.reviewed):
            text = tr("{photos}, {count} reviewed").format(photos=text, count=reviewed)
        return text

    def _rows_before_current(self) -> int:
        count = 0
        for path in self._shots if self._only is None else ():
            if path == self._current:
                return count
            count += path in self._rows.row_by_path
        return 0

    def _become_current(self, path: Path | None) -> None:
        if path != self._current:
            self._current = path
            self.current_changed.emit(self.current)

    def _point_at_current(self, how: QItemSelectionModel.SelectionFlag) -> None:
        row = self._rows.row_by_path.get(self._current) if self._current else None
        index = QModelIndex() if row is None else self._rows.index(row)
        self.rows_view.selectionModel().setCurrentIndex(index, how)
        self.rows_view.scrollTo(index)

    def _on_row_changed(self, index: QModelIndex) -> None:
        if index.isValid() and not self._refilling:
            self._become_current(self.listed[index.row()].photo.path)

    def _on_selection_changed(self) -> None:
        if not self._refilling:
            self.selection_changed.emit()

    def _toggle_reviewed(self, shots: list[Shot]) -> None:
        if shots:
            done = all(shot.photo.path in self._rows.reviewed for shot in shots)
            self.review_requested.emit(shots, not done)

    def _clear_filters(self) -> None:
        self._only = None
        self.name_filter.clear()
        self.kind_filter.setCurrentIndex(0)

    def _open_menu(self, point: QPoint) -> None:
        at = self.rows_view.viewport().mapToGlobal(point)
        self.menu_requested.emit(at)
        if self.actions():
            menu = QMenu(self)
            menu.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
            menu.setToolTipsVisible(True)
            menu.addActions(self.actions())
            menu.popup(at)

    def _name_filter(self) -> QLineEdit:
        box = QLineEdit(self)
        box.setPlaceholderText(tr("Filter"))
        box.setToolTip(tr("List only the photos with this in their name"))
        box.setAccessibleName(tr("Filter by name"))
        box.setClearButtonEnabled(True)
        box.textChanged.connect(lambda: self._refill())
        return box

    def _kind_filter(self) -> QComboBox:
        box = QComboBox(self)
        words = (tr("All"), tr("Good"), tr("Doubtful"), tr("Unusable"))
        for word, kind in zip((*words, tr("To review"), tr("Reviewed")), _KINDS):
            box.addItem(word, kind)
        box.setToolTip(tr("List only the photos of this kind"))
        box.setAccessibleName(tr("Filter by kind"))
        box.currentIndexChanged.connect(lambda: self._refill())
        return box

    def _rows_view(self) -> _RowsView:
        view = _RowsView(self)
        view.setModel(self._rows)
        view.setItemDelegate(RowPainter(self._rows, self.thumbnails, view))
        view.setUniformItemSizes(True)
        view.setSelectionMode(QAbstractItemView.SelectionMode.ExtendedSelection)
        view.setVerticalScrollMode(QAbstractItemView.ScrollMode.ScrollPerPixel)
        view.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        view.setContextMenuPolicy(Qt.ContextMenuPolicy.CustomContextMenu)
        view.setAccessibleName(tr("Photos"))
        view.setToolTip(tr("Choose a photo to show it. Right-click for more"))
        view.customContextMenuRequested.connect(self._open_menu)
        view.selectionModel().currentChanged.connect(self._on_row_changed)
        view.selectionModel().selectionChanged.connect(self._on_selection_changed)
        view.ticked.connect(lambda row: self._toggle_reviewed([self.listed[row]]))
        view.space_pressed.connect(lambda: self._toggle_reviewed(self.selected))
        view.stepped.connect(self.step)
        self.thumbnails.arrived.connect(view.viewport().update)
        return view

    def _show_all_button(self) -> QToolButton:
        button = QToolButton(self)
        button.setText(tr("Show all"))
        button.setToolTip(tr("List all the photos again"))
        button.clicked.connect(lambda: self.show_only(None))
        button.hide()
        return button

    def _lay_out(self) -> None:
        self.summary.setTextFormat(Qt.TextFormat.PlainText)
        self.summary.setWordWrap(True)
        page = QWidget()
        self._pages.addWidget(page)
        grid = QGridLayout(page)
        grid.setContentsMargins(0, 0, 0, 0)
        grid.setSpacing(4)
        grid.addWidget(self.name_filter, 0, 0)
        grid.addWidget(self.kind_filter, 0, 1)
        grid.addWidget(self.rows_view, 1, 0, 1, 2)
        grid.addWidget(self.summary, 2, 0, 1, 2)
        grid.addWidget(self.show_all_button, 3, 0, 1, 2)
        grid.setColumnStretch(0, 1)


def _folded(text: str) -> str:
    return unicodedata.normalize("NFC", text.strip()).casefold()
