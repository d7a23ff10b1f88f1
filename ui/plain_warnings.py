"""Warnings in a pilot's words: what is wrong, how much, and which step mends it.

The core's own sentences give the reasons, which the dialog keeps behind a link. A warning that has
no row here is told by its first sentence, with a button for the first setting that it names.
"""

from __future__ import annotations

import re
from dataclasses import dataclass
from functools import cache

import numpy as np

from ..core.geometry.uncertainty import SCALE_95, SCALE_95_LINE
from ..core.messages import options_named
from ..core.notices import Notice
from ..core.project.placed import Placed
from ..core.project.placing import LAST_PLACE
from ..core.settings import SETTING_OPTIONS
from ..core.survey.shot import Shot
from .compat import tr
from .words import for_dialog, rough_metres

#: Kinds of step that a `Remedy` can say it is, in place of listing every code that it mends.
ALIGN = "align"
POSE = "pose"
KNOWN_POINT = "known_point"
SOURCE_FORM = "source_form"  # the settings of a video or a swath

_SETTINGS = {option.name for option in SETTING_OPTIONS}
_FIRST_SENTENCE = re.compile(r".*?\.(?= [A-Z“]|$)", re.DOTALL)


@dataclass(frozen=True)
class Wording:
    short: str  # for the list of photos
    #: May hold the photo's 95% errors, {height}, {position}, {heading} and {lens}, and the
    #: angle {apart} between the camera's heading and the drone's.
    sentence: str
    #: Best first: ALIGN, POSE, KNOWN_POINT, a setting's name, or `name=value`.
    steps: tuple[str, ...] = ()


def wording_of(notice: Notice) -> Wording:
    if known := _wordings().get(notice.code):
        return known
    text = for_dialog(notice.text)
    first = _FIRST_SENTENCE.match(text)
    sentence = (first[0] if first else text).replace("{", "{{").replace("}", "}}")
    steps = tuple(name for name in options_named(notice.text) if name in _SETTINGS)
    return Wording(short_words(notice.code), sentence, steps)


def short_words(code: str) -> str:
    known = _wordings().get(code)
    return known.short if known else code.replace("_", " ").capitalize()


def gravest_first(shot: Shot) -> list[Notice]:
    """In the order of the table."""
    order = list(_wordings())

    def rank(notice: Notice) -> int:
        if notice.code in order:
            return order.index(notice.code)
        return -1 if notice in shot.lacks else len(order)

    return sorted(shot.warnings, key=rank)


def plain_sentence(notice: Notice, shot: Shot) -> str:
    wording = wording_of(notice)
    view = shot.view or shot.sight
    if not re.search(r"(?<!\{)\{\w+\}", wording.sentence):
        return wording.sentence.format()
    if view is None:
        return f"{wording.short}."
    sigmas = view.sigmas
    photo = shot.photo

    def most(sigma: float | np.ndarray) -> float:
        return SCALE_95_LINE * float(np.max(sigma))

    return wording.sentence.format(
        height=rough_metres(most(np.hypot(sigmas.height_m, sigmas.ground_m))),
        position=rough_metres(SCALE_95 * float(np.max(sigmas.position_m))),
        heading=f"{min(max(most(sigmas.yaw_deg), float(np.max(sigmas.turned_deg))), 180):.0f}°",
        apart=f"{abs(((photo.yaw or 0) - (photo.flight_yaw or 0) + 180) % 360 - 180):.0f}°",
        lens=f"{most(sigmas.focal_ratio):.0%}",
    )


def doubt_text(placed: Placed) -> str:
    """What is doubtful about one place, apart from its whole photo."""
    sentences = {
        "no_roof": tr("Too large, as the roof's height is not known. Triangulate a pin on it."),
        "slope_unknown": tr("Taken as level. Triangulate three pins on it to get its slope."),
        "not_flat": tr("This is not one plane. Outline each face by itself."),
        "edge_on": tr("Seen nearly edge-on. Use a photo that faces it."),
        "wrong_match": tr("The marks do not meet. Is it the same thing in each photo?"),
        "below_ground": tr("The marks meet under the ground. Is it the same thing in each photo?"),
        "narrow_angle": tr("The photos are too close together. Add one from the side."),
        "self_crossing": tr("The outline crosses itself, so it has no area."),
        "not_upright": tr("The top is not straight above the foot."),
        "seen_from_above": tr("Seen from above, its height shows poorly."),
        "near_step": tr("At an edge: it may be on top, or on the ground below."),
        "canopy": tr("On a treetop. What lies beneath is lower and further away."),
        "surface_unsure": tr("The ground's height is a guess here."),
        "grazing": tr("Seen at a shallow angle: it may be much further away."),
        "lens_edge": tr("Too near the photo's corner to be exact."),
        "over_hole": tr("The terrain model has a gap on the way, so it may be nearer."),
        "terrain_hole": tr("The terrain model has a small gap here."),
        "terrain_zeros": tr("The terrain model drops to 0 here, which may be a gap."),
    }
    codes = (placed.row.get("warnings") or "").split(";")
    plain = " ".join(text for code, text in sentences.items() if code in codes)
    is_current = placed.ok and LAST_PLACE.code not in codes
    return plain if plain and is_current else for_dialog(placed.why)


@cache
def _wordings() -> dict[str, Wording]:
    """By code, the gravest first."""
    rows = [
        *_lacks(),
        *_headings(),
        *_heights(),
        *_positions(),
        *_lenses(),
        *_of_video(),
        *_lesser(),
    ]
    return {code: Wording(*row[1:]) for row in rows for code in row[0].split()}


_Row = tuple[str, str, str, tuple[str, ...]]


# fmt: off
def _lacks() -> list[_Row]:
    return [
        ("damaged truncated empty_file over_limit", tr("Damaged file"),
         tr("The file is damaged. Copy it from the card again."), ()),
        ("missing_file", tr("File missing"), tr("The file is gone. Is its drive connected?"), ()),
        ("not_a_photo", tr("Not a photo"), tr("This file is not a photo."), ()),
        ("raw_photo", tr("Raw photo"), tr("Raw photos cannot be used. Open the JPEG."), ()),
        ("panorama", tr("Panorama"), tr("A panorama cannot be placed. Use its photos."), ()),
        ("stitched_map", tr("A map"), tr("This is a map. Add it to QGIS as a layer."), ()),
        ("no_position no_fix", tr("No GPS"), tr("The photo has no GPS position."), ("poses",)),
        ("cropped", tr("Cropped"), tr("The photo was cropped. Use the original."), (POSE,)),
        ("no_lens lens_incomplete", tr("Lens unknown"), tr("The camera's lens is not known."),
         ("focal_mm", POSE)),
        ("no_pitch gimbal_unset airframe_angles", tr("Tilt unknown"),
         tr("The file does not say how the camera was tilted."), (ALIGN, POSE)),
        ("no_yaw turned", tr("Heading unknown"),
         tr("The file does not say which way the camera faced."), (ALIGN, POSE)),
        ("no_flight_yaw", tr("Heading unknown"), tr("The drone's own heading was not recorded."),
         ("yaw_source=gimbal",)),
        ("no_height no_elevation", tr("Height unknown"),
         tr("The drone's height above the ground is not known."), (ALIGN, "height")),
        ("underground", tr("Under the ground"),
         tr("With these heights the drone would be under the ground."), (ALIGN, "height")),
        ("off_model", tr("Off the terrain"), tr("The terrain model does not reach this photo."),
         ("dem",)),
    ]


def _headings() -> list[_Row]:
    return [
        ("maybe_turned", tr("May be turned"),
         tr("A photo viewer may have turned this picture by {heading}."), (ALIGN, POSE)),
        ("course_yaw", tr("Heading guessed"),
         tr("The heading is guessed from the flight path, and could be {heading} off."),
         (ALIGN, POSE)),
        ("yaw_relative", tr("Heading unsure"),
         tr("The heading seems to count from the drone's nose, so pins may be far off."),
         ()),
        ("yaw_gap yaws_differ", tr("Heading unsure"),
         tr("Gimbal and drone point {apart} apart. If the gimbal is wrong, so are the pins."),
         (ALIGN, "yaw_source=flight")),
        ("flight_yaw compass_yaw", tr("Rough heading"), tr("The heading could be {heading} off."),
         (ALIGN, KNOWN_POINT)),
        ("magnetic_yaw", tr("Magnetic heading"),
         tr("The heading is magnetic, and is off by the local declination."),
         (ALIGN, "declination")),
        ("zero_angles", tr("Angles unsure"),
         tr("The camera's angles are all 0. If they were not recorded, pins are far off."),
         (ALIGN, POSE)),
        ("portrait upside_down", tr("May be turned"),
         tr("The picture may be turned against its angles, which would put pins far off."),
         (ALIGN, POSE)),
        ("light_sensor_angles unconfirmed_convention", tr("Angles unchecked"),
         tr("This camera's angles are unchecked. Compare one pin with the map."),
         (ALIGN, KNOWN_POINT)),
    ]


def _heights() -> list[_Row]:
    unsure = tr("Height unsure")
    how_much = tr("The drone's height could be {height} off.")
    return [
        ("terrain_unit", tr("Terrain in feet?"),
         tr("The terrain model seems to be in feet, which puts the ground 3 times too high."),
         ("dem_unit",)),
        ("aligned_on_level surface_missing", tr("Other ground"),
         tr("The poses were made for other ground, so pins may be far off."), (ALIGN, "poses")),
        ("datums_differ", unsure, tr("The altitude setting puts the drone tens of metres off."),
         ("altitude=auto",)),
        ("odd_altitude altitude_meaning", unsure,
         tr("The recorded height may be wrong, and every distance with it."), (ALIGN, "height")),
        ("altitudes_disagree ground_far_from_takeoff no_takeoff one_takeoff", unsure,
         tr("The drone's altitude does not fit the ground, so pins may be far off."),
         (ALIGN, "takeoff_point")),
        ("datum_unsure altitude_unchecked takeoff_guessed takeoff_far no_geoid", unsure, how_much,
         (ALIGN, "takeoff_point")),
        ("takeoffs_differ", unsure, how_much, (ALIGN, "ground_elevation")),
        ("range_disagrees", unsure,
         tr("The laser may have hit a tree or a roof: the height could be {height} off."),
         (ALIGN, "height")),
        ("very_low", tr("Very low"),
         tr("The drone flew so low that its height, good to {height}, says little."),
         (ALIGN, "height")),
    ]


def _positions() -> list[_Row]:
    return [
        ("no_hemisphere", tr("Position unsure"),
         tr("The position may be in the wrong hemisphere. Check it on the map."), (POSE,)),
        ("gps_jump strayed", tr("GPS jumped"),
         tr("The GPS jumped: this photo could be {position} off."), (ALIGN, KNOWN_POINT)),
        ("positions_differ", tr("Position unsure"),
         tr("The file holds two positions: it could be {position} off."), (ALIGN, KNOWN_POINT)),
        ("other_datum", tr("Position unsure"),
         tr("The position is not in WGS 84, and may be off by metres or more."), (KNOWN_POINT,)),
    ]


def _lenses() -> list[_Row]:
    unsure = tr("Lens unsure")
    return [
        ("focal_short", tr("Lens wrong?"),
         tr("The focal length looks like millimetres, not pixels."), ("focal_px",)),
        ("lens_overruled calibration_size", tr("Lens wrong?"),
         tr("The lens that you set may belong to another camera or picture size."),
         ("calibration_size", POSE)),
        ("lens_tags_differ digital_zoom size_unknown which_camera sensor_shape", unsure,
         tr("The zoom is unsure: distances from the photo's centre could be {lens} off."),
         (ALIGN, POSE)),
        ("odd_shape centre_assumed", tr("May be cropped"),
         tr("If this photo was cropped off centre, pins are off by as much."), (POSE,)),
        ("fisheye distortion_unknown", tr("Curved lens"),
         tr("The lens bends the picture: pins near its edges may be metres off."), (ALIGN, POSE)),
    ]


def _of_video() -> list[_Row]:
    timing = tr("Timing unsure")
    return [
        ("no_pose", tr("Outside the log"), tr("The flight log does not reach this moment."), ()),
        ("order_guessed", tr("Position unsure"),
         tr("Latitude and longitude may be swapped. Check the flight on the map."), ()),
        ("yaw_fixed", tr("Heading unsure"),
         tr("One heading is set, but the drone turns, so pins may be far off."), ()),
        ("recording_guessed recording_short no_recording rate_differs time_falls", timing,
         tr("The video may not line up with the flight log, which would put pins far off."), ()),
        ("gps_step", tr("GPS jumped"), tr("The GPS jumped: pins could be {position} off."), ()),
        ("centre_disagrees", tr("Angles unsure"),
         tr("The video's own data disagree about where the camera points."), ()),
        ("ground_at_zero height_as_elevation altitude_as_height", tr("Height unsure"),
         tr("The height above the ground is a guess, and every distance with it."), ()),
        ("pose_gap pose_extended", tr("Gap in the log"),
         tr("The flight log has a gap here: this frame could be {position} off."), ()),
        ("joined_by_clock", timing, tr("The video may be a second or two off the flight log."), ()),
        ("clocks_disagree", tr("Another flight?"),
         tr("The flight log may be of another flight along the same route."), ()),
        ("coarse_position", tr("Rough GPS"), tr("Positions could be {position} off."), ()),
        ("untested_telemetry", tr("Data unchecked"),
         tr("This kind of video is unchecked. Compare one pin with the map."), ()),
        ("nominal_focal", tr("Lens unsure"),
         tr("Distances from the frame's centre could be {lens} off."), ()),
    ]


def _lesser() -> list[_Row]:
    return [
        ("roll_assumed", tr("Roll unknown"), tr("The camera is taken to have been level sideways."),
         (ALIGN, POSE)),
        ("broken_tags absurd_tag", tr("Damaged tags"),
         tr("Some of the photo's tags are damaged, and are not used."), (POSE,)),
        ("terrain_feet", tr("Terrain in feet"),
         tr("The terrain model's heights are taken to be in feet."), ("dem_unit",)),
        ("takeoff_point_unused", tr("Needs terrain"),
         tr("The take-off point does nothing without a terrain model."), ("dem",)),
        ("range_cut", tr("Cut short"), tr("Part of the photo lies beyond the maximum range."),
         ("max_range",)),
        ("other_geoid", tr("Height unsure"), tr("Elevations could be a metre or two off."), ()),
    ]
# fmt: on
