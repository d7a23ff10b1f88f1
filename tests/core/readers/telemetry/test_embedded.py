import contextlib
import csv
import json
import re
import shutil
import subprocess
import tracemalloc

import numpy as np
import pytest

from groundpin import GroundpinError, track
from groundpin.core.readers.telemetry import read_telemetry
from groundpin.core.readers.telemetry.klv import KlvStream
from groundpin.core.readers.video import read_clip
from groundpin.core.readers.video.transport_stream import Demultiplexer
from support.containers import (
    djmd_samples,
    klv_items,
    klv_packet,
    mp4_with_track,
    parrot_file,
    quaternion,
    signed,
    transport_packets,
)
from support.video import damaged_copies, ffmpeg, write_video

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
needs_ffmpeg = pytest.mark.skipif(not shutil.which("ffmpeg"), reason="ffmpeg is not installed")

VIDEO, DATA = (0x100, 0xE0), (0x101, 0xBD)
TIMES = np.arange(20) / 10
STATES = [
    {"lat": -33.9 + n / 1e5, "lon": 151.2, "altitude": -12.345, "height": 61.5 + n}
    | {"aircraft_roll": -1.5, "aircraft_pitch": 7.2, "aircraft_yaw": -120.4}
    | {"pitch": -47.3, "roll": 0.0, "yaw": -118.9 + n}
    for n in range(5)
]


def packets(times=TIMES, padding=b""):
    return [klv_packet({**klv_items(t, lat=47.9 + t / 1000), 130: padding}) for t in times]


def stream(start_s=100.0, padding=b"", wrap=lambda packet: packet, data=DATA):
    units = []
    for time, packet in zip(TIMES, packets(padding=padding)):
        units += [(*VIDEO, start_s + time, bytes(400)), (*data, start_s + time, wrap(packet))]
    return transport_packets(units)


def read(tmp_path, data, name="a.ts"):
    (tmp_path / name).write_bytes(data if isinstance(data, bytes) else b"".join(data))
    return read_telemetry(tmp_path / name)


def assert_on_time(telemetry, count=20):
    assert len(telemetry) == count
    assert telemetry["lat"] == pytest.approx(47.9 + telemetry.time_s / 1000, abs=1e-7)


def items_of(path):
    klv = {}
    with path.open("rb") as file:
        if path.suffix == ".klv":
            klv.setdefault(0, KlvStream()).feed(file.read())
        for payload in Demultiplexer(file).payloads():
            klv.setdefault(payload.pid, KlvStream()).feed(payload.data, payload.pts_s)
    return klv[min(klv)].columns()


def test_the_real_streams_give_what_is_expected(real_data):
    folder = real_data / "video/klv"
    rows = list(csv.DictReader((folder / "expected.csv").read_text().splitlines()))
    found = {name: items_of(folder / name) for name in {row["file"] for row in rows}}
    for row in rows:
        items, packet = found[row.pop("file")], int(row.pop("packet"))
        assert items["unix_s"][packet] == pytest.approx(int(row.pop("unix_us")) / 1e6, abs=1e-6)
        for name in set(row) - {"tool"}:
            expected = pytest.approx(float(row[name] or "nan"), abs=1e-6, nan_ok=True)
            assert items[name][packet] == expected, (packet, name)
    assert len(found) == 6
    with pytest.raises(GroundpinError, match="no telemetry inside"):
        read_telemetry(folder / "made_no_klv.ts")


@pytest.mark.parametrize(
    "made",
    [
        stream(),
        stream(start_s=2**33 / 90_000 - 1),
        stream(padding=bytes(700)),
        stream(wrap=lambda p: b"\0\0\xdf" + len(p).to_bytes(2, "big") + p, data=(0x101, 0xFC)),
        [b"\1\2\3\4" + packet for packet in stream()],
        [packet + bytes(16) for packet in stream()],
        [b"Garbage" * 9, *stream()[:30], b"G" * 3 + bytes(50), *stream()[30:]],
    ],
    ids=["plain", "clock wraps", "long", "synchronous", "192 bytes", "204 bytes", "stray bytes"],
)
def test_packets_get_the_time_of_their_frames(tmp_path, made):
    telemetry = read(tmp_path, made, "capture.bin")
    assert_on_time(telemetry)
    assert telemetry.time_s == pytest.approx(TIMES, abs=1e-4)
    assert telemetry.messages == []


def test_a_packet_may_run_over_several_pes_packets(tmp_path):
    units = [(*VIDEO, 5.0, b"x")]
    for time, packet in zip(TIMES, packets()):
        units += [(*DATA, 5 + time, packet[:2]), (*DATA, None, packet[2:40])]
        units += [(*DATA, None, packet[40:])]
    assert_on_time(read(tmp_path, transport_packets(units)))


def test_broken_packets_are_counted_and_passed_over(tmp_path):
    made = stream(padding=bytes(300))
    of_data = [n for n, packet in enumerate(made) if packet[2] == 1]
    made[of_data[0]] = made[of_data[0]][:60] + b"\x55" + made[of_data[0]][61:]
    del made[of_data[16]]
    telemetry = read(tmp_path, made)
    assert_on_time(telemetry, 18)
    assert telemetry.messages == [
        "a.ts: 2 of 20 metadata packets are broken, and were passed over."
    ]


def test_a_damaged_length_in_bare_klv_loses_one_packet(tmp_path):
    made = packets()
    made[3] = made[3][:16] + b"\x83\x01" + made[3][18:]
    telemetry = read(tmp_path, made, "a.klv")
    assert_on_time(telemetry, 19)
    assert "1 of 20" in telemetry.messages[-1]


def test_an_item_that_is_left_out_holds_and_one_with_no_value_does_not(tmp_path):
    first, unchanged = klv_items(0), {2: klv_items(1)[2]}
    void = {2: klv_items(2)[2], 19: b"\x80\0\0\0"}
    stale = {2: klv_items(40)[2], 13: signed(48, 90, 4), 14: first[14]}
    telemetry = read(tmp_path, map(klv_packet, (first, unchanged, void, stale)), "a.klv")
    assert telemetry["pitch"] == pytest.approx([-45, -45, np.nan, np.nan], nan_ok=True)
    assert telemetry["hfov"] == pytest.approx([20, 20, 20, np.nan], abs=0.01, nan_ok=True)


def test_the_frame_centre_stands_in_for_angles_and_checks_them(tmp_path):
    def with_centre(**angles):
        # 1000 m below and 1000 m north of the sensor: a degree of latitude is 111,189 m here.
        centre = {23: signed(47.9 + 1000 / 111_189, 90, 4), 24: signed(4.9, 180, 4)}
        return {**klv_items(0, **angles), **centre}

    agreeing = read(tmp_path, [klv_packet(with_centre(heading=0))], "a.klv")
    assert agreeing.notices == ()
    askew = read(tmp_path, [klv_packet(with_centre(heading=0, elevation=-49))], "a.klv")
    assert [notice.code for notice in askew.notices] == ["centre_disagrees"]
    assert askew.sigma_angle_deg == pytest.approx(2, abs=0.05)
    unaimed = {tag: value for tag, value in with_centre().items() if tag != 19}
    telemetry = read(tmp_path, [klv_packet(unaimed)], "a.klv")
    assert (telemetry["yaw"][0], telemetry["pitch"][0]) == pytest.approx((0, -45), abs=0.02)


def write_djmd(path, schema="Air3s", states=STATES, gap=0, **layout):
    start, end = mp4_with_track(djmd_samples(schema, states, **layout), gap=gap)
    with path.open("wb") as file:
        file.write(start)
        file.seek(gap, 1)
        file.write(end)
    return path


def told_by(telemetry, row):
    return {name: values[row] for name, values in telemetry.values.items() if telemetry.tells(name)}


@pytest.mark.parametrize(
    ("schema", "layout", "unknown"),
    [
        ("Air3s", {}, ""),
        ("Mavic4", {"in_degrees": True}, ""),
        ("AVATA2", {"aircraft_field": 4}, "yaw pitch roll"),
        ("Future9", {}, "yaw pitch roll height aircraft_yaw aircraft_pitch aircraft_roll"),
    ],
)
def test_djmd_by_model(tmp_path, schema, layout, unknown):
    telemetry = read_telemetry(write_djmd(tmp_path / "a.MP4", schema, **layout))
    expected = {name: value for name, value in STATES[4].items() if name not in unknown.split()}
    assert told_by(telemetry, 4) == pytest.approx(expected, abs=1e-9)
    assert telemetry.time_s == pytest.approx(TIMES[:5])
    assert [notice.code for notice in telemetry.notices] == ["untested_telemetry"]
    assert len(telemetry.messages) == (schema == "Future9")


def exiftool_version():
    program = shutil.which("exiftool")
    return float(subprocess.check_output([program, "-ver"])) if program else 0


@pytest.mark.skipif(exiftool_version() < 13.5, reason="needs ExifTool 13.50 or later")
@pytest.mark.parametrize(
    "schema",
    [
        "wm265e",
        "wm261",
        "pm320",
        "wa345e",
        "Air3",
        "Air3s",
        "Mini4_Pro",
        "Mini5Pro",
        "AVATA2",
        "dji_neo",
    ],
)
def test_djmd_is_read_as_exiftool_reads_it(tmp_path, schema):
    layout = {"aircraft_field": 4 if schema in ("AVATA2", "dji_neo") else 3}
    path = write_djmd(tmp_path / "a.mp4", schema, in_degrees=schema == "Mini5Pro", **layout)
    (theirs,) = json.loads(subprocess.check_output(["exiftool", "-ee", "-n", "-j", "-G3", path]))
    names = {"GPSLatitude": "lat", "GPSLongitude": "lon", "AbsoluteAltitude": "altitude"}
    names |= {"RelativeAltitude": "height", "GimbalPitch": "pitch", "GimbalYaw": "yaw"}
    names |= {f"Drone{axis}": f"aircraft_{axis.lower()}" for axis in ("Roll", "Pitch", "Yaw")}
    telemetry, compared = read_telemetry(path), 0
    for row in range(len(STATES)):
        for tag, name in names.items():
            if (key := f"Doc{row + 1}:{tag}") in theirs:
                assert telemetry[name][row] == pytest.approx(theirs[key], abs=1e-9)
                compared += 1
    assert compared >= 3 * len(STATES)


def test_parrots_track(tmp_path):
    lost = {**STATES[0], "lat": 500, "lon": 500, "altitude": 500}
    states = [lost, *({**state, "roll": 3.5} for state in STATES)]
    telemetry = read(tmp_path, parrot_file(states), "a.MP4")
    expected = {**states[5], "hfov": 69, "vfov": 42.25}
    expected |= {name: expected[name] % 360 for name in ("yaw", "aircraft_yaw")}
    told = told_by(telemetry, 5)
    assert told == pytest.approx(expected, abs=0.01)
    assert (told["lat"], told["lon"]) == pytest.approx((states[5]["lat"], 151.2), abs=2e-7)
    assert np.isnan([telemetry["lat"][0], telemetry["altitude"][0]]).all()
    assert telemetry.time_s == pytest.approx(TIMES[:6])
    assert [notice.code for notice in telemetry.notices] == ["untested_telemetry"]
    broken = read(tmp_path, parrot_file(states).replace(b"P3", b"P?", 2), "a.MP4")
    assert broken.time_s == pytest.approx(TIMES[2:6])
    assert "2 of 6 metadata packets are broken" in broken.messages[0]
    with pytest.raises(GroundpinError, match="no telemetry inside"):
        read(tmp_path, parrot_file(states, b"application/gyro"), "a.MP4")


@pytest.mark.skipif(exiftool_version() < 12, reason="needs ExifTool")
def test_parrots_track_is_read_as_exiftool_reads_it(tmp_path):
    telemetry = read(tmp_path, parrot_file(STATES), "a.mp4")
    command = ["exiftool", "-ee", "-n", "-j", "-G3", tmp_path / "a.mp4"]
    (theirs,) = json.loads(subprocess.check_output(command))
    for row in range(len(STATES)):
        ours = told_by(telemetry, row)
        expected = {
            "GPSLatitude": [ours["lat"]],
            "GPSLongitude": [ours["lon"]],
            "GPSAltitude": [ours["altitude"] % 2**16],  # it reads one below the sea as unsigned
            "Elevation": [ours["height"]],
            "FOV": [ours["hfov"], ours["vfov"]],
        }
        for tag, prefix in (("FrameView", ""), ("DroneQuaternion", "aircraft_")):
            yaw, pitch, roll = (ours[prefix + name] for name in ("yaw", "pitch", "roll"))
            expected[tag] = quaternion(yaw - 360, pitch, roll)
        for tag, values in expected.items():
            numbers = [float(text) for text in str(theirs[f"Doc{row + 1}:{tag}"]).split()]
            assert numbers == pytest.approx(values, abs=1e-4 if len(values) == 4 else 1e-9), tag


def test_the_track_gives_subtitles_their_angles_and_they_give_it_the_lens(tmp_path):
    entry = (
        "1\n00:00:00,000 --> 00:00:01,000\n[focal_len: 24.00] [latitude: -33.9] [longitude: 151.2]"
    )
    (tmp_path / "a.SRT").write_text(entry + "\n")
    telemetry = read_telemetry(write_djmd(tmp_path / "a.MP4"))
    assert told_by(telemetry, 4) == pytest.approx({**STATES[4], "focal_35mm": 24})


def test_a_gimbal_that_reports_nothing_is_not_looking_north(tmp_path):
    silent = [{**state, "yaw": 0, "pitch": 0} for state in STATES]
    assert not read_telemetry(write_djmd(tmp_path / "a.MP4", states=silent)).tells("pitch")


def test_large_files_are_never_held_in_memory(tmp_path):
    frames = b"".join(transport_packets([(*VIDEO, 100.0, bytes(60_000))] * 16))
    with (tmp_path / "a.ts").open("wb") as file:
        for packet in stream():
            file.write(packet + frames * 3 * (packet[2] == 1))
    write_djmd(tmp_path / "b.mp4", gap=5 * 2**30)
    tracemalloc.start()
    counts = [len(read_telemetry(tmp_path / name)) for name in ("a.ts", "b.mp4")]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert counts == [20, 5]
    assert peak < 20e6 < (tmp_path / "a.ts").stat().st_size / 2


def test_a_recording_that_was_cut_short_says_so(tmp_path):
    path = write_djmd(tmp_path / "a.mp4")
    path.write_bytes(path.read_bytes()[:200])
    with pytest.raises(GroundpinError, match=r"a\.mp4 has no index"):
        read_telemetry(path)


@needs_ffmpeg
@pytest.mark.parametrize(("suffix", "codec"), [(".mp4", "mov_text"), (".mkv", "srt")])
def test_a_subtitle_track(tmp_path, sample, suffix, codec):
    subtitles, video = sample / "video/telemetry.SRT", tmp_path / f"inside{suffix}"
    inputs = ["-i", write_video(tmp_path / "plain.mp4", 181, size=(64, 36)), "-i", subtitles]
    subprocess.run(
        ["ffmpeg", "-v", "error", *inputs, "-c", "copy", "-c:s", codec, video], check=True
    )
    inside, beside = read_telemetry(video), read_telemetry(subtitles)
    assert inside.time_s == pytest.approx(beside.time_s, abs=1e-3)
    assert told_by(inside, 100) == told_by(beside, 100)
    assert inside.clock == beside.clock


@needs_ffmpeg
@pytest.mark.parametrize(("suffix", "codec"), [(".mov", "mov_text"), (".mkv", "srt")])
def test_the_track_of_telemetry_is_found_among_captions_and_keeps_to_the_pictures(
    tmp_path, sample, suffix, codec
):
    """The sound starts 2 s before the pictures and their subtitles."""
    subtitles, captions = sample / "video/telemetry.SRT", tmp_path / "captions.srt"
    captions.write_text("1\n00:00:00,000 --> 00:00:05,000\nThe north field\n\n")
    late = ("-itsoffset", 2, "-i")
    inputs = [*late, write_video(tmp_path / "plain.mp4", 30, size=(64, 36)), "-i", captions]
    inputs += [*late, subtitles, "-f", "lavfi", "-i", "sine=d=3"]
    streams = [word for number in range(4) for word in ("-map", number)]
    codecs = ["-c:v", "copy", "-c:s", codec, "-c:a", "pcm_s16le"]
    video = ffmpeg(*inputs, *streams, *codecs, tmp_path / f"inside{suffix}")
    inside, beside = read_telemetry(video), read_telemetry(subtitles)
    assert inside.time_s == pytest.approx(beside.time_s, abs=2e-3)
    assert told_by(inside, 100) == told_by(beside, 100)


@needs_ffmpeg
def test_a_capture_starts_at_the_first_frame_that_can_be_decoded(tmp_path):
    """Its key frames are not flagged in the packets' headers, as many encoders leave them."""
    plain = write_video(tmp_path / "plain.mp4", 20, "10", (64, 36))
    coding = ["-c:v", "libx264", "-g", 5, "-bf", 0, "-sc_threshold", 0, "-x264opts", "aud=1"]
    coded = ffmpeg("-i", plain, *coding, tmp_path / "a.h264").read_bytes()
    frames = [b"\0\0\0\1\x09" + frame for frame in coded.split(b"\0\0\0\1\x09")[1:]]
    units = []
    for time, frame, packet in list(zip(TIMES, frames, packets()))[2:]:
        units += [(*VIDEO, 100 + time, frame), (*DATA, 100 + time, packet)]
    tables = ffmpeg("-i", plain, *coding, tmp_path / "tables.ts").read_bytes()[: 3 * 188]
    telemetry = read(tmp_path, [tables, *transport_packets(units)])
    assert telemetry.time_s == pytest.approx(TIMES[2:] - 0.5, abs=1e-4)
    assert read_clip(tmp_path / "a.ts").frame_count == 15


@needs_ffmpeg
def test_a_video_and_the_packets_beside_it_find_each_other(tmp_path):
    (tmp_path / "a.klv").write_bytes(b"".join(packets()))
    write_video(tmp_path / "a.mp4", 20, "10", (64, 36))
    for name in ("a.klv", "a.mp4"):
        (row,) = track(tmp_path / name, {"frame": [11], "u": [32], "v": [18]})
        assert (row["time_s"], row["range_m"]) == pytest.approx((1, 1414.2), rel=1e-3)


def write_fragmented(folder, subtitles, flags):
    """H.264 whose frames are decoded out of order, in fragments of a second."""
    inputs = ["-i", write_video(folder / "plain.mp4", 181, size=(64, 36)), "-i", subtitles]
    codecs = ["-c:v", "libx264", "-g", "15", "-c:s", "mov_text", "-movflags", flags]
    subprocess.run(["ffmpeg", "-v", "error", *inputs, *codecs, folder / "a.mp4"], check=True)
    return folder / "a.mp4"


@needs_ffmpeg
@pytest.mark.parametrize(
    "flags",
    [
        "frag_keyframe",
        "frag_keyframe+empty_moov",
        "frag_keyframe+empty_moov+omit_tfhd_offset",
        "frag_keyframe+delay_moov+default_base_moof+separate_moof",
        "frag_keyframe+cmaf",
    ],
)
def test_a_fragmented_mp4_is_read_as_far_as_it_goes(tmp_path, sample, flags):
    beside = read_telemetry(sample / "video/telemetry.SRT")
    video = write_fragmented(tmp_path, sample / "video/telemetry.SRT", flags)
    inside, clip = read_telemetry(video), read_clip(video)
    assert (clip.size, clip.fps, clip.frame_count) == ((64, 36), 15, 181)
    assert inside.time_s[1:] == pytest.approx(beside.time_s[1:], abs=2e-3)
    assert inside["lat"].tolist() == beside["lat"].tolist()
    video.write_bytes(video.read_bytes()[: video.stat().st_size // 2])
    cut = read_telemetry(video)
    assert 60 < len(cut) < 120 and 60 < read_clip(video).frame_count < 120
    assert cut["lat"].tolist() == beside["lat"][: len(cut)].tolist()


@needs_ffmpeg
def test_damaged_fragments_give_a_result_or_a_message(tmp_path, sample):
    video = write_fragmented(tmp_path, sample / "video/telemetry.SRT", "frag_keyframe+empty_moov")
    data = video.read_bytes()
    second, third = [found.start() - 4 for found in re.finditer(b"moof", data)][1:3]
    index = data.index(b"mdat", second)
    read = 0
    for copy in damaged_containers(data[second:index], 100, seed=5):
        video.write_bytes(data[:second] + copy + data[index:third])
        with contextlib.suppress(GroundpinError):
            read += len(read_telemetry(video)) >= 10
    assert read > 90


@pytest.mark.parametrize(
    ("name", "data"),
    [
        ("a.ts", b"".join(stream())),
        ("a.klv", b"".join(packets())),
        ("a.mp4", b"".join(mp4_with_track(djmd_samples("Air3", STATES)))),
        ("a.mp4", parrot_file(STATES)),
    ],
    ids=["ts", "klv", "djmd", "parrot"],
)
def test_damage_gives_a_result_or_a_message(tmp_path, name, data):
    counts = []
    for copy in damaged_containers(data, 120, seed=3):
        (tmp_path / name).write_bytes(copy)
        with contextlib.suppress(GroundpinError):
            rows = list(track(tmp_path / name))
            counts.append(len(rows))
            if name != "a.mp4":  # a checksum guards these
                assert all(47.899 < row["lat"] < 47.903 for row in rows)
    assert len(counts) > 30


def damaged_containers(data, count, seed):
    """Half have bytes added or lost. In the others, bytes are overwritten where they stand."""
    yield from damaged_copies(data, count // 2, seed)
    random = np.random.default_rng(seed)
    for _ in range(count // 2):
        copy = np.frombuffer(data, np.uint8).copy()
        where = random.integers(len(copy), size=random.integers(1, 6))
        copy[where] = random.choice([0, 1, 0x7F, 0x80, 0xFF, random.integers(256)], len(where))
        yield copy.tobytes()
