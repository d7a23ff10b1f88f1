"""Every Jacobian of the adjustment against central differences, column by column."""

from dataclasses import replace

import numpy as np
import pytest

from groundpin.core.alignment.adjustment import unknowns as u
from groundpin.core.alignment.adjustment.assumptions import priors_from_block
from groundpin.core.alignment.adjustment.control_residuals import control_fit, ground_points
from groundpin.core.alignment.adjustment.normal_equations import Equations
from groundpin.core.alignment.adjustment.projection import sights_from_pixels
from groundpin.core.alignment.adjustment.tags import TaggedValues
from groundpin.core.alignment.adjustment.tie_residuals import (
    GroundPlanes,
    eliminated,
    level_planes,
    linearised,
)
from groundpin.core.alignment.adjustment.tracks import tracks_from_ties
from groundpin.core.alignment.adjustment.unknowns import Block
from groundpin.core.alignment.observations import (
    ALTITUDE,
    FOCAL,
    TILT,
    ControlPoints,
    Exposure,
    Ties,
)
from groundpin.core.geometry.attitude import rotation_from_angles
from groundpin.core.geometry.camera import Camera
from groundpin.core.geometry.geodesy import Places, offsets_from_places, places_from_offsets
from groundpin.core.geometry.lens import Brown, Fisheye, Lens
from groundpin.core.geometry.uncertainty import Sigmas

SITE = Places.of(61.0, 25.0, 150.0)
LENSES = {
    "brown": Lens(1600, 1200, 1300, 1290, 790, 615, Brown(-0.12, 0.05, 0.004, -0.003, -0.01)),
    "fisheye": Lens(1600, 1200, 900, 905, 810, 590, Fisheye((0.02, -0.05, 0.01))),
}
PHOTOS = 4


@pytest.fixture(params=list(LENSES))
def block(request):
    """Two flights of slanted, moving cameras, with no unknown at 0."""
    random = np.random.default_rng(3)
    exposures = [
        Exposure(
            Camera(
                places_from_offsets(SITE, random.normal(0, (9, 9, 3))),
                rotation_from_angles(*random.normal((40, -70, 0), 6)),
                LENSES[request.param if at < 3 else "brown"],
            ),
            level=random.normal(90, 1),
            sigmas=Sigmas(),
            flight=at // 3,
            # The second flight's one altitude counts as stuck.
            guessed=frozenset({TILT, FOCAL} if at < 3 else {ALTITUDE}),
            altimeter_gap_m=at - 1.5,
            travel=np.exp(1j * random.uniform(0, 6)),
            speed=random.uniform(8, 14),
        )
        for at in range(PHOTOS)
    ]
    own = random.normal(0, (2, 2, 2, 0.06, 0.06, 0.3, 2), (PHOTOS, u.EACH))
    shared, turns = random.normal(0, 0.02, (2, u.SHARED)), np.array([0, 2, 0, 1])
    return replace(
        Block.of(TaggedValues(exposures)), own=own, shared=shared, turns=turns
    ).with_flows()


@pytest.fixture
def tracks():
    """Some of the points are seen in three or four photos. The pixels need not meet."""
    random = np.random.default_rng(4)
    photos = np.repeat([(0, 1), (0, 2), (1, 2), (1, 3), (2, 3)], 6, axis=0)
    pixels = random.uniform((450, 400), (1150, 900), (len(photos), 2, 2))
    pixels[6:9, 0] = pixels[:3, 0]
    pixels[12:14, 0] = pixels[18:20, 0] = pixels[4:6, 1]
    return tracks_from_ties(Ties(photos, pixels, np.full(len(photos), 50)))


def differences(function, block):
    """(..., size) the derivatives of the function's array by every unknown."""
    is_length = np.zeros(block.size, dtype=bool)
    is_length[block.all_columns[:, [u.NORTH, u.EAST, u.DOWN, u.GROUND]]] = True
    steps = np.diag(np.where(is_length, 1e-2, 3e-4))
    slopes = [(function(block.moved(s)) - function(block.moved(-s))) / (2 * s.sum()) for s in steps]
    return np.stack(slopes, axis=-1)


def spread_out(block, *parts):
    """The dense Jacobian of (M, K) columns and their (M, R, K) derivatives."""
    dense = np.zeros((*parts[0][1].shape[:2], block.size))
    for columns, jacobians in parts:
        for row, (at, values) in enumerate(zip(columns, jacobians)):
            dense[row][:, at] += values
    return dense


def assert_same(analytic, numeric):
    """Each kind of residual and each unknown is held to its own size, so no small term can hide."""
    size = np.abs(numeric).max(axis=0)
    assert size.any()
    assert (np.abs(analytic - numeric).max(axis=0) <= 2e-3 * size + 1e-7).all()


@pytest.mark.parametrize("ground", ["level", "terrain"])
def test_ties(block, tracks, ground):
    random = np.random.default_rng(5)
    inverse_ranges = 1 / random.uniform(55, 80, tracks.points.max() + 1)[tracks.points]
    tangents = GroundPlanes(
        random.normal(90, 3, len(tracks)), random.normal(0, 0.2, (len(tracks), 2)), None
    )

    def at(block, inverse_ranges=inverse_ranges):
        sights = sights_from_pixels(block, tracks.hosts, tracks.host_pixels)
        planes = level_planes(block, tracks) if ground == "level" else tangents
        return linearised(block, tracks, sights, planes, inverse_ranges)

    rows = at(block)
    assert rows.valid.all()
    analytic = spread_out(
        block,
        (block.columns[tracks.hosts], rows.per_host),
        (block.columns[tracks.targets], rows.per_target),
    )
    assert_same(analytic, differences(lambda moved: at(moved).residuals, block))
    nearer, further = (at(block, inverse_ranges + step).residuals for step in (1e-6, -1e-6))
    assert_same(rows.per_point, (nearer - further) / 2e-6)


def test_eliminating_the_points_gives_the_schur_complement(block, tracks):
    sights = sights_from_pixels(block, tracks.hosts, tracks.host_pixels)
    rows = linearised(
        block, tracks, sights, level_planes(block, tracks), np.full(len(tracks), 0.015)
    )
    weights = np.random.default_rng(6).uniform(0.5, 2, (len(tracks), 3)) * (1, 1, 1e4)
    reduced = Equations.summed(eliminated(block, tracks, rows, weights))

    points = np.unique(tracks.points, return_inverse=True)[1]
    assert np.bincount(points).max() == 3
    of_cameras = spread_out(
        block,
        (block.columns[tracks.hosts], rows.per_host),
        (block.columns[tracks.targets], rows.per_target),
    )[..., reduced.columns]
    of_points = rows.per_point[..., None] * np.eye(points.max() + 1)[points][:, None]
    a, b, r = (
        (part * np.sqrt(weights)[..., None]).reshape(3 * len(tracks), -1)
        for part in (of_cameras, of_points, rows.residuals[..., None])
    )
    left = np.eye(len(b)) - b @ np.linalg.solve(b.T @ b, b.T)
    assert reduced.matrix == pytest.approx(a.T @ left @ a, rel=1e-7, abs=1e-6)
    assert reduced.gradient == pytest.approx((a.T @ left @ r)[:, 0], rel=1e-7, abs=1e-6)


@pytest.mark.parametrize("elevation", [93.0, np.nan])
def test_control_points(block, elevation):
    random, count = np.random.default_rng(7), 3 * PHOTOS
    places = places_from_offsets(SITE, random.normal(15, 20, (count, 3)))
    control = ControlPoints(
        np.arange(count) % PHOTOS,
        random.uniform((100, 300), (1500, 1100), (count, 2)),
        replace(places, elevation=np.full(count, elevation)),
        *np.full((2, count), [[0.05], [np.nan]]),
    )
    fit = control_fit(block, control, 0.01)

    def misses(moved):
        return (fit.whitening @ control_fit(moved, control, 0.01).misses_m[..., None])[..., 0]

    analytic = spread_out(block, (block.columns[control.photos], fit.jacobians))
    assert_same(analytic, differences(misses, block))


def test_ground_points_by_pixel_and_depth(block):
    photos, depths = np.arange(PHOTOS), np.full(PHOTOS, 60.0)
    pixels = np.random.default_rng(8).uniform((100, 300), (1500, 1100), (PHOTOS, 2))
    still = replace(block, shared=block.shared * (np.arange(u.SHARED) != u.READOUT))

    def offsets_m(by_pixel=0, by_depth=0):
        return ground_points(still, photos, pixels + by_pixel, depths + by_depth).offsets_m

    found = ground_points(still, photos, pixels, depths)
    steps = np.eye(2) / 2
    assert_same(found.per_pixel, np.stack([offsets_m(s) - offsets_m(-s) for s in steps], axis=-1))
    assert_same(found.per_depth, offsets_m(0, 0.5) - offsets_m(0, -0.5))


def test_priors(block):
    priors = priors_from_block(block, np.full(PHOTOS, 100), datum_known=True)
    analytic = spread_out(block, (block.all_columns, priors.jacobians(block)))
    assert_same(analytic, differences(priors.residuals, block))


def test_the_priors_equations_descend_their_cost(block):
    priors = priors_from_block(block, np.full(PHOTOS, 100), datum_known=True)
    priors = replace(priors, shared_sigmas=np.maximum(priors.shared_sigmas, 0.02))
    gradient = Equations.summed(priors.equations(block)).gradient
    assert 2 * gradient == pytest.approx(differences(priors.cost, block), rel=2e-3, abs=1e-3)


def test_the_corrected_cameras_see_what_the_adjustment_sees(block):
    """The plugin's own camera model is independent of the adjustment's projection."""
    still = replace(block, shared=block.shared * (np.arange(u.SHARED) != u.READOUT))
    cameras = [exposure.camera for exposure in still.corrected()]
    targets = places_from_offsets(SITE, np.array([[20.0, 15, 60], [10, 25, 55], [25, 5, 66]]))
    pixels = np.stack([cameras[at].pixels_from_places(targets) for at in (0, 3)], axis=1)
    tracks = tracks_from_ties(Ties(np.tile((0, 3), (3, 1)), pixels, np.full(3, 50)))
    ranges = np.linalg.norm(offsets_from_places(cameras[0].position, targets), axis=1)
    sights = sights_from_pixels(still, tracks.hosts, tracks.host_pixels)
    rows = linearised(still, tracks, sights, level_planes(still, tracks), 1 / ranges[tracks.rows])
    assert np.abs(rows.residuals[:, :2]).max() < 1e-3
