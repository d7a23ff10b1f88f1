"""A new flight is aligned in the background while the user works."""

import shutil

import numpy as np
import pytest
from qgis.core import QgsSettings
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtWidgets import QPushButton

from groundpin.core.photo import Pose
from groundpin.core.project.work import Sighting
from groundpin.ui.features.align.panel import AlignPanel
from groundpin.ui.session.saving import profile_folder
from support.faults import read_only
from support.planted import Flight, as_tagged, name_of
from support.scene import FLAT, Lens, grid_flight, metres_apart

CAMERAS = grid_flight(2, 3, lens=Lens(320, 240, 240.0))
PIXEL = (200.0, 120.0)


@pytest.fixture(scope="module")
def pictures():
    return [FLAT.picture(camera) for camera in CAMERAS]


@pytest.fixture
def planted(app, tmp_path, pictures):
    QgsSettings().remove("groundpin/align_by_itself")
    tagged = as_tagged(CAMERAS, shake=0.2, yaw=25)
    return Flight.written(tmp_path / "flight", CAMERAS, tagged, pictures)


def is_aligning(app):
    return any(task.background for task in app.dialog.tasks.running)


def begin(app, folder):
    app.drop([folder])
    app.wait(lambda: is_aligning(app), 20)


def miss_m(app, flight):
    lat, lon, _ = flight.truth(0, np.array([PIXEL]))[0]
    row = next(iter(app.session.placed.values())).row
    return metres_apart(row["lat"], row["lon"], lat, lon)


def stays_idle(app, folder):
    app.session.close()
    app.session.open([folder])
    app.wait(lambda: app.session.is_open)
    return not is_aligning(app)


def test_a_pin_made_meanwhile_moves_with_one_line_and_one_undo(app, planted):
    begin(app, planted.folder)
    assert len(app.session.shots) == 6 and not app.session.work.alignment
    assert not app.dialog.status.step_button.isVisible() or "Align" not in step(app)
    app.session.add_pin(Sighting(planted.folder / name_of(0), *PIXEL))
    before = miss_m(app, planted)
    app.settle()
    after = miss_m(app, planted)
    assert after < 1 < 5 < before and app.session.work.surface.exists()
    (told,) = app.banners().splitlines()
    assert told.startswith("Aligned 6 of 6 photos. 1 pin moved by ")
    assert float(told.split()[-2]) == pytest.approx(before, abs=after + 0.1)
    assert app.dialog.pin_list.isVisible() and "Aligned" in app.dialog.status.headline.text()

    app.click_pixel(100, 100)
    app.click(app.dialog.banners.findChild(QPushButton))
    app.settle()
    assert miss_m(app, planted) == pytest.approx(before) and len(app.session.work.pins) == 2
    assert stays_idle(app, planted.folder) and step(app) == "Align photos"


def step(app):
    return app.dialog.status.step_button.text()


def test_the_result_is_kept_also_for_a_folder_that_cannot_be_written(app, planted, tmp_path):
    app.open([shutil.copytree(planted.folder, tmp_path / "copy")])  # loads all that it imports
    with read_only(planted.folder, profile_folder()):
        app.open([planted.folder])
        assert stays_idle(app, planted.folder)
    work = app.session.work
    assert len(work.alignment) == 6 and app.session.current.view.ground.is_from_photos
    assert sorted(path.suffix for path in planted.folder.iterdir()) == [".jpg"] * 6


def test_cancel_leaves_the_tags_until_the_offered_step_is_taken(app, planted):
    begin(app, planted.folder)
    app.wait(lambda: app.dialog.tasks.foremost[0].background)
    app.dialog.progress_row.cancel_button.click()
    app.settle()
    assert not app.session.work.alignment and stays_idle(app, planted.folder)
    assert not list(planted.folder.rglob("*.tif")) and step(app) == "Align photos"
    app.click("Align photos")
    app.settle()
    assert len(app.session.work.alignment) == 6 and step(app) != "Align photos"
    app.key(Qt.Key.Key_Z, Qt.KeyboardModifier.ControlModifier)
    app.settle()
    assert not app.session.work.alignment


def test_the_switch_stops_it_for_this_flight_and_the_next(app, planted):
    begin(app, planted.folder)
    switch = app.dialog.findChild(AlignPanel).by_itself
    switch.click()
    assert not is_aligning(app) and stays_idle(app, planted.folder)
    switch.click()
    assert is_aligning(app)


def test_a_flight_of_the_first_release_is_not_changed_unasked(app, photos, request):
    QgsSettings().remove("groundpin/align_by_itself")
    stored = next(request.config.rootpath.rglob("format_1.gpkg"))
    shutil.copy(stored, photos / "groundpin.gpkg")
    assert stays_idle(app, photos)
    app.session.edit("", alignment={}, alignment_summary="")
    app.settle()
    assert not app.session.work.alignment and stays_idle(app, photos)


def test_more_photos_and_other_settings_are_followed(app, planted, tmp_path):
    last = planted.folder / name_of(5)
    last.rename(tmp_path / last.name)
    begin(app, planted.folder)
    app.session.change_settings(max_range=400)
    app.settle()
    assert len(app.session.work.alignment) == 5 and not app.banners()
    (tmp_path / last.name).rename(last)
    app.open([planted.folder])
    assert len(app.session.work.alignment) == 6 and not app.banners()


def test_typed_angles_are_a_start_and_later_ones_are_final(app, planted):
    first = planted.folder / name_of(0)
    begin(app, planted.folder)
    app.session.change_settings(pitch=-85)
    app.session.edit("", overrides={first: Pose(yaw=CAMERAS[0].yaw + 15)})
    app.settle()
    app.session.add_pin(Sighting(first, *PIXEL))
    assert miss_m(app, planted) < 1.5 and not app.banners()
    assert stays_idle(app, planted.folder) and miss_m(app, planted) < 1.5
    app.session.edit("", overrides={first: Pose(yaw=CAMERAS[0].yaw + 40)})
    app.settle()
    assert miss_m(app, planted) > 5 and "replace the aligned ones" in app.banners()


def test_a_flight_with_only_gps_positions_becomes_usable(app, tmp_path, pictures):
    QgsSettings().remove("groundpin/align_by_itself")
    angles = [f"{part}{angle}Degree" for part in ("Gimbal", "Flight") for angle in ("Yaw", "Pitch")]
    tags = dict.fromkeys([*angles, "RelativeAltitude"])
    flight = Flight.written(tmp_path / "flight", CAMERAS, CAMERAS, pictures, tags=tags)
    begin(app, flight.folder)
    assert not any(shot.view for shot in app.session.shots)
    assert "Aligning will find the camera's tilt" in app.banners()
    assert app.dialog.status.headline.text().endswith("Aligning should settle that.")
    app.settle()
    assert "tilt" not in app.banners()
    app.session.add_pin(Sighting(flight.folder / name_of(0), *PIXEL))
    app.settle()
    assert miss_m(app, flight) < 1
