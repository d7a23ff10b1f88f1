"""Poses as the table that `read_poses` reads back."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from types import MappingProxyType

from ..options import PathLike
from ..photo import Photo, Pose
from ..readers.poses import FORMAT_COLUMN, FORMAT_VERSION, LIMITS
from ..readers.poses.fields import STAMP_COLUMN, TERRAIN_COLUMN
from ..records import IMAGE, Column, Field, Schema, Table
from ..stamps import stamp_of, stamp_of_terrain

# Enough that no value's rounding moves a point 2 km away by a tenth of a millimetre.
_DECIMALS = {
    **dict.fromkeys(("lat", "lon"), 10),
    **dict.fromkeys(("yaw", "pitch", "roll"), 7),
    **dict.fromkeys(("k1", "k2", "p1", "p2", "k3", "fisheye_k1", "fisheye_k2"), 10),
}
_ALWAYS = ("lat", "lon", "altitude", "yaw", "pitch", "roll")
_ALIGNED = Field("aligned", "flag", "The yaw was fitted, so compass corrections do not apply")
_VERSION = Field(FORMAT_COLUMN, "integer", "The version of this table's format")
_STAMP = Field(STAMP_COLUMN, "text", "Tells the photo from another of the same name")
_TERRAIN = Field(TERRAIN_COLUMN, "text", "Tells the terrain model from another of the same name")


def table_from_poses(
    poses: Mapping[str, Pose], extra: Mapping[Field, Column] = MappingProxyType({})
) -> Table:
    """A row for each pose, by its photo's name, and only the optional columns that are used."""
    columns: dict[Field, Column] = {IMAGE: list(poses)}
    for name in dict.fromkeys((*_ALWAYS, *LIMITS)):
        values = [getattr(pose, name) for pose in poses.values()]
        if name in _ALWAYS or any(value is not None for value in values):
            columns[Field(name, "real", decimals=_DECIMALS.get(name, 6))] = values
    columns[_ALIGNED] = [pose.aligned for pose in poses.values()]
    columns.update(extra)
    columns[_VERSION] = [FORMAT_VERSION] * len(poses)
    schema = Schema("poses", "point", tuple(columns))
    return Table(schema, {field.name: values for field, values in columns.items()})


def with_stamps(table: Table, photos: Sequence[Photo], dem: PathLike | None) -> Table:
    """The poses of these photos, in their order, with what tells each from a namesake."""
    columns = {_STAMP: [stamp_of(photo) if photo.width else "" for photo in photos]}
    if terrain := stamp_of_terrain(dem):
        columns[_TERRAIN] = [terrain] * len(photos)
    more = {field.name: values for field, values in columns.items()}
    return Table(table.schema.plus(list(columns)), {**table.columns, **more})
