"""Poses from the pictures, on rendered video whose subtitles tell only position and height."""

import io
import re
import shutil
import subprocess
from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from groundpin import Cancelled, GroundpinError, Settings, UsageError, track
from groundpin.core.geometry.attitude import angles_from_rotation, rotation_from_angles
from groundpin.core.readers.video import ffmpeg
from groundpin.core.video.pictures import choice, key_frame_block, parts
from groundpin.core.video.pictures.key_frames import ArrayFile, find_key_frames
from groundpin.core.video.results import run_track
from support.footage import (
    LAP_S,
    PARKED,
    Footage,
    gaps_to_photos,
    lap,
    parked_errors,
    picture,
    swaying,
    write_known_points,
    write_orthophoto,
)
from support.scene import SITE, Camera, Lens, metres_apart, shifted
from support.video import column, telemetry_row, write_table

pytestmark = [
    pytest.mark.skipif(not shutil.which("ffmpeg"), reason="ffmpeg is not installed"),
    pytest.mark.filterwarnings("error::RuntimeWarning"),
]


def tilting(time):
    """From straight down to 35° below the horizon."""
    camera = swaying(time)
    return replace(camera, pitch=camera.pitch + 55 * np.clip((time - 3) / 5, 0, 1))


def hovering(time):
    yaw, pitch, roll = np.sin(2 * np.pi * time / np.array([2.3, 1.7, 1.3])) * (2, 1, 1)
    return Camera(5 + np.sin(time) / 2, 3 + np.cos(time) / 2, 90, 130 + yaw, pitch - 90, roll)


FLIGHT, HOVER = Footage(tilting), Footage(hovering, seconds=6)
LAPS = Footage(lap, fps=10, seconds=LAP_S)
HOVER_LENS = Settings(focal_px=HOVER.lens.focal_px)


@pytest.fixture(scope="module")
def flight(tmp_path_factory):
    return FLIGHT.write(tmp_path_factory.mktemp("flight"))


@pytest.fixture(scope="module")
def hover(tmp_path_factory):
    return HOVER.write(tmp_path_factory.mktemp("hover"))


def tracked(folder, telemetry=None, **options):
    return track(telemetry or folder / "clip.SRT", folder / "boxes.txt", **options)


@pytest.fixture(scope="module")
def laps(tmp_path_factory):
    return LAPS.write(tmp_path_factory.mktemp("laps"))


@pytest.fixture
def part_sizes(monkeypatch):
    """Parts are made short. This lists how many key frames each adjustment then had."""
    sizes = []
    orient = key_frame_block.orient
    monkeypatch.setattr(parts, "_MOST_KEY_FRAMES", 14)
    monkeypatch.setattr(parts, "_OVERLAP", 6)
    monkeypatch.setattr(
        key_frame_block, "orient", lambda e, *a, **k: sizes.append(len(e)) or orient(e, *a, **k)
    )
    return sizes


def test_the_parts_of_a_long_video_join_without_a_jump(laps, part_sizes):
    result = tracked(laps)
    misses_m, speeds_ms = parked_errors(result)
    assert len(part_sizes) > 2 and "100% of the video" in " ".join(result.messages)
    assert (misses_m < result["error_major_m"]).all() and np.nanpercentile(speeds_ms, 99) < 0.15


def test_known_points_in_one_part_hold_the_others_too(laps, part_sizes, tmp_path):
    """The GPS is 2.5 m off, and the points are seen only in the last part."""
    off = replace(LAPS, camera_at=lambda time: shifted(lap(time), east=2, north=-1.5))
    off.write_subtitles(tmp_path / "off.SRT")
    gcps, count = write_known_points(tmp_path / "known.csv", LAPS, 190)
    result = tracked(laps, tmp_path / "off.SRT", video=laps / "clip.MP4", gcps=gcps)
    misses_m, _ = parked_errors(result)
    assert max(part_sizes) <= 15
    assert np.median(misses_m[result["time_s"] < 5]) < 0.7
    assert (misses_m < result["error_major_m"]).all()
    assert f"{count} points of known.csv hold the video" in " ".join(result.messages)


def test_a_turning_hover_keeps_its_height_and_passes_on_its_given_heading(
    tmp_path, part_sizes, monkeypatch
):
    def turning(time):
        return shifted(hovering(time), yaw=60 * time)

    folder = Footage(turning, seconds=10, lag_s=0).write(tmp_path)
    settings = replace(HOVER_LENS, yaw=130, pitch=-90)
    result = tracked(folder, video=folder / "clip.MP4", settings=settings)
    misses_m, _ = parked_errors(result)
    assert len(part_sizes) > 2 and "100% of the video" in " ".join(result.messages)
    assert misses_m.max() < 2.5 and (misses_m < result["error_major_m"]).all()
    monkeypatch.undo()
    in_one_part = tracked(folder, video=folder / "clip.MP4", settings=settings)
    assert parked_errors(in_one_part)[0].max() < 2.5


@pytest.mark.parametrize("count", [1, 16, 80, 81, 1000])
@pytest.mark.parametrize(("is_followed", "most"), [(True, 81), (False, 401)])
def test_parts_cover_every_key_frame_and_stay_short(count, is_followed, most):
    rows = [range(count)[part] for part in parts.parts_of(count, is_followed)]
    assert {row for part in rows for row in part} == set(range(count))
    assert max(map(len, rows)) <= most


def test_a_steady_orbit_feigns_no_clock_offset(tmp_path):
    def orbiting(time):
        angle = 0.16 * time
        return Camera(-50 * np.sin(angle), -50 * np.cos(angle), 60, np.degrees(angle), -50)

    result = tracked(Footage(orbiting, fps=5, seconds=16, lag_s=0).write(tmp_path))
    assert parked_errors(result)[0].max() < 0.5


def test_a_gimbal_tells_a_slope_across_a_straight_line(tmp_path):
    """The scene is level, so the whole flight is turned about its line by 5°, which is 5 m."""
    lean = rotation_from_angles(90, 0, 5) @ rotation_from_angles(-90, 0, 0)
    angles = angles_from_rotation(lean @ rotation_from_angles(90, -70, 0))
    footage = Footage(lambda time: Camera(8 * time - 40, 0, 60, *angles), fps=5, seconds=9, lag_s=0)
    result = tracked(footage.write(tmp_path), settings=Settings(focal_px=footage.lens.focal_px))
    east, north, _ = PARKED[column(list(result), "id").astype(int)].T
    north, east, _ = (np.column_stack([north, east, np.full(len(east), 60)]) @ lean).T
    lat, lon, _ = SITE.geodetic_from_points(np.column_stack([east, north, 0 * east])).T
    misses_m = metres_apart(lat, lon, result["lat"], result["lon"])
    assert np.median(misses_m) < 1 and (misses_m < result["error_major_m"]).all()


def test_a_fix_each_second_that_every_frame_repeats(flight, tmp_path):
    held = replace(FLIGHT, camera_at=lambda time: tilting(np.floor(time + 0.301) - 0.3))
    held.write_subtitles(tmp_path / "held.SRT")
    result = tracked(flight, tmp_path / "held.SRT", video=flight / "clip.MP4")
    misses_m, _ = parked_errors(result)
    assert np.median(misses_m) < 0.6 and (misses_m < result["error_major_m"]).all()


def test_a_turning_swaying_flight_with_only_position_and_height(flight):
    """Nothing is given. The positions come 0.3 s late, the lens distorts, and there is traffic."""
    result = tracked(flight)
    misses_m, speeds_ms = parked_errors(result)
    assert misses_m.max() < 0.5
    assert np.nanmax(speeds_ms) < 0.3
    assert (misses_m < result["error_major_m"]).all()
    assert not (speeds_ms > result["speed_error_ms"]).any()
    assert set(result["warnings"]) == {""}
    said = " ".join(result.messages)
    assert float(re.search(r"logged ([\d.]+) s after", said)[1]) == pytest.approx(0.3, abs=0.04)
    assert float(re.search(r"focal length (\d+) px", said)[1]) == pytest.approx(500, rel=0.01)
    assert result.table("flight_path")["pitch"][-1] == pytest.approx(
        FLIGHT.cameras[-1].pitch, abs=0.3
    )


def test_a_noisy_gps_and_an_altitude_from_nowhere(flight, tmp_path):
    """Once a second, as older aircraft log. The pictures must not take on the GPS's jitter."""
    random = np.random.default_rng(2)
    rows = np.array([telemetry_row(time, tilting(time))[:4] for time in range(13)])
    rows += random.normal(0, (0, 3e-6, 4e-6, 0.2), rows.shape) + np.array([0, 0, 0, 300])
    log = write_table(tmp_path / "a.csv", "time_s,lat,lon,altitude", rows)
    result = tracked(flight, log, video=flight / "clip.MP4")
    misses_m, speeds_ms = parked_errors(result)
    assert np.median(misses_m) < 1.5
    assert (misses_m < result["error_major_m"]).all()
    assert np.nanpercentile(speeds_ms, 99) < 0.3


def test_logged_angles_are_used_as_they_are_unless_the_video_is_given(flight, tmp_path):
    for name in ("clip.MP4", "boxes.txt"):
        shutil.copy(flight / name, tmp_path)
    *entries, _ = (flight / "clip.SRT").read_text().split("]\n\n")
    more = "] [focal_len: 27.00] [gb_yaw: {:.1f} gb_pitch: {:.1f} gb_roll: {:.1f}]\n\n"
    angles = [more.format(each.yaw + 8, each.pitch, each.roll) for each in FLIGHT.cameras]
    (tmp_path / "clip.SRT").write_text("".join(map(str.__add__, entries, angles)))
    assert np.median(parked_errors(tracked(tmp_path))[0]) > 4
    assert np.median(parked_errors(tracked(tmp_path, video=tmp_path / "clip.MP4"))[0]) < 0.7


def test_a_hovering_drone_says_what_it_needs(hover):
    with pytest.raises(GroundpinError, match=r"moves too little .* heading\. Give an orthophoto"):
        tracked(hover, settings=HOVER_LENS)


def test_a_hovering_drone_with_its_first_heading_stands_still(hover):
    settings = replace(HOVER_LENS, yaw=130, pitch=-90)
    _, logged_ms = parked_errors(tracked(hover, settings=settings))
    misses_m, speeds_ms = parked_errors(tracked(hover, video=hover / "clip.MP4", settings=settings))
    assert np.nanmax(speeds_ms) < 0.3 < 1 < np.nanmedian(logged_ms)
    assert misses_m.max() < 2.5


def test_a_hovering_drone_gets_its_heading_from_known_points(hover, tmp_path):
    gcps, _ = write_known_points(tmp_path / "known.csv", HOVER, 20)
    result = tracked(hover, gcps=gcps, settings=HOVER_LENS)
    assert np.median(parked_errors(result)[0]) < 0.3
    assert any("points of known.csv hold the video" in said for said in result.messages)
    write_table(
        gcps, "frame,u,v,lat,lon", [(999, 10, 10, *SITE.geodetic_from_points(PARKED[0])[0, :2])]
    )
    with pytest.raises(GroundpinError, match="line 2: the video has no such frame"):
        tracked(hover, gcps=gcps, settings=HOVER_LENS)


def test_a_hovering_drone_gets_its_heading_from_an_orthophoto(hover, tmp_path):
    reference = write_orthophoto(tmp_path / "ortho.tif")
    result = tracked(hover, reference=reference, settings=HOVER_LENS)
    misses_m, speeds_ms = parked_errors(result)
    assert np.median(misses_m) < 0.5
    assert np.nanmax(speeds_ms) < 0.3
    assert (misses_m < result["error_major_m"]).all()
    shutil.copy(hover / "clip.SRT", tmp_path)
    with pytest.raises(UsageError, match="Give the video="):
        track(tmp_path / "clip.SRT", reference=reference)


def test_frames_that_show_nothing_have_no_place_and_the_rest_keep_theirs(tmp_path):
    def blinded(camera, time):
        return picture(camera, time) * (not 6 <= time < 7)

    result = tracked(Footage(partial(swaying, pitch=-70)).write(tmp_path, blinded))
    misses_m, _ = parked_errors(result)
    is_blind = (result["time_s"] > 6.05) & (result["time_s"] < 6.85)
    assert np.isnan(misses_m[is_blind]).all()
    assert np.isfinite(misses_m[~is_blind]).mean() > 0.95
    assert not (misses_m > result["error_major_m"]).any()
    assert any("could not be followed in some frames" in said for said in result.messages)


def test_without_ffmpeg_it_says_how_to_get_it(flight, monkeypatch):
    monkeypatch.setattr(ffmpeg, "find_ffmpeg", lambda: None)
    with pytest.raises(GroundpinError, match=r"(?s)tilt is not logged.*apt install ffmpeg"):
        tracked(flight)
    result = tracked(flight, settings=Settings(pitch=-90, focal_px=500))
    assert set(result["warnings"]) == {"course_yaw"}


def test_it_can_be_cancelled_while_it_decodes(flight):
    def progress(fraction):
        if fraction > 0.25:
            raise Cancelled

    with pytest.raises(Cancelled):
        tracked(flight, progress=progress)


def test_the_dialogs_cache_gives_the_same_and_knows_when_it_is_stale(hover, tmp_path, monkeypatch):
    def run(**more):
        values = {"telemetry": hover / "clip.SRT", "detections": hover / "boxes.txt"}
        values |= {"video": hover / "clip.MP4", "cache": tmp_path}
        outcome = run_track(values, replace(HOVER_LENS, pitch=-90, **more), lambda _: None)
        return column(outcome.tables[0], "lat").tolist(), outcome.messages

    first = run(yaw=130)
    assert run(yaw=140)[0] != first[0]
    monkeypatch.setattr(choice, "align_video", None)
    assert run(yaw=130) == first
    for file in tmp_path.iterdir():
        file.write_bytes(file.read_bytes()[:500])
    monkeypatch.undo()
    assert run(yaw=130) == first


def test_photos_that_are_each_shown_for_many_frames_are_one_key_frame_each():
    """They overlap so much that their corners could be followed, and the codec adds noise."""
    random = np.random.default_rng(0)
    photos = [picture(replace(swaying(time / 2), lens=FLIGHT.lens), 0) for time in range(4)]
    frames = (
        p // 2 * 2 + random.integers(0, 2, p.shape, np.uint8) for p in photos for _ in range(5)
    )
    keys = find_key_frames(frames, 0.2, (), ArrayFile(io.BytesIO()))
    assert [key.frame for key in keys.frames] == [0, 5, 10, 15]
    assert keys.linked_share == 0


def test_the_speed_of_a_car_that_is_seen_twice_lies_within_its_error(flight, tmp_path):
    rows = np.loadtxt(flight / "boxes.txt", delimiter=",")
    rows[:, 1] += 1000 * (rows[:, 0] // 2)
    boxes = write_table(tmp_path / "boxes.txt", "", rows.tolist())
    result = track(flight / "clip.SRT", boxes)
    speeds_ms, errors_ms = column(result, "speed_ms"), column(result, "speed_error_ms")
    assert np.mean((speeds_ms < errors_ms)[np.isfinite(speeds_ms)]) > 0.95
    # A hundredth of a degree in a tenth of a second, 60 m away, is 0.1 m/s.
    assert np.nanmin(errors_ms) > 0.19 > np.nanmin(column(tracked(flight), "speed_error_ms"))


def test_photos_that_are_each_repeated_for_a_second_keep_their_own_fixes(tmp_path):
    lens = Lens(480, 360, 400.0)
    photos = [Camera(east, -20, 60, 90, lens=lens) for east in range(-45, 46, 15)]
    photos += [Camera(east, 15, 60, 270, lens=lens) for east in (15, 0, -15)]
    # As ffmpeg does when it raises the rate, each photo comes one frame before its second.
    footage = Footage(lambda time: photos[min(int(time + 0.11), 9)], lens, 10, 10.0)
    footage.write(tmp_path, lambda camera, _: picture(camera, 0))
    (tmp_path / "clip.SRT").unlink()
    rows = [(second, *photo.geodetic[:2], 60) for second, photo in enumerate(photos)]
    log = write_table(tmp_path / "log.csv", "time_s,lat,lon,height", rows)
    result = track(log, tmp_path / "boxes.txt", video=tmp_path / "clip.MP4")
    assert not any("jumps" in said for said in result.messages)
    assert parked_errors(result)[0].max() < 0.3


def test_real_photos_joined_into_a_video_land_where_align_puts_them(real_data, tmp_path):
    gaps_m = gaps_to_photos(real_data / "beach/photos", tmp_path)
    assert np.isfinite(gaps_m).all()
    assert np.median(gaps_m) < 0.3


@pytest.mark.parametrize("source", ["testsrc2", "mandelbrot", "color=gray"])
def test_pictures_that_are_not_of_the_flight_do_not_move_logged_poses(sample, tmp_path, source):
    video = tmp_path / "other.mp4"
    filters = "scale=640:360,setsar=1,fps=15"
    command = ["ffmpeg", "-v", "error", "-f", "lavfi", "-i", source, "-vf", filters]
    subprocess.run([*command, "-t", "4", "-preset", "ultrafast", video], check=True)
    files = sample / "video/telemetry.SRT", sample / "video/detections.txt"
    plain = track(*files, size=(1280, 720), fps=15)
    result = track(*files, size=(1280, 720), video=video)
    assert metres_apart(plain["lat"], plain["lon"], result["lat"], result["lon"]).max() < 0.001
    assert any("could not be tied" in said or "contradict" in said for said in result.messages)


def test_pictures_that_overrule_the_logged_heading_say_so(sample, tmp_path):
    video, boxes = sample / "video/cars.mp4", sample / "video/detections.txt"
    subtitles = (sample / "video/telemetry.SRT").read_text()
    turned = tmp_path / "turned.SRT"
    turned.write_text(re.sub(r"gb_yaw: (\S+)", lambda m: f"gb_yaw: {float(m[1]) + 70}", subtitles))
    sound, result = (track(f, boxes, video=video) for f in (sample / "video/telemetry.SRT", turned))
    assert not any("believed" in said for said in sound.messages)
    assert any("the logged heading is 70° off" in said for said in result.messages)
    assert metres_apart(sound["lat"], sound["lon"], result["lat"], result["lon"]).max() < 1
