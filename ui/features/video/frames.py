"""Frames and stills as the session's sources. All of it may run in a worker thread."""

from __future__ import annotations

import os
import threading
from collections import OrderedDict
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, Callable, TypeVar

import numpy as np
from qgis.PyQt.QtGui import QImage, QImageReader

from ....core.errors import GroundpinError, UsageError
from ....core.geometry.footprint import footprint
from ....core.messages import joined
from ....core.options import setup_from_values
from ....core.progress import Progress, silent
from ....core.project.work import Source
from ....core.readers.telemetry import is_video
from ....core.readers.video import NO_FFMPEG, find_ffmpeg, read_clip, read_frame
from ....core.settings import LENS_SETTINGS, SETTING_OPTIONS, Settings
from ....core.survey.capture import shot_from_capture
from ....core.survey.shot import Shot
from ....core.video.open_recording import open_recording, open_telemetry, read_footage, with_clip
from ....core.video.recording import Recording
from ....core.video.results import BoxSetup, read_boxes
from ....core.video.stills import capture_at
from ....core.video.video_setup import VideoSetup
from ...compat import tr
from ...session.saving import profile_folder
from .form import in_words
from .marks import FrameMarks

KIND = "frame"

_SETTINGS = tuple(option.name for option in SETTING_OPTIONS)
_FILES = ("picture", "telemetry", "log", "dem", "detections", "depth", "reference", "gcps")
_SAME_SHAPE = 0.01
_MOST_KEPT = 6

VideoValues = Mapping[str, Any]  # what the form gives, by option name
T = TypeVar("T")

_kept: OrderedDict[object, Any] = OrderedDict()
_keeping = threading.Lock()


def completed(values: VideoValues) -> dict[str, Any]:
    """With what the video or the still tells of itself."""
    picture = values.get("picture")
    if picture is None:
        return dict(values)
    if is_video(picture):
        if find_ffmpeg() is None:
            raise GroundpinError(joined([NO_FFMPEG, tr("Or open a still from your player.")]))
        clip = read_clip(picture)
        told = {"size": clip.size, "fps": clip.fps, "time": 0.0}
        own = {"picture_size": clip.size, "picture_fps": clip.fps, "length_s": clip.length_s}
    elif "time" not in values:
        raise UsageError("Give the still's time in the video ({@time}), in seconds or as 1:05.2.")
    else:
        image = _still(picture)
        told = {"size": (image.width(), image.height())}
        own = {"picture_size": told["size"], "length_s": values["time"]}
    done = {**told, **values, **own}
    (width, height), (across, down) = done["size"], done["picture_size"]
    if abs(width * down / (height * across) - 1) > _SAME_SHAPE:
        text = tr("{} is {}×{}, which is not the shape of a {}×{} video. Give a whole frame.")
        raise GroundpinError(text.format(picture.name, across, down, width, height))
    return done


def frame_count(values: VideoValues) -> int:
    return max(round(values["length_s"] * values["picture_fps"]), 1)


def source_from_values(values: VideoValues) -> Source:
    """A video's frame is named by its time. A still keeps its name when its time is corrected."""
    path = values["picture"]
    time = values["time"]
    if is_video(path):
        frame = min(round(time * values["picture_fps"]), frame_count(values) - 1)
        time = frame / values["picture_fps"]
        path = Path(f"{path}@{time:.3f}s")
    plain = {
        k: list(v) if isinstance(v, tuple) else v for k, v in values.items() if k not in _FILES
    }
    files = {name: Path(values[name]) for name in _FILES if name in values}
    return Source(path, KIND, files, {**plain, "time": time})


def values_from_source(source: Source) -> dict[str, Any]:
    plain = {k: tuple(v) if isinstance(v, list) else v for k, v in source.values.items()}
    return {**plain, **source.files}


def settings_in_force(values: VideoValues, shared: Settings) -> Settings:
    """The video's own settings over those of its folder, as a photo's own values are."""
    own = {name: values[name] for name in _SETTINGS if name in values}
    if {"dem", "height", "ground_elevation"} & set(own):
        own = {"dem": None, "height": None, "ground_elevation": None, **own}
    if set(LENS_SETTINGS) & set(own) or "focal_px" in own:
        own = {**dict.fromkeys((*LENS_SETTINGS, "focal_px")), **own}
    if "takeoff_elevation" in own:
        own["takeoff_point"] = None
    return replace(shared, **own)


def track_values(values: VideoValues) -> dict[str, Any]:
    """The options of `track`. The picture is aligned if asked, or if the telemetry needs it."""
    if "picture_fps" not in values:
        return dict(values)
    role = "video" if values.get("measure") else "known_video"
    options = {**values, role: values["picture"], "cache": profile_folder() / "video"}
    if values["fps"] == values["picture_fps"]:
        del options["fps"]  # each frame then has its own time
    return options


def recording_from_values(
    values: VideoValues, shared: Settings, progress: Progress = silent
) -> Recording:
    setup = setup_from_values(VideoSetup, track_values(values))
    if "picture_fps" in values:
        fps = values["picture_fps"]
        setup = with_clip(replace(setup, fps=fps, has_own_rate=True), read_footage(setup))
    settings = settings_in_force(values, shared)
    return _remembered(
        (setup, settings, _stamps(values), _stamp(settings.dem)),
        lambda: open_recording(setup, open_telemetry(setup), settings, progress),
    )


def marks_from_values(values: VideoValues, shared: Settings, progress: Progress) -> FrameMarks:
    recording = recording_from_values(values, shared, progress)
    timed = None
    setup = replace(setup_from_values(VideoSetup, track_values(values)), size=recording.size)
    clip = read_footage(setup) if "picture_fps" in values else None
    if "detections" in values:
        box_setup = setup_from_values(BoxSetup, values)
        key = (box_setup, setup.size, setup.fps, clip, _stamp(box_setup.detections))
        timed = _remembered(key, lambda: read_boxes(box_setup, setup, clip, progress)[0])
    return FrameMarks(recording, timed, values["picture_size"], clip)


def footprint_at(recording: Recording, time_s: float) -> np.ndarray | None:
    cameras = recording.cameras_at(np.array([time_s]))
    if recording.lacks or not cameras.known[0]:
        return None
    try:
        return footprint(
            cameras.camera(0), recording.ground_at(time_s), recording.settings.max_range
        ).ring
    except GroundpinError:  # the terrain model is gone, which the paused frame will say
        return None


def shot(source: Source, shared: Settings) -> Shot:
    values = values_from_source(source)
    name = values["picture"].name
    if is_video(values["picture"]):
        name = f"{name} {clock_text(values['time'])}"
    recording = recording_from_values(values, shared)
    time_s = values["time"]
    if "picture_fps" in values:
        with suppress(GroundpinError):  # its pins keep their places when the video is gone
            time_s = read_clip(values["picture"]).shown_s(time_s)
    capture = capture_at(recording, time_s, name, source.path, values["picture_size"])
    made = shot_from_capture(capture, recording.settings.max_range)
    lacks, notices = (
        tuple(replace(each, text=in_words(each.text)) for each in said)
        for said in (made.lacks, made.notices)
    )
    aligned = recording.aligned
    is_aligned = bool(aligned and aligned.includes(np.array([time_s])).all())
    return replace(made, lacks=lacks, notices=notices, is_aligned_frame=is_aligned)


def picture(source: Source) -> QImage:
    values = values_from_source(source)
    path = values["picture"]
    if is_video(path):
        fps = values["picture_fps"]
        image = QImage.fromData(read_frame(path, round(values["time"] * fps), fps))
    else:
        image = _still(path)
    if (image.width(), image.height()) != values["picture_size"]:
        text = tr("{name} has changed size since it was opened. Open it again.")
        raise GroundpinError(text.format(name=path.name))
    return image


def clock_text(seconds: float) -> str:
    minutes, hundredths = divmod(round(seconds * 100), 6000)
    return f"{minutes}:{hundredths / 100:05.2f}"


def _remembered(key: object, make: Callable[[], T]) -> T:
    """So that moving the slider reads nothing again, until a file changes."""
    with _keeping:
        value = _kept.get(key)
    if value is None:
        value = make()
    with _keeping:
        _kept[key] = value
        _kept.move_to_end(key)
        while len(_kept) > _MOST_KEPT:
            _kept.popitem(last=False)
    return value


def _stamps(values: VideoValues) -> tuple[object, ...]:
    return tuple(_stamp(values.get(name)) for name in _FILES)


def _stamp(path: Any) -> tuple[int, int] | None:
    status = os.stat(path) if path and os.path.exists(path) else None
    return status and (status.st_size, status.st_mtime_ns)


def _still(path: Path) -> QImage:
    reader = QImageReader(str(path))
    reader.setDecideFormatFromContent(True)
    if (image := reader.read()).isNull():
        text = tr("{name} cannot be shown: {cause}. Give a video, or a JPEG or PNG still.")
        raise GroundpinError(text.format(name=path.name, cause=reader.errorString().lower()))
    return image
