"""The bundle adjustment: a robust least-squares fit of poses to ties, control points and tags."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...parallel import mapped, release_freed_memory
from ...progress import Progress, silent, stage, tracked
from ..graphs import groups_from_edges
from ..observations import ControlPoints, Ties
from . import unknowns as u
from .assumptions import priors_from_block
from .control_residuals import ControlFit, control_fit
from .jumps import without_jumped_fixes
from .normal_equations import Equations, NormalEquations
from .priors import Priors
from .tie_residuals import TieFit, TieNoise, tie_fit
from .tracks import Tracks, tracks_from_ties
from .unknowns import Block
from .variances import SIGMAS_IN_MEDIAN, reestimated

#: A step that moves no photo further than this, in radians or shares of its height, is the last.
SETTLED, ROUGHLY_SETTLED = 3e-4, 3e-3
_MOST_STEPS = 30
#: Far from the solution, ties are held close to the ground, so that depths cannot hide a bad pose.
_PLANAR = TieNoise(match_px=8.0, spread_px=100.0, relief=0.02, relief_spread=1.0)
_PLANAR_SETTLED, _MOST_PLANAR_STEPS = 0.03, 10
_FINEST_PX, _FINEST_RELIEF = 0.2, 0.004
_MOST_GROWTH = 1.3  # a long step leaves misses that are no sign of noise
_LONGEST_STEP = 0.3
_LONGEST_ZOOM = 0.04
_FEW_PIECES = 4


@dataclass(frozen=True, eq=False)
class Fit:
    """The state of an adjustment, and the residuals and equations at that state."""

    block: Block
    ties: Ties
    control: ControlPoints
    noise: TieNoise
    priors: Priors
    factorised: list[NormalEquations]  # the `normal` equations, or nothing once they are released
    misses_px: np.ndarray  # (ties,) reprojection errors at the working size
    reliefs: np.ndarray  # (ties,) heights above the ground over depths; NaN where not known
    points: np.ndarray  # (ties, 3) in the block frame, likewise
    at_control: ControlFit | None

    @property
    def normal(self) -> NormalEquations:
        if not self.factorised:
            problem = _Problem(self.block, self.ties, self.control)
            again = problem.linearised(self.block, self.priors, self.noise, silent)
            self.factorised.append(again.normal)
        return self.factorised[0]

    def release(self) -> None:
        """Frees the equations, which are most of a fit's memory, until they are next asked for."""
        self.factorised.clear()
        if len(self.block.tags.pieces) > _FEW_PIECES:
            release_freed_memory()

    @cached_property
    def covariances(self) -> np.ndarray:
        """(N, EACH + SHARED, EACH + SHARED) of each photo's unknowns and its flight's."""
        return self.normal.covariances(self.block.all_columns, self.block.tags.pieces)

    @cached_property
    def groups(self) -> np.ndarray:
        """(N,) labels, equal for photos that a chain of ties joins."""
        return groups_from_edges(len(self.block), self.ties.pairs())

    @cached_property
    def tied(self) -> np.ndarray:
        """(N,) True for photos that have ties."""
        return np.isin(np.arange(len(self.block)), self.ties.photos)

    @property
    def strain(self) -> float:
        """How far the tags and the control points had to give, in squared deviations."""
        at = self.at_control
        return self.priors.cost(self.block) + (
            float((at.misses**2 * at.weights).sum()) if at else 0
        )


def adjusted_from_afar(block: Block, ties: Ties, progress: Progress) -> Fit:
    """A rough fit from initial values that may be tens of degrees out."""
    problem = _Problem(block, ties, ControlPoints.none())
    priors = problem.priors
    noise = _PLANAR
    # Through a longer lens, a turn passes for a move, and would hide the relief from these steps.
    most_zoom = np.where(np.isnan(priors.guessed_focals), _LONGEST_ZOOM, 0)
    for _ in tracked(range(_MOST_PLANAR_STEPS), stage(progress, 0.0, 0.4)):
        fit = problem.linearised(block, priors, noise, silent)
        step, length = _step(fit, most_zoom)
        block = block.moved(step)
        noise = replace(noise, spread_px=max(_shown_noise(fit).spread_px, noise.match_px))
        shown = reestimated(priors, block, fit.covariances)
        priors = replace(shown, scales=np.maximum(shown.scales, 1))
        fit.release()
        if length < _PLANAR_SETTLED:
            break
    noise = replace(noise, relief=0.05, relief_spread=0.05)
    fit = problem.solved(block, priors, noise, stage(progress, 0.4, 0.8), ROUGHLY_SETTLED)
    if trusting := without_jumped_fixes(fit.priors, fit.block, fit.groups):
        fit.release()
        rest = stage(progress, 0.8, 1.0)
        return problem.solved(fit.block, trusting, fit.noise, rest, ROUGHLY_SETTLED)
    return fit


def adjusted(
    start: Fit,
    ties: Ties,
    control: ControlPoints,
    progress: Progress,
    settled: float = SETTLED,
    block: Block | None = None,
) -> Fit:
    """A fit to other observations, from the variances and the block of an earlier one."""
    start.release()
    block = (start.block if block is None else block).with_flows()
    problem = _Problem(block, ties, control)
    priors = problem.priors.with_scatter_of(start.priors)
    noise = start.noise
    if not len(ties):  # control points tell nothing of the relief, so the survey's guess stands
        guess = 0.25 * block.tags.sigma("ground_m") / block.heights
        guess += 0.5 * block.tags.sigma("relief_ratio")
        noise = replace(noise, relief=max(float(np.median(guess)), _FINEST_RELIEF))
    return problem.solved(block, priors, noise, progress, settled)


class _Problem:
    """One set of observations, sorted into the pieces of the block."""

    def __init__(self, block: Block, ties: Ties, control: ControlPoints) -> None:
        release_freed_memory()
        self._ties = ties
        self._control = control
        self._tracks = tracks_from_ties(ties).split(block.tags.pieces)
        self._columns = [
            np.union1d(block.all_columns[photos], block.columns[np.unique(tracks.targets)])
            for photos, tracks in zip(block.tags.pieces, self._tracks)
        ]
        counts = np.bincount(ties.photos.ravel(), minlength=len(block))
        datum_known = bool(np.isfinite(control.places.elevation).any())
        self.priors = priors_from_block(block, counts, datum_known)

    def solved(
        self, block: Block, priors: Priors, noise: TieNoise, progress: Progress, settled: float
    ) -> Fit:
        """Gauss-Newton, with all weights and variances estimated again at each step."""
        before = np.zeros(block.size)
        for count in range(_MOST_STEPS):
            done = 1 - 0.85**count
            fit = self.linearised(
                block, priors, noise, stage(progress, done, 1 - 0.85 * (1 - done))
            )
            step, length = _step(fit)
            shown = _shown_noise(fit)
            steady = np.allclose(
                (shown.match_px, shown.relief), (noise.match_px, noise.relief), 0.1
            )
            if count and length < settled and steady:
                break
            if step @ before < -0.5 * (before @ before):  # it swings, so meet in the middle
                step = step / 2
            block = block.moved(step)
            noise = shown
            before = step
            priors = reestimated(priors, block, fit.covariances)
            fit.release()
        return fit

    def linearised(self, block: Block, priors: Priors, noise: TieNoise, progress: Progress) -> Fit:
        at_control = control_fit(block, self._control, noise.relief) if len(self._control) else None
        of_control = at_control.equations(block) if at_control else {}
        of_priors = priors.equations(block)
        misses_px, reliefs = np.empty((2, len(self._ties)))
        points = np.empty((len(self._ties), 3))

        def piece_equations(piece: tuple[np.ndarray, Tracks]) -> Equations:
            photos, tracks = piece
            parts = [of_priors[photo] for photo in photos]
            parts += [of_control[photo] for photo in photos if photo in of_control]
            if len(tracks):
                fit: TieFit = tie_fit(block, tracks, noise)
                misses_px[tracks.rows], reliefs[tracks.rows] = fit.misses_px, fit.reliefs
                points[tracks.rows] = fit.points
                parts += fit.equations
            return Equations.summed(parts)

        pieces = tracked(list(zip(block.tags.pieces, self._tracks)), progress)
        each = mapped if block.tags.terrain is None else map  # a terrain model reads as it goes
        normal = NormalEquations(block.size, each(piece_equations, pieces), self._columns)
        return Fit(
            block,
            self._ties,
            self._control,
            noise,
            priors,
            [normal],
            misses_px,
            reliefs,
            points,
            at_control,
        )


def _shown_noise(fit: Fit) -> TieNoise:
    """The noise that the residuals show, but not far below what was allowed for."""
    before = fit.noise
    misses = fit.misses_px[~fit.ties.clicked]
    reliefs = np.abs(fit.reliefs[np.isfinite(fit.reliefs)])
    spread_px = SIGMAS_IN_MEDIAN * min(np.median(misses), 1e3) if len(misses) else _FINEST_PX
    spread_px = max(float(spread_px), before.spread_px / 3, _FINEST_PX)
    match_px = min(spread_px, _MOST_GROWTH * before.match_px, _PLANAR.match_px)
    relief = SIGMAS_IN_MEDIAN * float(np.median(reliefs)) if len(reliefs) else before.relief
    relief = max(relief, before.relief / 2, _FINEST_RELIEF)
    return TieNoise(match_px, spread_px, min(relief, _MOST_GROWTH * before.relief), relief)


def _step(fit: Fit, most_zoom: np.ndarray | float = _LONGEST_ZOOM) -> tuple[np.ndarray, float]:
    """The step to take, and the largest move of a photo that the equations ask for."""
    block = fit.block
    step = _with_little_zoom(fit, most_zoom)
    moves = step[block.columns[:, : u.FOCAL + 1]]
    moves[:, u.GROUND] -= moves[:, u.DOWN]
    moves[:, u.DOWN] = 0
    moves[:, [u.NORTH, u.EAST, u.GROUND]] /= np.maximum(block.heights, 1)[:, None]
    # Photos with no observations follow their flights in one step, however far.
    observed = fit.tied | np.isin(np.arange(len(block)), fit.control.photos)
    length = float(np.abs(moves[observed]).max(initial=0))
    return step / max(1, length / _LONGEST_STEP), length


def _with_little_zoom(fit: Fit, most: np.ndarray | float) -> np.ndarray:
    """The best step of those that change no flight's focal length by more than `most`.

    Focal length and height trade along a curve, and long steps along it swing without settling.
    """
    step = fit.normal.step()
    focals = np.unique(fit.block.columns[:, u.FOCAL])
    excess = step[focals] - np.clip(step[focals], -most, most)
    if not excess.any():
        return step
    follows = fit.normal.solve((np.arange(fit.normal.size)[:, None] == focals).astype(float))
    return step - follows @ np.linalg.solve(follows[focals], excess)
