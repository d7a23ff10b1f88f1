"""A survey's photos as exposures, and the ties between them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from ..progress import Progress, stage
from ..survey.shot import Shot
from ..survey.survey import Survey
from .matching.tying import Tied, tie_photos
from .observations import Exposure
from .pixel_cache import PixelCache
from .starting_values import exposures_from_survey


@dataclass(frozen=True, eq=False)
class Overlaps:
    """The slow part of an alignment, which known points do not change."""

    survey: Survey
    shots: Sequence[Shot]  # one for each exposure; with no view where a value had to be guessed
    exposures: Sequence[Exposure]
    tied: Tied
    unreadable: dict[int, str]  # why, by exposure
    read: PixelCache


def overlaps_from_survey(survey: Survey, progress: Progress) -> Overlaps:
    shots, exposures = exposures_from_survey(survey)
    read = PixelCache([shot.photo for shot in shots])
    tied = tie_photos(exposures, read.once, stage(progress, 0.02, 1.0))
    read.release()
    return Overlaps(survey, shots, exposures, tied, read.unreadable, read)
