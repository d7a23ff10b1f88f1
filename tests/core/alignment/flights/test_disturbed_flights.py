"""Rendered flights with a GPS that jumps or sticks, turned pictures, and lenses far off."""

from dataclasses import dataclass, replace

import numpy as np
import pytest

import groundpin
from groundpin import Settings
from groundpin.core.geometry import lens as lenses
from groundpin.core.survey.survey import survey_from_photos
from support.aligning import CAMERAS, GSD_M, LENS, aligned
from support.planted import Carpet, Flight, as_tagged, distances, name_of
from support.scene import Camera, Lens, grid_flight, shifted

BLOCK = grid_flight(3, 5, lens=LENS)


@dataclass(frozen=True)
class ActionCamera(Camera):
    """Its radius is θ − 0.04·θ³ focal lengths, and its corners lie 85° off the axis."""

    def directions_from_pixels(self, pixels):
        offsets = (pixels - self.lens.principal_point) / self.lens.focal_px
        radius = np.maximum(np.linalg.norm(offsets, axis=-1, keepdims=True), 1e-9)
        angle = radius
        for _ in range(20):
            angle = radius / (1 - 0.04 * angle**2)
        pinhole = offsets * np.tan(angle) / radius * self.lens.focal_px
        return super().directions_from_pixels(self.lens.principal_point + pinhole)


@pytest.fixture
def written(tmp_path, carpet):
    def write(cameras, tagged, tags=None):
        pictures = map(carpet.picture, cameras)
        return Flight.written(tmp_path / "photos", cameras, tagged, pictures, carpet, tags)

    return write


def with_lens(flight, poses, lens, **more):
    photos = [replace(p, lens=lens) for p in groundpin.open_survey(flight.folder).photos]
    result = groundpin.align(survey_from_photos(photos, Settings()), output=poses, **more)
    return " ".join(result.messages)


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
    line = grid_flight(1, 5, 60, lens=Lens(240, 320, 240.0), pitch=-55)
    upright = [shifted(camera, yaw=10) for camera in line]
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
    said = with_lens(flight, poses, None)
    assert "cannot tell it from the height" in said
    assert "pixels" not in said and "below the cameras" not in said


def test_tilted_photos_tell_the_focal_length(written, poses):
    cameras = grid_flight(2, 4, lens=LENS, pitch=-70)
    said = with_lens(written(cameras, as_tagged(cameras, height=15)), poses, None)
    assert float(said.split("not known: it is ")[1].split()[0]) == pytest.approx(240, rel=0.02)
    assert "would look the same" not in said


@pytest.mark.parametrize("curve", [lenses.Fisheye(), lenses.PINHOLE], ids=["known", "untold"])
def test_a_fisheye_is_fitted_into_its_corners(written, poses, curve):
    random = np.random.default_rng(0)
    cameras = [
        ActionCamera(east, north, 50, *random.normal((0, -90), 4), lens=Lens(400, 300, 187.0))
        for east in (0, 35)
        for north in (-20, 0, 20)
    ]
    flight = written(cameras, as_tagged(cameras))
    surface = poses.with_name("surface.tif") if curve == lenses.PINHOLE else None
    tagged = lenses.Lens(400, 300, 190, 190, 200, 150, curve)
    said = with_lens(flight, poses, tagged, surface=surface)
    assert ("is a fisheye" in said) == (curve == lenses.PINHOLE)
    errors = flight.errors(poses=poses, dem=surface)
    assert np.percentile(distances(errors), 90) < 1.5
    assert np.mean(errors[..., 2] < 1) > 0.88


@pytest.mark.parametrize("every", [3, 7])
def test_fixes_that_only_repeat_do_not_shrink_the_flight(written, poses, every):
    fixes = [BLOCK[at // every * every] for at in range(len(BLOCK))]
    tagged = [replace(c, east=fix.east, north=fix.north) for c, fix in zip(BLOCK, fixes)]
    flight = written(BLOCK, tagged)
    said, rows = aligned(flight, poses)
    assert f"{name_of(1)}, {name_of(2)}" in said and "majority" not in said
    assert distances(flight.errors(poses=poses)).max() < 2 * GSD_M
    assert max(row["sigma_position"] for row in rows) < 3


def test_fixes_that_falsely_claim_rtk_all_count_alike(written, poses):
    random = np.random.default_rng(1)
    tagged = [shifted(c, east=random.normal(0, 1.5), north=random.normal(0, 1.5)) for c in BLOCK]
    rtk = {"RtkFlag": "50", "RtkStdLon": "0.01", "RtkStdLat": "0.01", "RtkStdHgt": "0.03"}
    flight = written(BLOCK, tagged, rtk)
    said, _ = aligned(flight, poses)
    assert "GPS positions scatter" in said
    assert flight.errors(poses=poses)[..., 2].max() < 1


def test_some_photos_with_all_angles_zero(written, poses):
    tagged = [replace(c, yaw=0.0, pitch=0.0) if at < 3 else c for at, c in enumerate(CAMERAS)]
    flight = written(CAMERAS, tagged)
    _, rows = aligned(flight, poses)
    assert [row["status"] for row in rows] == ["ok"] * 8
    assert distances(flight.errors(poses=poses)).max() < 2 * GSD_M


def test_a_heading_of_zero_throughout_was_not_measured(written, poses):
    cameras = [shifted(camera, yaw=70) for camera in CAMERAS]
    said, _ = aligned(written(cameras, [replace(camera, yaw=0.0) for camera in cameras]), poses)
    assert "The headings were not known" in said
    assert "upside" not in said and "ompass" not in said


def test_two_flights_whose_receivers_disagree_are_told(written, poses):
    tagged = [
        replace(shifted(c, east=10), site=replace(c.site, elevation=250.0)) if at > 3 else c
        for at, c in enumerate(CAMERAS)
    ]
    said, _ = aligned(written(CAMERAS, tagged), poses)
    assert said.count("that of another flight differ by") == 1


def test_a_log_that_is_one_photo_out_of_step(written, poses):
    random = np.random.default_rng(3)
    cameras = [shifted(c, east=random.normal(0, 7), north=random.normal(0, 7)) for c in BLOCK]
    fixes = [cameras[0], *cameras[:-1]]
    flight = written(
        cameras, [replace(c, east=f.east, north=f.north) for c, f in zip(cameras, fixes)]
    )
    said, _ = aligned(flight, poses)
    assert "the GPS position of one before or after it" in said
    assert "scatter" not in said
    assert distances(flight.errors(poses=poses)).max() < 2 * GSD_M


@pytest.mark.parametrize(
    ("period", "unique", "lines", "seed", "unset"),
    [(48, 0.0, 2, 2, {}), (32, 0.1, 3, 1, {"RelativeAltitude": None})],
)
def test_a_lone_pair_on_ground_that_repeats_is_not_believed(
    tmp_path, poses, period, unique, lines, seed, unset
):
    panels, cameras = Carpet(0.3, 1024, seed), grid_flight(lines, 4, lens=LENS)
    repeated = np.tile(panels.texture[:period, :period], (32, 32))[:1024, :1024]
    mixed = (1 - unique) * repeated + unique * Carpet(0.3, 1024, 5 + seed).texture
    panels.texture = mixed.astype(np.uint8)
    angles = [
        f"{of}{axis}Degree" for of in ("Gimbal", "Flight") for axis in ("Yaw", "Pitch", "Roll")
    ]
    tagged, tags = as_tagged(cameras, seed, yaw=5, height=8), {**dict.fromkeys(angles), **unset}
    flight = Flight.written(tmp_path, cameras, tagged, map(panels.picture, cameras), panels, tags)
    _, rows = aligned(flight, poses)
    fitted = [at for at, row in enumerate(rows) if row["status"] == "ok"]
    assert len(fitted) >= len(cameras) / 2
    assert flight.errors(fitted, poses=poses)[..., 2].max() < 1
