"""From a video and its telemetry to an aligned path, or to the reasons why there is none."""

from __future__ import annotations

import math
import tempfile
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ...alignment.observations import WORKING_PIXELS, ControlPoints, Exposure, Ties, positions
from ...alignment.orientation import Orientation, orient
from ...errors import GroundpinError
from ...geometry.attitude import rotation_from_angles
from ...geometry.geodesy import offsets_from_places
from ...messages import Message
from ...progress import Progress, stage
from ...readers.orthophoto import Orthophoto
from ...readers.video import Clip, decode_frames
from ...settings import Settings
from ..aligned_path import AlignedPath
from ..logged_path import LoggedPath
from .clock import ClockOffset, clock_offset
from .control import KnownPoints, about_control, joined_control, matched_to, offsets_m
from .exposures import LoggedFrames, Start
from .findings import findings, usable_key_frames
from .initial_poses import initial_poses
from .key_frames import ArrayFile, KeyFrames, find_key_frames
from .parts import cross_faded, parts_of
from .path import path_through

_MOST_FPS = 31.0
_MOST_MISS, _MOST_RELIEF = 3.0, 5.0  # times the median
_LEAST_LINKED = 0.8  # with fewer links than this, the key frames are matched as photos are
#: How far apart the clocks usually are: of subtitles, and of a log that is placed by its flag.
_SIGMA_SUBTITLES_S, _SIGMA_LOG_S = 0.25, 1.0


@dataclass(frozen=True, eq=False)
class Footage:
    video: Path
    clip: Clip
    known: KnownPoints | None = None
    orthophoto: Orthophoto | None = None
    reference_accuracy_m: float | None = None

    @property
    def every(self) -> int:
        """One in so many frames is followed."""
        return math.ceil(self.clip.fps / _MOST_FPS)

    @property
    def step_s(self) -> float:
        return self.every / self.clip.fps

    @property
    def working_size(self) -> tuple[int, int]:
        width, height = self.clip.size
        scale = min(math.sqrt(WORKING_PIXELS / (width * height)), 1.0)
        return int(width * scale), int(height * scale)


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
    """The usable key frames' poses, the best-known clock offset, and one message of each kind.

    Known points hold only what is adjusted with them, and photos are tied across their strips, so
    neither is cut into parts.
    """
    is_cut = frames.is_followed and not footage.known
    parts = parts_of(len(chosen)) if is_cut else [slice(0, len(chosen))]
    exposures: dict[int, Exposure] = {}
    clocks = []
    said: dict[str, str] = {}
    for number, rows in enumerate(parts):
        wider = slice(parts[max(number - 1, 0)].start, parts[min(number + 1, len(parts) - 1)].stop)
        # A hover, or a straight line, may be settled by what the drone did before or after it.
        for tried in (rows, wider) if wider != rows else (rows,):
            own = replace(frames, times_s=frames.times_s[tried])
            part = stage(progress, number / len(parts), (number + 1) / len(parts))
            fitted, clock, messages = _KeyFrameBlock(footage, keys, chosen[tried], own).poses(part)
            if len(fitted) > len(own.times_s) / 2:
                break
        wanted = set(chosen[rows].tolist())
        exposures = cross_faded(exposures, {key: fitted[key] for key in wanted & fitted.keys()})
        clocks.append(clock)
        for message in messages:
            said.setdefault(getattr(message, "template", message) if is_cut else message, message)
    return exposures, min(clocks, key=lambda clock: clock.sigma_s), list(said.values())


def _key_frames(footage: Footage, store: ArrayFile, progress: Progress) -> KeyFrames:
    decoded = decode_frames(
        footage.video, footage.clip.fps, footage.working_size, every=footage.every
    )

    def images() -> Iterator[np.ndarray]:
        for count, image in enumerate(decoded):
            progress(min(count * footage.every / footage.clip.frame_count, 1.0))
            yield image

    wanted = set((footage.known.points.photos // footage.every).tolist()) if footage.known else ()
    with closing(decoded):
        keys = find_key_frames(images(), footage.step_s, wanted, store)
    if not keys.count:
        raise GroundpinError(
            "ffmpeg could decode no frame of {video}. Copy it again, or install a newer ffmpeg.",
            video=footage.video.name,
        )
    return keys


def _without_slipped(ties: Ties, found: Orientation) -> Ties:
    """Less every tie of a corner that missed by much: it was on a car, or on an edge of a roof.

    Following is so exact that such a corner stands out while it is still well within a pixel. A car
    that drives the way the camera flies does not miss, but seems to lie far off the ground.
    """
    fitted = found.fit.ties
    misses_px = found.fit.misses_px
    if not len(fitted):
        return ties
    slipped = misses_px > _MOST_MISS * np.median(misses_px)
    reliefs = np.abs(found.fit.reliefs)
    if np.isfinite(reliefs).any():
        slipped |= reliefs > _MOST_RELIEF * np.nanmedian(reliefs)
    return ties.take(~np.isin(ties.pixels[:, 0] @ (1, 1j), fitted.pixels[slipped, 0] @ (1, 1j)))


class _KeyFrameBlock:
    """The `chosen` key frames, which have a position, on their way through the adjustment."""

    def __init__(
        self, footage: Footage, keys: KeyFrames, chosen: np.ndarray, frames: LoggedFrames
    ) -> None:
        self.messages: list[str] = []
        self.clock = ClockOffset(0.0, 0.0)
        self._footage = footage
        self._keys = keys
        self._chosen = chosen
        self._frames = frames

    def poses(self, progress: Progress) -> tuple[dict[int, Exposure], ClockOffset, list[str]]:
        """Of those that are usable, by their number among all key frames."""
        found = self._oriented(progress)
        usable, reasons = usable_key_frames(found, self._frames)
        fitted = {int(self._chosen[at]): self._widened(found, at) for at in np.flatnonzero(usable)}
        return fitted, self.clock, [*reasons, *self.messages]

    def _oriented(self, progress: Progress) -> Orientation:
        fit = self._followed if self._frames.is_followed else self._matched
        start, ties, found = fit(stage(progress, 0.0, 0.65))
        control = self._control(found, stage(progress, 0.65, 0.85))
        if len(control):
            start = self._turned_onto(start, found, control)
            found = self._fitted(start, ties, control, stage(progress, 0.85, 1.0))
            self._report_control(found)
        return found

    def _matched(self, progress: Progress) -> tuple[Start, Ties, Orientation]:
        """Photos that were joined into a video are fitted just as `align` fits them."""
        start = self._frames.start(None)
        found = self._fitted(start, None, None, progress)
        if found.aligned.any():
            start = self._frames.restart(start, found.exposures, found.aligned)
        return start, Ties.joined([found.fit.ties, found.checks]), found

    def _followed(self, progress: Progress) -> tuple[Start, Ties, Orientation]:
        """A first fit finds the clock offset and the lens, and a second starts from those."""
        ties = self._keys.ties(self._chosen)
        start = self._followed_start()
        found = self._fitted(start, ties, None, stage(progress, 0.0, 0.6))
        if found.aligned.any():
            start = self._frames.restart(start, found.exposures, found.aligned)
            ties = _without_slipped(ties, found)
            self._set_clock(found)
            start = replace(start, clock_offset_s=self.clock.seconds)
            found = self._fitted(start, ties, None, stage(progress, 0.6, 1.0))
        return start, ties, found

    def _widened(self, found: Orientation, at: int) -> Exposure:
        """What the clocks may still differ by moves the whole video along its track."""
        exposure = found.exposures[at]
        if found.anchored[at]:
            return exposure
        velocity = self._frames.logged.velocities_at(self._frames.times_s[[at]])[0, :2]
        shift_m = np.linalg.norm(velocity) * self.clock.sigma_s
        position_m = float(np.hypot(exposure.sigmas.position_m, shift_m))
        return replace(exposure, sigmas=replace(exposure.sigmas, position_m=position_m))

    def _fitted(
        self, start: Start, ties: Ties | None, control: ControlPoints | None, progress: Progress
    ) -> Orientation:
        return orient(self._frames.exposures(start), self._read, progress, control, ties=ties)

    def _read(self, at: int, factor: int) -> np.ndarray:
        image = self._keys.store.get(self._keys.frames[self._chosen[at]].image)
        height, width = (side // factor for side in image.shape)
        blocks = image[: height * factor, : width * factor].reshape(height, factor, width, factor)
        return blocks.mean(axis=(1, 3), dtype=np.float32)

    def _followed_start(self) -> Start:
        homographies = np.full((len(self._chosen) - 1, 3, 3), np.nan)
        for at, (this, following) in enumerate(zip(self._chosen, self._chosen[1:])):
            if following == this + 1 and self._keys.frames[this].leads_on:
                homographies[at] = self._keys.frames[this].onward
        chain = self._frames.chain(homographies, 0.0)
        initial = initial_poses(chain, self._frames.has_focal)
        runs = np.append(0, np.cumsum(~chain.linked))
        self.clock = self._clock_from(self._frames.times_s, initial.track, runs)
        chain = self._frames.chain(homographies, self.clock.seconds)
        return self._frames.start(initial_poses(chain, self._frames.has_focal), self.clock.seconds)

    def _set_clock(self, found: Orientation) -> None:
        rows = np.flatnonzero(found.aligned)
        places = positions([found.exposures[at] for at in rows])
        track = offsets_from_places(self._frames.origin, places) @ (1, 1j, 0)
        self.clock = self._clock_from(self._frames.times_s[rows], track, found.groups[rows])

    def _clock_from(
        self, times_s: np.ndarray, track: np.ndarray, groups: np.ndarray
    ) -> ClockOffset:
        sigma_s = _SIGMA_LOG_S if self._frames.logged.telemetry.is_log else _SIGMA_SUBTITLES_S
        return clock_offset(times_s, track, groups, self._frames.track_at, sigma_s)

    def _control(self, found: Orientation, progress: Progress) -> ControlPoints:
        footage = self._footage
        control = ControlPoints.none()
        if footage.known:
            points = footage.known.points
            numbers = np.array([self._keys.frames[at].frame for at in self._chosen])
            rows = np.minimum(
                np.searchsorted(numbers, points.photos // footage.every), len(numbers) - 1
            )
            control = replace(points, photos=rows, pixels=points.pixels * self._frames.size)
            control = control.take(numbers[rows] == points.photos // footage.every)
        if footage.orthophoto:
            matches, said = matched_to(
                footage.orthophoto,
                footage.reference_accuracy_m,
                found.exposures,
                found.groups,
                self._read,
                self._frames.settings.max_range,
                progress,
            )
            control = joined_control(control, matches)
            self.messages += said
        return control

    def _turned_onto(self, start: Start, found: Orientation, control: ControlPoints) -> Start:
        """A hovering camera's heading is arbitrary until now, and may be half a turn out."""
        if self._frames.has_yaw:
            return start
        seen, known = offsets_m(found.exposures, control)
        turns = np.zeros(len(found.groups), dtype=complex)
        np.add.at(turns, found.groups[control.photos], np.nan_to_num(known * seen.conj()))
        degrees = np.where(found.determined, 0.0, np.degrees(np.angle(turns[found.groups])))
        fitted = np.array([exposure.camera.rotation for exposure in found.exposures])
        return replace(start, rotations=rotation_from_angles(degrees, 0, 0) @ fitted)

    def _report_control(self, found: Orientation) -> None:
        used = found.fit.control
        sources = ((self._footage.known, False), (self._footage.orthophoto, True))
        for source, is_matched in sources:
            if source and (own := used.matched == is_matched).any():
                self.messages.append(about_control(source.name, found.exposures, used.take(own)))
        if self._footage.known:
            count = len(self._footage.known.points)
            if left_out := count - int((~used.matched).sum()):
                text = (
                    "{left_out} of the {count} points of {file} were left out: they disagree with "
                    "the rest, or their frames have no position. Check them."
                )
                name = self._footage.known.name
                self.messages.append(Message(text, left_out=left_out, count=count, file=name))
