"""The sample track: twelve seconds over the road, with four cars whose motion is known."""

from __future__ import annotations

import subprocess
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path

import numpy as np

from .camera import Camera, Lens
from .jpeg import TAKEN, encoded
from .land import ALONG, LEFT, ROAD_AZIMUTH, beside_road, east_north
from .layout import car
from .render import Scene
from .solids import Colour
from .tables import write_csv, write_json, write_text
from .world import SITE

_FPS, _FRAMES, _STILL_S = 15, 181, 5.0
_EQUIVALENT_MM = 24.0
_LENS = Lens(1280, 720, round(1280 * _EQUIVALENT_MM / 36, 2))
_OUTLINE = np.array([x * 2.2 * ALONG + y * 0.9 * LEFT for x in (-1, 1) for y in (-1, 1)])


@dataclass(frozen=True)
class _Car:
    start_m: float
    velocity_ms: float  # along the road, at the start
    acceleration_ms2: float
    colour: Colour

    def foot(self, time_s: float) -> np.ndarray:
        along = self.start_m + (self.velocity_ms + self.acceleration_ms2 * time_s / 2) * time_s
        return beside_road(along, -1.6 * np.sign(self.velocity_ms))


_CARS = (
    _Car(-50, 12.0, 0.0, (200, 40, 36)),
    _Car(50, -9.0, 0.0, (240, 240, 236)),
    _Car(-68, 8.0, 0.5, (44, 96, 186)),
    _Car(105, -14.0, 0.0, (236, 176, 40)),
)


def _camera_at(time_s: float) -> Camera:
    """Straight down, drifting along the road and turning through north."""
    place = east_north(-30 + 5 * time_s, 3 + 5 * np.sin(time_s / 3))
    return Camera(*place, 70 + time_s / 4, (340 + 2.2 * time_s) % 360, lens=_LENS)


def write_video(folder: Path) -> None:
    cameras = [_camera_at(frame / _FPS) for frame in range(_FRAMES)]
    telemetry = [
        (frame / _FPS, *at.geodetic[:2], at.height, at.yaw, at.pitch, at.roll)
        for frame, at in enumerate(cameras)
    ]
    write_csv(folder / "telemetry.csv", "time_s,lat,lon,height,yaw,pitch,roll", telemetry)
    write_text(folder / "telemetry.SRT", "".join(map(_subtitle, range(_FRAMES), cameras)))
    _write_detections(folder, cameras)
    (folder / "still.jpg").write_bytes(encoded(_picture_at(_STILL_S, samples=2), 80))
    _write_footage(folder / "cars.mp4")
    options = {
        "telemetry": "telemetry.csv",
        "detections": "detections.txt",
        "size": f"{_LENS.width}x{_LENS.height}",
        "fps": _FPS,
        "focal_px": _LENS.focal_px,
        "takeoff_elevation": SITE.elevation,
        "video": "cars.mp4",
        "still": "still.jpg",
        "still_time_s": _STILL_S,
    }
    write_json(folder / "options.json", options)


def _picture_at(time_s: float, samples: int = 1) -> np.ndarray:
    cars = tuple(part for one in _CARS for part in car(one.foot(time_s), one.colour))
    return Scene(extra=cars).picture(_camera_at(time_s), samples)


def _write_footage(path: Path) -> None:
    """It is not named like its subtitles, so that those can also be tried without a video."""
    source = f"-f rawvideo -pix_fmt rgb24 -s {_LENS.width}x{_LENS.height} -r {_FPS} -i -"
    codec = f"-c:v libx264 -pix_fmt yuv420p -crf 30 -g {2 * _FPS} -threads 1 -bitexact"
    frames = b"".join(_picture_at(frame / _FPS).tobytes() for frame in range(_FRAMES))
    command = ["ffmpeg", "-v", "error", "-y", *source.split(), *codec.split(), str(path)]
    subprocess.run(command, input=frames, check=True)


def _write_detections(folder: Path, cameras: list[Camera]) -> None:
    """Each box bounds a car's outline on the road, so that its centre is the true place."""
    boxes, truth = [], []
    for frame, camera in enumerate(cameras, start=1):
        time_s = (frame - 1) / _FPS
        for number, one in enumerate(_CARS, start=1):
            corners = camera.pixels_from_points(one.foot(time_s) + _OUTLINE)
            if np.isnan(corners).any():
                continue
            box = ",".join(f"{x:.2f}" for x in (*corners.min(axis=0), *np.ptp(corners, axis=0)))
            boxes.append(f"{frame},{number},{box},1,-1,-1,-1\n")
            place = SITE.geodetic_from_points(one.foot(time_s))[0]
            velocity = one.velocity_ms + one.acceleration_ms2 * time_s
            course = ROAD_AZIMUTH + 180 * (velocity < 0)
            truth.append((frame, number, time_s, *place, abs(velocity), course))
    write_text(folder / "detections.txt", "".join(boxes))
    write_csv(folder / "truth.csv", "frame,id,time_s,lat,lon,elevation,speed_ms,course", truth)


def _subtitle(frame: int, camera: Camera) -> str:
    """One entry in the style of a Mavic 3T, rounded as coarsely as that aircraft does."""
    start, end = (timedelta(milliseconds=round(1000 * n / _FPS)) for n in (frame, frame + 1))
    cue = " --> ".join(f"00:00:{t.seconds:02d},{t.microseconds // 1000:03d}" for t in (start, end))
    lat, lon, elevation = camera.geodetic
    yaw = (camera.yaw + 180) % 360 - 180
    return (
        f"{frame + 1}\n{cue}\n"
        f'<font size="28">FrameCnt: {frame + 1}, DiffTime: {(end - start).microseconds // 1000}ms\n'
        f"{(TAKEN + start).isoformat(' ', 'milliseconds')}\n"
        f"[iso: 100] [shutter: 1/1000.0] [fnum: 2.8] [ev: 0] [focal_len: {_EQUIVALENT_MM:.2f}] "
        f"[dzoom_ratio: 1.00], [latitude: {lat:.6f}] [longitude: {lon:.6f}] "
        f"[rel_alt: {camera.height:.3f} abs_alt: {elevation:.3f}] "
        f"[gb_yaw: {yaw:.1f} gb_pitch: {camera.pitch:.1f} gb_roll: {camera.roll:.1f}] </font>\n\n"
    )
