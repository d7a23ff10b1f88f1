"""Against brute force: every pixel's distance to every cell, and GEOS's union of the strips."""

import io

import numpy as np
import pytest
from osgeo import gdal, ogr
from pyproj import Transformer

from groundpin.core.geometry import swath_mesh
from groundpin.core.geometry.swath_outline import outlines
from groundpin.core.progress import silent
from groundpin.core.pushbroom.rasters import lookup
from groundpin.core.settings import Settings
from groundpin.core.writers.spool import Spool
from support.oracle import HOME, moved
from support.swaths import flight, opened

COLUMNS = 40
_TURN = np.radians(np.linspace(0, 200, 120))
_ARC = moved(15 - 15 * np.cos(_TURN), 15 * np.sin(_TURN), np.outer(HOME, np.ones(120)))
FLIGHTS = {
    "north": flight(60, course=0, step_m=1.3),
    "east": flight(60, course=90, step_m=1.3),
    "wobbling": flight(120, course=52, step_m=1, wobble=1.5),
    "crabbing": flight(80, course=200, step_m=1, yaw=240),
    "folding back": flight(120, step_m=0.4, wobble=5),
    "fast": flight(20, course=135, step_m=9, wobble=1),
    "hovering": flight(60, step_m=0, wobble=2),
    "with lines missing": flight(120, step_m=1, wobble=0.5).take(np.r_[0:30, 31:50, 70:120]),
    "turning": flight(120, lat=_ARC[0], lon=_ARC[1], yaw=np.degrees(_TURN)),
}
FOLDING = ("folding back", "hovering", "turning")


def cells_of_pixels(sensor, cell_m):
    grid, blocks = lookup(sensor, 2000, cell_m, Spool(io.BytesIO()), silent)
    cells = np.full((grid.rows, grid.columns), -2)
    for (left, top, columns, rows), part in blocks:
        assert (cells[top : top + rows, left : left + columns] == -2).all()
        cells[top : top + rows, left : left + columns] = part
    return grid, cells


def on_map(swath, epsg, u, v):
    u, v = np.meshgrid(u, v)
    places = swath.shot().view.locate(np.column_stack([u.ravel(), v.ravel()])).hits.places
    x, y = Transformer.from_crs(4326, epsg, always_xy=True).transform(places.lon, places.lat)
    return (x + 1j * y).reshape(u.shape)


def polygon(points):
    corners = ",".join(f"{p.real:.4f} {p.imag:.4f}" for p in (*points, points[0]))
    return ogr.CreateGeometryFromWkt(f"POLYGON(({corners}))")


def swept(swath, epsg):
    union = ogr.Geometry(ogr.wkbMultiPolygon)
    for rows in swath.sensor.stretches:
        v = [rows.start, *(row + 0.5 for row in rows), rows.stop - 1e-6]
        net = on_map(swath, epsg, np.linspace(0, COLUMNS, 11), v)
        for patch in np.stack([net[:-1, :-1], net[:-1, 1:], net[1:, 1:], net[1:, :-1]], -1).reshape(
            -1, 4
        ):
            union.AddGeometry(polygon(patch).ConvexHull().Buffer(0.001, 1))
    return union.UnionCascaded()


def burnt(shape, grid):
    raster = gdal.GetDriverByName("MEM").Create("", grid.columns, grid.rows)
    raster.SetGeoTransform((grid.west, grid.cell_m, 0, grid.north, 0, -grid.cell_m))
    source = ogr.GetDriverByName("Memory").CreateDataSource("")
    layer = source.CreateLayer("shape")
    feature = ogr.Feature(layer.GetLayerDefn())
    feature.SetGeometry(shape)
    layer.CreateFeature(feature)
    gdal.PushErrorHandler("CPLQuietErrorHandler")
    gdal.RasterizeLayer(raster, [1], layer, burn_values=[1])
    gdal.PopErrorHandler()
    return np.frombuffer(raster.ReadRaster(), bool).reshape(grid.rows, grid.columns)


@pytest.mark.parametrize("cell_m", [0.13, 2.0])
@pytest.mark.parametrize("name", FLIGHTS)
def test_every_pixel_inside_has_its_nearest_cell_and_none_outside(
    tmp_path, monkeypatch, name, cell_m
):
    monkeypatch.setattr(swath_mesh, "CELLS_AT_ONCE", 500)
    swath = opened(tmp_path, FLIGHTS[name], columns=COLUMNS)
    grid, cells = cells_of_pixels(swath.sensor, cell_m)
    shape, filled = swept(swath, grid.crs), cells >= 0
    assert filled[burnt(shape.Buffer(-0.1), grid)].all()
    assert not filled[~burnt(shape.Buffer(0.1), grid)].any()

    centres = on_map(swath, grid.crs, *(np.arange(n) + 0.5 for n in swath.sensor.size)).ravel()
    rows, columns = np.random.default_rng(0).permutation(np.argwhere(filled))[:500].T
    pixels = grid.west + (columns + 0.5) * cell_m + 1j * (grid.north - (rows + 0.5) * cell_m)
    surplus = np.abs(centres[cells[rows, columns]] - pixels)
    surplus -= np.abs(centres - pixels[:, None]).min(axis=1)
    # Just outside a fold, a nearer cell may belong to lines that never reached the pixel.
    assert surplus.max() < (0.7 if name in FOLDING else 0.02) and np.mean(surplus > 0.02) < 0.1


def test_two_missing_lines_are_bridged_and_more_are_left_empty(tmp_path):
    swath = opened(tmp_path, flight(120).take(np.r_[0:30, 32:50, 53:120]))
    assert swath.sensor.stretches == [range(48), range(48, 115)]
    assert "after row 47" in swath.messages[0]


def test_ground_hidden_behind_a_wall_is_not_painted(tmp_path):
    x, y = Transformer.from_crs(4326, 32632, always_xy=True).transform(*HOME[::-1])
    heights = np.zeros((400, 400), "f4")
    heights[:, 260:280] = 50  # from 30 to 40 m east: it hides the ground as far as 80 m
    raster = gdal.GetDriverByName("GTiff").Create(str(tmp_path / "wall.tif"), 400, 400, 1, 6)
    raster.SetGeoTransform((x - 100, 0.5, 0, y + 100, 0, -0.5))
    raster.SetProjection("EPSG:32632")
    raster.WriteRaster(0, 0, 400, 400, heights.tobytes())
    raster = None
    swath = opened(tmp_path, flight(40, course=0), Settings(dem=tmp_path / "wall.tif"), 88, 200)
    grid, cells = cells_of_pixels(swath.sensor, 0.5)
    row = cells[int((grid.north - y - 10) / 0.5)] >= 0
    east = grid.west - x + (np.arange(grid.columns) + 0.5) * 0.5
    assert not row[(east > 42) & (east < 77)].any()
    assert row[(east > -90) & (east < 38)].all() and row[(east > 83) & (east < 92)].all()


@pytest.mark.parametrize("name", FLIGHTS)
def test_the_outline_is_valid_and_is_the_ground_that_was_swept(tmp_path, name):
    swath, to_map = (
        opened(tmp_path, FLIGHTS[name], columns=COLUMNS),
        Transformer.from_crs(4326, 32632),
    )
    union = ogr.Geometry(ogr.wkbMultiPolygon)
    for outline in outlines(swath.sensor, 2000):
        x, y = to_map.transform(*outline.ring.round(9).T[::-1])
        shape = polygon((x + 1j * y)[:-1])
        assert shape.IsValid() and shape.Area() == pytest.approx(outline.area_m2, rel=0.002)
        assert np.sum((x[:-1] - x[0]) * np.diff(y)) > 0
        union.AddGeometry(shape)
    union, true = union.UnionCascaded(), swept(swath, 32632)
    assert union.Buffer(0.2).Contains(true) and union.Area() / true.Area() < (
        1.06 if name in FOLDING else 1.01
    )
