"""A GPS that was good but for some stretches, and which fixes those are.

A fit that lies halfway between a good stretch and a bad one sees a GPS that is poor throughout.
Places on the map are north + i·east.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..observations import rows_by_value
from . import unknowns as u
from .priors import Priors, robust_weights
from .unknowns import Block

_LEAST_PHOTOS, _LEAST_TO_SAMPLE = 6, 10
_MAJORITY = 0.6
_FAR_BETTER = 3.0
_SUDDEN = 4.0  # times the usual change of the error from one photo to the next
_SAMPLES = 200


def without_jumped_fixes(priors: Priors, block: Block, groups: np.ndarray) -> Priors | None:
    """Priors that trust only the majority of a flight's fixes, if that majority fits far better."""
    tags = block.tags
    fixes = tags.about_mean(list(rows_by_value(groups).values())) @ (1, 1j)
    fitted = fixes + block.own[:, u.HORIZONTAL] @ (1, 1j)
    jumped = np.zeros(len(block), dtype=bool)
    for flight, in_order in enumerate(tags.flight_rows):
        fresh = in_order[~priors.jumped[in_order]]
        for members in rows_by_value(groups[fresh]).values():
            rows = fresh[members]
            if len(rows) < _LEAST_PHOTOS:
                continue
            sigma_m = float(np.median(priors.assumed[rows, u.NORTH]))
            lags = tags.lag_moves[rows, :2] @ (1, 1j)
            lag_m = priors.shared_sigmas[flight, u.LAG]
            jumped[rows] = _between_steps(fixes[rows], fitted[rows], lags * lag_m, sigma_m)
            is_poor = priors.scales[flight, u.NORTH] >= _FAR_BETTER
            if is_poor and len(rows) >= _LEAST_TO_SAMPLE and not jumped[rows].any():
                jumped[rows] = _outside_the_majority(fixes[rows], fitted[rows])
    if not jumped.any():
        return None
    scales = priors.scales.copy()
    runs = priors.runs.copy()
    scales[tags.flights[jumped], u.HORIZONTAL] = runs[tags.flights[jumped], u.HORIZONTAL] = 1
    return replace(priors, jumped=jumped | priors.jumped, scales=scales, runs=runs)


def _between_steps(
    fixes: np.ndarray, fitted: np.ndarray, lags: np.ndarray, sigma_m: float
) -> np.ndarray:
    """(N,) True in stretches that begin or end with a sudden step, and lie apart from the majority.

    The photos are in the order of time. `lags` are their moves for one deviation of the lag, which
    also makes a step wherever the aircraft turns.
    """
    none = np.zeros(len(fixes), dtype=bool)
    errors = fixes - fitted
    changes = np.diff(fitted), np.diff(lags), np.diff(errors)
    steps = np.abs(_robust_fit(*changes, sigma_m=sigma_m)[1])
    least_m = _SUDDEN * max(float(np.median(steps)), sigma_m)
    if steps.max() < least_m or np.abs(_left_by_any_lag(*changes)).max() < least_m:
        return none
    stretches = np.append(0, np.cumsum(steps > least_m))
    counts = np.bincount(stretches)

    def means(values: np.ndarray) -> np.ndarray:
        sums = np.bincount(stretches, values.real) + 1j * np.bincount(stretches, values.imag)
        return sums / counts

    places, moves, within = (each - means(each)[stretches] for each in (fitted, lags, errors))
    (factor, lag), misses = _robust_fit(places, moves, within, sigma_m)
    offsets = means(errors - factor * fitted - lag * lags)
    tolerance_m = _SUDDEN * max(float(np.median(np.abs(misses))), sigma_m)
    alike = np.abs(offsets[:, None] - offsets) < tolerance_m
    best = alike[(alike @ counts).argmax()]
    if counts[best].sum() < _MAJORITY * len(fixes) or counts[~best].max(initial=0) < 2:
        return none  # lone fixes give way by their robust weights
    return np.asarray(~best[stretches])


def _left_by_any_lag(places: np.ndarray, lags: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """One lag, however long, is likelier than jumps that happen to look just like it."""
    design = np.column_stack([places, 1j * places, lags])
    stacked = np.vstack([design.real, design.imag]), np.append(errors.real, errors.imag)
    return np.asarray(errors - design @ np.linalg.lstsq(*stacked, rcond=None)[0])


def _robust_fit(
    places: np.ndarray, lags: np.ndarray, errors: np.ndarray, sigma_m: float
) -> tuple[tuple[complex, float], np.ndarray]:
    """The scale and turn, and the lag, that best explain the (N,) errors; and what is left."""
    design = np.column_stack([places, 1j * places, lags])
    values = np.zeros(3)
    misses = errors
    for _ in range(10):
        spread_m = max(float(np.median(np.abs(misses))), sigma_m)
        weighted = design.conj().T * robust_weights(np.abs(misses) / spread_m, 1.0) / spread_m**2
        prior = np.diag([1, 1, robust_weights(values[2], 1.0)])
        values = np.linalg.solve((weighted @ design).real + prior, (weighted @ errors).real)
        misses = errors - design @ values
    return (complex(*values[:2]), float(values[2])), misses


def _outside_the_majority(fixes: np.ndarray, fitted: np.ndarray) -> np.ndarray:
    """(N,) by the least median of squares, over similarities through two fixes.

    This finds a stretch that crept away, and needs no order of time.
    """
    first, second = np.random.default_rng(0).integers(len(fixes), size=(2, _SAMPLES, 1))
    spans = fitted[second] - fitted[first]
    factors = (fixes[second] - fixes[first]) / np.where(np.abs(spans) > 1e-6, spans, 1)
    misses = np.abs(factors * (fitted - fitted[first]) + fixes[first] - fixes)
    best = misses[np.quantile(misses, _MAJORITY, axis=1).argmin()]
    least_m = _FAR_BETTER * np.quantile(best, _MAJORITY)
    is_better = least_m < np.quantile(np.abs(fitted - fixes), _MAJORITY)
    return np.asarray(is_better & (best > least_m))
