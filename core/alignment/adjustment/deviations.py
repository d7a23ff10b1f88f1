"""The standard deviations that a fit has earned."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...geometry.uncertainty import SCALE_95_LINE, Sigmas
from ..observations import rows_by_value
from . import unknowns as u
from .assumptions import SHARED_GPS
from .bundle import Fit
from .independent_errors import independent_sigmas
from .pin_errors import pin_errors

# What the fit cannot see: the rest of the shutter and the lens, errors that ties have in common.
_LEAST_ANGLE_DEG = 0.05
_LEAST_SCALE = 0.001
_LEAST_OWN_DEG = 0.1
_POOR = 2.0


def earned_sigmas(
    fit: Fit, floors_m: np.ndarray, leant: np.ndarray, for_surface: bool
) -> list[Sigmas]:
    """For each photo. `floors_m` are the least of its position; `leant` is as in `levelling`.

    The unknowns trade against each other, and `Sigmas` are independent. So these are not the
    unknowns' own deviations, but those that give the photo's pins the errors that they have.
    """
    pins = pin_errors(fit, leant, for_surface)
    position_m, height_m, *angles = independent_sigmas(pins, floors_m).T
    tilt, yaw = np.hypot(np.degrees(angles), _LEAST_ANGLE_DEG)
    return [
        replace(
            exposure.sigmas,
            position_m=float(position_m[at]),
            height_m=float(height_m[at]),
            yaw_deg=min(float(yaw[at]), 180.0),
            tilt_deg=min(float(tilt[at]), 90.0),
            focal_ratio=_LEAST_SCALE,
            relative_m=own_m,
        )
        for at, (exposure, own_m) in enumerate(zip(fit.block.tags.exposures, _own_m(fit).tolist()))
    ]


def position_floors_m(fit: Fit, disputed_m: float) -> np.ndarray:
    """(N,) the error that each group shares, which no number of photos can average away."""
    block = fit.block
    control = fit.control
    gps_m = SHARED_GPS * block.tags.flight_medians(block.tags.sigma("position_m"))
    gps_m = gps_m[block.tags.flights]
    # Fixes that scatter far more than they claim to are no better than an ordinary receiver's.
    is_poor = fit.priors.scales[block.tags.flights, u.NORTH] > _POOR
    scatter_m = np.minimum(fit.priors.sigmas(block)[:, u.NORTH], Sigmas().position_m)
    gps_m = np.maximum(gps_m, SHARED_GPS * scatter_m * is_poor)
    strays_m = np.abs(fit.priors.residuals(block)[:, u.HORIZONTAL]).max(axis=1)
    known_m = np.where(control.matched, control.shared_m, control.sigma_m)
    floors_m = np.zeros(len(block))
    for group, rows in rows_by_value(fit.groups).items():
        best_gps_m = gps_m[rows].min()
        held = fit.groups[control.photos] == group
        if held.any():  # points from one map share its error too
            floors_m[rows] = max(known_m[held].min(), min(disputed_m / 2, best_gps_m))
        else:  # and fixes that scatter about the fit leave its place in doubt
            used = rows if fit.priors.jumped[rows].all() else rows[~fit.priors.jumped[rows]]
            floors_m[rows] = np.hypot(best_gps_m, np.median(strays_m[used]) / len(used) ** 0.5)
            floors_m[rows] = np.hypot(floors_m[rows], _between_flights_m(fit, rows, gps_m))
    return floors_m


def _between_flights_m(fit: Fit, rows: np.ndarray, gps_m: np.ndarray) -> float:
    """Where tied flights' receivers disagree, any that is as good as the best may be right."""
    flights = [rows[each] for each in rows_by_value(fit.block.tags.flights[rows]).values()]
    if len(flights) < 2:
        return 0.0
    shifts = np.array([np.median(fit.block.own[each, u.HORIZONTAL], axis=0) for each in flights])
    trust = gps_m[rows].min() / np.maximum([gps_m[each[0]] for each in flights], 1e-3)
    return float((np.hypot(*shifts.T) * trust).max()) / SCALE_95_LINE


def shared_sigmas(fit: Fit) -> np.ndarray:
    """(flights, SHARED) deviations of what each flight shares."""
    firsts = [rows[0] for rows in fit.block.tags.flight_rows]
    return np.sqrt(np.abs(np.einsum("nii->ni", fit.covariances[firsts])[:, u.EACH :]))


def _own_m(fit: Fit) -> np.ndarray:
    """(N,) the deviation of a photo's pins against those of the photos that it is tied to."""
    block = fit.block
    misses_px = np.repeat(fit.misses_px, 2)
    usual_px = np.full(len(block), fit.noise.match_px)
    for photo, rows in rows_by_value(fit.ties.photos.ravel()).items():
        usual_px[photo] = max(usual_px[photo], min(np.median(misses_px[rows]), 1e3))
    angles = np.hypot(
        usual_px * block.tags.reductions / block.focals_px, np.radians(_LEAST_OWN_DEG)
    )
    return np.asarray(angles * block.heights / np.maximum(block.rotations[:, 2, 0], 0.4))
