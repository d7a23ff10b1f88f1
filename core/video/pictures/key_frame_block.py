"""A run of key frames on its way through the bundle adjustment."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...alignment.adjustment.unknowns import LAG
from ...alignment.observations import ControlPoints, Exposure, Ties, positions
from ...alignment.orientation import Orientation, orient
from ...geometry.attitude import rotation_from_angles
from ...progress import Progress, stage
from .clock import ClockOffset
from .control import ControlGaps, carried_control, joined_control, matched_to, offsets_m
from .exposures import LoggedFrames, Start
from .findings import usable_key_frames
from .footage import Footage
from .gimbal import is_on_gimbal, unrolled
from .gps_track import SeenTrack
from .initial_poses import initial_poses
from .key_frames import KeyFrames
from .path import path_through

_MOST_MISS, _MOST_RELIEF = 3.0, 5.0  # times the median
_SURE_YAW_DEG = 3.0
_SIGMA_FIRST_CLOCK_S = 0.25  # what the homographies may leave of the clock offset


@dataclass(frozen=True, eq=False)
class FittedPart:
    exposures: dict[int, Exposure]  # of the usable key frames, by their number among all
    is_settled: bool  # most of them are usable
    is_anchored: bool  # control points hold it, its own or a neighbour's
    clock: ClockOffset
    gaps: ControlGaps
    messages: Sequence[str]

    @property
    def lacks_clock(self) -> bool:
        """Whether its places rest on a clock offset that is only assumed."""
        return not (self.clock.is_measured or self.is_anchored)

    @property
    def yaw_deg(self) -> float:
        """The usual deviation of the heading."""
        return float(np.median([each.sigmas.yaw_deg for each in self.exposures.values()]))


class KeyFrameBlock:
    """The `chosen` key frames, which have a position."""

    def __init__(
        self, footage: Footage, keys: KeyFrames, chosen: np.ndarray, frames: LoggedFrames
    ) -> None:
        self._messages: list[str] = []
        self._footage = footage
        self._keys = keys
        self._chosen = chosen
        self._frames = frames

    def fitted(self, neighbour: FittedPart | None, progress: Progress) -> FittedPart:
        """An overlapping `neighbour` passes on its control, and settles what these cannot."""
        fit = self._followed if self._frames.is_followed else self._matched
        start, ties, found = fit(stage(progress, 0.0, 0.6))
        control = self._control(found, stage(progress, 0.6, 0.8))
        if len(control):
            start = self._turned_onto(start, found, control)
            found = self._fitted(start, ties, control, stage(progress, 0.8, 0.9))
        own = self._part(start, found)
        if not neighbour:
            return own
        stands = own.is_settled and own.yaw_deg < max(_SURE_YAW_DEG, 2 * neighbour.yaw_deg)
        if stands and (own.is_anchored or not neighbour.is_anchored):
            return own
        shared = {
            at: neighbour.exposures[key]
            for at, key in enumerate(self._chosen.tolist())
            if key in neighbour.exposures and found.fitted[at]
        }
        if not shared:
            return own
        start = start if stands else self._started_as(shared, start, found)
        control = joined_control(control, carried_control(shared))
        found = self._fitted(start, ties, control, stage(progress, 0.9, 1.0))
        return replace(
            self._part(start, found if stands else _no_surer_than(shared, found)),
            is_anchored=own.is_anchored or neighbour.is_anchored,
            gaps=own.gaps,
        )

    def _part(self, start: Start, found: Orientation) -> FittedPart:
        usable, reasons = usable_key_frames(found, self._frames)
        return FittedPart(
            {int(self._chosen[at]): found.exposures[at] for at in np.flatnonzero(usable)},
            bool(usable.mean() > 0.5),
            bool(found.anchored.any()),
            _fitted_clock(start, found),
            ControlGaps.of(found.exposures, found.fit.control, self._chosen),
            [*reasons, *self._messages],
        )

    def _matched(self, progress: Progress) -> tuple[Start, Ties, Orientation]:
        """Photos that were joined into a video are fitted just as `align` fits them."""
        start = self._frames.start(None)
        found = self._fitted(start, None, None, progress)
        if found.aligned.any():
            start = self._frames.restart(start, found.exposures, found.aligned)
        return start, Ties.joined([found.fit.ties, found.checks]), found

    def _followed(self, progress: Progress) -> tuple[Start, Ties, Orientation]:
        """A first fit finds the lens and the camera's track, and a second starts from those."""
        ties = self._keys.ties(self._chosen)
        start = self._followed_start()
        found = self._fitted(start, ties, None, stage(progress, 0.0, 0.5))
        if found.aligned.any():
            start = self._second_start(start, found, stage(progress, 0.5, 0.6))
            ties = _without_slipped(ties, found)
            found = self._fitted(start, ties, None, stage(progress, 0.6, 1.0))
        return start, ties, found

    def _second_start(self, start: Start, found: Orientation, progress: Progress) -> Start:
        frames = self._frames
        fitted = found.fit.block.corrected()
        aligned = {int(self._chosen[at]): fitted[at] for at in np.flatnonzero(found.aligned)}
        path = path_through(
            self._keys, aligned, frames, self._footage.step_s, start.clock_offset_s, progress
        )
        start = frames.restart(start, found.exposures, found.aligned)
        if not frames.has_pitch and found.aligned.all() and is_on_gimbal(path):
            start = replace(start, rotations=unrolled(found.fit.block.rotations), is_on_gimbal=True)
        track = SeenTrack.of(frames, path, found.groups)
        offset_s = track.clock(start.clock_offset_s).seconds
        return replace(
            start,
            fixes=track.key_fixes(positions(fitted), offset_s),
            clock_offset_s=offset_s,
            clock_sigma_s=frames.expected_clock.sigma_s,
        )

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
        frames = self._frames
        near_s, sigma_s = frames.expected_clock
        chain = frames.chain(homographies, near_s)
        initial = initial_poses(chain, frames.has_focal)
        runs = np.append(0, np.cumsum(~chain.linked))
        offset_s = frames.clock_from(frames.times_s, initial.track, runs, near_s).seconds
        chain = frames.chain(homographies, offset_s)
        start = frames.start(initial_poses(chain, frames.has_focal), offset_s)
        return replace(start, clock_sigma_s=min(sigma_s, _SIGMA_FIRST_CLOCK_S))

    def _control(self, found: Orientation, progress: Progress) -> ControlPoints:
        footage = self._footage
        control = ControlPoints.none()
        if footage.known:
            points = footage.known.points
            numbers = np.array([self._keys.frames[at].frame for at in self._chosen])
            rows = np.minimum(np.searchsorted(numbers, footage.known_frames), len(numbers) - 1)
            control = replace(points, photos=rows, pixels=points.pixels * self._frames.size)
            control = control.take(numbers[rows] == footage.known_frames)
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
            self._messages += said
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

    def _started_as(
        self, shared: Mapping[int, Exposure], start: Start, found: Orientation
    ) -> Start:
        """With the attitude, lens and height that a neighbour has for a shared key frame."""
        at, theirs = list(shared.items())[len(shared) // 2]
        rotations = np.array([exposure.camera.rotation for exposure in found.exposures])
        zoom = theirs.camera.lens.fx / self._frames.exposures(start)[at].camera.lens.fx
        return replace(
            start,
            rotations=theirs.camera.rotation @ rotations[at].T @ rotations,
            focal_factor=start.focal_factor * zoom,
            height_m=theirs.height_m,
            distortion=theirs.camera.lens.distortion,
        )


def _fitted_clock(start: Start, found: Orientation) -> ClockOffset:
    if not found.exposures[0].sigma_clock_s:
        return ClockOffset(start.clock_offset_s, start.clock_sigma_s)
    block = found.fit.block
    speed = float(block.tags.usual_speeds[0])
    seconds = start.clock_offset_s + block.shared[0, LAG] / speed
    return ClockOffset(float(seconds), float(found.flight_sigmas[0, LAG] / speed))


def _no_surer_than(shared: Mapping[int, Exposure], found: Orientation) -> Orientation:
    """What was settled only by a neighbour has that neighbour's errors too."""
    least = {
        name: float(np.median([getattr(each.sigmas, name) for each in shared.values()]))
        for name in ("yaw_deg", "tilt_deg", "height_m")
    }

    def widened(exposure: Exposure) -> Exposure:
        both: dict[str, Any] = {
            name: math.hypot(sigma, getattr(exposure.sigmas, name)) for name, sigma in least.items()
        }
        return replace(exposure, sigmas=replace(exposure.sigmas, **both))

    return replace(found, exposures=[widened(exposure) for exposure in found.exposures])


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
