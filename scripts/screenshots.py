"""Makes the pictures in docs/images from the sample flight, in real QGIS under Xvfb.

    .venv/bin/python scripts/screenshots.py [NAME ...]

A picture is one function marked `@picture`. It gets a fresh plugin with the sample open on its
terrain and base map, and may return what to show: the default is the dialog.
"""

import faulthandler
import os
import shutil
import sys
import tempfile
import traceback
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
SAMPLE, IMAGES = ROOT / "sample", ROOT / "docs" / "images"
sys.path.insert(0, str(ROOT / "tests"))

from support.qgis_launch import Qgis, script_calling  # noqa: E402
from support.scene import sample_rows  # noqa: E402

PICTURES = {}
PATIENCE_S = 180  # for each picture
WHOLE = "all of QGIS"


def picture(function):
    PICTURES[function.__name__.replace("_", "-")] = function
    return function


@picture
def groundpin(app):
    align_photos(app)
    app.canvas.zoomScale(1000)  # close enough to see the ellipses
    for target, name in (("2", "Gate"), ("4", "Tent"), ("8", "Cairn")):
        app.click_pixel(*pixel(target, "GP_0001.jpg"))
        app.type(app.dialog.pin_list.name_box, name)
    app.dialog.say("")
    app.hover_pixel(*pixel("3", "GP_0001.jpg"))
    return WHOLE


@picture
def categories(app):
    from groundpin.core.project.categories import with_categories_named

    align_photos(app)
    work = with_categories_named(app.session.work, ["Sheep", "Gate", "Litter"])
    app.session.change("", work)
    app.settle()
    app.view.setFocus()
    for target, key in zip("123478", "121311"):
        app.click_pixel(*pixel(target, "GP_0001.jpg"))
        app.press(key)


@picture
def digitise(app):
    from qgis.core import QgsVectorLayer

    from support.own_layers import filling_form

    align_photos(app)
    fields = "field=photo:string&field=pixel:string"
    layer = QgsVectorLayer(f"Point?crs=EPSG:32631&{fields}", "Survey marks", "memory")
    app.iface.setActiveLayer(app.project.addMapLayer(layer))
    app.click("Into my layer")
    for target in "238":
        with filling_form():
            app.click_pixel(*pixel(target, "GP_0001.jpg"))
    layer.commitChanges()
    layer.setCustomProperty("skipMemoryLayersCheck", 1)


@picture
def settings(app):
    app.click_pixel(*pixel("2", "GP_0001.jpg"))
    app.dialog.say("")
    app.click("Settings")


@picture
def guides(app):
    app.show("GP_0012.jpg")
    for guide in ("Horizon", "North", "Lines of equal GSD"):
        app.trigger(guide)


@picture
def map_in_photo(app):
    align_photos(app)
    for target in "137":
        app.click_pixel(*pixel(target, "GP_0001.jpg"))
    add_layer(app, "parcels.geojson")
    app.show("GP_0012.jpg")
    menu = app.action("Layers on the photo").menu()
    menu.aboutToShow.emit()
    app.trigger("parcels")


@picture
def find(app):
    from support.qgis_app import targets

    extent = app.canvas.extent()
    app.click("Find on map")
    app.click_map(*targets()["4"][:2])
    app.canvas.setExtent(extent)
    app.canvas.refresh()
    return WHOLE


@picture
def triangulate(app):
    app.click("Triangulate")
    app.click_pixel(*mast("GP_0001.jpg", "top"))
    app.show("GP_0010.jpg")
    app.zoom_in(*mast("GP_0010.jpg", "top"), notches=2)


@picture
def measure(app):
    align_photos(app)
    app.show("GP_0012.jpg")
    app.click("Area")
    for corner in ((969, 788), (1106, 560), (831, 494), (594, 637), (969, 788)):
        app.click_pixel(*corner)
    app.click("Height")
    for end in ("base", "top"):
        app.click_pixel(*mast("GP_0012.jpg", end))
    app.click("Line")
    app.click_pixel(*pixel("1", "GP_0012.jpg"))
    app.hover_pixel(*pixel("2", "GP_0012.jpg"))


@picture
def roof(app):
    from support.qgis_app import RIGHT

    align_photos(app)
    app.view.look_at(235, 570, 1.6)
    for tool, corners in (
        ("Sloping roof", ((123, 520.5), (325.5, 416.5), (360, 449), (160, 560.5))),
        ("Wall", ((200.5, 731.5), (285.5, 669), (273, 628.5), (220, 631), (183.5, 687.5))),
    ):
        app.click(tool)
        for corner in corners:
            app.click_pixel(*corner)
        app.click_pixel(*corners[-1], button=RIGHT)
    app.click("Pin")


@picture
def coverage(app):
    from support.gestures import answer_file_dialog

    app.dialog.photo_list.select(app.session.shots[row].photo.path for row in (1, 4, 5, 6, 8))
    app.trigger("Coverage")
    answer_file_dialog(app, app.session.folder.parent / "coverage.tif")
    return WHOLE


@picture
def align(app):
    from groundpin.ui.features.align.panel import AlignPanel
    from support.qgis_app import targets

    app.session.change_settings(yaw_offset=-13)  # the sample's own tags are exact
    app.settle()
    app.trigger("Align photos")
    app.settle()
    for target, mistake in (("1", 0), ("2", 0), ("8", 0), ("3", 5e-5)):
        lat, lon = targets()[target][:2]
        app.click("Add known point")
        app.click_pixel(*pixel(target, "GP_0001.jpg"))
        app.click_map(lat + mistake, lon)
        app.settle()
    app.session.change_settings(yaw_offset=0)
    app.settle()
    app.dialog.findChild(AlignPanel).by_itself.setChecked(True)  # as outside the tests


@picture
def video(app):
    from groundpin.ui.features.video.player import Player

    only_the_sample(app, "Sample track")
    app.dialog.banners.clear_all()
    app.dialog.show_lists(False)
    app.dialog.findChild(Player).go_to(75)
    app.wait(lambda: app.session.current.name.endswith("0:05.00"))
    return WHOLE


@picture
def thermal_search(app):
    from qgis.PyQt.QtCore import Qt

    app.open([shutil.copytree(SAMPLE / "search" / "photos", app.session.folder.parent / "Orchard")])
    app.type(app.dialog.photo_list.name_filter, "_T")
    for key in (Qt.Key.Key_J, Qt.Key.Key_Return) * 2 + (Qt.Key.Key_J,):
        app.key(key)
        app.settle()


@picture
def swath(app):
    from support.gestures import answer_file_dialog

    folder = app.session.folder.parent
    only_the_sample(app, "Sample swath")
    app.click("North-up")
    answer_file_dialog(app, folder / "north-up.tif")
    app.dialog.banners.clear_all()
    return WHOLE


def align_photos(app):
    """As happens by itself, but for the tests' profile."""
    app.trigger("Align photos")
    app.dialog.panels.close_all()
    app.settle()


def only_the_sample(app, entry):
    app.trigger("Close this flight")
    app.project.removeAllMapLayers()
    app.trigger(entry)
    app.wait(app.banners)
    app.settle()


def pixel(target, photo):
    from support.qgis_app import sightings

    return sightings()[target][photo]


def mast(photo, end):
    row = next(row for row in sample_rows("mast.csv") if row["image"] == photo)
    return row[f"{end}_u"], row[f"{end}_v"]


def add_layer(app, name):
    from qgis.core import QgsRasterLayer, QgsVectorLayer

    kind = QgsRasterLayer if name.endswith(".tif") else QgsVectorLayer
    layer = app.project.addMapLayer(kind(str(SAMPLE / name), Path(name).stem), False)
    app.project.layerTreeRoot().addLayer(layer)


def take(names, folder):
    """Runs inside QGIS."""
    from support.qgis_app import App

    sys.excepthook = give_up  # QGIS's own would wait for a click
    for name in names:
        faulthandler.dump_traceback_later(PATIENCE_S, exit=True, file=sys.__stderr__)
        app = App.fresh()
        photos = shutil.copytree(SAMPLE / "photos", Path(folder, name, "Sample flight"))
        clear_the_desk(app)
        app.open([photos], dem=SAMPLE / "terrain.tif")
        add_layer(app, "basemap.tif")
        frame_the_targets(app)
        shown = PICTURES[name](app)
        app.settle()
        app.iface.messageBar().clearWidgets()
        app.screenshot(Path(folder, f"{name}.png"), whole=shown == WHOLE)
        app.unload()


def give_up(*error):
    traceback.print_exception(*error, file=sys.__stderr__)
    sys.__stderr__.flush()
    os._exit(1)


def clear_the_desk(app):
    """Leaves the map and the dialog, and room to see both."""
    from qgis.PyQt.QtCore import Qt
    from qgis.PyQt.QtWidgets import QDockWidget, QToolBar

    window, dock = app.iface.mainWindow(), app.dialog.dock
    for part in window.findChildren(QDockWidget) + window.findChildren(QToolBar):
        if part.parent() is window and part is not dock and part.objectName() != "mMapNavToolBar":
            part.hide()
    app.pause(0.2)
    window.resizeDocks([dock], [860], Qt.Orientation.Horizontal)
    app.pause(0.2)


def frame_the_targets(app):
    from groundpin.ui.map.canvas_crs import to_map
    from support.qgis_app import targets

    centre = to_map(app.canvas, *targets()["4"][:2])
    app.canvas.zoomScale(1750)
    centre.setX(centre.x() - 10)
    centre.setY(centre.y() + 20)
    app.canvas.setCenter(centre)
    app.canvas.refresh()


def shrink(source, target):
    """To 256 colours with no dithering, which is a quarter of the size."""
    import numpy as np
    from osgeo import gdal

    gdal.UseExceptions()
    image = gdal.Open(str(source))
    pixels = np.moveaxis(image.ReadAsArray()[:3], 0, -1).reshape(-1, 3).astype(int)
    _, first, where, counts = np.unique(
        pixels @ (1 << 16, 1 << 8, 1), return_index=True, return_inverse=True, return_counts=True
    )
    colours = pixels[first]
    boxes = [np.arange(len(colours))]
    spreads = [1.0]
    while len(boxes) < 256 and max(spreads) > 0:  # cut the widest box in two, across its long side
        box, _ = boxes.pop(widest := int(np.argmax(spreads))), spreads.pop(widest)
        side = colours[box, colours[box].var(axis=0).argmax()]
        for half in (box[side <= side.mean()], box[side > side.mean()]):
            boxes.append(half)
            spreads.append(colours[half].var(axis=0).sum() * counts[half].sum() ** 0.5)
    palette, entries = gdal.ColorTable(), np.zeros(len(colours), np.uint8)
    for entry, box in enumerate(boxes):
        mean = np.average(colours[box], axis=0, weights=counts[box])
        palette.SetColorEntry(entry, tuple(round(value) for value in mean))
        entries[box] = entry
    indexed = gdal.GetDriverByName("MEM").Create("", image.RasterXSize, image.RasterYSize)
    indexed.GetRasterBand(1).SetRasterColorTable(palette)
    indexed.GetRasterBand(1).WriteArray(entries[where].reshape(image.RasterYSize, -1))
    gdal.GetDriverByName("PNG").CreateCopy(str(target), indexed, options=["ZLEVEL=9"])


def main(names):
    if unknown := set(names) - set(PICTURES):
        sys.exit(f"No picture is called {', '.join(unknown)}. There are: {', '.join(PICTURES)}.")
    with tempfile.TemporaryDirectory() as folder:
        script = f"import sys; sys.path.insert(0, {str(ROOT / 'scripts')!r})\n"
        with Qgis(folder, script + script_calling("screenshots", "take", names, folder)) as qgis:
            if qgis.process.wait(timeout=PATIENCE_S * (1 + len(names))):
                sys.exit(qgis.output)
        IMAGES.mkdir(exist_ok=True)
        for name in names:
            shrink(Path(folder, f"{name}.png"), target := IMAGES / f"{name}.png")
            print(f"{target.relative_to(ROOT)}: {target.stat().st_size // 1000} kB")


if __name__ == "__main__":
    main(sys.argv[1:] or list(PICTURES))
