"""The samples of a fragmented MP4, as stream recorders write it (ISO/IEC 14496-12, 8.8).

Each fragment has its own index, so a recording that was cut short is whole up to the cut.
"""

from __future__ import annotations

import struct
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import BinaryIO

import numpy as np

from .mp4_boxes import MOST_SAMPLES, boxes_in, boxes_of_file

#: The optional fields of a `tfhd` and of a `trun`, in their order: the flag, the name, the layout.
_HEADER_FIELDS = (
    (0x01, "base", ">Q"),
    (0x02, "description", ">I"),
    (0x08, "duration", ">I"),
    (0x10, "size", ">I"),
)
_RUN_FIELDS = ((0x01, "offset", ">i"), (0x04, "first_flags", ">I"))
_SAMPLE_COLUMNS = ((0x100, "duration"), (0x200, "size"), (0x400, "flags"), (0x800, "delay"))
_FROM_FRAGMENTS_START = 0x020000
_MOST_TICKS = 1 << 62


@dataclass(frozen=True, eq=False)
class Run:
    """N samples of one track that lie back to back."""

    start_tick: int | None  # None where it follows the run before
    durations: np.ndarray  # (N,) ticks
    offsets: np.ndarray  # (N,) in the file
    sizes: np.ndarray
    delays: np.ndarray  # ticks from decoding each sample to showing it


def runs_by_track(file: BinaryIO, movie_extends: bytes) -> dict[int, list[Run]]:
    """`movie_extends` is the body of the `mvex`. A damaged fragment is passed over."""
    defaults = {}
    for kind, body in boxes_in(movie_extends):
        if kind == b"trex" and len(body) >= 20:
            track, _, duration, size = struct.unpack_from(">4I", body, 4)
            defaults[track] = {"duration": duration, "size": size}
    end = file.seek(0, 2)
    runs: dict[int, list[Run]] = defaultdict(list)
    left = MOST_SAMPLES
    for position, body in boxes_of_file(file, b"moof"):
        try:
            for track, run in _runs(body, position, defaults, end):
                left -= len(run.sizes)
                if left < 0:
                    return runs
                runs[track].append(run)
        except (KeyError, ValueError, OverflowError, struct.error):
            continue
    return runs


def _runs(
    fragment: bytes, position: int, defaults: Mapping[int, Mapping[str, int]], file_size: int
) -> Iterator[tuple[int, Run]]:
    """Each with the number of its track, and only with the samples that the file holds whole."""
    data_at = position
    for kind, body in boxes_in(fragment):
        if kind != b"traf":
            continue
        boxes = dict(boxes_in(body))
        flags, track = struct.unpack_from(">II", boxes[b"tfhd"])
        usual = {**defaults[track], **_fields(boxes[b"tfhd"], _HEADER_FIELDS)[0]}
        base = data_at = usual.get("base", position if flags & _FROM_FRAGMENTS_START else data_at)
        start_tick = _start_tick(boxes.get(b"tfdt"))
        for table in (table for name, table in boxes_in(body) if name == b"trun"):
            own, columns = _run_table(table, usual)
            data_at = base + own["offset"] if "offset" in own else data_at
            if not 0 <= data_at <= file_size:
                return
            durations, sizes = columns["duration"], columns["size"]
            ends = data_at + np.cumsum(sizes)
            data_at += int(sizes.sum())
            if (held := ends <= file_size).any():
                delays = columns["delay"].astype(np.int32)[held]
                offsets = (ends - sizes)[held]
                yield track, Run(start_tick, durations[held], offsets, sizes[held], delays)
                start_tick = None


def _start_tick(box: bytes | None) -> int | None:
    if not box:
        return None
    (tick,) = struct.unpack_from(">Q" if box[0] else ">I", box, 4)
    if tick > _MOST_TICKS:
        raise ValueError("no such time")
    return int(tick)


def _run_table(
    box: bytes, usual: Mapping[str, int]
) -> tuple[dict[str, int], dict[str, np.ndarray]]:
    """The fields of a `trun`, and an (N,) column for each thing that is known of its samples."""
    flags, count = struct.unpack_from(">II", box)
    if count > MOST_SAMPLES:
        raise ValueError("too many samples")
    own, start = _fields(box, _RUN_FIELDS)
    names = [name for flag, name in _SAMPLE_COLUMNS if flags & flag]
    table = np.frombuffer(box, ">u4", count * len(names), start).reshape(count, len(names))
    columns = {name: np.full(count, usual.get(name, 0)) for name in ("duration", "size", "delay")}
    return own, {**columns, **dict(zip(names, table.astype(np.int64).T))}


def _fields(box: bytes, optional: tuple[tuple[int, str, str], ...]) -> tuple[dict[str, int], int]:
    """Those that the box's flags announce, after its first eight bytes, and where they end."""
    flags = int.from_bytes(box[:4], "big")
    values = {}
    position = 8
    for flag, name, layout in optional:
        if flags & flag:
            (values[name],) = struct.unpack_from(layout, box, position)
            position += struct.calcsize(layout)
    return values, position
