"""The `groundpin` command: arguments in, records out. Each job declares its own options."""

from __future__ import annotations

import argparse
import contextlib
import errno
import io
import os
import re
import sys
import textwrap
import time
from collections.abc import Sequence
from typing import Any

from .core.crs import CRS
from .core.errors import GroundpinError, UsageError
from .core.jobs import SUMMARIES, job_named
from .core.jobs.common.job import Job
from .core.messages import CommandVoice
from .core.options import Option
from .core.records import Table
from .core.settings import SETTING_GROUPS
from .core.version import version
from .core.writers import TABLE_EXTENSIONS
from .core.writers.delimited import write_csv
from .core.writers.whole import handling_stop_signals

_EXAMPLES = {
    "footprints": "photos/ -o footprints.gpkg",
    "locate": "photos/ --points detections.json --dem terrain.tif -o located.gpkg",
    "find": "photos/ --at 47.899755,4.899506",
    "triangulate": "photos/ --points marks.csv -o targets.kml",
    "count": "photos/ --points detections.json -o counted.gpkg",
    "coverage": "photos/ --dem terrain.tif -o coverage.tif",
    "gaps": "photos/ --area search.geojson --gsd 5 -o gaps.kml",
    "drape": "photos/ --resolution 0.1 -o mosaic.tif",
    "align": "photos/ -o poses.csv",
    "terrain": "photos/ -o terrain.tif",
    "track": "DJI_0001.MP4 detections.txt -o tracks.gpkg",
    "swath": "navigation.csv --times lines.times --fov 45 --cube cube.bil -o swath.tif",
}
_TABLES = "The file to write, as {}. By default, CSV goes to standard output."
_OUTPUT_HELP = {
    "tables": _TABLES.format(", ".join(TABLE_EXTENSIONS)),
    "raster": "The GeoTIFF to write.",
    "tables or raster": _TABLES.format(", ".join([*TABLE_EXTENSIONS, ".tif"])),
    "poses": "The CSV file of poses to write. By default it goes to standard output.",
}
_LARGE_BYTES = 16 << 20
_NEGATIVE = re.compile(r"-\.?\d")


def main(argv: Sequence[str] | None = None) -> int:
    """The exit status: 0 for some result, 1 for none, 2 for a wrong call."""
    words = list(sys.argv[1:] if argv is None else argv)
    voice = CommandVoice()
    try:
        job = job_named(_command_parser().parse_args(words[:1]).command)
        voice = CommandVoice({option.name: option.flag for option in job.options})
        with handling_stop_signals(_stop):
            return _run(job, words[1:], voice)
    except SystemExit as stop:  # argparse or `_stop` has said why
        return int(stop.code or 0)
    except KeyboardInterrupt:
        _say("Cancelled.")
        return 130
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except (GroundpinError, OSError) as error:
        _say(f"groundpin: {voice.say(error)}")
        return 2 if isinstance(error, UsageError) else 1
    except MemoryError:
        _say("groundpin: Out of memory. Give fewer files, or a coarser resolution.")
        return 1
    except Exception as error:
        if os.environ.get("GROUNDPIN_TRACEBACK"):
            raise
        _say(f"groundpin: Unexpected {type(error).__name__}: {error}")
        _say("This is a fault in Groundpin. Set GROUNDPIN_TRACEBACK=1 to see where.")
        return 1


def _stop(signal_number: int, _: object) -> None:
    """Unwinds the job, so that it removes its drafts and temporary files."""
    with contextlib.suppress(OSError):  # the terminal may be gone
        _say("Stopped.")
    raise SystemExit(128 + signal_number)


def _run(job: Job, argv: list[str], voice: CommandVoice) -> int:
    values = vars(job_parser(job).parse_intermixed_args(_with_negatives_joined(argv)))
    values = {name: None if value == [] else value for name, value in values.items()}
    for repeated in _repeated_flags(argv, values):
        _say(f"{repeated} is given more than once. The last is used, and the first is dropped.")
    bytes(_LARGE_BYTES)  # once it has freed so much, glibc reuses arrays' memory: fewer page faults
    with _Meter(job.name) as progress:
        result = job.execute(values, values["output"], progress)
    for message in result.messages:
        _say(voice.say(message))
    if values["output"] is None and result.has_rows:
        _print_csv(result.tables[0])
    return 0 if result.found else 1


def _repeated_flags(argv: list[str], values: dict[str, Any]) -> list[str]:
    words = argv[: argv.index("--")] if "--" in argv else argv
    flags = ["--output" if word == "-o" else word.partition("=")[0] for word in words]
    valued = {"--" + name.replace("_", "-") for name, value in values.items() if value is not True}
    return [flag for flag in dict.fromkeys(flags) if flag in valued and flags.count(flag) > 1]


def _print_csv(table: Table) -> None:
    remedy = "Name a file for it (-o OUT)."
    if sys.stdout is None:
        raise GroundpinError(f"The result was not written: there is no standard output. {remedy}")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace", newline="")
    try:
        write_csv(table, sys.stdout)
        sys.stdout.flush()
    except OSError as error:
        if error.errno in (errno.EPIPE, errno.EINVAL):  # Windows gives the second for a closed pipe
            raise BrokenPipeError from None
        raise GroundpinError(f"The result was cut short: {error.strerror}. {remedy}") from None


def _command_parser() -> argparse.ArgumentParser:
    listing = "\n".join(f"  {name:<13}{summary}" for name, summary in SUMMARIES.items())
    parser = argparse.ArgumentParser(
        prog="groundpin",
        usage="groundpin COMMAND ...",
        description=f"From drone photos, video and swaths to the ground.\n\ncommands:\n{listing}",
        epilog="`groundpin COMMAND --help` lists a command's options.",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("command", choices=SUMMARIES, metavar="COMMAND", help=argparse.SUPPRESS)
    parser.add_argument("--version", action="version", version=f"groundpin {version()}")
    return parser


def job_parser(job: Job) -> argparse.ArgumentParser:
    # No abbreviations: a later option would break the scripts that used one.
    parser = argparse.ArgumentParser(
        prog=f"groundpin {job.name}",
        usage=" ".join(["%(prog)s", *filter(None, map(_usage, job.options)), "[options] -o OUT"]),
        description="\n\n".join(
            [
                textwrap.fill(job.help, 78, break_on_hyphens=False),
                f"example:\n  groundpin {job.name} {_EXAMPLES[job.name]}",
            ]
        ),
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    for option in job.options:
        _add(parser, option)
    parser.add_argument("-o", "--output", metavar="OUT", help=_OUTPUT_HELP[job.gives])
    if CRS in job.all_options:
        _add(parser, CRS)
    groups = {key: parser.add_argument_group(name.lower()) for key, name in SETTING_GROUPS.items()}
    for option in job.setting_options:
        _add(groups[option.group], option)
    return parser


def _usage(option: Option) -> str:
    if not option.positional:
        return f"{option.flag} {option.metavar}" if option.required else ""
    name = option.flag + ("..." if option.kind == "photos" else "")
    return name if option.required else f"[{name}]"


def _add(parser: Any, option: Option) -> None:
    told = option.default not in (None, False, "")
    default = f"{option.default:g}" if isinstance(option.default, float) else option.default
    help = (option.help + (f" Default: {default}." if told else "")).replace("%", "%%")
    if option.positional:
        # Never required here, so that the job can name all that the call lacks at once.
        count = "*" if option.kind == "photos" else "?"
        parser.add_argument(option.name, metavar=option.flag, nargs=count, help=help)
    elif option.kind == "flag":
        parser.add_argument(option.flag, action="store_true", help=help)
    else:
        parser.add_argument(
            option.flag, metavar="|".join(option.choices) or option.metavar, help=help
        )


def _with_negatives_joined(argv: list[str]) -> list[str]:
    """argparse would take `-33.9,18.4` for an option."""
    joined: list[str] = []
    for word in argv:
        if joined and _NEGATIVE.match(word) and re.fullmatch(r"--[a-z-]+", joined[-1]):
            joined[-1] += f"={word}"
        else:
            joined.append(word)
    return joined


def _say(text: str) -> None:
    if sys.stderr is None:  # as under pythonw; print would fall back on the result's stream
        return
    # A file's name must not be able to send the terminal commands.
    print(re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", "?", text), file=sys.stderr)


class _Meter:
    """A progress line, on a terminal only."""

    def __init__(self, label: str) -> None:
        self._label = label
        self._shown_at = 0.0
        self._on = sys.stderr is not None and sys.stderr.isatty()

    def __enter__(self) -> _Meter:
        return self

    def __call__(self, fraction: float) -> None:
        if self._on and time.monotonic() - self._shown_at > 0.1:
            self._shown_at = time.monotonic()
            self._draw(f"{self._label} [{'#' * round(30 * fraction):<30}] {fraction:4.0%}")

    def __exit__(self, *_: object) -> None:
        if self._shown_at:
            self._draw(" " * (len(self._label) + 38) + "\r")

    def _draw(self, text: str) -> None:
        print(f"\r{text}", end="", file=sys.stderr, flush=True)
