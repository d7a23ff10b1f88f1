"""Rendered video with known poses: the sample's ground, with flat roofs and moving cars."""

import shutil
import subprocess
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Callable

import numpy as np
from pyproj import CRS

from groundpin import Settings, align, locate, open_survey, track
from support.scene import SITE, Camera, Lens, Scene, metres_apart
from support.video import column, misses_m, subtitle_entry, write_table

CELL_M, CELLS = 0.2, 1600
ROOF_M = 7.0
#: East and north of each parked car, which are the targets.
PARKED = np.array(
    [(east, north, 0.0) for east in range(-80, 81, 20) for north in range(-70, 71, 20)]
)


@cache
def ground():
    """The level ground in grey, from the south-west corner, and where the roofs are."""
    axis = (np.arange(CELLS) + 0.5 - CELLS / 2) * CELL_M
    east, north = np.meshgrid(axis, axis)
    origins = np.stack([east, north, np.full_like(east, 50.0)], axis=-1)
    down = np.broadcast_to((0.0, 0.0, -1.0), origins.shape)
    grey = Scene(solids=False, hill=False).colours(origins, down, CELL_M / 50).mean(axis=2)
    for car_east, car_north, _ in PARKED:
        grey[(np.abs(east - car_east) < 0.9) & (np.abs(north - car_north) < 2.2)] = 235
    roofs = (np.abs(east % 60 - 30) < 5) & (np.abs(north % 40 - 20) < 5)
    return grey.astype(np.float32), roofs


def picture(camera, time_s, texture=None):
    """(H, W) bytes. Beyond its edges the ground is mirrored."""
    grey, roofs = ground() if texture is None else texture
    slopes = _body_directions(camera.lens) @ camera.axes.T.astype(np.float32)
    slopes = slopes[..., :2] / np.maximum(-slopes[..., 2:], np.float32(1e-3))
    floor, roof = (
        camera.position[:2].astype(np.float32) + slopes * np.float32(camera.position[2] - up)
        for up in (0, ROOF_M)
    )
    roof_cells = _cells(roof, len(grey))
    on_roof = roofs[roof_cells[..., 1].astype(int), roof_cells[..., 0].astype(int)]
    cells = np.where(on_roof[..., None], roof_cells[..., ::-1], _cells(floor, len(grey)))
    values = _bilinear(grey, cells) + 30 * on_roof
    # Traffic, eastwards along every twentieth metre.
    along, aside = (floor[..., 0] - 9 * time_s) % 35, (floor[..., 1] + 16) % 20
    values[(along < 4.4) & (aside < 1.8) & ~on_roof] = 25
    haze = np.clip(np.hypot(slopes[..., 0], slopes[..., 1]) / 3 - 1, 0, 1)
    return np.clip(values + (215 - values) * haze, 0, 255).astype(np.uint8)


@cache
def _body_directions(lens):
    grid = np.stack(np.meshgrid(np.arange(lens.width), np.arange(lens.height)), axis=-1) + 0.5
    x, y = lens.undistorted(*np.moveaxis((grid - lens.principal_point) / lens.focal_px, -1, 0))
    return np.stack([np.ones_like(x), x, y], axis=-1).astype(np.float32)


def _cells(points, count):
    last = np.float32(count - 1.01)
    return last - np.abs((points / np.float32(CELL_M) + (count - 1) / 2) % (2 * last) - last)


def _bilinear(image, cells):
    whole = np.floor(cells)
    x, y = np.moveaxis(cells - whole, -1, 0)
    at = whole[..., 1].astype(int) * len(image) + whole[..., 0].astype(int)
    a, b, c, d = (image.ravel()[step:].take(at) for step in (0, 1, len(image), len(image) + 1))
    return (a + (b - a) * x) * (1 - y) + (c + (d - c) * x) * y


LAP_S = 20.0


def lap(time: float) -> Camera:
    """An oval at about 8 m/s, with a camera that turns and rocks. Laps can be joined end to end."""
    angle = 2 * np.pi * time / LAP_S
    yaw, pitch, roll = np.sin(angle * np.array([9, 12, 15]) + (0, 1, 2)) * (3, 2, 2)
    height = 60 + 2 * np.sin(2 * angle)
    return Camera(
        32 * np.sin(angle), 18 * np.cos(angle), height, np.degrees(angle) + yaw, pitch - 70, roll
    )


def swaying(time, pitch=-90.0, height=60.0, speed=8.0, radius=45.0):
    """Round a bend at a changing speed. The camera turns faster than the path, and rocks."""
    angle = (speed * time + 4 * np.sin(time / 1.5)) / radius
    sway = np.sin(2 * np.pi * time / np.array([2.3, 1.7, 1.3]) + (0, 1, 2)) * (3, 2, 2)
    east, north = radius * np.sin(angle) - 20, radius * np.cos(angle) - 20
    yaw = 50 + 1.3 * np.degrees(angle)
    return Camera(east, north, height + 2 * np.sin(time / 2), *(sway + np.array([yaw, pitch, 0])))


@dataclass(frozen=True)
class Footage:
    """A video whose subtitles tell only the position and the height, and those late."""

    camera_at: Callable = swaying
    lens: Lens = Lens(640, 360, 500.0, k1=-0.04)  # noqa: RUF009
    fps: int = 10
    seconds: float = 12.0
    lag_s: float = 0.3
    reduction: int = 1  # it is rendered so many times smaller, and then enlarged

    @property
    def cameras(self):
        times = np.arange(round(self.seconds * self.fps)) / self.fps
        return [replace(self.camera_at(time), lens=self.lens) for time in times]

    def write(self, folder, render=picture):
        """clip.MP4, clip.SRT and boxes.txt, which holds the parked cars within 100 m."""
        folder = Path(folder)
        self.write_video(folder / "clip.MP4", render)
        self.write_subtitles(folder / "clip.SRT")
        boxes = [
            (frame, car, *pixel, 0, 0)
            for frame, camera in enumerate(self.cameras, 1)
            for car, pixel in enumerate(camera.pixels_from_points(PARKED))
            if np.isfinite(pixel[0]) and np.linalg.norm(PARKED[car, :2] - camera.position[:2]) < 100
        ]
        write_table(folder / "boxes.txt", "", boxes)
        return folder

    def write_video(self, path, render=picture):
        small = self.lens.scaled(1 / self.reduction)
        size = f"{small.width}x{small.height}"
        source = ["-f", "rawvideo", "-pix_fmt", "gray", "-s", size, "-r", str(self.fps), "-i", "-"]
        codec = ["-c:v", "libx264", "-preset", "veryfast", "-crf", "18", "-pix_fmt", "yuv420p"]
        enlarged = ["-s", f"{self.lens.width}x{self.lens.height}"]
        command = ["ffmpeg", "-y", "-v", "error", *source, *codec, *enlarged, str(path)]
        with subprocess.Popen(command, stdin=subprocess.PIPE) as encoder:
            for frame, camera in enumerate(self.cameras):
                encoder.stdin.write(render(replace(camera, lens=small), frame / self.fps).tobytes())

    def write_subtitles(self, path, decimals=6):
        frames = range(round(self.seconds * self.fps))
        late = [self.camera_at(frame / self.fps - self.lag_s) for frame in frames]
        entries = [subtitle_entry(n, self.fps, late[n], None, decimals) for n in frames]
        Path(path).write_text("".join(entries))


def parked_errors(rows):
    """How far each row of boxes.txt is from its car, and its speed."""
    rows = list(rows)
    return misses_m(rows, PARKED[column(rows, "id").astype(int)]), column(rows, "speed_ms")


def write_slideshow(photos, folder):
    """clip.MP4 with a photo each second, log.csv with its position and height, and points.csv.

    Where the photos have no height, the log has their altitude.
    Returns the photos' names and pixels, row for row with points.csv.
    """
    shots = sorted(open_survey(photos).shots, key=lambda shot: (shot.photo.taken, shot.name))
    tags = [shot.photo for shot in shots]
    for number, photo in enumerate(tags):
        shutil.copy(photo.path, folder / f"{number:04}.jpg")
    source = ["-noautorotate", "-framerate", "1", "-i", folder / "%04d.jpg"]
    codec = ["-c:v", "libx264", "-preset", "ultrafast", "-crf", "16", "-pix_fmt", "yuv444p"]
    subprocess.run(
        ["ffmpeg", "-y", "-v", "error", *source, *codec, folder / "clip.MP4"], check=True
    )
    name = "height" if tags[0].relative_altitude is not None else "altitude"
    heights = [p.relative_altitude if name == "height" else p.absolute_altitude for p in tags]
    rows = [(n, photo.lat, photo.lon, heights[n]) for n, photo in enumerate(tags)]
    write_table(folder / "log.csv", f"time_s,lat,lon,{name}", rows)
    grid = [(u, v) for u in (0.15, 0.5, 0.85) for v in (0.15, 0.5, 0.85)]
    points = [(n, u * p.width, v * p.height) for n, p in enumerate(tags) for u, v in grid]
    write_table(folder / "points.csv", "time_s,u,v", points)
    _, u, v = np.transpose(points)
    return {"image": [shots[n].name for n, _, _ in points], "u": u, "v": v}


def gaps_to_photos(photos, folder):
    """Metres between the places of a slideshow's pixels, and those of the photos once aligned."""
    points = write_slideshow(photos, folder)
    align(photos, output=folder / "poses.csv")
    as_photos = locate(photos, points=points, settings=Settings(poses=folder / "poses.csv"))
    as_video = track(folder / "log.csv", folder / "points.csv", video=folder / "clip.MP4")
    return metres_apart(as_photos["lat"], as_photos["lon"], as_video["lat"], as_video["lon"])


def write_known_points(path, footage, frame, step=3):
    """Some of the parked cars in that frame, from 0. Returns the file and their number."""
    pixels = footage.cameras[frame].pixels_from_points(PARKED)
    seen = np.flatnonzero(np.isfinite(pixels[:, 0]))[::step]
    places = SITE.geodetic_from_points(PARKED)
    rows = [(frame + 1, *pixels[car], *places[car, :2]) for car in seen]
    return write_table(path, "frame,u,v,lat,lon", rows), len(rows)


def write_orthophoto(path):
    """The ground with its parked cars, as a GeoTIFF. It shows neither the roofs nor the traffic."""
    from osgeo import gdal

    lat, lon, _ = SITE.geodetic_from_points(np.zeros(3))[0]
    raster = gdal.GetDriverByName("GTiff").Create(str(path), CELLS, CELLS, 1, gdal.GDT_Byte)
    raster.SetProjection(CRS(proj="aeqd", lat_0=lat, lon_0=lon, datum="WGS84").to_wkt())
    raster.SetGeoTransform((-CELLS * CELL_M / 2, CELL_M, 0, CELLS * CELL_M / 2, 0, -CELL_M))
    raster.WriteRaster(
        0, 0, CELLS, CELLS, ground()[0][::-1].clip(0, 255).astype(np.uint8).tobytes()
    )
    raster.FlushCache()
    return path
