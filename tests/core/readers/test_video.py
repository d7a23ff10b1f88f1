import contextlib
import shutil

import numpy as np
import pytest

from groundpin import GroundpinError
from groundpin.core.readers.pixels import read_display
from groundpin.core.readers.video import decode_frames, read_clip, read_frame
from support.video import ffmpeg, frame_number, write_video, write_with_gaps

pytestmark = pytest.mark.skipif(not shutil.which("ffmpeg"), reason="ffmpeg is not installed")


@pytest.mark.parametrize(
    ("rate", "fps", "suffix"),
    [("24000/1001", 24000 / 1001, "MP4"), ("30", 30, "MP4"), ("25", 25, "mkv"), ("4", 4, "ts")],
)
def test_each_frame_is_the_one_asked_for(tmp_path, rate, fps, suffix):
    pytest.importorskip("osgeo")
    video = write_video(tmp_path / f"-a: é.{suffix}", 60, rate, (320, 180))
    clip = read_clip(video)
    assert (clip.size, clip.fps) == ((320, 180), pytest.approx(fps))
    assert round(clip.length_s * fps) == 60
    for frame in (0, 1, 31, 59):
        (tmp_path / "frame.jpg").write_bytes(read_frame(video, frame, clip.fps))
        assert frame_number(read_display(tmp_path / "frame.jpg", clip.size)) == frame
    for first, every in ((0, 1), (50, 3)):
        frames = decode_frames(video, clip.fps, (160, 90), first=first, every=every)
        assert [2 * (frame < 128).mean() * 80 for frame in frames] == pytest.approx(
            range(first, 60, every), abs=0.3
        )
    with pytest.raises(GroundpinError, match="has no frame at"):
        read_frame(video, 90, clip.fps)


def numbers_of(frames):
    return [frame_number(frame) for frame in frames]


@pytest.mark.parametrize("suffix", ["mp4", "mkv", "ts"])
def test_frames_keep_their_times_where_others_were_lost(tmp_path, suffix):
    pytest.importorskip("osgeo")
    kept = [*range(20), *range(30, 50), *range(50, 60, 2)]
    video = write_with_gaps(tmp_path / f"a.{suffix}", kept)
    clip = read_clip(video)
    assert (clip.fps, clip.frame_count) == (10, 59)
    assert clip.times_of(np.arange(len(kept))) == pytest.approx(np.divide(kept, 10))
    held = [max(number for number in kept if number <= beat) for beat in range(59)]
    assert numbers_of(decode_frames(video, 10, (320, 180))) == held
    assert numbers_of(decode_frames(video, 10, (320, 180), first=41, every=2)) == held[41::2]
    for beat, frame in ((19, 19), (22, 30), (35, 35), (53, 54)):
        (tmp_path / "frame.jpg").write_bytes(read_frame(video, beat, 10))
        assert frame_number(read_display(tmp_path / "frame.jpg", clip.size)) == frame
        assert clip.shown_s(beat / 10) == pytest.approx(frame / 10)
    assert clip.shown_s(2.9, backwards=True) == pytest.approx(1.9)


@pytest.mark.parametrize("suffix", ["mov", "mkv"])
def test_time_counts_from_the_first_frame_though_sound_leads_and_outlasts_it(tmp_path, suffix):
    plain = write_video(tmp_path / "plain.mp4", 30, "10", (320, 180))
    inputs = ["-itsoffset", 1.5, "-i", plain, "-f", "lavfi", "-i", "sine=d=9"]
    video = ffmpeg(*inputs, "-c:v", "copy", "-c:a", "pcm_s16le", tmp_path / f"a.{suffix}")
    assert read_clip(video).frame_count == 30
    assert numbers_of(decode_frames(video, 10, (320, 180), first=25)) == [25, 26, 27, 28, 29]


@pytest.mark.parametrize("suffix", ["mp4", "avi"])
def test_frames_that_are_stored_after_a_later_key_frame(tmp_path, suffix):
    """AVI does not say when they are shown, and claims twice the rate."""
    plain = write_video(tmp_path / "plain.mp4", 60, "10", (320, 180))
    groups = "open-gop=1:keyint=30:scenecut=0:b-adapt=0:bframes=3"
    coded = ffmpeg("-i", plain, "-c:v", "libx264", "-x264opts", groups, tmp_path / "coded.mp4")
    video = ffmpeg("-i", coded, "-c", "copy", tmp_path / f"a.{suffix}")
    assert (read_clip(video).fps, read_clip(video).frame_count) == (10, 60)
    for first in (29, 30):
        assert numbers_of(decode_frames(video, 10, (320, 180), first=first))[0] == first


def test_a_video_that_was_trimmed_without_encoding_starts_at_the_cut(tmp_path):
    whole = write_with_gaps(tmp_path / "a.mp4", range(40))
    video = ffmpeg("-ss", 1.7, "-i", whole, "-c", "copy", tmp_path / "b.mp4")
    clip = read_clip(video)
    assert (clip.fps, clip.frame_count, clip.uneven_s) == (10, 23, None)
    assert numbers_of(decode_frames(video, 10, (320, 180), first=20)) == [37, 38, 39]


def test_the_two_fields_of_an_interlaced_frame_are_one(real_data):
    clip = read_clip(real_data / "video/klv/real_0104_a.ts")
    assert (clip.frame_count, clip.uneven_s) == (48, None)


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_damaged_index_gives_a_clip_or_a_message(tmp_path, monkeypatch):
    data = np.fromfile(write_with_gaps(tmp_path / "a.mp4", [*range(9), *range(15, 30)]), np.uint8)
    index = data.tobytes().index(b"moov")
    monkeypatch.setattr(shutil, "which", lambda *_, **__: None)
    random, read = np.random.default_rng(2), 0
    for number in range(300):
        copy = data.copy()
        copy[random.integers(index, len(data), 4)] = random.choice([0, 1, 0x7F, 0x80, 0xFF], 4)
        copy.tofile(path := tmp_path / f"{number}.mp4")
        with contextlib.suppress(GroundpinError):
            clip = read_clip(path)
            assert clip.fps > 0 and np.isfinite(clip.times_of(np.arange(30))).all()
            read += clip.frame_count == 30
    assert read > 100


def test_a_list_of_other_files_is_not_a_video(tmp_path):
    write_video(tmp_path / "other.mp4", 3, size=(64, 36))
    (tmp_path / "a.mp4").write_text("ffconcat version 1.0\nfile other.mp4\nduration 0.2\n")
    with pytest.raises(GroundpinError, match="not a video"):
        read_clip(tmp_path / "a.mp4")
