"""Giving each request a slot: from a slot column, from its time, or by counting requests."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np

from simulator.model.due_times import DECIMALS
from simulator.model.workload import HOUR, slot_of
from simulator.support import limits
from simulator.support.errors import InputError
from simulator.support.notes import Note
from simulator.support.units import format_duration
from simulator.traces.options import Slotting
from simulator.traces.rows.sampling import NeedsAllRows, out_of_order
from simulator.traces.start_end import UNLIMITED, Interval, slot_interval
from simulator.traces.table import Columns

_PIECE = 2**15  # so many times fit in the processor's cache
_SLOTS_BY_COUNT = 24


@dataclass
class KeptRequests:
    """The requests as they are narrowed down, with a note on each step that changed something."""

    columns: Columns
    notes: list[Note]
    hidden_disorder: int
    was_in_order: bool = True
    has_real_times: bool = True
    """False once the times are made up from slots or from the order of the rows."""

    def __len__(self) -> int:
        return len(self.columns["content"])

    def total(self) -> int:
        """The number of requests, including those that sampling dropped during the reading."""
        return int(self.columns["weight"].sum(dtype=int)) if "weight" in self.columns else len(self)

    def count(self, what: str, number: int | np.integer) -> None:
        if number:
            self.notes.append(Note(f"{what}: {number:,}"))

    def note_disorder(self) -> None:
        found = out_of_order(self.columns.get("time", np.zeros(0))) + self.hidden_disorder
        self.count("rows out of time order, now sorted", found)
        self.hidden_disorder, self.was_in_order = 0, self.was_in_order and not found

    def ranks(self) -> np.ndarray:
        """Each request's place in time among the `total`, from 0."""
        time, weight = self.columns["time"], self.columns.get("weight")
        if weight is None:
            rank = np.empty(len(self), np.int64)
            rank[np.argsort(time, kind="stable")] = np.arange(len(self))
            return rank
        if self.hidden_disorder or out_of_order(time) or not self.was_in_order:
            raise NeedsAllRows
        return np.cumsum(weight, dtype=np.int64) - weight

    def keep(self, wanted: np.ndarray, dropped_as: str, unweighted: bool = False) -> None:
        """Notes how many are dropped. If `unweighted`, each row then counts only for itself."""
        before = self.total()
        if unweighted:
            self.columns.pop("weight", None)
        if not wanted.all():
            for role, column in self.columns.items():
                self.columns[role] = column[wanted]
        self.count(dropped_as, before - self.total())


def assign_slots(
    rows: KeptRequests,
    interval: Callable[[], Interval],
    options: Slotting,
    given_length: float | None,
) -> int:
    """Give each request a `slot`, and a `time` from the start of slot 1. Returns the horizon."""
    length = given_length or HOUR
    if not len(rows):
        rows.columns |= {"slot": rows.columns["content"], "time": np.zeros(0)}
        span = 1
    elif "slot" in rows.columns:
        span = _by_slot_column(rows, options, length)
    else:
        reason = _why_times_are_unusable(rows)
        # A slot_length says that the times are meant, however they look.
        timed = "time" in rows.columns and not (reason and given_length is None)
        if timed and not options.requests_per_slot:
            span = _by_time(rows, interval(), options, length)
            if reason:
                rows.notes.append(
                    Note(f"{reason}, but they are taken as times since slot_length is set")
                )
        else:
            span = _by_count(rows, interval, options, length)
            rows.notes.append(
                Note(f"{reason or 'requests_per_slot is set'}, so slots go by request count")
            )
    return options.slots or span


def _why_times_are_unusable(rows: KeptRequests) -> str:
    time, total = rows.columns.get("time"), rows.total()
    if time is None:
        return "there is no time column"
    first, last = time.min(), time.max()
    if total > 1 and first == last:
        return "all times are equal"
    counts = total > 2 and last - first == total - 1 and first in (0, 1)
    return "the times merely count rows" if counts and np.all(time - first == rows.ranks()) else ""


def _by_slot_column(rows: KeptRequests, options: Slotting, length: float) -> int:
    if options.requests_per_slot:
        raise InputError("it has a slot column, so requests_per_slot cannot apply. Remove the key.")
    first = _keep_within(rows, "slot", slot_interval(options))
    skipped = 0 if first is None else first - 1
    span = rows.columns.get("deadline", rows.columns["slot"]).max() - skipped
    if options.end is not None:
        span = min(span, float(options.end) - 1 - skipped)
    remedy = "Check the largest slot and deadline, or set workload.slots."
    limits.check("slots", options.slots or span, limits.SLOTS, remedy)
    for role in {"slot", "deadline"} & rows.columns.keys():
        rows.columns[role] = np.minimum(rows.columns[role] - skipped, 2**30).astype(np.int32)
    _fit_times_to_slots(rows, skipped, length)
    return int(span)


def _fit_times_to_slots(rows: KeptRequests, skipped: float, length: float) -> None:
    """Counts times from the first slot that is kept. If they contradict the slots, those win."""
    starts, rows.has_real_times = (rows.columns["slot"] - 1) * length, "time" in rows.columns
    time = rows.columns.get("time", starts + skipped * length) - skipped * length
    if np.any((time < starts - 1e-6) | (time > starts + length + 1e-6)):
        order = np.argsort(time, kind="stable")
        rows.columns = {role: column[order] for role, column in rows.columns.items()}
        rows.columns.pop("due", None)
        time, rows.has_real_times = starts[order], False
        rows.notes.append(
            Note(
                f"the times do not lie in their slots of {format_duration(length)}, so each "
                "request arrives as its slot starts (see workload.slot_length)"
            )
        )
    # Rounding must not move a request across the edge of its slot.
    starts = (rows.columns["slot"] - 1) * length
    rows.columns["time"] = np.clip(time, starts, np.nextafter(starts + length, 0))
    if "due" in rows.columns:
        due = rows.columns["due"] - skipped * length
        rows.columns["due"] = np.maximum(due, rows.columns["time"])


def _by_time(rows: KeptRequests, interval: Interval, options: Slotting, length: float) -> int:
    start = _keep_within(rows, "time", interval)
    time = rows.columns["time"]
    origin, last = time.min() if start is None else start, time.max()
    if (last - origin) / length >= limits.SLOTS and not (options.slots and start is not None):
        raise InputError(
            f"its times run from {_time_text(origin)} to {_time_text(last)}, which makes "
            f"{(last - origin) // length + 1:,.0f} slots of {format_duration(length)}; "
            f"the limit is {limits.SLOTS:,}. If one time is stray, cut it off with "
            "workload.start or end. Otherwise check workload.time_unit, or raise slot_length."
        )
    rows.note_disorder()
    for role in {"time", "deadline"} & rows.columns.keys():
        rows.columns[role] = _since(origin, rows.columns[role])
    rows.columns["slot"] = slot_of(rows.columns["time"], length)
    if "deadline" in rows.columns:
        rows.columns["due"] = rows.columns["deadline"]
        rows.columns["deadline"] = slot_of(rows.columns["due"], length)
    return int(rows.columns["slot"].max())


def _since(origin: float, time: np.ndarray) -> np.ndarray:
    """The times counted from `origin`. It works in place if it may, to save memory."""
    since = time if time.flags.writeable else np.empty(len(time))
    for start in range(0, len(time), _PIECE):
        piece = np.subtract(time[start : start + _PIECE], origin, out=since[start : start + _PIECE])
        piece.round(DECIMALS, out=piece)  # seconds since 1970 are no finer as floats
    return since


def _by_count(
    rows: KeptRequests, interval: Callable[[], Interval], options: Slotting, length: float
) -> int:
    if "deadline" in rows.columns:
        raise InputError(
            "its deadlines need slots or real times. Set workload.slot_length, name a slot or "
            "time column, or set workload.columns.deadline = []."
        )
    if "time" not in rows.columns:
        weight = rows.columns.get("weight", np.ones(len(rows), np.int32))
        rows.columns["time"] = np.cumsum(weight, dtype=float) - weight + 1
    _keep_within(rows, "time", interval())
    rank, total, rows.has_real_times = rows.ranks(), rows.total(), False
    if options.requests_per_slot:
        requests, slots = options.requests_per_slot, 1
    else:
        requests, slots = total, options.slots or min(_SLOTS_BY_COUNT, total)
    rows.columns["slot"] = rank * slots // requests + 1
    rows.columns["time"] = rank * slots / requests * length
    span = int(rows.columns["slot"].max())
    limits.check("slots", options.slots or span, limits.SLOTS, "Raise workload.requests_per_slot.")
    return span


def _keep_within(rows: KeptRequests, role: str, interval: Interval) -> float | None:
    """Keeps the requests in the interval. Returns its start, if that is set."""
    if interval != UNLIMITED:
        values = rows.columns[role]
        inside = (values >= interval[0]) & (values < interval[1])
        if not inside.any():
            raise InputError(
                f"no request lies between workload.start and workload.end; its {role}s run from "
                f"{_time_text(values.min())} to {_time_text(values.max())}. Widen the range."
            )
        rows.keep(inside, "requests left out by workload.start and end")
    return None if interval[0] == UNLIMITED[0] else interval[0]


def _time_text(seconds: float) -> str:
    if 1e8 < seconds < 1e10:
        return f"{datetime.fromtimestamp(seconds, UTC):%Y-%m-%d %H:%M:%S} UTC"
    return f"{seconds:.15g}"
