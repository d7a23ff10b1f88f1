"""Poses from the pictures on flights that show little: steady, hovering, or through a long lens."""

import re
import shutil
import subprocess
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from groundpin import GroundpinError, Settings, track
from groundpin.core.geometry.attitude import rotation_from_angles
from groundpin.core.video.pictures import footage, key_frame_block, parts
from groundpin.core.video.pictures.gimbal import is_on_gimbal
from support.footage import Footage, ground, parked_errors, picture
from support.scene import Camera, Lens
from support.video import write_table

pytestmark = [
    pytest.mark.skipif(not shutil.which("ffmpeg"), reason="ffmpeg is not installed"),
    pytest.mark.filterwarnings("error::RuntimeWarning"),
]

UNCHECKED = "whether its positions are logged late"


def tracked(folder, telemetry=None, **options):
    options.setdefault("video", folder / "clip.MP4")
    return track(telemetry or folder / "clip.SRT", folder / "boxes.txt", **options)


def without_roofs(camera, time):
    grey, roofs = ground()
    return picture(camera, time, (grey, np.zeros_like(roofs)))


def line_then_bend(time):
    """East at 9 m/s for 13 s, and then to the left."""
    angle = 0.45 * max(time - 13, 0)
    east, north = 9 * min(time, 13) - 80 + 20 * np.sin(angle), 20 * (1 - np.cos(angle))
    return Camera(east, north, 45, 90 - np.degrees(angle), -75)


BEND = Footage(line_then_bend, fps=5, seconds=18, lag_s=0.4)


@pytest.fixture(scope="module")
def bend(tmp_path_factory):
    return BEND.write(tmp_path_factory.mktemp("bend"))


def test_a_bend_tells_the_clock_offset_of_the_straight_part_before_it(bend, monkeypatch):
    monkeypatch.setattr(parts, "_MOST_KEY_FRAMES", 11)
    monkeypatch.setattr(parts, "_OVERLAP", 4)
    result = tracked(bend)
    assert parked_errors(result)[0].max() < 1.2  # the offset is 3.6 m
    assert UNCHECKED not in " ".join(result.messages)


def test_the_last_frame_moves_on_though_only_every_other_is_followed(bend, monkeypatch):
    monkeypatch.setattr(footage, "_MOST_FPS", 3)
    result = tracked(bend)
    assert parked_errors(result)[0][result["frame"] == 90].max() < 0.7  # it flies 1.8 m a frame


def test_frames_that_the_video_has_lost_are_not_taken_for_a_halt(bend, tmp_path):
    video = tmp_path / "lost.mp4"
    drop = ["-vf", "select='not(between(n,30,37))'", "-vsync", "vfr", "-crf", "16"]
    subprocess.run(["ffmpeg", "-v", "error", "-i", bend / "clip.MP4", *drop, video], check=True)
    boxes = np.loadtxt(bend / "boxes.txt", delimiter=",")
    boxes = boxes[(boxes[:, 0] <= 30) | (boxes[:, 0] > 38)]
    boxes[:, 0] -= 8 * (boxes[:, 0] > 30)
    write_table(tmp_path / "boxes.txt", "", [(int(f), int(n), *rest) for f, n, *rest in boxes])
    result = tracked(tmp_path, bend / "clip.SRT", video=video)
    assert parked_errors(result)[0].max() < 0.5
    assert "92% of the video" in " ".join(result.messages)


@pytest.mark.parametrize(("decimals", "most_m"), [(5, 0.6), (4, 6.0)])
def test_rounded_positions(bend, tmp_path, decimals, most_m):
    BEND.write_subtitles(tmp_path / "rounded.SRT", decimals)
    result = tracked(bend, tmp_path / "rounded.SRT")
    misses_m, _ = parked_errors(result)
    assert np.median(misses_m) < most_m and (misses_m < result["error_major_m"]).all()


def test_a_steady_orbit_hides_the_clock_offset_and_says_so(tmp_path):
    """Positions that come late are the same circle, turned about its centre."""

    def orbiting(time):
        angle = 0.3 * time
        return Camera(-20 * np.sin(angle), -20 * np.cos(angle), 60, np.degrees(angle), -50)

    result = tracked(Footage(orbiting, fps=5, seconds=8, lag_s=0.4).write(tmp_path))
    misses_m, _ = parked_errors(result)
    assert misses_m.max() > 6 and (misses_m < result["error_major_m"]).all()
    assert re.search(f"{UNCHECKED}. Each 0.1 s .* 0.6 m", " ".join(result.messages))


def test_a_long_lens_does_not_trade_a_wrong_clock_or_focal_length_for_its_pitch(
    tmp_path, monkeypatch
):
    def winding(time):
        course = 90 - np.degrees(np.arctan(np.cos(time / 2.5)))
        return Camera(6 * time - 60, 15 * np.sin(time / 2.5) - 10, 100, course, -70)

    lenses = []
    orient = key_frame_block.orient
    monkeypatch.setattr(
        key_frame_block,
        "orient",
        lambda each, *a, **k: lenses.append(each[0].camera.lens) or orient(each, *a, **k),
    )
    flight = Footage(winding, Lens(1280, 720, 2400.0), fps=5, lag_s=0.3, reduction=2)
    result = tracked(flight.write(tmp_path, without_roofs))
    assert parked_errors(result)[0].max() < 0.5
    subtitles = tmp_path / "clip.SRT"  # the true equivalent is 67.5 mm
    subtitles.write_text(subtitles.read_text().replace("[rel_alt", "[focal_len: 72.00] [rel_alt"))
    assert parked_errors(tracked(tmp_path))[0].max() < 0.5
    first = lenses[0]  # whose size is rounded
    assert first.fx / first.width * 1280 == pytest.approx(first.fy / first.height * 720)


def test_a_hover_gets_its_pitch_from_a_pan_and_asks_for_it_without_one(tmp_path):
    """The pan starts at once, after a picture that stood as still as a photo."""

    def panning(time):
        return Camera(5, 3, 60, 20 + 10 * max(time - 3, 0), -60)

    flight = Footage(panning, fps=5, seconds=9, lag_s=0)
    folder = flight.write(tmp_path)
    result = tracked(folder, settings=Settings(yaw=20))
    assert result.table("flight_path")["pitch"] == pytest.approx(-60, abs=0.5)
    assert np.median(parked_errors(result)[0]) < 0.5

    def rocking(time):
        return Camera(5, 3, 60, 20 + np.sin(2 * time), -60 + np.sin(3 * time))

    replace(flight, camera_at=rocking, seconds=6).write(tmp_path)
    with pytest.raises(GroundpinError, match="too little for its pictures to tell the tilt"):
        tracked(folder, settings=Settings(yaw=20, focal_px=500))


@pytest.mark.parametrize(("sway_deg", "is_steady"), [(0.1, True), (1.0, False)])
def test_a_camera_that_sways_is_on_no_gimbal(sway_deg, is_steady):
    rolls = 3 + sway_deg * np.sin(np.arange(300) / 10)
    cameras = SimpleNamespace(rotation=rotation_from_angles(40, -45, rolls))
    assert is_on_gimbal(SimpleNamespace(cameras=cameras, step_s=1 / 30)) == is_steady
