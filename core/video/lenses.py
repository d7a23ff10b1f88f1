"""The lens at each entry of the telemetry, once the settings have had their say."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..geometry.lens import Brown, Fisheye, Lens
from ..heights.altitudes import finite_median
from ..notices import Notice
from ..readers.telemetry import Telemetry
from ..settings import Settings
from ..survey.given_lens import DISTORTION, lens_from_settings, notices_about_lens

NO_LENS = Notice(
    "no_lens",
    "The lens is not logged. Give its focal length in pixels of the video ({@focal_px}) or its "
    "field of view ({@hfov}).",
)
NOMINAL_FOCAL = Notice(
    "nominal_focal",
    "The focal length is the logged 35 mm equivalent, {focal:.0f} px, which is often a few "
    "percent off, and more where the video is cropped. Give a measured one ({@focal_px}).",
)

_NOMINAL_SIGMA_RATIO = 0.04


@dataclass(frozen=True, eq=False)
class Lenses:
    intrinsics: np.ndarray  # (N, 4) fx, fy, cx and cy; NaN where the focal length is not known
    distortion: Brown | Fisheye
    sigma_ratio: float | None = None  # of the focal length, where it is not the usual one
    notices: tuple[Notice, ...] = ()
    pixel_aspect: float = 1.0  # a pixel's width over its height, as the video states it

    @property
    def lacks(self) -> tuple[Notice, ...]:
        return () if np.isfinite(self.intrinsics[:, 0]).any() else (*self.notices, NO_LENS)


def lenses_from_telemetry(
    telemetry: Telemetry, settings: Settings, size: tuple[int, int], pixel_aspect: float = 1.0
) -> Lenses:
    """`pixel_aspect` serves where nothing else tells the focal length down the picture."""
    logged = _logged_intrinsics(telemetry, size, pixel_aspect)
    terms = (finite_median(telemetry[name]) for name in DISTORTION)
    distortion = Brown(*(0.0 if math.isnan(term) else term for term in terms))
    if settings.distortion:
        distortion = Brown(*settings.distortion)
    notices = tuple(notices_about_lens(settings, size))
    fx, fy, cx, cy = (finite_median(values) for values in logged.T)
    usual = None if math.isnan(fx) else Lens(*size, fx, fy, cx, cy, distortion)
    if lens_from_settings(settings, size) and (lens := lens_from_settings(settings, size, usual)):
        fx, fy = lens.fx, lens.fy
        if pixel_aspect != 1 and not settings.camera_matrix:
            wide = lens_from_settings(settings, _as_shown(size, pixel_aspect)) or lens
            fx = settings.focal_px or wide.fx / pixel_aspect
            fy = fx * pixel_aspect
        given = np.broadcast_to([fx, fy, lens.cx, lens.cy], (len(telemetry), 4))
        return Lenses(given, distortion, notices=notices, pixel_aspect=pixel_aspect)
    if usual and not telemetry.tells("focal_px") and not telemetry.tells("hfov"):
        nominal = NOMINAL_FOCAL.fill(focal=fx)
        return Lenses(logged, distortion, _NOMINAL_SIGMA_RATIO, (*notices, nominal), pixel_aspect)
    return Lenses(logged, distortion, notices=notices, pixel_aspect=pixel_aspect)


def pixels_per_equivalent_mm(size: tuple[int, int]) -> float:
    """A wide video is a band across the sensor; any other shows the sensor's diagonal."""
    return max(max(size) / 36, math.hypot(*size) / math.hypot(36, 24))


def _as_shown(size: tuple[int, int], pixel_aspect: float) -> tuple[int, int]:
    return round(size[0] * pixel_aspect), size[1]


def _logged_intrinsics(
    telemetry: Telemetry, size: tuple[int, int], pixel_aspect: float
) -> np.ndarray:
    width, height = size
    if telemetry.tells("focal_px"):
        fx, fy = telemetry["focal_px"], telemetry["focal_y_px"]
    elif telemetry.tells("hfov"):
        fx = width / 2 / np.tan(np.radians(telemetry["hfov"]) / 2)
        # Broadcast sizes such as 720×480 have pixels that are not square.
        fy = height / 2 / np.tan(np.radians(telemetry["vfov"]) / 2)
    else:
        fy = telemetry["focal_35mm"] * pixels_per_equivalent_mm(_as_shown(size, pixel_aspect))
        fx = fy / pixel_aspect
    fy = np.where(np.isnan(fy), fx * pixel_aspect, fy)
    cx = np.where(np.isnan(telemetry["cx"]), width / 2, telemetry["cx"])
    cy = np.where(np.isnan(telemetry["cy"]), height / 2, telemetry["cy"])
    intrinsics = np.column_stack([fx, fy, cx, cy])
    is_fixed = len(intrinsics) > 0 and (intrinsics == intrinsics[0]).all()
    return np.broadcast_to(intrinsics[0].copy(), intrinsics.shape) if is_fixed else intrinsics
