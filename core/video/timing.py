"""Where the video lies in its telemetry."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from ..errors import GroundpinError, UsageError
from ..geometry.trajectory import usable_rows, usual_interval_s
from ..messages import Message
from ..notices import Notice, list_in_brief
from ..readers.detections import Detections
from ..readers.telemetry import Telemetry
from ..readers.video import Clip
from .video_setup import VideoSetup

RECORDING_GUESSED = Notice(
    "recording_guessed",
    "More than one of the log's recordings could be this video: {all}. Number {chosen} was taken, "
    "as the nearest in length. If it is another, say which ({@recording}).",
)
RECORDING_SHORT = Notice(
    "recording_short",
    "The video runs for {length:.1f} s, longer than its recording in the log ({all}). Check the "
    "log and the frame rate ({@fps}).",
)
NO_RECORDING = Notice(
    "no_recording",
    "The log marks no recording, so the video is taken to start at its first row. If it starts "
    "later, give the seconds ({@time_offset}).",
)
RATE_DIFFERS = Notice(
    "rate_differs",
    "The telemetry has {logged:.2f} entries a second, and the frame rate is {fps:g}. Unless "
    "frames were left out, poses drift away from their frames. Check the rate ({@fps}).",
)
TIME_FALLS = Notice(
    "time_falls",
    "Time runs backwards in the telemetry. Entries passed over for it: {count:,}. If it "
    "holds several flights or videos, split it.",
)

_UNEVEN = (
    "{file}: the video has lost frames, or its rate varies, so each box has its own frame's time. "
    "If the detector ran on a copy at a steady rate, give that rate ({@fps})."
)
_STEADY_COPY = (
    "{file} counts more frames than the video's {held:,}, whose rate varies. It is taken to be of "
    "a copy at a steady {fps:.5g} a second. If not, give that copy's rate ({@fps})."
)
_STRIDE = (
    "{file} ends at frame {last:,} of the video's {held:,}, as if the detector read one in "
    "{stride}. If it did, give {@vid_stride:{stride}}."
)

_LEAST_FRAMES_A_STRIDE = 20  # fewer divide into the video's by chance
_BATCH = 5000  # numpy takes 150 bytes for the text of each time
_NO_CLOCK = datetime(2000, 1, 1)
_SLACK_S = 2.0  # the log hears of a recording's start and end a little late


@dataclass(frozen=True, eq=False)
class Timing:
    times_s: np.ndarray  # (N,) of the telemetry's entries, from the video's first frame
    clock: datetime  # at that frame
    span_s: tuple[float, float]  # the part of the telemetry that the video can show
    notices: tuple[Notice, ...] = ()
    messages: tuple[str, ...] = ()
    recording: int | None = None  # of a log, from 1

    def moments(self, times_s: np.ndarray) -> np.ndarray:
        """(N,) ISO 8601 texts, to the millisecond. None for a time that is not known."""
        distinct, rows = np.unique(np.nan_to_num(times_s, nan=np.inf), return_inverse=True)
        known = np.abs(distinct) < 1e9
        steps = np.round(1000 * np.where(known, distinct, 0)).astype("timedelta64[ms]")
        moments = np.datetime64(self.clock, "ms") + steps
        texts = np.empty(len(moments), dtype=object)
        for start in range(0, len(moments), _BATCH):
            texts[start : start + _BATCH] = np.datetime_as_string(moments[start : start + _BATCH])
        texts[~known] = None
        return texts[rows]


def timing_from_telemetry(telemetry: Telemetry, setup: VideoSetup) -> Timing:
    length_s, offset_s = setup.length_s, setup.time_offset
    # Subtitles that were joined to a log have found their recording already.
    recording = setup.recording if telemetry.is_log or setup.log is None else None
    times, notices = _own_times(telemetry, setup)
    runs = recordings(telemetry, times, recording)
    listed = _in_words(runs)
    known = times[np.isfinite(times)]
    span = (float(known.min()), float(known.max())) if len(known) else (0.0, 0.0)
    start = 0.0
    messages = []
    if runs and (recording or length_s is not None):
        chosen, doubts = _chosen(runs, (length_s or 0) + offset_s, recording, listed)
        span = runs[chosen]
        start = span[0]
        recording = chosen + 1
        notices += doubts
        text = "{file}: the video is recording {recording} of these: {listed}."
        messages.append(Message(text, file=telemetry.name, recording=recording, listed=listed))
    elif runs:
        messages.append(Message("{file}: recordings {listed}.", file=telemetry.name, listed=listed))
    elif (
        telemetry.is_log and not offset_s and length_s is not None and span[1] > length_s + _SLACK_S
    ):
        notices.append(NO_RECORDING)
    start += offset_s
    clock = telemetry.clock + timedelta(seconds=start) if telemetry.clock else _NO_CLOCK
    span = span[0] - start, span[1] - start
    return Timing(times - start, clock, span, tuple(notices), tuple(messages), recording)


def _in_words(runs: list[tuple[float, float]]) -> str:
    text = "{number} ({start:.1f} to {end:.1f} s)"
    return list_in_brief(
        [Message(text, number=n, start=start, end=end) for n, (start, end) in enumerate(runs, 1)]
    )


NO_RATE = Message("The video's frame rate is needed. Give it ({@fps:29.97}).")


def needs_rate(detections: Detections) -> bool:
    """Whether the boxes have frames, but no times."""
    has_times = detections.times_s is not None and np.isfinite(detections.times_s).any()
    return not has_times and bool(np.isfinite(detections.frames).any())


def times_of_detections(
    detections: Detections, setup: VideoSetup, first_frame: int | None, stride: int
) -> tuple[np.ndarray, list[str]]:
    """(N,) seconds from the video's first frame, and what had to be assumed."""
    if detections.times_s is not None and np.isfinite(detections.times_s).any():
        return detections.times_s, []
    if not np.isfinite(detections.frames).any():
        raise GroundpinError(
            "{detections} does not tell the frames of its boxes. End each image's name with the "
            "number of its frame.",
            detections=detections.name,
        )
    if setup.fps is None:
        raise UsageError(NO_RATE)
    # With a stride, Ultralytics passes over frames before the first that it reads, too.
    count = detections.frames - first_frame_in_force(detections, first_frame) + 1
    frames = count * stride - 1
    messages: list[str] = []
    if first_frame is None and detections.first_frame is None:
        text = "{file}: frames are taken to count from 1. If not, give {@first_frame}."
        messages.append(Message(text, file=detections.name))
    if setup.clip_of_video is None or not setup.has_own_rate:
        return setup.times_of(frames), messages
    times, about = _times_in_clip(detections.name, frames, setup.clip_of_video)
    return times, [*messages, *about]


def _times_in_clip(name: str, frames: np.ndarray, clip: Clip) -> tuple[np.ndarray, list[str]]:
    """A detector counts a video's own frames. ffmpeg saves one as an image for each beat."""
    last = int(np.nanmax(frames)) + 1
    held = clip.frame_count if clip.uneven_s is None else len(clip.uneven_s)
    said: list[str] = []
    stride = held // max(last, 1)
    if 2 <= stride <= last / _LEAST_FRAMES_A_STRIDE and held // stride == last:
        said.append(Message(_STRIDE, file=name, last=last, held=held, stride=stride))
    if clip.uneven_s is None:
        return clip.times_of(frames), said
    if last > held:
        return frames / clip.fps, [Message(_STEADY_COPY, file=name, held=held, fps=clip.fps)]
    return clip.times_of(frames), [*said, Message(_UNEVEN, file=name)]


def first_frame_in_force(detections: Detections, given: int | None) -> int:
    first = detections.first_frame if given is None else given
    return 1 if first is None else first


def _own_times(telemetry: Telemetry, setup: VideoSetup) -> tuple[np.ndarray, list[Notice]]:
    times = telemetry.time_s
    fps = setup.fps
    notices = []
    if telemetry.frames is not None and fps:
        times = setup.times_of(telemetry.frames)
    elif fps and (logged := telemetry.fps):
        # A whole multiple is a detector that ran on every second or third frame.
        slip = abs(logged / fps - max(round(logged / fps), 1))
        if slip > 5e-4 + 0.05 / np.ptp(times):
            notices.append(RATE_DIFFERS.fill(logged=logged, fps=fps))
    known = times[np.isfinite(times)]
    fallen = int((known < np.maximum.accumulate(known) - 1).sum())
    if fallen:
        notices.append(TIME_FALLS.fill(count=fallen))
    return times, notices


def recordings(
    telemetry: Telemetry, times: np.ndarray, asked: int | None
) -> list[tuple[float, float]]:
    """The start and the end of each that a log marks. One that was asked for must be there."""
    runs = _runs(times, telemetry.recording) if telemetry.is_log else []
    if asked is not None and asked > max(len(runs), 1):
        listed = Message("these recordings: {listed}", listed=_in_words(runs))
        raise UsageError(
            "{@recording} cannot be {recording}: {file} marks {marked}.",
            recording=asked,
            file=telemetry.name,
            marked=listed if runs else "no recordings",
        )
    return runs


def _runs(times: np.ndarray, flags: np.ndarray | None) -> list[tuple[float, float]]:
    if flags is None:
        return []
    rows = usable_rows(times, times)
    edges = np.flatnonzero(np.diff(flags[rows], prepend=False, append=False))
    moments = np.append(times[rows], times[rows[-1:]] + np.nan_to_num(usual_interval_s(times)))
    return [(start, end) for start, end in moments[edges].reshape(-1, 2).tolist()]


def _chosen(
    runs: list[tuple[float, float]], length_s: float, recording: int | None, listed: str
) -> tuple[int, list[Notice]]:
    spare = np.array([end - start - length_s for start, end in runs])
    fitting = np.flatnonzero(spare >= -_SLACK_S)
    nearest = fitting[np.argmin(np.abs(spare[fitting]))] if len(fitting) else np.argmax(spare)
    chosen = int(nearest) if recording is None else recording - 1
    if chosen not in fitting:
        return chosen, [RECORDING_SHORT.fill(length=length_s, all=listed)]
    # The detections may end long before the video does, so only a close match is proof.
    matches = np.flatnonzero(np.abs(spare) <= _SLACK_S).tolist()
    sure = recording is not None or len(fitting) == 1 or matches == [chosen]
    return chosen, [] if sure else [RECORDING_GUESSED.fill(all=listed, chosen=chosen + 1)]
