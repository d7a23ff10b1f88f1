"""From the user's work to shots and places. All of it runs in a worker thread."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Callable

from ...core.errors import Cancelled, GroundpinError
from ...core.messages import Message, joined
from ...core.notices import Notice, list_in_brief
from ...core.options import PathLike
from ...core.photo import Photo, Pose
from ...core.progress import Progress, stage, tracked
from ...core.project.alignment_report import overrides_in_force
from ...core.project.binding import bound_to, terrain_stamp, with_renewed_stamps
from ...core.project.map_file import MapRows
from ...core.project.placed import Placed
from ...core.project.placing import place_marks
from ...core.project.work import Source, Work, sightings_of
from ...core.readers.names import unique_names
from ...core.readers.photos import read_photo, read_photos
from ...core.readers.photos.edits import STITCHED_MAP
from ...core.readers.poses import read_poses
from ...core.settings import Settings
from ...core.stamps import FileState, file_state, same_content, stamp_of
from ...core.survey.shot import Shot
from ...core.survey.survey import Survey, survey_from_photos
from ..compat import tr

#: The fields of `Work` that the photos' cameras and grounds follow from.
SURVEY_FIELDS = (
    *("inputs", "settings", "overrides", "model_overrides"),
    *("alignment", "alignment_on", "alignment_terrain", "surface"),
)


@dataclass(frozen=True)
class SourceKind:
    """How a feature rebuilds its sources. Either function may raise a GroundpinError."""

    shot: Callable[[Source, Settings], Shot]
    picture: Callable[[Source], Any]  # gives a QImage
    find: Callable[[float, float], object] | None = None  # shows a latitude and longitude in it


@dataclass(frozen=True, eq=False)
class Solution:
    work: Work  # that it was computed from, as it applies to the photos that are there now
    survey: Survey
    read_messages: Sequence[str] = ()
    source_shots: Mapping[Path, Shot] = field(default_factory=dict)
    placed: Mapping[str, Placed] = field(default_factory=dict)
    trouble: str = ""  # why no photo can be used: the terrain model or the poses are unreadable
    replaced: Sequence[Path] = ()  # photos whose stored values have just been set aside
    file_states: Mapping[Path, FileState | None] = field(default_factory=dict)  # when read

    @cached_property
    def shots(self) -> dict[Path, Shot]:
        maps = set(self.maps)
        photos = {s.photo.path: s for s in self.survey.shots if s.photo.path not in maps}
        return {**photos, **self.source_shots}

    @cached_property
    def maps(self) -> list[Path]:
        """Orthophotos and terrain models that lie among the photos, and were not opened as such."""
        found = [s.photo.path for s in self.survey.shots if s.photo.refusal == STITCHED_MAP]
        if len(found) == len(self.survey.shots):  # perhaps frames that wait for their poses
            return []
        return [path for path in found if path not in self.work.inputs]

    @property
    def first_usable(self) -> Path | None:
        usable = (path for path, shot in self.shots.items() if shot.view)
        return next(usable, next(iter(self.shots), None))

    @cached_property
    def stamps(self) -> dict[Path, str]:
        return {path: stamp_of(shot.photo) for path, shot in self.shots.items() if shot.photo.width}


def absolute(paths: Iterable[PathLike]) -> list[Path]:
    return [Path(os.path.abspath(path)) for path in paths]


def same_survey(first: Work, second: Work) -> bool:
    pairs = ((getattr(first, name), getattr(second, name)) for name in SURVEY_FIELDS)
    return all(one is other or one == other for one, other in pairs)


def shared_files(work: Work) -> list[Path]:
    """The files that every photo's camera or ground may follow from."""
    paths = (work.settings.dem, work.settings.poses, work.surface)
    return [Path(path) for path in paths if path and isinstance(path, (str, os.PathLike))]


def alignment_trouble(work: Work) -> str:
    """Why an alignment that is switched on is not used: the ground that it fits is gone."""
    if not (work.alignment_on and work.alignment):
        return ""
    if work.surface and not file_state(work.surface):
        text = "{name}, the surface that the alignment made, is missing. The photos' tags are used."
        return Message(text, name=work.surface.name)
    if not same_content(work.alignment_terrain, terrain_stamp(work)):
        text = "{name} has changed since the photos were aligned on it. The photos' tags are used."
        return Message(text, name=Path(work.settings.dem or "").name)
    return ""


def solve(
    work: Work,
    before: Solution | None,
    last_placed: Mapping[str, Placed],
    kinds: Mapping[str, SourceKind],
    progress: Progress,
    may_be_empty: bool = False,
) -> Solution:
    """What has not changed since `before` is not computed again."""
    if before and same_survey(work, before.work):
        solution = replace(before, work=work, replaced=())
    else:
        solution = _surveyed(work, before, stage(progress, 0.0, 0.9))
    if not (solution.survey.photos or work.sources or before or may_be_empty):
        where = list_in_brief([str(path) for path in work.inputs])
        text = tr("No photos in {where}. Open JPEG or TIFF photos, or a folder that holds them.")
        raise GroundpinError(joined([text.format(where=where), *solution.read_messages], "\n"))
    source_files = {path for source in work.sources.values() for path in source.files.values()}
    states = {**{path: file_state(path) for path in source_files}, **solution.file_states}
    source_shots = {
        path: before.source_shots[path]
        if before and before.work.settings == work.settings and _is_known(source, before)
        else shot_from_source(source, work.settings, kinds)
        for path, source in tracked(list(work.sources.items()), stage(progress, 0.9, 0.95))
    }
    solution = replace(solution, source_shots=source_shots, file_states=states)
    marks = work.marks.values()
    placed = place_marks(marks, solution.shots, last_placed, stage(progress, 0.95, 1.0))
    renewed = with_renewed_stamps(solution.work, solution.stamps, placed)
    return replace(solution, work=renewed, placed=placed)


def solve_with_rows(
    work: Work,
    before: Solution | None,
    last_placed: Mapping[str, Placed],
    kinds: Mapping[str, SourceKind],
    progress: Progress,
) -> tuple[Solution, MapRows]:
    """With the map's rows, which for thousands of pins would hold up the window."""
    solution = solve(work, before, last_placed, kinds, progress, may_be_empty=True)
    return solution, MapRows(solution.work, solution.placed)


def survey_from_work(photos: Sequence[Photo], work: Work) -> Survey:
    settings = work.settings
    poses: dict[Path, Pose] = {}
    messages: list[str] = []
    if settings.poses is not None and photos:
        poses, messages = read_poses(settings.poses, settings.poses_crs, photos, settings.dem)
    is_aligned = work.alignment_on and bool(work.alignment) and not alignment_trouble(work)
    if is_aligned:
        poses = {**poses, **work.alignment}
        if work.surface:
            level: dict[str, Any] = {"height": None, "ground_elevation": None}
            settings = replace(settings, dem=work.surface, dem_unit="auto", **level)
    overrides = overrides_in_force(work, photos, is_aligned)
    return survey_from_photos(photos, settings, poses, overrides, messages)


def shot_from_source(source: Source, settings: Settings, kinds: Mapping[str, SourceKind]) -> Shot:
    try:
        if source.kind not in kinds:
            raise GroundpinError(f"This version of Groundpin cannot open a {source.kind}.")
        shot = kinds[source.kind].shot(source, settings)
    except (GroundpinError, OSError) as error:
        return unusable(source.path.name, Photo(source.path), error)
    stamp = source.stamp(f"{shot.photo.width}x{shot.photo.height}")
    return replace(shot, photo=replace(shot.photo, stamp=stamp))


def unusable(name: str, photo: Photo, error: Exception) -> Shot:
    return Shot(name, photo, lacks=(Notice("unreadable", str(error)),))


def _is_known(source: Source, before: Solution) -> bool:
    return before.work.sources.get(source.path) == source


def _surveyed(work: Work, before: Solution | None, progress: Progress) -> Solution:
    replaced: Sequence[Path] = ()
    if before and before.work.inputs == work.inputs:
        photos = before.survey.photos
        messages = before.read_messages
        states = before.file_states
    else:
        photos, messages = _read(work, stage(progress, 0.0, 0.8))
        states = {photo.path: file_state(photo.path) for photo in photos}
        work, replaced = bound_to(work, photos)
    states = {**states, **{path: file_state(path) for path in shared_files(work)}}
    trouble = ""
    try:
        survey = survey_from_work(photos, work)
    except GroundpinError as error:
        # A change is refused. A flight that was saved so must open, or it could not be mended.
        if isinstance(error, Cancelled) or (before and not before.trouble):
            raise
        names = unique_names([photo.path for photo in photos])
        shots = [unusable(name, photo, error) for name, photo in zip(names, photos)]
        survey = Survey(shots, photos, work.settings)
        trouble = str(error)
    return Solution(work, survey, messages, trouble=trouble, replaced=replaced, file_states=states)


def _read(work: Work, progress: Progress) -> tuple[list[Photo], list[str]]:
    """The photos that were asked for, and any others that have a mark."""
    photos, messages = read_photos(work.inputs, progress) if work.inputs else ([], [])
    marked = {each.path for item in work.items for each in sightings_of(item)}
    others = marked - {photo.path for photo in photos} - set(work.sources)
    return [*photos, *(read_photo(path) for path in sorted(others))], messages
