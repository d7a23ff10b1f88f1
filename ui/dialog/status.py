"""The one line that says how good the photo's places are, and offers the step that helps most."""

from __future__ import annotations

import html
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from itertools import takewhile

from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtWidgets import QFrame, QLabel, QScrollArea, QWidget

from ...core.errors import GroundpinError
from ...core.geometry.level import LevelGround
from ...core.geometry.uncertainty import CAUSES
from ...core.notices import Notice
from ...core.settings import SETTING_OPTIONS
from ...core.survey.shot import Shot
from ...core.survey.typical_error import TypicalError, typical_error
from ..compat import plain_tip, tr
from ..host import Host, Remedy
from ..plain_warnings import SOURCE_FORM, gravest_first, plain_sentence, wording_of
from ..widgets.icons import icon
from ..widgets.panels import Panel, Panels
from ..widgets.parts import FixedLines, column, holding, plain_label, push_button, row, tool_button
from ..words import for_dialog, rough_metres
from .settings_panel import SettingsPanel

_LINK = "#2f86e0"  # reads on light and dark themes
_OPTIONS = {option.name: option for option in SETTING_OPTIONS}


class StatusLine(QWidget):
    def __init__(
        self, host: Host, panels: Panels, settings: Panel, controls: SettingsPanel
    ) -> None:
        super().__init__()
        self._host = host
        self._session = host.session
        self._settings = settings
        self._controls = controls
        self.remedies: list[Remedy] = []
        self._offered: Remedy | None = None
        self._sign = QLabel()
        self._sign.setFixedWidth(16)
        self.headline = FixedLines(2, centred=True)
        self.step_button = push_button("", "", lambda: self._offered and self._offered.slot())
        self.step_button.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.basis = plain_label()
        self.doubt = plain_label()
        self.reasons = panels.add(tr("Why?"), tr("What the places rest on"), self._reasons())
        why = tool_button(self.reasons.action)
        why.setStyleSheet(f"QToolButton {{ color: {_LINK}; text-decoration: underline; }}")
        settings.action.setIcon(icon("settings"))
        self.settings_button = tool_button(settings.action, with_text=True)
        layout = row(self._sign, self.headline, self.step_button, why, self.settings_button)
        layout.setStretch(1, 1)
        self.setLayout(layout)
        self.setFixedHeight(max(self.headline.height(), self.step_button.sizeHint().height()))
        self._session.current_changed.connect(self.refresh)
        host.pin_selected.connect(lambda _: self._tell_reasons())

    def refresh(self) -> None:
        shot = self._session.current
        sentence, remedy = self._verdict(shot) if shot else ("", None)
        self.headline.setText(sentence)
        self.headline.setToolTip(plain_tip(sentence))
        self._sign.setVisible(bool(shot and shot.warnings))
        if shot:
            self._sign.setPixmap(icon(shot.grade).pixmap(16, 16))
        self._offered = remedy
        self.step_button.setVisible(bool(remedy and remedy.label))
        if remedy:
            self.step_button.setText(remedy.label)
            self.step_button.setToolTip(plain_tip(remedy.tip))
        self._tell_reasons()

    def is_being_mended(self, shot: Shot) -> bool:
        warnings = gravest_first(shot)
        remedy = next(self._remedies_of(warnings[0], shot), None) if warnings else None
        return bool(remedy and not remedy.label)

    def _verdict(self, shot: Shot) -> tuple[str, Remedy | None]:
        """The gravest warning, or without one the largest cause of error."""
        error = None
        with suppress(GroundpinError):  # the terrain is gone, which the cursor's line says
            error = typical_error(shot)
        if warnings := gravest_first(shot):
            size = f"± {rough_metres(error.major_m)}. " if error else ""
            remedy = next(self._remedies_of(warnings[0], shot), None)
            under_way = f" {remedy.tip}" if remedy and not remedy.label else ""
            return size + plain_sentence(warnings[0], shot) + under_way, remedy
        if error is None:
            return tr("This picture shows little or no ground."), None
        return self._summary(shot, error), next(self._remedies_for({error.cause}, shot), None)

    def _summary(self, shot: Shot, error: TypicalError) -> str:
        ground = shot.view.ground if shot.view else None
        if getattr(ground, "is_from_photos", False):
            where = tr("on the ground that the photos show")
        elif isinstance(ground, LevelGround):
            where = tr("on level ground")
        else:
            where = tr("on the terrain model")
        pose = self._session.survey and self._session.survey.poses.get(shot.photo.path)
        if shot.is_aligned_frame or (pose and pose.aligned):
            text = tr("± {size}, mostly {cause}. Aligned, {where}.")
        elif pose:
            text = tr("± {size}, mostly {cause}. From the poses file, {where}.")
        else:
            text = tr("± {size}, mostly {cause}. As recorded, {where}.")
        cause = tr(CAUSES[error.cause])
        return text.format(size=rough_metres(error.major_m), cause=cause, where=where)

    def _remedies_of(self, notice: Notice, shot: Shot) -> Iterator[Remedy]:
        """The tools that are listed before any setting, by their rank, then the rest in order."""
        steps = wording_of(notice).steps
        tools = {notice.code, SOURCE_FORM, *takewhile(lambda step: step not in _OPTIONS, steps)}
        yield from self._remedies_for(tools, shot)
        for name, _, value in (step.partition("=") for step in steps):
            if name not in _OPTIONS:
                yield from self._remedies_for({name}, shot)
            elif self._is_photo(shot):
                yield self._setting_remedy(name, value)

    def _remedies_for(self, troubles: set[str], shot: Shot) -> Iterator[Remedy]:
        ranked = sorted(self.remedies, key=lambda remedy: remedy.rank)
        return (each for each in ranked if troubles & set(each.mends) and each.applies(shot))

    def _setting_remedy(self, name: str, value: str) -> Remedy:
        option = _OPTIONS[name]
        tip = for_dialog(tr(option.help)).replace("`", "")
        if value:
            labels = {
                "yaw_source=flight": tr("Use the drone's heading"),
                "yaw_source=gimbal": tr("Use the gimbal's heading"),
                "altitude=auto": tr("Choose automatically"),
            }
            slot = partial(self._controls.set, name, value)
            return Remedy(labels[f"{name}={value}"], tip, slot, ())
        if name == "takeoff_point" and self._session.work.settings.dem:
            return Remedy(tr("Show the take-off"), tip, partial(self._controls.pick, name), ())
        if name == "takeoff_point":
            return self._setting_remedy("takeoff_elevation", "")
        label = tr("Give the lens") if option.group == "lens" else tr(option.label)
        return Remedy(label + "…", tip, partial(self._open_setting, name), ())

    def _is_photo(self, shot: Shot) -> bool:
        """Frames and swaths have forms of their own."""
        return self._session.source(shot.photo.path) is None

    def _reasons(self) -> QWidget:
        self.doubt.setTextFormat(Qt.TextFormat.RichText)
        self.doubt.setTextInteractionFlags(Qt.TextInteractionFlag.TextBrowserInteraction)
        self.doubt.linkActivated.connect(self._open_setting)
        meaning = plain_label(
            tr("The true place lies within the ± of a pin 19 times in 20. The figure at the bottom "
               "is typical of this picture.")
        )  # fmt: skip
        area = QScrollArea()
        area.setWidget(holding(column(self.doubt, self.basis, meaning, None, spacing=10)))
        area.setWidgetResizable(True)
        area.setFrameShape(QFrame.Shape.NoFrame)
        area.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        return area

    def _tell_reasons(self) -> None:
        shot = self._session.current
        self.basis.setText(for_dialog(shot.basis) if shot and shot.view else "")
        paragraphs = []
        for notice in gravest_first(shot) if shot else ():
            text = _escaped(for_dialog(notice.text))
            text = _with_links(text) if shot and self._is_photo(shot) else text
            paragraphs.append(f"<p><b>{_escaped(wording_of(notice).short)}.</b> {text}</p>")
        for pin in self._host.selected_pins()[:1]:
            if why := self._session.placed[pin.id].why:
                title = tr("Pin {}").format(pin.number)
                paragraphs.append(f"<p><b>{title}.</b> {_escaped(for_dialog(why))}</p>")
        self.doubt.setText("".join(paragraphs))
        self.doubt.setVisible(bool(paragraphs))

    def _open_setting(self, name: str) -> None:
        self._settings.open()
        self._controls.go_to(name)


def _escaped(text: str) -> str:
    return html.escape(text, quote=False)


def _with_links(text: str) -> str:
    """Each setting that is named leads to its control."""
    for option in SETTING_OPTIONS:
        label = _escaped(tr(option.label))
        link = f'<a href="{option.name}" style="color: {_LINK}">{label}</a>'
        text = text.replace(f"“{label}”", link)
    return text
