"""Control points for key frames: known points, and matches to an orthophoto."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...alignment.control_points import SURVEYED_M
from ...alignment.matching.drapes import spots_from_pixels
from ...alignment.observations import ControlPoints, Exposure, rows_by_value
from ...alignment.reference.fitting import COARSEST_M, default_accuracy_m, why_unused
from ...alignment.reference.matches import find_matches
from ...alignment.reference.mosaics import Reader
from ...errors import GroundpinError
from ...geometry.geodesy import Places, offsets_from_places
from ...geometry.level import LevelGround
from ...geometry.rays import inside_image
from ...geometry.uncertainty import SCALE_95
from ...geometry.view import View
from ...messages import Message
from ...options import TableLike
from ...progress import Progress
from ...readers import vocabulary
from ...readers.gcps import known_places, known_sigmas
from ...readers.orthophoto import Orthophoto
from ...readers.points import read_points
from ...readers.video import Clip

_TIME = ("time_s", "time", "video_time", "seconds")
_CARRYING_FRAMES = 4
_CARRIED_PIXELS = np.array([(u, v) for u in (0.1, 0.5, 0.9) for v in (0.1, 0.5, 0.7, 0.9)])
_CARRIED_REACH, _CARRIED_SIGMA = 4.0, 0.002  # of the height, and of the range


@dataclass(frozen=True, eq=False)
class KnownPoints:
    """N sightings. `points.photos` are the video's frames from 0, and pixels are fractions."""

    name: str
    labels: list[str]
    points: ControlPoints


def read_known_points(
    source: TableLike, size: tuple[int, int], clip: Clip, first_frame: int
) -> KnownPoints:
    """A table of `frame` or `time_s`, `u,v,lat,lon` and perhaps `elevation` and `sigma_m`."""
    points = read_points(source, with_places=True)
    sheet = points.sheet
    if (column := sheet.find(*_TIME)) is not None:
        frames = np.round(sheet.numbers(column, strict=True) * clip.fps)
    elif (column := sheet.find(*vocabulary.FRAME)) is not None:
        frames = np.round(
            clip.times_of(sheet.numbers(column, strict=True) - first_frame) * clip.fps
        )
    else:
        raise GroundpinError(
            "{file} does not tell when its points are seen. Add a column frame or time_s.",
            file=sheet.name,
        )
    is_there = (frames >= 0) & (frames < clip.frame_count) & inside_image(size, points.pixels)
    for row in np.flatnonzero(~is_there)[:1]:
        raise sheet.error(row, "the video has no such frame or pixel. Correct the line.")
    sigma_m = np.nan_to_num(known_sigmas(sheet), nan=SURVEYED_M)
    places = Places(*known_places(points))
    control = ControlPoints(
        frames.astype(int), points.pixels / size, places, sigma_m, sigma_m + np.nan
    )
    return KnownPoints(sheet.name, [sheet.where(row) for row in range(len(sheet))], control)


def matched_to(
    orthophoto: Orthophoto,
    accuracy_m: float | None,
    exposures: Sequence[Exposure],
    groups: np.ndarray,
    read: Reader,
    max_range_m: float,
    progress: Progress,
) -> tuple[ControlPoints, list[str]]:
    """The matches, and why there are none if there are none."""
    place = exposures[0].camera.position
    cell_m = orthophoto.cell_m(float(place.lat), float(place.lon))
    if not cell_m <= COARSEST_M:
        return ControlPoints.none(), [
            why_unused(["too_small" if cell_m > 0 else "outside"], orthophoto, cell_m)
        ]
    views = [
        View(each.camera, each.terrain or LevelGround(each.level), each.sigmas, max_range_m)
        for each in exposures
    ]
    members = [rows.tolist() for rows in rows_by_value(groups).values()]
    matches, outcomes = find_matches(views, members, read, orthophoto, cell_m, progress)
    if not len(matches):
        return ControlPoints.none(), [why_unused(outcomes, orthophoto, cell_m)]
    places = Places.of(matches.lat_lon[:, 0], matches.lat_lon[:, 1], np.nan)
    shared_m = np.full(len(matches), accuracy_m or default_accuracy_m(cell_m))
    return ControlPoints(matches.photos, matches.pixels, places, matches.sigma_m, shared_m), []


def joined_control(first: ControlPoints, second: ControlPoints) -> ControlPoints:
    places = zip(vars(first.places).values(), vars(second.places).values())
    return ControlPoints(
        np.append(first.photos, second.photos),
        np.vstack([first.pixels, second.pixels]),
        Places(*(np.append(*pair) for pair in places)),
        np.append(first.sigma_m, second.sigma_m),
        np.append(first.shared_m, second.shared_m),
    )


def offsets_m(
    exposures: Sequence[Exposure], control: ControlPoints
) -> tuple[np.ndarray, np.ndarray]:
    """(N,) metres north + i·east of each point's camera: where it is seen, and where it is."""
    seen, known = np.zeros((2, len(control)), dtype=complex)
    for at, rows in rows_by_value(control.photos).items():
        exposure = exposures[at]
        places = control.places.take(rows)
        elevations = np.where(np.isnan(places.elevation), exposure.level, places.elevation)
        offsets = offsets_from_places(
            exposure.camera.position, replace(places, elevation=elevations)
        )
        seen[rows] = spots_from_pixels(exposure.camera, 1.0, control.pixels[rows]) * offsets[:, 2]
        known[rows] = offsets @ (1, 1j, 0)
    return seen, known


def carried_control(exposures: Mapping[int, Exposure]) -> ControlPoints:
    """Pixels of a few of these key frames, with their places, to hold another fit to them."""
    control = ControlPoints.none()
    for at, exposure in list(exposures.items())[:: -(-len(exposures) // _CARRYING_FRAMES)]:
        pixels = _CARRIED_PIXELS * exposure.camera.size
        ground = exposure.terrain or LevelGround(exposure.level)
        view = View(exposure.camera, ground, exposure.sigmas, _CARRIED_REACH * exposure.height_m)
        found = view.locate(pixels)
        hits = found.hits
        own = ControlPoints(
            np.full(len(pixels), at),
            pixels,
            replace(hits.places, elevation=np.full(len(pixels), np.nan)),
            _CARRIED_SIGMA * hits.ranges,
            found.ellipses.major_m / SCALE_95,
        )
        control = joined_control(control, own.take(hits.ok))
    return control


@dataclass(frozen=True, eq=False)
class ControlGaps:
    """N control points that a fit has kept."""

    keys: np.ndarray  # (N, 3) the key frame and the pixel, which tell one point from another
    matched: np.ndarray  # (N,) True for matches to an orthophoto
    gaps_m: np.ndarray  # (N,)

    @classmethod
    def of(
        cls, exposures: Sequence[Exposure], control: ControlPoints, numbers: np.ndarray
    ) -> ControlGaps:
        """`numbers` are those of the exposures among all key frames."""
        seen, known = offsets_m(exposures, control)
        keys = np.column_stack([numbers[control.photos], control.pixels])
        return cls(keys, control.matched, np.abs(seen - known))


def about_control(
    known: KnownPoints | None, orthophoto: Orthophoto | None, parts: Sequence[ControlGaps]
) -> list[str]:
    """Parts overlap, and a point that two of them have counts once."""
    _, rows = np.unique(np.vstack([part.keys for part in parts]), axis=0, return_index=True)
    matched = np.concatenate([part.matched for part in parts])[rows]
    gaps_m = np.concatenate([part.gaps_m for part in parts])[rows]
    text = "{count:,} points of {file} hold the video, and agree with it to {gap:.2f} m."
    said: list[str] = [
        Message(text, count=int(own.sum()), file=source.name, gap=np.nanmedian(gaps_m[own]))
        for source, own in ((known, ~matched), (orthophoto, matched))
        if source and own.any()
    ]
    if known and (left_out := len(known.points) - int((~matched).sum())):
        text = (
            "{left_out} of the {count} points of {file} were left out: they disagree with the "
            "rest, or their frames have no position. Check them."
        )
        said.append(Message(text, left_out=left_out, count=len(known.points), file=known.name))
    return said
