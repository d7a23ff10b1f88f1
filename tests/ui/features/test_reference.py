"""Matching to a layer of the project: a file, and web maps from a server of the test's own."""

import re

import numpy as np
import pytest
from qgis import processing
from qgis.core import QgsRasterLayer

from groundpin.core.project.work import Sighting
from groundpin.ui.features.align.swipe import Swipe
from groundpin.ui.map.drawn_layers import MOST_TILES
from support.map_server import MapServer
from support.planted import Flight, as_tagged, distances, name_of
from support.scene import FLAT, Lens, grid_flight, metres_apart

CAMERAS = grid_flight(2, 2, lens=Lens(400, 300, 300.0))
PIXEL = (160.0, 150.0)


@pytest.fixture(scope="module")
def pictures():
    return [FLAT.picture(camera) for camera in CAMERAS]


@pytest.fixture
def planted(app, tmp_path, pictures):
    tagged = as_tagged(CAMERAS, shake=0.2, yaw=3, east=-3)
    flight = Flight.written(tmp_path / "flight", CAMERAS, tagged, pictures)
    app.open([flight.folder])
    app.session.add_pin(Sighting(flight.folder / name_of(0), *PIXEL))
    return flight


@pytest.fixture
def server(sample):
    with MapServer(sample / "basemap.tif") as server:
        yield server


def web_map(app, server, kind="XYZ"):
    """Switched off, so that QGIS itself asks for no picture."""
    layer = app.project.addMapLayer(QgsRasterLayer(server.source(kind), "Aerial", "wms"))
    app.project.layerTreeRoot().findLayer(layer).setItemVisibilityChecked(False)
    return layer


def pin(app, flight):
    """Its error and its long semi-axis, in metres."""
    app.settle()
    (placed,) = app.session.placed.values()
    lat, lon, _ = flight.truth(0, np.array([PIXEL]))[0]
    return metres_apart(lat, lon, placed.row["lat"], placed.row["lon"]), placed.row["error_major_m"]


def test_an_orthophoto_of_the_project_is_offered_used_checked_and_dropped(app, planted, sample):
    app.project.addMapLayer(QgsRasterLayer(str(sample / "basemap.tif"), "Ortho <b>"))
    app.trigger("Align photos")
    assert pin(app, planted)[0] > 2
    app.click("Match to the orthophoto")
    error_m, major_m = pin(app, planted)
    assert error_m < 0.25 and 2.44 * 0.5 < major_m < 3
    assert re.search(r"was [23]\.\d m west of Ortho <b>; \d+ matches", app.panel_text())
    swipe = app.dialog.findChild(Swipe)
    swipe.switch.setChecked(True)
    app.settle()
    image = swipe.picture.image
    assert swipe.picture.isVisible() and image.size() == app.canvas.mapSettings().deviceOutputSize()
    swipe.blink.setChecked(True)
    app.wait(lambda: not swipe.picture.isVisible(), 5)
    app.click("Stop using it")
    assert pin(app, planted)[0] > 2


@pytest.mark.parametrize("kind", ["XYZ", "WMS", "WMS in degrees", "WMTS"])
def test_a_web_map_is_asked_only_after_the_click(app, planted, server, kind):
    web_map(app, server, kind)
    asked = server.asked
    app.click("Match to an orthophoto")
    assert "asks 127.0.0.1" in app.panel_text() and not asked
    app.click("Match")
    error_m, major_m = pin(app, planted)
    assert error_m < 0.15 and major_m > 2.44
    assert 0 < len(asked) <= MOST_TILES


def test_a_server_that_is_down_is_named_and_changes_nothing(app, planted, server):
    web_map(app, server, "WMS")
    server.is_down = True
    work = app.session.work
    app.click("Match to an orthophoto")
    app.click("Match")
    app.settle()
    assert "Aerial gave no picture" in app.banners()
    assert app.session.work == work


def test_processing_takes_a_web_map(app, planted, server, tmp_path):
    poses = tmp_path / "poses.csv"
    given = {"PHOTOS": str(planted.folder), "REFERENCE": web_map(app, server), "OUTPUT": str(poses)}
    processing.run("groundpin:align", given)
    assert np.median(distances(planted.errors(poses=poses))) < 0.3
