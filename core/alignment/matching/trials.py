"""Other attitudes to try for a slanted photo, when its tags lead to no match.

Looking straight down, a turned picture is found by the matching itself. In a slanted photo a turn
changes the drape, which then has to be made again.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Callable

import numpy as np

from ...geometry.attitude import heading_from_rotation, rotation_from_angles
from ...progress import Progress
from ..observations import TILT, Exposure
from .candidates import Footprints
from .matcher import Matcher, Matches, Reader

UPSIDE_DOWN, REVERSED, NOT_TILTED = "upside_down", "reversed", "not_tilted"
ON_ITS_LEFT, ON_ITS_RIGHT = "on_its_left", "on_its_right"

_FAR_BETTER = 1.5


@dataclass(frozen=True)
class Trial:
    change: Callable[[Exposure], Exposure]
    least_tilt_deg: float  # from straight down
    portraits_only: bool = False

    def suits(self, exposures: Sequence[Exposure]) -> np.ndarray:
        dips = np.array([exposure.camera.rotation[2, 0] for exposure in exposures])
        shaped = np.array([e.is_portrait or not self.portraits_only for e in exposures])
        return np.asarray(shaped & (dips < np.cos(np.radians(self.least_tilt_deg))))


def _with_rotation(exposure: Exposure, rotation: np.ndarray) -> Exposure:
    return replace(exposure, camera=replace(exposure.camera, rotation=rotation))


def _rolled(degrees: float, exposure: Exposure) -> Exposure:
    return _with_rotation(exposure, exposure.camera.rotation @ rotation_from_angles(0, 0, degrees))


def _reversed(exposure: Exposure) -> Exposure:
    return _with_rotation(exposure, rotation_from_angles(180, 0, 0) @ exposure.camera.rotation)


def _straight_down(exposure: Exposure) -> Exposure:
    """Some cameras write the aircraft's pitch, or count theirs from straight down."""
    rotation = rotation_from_angles(heading_from_rotation(exposure.camera.rotation), -90, 0)
    return replace(_with_rotation(exposure, rotation), guessed=exposure.guessed | {TILT})


TRIALS = {
    NOT_TILTED: Trial(_straight_down, 55.0),
    ON_ITS_LEFT: Trial(partial(_rolled, -90), 7.0, portraits_only=True),
    ON_ITS_RIGHT: Trial(partial(_rolled, 90), 7.0, portraits_only=True),
    UPSIDE_DOWN: Trial(partial(_rolled, 180), 7.0),
    REVERSED: Trial(_reversed, 7.0),
}


def better_on_trial(
    exposures: Sequence[Exposure],
    read: Reader,
    doubtful: np.ndarray,
    before: Matches,
    progress: Progress,
) -> Matches:
    """The convincing pairs of those doubtful photos that match far better as they are on trial."""
    footprints = Footprints(exposures)
    pairs = [pair for pair in footprints.neighbours() if doubtful[list(pair)].any()]
    found = Matcher(footprints, read).search(pairs, progress)
    found = {pair: match for pair, match in found.items() if match.convincing}
    best = np.zeros((2, len(exposures)))
    for row, matches in zip(best, (before, found)):
        for pair, match in matches.items():
            row[list(pair)] = np.maximum(row[list(pair)], match.support)
    usable = ~doubtful | (best[1] > _FAR_BETTER * best[0])
    return {pair: match for pair, match in found.items() if usable[list(pair)].all()}
