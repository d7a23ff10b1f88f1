"""The items of MISB ST 0601 and ST 0104 packets, in metres, degrees and seconds."""

from __future__ import annotations

import math
import struct
from array import array
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

KEY_PREFIX = b"\x06\x0e\x2b\x34"
_KEY_BYTES = 16
# Byte 7 of a key is the version of its registry, which writers set as they please.
_LOCAL_SET = bytes.fromhex("060E2B34020B01"), bytes.fromhex("0E01030101000000")
_UNIVERSAL_SET = bytes.fromhex("060E2B34020101"), bytes.fromhex("0E01010201010000")
_MOST_PACKET_BYTES = 1 << 20
_TIME_TAG = 2


class _Item(NamedTuple):
    name: str
    size: int  # bytes
    low: float
    high: float  # a range that is even about 0 is stored with a sign


def _either_side(name: str, size: int, most: float) -> _Item:
    return _Item(name, size, -most, most)


_HEIGHT = (2, -900.0, 19_000.0)
_CORNERS = [f"corner{number}_{axis}" for number in "1234" for axis in ("lat", "lon")]
#: ST 0601, by tag. Where two tags hold one value, the higher is the finer.
_LOCAL_ITEMS = {
    5: _Item("heading", 2, 0, 360),
    6: _either_side("pitch", 2, 20),
    7: _either_side("roll", 2, 50),
    13: _either_side("lat", 4, 90),
    14: _either_side("lon", 4, 180),
    15: _Item("altitude_msl", *_HEIGHT),
    16: _Item("hfov", 2, 0, 180),
    17: _Item("vfov", 2, 0, 180),
    18: _Item("relative_azimuth", 4, 0, 360),
    19: _either_side("relative_elevation", 4, 180),
    20: _Item("relative_roll", 4, 0, 360),
    21: _Item("slant_range", 4, 0, 5_000_000),
    23: _either_side("centre_lat", 4, 90),
    24: _either_side("centre_lon", 4, 180),
    25: _Item("centre_msl", *_HEIGHT),
    **{26 + n: _either_side(f"{name}_offset", 2, 0.075) for n, name in enumerate(_CORNERS)},
    75: _Item("altitude_ellipsoid", *_HEIGHT),
    78: _Item("centre_ellipsoid", *_HEIGHT),
    **{82 + n: _either_side(name, 4, 180 if n % 2 else 90) for n, name in enumerate(_CORNERS)},
    90: _either_side("pitch", 4, 90),
    91: _either_side("roll", 4, 90),
}
#: ST 0104, by the last eight bytes of the key.
_UNIVERSAL_ITEMS = {
    bytes.fromhex(key): name
    for key, name in {
        "0702010101050000": "unix_s",
        "0701020102040200": "lat",
        "0701020102060200": "lon",
        "0701020102020000": "altitude_msl",
        "0701100106000000": "heading",
        "0701100105000000": "pitch",
        "0701100104000000": "roll",
        "0701100102000000": "angle_to_north",
        "0701100103000000": "obliquity",
        "0420020101080000": "hfov",
        "04200201010A0100": "vfov",
        "0701080101000000": "slant_range",
        "0701020103020000": "centre_lat",
        "0701020103040000": "centre_lon",
        **{f"0701020103{7 + n:02X}0100": f"corner{n + 1}_lat" for n in range(4)},
        **{f"0701020103{11 + n:02X}0100": f"corner{n + 1}_lon" for n in range(4)},
    }.items()
}
NAMES = tuple(
    dict.fromkeys(["pts_s", *_UNIVERSAL_ITEMS.values(), *(i.name for i in _LOCAL_ITEMS.values())])
)
#: An item that has not changed may be left out of a packet, for this long (ST 0601).
_REPORTED_WITHIN_S = 30.0
_LEFT_OUT = math.inf  # unlike NaN, which stands for an item that says it has no value


class KlvStream:
    """Takes a stream's bytes as they come, and keeps a row of numbers for each sound packet."""

    def __init__(self) -> None:
        self.broken = 0
        self._rows = array("d")
        self._pending = b""
        self._pending_pts_s = math.nan

    def __len__(self) -> int:
        return len(self._rows) // len(NAMES)

    def feed(self, data: bytes, pts_s: float = math.nan) -> None:
        """A packet has the presentation time of the piece in which it starts."""
        carried = len(self._pending)
        data = self._pending + data
        position = self._read_packets(data, carried, pts_s)
        self._pending = data[position:]
        if position >= carried:
            self._pending_pts_s = pts_s

    def interrupt(self) -> None:
        """Bytes were lost, or the stream has ended: a packet that was begun cannot be finished."""
        while self._pending.startswith(KEY_PREFIX):
            self.broken += _is_misb(self._pending[:_KEY_BYTES])
            rest = self._pending[len(KEY_PREFIX) :]
            self._pending = rest[self._read_packets(rest, 0, math.nan) :]
        self._pending = b""

    def columns(self) -> dict[str, np.ndarray]:
        """(N,) values for each of NAMES. NaN where a packet has none. No packet can follow."""
        rows = np.frombuffer(self._rows).reshape(-1, len(NAMES))
        columns = dict(zip(NAMES, rows.T))
        clock = np.where(np.isfinite(columns["unix_s"]), columns["unix_s"], columns["pts_s"])
        for values in columns.values():
            values[:] = _held(values, clock)  # in place, as an hour of packets is 40 MB
        for name in _CORNERS:
            from_centre = columns[f"centre_{name[-3:]}"] + columns.pop(f"{name}_offset")
            np.copyto(columns[name], from_centre, where=np.isnan(columns[name]))
        return columns

    def _read_packets(self, data: bytes, carried: int, pts_s: float) -> int:
        """Reads the whole packets, and returns where what must wait for more bytes begins."""
        position = 0
        while (start := data.find(KEY_PREFIX, position)) >= 0:
            key = data[start : start + _KEY_BYTES]
            length, body = _length(data, start + _KEY_BYTES)
            if body > len(data):
                return start
            position = start + len(KEY_PREFIX)
            if not _is_misb(key):
                continue
            if length <= _MOST_PACKET_BYTES and body + length > len(data):
                return start
            values = _values(data[start : body + length], body - start, length)
            if values is None:
                self.broken += 1
                continue
            values["pts_s"] = self._pending_pts_s if start < carried else pts_s
            values.setdefault("unix_s", math.nan)
            self._rows.extend([values.get(name, _LEFT_OUT) for name in NAMES])
            position = body + length
        return max(position, len(data) - len(KEY_PREFIX) + 1)


def holds_klv(start: bytes) -> bool:
    return any(prefix in start for prefix, _ in (_LOCAL_SET, _UNIVERSAL_SET))


def _is_misb(key: bytes) -> bool:
    return (key[:7], key[8:]) in (_LOCAL_SET, _UNIVERSAL_SET)


def _length(data: bytes, position: int) -> tuple[int, int]:
    """A length in BER, and the position after it, which is past the end if it is cut short."""
    if position >= len(data):
        return 0, position + 1
    first = data[position]
    if first < 0x80:
        return first, position + 1
    end = position + 1 + (first & 0x7F)
    return int.from_bytes(data[position + 1 : end], "big"), end


def _values(packet: bytes, body: int, length: int) -> dict[str, float] | None:
    """None for a packet that is broken."""
    if length > _MOST_PACKET_BYTES:
        return None
    try:
        if packet[5] == _LOCAL_SET[0][5]:
            return _local_values(packet, body)
        return _universal_values(packet[body:])
    except (IndexError, ValueError):
        return None


def _local_values(packet: bytes, position: int) -> dict[str, float] | None:
    checksum = (sum(packet[:-2:2]) * 256 + sum(packet[1:-2:2])) % 65536
    if packet[-4:] != b"\1\2" + checksum.to_bytes(2, "big"):
        return None
    raw = {}
    while position < len(packet):
        tag = 0
        while packet[position] & 0x80:
            tag = (tag | packet[position] & 0x7F) << 7
            position += 1
        tag |= packet[position]
        length, start = _length(packet, position + 1)
        position = start + length
        if tag in _LOCAL_ITEMS or tag == _TIME_TAG:
            raw[tag] = packet[start:position]
    values = {}
    if len(time := raw.pop(_TIME_TAG, b"")) == 8:
        values["unix_s"] = int.from_bytes(time, "big") / 1e6
    for tag in sorted(raw):
        item = _LOCAL_ITEMS[tag]
        value = _scaled(item, raw[tag])
        if not math.isnan(value) or item.name not in values:
            values[item.name] = value
    return values


def _scaled(item: _Item, data: bytes) -> float:
    if len(data) != item.size:
        return math.nan
    if item.low != -item.high:
        return item.low + (item.high - item.low) * int.from_bytes(data, "big") / (
            256**item.size - 1
        )
    number = int.from_bytes(data, "big", signed=True)
    most = 256**item.size // 2 - 1
    return math.nan if number < -most else item.high * number / most


def _universal_values(body: bytes) -> dict[str, float]:
    values = {}
    for key, data in _universal_items(body):
        name = _UNIVERSAL_ITEMS.get(key[8:])
        if name == "unix_s" and len(data) == 8:
            values[name] = int.from_bytes(data, "big") / 1e6
        elif name and len(data) in (4, 8):
            (number,) = struct.unpack(">f" if len(data) == 4 else ">d", data)
            values[name] = number if abs(number) < 1e8 else math.nan
    return values


def _universal_items(body: bytes) -> Iterator[tuple[bytes, bytes]]:
    """The set has no checksum, so its items must at least fill it exactly."""
    position = 0
    while position < len(body):
        key = body[position : position + _KEY_BYTES]
        length, start = _length(body, position + _KEY_BYTES)
        position = start + length
        if position > len(body) or not key.startswith(KEY_PREFIX):
            raise ValueError("not an item")
        yield key, body[start:position]


def _held(values: np.ndarray, clock: np.ndarray) -> np.ndarray:
    """Items that were left out keep their last value."""
    told = np.maximum.accumulate(np.where(values == _LEFT_OUT, 0, np.arange(len(values))))
    is_stale = np.abs(clock - clock[told]) > _REPORTED_WITHIN_S
    return np.where(is_stale | (values[told] == _LEFT_OUT), np.nan, values[told])
