"""The tip of a pin on the map, with a crop of its photo."""

from __future__ import annotations

from html import escape
from typing import Any

from qgis.core import QgsExpression, QgsVectorLayer, qgsfunction
from qgis.PyQt.QtCore import QObject

from ...core.coordinates import decimal_text
from ...core.writers.crops import data_uri
from ..host import Host
from ..session.pin_crops import cropper
from ..words import error_text, mark_title

_FUNCTION = "groundpin_pin_tip"
# Through `eval`, so that the tip is the plain number where the plugin is not installed.
_TEMPLATE = f"""[% coalesce(eval('{_FUNCTION}("number")'), "number") %]"""
# QGIS cuts a tip at half the map's height, and gives it black text whatever the theme.
_PICTURE = '<td><img width="200" height="200" src="{uri}"></td>'
_TIP = (
    '<table bgcolor="white" cellpadding="4" style="color: black; font: 13px sans-serif"><tr>'
    '{picture}<td width="190" valign="top"><b>{title}</b><br>{lines}</td></tr></table>'
)


def install(host: Host) -> None:
    _MapTips(host)


class _MapTips(QObject):
    """A crop is cut when its tip is shown, so neither the layer nor the pins file holds any."""

    def __init__(self, host: Host) -> None:
        super().__init__(host.widget)
        self._session = host.session
        self._decoder_for = host.view.recolouring

        def groundpin_pin_tip(number: Any, feature: Any, parent: Any) -> str:
            """The HTML of the map tip of the open flight's pin with this number."""
            return self._tip(number)

        QgsExpression.unregisterFunction(_FUNCTION)
        self._function = qgsfunction(args="auto", group="Groundpin")(groundpin_pin_tip)
        host.on_unload(lambda: QgsExpression.unregisterFunction(_FUNCTION))
        host.layers.created.connect(self._give_tip)

    def _give_tip(self, role: str, layer: QgsVectorLayer) -> None:
        if role == "pins" and not layer.mapTipTemplate():
            layer.setMapTipTemplate(_TEMPLATE)

    def _tip(self, number: Any) -> str:
        pin = next((pin for pin in self._session.work.pins.values() if pin.number == number), None)
        if pin is None or not (placed := self._session.placed[pin.id]).ok:
            return ""
        row = placed.row
        crop = cropper(self._session, self._decoder_for, pin)()
        facts = (decimal_text(row["lat"], row["lon"]), error_text(row), row["image"])
        lines = [escape(text) for text in (*pin.note.splitlines(), *facts) if text]
        title = escape(mark_title(pin))
        picture = _PICTURE.format(uri=data_uri(crop)) if crop else ""
        return _TIP.format(picture=picture, title=title, lines="<br>".join(lines))
