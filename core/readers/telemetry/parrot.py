"""Telemetry from the `mett` track of a Parrot Anafi video: one record for each frame.

The layout is that of Parrot's libvideo-metadata, version 3. It has not been tried on a real video.
"""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from ...geometry.attitude import Angles, angles_from_rotation, rotations_from_quaternions
from .log import UNTESTED, Telemetry, about_broken, checked_values, same_mode

_MIME_TYPE = b"com.parrot.videometadata3"
_START = b"P3"
_RECORD = np.dtype({
    "names": ["height", "place", "altitude", "aircraft", "view", "fields_of_view"],
    "formats": [">i4", (">i4", 2), ">i4", (">i2", 4), (">i2", 4), (">u2", 2)],
    "offsets": [4, 8, 16, 28, 44, 60],
    "itemsize": 72,
})  # fmt: skip
_UNIT_WITHIN = 0.01


def is_parrots(description: bytes) -> bool:
    """Phones and other cameras write `mett` tracks too."""
    return _MIME_TYPE in description


def telemetry_from_parrot(name: str, times_s: np.ndarray, samples: Iterable[bytes]) -> Telemetry:
    data = bytearray()
    is_sound = np.zeros(len(times_s), dtype=bool)
    for row, sample in enumerate(samples):
        if sample.startswith(_START) and len(sample) >= _RECORD.itemsize:
            is_sound[row] = True
            data += sample[: _RECORD.itemsize]
    records: np.ndarray = np.frombuffer(data, _RECORD)
    lat, lon = records["place"].T / 2**22  # 500 with no fix
    hfov, vfov = records["fields_of_view"].T / 2**8
    told = {
        "lat": lat,
        "lon": lon,
        # Its lowest byte counts the satellites.
        "altitude": np.where(np.abs(lat) <= 90, (records["altitude"] >> 8) / 2**8, np.nan),
        # The aircraft's estimate of its distance to the ground, so no surer than a barometer's.
        "height": records["height"] / 2**16,
        "hfov": hfov,
        "vfov": vfov,
        **_angles(records["view"])._asdict(),
        **{f"aircraft_{k}": each for k, each in _angles(records["aircraft"])._asdict().items()},
    }
    return Telemetry(
        name,
        times_s[is_sound],
        checked_values(told, len(records)),
        same_mode("free", len(records)),
        messages=about_broken(name, len(times_s) - len(records), len(times_s)),
        notices=(UNTESTED.fill(maker="Parrot"),),
        datum="geoid",
    )


def _angles(stored: np.ndarray) -> Angles:
    """Of (N, 4) quaternions to north, east and down. One that is not of length 1 is damaged."""
    lengths = np.linalg.norm(stored.astype(float), axis=1, keepdims=True)
    lengths[np.abs(lengths / 2**14 - 1) > _UNIT_WITHIN] = np.nan
    return angles_from_rotation(rotations_from_quaternions(stored / lengths))
