"""Whether a video's pictures are aligned, and with what."""

from __future__ import annotations

from pathlib import Path

from ...errors import Cancelled, GroundpinError, UsageError
from ...heights.altitudes import finite_median
from ...messages import Message
from ...progress import Progress
from ...readers.orthophoto import open_orthophoto
from ...readers.video import read_clip
from ...settings import Settings
from ..logged_path import LoggedPath
from ..video_setup import VideoSetup
from . import cache
from .aligning import align_video
from .control import read_known_points
from .footage import Footage

_SAME_SHAPE = 0.02
_LONG_LENS = 3.0  # focal lengths in picture widths: 19° across


def from_pictures(
    setup: VideoSetup, logged: LoggedPath, settings: Settings, progress: Progress
) -> cache.MeasuredPath:
    """Unless they are asked for, the pictures serve only where nothing else tells."""
    video = setup.footage
    has_control = setup.reference is not None or setup.gcps is not None
    is_asked_for = setup.video is not None or has_control
    if video is None and has_control:
        raise UsageError("{@reference} and {@gcps} are laid on the pictures. Give the {@video}.")
    if not (is_asked_for or _lacks_anything(logged, setup)):
        return None, []
    if video is None:
        return None, [
            Message("What is not logged can be measured from the pictures: give the {@video}.")
        ]
    if not has_control and not _lacks_anything(logged, setup) and _has_long_lens(logged):
        return None, [
            Message("With so long a lens, the logged angles are kept: pictures tell less.")
        ]
    if logged.heights.lacks and settings.dem:
        return None, []  # over a terrain model, there is no start without an altitude
    file = None
    if setup.cache:
        inputs = [video, setup.reference, setup.gcps, setup.reference_accuracy, setup.first_frame]
        file = cache.cache_file(setup.cache, inputs, logged, settings)
        if kept := cache.load(file):
            return kept
    try:
        measured = align_video(_footage(setup, video), logged, settings, progress)
    except GroundpinError as error:
        if is_asked_for or isinstance(error, Cancelled):
            raise
        return None, [Message("The pictures could tell what is not logged. {why}", why=error)]
    if file:
        cache.save(file, measured)
    return measured


def _lacks_anything(logged: LoggedPath, setup: VideoSetup) -> bool:
    if setup.depth:  # the maps may bring their own lens and scale
        return bool(logged.attitudes.lacks)
    return bool(logged.attitudes.lacks or logged.lenses.lacks or logged.heights.lacks)


def _has_long_lens(logged: LoggedPath) -> bool:
    """It shows so little perspective that tilt and height trade against each other."""
    return finite_median(logged.lenses.intrinsics[:, 0]) > _LONG_LENS * max(logged.size)


def _footage(setup: VideoSetup, video: Path) -> Footage:
    clip = read_clip(video)
    size = setup.size or clip.size
    if abs(size[0] * clip.size[1] / (size[1] * clip.size[0]) - 1) > _SAME_SHAPE:
        raise GroundpinError(
            "{video} is {width}×{height}, which is not the shape of the {@size} or of the "
            "detections' images. Give the video's own size.",
            video=video.name,
            width=clip.size[0],
            height=clip.size[1],
        )
    first_frame = 1 if setup.first_frame is None else setup.first_frame
    return Footage(
        video,
        clip,
        None if setup.gcps is None else read_known_points(setup.gcps, size, clip, first_frame),
        None if setup.reference is None else open_orthophoto(setup.reference),
        setup.reference_accuracy,
    )
