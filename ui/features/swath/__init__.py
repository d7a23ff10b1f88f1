"""Opening a pushbroom swath: its outline on the map, and its raw picture in the viewer."""

from __future__ import annotations

import json
import os
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, Callable

from qgis.core import QgsProject, QgsRasterLayer, QgsVectorLayer
from qgis.PyQt.QtCore import QObject

from ....core.errors import GroundpinError
from ....core.geometry.swath_outline import outlines
from ....core.jobs.common.result import Result
from ....core.jobs.swath import JOB, swath
from ....core.messages import joined
from ....core.progress import Progress
from ....core.project.work import Source, Work
from ....core.pushbroom.results import about_outlines, fitted_swath, why_unplaced
from ....core.pushbroom.tables import outline_table, path_table
from ....core.readers.cube import open_cube
from ....core.settings import DEFAULTS, Settings
from ....core.survey.shot import Shot
from ...compat import tr
from ...host import SAMPLE, Host, Remedy
from ...map.canvas_crs import zoom_to
from ...map.layers.styles import apply_style
from ...map.layers.tables import layer_from_table
from ...map.sample_base_map import add_sample_base_map
from ...plain_warnings import SOURCE_FORM
from ...session.solution import SourceKind
from ...widgets.icons import icon
from ...words import for_dialog
from . import source as sources
from .form import SUFFIXES, SwathForm, values_from_files
from .source import KIND, SwathValues

ORDER = 72

_SAMPLE = SAMPLE / "swath"
#: From the bottom of the map up.
_TITLES = {
    "swath_outline": "Swath outline",
    "swath_path": "Flight path",
    "control_points": "Control points",
}
_ANY_GROUND = Settings(height=100.0)  # for checking the files: the ground is set once it is open


@dataclass(frozen=True, eq=False)
class _Drawn:
    layers: dict[str, QgsVectorLayer]
    words: str


def install(host: Host) -> None:
    swaths = Swaths(host)
    host.sources.register(KIND, SourceKind(sources.shot, sources.picture))
    host.add_opener(SUFFIXES, swaths.open_dropped)
    tip = tr("Put a line scanner's swath on the map, and click on its raw picture")
    host.add_action(tr("Open a swath…"), tip, swaths.ask, section="open").setIcon(icon("swath"))
    tip = tr("Try it on a wobbling flight over a road")
    host.add_action(tr("Sample swath"), tip, swaths.open_sample, section="sample")


class Swaths(QObject):
    def __init__(self, host: Host) -> None:
        super().__init__(host.widget)
        self._host = host
        self._session = host.session
        self._form: SwathForm | None = None
        self._on_map: dict[Path, Shot] = {}
        self._wanted: Path | None = None  # which the map goes to once it is drawn
        self._actions = [
            host.add_action(
                tr("Swath settings…"),
                tr("Change the swath's files, sensor or boresight"),
                self._ask_again,
                section="photo",
                needs_photos=False,
            ),
            host.add_action(
                tr("North-up swath…"),
                tr("Lay the swath on the ground as a GeoTIFF, with its original spectra"),
                self._ask_to_rectify,
                needs_photos=False,
            ),
        ]
        settings = self._actions[0]
        host.add_remedy(
            Remedy(
                settings.text(),
                settings.toolTip(),
                self._ask_again,
                {SOURCE_FORM},
                lambda shot: getattr(host.session.source(shot.photo.path), "kind", "") == KIND,
            )
        )
        self._session.opened.connect(self._on_opened)
        self._session.survey_changed.connect(self._follow)
        self._session.current_changed.connect(self._fit_actions)
        self._fit_actions()

    def ask(self, values: SwathValues | None = None, problem: str = "") -> None:
        if self._form is None:
            self._form = SwathForm(self._host.widget, self._to_processing)
            self._form.submitted.connect(self.open)
        self._form.ask(values, problem)

    def open_sample(self) -> None:
        told = json.loads((_SAMPLE / "options.json").read_text(encoding="utf-8"))
        files = {name: _SAMPLE / told[name] for name in ("cube", "navigation", "times")}
        self.open({**files, "fov": told["fov"]})

    def open_dropped(self, paths: list[Path]) -> None:
        """A swath that was open before comes back as it was. For another, the form comes up."""
        values = values_from_files(paths)
        if "cube" not in values:
            self.ask(values)
            return
        self._host.tasks.run(
            tr("Opening {name}").format(name=values["cube"].name),
            partial(_stored, values["cube"], self._host.sources.work_for(values["cube"])),
            lambda source: self._add(source) if source else self.ask(values),
            key=KIND,
            failed=lambda error: self.ask(values, str(error)),
        )

    def open(self, values: SwathValues) -> None:
        self._host.tasks.run(
            tr("Opening {name}").format(name=values["cube"].name),
            partial(_checked, values),
            self._add,
            key=KIND,
            failed=lambda error: self.ask(values, str(error)),
        )

    def _add(self, source: Source) -> None:
        self._wanted = source.path
        self._host.sources.show(source, keep=True)

    def _on_opened(self) -> None:
        session = self._session
        if not session.is_from_project and not (session.survey and session.survey.photos):
            self._wanted = self._wanted or next(iter(session.work.sources), None)
        if session.folder == _SAMPLE and not session.is_from_project:
            add_sample_base_map(self._host.layers)
            if not session.work.sources and session.work.settings == DEFAULTS:
                session.change_settings(dem=SAMPLE / "terrain.tif")

    def _source(self, path: Path | None = None) -> Source | None:
        """The swath of that name, or else the one on show."""
        if path is None:
            return self._host.sources.current(KIND)
        kept = self._host.sources.kept(KIND).get(path)
        return kept[0] if kept else None

    def _fit_actions(self) -> None:
        for action in self._actions:
            action.setVisible(self._source() is not None)

    def _follow(self) -> None:
        """The layers of each swath are drawn again whenever its shot is."""
        kept = self._host.sources.kept(KIND)
        shots = {path: shot for path, (_, shot) in kept.items()}
        before = self._on_map
        self._on_map = shots
        for path in before.keys() - shots.keys():
            self._host.tasks.stop(_key(KIND, path))
            self._put_on_map(path, _Drawn({}, ""))
        for path, shot in shots.items():
            if shot is not before.get(path):
                self._host.tasks.run(
                    tr("Drawing the swath"),
                    partial(_drawn, kept[path][0], self._session.work.settings),
                    partial(self._put_on_map, path),
                    key=_key(KIND, path),
                )

    def _put_on_map(self, path: Path, drawn: _Drawn) -> None:
        host = self._host
        for name in _TITLES:
            self._remove(_key(name, path))
            if name in drawn.layers:
                host.layers.add(drawn.layers[name], key=_key(name, path))
        if path == self._wanted and "swath_outline" in drawn.layers:
            self._wanted = None
            zoom_to(host.canvas, drawn.layers["swath_outline"].extent(), host.widget)
        if drawn.words:
            actions = [(tr("Swath settings…"), partial(self._ask_again, path))]
            if drawn.layers:
                actions.insert(0, (tr("North-up…"), partial(self._ask_to_rectify, path)))
            host.banner(KIND, drawn.words, "info" if drawn.layers else "warning", actions)
        else:
            host.clear_banner(KIND)

    def _remove(self, key: str) -> None:
        if stale := self._host.layers.result(key):
            QgsProject.instance().removeMapLayer(stale.id())

    def _ask_again(self, path: Path | None = None) -> None:
        if source := self._source(path):
            self.ask(sources.values_from_source(source))

    def _ask_to_rectify(self, path: Path | None = None) -> None:
        if source := self._source(path):
            name = f"{source.path.stem} north-up"
            run = partial(self._rectify, source)
            self._host.ask_to_save(tr("North-up swath"), name, {".tif": "GeoTIFF"}, run)

    def _rectify(self, source: Source, output: Path) -> None:
        work = self._session.work
        values = sources.values_from_source(source)
        settings = work.settings
        if os.name == "nt":  # where a file that a layer holds open cannot be replaced
            self._remove(_key(KIND, output))
        self._host.tasks.run(
            tr("Making {name}").format(name=output.name),
            lambda progress: swath(**values, output=output, settings=settings, progress=progress),
            partial(self._add_raster, output, work),
            key=str(output),
        )

    def _add_raster(self, path: Path, work: Work, result: Result) -> None:
        self._remove(_key(KIND, path))  # first, or GDAL would share its old file
        layer = QgsRasterLayer(str(path), path.stem, "gdal")
        apply_style(layer, KIND)
        self._host.layers.add(layer, key=_key(KIND, path))
        self._host.watch_result(layer, work)
        said = tr("{name} is on the map.").format(name=path.name)
        self._host.banner(KIND, joined([said, result.messages[-1]]))

    def _to_processing(self, typed: SwathValues) -> None:
        from qgis import processing

        if not hasattr(processing, "createAlgorithmDialog"):
            self._host.banner(KIND, tr("Turn on Processing under Plugins first."), "warning")
            return
        settings = self._session.work.settings
        shared = {o.name: getattr(settings, o.name) for o in JOB.setting_options}
        given = {
            name.upper(): _plain(v) for name, v in {**shared, **typed}.items() if v is not None
        }
        if typed["cube"]:
            given["RASTER"] = "TEMPORARY_OUTPUT"
        self.algorithm_dialog = processing.createAlgorithmDialog("groundpin:swath", given)
        self.algorithm_dialog.show()


def _key(name: str, path: Path) -> str:
    return f"{name} {path}"


def _plain(value: Any) -> Any:
    return ",".join(map(str, value)) if isinstance(value, tuple) else value


def _checked(values: SwathValues, progress: Progress) -> Source:
    """Named by the cube's data, so that it is the same swath when opened by its header."""
    values = {**values, "cube": open_cube(values["cube"]).files[0]}
    fitted_swath({k: v for k, v in values.items() if k != "gcps"}, _ANY_GROUND)
    return sources.source_from_values(values)


def _stored(cube: Path, work: Callable[[], Work], progress: Progress) -> Source | None:
    source = work().sources.get(open_cube(cube).files[0])
    return source if source and source.kind == KIND else None


def _drawn(source: Source, settings: Settings, progress: Progress) -> _Drawn:
    try:
        opened, tables, said = fitted_swath(sources.values_from_source(source), settings)
        shapes = list(outlines(opened.sensor, settings.max_range))
        if not shapes:
            raise GroundpinError(why_unplaced(opened))
    except GroundpinError as error:
        return _Drawn({}, for_dialog(str(error), JOB.options))
    layers = {
        table.schema.name: layer_from_table(
            table, f"{tr(_TITLES[table.schema.name])} ({source.path.stem})"
        )
        for table in (*tables, outline_table(opened, shapes), path_table(opened))
    }
    words = joined([*said, *opened.messages, *about_outlines(shapes)], "\n")
    return _Drawn(layers, for_dialog(words, JOB.options))
