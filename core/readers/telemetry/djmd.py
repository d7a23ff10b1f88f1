"""Telemetry from the `djmd` track of a DJI video: one protocol buffer for each frame.

The fields' meanings are those that ExifTool documents. They have not been tried on a real video.
"""

from __future__ import annotations

import math
import re
import struct
from collections.abc import Iterable
from typing import NamedTuple, Union

import numpy as np

from ...messages import Message
from .log import UNTESTED, Rows, Telemetry, about_broken, checked_values, same_mode

#: By field number: an integer, or the bytes of a float, a double, a text or a message.
Fields = dict[int, Union[int, bytes]]


class _Layout(NamedTuple):
    aircraft: int = 3  # the field of a frame that holds the aircraft's state
    gimbal: int | None = 4
    in_degrees: bool = False  # whatever the position says of its unit
    only_position: bool = False


_NO_GIMBAL = _Layout(aircraft=4, gimbal=None)
_UNKNOWN = _Layout(gimbal=None, only_position=True)
_LAYOUTS = {
    **dict.fromkeys(
        ("wm265e", "wm261", "pm320", "wa345e", "Air3", "Air3s", "Mini4_Pro"), _Layout()
    ),
    "Mavic4": _Layout(in_degrees=True),
    "Mini5Pro": _UNKNOWN._replace(in_degrees=True),
    "AVATA2": _NO_GIMBAL,
    "dji_neo": _NO_GIMBAL,
    "NEO2": _NO_GIMBAL._replace(in_degrees=True),
}
_SCHEMA = re.compile(rb"dvtm_([\w-]{1,40})\.proto")
_FRAME = 3
_AIRCRAFT_ANGLES = ("aircraft_roll", "aircraft_pitch", "aircraft_yaw")
_GIMBAL_ANGLES = ("pitch", "roll", "yaw")


def telemetry_from_djmd(name: str, times_s: np.ndarray, samples: Iterable[bytes]) -> Telemetry:
    rows = Rows()
    schema = None
    broken = 0
    for sample in samples:
        if schema is None and (found := _SCHEMA.search(sample)):
            schema = found[1].decode()
        try:
            rows.add(_values(sample, _LAYOUTS.get(schema or "", _UNKNOWN)))
        except (ValueError, IndexError, struct.error):
            broken += 1
            rows.add({})
    told = rows.columns()
    if not any(np.nan_to_num(told[angle]).any() for angle in _GIMBAL_ANGLES):
        for angle in _GIMBAL_ANGLES:  # a gimbal that reports nothing reads as 0, 0, 0
            del told[angle]
    messages: list[str] = []
    if schema not in _LAYOUTS:
        text = "{name}: this model's telemetry ({schema}) is not known. Only its position is read."
        messages.append(Message(text, name=name, schema=schema or "?"))
    messages += about_broken(name, broken, len(times_s))
    values_by_column = checked_values(told, len(times_s))
    modes = same_mode("", len(times_s))
    notices = (UNTESTED.fill(maker="DJI"),)
    return Telemetry(name, times_s, values_by_column, modes, messages=messages, notices=notices)


def _values(sample: bytes, layout: _Layout) -> dict[str, float]:
    if not sample:
        raise ValueError("cut off")
    frame = _message(_fields(sample), _FRAME) or {}
    aircraft = _message(frame, layout.aircraft) or {}
    values = {}
    if fix := _message(aircraft, 4):
        values.update(_position(_message(fix, 1) or {}, layout.in_degrees))
        if 2 in fix:
            values["altitude"] = _signed(fix, 2) / 1000
    if layout.only_position:
        return values
    if (height := _message(aircraft, 5)) is not None:
        values["height"] = _real(height, 1, "<f") / 1000
    values.update(_angles(aircraft, _AIRCRAFT_ANGLES))
    if layout.gimbal:
        values.update(_angles(_message(frame, layout.gimbal) or {}, _GIMBAL_ANGLES))
    return values


def _position(fields: Fields, in_degrees: bool) -> dict[str, float]:
    lat, lon = _real(fields, 2, "<d"), _real(fields, 3, "<d")
    scale = 1.0 if in_degrees or fields.get(1) else 180 / math.pi
    return {"lat": lat * scale, "lon": lon * scale}


def _angles(parent: Fields, names: tuple[str, ...]) -> dict[str, float]:
    fields = _message(parent, 3)
    if fields is None:
        return {}
    return {name: _signed(fields, number) / 10 for number, name in enumerate(names, 1)}


def _message(parent: Fields, number: int) -> Fields | None:
    value = parent.get(number)
    return _fields(value) if isinstance(value, bytes) else None


def _signed(fields: Fields, number: int) -> int:
    """A number that is 0 is not written."""
    value = fields.get(number, 0)
    if not isinstance(value, int):
        raise ValueError("not an integer")
    return value - (1 << 64) if value >> 63 else value


def _real(fields: Fields, number: int, layout: str) -> float:
    value = fields.get(number, bytes(struct.calcsize(layout)))
    if not isinstance(value, bytes):
        raise ValueError("not a real number")
    return float(struct.unpack(layout, value)[0])


def _fields(data: bytes) -> Fields:
    fields: Fields = {}
    position = 0
    while position < len(data):
        key, position = _varint(data, position)
        number, wire_type = divmod(key, 8)
        if wire_type == 0:
            fields[number], position = _varint(data, position)
            continue
        if wire_type == 2:
            length, position = _varint(data, position)
        elif wire_type in (1, 5):
            length = 8 if wire_type == 1 else 4
        else:
            raise ValueError("not a field")
        if position + length > len(data):
            raise ValueError("cut short")
        fields[number] = data[position : position + length]
        position += length
    return fields


def _varint(data: bytes, position: int) -> tuple[int, int]:
    value = 0
    for shift in range(0, 70, 7):
        byte = data[position]
        position += 1
        value |= (byte & 0x7F) << shift
        if byte < 0x80:
            return value % (1 << 64), position
    raise ValueError("too long for a number")
