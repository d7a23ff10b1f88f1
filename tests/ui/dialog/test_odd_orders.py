"""Things done in an order that no how-to gives."""

import shutil

import pytest
from qgis.core import QgsCoordinateReferenceSystem, QgsSettings
from qgis.PyQt.QtCore import Qt

from groundpin.ui.map.layers.playing import controller_dock
from support.gestures import answer_file_dialog
from support.scene import Camera, Site, write_flight

CTRL = Qt.KeyboardModifier.ControlModifier


@pytest.fixture
def far_flight(tmp_path):
    (folder := tmp_path / "far").mkdir()
    write_flight(folder, [Camera(0, 0, 80, 0, -90, 0, site=Site(-33.9, 151.2, 10))])
    return folder


@pytest.mark.parametrize(("tool", "clicks"), [("Line", 2), ("Area", 2), ("Height", 1)])
def test_undo_takes_back_a_click_of_the_tool_before_any_saved_pin(flight, tool, clicks):
    flight.click_pixel(600, 700)
    flight.click(tool)
    for number in range(clicks):
        flight.click_pixel(200 + 100 * number, 800)
    for _ in range(clicks):
        flight.key(Qt.Key.Key_Z, CTRL)
        assert len(flight.session.work.pins) == 1
    flight.key(Qt.Key.Key_Z, CTRL)
    assert not flight.session.work.pins and "Undone: Add pin" in flight.readout()


def test_undo_works_while_a_panel_hides_its_button(flight):
    flight.click("Settings")
    flight.type(flight.dialog.settings.controls["yaw_offset"], "5")
    flight.settle()
    flight.key(Qt.Key.Key_Z, CTRL)
    assert flight.session.work.settings.yaw_offset == 0


def test_a_flight_in_another_zone_gets_its_own_and_a_clean_window(flight, far_flight):
    assert flight.project.crs().authid() == "EPSG:32631"
    flight.click_pixel(600, 700)
    flight.click("Settings")
    flight.open([far_flight])
    assert flight.project.crs().authid() == "EPSG:32756"
    assert flight.dialog.pin_list.isVisible() and "saved" not in flight.readout()


@pytest.mark.parametrize("name", ["EPSG:3857", "EPSG:4326", "EPSG:32632"])
def test_a_crs_that_the_user_chose_stays(flight, far_flight, name):
    flight.project.setCrs(QgsCoordinateReferenceSystem(name))
    flight.open([far_flight])
    assert flight.project.crs().authid() == name


def test_removed_layers_come_back_with_zoom_to_the_flight(flight):
    flight.click_pixel(600, 700)
    flight.remove_all_layers()
    flight.trigger("Zoom the map to the flight")
    flight.settle()
    assert len(flight.features("footprints")) == 12 and len(flight.features("pins")) == 1


@pytest.mark.parametrize("entry", ["Locate pixels or boxes from a file", "Drape this photo"])
def test_a_result_is_marked_while_the_settings_differ_from_its_own(flight, sample, tmp_path, entry):
    path = sample / "sightings.csv" if entry.startswith("Locate") else tmp_path / "draped.tif"
    flight.trigger(entry)
    answer_file_dialog(flight, path)
    (layer,) = flight.project.mapLayersByName(path.stem)
    flight.click_pixel(600, 700)
    assert layer.name() == path.stem
    flight.session.change_settings(yaw_offset=10)
    flight.settle()
    assert layer.name() == f"{path.stem} (outdated)" and path.stem in flight.banners()
    flight.session.undo()
    flight.settle()
    assert layer.name() == path.stem and not flight.banners()
    flight.session.redo()
    flight.settle()
    flight.click("Hide from the map")
    assert not flight.project.layerTreeRoot().findLayer(layer).isVisible()


def test_a_dropped_terrain_model_or_table_is_offered_to_the_open_flight(app, photos, sample):
    app.open([photos])
    app.drop([sample / "terrain.tif"])
    app.click("Terrain model")
    app.settle()
    app.drop([sample / "sightings.csv"])
    app.click("Pixels or boxes")
    app.settle()
    assert len(app.session.shots) == 12 and "terrain.tif" in app.session.current.basis
    assert app.project.mapLayersByName("sightings")


def test_a_dropped_flight_log_is_offered_with_no_flight_open(app, sample):
    app.drop([sample / "video" / "telemetry.csv"])
    app.click("Flight log")
    app.settle()
    assert app.project.mapLayersByName("Flight path (telemetry)") and not app.session.is_open


def test_the_window_does_not_cover_the_buttons_that_pause_a_video(app):
    app.unload()
    controller_dock().hide()
    app.pause(0.1)
    QgsSettings().remove("groundpin")
    app.load()
    app.trigger("Own window")
    app.click("Sample track")
    app.wait(app.banners)
    dock = controller_dock()
    assert dock.isVisible() and dock.height() < 140
    assert dock.mapToGlobal(dock.rect().bottomLeft()).y() < app.dialog.dock.frameGeometry().top()


def test_a_missing_focal_length_is_asked_for_the_whole_camera(app, real_data, tmp_path):
    photos = shutil.copytree(real_data / "aerial" / "photos", tmp_path / "aerial")
    app.open([photos], poses=real_data / "aerial" / "ngi_xyz_opk.csv")
    app.click("Supply what is missing")
    app.type(app.dialog.focusWidget(), "833.333")
    app.settle()
    assert [shot.view is not None for shot in app.session.shots] == [True] * 4


def test_a_warning_leads_to_the_setting_that_it_names(app, real_data, tmp_path):
    photo = tmp_path / "a.jpg"
    photo.write_bytes((real_data / "cameras" / "sony_dsc-rx1rm2_1.jpg").read_bytes())
    app.open([photo])
    app.click("Why?")
    doubt = app.dialog.status.doubt
    assert 'href="height"' in doubt.text()
    doubt.setFocus(Qt.FocusReason.TabFocusReason)
    for _ in range(3):
        if not app.dialog.settings_panel.is_open:
            app.key(Qt.Key.Key_Tab, widget=doubt)
            app.key(Qt.Key.Key_Return, widget=doubt)
    assert app.dialog.focusWidget() is app.dialog.settings.controls["height"]
