"""Rendered flights with a GPS that jumps, turned pictures, and causes that cannot be told apart."""

from dataclasses import replace

import numpy as np
import pytest

import groundpin
from groundpin import Settings
from groundpin.core.survey.survey import survey_from_photos
from support.aligning import CAMERAS, GSD_M, LENS, aligned
from support.planted import Flight, as_tagged, distances, name_of
from support.scene import Lens, grid_flight, shifted

BLOCK = grid_flight(3, 5, lens=LENS)


@pytest.fixture
def written(tmp_path, carpet):
    def write(cameras, tagged, tags=None):
        pictures = map(carpet.picture, cameras)
        return Flight.written(tmp_path / "photos", cameras, tagged, pictures, carpet, tags)

    return write


def without_lens(flight, poses):
    photos = [replace(p, lens=None) for p in groundpin.open_survey(flight.folder).photos]
    return " ".join(groundpin.align(survey_from_photos(photos, Settings()), output=poses).messages)


@pytest.mark.parametrize(
    ("stretch", "east", "north"),
    [(range(5, 10), 15, 25), (range(10, 15), 9, 0), (range(4), -8, 8)],
    ids=["a whole line", "small", "at first"],
)
def test_a_stretch_of_jumped_fixes_is_outvoted(written, poses, stretch, east, north):
    tagged = [
        shifted(c, east=east, north=north) if at in stretch else c
        for at, c in enumerate(as_tagged(BLOCK))
    ]
    flight = written(BLOCK, tagged)
    said, _ = aligned(flight, poses)
    assert ", ".join(map(name_of, stretch)) + ": the GPS position" in said
    assert "If it is they that are wrong" in said
    assert "their GPS fix" not in said and "scatter" not in said
    assert distances(flight.errors(poses=poses)).max() < 3 * GSD_M


def test_a_jump_with_no_majority_stays_in_the_ellipses(written, poses):
    cameras = BLOCK[:14]
    flight = written(cameras, [shifted(c, east=30 * (at > 6)) for at, c in enumerate(cameras)])
    said, _ = aligned(flight, poses)
    assert "is corrected" not in said.partition("the GPS position is")[2]
    assert "flown one way" not in said
    assert np.mean(flight.errors(poses=poses)[..., 2] < 1) > 0.88


@pytest.mark.parametrize("roll", [90, -90])
def test_slanted_photos_that_were_stood_up(written, poses, roll):
    upright = grid_flight(1, 5, 60, lens=Lens(240, 320, 240.0), pitch=-55)
    flight = written([shifted(camera, roll=roll) for camera in upright], upright)
    said, _ = aligned(flight, poses)
    assert "5 photos are turned on their side" in said
    assert distances(flight.errors(poses=poses)).max() < 1


def test_a_landscape_picture_is_not_said_to_be_on_its_side(written, poses):
    said, _ = aligned(written(CAMERAS, as_tagged(CAMERAS, yaw=90)), poses)
    assert "8 photos have headings 90° off" in said
    assert "side" not in said


def test_headings_at_random_are_not_called_turned_pictures(written, poses):
    yaws = np.random.default_rng(0).uniform(0, 360, len(BLOCK))
    flight = written(BLOCK, [replace(camera, yaw=yaw) for camera, yaw in zip(BLOCK, yaws)])
    said, _ = aligned(flight, poses)
    assert "headings do not fit the pictures" in said
    assert "upside" not in said and "90°" not in said
    assert distances(flight.errors(poses=poses)).max() < GSD_M


def test_photos_that_look_one_way_do_not_vouch_for_the_focal_length(written, poses):
    longer = [replace(camera, lens=Lens(320, 240, 310.0)) for camera in CAMERAS]
    flight = written(CAMERAS, longer)
    assert "A wrong focal length would look the same" in aligned(flight, poses)[0]
    assert distances(flight.errors(poses=poses)).max() < GSD_M
    said = without_lens(flight, poses)
    assert "cannot tell it from the height" in said
    assert "pixels" not in said and "below the cameras" not in said


def test_tilted_photos_tell_the_focal_length(written, poses):
    cameras = grid_flight(2, 4, lens=LENS, pitch=-70)
    said = without_lens(written(cameras, as_tagged(cameras, height=15)), poses)
    assert float(said.split("not known: it is ")[1].split()[0]) == pytest.approx(240, rel=0.02)
    assert "would look the same" not in said
