"""What an alignment found, in plain words."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from ..messages import Message, joined
from ..notices import Notice, list_in_brief, messages_by_notice
from ..readers.photos.edits import STITCHED_MAP
from .adjustment import unknowns as u
from .adjustment.assumptions import usual_lags_m
from .alignment import CAMERA_SETTINGS, Alignment, median_gaps_m
from .control_points import REMARKS, Residual
from .matching.trials import NOT_TILTED, ON_ITS_LEFT, ON_ITS_RIGHT, REVERSED, UPSIDE_DOWN
from .observations import POSITION, STALE, rows_by_value
from .tag_errors import FlightErrors, metres

#: Why a photo keeps its tags, by its status.
_KEPT = {
    "no_match": Notice(
        "not_aligned",
        "Not aligned, so the tags are kept. No other photo matches it: there is too little "
        "overlap, or too little to see, as over water.",
    ),
    "no_ground": Notice("off_model", "Not aligned: the terrain model has no heights there."),
    "no_better": Notice(
        "no_better",
        "The tags are kept. These already agree to {gap}, and aligning did not improve on that.",
    ),
    "undetermined": Notice(
        "undetermined",
        "Not aligned: they were taken too close together for the GPS to show the heading or the "
        "scale that their tags lack. Give what is missing ({@yaw}, {@height}, {@focal_px}), or two "
        "known points.",
    ),
}
_UNPLACED = Notice(
    "not_aligned",
    "Not aligned, and the tags alone cannot place it. No other photo matches it: there is too "
    "little overlap, or too little to see. Give it three known points, or its pose by hand.",
)
_STRAYED = Notice(
    "strayed",
    "Not aligned: other photos show the same ground up to {gap} from where its tags put it, but "
    "too few agree on that to overrule them. The tags are kept, with wider ellipses. Pin from "
    "another photo, or add known points.",
)

_ROUGH_PX = 5.0  # at the working size: pins that still part by this much do so for the relief
_LARGE_MOVE_SIGMAS = 5.0
_UNSEEN = 0.7  # of a prior deviation: a fit that leaves more has learnt little
_ONE_WAY = 0.8  # the length of the mean of the directions of travel
_JUMP_SIGMAS, _LEAST_JUMP_M = 6.0, 5.0
_MANY_JUMPED = 0.2  # of the photos
_MOST_GROUPS_NAMED = 5


def findings(alignment: Alignment) -> list[str]:
    """How far the result can be trusted, the errors that were found, and what was left out."""
    if not alignment.aligned.any():
        return ["No photo was changed.", *_unseen_lag(alignment), *_left_out(alignment)]
    total = sum(shot.photo.refusal != STITCHED_MAP for shot in alignment.overlaps.survey.shots)
    count = int(alignment.aligned.sum())
    return [
        Message("Aligned {count:,} of {total}.", count=count, total=_photos(total)),
        *_agreement(alignment),
        *_errors_by_flight(alignment),
        *_turns(alignment),
        *_moved_far(alignment),
        *_unseen_lag(alignment),
        *_known_points(alignment),
        *_left_out(alignment),
    ]


def settings_in_the_way(alignment: Alignment) -> list[str]:
    """The names of the settings that would replace what was fitted, if they were given again."""
    settings = alignment.overlaps.survey.settings
    given = [name for name in CAMERA_SETTINGS if getattr(settings, name) is not None]
    return given if alignment.aligned.any() else []


def _photos(count: int) -> Message:
    return Message("1 photo") if count == 1 else Message("{count:,} photos", count=count)


def _names(alignment: Alignment, chosen: np.ndarray) -> list[str]:
    return [alignment.overlaps.shots[at].name for at in np.flatnonzero(chosen & alignment.aligned)]


def _aligned_by(alignment: Alignment, labels: np.ndarray) -> list[np.ndarray]:
    """The aligned photos with each of the (N,) labels."""
    aligned = np.flatnonzero(alignment.aligned)
    return [aligned[rows] for rows in rows_by_value(labels[aligned]).values()]


def _agreement(alignment: Alignment) -> Iterator[str]:
    gaps_m = alignment.gaps_of("ok")
    groups = _aligned_by(alignment, alignment.groups)
    before, after = median_gaps_m(gaps_m)
    thermal = alignment.orientation.fit.block.tags.thermal
    if len(groups) == 2 and {thermal[rows].mean() for rows in groups} == {0, 1}:
        yield "The thermal and the colour photos are aligned apart, and only their GPS joins them."
    elif len(groups) > 1 and len(alignment.ties):
        yield _untied_groups(alignment, groups)
    if np.isfinite(after):
        is_same = np.isnan(before) or metres(before) == metres(after)
        yield Message(
            "{who} to {after}{was} (median of {count:,} ties kept out of the fit).",
            who=Message("Within a group, photos agree" if len(groups) > 1 else "Photos now agree"),
            after=metres(after),
            was="" if is_same else Message(", from {before}", before=metres(before)),
            count=len(gaps_m),
        )
    loose = int((alignment.aligned & ~alignment.anchored).sum())
    if not alignment.anchored.any():
        yield "The flight as a whole is still only as good as its GPS."
    elif loose:
        yield Message(
            "{photos} with no tie to a known point: only the GPS holds.", photos=_photos(loose)
        )
    block = alignment.orientation.fit.block
    pixel_m = np.median(block.tags.reductions / block.focals_px * block.heights)
    if after > 1.2 * before + pixel_m and alignment.anchored.any() and not alignment.true_poses:
        yield "That is worse than before: the known points pull the photos apart. Check them."
    elif after > _ROUGH_PX * pixel_m and block.tags.terrain is None and not alignment.true_poses:
        yield Message(
            "The ground is uneven. A surface ({@surface}) or a terrain model would make them "
            "agree better."
        )


def _untied_groups(alignment: Alignment, groups: Sequence[np.ndarray]) -> str:
    """Between groups only the GPS and the known points hold, as their photos' ellipses show."""
    largest_first = sorted(groups, key=len, reverse=True)
    exposures = alignment.orientation.exposures
    shots = alignment.overlaps.shots
    sigmas_m = [np.median([exposures[at].sigmas.position_m for at in rows]) for rows in groups]
    parts = [
        Message("{photos} with {name}", photos=_photos(len(rows)), name=shots[rows[0]].name)
        for rows in largest_first[:_MOST_GROUPS_NAMED]
    ]
    return Message(
        "They form {count} groups with no ties between them ({groups}{more}), which may disagree "
        "by {gap}. Triangulate a pin across each gap, or give each group a known point.",
        count=len(groups),
        groups=joined(parts, "; "),
        more="; …" if len(groups) > _MOST_GROUPS_NAMED else "",
        gap=metres(2 * float(np.hypot(*sorted(sigmas_m)[-2:]))),
    )


def _errors_by_flight(alignment: Alignment) -> Iterator[str]:
    flights = _aligned_by(alignment, alignment.orientation.fit.block.tags.flights)
    for rows in flights:
        said = FlightErrors(alignment, rows).sentences()
        if said and len(flights) > 1:
            yield Message(
                "{name} and its flight ({photos}): {said}",
                name=alignment.overlaps.shots[rows[0]].name,
                photos=_photos(len(rows)),
                said=joined(said),
            )
        else:
            yield from said


def _turns(alignment: Alignment) -> Iterator[str]:
    trials = alignment.overlaps.tied.trials
    turns = (alignment.orientation.fit.block.turns + 2 * (trials == REVERSED)) % 4
    fitted = alignment.orientation.exposures
    slanted = np.array([exposure.is_slanted for exposure in fitted])
    # Only a portrait can be a picture that was turned by a quarter. Otherwise its heading is wrong.
    stood_up = (turns % 2 == 1) & ~slanted & [exposure.is_portrait for exposure in fitted]
    on_its_side = stood_up | (trials == ON_ITS_LEFT) | (trials == ON_ITS_RIGHT)
    kinds = (
        ((turns == 2) & ~slanted | (trials == UPSIDE_DOWN), "is upside down", "are upside down"),
        ((turns == 2) & slanted, "faces the other way", "face the other way"),
        (on_its_side, "is turned on its side", "are turned on their side"),
        ((turns % 2 == 1) & ~stood_up, "has a heading 90° off", "have headings 90° off"),
        (trials == NOT_TILTED, "looks down, against its tags", "look down, against their tags"),
    )
    for found, one, many in kinds:
        if names := _names(alignment, found):
            yield Message(
                "{photos} {what}: {names}.",
                photos=_photos(len(names)),
                what=Message(many if names[1:] else one),
                names=list_in_brief(names),
            )


def _moved_far(alignment: Alignment) -> Iterator[str]:
    fit = alignment.orientation.fit
    guessed = fit.block.tags.guessed(POSITION)
    strays_m = np.hypot(*fit.priors.residuals(fit.block)[:, u.HORIZONTAL].T)
    usual_m = np.maximum(fit.priors.sigmas(fit.block), fit.priors.assumed)[:, u.NORTH]
    outvoted = fit.priors.jumped & ~fit.block.tags.guessed(STALE)
    jumped = (strays_m > np.maximum(_JUMP_SIGMAS * usual_m, _LEAST_JUMP_M)) | outvoted
    jumped &= ~guessed
    if names := _names(alignment, jumped):
        yield Message(
            "{names}: the GPS position is up to {distance} from where the other photos show that "
            "it was taken, and is corrected.",
            names=list_in_brief(names),
            distance=metres(float(strays_m[jumped & alignment.aligned].max())),
        )
        if outvoted[~alignment.anchored].sum() > _MANY_JUMPED * alignment.aligned.sum():
            yield (
                "The fixes that are in the majority were believed. If it is they that are wrong, "
                "the whole flight is off by as much: check a known point."
            )
    held = np.isin(fit.groups, fit.groups[~guessed]) | alignment.anchored
    if names := _names(alignment, guessed & held):
        yield Message(
            "{names}: the position was not known, and comes from the other photos.",
            names=list_in_brief(names),
        )
    if names := _names(alignment, guessed & ~held):
        yield Message(
            "{names}: the position was not known, and is only a guess, since no photo that has one "
            "matches. Add a known point.",
            names=list_in_brief(names),
        )


def _unseen_lag(alignment: Alignment) -> Iterator[str]:
    """Told only where the doubt about the lag outweighs that of the fixes, as with RTK."""
    fit = alignment.orientation.fit
    tags = fit.block.tags
    lags_m = alignment.orientation.flight_sigmas[tags.flights, u.LAG]
    unseen = lags_m > np.maximum(_UNSEEN * usual_lags_m(tags), tags.sigma("position_m"))
    unseen &= tags.travels.any(axis=1) & alignment.orientation.fitted
    for rows in tags.flight_rows:  # a poor GPS hides a lag too, however the flight turns
        ways = tags.travels[rows[alignment.orientation.fitted[rows]]]
        unseen[rows] &= np.linalg.norm(ways.sum(axis=0)) > _ONE_WAY * ways.any(axis=1).sum()
    if count := int(unseen.sum()):
        yield Message(
            "A line flown one way cannot show a shutter that lags its GPS ({photos}). Add a "
            "known point to check the places along it.",
            photos=_photos(count),
        )


def _known_points(alignment: Alignment) -> Iterator[str]:
    used = [r for r in _of_the_user(alignment.residuals) if r.status in ("ok", "other_datum")]
    if not used:
        return
    block = alignment.orientation.fit.block
    move_m = float(np.median(np.hypot(*block.own[alignment.anchored, u.HORIZONTAL].T)))
    if move_m > _LARGE_MOVE_SIGMAS * np.median(block.tags.sigma("position_m")) + 0.5:
        yield Message(
            "The photos were moved {distance}, which is more than their GPS should be off. "
            "Check the known points, and the map or datum that they are from.",
            distance=metres(move_m),
        )
    if alignment.orientation.controlled.disputed_m:
        yield "The known points disagree, and are too few to be sure which is wrong. Add another."
    count = len({(r.known.lat, r.known.lon) for r in used})
    worst = metres(max(r.after_m for r in used))
    if count == 1:
        yield Message(
            "The known point fits to {worst}. Nothing checks it until there are more.", worst=worst
        )
    else:
        said = Message("{count} known points fit to within {worst}.", count=count, worst=worst)
        yield (
            joined([said, "With fewer than four, a wrong one can go unnoticed."])
            if count < 4
            else said
        )


def _of_the_user(residuals: Sequence[Residual]) -> list[Residual]:
    """Less the automatic matches to a map, which are too many to name."""
    return [residual for residual in residuals if residual.known.shared_m is None]


def _left_out(alignment: Alignment) -> Iterator[str]:
    shots = alignment.overlaps.shots
    yield from _about_points(_of_the_user(alignment.residuals))
    gap = metres(median_gaps_m(alignment.gaps_of("no_better"))[0])
    kept = {status: notice.fill(gap=gap) for status, notice in _KEPT.items()}
    notices = {
        shot: _UNPLACED if status == "no_match" and not shot.view else kept.get(status)
        for shot, status in zip(shots, alignment.statuses)
    }
    strayed = _STRAYED.fill(gap=metres(max(alignment.strays_m.values(), default=0)))
    notices.update({shots[at]: strayed for at in alignment.strays_m})
    named = (
        (shot.name, notices.get(shot, kept["no_ground"] if shot.view else None))
        for shot in alignment.overlaps.survey.shots
    )
    yield from messages_by_notice((name, notice) for name, notice in named if notice)
    yield from (why for _, why in sorted(alignment.overlaps.unreadable.items()))


def _about_points(residuals: Sequence[Residual]) -> Iterator[str]:
    for residual in residuals:
        if residual.status != "ok":
            remark = REMARKS[residual.status]
            said = Message("Known point {name} {remark}", name=residual.known.name, remark=remark)
            if residual.status == "wrong":
                said += Message(" It is {distance} off.", distance=metres(residual.after_m))
            yield said
