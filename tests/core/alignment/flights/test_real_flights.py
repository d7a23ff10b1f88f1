"""The bounds are close to the published figures. Ties and truth serve only for scoring."""

from dataclasses import replace

import numpy as np
import pytest

import groundpin
from groundpin import Settings
from groundpin.core.survey.survey import survey_from_photos
from support.planted import located_ties
from support.scene import metres_apart
from support.truth import errors_at_truth


def aligned(photos, poses, **settings):
    result = groundpin.align(photos, output=poses, settings=Settings(**settings))
    return " ".join(result.messages), list(result)


def test_the_beach_flight(real_data, poses):
    beach = real_data / "beach"
    said, _ = aligned(beach / "photos", poses)
    errors, ties = errors_at_truth(beach, poses=poses), located_ties(beach, poses=poses)
    assert "6 photos are upside down: DJI_0024.JPG" in said
    assert len(errors.metres) == 450
    assert np.median(errors.metres) <= 0.8
    assert np.percentile(errors.metres, 90) <= 1.3
    assert np.median(ties.gaps_m) <= 0.14
    assert errors.inside.mean() >= 0.88
    assert ties.apart.mean() <= 0.05


@pytest.mark.parametrize("altimeter", ["absolute_altitude", "relative_altitude"])
def test_the_beach_flight_with_one_altimeter_that_drifts(real_data, poses, altimeter):
    beach = real_data / "beach"
    photos = groundpin.open_survey(beach / "photos").photos
    drifts_m = np.random.default_rng(0).normal(np.linspace(0, -6, len(photos)), 0.4)
    drifted = [
        replace(p, **{altimeter: getattr(p, altimeter) + metres})
        for p, metres in zip(photos, drifts_m)
    ]
    places = []
    for tags in (photos, drifted):
        aligned(survey_from_photos(tags, Settings()), poses)
        settings = Settings(poses=poses)
        found = groundpin.locate(
            beach / "photos", points=beach / "truth_points.csv", settings=settings
        )
        places += [found["lat"], found["lon"]]
    assert np.median(metres_apart(*places)) < 0.15


def test_mirafiori_with_no_lens_and_no_angles_from_a_take_off_40_m_below(real_data, poses):
    flight = real_data / "flights/mirafiori"
    lost = dict.fromkeys(("lens", "yaw", "pitch", "roll", "flight_yaw"))
    bare = [
        replace(p, relative_altitude=p.relative_altitude + 40, rtk=False, **lost)
        for p in groundpin.open_survey(flight / "photos").photos
    ]
    _, rows = aligned(survey_from_photos(bare, Settings()), poses)
    assert {row["status"] for row in rows} == {"ok"}
    assert np.median(errors_at_truth(flight, poses=poses).metres) <= 0.2


def test_the_oblique_flight(real_data, poses):
    oblique, dem = real_data / "oblique", real_data / "oblique" / "dsm.tif"
    aligned(oblique / "photos", poses, dem=dem)
    errors = errors_at_truth(oblique, poses=poses, dem=dem)
    assert np.median(errors.metres) <= 0.33
    assert np.percentile(errors.metres, 90) <= 0.75
    assert errors.inside.mean() >= 0.88


def test_the_oblique_flight_with_no_angles(real_data, poses):
    oblique, dem = real_data / "oblique", real_data / "oblique" / "dsm.tif"
    photos = groundpin.open_survey(oblique / "photos").photos
    bare = [replace(p, yaw=None, pitch=None, roll=None, flight_yaw=None) for p in photos]
    said, _ = aligned(survey_from_photos(bare, Settings(dem=dem)), poses, dem=dem)
    errors = errors_at_truth(oblique, poses=poses, dem=dem)
    assert "about 30° from straight down" in said
    assert np.median(errors.metres) <= 0.5
    assert errors.inside.mean() >= 0.88


@pytest.mark.parametrize(
    ("name", "most_gap_m", "words"),
    [
        ("seneca", 0.16, "after their GPS fix"),
        ("caliterra", 0.1, "The altitudes wander"),
        ("mini2_woods", 0.4, "The camera's tilt was not known"),
    ],
)
def test_a_flight_with_poor_tags_needs_no_options(real_data, poses, name, most_gap_m, words):
    flight = real_data / "flights" / name
    said, rows = aligned(flight / "photos", poses)
    ties = located_ties(flight, poses=poses)
    assert np.mean([row["status"] == "ok" for row in rows]) >= 0.95
    assert np.nanmedian(ties.gaps_m) <= most_gap_m
    assert ties.apart.mean() <= 0.05
    assert words in said
    assert "on its side" not in said and "on their side" not in said and "groups" not in said
    if name == "seneca":
        assert np.nanmin(ties.elevations) > 210 and np.nanmax(ties.elevations) < 230


def test_a_wrong_calibration_gives_way_and_rtk_positions_hold(real_data, poses):
    flight = real_data / "flights" / "mirafiori"
    said, rows = aligned(flight / "photos", poses)
    errors = errors_at_truth(flight, poses=poses)
    assert np.median(errors.metres) <= 0.15
    assert errors.inside.mean() >= 0.88 and np.median(errors.major_m) < 1
    assert located_ties(flight, poses=poses).apart.mean() <= 0.05
    assert "The lens distorts otherwise" in said
    for row, photo in zip(rows, groundpin.open_survey(flight / "photos").photos):
        assert metres_apart(row["lat"], row["lon"], photo.lat, photo.lon) < 0.2
        assert abs(row["p1"]) < 0.002 and abs(row["p2"]) < 0.002


def test_a_missing_altitude_does_not_shrink_a_flight_that_climbs(real_data, poses):
    """The GPS is so poor that a block of no size fits it nearly as well."""
    photos = groundpin.open_survey(real_data / "flights" / "caliterra" / "photos").photos[::2]
    bare = [replace(photo, absolute_altitude=None) for photo in photos]
    result = groundpin.align(survey_from_photos(bare, Settings()), output=poses)
    assert 40 < np.median([row["altitude"] - row["ground_elevation"] for row in result]) < 70
