"""The files of pixels or boxes that the dialog offers to read."""

from __future__ import annotations

from ..compat import tr

DETECTION_SUFFIXES = (".csv", ".tsv", ".txt", ".json", ".xml", ".xlsx")


def detection_filter() -> str:
    """For a file dialog."""
    return f"{tr('Pixels or boxes')} (*{' *'.join(DETECTION_SUFFIXES)});;{tr('All files')} (*)"
