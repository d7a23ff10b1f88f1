"""The ways in: buttons, dropped files and the sample flight."""

from __future__ import annotations

from collections.abc import Collection
from functools import partial
from pathlib import Path

from qgis.core import QgsSettings
from qgis.PyQt.QtCore import QMimeData, QObject, QUrl
from qgis.PyQt.QtGui import QDesktopServices
from qgis.PyQt.QtWidgets import QFileDialog, QMenu

from ...core.readers.photos import read_photo
from ...core.readers.photos.edits import STITCHED_MAP
from ...core.readers.photos.folders import SUFFIXES
from ..compat import QAction, plain_tip, tr
from ..host import SAMPLE, Host
from ..map.sample_base_map import add_sample_base_map
from ..widgets.parts import Slot, new_action, new_menu
from .recent import flight_titles, recent_flights, remember_flight
from .settings_panel import SettingsPanel
from .welcome import Welcome

_LAST_FOLDER = "groundpin/last_folder"
_EVERYDAY = SAMPLE / "everyday" / "photos"
_BANNER = "dropped"
_TERRAIN_SUFFIXES = (".tif", ".tiff", ".vrt", ".asc", ".img", ".hgt")


class OpenActions(QObject):
    def __init__(self, host: Host, menu: QMenu, welcome: Welcome, settings: SettingsPanel) -> None:
        super().__init__(host.widget)
        self._host = host
        self._session = host.session
        self._welcome = welcome
        self._settings = settings
        self._openers: list[tuple[frozenset[str], Slot]] = []
        self._uses: list[tuple[Collection[str], str, Slot, bool]] = []
        self.add_use(_TERRAIN_SUFFIXES, tr("Terrain model"), partial(self._set, "dem"))
        self.add_use((".csv", ".txt", ".xlsx"), tr("Poses file"), partial(self._set, "poses"))
        self.menu = menu
        self._end_of_ways = menu.addSeparator()
        self._end_of_samples = menu.addSeparator()
        self._end_of_other_ways = welcome.other_ways.addSeparator()
        self._add_own_ways()
        self._recent_menu = new_menu(host.widget)
        self._recent_menu.setTitle(tr("Recent flights"))
        menu.addMenu(self._recent_menu)
        self._list_recent()
        for text, tip, slot in (
            (tr("Add a folder to this flight…"), tr("Keep these photos and pins, and add more"),
             lambda: self._choose_folder(self._session.add_photos)),
            (tr("Show the pins file"), tr("Open the folder in which the pins are saved"),
             self._show_pins_file),
            (tr("Close this flight"), tr("Take it off the map. Its pins stay saved"), self._close),
        ):  # fmt: skip
            menu.addAction(new_action(self, text, tip, slot))
        self._session.opened.connect(self._add_base_map)
        self._session.opened.connect(self._remember)

    def add_way(self, action: QAction, main: bool = False) -> None:
        self.menu.insertAction(self._end_of_ways, action)
        if main:
            self._welcome.add_main(action)
        else:
            self._welcome.other_ways.insertAction(self._end_of_other_ways, action)

    def add_sample(self, action: QAction, main: bool = False) -> None:
        self.menu.insertAction(self._end_of_samples, action)
        if main:
            self._welcome.add_main(action)
        else:
            self._welcome.other_ways.addAction(action)

    def add_opener(self, suffixes: Collection[str], slot: Slot) -> None:
        self._openers.append((frozenset(suffixes), slot))

    def add_use(
        self, suffixes: Collection[str], text: str, slot: Slot, needs_photos: bool = True
    ) -> None:
        """A button to offer when a file that may be several things is dropped: `slot(path)`."""
        self._uses.append((suffixes, text, slot, needs_photos))

    def open(self, paths: list[Path]) -> None:
        """A feature gets the files if it has claimed one of them, and there is no photo."""
        has_photos = any(path.suffix.lower() in SUFFIXES or path.is_dir() for path in paths)
        for suffixes, slot in self._openers:
            claimed = [path for path in paths if path.suffix.lower() in suffixes]
            paths = [path for path in paths if path not in claimed] if claimed else paths
            if claimed and not has_photos:
                slot([*claimed, *paths])
                return
        if len(paths) != 1 or not self._ask_for_use(paths[0]):
            self._session.open(paths)

    def open_sample(self) -> None:
        self._session.open([SAMPLE / "photos"], dem=SAMPLE / "terrain.tif")

    def _add_own_ways(self) -> None:
        tip = tr("Open the photos in a folder and its subfolders")
        choose = partial(self._choose_folder, self.open)
        self.add_way(new_action(self, tr("Open folder…"), tip, choose, "open-folder"), main=True)
        tip = tr("Open some photos of a folder")
        self.add_way(new_action(self, tr("Open photos…"), tip, self._choose_photos, "open-photos"))
        tip = tr("Try it on twelve photos that come with the plugin")
        sample = new_action(self, tr("Open sample flight"), tip, self.open_sample, "sample")
        self.add_sample(sample, main=True)
        tip = tr(
            "Six photos whose pins start 2.5 m off. Watch aligning and the base map mend that."
        )
        everyday = partial(self._session.open, [_EVERYDAY])
        self.add_sample(new_action(self, tr("Open sample with GPS error"), tip, everyday))

    def _remember(self) -> None:
        folder = self._session.folder
        if folder and self._session.work.inputs and SAMPLE not in folder.parents:
            remember_flight(folder)
            self._list_recent()

    def _list_recent(self) -> None:
        folders = recent_flights()
        for action in self._recent_menu.actions():
            self._recent_menu.removeAction(action)
            action.deleteLater()
        for folder, title in zip(folders, flight_titles(folders)):
            reopen = partial(self._session.open, [folder])
            text = title.replace("&", "&&")
            action = new_action(self, text, plain_tip(str(folder)), reopen, "open-folder")
            self._recent_menu.addAction(action)
        self._recent_menu.menuAction().setVisible(bool(folders))
        self._welcome.show_recent(self._recent_menu.actions())

    def _ask_for_use(self, path: Path) -> bool:
        """A table or a terrain model must not take the open flight's place as a broken photo."""
        suffix = path.suffix.lower()
        uses = [
            (text, partial(self._use, slot, path))
            for suffixes, text, slot, needs_photos in self._uses
            if suffix in suffixes and (self._session.is_open or not needs_photos)
        ]
        if not uses or not path.is_file():
            return False
        if suffix in SUFFIXES:
            if read_photo(path).refusal != STITCHED_MAP:
                return False
            uses.append((tr("Photo"), partial(self._use, self._session.open, [path])))
        self._host.banner(_BANNER, tr("Use {name} as:").format(name=path.name), actions=uses)
        return True

    def _use(self, slot: Slot, given: object) -> None:
        self._host.clear_banner(_BANNER)
        slot(given)

    def _set(self, name: str, path: Path) -> None:
        self._settings.set(name, str(path))

    def _add_base_map(self) -> None:
        is_sample = self._session.folder in (SAMPLE / "photos", _EVERYDAY)
        if is_sample and not self._session.is_from_project:
            add_sample_base_map(self._host.layers)

    def _choose_folder(self, then: Slot) -> None:
        start = QgsSettings().value(_LAST_FOLDER, "")
        if folder := QFileDialog.getExistingDirectory(
            self._host.widget, tr("Folder of photos"), start
        ):
            QgsSettings().setValue(_LAST_FOLDER, folder)
            then([Path(folder)])

    def _choose_photos(self) -> None:
        patterns = "*.jpg *.jpeg *.tif *.tiff"
        kinds = f"{tr('Photos')} ({patterns} {patterns.upper()});;{tr('All files')} (*)"
        start = QgsSettings().value(_LAST_FOLDER, "")
        if names := QFileDialog.getOpenFileNames(self._host.widget, tr("Photos"), start, kinds)[0]:
            QgsSettings().setValue(_LAST_FOLDER, str(Path(names[0]).parent))
            self.open([Path(name) for name in names])

    def _show_pins_file(self) -> None:
        self._session.save()
        if path := self._session.store_path:
            self._host.say(tr("The pins are in {path}").format(path=path))
            QDesktopServices.openUrl(QUrl.fromLocalFile(str(path.parent)))

    def _close(self) -> None:
        self._session.close()


def paths_from_drag(data: QMimeData) -> list[Path]:
    return [Path(url.toLocalFile()) for url in data.urls() if url.isLocalFile()]
