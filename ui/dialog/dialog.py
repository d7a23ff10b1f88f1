"""The one window. It assembles the parts, and is the `Host` that the features are given."""

from __future__ import annotations

import importlib
import pkgutil
from collections.abc import Collection, Mapping, Sequence
from functools import partial
from typing import Any, Callable

from qgis.core import Qgis, QgsMapLayer, QgsProject
from qgis.PyQt import sip
from qgis.PyQt.QtCore import QObject, pyqtSignal
from qgis.PyQt.QtWidgets import QApplication, QMenu, QWidget

from ...core.project.work import Mark, Pin, Work, sightings_of
from ...core.survey.shot import Shot
from .. import features
from ..compat import QAction, plain_tip, tr
from ..host import Host, Level, PathSlot, Remedy, Section
from ..map.canvas_crs import PlacePicker, bring_into_sight
from ..map.layers.group import Layers
from ..session.session import Session
from ..tasks import Tasks
from ..viewer.tool import Tool
from ..widgets.panels import Panel
from ..widgets.parts import Slot, new_action, new_menu, order_tabs
from . import file_dialogs
from .file_news import FileNews
from .flight_banners import FlightBanners
from .flight_map import FlightMap
from .help import HelpWindow
from .keys import Keys
from .open_actions import OpenActions
from .outdated_layers import OutdatedLayers
from .pin_editor import PinEditor
from .project_link import ProjectLink
from .readout import Readout
from .settings_panel import SettingsPanel
from .status import StatusLine
from .viewer_sync import ViewerSync
from .window import DialogWindow

_USUAL_ORDER = 50


class Dialog(DialogWindow):
    """`Host` documents the methods that it declares."""

    remedies_changed = pyqtSignal()
    pin_selected = pyqtSignal(object)
    pin_chosen = pyqtSignal(object)

    def __init__(self) -> None:
        tasks = Tasks()
        super().__init__(tasks, Session(tasks))
        self._on_unload: list[Callable[[], object]] = []
        self._needing_photos: list[QAction] = []
        self._help: HelpWindow | None = None
        self.keys = Keys(self, self.view, (self.photo_list, self.pin_list))
        self.listen(QApplication.instance().focusChanged, self.keys.follow_focus)
        self.layers = Layers(self.canvas, self)
        self.picker = PlacePicker(self.canvas)
        self.picker.deactivated.connect(lambda: self.clear_banner("pick"))
        # Before the features, so that their slots find the list and the view up to date.
        self.session.opened.connect(self._start_afresh)
        self.session.closed.connect(self._start_afresh)
        self.session.survey_changed.connect(self._fit_actions)
        self.viewer_sync = ViewerSync(self)
        self.mark_chosen = self.pin_list.chosen
        self.pin_editor = PinEditor(self, self.pin_list)
        self.flight_map = FlightMap(self)
        self.settings = SettingsPanel(self)
        self.open_actions = OpenActions(self, self.open_menu, self.welcome, self.settings)
        self.project_link = ProjectLink(self)
        self.listen(QgsProject.instance().cleared, self.banners.clear_all)
        self._file_news = FileNews(self)
        self._outdated_layers = OutdatedLayers(self)
        tip = tr("Terrain, heights and corrections. A change moves every footprint and pin")
        self.settings_panel = self.panels.add(tr("Settings"), tip, self.settings)
        self.readout = Readout(self)
        self.status = StatusLine(self, self.panels, self.settings_panel, self.settings)
        FlightBanners(self, self.settings_panel)
        self.lay_out(self.readout, self.status)
        self.dropped.connect(self.open_actions.open)
        self.pin_list.chosen.connect(self.go_to_mark)
        self.view.pin_selected.connect(self._on_pin_clicked)
        self.view.pin_activated.connect(lambda _: self._name_mark())
        self.visibility_changed.connect(self.picker.stop)
        tip = tr("Fit the map to the footprints, and bring them back if they were removed")
        self.add_action(
            tr("Zoom the map to the flight"), tip, self.flight_map.zoom_to_flight, section="view"
        )
        self._add_window_actions()
        _install_features(self)
        self.keys.adopt(*self.findChildren(QAction))
        order_tabs(self)
        self._fit_actions()

    @property
    def widget(self) -> QWidget:
        return self

    def add_tool(
        self, tool: Tool, icon_name: str, text: str, tip: str, shortcut: str = ""
    ) -> QAction:
        action = self.photo_panel.add_tool(
            icon_name, text, f"{tip} ({shortcut})" if shortcut else tip, tool
        )
        if shortcut:
            self.add_keys([shortcut], text, lambda _: action.trigger())
        return action

    def use_pin_tool(self) -> None:
        self.view.set_tool(None)

    def add_button(
        self, icon_name: str, text: str, tip: str, slot: Slot, checkable: bool = False
    ) -> QAction:
        action = new_action(self, text, tip, slot, icon_name, checkable)
        self.photo_panel.add_button(action)
        return action

    def add_action(
        self,
        text: str,
        tip: str,
        slot: Slot,
        *,
        section: Section = "tools",
        checkable: bool = False,
        needs_photos: bool = True,
    ) -> QAction:
        action = new_action(self, text, tip, slot, checkable=checkable)
        if section == "open":
            self.open_actions.add_way(action)
        elif section == "sample":
            self.open_actions.add_sample(action)
        else:
            self.photo_panel.add_to_menu(section, action)
            if needs_photos:
                self._needing_photos.append(action)
        return action

    def add_menu(self, title: str, section: Section = "tools") -> QMenu:
        menu = new_menu(self)
        menu.setTitle(title)
        self.photo_panel.add_to_menu(section, menu.menuAction())
        return menu

    def add_keys(self, keys: Sequence[str], text: str, slot: Callable[[str], object]) -> None:
        self.keys.add(keys, text, slot)

    def add_remedy(self, remedy: Remedy) -> None:
        self.status.remedies.append(remedy)

    def add_panel(self, title: str, tip: str, widget: QWidget, section: Section = "photo") -> Panel:
        panel = self.panels.add(title, tip, widget)
        self.photo_panel.add_to_menu(section, panel.action)
        return panel

    def review_remedies(self) -> None:
        self.status.refresh()
        self.remedies_changed.emit()

    def is_being_mended(self, shot: Shot) -> bool:
        return self.status.is_being_mended(shot)

    def add_strip(self, widget: QWidget) -> None:
        self.strips.addWidget(widget)

    def add_opener(self, suffixes: Collection[str], slot: Slot) -> None:
        self.open_actions.add_opener(suffixes, slot)

    def add_file_use(
        self, suffixes: Collection[str], text: str, slot: PathSlot, needs_photos: bool = True
    ) -> None:
        self.open_actions.add_use(suffixes, text, slot, needs_photos)

    def add_pin_action(self, text: str, tip: str, slot: Callable[[Pin], object]) -> None:
        self.pin_editor.add_action(text, tip, slot)

    def banner(
        self, key: str, text: str, level: Level = "info", actions: Sequence[tuple[str, Slot]] = ()
    ) -> None:
        self.banners.put(key, text, level, actions)
        if level == "error" and not self.isVisible():
            shown = plain_tip(self.banners.shown[key].text)
            self.iface.messageBar().pushMessage("Groundpin", shown, Qgis.MessageLevel.Warning, 0)

    def clear_banner(self, key: str) -> None:
        self.banners.clear(key)

    def say(self, text: str) -> None:
        self.readout.say(text)

    def pick_on_map(
        self, hint: str, slot: Callable[[float, float], object], repeat: bool = False
    ) -> None:
        def picked(lat: float, lon: float) -> None:
            self.focus_photo()  # or the next key would pan the map
            slot(lat, lon)

        self.picker.start(picked, repeat)
        self.banner(
            "pick", hint, actions=[(tr("Done") if repeat else tr("Cancel"), self.picker.stop)]
        )

    def uncover(self, widget: QWidget | None) -> None:
        self.dock.uncover(widget)

    def bring_up(self) -> None:
        self.show()
        self.dock.bring_up()
        self.focus_photo()

    def focus_photo(self) -> None:
        self.activateWindow()
        if self.view.isVisible():
            self.view.setFocus()

    def stop_picking(self) -> None:
        self.picker.stop()

    def ask_to_save(self, title: str, name: str, kinds: Mapping[str, str], slot: PathSlot) -> None:
        file_dialogs.ask_to_save(self, title, name, kinds, slot)

    def ask_to_open(self, title: str, kinds: str | None, slot: PathSlot) -> None:
        file_dialogs.ask_to_open(self, title, kinds, slot)

    def watch_result(self, layer: QgsMapLayer, made_from: Work) -> None:
        self._outdated_layers.watch(layer, made_from)

    def selected_shots(self) -> list[Shot]:
        return self.photo_list.selected

    def selected_pins(self) -> list[Pin]:
        return [mark for mark in self.pin_list.selected if isinstance(mark, Pin)]

    def selected_marks(self) -> list[Mark]:
        return self.pin_list.selected

    def select_pin(self, key: str | None) -> None:
        self.pin_list.select(key)

    def go_to_mark(self, mark: Mark) -> None:
        self.pin_list.select(mark.id)
        current = self.session.current
        sightings = sightings_of(mark)
        here = (each for each in sightings if current and each.path == current.photo.path)
        sighting = next(here, sightings[0])
        placed = self.session.placed[mark.id]
        if self.session.shot(sighting.path):
            self.session.show(sighting.path)
            self.view.bring_into_sight(sighting.u, sighting.v)
        if placed.ok and isinstance(mark, Pin):
            bring_into_sight(self.canvas, placed.row["lat"], placed.row["lon"], self)
        if placed.why:
            self.say(placed.why)
        if isinstance(mark, Pin):
            self.pin_chosen.emit(mark)

    def listen(self, signal: Any, slot: Slot) -> None:
        # By its handle: `signal.disconnect` crashes QGIS once the sender has been deleted.
        self.on_unload(partial(QObject.disconnect, signal.connect(slot)))

    def on_unload(self, callback: Callable[[], object]) -> None:
        self._on_unload.append(callback)

    def unload(self) -> None:
        """Leaves nothing behind but the pins file, and the results that the user asked for."""
        self.pin_list.save_words()
        self.dock.remove()
        self.picker.stop()
        self.session.leaving.emit()
        self.layers.release()
        self.session.close()
        self.session.saver.shut_down()
        self.tasks.shut_down()
        while self._on_unload:
            self._on_unload.pop()()
        self.view.shut_down()
        self.photo_list.shut_down()
        sip.delete(self.picker)
        sip.delete(self.dock)

    def _add_window_actions(self) -> None:
        tip = tr("Hide the lists to give the photo the whole width, or bring them back (W)")
        widen = new_action(self, tr("Hide or show the lists"), tip, self._toggle_lists)
        self.add_keys(["W"], widen.text(), lambda _: self._toggle_lists())
        self.add_keys(["F2"], tr("Name the selected pin or drawing"), lambda _: self._name_mark())
        tip = tr("The keys, and how to do each task (F1)")
        get_help = new_action(self, tr("Help"), tip, self._show_help, "help")
        self.add_keys(["F1"], get_help.text(), lambda _: self._show_help())
        self.dock.float_action.triggered.connect(self.focus_photo)
        self.welcome.add_minor(get_help)
        self.photo_panel.add_to_menu("view", widen)
        for action in (self.dock.float_action, get_help):
            self.photo_panel.menu.addAction(action)

    def _on_pin_clicked(self, key: str) -> None:
        if pin := self.session.work.pins.get(key):
            self.pin_chosen.emit(pin)

    def _toggle_lists(self) -> None:
        self.show_lists(not self.has_lists)

    def _name_mark(self) -> None:
        if not self.pin_list.selected:
            self.say(tr("Choose a pin or a drawing first."))
            return
        self.panels.close_all()
        self.show_lists(True)
        self.pin_list.edit_name()

    def _show_help(self) -> None:
        self._help = self._help or HelpWindow(self, self.keys.listed)
        self._help.show()
        self._help.activateWindow()

    def _start_afresh(self) -> None:
        self.banners.clear_all()
        self.picker.stop()
        self.use_pin_tool()
        self.panels.close_all()

    def _fit_actions(self) -> None:
        for action in self._needing_photos:
            action.setEnabled(self.session.is_open)


def _install_features(host: Host) -> None:
    names = [module.name for module in pkgutil.iter_modules(features.__path__)]
    modules = [importlib.import_module(f".{name}", features.__name__) for name in names]
    for module in sorted(modules, key=lambda module: getattr(module, "ORDER", _USUAL_ORDER)):
        module.install(host)
