"""Variance component estimation: how good a flight's GPS, altitudes and angles really are."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..observations import HEADING, TILT
from . import unknowns as u
from .priors import Priors
from .unknowns import Block

#: A normal distribution's standard deviation over its median absolute value.
SIGMAS_IN_MEDIAN = 1.4826

#: The residuals that share one variance in each flight.
_COMPONENTS = ([u.NORTH, u.EAST], [u.DOWN], [u.ROLL, u.PITCH], [u.YAW], [u.GROUND])
_ASSUMED_COUNTS_AS = 4.0  # degrees of freedom
_LEAST_SCALE = 0.2
#: A gimbal can be far steadier from photo to photo than it is true. That keeps a line from bending.
_STEADIEST_TILT = np.radians(0.07)
#: The fewest photos that can show it, and the degrees of freedom that the assumption counts as.
_STEADY_TAGS, _STEADY_GUESSES = (5, 2.0), (3, 0.3)
_LEAST_REDUNDANCY = 0.1  # a residual with less is fitted so closely that it shows nothing
_CLIP = 3.0


def reestimated(priors: Priors, block: Block, covariances: np.ndarray) -> Priors:
    """With the scatter that the residuals show, given the covariances of `all_columns`.

    A residual is smaller than its error, because the fit has followed the error in part. Its
    redundancy number is the share that is left (Förstner's estimator, made robust by a median).
    """
    jacobians = priors.jacobians(block)
    variances = np.einsum("nik,nik->ni", jacobians @ covariances, jacobians)
    redundancies = np.clip(1 - priors.weights(block) * variances, 0, 1)
    redundancies[priors.jumped, u.HORIZONTAL] = 0
    normalised = priors.residuals(block) / priors.sigmas(block) * priors.scales[block.tags.flights]
    no_heading = block.tags.guessed(HEADING)
    # The tilts that followed frames start from are the pictures' own, so they only seem steady.
    is_from_pictures = block.tags.is_chain and block.tags.guessed(TILT).all()
    scales, runs = np.ones((2, *priors.scales.shape))
    for flight, rows in enumerate(block.tags.flight_rows):
        for unknowns in _COMPONENTS:
            told = rows[redundancies[rows][:, unknowns].mean(axis=1) > _LEAST_REDUNDANCY]
            if len(told) and not (unknowns == [u.YAW] and no_heading[told].all()):
                cells = np.ix_(told, unknowns)
                shares = np.maximum(redundancies[cells], _LEAST_REDUNDANCY)
                errors = SIGMAS_IN_MEDIAN * normalised[cells] / np.sqrt(shares)
                freedom = redundancies[cells].sum()
                scale = _pooled_scale(np.median(np.abs(errors)), freedom)
                if u.PITCH in unknowns and not is_from_pictures:
                    steady = _steady_scale(errors, freedom, priors.untilted[flight])
                    least = _STEADIEST_TILT / np.median(priors.assumed[cells])
                    scale = min(scale, max(steady, least))
                scales[flight, unknowns] = scale
                runs[flight, unknowns] = _run_length(normalised[cells] / scale)
    return replace(priors, scales=scales, runs=runs)


def _steady_scale(errors: np.ndarray, freedom: float, is_guess: bool) -> float:
    """From the steps between (N, 2) tilts, to which a bend adds little, about the less steady axis.

    It is pooled in its logarithm, so that it can be far below what was assumed.
    """
    fewest, assumed = _STEADY_GUESSES if is_guess else _STEADY_TAGS
    if len(errors) < fewest:
        return np.inf
    shown = np.median(np.abs(np.diff(errors, axis=0)), axis=0).max() / 2**0.5
    return float(shown ** (freedom / (freedom + assumed)))


def _pooled_scale(shown: float, freedom: float) -> float:
    variance = (freedom * shown**2 + _ASSUMED_COUNTS_AS) / (freedom + _ASSUMED_COUNTS_AS)
    return max(float(np.sqrt(variance)), _LEAST_SCALE)


def _run_length(deviations: np.ndarray) -> float:
    """How many of the (N, K) deviations in a row are worth one that is independent.

    An altitude that drifts would otherwise pass for a slope that every photo confirms.
    """
    clipped = np.clip(deviations, -_CLIP, _CLIP)
    correlation = (clipped[1:] * clipped[:-1]).sum() / max((clipped**2).sum(), 1e-12)
    beyond_chance = max(correlation - clipped.size**-0.5, 0.0)
    return float((1 + beyond_chance) / (1 - beyond_chance))
