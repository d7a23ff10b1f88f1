"""The finds as one HTML file that needs nothing else: no script, no network, no photos."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import datetime
from html import escape
from pathlib import Path
from typing import Any

import numpy as np

from ...coordinates import decimal_text, dms_text, utm_text
from ...geometry.rays import Status
from ...geometry.uncertainty import CAUSES
from ...mgrs import mgrs_text
from ...options import PathLike
from ...photo import Photo
from ...progress import Progress, silent, tracked
from .. import check_output
from ..crops import data_uri
from ..whole import text_file, written_whole
from .contents import Find, Report
from .overview_map import overview_map

EXTENSIONS = (".html", ".htm")

_HEAD = """<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
 content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<title>{title}</title><style>{style}</style></head><body>
<header><h1>{title}</h1><p>Reported by Groundpin on {today}. Coordinates are WGS 84.</p></header>
"""
_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; max-width: 58em; margin: 1.5em auto; padding: 0 1em;
  overflow-wrap: anywhere; print-color-adjust: exact; -webkit-print-color-adjust: exact }
h1, h2, h3, p, ul { margin: 0 0 .35em }
h2 { font-size: 1.1em }
ul { padding-left: 1.1em }
svg { display: block; width: 100%; background: #f4f4f4; border: 1px solid #ccc }
svg text { font: bold 14px sans-serif; stroke: #fff; stroke-width: 3px; paint-order: stroke }
svg circle { stroke: #fff; stroke-width: 1.5px }
.flight { fill: none; stroke: #1c6fd1; stroke-width: 1.2px; stroke-dasharray: 5 3 }
.area { fill: none; stroke: #000; stroke-width: 2px }
.gap { fill: #d81b9a; fill-opacity: .4; fill-rule: evenodd }
.gap.not_reviewed { fill: #ffe45c }
.find { fill-opacity: .2; stroke-width: 2px }
.summary { display: grid; grid-template-columns: repeat(auto-fit, minmax(min(16em, 100%), 1fr));
  gap: 1em 2em; margin: 1em 0 }
.summary > div, section, footer, tr { break-inside: avoid }
section { display: flex; flex-wrap: wrap; gap: .5em 1.2em; padding: 1em 0;
  border-top: 1px solid #ccc }
section > * { flex: 1 1 19em; min-width: 0 }
section > div { flex-grow: 12 }
footer { padding-top: 1em; border-top: 1px solid #ccc }
.index { margin-bottom: 1em; border-collapse: collapse }
.index td { padding: .1em 1.2em .1em 0; vertical-align: top }
.index td:empty { padding: 0 }
figure { margin: 0 }
img { width: 49%; margin-right: 1%; border-radius: 4px }
th { text-align: left; vertical-align: top; font-weight: normal; padding-right: 1em;
  white-space: nowrap }
th, figcaption, header p, .legend { color: #555 }
figcaption, .legend { font-size: .85em }
.dot { display: inline-block; width: .7em; height: .7em; border-radius: 50%; margin-right: .4em }
.note { white-space: pre-wrap }
.warning { color: #8a4b00; margin: .4em 0 }
.go a { display: inline-block; padding: .4em .8em .4em 0 }
@page { margin: 14mm }
@media print { body { font-size: 11px; margin: 0; max-width: none } .go { display: none }
  a { color: inherit; text-decoration: none } }
"""
_PROMISE = (
    "Where the ground is as stated and no warning is given, the true place should lie within a "
    "find's error 19 times in 20."
)
_LINKS = {
    "Map app": "geo:{place}?q={place}",
    "Google Maps": "https://www.google.com/maps/dir/?api=1&destination={place}",
    "Apple Maps": "https://maps.apple.com/?daddr={place}",
}
_MEASURES = (
    ("Height", "height", "m", "m"),
    ("Length", "length", "m", "m"),
    ("Area", "area", "m2", "m²"),
)


def write_report(report: Report, path: PathLike, progress: Progress = silent) -> None:
    check_output(path, EXTENSIONS)
    today = datetime.now().astimezone().date().isoformat()
    with written_whole(Path(path)) as draft, text_file(draft) as file:
        file.write(_HEAD.format(title=escape(report.title), today=today, style=_STYLE))
        file.writelines(_opening(report))
        for find in tracked(report.finds, progress):
            file.write(f'<section id="find-{find.tag}">{_figure(find)}{_text(find)}</section>\n')
        bases = _list([*report.bases, _PROMISE])
        file.write(f"<footer><h2>What the positions rest on</h2>{bases}</footer>\n")
        file.write("</body></html>\n")


def _opening(report: Report) -> Iterator[str]:
    if drawn := overview_map(report):
        legend = "The dashed line is the flight, and the outline round a pin is its 95% error."
        if report.search_area:
            legend += (
                " The search area is outlined in black: magenta was missed, yellow not reviewed."
            )
        yield f'{drawn}<p class="legend">{legend}</p>\n'
    parts = {
        "Finds": _totals(report.finds),
        "The flight": _table(_flight(report.photos)),
        "The area searched": _list(report.searched),
    }
    yield '<div class="summary">'
    yield from (f"<div><h2>{title}</h2>{body}</div>\n" for title, body in parts.items() if body)
    yield "</div>\n"
    if len(report.finds) > 1:
        yield _index(report.finds)


def _index(finds: Sequence[Find]) -> str:
    """A line for each find, to read out over a radio."""
    lines = []
    for find in finds:
        row = find.row
        error_m = row.get("error_major_m")
        cells = (
            row.get("category") or "",
            decimal_text(*find.place) if find.place else "No place",
            "" if error_m is None else f"±{error_m:.1f} m",
            ", ".join(_measures(row).values()),
            "See its warning" if find.warnings else "",
        )
        name = f'{_dot(find.colour)}<a href="#find-{find.tag}">{escape(find.title)}</a>'
        lines.append(f"<tr><td>{'</td><td>'.join([name, *map(escape, cells)])}</td></tr>")
    return f'<table class="index">{"".join(lines)}</table>\n'


def _totals(finds: Sequence[Find]) -> str:
    counts = Counter((find.row.get("category") or "", find.colour) for find in finds)
    rows = [
        f"<tr><th>{_dot(colour)}{escape(category or 'No category')}</th><td>{count:,}</td></tr>"
        for (category, colour), count in counts.most_common()
        if any(category for category, _ in counts)
    ]
    return f"<table>{''.join(rows)}<tr><th>All</th><td><b>{len(finds):,}</b></td></tr></table>"


def _flight(photos: Sequence[Photo]) -> dict[str, str]:
    times = sorted(photo.taken.replace(tzinfo=None) for photo in photos if photo.taken)
    heights = [p.relative_altitude for p in photos if p.relative_altitude is not None]
    cameras = dict.fromkeys(f"{photo.make} {photo.model}".strip() for photo in photos)
    facts = {"Photos": f"{len(photos):,}" if photos else "", "Camera": ", ".join(cameras)}
    if times:
        end = "%H:%M" if times[0].date() == times[-1].date() else "%Y-%m-%d %H:%M"
        first, last = f"{times[0]:%Y-%m-%d %H:%M}", f"{times[-1]:{end}}"
        span = first if first.endswith(last) else f"{first} to {last}"
        facts["Taken"] = f"{span}, by the camera's clock"
    if heights:
        facts["Height"] = f"about {np.median(heights):.0f} m above take-off"
    return facts


def _figure(find: Find) -> str:
    pictures = "".join(
        f'<img alt="{alt}" src="{data_uri(jpeg)}">'
        for alt, jpeg in (("The find", find.crop), ("Its surroundings", find.wider))
        if jpeg
    )
    caption = str(find.row.get("image") or "")
    if find.row.get("u") is not None:
        caption += f", pixel {find.row['u']:.0f}, {find.row['v']:.0f}"
    if not pictures:
        caption += ". The photo could not be read."
    return f"<figure>{pictures}<figcaption>{escape(caption)}</figcaption></figure>"


def _text(find: Find) -> str:
    row = find.row
    warnings = list(find.warnings)
    links = ""
    facts = {"Category": row.get("category") or "", **_measures(row)}
    if find.place:
        facts.update(_place(row, *find.place, is_pin=find.shape is None))
        place = "{:.7f},{:.7f}".format(*find.place)
        links = " ".join(
            f'<a href="{escape(url.format(place=place))}">{name}</a>'
            for name, url in _LINKS.items()
        )
        links = f'<p class="go">Go there: {links}</p>'
    else:
        status = Status.__members__.get(str(row.get("status")).upper())
        warnings.insert(0, f"No place. {status.sentence if status else ''}")
    seen = [str(row.get("taken") or "")[:19].replace("T", " ")]
    if (row.get("sightings") or 0) > 1:
        seen.append(f"in {row['sightings']} photos")
    facts["Seen"] = ", ".join(filter(None, seen))
    facts["Rests on"] = find.basis
    own = [(name, _value_text(value)) for name, value in find.values]
    said = "".join(f"<p class='warning'>{escape(warning)}</p>" for warning in warnings)
    return (
        f"<div><h3>{_dot(find.colour)}{escape(find.title)}</h3>"
        f"<p class='note'>{escape(row.get('note') or '')}</p>"
        f"{_table([*own, *facts.items()])}{said}{links}</div>"
    )


def _place(row: Mapping[str, Any], lat: float, lon: float, is_pin: bool) -> dict[str, str]:
    facts = {
        "Place" if is_pin else "Begins at": decimal_text(lat, lon),
        "": dms_text(lat, lon),
        "MGRS": mgrs_text(lat, lon),
        "Grid": utm_text(lat, lon),
    }
    if row.get("elevation") is not None:
        facts["Elevation"] = f"{row['elevation']:.1f} m"
    if row.get("error_minor_m") is not None:
        error, minor = (f"±{row[f'error_{axis}_m']:.1f} m" for axis in ("major", "minor"))
        if minor != error:
            error += f" by {minor}, long axis on a bearing of {row['error_azimuth']:.0f}°"
        cause = CAUSES.get(row.get("error_cause") or "")
        facts["95% error"] = f"{error}; mostly {cause}" if cause else error
    return facts


def _measures(row: Mapping[str, Any]) -> dict[str, str]:
    facts = {}
    for label, name, suffix, unit in _MEASURES:
        value = row.get(f"{name}_{suffix}")
        error = row.get(f"{name}_error_{suffix}")
        if value is not None:
            facts[label] = f"{value:,.1f}{'' if error is None else f' ± {error:,.1f}'} {unit}"
    if row.get("temperature_c") is not None:
        facts["Temperature"] = f"{row['temperature_c']:.1f} °C"
    return facts


def _value_text(value: Any) -> str:
    return "" if value is None else ("no", "yes")[value] if isinstance(value, bool) else str(value)


def _table(facts: Mapping[str, str] | Iterable[tuple[str, str]]) -> str:
    pairs = facts.items() if isinstance(facts, Mapping) else facts
    rows = "".join(
        f"<tr><th>{escape(name)}</th><td>{escape(text)}</td></tr>" for name, text in pairs if text
    )
    return rows and f"<table>{rows}</table>"


def _list(lines: Sequence[str]) -> str:
    return "".join(["<ul>", *(f"<li>{escape(x)}</li>" for x in lines), "</ul>"]) if lines else ""


def _dot(colour: str) -> str:
    return f'<span class="dot" style="background:{escape(colour)}"></span>'
