"""A video's subtitles laid on a flight log, by their tracks or else by their clocks."""

from __future__ import annotations

from dataclasses import replace
from datetime import timedelta

import numpy as np

from ..errors import GroundpinError
from ..geometry.geodesy import Places, offsets_from_places
from ..geometry.trajectory import PositionSeries, covered, rounding_deg, usable_rows
from ..messages import Message
from ..notices import Notice
from ..readers.telemetry import Telemetry
from ..readers.telemetry.log import completed
from .timing import recordings

JOINED_BY_CLOCK = Notice(
    "joined_by_clock",
    "The subtitles have too little of a track to be joined to the log by it, so their clocks "
    "were used, which can differ by a second or two. If turns come early or late, give "
    "{@time_offset}.",
)
CLOCKS_DISAGREE = Notice(
    "clocks_disagree",
    "The subtitles begin at {subtitles}, and the log passes there at {log}, which no time zone "
    "explains. Unless a clock was wrong, it is the log of another flight along the same route.",
)

_SAMPLES = 150
_COARSE_STEP_S, _FINE_STEP_S = 0.25, 0.01
_LEAST_SHARE = 0.5  # of the video that the log must cover
_LONGEST_GAP_S = 5.0
_SAME_FLIGHT_M = 3.0  # both come from one receiver, and differ only by rounding and timing
_OUTLIER_M = 30.0
_NOISE_M2 = 0.05
_SURE_WITHIN_S = 2.0
_ZONE_STEP_S = 900.0  # time zones differ by quarters of an hour
_WIDEST_ZONES_S = 15 * 3600.0
_REAL_ZONES_S = (-12 * 3600.0, 14 * 3600.0)
_CLOCK_SLACK_S = 3.0
_SAME_MOMENT_S = 10.0
_MARGIN_S = 5.0
_METRES_A_DEGREE = 111_000.0

Runs = list[tuple[float, float]]


def joined_to_log(subtitles: Telemetry, log: Telemetry, recording: int | None = None) -> Telemetry:
    """The log's entries on the video's own time, with what only the subtitles tell.

    Each file of a split recording has its own subtitles, so each finds its own place in the log.
    """
    runs = recordings(log, log.time_s, recording)
    runs = runs[recording - 1 : recording] if recording else runs
    if not subtitles.tells("lat"):
        middle_s = float(np.nanmedian(subtitles.time_s))
        starts = np.arange(np.nanmin(log.time_s), np.nanmax(log.time_s), _COARSE_STEP_S) - middle_s
        starts = _while_recording(subtitles, starts, runs) if recording else starts
        start_s = _start_by_clocks(subtitles, log, starts, runs)
        return _on_video_time(log, subtitles, start_s, (JOINED_BY_CLOCK,))
    comparison = _Comparison(subtitles, log)
    first, last = comparison.possible_starts_s
    starts = np.arange(first, last + _COARSE_STEP_S, _COARSE_STEP_S)
    starts = _while_recording(subtitles, starts, runs) if recording else starts
    costs = comparison.costs(starts)
    if not costs.min(initial=np.inf) < comparison.tolerance_m**2:
        raise GroundpinError(
            "{log} never passes along the track of {subtitles}. Give the log of the same flight.",
            log=log.name,
            subtitles=subtitles.name,
        )
    # One pass of a route that is flown twice may fit better by the luck of the rounding alone.
    on_time = covered(np.sort(_starts_in_any_zone(subtitles, log)), starts, 2 * _CLOCK_SLACK_S, 0.0)
    best_on_time = costs[on_time].min(initial=np.inf)
    is_luck = best_on_time <= 1.5 * costs.min() + comparison.rounding_m2
    fitting = starts[
        costs <= 1.5 * (best_on_time if is_luck else costs.min()) + comparison.noise_m2
    ]
    if np.ptp(fitting) > _SURE_WITHIN_S:
        start_s = _start_by_clocks(subtitles, log, fitting, runs)
        # A route that is flown twice fits twice, and then the clocks only choose between the two.
        fitting = fitting[np.abs(fitting - start_s) < 2 * _CLOCK_SLACK_S]
        if np.ptp(fitting) > _SURE_WITHIN_S:
            return _on_video_time(log, subtitles, start_s, (JOINED_BY_CLOCK,))
    near = np.arange(fitting[0] - _COARSE_STEP_S, fitting[-1] + _COARSE_STEP_S, _FINE_STEP_S)
    start_s = float(near[comparison.costs(near).argmin()])
    return _on_video_time(log, subtitles, start_s, _doubts_of_clocks(subtitles, log, start_s))


class _Comparison:
    def __init__(self, subtitles: Telemetry, log: Telemetry) -> None:
        use_height = subtitles.tells("height") and log.tells("height")
        self._log_times = log.time_s[usable_rows(log.time_s, log["lat"])]
        self._route = _route(log, use_height)
        times = subtitles.time_s[usable_rows(subtitles.time_s, subtitles["lat"])]
        self._times = np.linspace(times[0], times[-1], _SAMPLES)
        self._places = _route(subtitles, use_height).at(self._times)
        rounding_m = _METRES_A_DEGREE * rounding_deg(subtitles["lat"], subtitles["lon"])
        steps = offsets_from_places(self._places.take(slice(-1)), self._places.take(slice(1, None)))
        speed = np.linalg.norm(steps, axis=1).sum() / max(times[-1] - times[0], 1.0)
        # The true start lies up to half a step of the search from the nearest that is tried.
        self.noise_m2 = _NOISE_M2 + (speed * _COARSE_STEP_S / 2) ** 2
        self.rounding_m2 = rounding_m**2 / 6  # of two coordinates
        self.tolerance_m = _SAME_FLIGHT_M + rounding_m + speed * _COARSE_STEP_S

    @property
    def possible_starts_s(self) -> tuple[float, float]:
        middle = float(np.median(self._times))
        return self._log_times[0] - middle, self._log_times[-1] - middle

    def costs(self, starts_s: np.ndarray) -> np.ndarray:
        """Mean squared distances between the tracks, were the video to start at each log time."""
        totals, counts = np.zeros((2, len(starts_s)))
        for sample, time in enumerate(self._times):
            times = starts_s + time
            logged = covered(self._log_times, times, _COARSE_STEP_S, _LONGEST_GAP_S)
            gaps = offsets_from_places(self._places.take(sample), self._route.at(times))
            totals += logged * np.minimum((gaps**2).sum(axis=1), _OUTLIER_M**2)
            counts += logged
        return np.where(counts >= _LEAST_SHARE * _SAMPLES, totals / np.maximum(counts, 1), np.inf)


def _route(telemetry: Telemetry, use_height: bool) -> PositionSeries:
    heights = telemetry["height"] if use_height else np.zeros(len(telemetry))
    return PositionSeries.through_updates(
        telemetry.time_s, Places(telemetry["lat"], telemetry["lon"], heights)
    )


def _while_recording(subtitles: Telemetry, starts_s: np.ndarray, runs: Runs) -> np.ndarray:
    """Those of the starts at which the middle of the video lies in one of the log's recordings."""
    middles_s = starts_s + np.nanmedian(subtitles.time_s)
    begins_s, ends_s = np.reshape(runs, (-1, 2)).T
    inside = (middles_s[:, None] >= begins_s) & (middles_s[:, None] <= ends_s)
    return starts_s[inside.any(axis=1)] if len(runs) else starts_s


def _starts_in_any_zone(subtitles: Telemetry, log: Telemetry) -> np.ndarray:
    """The subtitles keep local time and a log may keep UTC. The commonest zones come first."""
    if not subtitles.clock or not log.clock:
        return np.zeros(0)
    zones = np.arange(-_WIDEST_ZONES_S, _WIDEST_ZONES_S + 1, _ZONE_STEP_S)
    order = np.lexsort((np.abs(zones), zones % 3600 != 0, zones % 1800 != 0))
    return (subtitles.clock - log.clock).total_seconds() + zones[order]


def _doubts_of_clocks(subtitles: Telemetry, log: Telemetry, start_s: float) -> tuple[Notice, ...]:
    """A planned route is flown alike each time, but the camera need not look the same way."""
    if not subtitles.clock or not log.clock:
        return ()
    ahead_s = (subtitles.clock - log.clock).total_seconds() - start_s
    zone_s = np.clip(round(ahead_s / _ZONE_STEP_S) * _ZONE_STEP_S, *_REAL_ZONES_S)
    if abs(ahead_s - zone_s) <= _SAME_MOMENT_S:
        return ()
    moments = {"subtitles": subtitles.clock, "log": log.clock + timedelta(seconds=start_s)}
    return (CLOCKS_DISAGREE.fill(**{k: f"{at:%Y-%m-%d %H:%M:%S}" for k, at in moments.items()}),)


def _start_by_clocks(
    subtitles: Telemetry, log: Telemetry, fitting_s: np.ndarray, runs: Runs
) -> float:
    """The track tells the zone, and so does a recording that the log marks."""
    starts = _starts_in_any_zone(subtitles, log)
    starts = starts[covered(fitting_s, starts, _CLOCK_SLACK_S, 0.0)]
    for start in (*_while_recording(subtitles, starts, runs), *starts):
        return float(start)
    if not subtitles.tells("lat"):
        raise GroundpinError(
            "{subtitles} has no position, and by its clock it lies outside {log}. Give the log "
            "of the same flight, or that log alone as the telemetry, with its {@recording}.",
            subtitles=subtitles.name,
            log=log.name,
        )
    raise GroundpinError(
        "{subtitles} fits {log} anywhere from {first:.0f} to {last:.0f} s, and their clocks do "
        "not settle it. Give the log alone as the telemetry, with its {@recording} or a "
        "{@time_offset}.",
        subtitles=subtitles.name,
        log=log.name,
        first=fitting_s[0],
        last=fitting_s[-1],
    )


def _on_video_time(
    log: Telemetry, subtitles: Telemetry, start_s: float, notices: tuple[Notice, ...]
) -> Telemetry:
    times = log.time_s - start_s
    rows = (times >= -_MARGIN_S) & (times <= np.nanmax(subtitles.time_s) + _MARGIN_S)
    said = Message(
        "{subtitles} starts {start:.2f} s into {log}.",
        subtitles=subtitles.name,
        start=start_s,
        log=log.name,
    )
    cut = replace(
        log,
        time_s=times[rows],
        values={name: column[rows] for name, column in log.values.items()},
        modes=log.modes[rows],
        is_log=False,
        recording=None,
        with_jumps=None,
        clock=subtitles.clock or (log.clock and log.clock + timedelta(seconds=start_s)),
        messages=[*subtitles.messages, *log.messages, said],
        notices=(*log.notices, *notices),
    )
    return completed(cut, subtitles)
