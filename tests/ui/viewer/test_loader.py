import threading

from qgis.PyQt.QtCore import QObject

from groundpin.ui.viewer.loader import Loader
from support.gestures import recorded, wait


def test_a_result_that_was_given_up_does_not_pass_for_a_later_one():
    parent = QObject()
    loader = Loader(2, parent)
    loaded = recorded(loader.loaded)
    old, new = threading.Event(), threading.Event()
    loader.request("photo", lambda: old.set() or "old")
    assert old.wait(10)
    loader.shut_down()  # its result is now on the way
    loader.request("photo", lambda: new.set() or "new")
    assert new.wait(10)
    wait(lambda: loaded)
    assert loaded == [("photo", "new")]
