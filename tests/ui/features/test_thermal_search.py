"""docs/how-to/thermal-search.md, step by step."""

import re
import shutil

import numpy as np
import pytest
from qgis.core import QgsSettings, QgsVectorLayer
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtGui import QImage

from groundpin.ui.features.thermal.choices import choose_palette
from groundpin.ui.features.thermal.strip import ThermalStrip
from groundpin.ui.session.pin_crops import cropper
from groundpin.ui.viewer.decode import array_from_image
from groundpin.ui.viewer.gallery import Gallery
from support.gestures import answer_file_dialog
from support.qgis_app import metres_between
from support.scene import sample_rows

PERSON, *DEER, CAR = sample_rows("search/things.csv")


def pin_every_warm_spot(app):
    app.view.setFocus()
    while True:
        app.press("j")
        app.settle()
        if "No more warm spots" in app.readout():
            return
        app.press(Qt.Key.Key_Return)


def test_from_the_folder_to_the_report(app, sample, tmp_path):
    QgsSettings().setValue("groundpin/align_by_itself", True)
    app.drop([shutil.copytree(sample / "search" / "photos", tmp_path / "Orchard")])
    app.settle()
    assert "°C" in app.dialog.findChild(ThermalStrip).scale_button.text()
    app.type(app.dialog.photo_list.name_filter, "_T")
    assert len(app.dialog.photo_list.listed) == 8

    pin_every_warm_spot(app)
    app.click("Count things")
    app.click("Merge repeated pins")
    app.settle()
    assert "13 pins show 4 things" in app.banners()
    app.dialog.panels.close_all()
    rows = {pin: app.session.placed[pin].row for pin in app.session.work.pins}
    for thing in (PERSON, *DEER):
        (row,) = [row for row in rows.values() if metres_between(row, thing) < 0.8]
        assert row["temperature_c"] == pytest.approx(thing["temperature_c"], abs=0.1)

    warmest = max(rows, key=lambda pin: rows[pin]["temperature_c"])
    app.dialog.go_to_mark(app.session.work.pins[warmest])
    app.dialog.select_pin(warmest)
    app.settle()
    app.key(Qt.Key.Key_C)
    app.settle()
    assert app.session.current.name.endswith("_W.jpg")
    app.press("c")
    app.type(app.dialog.pin_list.name_box, "Person")

    app.show("SEARCH_0001_T.jpg")
    for _ in range(8):
        app.key(Qt.Key.Key_Space)
        app.settle()
    app.project.addMapLayer(QgsVectorLayer(str(sample / "search" / "area.geojson"), "area", "ogr"))
    app.click("Search area")
    app.click("Find the gaps")
    app.settle()
    (gaps,) = app.project.mapLayersByName("Gaps")
    assert {feature["gap"] for feature in gaps.getFeatures()} == {"unseen", "not_reviewed"}

    app.trigger("Report")
    answer_file_dialog(app, tmp_path / "search.html")
    report = (tmp_path / "search.html").read_text(encoding="utf-8")
    for text in ("Person", "29.0 °C", "8 of 16 photos", "of the search area"):
        assert text in report
    assert len(set(re.findall(r'href="geo:([\d.,]+)', report))) == 4


def test_the_sample_brings_its_area_and_the_panel_says_when_there_is_none(app):
    app.click("Open sample search")
    app.settle()
    app.click("Search area")
    app.click("Find the gaps")
    app.settle()
    assert "of the search area" in app.panel_text() and "Add it" not in app.panel_text()
    app.project.removeMapLayer(app.dialog.layers.result("sample search area"))
    app.dialog.panels.close_all()
    app.click("Search area")
    assert "Add it to the project" in app.panel_text()


@pytest.mark.parametrize(("palette", "person"), [("white_hot", 255), ("black_hot", 0)])
def test_crops_are_drawn_as_the_photo_is(app, palette, person):
    app.click("Open sample search")
    app.settle()
    choose_palette(app.session, palette)
    app.view.setFocus()
    app.press("j")
    app.settle()
    app.press(Qt.Key.Key_Return)
    (pin,) = app.session.work.pins.values()
    app.dialog.pin_chosen.emit(pin)
    app.settle()
    gallery = next(each for each in app.dialog.findChildren(Gallery) if each.crops)
    tile = next(crop for crop in gallery.crops if crop.photo.raw_frame)
    jpeg = cropper(app.session, app.view.recolouring, pin)()
    at = app.session.placed[pin.id].row
    assert at["temperature_c"] > 15
    for image in (QImage.fromData(jpeg), app.wait(lambda: gallery.image_of(tile))):
        pixels = array_from_image(image).astype(int)
        assert np.median(np.ptp(pixels, axis=2)) <= 2  # grey
        assert abs(np.median(pixels) - person) > 128  # the ground is at the palette's other end
    assert np.abs(pixels[len(pixels) // 2, len(pixels) // 2] - person).max() < 30
