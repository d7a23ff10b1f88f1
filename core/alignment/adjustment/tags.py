"""The exposures as their tags give them, as arrays with a row for each."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...geometry.geodesy import offsets_from_places, rotation_between
from ...geometry.lens import Lens
from ..graphs import pieces_from_points
from ..observations import Exposure, positions
from ..travel import rows_in_time_order

#: A position better than this has no slow drift to speak of.
RTK_M = 0.3
_PHOTOS_IN_A_PIECE, _KEY_FRAMES_IN_A_PIECE = 48, 8


class TaggedValues:
    """The block frame is the north, east and down of the first exposure's fix."""

    def __init__(self, exposures: Sequence[Exposure]) -> None:
        self.exposures = exposures
        self.terrain = exposures[0].terrain
        self.fixes = positions(exposures)
        first = self.fixes.take(0)
        #: (N, 3) the fixes in the block frame, and (N, 3, 3) rotations from their own axes to it.
        self.origins = offsets_from_places(first, self.fixes)
        self.axes = rotation_between(self.fixes, first)
        self.rotations = np.array([exposure.camera.rotation for exposure in exposures])
        right = self.rotations[:, :, 1]
        #: (N,) degrees, square to the image's rows, which holds at any pitch.
        self.headings = np.degrees(np.arctan2(-right[:, 0], right[:, 1]))
        self.levels = np.array([exposure.level for exposure in exposures])
        self.reductions = np.array([exposure.reduction for exposure in exposures])
        self.sizes = np.array([exposure.camera.size for exposure in exposures])
        self.thermal = np.array([exposure.thermal for exposure in exposures])
        #: (N, 3) north, east and down, of length 1 or 0.
        self.travels = np.array([(e.travel.real, e.travel.imag, 0) for e in exposures])
        self.velocities = self.travels * np.array([[exposure.speed] for exposure in exposures])
        #: (N,) numbers from 0, and the rows of each flight in the order of time.
        self.flights = np.unique([e.flight for e in exposures], return_inverse=True)[1]
        self.flight_rows = rows_in_time_order(exposures)
        speeds = np.linalg.norm(self.velocities, axis=1)
        moving = [speeds[rows][speeds[rows] > 0] for rows in self.flight_rows]
        #: (flights,) metres a second. Where no time tells the speed, it is the same throughout.
        self.usual_speeds = np.array([max(np.median(s), 1.0) if len(s) else 1.0 for s in moving])
        timed = self.velocities / self.usual_speeds[self.flights, None]
        #: (N, 3) each camera's move for a LAG of one metre.
        self.lag_moves = np.where(speeds[:, None] > 0, timed, self.travels)
        kinds: dict[tuple[Lens, int], int] = {}
        keys = zip((exposure.camera.lens for exposure in exposures), self.flights.tolist())
        #: (N,) indices into `lenses`: each different lens of each flight, with its flight.
        self.lens_numbers = np.array([kinds.setdefault(key, len(kinds)) for key in keys])
        self.lenses = list(kinds)
        # Followed frames are tied to those next in time, however the camera loops or lingers.
        self.is_chain = all(exposure.is_followed for exposure in exposures)
        order = np.arange(len(exposures), dtype=float)[:, None]
        self.pieces = (
            pieces_from_points(order, _KEY_FRAMES_IN_A_PIECE)
            if self.is_chain
            else pieces_from_points(self.origins, _PHOTOS_IN_A_PIECE)
        )
        #: (N, 2) metres north and east of the middle of its flight.
        self.levers = self.about_mean(self.flight_rows)

    def __len__(self) -> int:
        return len(self.exposures)

    def sigma(self, name: str) -> np.ndarray:
        """(N,) values of one field of `Sigmas`."""
        return np.array([float(getattr(exposure.sigmas, name)) for exposure in self.exposures])

    def guessed(self, name: str) -> np.ndarray:
        return np.array([name in exposure.guessed for exposure in self.exposures])

    def flight_medians(self, values: np.ndarray) -> np.ndarray:
        """(flights, ...) of (N, ...) values."""
        return np.array([np.median(values[rows], axis=0) for rows in self.flight_rows])

    def about_mean(self, groups: Sequence[np.ndarray]) -> np.ndarray:
        """(N, 2) metres north and east of each fix from the middle of its group of rows."""
        offsets = np.zeros((len(self), 2))
        for rows in groups:
            local = offsets_from_places(self.fixes.take(rows[0]), self.fixes.take(rows))[:, :2]
            offsets[rows] = local - local.mean(axis=0)
        return offsets
