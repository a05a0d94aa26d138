"""The hour that local clocks show twice in autumn. Only the rows' order tells its passes apart."""

from typing import NamedTuple

import numpy as np

from simulator.support import spool
from simulator.support.blockwise import concatenated, mapped, positions, total_of
from simulator.support.notes import Note, warning
from simulator.traces.table import Columns

_JITTER = 60
"""By how many seconds a log may be out of order, as requests are written when they end."""
_MARGIN = 600
"""Rows this close to the hour are looked at with it, so that jitter does not break up its run."""


class RepeatedHour(NamedTuple):
    """`start` is when the clocks first enter the hour, in seconds since 1970 in UTC."""

    start: float
    length: float

    def holds(self, time: np.ndarray, margin: float = 0) -> np.ndarray:
        # The clock's next hour begins only after the second pass.
        end = self.start + (2 * self.length + margin if margin else self.length)
        return (time >= self.start - margin) & (time < end)


class LocalClock:
    """Reads every repeated time as the first pass, and corrects that once all rows are read."""

    def __init__(self, timezone: str) -> None:
        self._timezone = timezone
        self._repeats: list[RepeatedHour] = []

    def to_utc(self, seconds: np.ndarray) -> np.ndarray:
        """Turns local times into UTC. A time that the clocks skip in spring becomes NaN."""
        offsets = self._offsets(seconds, "NaT")
        if (odd := np.isnan(offsets) & np.isfinite(seconds)).any():
            offsets[odd] = self._both_offsets(seconds[odd]).min(axis=0)
            unseen = seconds[odd & np.isfinite(offsets)]
            while len(unseen):
                self._note_repeat(unseen[0])
                unseen = unseen[np.abs(unseen - unseen[0]) > 86_400]
        return seconds + offsets

    def _offsets(self, seconds: np.ndarray, ambiguous: str | np.ndarray) -> np.ndarray:
        import pandas as pd

        minutes = pd.to_datetime(np.floor(seconds / 60), unit="m", errors="coerce")
        zoned = minutes.tz_localize(self._timezone, ambiguous=ambiguous, nonexistent="NaT")
        return np.array((zoned.tz_convert(None) - minutes).total_seconds())

    def _both_offsets(self, seconds: np.ndarray) -> np.ndarray:
        return np.array([self._offsets(seconds, np.full(len(seconds), s)) for s in (True, False)])

    def _note_repeat(self, local: float) -> None:
        minutes = (local // 60 + np.arange(-1440, 1440)) * 60
        offsets = self._both_offsets(minutes)
        at = int(np.argmax(np.ptp(offsets, axis=0) > 0))
        repeat = RepeatedHour(minutes[at] + offsets[:, at].min(), np.ptp(offsets[:, at]))
        self._repeats += [repeat] * (repeat not in self._repeats)

    def repeats_in(self, time: np.ndarray) -> bool:
        return any(repeat.holds(time, _MARGIN).any() for repeat in self._repeats)

    def resolve_repeated_hour(self, files: list[Columns]) -> list[Note]:
        """Moves the second passes in each file's columns to their true times. Returns notes."""
        files = [columns for columns in files if "time" in columns]
        moved = unsure = 0
        for repeat in self._repeats if files else []:
            ordered = _oldest_first(files, repeat)
            time = concatenated(columns["time"] for columns in ordered)
            second, doubtful = _second_pass(time, repeat)
            moved, unsure = moved + int(second.sum()), unsure + doubtful
            ends = np.cumsum([len(columns["time"]) for columns in ordered])
            for columns, marked in zip(ordered, np.split(second, ends[:-1]), strict=True):
                later = positions(np.asarray, marked)
                columns["time"][later] += repeat.length
                if "deadline" in columns and "slot" not in columns:
                    later = later[repeat.holds(columns["deadline"][later])]
                    columns["deadline"][later] += repeat.length
        note = Note(f"requests in the second pass of the hour that repeats in autumn: {moved:,}")
        doubt = warning(
            f"{unsure:,} requests lie in the hour that repeats in autumn, and their order "
            "does not show in which pass. They may be an hour off; times in UTC would settle it."
        )
        return [note] * bool(moved) + [doubt] * bool(unsure)


def _oldest_first(files: list[Columns], repeat: RepeatedHour) -> list[Columns]:
    """Views of the columns in time order, since rows and files may both run from the newest."""

    def trend(time: np.ndarray) -> float:
        return total_of(lambda before, after: np.sign(after - before), time[:-1], time[1:])

    def levelled(time: np.ndarray) -> np.ndarray:
        return mapped(lambda block: np.where(repeat.holds(block), repeat.start, block), time)

    views = []
    for columns in files:
        # Within the hour, one fall is no sign of a reversed file.
        falls = (trend(levelled(columns["time"])) or trend(columns["time"]) + 1) < 0
        views.append({role: values[:: -1 if falls else 1] for role, values in columns.items()})
    middles = np.array([levelled(columns["time"][[0, -1]]).mean() for columns in views])
    return views[::-1] if trend(middles) < 0 else views


def _second_pass(time: np.ndarray, repeat: RepeatedHour) -> tuple[np.ndarray, int]:
    """Which rows belong to the second pass, and for how many the pass is in doubt."""
    second, unsure = spool.zeros(len(time), bool), 0
    near = positions(lambda block: repeat.holds(block, _MARGIN), time)
    # Logs of several servers, one after the other, each run through the hour.
    breaks = (np.diff(near) > 1) | (np.diff(time[near]) < -repeat.length - _MARGIN)
    nothing_earlier = time.min() >= repeat.start
    for run in np.split(near, np.flatnonzero(breaks) + 1):
        rows = run[repeat.holds(time[run])]
        if not len(rows):
            continue
        later = _after_clock_change(time[rows] - repeat.start, repeat.length)
        if later is None:
            # The clock never falls back, so only a trace that starts or ends here tells the pass.
            starts_here = nothing_earlier and run[0] == 0
            ends_here = run[-1] == len(time) - 1 and time[run].max() < repeat.start + repeat.length
            later = np.full(len(rows), starts_here and not ends_here)
            sure = starts_here != ends_here
        else:
            sure = True
        second[rows] = later
        if not sure or np.any(np.diff(time[rows] + later * repeat.length) < -_MARGIN):
            unsure += len(rows)
    return second, unsure


def _after_clock_change(clock: np.ndarray, length: float) -> np.ndarray | None:
    """Marks the rows after the clock falls back, if it does. `clock` is 0 as the hour starts."""
    falls = -np.diff(clock)
    if not len(falls) or falls.max() < _JITTER:
        return None
    whole = np.flatnonzero(falls > length - _MARGIN)
    # Several smaller falls are slow requests that were logged late.
    if not len(whole) and np.count_nonzero(falls >= _JITTER) > 1:
        return None
    first, last = whole[[0, -1]] if len(whole) else [int(falls.argmax())] * 2
    later = np.arange(len(clock)) > first
    # Around the change, requests from its two sides may be logged in turn.
    later[first : last + 1] = clock[first : last + 1] < length / 2 if last > first else False
    return later
