"""The alignment's panel and commands, and the banners that say when it no longer holds."""

from __future__ import annotations

import shutil
from dataclasses import replace
from itertools import chain, count
from pathlib import Path
from typing import Any

from qgis.PyQt.QtCore import QObject

from ....core.alignment.alignment import CAMERA_SETTINGS
from ....core.alignment.poses import poses_by_name
from ....core.photo import Pose
from ....core.progress import Progress
from ....core.project.alignment_report import SURFACE_ENTRY, report_from_text, typed_values
from ....core.project.work import Work, camera_model
from ....core.survey.shot import Shot
from ....core.writers import check_output, write_tables
from ....core.writers.poses import table_from_poses, with_stamps
from ...compat import tr
from ...host import Host, Remedy
from ...plain_warnings import ALIGN, KNOWN_POINT
from ...session.solution import alignment_trouble
from ...widgets.icons import icon
from ...words import for_dialog
from .aligner import Aligner, aligns_by_itself
from .panel import AlignPanel
from .points import ControlPointTool
from .reference import ReferencePanel

ORDER = 60

_BANNER = "align"
_TYPED = ("settings", "overrides", "model_overrides")
#: The causes of error that aligning cuts. `plain_warnings` tells which warnings it settles.
_CAUSES = ("position", "height", "ground", "compass", "tilt", "lens")


def install(host: Host) -> None:
    _Align(host)


class _Align(QObject):
    def __init__(self, host: Host) -> None:
        super().__init__(host.widget)
        self._host = host
        self._session = host.session
        self._aligner = Aligner(host)
        self._form = AlignPanel()
        self._points = ControlPointTool(host)
        self._shown: tuple[object, ...] = ()
        self._add_commands()
        tip = tr("What aligning found, its switches, and known points.")
        self._panel = host.add_panel(tr("Alignment and known points"), tip, self._form, "accuracy")
        ReferencePanel(host, self._aligner)
        self._connect()
        self._refresh()

    def _add_commands(self) -> None:
        tip = tr(
            "Match overlapping photos, to correct their positions and angles and to find the "
            "ground's shape."
        )
        action = self._host.add_action(tr("Align photos"), tip, self._open, section="accuracy")
        action.setIcon(icon("align"))
        align = Remedy(tr("Align photos"), tip, self._mend, {ALIGN, *_CAUSES}, self._can_help, 10)
        self._host.add_remedy(align)
        tip = tr("Aligning should settle that.")
        self._host.add_remedy(replace(align, label="", tip=tip, applies=self._is_under_way, rank=0))
        tip = tr("Click a feature in the photo, then the same feature on a map that you trust.")
        mends = {KNOWN_POINT, "position", "compass", "tilt"}
        self._host.add_remedy(
            Remedy(tr("Add a known point"), tip, self._add_point, mends, self._is_photo, 80)
        )

    def _connect(self) -> None:
        form = self._form
        points = self._points
        aligner = self._aligner
        form.switched.connect(self._switch)
        form.by_itself_switched.connect(aligner.set_by_itself)
        form.surface_switched.connect(self._switch_surface)
        form.align_asked.connect(aligner.align)
        form.export_asked.connect(self._ask_to_export)
        form.add_asked.connect(points.begin)
        form.load_asked.connect(points.ask_for_file)
        form.remove_asked.connect(points.remove)
        form.point_chosen.connect(points.go_to)
        points.changed.connect(aligner.align)
        aligner.changed.connect(self._refresh)
        aligner.changed.connect(self._host.review_remedies)
        self._panel.opened.connect(lambda: points.set_shown(True))
        self._panel.closed.connect(lambda: points.set_shown(False))
        self._session.work_changed.connect(self._refresh)

    def _open(self) -> None:
        self._panel.open()
        self._mend()

    def _mend(self) -> None:
        """An alignment that still stands is used, not made again."""
        work = self._session.work
        if self._aligner.is_running:
            return
        if not work.alignment or self._aligner.outdated() or alignment_trouble(work):
            self._aligner.align()
        elif not work.alignment_on:
            self._switch(True)

    def _is_under_way(self, shot: Shot) -> bool:
        is_photo = not shot.photo.refusal and self._session.source(shot.photo.path) is None
        return self._aligner.is_running and is_photo

    def _is_photo(self, shot: Shot) -> bool:
        is_photo = self._session.source(shot.photo.path) is None
        return is_photo and shot.view is not None and not self._aligner.is_running

    def _can_help(self, shot: Shot) -> bool:
        work = self._session.work
        survey = self._session.survey
        if survey is None or len(survey.photos) < 2 or self._session.source(shot.photo.path):
            return False
        if self._aligner.is_running or shot.photo.lat is None or shot.photo.lens is None:
            return False
        is_off = bool(work.alignment) and not work.alignment_on
        is_stale = self._aligner.outdated() or alignment_trouble(work)
        return bool(not work.alignment_summary or is_off or is_stale)

    def _add_point(self) -> None:
        self._panel.open()
        self._points.begin()

    def _switch(self, on: bool) -> None:
        label = tr("Use the alignment") if on else tr("Switch the alignment off")
        self._session.edit(label, alignment_on=on)

    def _switch_surface(self, on: bool) -> None:
        self._session.set_entry(tr("Choose the ground"), SURFACE_ENTRY, None if on else False)
        if self._session.work.alignment_on:
            self._aligner.align()

    def _refresh(self) -> None:
        work = self._session.work
        aligner = self._aligner
        names = ("alignment_summary", "alignment_on", "known_points", "entries", *_TYPED)
        state = (*(getattr(work, name) for name in names), aligner.is_running, self._session.survey)
        if state == self._shown:
            return
        self._shown = state
        report = report_from_text(work.alignment_summary)
        self._form.show_work(work, report, aligns_by_itself(), for_dialog(aligner.failure))
        self._host.clear_banner(_BANNER)
        if not work.alignment_on:
            return
        off = (tr("Switch it off"), lambda: self._switch(False))
        if why := aligner.outdated():
            if aligner.is_running:
                self._host.banner(_BANNER, why + " " + tr("They are being aligned again."))
            else:
                self._host.banner(
                    _BANNER, why, "warning", [(tr("Align again"), aligner.align), off]
                )
        elif typed_values(work) - report.started_from - typed_values(self._without_typed_values()):
            why = tr("Camera values that you set replace the aligned ones, so photos agree less.")
            self._host.banner(_BANNER, why, "warning", [(tr("Clear them"), self._clear), off])

    def _without_typed_values(self) -> Work:
        """The work without what the user has set for the cameras of aligned photos."""
        work = self._session.work
        survey = self._session.survey
        paths = {path for path, pose in work.alignment.items() if pose.aligned}
        if not (paths and survey):
            return work
        models = {camera_model(photo) for photo in survey.photos if photo.path in paths}
        cleared: dict[str, Any] = dict.fromkeys(CAMERA_SETTINGS)
        return replace(
            work,
            settings=replace(work.settings, **cleared),
            overrides={key: pose for key, pose in work.overrides.items() if key not in paths},
            model_overrides={
                key: pose for key, pose in work.model_overrides.items() if key not in models
            },
        )

    def _clear(self) -> None:
        work = self._without_typed_values()
        values = {name: getattr(work, name) for name in _TYPED}
        self._session.edit(tr("Use the aligned values"), **values)

    def _ask_to_export(self) -> None:
        self._host.ask_to_save(tr("Export poses"), "poses", {".csv": "CSV"}, self._export)

    def _export(self, path: Path) -> None:
        work = self._session.work
        unaligned = self._session.survey_without_alignment()
        surface = _unused_path(path.with_name(f"{path.stem}_surface.tif"))

        def write(progress: Progress) -> None:
            check_output(path, (".csv",), (work.settings.poses, work.settings.dem))
            survey = unaligned()
            poses: dict[Path, Pose] = {**survey.poses, **work.alignment}
            if work.surface:
                shutil.copyfile(work.surface, surface)
            table = table_from_poses(poses_by_name(survey, poses))
            dem = surface if work.surface else work.settings.dem
            write_tables([with_stamps(table, survey.photos, dem)], path, progress)

        if work.surface:
            said = tr("Saved {name}. Use it with {surface}, beside it, as the terrain model.")
        else:
            said = tr("Saved {name}. Use it with the same ground settings.")
        said = said.format(name=path.name, surface=surface.name)
        self._host.tasks.run(tr("Exporting poses"), write, lambda _: self._host.say(said))


def _unused_path(path: Path) -> Path:
    """The user agreed to replace the poses, and nothing else."""
    names = (path.with_stem(f"{path.stem}_{number}") for number in count(2))
    return next(each for each in chain([path], names) if not each.exists())
