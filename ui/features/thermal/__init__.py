"""Thermal photos: one colour scale for the flight, warm spots, and the colour photo beside each."""

from __future__ import annotations

from qgis.core import QgsFillSymbol, QgsVectorLayer

from ...compat import tr
from ...host import SAMPLE, Host
from ...map.sample_base_map import add_sample_base_map
from .colouring import Colouring
from .spots import SpotSearch
from .strip import ThermalStrip
from .switching import Switching

ORDER = 30

_SAMPLE = SAMPLE / "search"


def install(host: Host) -> None:
    colouring = Colouring(host)
    switching = Switching(host)
    search = SpotSearch(host, switching)
    host.add_strip(ThermalStrip(host, colouring, search, switching))
    host.add_keys(
        ["J", "Shift+J"],
        tr("Go to the next warm spot of a thermal flight, or the one before"),
        lambda key: search.step(1 if key == "J" else -1),
    )
    text = tr("Switch between a thermal photo and its colour photo")
    host.add_keys(["C"], text, lambda _: switching.switch())
    host.add_action(
        tr("Open sample search"),
        tr("A thermal flight over an orchard, with a person and three deer to find"),
        lambda: host.session.open([_SAMPLE / "photos"]),
        section="sample",
    )
    host.session.opened.connect(lambda: _add_sample_layers(host))


def _add_sample_layers(host: Host) -> None:
    if host.session.folder == _SAMPLE / "photos" and not host.session.is_from_project:
        add_sample_base_map(host.layers)
        area = QgsVectorLayer(str(_SAMPLE / "area.geojson"), tr("Sample search area"), "ogr")
        outline = {"style": "no", "outline_color": "white", "outline_width": "0.6"}
        area.renderer().setSymbol(QgsFillSymbol.createSimple(outline))
        area.setReadOnly(True)
        host.layers.add(area, key="sample search area")
