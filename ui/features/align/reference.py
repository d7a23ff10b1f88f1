"""Matching the flight to an orthophoto of the project."""

from __future__ import annotations

from functools import partial
from pathlib import Path

from qgis.core import QgsProject, QgsRasterLayer
from qgis.gui import QgsMapLayerComboBox
from qgis.PyQt.QtCore import QObject
from qgis.PyQt.QtWidgets import QDoubleSpinBox

from ....core.jobs.align import REFERENCE, REFERENCE_ACCURACY
from ....core.project.alignment_report import REFERENCE_ENTRY, report_from_text
from ....core.survey.shot import Shot
from ...compat import RASTER_LAYERS, plain_tip, tr
from ...host import SAMPLE, Host, Remedy
from ...map.drawn_layers import (
    MOST_TILES,
    WEB_ACCURACY_M,
    LayerSource,
    covers,
    draw_for_flight,
    is_aerial_picture,
)
from ...plain_warnings import KNOWN_POINT
from ...widgets.parts import column, holding, plain_label, push_button, row
from ...words import for_dialog
from .aligner import Aligner
from .swipe import Swipe

_TASK = "reference"


class ReferencePanel(QObject):
    def __init__(self, host: Host, aligner: Aligner) -> None:
        super().__init__(host.widget)
        self._host = host
        self._session = host.session
        self._aligner = aligner
        self._layers = QgsMapLayerComboBox()
        self._layers.setFilters(RASTER_LAYERS)
        self._layers.setAccessibleName(tr(REFERENCE.label))
        self._layers.setToolTip(plain_tip(tr(REFERENCE.help)))
        self._accuracy = QDoubleSpinBox()
        self._accuracy.setSingleStep(0.1)
        self._accuracy.setSuffix(" m")
        self._accuracy.setSpecialValueText(tr("usual"))
        self._accuracy.setAccessibleName(tr(REFERENCE_ACCURACY.label))
        self._accuracy.setToolTip(plain_tip(tr(REFERENCE_ACCURACY.help)))
        self._note = plain_label()
        self._result = plain_label()
        self._swipe = Swipe(host)
        tip = tr("Find the photos in an orthophoto, which removes the GPS error that they share.")
        self._match_button = push_button(tr("Match"), tip, self._match)
        self._stop_button = push_button(
            tr("Stop using it"), tr("Align the photos again without it."), self._stop
        )
        content = column(
            self._layers,
            row(plain_label(tr(REFERENCE_ACCURACY.label)), self._accuracy),
            self._note,
            row(self._match_button, self._stop_button),
            self._result,
            self._swipe,
            None,
        )
        self._panel = host.add_panel(
            tr("Match to an orthophoto"), tip, holding(content), "accuracy"
        )
        mends = {KNOWN_POINT, "position", "compass", "tilt"}
        host.add_remedy(
            Remedy(tr("Match to the orthophoto"), tip, self._mend, mends, self._helps, 30)
        )
        self._panel.opened.connect(self._choose)
        self._panel.closed.connect(self._swipe.stop)
        self._layers.layerChanged.connect(self._refresh)
        aligner.changed.connect(self._refresh)
        host.session.survey_changed.connect(self._refresh)

    def _helps(self, shot: Shot) -> bool:
        session = self._session
        is_photo = shot.view is not None and session.source(shot.photo.path) is None
        is_free = not (self._aligner.is_running or REFERENCE_ENTRY in session.work.entries)
        return is_photo and is_free and self._likeliest(shot) is not None

    def _likeliest(self, shot: Shot | None) -> QgsRasterLayer | None:
        """A picture that covers the camera's place: the topmost file, or else a web map."""
        if shot is None or shot.photo.lat is None or shot.photo.lon is None:
            return None
        layers = [
            layer
            for layer in QgsProject.instance().layerTreeRoot().layerOrder()
            if isinstance(layer, QgsRasterLayer) and not self._is_of_this_flight(layer)
            if is_aerial_picture(layer) and covers(layer, shot.photo.lat, shot.photo.lon)
        ]
        return min(layers, key=lambda layer: not LayerSource.of(layer).is_file, default=None)

    def _is_of_this_flight(self, layer: QgsRasterLayer) -> bool:
        """Such as its own mosaic, which would confirm any error."""
        return self._host.layers.is_result(layer) and SAMPLE not in Path(layer.source()).parents

    def _choose(self) -> None:
        entry = self._session.work.entries.get(REFERENCE_ENTRY, {})
        named = QgsProject.instance().mapLayersByName(entry.get("name", ""))
        if layer := next(iter(named), None) or self._likeliest(self._session.current):
            self._layers.setLayer(layer)
        self._accuracy.setValue(entry.get("accuracy_m") or 0)
        self._refresh()

    def _mend(self) -> None:
        """A web map waits for Match, beside which the panel says whom it will ask."""
        self._panel.open()
        layer = self._layers.currentLayer()
        if layer and LayerSource.of(layer).is_file:
            self._match()

    def _match(self) -> None:
        layer = self._layers.currentLayer()
        survey = self._session.survey
        if layer is None or survey is None:
            return
        source = LayerSource.of(layer)
        accuracy_m = self._accuracy.value() or None
        if source.is_file:
            self._use(Path(source.source), source.name, accuracy_m)
            return
        path = self._session.new_file("reference", ".tif")
        self._host.tasks.run(
            tr("Drawing {layer}").format(layer=source.name),
            partial(draw_for_flight, source, survey.shots, path),
            lambda _: self._use(path, source.name, accuracy_m or WEB_ACCURACY_M),
            key=_TASK,
        )

    def _use(self, path: Path, name: str, accuracy_m: float | None) -> None:
        entry = {"file": path, "name": name, "accuracy_m": accuracy_m}
        self._session.set_entry(tr("Match to an orthophoto"), REFERENCE_ENTRY, entry)
        self._aligner.align()

    def _stop(self) -> None:
        self._session.set_entry(tr("Stop using the orthophoto"), REFERENCE_ENTRY, None)
        self._aligner.align()

    def _refresh(self) -> None:
        if not self._panel.is_open:
            return
        layer = self._layers.currentLayer()
        work = self._session.work
        entry = work.entries.get(REFERENCE_ENTRY)
        note = ""
        if layer is None:
            note = tr("Add an orthophoto or a layer of aerial images to the project first.")
        elif host := LayerSource.of(layer).host:
            note = tr("Match asks {host} for the flight's area: about {tiles} tiles at most.")
            note = note.format(host=host, tiles=MOST_TILES)
        self._note.setText(note)
        self._note.setVisible(bool(note))
        self._match_button.setEnabled(layer is not None)
        self._stop_button.setEnabled(entry is not None)
        said = report_from_text(work.alignment_summary).about_reference if entry else ()
        running = self._aligner.is_running
        self._result.setText(tr("Matching…") if running else "\n".join(map(for_dialog, said)))
