"""The boxes that an MP4 or QuickTime file is made of (ISO/IEC 14496-12)."""

from __future__ import annotations

from collections.abc import Iterator
from typing import BinaryIO

MOST_SAMPLES = 5_000_000
_MOST_INDEX_BYTES = 200_000_000


def boxes_of_file(file: BinaryIO, wanted: bytes) -> Iterator[tuple[int, bytes]]:
    """Where each outermost box of that kind starts, and its body. The others are not read."""
    end = file.seek(0, 2)
    position = 0
    while position + 8 <= end:
        file.seek(position)
        kind, header, size = _header(file.read(16), end - position)
        if size < header:
            return
        if kind == wanted:
            file.seek(position + header)
            yield position, file.read(min(size - header, end - position, _MOST_INDEX_BYTES))
        position += size


def boxes_in(data: bytes) -> Iterator[tuple[bytes, bytes]]:
    """The kind and the body of each."""
    position = 0
    while position + 8 <= len(data):
        kind, header, size = _header(data[position : position + 16], len(data) - position)
        if size < header:
            return
        yield kind, data[position + header : position + size]
        position += size


def _header(start: bytes, remaining: int) -> tuple[bytes, int, int]:
    """A box's kind, the length of its header, and its whole length."""
    size = int.from_bytes(start[:4], "big")
    if size == 1:
        return start[4:8], 16, int.from_bytes(start[8:16], "big")
    return start[4:8], 8, size or remaining
