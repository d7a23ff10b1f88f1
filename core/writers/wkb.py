"""Well-known binary, and the form of it that a GeoPackage stores."""

from __future__ import annotations

import struct
from collections.abc import Sequence

import numpy as np

from .shapes import Part, rings_of

_CODES = {"point": 1, "line": 2, "polygon": 3}
_MULTI = 3  # added to a type's code
_ENVELOPE_BYTES = (0, 32, 48, 48, 64)
_HEADER_BYTES = 8


def wkb_from_points(geometry: str, points: Part) -> bytes:
    """A point, a line or a polygon, from its (M, 2) coordinates or from its rings."""
    rings = rings_of(points)
    pieces = [struct.pack("<BI", 1, _CODES[geometry])]
    if geometry == "polygon":
        pieces.append(struct.pack("<I", len(rings)))
    for ring in rings:
        if geometry != "point":
            pieces.append(struct.pack("<I", len(ring)))
        pieces.append(np.asarray(ring, dtype="<f8").tobytes())
    return b"".join(pieces)


def wkb_from_parts(geometry: str, parts: Sequence[Part], multi: bool) -> bytes:
    """With `multi`, the parts as a multi-line or multi-polygon. Without it, the only part."""
    if not multi:
        return wkb_from_points(geometry, parts[0])
    head = struct.pack("<BII", 1, _CODES[geometry] + _MULTI, len(parts))
    return head + b"".join(wkb_from_points(geometry, part) for part in parts)


def blob_header(srs_id: int = 4326) -> bytes:
    """What a GeoPackage puts before the WKB: little-endian, with no envelope."""
    return struct.pack("<2sBBi", b"GP", 0, 1, srs_id)


def blob_from_points(geometry: str, points: np.ndarray) -> bytes:
    return blob_header() + wkb_from_points(geometry, points)


def point_blob(lon: float, lat: float) -> bytes:
    return blob_header() + struct.pack("<BI2d", 1, _CODES["point"], lon, lat)


def point_blobs(places: np.ndarray, srs_id: int = 4326) -> list[bytes | None]:
    """One for each of the (N, 2) places, and None where that is NaN."""
    start = blob_header(srs_id) + struct.pack("<BI", 1, _CODES["point"])
    pack = struct.Struct("<2d").pack
    return [None if x != x else start + pack(x, y) for x, y in places.tolist()]


def points_from_blob(blob: bytes) -> np.ndarray:
    """The (M, 2) coordinates of all the vertices of a GeoPackage geometry."""
    start = _HEADER_BYTES + _ENVELOPE_BYTES[blob[3] >> 1 & 7]
    runs: list[np.ndarray] = [np.zeros((0, 2))]
    _read_geometry(blob, start, runs)
    return np.vstack(runs)


def _read_geometry(blob: bytes, at: int, runs: list[np.ndarray]) -> int:
    """Adds the vertices of the geometry at that offset to `runs`. Gives the offset after it."""
    order = "<" if blob[at] else ">"
    (code,) = struct.unpack_from(order + "I", blob, at + 1)
    extra_axes, kind = divmod(code, 1000)
    axes = (2, 3, 3, 4)[extra_axes]
    at += 5

    def read_count() -> int:
        nonlocal at
        at += 4
        return int(struct.unpack_from(order + "I", blob, at - 4)[0])

    if kind > _MULTI:
        for _ in range(read_count()):
            at = _read_geometry(blob, at, runs)
        return at
    for _ in range(read_count() if kind == _CODES["polygon"] else 1):
        count = 1 if kind == _CODES["point"] else read_count()
        runs.append(np.frombuffer(blob, order + "f8", axes * count, at).reshape(-1, axes)[:, :2])
        at += 8 * axes * count
    return at
