"""What the bundle adjustment solves for: corrections to each photo, and to each flight."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...geometry.attitude import rotation_from_angles, unrotate
from ...geometry.camera import Camera
from ...geometry.geodesy import Places, places_from_offsets, rotation_between
from ...geometry.lens import Brown, Lens
from ..observations import Exposure
from .tags import TaggedValues

# A photo's whole correction, in metres and radians. ROLL and PITCH are about level axes along and
# across its heading. GROUND lowers the ground under its fix, as DOWN lowers the camera.
NORTH, EAST, DOWN, ROLL, PITCH, YAW, GROUND = range(7)
EACH = 7
# A flight has the mean of each of those, and then the following. Its DOWN is its datum, which
# moves cameras and ground together.
FOCAL, ASPECT = 7, 8  # logarithms: of both focal lengths, and of fy over fx
CX, CY = 9, 10  # in focal lengths
K1, K2, P1, P2, K3 = range(11, 16)  # a fisheye has only the first two
READOUT = 16  # seconds from the first row of pixels to the last
FALL_NORTH, FALL_EAST = 17, 18  # metres by which the ground falls in each metre
TURNED_ROLL, TURNED_PITCH = 19, 20  # photos that were turned may lean their own way
LAG = 21  # metres flown from the fix to the exposure, at the flight's usual speed
LEAN_NORTH, LEAN_EAST = 22, 23  # about those axes: a camera with no gimbal leans into the wind
ARM_AHEAD, ARM_RIGHT = 24, 25  # metres from the GPS antenna to the camera
DRIFT = slice(26, 29)  # metres of altitude: cosines of one, two and three half waves a flight
BLEND = 29  # the share of a second altimeter in the altitude, less a half
SHARED = 30
#: The first so many of these names are the unknowns that what is seen in a photo depends on.
SEEN = 19

POSITION, HORIZONTAL = slice(NORTH, DOWN + 1), slice(NORTH, EAST + 1)
ATTITUDE, TILT = slice(ROLL, YAW + 1), slice(ROLL, PITCH + 1)
LENS, FALL = slice(FOCAL, K3 + 1), slice(FALL_NORTH, FALL_EAST + 1)
#: Where the SEEN unknowns are among a photo's EACH and its flight's SHARED.
SEEN_AMONG_ALL = np.append(np.arange(EACH), EACH + np.arange(EACH, SEEN))

LEAST_HEIGHT_M = 0.5
_COEFFICIENTS = {"k1": K1, "k2": K2, "p1": P1, "p2": P2, "k3": K3}


@dataclass(frozen=True, eq=False)
class Block:
    """Photos, with the corrections that have been found for them. Its arrays are not to change."""

    tags: TaggedValues
    own: np.ndarray  # (N, EACH)
    shared: np.ndarray  # (flights, SHARED)
    turns: np.ndarray  # (N,) quarter turns among the YAW that are not the compass's error
    #: (N, 2) pixels a second by which the ground moves across and down the image. They are held
    #: during a fit, or the slight shear of a rolling shutter would steer the whole flight.
    flows: np.ndarray

    @classmethod
    def of(cls, tags: TaggedValues) -> Block:
        own = np.zeros((len(tags), EACH))
        shared = np.zeros((len(tags.flight_rows), SHARED))
        return cls(tags, own, shared, np.zeros(len(tags), dtype=int), np.zeros((len(tags), 2)))

    def __len__(self) -> int:
        return len(self.own)

    @property
    def size(self) -> int:
        return self.own.size + self.shared.size

    def moved(self, step: np.ndarray) -> Block:
        """By a vector of `size` values: each photo's, then each flight's."""
        own = self.own + step[: self.own.size].reshape(-1, EACH)
        return replace(self, own=own, shared=self.shared + step[own.size :].reshape(-1, SHARED))

    @cached_property
    def all_columns(self) -> np.ndarray:
        """(N, EACH + SHARED) places in such a vector of each photo's unknowns and its flight's."""
        own = np.arange(self.own.size).reshape(-1, EACH)
        shared = self.own.size + np.arange(self.shared.size).reshape(-1, SHARED)
        return np.hstack([own, shared[self.tags.flights]])

    @cached_property
    def columns(self) -> np.ndarray:
        """(N, SEEN) places of the unknowns that each photo's observations depend on."""
        return self.all_columns[:, SEEN_AMONG_ALL]

    @cached_property
    def of_flight(self) -> np.ndarray:
        """(N, SHARED) the values of each photo's flight."""
        return self.shared[self.tags.flights]

    @cached_property
    def places(self) -> Places:
        return places_from_offsets(self.tags.fixes, self.own[:, POSITION])

    @cached_property
    def centres(self) -> np.ndarray:
        """(N, 3) the cameras in the block frame."""
        return self.tags.origins + (self.tags.axes @ self.own[:, POSITION, None])[..., 0]

    @cached_property
    def elevations(self) -> np.ndarray:
        return self.tags.fixes.elevation - self.own[:, DOWN]

    @cached_property
    def levels(self) -> np.ndarray:
        """(N,) elevations of each photo's ground under its fix."""
        return self.tags.levels - self.own[:, GROUND]

    @cached_property
    def heights(self) -> np.ndarray:
        return np.maximum(self.elevations - self.levels, LEAST_HEIGHT_M)

    @cached_property
    def rotations(self) -> np.ndarray:
        """(N, 3, 3) from each camera's axes to the north, east and down of its fix."""
        return self._turned @ rotation_from_angles(-self.tags.headings, 0, 0) @ self.tags.rotations

    @cached_property
    def pivots(self) -> np.ndarray:
        """(N, 3, 3) whose rows are the axes about which ROLL, PITCH and YAW turn."""
        level = rotation_from_angles(self.tags.headings + np.degrees(self.own[:, YAW]), 0, 0)
        return np.stack([self._turned[:, :, 0], level[:, :, 1], level[:, :, 2]], axis=1)

    @cached_property
    def _turned(self) -> np.ndarray:
        roll, pitch, yaw = np.degrees(self.own[:, ATTITUDE]).T
        return rotation_from_angles(self.tags.headings + yaw, pitch, roll)

    @cached_property
    def lenses(self) -> list[Lens]:
        """Each of the tags' `lenses`, corrected."""
        return [_corrected(lens, self.shared[flight]) for lens, flight in self.tags.lenses]

    @cached_property
    def focals_px(self) -> np.ndarray:
        return np.array([lens.fx for lens in self.lenses])[self.tags.lens_numbers]

    def with_flows(self) -> Block:
        """With the `flows` of the present poses, at the middle of each photo."""
        ranges = self.heights / np.maximum(self.rotations[:, 2, 0], 0.2)
        sideways = unrotate(self.rotations, self.tags.velocities)[:, 1:]
        return replace(self, flows=-sideways * (self.focals_px / ranges)[:, None])

    def shutter_shifts(self, photos: np.ndarray, pixels: np.ndarray) -> np.ndarray:
        """(M, 2) by which a rolling shutter has moved those pixels, for a READOUT of 1 s."""
        rows = pixels[:, 1] / self.tags.sizes[photos, 1] - 0.5
        return self.flows[photos] * rows[:, None]

    def unshifted(self, photos: np.ndarray, pixels: np.ndarray) -> np.ndarray:
        """(M, 2) where a global shutter would have recorded those pixels."""
        return pixels - self.of_flight[photos, READOUT, None] * self.shutter_shifts(photos, pixels)

    def corrected(self) -> list[Exposure]:
        """The exposures with their true poses."""
        rotations = rotation_between(self.tags.fixes, self.places) @ self.rotations
        return [
            replace(
                exposure,
                camera=Camera(self.places.take(at), rotations[at], self._global_shutter_lens(at)),
                level=float(self.places.elevation[at] - self.heights[at]),
            )
            for at, exposure in enumerate(self.tags.exposures)
        ]

    def _global_shutter_lens(self, photo: int) -> Lens:
        """Flying along the image's columns, a rolling shutter acts as another focal length fy."""
        lens = self.lenses[self.tags.lens_numbers[photo]]
        stretch = self.of_flight[photo, READOUT] * self.flows[photo, 1] / lens.height
        return replace(lens, fy=lens.fy / (1 - float(np.clip(stretch, -0.1, 0.1))))


def _corrected(lens: Lens, shared: np.ndarray) -> Lens:
    curve = lens.distortion
    if isinstance(curve, Brown):
        curve = Brown(**{n: getattr(curve, n) + float(shared[k]) for n, k in _COEFFICIENTS.items()})
    else:
        curve = curve.with_terms(*(shared[[K1, K2]] + curve.terms).tolist())
    fx = lens.fx * float(np.exp(shared[FOCAL]))
    fy = lens.fy * float(np.exp(shared[FOCAL] + shared[ASPECT]))
    cx = lens.cx + lens.fx * float(shared[CX])
    cy = lens.cy + lens.fx * float(shared[CY])
    return Lens(lens.width, lens.height, fx, fy, cx, cy, curve)
