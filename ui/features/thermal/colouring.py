"""Has the viewer draw raw thermal frames, all on the flight's one scale."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

from qgis.PyQt.QtCore import QObject, pyqtSignal
from qgis.PyQt.QtGui import QImage

from ....core.errors import GroundpinError
from ....core.photo import Photo
from ....core.readers.thermal import read_thermal
from ....core.survey.shot import Shot
from ....core.survey.temperatures import thermal_image, thermal_notices
from ....core.thermal.colours import ColourScale, flight_scales, on_flight_scale, unit_of
from ...compat import tr
from ...host import Host
from ...viewer.decode import Picture, image_from_array, picture_from_photo, thumbnail_from_photo
from ...viewer.viewport import upright_turn
from ...words import for_dialog
from .choices import AS_DRAWN, palette_of, scales_of

_TASK = "thermal scale"


@dataclass(frozen=True)
class _Decoder:
    """All that the viewer's thread needs. Two that are equal draw the same."""

    palette: str
    scales: Mapping[str, ColourScale]
    basis: object
    shots: Mapping[Path, Shot] = field(compare=False)

    def picture(self, photo: Photo) -> Picture:
        picture = picture_from_photo(photo)
        try:
            image = self._coloured(photo)
        except GroundpinError as error:
            return replace(picture, warning=for_dialog(error))
        return (
            picture if image is None else replace(picture, levels=Picture.from_image(image).levels)
        )

    def thumbnail(self, photo: Photo, longest_px: int) -> QImage:
        with suppress(GroundpinError):
            if (image := self._coloured(photo, longest_px)) is not None:
                return image.transformed(upright_turn(photo.orientation))
        return thumbnail_from_photo(photo, longest_px)

    def _coloured(self, photo: Photo, longest_px: int | None = None) -> QImage | None:
        shot = self.shots.get(photo.path)
        image = thermal_image(shot) if shot and self.palette != AS_DRAWN else None
        if shot is None or image is None:
            return None
        return image_from_array(on_flight_scale(shot, image, self.scales, self.palette, longest_px))


class Colouring(QObject):
    changed = pyqtSignal()

    def __init__(self, host: Host) -> None:
        super().__init__(host.widget)
        self._host = host
        self._session = host.session
        self._shots: dict[Path, Shot] = {}
        self._basis: object = None  # what the flight's scales were measured on
        self._measured: dict[str, ColourScale] = {}
        self._decoder: _Decoder | None = None
        for signal in (self._session.survey_changed, self._session.closed):
            signal.connect(self._follow_survey)
        self._session.work_changed.connect(self._update)
        host.tasks.cancelled.connect(self._on_cancelled)

    @property
    def has_frames(self) -> bool:
        return bool(self._shots)

    @property
    def scales(self) -> dict[str, ColourScale]:
        return {**self._measured, **scales_of(self._session)}

    def unit_and_note(self, shot: Shot) -> tuple[str | None, str]:
        """None for a photo with no usable frame; and what its values are, if not plain degrees."""
        try:
            frame = read_thermal(shot.photo)
        except GroundpinError as error:
            return None, for_dialog(error)
        if frame is None:
            return None, ""
        note = " ".join(for_dialog(notice.text) for notice in thermal_notices(shot, frame))
        return unit_of(shot, frame.formula is not None), note

    def _follow_survey(self) -> None:
        shots = [shot for shot in self._session.shots if shot.photo.raw_frame]
        self._shots = {shot.photo.path: shot for shot in shots}
        basis = hash(tuple((shot.photo.path, shot.photo.stamp, shot.conditions) for shot in shots))
        if basis != self._basis:
            self._basis = basis
            self._measured = {}
            self._host.tasks.stop(_TASK)
            if shots:
                work = partial(flight_scales, shots)
                self._host.tasks.run(tr("Finding the thermal scale"), work, self._adopt, key=_TASK)
        self._update()

    def _adopt(self, scales: dict[str, ColourScale]) -> None:
        self._measured = scales
        self._update()

    def _on_cancelled(self, key: str) -> None:
        if key == _TASK:
            self._basis = None

    def _update(self) -> None:
        decoder = None
        if self._shots:
            decoder = _Decoder(palette_of(self._session), self.scales, self._basis, self._shots)
        if decoder != self._decoder:
            self._decoder = decoder
            self._host.view.set_decoder(decoder.picture if decoder else None)
            self._host.photo_list.thumbnails.set_decoder(decoder.thumbnail if decoder else None)
            self.changed.emit()
