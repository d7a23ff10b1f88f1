"""Telemetry from MISB metadata: in a transport stream, or as a file of bare KLV packets."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from typing import BinaryIO

import numpy as np

from ...geometry.attitude import angles_from_rotation, rotation_from_angles, unrotate
from ...geometry.geodesy import Places, offsets_from_places, places_from_offsets, wrapped
from ...messages import Message
from ...notices import Notice
from ..video.transport_stream import PTS_PERIOD_S, Demultiplexer
from .clock import moment_from_unix
from .klv import KlvStream
from .log import MOST_SECONDS, Telemetry, about_broken, checked_values, same_mode

CENTRE_DISAGREES = Notice(
    "centre_disagrees",
    "The stream's angles point {gap:.1f}° away from its own frame centre, so one of the two is "
    "wrong. The angles are used, and the ellipses hold both.",
)

Columns = Mapping[str, np.ndarray]

_BLOCK_BYTES = 1 << 20
_AGREE_DEG = 0.5
_MOST_JUMP_S = 5.0


def telemetry_from_transport_stream(
    name: str, file: BinaryIO, first_frame_s: float | None
) -> Telemetry | None:
    """None when it has no MISB packet. Of several streams, that with most positions is read.

    `first_frame_s` is the presentation time of the first frame that a decoder gave, if one ran.
    """
    demultiplexer = Demultiplexer(file)
    streams: dict[int, KlvStream] = defaultdict(KlvStream)
    for payload in demultiplexer.payloads():
        if payload.follows_loss:
            streams[payload.pid].interrupt()
        streams[payload.pid].feed(payload.data, payload.pts_s)
    for stream in streams.values():
        stream.interrupt()
    found = [stream for stream in streams.values() if len(stream) or stream.broken]
    if not found:
        return None
    start_s = demultiplexer.video_start_s
    if first_frame_s is not None:  # which may count the clock's turns differently
        start_s += (first_frame_s - start_s + PTS_PERIOD_S / 2) % PTS_PERIOD_S - PTS_PERIOD_S / 2
    return _telemetry(name, max(found, key=_usefulness) if found[1:] else found[0], start_s)


def telemetry_from_klv(name: str, file: BinaryIO) -> Telemetry:
    stream = KlvStream()
    while block := file.read(_BLOCK_BYTES):
        stream.feed(block)
    stream.interrupt()
    return _telemetry(name, stream, np.nan)


def _usefulness(stream: KlvStream) -> tuple[int, int]:
    columns = stream.columns()
    return int(np.isfinite(columns["lat"]).sum()), int(np.isfinite(columns["pts_s"]).sum())


def _telemetry(name: str, stream: KlvStream, video_start_s: float) -> Telemetry:
    items = stream.columns()
    times_s, messages = _times(name, items, video_start_s)
    messages += about_broken(name, stream.broken, stream.broken + len(stream))
    on_geoid = np.isfinite(items["altitude_msl"]).any()
    datum = "msl" if on_geoid else "ellipsoid"
    sensor = Places(items["lat"], items["lon"], items[f"altitude_{datum}"])
    slant_range = np.where(items["slant_range"] > 0, items["slant_range"], np.nan)
    rotation = _rotation(items, sensor)
    ranged = places_from_offsets(sensor, rotation[:, :, 0] * slant_range[:, None])
    ground = _first_known(items[f"centre_{datum}"], ranged.elevation)
    centre = _sight(items, "centre", sensor, ground)
    unaimed = np.isnan(rotation[:, 0, 0])
    rotation[unaimed] = _rotation_towards(centre[unaimed])
    yaw, pitch, roll = angles_from_rotation(rotation)
    if not np.isfinite(items["relative_azimuth"] + items["relative_elevation"]).any():
        roll = _roll_from_corners(items, sensor, ground, rotation)
    told = {
        "lat": sensor.lat,
        "lon": sensor.lon,
        "altitude": sensor.elevation,
        "ground_elevation": ground,
        "yaw": yaw,
        "pitch": pitch,
        "roll": roll,
        "aircraft_yaw": items["heading"],
        "aircraft_pitch": items["pitch"],
        "aircraft_roll": items["roll"],
        "hfov": items["hfov"],
        "vfov": items["vfov"],
    }
    gap = _median(_angle_between(rotation[:, :, 0], centre))
    disagrees = gap > _AGREE_DEG
    return Telemetry(
        name,
        times_s,
        checked_values(told, len(times_s)),
        same_mode("free", len(times_s)),
        clock=moment_from_unix(_median(items["unix_s"] - times_s)),
        messages=messages,
        notices=(CENTRE_DISAGREES.fill(gap=gap),) if disagrees else (),
        sigma_angle_deg=gap / 2 if disagrees else 0.0,
        datum="geoid" if on_geoid else "ellipsoid",
    )


def _times(name: str, items: Columns, video_start_s: float) -> tuple[np.ndarray, list[str]]:
    """By the presentation times that the packets share with the video, else by their own clock."""
    times_s = items["pts_s"] - video_start_s
    unix_s = items["unix_s"]
    messages: list[str] = []
    if np.isfinite(times_s).any():
        times_s = _first_known(times_s, unix_s - _median(unix_s - times_s))
    else:
        own = unix_s if np.isfinite(unix_s).any() else items["pts_s"]
        own = _without_spikes(own)
        times_s = own - next(iter(own[np.isfinite(own)]), np.nan)
        messages.append(
            Message(
                "{name}: the first packet is taken to belong to the first frame. If it does not, "
                "give {@time_offset}.",
                name=name,
            )
        )
    return _without_spikes(np.where(np.abs(times_s) < MOST_SECONDS, times_s, np.nan)), messages


def _without_spikes(times_s: np.ndarray) -> np.ndarray:
    """No checksum covers a presentation time, and one far ahead would hide all that follow it."""
    if len(times_s) < 3:
        return times_s
    before = np.append(times_s[1], times_s[:-1])
    after = np.append(times_s[1:], np.inf)
    is_ahead = times_s > np.maximum(before, after) + _MOST_JUMP_S
    return np.where(is_ahead, np.nan, times_s)


def _rotation(items: Columns, sensor: Places) -> np.ndarray:
    """(N, 3, 3) by the sensor's angles on the aircraft (0601), or by its own (0104)."""
    pitch, roll, sensor_roll = (
        values if np.isfinite(values).any() else np.zeros(len(values))
        for values in (items["pitch"], items["roll"], items["relative_roll"])
    )
    rotation = rotation_from_angles(items["heading"], pitch, roll)
    rotation = rotation @ rotation_from_angles(
        items["relative_azimuth"], items["relative_elevation"], sensor_roll
    )
    lacking = np.isnan(rotation).any(axis=(1, 2))
    azimuth = _true_azimuth(items, sensor)[lacking]
    rotation[lacking] = rotation_from_angles(azimuth, items["obliquity"][lacking], 0.0)
    rotation[np.isnan(rotation).any(axis=(1, 2))] = np.nan
    return rotation


def _true_azimuth(items: Columns, sensor: Places) -> np.ndarray:
    """Some streams count it from the north of the UTM grid, which their frame centre reveals."""
    azimuth = items["angle_to_north"]
    north, east, _ = _sight(items, "centre", sensor, sensor.elevation).T
    bearing = np.degrees(np.arctan2(east, north))
    from_central_meridian = np.nan_to_num(sensor.lon) % 6 - 3
    from_grid = azimuth + from_central_meridian * np.sin(np.radians(sensor.lat))
    as_told, as_grid = (_median(np.abs(wrapped(each - bearing))) for each in (azimuth, from_grid))
    return from_grid if as_grid < as_told / 4 else azimuth


def _sight(items: Columns, point: str, sensor: Places, elevation: np.ndarray) -> np.ndarray:
    """(N, 3) north, east and down from the sensor to the frame's centre, or to a corner."""
    lat, lon = items[f"{point}_lat"], items[f"{point}_lon"]
    lat = np.where((lat == 0) & (lon == 0), np.nan, lat)
    return offsets_from_places(sensor, Places(lat, lon, elevation))


def _rotation_towards(sight: np.ndarray) -> np.ndarray:
    north, east, down = sight.T
    yaw = np.degrees(np.arctan2(east, north))
    pitch = np.degrees(np.arctan2(-down, np.hypot(north, east)))
    return rotation_from_angles(yaw, pitch, 0.0)


def _roll_from_corners(
    items: Columns, sensor: Places, ground: np.ndarray, unrolled: np.ndarray
) -> np.ndarray:
    """(N,) from the direction of the frame's top and bottom edges. Corner 1 is the top left."""
    across = np.zeros(len(ground), dtype=complex)
    for number, sign in ((1, -1), (2, 1), (3, 1), (4, -1)):
        ahead, right, down = unrotate(unrolled, _sight(items, f"corner{number}", sensor, ground)).T
        across += sign * (right + 1j * down) * (1 / np.where(ahead > 0, ahead, np.nan))
    return np.degrees(np.angle(across))


def _angle_between(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    sine = np.linalg.norm(np.cross(first, second), axis=1)
    return np.degrees(np.arctan2(sine, (first * second).sum(axis=1)))


def _first_known(values: np.ndarray, otherwise: np.ndarray) -> np.ndarray:
    return np.where(np.isnan(values), otherwise, values)


def _median(values: np.ndarray) -> float:
    known = values[np.isfinite(values)]
    return float(np.median(known)) if len(known) else np.nan
