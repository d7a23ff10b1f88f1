"""How much of a search area was seen and reviewed, with the gaps as a layer."""

from __future__ import annotations

from functools import partial

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsCsException,
    QgsPointXY,
    QgsProject,
    QgsVectorLayer,
)
from qgis.gui import QgsMapLayerComboBox
from qgis.PyQt.QtCore import QObject
from qgis.PyQt.QtWidgets import QDoubleSpinBox

from ...core.jobs.gaps import GSD
from ...core.messages import joined
from ...core.mosaic.search_area import SearchResult
from ...core.progress import Progress
from ...core.project.work import Work
from ..compat import POLYGON_LAYERS, plain_tip, tr
from ..host import Host
from ..map.layers.tables import layer_from_table
from ..session.searched import ENTRY, searcher
from ..widgets.parts import column, holding, plain_label, push_button, row
from ..words import for_dialog

ORDER = 43

_CORNER_DECIMALS = 8


def install(host: Host) -> None:
    _SearchArea(host)


class _SearchArea(QObject):
    def __init__(self, host: Host) -> None:
        super().__init__(host.widget)
        self._host = host
        self._layers = QgsMapLayerComboBox()
        self._layers.setFilters(POLYGON_LAYERS)
        self._layers.setAccessibleName(tr("Search area"))
        self._layers.setToolTip(tr("Its selected polygons, or else all of them"))
        self._gsd = QDoubleSpinBox()
        self._gsd.setRange(0, GSD.limits[1])
        self._gsd.setDecimals(1)
        self._gsd.setSuffix(" cm")
        self._gsd.setSpecialValueText(tr("any"))
        self._gsd.setToolTip(plain_tip(tr(GSD.help)))
        self._gsd.setAccessibleName(tr(GSD.label))
        self._result = plain_label()
        tip = tr("Work out what the photos show of the area, and put the gaps on the map.")
        self._button = push_button(tr("Find the gaps"), tip, self._run)
        self._lack = plain_label(
            tr("Add it to the project as a polygon layer, or draw it with Measure › Area.")
        )
        content = column(
            plain_label(tr("The area that was to be searched")),
            self._layers,
            self._lack,
            row(plain_label(tr("Coarsest pixel")), self._gsd),
            self._button,
            self._result,
            None,
        )
        host.add_panel(tr("Search area"), tip, holding(content)).opened.connect(self._prepare)
        host.session.opened.connect(self._result.clear)
        self._layers.layerChanged.connect(self._show_lack)
        self._layers.model().rowsInserted.connect(self._show_lack)
        self._layers.model().rowsRemoved.connect(self._show_lack)

    def _prepare(self) -> None:
        ours = [*self._host.layers.own, self._host.layers.result(ENTRY)]
        drawn = self._host.layers.layer("polygons")  # an area may be drawn on a photo
        self._layers.setExceptedLayerList([each for each in ours if each and each is not drawn])
        self._gsd.setValue(self._host.session.work.entries.get(ENTRY, {}).get("gsd_cm") or 0)
        self._show_lack()

    def _show_lack(self) -> None:
        has_layer = bool(self._layers.count())
        self._lack.setVisible(not has_layer)
        self._button.setEnabled(has_layer)

    def _run(self) -> None:
        session = self._host.session
        layer = self._layers.currentLayer()
        if not (polygons := _polygons(layer) if layer else []):
            self._result.setText(tr("Choose a layer that holds a polygon and has a CRS."))
            return
        entry = {"polygons": polygons, "gsd_cm": self._gsd.value() or None}
        session.set_entry(tr("Search area"), ENTRY, entry)
        if search := searcher(session):

            def work(progress: Progress) -> tuple[SearchResult, QgsVectorLayer]:
                result = search(progress)
                return result, layer_from_table(result.gaps, tr("Gaps"))

            self._host.tasks.run(
                tr("Finding gaps"), work, partial(self._show, session.work), key=ENTRY
            )

    def _show(self, work: Work, found: tuple[SearchResult, QgsVectorLayer]) -> None:
        result, layer = found
        self._result.setText(for_dialog(joined(result.messages, "\n")))
        self._host.layers.add(layer, key=ENTRY)
        self._host.watch_result(layer, work)
        _put_above(layer, self._layers.currentLayer())


def _put_above(layer: QgsVectorLayer, area: QgsVectorLayer | None) -> None:
    """The area's own fill would hide the gaps."""
    root = QgsProject.instance().layerTreeRoot()
    own = root.findLayer(layer)
    other = root.findLayer(area) if area else None
    if own is not None and other is not None:
        group = other.parent()
        group.insertChildNode(group.children().index(other), own.clone())
        own.parent().removeChildNode(own)
    if (node := root.findLayer(layer)) is not None:
        node.setExpanded(True)  # its legend says what each colour is


def _polygons(layer: QgsVectorLayer) -> list[list[list[list[float]]]]:
    """Rings of longitudes and latitudes. None where the layer cannot be put on the Earth."""
    if not layer.crs().isValid():
        return []
    degrees = QgsCoordinateReferenceSystem("EPSG:4326")
    transform = QgsCoordinateTransform(layer.crs(), degrees, QgsProject.instance())
    polygons: list[list[list[QgsPointXY]]] = []
    for feature in layer.selectedFeatures() or layer.getFeatures():
        shape = feature.geometry()
        shape.convertToStraightSegment()
        shape.convertToMultiType()
        try:
            shape.transform(transform)
        except QgsCsException:
            return []
        polygons += [] if shape.isEmpty() else shape.asMultiPolygon()
    return [
        [[[round(x, _CORNER_DECIMALS) for x in (p.x(), p.y())] for p in ring] for ring in rings]
        for rings in polygons
    ]
