import numpy as np
import pytest

from groundpin.core.alignment.adjustment.normal_equations import Equations, NormalEquations
from groundpin.core.alignment.graphs import layers_from_edges, pieces_from_points

EACH, SHARED = 3, 4


def grid_edges(lines, per_line):
    index = np.random.default_rng(0).permutation(lines * per_line).reshape(lines, per_line)
    along = zip(index[:, :-1].ravel(), index[:, 1:].ravel())
    return [*along, *zip(index[:-1].ravel(), index[1:].ravel())]


@pytest.mark.parametrize(("lines", "per_line", "alone"), [(1, 2, 0), (1, 60, 0), (8, 9, 5)])
def test_steps_and_covariances_are_those_of_the_dense_problem(lines, per_line, alone):
    random, edges = np.random.default_rng(1), grid_edges(lines, per_line)
    photos = lines * per_line + alone
    size = photos * EACH + SHARED
    own = np.arange(photos * EACH).reshape(photos, EACH)
    shared = photos * EACH + random.integers(0, SHARED, (len(edges), 1))
    columns = np.hstack([own[np.array(edges)].reshape(len(edges), -1), shared])
    jacobians, residuals = (
        random.normal(size=(len(edges), 5, 7)),
        random.normal(size=(len(edges), 5)),
    )
    parts = [
        [Equations.of(np.append(row, size - 1), np.eye(EACH + 1)[:-1], np.zeros(EACH))]
        for row in own
    ]
    parts[0].append(Equations.of(np.arange(size - SHARED, size), np.eye(SHARED), np.zeros(SHARED)))
    for (first, _), *term in zip(edges, columns, jacobians, residuals):
        parts[first].append(Equations.of(*term))
    pieces = pieces_from_points(random.normal(size=(photos, 2)), 7)
    summed = [Equations.summed([part for at in rows for part in parts[at]]) for rows in pieces]
    normal = NormalEquations(size, iter(summed), [piece.columns for piece in summed])

    dense = np.zeros((len(edges), 5, size))
    np.put_along_axis(dense, np.repeat(columns[:, None], 5, axis=1), jacobians, axis=2)
    dense = np.vstack([dense.reshape(-1, size), np.eye(size)])
    step = np.linalg.lstsq(dense, -np.append(residuals, np.zeros(size)), rcond=None)[0]
    assert normal.step() == pytest.approx(step, abs=1e-9)
    wanted = np.column_stack([own, np.full(photos, size - 1)])
    covariance = np.linalg.inv(dense.T @ dense)[wanted[:, :, None], wanted[:, None, :]]
    assert normal.covariances(wanted, pieces) == pytest.approx(covariance, abs=1e-9)


def test_layers_follow_the_width_of_a_flight_and_not_its_area():
    edges = grid_edges(10, 200)
    layers = layers_from_edges(2000, edges)
    depth = {photo: at for at, layer in enumerate(layers) for photo in layer}
    assert sorted(depth) == list(range(2000))
    assert max(map(len, layers)) <= 10
    assert max(abs(depth[a] - depth[b]) for a, b in edges) == 1


def test_pieces_are_compact_and_hold_every_point_once():
    points = np.random.default_rng(2).uniform(0, (3000, 1000), (1000, 2))
    pieces = pieces_from_points(points, 48)
    assert sorted(np.concatenate(pieces)) == list(range(1000))
    assert max(map(len, pieces)) <= 48
    assert max(np.ptp(points[rows], axis=0).max() for rows in pieces) < 700
