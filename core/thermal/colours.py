"""Thermal values to colours, on one scale for all the photos of a camera."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ..errors import GroundpinError
from ..progress import Progress, silent, tracked
from ..readers.pixels import stretched
from ..survey.shot import Shot
from ..survey.temperatures import ThermalImage, thermal_image

CELSIUS = "celsius"

#: Red, green and blue at even steps from the coldest to the warmest.
PALETTES: dict[str, tuple[tuple[int, int, int], ...]] = {
    "iron": (
        (0, 0, 12), (44, 8, 108), (132, 16, 144), (204, 56, 84), (244, 128, 16), (255, 208, 48),
        (255, 255, 240),
    ),
    "white_hot": ((0, 0, 0), (255, 255, 255)),
    "black_hot": ((255, 255, 255), (0, 0, 0)),
    "red_hot": (
        (0, 0, 0), (44, 44, 44), (88, 88, 88), (132, 132, 132), (176, 176, 176), (240, 120, 60),
        (255, 0, 0),
    ),
    "rainbow": (
        (32, 16, 80), (40, 90, 230), (30, 200, 210), (90, 230, 80), (240, 220, 40), (245, 110, 20),
        (190, 10, 10),
    ),
}  # fmt: skip

_SAMPLED_PHOTOS = 24
_PERCENTILES = (0.5, 99.0, 99.97)  # of a photo: the coldest, the ground's warmest, the warmest
_LEAST_SPAN = 5.0


@dataclass(frozen=True)
class ColourScale:
    """The values at the two ends of the palette."""

    low: float
    high: float


def unit_of(shot: Shot, in_celsius: bool) -> str:
    """Photos with the same unit share a scale. Raw counts are each camera's own unit."""
    return CELSIUS if in_celsius else f"{shot.photo.make} {shot.photo.model}".strip()


def flight_scales(shots: Sequence[Shot], progress: Progress = silent) -> dict[str, ColourScale]:
    """A scale for each unit, from photos spread over the flight. Unreadable ones are left out."""
    cameras: dict[object, list[Shot]] = {}
    for shot in shots:
        photo = shot.photo
        if photo.raw_frame:
            cameras.setdefault((photo.make, photo.model, photo.path.suffix), []).append(shot)
    sampled = [
        shot for same in cameras.values() for shot in same[:: -(-len(same) // _SAMPLED_PHOTOS)]
    ]
    scales: dict[str, list[ColourScale]] = {}
    for shot in tracked(sampled, progress):
        try:
            image = thermal_image(shot)
        except GroundpinError:
            continue
        if image is not None:
            scales.setdefault(unit_of(shot, image.in_celsius), []).append(own_scale(image))
    return {unit: _spanning(each) for unit, each in scales.items()}


def own_scale(image: ThermalImage) -> ColourScale:
    """The ground keeps at least half the palette, so that faint things show on it."""
    values = image.values[np.isfinite(image.values)]
    low, ground, warmest = np.percentile(values, _PERCENTILES) if len(values) else np.zeros(3)
    high = min(warmest, ground + (ground - low))
    return ColourScale(float(low), float(max(high, low + _LEAST_SPAN)))


def coloured(values: np.ndarray, scale: ColourScale, palette: str) -> np.ndarray:
    """(H, W, 3) uint8. What has no value gets the coldest colour."""
    stops = np.array(PALETTES[palette], dtype=float)
    at = np.linspace(0, len(stops) - 1, 256)
    table = np.column_stack([np.interp(at, np.arange(len(stops)), band) for band in stops.T])
    levels = stretched(values, (scale.low, max(scale.high, scale.low + 1e-3)))
    return np.asarray(table.round().astype(np.uint8)[levels])


def on_flight_scale(
    shot: Shot,
    image: ThermalImage,
    scales: Mapping[str, ColourScale],
    palette: str = "iron",
    longest_px: int | None = None,
) -> np.ndarray:
    """(H, W, 3) uint8. A photo whose unit has no scale gets one of its own."""
    scale = scales.get(unit_of(shot, image.in_celsius)) or own_scale(image)
    values = image.values if longest_px is None else warmest_within(image.values, longest_px)
    return coloured(values, scale, palette)


def warmest_within(values: np.ndarray, longest_px: int) -> np.ndarray:
    """Reduced to at most that length by each block's warmest, so that no small thing fades."""
    step = -(-max(values.shape) // longest_px)
    for axis in (0, 1):
        values = np.fmax.reduceat(values, np.arange(0, values.shape[axis], step), axis)
    return values


def _spanning(scales: list[ColourScale]) -> ColourScale:
    """Most of the photos' own scales, but not that of one which shows the sky or a fire."""
    lows = sorted(scale.low for scale in scales)
    highs = sorted(scale.high for scale in scales)
    spared = len(scales) // 5
    return ColourScale(lows[spared], highs[-1 - spared])
