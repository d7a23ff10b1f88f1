"""Seeing and correcting a photo's pose and lens, and one click for a photo that has no pitch."""

from __future__ import annotations

from ....core.photo import Photo
from ....core.project.work import camera_model
from ....core.survey.shot import Shot
from ...compat import tr
from ...host import Host, Remedy
from ...plain_warnings import POSE
from ...widgets.parts import Slot, new_action
from .panel import PosePanel, look_down

ORDER = 65

_BANNER = "pose"


def install(host: Host) -> None:
    title = tr("Pose and lens")
    tip = tr("Where the camera was and how it looked, where each value came from, and corrections")
    content = PosePanel(host)
    panel = host.add_panel(title, tip, content, "accuracy")

    def supply() -> None:
        panel.open()
        content.go_to_first_unknown()

    def is_photo(shot: Shot) -> bool:
        return not shot.photo.refusal and host.session.source(shot.photo.path) is None

    host.add_remedy(Remedy(tr("Correct it…"), tip, supply, {POSE}, is_photo, rank=70))
    host.photo_list.addAction(new_action(host.widget, title, tip, panel.open))
    for signal in (host.session.current_changed, host.remedies_changed):
        signal.connect(lambda: _offer_help(host, supply))


def _offer_help(host: Host, supply: Slot) -> None:
    """Over a photo that the user could make usable, the shortest way to do so."""
    host.clear_banner(_BANNER)
    shot = host.session.current
    if shot is None or shot.view or shot.photo.refusal or host.session.source(shot.photo.path):
        return
    photo = shot.photo
    can_wait = host.is_being_mended(shot)
    if photo.pitch is not None or photo.lat is None:
        if not can_wait:
            text = tr("This photo's file does not tell enough to place it.")
            host.banner(_BANNER, text, "warning", [(tr("Supply what is missing"), supply)])
        return
    actions: list[tuple[str, Slot]] = [(tr("Straight down"), lambda: look_down(host, [photo]))]
    if len(alike := _without_pitch_like(host, photo)) > 1:
        text = tr("All {count:,} straight down").format(count=len(alike))
        actions.append((text, lambda: look_down(host, alike)))
    actions.append((tr("Other…"), supply))
    if can_wait:
        text = tr("Aligning will find the camera's tilt. To pin before that, choose it:")
        host.banner(_BANNER, text, "info", actions)
    else:
        host.banner(_BANNER, tr("How was the camera tilted?"), "warning", actions)


def _without_pitch_like(host: Host, photo: Photo) -> list[Photo]:
    model = camera_model(photo)
    others = (shot.photo for shot in host.session.shots if shot.photo.pitch is None)
    return [other for other in others if not other.refusal and camera_model(other) == model]
