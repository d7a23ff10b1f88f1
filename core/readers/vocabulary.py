"""The names of columns, for every table. Of two names in one table, the earlier here is read.

Case, spacing, punctuation and a unit do not matter: see `headers`.
"""

from __future__ import annotations


def combined(firsts: str, seconds: str) -> tuple[str, ...]:
    """Each of the first words with each of the second."""
    return tuple(f"{first}_{second}" for first in firsts.split() for second in seconds.split())


IMAGE = (
    "image", "image_name", "photo", "photo_name", "filename", "file", "image_file", "image_path",
    "img", "picture", "path", "img_name", "img_path", "image_filename", "file_path", "source_file",
    "images",
)  # fmt: skip
TARGET = ("target", "target_id", "target_name", "point", "point_id", "name", "id")

# Pixels
U = ("u", "pixel_u", "pixel_x", "x_px", "image_x", "im_x", "img_x", "px")
V = ("v", "pixel_v", "pixel_y", "y_px", "image_y", "im_y", "img_y", "py")
CENTRE_U = ("cx", "xc", *combined("x", "center centre"), *combined("center centre", "x"))
CENTRE_V = ("cy", "yc", *combined("y", "center centre"), *combined("center centre", "y"))
LEFT = ("left", "x1", "xmin", "xtl", "min_x", *combined("box bb bbox", "left x1 xmin x"))
TOP = ("top", "y1", "ymin", "ytl", "min_y", *combined("box bb bbox", "top y1 ymin y"))
RIGHT = ("right", "x2", "xmax", "xbr", "max_x", *combined("box bb bbox", "right x2 xmax"))
BOTTOM = ("bottom", "y2", "ymax", "ybr", "max_y", *combined("box bb bbox", "bottom y2 ymax"))
BOX_WIDTH = (*combined("box bb bbox", "width w"), "w", "width")
BOX_HEIGHT = (*combined("box bb bbox", "height h"), "h", "height")
IMAGE_WIDTH = combined("image img frame", "width w")
IMAGE_HEIGHT = combined("image img frame", "height h")

#: In memory only: a column of masks, or of arrays of points.
OUTLINE = ("outline", "outlines", "mask", "masks", "polygon", "polygons", "segmentation")

# Detections
FRAME = ("frame", *combined("frame", "id number no num index idx cnt"))
TRACK = ("track_id", "tracker_id", "id", "track", "object_id", "target_id", "obj_id")
LABEL = (
    "label", "class_name", "class", "category", "name", "category_name", "class_id", "cls",
    "category_id", "object_category", "labels", "classes",
)  # fmt: skip
#: Of a point or a feature, whose `name` is its own and not its kind's.
CATEGORY = (
    "label", "class_name", "class", "category", "category_name", "species", "class_id", "cls",
    "category_id", "object_category", "labels", "classes", "type", "kind",
)  # fmt: skip
SCORE = ("score", "conf", "confidence", "probability", "scores")

# Places
AIRCRAFT = "OSD aircraft drone flight uav body platform vehicle"
GIMBAL = "gimbal gb camera cam"
LAT = ("lat", "latitude", *combined(f"gps gnss sensor camera {AIRCRAFT}", "lat latitude"))
LON = (
    *("lon", "longitude", "long", "lng", "longtitude"),
    *combined(f"gps gnss sensor camera {AIRCRAFT}", "lon longitude long lng"),
)
EASTING = ("easting", "east", "X/Easting", "X/East", "X/Longitude", "geo_x", "map_x", "utm_x")
NORTHING = ("northing", "north", "Y/Northing", "Y/North", "Y/Latitude", "geo_y", "map_y", "utm_y")
#: Also pixels, in some tables.
X = ("x", "x0", "e", "point_x")
Y = ("y", "y0", "n", "point_y")
MGRS = ("mgrs", "usng")
CRS = ("crs", "epsg", "srs", "srid", "epsg_code")
UTM_ZONE = ("utm_zone", "zone")

# Heights. A bare "height" is none of these: each table says what it takes that for.
_VERTICAL = "altitude alt height elevation elev z h gps_altitude gps_alt gps_height"
ELLIPSOIDAL_HEIGHT = (
    *combined(_VERTICAL, "ellipsoid ellipsoidal hae ell above_ellipsoid"),
    *combined("ellipsoid ellipsoidal ell", "height altitude ht"),
    "hae",
)
ELEVATION = (
    *combined(_VERTICAL, "above_sea_level msl amsl asl"),
    *combined("absolute abs msl amsl orthometric ortho", "altitude alt height"),
    *("sensor_true_altitude", "amsl", "msl", "altitude", "alt", "elevation", "elev", "ele", "z"),
    *combined("gps gnss", "altitude alt height elevation"),
    *("Z/Altitude", "geo_z", "z0", "point_z"),
    *ELLIPSOIDAL_HEIGHT,
)
ABOVE_TAKEOFF = (
    *combined(_VERTICAL, "above_takeoff ato rel relative"),
    *combined("rel relative", "alt altitude height"),
    "ascent",
)
ABOVE_GROUND = ("agl", *combined(_VERTICAL, "agl above_ground above_ground_level"), "agl_altitude")

# Angles. Whether a bare one is the camera's or the aircraft's depends on the table.
YAW = ("yaw", "heading", "true_heading", "azimuth")
PITCH = ("pitch",)
ROLL = ("roll",)
GIMBAL_YAW = combined(GIMBAL, "yaw heading yaw_degree azimuth")
GIMBAL_PITCH = combined(GIMBAL, "pitch pitch_degree")
GIMBAL_ROLL = combined(GIMBAL, "roll roll_degree")
AIRCRAFT_YAW = (*combined(AIRCRAFT, "yaw heading heading_angle yaw_degree"), "compass_heading")
AIRCRAFT_PITCH = combined(AIRCRAFT, "pitch pitch_angle pitch_degree")
AIRCRAFT_ROLL = combined(AIRCRAFT, "roll roll_angle roll_degree")

# The lens
FOCAL_PX = ("focal_px", "focal_length_px", "fx", "f_px")
FOCAL_35MM = ("focal_35mm", "focal_length_35mm", "f_35mm", "focal_length_in_35mm_format")
HFOV = ("hfov", "fov_x", "horizontal_fov", *combined("sensor", "horizontal_field_of_view hfov"))
VFOV = ("vfov", "fov_y", "vertical_fov", *combined("sensor", "vertical_field_of_view vfov"))
