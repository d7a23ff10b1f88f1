"""Plays a video in the viewer, in step with the map's Temporal Controller."""

from __future__ import annotations

import math
import time
from typing import Any

from qgis.PyQt.QtCore import QEvent, QObject, QRectF, Qt, QTimer, pyqtSignal
from qgis.PyQt.QtGui import QMouseEvent

from ....core.project.work import Source
from ....core.readers.pixels import size_within
from ...compat import tr
from ...host import Host
from ...map.layers.playing import MapClock
from ...viewer.canvas import PhotoCanvas
from ...viewer.decode import image_from_array
from ...viewer.view import PhotoView
from . import frames
from .decoder import Decoder
from .marks import FrameMarks

_OVERLAY, _TASK = "video", "video marks"
_TICK_MS = 8
_SETTLE_MS = 120  # after the last move of a slider, until its frame is decoded
_MOST_FPS = 31.0
_WIDEST_PX = 1280
_MOST_LATE_S = 0.25


class Screen(PhotoCanvas):
    """Covers the photo view while the video runs, so that nothing is pinned on a passing frame."""

    pressed = pyqtSignal()

    def __init__(self, view: PhotoView) -> None:
        super().__init__(view)
        self._view = view
        self.setCursor(Qt.CursorShape.PointingHandCursor)
        self.hide()
        view.installEventFilter(self)

    def put_up(self, pixels: Any, size: tuple[int, int]) -> None:
        self.setGeometry(self._view.rect())
        self.show()
        self.show_picture(image_from_array(pixels), size, keep_view=True)
        if self._view.ready:
            centre = self._view.pixel_from_point(QRectF(self._view.rect()).center())
            self.look_at(*centre, self._view.zoom)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() == QEvent.Type.Resize:
            self.setGeometry(self._view.rect())
        return False

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self.pressed.emit()

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        """The view beneath must not take it for the end of a click."""

    mouseDoubleClickEvent = mouseMoveEvent = mouseReleaseEvent


class Player(QObject):
    """The picture sets the pace: a map that followed its own clock would run ahead of it."""

    changed = pyqtSignal()  # the video, its frame, or whether it plays

    def __init__(self, host: Host) -> None:
        super().__init__(host.widget)
        self.values: dict[str, Any] = {}  # of the video or the still on show
        self.frame = 0
        self.marks: FrameMarks | None = None
        self.screen = Screen(host.view)
        self._host = host
        self._clock = MapClock(host.canvas, host.listen, self)
        self._decoder: Decoder | None = None
        self._paced_from: tuple[float, int] | None = None  # a moment, and the frame that was due
        self._asked: Source | None = None
        self._ticks = self._timer(_TICK_MS, self._tick)
        self._settling = self._timer(_SETTLE_MS, self._show_paused)
        self._settling.setSingleShot(True)
        self.screen.pressed.connect(self.pause)
        self._clock.moved.connect(self._follow_map)
        self._clock.started.connect(self.play)
        self._clock.stopped.connect(self.pause)
        host.session.current_changed.connect(self._follow_session)
        host.view.shown.connect(self._on_picture)
        host.visibility_changed.connect(self._on_visibility)
        host.on_unload(self._shut_down)

    @property
    def has_video(self) -> bool:
        return "picture_fps" in self.values

    @property
    def is_playing(self) -> bool:
        return self._decoder is not None

    @property
    def time_s(self) -> float:
        return self.frame / self._fps if self.has_video else self.values.get("time", 0.0)

    def toggle(self) -> None:
        if self.is_playing:
            self.pause()
        else:
            self.play()

    def play(self, direction: int = 1) -> None:
        if not self.has_video or not self._host.widget.isVisible():
            return
        last = frames.frame_count(self.values) - 1
        if self.frame == (last if direction > 0 else 0):
            self.frame = last - self.frame
        self._stop_decoding()
        self._settling.stop()
        step = direction * math.ceil(self._clock.speed * self._fps / _MOST_FPS)
        shown_px = max(self.values["picture_size"]) * self._host.view.zoom
        longest = min(round(shown_px * self.screen.devicePixelRatioF()), _WIDEST_PX)
        size = size_within(self.values["picture_size"], max(longest, _WIDEST_PX // 2))
        self._decoder = Decoder(self.values["picture"], self._fps, size, self.frame, step)
        self._ticks.start()
        self._clock.run(direction, self.time_s)
        self._host.say(tr("Playing. Click the picture to pause it."))
        self.changed.emit()

    def pause(self) -> None:
        if self.is_playing:
            self._stop_decoding()
            self.frame = self._with_picture(self.frame, backwards=True)
            self._show_paused()
            self.changed.emit()

    def step(self, count: int) -> None:
        self.pause()
        self.go_to(self.frame + count)

    def go_to(self, frame: int) -> None:
        if not self.has_video:
            return
        frame = self._with_picture(frame, backwards=frame < self.frame)
        self.frame = min(max(frame, 0), frames.frame_count(self.values) - 1)
        if self._decoder:
            self.play(1 if self._decoder.step > 0 else -1)
        else:
            self._settling.start()
        self.changed.emit()

    def draw_marks(self) -> None:
        if self.values and self.marks and not self.screen.isVisible():
            time_s = self.values["time"]
            time_s = self.marks.clip.shown_s(time_s) if self.marks.clip else time_s
            self._host.view.set_overlay(_OVERLAY, self.marks.at(time_s, self._frame_s / 2))

    @property
    def _fps(self) -> float:
        return float(self.values["picture_fps"])

    @property
    def _frame_s(self) -> float:
        return 1 / self.values.get("picture_fps", self.values.get("fps", _MOST_FPS))

    def _with_picture(self, frame: int, backwards: bool) -> int:
        """That beat, or where the video has lost its frame, the nearest that way that has one."""
        if self.marks is None or self.marks.clip is None:
            return frame
        return self.marks.clip.beat_of(self.marks.clip.shown_s(frame / self._fps, backwards))

    def _timer(self, interval_ms: int, slot: Any) -> QTimer:
        timer = QTimer(self)
        timer.setInterval(interval_ms)
        timer.timeout.connect(slot)
        return timer

    def _tick(self) -> None:
        self._clock.poll()
        decoder = self._decoder
        newest = None
        while decoder and self._is_due(self.frame + decoder.step) and (ready := decoder.next()):
            self.frame, newest = ready
            self._paced_from = self._paced_from or (time.monotonic(), self.frame)
        if newest is not None:
            self._show_running(newest)
        elif decoder and decoder.has_ended:
            self.pause()
            if decoder.error:
                self._host.banner(_OVERLAY, str(decoder.error), "warning")
        if decoder and self._is_due(self.frame + decoder.step, _MOST_LATE_S):
            self._paced_from = None  # decoding is too slow for real time, so all slows down

    def _is_due(self, frame: int, by_s: float = 0.0) -> bool:
        if self._paced_from is None:
            return True
        moment, start = self._paced_from
        return (
            time.monotonic() - moment >= abs(frame - start) / self._fps / self._clock.speed + by_s
        )

    def _show_running(self, pixels: Any) -> None:
        self.screen.put_up(pixels, self.values["picture_size"])
        if self.marks:
            within_s = self._frame_s * (self.values.get("vid_stride", 1) / 2 + 0.01)
            self.screen.set_overlay(_OVERLAY, self.marks.at(self.time_s, within_s), live=True)
            ring = frames.footprint_at(self.marks.recording, self.time_s)
            self._host.sources.footprint_moved.emit(ring)
        self._clock.keep_near(self.time_s)
        self.changed.emit()

    def _stop_decoding(self) -> None:
        if self._decoder:
            self._decoder.stop()
            self._decoder = self._paced_from = None
            self._ticks.stop()
            self._clock.run(0, self.time_s)

    def _show_paused(self) -> None:
        self._settling.stop()
        self._asked = frames.source_from_values({**self.values, "time": self.time_s})
        if self._asked == self._host.sources.current():
            self._on_picture()
        self._host.sources.show(self._asked, keep=False)

    def _on_picture(self) -> None:
        if not self.is_playing:
            self.screen.hide()
            self.draw_marks()

    def _follow_map(self, time_s: float) -> None:
        if self.has_video:
            self.go_to(round(time_s * self._fps))

    def _follow_session(self) -> None:
        source = self._host.sources.current(frames.KIND)
        values = frames.values_from_source(source) if source else {}
        is_same_video = {**values, "time": 0} == {**self.values, "time": 0}
        is_expected = is_same_video and (source == self._asked or values == self.values)
        if not is_expected:
            self._stop_decoding()
        self.values = values
        if not is_expected:
            self._settling.stop()
            self.screen.hide()
            self.frame = round(values["time"] * self._fps) if self.has_video else 0
            self._asked = source
        if not is_same_video:
            self.marks = None
        self._host.view.set_overlay(_OVERLAY, [])
        if source:
            self._load_marks(dict(values))
        self.link_map()
        self.changed.emit()

    def link_map(self) -> None:
        """The map shows the moment of the frame that is up."""
        key = f"camera_headings {self.values.get('telemetry')}"
        self._clock.link(self._host.layers.result(key) if self.values else None)
        if self.values and not self.is_playing and not self._settling.isActive():
            self._clock.show_frame(self.time_s, self._frame_s if self.has_video else None)

    def _load_marks(self, values: dict[str, Any]) -> None:
        shared = self._host.session.work.settings

        def done(marks: FrameMarks) -> None:
            marks.place = self.marks.place if self.marks else None
            self.marks = marks
            if self._host.view.isEnabled():  # else the frame before this one is still up
                self.draw_marks()

        self._host.tasks.run(
            tr("Opening {name}").format(name=values["picture"].name),
            lambda progress: frames.marks_from_values(values, shared, progress),
            done,
            key=_TASK,
            failed=lambda _: None,  # the frame's own shot says what is wrong
        )

    def _on_visibility(self) -> None:
        if not self._host.widget.isVisible():
            self.pause()

    def _shut_down(self) -> None:
        self._stop_decoding()
        self._settling.stop()
        self.screen.shut_down()
