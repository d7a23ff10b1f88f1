"""From a video and its telemetry to an aligned path, or to the reasons why there is none."""

from __future__ import annotations

import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import replace

import numpy as np

from ...alignment.observations import Exposure
from ...errors import GroundpinError
from ...messages import Message
from ...parallel import release_freed_memory
from ...progress import Progress, stage
from ...readers.video import decode_frames
from ...settings import Settings
from ..aligned_path import AlignedPath
from ..logged_path import LoggedPath
from .clock import ClockOffset
from .control import about_control
from .exposures import LoggedFrames
from .findings import about_unchecked_clock, findings
from .footage import Footage
from .key_frame_block import FittedPart, KeyFrameBlock
from .key_frames import ArrayFile, KeyFrames, find_key_frames
from .parts import cross_faded, outwards_from, parts_of
from .path import path_through

_LEAST_LINKED = 0.8  # with fewer links than this, the key frames are matched as photos are


def align_video(
    footage: Footage, logged: LoggedPath, settings: Settings, progress: Progress
) -> tuple[AlignedPath | None, list[str]]:
    with tempfile.TemporaryFile(prefix="groundpin-") as file:
        keys = _key_frames(footage, ArrayFile(file), stage(progress, 0.0, 0.6))
        times_s = np.array([key.frame for key in keys.frames]) * footage.step_s
        places = logged.places_at(times_s)
        chosen = np.flatnonzero(np.isfinite(places.lat + places.elevation))
        if not len(chosen):
            text = (
                "{video} lies outside its telemetry, so it cannot be aligned. Check {@time_offset}."
            )
            return None, [Message(text, video=footage.video.name)]
        frames = LoggedFrames(
            logged,
            settings,
            times_s[chosen],
            footage.working_size,
            keys.linked_share >= _LEAST_LINKED,
        )
        exposures, clock, said = _adjusted(
            footage, keys, chosen, frames, stage(progress, 0.6, 0.95)
        )
        if not exposures:
            return None, said
        path = path_through(
            keys, exposures, frames, footage.step_s, clock.seconds, stage(progress, 0.95, 1.0)
        )
    return path, [*findings(path, keys.count, len(exposures), clock), *said]


def _adjusted(
    footage: Footage, keys: KeyFrames, chosen: np.ndarray, frames: LoggedFrames, progress: Progress
) -> tuple[dict[int, Exposure], ClockOffset, list[str]]:
    """The usable key frames' poses, the best-known clock offset, and one message of each kind."""
    parts = parts_of(len(chosen), frames.is_followed)
    numbers = np.array([keys.frames[at].frame for at in chosen])
    has_points = [bool(np.isin(numbers[rows], footage.known_frames).any()) for rows in parts]
    fitted: dict[int, FittedPart] = {}

    def neighbour_of(number: int) -> FittedPart | None:
        beside = (fitted[other] for other in (number - 1, number + 1) if other in fitted)
        settled = (part for part in beside if part.is_settled)
        return max(settled, key=lambda part: part.is_anchored, default=None)

    def fit(number: int, progress: Progress) -> None:
        rows = parts[number]
        known = _measured_clock(fitted.values())
        own = replace(frames, times_s=frames.times_s[rows], is_first=number == 0, known_clock=known)
        block = KeyFrameBlock(footage, keys, chosen[rows], own)
        fitted[number] = block.fitted(neighbour_of(number), progress)
        release_freed_memory()

    had_neighbour = {}
    for count, number in enumerate(outwards_from(has_points)):
        had_neighbour[number] = neighbour_of(number) is not None
        fit(number, stage(progress, count / len(parts), (count + 1) / len(parts)))
    # A hover may be settled by what the drone did after it, and so may a steady line's clock.
    for number in (*reversed(range(len(parts))), *range(len(parts))):
        part = fitted[number]
        gains_clock = part.is_settled and part.lacks_clock and _measured_clock(fitted.values())
        if gains_clock or (not (part.is_settled or had_neighbour[number]) and neighbour_of(number)):
            had_neighbour[number] = True
            fit(number, stage(progress, 1.0, 1.0))
    return _joined(footage, [fitted[number] for number in range(len(parts))])


def _measured_clock(parts: Iterable[FittedPart]) -> ClockOffset | None:
    clocks = (part.clock for part in parts if part.is_settled and part.clock.is_measured)
    return min(clocks, key=lambda clock: clock.sigma_s, default=None)


def _joined(
    footage: Footage, parts: Sequence[FittedPart]
) -> tuple[dict[int, Exposure], ClockOffset, list[str]]:
    exposures: dict[int, Exposure] = {}
    said: dict[str, str] = {}
    for part in parts:
        exposures = cross_faded(exposures, part.exposures)
        for message in part.messages:
            said.setdefault(getattr(message, "template", message), message)
    clock = min((part.clock for part in parts), key=lambda clock: clock.sigma_s)
    about = about_control(footage.known, footage.orthophoto, [part.gaps for part in parts])
    unchecked = [each for part in parts if part.lacks_clock for each in part.exposures.values()]
    return exposures, clock, [*said.values(), *about_unchecked_clock(unchecked), *about]


def _key_frames(footage: Footage, store: ArrayFile, progress: Progress) -> KeyFrames:
    decoded = decode_frames(
        footage.video, footage.clip.fps, footage.working_size, every=footage.every
    )

    def images() -> Iterator[np.ndarray | None]:
        for count, image in enumerate(decoded):
            progress(min(count * footage.every / footage.clip.frame_count, 1.0))
            yield image if footage.has_frame(count) else None

    wanted = set(footage.known_frames.tolist())
    with closing(decoded):
        keys = find_key_frames(images(), footage.step_s, wanted, store)
    if not keys.count:
        raise GroundpinError(
            "ffmpeg could decode no frame of {video}. Copy it again, or install a newer ffmpeg.",
            video=footage.video.name,
        )
    return keys
