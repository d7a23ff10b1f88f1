"""A window that asks for the values of declared options, on a few pages."""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, ClassVar

from qgis.PyQt.QtCore import QLocale, Qt, pyqtSignal
from qgis.PyQt.QtWidgets import (
    QCheckBox,
    QComboBox,
    QDialog,
    QFileDialog,
    QFormLayout,
    QFrame,
    QLineEdit,
    QScrollArea,
    QTabWidget,
    QWidget,
)

from ...core.errors import UsageError
from ...core.messages import options_named
from ...core.options import Option
from ..compat import plain_tip, tr
from ..words import for_dialog
from .parts import column, holding, new_action, plain_label, push_button, row, tool_button

_UNITS = {"M": "m", "MM": "mm", "UM": "µm", "DEG": "°", "PX": "px", "S": "s"}
_PATHS = ("file", "folder", "raster")


class OptionForm(QDialog):
    submitted = pyqtSignal(dict)  # the values that were given, by option name

    options: ClassVar[Mapping[str, Option]] = {}
    pages: ClassVar[Mapping[str, str]] = {}  # by title, the names of its options
    blanks: ClassVar[Mapping[str, str]] = {}  # what an empty box says
    may_be_folders: ClassVar[tuple[str, ...]] = ()

    def __init__(self, parent: QWidget, title: str, open_tip: str, lines: int) -> None:
        super().__init__(parent)
        self.setWindowTitle(title)
        self.controls: dict[str, Any] = {}
        self.tabs = QTabWidget()
        self.message = plain_label()
        for page, names in self.pages.items():
            self.tabs.addTab(self._page(names.split()), tr(page))
        self.open_button = push_button(tr("Open"), open_tip, self._submit)
        self.open_button.setDefault(True)
        close = push_button(tr("Close"), tr("Leave everything as it is"), self.reject)
        self.buttons = row(None, self.open_button, close)
        self.message.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        layout = column(self.tabs, self.message, self.buttons, spacing=8)
        layout.setContentsMargins(10, 10, 10, 10)
        layout.setStretch(0, 1)
        self.setLayout(layout)
        letter = self.fontMetrics()
        self.resize(64 * letter.horizontalAdvance("0"), lines * letter.lineSpacing())

    def ask(self, values: Mapping[str, Any] | None = None, problem: str = "") -> None:
        """Comes up with these values, or as it was left, on the page that the problem names."""
        for name in self.controls if values is not None else ():
            self._put(self.options[name], (values or {}).get(name))
        self.message.setText(for_dialog(problem, self.options.values()))
        self.message.setVisible(bool(problem))
        self.show()
        self.raise_()
        self.activateWindow()
        named = options_named(problem)
        name = next(name for name in (*named, *self.controls) if name in self.controls)
        self.tabs.setCurrentIndex(
            [name in each.split() for each in self.pages.values()].index(True)
        )
        self.controls[name].setFocus()

    def typed(self) -> dict[str, Any]:
        """What the controls hold, not yet checked. None where one is empty."""
        return {name: self._typed(self.options[name]) for name in self.controls}

    def _submit(self) -> None:
        try:
            values = {name: self.options[name].parse(value) for name, value in self.typed().items()}
        except UsageError as error:
            self.ask(None, str(error))
            return
        self.hide()
        self.submitted.emit({k: v for k, v in values.items() if v != self.options[k].default})

    def _put(self, option: Option, value: Any) -> None:
        control = self.controls[option.name]
        if option.kind == "choice":
            control.setCurrentIndex(option.choices.index(value or option.default))
        elif option.kind == "flag":
            control.setChecked(bool(value))
        else:
            control.setText(_text(option, value))

    def _typed(self, option: Option) -> Any:
        control = self.controls[option.name]
        if option.kind == "choice":
            return option.choices[control.currentIndex()]
        if option.kind == "flag":
            return control.isChecked()
        text = control.text().strip().strip('"')
        if option.kind in _PATHS:
            return os.path.abspath(os.path.expanduser(text)) if text else None
        if option.kind == "number" and QLocale().decimalPoint() == ",":
            text = text.replace(",", ".")
        return text.replace("−", "-") or None

    def _page(self, names: list[str]) -> QWidget:
        form = QFormLayout()
        page = QScrollArea()
        form.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
        form.setContentsMargins(8, 8, 8, 8)
        form.setSpacing(5)
        for option in map(self.options.__getitem__, names):
            field = self._field(option)
            unit = _UNITS.get(option.metavar)
            label = plain_label(tr(option.label) + (f" ({unit})" if unit else ""))
            label.setWordWrap(False)
            label.setBuddy(self.controls[option.name])
            self.controls[option.name].setAccessibleName(tr(option.label))
            tip = for_dialog(tr(option.help), self.options.values()).replace("`", "")
            for widget in (label, self.controls[option.name]):
                widget.setToolTip(plain_tip(tip))
            form.addRow(label, field)
        page.setWidget(holding(form))
        page.setWidgetResizable(True)
        page.setFrameShape(QFrame.Shape.NoFrame)
        page.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        return page

    def _field(self, option: Option) -> QWidget:
        if option.kind == "choice":
            choice = self.controls[option.name] = QComboBox()
            choice.addItems([tr(each) for each in option.choices])
            return choice
        if option.kind == "flag":
            self.controls[option.name] = QCheckBox()
            return self.controls[option.name]
        box = self.controls[option.name] = QLineEdit()
        blank = tr(self.blanks[option.name]) if option.name in self.blanks else tr("automatic")
        box.setPlaceholderText(_text(option, option.default) or blank)
        buttons = []
        if option.kind in ("file", "raster"):
            buttons.append(self._chooser(option, tr("Choose a file"), "", False))
        if option.kind == "folder" or option.name in self.may_be_folders:
            buttons.append(self._chooser(option, tr("Choose a folder"), "open-folder", True))
        return holding(row(box, *buttons, spacing=1)) if buttons else box

    def _chooser(self, option: Option, text: str, icon_name: str, for_folder: bool) -> QWidget:
        def choose() -> None:
            names = (name for name in self.controls if self.options[name].kind in _PATHS)
            typed = (self.controls[name].text() for name in (option.name, *names))
            start = os.path.dirname(next(filter(None, typed), ""))
            title = tr(option.label)
            if for_folder:
                name = QFileDialog.getExistingDirectory(self, title, start)
            else:
                name = QFileDialog.getOpenFileName(self, title, start)[0]
            if name:
                self.controls[option.name].setText(str(Path(name)))

        action = new_action(self, text, text, choose, icon_name)
        action.setIconText("…")  # as in QGIS's own forms
        button = tool_button(action)
        button.setAutoRaise(False)
        return button


def _text(option: Option, value: Any) -> str:
    if isinstance(value, (tuple, list)):
        return ("x" if option.kind == "size" else ", ").join(_text(option, part) for part in value)
    return "" if value is None else f"{value:.14g}" if isinstance(value, float) else str(value)
