"""The photo view under its one row of tools and its one menu."""

from __future__ import annotations

from qgis.PyQt.QtCore import QSize, Qt
from qgis.PyQt.QtWidgets import QToolButton, QWidget

from ..compat import QAction, tr
from ..widgets.icons import icon
from ..widgets.parts import column, menu_button, new_action, new_menu, row, tool_button
from .tool import Tool
from .view import PhotoView

_SECTIONS = ("photo", "accuracy", "tools", "export")
_ICON_SIZE = QSize(22, 22)


class PhotoPanel(QWidget):
    """Pinning has a button of its own. The other tools share one, which shows the one in use."""

    def __init__(self, parent: QWidget | None = None) -> None:
        super().__init__(parent)
        self.view = PhotoView(self)
        self.menu = new_menu(self)
        self._view_menu = new_menu(self)
        self._view_menu.setTitle(tr("View"))
        self.menu.addMenu(self._view_menu)
        self.menu.addSeparator()
        self._section_ends = {section: self.menu.addSeparator() for section in _SECTIONS}
        self._tools: dict[QAction, Tool | None] = {}
        self.pin_action = self._tool_action(
            "pin", tr("Pin"), tr("Click the photo to drop a pin (Esc)"), None
        )
        self._tool_menu = new_menu(self)
        tip = tr("Lengths, areas and heights, and the other tools")
        self.tool_button = menu_button(tr("Measure"), tip, self._tool_menu, "line")
        self.tool_button.setCheckable(True)
        self._buttons = row(spacing=1)
        self._lay_out()
        self.view.tool_changed.connect(self._show_tool)
        self._show_tool()

    def add_tool(self, icon_name: str, text: str, tip: str, tool: Tool) -> QAction:
        action = self._tool_action(icon_name, text, tip, tool)
        self._tool_menu.addAction(action)
        return action

    def add_button(self, action: QAction) -> None:
        self._buttons.addWidget(_button(action))

    def add_to_menu(self, section: str, action: QAction) -> None:
        if section == "view":
            self._view_menu.addAction(action)
        else:
            self.menu.insertAction(self._section_ends[section], action)

    def _lay_out(self) -> None:
        step = self.view.stepped.emit
        previous = new_action(
            self, tr("Previous"), tr("Previous photo (Left)"), lambda: step(-1), "previous"
        )
        following = new_action(self, tr("Next"), tr("Next photo (Right)"), lambda: step(1), "next")
        fit = new_action(self, tr("Fit"), tr("Show the whole photo (F)"), self.view.fit, "fit")
        pin = _button(self.pin_action)
        pin.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
        more = menu_button(tr("More"), tr("Overlays, maps, export and help"), self.menu, "tools")
        self.tool_button.setIconSize(_ICON_SIZE)
        pages = map(_button, (previous, following, fit))
        tools = row(*pages, None, pin, self.tool_button, self._buttons, None, more, spacing=1)
        layout = column(tools, self.view, spacing=2)
        layout.setStretch(1, 1)
        self.setLayout(layout)

    def _tool_action(self, icon_name: str, text: str, tip: str, tool: Tool | None) -> QAction:
        action = new_action(self, text, tip, lambda _: self._choose(tool), icon_name, True)
        self._tools[action] = tool
        return action

    def _choose(self, tool: Tool | None) -> None:
        self.view.set_tool(tool)
        self._show_tool()
        self.view.setFocus()

    def _show_tool(self) -> None:
        for action, tool in self._tools.items():
            action.setChecked(tool is self.view.tool)
        chosen = next((each for each in self._tool_menu.actions() if each.isChecked()), None)
        self.tool_button.setChecked(chosen is not None)
        self.tool_button.setText(chosen.text() if chosen else tr("Measure"))
        self.tool_button.setIcon(chosen.icon() if chosen else icon("line"))


def _button(action: QAction) -> QToolButton:
    button = tool_button(action)
    button.setIconSize(_ICON_SIZE)
    return button
