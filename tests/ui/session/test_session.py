"""The work outlives projects, moves, missing files and the plugin itself."""

import gc
import shutil
import threading
import weakref
from dataclasses import replace

import numpy as np
import pytest
from qgis.PyQt.QtWidgets import QDialog

from groundpin.core.photo import Pose
from groundpin.core.project.work import Source, camera_model
from groundpin.core.readers.photos import read_photo
from groundpin.core.survey.survey import survey_from_photos
from groundpin.ui.compat import profile_folder
from groundpin.ui.session.solution import SourceKind
from groundpin.ui.viewer.decode import image_from_array
from support.faults import full_disk, locked, read_only, stored
from support.qgis_app import metres_between, sightings, targets

FIRST = "GP_0001.jpg"


def pin(app, target):
    app.click_pixel(*sightings()[target][FIRST])


def pinned(app):
    """The targets that the map's pins are on."""
    places = [each for each in app.features("pins") if each.hasGeometry()]
    return [t for each in places for t in targets() if metres_between(each, targets()[t]) < 0.02]


def reopen(app, project):
    app.unload()
    app.iface.newProject(False)
    app.load()
    assert app.iface.addProject(str(project))
    app.settle()


@pytest.mark.parametrize("project_name", ["job.qgz", "photos/job.qgs"])
def test_a_project_and_its_photos_are_moved_and_opened_again(
    app, photos, sample, tmp_path, project_name
):
    (home := tmp_path / "home").mkdir()
    photos.rename(home / "photos")
    app.open([home / "photos"], dem=shutil.copy(sample / "terrain.tif", home))
    pin(app, "8")
    app.canvas.zoomScale(777)
    assert app.project.write(str(home / project_name))
    app.iface.newProject(False)
    assert not app.session.is_open and app.dialog.welcome.isVisible()
    moved = home.rename(tmp_path / "änderswo 2")
    reopen(app, moved / project_name)
    assert pinned(app) == ["8"] and len(app.features("footprints")) == 12 and not app.banners()
    assert app.session.work.settings.dem == str(moved / "terrain.tif")
    assert len(app.project.mapLayers()) == 4 and app.canvas.scale() == pytest.approx(777, rel=0.2)
    app.dialog.layers.layer("footprints").selectByExpression("image = 'GP_0007.jpg'")
    assert app.session.current.name == "GP_0007.jpg"


def test_a_project_whose_photos_are_unplugged_says_so_and_forgets_nothing(flight, photos, tmp_path):
    pin(flight, "8")
    flight.project.write(str(tmp_path / "job.qgs"))
    away = photos.rename(tmp_path / "away")
    reopen(flight, tmp_path / "job.qgs")
    assert str(photos) in flight.banners()
    flight.project.write()
    away.rename(photos)
    reopen(flight, tmp_path / "job.qgs")
    assert pinned(flight) == ["8"]


def test_a_project_saved_without_the_layers_opens_no_flight(flight, tmp_path):
    flight.remove_all_layers()
    flight.project.write(str(tmp_path / "job.qgs"))
    reopen(flight, tmp_path / "job.qgs")
    assert not flight.session.is_open


def test_removed_layers_come_back_when_they_are_needed(flight):
    pin(flight, "3")
    flight.project.layerTreeRoot().removeAllChildren()
    flight.remove_all_layers()
    flight.hover_pixel(600, 600)
    pin(flight, "1")
    assert pinned(flight) == ["3", "1"] and not flight.features("footprints")
    flight.session.change_settings(max_range=500)
    flight.remove_all_layers()
    flight.settle()
    assert len(flight.features("footprints")) == 12


@pytest.mark.parametrize("how", ["vanished", "replaced"])
def test_a_pin_keeps_its_last_place_while_its_photo_is_not_there(flight, photos, sample, how):
    pin(flight, "8")
    (photos / FIRST).unlink()
    if how == "replaced":
        shutil.copy(photos / "GP_0005.jpg", photos / FIRST)
    for _ in range(2):
        flight.open([photos])
        assert pinned(flight) == ["8"] and not flight.view.pins
        assert "last_place" in stored(photos / "groundpin.gpkg")[0]["warnings"]
    assert FIRST in flight.listed()[0][1]
    flight.session.remove("Delete", *flight.session.work.pins.values())
    flight.session.undo()
    assert pinned(flight) == ["8"]
    shutil.copy(sample / "photos" / FIRST, photos)
    flight.open([photos])
    assert flight.features("pins")[0]["warnings"] == ""


def test_a_missing_terrain_model_is_never_replaced_by_level_ground(app, photos, sample, tmp_path):
    app.open([photos], dem=shutil.copy(sample / "terrain.tif", tmp_path / "gone.tif"))
    pin(app, "8")
    (tmp_path / "gone.tif").unlink()
    app.open([photos])
    pin(app, "3")
    assert "gone.tif" in app.banners() and pinned(app) == ["8"] and not app.features("footprints")
    app.session.change_settings(dem=sample / "terrain.tif")
    app.settle()
    pin(app, "3")
    assert not app.banners() and pinned(app) == ["8", "3"]


def test_a_locked_file_is_told_and_caught_up_with(flight, photos):
    pin(flight, "3")
    with locked(photos / "groundpin.gpkg"):
        pin(flight, "1")
        assert "locked" in flight.banners() and len(stored(flight.session.store_path)) == 2
    flight.wait(lambda: not flight.banners())
    assert len(stored(photos / "groundpin.gpkg")) == 2


def test_a_full_disk_is_told_and_loses_nothing_even_if_the_project_is_closed(flight, photos):
    pin(flight, "3")
    with full_disk():
        pin(flight, "1")
        assert "NOT saved" in flight.banners() and "is saved" not in flight.readout()
        flight.iface.newProject(False)
    flight.wait(lambda: len(stored(photos / "groundpin.gpkg")) == 2)


def test_pins_of_a_read_only_folder_are_kept_in_the_profile(app, photos):
    app.open([photos])
    app.session.close()
    pixel = sightings()["3"][FIRST]  # the checkout may be closed to the user that follows
    with read_only(photos, profile_folder()):
        app.open([photos])
        app.click_pixel(*pixel)
        assert "read-only" in app.banners() and app.session.store_path.parent == profile_folder()
        app.session.close()
        app.open([photos])
    assert pinned(app) == ["3"] and not list(photos.glob("*.gpkg*"))


def test_photos_that_are_unplugged_during_work_lose_no_pin(flight, photos, tmp_path):
    pin(flight, "3")
    away = photos.rename(tmp_path / "away")
    pin(flight, "1")
    assert "Meanwhile" in flight.banners()
    flight.session.close()
    away.rename(photos)
    flight.open([photos])
    assert pinned(flight) == ["3", "1"] and len(stored(photos / "groundpin.gpkg")) == 2


def test_the_file_of_format_1_opens_with_all_that_it_holds(app, photos, request):
    shutil.copy(request.path.parents[1] / "store" / "format_1.gpkg", photos / "groundpin.gpkg")
    app.open([photos])
    pins = app.features("pins")
    assert [each["number"] for each in pins] == [1, 2, 4, 5] and pins[1]["views"] == 2
    assert metres_between(pins[0], targets()["3"]) < 0.5 and pins[2]["height_m"] > 10
    assert len(app.features("lines")) == len(app.features("polygons")) == 1


def test_alignment_and_overrides_move_pins_and_the_narrowest_wins(flight):
    def yaw():
        flight.settle()
        return flight.features("footprints")[0]["yaw"]

    pin(flight, "3")
    session, photo = flight.session, flight.session.current.photo
    session.edit("Align", alignment={photo.path: Pose(yaw=40, aligned=True)}, alignment_on=True)
    assert (yaw(), pinned(flight)) == (40, [])
    session.edit("Off", alignment_on=False)
    assert (yaw(), pinned(flight)) == (pytest.approx(photo.yaw), ["3"])
    session.edit("Model", alignment_on=True, model_overrides={camera_model(photo): Pose(yaw=50)})
    assert yaw() == 50
    session.edit("Photo", overrides={photo.path: Pose(yaw=60)})
    assert yaw() == 60


def test_a_pin_made_while_settings_are_computed_follows_them(flight):
    flight.session.change_settings(yaw_offset=30)
    flight.view.clicked.emit(*sightings()["3"][FIRST])
    flight.settle()
    assert len(flight.features("pins")) == 1 and pinned(flight) == []


def test_earlier_computations_are_let_go(flight):
    pin(flight, "3")
    flight.show("GP_0002.jpg")
    earlier = [weakref.ref(each) for each in (flight.session.survey, *flight.session.shots)]
    for offset in (1, 2):
        flight.session.change_settings(yaw_offset=offset)
        flight.settle()
    assert not [each() for each in earlier if each()]


def test_a_passing_source_is_kept_once_it_has_a_pin(app, photos):
    def shot(source, settings):
        photo = replace(read_photo(source.files["of"]), path=source.path)
        return survey_from_photos([photo], replace(settings, **source.values)).shots[0]

    kind = SourceKind(shot, lambda _: image_from_array(np.zeros((90, 120), np.uint8)))
    app.session.source_kinds["copy"] = kind
    for name in ("passed", "pinned"):
        app.session.add_source(Source(photos / name, "copy", {"of": photos / FIRST}), keep=False)
        app.settle()
    assert not app.session.shots and not (photos / "groundpin.gpkg").exists()
    pin(app, "3")
    app.session.close()
    app.open([photos])
    assert [each.name for each in app.session.shots[12:]] == ["pinned"] and pinned(app) == ["3"]
    app.session.change_settings(yaw_offset=5)
    app.settle()
    assert pinned(app) == []
    app.session.add_source(
        Source(photos / "pinned", "copy", {"of": photos / FIRST}, {"yaw_offset": 0})
    )
    app.settle()
    assert pinned(app) == ["3"]


@pytest.mark.parametrize("moment", ["loading", "computing", "picking"])
@pytest.mark.parametrize("ending", ["unload", "close the project"])
def test_an_end_in_the_middle_of_work_leaves_nothing_behind(app, photos, moment, ending):
    app.unload()
    gc.collect()
    window = app.iface.mainWindow()
    before = (
        len(app.canvas.scene().items()),
        len(window.findChildren(QDialog)),
        app.canvas.mapTool(),
    )
    app.load()
    app.open([photos])
    pin(app, "3")
    app.hover_pixel(500, 500)
    {
        "loading": lambda: app.drop([photos]),
        "computing": lambda: app.session.change_settings(max_range=900),
        "picking": lambda: app.dialog.pick_on_map("Click", print),
    }[moment]()
    if ending == "close the project":
        app.iface.newProject(False)
        app.settle()
        assert not app.project.mapLayers() and not app.session.is_open
    app.unload()
    app.pause(0.1)
    after = len(app.canvas.scene().items()), len(window.findChildren(QDialog)), app.canvas.mapTool()
    assert after == before and not app.project.layerTreeRoot().children()
    assert not [thread for thread in threading.enumerate() if "groundpin" in thread.name]
    app.load()
    app.open([photos])
    assert pinned(app) == ["3"]
