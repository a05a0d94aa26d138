"""Dropping rows as they are read, so that memory follows `workload.sample` and not the file.

Slots must be those of the whole trace, whatever the sample. So a few other rows stay until the
requests are slotted: in each batch, the first, the last and those with extreme values, on either
side of `start` and `end`. Every row that stays has a weight: itself and the dropped rows that come
next in time. The weights also count the whole trace's requests in each slot, for the estimates.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa

from simulator.support.blockwise import descents
from simulator.support.errors import InputError
from simulator.traces.options import Slotting
from simulator.traces.start_end import UNLIMITED, Interval, slot_interval, time_interval
from simulator.traces.table import Columns
from simulator.traces.values.id_sample import in_sample
from simulator.traces.values.times import TimeParser

UNSAMPLED_ROWS = 100_000
"""This many rows at the start are never dropped, because `plausibility` checks them."""
_MOST_WEIGHT = 256
"""Rows out of time order may be grouped by content, so those in the sample do not spread evenly."""


class NeedsAllRows(Exception):
    """Raised if the slots depend on rows that were dropped, so the trace must be read whole."""


class RowSampler:
    """Samples one reading of a trace. `interval` is given if an earlier one guessed it wrong."""

    def __init__(self, options: Slotting, versions: bool, interval: Interval | None = None) -> None:
        self._options, self._versions = options, versions
        self.interval = interval
        self.has_dropped = False
        self.hidden_disorder = 0
        """How many rows out of time order were among the dropped ones. A note reports the total."""
        self._rows = self._requests = 0

    def weights(self, ids: pa.Array, columns: Columns, clock: TimeParser) -> np.ndarray:
        """How many rows each row of a batch stands for. Those that get 0 are to be dropped."""
        count = len(ids)
        asked = ~columns["changes"] if "changes" in columns else np.ones(count, bool)
        place = columns.get("slot", columns.get("time"))
        if place is None:
            place = self._requests + np.cumsum(asked)
        self._rows, self._requests = self._rows + count, self._requests + int(asked.sum())
        if not asked.any() and self.interval is None:
            return np.ones(count, np.int32)
        if self.interval is None:
            self.interval = self.interval_for({r: c[asked] for r, c in columns.items()}, clock)
        if clock.depends_on_order(columns.get("time")):
            return np.ones(count, np.int32)

        stays = in_sample(ids, self._options.sample)
        stays[: max(UNSAMPLED_ROWS - (self._rows - count), 0)] = True
        weights = np.zeros(count, np.int32)
        early, late = asked & (place < self.interval[0]), asked & (place >= self.interval[1])
        inside = asked & ~early & ~late
        for group in (early, inside, late, ~asked):
            if len(rows := np.flatnonzero(group)):
                own = columns if len(rows) == count else {r: c[rows] for r, c in columns.items()}
                stays[rows[[0, -1, *_extremes(own)]]] = True
                if descents(place[rows]):
                    rows = rows[np.argsort(place[rows], kind="stable")]
                    stays[rows[::_MOST_WEIGHT]] = True
                at = np.flatnonzero(stays[rows])
                weights[rows[at]] = np.diff(at, append=len(rows))
        if (time := columns.get("time")) is not None:
            counted = inside | self._versions
            self.hidden_disorder += descents(time[counted]) - descents(time[counted & stays])
        self.has_dropped |= not stays.all()
        return weights

    def interval_for(self, columns: Columns, clock: TimeParser) -> Interval:
        """What start and end would mean if these rows were the whole trace."""
        try:
            if "slot" in columns:
                return slot_interval(self._options)
            earliest = columns["time"].min() if "time" in columns else None
            return time_interval(self._options, clock, earliest)
        except InputError:  # slotting reports the fault, with the trace's name
            return UNLIMITED


def _extremes(columns: Columns) -> Iterator[Any]:
    for role in {"time", "slot", "deadline"} & columns.keys():
        yield from (columns[role].argmin(), columns[role].argmax())
    if "time" in columns and "slot" in columns:
        # Whatever the length of a slot: if any time lies outside its slot, one of these does.
        time, slot = columns["time"], columns["slot"]
        yield (time / slot).argmax()
        yield np.where(slot > 1, time / np.maximum(slot - 1, 1), np.inf).argmin()
