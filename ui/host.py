"""All that a feature may ask of the dialog. docs/add-a-tool.md has a worked example."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Callable, Literal, Protocol

from qgis.core import QgsMapLayer
from qgis.gui import QgsMapCanvas
from qgis.PyQt.QtWidgets import QMenu, QWidget

from ..core.project.work import Mark, Pin, Work
from ..core.survey.shot import Shot
from .compat import PLUGIN_FOLDER, QAction
from .map.layers.group import Layers
from .session.session import Session
from .session.sources import Sources
from .tasks import Tasks
from .viewer.photo_list import PhotoList
from .viewer.tool import Tool
from .viewer.view import PhotoView
from .widgets.panels import Panel
from .widgets.parts import Slot

SAMPLE = PLUGIN_FOLDER / "sample"

Level = Literal["info", "warning", "error"]
Section = Literal["open", "sample", "view", "photo", "accuracy", "tools", "export"]
PathSlot = Callable[[Path], object]


@dataclass(frozen=True)
class Remedy:
    """A step that the line under the photo offers, as a button, when it would help most."""

    label: str  # empty for a step that is under way, which holds back the others
    tip: str  # of a step that is under way: a sentence to follow the warning
    slot: Slot
    #: The warning codes that it mends, the kinds of step in `plain_warnings` that it is, and the
    #: causes of error (`uncertainty.CAUSES`) that it cuts.
    mends: Collection[str]
    applies: Callable[[Shot], bool] = lambda shot: True
    rank: int = 50  # of several that mend the same thing, the lowest is offered


class Host(Protocol):
    """A feature's `install(host)` is called once, with this."""

    session: Session
    sources: Sources
    tasks: Tasks
    layers: Layers
    canvas: QgsMapCanvas
    view: PhotoView
    photo_list: PhotoList
    visibility_changed: Any  # a signal of `widget`
    remedies_changed: Any  # a signal, after `review_remedies`
    pin_selected: Any  # a signal, with a Pin or None
    mark_chosen: Any  # a signal: the user has picked a pin or a drawing in the list
    pin_chosen: Any  # a signal, with a Pin that the user clicked: on the photo, the list or the map

    @property
    def widget(self) -> QWidget:
        """The parent for a feature's own objects and windows, which are deleted with it."""

    # Controls

    def add_tool(
        self, tool: Tool, icon_name: str, text: str, tip: str, shortcut: str = ""
    ) -> QAction:
        """An entry of the Measure button, which gives the photo's clicks to the tool."""

    def add_button(
        self, icon_name: str, text: str, tip: str, slot: Slot, checkable: bool = False
    ) -> QAction:
        """A button over the photo. There is room for very few: prefer `add_action`."""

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
        """An entry in the More menu, or with the sections `open` and `sample`, in Open."""

    def add_menu(self, title: str, section: Section = "tools") -> QMenu:
        """An empty submenu of the More menu."""

    def add_pin_action(self, text: str, tip: str, slot: Callable[[Pin], object]) -> None:
        """An entry in a pin's context menu."""

    def add_panel(self, title: str, tip: str, widget: QWidget, section: Section = "photo") -> Panel:
        """A panel in the place of the lists, folded away behind an entry in the More menu."""

    def add_strip(self, widget: QWidget) -> None:
        """A row under the photo. It should hide itself when it has nothing to show."""

    def add_keys(self, keys: Sequence[str], text: str, slot: Callable[[str], object]) -> None:
        """Keys that work unless the user is typing, and are listed under Help: `slot(key)`."""

    def add_remedy(self, remedy: Remedy) -> None: ...

    def review_remedies(self) -> None:
        """For when a remedy begins or ceases to apply while the photo on show stays the same."""

    def is_being_mended(self, shot: Shot) -> bool:
        """Whether a step that should mend its gravest warning is under way."""

    def add_opener(self, suffixes: Collection[str], slot: Slot) -> None:
        """Dropped files with these lower-case suffixes go to `slot(paths)`."""

    def add_file_use(
        self, suffixes: Collection[str], text: str, slot: PathSlot, needs_photos: bool = True
    ) -> None:
        """A button to offer when a file that may be several things is dropped."""

    # Telling and asking

    def say(self, text: str) -> None:
        """A passing line under the photo."""

    def banner(
        self, key: str, text: str, level: Level = "info", actions: Sequence[tuple[str, Slot]] = ()
    ) -> None:
        """A message that stays until it is closed, or replaced by one with the same key."""

    def clear_banner(self, key: str) -> None: ...

    def ask_to_save(self, title: str, name: str, kinds: Mapping[str, str], slot: PathSlot) -> None:
        """Asks for a file to write. `kinds` gives each extension's label."""

    def ask_to_open(self, title: str, kinds: str | None, slot: PathSlot) -> None:
        """Asks for a file that fits Qt's filter `kinds`, or with None for a folder."""

    def pick_on_map(
        self, hint: str, slot: Callable[[float, float], object], repeat: bool = False
    ) -> None:
        """Gives the slot the latitude and longitude of the next click on the map, or of each."""

    def stop_picking(self) -> None: ...

    # The selection and the view

    def selected_shots(self) -> list[Shot]: ...

    def selected_pins(self) -> list[Pin]: ...

    def selected_marks(self) -> list[Mark]:
        """Pins and drawings."""

    def select_pin(self, key: str | None) -> None:
        """Selects the pin or the drawing with this id."""

    def go_to_mark(self, mark: Mark) -> None:
        """Brings it into sight, in one of its photos and on the map."""

    def use_pin_tool(self) -> None: ...

    def uncover(self, widget: QWidget | None) -> None:
        """Moves the dialog off a part of QGIS, if it floats over it."""

    def watch_result(self, layer: QgsMapLayer, made_from: Work) -> None:
        """Has the layer marked as outdated once the settings differ from those it was made with."""

    # Lifetime

    def listen(self, signal: Any, slot: Slot) -> None:
        """Connects to a signal of an object of QGIS's own, until the plugin is unloaded."""

    def on_unload(self, callback: Callable[[], object]) -> None: ...
