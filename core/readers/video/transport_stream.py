"""The data streams of an MPEG transport stream (ISO/IEC 13818-1), read a block at a time."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import BinaryIO, NamedTuple

import numpy as np

_SYNC = 0x47
_PACKET = 188
#: From one packet to the next: plain, with a time code (.m2ts), and with error correction.
_STRIDES = (188, 192, 204)
_PACKETS_TO_LOCK = 5
_BLOCK_BYTES = 1 << 22
_MOST_PES_BYTES = 1 << 20
_VIDEO_IDS = range(0xE0, 0xF0)
_METADATA_ID = 0xFC
_DATA_IDS = (0xBD, _METADATA_ID)
_TICKS_A_SECOND = 90_000
_PTS_PERIOD = 1 << 33
PTS_PERIOD_S = _PTS_PERIOD / _TICKS_A_SECOND
_FRAMES_TO_FIND_START = 600
_KLV_PREFIX = b"\x06\x0e\x2b\x34"


class Payload(NamedTuple):
    """The content of one PES packet."""

    pid: int
    pts_s: float  # NaN where it has none
    data: bytes
    follows_loss: bool


@dataclass
class _Stream:
    data: bytearray = field(default_factory=bytearray)
    counter: int | None = None
    follows_loss: bool = False


def is_transport_stream(start: bytes) -> bool:
    return _lock(start, 0) is not None


class Demultiplexer:
    """Needs no programme table, which a capture may lack: streams are told by their PES ids."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self._streams: dict[int, _Stream] = {}
        self._video_pid: int | None = None
        self._frames: list[tuple[float, bool]] = []  # the first times, and which are key frames
        self._first_ticks: int | None = None

    @property
    def video_start_s(self) -> float:
        """The presentation time of the first frame that a decoder can show, or NaN."""
        key_frames = [time for time, is_key in self._frames if is_key]
        if key_frames:
            return key_frames[0]
        return min((time for time, _ in self._frames), default=np.nan)

    def payloads(self) -> Iterator[Payload]:
        for packets in self._blocks():
            pids = (packets[:, 1].astype(int) & 0x1F) << 8 | packets[:, 2]
            sound = (packets[:, 1] & 0x80 == 0) & (packets[:, 3] & 0x10 != 0)
            starts = sound & (packets[:, 1] & 0x40 != 0)
            for row in np.flatnonzero(starts & ~np.isin(pids, list(self._streams))):
                self._identify(int(pids[row]), packets[row].tobytes())
            for row in np.flatnonzero(sound & np.isin(pids, list(self._streams))):
                yield from self._append(int(pids[row]), packets[row].tobytes())
        for pid in self._streams:
            yield from self._finish(pid)

    def _blocks(self) -> Iterator[np.ndarray]:
        """(N, 188) packets. After lost or inserted bytes it finds the packets' rhythm again."""
        rest = b""
        while block := self._file.read(_BLOCK_BYTES):
            data = rest + block
            position = 0
            while found := _lock(data, position):
                position, stride = found
                packets = _packets_in_step(data, position, stride)
                yield packets
                position += len(packets) * stride
            rest = data[max(position, len(data) - _PACKETS_TO_LOCK * max(_STRIDES)) :]
        if len(rest) >= _PACKET and rest[0] == _SYNC:
            yield _packets_in_step(rest, 0, _PACKET)

    def _identify(self, pid: int, packet: bytes) -> None:
        pes = _content(packet)
        if len(pes) < 9 or not pes.startswith(b"\0\0\1"):
            return
        if pes[3] in _DATA_IDS:
            self._streams.setdefault(pid, _Stream())
        elif pes[3] in _VIDEO_IDS and self._video_pid in (None, pid):
            self._video_pid = pid
            if len(self._frames) < _FRAMES_TO_FIND_START and np.isfinite(time := self._pts_s(pes)):
                is_key = bool(packet[3] & 0x20 and packet[4] and packet[5] & 0x40)
                self._frames.append((time, is_key))

    def _append(self, pid: int, packet: bytes) -> Iterator[Payload]:
        stream = self._streams[pid]
        counter = packet[3] & 0x0F
        starts = bool(packet[1] & 0x40)
        if counter == stream.counter and not starts:
            return  # the standard allows a packet to be sent twice
        in_order = stream.counter is None or counter == (stream.counter + 1) % 16
        stream.counter = counter
        if starts or not in_order:
            yield from self._finish(pid)
            stream.follows_loss |= not in_order
        if starts or 0 < len(stream.data) < _MOST_PES_BYTES:
            stream.data += _content(packet)

    def _finish(self, pid: int) -> Iterator[Payload]:
        stream = self._streams[pid]
        pes = bytes(stream.data)
        stream.data.clear()
        if len(pes) < 9 or not pes.startswith(b"\0\0\1"):
            return
        length = int.from_bytes(pes[4:6], "big")
        data = pes[9 + pes[8] : 6 + length if length else None]
        if pes[3] == _METADATA_ID:
            data = _without_cell_headers(data)
        yield Payload(pid, self._pts_s(pes), data, stream.follows_loss)
        stream.follows_loss = False

    def _pts_s(self, pes: bytes) -> float:
        """The clock starts again every 26.5 hours. Times go on counting."""
        if len(pes) < 14 or not pes[7] & 0x80:
            return np.nan
        bits = int.from_bytes(pes[9:14], "big")
        ticks = (bits >> 33 & 0x7) << 30 | (bits >> 17 & 0x7FFF) << 15 | bits >> 1 & 0x7FFF
        if self._first_ticks is None:
            self._first_ticks = ticks
        ticks += round((self._first_ticks - ticks) / _PTS_PERIOD) * _PTS_PERIOD
        return ticks / _TICKS_A_SECOND


def _lock(data: bytes, start: int) -> tuple[int, int] | None:
    """The first position from which several packets follow each other, and their stride."""
    position = data.find(_SYNC, start)
    while 0 <= position <= len(data) - _PACKETS_TO_LOCK * _PACKET:
        for stride in _STRIDES:
            marks = data[position : position + _PACKETS_TO_LOCK * stride : stride]
            if marks.count(_SYNC) == _PACKETS_TO_LOCK:
                return position, stride
        position = data.find(_SYNC, position + 1)
    return None


def _packets_in_step(data: bytes, start: int, stride: int) -> np.ndarray:
    values = np.frombuffer(data, np.uint8)[start:]
    packets = np.lib.stride_tricks.sliding_window_view(values, _PACKET)[::stride]
    astray = np.flatnonzero(packets[:, 0] != _SYNC)
    return packets[: astray[0]] if len(astray) else packets


def _content(packet: bytes) -> bytes:
    """What follows the header and the adaptation field."""
    return packet[5 + packet[4] :] if packet[3] & 0x20 else packet[4:]


def _without_cell_headers(data: bytes) -> bytes:
    """Synchronous metadata comes in cells, each led by five bytes that end in its length."""
    if data.startswith(_KLV_PREFIX):
        return data
    cells = []
    position = 0
    while position + 5 <= len(data):
        end = position + 5 + int.from_bytes(data[position + 3 : position + 5], "big")
        cells.append(data[position + 5 : end])
        position = end
    return b"".join(cells) if position == len(data) else data
