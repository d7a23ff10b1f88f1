import shutil

import numpy as np
import pytest
from qgis.PyQt.QtCore import Qt

from groundpin.core.video.pictures import choice
from groundpin.ui.features.video import frames
from groundpin.ui.features.video.form import VideoForm
from groundpin.ui.features.video.player import Player
from groundpin.ui.features.video.strip import TimeStrip
from groundpin.ui.viewer.decode import array_from_image
from support.footage import PARKED, Footage
from support.qgis_app import metres_between
from support.scene import SITE, sample_rows
from support.video import write_video, write_with_gaps

pytestmark = pytest.mark.skipif(not shutil.which("ffmpeg"), reason="ffmpeg is not installed")

FPS = 15


@pytest.fixture
def player(app, sample, tmp_path, request):
    folder = shutil.copytree(sample / "video", tmp_path / "clip")
    files = {"telemetry": folder / "telemetry.SRT", "detections": folder / "detections.txt"}
    video = write_video(folder / "telemetry.MP4", 181)
    if kept := getattr(request, "param", None):
        write_with_gaps(video, kept, FPS)
        files.pop("detections")
    app.click("Open a video")
    form = app.dialog.findChild(VideoForm)
    for name, text in {"picture": video, **files, "size": "1280x720"}.items():
        form.controls[name].setText(str(text))
    app.click(form.open_button)
    app.settle()
    return app.dialog.findChild(Player)


def frame_on_show(app):
    """By what the user sees: the made video's white part starts further right in each frame."""
    pixels = array_from_image(app.dialog.view.grab().toImage())
    corner = app.dialog.view.point_from_pixel(0, 12).toPoint()
    return (pixels[corner.y(), corner.x() :].max(axis=1) < 20).sum() / app.dialog.view.zoom / 2


def map_time_s(app):
    return app.canvas.temporalController().currentFrameNumber() / 10


def paused(app, player):
    app.wait(lambda: not player.is_playing and not player.screen.isVisible())
    app.pause(0.2)
    app.settle()
    return player.frame


def test_picture_boxes_and_map_run_together_and_a_paused_frame_takes_a_pin(app, player):
    app.click("Play")
    for frame in (10, 25):
        app.wait(lambda frame=frame: player.frame >= frame)
        assert frame_on_show(app) == pytest.approx(player.frame, abs=1.5)
        assert map_time_s(app) == pytest.approx(player.frame / FPS, abs=0.21)
    truth = [row for row in sample_rows("video/truth.csv") if row["frame"] == player.frame + 1]
    assert len(player.screen.overlay("video")) == len(truth)
    app.click(player.screen)
    frame = paused(app, player)
    assert not app.session.work.pins
    assert app.session.current.name.endswith(f"{frame / FPS:05.2f}")
    assert frame_on_show(app) == pytest.approx(frame, abs=1.5)
    box = app.dialog.view.overlay("video")[0]
    app.click_pixel(*box.pixels[:4].mean(axis=0))
    (placed,) = app.session.placed.values()
    truth = next(row for row in sample_rows("video/truth.csv") if row["frame"] == frame + 1)
    assert metres_between(placed.row, truth) < 0.15


def test_the_controller_moves_plays_and_stops_the_picture(app, player):
    controller = app.canvas.temporalController()
    controller.setCurrentFrameNumber(80)
    assert paused(app, player) == 120
    assert frame_on_show(app) == pytest.approx(120, abs=1.5)
    controller.playBackward()
    app.wait(lambda: player.frame < 92)
    assert frame_on_show(app) == pytest.approx(player.frame, abs=1.5)
    assert map_time_s(app) == pytest.approx(player.frame / FPS, abs=0.21)
    controller.setCurrentFrameNumber(114)
    controller.playForward()
    app.wait(lambda: player.frame == 180)
    assert paused(app, player) == 180
    controller.rewindToStart()
    controller.playForward()
    app.wait(lambda: 3 < player.frame < 90)
    controller.pause()
    assert paused(app, player) < 90


@pytest.mark.parametrize("player", [[*range(10), *range(40, 60)]], indirect=True)
def test_stepping_passes_over_lost_frames_and_each_picture_has_its_own_pose(app, player):
    player.go_to(9)
    for button, frame in (("Next frame", 40), ("Next frame", 41), ("Previous frame", 40)):
        app.click(button)
        assert paused(app, player) == frame
        assert frame_on_show(app) == pytest.approx(frame, abs=1.5)
    place = app.session.current.photo.lat
    app.click("Previous frame")
    assert paused(app, player) == 9
    in_gap = frames.source_from_values({**player.values, "time": 20 / FPS})
    assert frames.shot(in_gap, app.session.work.settings).photo.lat == place


def test_keys_step_by_a_frame_and_the_map_shows_that_frame_alone(app, player):
    app.dialog.activateWindow()
    app.dialog.view.setFocus()
    app.wait(app.dialog.view.hasFocus)
    app.press(*[Qt.Key.Key_Period] * 5, Qt.Key.Key_Comma)
    assert paused(app, player) == 4
    shown = app.canvas.temporalRange()
    start = app.canvas.temporalController().temporalExtents().begin()
    assert (
        4 / FPS < start.msecsTo(shown.begin()) / 1000 < start.msecsTo(shown.end()) / 1000 < 5 / FPS
    )
    app.press(Qt.Key.Key_Space)
    assert player.is_playing
    app.press(Qt.Key.Key_Space)
    assert not player.is_playing
    assert not app.session.work.reviewed


def test_a_click_on_the_map_finds_the_moments_that_show_the_place(app, player, sample):
    """The second car is first seen in some frame, so its place there was out of sight before."""
    truth = next(row for row in sample_rows("video/truth.csv") if row["id"] == 2)
    app.click("Find on map")
    app.click_map(truth["lat"], truth["lon"])
    app.settle()
    (seen,) = app.dialog.findChild(TimeStrip).slider.passes
    assert 0 < seen.first <= truth["frame"] - 1 <= seen.last
    assert paused(app, player) == seen.best
    assert "The place is in view at 0:0" in app.banners()
    cross = app.dialog.view.overlay("video")[-1]
    app.click_pixel(cross.u, cross.v)
    (placed,) = app.session.placed.values()
    assert metres_between(placed.row, truth) < 0.5
    app.click("Clear")
    assert not app.dialog.findChild(TimeStrip).slider.passes


def test_closing_the_flight_ends_the_decoder(app, player):
    app.click("Play")
    app.wait(lambda: player.frame > 2)
    decoder = player._decoder
    app.session.close()
    app.wait(lambda: not decoder._thread.is_alive())
    assert not player.is_playing


def test_a_video_with_its_own_telemetry_needs_nothing_else(app, real_data, tmp_path):
    app.drop([shutil.copy(real_data / "video/klv/simulated_0601.ts", tmp_path / "uav.ts")])
    app.settle()
    app.click_pixel(320, 240)
    (placed,) = app.session.placed.values()
    assert metres_between(placed.row, (34.706017889, -86.672039985)) < 5


def test_a_dropped_video_with_no_angles_is_aligned_once(app, tmp_path, monkeypatch):
    footage = Footage(seconds=8)
    app.drop([footage.write(tmp_path) / "clip.MP4"])
    app.settle()
    assert "100% of the video was aligned" in app.banners()
    assert "Aligned, " in app.dialog.status.headline.text()
    pixels = footage.cameras[0].pixels_from_points(PARKED)
    car = np.nanargmin(np.abs(pixels - (320, 180)).sum(axis=1))
    app.click_pixel(*pixels[car])
    monkeypatch.setattr(choice, "align_video", None)
    frames._kept.clear()
    app.session.close()
    app.open([tmp_path])
    (placed,) = app.session.placed.values()
    assert metres_between(placed.row, SITE.geodetic_from_points(PARKED[car])[0, :2]) < 1
    assert "last_place" not in placed.row["warnings"]
