"""The renderer is the oracle of other tests: here it meets closed forms and its own pictures."""

import numpy as np
import pytest
from osgeo import gdal
from pyproj import Geod

from support.rasters import raster_pixel
from support.scene import (
    CAMERAS,
    FLAT,
    SITE,
    TARGETS,
    Camera,
    Lens,
    Scene,
    Site,
    height_at,
    sample_rows,
)

import make_sample  # isort: skip


def cells_of(path):
    raster = gdal.Open(str(path))
    kind = {gdal.GDT_Byte: "u1", gdal.GDT_UInt16: "u2", gdal.GDT_Float32: "f4"}
    cells = np.frombuffer(raster.ReadRaster(), kind[raster.GetRasterBand(1).DataType])
    return cells.reshape(-1, raster.RasterYSize, raster.RasterXSize).astype(float)


def sampled(band, u, v):
    """Bilinear values at pixels counted from the top-left corner."""
    (column, x), (row, y) = np.divmod(u - 0.5, 1), np.divmod(v - 0.5, 1)
    column, row = column.astype(int), row.astype(int)
    top = band[row, column] * (1 - x) + band[row, column + 1] * x
    return top * (1 - y) + (band[row + 1, column] * (1 - x) + band[row + 1, column + 1] * x) * y


def chequer_centre(band, u, v, radius):
    """The point near (u, v) about which the picture looks most the same when turned half round."""
    steps = np.linspace(-1.5, 1.5, 61)
    us, vs = (x.reshape(-1, 1) for x in np.meshgrid(u + steps, v + steps))
    du, dv = (x.ravel() for x in np.meshgrid(*[np.linspace(-radius, radius, 9)] * 2))
    misfit = (sampled(band, us + du, vs + dv) - sampled(band, us - du, vs - dv)).std(axis=1)
    assert np.ptp(sampled(band, u + du, v + dv)) > band.max() / 2
    return us[misfit.argmin(), 0], vs[misfit.argmin(), 0]


@pytest.mark.parametrize("site", [SITE, Site(-33.9, -70.7, 0), Site(80, 179.9999, 0)])
@pytest.mark.parametrize(
    ("yaw", "pitch", "roll", "pixel", "azimuth", "distance_m"),
    [
        (0, -30, 0, (600, 450), 0, 50 * np.sqrt(3)),
        (90, -90, 0, (600, 0), 90, 25),
        (90, -90, 0, (1050, 450), 180, 25),
        (135, 0, 90, (1050, 450), 135, 100),  # the right edge is down
    ],
)
def test_rays_follow_closed_forms(site, yaw, pitch, roll, pixel, azimuth, distance_m):
    camera = Camera(300, -200, 50, yaw, pitch, roll, site=site)
    lat, lon, elevation = site.geodetic_from_points(FLAT.points_from_pixels(camera, pixel))[0]
    geod = Geod(ellps="WGS84")
    true_lon, true_lat, _ = geod.fwd(camera.geodetic[1], camera.geodetic[0], azimuth, distance_m)
    assert geod.inv(lon, lat, true_lon, true_lat)[2] < 0.005
    assert elevation == pytest.approx(site.elevation, abs=0.001)


def test_a_ray_stops_at_its_first_crossing_of_the_hill():
    camera = Camera(-60, 0, 15, 48, -5, lens=Lens(24, 18, 40))
    pixels = np.random.default_rng(0).uniform((0, 7), (24, 18), (200, 2))
    points = Scene(solids=False).points_from_pixels(camera, pixels)
    on_the_way = camera.position + np.linspace(0, 1, 400)[:, None, None] * (
        points - camera.position
    )
    flat = on_the_way.reshape(-1, 3)
    clearance = SITE.geodetic_from_points(flat)[:, 2] - SITE.elevation - height_at(*flat.T[:2])
    assert (points[:, 2] > 5).sum() > 10
    assert clearance.min() > -0.002
    assert np.abs(clearance[-200:]).max() < 0.002


def test_the_hill_hides_a_target_that_is_in_the_frame():
    camera, target = CAMERAS["GP_0012.jpg"], TARGETS["10"]
    assert np.isfinite(FLAT.sightings(camera, target)).all()
    assert np.isnan(Scene(solids=False).sightings(camera, target)).all()


def test_the_photos_show_each_near_target_where_it_is_listed(sample):
    checked = 0
    for name, camera in CAMERAS.items():
        green = cells_of(sample / "photos" / name)[1]
        for row in sample_rows("sightings.csv"):
            near = np.linalg.norm(TARGETS[row["target"]] - camera.position) < 115
            if row["image"] == name and near and 6 < row["u"] < 1194 and 6 < row["v"] < 894:
                found = chequer_centre(green, row["u"], row["v"], radius=2.5)
                assert found == pytest.approx((row["u"], row["v"]), abs=0.25), row
                checked += 1
    assert checked > 35


def test_the_base_map_and_terrain_agree_with_the_targets(sample):
    green, elevations = cells_of(sample / "basemap.tif")[1], cells_of(sample / "terrain.tif")[0]
    for row in sample_rows("targets.csv"):
        pixel = raster_pixel(sample / "basemap.tif", row["lat"], row["lon"])
        assert chequer_centre(green, *pixel, radius=2.5) == pytest.approx(pixel, abs=0.3)
        cell = raster_pixel(sample / "terrain.tif", row["lat"], row["lon"])
        assert sampled(elevations, *cell) == pytest.approx(row["elevation"], abs=0.01)


def test_the_swath_shows_each_target_where_it_is_listed(sample):
    green = cells_of(sample / "swath" / "swath.bil")[1]
    for row in sample_rows("swath/targets.csv"):
        pixel = row["column"] + 0.5, row["row"] + 0.5
        assert chequer_centre(green, *pixel, radius=1.2) == pytest.approx(pixel, abs=0.3)


def test_the_committed_answers_are_those_of_the_script(sample, tmp_path):
    make_sample.PARTS["answers"](tmp_path)
    assert len(list(tmp_path.iterdir())) == 4
    for path in tmp_path.iterdir():
        assert path.read_bytes() == (sample / path.name).read_bytes()


def test_the_sample_stays_small(sample):
    assert sum(path.stat().st_size for path in sample.rglob("*") if path.is_file()) < 6e6
