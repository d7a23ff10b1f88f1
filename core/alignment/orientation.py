"""Exposures and their pictures to fitted poses. Nothing here knows of files or of a survey."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..progress import Progress, stage
from .adjustment.bundle import Fit, adjusted
from .adjustment.control_outliers import Controlled, fitted_to_control
from .adjustment.deviations import earned_sigmas, position_floors_m, shared_sigmas
from .adjustment.outliers import without_false_pairs
from .levelling import Levelling, levelling
from .matching.matcher import Reader
from .matching.tying import Tied, tie_photos, tied_by
from .observations import FOCAL, HEADING, HEIGHT, ControlPoints, Exposure, Ties, rows_by_value
from .travel import with_travel

_ONE_HELD_OUT_IN = 5
#: A value that was only guessed has been found when it is known this well.
_FOUND_HEADING_DEG, _FOUND_HEIGHT = 35.0, 0.6


@dataclass(frozen=True, eq=False)
class Orientation:
    """Arrays have a row for each exposure."""

    exposures: list[Exposure]  # fitted, with the deviations that they have earned
    fitted: np.ndarray  # True where ties or control points hold the pose
    determined: np.ndarray  # False where a guessed heading or height is still unknown
    anchored: np.ndarray  # True where control points hold the photo, or one that it is tied to
    leant: np.ndarray  # True where the ground's slope is taken out of the pose
    controlled: Controlled
    checks: Ties  # of the pairs in the fit, but kept out of it
    flight_sigmas: np.ndarray  # (flights, SHARED) deviations of what each flight shares

    @property
    def fit(self) -> Fit:
        return self.controlled.fit

    @property
    def aligned(self) -> np.ndarray:
        """True where the fitted exposure is to be used."""
        return np.asarray(self.fitted & self.determined)

    @property
    def groups(self) -> np.ndarray:
        """Labels, equal for exposures that a chain of ties joins."""
        return self.fit.groups


def orient(
    exposures: Sequence[Exposure],
    read: Reader,
    progress: Progress,
    control: ControlPoints | None = None,
    true_poses: bool = False,
    ties: Ties | None = None,
) -> Orientation:
    """Matches the pictures, unless their `ties` are given, and fits the poses.

    `read` may be called from several threads.
    """
    exposures = with_travel(exposures)
    matching = stage(progress, 0.0, 0.85)
    tied = (
        tie_photos(exposures, read, matching)
        if ties is None
        else tied_by(exposures, ties, matching)
    )
    control = control or ControlPoints.none()
    rest = stage(progress, 0.85, 1.0)
    return orientation_from_ties(tied, Ties.joined([]), control, rest, true_poses)


def orientation_from_ties(
    tied: Tied, marked: Ties, control: ControlPoints, progress: Progress, true_poses: bool
) -> Orientation:
    """`marked` are the user's ties. Unless `true_poses` are wanted, they suit level ground."""
    held_out = tied.ties.ranks() % _ONE_HELD_OUT_IN == 2
    ties = Ties.joined([tied.ties.take(~held_out), marked])
    half = 0.5 if len(control) else 1.0
    free = adjusted(tied.rough, ties, ControlPoints.none(), stage(progress, 0.0, 0.8 * half))
    free = without_false_pairs(free, stage(progress, 0.8 * half, half))
    controlled = fitted_to_control(free, control, stage(progress, half, 1.0))
    fit = controlled.fit
    anchored = np.isin(fit.groups, fit.groups[fit.control.photos])
    exposures, leant = _with_sigmas(fit, controlled.disputed_m, true_poses)
    flight_sigmas = shared_sigmas(fit)
    fit.release()
    keys = (len(exposures), 1)
    checks = tied.ties.take(held_out & np.isin(tied.ties.photos @ keys, fit.ties.photos @ keys))
    determined = np.array([_is_determined(exposure) for exposure in exposures])
    for rows in rows_by_value(fit.groups).values():
        determined[rows] = determined[rows].mean() >= 0.5
    return Orientation(
        exposures,
        fit.tied | anchored,
        determined,
        anchored,
        leant,
        controlled,
        checks,
        flight_sigmas,
    )


def _with_sigmas(
    fit: Fit, disputed_m: float, true_poses: bool
) -> tuple[list[Exposure], np.ndarray]:
    """The fitted exposures, and (N,) True for those that have the ground's slope taken out."""
    if true_poses or fit.block.tags.terrain is not None:
        ground = Levelling.none(fit)
    else:
        ground = levelling(fit)
    earned = earned_sigmas(fit, position_floors_m(fit, disputed_m), ground.leant, true_poses)
    for at, relief_m in ground.reliefs_m.items():
        earned[at] = replace(earned[at], ground_m=relief_m, relief_ratio=0.0)
    pairs = zip(ground.exposures, earned)
    return [replace(exposure, sigmas=sigmas) for exposure, sigmas in pairs], ground.leant


def _is_determined(exposure: Exposure) -> bool:
    sigmas = exposure.sigmas
    guessed = exposure.guessed
    if HEADING in guessed and sigmas.yaw_deg > _FOUND_HEADING_DEG:
        return False
    return guessed.isdisjoint((HEIGHT, FOCAL)) or bool(
        sigmas.height_m < _FOUND_HEIGHT * exposure.height_m
    )
