"""What a large flight frees between its stages."""

import weakref

import numpy as np
import pytest

import groundpin
from groundpin.core.alignment import pixel_cache
from groundpin.core.alignment.adjustment import bundle
from groundpin.core.alignment.alignment import alignment_from_overlaps
from groundpin.core.alignment.photos import overlaps_from_survey
from groundpin.core.progress import silent
from support.aligning import CAMERAS
from support.planted import Carpet, Flight, as_tagged


@pytest.fixture(scope="module")
def survey(tmp_path_factory):
    cameras = CAMERAS[:4]
    pictures = map(Carpet(0.3, 1024).picture, cameras)
    flight = Flight.written(
        tmp_path_factory.mktemp("photos"), cameras, as_tagged(cameras), pictures
    )
    return groundpin.open_survey(flight.folder)


def test_one_set_of_equations_is_held_at_a_time_and_can_be_had_again(survey, monkeypatch):
    held = weakref.WeakSet()
    others = []

    class Counted(bundle.NormalEquations):
        def __init__(self, *arguments):
            others.append(len(held))
            held.add(self)
            super().__init__(*arguments)

    monkeypatch.setattr(bundle, "NormalEquations", Counted)
    overlaps = overlaps_from_survey(survey, silent)
    fit = alignment_from_overlaps(overlaps, [], [], silent).orientation.fit
    assert len(others) > 5 and max(others) == 0
    assert not held
    again = fit.normal.covariances(fit.block.all_columns, fit.block.tags.pieces)
    assert np.array_equal(again, fit.covariances)


@pytest.mark.parametrize(("room", "decoded"), [(4, 4), (3, 8)])
def test_matching_keeps_pixels_only_of_a_flight_that_fits(survey, monkeypatch, room, decoded):
    reads = []
    read_pixels = pixel_cache.read_pixels
    monkeypatch.setattr(pixel_cache, "_MOST_BYTES", room * 320 * 240 * 4)
    monkeypatch.setattr(pixel_cache, "read_pixels", lambda *a: reads.append(a) or read_pixels(*a))
    cache = pixel_cache.PixelCache(survey.photos)
    for at in range(4):
        cache.once(at, 1)
    for at in reversed(range(4)):
        cache(at, 1)
    assert len(reads) == decoded
