"""A long video is adjusted in overlapping parts, so that memory does not grow with its length."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import astuple, replace

import numpy as np

from ...alignment.observations import Exposure
from ...geometry.camera import Camera
from ...geometry.geodesy import offsets_from_places, places_from_offsets
from ...geometry.lens import Brown, Lens

_MOST_KEY_FRAMES, _OVERLAP = 80, 16
#: Photos are tied across their lines too, so a whole battery's worth stays together.
_MOST_PHOTOS, _OVERLAP_OF_PHOTOS = 400, 60


def parts_of(count: int, is_followed: bool) -> list[slice]:
    """Runs of equal length that cover so many key frames."""
    most = _MOST_KEY_FRAMES if is_followed else _MOST_PHOTOS
    overlap = _OVERLAP if is_followed else _OVERLAP_OF_PHOTOS
    parts = max(math.ceil((count - overlap) / (most - overlap)), 1)
    starts = np.linspace(0, count - overlap, parts + 1).round().astype(int).tolist()
    return [slice(start, end + overlap) for start, end in zip(starts, starts[1:])]


def outwards_from(is_source: Sequence[bool]) -> list[int]:
    """The parts' numbers, by their distance from the nearest source, or else from the first."""
    sources = [number for number, is_one in enumerate(is_source) if is_one] or [0]
    return sorted(range(len(is_source)), key=lambda n: min(abs(n - other) for other in sources))


def cross_faded(
    earlier: Mapping[int, Exposure], later: Mapping[int, Exposure]
) -> dict[int, Exposure]:
    """By key frame. Where both have a pose, one gives way to the other, so that nothing jumps."""
    both = sorted(earlier.keys() & later.keys())
    shares = np.linspace(0, 1, len(both) + 2)[1:-1].tolist()
    blended = {key: _between(earlier[key], later[key], s) for key, s in zip(both, shares)}
    return dict(sorted({**earlier, **later, **blended}.items()))


def _between(first: Exposure, second: Exposure, share: float) -> Exposure:
    start = first.camera
    end = second.camera
    step = offsets_from_places(start.position, end.position)
    left, _, right = np.linalg.svd(start.rotation + share * (end.rotation - start.rotation))
    camera = Camera(
        places_from_offsets(start.position, share * step),
        left @ right,
        _lens_between(start.lens, end.lens, share),
    )
    level = first.level + share * (second.level - first.level)
    return replace(second if share > 0.5 else first, camera=camera, level=level)


def _lens_between(first: Lens, second: Lens, share: float) -> Lens:
    def mixed(start: float, end: float) -> float:
        return start + share * (end - start)

    distortion = second.distortion
    if isinstance(first.distortion, Brown) and isinstance(distortion, Brown):
        distortion = Brown(*map(mixed, astuple(first.distortion), astuple(distortion)))
    fx, fy, cx, cy = (
        mixed(getattr(first, n), getattr(second, n)) for n in ("fx", "fy", "cx", "cy")
    )
    return replace(second, fx=fx, fy=fy, cx=cx, cy=cy, distortion=distortion)
