"""The window stays out of the way."""

import shutil

import numpy as np
import pytest
from qgis.PyQt.QtCore import QEvent, QPoint, QPointF, QRect, Qt
from qgis.PyQt.QtGui import QColor, QCursor, QImage
from qgis.PyQt.QtTest import QTest
from qgis.PyQt.QtWidgets import QAbstractButton, QApplication, QDialog, QDockWidget

from groundpin.ui.dialog.help import HelpWindow
from groundpin.ui.viewer.overlays import Line, PinMarker, Spot
from support.qgis_app import LEFT


def on_screen(widget):
    return QRect(widget.mapToGlobal(QPoint()), widget.size())


def restart(app):
    app.unload()
    app.load()
    app.pause(0.05)
    return app.dialog.dock


def buttons(app):
    return [each for each in app.dialog.findChildren(QAbstractButton) if each.isVisible()]


def test_at_first_start_on_a_small_screen_the_layers_and_the_map_stay_in_sight(flight):
    window = flight.iface.mainWindow()
    layers = window.findChild(QDockWidget, "Layers")
    # Some builds of Qt scale this screen by 1.001.
    assert (window.width(), window.height()) == pytest.approx((1366, 768), abs=2)
    assert layers.isVisible() and layers.width() >= 200 and flight.canvas.width() >= 350
    assert flight.view.width() >= 400
    for part in (layers, flight.canvas):
        assert not on_screen(part).intersects(on_screen(flight.dialog.dock))


def test_the_photo_gets_its_width_back_when_a_panel_closes(flight):
    before = flight.view.width()
    for _ in range(2):
        flight.click("Settings")
        flight.pause(0.05)
    assert flight.view.width() == before


def test_the_first_page_has_four_buttons(app):
    assert len(buttons(app)) == 4


def test_where_it_was_left_is_remembered(app):
    window, below = app.iface.mainWindow(), Qt.DockWidgetArea.BottomDockWidgetArea
    window.addDockWidget(below, app.dialog.dock)
    assert window.dockWidgetArea(restart(app)) == below
    app.trigger("Own window")
    app.dialog.dock.setGeometry(300, 100, 900, 600)
    dock = restart(app)
    assert dock.isFloating() and dock.geometry() == QRect(300, 100, 900, 600)
    app.trigger("Own window")
    dock = restart(app)
    assert not dock.isFloating() and window.dockWidgetArea(dock) == below


def test_a_banner_neither_shifts_the_photo_nor_lets_a_click_through(flight):
    before = on_screen(flight.view)
    flight.dialog.banner("test", "A long message. " * 15, actions=[("Mend all of it", print)] * 2)
    flight.pause(0.05)
    banner = flight.dialog.banners.shown["test"]
    assert on_screen(flight.view) == before and before.contains(on_screen(banner))
    assert all(
        on_screen(banner).contains(on_screen(b)) for b in banner.findChildren(QAbstractButton)
    )
    QTest.mouseClick(banner, LEFT, pos=QPoint(30, 5))
    assert not flight.session.work.pins


def test_the_click_that_gives_the_window_the_focus_drops_no_pin(flight):
    at = flight.point_of(600, 700).toPoint()
    other = QDialog()
    other.show()
    other.activateWindow()
    flight.wait(lambda: QApplication.activeWindow() is other)
    QTest.mouseClick(flight.view, LEFT, pos=at)  # the press arrives first
    other.close()
    flight.dialog.activateWindow()
    flight.wait(flight.dialog.isActiveWindow)
    elsewhere = QCursor.pos()
    QCursor.setPos(flight.view.mapToGlobal(at))
    QApplication.sendEvent(flight.dialog, QEvent(QEvent.Type.WindowActivate))
    QTest.mouseClick(flight.view, LEFT, pos=at)  # the activation arrives first
    assert not flight.session.work.pins
    flight.pause(0.3)
    QTest.mouseClick(flight.view, LEFT, pos=at)
    QCursor.setPos(elsewhere)
    assert len(flight.session.work.pins) == 1


def test_recent_flights_are_offered_after_a_restart_and_namesakes_are_told_apart(flight, photos):
    other = shutil.copytree(photos, photos.parent / "R&D" / "flight")
    flight.open([other])
    restart(flight)
    flight.click(f"{photos.parent.name}/flight")
    flight.settle()
    assert flight.session.folder == photos
    flight.trigger("Close this flight")
    shutil.rmtree(other)
    flight.click("R&&D/flight")
    flight.settle()
    assert str(other) in flight.banners() and not flight.session.is_open


def test_help_lists_the_keys_and_shows_each_page_of_the_manual_to_its_end(flight):
    flight.key(Qt.Key.Key_F1)
    window = flight.dialog.findChild(HelpWindow)
    for words in ("Next photo", "Space", "Triangulate", "Keep the zoom", "F2"):
        assert words in window.page.toPlainText()
    assert window.topics.count() > 10
    for number in range(1, window.topics.count()):
        window.topics.setCurrentRow(number)
        with open(window.page.source().toLocalFile(), encoding="utf-8") as page:
            last_word = [word for word in page.read().split() if word.isalpha()][-1]
        assert last_word in window.page.toPlainText()[-600:], window.topics.item(number).text()


def luminance(colour):
    parts = [((c + 0.055) / 1.055) ** 2.4 if c > 0.04045 else c / 12.92 for c in colour.getRgbF()]
    return 0.2126 * parts[0] + 0.7152 * parts[1] + 0.0722 * parts[2]


@pytest.mark.parametrize("selected", [False, True])
def test_marks_stand_out_on_every_colour_of_a_thermal_palette(flight, selected):
    """At least WCAG's 3:1 for graphics, also on the mark's own colour."""
    view = flight.view
    for name in ("black", "#4b0082", "#d92d20", "#ff8ad8", "#ff8c00", "#ffd400", "gray", "white"):
        picture = QImage(400, 300, QImage.Format.Format_RGB32)
        picture.fill(QColor(name))
        view.show_picture(picture)
        view.set_pins([PinMarker("pin", 100, 150, "1")])
        view.select_pin("pin" if selected else None)
        line = Line(np.array([[200.0, 100], [200, 200]]), "#ffd400" if selected else "#ff8ad8")
        view.set_overlay("test", [line, Spot(300, 150, "#5ce1ff", "dot")])
        drawn, behind = view.grab().toImage(), luminance(QColor(name)) + 0.05
        for u, rise in ((100, 24), (200, 0), (300, 0)):
            at = (view.point_from_pixel(u, 150) - QPointF(0, rise)).toPoint()
            across = range(at.x() - 14, at.x() + (-6 if rise else 4))  # short of the number
            lights = [luminance(drawn.pixelColor(x, at.y())) + 0.05 for x in across]
            assert max(max(lights) / behind, behind / min(lights)) >= 3, (name, u)
