import json

import numpy as np
import pytest

import groundpin
from groundpin.core.mosaic.search_area import search_result
from groundpin.core.progress import silent
from groundpin.core.readers.features import read_area
from groundpin.core.survey.survey import survey_from_photos
from support.oracle import LENS, east_north, moved, photo_at

ACROSS_M = 50 * LENS.width / LENS.fx  # of a footprint from 50 m


def square(west, south, east, north):
    corners = [(west, south), (east, south), (east, north), (west, north), (west, south)]
    return [moved(x, y)[::-1] for x, y in corners]


@pytest.fixture
def area(tmp_path):
    """200 by 40 m, less a pond of 10 by 10 m under the first photo."""
    polygon = {"type": "Polygon", "coordinates": [square(0, -20, 200, 20), square(5, -5, 15, 5)]}
    feature = {"type": "Feature", "properties": {}, "geometry": polygon}
    path = tmp_path / "area.geojson"
    path.write_text(json.dumps({"type": "FeatureCollection", "features": [feature]}))
    return path


@pytest.fixture
def survey():
    """From 50 m over the west end, and from 100 m over the east end."""
    (lat, lon), high = moved(200, 0), {"relative_altitude": 100.0, "absolute_altitude": 500.0}
    photos = [photo_at("low.jpg"), photo_at("high.jpg", lat=lat, lon=lon, **high)]
    return survey_from_photos(photos, groundpin.Settings())


def test_the_gap_between_two_footprints(survey, area, each_gdal):
    result = groundpin.gaps(survey, area=area)
    (row,) = result
    missed_m2 = (200 - 1.5 * ACROSS_M) * 40
    assert (row["gap"], row["area_m2"]) == ("unseen", pytest.approx(missed_m2, rel=0.01))
    assert float(result.messages[0].partition("%")[0]) == pytest.approx(
        100 * (1 - missed_m2 / 7900), abs=0.5
    )
    lon, lat = result.tables[0].shapes[0].polygons[0][0].T
    east, _ = east_north(lat, lon)
    assert (east.min(), east.max()) == pytest.approx((ACROSS_M / 2, 200 - ACROSS_M), abs=0.4)


def test_ground_that_is_seen_too_coarsely_or_was_not_reviewed(survey, area):
    areas = {row["gap"]: row["area_m2"] for row in groundpin.gaps(survey, area=area, gsd=3)}
    assert areas["too_coarse"] == pytest.approx(40 * ACROSS_M, rel=0.01)
    found = search_result(survey.shots, read_area(area)[0], None, {survey.photos[1].path}, silent)
    assert found.reviewed_m2 == pytest.approx(40 * ACROSS_M, rel=0.01)
    areas = {row["gap"]: row["area_m2"] for row in found.gaps}
    assert areas["not_reviewed"] == pytest.approx(20 * ACROSS_M - 100, rel=0.02)


def test_what_a_hill_hides_is_a_gap(sample, tmp_path):
    targets = np.genfromtxt(sample / "targets.csv", delimiter=",", names=True)
    behind = targets[targets["target"] == 10][0]
    ring = [moved(x, y, (behind["lat"], behind["lon"]))[::-1] for x, y in np.eye(2) * 3]
    ring = [(behind["lon"], behind["lat"]), *ring, (behind["lon"], behind["lat"])]
    (tmp_path / "a.geojson").write_text(json.dumps({"type": "Polygon", "coordinates": [ring]}))
    photo, area = sample / "photos" / "GP_0012.jpg", tmp_path / "a.geojson"
    assert groundpin.gaps(photo, area=area).messages[0].startswith("100%")
    on_terrain = groundpin.Settings(dem=sample / "terrain.tif")
    assert groundpin.gaps(photo, area=area, settings=on_terrain).messages[0].startswith("0%")


def test_an_area_that_cannot_serve_is_named(survey, tmp_path):
    far = {"type": "Polygon", "coordinates": [[[20, 1], [21, 1], [21, 2], [20, 1]]]}
    for name, content, cause in (
        ("point.geojson", {"type": "Point", "coordinates": [8, 47]}, "point.geojson holds no poly"),
        ("notes.gpkg", "words", "notes.gpkg"),
        ("far.geojson", far, "far from these photos"),
    ):
        (tmp_path / name).write_text(json.dumps(content))
        with pytest.raises(groundpin.GroundpinError, match=cause):
            groundpin.gaps(survey, area=tmp_path / name)


def test_what_is_left_out_of_the_area_is_named(survey, tmp_path, each_gdal):
    def folder(name, *shapes):
        return f"<Folder><name>{name}</name>{''.join(shapes)}</Folder>"

    def polygon(*sides):
        ring = " ".join(f"{lon},{lat}" for lon, lat in square(*sides))
        ring = f"<LinearRing><coordinates>{ring}</coordinates></LinearRing>"
        return (
            f"<Placemark><Polygon><outerBoundaryIs>{ring}</outerBoundaryIs></Polygon></Placemark>"
        )

    point = "<Placemark><Point><coordinates>4.9,47.9</coordinates></Point></Placemark>"
    folders = folder("West", polygon(-5, -5, 5, 5), point) + folder("East", polygon(60, -5, 70, 5))
    path = tmp_path / "sectors.kml"
    path.write_text(
        f'<kml xmlns="http://www.opengis.net/kml/2.2"><Document>{folders}</Document></kml>'
    )
    said = " ".join(groundpin.gaps(survey, area=path).messages)
    assert said.startswith("100%") and "West is read, and not East" in said
    assert "not part of the area: 1." in said
    assert groundpin.gaps(survey, area=path, layer="East").messages[0].startswith("0%")


def test_shapes_as_text_under_a_title_are_told_how_to_be_read(survey, tmp_path):
    path = tmp_path / "area.csv"
    path.write_text('Sector 3\nname,WKT\nWood,"POLYGON ((4 47,5 47,5 48,4 47))"\n')
    with pytest.raises(groundpin.GroundpinError, match="header on the first line"):
        groundpin.gaps(survey, area=path)
