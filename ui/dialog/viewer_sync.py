"""Keeps the photo list and the viewer on the session's shots."""

from __future__ import annotations

from functools import partial
from typing import Callable

from qgis.core import QgsSettings
from qgis.PyQt.QtCore import QObject
from qgis.PyQt.QtGui import QImage

from ...core.messages import joined
from ...core.photo import Photo
from ...core.project.work import Source
from ...core.survey.shot import Shot
from ..compat import tr
from ..host import Host
from ..words import for_dialog

_TASK = "picture"
_KEEP_ZOOM = "groundpin/keep_zoom"


class ViewerSync(QObject):
    def __init__(self, host: Host) -> None:
        super().__init__(host.widget)
        self._host = host
        self._session = host.session
        self._view = host.view
        self._list = host.photo_list
        self._source: Source | None = None  # whose picture is up, or coming
        self._is_filling = False
        self._direction = 1  # in which the pages were last turned
        tip = tr("Show the same part of each photo as you turn the pages (K)")
        self._keep_zoom = host.add_action(
            tr("Keep the zoom"), tip, self._on_keep_zoom, section="view", checkable=True
        )
        self._keep_zoom.setChecked(QgsSettings().value(_KEEP_ZOOM, False, bool))
        text = tr("Keep the zoom from photo to photo, or not")
        host.add_keys(["K"], text, lambda _: self._keep_zoom.trigger())
        self._session.opened.connect(lambda: self._give_up(""))  # the files may have changed
        self._session.files_changed.connect(lambda: self._give_up(""))
        self._session.survey_changed.connect(self._fill_list)
        self._session.current_changed.connect(self._show_current)
        self._list.current_changed.connect(self._on_row)
        self._list.thumbnails.maker_for = self._maker_for
        self._view.stepped.connect(self._step)
        self._view.shown.connect(self._prefetch)
        host.tasks.cancelled.connect(lambda key: self._give_up("") if key == _TASK else None)

    def _maker_for(self, photo: Photo) -> Callable[[], QImage] | None:
        solution = self._session.solution  # which has a new source before the work does
        source = solution.work.sources.get(photo.path) if solution else None
        kind = self._session.source_kinds.get(source.kind) if source else None
        return partial(kind.picture, source) if source and kind else None

    def _step(self, delta: int) -> None:
        self._direction = delta
        self._list.step(delta)

    def _on_keep_zoom(self, keep: bool) -> None:
        QgsSettings().setValue(_KEEP_ZOOM, keep)
        self._host.say(tr("The zoom is kept.") if keep else tr("Each photo is shown whole."))

    def _fill_list(self) -> None:
        self._is_filling = True
        self._list.set_shots(self._session.shots)
        if current := self._session.current:
            self._list.set_current(current.photo.path)
        self._is_filling = False

    def _on_row(self, shot: Shot | None) -> None:
        if shot and not self._is_filling:
            self._session.show(shot.photo.path)

    def _show_current(self) -> None:
        shot = self._session.current
        source = self._session.source(shot.photo.path) if shot else None
        if shot:
            self._list.set_current(shot.photo.path)
        if shot and source:
            self._show_source(shot, source)
            return
        self._source = None
        self._host.tasks.stop(_TASK)
        self._view.setEnabled(True)
        self._view.show_photo(shot.photo if shot else None, self._keep_zoom.isChecked())

    def _show_source(self, shot: Shot, source: Source) -> None:
        if source == self._source:
            return
        kind = self._session.source_kinds.get(source.kind)
        size = (shot.photo.width, shot.photo.height)
        if kind is None or not shot.photo.width:
            self._give_up(joined(notice.text for notice in shot.lacks))
            return
        is_alike = self._source is not None and self._source.files == source.files
        self._source = source
        # A click on the picture that is still up would be located with this one's camera.
        self._view.setEnabled(not is_alike)
        if not is_alike:
            self._view.show_message(tr("Opening…"))

        def show(image: object) -> None:
            self._view.setEnabled(True)
            self._view.show_picture(image, size, keep_view=is_alike)

        self._host.tasks.run(
            tr("Opening {name}").format(name=shot.name),
            lambda _: kind.picture(source),
            show,
            key=_TASK,
            failed=lambda error: self._give_up(str(error)),
        )

    def _give_up(self, why: str) -> None:
        self._source = None
        self._host.tasks.stop(_TASK)
        self._view.setEnabled(True)
        self._view.show_message(for_dialog(why))

    def _prefetch(self) -> None:
        shot = self._list.neighbour(self._direction)
        if shot and not self._session.source(shot.photo.path):
            self._view.prefetch(shot.photo)
