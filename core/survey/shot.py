"""One picture, ready to be located on or with the reasons why it is not."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Literal

from ..geometry.camera import Camera
from ..geometry.view import View
from ..notices import Notice
from ..photo import Photo
from ..readers.thermal import Conditions


@dataclass(frozen=True, eq=False)
class Shot:
    name: str  # the value of an `image` field
    photo: Photo  # the values in force, with where each came from
    view: View | None = None  # None when something is lacking
    lacks: tuple[Notice, ...] = ()
    notices: tuple[Notice, ...] = ()
    basis: str = ""  # what the result rests on, in one sentence
    height_m: float = math.nan  # of the camera above the ground beneath it
    #: The view, or where only the ground is lacking, one with no ground: enough to triangulate.
    sight: View | None = None
    conditions: Conditions = Conditions()  # noqa: RUF009  # for its temperatures
    flight: int = 0  # shared by the shots of one flight of a survey
    is_aligned_frame: bool = False  # of a video, with a pose that was measured from its pictures

    @property
    def camera(self) -> Camera | None:
        sensor = self.view and self.view.sensor
        return sensor if isinstance(sensor, Camera) else None

    @property
    def grade(self) -> Literal["good", "doubtful", "unusable"]:
        return "unusable" if self.view is None else "doubtful" if self.notices else "good"

    @property
    def warnings(self) -> tuple[Notice, ...]:
        return (*self.lacks, *self.notices)
