from datetime import datetime, timedelta

import numpy as np
import pytest

from groundpin.core.heights import flight_heights
from groundpin.core.heights.altitudes import AltitudeReadings, altimeter_gaps_m
from groundpin.core.photo import Laser, Pose
from groundpin.core.readers.geoid import EGM96, MissingGeoid, geoid_heights
from groundpin.core.settings import Settings
from groundpin.core.survey.survey import survey_from_photos
from support.oracle import HOME, moved, photo_at
from support.terrain import Model
from support.truth import errors_at_truth

GEOID = float(geoid_heights(EGM96, np.array(HOME[:1]), np.array(HOME[1:]))[0])  # about 48 m
RTK = {"rtk": True, "altitude_datum": "ellipsoid", "sigma_altitude_m": 0.03}
EAST = np.tile(np.arange(-1000.0, 1001, 5), (401, 1))  # of each cell of a model
NOON = datetime(2024, 6, 1, 12)


def shot_of(pose=None, settings=None, **tags):
    photo = photo_at(**tags)
    poses = {photo.path: pose} if pose else {}
    return survey_from_photos([photo], Settings(**settings or {}), poses).shots[0]


def stance(shot):
    """The camera's elevation, its height, and the codes of its warnings."""
    found = float(shot.camera.position.elevation), shot.height_m
    return pytest.approx(found, abs=0.02), [notice.code for notice in shot.warnings]


@pytest.fixture
def model(tmp_path):
    def written(heights=400.0, vertical="", cell=5.0):
        crs = {"": "EPSG:32632", "ellipsoid": "EPSG:4979"}.get(vertical, f"EPSG:32632+{vertical}")
        cell = cell / 1e5 if vertical == "ellipsoid" else cell
        return Model.centred(heights + 0 * EAST, crs, *HOME, cell).write(tmp_path / "dem.tif")

    return written


NO_RELATIVE, NO_ABSOLUTE = {"relative_altitude": None}, {"absolute_altitude": None}
LASER = {"laser": Laser(60.0), "pitch": -30.0}


@pytest.mark.parametrize(
    ("tags", "settings", "expected", "codes"),
    [
        ({}, {}, (450, 50), []),
        (NO_ABSOLUTE, {}, (50, 50), []),
        ({}, {"takeoff_elevation": 120}, (170, 50), []),
        ({}, {"ground_elevation": 410}, (450, 40), []),
        ({}, {"ground_elevation": 110, "takeoff_elevation": 120}, (170, 60), []),
        ({}, {"ground_elevation": 300}, (450, 150), ["ground_far_from_takeoff"]),
        ({}, {"ground_elevation": 300, "altitude": "absolute"}, (450, 150), []),
        ({}, {"ground_elevation": 460, "altitude": "absolute"}, (450, -10), ["underground"]),
        ({}, {"altitude": "absolute", "takeoff_elevation": 380}, (450, 70), []),
        ({}, {"altitude": "ellipsoidal"}, (450 - GEOID, 50), []),
        ({}, {"altitude": "ellipsoidal", "ground_elevation": 300}, (450 - GEOID, 150 - GEOID), []),
        ({}, {"height": 80}, (450, 80), []),
        ({}, {"height": 80, "ground_elevation": 10}, (90, 80), []),
        (NO_ABSOLUTE | NO_RELATIVE, {"height": 80}, (80, 80), []),
        (NO_RELATIVE, {"ground_elevation": 420}, (450, 30), []),
        (NO_RELATIVE, {"takeoff_elevation": 420}, (450, 30), []),
        (LASER, {}, (450, 30), ["range_disagrees"]),
        ({"laser": Laser(90.0), "pitch": -30.0}, {}, (450, 45), []),
        (LASER, {"ground_elevation": 410}, (450, 40), []),
        (LASER, {"height": 80}, (450, 80), []),
        ({"laser": Laser(60.0), "pitch": 5.0}, {}, (450, 50), []),
        ({"height_above_ground": 42.0}, {}, (450, 42), []),
        ({"relative_altitude": 0.6}, {}, (450, 0.6), ["very_low"]),
        ({}, {"takeoff_point": HOME}, (450, 50), ["takeoff_point_unused"]),
    ],
)
def test_level_ground_follows_the_options(tags, settings, expected, codes):
    assert stance(shot_of(None, settings, **tags)) == (expected, codes)


@pytest.mark.parametrize(
    ("tags", "pose", "settings", "expected", "codes"),
    [
        ({}, Pose(altitude=452), {}, (452, 52), []),
        ({}, Pose(altitude=500), {}, (500, 100), ["altitudes_disagree"]),
        (LASER, Pose(altitude=452, ground_elevation=407), {}, (452, 45), []),
        ({}, Pose(altitude=452, ground_elevation=407), {"ground_elevation": 402}, (452, 50), []),
        ({}, Pose(altitude=452, ground_elevation=407), {"height": 30}, (452, 30), []),
        (
            {},
            Pose(altitude=452),
            {"altitude": "ellipsoidal", "ground_elevation": 2},
            (452, 450),
            [],
        ),
        (NO_ABSOLUTE | NO_RELATIVE, Pose(altitude=90), {}, (90, 90), ["no_takeoff"]),
    ],
)
def test_poses_are_in_the_grounds_own_datum(tags, pose, settings, expected, codes):
    assert stance(shot_of(pose, settings, **tags)) == (expected, codes)


@pytest.mark.parametrize(
    ("tags", "settings", "remedy"),
    [
        (NO_RELATIVE, {}, "ground_elevation="),
        (NO_RELATIVE, {"altitude": "relative", "ground_elevation": 0}, "no relative altitude"),
        (NO_ABSOLUTE, {"altitude": "absolute"}, "no absolute altitude"),
        (NO_ABSOLUTE | NO_RELATIVE, {"ground_elevation": 0}, "height="),
    ],
)
def test_a_height_that_is_not_told_is_asked_for(tags, settings, remedy):
    shot = shot_of(None, settings, **tags)
    assert shot.view is None and remedy in shot.lacks[0].text


ABOVE = {"absolute_altitude": 450 + GEOID}


@pytest.mark.parametrize(
    ("tags", "vertical", "settings", "elevation", "codes", "words"),
    [
        ({}, "", {}, 450, [], "is used, as that fits the model"),
        ({"absolute_altitude": 475}, "", {}, 450, ["takeoff_guessed"], "read from the model"),
        ({"absolute_altitude": 13490}, "", {}, 450, ["takeoff_guessed"], "relative altitude"),
        (NO_ABSOLUTE, "", {}, 450, ["takeoff_guessed"], "relative altitude"),
        (NO_RELATIVE, "", {}, 450, ["altitude_unchecked"], "absolute altitude"),
        (NO_RELATIVE, "", {"altitude": "absolute"}, 450, [], "absolute altitude"),
        ({}, "ellipsoid", {}, 450, [], "altitude is used"),
        ({"absolute_altitude": 450 - GEOID}, "ellipsoid", {}, 450, [], "to the ellipsoid"),
        (RTK, "", {}, 450, [], "altitude is used"),
        (RTK, "ellipsoid", {}, 450, [], "altitude is used"),
        (RTK, "ellipsoid", {"altitude": "ellipsoidal"}, 450, [], "altitude is used"),
        (RTK | ABOVE, "", {}, 450, [], "to EGM96"),
        (RTK | ABOVE, "5773", {}, 450, [], "to EGM96"),
        (RTK | ABOVE, "5773", {"altitude": "relative"}, 450, [], "relative altitude"),
        (RTK | ABOVE, "5709", {}, 450, ["other_geoid"], "to EGM96"),
        (RTK | {"absolute_altitude": 470 + GEOID}, "5773", {}, 470, ["altitudes_disagree"], "RTK"),
        (RTK | ABOVE, "5773", {"altitude": "absolute"}, 450 + GEOID,
         ["datums_differ", "altitudes_disagree"], "altitude is used"),
        (ABOVE, "", {"altitude": "ellipsoidal"}, 450, [], "to EGM96"),
        ({}, "", {"takeoff_elevation": 410}, 460, [], "as given"),
        (RTK | ABOVE, "", {"takeoff_point": HOME}, 450, [], "the point given"),
        (LASER, "", {}, 430, ["altitudes_disagree"], "set by the laser's range"),
        (LASER | NO_RELATIVE, "", {}, 430, [], "set by the laser's range"),
        (LASER | RTK | {"absolute_altitude": 431}, "", {}, 431, [], "laser confirms"),
        (LASER, "", {"altitude": "absolute"}, 450, ["range_disagrees"], "altitude is used"),
    ],
)  # fmt: skip
def test_on_terrain_the_altitude_follows_the_evidence(
    model, tags, vertical, settings, elevation, codes, words
):
    shot = shot_of(None, {"dem": model(400.0, vertical), **settings}, **tags)
    assert stance(shot) == ((elevation, elevation - 400), codes)
    assert words in shot.basis and "dem.tif" in shot.basis


@pytest.mark.parametrize(
    ("tags", "fitted", "elevation"),
    [
        ({}, (454, 401), 454),  # the fitted ground is the model's, so the datum is too
        (RTK | ABOVE, (452 + GEOID, 400 + GEOID), 450),
        (NO_ABSOLUTE | NO_RELATIVE, (60, 5), 455),
    ],
)
def test_poses_fitted_to_level_ground_are_brought_to_the_model(model, tags, fitted, elevation):
    pose = Pose(altitude=fitted[0], ground_elevation=fitted[1], aligned=True)
    found, codes = stance(shot_of(pose, {"dem": model()}, **tags))
    assert found == (elevation, elevation - 400) and codes[-1] == "aligned_on_level"


def test_a_shallow_laser_tells_the_height_no_better_than_the_tilt_is_known():
    shot = shot_of(laser=Laser(600.0), pitch=-1.0)
    assert shot.view.sigmas.height_m == pytest.approx(600 * np.radians(1), rel=0.01)
    assert [notice.code for notice in shot.notices] == ["range_disagrees", "very_low"]


def test_a_laser_fixes_the_ground_at_its_target_on_a_slope(model):
    shot = shot_of(None, {"dem": model(400 + 0.3 * EAST)}, yaw=90.0, **LASER)
    assert shot.view.locate(np.array([[2000.0, 1500.0]])).hits.ranges == pytest.approx(60, abs=0.01)


@pytest.mark.parametrize(("cell", "elevation"), [(5.0, 550 - GEOID), (0.9, 550)])
def test_a_datum_in_doubt_is_said_and_widens_the_error(model, cell, elevation):
    dem = model(430 + 0.08 * EAST * cell, cell=cell)
    shot = shot_of(None, {"dem": dem}, **RTK, absolute_altitude=550, relative_altitude=100)
    assert stance(shot) == ((elevation, elevation - 430), ["datum_unsure"])
    assert shot.view.sigmas.height_m == pytest.approx(GEOID / 2, abs=0.1)


def test_an_altitude_that_hills_cannot_check_is_doubted_and_one_on_a_plain_is_not(model):
    plain = shot_of(None, {"dem": model()})
    assert plain.view.sigmas.height_m < 1.5
    hilly = shot_of(None, {"dem": model(400 + 0.3 * EAST)})
    assert stance(hilly) == ((450, 50), ["altitude_unchecked"])
    assert 8 < hilly.view.sigmas.height_m < 16


def test_a_missing_geoid_is_reported_and_never_taken_as_zero(model, monkeypatch):
    def missing(*_):
        raise MissingGeoid("PROJ lacks the grid us_nga_egm96_15.tif.")

    monkeypatch.setattr("groundpin.core.heights.altitudes.geoid_heights", missing)
    chosen = shot_of(None, {"altitude": "ellipsoidal"})
    assert chosen.view is None and "us_nga_egm96_15.tif" in chosen.lacks[0].text
    auto = shot_of(None, {"dem": model(400.0, "5773")}, **RTK, **ABOVE)
    assert stance(auto) == ((450, 50), ["takeoff_guessed", "no_geoid"])


def test_what_the_model_does_not_reach_is_said(model):
    away = dict(zip(("lat", "lon"), moved(9000, 0)))
    assert shot_of(None, {"dem": model()}, **away).warnings[-1].code == "off_model"
    assert shot_of(None, {"dem": model()}, **away, **NO_ABSOLUTE).lacks[0].code == "no_takeoff"
    assert (
        "take-off point" in shot_of(None, {"dem": model(), "takeoff_point": (8, 47)}).lacks[0].text
    )
    assert "beneath" in shot_of(Pose(height=30), {"dem": model()}, **away).lacks[0].text
    nowhere = shot_of(None, {"dem": model()}, lat=None, lon=None, **NO_ABSOLUTE)
    assert [notice.code for notice in nowhere.warnings] == ["no_position"]


def flight_from(east, takeoff, start):
    """Five photos that head for the middle of the model at 100 m above their take-off."""
    return [
        photo_at(
            f"{east}_{step}.jpg", **dict(zip(("lat", "lon"), moved(east * (1 - step / 5), 0))),
            absolute_altitude=takeoff + 100, relative_altitude=100.0,
            taken=start + timedelta(seconds=20 * step),
        )
        for step in range(5)
    ]  # fmt: skip


def test_flights_in_one_folder_keep_their_own_take_off(model):
    dem = model(np.where(EAST < 0, 400.0, 440.0))
    # Both log a take-off that is nowhere near, and the second starts as the first ends.
    photos = flight_from(-600, 300, NOON) + flight_from(600, 520, NOON + timedelta(seconds=100))
    shots = survey_from_photos(photos[::-1], Settings(dem=dem)).shots[::-1]
    assert [float(shot.camera.position.elevation) for shot in shots] == [500] * 5 + [540] * 5
    given = survey_from_photos(photos, Settings(dem=dem, takeoff_elevation=400)).shots
    assert all([notice.code for notice in shot.notices] == ["one_takeoff"] for shot in given)


def test_a_series_stands_on_the_ground_as_photos_do(model):
    lat, lon = np.tile(HOME, (3, 1)).T
    relative = np.array([0.0, np.nan, 50.0])
    flight = AltitudeReadings(lat, lon, np.full(3, np.nan), relative)
    on_terrain = flight_heights(flight, Settings(dem=model(), takeoff_point=HOME))
    np.testing.assert_allclose(on_terrain.elevation, relative + 400)
    assert [mask.tolist() for mask in on_terrain.doubts.values()] == [[True, False, False]]
    level = flight_heights(flight, Settings(ground_elevation=90, takeoff_elevation=100))
    np.testing.assert_allclose(level.height_m, relative + 10)
    assert level.ground(2).elevation == 90 and "60 m below the camera" in level.basis(2)


def test_oblique_flight_from_its_tags_alone(real_data):
    folder = real_data / "oblique"
    errors = errors_at_truth(folder, dem=folder / "dsm.tif", altitude="absolute")
    assert errors.missed == 0
    assert np.median(errors.metres) <= 2.2 and np.percentile(errors.metres, 90) <= 5
    assert 0.88 <= errors.inside.mean() <= 0.99 and np.median(errors.major_m) <= 8.5


@pytest.mark.parametrize(("name", "median_m"), [("oblique", 2.2), ("beach", 2.6)])
def test_auto_finds_the_right_altitude_on_real_flights(real_data, name, median_m):
    turned = [f"DJI_00{number}.JPG" for number in range(24, 30)]
    errors = errors_at_truth(real_data / name, turned, dem=real_data / name / "dsm.tif")
    assert np.median(errors.metres) <= median_m and errors.inside.mean() >= 0.88
    assert errors.missed <= 21


def test_aerial_frames_from_five_kilometres(real_data):
    folder = real_data / "aerial"
    errors = errors_at_truth(
        folder, dem=folder / "dem.tif", poses=folder / "ngi_xyz_opk.csv", focal_px=833.333,
        max_range=5000,
    )  # fmt: skip
    assert errors.missed == 0 and np.median(errors.metres) <= 1


@pytest.mark.parametrize(("takeoff", "warned"), [(400, 0), (412, 0), (390, 1), (448, 1)])
def test_a_given_takeoff_is_used_but_checked_against_the_model(model, takeoff, warned):
    found, codes = stance(shot_of(settings={"dem": model(), "takeoff_elevation": takeoff}))
    assert found == (takeoff + 50, takeoff - 350) and codes == ["altitudes_disagree"] * warned


@pytest.mark.parametrize(
    ("heights", "takeoff", "warned"),
    [
        (np.where(EAST < 30, 60, 0), 60, True),
        (np.where(abs(EAST - 45) < 15, 0, 60), 60, True),  # the ray meets the gap's far side
        (np.where(EAST < -100, 60, 0), 60, True),  # the camera is over the gap
        (np.clip(60 - EAST, 0, 60), 60, False),  # a shore
        (np.where(abs(EAST - 30) < 8, 40, 0), 0, False),  # a wall on ground at 0
    ],
)
def test_zeros_that_may_fill_a_gap_in_the_model_are_told(model, heights, takeoff, warned):
    settings = {"dem": model(heights), "altitude": "absolute"}
    shot = shot_of(None, settings, absolute_altitude=takeoff + 50.0, yaw=90.0, pitch=-45.0)
    located = shot.view.locate(np.array([[2000.0, 1500.0]]))
    codes = [notice.code for notice in (*shot.warnings, *located.doubts)]
    assert located.hits.ok.all() and ("terrain_zeros" in codes) == warned


@pytest.mark.parametrize(
    ("heights", "unit", "warned"),
    [(400 / 0.3048, "auto", True), (400 / 0.3048, "metre", False), (600.0, "auto", False)],
)
def test_a_model_that_fits_only_in_feet_is_told_even_with_a_takeoff_point(
    model, heights, unit, warned
):
    shot = shot_of(settings={"dem": model(heights), "dem_unit": unit, "takeoff_point": HOME})
    assert stance(shot)[1] == ["terrain_unit"] * warned


def test_the_gaps_between_two_altimeters():
    gps, barometer = np.array([150.0, 152, 157, np.nan]), np.array([40.0, 41, 40, 40])
    assert altimeter_gaps_m(gps - 30, gps, barometer).tolist() == [1, 0, -6, 0]
    assert altimeter_gaps_m(barometer + 9, gps, barometer).tolist() == [-1, 0, 6, 0]
    surveyed, stuck = np.array([150.0, 149, 155, 150]), np.zeros(4)
    assert not altimeter_gaps_m(surveyed, gps, barometer).any()
    assert not altimeter_gaps_m(barometer, stuck, barometer).any()
