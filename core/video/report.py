"""What `track` says about its telemetry and its rows."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..geometry.attitude import angles_from_rotation
from ..geometry.rays import Status, status_names
from ..messages import Message
from ..notices import list_in_brief
from ..readers.detections import Detections
from ..survey.located import messages_from_status
from .locating import LocatedDetections
from .recording import Recording

_NOTABLE_SHARE = 0.05


def about_telemetry(recording: Recording, said: Sequence[str]) -> list[str]:
    """What the readers said, then these sentences, each led by the telemetry's name."""
    telemetry = recording.telemetry
    # Why the pictures did not supply what lacks is the first thing to know.
    said = [*recording.messages, *said] if recording.lacks else [*said, *recording.messages]
    if unplaced := int(np.isnan(telemetry["lat"]).sum()):
        text = "{unplaced:,} of {count:,} entries have no position."
        said.append(Message(text, unplaced=unplaced, count=len(telemetry)))
    own = [Message("{file}: {text}", file=telemetry.name, text=text) for text in said if text]
    return [*telemetry.messages, *recording.timing.messages, *own]


def about_rescaling(boxes: Detections, size: tuple[int, int]) -> list[str]:
    other = (boxes.sizes[:, 0] > 1) & (boxes.sizes != size).any(axis=1)
    if not other.any():
        return []
    drawn = [f"{w:.0f}×{h:.0f}" for w, h in np.unique(boxes.sizes[other], axis=0)]
    text = "{file}: boxes were rescaled from {drawn} to {width}×{height}."
    return [
        Message(text, file=boxes.name, drawn=list_in_brief(drawn), width=size[0], height=size[1])
    ]


def about_rows(located: LocatedDetections, times: np.ndarray, recording: Recording) -> list[str]:
    said: list[str] = [
        Message("{some:,} of {count:,}: {text}", some=mask.sum(), count=len(mask), text=notice.text)
        for notice, mask in located.doubts.items()
    ]
    said += messages_from_status(status_names(located.status))
    said += _about_missing_poses(times, located.status == Status.NO_POSE, recording)
    if np.mean(located.status == Status.OUTSIDE_IMAGE) > _NOTABLE_SHARE:
        text = "If the boxes were drawn on larger images, give their size ({@box_size})."
        said.append(Message(text))
    in_sky = located.status == Status.SKY
    if np.mean(in_sky) > _NOTABLE_SHARE:
        _, rotations = recording.poses_at(np.unique(times[in_sky]))
        text = (
            "For the boxes in the sky the pitch is about {pitch}°, where 0 is the horizon and "
            "-90 straight down. If that is wrong, give it ({@pitch})."
        )
        said.append(Message(text, pitch=round(np.median(angles_from_rotation(rotations).pitch))))
    return said


def _about_missing_poses(times: np.ndarray, missing: np.ndarray, recording: Recording) -> list[str]:
    said: list[str] = []
    start, end = recording.logged.span_s
    within = np.unique(times[missing & (times > start) & (times < end)])
    has_position = np.isfinite(recording.logged.places_at(within).lat)
    if has_position.any() and recording.aligned:
        text = "The pictures could not be followed in some frames, the first at {time:.1f} s."
        said.append(Message(text, time=within[has_position][0]))
        within = within[~has_position]
    elif has_position.any() and recording.logged.attitudes.is_course:
        text = "There is no course while the aircraft hovers, as at {time:.1f} s. Give a {@yaw}."
        said.append(Message(text, time=within[has_position][0]))
        within = within[~has_position]
    if len(within):
        text = (
            "The telemetry has gaps too long to bridge, the first at {time:.1f} s. Use a log "
            "that covers them."
        )
        said.append(Message(text, time=within[0]))
    if (missing & ((times < start) | (times > end))).any():
        text = (
            "The telemetry has positions from {start:.1f} to {end:.1f} s, and the detections "
            "run from {first:.1f} to {last:.1f} s. Check {@fps}, {@first_frame} and "
            "{@time_offset}."
        )
        first = np.nanmin(times)
        last = np.nanmax(times)
        said.append(Message(text, start=start, end=end, first=first, last=last))
    return said
