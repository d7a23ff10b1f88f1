"""The tags as observations: each photo is near its flight's mean, and each mean is near 0."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..observations import TILT
from . import unknowns as u
from .normal_equations import Equations
from .unknowns import Block

GUESSED_PITCH, GUESSED_ROLL, GUESSED_OWN_TILT = np.radians([20, 4, 4])
GIMBAL_ROLL = np.radians(0.5)
#: The power of the focal length by which each coefficient grows, if the picture stays the same.
_ZOOM_POWERS = np.zeros(u.SHARED)
_ZOOM_POWERS[[u.K1, u.K2, u.K3, u.P1, u.P2]] = 2, 4, 6, 1, 1
FIXED = 1e-6  # a deviation that holds an unknown fast
_JUMPED_WEIGHT = 1e-3
TAIL = 2.5  # deviations at which a robust weight has halved


@dataclass(frozen=True, eq=False)
class Priors:
    """A photo's EACH residuals are `coefficients · values − offsets`, over its `all_columns`.

    Those that are `relative` are then divided by the height. They say only that something is
    level, and shrinking the flight would otherwise lessen them. Likewise a shorter lens would
    lessen the distortion, and tilts that only the pictures tell. So where the focal length is a
    guess, both are measured by what they do to the picture.
    """

    coefficients: np.ndarray  # (N, EACH, EACH + SHARED)
    offsets: np.ndarray  # (N, EACH)
    relative: np.ndarray  # (N, EACH)
    assumed: np.ndarray  # (N, EACH) deviations, before the flight's own scatter is known
    usual: np.ndarray  # (flights, EACH) the medians of those
    shared_sigmas: np.ndarray  # (flights, SHARED)
    shared_tails: np.ndarray  # (flights, SHARED) deviations at which the weight has halved
    #: (flights, EACH) how many times the assumed deviation the residuals scatter, and how many
    #: photos in a row err alike, and so count as one. `variances.py` estimates both.
    scales: np.ndarray
    runs: np.ndarray
    untilted: np.ndarray  # (flights,) True where every photo's tilt is the same guess
    jumped: np.ndarray  # (N,) True for fixes that are stale, or that `jumps.py` outvoted
    guessed_focals: np.ndarray  # (flights,) the FOCAL that the deviations suit; NaN if it is told

    def sigmas(self, block: Block) -> np.ndarray:
        """(N, EACH). An error that the tags did not foresee comes on top of each photo's own.

        In proportion, it would leave the flight hanging on the few that claim to be the best.
        """
        flights = block.tags.flights
        return np.hypot(self.assumed * np.minimum(self.scales[flights], 1), self._excess[flights])

    @property
    def _excess(self) -> np.ndarray:
        """(flights, EACH) deviations of the errors that the tags did not foresee."""
        return self.usual * np.sqrt(np.maximum(self.scales**2 - 1, 0))

    @property
    def flight_sigmas(self) -> np.ndarray:
        """The `shared_sigmas`. A GPS that scatters widely may also lag and drift by as much.

        An altimeter that wanders tells the flying height no better.
        A camera whose tilt is steady is on a gimbal. That keeps it level, and often straight down.
        """
        sigmas = self.shared_sigmas.copy()
        sigmas[:, u.LAG] *= np.maximum(self.scales[:, u.NORTH], 1)
        sigmas[:, u.DRIFT] *= np.maximum(self.scales[:, u.DOWN, None], 1)
        heights = sigmas[:, [u.DOWN, u.GROUND]]
        wander = self._excess[:, [u.DOWN]] * (heights > FIXED)
        sigmas[:, [u.DOWN, u.GROUND]] = np.hypot(heights, wander)
        sway = np.clip(self.scales[:, [u.PITCH]], GIMBAL_ROLL / GUESSED_ROLL, 1)
        sway[~self.untilted] = 1
        sigmas[:, [u.ROLL, u.TURNED_ROLL, u.LEAN_NORTH, u.LEAN_EAST]] *= sway
        sigmas[:, [u.PITCH, u.TURNED_PITCH]] *= sway * np.maximum(
            sway, GUESSED_ROLL / GUESSED_PITCH
        )
        return sigmas

    def residuals(self, block: Block) -> np.ndarray:
        """(N, EACH) by which each photo differs from its flight."""
        values = np.hstack([block.own, block.of_flight])
        residuals = np.einsum("nik,nk->ni", self.coefficients, values) - self.offsets
        residuals[:, u.YAW] = np.angle(np.exp(1j * residuals[:, u.YAW]))
        return residuals * self._factors(block)

    def jacobians(self, block: Block) -> np.ndarray:
        """(N, EACH, EACH + SHARED) of the residuals."""
        residuals = self.residuals(block)
        jacobians = self.coefficients * self._factors(block)[..., None]
        shares = np.where(self.relative, residuals / block.heights[:, None], 0)
        jacobians[:, :, [u.DOWN, u.GROUND]] += shares[..., None] * (1, -1)
        jacobians[:, u.TILT, u.EACH + u.FOCAL] -= residuals[:, u.TILT] * self._zooming_tilts(block)
        return jacobians

    def _factors(self, block: Block) -> np.ndarray:
        factors = 1 / np.where(self.relative, block.heights[:, None], 1)
        zooms = self._zooms(block)[block.tags.flights, None]
        factors[:, u.TILT] = np.exp(-zooms * self._zooming_tilts(block))
        return factors

    def _zooms(self, block: Block) -> np.ndarray:
        """(flights,) logarithms, by which guessed focal lengths have grown."""
        return np.nan_to_num(block.shared[:, u.FOCAL] - self.guessed_focals)

    def _zooming_tilts(self, block: Block) -> np.ndarray:
        """(N, 1) True where both the tilt and the focal length are guesses."""
        no_focal = np.isfinite(self.guessed_focals)[block.tags.flights]
        return (no_focal & block.tags.guessed(TILT))[:, None]

    def _shared_deviations(self, block: Block) -> tuple[np.ndarray, np.ndarray]:
        """(flights, SHARED) residuals over their deviations, and their Jacobians."""
        factors = np.exp(-np.outer(self._zooms(block), _ZOOM_POWERS)) / self.flight_sigmas
        deviations = block.shared * factors
        jacobians = factors[..., None] * np.eye(u.SHARED)
        no_focal = np.isfinite(self.guessed_focals)
        jacobians[no_focal, :, u.FOCAL] -= _ZOOM_POWERS * deviations[no_focal]
        return deviations, jacobians

    def weights(self, block: Block) -> np.ndarray:
        sigmas = self.sigmas(block)
        robust = robust_weights(self.residuals(block) / sigmas)
        robust[self.jumped, u.HORIZONTAL] *= _JUMPED_WEIGHT
        return robust / (sigmas**2 * self.runs[block.tags.flights])

    def cost(self, block: Block) -> float:
        """What the weights minimise, in squared deviations."""
        own = _robust_cost(self.residuals(block) / self.sigmas(block), TAIL)
        shared = _robust_cost(self._shared_deviations(block)[0], self.shared_tails)
        return float((own / self.runs[block.tags.flights]).sum() + shared.sum())

    def equations(self, block: Block) -> list[Equations]:
        """One for each photo. A flight's first also holds the flight's own."""
        jacobians = self.jacobians(block)
        residuals = self.residuals(block)
        weighted = jacobians * self.weights(block)[..., None]
        matrices = weighted.swapaxes(1, 2) @ jacobians
        gradients = np.einsum("nik,ni->nk", weighted, residuals)
        deviations, jacobians = self._shared_deviations(block)
        weighted = jacobians * robust_weights(deviations, self.shared_tails)[..., None]
        firsts = [rows[0] for rows in block.tags.flight_rows]
        matrices[firsts, u.EACH :, u.EACH :] += weighted.swapaxes(1, 2) @ jacobians
        gradients[firsts, u.EACH :] += np.einsum("nik,ni->nk", weighted, deviations)
        return [Equations(*parts) for parts in zip(block.all_columns, matrices, gradients)]

    def with_scatter_of(self, other: Priors) -> Priors:
        return replace(self, scales=other.scales, runs=other.runs, jumped=other.jumped)


def robust_weights(deviations: np.ndarray, tails: np.ndarray | float = TAIL) -> np.ndarray:
    """Cauchy's: an error far beyond its deviation all but stops pulling."""
    return 1 / (1 + (deviations / tails) ** 2)


def _robust_cost(deviations: np.ndarray, tails: np.ndarray | float) -> np.ndarray:
    return tails**2 * np.log1p((deviations / tails) ** 2)
