"""One frame of a video as a capture, to be clicked on like any photo."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import numpy as np

from ..geometry.uncertainty import Sigmas
from ..heights import CameraHeight
from ..notices import Notice
from ..survey.capture import Capture
from .logged_path import sigmas_of_row
from .recording import Recording

NOT_LOGGED = Notice(
    "no_pose",
    "{name} tells no pose at {time:.2f} s. Its positions run from {start:.1f} to {end:.1f} s. "
    "Check the time and the time offset.",
)
NOT_FOLLOWED = Notice(
    "no_pose",
    "The pictures could not be followed at {time:.2f} s, and the telemetry has no angles. Use "
    "another frame.",
)

_VALUES = ("lat", "lon", "yaw", "pitch", "roll", "lens")


def capture_at(
    recording: Recording, time_s: float, name: str, path: Path, size: tuple[int, int]
) -> Capture:
    """The frame at that time, on the ground and with the errors that `track` would give it.

    `size` is the picture's own, which may be a smaller copy of the video's.
    """
    times = np.array([time_s], dtype=float)
    places, _ = recording.poses_at(times)
    position = (float(places.lat[0]), float(places.lon[0])) if np.isfinite(places.lat[0]) else None
    capture = Capture(name, path, size, None, CameraHeight(), Sigmas(), position=position)
    if recording.lacks:
        whys = (Notice(recording.lacks[0].code, said) for said in recording.messages)
        return replace(capture, lacks=(*whys, *recording.lacks))
    cameras = recording.cameras_at(times)
    if not cameras.known[0]:
        return replace(capture, lacks=(_why_unknown(recording, time_s, position is not None),))
    camera = cameras.camera(0)
    doubts = [notice for notice, mask in recording.doubts_at(times).items() if mask[0]]
    return replace(
        capture,
        sensor=replace(camera, lens=camera.lens.resized(*size)),
        height=CameraHeight(
            recording.ground_at(time_s),
            float(camera.position.elevation),
            float(recording.heights_at(times)[0]),
            basis=recording.basis(time_s),
        ),
        sigmas=sigmas_of_row(recording.sigmas_at(times), 0),
        notices=(*recording.notices, *doubts),
        sources=_sources(recording, times),
    )


def _why_unknown(recording: Recording, time_s: float, has_position: bool) -> Notice:
    if recording.aligned and has_position:
        return NOT_FOLLOWED.fill(time=time_s)
    start, end = recording.logged.span_s
    return NOT_LOGGED.fill(name=recording.telemetry.name, time=time_s, start=start, end=end)


def _sources(recording: Recording, times: np.ndarray) -> dict[str, str]:
    if recording.aligned and recording.aligned.includes(times)[0]:
        return dict.fromkeys(_VALUES, "the alignment")
    settings = recording.settings
    given = [name for name in ("yaw", "pitch", "roll") if getattr(settings, name) is not None]
    if settings.gives_focal:
        given.append("lens")
    return dict.fromkeys(_VALUES, recording.telemetry.name) | dict.fromkeys(given, "the settings")
