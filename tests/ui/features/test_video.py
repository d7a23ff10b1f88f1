import re
import shutil
from dataclasses import replace

import pytest
from qgis import processing
from qgis.core import QgsExpressionContextUtils, QgsMapRendererSequentialJob, QgsMapSettings
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtWidgets import QAbstractButton, QComboBox, QLineEdit

from groundpin.core.geometry.geodesy import Places
from groundpin.core.project.work import Sighting
from groundpin.core.readers.video import ffmpeg as video_reader
from groundpin.ui.features import video as video_feature
from groundpin.ui.features.video import frames as video_frames
from groundpin.ui.features.video.form import VideoForm
from groundpin.ui.features.video.strip import TimeStrip
from groundpin.ui.host import SAMPLE
from groundpin.ui.map.canvas_crs import from_map
from groundpin.ui.map.layers.playing import controller_dock
from groundpin.ui.viewer.decode import array_from_image
from support.bucket import Bucket
from support.qgis_app import metres_between
from support.scene import sample_rows
from support.video import frame_number, write_video

needs_ffmpeg = pytest.mark.skipif(not shutil.which("ffmpeg"), reason="ffmpeg is not installed")


@pytest.fixture
def folder(sample, tmp_path):
    return shutil.copytree(sample / "video", tmp_path / "clip")


@pytest.fixture
def clip(folder):
    return write_video(folder / "telemetry.MP4", 181)


def car(sample, frame, scale=1.0):
    """The pixel and the true place of the first car in that frame, from 1."""
    lines = (sample / "video/detections.txt").read_text().splitlines()
    for line, truth in zip(lines, sample_rows("video/truth.csv")):
        if truth["frame"] == frame:
            left, top, width, height = map(float, line.split(",")[2:6])
            return (scale * (left + width / 2), scale * (top + height / 2)), truth
    raise LookupError(frame)


def layer(app, title):
    (found,) = (x for x in app.project.mapLayers().values() if x.name().startswith(title))
    return found


def drawn(app, title):
    """Where on the map the layer has ink at the controller's time: its centre and its amount."""
    settings = QgsMapSettings(app.canvas.mapSettings())
    settings.setLayers([layer(app, title)])
    extent = settings.layerExtentToOutputExtent(layer(app, title), layer(app, title).extent())
    settings.setExtent(extent.buffered(extent.width() / 10))
    settings.setFlag(QgsMapSettings.Flag.DrawLabeling, False)
    context = app.project.createExpressionContext()
    context.appendScope(QgsExpressionContextUtils.mapSettingsScope(settings))
    settings.setExpressionContext(context)
    job = QgsMapRendererSequentialJob(settings)
    job.start()
    app.wait(lambda: not job.isActive())
    rows, columns = (array_from_image(job.renderedImage()) < 250).any(axis=2).nonzero()
    centre = settings.mapToPixel().toMapCoordinates(round(columns.mean()), round(rows.mean()))
    return centre, len(rows)


def assert_it_plays(app):
    controller = app.canvas.temporalController()
    app.wait(lambda: controller.totalFrameCount() in (121, 122))
    controller.setCurrentFrameNumber(50)
    cars = [row for row in sample_rows("video/truth.csv") if row["time_s"] == 5]
    middle = [sum(row[name] for row in cars) / len(cars) for name in ("lat", "lon")]
    centre, ink = drawn(app, "Track points")
    assert metres_between(from_map(app.canvas, centre), middle) < 1.5
    assert ink < 400 * len(cars)
    before = [drawn(app, title)[0] for title in ("Camera heading", "Camera footprint")]
    controller.playForward()
    app.wait(lambda: controller.currentFrameNumber() > 52)
    controller.pause()
    controller.setCurrentFrameNumber(110)
    after = [drawn(app, title)[0] for title in ("Camera heading", "Camera footprint")]
    for first, second in zip(before, after):
        assert metres_between(*(from_map(app.canvas, at) for at in (first, second))) > 20


def only_pin(app):
    (placed,) = app.session.placed.values()
    return placed.row


def form_with(app, **texts):
    form = app.dialog.findChild(VideoForm)
    assert form.isVisible()
    for name, text in texts.items():
        form.controls[name].setText(str(text))
    app.click(form.open_button)
    app.settle()
    return form


@needs_ffmpeg
def test_the_sample_track_has_a_picture_that_plays(app, sample):
    app.click("Sample track")
    app.settle()
    assert "543 of 543 detections" in app.banners()
    controller = app.canvas.temporalController()
    controller.setCurrentFrameNumber(50)
    app.wait(lambda: app.session.current.name == "cars.mp4 0:05.00")
    app.settle()
    pixel, truth = car(sample, 76)
    app.click_pixel(*pixel)
    assert metres_between(only_pin(app), truth) < 0.02
    thumbnails = app.dialog.photo_list.thumbnails
    app.wait(lambda: thumbnails.of(app.session.current.photo).width() == 128, 20)


def test_the_controller_takes_no_width_from_the_other_docks(app):
    window = app.iface.mainWindow()
    controller_dock().hide()
    app.open([SAMPLE / "photos"])
    parts = (window, app.iface.layerTreeView(), app.dialog)
    before = [part.width() for part in parts]
    app.trigger("Sample track")
    app.settle()
    assert controller_dock().isVisible()
    assert [part.width() for part in parts] == before


def test_without_ffmpeg_the_sample_track_is_a_still_and_the_map_plays(app, sample, monkeypatch):
    monkeypatch.setattr(video_feature, "find_ffmpeg", lambda: None)
    app.click("Sample track")
    app.settle()
    assert "543 of 543 detections" in app.banners()
    assert app.canvas.temporalController().currentFrameNumber() == 50  # the still's time
    order = [each.name().split(" (")[0] for each in app.project.layerTreeRoot().layerOrder()]
    assert (order[0], *order[-2:]) == ("Track points", "Camera footprint", "Sample base map")
    assert_it_plays(app)
    app.click("Play")
    assert app.canvas.temporalController().currentFrameNumber() < 20
    app.canvas.temporalController().pause()
    pixel, truth = car(sample, 76)
    app.click_pixel(*pixel)
    assert metres_between(only_pin(app), truth) < 0.02
    app.trigger("Sample track")
    app.settle()
    assert layer(app, "Track points").featureCount() == 543


@pytest.mark.parametrize("output", ["TEMPORARY_OUTPUT", "tracks.gpkg"])
def test_what_processing_loads_plays(app, folder, output):
    files = {"TELEMETRY": folder / "telemetry.SRT", "DETECTIONS": folder / "detections.txt"}
    output = str(folder / output) if "." in output else output
    processing.runAndLoadResults(
        "groundpin:track", {**files, "SIZE": "1280x720", "FPS": 15, "OUTPUT": output}
    )
    app.pause(0.5)
    assert_it_plays(app)


def test_a_still_opens_like_a_photo_and_its_pin_follows_a_corrected_time(app, folder, sample):
    app.click("Open a video")
    files = {"telemetry": folder / "telemetry.SRT", "picture": folder / "still.jpg"}
    form = form_with(app, **files)
    assert "still's time" in form.message.text()
    form_with(app, time="0:03")
    pixel, truth = car(sample, 76)
    app.click_pixel(*pixel)
    assert metres_between(only_pin(app), truth) > 5
    app.click("Video settings")
    form_with(app, time="5")
    assert metres_between(only_pin(app), truth) < 0.1
    assert [shot.name for shot in app.session.shots] == ["still.jpg"]


def test_a_stills_pin_of_format_1_opens(app, folder, sample, request):
    shutil.copy(request.path.parents[1] / "store/format_1_still.gpkg", folder / "groundpin.gpkg")
    app.open([folder])
    assert metres_between(only_pin(app), car(sample, 76)[1]) < 0.1
    assert "last_place" not in only_pin(app)["warnings"]


def test_the_form_asks_for_what_the_telemetry_lacks(app, folder):
    log = folder / "telemetry.csv"
    log.write_text(log.read_text().replace("pitch", "other"))
    app.click("Open a video")
    form = form_with(app, telemetry=log, detections=folder / "detections.txt")
    assert "“Video size”" in form.message.text()
    form_with(app, size="1280x720", fps="15")
    assert "“Pitch”" in form.message.text()
    assert "--" not in form.message.text()
    assert form.controls["pitch"].isVisible()
    form_with(app, pitch="-90", focal_px="853.33")
    assert not form.isVisible()
    assert layer(app, "Track lines").featureCount() == 4
    controls = form.findChildren((QLineEdit, QComboBox, QAbstractButton))
    assert all(each.toolTip() for each in controls if "Scroll" not in each.objectName())


@needs_ffmpeg
@pytest.mark.parametrize("first", ["telemetry.MP4", "telemetry.SRT"])
def test_files_dropped_together_each_find_their_use(app, folder, first):
    clip = (folder / "cars.mp4").rename(folder / "telemetry.MP4")
    names = {"log": "telemetry.csv", "detections": "detections.txt"}
    files = {name: clip.with_name(file) for name, file in names.items()}
    app.drop([*files.values(), clip.with_name(first)])
    app.settle()
    assert app.session.source(app.session.current.photo.path).files == {
        "picture": clip,
        "telemetry": clip.with_suffix(".SRT"),
        **files,
    }
    assert "into telemetry.csv" in app.banners()


@needs_ffmpeg
def test_a_video_that_lacks_its_angles_says_why_and_takes_a_log_that_is_dropped_on_it(app, clip):
    subtitles = clip.with_suffix(".SRT")
    subtitles.write_text(re.sub(r"\[gb_yaw.*?\]", "", subtitles.read_text()))
    app.drop([clip])
    app.settle()
    assert "pictures" in app.banners().splitlines()[1]
    assert "pictures" in app.session.current.lacks[0].text
    assert app.dialog.status.step_button.text() == "Video settings…"
    assert app.dialog.status.step_button.isVisible()
    app.drop([clip.with_suffix(".csv")])
    app.click("Flight log")
    app.settle()
    assert app.session.current.view is not None


def test_subtitles_alone_give_the_flight_path(app, folder):
    app.drop([folder / "telemetry.SRT"])
    app.settle()
    assert layer(app, "Logged positions").featureCount() == 181
    assert "No footprints" in app.banners()


@needs_ffmpeg
def test_a_video_has_a_slider_and_its_pins_come_back(app, clip, sample, monkeypatch):
    app.drop([clip])
    app.settle()
    slider = app.dialog.findChild(TimeStrip).slider
    assert (slider.isVisible(), slider.maximum()) == (True, 180)
    for key in [Qt.Key.Key_PageUp] * 6 + [Qt.Key.Key_Right]:
        app.key(key, widget=slider)
    app.wait(lambda: app.session.current.name == "telemetry.MP4 0:06.07")
    app.settle()
    source = app.session.source(app.session.current.photo.path)
    assert frame_number(array_from_image(video_frames.picture(source))) == 91
    assert not app.session.shots
    assert app.canvas.temporalController().currentFrameNumber() == 61
    pixel, truth = car(sample, 92, scale=0.5)
    app.click_pixel(*pixel)
    assert metres_between(only_pin(app), truth) < 0.1

    app.click("Video settings")
    form_with(app, yaw_offset="20")
    turned = only_pin(app)
    assert metres_between(turned, truth) > 2
    app.unload()
    app.load()
    app.drop([clip])
    app.settle()
    assert metres_between(only_pin(app), turned) < 0.001
    assert app.session.source(app.session.current.photo.path).values["yaw_offset"] == 20
    app.dialog.go_to_mark(*app.session.work.pins.values())
    app.settle()
    assert app.dialog.findChild(TimeStrip).slider.value() == 91

    monkeypatch.setattr(video_reader, "find_ffmpeg", lambda: None)
    app.session.close()
    app.open([clip.parent])
    assert metres_between(only_pin(app), turned) < 0.001


@needs_ffmpeg
def test_two_frames_triangulate_and_a_saved_project_brings_them_back(app, clip, tmp_path):
    app.drop([clip])
    app.settle()
    target, sightings = sample_rows("targets.csv")[3], []
    for frame in (30, 150):
        app.dialog.findChild(TimeStrip).slider.setValue(frame)
        app.wait(lambda at=f"{frame / 15:05.2f}": app.session.current.name.endswith(at))
        app.settle()
        shot, place = app.session.current, [target[key] for key in ("lat", "lon", "elevation")]
        sightings.append(
            Sighting(shot.photo.path, *shot.camera.pixels_from_places(Places.of(*place))[0])
        )
        pins = list(app.session.work.pins.values())
        if pins:
            app.session.put(
                "Sight again", replace(pins[0], sightings=(*pins[0].sightings, sightings[1]))
            )
        else:
            app.session.add_pin(*sightings)
    assert app.project.write(str(tmp_path / "a.qgz"))
    app.iface.newProject(False)
    assert not app.session.is_open
    assert app.project.read(str(tmp_path / "a.qgz"))
    app.wait(lambda: app.session.placed)
    assert only_pin(app)["views"] == 2
    assert metres_between(only_pin(app), target) < 0.01


@needs_ffmpeg
def test_another_flight_and_its_terrain_are_left_behind(flight, clip):
    flight.drop([clip])
    flight.settle()
    assert flight.session.folder == clip.parent
    assert flight.session.current.basis.startswith("Level ground")


def test_without_ffmpeg_or_subtitles_it_says_what_to_get(app, folder, monkeypatch):
    monkeypatch.setattr(video_reader.shutil, "which", lambda *_, **__: None)
    for name, words in (("telemetry.mp4", "apt install ffmpeg"), ("b.mp4", "no .SRT beside it")):
        (folder / name).touch()
        app.drop([folder / name])
        app.settle()
        assert words in app.dialog.findChild(VideoForm).message.text()


def test_a_video_gets_terrain(app, folder, tmp_path, monkeypatch):
    app.click("Open a video")
    form_with(app, telemetry=folder / "telemetry.SRT", picture=folder / "still.jpg", time="5")
    with Bucket() as bucket:
        bucket.add("N47E004", lambda lat, lon: 210.0, 1200, 1200)
        monkeypatch.setenv("GROUNDPIN_TERRAIN_SOURCE", bucket.url)
        app.trigger("Get terrain")
        app.click("Download")
        app.settle()
    assert "copernicus" in app.session.current.basis
