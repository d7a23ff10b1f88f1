"""The tracks of an MP4 or QuickTime file (ISO/IEC 14496-12), without reading its pictures."""

from __future__ import annotations

import struct
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import BinaryIO

import numpy as np

from .mp4_boxes import MOST_SAMPLES, boxes_in, boxes_of_file
from .mp4_fragments import Run, runs_by_track

_FIRST_BOXES = (b"ftyp", b"moov", b"mdat", b"wide", b"free", b"skip")
_CONTAINERS = (b"mdia", b"minf", b"stbl", b"edts")
_MOST_SAMPLE_BYTES = 1 << 20


@dataclass(frozen=True, eq=False)
class Track:
    handler: bytes  # b"vide", b"text", b"sbtl", b"meta"…
    format: bytes  # b"avc1", b"tx3g", b"djmd"…
    description: bytes  # the rest of the sample entry
    is_turned: bool  # a player turns it by a quarter
    times_s: np.ndarray  # (N + 1,) when each sample starts, and when the last ends
    offsets: np.ndarray  # (N,) in the file
    sizes: np.ndarray
    shown_s: float  # how long a player shows it, where the file says; else 0
    first_shown_s: float  # when its first sample is shown, which may be after it is decoded

    @property
    def picture_size(self) -> tuple[int, int]:
        """Of a video track, as a player shows it."""
        width = int.from_bytes(self.description[24:26], "big")
        height = int.from_bytes(self.description[26:28], "big")
        return (height, width) if self.is_turned else (width, height)

    def samples(self, file: BinaryIO) -> Iterator[bytes]:
        """One that the file does not hold whole is empty."""
        end = file.seek(0, 2)
        for offset, size in zip(self.offsets.tolist(), self.sizes.tolist()):
            if size > _MOST_SAMPLE_BYTES or not 0 <= offset <= end - size:
                yield b""
                continue
            file.seek(offset)
            yield file.read(size)


def is_mp4(start: bytes) -> bool:
    return start[4:8] in _FIRST_BOXES


def read_tracks(file: BinaryIO) -> list[Track] | None:
    """Those whose tables are sound. None when the file has no index, as after a power cut."""
    _, movie = next(boxes_of_file(file, b"moov"), (0, None))
    if movie is None:
        return None
    boxes = dict(boxes_in(movie))
    runs = runs_by_track(file, boxes[b"mvex"]) if b"mvex" in boxes else {}
    tracks = []
    for kind, body in boxes_in(movie):
        if kind == b"trak":
            try:
                tracks.append(_track(dict(_leaves(body)), _timescale(boxes[b"mvhd"]), runs))
            except (KeyError, IndexError, ValueError, struct.error):
                continue
    if not runs:
        return tracks
    # A recording of a stream keeps the stream's clock, so the first picture need not be at 0.
    start_s = next((track.first_shown_s for track in tracks if track.handler == b"vide"), 0.0)
    return [replace(track, times_s=track.times_s - max(start_s, 0.0)) for track in tracks]


def _leaves(data: bytes, depth: int = 0) -> Iterator[tuple[bytes, bytes]]:
    for kind, body in boxes_in(data):
        if kind in _CONTAINERS and depth < 3:
            yield from _leaves(body, depth + 1)
        elif kind != b"hdlr" or depth == 1:  # QuickTime has a second, for the data's location
            yield kind, body


def _track(
    boxes: dict[bytes, bytes], movie_timescale: int, fragments: Mapping[int, list[Run]]
) -> Track:
    kind, description = next(boxes_in(boxes[b"stsd"][8:]), (b"", b""))
    header = boxes[b"tkhd"]
    (number,) = struct.unpack_from(">I", header, 20 if header[0] else 12)
    runs = [*_indexed_run(boxes), *fragments.get(number, ())]
    if not runs:
        raise ValueError("no samples")
    timescale = _timescale(boxes[b"mdhd"])
    delay_s, first_tick, shown_s = _edits(boxes.get(b"elst"), movie_timescale)
    times_s = delay_s + (_ticks(runs) - first_tick) / timescale
    matrix = struct.unpack_from(">2i", header, 52 if header[0] else 40)
    return Track(
        boxes[b"hdlr"][8:12],
        kind,
        description,
        abs(matrix[1]) > abs(matrix[0]),
        times_s,
        np.concatenate([run.offsets for run in runs]),
        np.concatenate([run.sizes for run in runs]),
        0.0 if number in fragments else shown_s,  # written before the fragments were
        float(times_s[0]) + runs[0].delay / timescale,
    )


def _indexed_run(boxes: dict[bytes, bytes]) -> Iterator[Run]:
    """The samples in the movie's own tables, if it has any."""
    sizes = _sample_sizes(boxes[b"stsz"])
    if len(sizes):
        counts, durations = _table(boxes[b"stts"], ">u4", 2).T
        if counts.sum() != len(sizes):
            raise ValueError("the tables count different numbers of samples")
        delay = int.from_bytes(boxes.get(b"ctts", b"")[12:16], "big", signed=True)
        yield Run(0, np.repeat(durations, counts), _sample_offsets(boxes, sizes), sizes, delay)


def _ticks(runs: Sequence[Run]) -> np.ndarray:
    """(N + 1,) when each sample starts, and when the last ends."""
    starts = []
    tick = 0
    for run in runs:
        ends = (tick if run.start_tick is None else run.start_tick) + np.cumsum(run.durations)
        starts.append(ends - run.durations)
        tick = int(ends[-1])
    return np.append(np.concatenate(starts), tick)


def _timescale(header: bytes) -> int:
    (ticks_a_second,) = struct.unpack_from(">I", header, 20 if header[0] else 12)
    if not ticks_a_second:
        raise ValueError("no timescale")
    return int(ticks_a_second)


def _edits(box: bytes | None, movie_timescale: int) -> tuple[float, int, float]:
    """How late the track starts, at which of its own ticks, and for how long it runs."""
    delay_s = 0.0
    if box:
        layout = struct.Struct(">Qqi" if box[0] else ">Iii")
        for position in range(8, len(box) - layout.size + 1, layout.size):
            duration, first_tick, _ = layout.unpack_from(box, position)
            if first_tick >= 0:
                return delay_s, first_tick, duration / movie_timescale
            delay_s += duration / movie_timescale
    return delay_s, 0, 0.0


def _table(box: bytes, dtype: str, columns: int) -> np.ndarray:
    """The rows that follow a box's version and count."""
    (count,) = struct.unpack_from(">I", box, 4)
    return np.frombuffer(box, dtype, count * columns, 8).astype(np.int64).reshape(-1, columns)


def _sample_sizes(box: bytes) -> np.ndarray:
    common, count = struct.unpack_from(">II", box, 4)
    if count > MOST_SAMPLES:
        raise ValueError("too many samples")
    return np.full(count, common) if common else _table(box[4:], ">u4", 1)[:, 0]


def _sample_offsets(boxes: dict[bytes, bytes], sizes: np.ndarray) -> np.ndarray:
    """Samples lie back to back in chunks, and a table gives the chunks' offsets."""
    wide = b"co64" in boxes
    chunks = _table(boxes[b"co64" if wide else b"stco"], ">u8" if wide else ">u4", 1)[:, 0]
    runs = _table(boxes[b"stsc"], ">u4", 3)
    run_of_chunk = np.searchsorted(runs[:, 0], np.arange(len(chunks)) + 1, side="right") - 1
    first_samples = np.append(0, np.cumsum(runs[run_of_chunk, 1]))
    chunk_of_sample = np.searchsorted(first_samples, np.arange(len(sizes)), side="right") - 1
    before = np.cumsum(sizes) - sizes
    return chunks[chunk_of_sample] + before - before[first_samples[chunk_of_sample]]
