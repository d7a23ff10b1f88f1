"""Videos with known answers: telemetry, boxes and depth maps from the rendered scene."""

import subprocess
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
from pyproj import Geod

from support.scene import SITE, Camera, Lens, Scene, box, metres_apart

from scene.world import turn  # isort: skip

SIZE = (1920, 1080)
LENS = Lens(*SIZE, 1400.0)
MAP_SIZE = (518, 294)


def write_table(path, header, rows):
    lines = [header] * bool(header) + [",".join(map(str, row)) for row in rows]
    Path(path).write_text("\n".join(lines) + "\n", encoding="utf-8")
    return path


def telemetry_row(time, camera):
    return (time, *camera.geodetic[:2], camera.height, camera.yaw, camera.pitch, camera.roll)


def write_telemetry(path, camera_at, times):
    rows = [telemetry_row(time, camera_at(time)) for time in times]
    return write_table(path, "time_s,lat,lon,height,yaw,pitch,roll", rows)


def write_boxes(path, camera_at, point_at, frames, fps, foot=False):
    """MOT boxes of one object, whose centre or whose foot is the point."""
    rows = []
    for frame in frames:
        u, v = camera_at((frame - 1) / fps).pixels_from_points(point_at((frame - 1) / fps))[0]
        rows.append((frame, 7, u - 10, v - (40 if foot else 20), 20, 40, 0.9, -1, -1, -1))
    return write_table(path, "", rows)


def column(rows, name):
    return np.array([row[name] for row in rows], dtype=float)


def misses_m(rows, points):
    lat, lon, _ = SITE.geodetic_from_points(np.array(points)).T
    return metres_apart(column(rows, "lat"), column(rows, "lon"), lat, lon)


def depth_map(scene, camera, size=MAP_SIZE):
    """Axial depths of the camera's whole view, stretched to the map's own size."""
    grid = np.stack(np.meshgrid(*(np.arange(count) + 0.5 for count in size)), axis=-1)
    pixels = grid.reshape(-1, 2) / size * (camera.lens.width, camera.lens.height)
    directions = camera.directions_from_pixels(pixels)
    ranges, _ = scene.cast(np.broadcast_to(camera.position, directions.shape), directions)
    return (ranges * (directions @ camera.axes[:, 0])).reshape(size[::-1]).astype(np.float32)


@dataclass(frozen=True)
class Chase:
    """A slab 12 m up, which moves and climbs under an aircraft that moves, turns and banks."""

    mode: str
    fps = 4
    frames = range(1, 6)
    velocity = np.array([4.0, -3.0, 1.0])  # east, north, up

    def point(self, time):
        return np.array([14.0, 24.0, 12.0]) + self.velocity * time

    def aircraft(self, time):
        return 20 + 12 * time, -6.0, 14 - 8 * time

    def gimbal(self, time):
        """As logged: relative on the axes that the mode follows."""
        return (30 + 5 * time if self.mode == "free" else 6.0), -50 + 2 * time, 1.5

    def camera(self, time):
        yaw, _, roll = self.aircraft(time)
        carrier = {"follow": turn(2, yaw), "fpv": turn(2, yaw) @ turn(0, roll), "free": np.eye(3)}
        own = [turn(axis, angle) for axis, angle in zip((2, 1, 0), self.gimbal(time))]
        r = carrier[self.mode] @ own[0] @ own[1] @ own[2]
        angles = np.arctan2(r[1, 0], r[0, 0]), -np.arcsin(r[2, 0]), np.arctan2(r[2, 1], r[2, 2])
        return Camera(2 * time, 3 * time, 45 + time, *np.degrees(angles), lens=LENS)

    def write(self, folder, unit_m=1.0):
        """relative.csv, absolute.csv, boxes.txt with a margin of background, and depth/."""
        (folder / "depth").mkdir()
        logged, boxes, times = [], [], [(frame - 1) / self.fps for frame in self.frames]
        for frame, time in zip(self.frames, times):
            camera, top = self.camera(time), self.point(time)
            slab = box(top - (0, 0, 0.05), (2.0, 2.0, 0.05), (9, 9, 9), (9, 9, 9))
            depth = depth_map(Scene(solids=False, hill=False, extra=(slab,)), camera)
            np.save(folder / "depth" / f"frame_{frame:06d}.npy", depth / unit_m)
            rows, columns = np.nonzero(depth < 0.85 * depth_map(_BARE, camera))
            extent = np.array([np.ptp(columns), np.ptp(rows)]) * np.array(SIZE) / MAP_SIZE * 1.15
            boxes.append((frame, 1, *(camera.pixels_from_points(top)[0] - extent / 2), *extent))
            logged.append(
                (*telemetry_row(time, camera)[:4], *self.gimbal(time), *self.aircraft(time))
            )
        header = "time_s,lat,lon,height,gimbal_yaw,gimbal_pitch,gimbal_roll,yaw,pitch,roll"
        write_table(folder / "relative.csv", header, logged)
        write_telemetry(folder / "absolute.csv", self.camera, times)
        write_table(folder / "boxes.txt", "", boxes)
        return folder

    def errors(self, rows):
        """The largest errors of position, in 3D, and of velocity."""
        geodetic = np.column_stack([column(rows, name) for name in ("lat", "lon", "elevation")])
        truth = np.array([self.point(time) for time in column(rows, "time_s")])
        east, north, down = (column(rows, f"velocity_{a}_ms") for a in ("east", "north", "down"))
        return (
            np.linalg.norm(SITE.points_from_geodetic(geodetic) - truth, axis=1).max(),
            np.linalg.norm(np.column_stack([east, north, -down]) - self.velocity, axis=1).max(),
        )


_BARE = Scene(solids=False, hill=False)


def traffic_errors(rows, truth_path):
    """Medians of the position error, less its mean, in metres, and of the speed's in km/h."""
    found = {(row["frame"], row["id"]): row for row in rows}
    truth = np.genfromtxt(truth_path, delimiter=",", names=True)
    rows = [found[int(frame), int(id)] for frame, id in zip(truth["frame"], truth["id"])]
    ends = truth["lon"], truth["lat"], column(rows, "lon"), column(rows, "lat")
    azimuth, _, metres = Geod(ellps="WGS84").inv(*ends)
    misses = metres * np.exp(1j * np.radians(azimuth))
    speeds = np.abs(3.6 * column(rows, "speed_ms") - truth["speed_kmh"])
    return np.median(np.abs(misses - misses.mean())), np.median(speeds[truth["speed_kmh"] >= 0])


def damaged_copies(data, count, seed):
    """The bytes, cut short or with runs replaced, dropped or repeated."""
    random = np.random.default_rng(seed)
    fillers = [b"", b"-", b"9" * 30, b"nan", b"1e999", b'"', b"\n", b",", b"\xff", b"[]", b"null"]
    for _ in range(count):
        copy = bytearray(data)
        for _ in range(random.integers(1, 4)):
            at, length = random.integers(len(copy) or 1), random.integers(1, 6)
            choice = random.integers(len(fillers) + 2)
            if choice == len(fillers):
                del copy[at:]
            else:
                doubled = bytes(copy[at : at + length]) * 2
                copy[at : at + length] = fillers[choice] if choice < len(fillers) else doubled
        yield bytes(copy)


def write_video(path, frames, rate="15", size=(640, 360)):
    """A video whose frame number, from 0, is the column at which its white part begins, halved."""
    pictures = np.arange(size[0]) >= 2 * np.arange(frames)[:, None, None]
    data = np.broadcast_to(255 * pictures.astype(np.uint8), (frames, size[1], size[0])).tobytes()
    source = ["-f", "rawvideo", "-pix_fmt", "gray", "-s", "{}x{}".format(*size), "-r", rate]
    command = ["ffmpeg", "-v", "error", *source, "-i", "-", "-c:v", "mpeg4", "-q:v", "2"]
    subprocess.run([*command, f"file:{path}"], input=data, check=True, timeout=60)
    return path


def ffmpeg(*arguments):
    subprocess.run(["ffmpeg", "-v", "error", "-y", *map(str, arguments)], check=True, timeout=60)
    return arguments[-1]


def write_with_gaps(path, kept, rate=10, *more):
    """H.264 with only those frames of `write_video`, each at its own time."""
    whole = write_video(path.with_name("whole.mp4"), max(kept) + 1, str(rate), (320, 180))
    chosen = "+".join(f"eq(n,{number})" for number in kept)
    filters = ["-vf", f"select='{chosen}'", "-fps_mode", "vfr"]
    return ffmpeg("-i", whole, *more, *filters, "-c:v", "libx264", "-g", 12, path)


def frame_number(picture):
    """Of an (H, W, …) array of a frame of `write_video`."""
    return round(float((picture < 128).mean()) * picture.shape[1] / 2)


def subtitle_entry(frame, fps, camera, clock=None, decimals=6):
    """With the position and the height alone, as most aircraft write it."""
    start, end = (timedelta(seconds=n / fps) for n in (frame, frame + 1))
    cue = " --> ".join(f"{datetime.min + time:%H:%M:%S,%f}"[:-3] for time in (start, end))
    stamp = f"{clock + start:%Y-%m-%d %H:%M:%S.%f}"[:-3] if clock else ""
    lat, lon, _ = camera.geodetic
    place = f"[latitude: {lat:.{decimals}f}] [longitude: {lon:.{decimals}f}]"
    return f"{frame + 1}\n{cue}\n{stamp}\n{place} [rel_alt: {camera.height:.1f}]\n\n"
