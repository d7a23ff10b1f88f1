"""The text of a file, however it was saved."""

from __future__ import annotations

import codecs
import contextlib
import locale
import stat
from collections.abc import Iterator
from pathlib import Path

from ..errors import GroundpinError
from ..options import PathLike

MOST_BYTES = 500_000_000

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # begins like UTF-16's, so it comes first
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_GLANCE_BYTES = 4096
_LONGEST_LINE = 1 << 16


def text_from_file(path: PathLike, most_bytes: int = MOST_BYTES) -> str:
    """The file's text, with every line ended by a bare line feed."""
    return text_and_code_page(path, most_bytes)[0]


def text_and_code_page(path: PathLike, most_bytes: int = MOST_BYTES) -> tuple[str, str | None]:
    """The text, and the code page that had to be assumed if the file is not Unicode."""
    path = Path(path)
    data = _bytes_from_file(path, most_bytes)
    encoding = _marked_encoding(data[:_GLANCE_BYTES])
    code_page = None
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            line = data[: error.start].decode(encoding, "replace").count("\n") + 1
            raise GroundpinError(
                "{file}, line {line}: the {encoding} text is damaged or cut short. Save or copy "
                "the file again.",
                file=path.name,
                line=line,
                encoding=encoding.upper(),
            ) from None
        text, code_page = _text_in_code_page(data)
    text = text.rstrip("\0\x1a").replace("\ufeff", "")  # padding, and the marks of joined files
    if "\0" in text:
        raise _not_text(path)
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text, code_page


def plain_start(path: Path) -> str:
    """The first lines of a file that `plain_lines` can read. Of any other, nothing."""
    with contextlib.suppress(OSError, ValueError):
        if path.is_file():  # a pipe can be read only once
            with path.open("rb") as file:
                start = file.read(_GLANCE_BYTES)
            return "" if b"\0" in start else start.decode("utf-8-sig", "replace")
    return ""


def plain_lines(path: Path) -> Iterator[str]:
    """One at a time, from a file of which only the ASCII matters."""
    try:
        with path.open(encoding="utf-8-sig", errors="replace") as file:
            while line := file.readline(_LONGEST_LINE):
                yield line.replace("\ufeff", "").partition("\0")[0].rstrip("\x1a")
    except OSError as error:
        raise _unreadable(path, error) from None


def _unreadable(path: Path, error: Exception) -> GroundpinError:
    cause = getattr(error, "strerror", None) or error
    return GroundpinError("{path} cannot be read: {cause}. Check the path.", path=path, cause=cause)


def _bytes_from_file(path: Path, most_bytes: int) -> bytes:
    try:
        status = path.stat()
        if stat.S_ISDIR(status.st_mode):
            raise GroundpinError("{path} is a folder. Give a file.", path=path)
        if status.st_size <= most_bytes:
            with path.open("rb") as file:
                data = file.read(_GLANCE_BYTES)
                _check_start(path, data)
                data += file.read(status.st_size or most_bytes)  # a pipe tells no size
            if len(data) <= most_bytes:
                return data
    except (OSError, ValueError) as error:
        raise _unreadable(path, error) from None
    raise GroundpinError(
        "{file} is over the limit of {most_bytes:g} MB. Split it into smaller files.",
        file=path.name,
        most_bytes=most_bytes / 1000000.0,
    )


def _check_start(path: Path, start: bytes) -> None:
    if start.startswith(_WORKBOOKS):
        raise GroundpinError(
            "{file} is an archive, or a workbook other than a sound .xlsx with no password. Save "
            "the table as CSV or .xlsx.",
            file=path.name,
        )
    if b"\0" in start.rstrip(b"\0") and not _marked_encoding(start):
        raise _not_text(path)


def _not_text(path: Path) -> GroundpinError:
    return GroundpinError(
        "{file} is not a text file, or is damaged. Export it again as text.", file=path.name
    )


def _marked_encoding(start: bytes) -> str | None:
    """From the byte-order mark, or from the zero half of UTF-16's digits and delimiters."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if start.startswith(mark):
            return encoding
    start = start.rstrip(b"\0")
    even = start[::2].count(0)
    odd = start[1::2].count(0)
    if max(even, odd) > len(start) / 6 + 4 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def assumed_code_pages() -> list[str]:
    """What a file that is not Unicode is read as: Windows' own code page, else the Western one."""
    own = locale.getpreferredencoding(False).lower()
    return [*([own] if own.startswith("cp") else []), "cp1252", "latin-1"]


def _text_in_code_page(data: bytes) -> tuple[str, str]:
    text = data.decode("utf-8", "surrogateescape")
    others = len(text) - len(text.encode("ascii", "ignore"))
    stray = len(data) - len(text.encode("utf-8", "ignore"))
    if stray < others / 2:  # UTF-8 into which something else was pasted
        letters = {0xDC00 + b: bytes([b]).decode("cp1252", "replace") for b in range(128, 256)}
        return text.translate(letters), "UTF-8 mixed with cp1252"
    *partial, complete = assumed_code_pages()
    for code_page in partial:
        with contextlib.suppress(UnicodeDecodeError):
            return data.decode(code_page), code_page
    return data.decode(complete), complete
