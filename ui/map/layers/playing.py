"""Layers that follow QGIS's Temporal Controller, and the controller set to a video."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Callable

import numpy as np
from qgis import utils
from qgis.core import (
    QgsDateTimeRange,
    QgsInterval,
    QgsProject,
    QgsTemporalNavigationObject,
    QgsVectorLayer,
)
from qgis.gui import QgsMapCanvas
from qgis.PyQt.QtCore import (
    QCoreApplication,
    QDateTime,
    QEvent,
    QObject,
    Qt,
    QThread,
    QTimer,
    pyqtSignal,
)
from qgis.PyQt.QtWidgets import QDockWidget

from ...compat import ANIMATED, FORWARD, FROM_START_TO_END, MILLISECONDS, REVERSE

_UNPLAYED = "groundpin/unplayed"
_STEP_MS = 100
_SPEEDS = (0.05, 16.0)
_LONGEST_VIDEO_S = 86_400.0
_DOCK_LINES = 8
_LEAST_DOCK_PX = 300
_LOADING_MS = 300  # Processing adds a result's layers one by one


def follow_time(layer: QgsVectorLayer) -> None:
    """Shows each feature from its `time` to its `time_end`."""
    properties = layer.temporalProperties()
    properties.setMode(FROM_START_TO_END)
    properties.setStartField("time")
    properties.setEndField("time_end")
    properties.setIsActive(True)


def offer_span(layer: QgsVectorLayer) -> None:
    """Marks the layer as the one whose times the controller is next set to."""
    layer.setCustomProperty(_UNPLAYED, True)


def cue_soon() -> None:
    """For layers that Processing styles, which it does in QGIS's own thread."""
    if utils.iface and QThread.currentThread() is QCoreApplication.instance().thread():
        QTimer.singleShot(_LOADING_MS, cue)


def cue() -> None:
    """Sets the controller to the start of the video that was just added, at its own speed."""
    for layer in QgsProject.instance().mapLayers().values():
        if layer.customProperty(_UNPLAYED):
            layer.removeCustomProperty(_UNPLAYED)
            if span := _span_of(layer):
                _set_span(span)


class MapClock(QObject):
    """The Temporal Controller in a video's own seconds. Its signals tell only what others did."""

    moved = pyqtSignal(float)
    started = pyqtSignal(int)  # 1 forwards, -1 backwards
    stopped = pyqtSignal()

    def __init__(self, canvas: QgsMapCanvas, listen: Callable[..., None], parent: QObject) -> None:
        super().__init__(parent)
        self._canvas = canvas
        self._controller = canvas.temporalController()
        self._origin: QDateTime | None = None  # of the video's first frame
        self._is_driving = False
        self._direction = 0  # in which the video runs
        self._known_direction = 0  # in which the controller last did
        self._step = self._picture_step = 0
        listen(self._controller.updateTemporalRange, self._on_range)

    @property
    def speed(self) -> float:
        """Seconds of the video for each real one."""
        speed = self._step_s * self._controller.framesPerSecond()
        return float(np.clip(speed, *_SPEEDS)) if self._is_linked else 1.0

    def link(self, layer: QgsVectorLayer | None) -> None:
        """The layer's fields `time` and `time_s` relate the two clocks."""
        self._origin = None
        if layer is not None and (span := _span_of(layer)):
            start_s = layer.minimumValue(layer.fields().indexOf("time_s"))
            self._origin = span.begin().addMSecs(-round(1000 * start_s))

    def show_frame(self, time_s: float, frame_s: float | None) -> None:
        """A step of the controller may hold several frames. The map then shows this one alone."""
        if not self._is_linked or self._origin is None:
            return
        with self._driving():
            if abs(self._time_s - time_s) > (frame_s or 0) / 2:
                self._controller.setCurrentFrameNumber(self._step_at(time_s))
        if frame_s:
            start, end = (round(1000 * (time_s + part * frame_s)) for part in (0.25, 0.5))
            self._canvas.setTemporalRange(
                QgsDateTimeRange(*map(self._origin.addMSecs, (start, end)))
            )
            self._canvas.refresh()

    def run(self, direction: int, time_s: float) -> None:
        """0 pauses."""
        self._direction = direction
        self.keep_near(time_s)

    def keep_near(self, time_s: float) -> None:
        """Outside its own range the controller waits, while the video plays on."""
        if not self._is_linked:
            return
        step = self._picture_step = self._step_at(time_s)
        has_room = 0 <= step + self._direction < self._controller.totalFrameCount()
        direction = self._direction if has_room else 0
        with self._driving():
            if abs(step - self._controller.currentFrameNumber()) > abs(direction):
                self._controller.setCurrentFrameNumber(step)
            if direction != _direction_of(self._controller.animationState()):
                actions = {1: "playForward", -1: "playBackward", 0: "pause"}
                getattr(self._controller, actions[direction])()
        self._known_direction = direction

    def poll(self) -> None:
        """The controller's own signal for a start or a stop cannot be connected to in PyQt."""
        direction = _direction_of(self._controller.animationState())
        if direction == self._known_direction or not self._is_linked:
            return
        self._known_direction = direction
        if direction:
            self.started.emit(direction)
        elif 0 <= self._step + self._direction < self._controller.totalFrameCount():
            self.stopped.emit()  # by the user, and not for having come to its end

    @property
    def _is_linked(self) -> bool:
        if self._origin is None or self._controller.navigationMode() != ANIMATED:
            return False
        return self._step_s > 0 and abs(self._start_s) < _LONGEST_VIDEO_S

    @property
    def _step_s(self) -> float:
        return float(self._controller.frameDuration().seconds())

    @property
    def _start_s(self) -> float:
        begin = self._controller.temporalExtents().begin()
        return self._origin.msecsTo(begin) / 1000 if self._origin else 0.0

    @property
    def _time_s(self) -> float:
        return self._start_s + self._controller.currentFrameNumber() * self._step_s

    def _step_at(self, time_s: float) -> int:
        return round((time_s - self._start_s) / self._step_s)

    @contextmanager
    def _driving(self) -> Iterator[None]:
        was_driving = self._is_driving
        self._is_driving = True
        try:
            yield
        finally:
            self._is_driving = was_driving

    def _on_range(self) -> None:
        before = self._step
        self._step = self._controller.currentFrameNumber()
        if self._is_driving or self._step == before or not self._is_linked:
            return
        direction = _direction_of(self._controller.animationState())
        if self._step - before != direction:
            time_s = self._time_s
            self.poll()
            self.moved.emit(time_s)
        elif direction != self._known_direction:
            self.poll()
        elif self._direction and abs(self._step - self._picture_step) > 1:  # the picture is late
            with self._driving():
                self._controller.setCurrentFrameNumber(before)


def _direction_of(state: Any) -> int:
    return 1 if state == FORWARD else -1 if state == REVERSE else 0


def play() -> None:
    controller = _controller()
    controller.setNavigationMode(ANIMATED)
    controller.rewindToStart()
    controller.playForward()


def controller_dock() -> QDockWidget | None:
    return utils.iface.mainWindow().findChild(QDockWidget, "Temporal Controller")


def _span_of(layer: QgsVectorLayer) -> QgsDateTimeRange | None:
    start = layer.minimumValue(layer.fields().indexOf("time"))
    end = layer.maximumValue(layer.fields().indexOf("time_end"))
    known = isinstance(start, QDateTime) and isinstance(end, QDateTime)
    return QgsDateTimeRange(_as_utc(start), _as_utc(end)) if known else None


def _set_span(span: QgsDateTimeRange) -> None:
    controller = _controller()
    settings = QgsProject.instance().timeSettings()
    controller.pause()
    settings.setTemporalRange(span)
    controller.setNavigationMode(ANIMATED)
    controller.setTemporalExtents(span)
    controller.setFrameDuration(QgsInterval(_STEP_MS, MILLISECONDS))
    controller.setFramesPerSecond(1000 / _STEP_MS)
    controller.setTemporalRangeCumulative(False)
    controller.rewindToStart()
    settings.setTimeStepUnit(MILLISECONDS)
    settings.setTimeStep(_STEP_MS)
    settings.setFramesPerSecond(1000 / _STEP_MS)
    if (dock := controller_dock()) and not dock.isVisible():
        # Its own least width would take half of a laptop's screen from the other docks. It scrolls.
        dock.widget().setMinimumWidth(_LEAST_DOCK_PX)
        dock.show()
        height = _DOCK_LINES * dock.fontMetrics().lineSpacing()  # QGIS's own leaves half blank
        utils.iface.mainWindow().resizeDocks([dock], [height], Qt.Orientation.Vertical)
        QCoreApplication.sendPostedEvents(None, QEvent.Type.LayoutRequest)  # the map shrinks


def _controller() -> Any:
    controller: QgsTemporalNavigationObject = utils.iface.mapCanvas().temporalController()
    return controller


def _as_utc(moment: QDateTime) -> QDateTime:
    """The controller counts in UTC, and compares with fields by the clock's face alone."""
    text = moment.toString("yyyy-MM-ddTHH:mm:ss.zzz")
    return QDateTime.fromString(text + "Z", Qt.DateFormat.ISODateWithMs)
