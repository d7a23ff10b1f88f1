"""Video with no logged angles: accuracy, time beside ffmpeg's decoding, and memory."""

from __future__ import annotations

import shutil
import subprocess
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from harness import Context, Figure, command, duration, timed, within

import groundpin
from support.footage import (
    LAP_S,
    Footage,
    gaps_to_photos,
    lap,
    parked_errors,
    write_known_points,
    write_orthophoto,
)
from support.scene import Camera, Lens

LAPS = (1, 5, 20)
PHOTOS = (100, 400, 1080)
#: The flight, and what its log has.
SLIDESHOWS = (
    ("beach", "height"),
    ("flights/mirafiori", "height"),
    ("flights/mini2_woods", "height"),
    ("flights/caliterra", "altitude"),
    ("flights/seneca", "height"),
    ("oblique", "height (four photos)"),
)
FOOTAGE = Footage(lap, Lens(1920, 1080, 1500.0, k1=-0.04), 30, LAP_S, reduction=2)


def figures(context: Context) -> Iterator[Figure]:
    if not shutil.which("ffmpeg"):
        return
    yield from _rendered(FOOTAGE.write(context.scratch))
    yield from _memory(context.scratch)
    yield _memory_of_photos(context.scratch)
    for number, (name, more) in enumerate(SLIDESHOWS if context.data else ()):
        folder = context.scratch / str(number)
        folder.mkdir()
        gaps_m = gaps_to_photos(Path(context.data or "", name, "photos"), folder)
        title = f"{Path(name).name} as a video, with position and {more}: median gap to `align`"
        yield within(title, float(np.median(np.nan_to_num(gaps_m, nan=np.inf))), "m", 0.3)


def _rendered(folder: Path) -> Iterator[Figure]:
    results = []
    ours_s, ffmpeg_s = timed(
        lambda: results.append(groundpin.track(folder / "clip.SRT", folder / "boxes.txt")),
        lambda: _ffmpeg("-i", folder / "clip.MP4", "-f", "null", "-"),
    )
    misses_m, speeds_ms = parked_errors(results[0])
    yield within("Rendered video with no angles: worst target", misses_m.max(), "m", 0.5)
    yield within(
        "Rendered video with no angles: fastest parked car", np.nanmax(speeds_ms), "m/s", 0.3
    )
    ratio = ours_s / ffmpeg_s
    name = f"`track` with the angles from {LAP_S:g} s of 1080p"
    peer = f"ffmpeg, decoding: {duration(ffmpeg_s)}"
    yield Figure(name, duration(ours_s), peer, f"{ratio:.1f}× as long", "≤ 5×", ratio <= 5)


def _memory(folder: Path) -> Iterator[Figure]:
    """The same lap over and over. Known points and the orthophoto are the same for each length."""
    for laps in LAPS:
        video = folder / f"{laps}.MP4"
        _ffmpeg("-stream_loop", laps - 1, "-i", folder / "clip.MP4", "-c", "copy", video)
        replace(FOOTAGE, seconds=laps * LAP_S).write_subtitles(video.with_suffix(".SRT"))
    modes = {"with nothing more": (), "with `--gcps`": ("--gcps", folder / "known.csv")}
    write_known_points(folder / "known.csv", FOOTAGE, 100)
    modes["with `--reference`"] = "--reference", write_orthophoto(folder / "ortho.tif")
    lengths = " → ".join(f"{laps * LAP_S:g}" for laps in LAPS)
    for mode, options in modes.items():
        calls = ((folder / f"{laps}.SRT", *options) for laps in LAPS)
        yield _growth(f"Its peak memory {mode}, {lengths} s", calls, folder)


def _memory_of_photos(folder: Path) -> Figure:
    """Along a winding line, over ground that is mirrored without end."""

    def camera_at(time: float) -> Camera:
        return Camera(14 * time, 40 * np.sin(time / 8), 60, 90 - 20 * np.cos(time / 8))

    longest = Footage(camera_at, Lens(480, 270, 375.0), 1, max(PHOTOS), 0)
    longest.write_video(folder / "photos.MP4")
    for count in PHOTOS:
        video = folder / f"photos{count}.MP4"
        _ffmpeg("-i", folder / "photos.MP4", "-frames:v", count, "-preset", "ultrafast", video)
        replace(longest, seconds=count).write_subtitles(video.with_suffix(".SRT"))
    name = f"Its peak memory for {' → '.join(map(str, PHOTOS))} photos as a video"
    return _growth(name, ((folder / f"photos{count}.SRT",) for count in PHOTOS), folder, first=1)


def _growth(name: str, calls: Iterable[tuple[object, ...]], folder: Path, first: int = 0) -> Figure:
    """From the `first` of the calls to the last."""
    peaks_mb = [command("track", *call, "-o", folder / "path.csv") for call in calls]
    ours = " → ".join(f"{peak:.0f}" for peak in peaks_mb) + " MB"
    ratio = peaks_mb[-1] / peaks_mb[first]
    since = " from one full part on" if first else ""
    return Figure(name, ours, "", f"{ratio:.2f}×{since}", "≤ 1.25×", ratio <= 1.25)


def _ffmpeg(*arguments: object) -> None:
    subprocess.run(["ffmpeg", "-nostdin", "-y", "-v", "error", *map(str, arguments)], check=True)
