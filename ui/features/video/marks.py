"""What is drawn on a video's frames: its detections' boxes, and a place that was looked for."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ....core.readers.video import Clip
from ....core.video.moments import pixels_of_place
from ....core.video.recording import Recording
from ....core.video.results import TimedBoxes
from ...viewer.overlays import Line, Overlay, Spot

PLACE_COLOUR = "#5ce1ff"
_BOX_COLOUR = "#ffd23f"
_MOST_LABELLED = 40
_RING = ([0, 2, 2, 0, 0], [1, 1, 3, 3, 1])  # columns of the corners, once round a box


@dataclass(eq=False)
class FrameMarks:
    recording: Recording
    timed: TimedBoxes | None
    size: tuple[int, int]  # of the picture
    clip: Clip | None = None  # of a video
    place: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        times = self.timed.times_s if self.timed else np.zeros(0)
        self._order = np.argsort(times, kind="stable")
        self._times = times[self._order]

    def at(self, time_s: float, within_s: float) -> list[Overlay]:
        marks = self._boxes(time_s, within_s)
        if self.place and not self.recording.lacks:
            pixel = pixels_of_place(self.recording, np.array([time_s]), *self.place)[0]
            u, v = (pixel * self.size / self.recording.size).tolist()
            if np.isfinite(u):
                marks.append(Spot(u, v, PLACE_COLOUR, "cross"))
        return marks

    def _boxes(self, time_s: float, within_s: float) -> list[Overlay]:
        """Those of the nearest frame that has any, within that time."""
        start, end = np.searchsorted(self._times, (time_s - within_s, time_s + within_s))
        if self.timed is None or start == end:
            return []
        gaps = np.abs(self._times[start:end] - time_s)
        rows = self._order[start:end][gaps == gaps.min()]
        boxes = self.timed.boxes
        scale = np.tile(np.divide(self.size, self.recording.size), 2)
        marks: list[Overlay] = []
        for row, corners in zip(rows, boxes.corners_on(self.recording.size, rows) * scale):
            label = _label(boxes.ids[row], boxes.labels[row]) if len(rows) <= _MOST_LABELLED else ""
            if (corners[2:] > corners[:2]).all():
                marks.append(Line(corners[np.transpose(_RING)], _BOX_COLOUR, label=label))
            elif np.isfinite(corners).all():
                marks.append(Spot(corners[0], corners[1], _BOX_COLOUR, label=label))
        return marks


def _label(track: object, name: str | None) -> str:
    if isinstance(track, float):
        track = f"{track:.0f}" if track >= 0 else None
    return " ".join(str(part) for part in (name, track) if part not in (None, "-1"))
