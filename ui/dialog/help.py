"""The list of keys, and the manual that comes with the plugin."""

from __future__ import annotations

import html
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from qgis.PyQt.QtCore import QUrl
from qgis.PyQt.QtGui import QImageReader, QKeySequence, QTextDocument
from qgis.PyQt.QtWidgets import QDialog, QListWidget, QTextBrowser, QWidget

from ..compat import PLUGIN_FOLDER, tr
from ..viewer.view import view_keys
from ..widgets.parts import row

_HOW_TO = PLUGIN_FOLDER / "docs" / "how-to"
#: What most people need comes first. A page that is not named here comes last.
_PAGES = (
    *("first-pin", "look-through-photos", "import-and-export", "fix-a-photo", "align"),
    *("match-to-orthophoto", "categories", "measure", "map-and-photo", "digitise", "count"),
    *("thermal-search", "coverage-and-drape", "video", "swath", "share-a-project"),
)
_PICTURE_WIDTH = 600


class _Page(QTextBrowser):
    def loadResource(self, kind: int, name: QUrl) -> Any:
        """Pictures are reduced to the window's width."""
        if kind != QTextDocument.ResourceType.ImageResource:
            return super().loadResource(kind, name)
        reader = QImageReader(self.source().resolved(name).toLocalFile())
        if reader.size().width() > _PICTURE_WIDTH:
            reader.setScaledSize(reader.size() * (_PICTURE_WIDTH / reader.size().width()))
        return reader.read()


class HelpWindow(QDialog):
    def __init__(self, parent: QWidget, keys: Sequence[tuple[Sequence[str], str]]) -> None:
        super().__init__(parent)
        self._keys = keys
        self._paths = sorted(_HOW_TO.glob("*.md"), key=_place_in_list)
        self.page = _Page()
        self.page.setOpenExternalLinks(True)
        self.topics = QListWidget()
        self.topics.setAccessibleName(tr("Topics"))
        self.topics.setWordWrap(True)
        self.topics.setSpacing(3)
        self.topics.setFixedWidth(25 * self.fontMetrics().horizontalAdvance("0"))
        titles = (path.read_text(encoding="utf-8").partition("\n")[0] for path in self._paths)
        self.topics.addItems([tr("Keys"), *(title.lstrip("# ") for title in titles)])
        self.topics.currentRowChanged.connect(self._show_topic)
        layout = row(self.topics, self.page, spacing=8)
        layout.setContentsMargins(8, 8, 8, 8)
        self.setLayout(layout)
        self.setWindowTitle(tr("Groundpin help"))
        self.resize(self.topics.width() + _PICTURE_WIDTH + 70, 620)
        self.topics.setCurrentRow(0)

    def _show_topic(self, number: int) -> None:
        if number > 0:
            self.page.setSource(QUrl.fromLocalFile(str(self._paths[number - 1])))
            self.page.reload()  # the list of keys may have taken this very page's place
            return
        rows = "".join(
            f"<tr><td><b>{html.escape(keys)}</b></td><td>{html.escape(text)}</td></tr>"
            for keys, text in (*view_keys(), *((_named(keys), text) for keys, text in self._keys))
        )
        self.page.setHtml(f'<h2>{tr("Keys")}</h2><table cellpadding="3">{rows}</table>')


def _place_in_list(page: Path) -> tuple[int, str]:
    return _PAGES.index(page.stem) if page.stem in _PAGES else len(_PAGES), page.stem


def _named(keys: Sequence[str]) -> str:
    names = [QKeySequence(key).toString(QKeySequence.SequenceFormat.NativeText) for key in keys]
    return f"{names[0]} … {names[-1]}" if len(names) > 4 else ", ".join(names)
