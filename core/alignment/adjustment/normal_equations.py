"""Sparse normal equations, solved by nested dissection.

The photos are cut into compact pieces, each with dense equations of its own. Unknowns that only
one piece has are eliminated in it. Neighbouring pieces are then merged in twos, and the unknowns
that only they share are eliminated in turn. No matrix is larger than the border of an area.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..products import product


@dataclass(frozen=True, eq=False)
class Equations:
    """The part of the normal equations that some observations give, over K unknowns."""

    columns: np.ndarray  # (K,) different indices of unknowns
    matrix: np.ndarray  # (K, K) JᵀJ
    gradient: np.ndarray  # (K,) Jᵀr

    @classmethod
    def of(cls, columns: np.ndarray, jacobian: np.ndarray, residuals: np.ndarray) -> Equations:
        """From a weighted (R, K) Jacobian and (R,) residuals."""
        return cls(columns, product(jacobian.T, jacobian), residuals @ jacobian)

    @classmethod
    def summed(cls, parts: Sequence[Equations]) -> Equations:
        columns = np.unique(np.concatenate([part.columns for part in parts]))
        matrix = np.zeros((len(columns), len(columns)))
        gradient = np.zeros(len(columns))
        for part in parts:
            at = np.searchsorted(columns, part.columns)
            matrix[np.ix_(at, at)] += part.matrix
            gradient[at] += part.gradient
        return cls(columns, matrix, gradient)


@dataclass(frozen=True, eq=False)
class _Front:
    """One step of the elimination. A is the matrix of the inner unknowns, B their coupling."""

    inner: np.ndarray  # unknowns that are eliminated here
    border: np.ndarray  # those that are left
    inverse: np.ndarray  # A⁻¹
    carry: np.ndarray  # A⁻¹B
    children: Sequence[_Front]

    def upwards(self) -> Iterator[_Front]:
        for child in self.children:
            yield from child.upwards()
        yield self


class NormalEquations:
    """Factorised. The `pieces` are in the order of `pieces_from_points`, and hold every unknown.

    The `columns` of each are given beforehand, so that they are drawn one at a time and not kept.
    """

    def __init__(
        self, size: int, pieces: Iterable[Equations], columns: Sequence[np.ndarray]
    ) -> None:
        self.size = size
        self._gradient = np.zeros(size)
        self._first = np.full(size, len(columns))
        self._last = np.zeros(size, dtype=int)
        for number, own in enumerate(columns):
            self._first[own] = np.minimum(self._first[own], number)
            self._last[own] = number
        coming = iter(pieces)
        self._root = self._eliminated(coming, 0, len(columns))[0]
        next(coming, None)  # lets a generator finish

    def step(self) -> np.ndarray:
        """The Gauss-Newton step."""
        return -self.solve(self._gradient[:, None])[:, 0]

    def solve(self, sides: np.ndarray) -> np.ndarray:
        """The covariance of the unknowns times the (size, M) matrix."""
        values = sides.copy()
        fronts = list(self._root.upwards())
        for front in fronts:
            values[front.border] -= product(front.carry.T, values[front.inner])
        for front in reversed(fronts):
            alone = product(front.inverse, values[front.inner])
            values[front.inner] = alone - product(front.carry, values[front.border])
        return values

    def covariances(self, columns: np.ndarray, pieces: Sequence[np.ndarray]) -> np.ndarray:
        """(N, K, K) of N sets of unknowns. The rows that each piece names lie within that piece."""
        result = np.empty((*columns.shape, columns.shape[1]))
        for rows, (at, covariance) in zip(pieces, self.piece_covariances(columns, pieces)):
            result[rows] = covariance[at[:, :, None], at[:, None, :]]
        return result

    def piece_covariances(
        self, columns: np.ndarray, pieces: Sequence[np.ndarray]
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """For each piece, where its rows of `columns` are in its covariance, and that matrix."""
        leaves = _leaf_covariances(self._root, np.zeros((0, 0)))
        for rows, (known, covariance) in zip(pieces, leaves):
            yield _places(columns[rows], known), covariance

    def _eliminated(
        self, pieces: Iterator[Equations], start: int, end: int
    ) -> tuple[_Front, Equations]:
        """The front of a run of pieces, and its Schur complement."""
        children = []
        if end - start == 1:
            merged = next(pieces)
            self._gradient[merged.columns] += merged.gradient
        else:
            middle = (start + end) // 2
            halves = [self._eliminated(pieces, *run) for run in ((start, middle), (middle, end))]
            children = [front for front, _ in halves]
            merged = Equations.summed([rest for _, rest in halves])
            del halves
        inner = (self._first[merged.columns] >= start) & (self._last[merged.columns] < end)
        coupling = merged.matrix[np.ix_(inner, ~inner)]
        inverse, carry = _inverse_and_solution(merged.matrix[np.ix_(inner, inner)], coupling)
        border = merged.columns[~inner]
        complement = merged.matrix[np.ix_(~inner, ~inner)] - product(coupling.T, carry)
        front = _Front(merged.columns[inner], border, inverse, carry, children)
        return front, Equations(border, complement, np.zeros(len(border)))


def _leaf_covariances(
    front: _Front, of_border: np.ndarray
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """For each piece under the front, its unknowns and their covariance (Takahashi's recursion)."""
    cross = -product(front.carry, of_border)
    of_inner = front.inverse - product(cross, front.carry.T)
    covariance = np.block([[of_inner, cross], [cross.T, of_border]])
    known = np.append(front.inner, front.border)
    if not front.children:
        yield known, covariance
    for child in front.children:
        at = _places(child.border, known)
        yield from _leaf_covariances(child, covariance[np.ix_(at, at)])


def _places(wanted: np.ndarray, among: np.ndarray) -> np.ndarray:
    order = np.argsort(among)
    return order[np.searchsorted(among[order], wanted)]


def _inverse_and_solution(matrix: np.ndarray, sides: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A⁻¹ and A⁻¹B. A is scaled first, because metres and radians differ by many orders."""
    scale = np.abs(np.diag(matrix))[:, None] ** -0.5
    both = np.hstack([np.eye(len(matrix)), sides])
    both = scale * np.linalg.solve(matrix * scale * scale.T, scale * both)
    inverse = both[:, : len(matrix)]
    return (inverse + inverse.T) / 2, both[:, len(matrix) :].copy()
