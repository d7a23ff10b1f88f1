"""Telemetry as people have it: inside the video, with no heading, or beside a flight log."""

import csv
import re
import shutil
import tracemalloc
from datetime import datetime, timedelta

import numpy as np
import pytest

from groundpin import GroundpinError, Settings, track
from support.scene import Camera, Lens, metres_apart
from support.video import (
    LENS,
    SIZE,
    column,
    ffmpeg,
    misses_m,
    subtitle_entry,
    telemetry_row,
    write_boxes,
    write_table,
    write_telemetry,
    write_video,
    write_with_gaps,
)

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
needs_ffmpeg = pytest.mark.skipif(not shutil.which("ffmpeg"), reason="ffmpeg is not installed")

FPS, FRAMES = 10, range(1, 41)
TARGET = np.array([20.0, 35.0, 0.0])
START = datetime(2024, 6, 1, 10, 0, 0)


def tracked(*files, options=(), **settings):
    settings = Settings(**{"focal_px": LENS.focal_px, **settings})
    return track(*files, **{"size": SIZE, "fps": FPS, **dict(options)}, settings=settings)


def stream_rows(real_data, name):
    rows = csv.DictReader((real_data / "video/klv/expected.csv").read_text().splitlines())
    return [row for row in rows if row["file"] == name]


@needs_ffmpeg
@pytest.mark.parametrize(
    ("name", "size", "first_s", "centre_m", "corner_m"),
    [
        ("simulated_0601.ts", (640, 480), 2.167, 3, 25),  # its corners lie on hills
        ("real_0104_a.ts", (720, 480), 1.433367, 1.5, 1.5),
        ("real_0104_b.ts", (360, 240), 2.4, 3, 3),
    ],
)
def test_pixels_land_where_the_stream_says(
    real_data, tmp_path, name, size, first_s, centre_m, corner_m
):
    """With no option, or with the video named again. The stream's centre does not aim it."""
    packets = stream_rows(real_data, name)[1:]
    fractions = {"centre": (0.5, 0.5), "corner1": (0, 0), "corner2": (1, 0), "corner3": (1, 1)}
    for point, fraction in fractions.items():
        pixel = np.clip(np.multiply(fraction, size), 0.01, np.subtract(size, 0.01))
        rows = [(float(packet["pts_s"]) - first_s, *pixel) for packet in packets]
        boxes = write_table(tmp_path / "points.csv", "time_s,u,v", rows)
        video = real_data / "video/klv" / name
        found = list(track(video, boxes, video=video if point == "corner3" else None))
        told = (column(packets, f"{point}_{axis}") for axis in ("lat", "lon"))
        misses = metres_apart(column(found, "lat"), column(found, "lon"), *told)
        assert misses.max() < (centre_m if point == "centre" else corner_m), point
    assert ("ground_at_zero" in found[0]["warnings"]) == ("0104" in name)


def flying(time):
    return Camera(6 * time, 8 * time, 60, 36.87, -50, 0, LENS)


def test_with_no_heading_the_course_stands_in_with_a_wide_ellipse(tmp_path):
    def crabbing(time):
        return Camera(6 * time, 8 * time, 60, 36.87 + 40, -70, 0, LENS)

    rows = [telemetry_row(time, flying(time))[:4] for time in range(5)]
    log = write_table(tmp_path / "a.csv", "time_s,lat,lon,height", rows)
    boxes = write_boxes(tmp_path / "b.txt", flying, lambda _: 2 * TARGET, FRAMES, FPS, foot=True)
    found = list(tracked(log, boxes, pitch=-50, roll=0))
    assert misses_m(found, [2 * TARGET] * 40).max() < 0.01
    assert {row["warnings"] for row in found} == {"course_yaw"}
    aside = np.array([45.0, 25.0, 0.0])
    write_boxes(boxes, crabbing, lambda _: aside, FRAMES, FPS)
    found = list(tracked(log, boxes, pitch=-70, roll=0))
    misses = misses_m(found, [aside] * 40)
    assert misses.min() > 10
    assert (misses < column(found, "error_major_m")).all()
    assert (column(found, "speed_ms") < column(found, "speed_error_ms")).all()


def test_there_is_no_course_while_it_hovers(tmp_path):
    rows = [(time, *flying(min(time, 4)).geodetic[:2], 60) for time in range(30)]
    log = write_table(tmp_path / "a.csv", "time_s,lat,lon,height", rows)
    boxes = write_table(tmp_path / "b.txt", "", [(n, 1, 900, 500, 9, 9) for n in (11, 201)])
    result = tracked(log, boxes, pitch=-90)
    assert [row["status"] for row in result] == ["ok", "no_pose"]
    assert any("no course while the aircraft hovers" in said for said in result.messages)


def circling(time):
    """One turn in a minute, twice over. The gimbal sweeps, so that an offset shows at once."""
    angle = np.radians(6 * time)
    return Camera(40 * np.sin(angle), 40 * np.cos(angle), 120, 11 * time % 360, -80, 0, LENS)


def hovering(time):
    return Camera(0, 0, 120, 11 * time % 360, -80, 0, LENS)


def write_log(path, camera_at, clock_error_s=0.0, length_s=120, step_s=0.2, from_s=20):
    """Airdata's layout, in UTC, with one recording from `from_s` on."""
    header = (
        "time(millisecond),datetime(utc),latitude,longitude,height_above_takeoff(meters),"
        "gimbal_heading(degrees),gimbal_pitch(degrees),gimbal_roll(degrees),isVideo"
    )
    rows = []
    for time in np.arange(0, length_s, step_s):
        clock = START + timedelta(seconds=time + clock_error_s)
        pose = telemetry_row(0, camera_at(time))[1:]
        rows.append((round(1000 * time), f"{clock:%Y-%m-%d %H:%M:%S}", *pose, int(time >= from_s)))
    return write_table(path, header, rows)


def write_part(folder, camera_at, start_s, seconds=4, decimals=6, rate=FPS, zone_h=5.75):
    """Subtitles with no angles, in a zone 5:45 ahead of UTC, and boxes of one parked thing."""
    clock = START + timedelta(hours=zone_h, seconds=start_s)
    entries = [
        subtitle_entry(n, rate, camera_at(start_s + n / rate), clock, decimals)
        for n in range(seconds * rate + 1)
    ]
    (folder / "part.SRT").write_text("".join(entries))
    boxes = write_boxes(
        folder / "b.txt", lambda time: camera_at(start_s + time), lambda _: 0 * TARGET, FRAMES, FPS
    )
    return folder / "part.SRT", boxes


@pytest.mark.parametrize("start_s", [20.0, 47.33, 107.33])
def test_each_part_of_a_recording_finds_its_place_in_the_log(tmp_path, start_s):
    """The circle is flown twice, and the log's clock is 1.4 s out: both kinds of evidence count."""
    log = write_log(tmp_path / "log.csv", circling, clock_error_s=1.4)
    result = tracked(*write_part(tmp_path, circling, start_s), options={"log": log})
    rows = list(result)
    assert misses_m(rows, [0 * TARGET] * 40).max() < 0.15
    assert {row["warnings"] for row in rows} == {""}
    assert any(f"part.SRT starts {start_s:.1f}" in said for said in result.messages)


@pytest.mark.parametrize("start_s", [17.5, 26.9, 31.4])
def test_coarse_subtitles_are_joined_too(tmp_path, start_s):
    """By the luck of the rounding, the second lap fits some of these better than their own."""
    log = write_log(tmp_path / "log.csv", circling)
    files = write_part(tmp_path, circling, start_s, seconds=50, decimals=4, rate=1)
    rows = list(tracked(*files, options={"log": log}))
    assert misses_m(rows, [0 * TARGET] * 40).max() < 2.5
    assert "coarse_position" not in rows[0]["warnings"]


def test_a_hovering_drone_is_joined_by_the_clocks_with_a_warning(tmp_path):
    log = write_log(tmp_path / "log.csv", hovering)
    rows = list(tracked(*write_part(tmp_path, hovering, 63.0), options={"log": log}))
    assert misses_m(rows, [0 * TARGET] * 40).max() < 0.05
    assert {row["warnings"] for row in rows} == {"joined_by_clock"}


@pytest.mark.parametrize(("zone_h", "from_s"), [(2, 0), (-7, 0), (5.5, 0), (5.75, 950)])
def test_a_hover_of_over_a_quarter_of_an_hour_is_not_taken_for_another_zone(
    tmp_path, zone_h, from_s
):
    length_s = 1990 if zone_h % 1 == 0 else 1700
    log = write_log(tmp_path / "log.csv", hovering, length_s=length_s, step_s=1, from_s=from_s)
    result = tracked(*write_part(tmp_path, hovering, 1000, zone_h=zone_h), options={"log": log})
    assert "part.SRT starts 1000.00 s into log.csv." in result.messages


def test_subtitles_with_no_position_are_joined_by_their_clock(tmp_path):
    """As the first Mavic Air writes them."""
    subtitles, boxes = write_part(tmp_path, circling, 47.33)
    subtitles.write_text(re.sub(r"\[.*\]", "[iso : 100]", subtitles.read_text()))
    rows = list(tracked(subtitles, boxes, options={"log": write_log(tmp_path / "a.csv", circling)}))
    assert misses_m(rows, [0 * TARGET] * 40).max() < 0.05
    assert {row["warnings"] for row in rows} == {"joined_by_clock"}
    other = write_log(tmp_path / "b.csv", circling, clock_error_s=400)
    with pytest.raises(GroundpinError, match=r"by its clock it lies outside b\.csv"):
        tracked(subtitles, boxes, options={"log": other})
    subtitles.write_text("")
    assert "is not used" in tracked(subtitles, boxes, options={"log": other}).messages[0]


@pytest.mark.parametrize("later_s", [86_400, 19 * 3600, 3 * 3600 + 400])
def test_the_log_of_another_flight_along_the_same_route_is_doubted(tmp_path, later_s):
    log = write_log(tmp_path / "log.csv", circling, clock_error_s=later_s, length_s=55)
    rows = list(tracked(*write_part(tmp_path, circling, 30), options={"log": log}))
    assert {row["warnings"] for row in rows} == {"clocks_disagree"}


def test_the_log_and_the_subtitles_may_change_places(tmp_path):
    subtitles, boxes = write_part(tmp_path, circling, 47.33)
    log = write_log(tmp_path / "log.csv", circling)
    rows = list(tracked(log, boxes, options={"log": subtitles, "recording": 1}))
    assert misses_m(rows, [0 * TARGET] * 40).max() < 0.15
    with pytest.raises(GroundpinError, match="marks these recordings: 1"):
        tracked(subtitles, boxes, options={"log": log, "recording": 2})


@needs_ffmpeg
def test_a_video_with_no_telemetry_of_its_own_takes_the_logs_recording(tmp_path):
    _, boxes = write_part(tmp_path, circling, 20)
    log = write_log(tmp_path / "log.csv", circling, length_s=24.5)
    video = write_video(tmp_path / "bare.mp4", 41, str(FPS), (64, 36))
    rows = list(tracked(video, boxes, options={"log": log}))
    assert misses_m(rows, [0 * TARGET] * 40).max() < 0.05


def write_subtitles(path, frames):
    """Of `flying`, with its angles and a 35 mm equivalent of 26.25 mm, which is its lens."""
    angles = "] [focal_len: 26.25] [gb_yaw: 36.87 gb_pitch: -50 gb_roll: 0]\n\n"
    entries = [subtitle_entry(n, FPS, flying((n - frames[0]) / FPS), decimals=8) for n in frames]
    path.write_text("".join(entries).replace("]\n\n", angles))
    return path


def write_points(path, frames, scale=(1, 1)):
    pixels = [flying(n / FPS).pixels_from_points(2 * TARGET)[0] * scale for n in frames]
    return write_table(path, "", [(row, 1, *at, 0, 0) for row, at in enumerate(pixels, 1)])


@needs_ffmpeg
def test_a_later_file_whose_subtitles_go_on_counting_in_any_case_of_letters(tmp_path):
    video = write_video(tmp_path / "a.Mp4", 41, str(FPS), (64, 36))
    subtitles = write_subtitles(tmp_path / "a.Srt", range(3000, 3041))
    for telemetry in (video, subtitles):
        rows = list(track(telemetry, write_points(tmp_path / "b.txt", range(40)), size=SIZE))
        assert misses_m(rows, [2 * TARGET] * 40).max() < 0.01


@needs_ffmpeg
def test_boxes_get_their_frames_own_times_where_frames_were_lost(tmp_path):
    kept = [*range(10), *range(22, 40)]
    video = write_with_gaps(tmp_path / "a.mp4", kept)
    write_subtitles(tmp_path / "a.srt", range(41))
    by_frame = [
        (row, *telemetry_row(0, flying(n / FPS))[1:], 1400) for row, n in enumerate(kept, 1)
    ]
    log = write_table(tmp_path / "a.csv", "frame,lat,lon,height,yaw,pitch,roll,focal_px", by_frame)
    bare = shutil.copy(video, tmp_path / "bare.mp4")
    for frames, telemetry, options, said in (
        (kept, video, {}, "each box has its own frame's time"),
        (kept, bare, {"log": log}, "each box has its own frame's time"),
        (range(40), video, {}, "a copy at a steady 10 a second"),
        (range(20), video, {"fps": 10}, ""),
    ):
        result = track(telemetry, write_points(tmp_path / "b.txt", frames), size=SIZE, **options)
        rows = list(result)
        assert column(rows, "time_s") == pytest.approx(np.divide(frames, FPS))
        assert misses_m(rows, [2 * TARGET] * len(frames)).max() < 0.01
        assert any(said in message for message in result.messages)


@needs_ffmpeg
@pytest.mark.parametrize("suffix", ["mp4", "mkv"])
@pytest.mark.parametrize("lens", [{}, {"hfov": 68.878}, {"focal_px": 1400 * 48 / 1920}])
def test_pixels_that_are_not_square(tmp_path, suffix, lens):
    plain = write_video(tmp_path / "plain.mp4", 41, str(FPS), (48, 36))
    video = ffmpeg("-i", plain, "-vf", "setsar=4/3", tmp_path / f"a.{suffix}")
    write_subtitles(tmp_path / "a.srt", range(41))
    boxes = write_points(tmp_path / "b.txt", range(40), np.divide((48, 36), SIZE))
    rows = list(track(video, boxes, settings=Settings(**lens)))
    assert misses_m(rows, [2 * TARGET] * 40).max() < 0.01


@needs_ffmpeg
def test_a_size_that_only_ffmpeg_could_tell_says_how_to_get_it(tmp_path, monkeypatch):
    write_video(tmp_path / "a.mkv", 2, size=(64, 36))
    subtitles = write_subtitles(tmp_path / "a.srt", range(41))
    monkeypatch.setattr(shutil, "which", lambda *_, **__: None)
    assert any("apt install ffmpeg" in said for said in track(subtitles).messages)
    with pytest.raises(GroundpinError, match="apt install ffmpeg"):
        track(subtitles, write_points(tmp_path / "b.txt", range(4)))


@needs_ffmpeg
def test_a_stride_that_was_not_given_is_suspected(tmp_path):
    video = write_video(tmp_path / "a.mp4", 121, str(FPS), (64, 36))
    write_subtitles(tmp_path / "a.srt", range(121))
    for last, stride, is_said in ((60, 1, True), (60, 2, False), (57, 1, False)):
        boxes = write_table(tmp_path / "b.txt", "", [(n, 1, 30, 20, 0, 0) for n in (1, last)])
        messages = track(video, boxes, vid_stride=stride).messages
        assert any("give vid_stride=2" in said for said in messages) == is_said


def test_memory_grows_by_less_for_each_frame_than_its_subtitle_takes_in_the_file(tmp_path):
    entry = write_subtitles(tmp_path / "a.srt", [0]).read_text().split("\n", 2)[2]
    entry = "[iso: 100] [shutter: 1/240.0] [fnum: 2.8] [ev: 0] [ct: 5500] " * 4 + entry
    peaks = []
    for count in (1, 6000, 12_000):
        cues = (f"{n}\n00:{n // 600:02}:{n % 600 / 10:06.3f} --> 0\n" for n in range(count))
        (tmp_path / "a.srt").write_text("".join(cue + entry for cue in cues))
        tracemalloc.start()
        assert len(track(tmp_path / "a.srt")) == count
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert (peaks[2] - peaks[1]) / 6000 < len(entry)


def test_the_log_of_another_flight_is_refused(tmp_path):
    log = write_log(tmp_path / "log.csv", hovering)
    with pytest.raises(GroundpinError, match=r"log\.csv never passes along the track of part\.SRT"):
        tracked(*write_part(tmp_path, circling, 30), options={"log": log})


@needs_ffmpeg
def test_size_and_rate_come_from_the_video_beside_the_subtitles(tmp_path, monkeypatch):
    log = write_log(tmp_path / "log.csv", circling)
    subtitles, boxes = write_part(tmp_path, circling, 30)
    write_video(tmp_path / "part.MP4", 2, str(FPS), SIZE)
    monkeypatch.setenv("PATH", "")  # an MP4 tells them without ffmpeg
    rows = list(track(subtitles, boxes, log=log, settings=Settings(focal_px=LENS.focal_px)))
    assert misses_m(rows, [0 * TARGET] * 40).max() < 0.15


def test_a_detector_that_ran_with_a_stride(tmp_path):
    """Ultralytics grabs `vid_stride` frames for each that it reads, and counts those from 1."""
    log = write_telemetry(tmp_path / "a.csv", flying, range(5))
    pixels = {n: flying((3 * n - 1) / FPS).pixels_from_points(2 * TARGET)[0] for n in range(1, 13)}
    boxes = write_table(tmp_path / "b.txt", "", [(n, 1, *at, 0, 0) for n, at in pixels.items()])
    rows = list(tracked(log, boxes, options={"vid_stride": 3}))
    assert misses_m(rows, [2 * TARGET] * 12).max() < 0.005


@pytest.mark.parametrize("given_in", ["settings", "columns"])
def test_a_lens_with_distortion(tmp_path, given_in):
    terms = {"k1": -0.15, "k2": 0.04, "p1": 0.002, "p2": -0.001}

    def wide(time):
        return Camera(6 * time, 8 * time, 60, 10, -90, 0, Lens(*SIZE, 1000.0, **terms))

    rows = [(*telemetry_row(time, wide(time)), 1000, *terms.values()) for time in range(5)]
    names = ",focal_px,k1,k2,p1,p2" if given_in == "columns" else ",a,b,c,d,e"
    log = write_table(tmp_path / "a.csv", "time_s,lat,lon,height,yaw,pitch,roll" + names, rows)
    corner = np.array([50.0, 12.0, 0.0])
    boxes = write_boxes(tmp_path / "b.txt", wide, lambda _: corner, FRAMES, FPS)
    matrix = {"camera_matrix": (1000, 1000, 959.5, 539.5), "distortion": tuple(terms.values())}
    found = list(tracked(log, boxes, focal_px=None, **(matrix if given_in == "settings" else {})))
    assert misses_m(found, [corner] * 40).max() < 0.005
    assert column(found, "speed_ms").max() < 0.005
    pinhole = list(tracked(log, boxes, focal_px=1000, distortion=(0, 0, 0, 0)))
    assert misses_m(pinhole, [corner] * 40).max() > 3


def test_the_speed_error_holds_the_truth_as_often_as_it_says(tmp_path):
    """Each flight is logged with errors of the sizes that the ellipses assume."""
    random, inside, bounds = np.random.default_rng(5), [], []
    for _ in range(25):
        velocity = np.append(random.normal(0, 6, 2), 0)
        height, yaw, pitch, roll, focal = random.normal(0, (3, 2, 1, 1, 0.02))
        rows = [telemetry_row(time, flying(time)) for time in range(5)]
        rows = np.add(rows, (0, 0, 0, height, yaw, pitch, roll))
        log = write_table(tmp_path / "a.csv", "time_s,lat,lon,height,yaw,pitch,roll", rows)
        boxes = []
        for frame in FRAMES:
            time = (frame - 1) / FPS
            pixel = flying(time).pixels_from_points(1.6 * TARGET + velocity * (time - 2))[0]
            boxes.append((frame, 1, *(pixel + random.normal(0, 2, 2)), 0, 0))
        write_table(tmp_path / "b.txt", "", boxes)
        found = list(tracked(log, tmp_path / "b.txt", focal_px=LENS.focal_px * (1 + focal)))
        misses = np.abs(column(found, "speed_ms") - np.linalg.norm(velocity))
        inside += (misses < column(found, "speed_error_ms"))[np.isfinite(misses)].tolist()
        bounds.append(np.nanmedian(column(found, "speed_error_ms") / np.nanmax(misses)))
    assert np.mean(inside) > 0.92
    assert np.median(bounds) < 3.5
