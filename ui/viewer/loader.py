"""Makes pictures off the UI thread, the latest wish first."""

from __future__ import annotations

import threading
from collections.abc import Hashable
from typing import Any, Callable

from qgis.PyQt.QtCore import QObject, Qt, pyqtSignal


class Loader(QObject):
    """`loaded` gives a key with what its work returned, or with the exception that it raised.

    Only the latest `most_waiting` wishes are kept, so that what was scrolled past is never read.
    """

    loaded = pyqtSignal(object, object)
    _worked = pyqtSignal(object, object, object)

    def __init__(self, most_waiting: int, parent: QObject) -> None:
        super().__init__(parent)
        self._most_waiting = most_waiting
        self._lock = threading.Lock()
        self._waiting: dict[Hashable, Callable[[], Any]] = {}
        self._started: dict[Hashable, Callable[[], Any]] = {}
        self._thread: threading.Thread | None = None
        self._worked.connect(self._deliver, Qt.ConnectionType.QueuedConnection)

    def request(self, key: Hashable, work: Callable[[], Any], urgent: bool = True) -> None:
        with self._lock:
            if key in self._started:
                return
            self._waiting.pop(key, None)
            self._waiting = {**self._waiting, key: work} if urgent else {key: work, **self._waiting}
            if len(self._waiting) > self._most_waiting:
                del self._waiting[next(iter(self._waiting))]
            if self._thread is None:
                self._thread = threading.Thread(target=self._run, name="groundpin-pictures")
                self._thread.daemon = True
                self._thread.start()

    def forget_waiting(self) -> None:
        with self._lock:
            self._waiting.clear()

    def shut_down(self) -> None:
        """Waits for the work in hand, and delivers nothing more of what was requested."""
        with self._lock:
            self._waiting.clear()
            self._started.clear()
            thread = self._thread
        if thread is not None:
            thread.join(timeout=10)

    def _run(self) -> None:
        while wish := self._take():
            key, work = wish
            try:
                result = work()
            except Exception as error:
                result = error.with_traceback(None)
            try:
                self._worked.emit(key, work, result)
            except RuntimeError:  # the widget was deleted meanwhile
                return

    def _take(self) -> tuple[Hashable, Callable[[], Any]] | None:
        with self._lock:
            if not self._waiting:
                self._thread = None
                return None
            key, work = self._waiting.popitem()
            self._started[key] = work
            return key, work

    def _deliver(self, key: Hashable, work: Callable[[], Any], result: Any) -> None:
        """The key may have been asked for again since this work was given up."""
        with self._lock:
            wanted = self._started.get(key) is work
            if wanted:
                del self._started[key]
        if wanted:
            self.loaded.emit(key, result)
