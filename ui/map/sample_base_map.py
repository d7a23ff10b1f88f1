"""The map under the samples."""

from __future__ import annotations

from qgis.core import QgsRasterLayer

from ..compat import PLUGIN_FOLDER, tr
from .layers.group import Layers


def add_sample_base_map(layers: Layers) -> None:
    path = PLUGIN_FOLDER / "sample" / "basemap.tif"
    layers.add(QgsRasterLayer(str(path), tr("Sample base map")), key="sample base map")
