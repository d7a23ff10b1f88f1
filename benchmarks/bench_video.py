"""Video: a million detections, the locating step beside cameratransform, and accuracy."""

from __future__ import annotations

import importlib
import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from harness import Context, Figure, command, faster, growth, timed, within

import groundpin
from groundpin.core.progress import silent
from groundpin.core.readers.detections import read_detections
from groundpin.core.video.locating import located_on_ground
from groundpin.core.video.open_recording import open_recording, open_telemetry
from groundpin.core.video.video_setup import VideoSetup
from support.scene import SITE, metres_apart
from support.video import LENS, SIZE, Chase, traffic_errors

FPS, PER_FRAME = 30, 10
SETTINGS = groundpin.Settings(focal_px=LENS.focal_px)


def figures(context: Context) -> Iterator[Figure]:
    small, large = (_write(context.scratch, count) for count in (100_000, 1_000_000))
    yield from _whole_command(small, large)
    yield from _locating(*large)
    yield _long_subtitles(context.scratch)
    yield from _depth(context.scratch)
    if context.data:
        yield from _traffic(context.data / "video" / "traffic")


def _write(scratch: Path, count: int) -> tuple[Path, Path]:
    """A flight that circles and nods, with a pose for each frame, and tracks of ten seconds."""
    log, boxes = scratch / f"log{count}.csv", scratch / f"boxes{count}.txt"
    t = np.arange(count // PER_FRAME) / FPS
    place = 47.9 + 0.001 * np.sin(t / 20), 4.9 + 0.0015 * np.cos(t / 20), 80 + 5 * np.sin(t / 9)
    poses = np.column_stack([t, *place, 3 * t % 360, -60 + 10 * np.sin(t / 7), 0 * t])
    np.savetxt(log, poses, "%.8f", ",", header="time_s,lat,lon,height,yaw,pitch,roll", comments="")
    frame, slot = np.divmod(np.arange(count), PER_FRAME)
    jitter = np.random.default_rng(0).normal(0, 0.5, (4, count))
    box = np.array([100 + 120 * slot + frame % 300, 100 + 80 * slot, 0 * slot + 60, 0 * slot + 40])
    ids = frame // 300 * PER_FRAME + slot
    rows = np.column_stack([frame + 1, ids, *(box + jitter), 0.8 + jitter[0] / 20, slot % 3])
    np.savetxt(boxes, rows, "%d,%d,%.2f,%.2f,%.2f,%.2f,%.3f,%d,-1,-1")
    return log, boxes


def _whole_command(small: tuple[Path, Path], large: tuple[Path, Path]) -> Iterator[Figure]:
    flags = "--size", f"{SIZE[0]}x{SIZE[1]}", "--fps", FPS, "--focal-px", LENS.focal_px
    peaks = []

    def run(files: tuple[Path, Path]) -> None:
        peaks.append(command("track", *files, *flags, "-o", files[1].with_suffix(".csv")))

    small_s, large_s = timed(lambda: run(small), lambda: run(large), repeat=2)
    yield growth("`track` to CSV, 100,000 → 1,000,000 detections", small_s, large_s, 11)
    yield within("`track` to CSV, peak memory for 1,000,000 detections", max(peaks), "MB", 1000)


def _long_subtitles(scratch: Path) -> Figure:
    """An entry for each frame, as long as DJI's are, with the angles logged."""
    peaks = []
    for minutes in (1, 60):
        with (scratch / "long.SRT").open("w", encoding="utf-8") as file:
            for frame in range(minutes * 60 * FPS):
                t = frame / FPS
                cue = f"00:{t // 60:02.0f}:{t % 60:06.3f}"
                file.write(
                    f"{frame + 1}\n{cue} --> {cue}\n<font size='28'>FrameCnt: {frame + 1}\n"
                    "[iso: 100] [shutter: 1/240.0] [fnum: 2.8] [ev: 0] [color_md: default] "
                    f"[focal_len: 24.00] [latitude: {47.9 + 0.001 * math.sin(t / 20):.6f}] "
                    f"[longitude: {4.9 + 0.0015 * math.cos(t / 20):.6f}] "
                    f"[rel_alt: 80.000 abs_alt: 90.000] [gb_yaw: {3 * t % 360:.1f} "
                    "gb_pitch: -60.0 gb_roll: 0.0] </font>\n\n"
                )
        output = scratch / "long.gpkg"
        peaks.append(command("track", scratch / "long.SRT", "--size", "1920x1080", "-o", output))
    name = f"`track` on subtitles, peak memory for an hour (a minute takes {peaks[0]:.0f} MB)"
    return within(name, peaks[1], "MB", None)


def _locating(log: Path, boxes: Path) -> Iterator[Figure]:
    """Ours interpolates the poses and gives ellipses too. The peer is handed each frame's pose."""
    ct = importlib.import_module("cameratransform")
    setup = VideoSetup(log, size=SIZE, fps=FPS)
    telemetry, detections = open_telemetry(setup), read_detections(boxes)
    times = (detections.frames - 1) / FPS
    names = "lat", "lon", "height", "yaw", "pitch"
    poses = np.column_stack([telemetry[name] for name in names]).tolist()
    pixels = (detections.corners[:, :2] + detections.corners[:, 2:]).reshape(-1, PER_FRAME, 2) / 2
    found = {}

    def ours() -> None:
        flight = open_recording(setup, telemetry, SETTINGS)
        found["ours"] = located_on_ground(flight, detections, times, "centre", silent).columns

    def peer() -> None:
        camera = ct.Camera(ct.RectilinearProjection(focallength_px=LENS.focal_px, image=SIZE))
        found["peer"] = []
        for (lat, lon, height, yaw, pitch), points in zip(poses, pixels):
            camera.heading_deg, camera.tilt_deg = yaw, 90 + pitch
            camera.setGPSpos(lat, lon, height)
            found["peer"].append(camera.gpsFromImage(points))

    ours_s, peer_s = timed(ours, peer, repeat=2)
    lat, lon, _ = np.concatenate(found["peer"]).T
    apart = metres_apart(lat, lon, found["ours"]["lat"], found["ours"]["lon"])
    yield faster("Locating 1,000,000 detections", ours_s, "cameratransform", peer_s, 10)
    yield within("The same, furthest from the peer's place on its sphere", apart.max(), "m", 1)


def _depth(scratch: Path) -> Iterator[Figure]:
    settings = groundpin.Settings(focal_px=LENS.focal_px, takeoff_elevation=SITE.elevation)
    for mode in ("follow", "fpv", "free"):
        (scratch / mode).mkdir()
        folder = Chase(mode).write(scratch / mode, unit_m=37.0)
        result = groundpin.track(
            folder / "relative.csv",
            folder / "boxes.txt",
            size=SIZE,
            fps=Chase.fps,
            gimbal_angles="relative",
            gimbal_mode=mode,
            depth=folder / "depth",
            settings=settings,
        )
        position_m, velocity_ms = Chase(mode).errors(list(result))
        name = f"Rendered object 12 m up, unscaled depth, {mode} mode: largest error of"
        yield within(f"{name} position", position_m, "m", None)
        yield within(f"{name} velocity", velocity_ms, "m/s", None)


def _traffic(folder: Path) -> Iterator[Figure]:
    result = groundpin.track(
        folder / "telemetry.csv",
        folder / "detections.txt",
        size=(3840, 2160),
        fps=29.97,
        settings=groundpin.Settings(focal_px=2609.2, yaw=-52.07, pitch=-90),
    )
    position_m, speed_kmh = traffic_errors(result, folder / "truth.csv")
    yield within("Real traffic, median error of position less its mean", position_m, "m", 0.2)
    yield within("Real traffic, median error of speed", speed_kmh, "km/h", 0.5)
