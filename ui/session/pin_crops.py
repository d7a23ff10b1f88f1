"""A pin's surroundings in its photo, for the report and for the pin's tip on the map."""

from __future__ import annotations

from functools import partial
from typing import Callable

import numpy as np

from ...core.errors import GroundpinError
from ...core.project.placing import is_of
from ...core.project.work import Mark, Pin, sightings_of
from ...core.writers.crops import outlined_crop
from ..viewer.decode import DecoderFor, array_from_image
from .session import Session


def cropper(
    session: Session, decoder_for: DecoderFor, mark: Mark, wide: bool = False
) -> Callable[[], bytes | None]:
    """A function for any thread. It gives a JPEG, or None if the picture is gone or has changed."""
    spots = mark.sightings[:1] if isinstance(mark, Pin) else sightings_of(mark)
    first = spots[0]
    is_closed = not isinstance(mark, Pin) and mark.kind == "polygon"
    pixels = np.array([(each.u, each.v) for each in (*spots, *([first] if is_closed else []))])
    shot = session.shot(first.path)
    source = session.source(first.path)
    kind = session.source_kinds.get(source.kind) if source else None
    decoder = decoder_for(shot.photo) if shot else None

    def crop() -> bytes | None:
        if shot is None or not shot.photo.width or not is_of(first, shot):
            return None
        if source and kind:
            picture = array_from_image(kind.picture(source))
        elif decoder:
            picture = array_from_image(decoder(shot.photo).levels[0])
        else:
            return outlined_crop(first.path, pixels, shot.photo.orientation, wide)
        scale = picture.shape[1] / shot.photo.width, picture.shape[0] / shot.photo.height
        return outlined_crop(picture, pixels * scale, shot.photo.orientation, wide)

    return partial(_none_if_unreadable, crop)


def _none_if_unreadable(crop: Callable[[], bytes | None]) -> bytes | None:
    try:
        return crop()
    except GroundpinError:
        return None
