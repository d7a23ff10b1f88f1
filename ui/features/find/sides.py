"""A place from every side: a crop from each photo that sees it, all at one scale."""

from __future__ import annotations

from collections.abc import Sequence
from statistics import median

from qgis.PyQt.QtCore import pyqtSignal
from qgis.PyQt.QtWidgets import QWidget

from ....core.survey.viewpoints import Viewpoint
from ...amounts import gsd_text
from ...compat import tr
from ...viewer.decode import DecoderFor
from ...viewer.gallery import Crop, Gallery
from ...widgets.parts import FixedLines, column, new_action, row, tool_button

_LEAST_SIDE_PX = 96
_ZOOM_STEP = 2**0.5
_STRAIGHT_DOWN_DEG = 20  # from the vertical
_SIDES_M = (0.1, 2000.0)


class Sides(QWidget):
    dismissed = pyqtSignal()

    def __init__(self, decoder_for: DecoderFor) -> None:
        super().__init__()
        self.side_m = 1.0
        self._viewpoints: Sequence[Viewpoint] = ()
        self.gallery = Gallery(decoder_for)
        self.caption = FixedLines()
        tip = tr("Show less of the surroundings in each crop")
        closer = new_action(self, "+", tip, lambda: self._zoom(1 / _ZOOM_STEP))
        tip = tr("Show more of the surroundings in each crop")
        wider = new_action(self, "−", tip, lambda: self._zoom(_ZOOM_STEP))
        tip = tr("List all the photos again")
        back = new_action(self, tr("Show all"), tip, self.dismissed.emit, "close")
        head = row(self.caption, *map(tool_button, (closer, wider, back)), spacing=0)
        head.setStretch(0, 1)
        self.setLayout(column(head, self.gallery, spacing=2))

    def show_place(self, viewpoints: Sequence[Viewpoint], error_m: float) -> None:
        """Wide enough to hold the thing in a photo whose pose is that far off."""
        self._viewpoints = viewpoints
        self.side_m = max(_LEAST_SIDE_PX * median(each.gsd_m for each in viewpoints), 2 * error_m)
        self._fill()

    def _zoom(self, factor: float) -> None:
        self.side_m = min(max(self.side_m * factor, _SIDES_M[0]), _SIDES_M[1])
        self._fill()

    def _fill(self) -> None:
        self.gallery.set_crops([_crop(each, self.side_m) for each in self._viewpoints])
        count = len(self._viewpoints)
        side = f"{self.side_m:.2g} m" if self.side_m < 10 else f"{self.side_m:.0f} m"
        self.caption.setText(tr("{count} views, {side}").format(count=count, side=side))
        tip = tr("Photos that see the place: {count}, best first. Each crop is {side} wide.")
        self.caption.setToolTip(tip.format(count=count, side=side))


def _crop(viewpoint: Viewpoint, side_m: float) -> Crop:
    is_above = viewpoint.off_nadir < _STRAIGHT_DOWN_DEG
    if is_above:
        caption = tr("from above")
        direction = tr("From above, with north up")
    else:
        caption = tr("from {side}").format(side=_compass_point(viewpoint.bearing))
        direction = tr("From bearing {bearing:.0f}°, looking {down:.0f}° down").format(
            bearing=viewpoint.bearing, down=90 - viewpoint.off_nadir
        )
    pitch = viewpoint.shot.photo.pitch or 0.0
    has_no_upright = is_above or pitch < _STRAIGHT_DOWN_DEG - 90
    detail = tr("{gsd} a pixel").format(gsd=gsd_text(viewpoint.gsd_m))
    return Crop(
        key=viewpoint.shot.photo.path,
        photo=viewpoint.shot.photo,
        u=viewpoint.u,
        v=viewpoint.v,
        side_px=side_m / viewpoint.gsd_m,
        caption=caption,
        tip=f"{viewpoint.shot.name}\n{direction}\n{detail}",
        up=viewpoint.north if has_no_upright else None,
        bearing=None if is_above else viewpoint.bearing,
    )


def _compass_point(bearing: float) -> str:
    points = (tr("N"), tr("NE"), tr("E"), tr("SE"), tr("S"), tr("SW"), tr("W"), tr("NW"))
    return points[round(bearing / 45) % 8]
