"""Tags that a first fit shows to be wrong in kind, so that matching must start again."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...geometry.lens import PINHOLE, Brown, Fisheye
from ..adjustment import unknowns as u
from ..adjustment.bundle import Fit
from ..observations import MISCOUNTED, STALE, Exposure
from ..travel import with_travel
from .pairs import factor_between

_STRONG_BARREL = 0.15  # of the radius, by which k1 alone moves a corner
_MISCOUNTS = (-3, -2, -1, 1, 2, 3)
_LEAST_PHOTOS = 10
_FAR_BETTER = 3.0


def with_fisheyes(fit: Fit) -> list[Exposure] | None:
    """The exposures, with a fisheye in place of each lens that the fit has bent beyond its model.

    Brown's curve then folds back inside the frame, and the corners point almost anywhere.
    """
    block = fit.block
    folded = []
    for lens, (tagged, _) in zip(block.lenses, block.tags.lenses):
        corners = np.array([(0, 0), (lens.width, lens.height)], dtype=float)
        folded.append(
            tagged.distortion == PINHOLE
            and isinstance(lens.distortion, Brown)
            and -lens.distortion.k1 * (lens.normalised(corners) ** 2).sum(1).max() > _STRONG_BARREL
            and lens.beyond_calibration(corners).any()
        )
    if not any(folded):
        return None
    return [
        _with_fisheye(exposure) if folded[number] and not exposure.is_followed else exposure
        for exposure, number in zip(block.tags.exposures, block.tags.lens_numbers)
    ]


def _with_fisheye(exposure: Exposure) -> Exposure:
    lens = replace(exposure.camera.lens, distortion=Fisheye())
    return replace(exposure, camera=replace(exposure.camera, lens=lens))


def with_fixes_recounted(fit: Fit) -> list[Exposure] | None:
    """The exposures, with the fixes moved along each flight whose pictures fit them far better so.

    A log that is matched to the photos by counting is out of step after one lost photo.
    """
    tags = fit.block.tags
    exposures = list(tags.exposures)
    found = [(rows, _miscount(fit, rows)) for rows in tags.flight_rows]
    for rows, count in found:
        for at, row in enumerate(rows if count else ()):
            own = tags.exposures[row]
            other = tags.exposures[rows[min(max(at + count, 0), len(rows) - 1)]]
            is_left_over = not 0 <= at + count < len(rows)
            guessed = own.guessed - {STALE} | other.guessed & {STALE} | {MISCOUNTED}
            exposures[row] = replace(
                own,
                camera=replace(own.camera, position=other.camera.position),
                level=other.level,
                travel=0j,
                guessed=guessed | {STALE} if is_left_over else guessed,
            )
    return with_travel(exposures) if any(count for _, count in found) else None


def _miscount(fit: Fit, rows: np.ndarray) -> int:
    """By how many photos later each of one flight's photos finds its own fix; mostly 0."""
    block = fit.block
    joined = np.flatnonzero(fit.groups[rows] == np.bincount(fit.groups[rows]).argmax())
    if len(joined) < _LEAST_PHOTOS or fit.priors.scales[block.tags.flights[rows[0]], u.NORTH] < 2:
        return 0
    fixes = block.tags.origins[rows, :2] @ (1, 1j)
    fitted = block.centres[rows, :2] @ (1, 1j)

    def miss_m(count: int) -> float:
        used = joined[(joined + count >= 0) & (joined + count < len(rows))]
        drawn, flown = (each - each.mean() for each in (fitted[used], fixes[used + count]))
        return float(np.median(np.abs(factor_between(drawn, flown) * drawn - flown)))

    best = min(_MISCOUNTS, key=miss_m)
    return best if _FAR_BETTER * miss_m(best) < miss_m(0) else 0
