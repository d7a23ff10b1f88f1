"""From a video's files to a recording."""

from __future__ import annotations

from contextlib import closing
from dataclasses import replace

import numpy as np

from ..errors import GroundpinError
from ..messages import Message
from ..progress import Progress, silent
from ..readers.telemetry import NoTelemetry, Telemetry, read_telemetry
from ..readers.telemetry.clock import earlier
from ..readers.video import Clip, decode_frames, read_clip
from ..settings import DEFAULTS, Settings
from .attitudes import attitudes_from_telemetry
from .heights import heights_from_telemetry
from .joining import joined_to_log
from .lenses import lenses_from_telemetry
from .logged_path import LoggedPath
from .pictures.choice import from_pictures
from .pictures.key_frames import PHOTOS_APART_S, starts_with_photos
from .recording import Recording
from .timing import timing_from_telemetry
from .video_setup import VideoSetup

#: Stands for a size that nothing tells, which the flight path alone does not need.
ANY_SIZE = (1, 1)

_GLANCE = (320, 240)
_LEAST_DEPRESSION_DEG = 3.0
_REACH_FACTOR = 3.0
_SAME_LENGTH_S = 2.5
_MOST_M = 200_000.0


def read_footage(setup: VideoSetup) -> Clip | None:
    """A video that was not asked for may be unreadable: its telemetry serves without it."""
    try:
        return read_clip(setup.footage) if setup.footage else None
    except GroundpinError:
        if setup.video:
            raise
        return None


def about_unread_footage(setup: VideoSetup) -> list[str]:
    """Why the video did not tell its size and rate."""
    try:
        if setup.footage:
            read_clip(setup.footage)
    except GroundpinError as error:
        return [Message("The video could tell its size and rate. {why}", why=error)]
    return []


def with_clip(setup: VideoSetup, clip: Clip | None) -> VideoSetup:
    """The size and the rate default to the video's. One that was given also tells its length."""
    if clip is None:
        return setup
    is_given = setup.video is not None or setup.footage == setup.telemetry
    return replace(
        setup,
        size=setup.size or clip.size,
        fps=setup.fps or clip.fps,
        length_s=clip.length_s if is_given else setup.length_s,
        clip_of_video=clip,
        has_own_rate=setup.has_own_rate or setup.fps is None,
    )


def open_telemetry(setup: VideoSetup) -> Telemetry:
    """Subtitles and a flight log are joined, whichever of the two is the `telemetry`."""
    if setup.log is not None:
        return _with_log(setup, read_telemetry(setup.log))
    telemetry = _from_first_frame(_with_positions(read_telemetry(setup.telemetry)), setup)
    is_placed_by_hand = setup.recording is not None or setup.time_offset != 0
    if setup.video is None or not telemetry.is_log or is_placed_by_hand:
        return telemetry
    try:
        subtitles = _with_positions(read_telemetry(setup.video))
    except GroundpinError:
        return telemetry
    return joined_to_log(_from_first_frame(subtitles, setup), telemetry)


def _with_log(setup: VideoSetup, log: Telemetry) -> Telemetry:
    try:
        subtitles = read_telemetry(setup.telemetry)
    except NoTelemetry:
        return _with_positions(log)
    if subtitles.is_log and not log.is_log:
        subtitles, log = log, subtitles
    if not subtitles.tells("lat") and not (subtitles.clock and log.clock):
        text = "{subtitles} has no position or clock to join it to {log} by, and is not used."
        said = Message(text, subtitles=subtitles.name, log=log.name)
        return _with_positions(replace(log, messages=[said, *log.messages]))
    return joined_to_log(_from_first_frame(subtitles, setup), _with_positions(log), setup.recording)


def _from_first_frame(telemetry: Telemetry, setup: VideoSetup) -> Telemetry:
    """In a later file of a split recording, the times may go on from the file before."""
    times = telemetry.time_s[np.isfinite(telemetry.time_s)]
    if telemetry.is_log or setup.time_offset or not len(times) or times[0] <= _SAME_LENGTH_S:
        return telemetry
    clip = read_footage(setup)
    start_s = float(times[0])
    if clip is None or not abs(np.ptp(times) - clip.length_s) <= _SAME_LENGTH_S:
        return telemetry
    text = "{file} begins at {start:.1f} s and is as long as the video, so both start together."
    return replace(
        telemetry,
        time_s=telemetry.time_s - start_s,
        clock=earlier(telemetry.clock, -start_s),
        messages=[*telemetry.messages, Message(text, file=telemetry.name, start=start_s)],
        with_jumps=telemetry.with_jumps and _from_first_frame(telemetry.with_jumps, setup),
    )


def open_recording(
    setup: VideoSetup, telemetry: Telemetry, settings: Settings, progress: Progress = silent
) -> Recording:
    if telemetry.with_jumps is not None and _is_photos(setup):
        # Photos that were joined into a video do jump. Their alignment finds the fixes that lie.
        as_read = open_recording(setup, telemetry.with_jumps, settings, progress)
        if as_read.aligned:
            return as_read
    if settings.altitude == "relative" and not telemetry.tells("height"):
        # Some aircraft write their height above take-off under the name of an altitude.
        moved = {"height": telemetry["altitude"], "altitude": np.full(len(telemetry), np.nan)}
        telemetry = replace(telemetry, values={**telemetry.values, **moved})
    timing = timing_from_telemetry(telemetry, setup)
    size = setup.size or ANY_SIZE
    logged = LoggedPath(
        telemetry,
        timing.times_s,
        attitudes_from_telemetry(telemetry, settings, setup.gimbal_angles, setup.gimbal_mode),
        heights_from_telemetry(telemetry, settings),
        lenses_from_telemetry(telemetry, settings, size, setup.pixel_aspect),
        size,
    )
    settings = _reaching_the_frame(logged, settings)
    aligned, messages = from_pictures(setup, logged, settings, progress)
    if aligned is None:
        logged = logged.with_course_as_heading(settings)
    return Recording(logged, timing, settings, aligned, messages=tuple(messages))


def _is_photos(setup: VideoSetup) -> bool:
    clip = read_footage(setup)
    if clip is None or setup.footage is None:
        return False
    if 1 / clip.fps >= PHOTOS_APART_S:
        return True
    try:
        with closing(decode_frames(setup.footage, clip.fps, _GLANCE)) as images:
            return starts_with_photos(images, 1 / clip.fps)
    except GroundpinError:
        return False  # the alignment says why


def _reaching_the_frame(logged: LoggedPath, settings: Settings) -> Settings:
    """The default range suits small drones. A stream that tells where it looks may look further."""
    if settings.max_range != DEFAULTS.max_range or not logged.telemetry.tells("ground_elevation"):
        return settings
    depression = np.radians(np.maximum(-logged.attitudes.angles.pitch, _LEAST_DEPRESSION_DEG))
    reach_m = _REACH_FACTOR * np.fmax.reduce(logged.heights.height_m / np.tan(depression))
    return replace(
        settings, max_range=float(np.fmin(np.fmax(reach_m, settings.max_range), _MOST_M))
    )


def _with_positions(telemetry: Telemetry) -> Telemetry:
    if telemetry.tells("lat"):
        return telemetry
    if len(telemetry) > 1:
        cause = Message("has no position: the aircraft had no fix, or does not write one there")
    else:
        cause = Message("holds no telemetry: it is empty or cut short")
    raise GroundpinError(
        "{telemetry} {cause}. Use the aircraft's flight log, as CSV.",
        telemetry=telemetry.name,
        cause=cause,
    )
