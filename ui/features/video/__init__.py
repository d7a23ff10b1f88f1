"""Opening a video: its tracks and its flight on the map, and its frames in the viewer."""

from __future__ import annotations

import json
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, Callable

from qgis.core import QgsProject, QgsRectangle, QgsVectorLayer
from qgis.PyQt.QtCore import QObject

from ....core.errors import GroundpinError
from ....core.messages import joined
from ....core.progress import Progress, stage
from ....core.project.binding import is_as_marked
from ....core.project.work import Source, Work
from ....core.readers.telemetry import (
    KLV_SUFFIX,
    SUBTITLE_SUFFIXES,
    VIDEO_SUFFIXES,
    is_video,
    read_telemetry,
    subtitles_beside,
    video_beside,
)
from ....core.readers.video import find_ffmpeg
from ....core.records import Table
from ....core.video.results import run_track
from ...compat import tr
from ...host import SAMPLE, Host, Remedy
from ...map.canvas_crs import zoom_to
from ...map.layers.playing import controller_dock, cue, play
from ...map.layers.tables import layer_from_table
from ...map.sample_base_map import add_sample_base_map
from ...plain_warnings import SOURCE_FORM
from ...session.solution import SourceKind
from ...widgets.icons import icon
from ...widgets.parts import Slot
from . import frames
from .finder import MomentFinder
from .form import VideoForm, in_words
from .player import Player
from .strip import TimeStrip

ORDER = 70

_KEY = "video"
_BESIDE = (*SUBTITLE_SUFFIXES, KLV_SUFFIX)
#: From the top of the map down.
_TITLES = {
    "track_points": "Track points",
    "track_lines": "Track lines",
    "camera_headings": "Camera heading",
    "flight_path": "Logged positions",
    "flight_line": "Flight path",
    "camera_footprints": "Camera footprint",
}
_LEAST_VIEW_DEG = 0.0005


@dataclass(frozen=True, eq=False)
class _Opened:
    values: dict[str, Any]
    layers: dict[str, QgsVectorLayer]
    extent: QgsRectangle
    words: str
    kept: list[Source]  # the frames of this video that have marks


def install(host: Host) -> None:
    player = Player(host)
    videos = Videos(host, player)
    strip = TimeStrip(host, player, videos.ask)
    finder = MomentFinder(host, player, strip.slider)
    host.sources.register(frames.KIND, SourceKind(frames.shot, frames.picture, finder.find))
    host.add_strip(strip)
    host.add_remedy(
        Remedy(
            tr("Video settings…"),
            tr("The telemetry, lens and angles of this video"),
            lambda: videos.ask(player.values),
            {SOURCE_FORM},
            lambda shot: getattr(host.session.source(shot.photo.path), "kind", "") == frames.KIND,
        )
    )
    host.add_opener({*VIDEO_SUFFIXES, *_BESIDE}, videos.open_dropped)
    host.add_file_use(
        {".csv", ".xlsx"},
        tr("Flight log"),
        videos.use_log,
        needs_photos=False,
    )
    tip = tr("Put a video's flight and detections on the map, and click on its frames")
    host.add_action(tr("Open a video…"), tip, videos.ask, section="open").setIcon(icon("video"))
    tip = tr("Try it on a video of four cars that a drone follows")
    host.add_action(tr("Sample track"), tip, videos.open_sample, section="sample")


class Videos(QObject):
    def __init__(self, host: Host, player: Player) -> None:
        super().__init__(host.widget)
        self._host = host
        self._player = player
        self._form: VideoForm | None = None

    def ask(self, values: dict[str, Any] | None = None, problem: str = "") -> None:
        if self._form is None:
            self._form = VideoForm(self._host.widget)
            self._form.submitted.connect(self.open)
            values = values or {}
        if values and "picture_size" in values:  # what the picture told must not outlive it
            told = {"size": values["picture_size"], "fps": values.get("picture_fps")}
            values = {k: v for k, v in values.items() if k not in told or v != told[k]}
            if "picture_fps" in values:
                del values["time"]
        self._form.ask(values, problem)

    def open_sample(self) -> None:
        folder = SAMPLE / "video"
        told = json.loads((folder / "options.json").read_text(encoding="utf-8"))
        files = {name: folder / told[name] for name in ("telemetry", "detections")}
        numbers = {name: told[name] for name in ("fps", "focal_px", "takeoff_elevation")}
        picture = {"picture": folder / told["video"]}
        if find_ffmpeg() is None:
            picture = {"picture": folder / told["still"], "time": told["still_time_s"]}
        self.open({**files, **numbers, **picture})

    def open_dropped(self, paths: list[Path]) -> None:
        video = next(filter(is_video, paths), None)
        others = [path for path in paths if not is_video(path)]
        if video is None and others[0].suffix.lower() in _BESIDE and find_ffmpeg():
            video = video_beside(others[0])
        if video is None:
            self.open({"telemetry": others[0]}, also=others[1:])
        else:
            values = {"picture": video, "telemetry": subtitles_beside(video) or video}
            self.open(values, as_before=True, also=others)

    def use_log(self, log: Path) -> None:
        """It serves the video that is on show. With none, it gives the flight alone."""
        if self._player.has_video:
            self.open({**self._player.values, "log": log})
        else:
            self.open({"telemetry": log})

    def open(
        self, values: dict[str, Any], as_before: bool = False, also: Sequence[Path] = ()
    ) -> None:
        """With `as_before`, a video that has pins gets the settings that they were made with.

        `also` are files that were dropped with it.
        """
        file = values.get("picture", values["telemetry"])
        joins = "picture" in values or self._host.sources.is_in_flight(file)
        title = tr("Opening {name}")
        if "picture" in values and is_video(file):  # which can take minutes
            title = tr("Opening {name}, and measuring any angles that it lacks")
        self._host.tasks.run(
            title.format(name=file.name),
            partial(
                _opened,
                values,
                self._host.sources.work_for(file) if joins else Work,
                as_before,
                also,
            ),
            self._show,
            key=_KEY,
            failed=partial(self._ask_again, values),
        )

    def _ask_again(self, values: dict[str, Any], error: GroundpinError) -> None:
        if values["telemetry"] == values.get("picture"):
            values = {name: value for name, value in values.items() if name != "telemetry"}
        self.ask(values, str(error))

    def _show(self, opened: _Opened) -> None:
        values = opened.values
        if "picture" not in values:
            self._put_on_map(opened)
            return
        changed = []
        for each in opened.kept:
            time = each.values["time"] if is_video(values["picture"]) else values["time"]
            made = frames.source_from_values({**values, "time": time})
            changed.append(replace(made, path=each.path))
        self._host.sources.show(
            frames.source_from_values(values),
            keep=not is_video(values["picture"]),
            changed=changed,
            then=partial(self._put_on_map, opened),
        )

    def _put_on_map(self, opened: _Opened) -> None:
        host = self._host
        telemetry = opened.values["telemetry"]
        if SAMPLE in telemetry.parents:
            add_sample_base_map(host.layers)
        earlier = (host.layers.result(f"{name} {telemetry}") for name in _TITLES)
        QgsProject.instance().removeMapLayers([each.id() for each in earlier if each is not None])
        for name in filter(opened.layers.__contains__, _TITLES):
            host.layers.add(opened.layers[name], key=f"{name} {telemetry}")
            if host.sources.is_in_flight(opened.values.get("picture", telemetry)):
                host.watch_result(opened.layers[name], host.session.work)
        cue()
        self._player.link_map()
        host.uncover(controller_dock())
        zoom_to(host.canvas, opened.extent, host.widget)
        actions: list[tuple[str, Slot]] = []
        if "picture_fps" not in opened.values:  # else the strip under the frame has this button
            actions.append((tr("Play"), play))
        if "picture" not in opened.values:
            actions.append((tr("Video settings…"), partial(self.ask, opened.values)))
        host.banner(_KEY, opened.words, actions=actions)


def _opened(
    given: dict[str, Any],
    load_work: Callable[[], Work],
    as_before: bool,
    also: Sequence[Path],
    progress: Progress,
) -> _Opened:
    work = load_work()
    picture = given.get("picture")
    kept = [
        each for each in work.sources.values() if picture and each.files.get("picture") == picture
    ]
    kept = [each for each in kept if is_as_marked(work, each)]  # not another video of this name
    if kept and as_before:
        given = {**frames.values_from_source(kept[0]), "time": 0.0}
    given = _with_dropped(given, also)
    if given["telemetry"] == picture and "log" not in given:
        read_telemetry(given["telemetry"])  # its lack comes before that of ffmpeg
    values = frames.completed(given)
    options = frames.track_values(values)
    doubts: list[str] = []
    if "picture_fps" in values or ("picture" in values and "detections" not in values):
        # The frames and the tracks must take the same recording from a log.
        timing = frames.recording_from_values(values, work.settings, stage(progress, 0, 0.5)).timing
        options["recording"] = timing.recording
        doubts = [each.text for each in timing.notices]
    settings = frames.settings_in_force(values, work.settings)
    result = run_track(options, settings, stage(progress, 0.5, 0.7))
    if not result.found:
        raise GroundpinError(joined([tr("No detection was located."), *result.messages], "\n"))
    tables = [table for table in result.tables if len(table)]
    layers = {}
    done = 0
    total = sum(map(len, tables))
    for table in tables:
        part = stage(stage(progress, 0.7, 1.0), done / total, (done + len(table)) / total)
        done += len(table)
        title = f"{tr(_TITLES[table.schema.name])} ({values['telemetry'].stem})"
        layers[table.schema.name] = layer_from_table(table, title, part)
    words = in_words(joined([_summary(result.tables[0]), *doubts, *result.messages], "\n"))
    return _Opened(values, layers, _extent(layers, tables), words, kept)


def _with_dropped(values: dict[str, Any], files: Sequence[Path]) -> dict[str, Any]:
    """Each is telemetry, a flight log or detections, as its content shows."""
    values = dict(values)
    for file in files:
        if file in values.values():
            continue
        if file.suffix.lower() in _BESIDE:
            if values["telemetry"] == values.get("picture"):
                values["telemetry"] = file
        else:
            values["log" if _is_telemetry(file) else "detections"] = file
    return values


def _is_telemetry(file: Path) -> bool:
    try:
        return read_telemetry(file).tells("lat")
    except GroundpinError:
        return False


def _summary(table: Table) -> str:
    if "status" not in table.columns:
        return tr("The flight path is on the map.")
    placed = list(table.columns["status"]).count("ok")
    return tr("{placed:,} of {count:,} detections are on the map.").format(
        placed=placed, count=len(table)
    )


def _extent(layers: dict[str, QgsVectorLayer], tables: list[Table]) -> QgsRectangle:
    """Of the tracks and the camera, and of the footprints unless they run to the horizon."""
    box = QgsRectangle(layers.get("track_points", layers["flight_path"]).extent())
    for table in tables:
        if table.schema.name.startswith("camera") and not any(table.columns.get("clipped", ())):
            box.combineExtentWith(layers[table.schema.name].extent())
    return box.buffered(max(_LEAST_VIEW_DEG - min(box.width(), box.height()), 0) / 2)
