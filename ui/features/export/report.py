"""The report's contents, taken from the open flight."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Callable

from ....core.jobs.drape import overview_mosaic
from ....core.progress import Progress, stage, tracked
from ....core.project.alignment_report import report_from_text
from ....core.project.placed import row_from_mark
from ....core.project.repeats import DOUBTFUL
from ....core.project.work import Mark, Pin, sightings_of
from ....core.writers import check_output
from ....core.writers.report import EXTENSIONS, write_report
from ....core.writers.report.contents import PLAIN_COLOUR, Find, Report
from ....core.writers.report.overview_map import mosaic_scale
from ...compat import tr
from ...session.pin_crops import cropper
from ...session.searched import searcher
from ...session.session import Session
from ...viewer.decode import DecoderFor
from ...words import for_dialog, mark_title

_KINDS = ("pin", "line", "polygon")


def report_writer(
    session: Session, decoder_for: DecoderFor, title: str, path: Path
) -> Callable[[Progress], None]:
    """A function for any thread."""
    marks = sorted(
        session.work.marks.values(),
        key=lambda mark: (_KINDS.index(getattr(mark, "kind", "pin")), mark.number),
    )
    crop_of = partial(cropper, session, decoder_for)
    parts = [(_find(session, mark), crop_of(mark), crop_of(mark, wide=True)) for mark in marks]
    survey = session.survey
    search = searcher(session)
    photos = [shot.photo for shot in (survey.shots if survey else ()) if shot.view]
    opening = Report(title, (), photos, _bases(session), _reviewed(session))

    def write(progress: Progress) -> None:
        check_output(path, EXTENSIONS)
        finds = [
            replace(find, crop=crop(), wider=wider())
            for find, crop, wider in tracked(parts, stage(progress, 0.0, 0.4))
        ]
        report = replace(opening, finds=finds)
        if search and photos:
            result = search(stage(progress, 0.4, 0.55))
            said = [*map(for_dialog, result.messages), *report.searched]
            gaps = list(zip(result.gaps.columns["gap"], result.gaps.shapes))
            report = replace(report, searched=said, search_area=result.area, gaps=gaps)
        with TemporaryDirectory() as folder:
            if survey and photos and (scale := mosaic_scale(report)):
                output = Path(folder, "mosaic.tif")
                painting = stage(progress, 0.55, 0.95)
                report = replace(report, mosaic=overview_mosaic(survey, output, *scale, painting))
            write_report(report, path, stage(progress, 0.95, 1.0))

    return write


def _find(session: Session, mark: Mark) -> Find:
    placed = session.placed[mark.id]
    work = session.work
    sightings = mark.sightings if isinstance(mark, Pin) else sightings_of(mark)[:1]
    shots = [shot for each in sightings if (shot := session.shot(each.path))]
    warnings = [notice.text for shot in shots for notice in shot.notices]
    warnings += [placed.why] if placed.ok and placed.why else []
    if mark.entries.get(DOUBTFUL):
        warnings.append(tr("Its sightings were merged by place, and one may show a neighbour."))
    if len(shots) > 1:
        basis = tr("Triangulated from {photos}").format(photos=", ".join(s.name for s in shots))
    else:
        basis = for_dialog(shots[0].basis) if shots else ""
    category = work.categories.get(mark.category)
    return Find(
        _title(mark),
        row_from_mark(mark, placed),
        placed.shape if placed.ok else None,
        category.colour if category else PLAIN_COLOUR,
        basis=basis,
        warnings=list(dict.fromkeys(map(for_dialog, warnings))),
        values=[(name, mark.values.get(name)) for name in work.user_fields],
    )


def _title(mark: Mark) -> str:
    """Pins, lines and areas are numbered apart, so the last two say what they are."""
    if isinstance(mark, Pin):
        return mark_title(mark)
    kind = tr("Line {}") if mark.kind == "line" else tr("Area {}")
    return f"{kind.format(mark.number)}  {mark.name or mark.category}".strip()


def _bases(session: Session) -> list[str]:
    work = session.work
    survey = session.survey
    if work.alignment_on and work.alignment:
        poses = [*map(for_dialog, report_from_text(work.alignment_summary).findings)]
        poses = poses or [tr("The photos were aligned.")]
    elif work.settings.poses:
        poses = [tr("The poses are from {file}.").format(file=Path(str(work.settings.poses)).name)]
    else:
        poses = [tr("The cameras' own GPS and angles. The photos were not aligned.")]
    return [*poses, *map(for_dialog, survey.bases() if survey else ())]


def _reviewed(session: Session) -> list[str]:
    paths = [shot.photo.path for shot in session.shots]
    count = sum(path in session.work.reviewed for path in paths)
    text = tr("{count:,} of {all:,} photos are marked as reviewed.")
    said = [text.format(count=count, all=len(paths))]
    return said if searcher(session) else [tr("No search area was given."), *said]
