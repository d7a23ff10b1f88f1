"""The errors of a flight's tags that a fit has evidence for, in plain words."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..geometry.geodesy import offsets_from_places
from ..messages import Message
from .adjustment import unknowns as u
from .alignment import Alignment
from .observations import FOCAL, HEADING, HEIGHT, MISCOUNTED, POSITION, TILT

_SURE = 2.5  # deviations from which a finding is told
_STEEP_DEG = 1.0
_LARGE_TILT_DEG = 2.0
_UNSTEADY_DEG, _ANY_WAY_DEG = 6.0, 75.0
_ROUGH_HEIGHT = 0.08  # a height less sure than this share is told with its doubt
_LARGE_RISE = 0.1  # of the height
_ANY_FOCAL = 0.3  # a focal length or a height less sure than this share has not been found
_POOR = 2.0  # times the assumed deviation
_POOR_ALTITUDE_M = 3.0
_LEAST_SHIFT_M = 0.5
_LEAST_SHUTTER_PX = 0.5  # at the working size
_UNSEEN_PX = 1.5  # a misfit across a photo that its pose and its lens can take up


def metres(value: float) -> str:
    value = max(value, 0.01)
    return f"{value:,.{0 if value >= 9.95 else 1 if value >= 0.295 else 2}f} m"


class FlightErrors:
    """Of the aligned photos of one flight, which are those `rows` of the exposures."""

    def __init__(self, alignment: Alignment, rows: np.ndarray) -> None:
        self._alignment = alignment
        self._rows = rows
        self._fit = alignment.orientation.fit
        self._block, self._tags = self._fit.block, self._fit.block.tags
        flight = self._tags.flights[rows[0]]
        self._shared = self._block.shared[flight]
        self._sigmas = alignment.orientation.flight_sigmas[flight]
        self._height_m = float(np.median(self._block.heights[rows]))
        self._focal_doubt = _focal_doubt(alignment, rows)

    def sentences(self) -> list[str]:
        findings = (
            self._compass, self._height, self._tilt, self._gps, self._shift, self._altitude,
            self._lag, self._lens, self._shutter, self._slope, self._one_spot,
        )  # fmt: skip
        return [sentence for finding in findings for sentence in finding()]

    def _measured(self, name: str) -> np.ndarray:
        """The rows whose value of that name was in the tags. Empty if it is the smaller part."""
        rows = self._rows[~self._tags.guessed(name)[self._rows]]
        return rows if 2 * len(rows) > len(self._rows) else rows[:0]

    def _compass(self) -> Iterator[str]:
        rows = self._measured(HEADING)
        if not len(rows):
            yield "The headings were not known, and come from the pictures and the GPS track."
            return
        yaw = self._shared[u.YAW]
        corrections = self._block.own[rows, u.YAW] - self._block.turns[rows] * np.pi / 2
        about = np.angle(np.exp(1j * (corrections - yaw)))
        low, middle, high = np.degrees(yaw + np.percentile(about, (15, 50, 85)))
        if high - low > _ANY_WAY_DEG:
            yield "The tags' headings do not fit the pictures, and are replaced."
        elif high - low > _UNSTEADY_DEG:
            yield Message(
                "The compass error varies: headings are corrected by {least} to {most}.",
                least=_turn(low),
                most=_turn(high),
            )
        elif abs(middle) > max(1.0, 1.5 * np.degrees(self._sigmas[u.YAW])):
            yield Message(
                "Compass {degrees:.0f}° off: headings are corrected {way}.",
                degrees=abs(middle),
                way=_way(middle),
            )

    def _height(self) -> Iterator[str]:
        on_terrain = self._tags.terrain is not None
        rows = self._measured(HEIGHT)
        sigma_m = float(self._sigmas[u.DOWN if on_terrain else u.GROUND])
        height = metres(self._height_m)
        where = Message("above the terrain" if on_terrain else "below the cameras")
        doubt_m = 2 * sigma_m
        if not len(self._measured(FOCAL)):
            if self._focal_doubt > _ANY_FOCAL:
                return  # what is said of the lens covers it
            doubt_m = max(doubt_m, self._focal_doubt * self._height_m)
        if doubt_m > _ROUGH_HEIGHT * self._height_m:
            where += Message(", give or take {doubt}", doubt=metres(doubt_m))
        if not len(rows):
            what = Message("the cameras are" if on_terrain else "the ground is")
            yield Message(
                "The height was not known: {what} {height} {where}.",
                what=what, height=height, where=where,
            )  # fmt: skip
            return
        own = self._block.own[rows]
        rise_m = float(np.median(own[:, u.GROUND] - own[:, u.DOWN]))
        if abs(rise_m) > max(0.5, 0.02 * self._height_m, sigma_m):
            yield Message(
                "{what} {change} {way} than assumed, {height} {where}.",
                what=Message("The cameras are" if on_terrain else "The ground is"),
                way=Message("higher" if (rise_m > 0) == on_terrain else "lower"),
                change=metres(abs(rise_m)), height=height, where=where,
            )  # fmt: skip
            share = abs(rise_m) / self._height_m
            if min(share, self._focal_doubt) > _LARGE_RISE and share < 1:
                yield (
                    "A wrong focal length would look the same. Elevations would then be off, but "
                    "not places on the map."
                )

    def _tilt(self) -> Iterator[str]:
        rows = self._measured(TILT)
        if not len(rows):
            tilts = np.degrees(np.arccos(np.clip(self._block.rotations[self._rows, 2, 0], -1, 1)))
            least, most = np.percentile(tilts, (10, 90))
            where = "{least:.0f}° to {most:.0f}° from straight down"
            if most - least < _LARGE_TILT_DEG:
                is_down = most < _LARGE_TILT_DEG
                where = "straight down" if is_down else "about {most:.0f}° from straight down"
            yield Message(
                "The camera's tilt was not known: most photos look {where}.",
                where=Message(where, least=least, most=most),
            )
            return
        tilt, sigma = (np.degrees(np.hypot(*x[u.TILT])) for x in (self._shared, self._sigmas))
        if tilt > max(_LARGE_TILT_DEG, _SURE * sigma):
            yield Message(
                "The camera's tilt was {tilt:.0f}° off, and that is corrected.", tilt=tilt
            )
        scatter = np.degrees(self._scatter(rows, u.PITCH))
        if scatter > _LARGE_TILT_DEG:
            yield Message(
                "The tilt errs by about {tilt:.0f}° from photo to photo, and that is corrected.",
                tilt=scatter,
            )

    def _scatter(self, rows: np.ndarray, unknown: int) -> float:
        """The estimated deviation of a tag, or 0 unless it is far worse than was assumed."""
        priors = self._fit.priors
        scale = priors.scales[self._tags.flights[self._rows[0]], unknown]
        is_poor = len(rows) and scale > _POOR
        return float(scale * np.median(priors.assumed[rows, unknown])) if is_poor else 0.0

    def _gps(self) -> Iterator[str]:
        if (self._tags.guessed(MISCOUNTED)[self._rows]).any():
            yield (
                "Each photo has the GPS position of one before or after it, as when a log is "
                "matched to the photos by counting. That is corrected for the aligned photos."
            )
        if scatter_m := self._scatter(self._measured(POSITION), u.NORTH):
            yield Message(
                "The GPS positions scatter by about {scatter} around those that the pictures give.",
                scatter=metres(scatter_m),
            )

    def _shift(self) -> Iterator[str]:
        """Without known points, only another flight can show that one GPS is off as a whole."""
        groups = self._fit.groups
        others = np.unique(self._tags.flights[np.isin(groups, groups[self._rows])])
        shifts = self._block.shared[others, u.HORIZONTAL] - self._shared[u.HORIZONTAL]
        apart_m = float(np.hypot(*shifts.T).max())
        sigmas_m = self._fit.priors.shared_sigmas[others, u.NORTH]
        least_m = max(_SURE * float(np.hypot(sigmas_m.max(), sigmas_m.min())), _LEAST_SHIFT_M)
        is_first = self._tags.flights[self._rows[0]] == others[0]
        if is_first and apart_m > least_m and not self._alignment.anchored[self._rows].any():
            yield Message(
                "Its GPS and that of another flight differ by {distance}. The photos are joined, "
                "but only a known point can show which GPS is right.",
                distance=metres(apart_m),
            )

    def _altitude(self) -> Iterator[str]:
        scatter_m = self._scatter(self._rows, u.DOWN)
        photos = [self._alignment.overlaps.shots[at].photo for at in self._rows]
        has_altitudes = len({(p.absolute_altitude, p.relative_altitude) for p in photos}) > 1
        if scatter_m > _POOR_ALTITUDE_M and has_altitudes:
            yield Message(
                "The altitudes wander by about {scatter} against the pictures.",
                scatter=metres(scatter_m),
            ) + (
                " Elevations may be off by as much, but places on the map are not."
                if self._tags.terrain is None and not self._alignment.anchored[self._rows].any()
                else ""
            )

    def _lag(self) -> Iterator[str]:
        lag_m = float(self._shared[u.LAG])
        if abs(lag_m) > max(0.2, _SURE * self._sigmas[u.LAG]):
            yield Message(
                "Photos were taken {lag} {way} their GPS fix, and that is corrected.",
                lag=metres(abs(lag_m)),
                way=Message("after" if lag_m > 0 else "before"),
            )

    def _lens(self) -> Iterator[str]:
        change = float(np.expm1(self._shared[u.FOCAL]))
        doubt = max(2 * self._sigmas[u.FOCAL], self._focal_doubt, 0.01)
        is_tagged = len(self._measured(FOCAL)) > 0
        if not is_tagged and doubt > _ANY_FOCAL:
            yield Message(
                "The focal length was not known, and photos that all look one way cannot tell it "
                "from the height. Places on the map do not need it; for elevations, give it "
                "({@focal_px})."
            )
        elif not is_tagged:
            yield Message(
                "The focal length was not known: it is {focal:,.0f} pixels, give or take "
                "{doubt:.0%}. Heights are only as good as that.",
                focal=self._block.focals_px[self._rows[0]],
                doubt=doubt,
            )
        elif abs(change) > max(0.01, _SURE * self._sigmas[u.FOCAL], self._focal_doubt):
            yield Message(
                "The focal length is {change:.0%} {way}.",
                change=abs(change),
                way=Message("longer" if change > 0 else "shorter"),
            )
        terms = [u.K1, u.P1, u.P2]
        least = np.maximum((0.03, 0.003, 0.003), _SURE * self._sigmas[terms])
        both = (self._tags.exposures, self._alignment.overlaps.exposures)
        if len({type(each[self._rows[0]].camera.lens.distortion) for each in both}) > 1:
            yield "The lens is a fisheye, which its tags do not tell, and that is corrected."
        elif (np.abs(self._shared[terms]) > least).any():
            yield "The lens distorts otherwise than its tags tell, and that is corrected."

    def _shutter(self) -> Iterator[str]:
        readout_s = abs(float(self._shared[u.READOUT]))
        rows = self._rows
        speed = float(np.median(np.linalg.norm(self._tags.velocities[rows], axis=1)))
        lens = self._block.lenses[self._tags.lens_numbers[rows[0]]]
        pixel_m = self._height_m * self._tags.reductions[rows[0]] / lens.fx
        is_sure = readout_s > 2 * _SURE * self._sigmas[u.READOUT]
        if is_sure and readout_s * speed > _LEAST_SHUTTER_PX * pixel_m:
            yield Message(
                "The camera flies {distance} while its rolling shutter reads a photo out, and the "
                "fit allows for that.",
                distance=metres(readout_s * speed),
            )

    def _slope(self) -> Iterator[str]:
        slope, sigma = (np.degrees(np.hypot(*x[u.FALL])) for x in (self._shared, self._sigmas))
        if slope > max(_STEEP_DEG, sigma) and self._alignment.orientation.leant[self._rows[0]]:
            yield Message(
                "The ground slopes by {slope:.0f}°. Places allow for that; elevations do not, "
                "unless you align on a terrain model or make a surface ({@surface}).",
                slope=slope,
            )

    def _one_spot(self) -> Iterator[str]:
        """Photos from one spot agree at any height and heading, so agreement proves neither."""
        rows = self._rows
        places = self._block.places.take(self._rows)
        track_m = np.linalg.norm(offsets_from_places(places.take(0), places), axis=1).max()
        least_m = np.median(self._tags.sigma("position_m")[rows]) + 0.02 * self._height_m
        if len(rows) > 1 and not self._alignment.anchored[rows].any() and track_m < least_m:
            yield "The photos are from one spot, which cannot show a wrong height or compass."


def _focal_doubt(alignment: Alignment, rows: np.ndarray) -> float:
    """The share by which the focal length could be wrong, with the height, and no tie show it.

    Only a tilt between two photos shows it. The covariance is too sure here, because it takes the
    noise of the fitted tilts for such tilts, and knows nothing of what the lens's model leaves out.
    """
    fit = alignment.orientation.fit
    block = fit.block
    pairs = np.array(fit.ties.pairs(), dtype=int).reshape(-1, 2)
    pairs = pairs[np.isin(pairs, rows).any(axis=1)]
    if not len(pairs) or alignment.anchored[rows].any():
        return 0.0
    first, second = block.rotations[pairs.T, :, 0]
    tilt = np.percentile(np.linalg.norm(first - second, axis=1), 75)
    at = rows[0]
    corner_px = np.hypot(*block.tags.sizes[at]) / 2
    shown_px = tilt * corner_px**2 / 2 / block.focals_px[at] / block.tags.reductions[at]
    return float(max(_UNSEEN_PX, _SURE * fit.noise.match_px) / max(shown_px, 1e-9))


def _turn(degrees: float) -> Message:
    return Message("{degrees:.0f}° {way}", degrees=abs(degrees), way=_way(degrees))


def _way(degrees: float) -> Message:
    return Message("clockwise" if degrees > 0 else "anticlockwise")
