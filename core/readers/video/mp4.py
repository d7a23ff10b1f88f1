"""The tracks of an MP4 or QuickTime file (ISO/IEC 14496-12), without reading its pictures."""

from __future__ import annotations

import struct
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import BinaryIO

import numpy as np

from .mp4_boxes import MOST_SAMPLES, boxes_in, boxes_of_file
from .mp4_fragments import Run, runs_by_track

_FIRST_BOXES = (b"ftyp", b"moov", b"mdat", b"wide", b"free", b"skip")
_CONTAINERS = (b"mdia", b"minf", b"stbl", b"edts")
_MOST_SAMPLE_BYTES = 1 << 20
_PICTURE_FIELDS_BYTES = 78  # of a sample entry, before its boxes
_ROUNDING_S = 1e-6


@dataclass(frozen=True, eq=False)
class Track:
    handler: bytes  # b"vide", b"text", b"sbtl", b"meta"…
    format: bytes  # b"avc1", b"tx3g", b"djmd"…
    description: bytes  # the rest of the sample entry
    is_turned: bool  # a player turns it by a quarter
    times_s: np.ndarray  # (N + 1,) when each sample is shown, and when the last ends
    offsets: np.ndarray  # (N,) in the file
    sizes: np.ndarray
    span_s: tuple[float, float]  # a player leaves out the samples before and after this

    @property
    def shown_s(self) -> np.ndarray:
        """The rising times of the samples that a player shows."""
        times_s = np.sort(self.times_s[:-1])
        first, end = np.searchsorted(times_s, np.subtract(self.span_s, _ROUNDING_S))
        return times_s[first:end]

    @property
    def pixel_aspect(self) -> float:
        """Of a video track, as a player turns it."""
        spacing = dict(boxes_in(self.description[_PICTURE_FIELDS_BYTES:])).get(b"pasp", b"")
        across, down = (int.from_bytes(spacing[at : at + 4], "big") for at in (0, 4))
        if not across or not down:
            return 1.0
        return down / across if self.is_turned else across / down

    @property
    def picture_size(self) -> tuple[int, int]:
        """Of a video track, as a player shows it."""
        width = int.from_bytes(self.description[24:26], "big")
        height = int.from_bytes(self.description[26:28], "big")
        return (height, width) if self.is_turned else (width, height)

    def samples(self, file: BinaryIO) -> Iterator[bytes]:
        """One that the file does not hold whole is empty."""
        end = file.seek(0, 2)
        for offset, size in zip(map(int, self.offsets), map(int, self.sizes)):
            if size > _MOST_SAMPLE_BYTES or not 0 <= offset <= end - size:
                yield b""
                continue
            file.seek(offset)
            yield file.read(size)


def is_mp4(start: bytes) -> bool:
    return start[4:8] in _FIRST_BOXES


def read_tracks(file: BinaryIO) -> list[Track] | None:
    """Those whose tables are sound. None when the file has no index, as after a power cut.

    Times count from the first picture, which sound may lead, or a stream's own clock delay.
    """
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
    pictures = (track.shown_s for track in tracks if track.handler == b"vide")
    start_s = next((float(times_s[0]) for times_s in pictures if len(times_s)), 0.0)
    return [
        replace(
            track,
            times_s=track.times_s - start_s,
            span_s=(track.span_s[0] - start_s, track.span_s[1] - start_s),
        )
        for track in tracks
    ]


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
    is_cut = shown_s > 0 and number not in fragments  # their edits are written before they are
    matrix = struct.unpack_from(">2i", header, 52 if header[0] else 40)
    return Track(
        boxes[b"hdlr"][8:12],
        kind,
        description,
        abs(matrix[1]) > abs(matrix[0]),
        times_s,
        np.concatenate([run.offsets for run in runs]),
        np.concatenate([run.sizes for run in runs]),
        (delay_s, delay_s + shown_s if is_cut else np.inf),
    )


def _indexed_run(boxes: dict[bytes, bytes]) -> Iterator[Run]:
    """The samples in the movie's own tables, if it has any."""
    sizes = _sample_sizes(boxes[b"stsz"])
    if len(sizes):
        durations = _for_each_sample(boxes[b"stts"], len(sizes))
        delays = np.zeros(len(sizes), np.int32)
        if b"ctts" in boxes:
            with suppress(ValueError):
                delays = _for_each_sample(boxes[b"ctts"], len(sizes)).astype(np.int32)
        yield Run(0, durations, _sample_offsets(boxes, sizes), sizes, delays)


def _for_each_sample(box: bytes, samples: int) -> np.ndarray:
    """From a table of counts, each with the value of that many samples."""
    counts, values = _table(box, ">u4", 2).T
    if counts.sum() != samples:
        raise ValueError("the tables count different numbers of samples")
    return np.repeat(values, counts)


def _ticks(runs: Sequence[Run]) -> np.ndarray:
    """(N + 1,) when each sample is shown, and when the last ends."""
    starts = []
    tick = 0
    for run in runs:
        ends = (tick if run.start_tick is None else run.start_tick) + np.cumsum(run.durations)
        starts.append(ends - run.durations + run.delays)
        tick = int(ends[-1])
    shown = np.concatenate(starts)
    return np.append(shown, shown.max() + runs[-1].durations[-1])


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
