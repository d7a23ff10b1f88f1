"""The plugin in the running QGIS, driven with mouse and keyboard events as a user would."""

import shutil
import time
from pathlib import Path

from qgis.core import QgsProject, QgsSettings
from qgis.PyQt.QtCore import QCoreApplication, QEvent, QMimeData, QPoint, QPointF, Qt, QUrl
from qgis.PyQt.QtGui import QDragEnterEvent, QDropEvent, QMouseEvent, QPainter, QWheelEvent
from qgis.PyQt.QtTest import QTest
from qgis.PyQt.QtWidgets import QAbstractButton, QApplication, QLabel
from qgis.utils import iface

import groundpin
from groundpin.ui.compat import QAction, profile_folder
from groundpin.ui.map.canvas_crs import to_map
from support.scene import metres_apart, sample_rows

LEFT, RIGHT = Qt.MouseButton.LeftButton, Qt.MouseButton.RightButton
PLAIN = Qt.KeyboardModifier.NoModifier


def targets():
    """The sample's targets by name: (lat, lon, elevation)."""
    rows = sample_rows("targets.csv")
    return {row["target"]: (row["lat"], row["lon"], row["elevation"]) for row in rows}


def sightings():
    """The sample's pixels by target, then by photo: `sightings()["3"]["GP_0001.jpg"]`."""
    found = {}
    for row in sample_rows("sightings.csv"):
        found.setdefault(row["target"], {})[row["image"]] = row["u"], row["v"]
    return found


def metres_between(place, other):
    """Each is (lat, lon, …), a row with those fields, or a point feature."""
    return float(metres_apart(*_lat_lon(place), *_lat_lon(other)))


def _lat_lon(place):
    if hasattr(place, "geometry"):
        point = place.geometry().asPoint()
        return point.y(), point.x()
    return (place["lat"], place["lon"]) if hasattr(place, "keys") else tuple(place[:2])


class App:
    _first_layout = None

    def __init__(self, plugin):
        self.plugin, self.iface, self.canvas = plugin, iface, iface.mapCanvas()
        self.project = QgsProject.instance()

    @classmethod
    def fresh(cls):
        window = iface.mainWindow()
        window.setGeometry(window.screen().geometry())
        QCoreApplication.processEvents()
        if cls._first_layout is None:
            App._first_layout = window.saveState()
        window.restoreState(cls._first_layout)  # an earlier test may have squeezed QGIS's panels
        QApplication.setAttribute(Qt.ApplicationAttribute.AA_DontUseNativeDialogs)
        iface.messageBar().clearWidgets()
        iface.newProject(False)
        QgsSettings().remove("groundpin")
        QgsSettings().setValue("groundpin/align_by_itself", False)
        shutil.rmtree(profile_folder(), ignore_errors=True)
        QCoreApplication.processEvents()
        app = cls(None)
        app.load()
        return app

    dialog = property(lambda self: self.plugin.dialog)
    session = property(lambda self: self.dialog.session)
    view = property(lambda self: self.dialog.view)

    def load(self):
        self.plugin = groundpin.classFactory(iface)
        self.plugin.initGui()
        self.press_toolbar_button()

    def press_toolbar_button(self):
        self.plugin.action.trigger()
        QTest.qWaitForWindowExposed(self.dialog.window())
        self.wait(self.dialog.isActiveWindow)

    def unload(self):
        if self.plugin is not None:
            plugin, self.plugin = self.plugin, None
            plugin.unload()
            QCoreApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
            self.pause(0.02)

    def pause(self, seconds):
        """Unlike QTest.qWait, this lets Python's other threads run."""
        end = time.monotonic() + seconds
        while True:
            QCoreApplication.processEvents()
            if time.monotonic() >= end:
                return
            time.sleep(0.003)

    def wait(self, condition, seconds=90):
        deadline = time.monotonic() + seconds
        while not (result := condition()):
            assert time.monotonic() < deadline, f"Still waiting. Banners: {self.banners()}"
            self.pause(0.005)
        return result

    def settle(self):
        """Waits until no task runs, and the picture or a message about it is up."""
        view = self.view
        self.pause(0)
        self.wait(lambda: self.dialog.tasks.is_idle and not view.loading)
        self.pause(0)

    def remove_all_layers(self):
        """Once the map is drawn: QGIS can crash when a layer goes while a thread draws it."""
        self.wait(lambda: not self.canvas.isDrawing())
        self.project.removeAllMapLayers()

    def open(self, paths, **settings):
        self.session.open(paths, **settings)
        self.settle()

    def drop(self, paths):
        data = QMimeData()
        data.setUrls([QUrl.fromLocalFile(str(path)) for path in paths])
        at, copy = self.dialog.rect().center(), Qt.DropAction.CopyAction
        QApplication.sendEvent(self.dialog, QDragEnterEvent(at, copy, data, LEFT, PLAIN))
        QApplication.sendEvent(self.dialog, QDropEvent(QPointF(at), copy, data, LEFT, PLAIN))

    def show(self, name):
        shot = next(shot for shot in self.session.shots if shot.name == name)
        self.session.show(shot.photo.path)
        self.settle()
        return shot

    def point_of(self, u, v):
        """Where the pixel is on the screen, after panning to it if it is out of sight."""
        if not self.view.rect().contains(self.view.point_from_pixel(u, v).toPoint()):
            self.view.look_at(u, v)
        return self.view.point_from_pixel(u, v)

    def zoom_in(self, u, v, notches=6):
        """Turns the wheel over the pixel."""
        for _ in range(notches):
            at = self.point_of(u, v)
            event = QWheelEvent(
                at, QPointF(self.view.mapToGlobal(at.toPoint())), QPoint(), QPoint(0, 120),
                Qt.MouseButton.NoButton, PLAIN, Qt.ScrollPhase.NoScrollPhase, False,
            )  # fmt: skip
            QApplication.sendEvent(self.view, event)
        self.pause(0)

    def hover_pixel(self, u, v):
        self._mouse(QEvent.Type.MouseMove, self.point_of(u, v), Qt.MouseButton.NoButton)
        self.pause(0.04)

    def click_pixel(self, u, v, button=LEFT):
        """Between the screen's own pixels if need be, as a pen or a 200% screen reports it."""
        at = self.point_of(u, v)
        self._mouse(QEvent.Type.MouseMove, at, Qt.MouseButton.NoButton)
        self._mouse(QEvent.Type.MouseButtonPress, at, button)
        self._mouse(QEvent.Type.MouseButtonRelease, at, button)
        self.pause(0)

    def drag_pixel(self, start, end):
        first, last = self.point_of(*start), self.view.point_from_pixel(*end)
        self._mouse(QEvent.Type.MouseButtonPress, first, LEFT)
        for at in ((first + last) / 2, last):
            self._mouse(QEvent.Type.MouseMove, at, LEFT)
        self._mouse(QEvent.Type.MouseButtonRelease, last, LEFT)
        self.pause(0)

    def click_map(self, lat, lon, button=LEFT):
        """Centres the map on the place first, closely enough to hit it within a centimetre."""
        point = to_map(self.canvas, lat, lon)
        self.canvas.setCenter(point)
        self.canvas.zoomScale(25)
        at = self.canvas.getCoordinateTransform().transform(point)
        QTest.mouseClick(
            self.canvas.viewport(), button, PLAIN, QPoint(round(at.x()), round(at.y()))
        )
        self.pause(0)

    def click(self, widget):
        """A widget, or the visible button with this text, or that entry of a button's menu."""
        if isinstance(widget, str):
            buttons = [b for b in self.dialog.findChildren(QAbstractButton) if b.isVisible()]
            text = widget.rstrip("…")
            plain = [b for b in buttons if b is not self.dialog.photo_panel.tool_button]
            widget = next((b for b in plain if b.text().rstrip("…") == text), None)
            if widget is None:
                self._click_entry(buttons, text)
                return
        assert widget.isVisible() and widget.isEnabled()
        QTest.mouseClick(widget, LEFT)
        self.pause(0)

    def _click_entry(self, buttons, text):
        menus = [b.menu() for b in buttons if hasattr(b, "menu") and b.menu()]
        menus += [action.menu() for menu in menus for action in menu.actions() if action.menu()]
        entries = [(m, a) for m in menus for a in m.actions() if a.text().rstrip("…") == text]
        assert entries, f"No {text!r} among {[button.text() for button in buttons]}"
        menu, action = entries[0]
        assert action.isVisible() and action.isEnabled()
        menu.popup(self.dialog.mapToGlobal(QPoint()))
        QTest.mouseClick(menu, LEFT, pos=menu.actionGeometry(action).center())
        self.pause(0)

    def action(self, text):
        actions = self.dialog.findChildren(QAction)
        found = [each for each in actions if each.text().rstrip("…") == text.rstrip("…")]
        assert found, f"No {text!r} among {sorted({each.text() for each in actions})}"
        return found[0]

    def trigger(self, text):
        assert self.action(text).isEnabled()
        self.action(text).trigger()
        self.pause(0)

    def key(self, key, modifier=PLAIN, widget=None):
        widget = widget or self.view
        widget.setFocus()
        QTest.keyClick(widget, key, modifier)
        self.pause(0)

    def press(self, *keys):
        """Keys, and texts letter by letter, each to the widget that has the focus by then."""
        for each in keys:
            for key in each if isinstance(each, str) else [each]:
                QTest.keyClick(QApplication.focusWidget(), key)
                self.pause(0)

    def type(self, box, text, enter=True):
        """Replaces what a line edit holds."""
        assert box.isVisible() and box.isEnabled()
        box.setFocus()
        box.selectAll()
        QTest.keyClick(box, Qt.Key.Key_Delete)
        QTest.keyClicks(box, text)
        if enter:
            QTest.keyClick(box, Qt.Key.Key_Return)
        self.pause(0)

    def features(self, role):
        layer = self.dialog.layers.layer(role)
        return [] if layer is None else list(layer.getFeatures())

    def listed(self):
        """The text and the tooltip of each row of the pin list."""
        rows = self.dialog.pin_list.rows
        cells = [rows.index(row, 0) for row in range(rows.rowCount())]
        return [(cell.data(), cell.data(Qt.ItemDataRole.ToolTipRole)) for cell in cells]

    def banners(self):
        """The texts of all that show, as one."""
        shown = self.dialog.banners.shown.values() if self.plugin else ()
        return "\n".join(banner.text for banner in shown)

    def panel_text(self):
        """All the labels of the open panel, as one."""
        labels = self.dialog.panels.findChildren(QLabel)
        return "\n".join(label.text() for label in labels if label.isVisible())

    def readout(self):
        """The two lines under the photo, as one."""
        return f"{self.dialog.readout.first.text()}\n{self.dialog.readout.second.text()}"

    def screenshot(self, path, whole=False):
        """The dialog, or all of QGIS with the dialog over it."""
        self.pause(0.4)
        self.wait(lambda: not self.canvas.isDrawing())
        self.pause(0.1)
        window = iface.mainWindow() if whole else self.dialog
        picture = window.grab()
        painter = QPainter(picture)
        for other in (self.dialog.window(), QApplication.activePopupWidget()):
            if other is not None and other is not window.window() and other.isVisible():
                painter.drawPixmap(window.mapFromGlobal(other.geometry().topLeft()), other.grab())
        painter.end()
        Path(path).parent.mkdir(parents=True, exist_ok=True)
        assert picture.save(str(path))

    def _mouse(self, kind, at, button):
        changed = Qt.MouseButton.NoButton if kind == QEvent.Type.MouseMove else button
        held = Qt.MouseButton.NoButton if kind == QEvent.Type.MouseButtonRelease else button
        everywhere = QPointF(self.view.mapToGlobal(QPoint())) + at
        QApplication.sendEvent(self.view, QMouseEvent(kind, at, everywhere, changed, held, PLAIN))
