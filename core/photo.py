"""What is known about one photo, as plain values."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Literal

from .geometry.lens import Lens
from .notices import Notice


@dataclass(frozen=True)
class Laser:
    """A valid reading of a range finder that points along the optical axis."""

    range_m: float
    lat: float | None = None
    lon: float | None = None
    absolute_altitude: float | None = None
    relative_altitude: float | None = None


@dataclass(frozen=True)
class Photo:
    """What a file tells, in the conventions of docs/geometry.md. None is "it does not tell"."""

    path: Path
    width: int = 0
    height: int = 0
    make: str = ""
    model: str = ""
    taken: datetime | None = None
    thermal: bool = False
    raw_frame: bool = False  # it may hold a thermal camera's values, which `read_thermal` gives
    orientation: int = 1  # EXIF's; pixels and angles always refer to the raster as stored
    lat: float | None = None
    lon: float | None = None
    absolute_altitude: float | None = None
    altitude_datum: Literal["ellipsoid", "geoid", "unknown"] = "unknown"
    datum_disputed: bool = False  # it says ellipsoidal, but that maker's files may not be
    relative_altitude: float | None = None  # above take-off
    height_above_ground: float | None = None  # measured by an altimeter
    laser: Laser | None = None
    yaw: float | None = None
    pitch: float | None = None
    roll: float | None = None
    flight_yaw: float | None = None
    lens: Lens | None = None
    focal_mm: float | None = None  # known even where the sensor's size, and so the lens, is not
    rtk: bool = False  # a fixed or float solution
    sigma_position_m: float | None = None  # of north and of east
    sigma_altitude_m: float | None = None
    sigma_focal_ratio: float | None = None  # how well the lens's source tells the focal length
    sigma_yaw_deg: float | None = None  # where the tags are worse than a sound gimbal's
    sigma_tilt_deg: float | None = None
    #: Where each value came from, by field name: {"yaw": "drone-dji:GimbalYawDegree"}.
    sources: Mapping[str, str] = field(default_factory=dict)
    #: Doubts about the values, by field name, so that a doubt goes when its value is replaced.
    doubts: tuple[tuple[str, Notice], ...] = ()
    #: Why the file cannot be used at all: unreadable, a panorama, a stitched map.
    refusal: Notice | None = None
    #: Tells this photo from another of the same name: see `stamps.py`.
    stamp: str = field(default="", compare=False)


@dataclass(frozen=True)
class Pose:
    """Values that replace a photo's own: from a table, an alignment or the user. None keeps."""

    lat: float | None = None
    lon: float | None = None
    altitude: float | None = None  # the camera's elevation, in the ground's own datum
    height: float | None = None  # above level ground
    ground_elevation: float | None = None  # of the level ground that an alignment fitted
    yaw: float | None = None
    pitch: float | None = None
    roll: float | None = None
    focal_px: float | None = None
    focal_y_px: float | None = None
    cx: float | None = None
    cy: float | None = None
    k1: float | None = None
    k2: float | None = None
    p1: float | None = None
    p2: float | None = None
    k3: float | None = None
    # Standard deviations, in the units of the settings of the same names.
    sigma_position: float | None = None
    sigma_height: float | None = None
    sigma_ground: float | None = None
    sigma_yaw: float | None = None
    sigma_tilt: float | None = None
    sigma_focal: float | None = None
    sigma_click: float | None = None
    aligned: bool = False  # the yaw was fitted, so compass corrections no longer apply
    source: str = "set by the user"
    tie_group: float | None = None  # a whole number, equal for photos that ties join
    sigma_own: float | None = None  # of north and of east, of its pins against its tie group's
    replaced_height: float | None = None  # the height setting that an alignment began with
    fisheye_k1: float | None = None  # of θ³ in a fisheye's curve, as in OpenCV
    fisheye_k2: float | None = None  # of θ⁵
