"""The tables and messages of `track`: for a flight alone, or with its detections."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..errors import GroundpinError, UsageError
from ..geometry.rays import Status
from ..messages import Message, joined
from ..notices import Notice
from ..options import InMemory, setup_from_values
from ..progress import Progress, stage
from ..readers.depth import open_depth
from ..readers.detections import Detections, of_one_clip, read_detections
from ..readers.sheet import renaming_advice
from ..readers.telemetry import Telemetry
from ..readers.video import Clip
from ..records import Table
from ..settings import Settings
from .camera_tables import camera_tables
from .depth import DepthLocator
from .locating import located_on_ground
from .open_recording import (
    ANY_SIZE,
    about_unread_footage,
    open_recording,
    open_telemetry,
    read_footage,
    with_clip,
)
from .outlines import about_outlines, outline_table
from .recording import Recording
from .report import about_rescaling, about_rows, about_telemetry
from .timing import NO_RATE, first_frame_in_force, needs_rate, times_of_detections
from .tracks import track_tables
from .video_setup import VideoSetup

NO_SIZE = Notice("no_size", "The video's size is not known. Give it ({@size:1920x1080}).")


@dataclass(frozen=True)
class BoxSetup:
    """The options of `track` that concern its detections, already checked."""

    detections: Path | InMemory
    first_frame: int | None = None
    vid_stride: int = 1
    box_size: tuple[int, int] | None = None
    box_point: str = "auto"
    outlines: bool = False
    depth: Path | None = None
    depth_scale: float | None = None
    window: float = 1.0
    clip: str | None = None


@dataclass(frozen=True, eq=False)
class TimedBoxes:
    setup: BoxSetup
    boxes: Detections
    times_s: np.ndarray  # (N,) from the video's first frame
    messages: Sequence[str]


class _Incomplete(UsageError):
    """The size or the rate of the video is lacking."""


class TrackOutcome(NamedTuple):
    tables: list[Table]
    messages: list[str]
    found: bool = True


def run_track(values: Mapping[str, Any], settings: Settings, progress: Progress) -> TrackOutcome:
    """`values` are the parsed options of `track`, by name."""
    _check_depth(values)
    setup = setup_from_values(VideoSetup, values)
    telemetry = open_telemetry(setup)
    clip = read_footage(setup)
    timed = None
    if values.get("detections") is None:
        setup = with_clip(setup, clip)
    else:
        box_setup = setup_from_values(BoxSetup, values)
        try:
            timed, setup = read_boxes(box_setup, setup, clip, stage(progress, 0.0, 0.15))
        except _Incomplete as error:  # with all else that will be lacking, to spare another try
            more = [] if clip or box_setup.depth else _log_lacks(setup, telemetry, settings)
            more = [*about_unread_footage(setup), *more]
            raise UsageError(joined([str(error), *more], "\n")) from None
    recording = open_recording(setup, telemetry, settings, stage(progress, 0.15, 0.8))
    rest = stage(progress, 0.8 if recording.aligned else 0.15, 1.0)
    if timed:
        return _tracks_outcome(recording, timed, rest)
    outcome = _flight_outcome(recording, rest)
    if setup.size is None and not recording.messages:
        outcome.messages.extend(about_unread_footage(setup))
    return outcome


def _log_lacks(setup: VideoSetup, telemetry: Telemetry, settings: Settings) -> list[str]:
    try:
        return [notice.text for notice in open_recording(setup, telemetry, settings).lacks]
    except GroundpinError:
        return []


def _check_depth(values: Mapping[str, Any]) -> None:
    if values.get("depth") is None and values.get("depth_scale") is not None:
        raise UsageError("{@depth_scale} is the scale of depth maps. Give their folder ({@depth}).")
    if values.get("depth") is not None and values.get("detections") is None:
        raise UsageError("Depth maps place detections. Give those after the telemetry.")


def read_boxes(
    box_setup: BoxSetup, setup: VideoSetup, clip: Clip | None, progress: Progress
) -> tuple[TimedBoxes, VideoSetup]:
    """The boxes, and the video's setup with what they tell of its size, rate and length."""
    files = [each.name for each in (setup.video, setup.telemetry) if isinstance(each, Path)]
    boxes = of_one_clip(read_detections(box_setup.detections, progress), box_setup.clip, files)
    if not len(boxes):
        raise GroundpinError(
            "{file} has no boxes. Leave it out to get the flight path.", file=boxes.name
        )
    if box_setup.box_size is not None:
        drawn_on = np.array(box_setup.box_size, dtype=float)
        boxes = replace(boxes, sizes=np.where(boxes.sizes == 1, 1.0, drawn_on))
    if setup.video or setup.known_video:
        setup = with_clip(setup, clip)
    setup = replace(setup, size=setup.size or _common_size(boxes), fps=setup.fps or boxes.fps)
    setup = with_clip(setup, clip)
    lacks = [NO_SIZE.text] if setup.size is None else []
    if setup.fps is None and needs_rate(boxes):
        lacks.append(NO_RATE)
    if lacks or setup.size is None:
        raise _Incomplete(joined(lacks, "\n"))
    times, assumed = times_of_detections(boxes, setup, box_setup.first_frame, box_setup.vid_stride)
    length_s = float(np.fmax.reduce(times, initial=setup.length_s or 0))
    messages = [*boxes.messages, *assumed, *about_rescaling(boxes, setup.size)]
    messages += about_outlines(boxes, box_setup.outlines)
    return TimedBoxes(box_setup, boxes, times, messages), replace(setup, length_s=length_s)


def _flight_outcome(recording: Recording, progress: Progress) -> TrackOutcome:
    tables = camera_tables(recording, *recording.timing.span_s, progress)
    lacks = (*recording.lacks, NO_SIZE) if recording.size == ANY_SIZE else recording.lacks
    if lacks:
        said: list[str] = [Message("No footprints. {reason}", reason=each.text) for each in lacks]
        said += _about_unread(recording) if recording.lacks else []
        said += [notice.text for notice in recording.pose_notices]
    else:
        said = [recording.basis(), *(notice.text for notice in recording.notices)]
    return TrackOutcome(tables, about_telemetry(recording, said))


def _tracks_outcome(recording: Recording, timed: TimedBoxes, progress: Progress) -> TrackOutcome:
    setup = timed.setup
    boxes = timed.boxes
    times = timed.times_s
    locating = stage(progress, 0.0, 0.7)
    if setup.depth is None:
        _require(recording, recording.lacks)
        located = located_on_ground(recording, boxes, times, setup.box_point, locating)
        notices = recording.notices
        said = [recording.basis()]
    else:
        locator = DepthLocator(recording, open_depth(setup.depth), setup.depth_scale)
        _require(recording, locator.lacks)
        located = locator.located(boxes, times, setup.box_point, locating)
        _require(recording, locator.lacks)
        recording = locator.with_lenses()
        notices = locator.notices(boxes, first_frame_in_force(boxes, setup.first_frame))
        said = locator.messages()
    if boxes.ignored is not None:
        located.ignore(boxes.ignored)
    tables = track_tables(boxes, times, located, recording, notices, setup.window)
    start_s, end_s = np.clip(np.nanpercentile(times, (0, 100)), *recording.logged.span_s)
    if setup.outlines:
        _require(recording, recording.lacks)
        shapes, more = outline_table(recording, boxes, tables[0], stage(progress, 0.7, 0.75))
        tables = [shapes, *tables]
        said = [*said, *more]
    tables += camera_tables(recording, start_s, end_s, stage(progress, 0.75, 1.0))
    messages = [
        *about_telemetry(recording, [*said, *(notice.text for notice in notices)]),
        *timed.messages,
        *about_rows(located, times, recording),
    ]
    return TrackOutcome(tables, messages, bool((located.status == Status.OK).any()))


def _common_size(boxes: Detections) -> tuple[int, int] | None:
    """The one size that the detections tell, if they do."""
    width, height = boxes.sizes[0]
    is_common = width > 1 and (boxes.sizes == boxes.sizes[0]).all()
    return (int(width), int(height)) if is_common else None


def _about_unread(recording: Recording) -> list[str]:
    unread = recording.telemetry.unread
    return [renaming_advice(unread)] if unread else []


def _require(recording: Recording, lacks: Sequence[Notice]) -> None:
    if lacks:
        said = [*(notice.text for notice in lacks), *_about_unread(recording), *recording.messages]
        name = recording.telemetry.name
        lines = (Message("{file}: {text}", file=name, text=text) for text in said)
        raise GroundpinError(joined(lines, "\n"))
