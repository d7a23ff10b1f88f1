"""The telemetry that DJI and Autel aircraft write as a video's subtitles (.SRT, .ASS)."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator

import numpy as np

from ...errors import GroundpinError
from ...geometry.trajectory import usual_interval_s
from ...messages import Message
from ...notices import Notice
from .clock import earlier, elapsed_from_clock, moment_from_text, seconds_from_clock
from .log import MOST_SECONDS, Rows, Telemetry, checked_values, same_mode

MOST_ENTRIES = 2_000_000
SUBTITLE_SUFFIXES = (".srt", ".ass", ".ssa")
ORDER_GUESSED = Notice(
    "order_guessed",
    "The subtitles do not say which number is the latitude. The {first} is taken to come first, "
    "which gives {lat:.4f}, {lon:.4f}. If that is the wrong part of the world, use the flight log.",
)

_FIRST_ENTRIES = 20
_MOST_LINES = 100  # of one entry
_LINE = re.compile(r".*\n|.+")
_CUE = r"[ \t]*(\d{1,3}):(\d\d):(\d\d)[,.](\d{1,4}) *-+ ?>"
_CUES = re.compile(rf"^{_CUE}.*", re.MULTILINE)
_DIALOGUE = re.compile(
    r"^Dialogue:[^,\n]*, *(\d{1,3}):(\d\d):(\d\d(?:\.\d+)?),(.*\n?)", re.MULTILINE
)
_NUMBERED = re.compile(r"(?:\A\s*|\n[ \t]*\n)\d+[ \t]*\n")
_STAMP = re.compile(r"\d{4}[-./]\d\d?[-./]\d\d?[ T]+\d\d?:\d\d:\d\d(?:[.,:]\d{1,3})?")

# A number counts only with something after it, so that one cut off by the file's end does not.
_NUMBER = r"([-+]?\d{1,9}(?:\.\d{1,20})?)(?=[^\d.])"
_UNIT = r" ?(m|ft)?(?![a-z/])"
_TRIPLE = rf" *\( *{_NUMBER}[^,()]{{0,3}}, *{_NUMBER}[^,()]{{0,3}}, *{_NUMBER}[^,()]{{0,3}}\)"
# A hemisphere's letter may come before its number (Autel) or after it.
_COORDINATE = rf"(?:([nsew]) *: *)?{_NUMBER}([nsew])?"
_TUPLE = rf" *\( *{_COORDINATE} *, *{_COORDINATE} *(?:, *([^(),]{{0,20}}?) *)?\)"
_POSITION = re.compile(rf"\b(?:gps|rtk){_TUPLE}")
_HOME = re.compile(rf"\bhome{_TUPLE}")
_LENGTH = re.compile(rf"{_NUMBER}{_UNIT}")
# Some firmware repeats the minus sign after the point: -117.-9605.
_SPLIT_SIGN = re.compile(r"(?<=\d)\.-(?=\d)")
_PAIR = re.compile(rf"\b([a-z_]{{1,20}}) *[:=] *{_NUMBER}{_UNIT}")
_SHORT_HEIGHT = re.compile(rf"(?<![\w.])(?:h |barometer *\() *{_NUMBER}{_UNIT}")

#: The names in `name: value`, each with its column. Of two for one column, the first counts.
_NAMES = {
    "latitude": "lat",
    "longitude": "lon",
    "longtitude": "lon",
    "rel_alt": "height",
    "barometer": "height",
    "hb": "height",
    "reh": "height",
    "h": "height",
    "abs_alt": "altitude",
    "altitude": "altitude",
    "gb_yaw": "yaw",
    "gb_pitch": "pitch",
    "gb_roll": "roll",
    "gimbal_yaw": "yaw",
    "gimbal_pitch": "pitch",
    "gimbal_roll": "roll",
    "drone_yaw": "aircraft_yaw",
    "drone_pitch": "aircraft_pitch",
    "drone_roll": "aircraft_roll",
}
_GUESSED_LAT_FIRST = "guessed_lat_first"  # 1 or 0 for an entry whose order had to be guessed
_AIRCRAFT = ("aircraft_pitch", "aircraft_roll", "aircraft_yaw")
#: Three angles in one group, with their columns in the order in which they are written.
_GROUPS = (
    ("g.pry", re.compile(rf"g\.pry{_TRIPLE}"), ("pitch", "roll", "yaw")),
    ("f.pry", re.compile(rf"f\.pry{_TRIPLE}"), _AIRCRAFT),
    (
        "drone",
        re.compile(rf"drone *: *yaw *: *{_NUMBER}, *pitch *: *{_NUMBER}, *roll *: *{_NUMBER}"),
        ("aircraft_yaw", "aircraft_pitch", "aircraft_roll"),
    ),
)


def looks_like_subtitles(text: str) -> bool:
    return bool(_CUES.search(text[:5000]) or _DIALOGUE.search(text[:5000]))


def telemetry_from_subtitles(name: str, text: str) -> Telemetry:
    if _CUES.search(text) or _DIALOGUE.search(text):
        return telemetry_from_lines(name, (line[0] for line in _LINE.finditer(text)))
    _check_count(name, text.count("\n\n"))
    entries = _NUMBERED.split(text)[1:]
    stamps = (_STAMP.search(entry) for entry in entries)
    starts = elapsed_from_clock(np.array([seconds_from_clock(s[0] if s else "") for s in stamps]))
    return telemetry_from_entries(name, zip(starts.tolist(), entries))


def telemetry_from_lines(name: str, lines: Iterable[str], first_frame_s: float = 0.0) -> Telemetry:
    """A long video has an entry for each frame, so its text is never held whole."""
    entries = ((start - first_frame_s, text) for start, text in _timed_entries(lines))
    return telemetry_from_entries(name, entries)


def telemetry_from_entries(name: str, entries: Iterable[tuple[float, str]]) -> Telemetry:
    """Each is the time at which it starts, and its text."""
    rows = Rows()
    clock = None
    counts_frames = False
    for start, entry in entries:
        if not rows.count and (stamp := _STAMP.search(entry)):
            clock = earlier(moment_from_text(stamp[0]), start)
        if rows.count < _FIRST_ENTRIES:
            counts_frames |= "FrameCnt" in entry or "SrtCnt" in entry
        values = _values(entry.lower())
        values["time_s"] = start if start < MOST_SECONDS else np.nan
        rows.add(values)
        _check_count(name, rows.count)
    told = rows.columns()
    messages = []
    if (np.abs(told["lat"]) > 90).any() and not (np.abs(told["lon"]) > 90).any():
        told["lat"], told["lon"] = told["lon"], told["lat"]
        text = "{name}: latitude and longitude are read in the only order that fits."
        messages.append(Message(text, name=name))
    checked = checked_values(told, rows.count)
    return Telemetry(
        name,
        told["time_s"],
        checked,
        same_mode("", rows.count),
        clock=clock,
        fps=_frame_rate(told["time_s"]) if counts_frames else None,
        messages=messages,
        notices=_doubts_of_order(checked["lat"], checked["lon"], told[_GUESSED_LAT_FIRST]),
    )


def _doubts_of_order(lat: np.ndarray, lon: np.ndarray, guesses: np.ndarray) -> tuple[Notice, ...]:
    rows = np.flatnonzero(np.isfinite(guesses + lat))
    if not len(rows) or (np.abs(lon) > 90).any():
        return ()
    first = Message("latitude") if guesses[rows[0]] else Message("longitude")
    return (ORDER_GUESSED.fill(first=first, lat=lat[rows[0]], lon=lon[rows[0]]),)


def _frame_rate(times: np.ndarray) -> float | None:
    """From enough entries, at a video's pace, with none left out."""
    usual = usual_interval_s(times)
    if len(times) < 100 or not usual < 0.07 or not np.abs(np.diff(times) - usual).max() < usual / 2:
        return None
    return float((len(times) - 1) / (times[-1] - times[0]))


def _check_count(name: str, count: int) -> None:
    if count > MOST_ENTRIES:
        raise GroundpinError(
            "{name} has more than {most_entries:,} entries. Split it into parts.",
            name=name,
            most_entries=MOST_ENTRIES,
        )


def _timed_entries(lines: Iterable[str]) -> Iterator[tuple[float, str]]:
    start = None
    held: list[str] = []
    for line in lines:
        if cue := _CUES.match(line):
            if start is not None:
                yield start, "".join(held)
            start = _seconds(cue) + int(cue[4]) / 1000
            held = []
        elif start is None:
            if dialogue := _DIALOGUE.match(line):
                yield _seconds(dialogue), dialogue[4].replace("\\N", "\n")
        elif len(held) < _MOST_LINES:
            held.append(line)
    if start is not None:
        yield start, "".join(held)


def _seconds(cue: re.Match[str]) -> float:
    return 3600 * int(cue[1]) + 60 * int(cue[2]) + float(cue[3])


def _values(entry: str) -> dict[str, float]:
    if ".-" in entry:
        entry = _SPLIT_SIGN.sub(".", entry)
    pairs = {key: (text, unit) for key, text, unit in reversed(_PAIR.findall(entry))}
    values = {
        column: _metres(*pairs[key]) for key, column in reversed(_NAMES.items()) if key in pairs
    }
    if "(" in entry:
        values = {**_short_forms(entry), **values}
    for hint, pattern, columns in _GROUPS:
        if hint in entry and (found := pattern.search(entry)):
            values.update(zip(columns, map(float, found.groups())))
    if "focal_len" in pairs:
        values["focal_35mm"] = _focal_35mm(pairs["focal_len"][0], pairs.get("dzoom_ratio"))
    return values


def _short_forms(entry: str) -> dict[str, float]:
    values = {}
    if found := _POSITION.search(entry):
        values.update(_position(found))
        if found[1] and (altitude := _LENGTH.match(f"{found[7]} ")):  # Autel's form
            values["altitude"] = _metres(*altitude.groups())
            home = _HOME.search(entry)
            if home and (takeoff := _LENGTH.match(f"{home[7]} ")):
                values["height"] = values["altitude"] - _metres(*takeoff.groups())
    if height := _SHORT_HEIGHT.search(entry):
        values["height"] = _metres(*height.groups())
    return values


def _position(found: re.Match[str]) -> dict[str, float]:
    """Letters settle the order. Else the third number does, in the forms that are known."""
    first_side = found[1] or found[3]
    second_side = found[4] or found[6]
    numbers = [
        -abs(float(text)) if side in ("s", "w") else float(text)
        for text, side in ((found[2], first_side), (found[5], second_side))
    ]
    third = found[7] or ""
    values = {}
    if first_side or second_side:
        lat_first = first_side in ("n", "s") or second_side in ("e", "w")
    elif third.isdigit() or third.endswith("m"):  # a count of satellites, or a height
        lat_first = third.endswith("m")
    else:
        lat_first = "." in third
        values[_GUESSED_LAT_FIRST] = float(lat_first)
    values["lat"], values["lon"] = numbers if lat_first else numbers[::-1]
    return values


def _metres(text: str, unit: str | None) -> float:
    return float(text) * (0.3048 if unit == "ft" else 1.0)


def _focal_35mm(text: str, zoom: tuple[str, str] | None) -> float:
    """With decimals it is millimetres, zoom included. Whole, it is tenths, and zoom is apart."""
    if "." in text:
        return float(text)
    ratio = float(zoom[0]) if zoom else 1.0
    return float(text) / 10 * max(ratio / 10_000 if ratio >= 1000 else ratio, 1.0)
