"""Giving each request a slot: from a slot column, from its time, or by counting requests."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np

from simulator.model.due_times import DECIMALS
from simulator.model.workload import HOUR, slot_of
from simulator.support import limits
from simulator.support.blockwise import (
    any_of,
    descents,
    in_blocks,
    inverse,
    joined,
    mapped,
    picked,
    sorting,
    stable_order,
)
from simulator.support.errors import InputError
from simulator.support.notes import Note
from simulator.support.units import format_duration
from simulator.traces.options import Slotting
from simulator.traces.rows.sampling import NeedsAllRows
from simulator.traces.start_end import UNLIMITED, Interval, slot_interval
from simulator.traces.table import Columns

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

    def weights(self) -> np.ndarray:
        """For how many requests each row stands."""
        return self.columns.get("weight", np.broadcast_to(1, len(self)))

    def total(self) -> int:
        """The number of requests, including those that sampling dropped during the reading."""
        return int(self.columns["weight"].sum(dtype=int)) if "weight" in self.columns else len(self)

    def count(self, what: str, number: int | np.integer) -> None:
        if number:
            self.notes.append(Note(f"{what}: {number:,}"))

    def note_disorder(self) -> None:
        found = descents(self.columns.get("time", np.zeros(0))) + self.hidden_disorder
        self.count("rows out of time order, now sorted", found)
        self.hidden_disorder, self.was_in_order = 0, self.was_in_order and not found

    def ranks(self) -> np.ndarray:
        """Each request's place in time among the `total`, from 0."""
        time, weight = self.columns["time"], self.columns.get("weight")
        if weight is None and descents(time):
            return inverse(stable_order(time))
        if weight is not None and (self.hidden_disorder or descents(time) or not self.was_in_order):
            raise NeedsAllRows
        return joined(self.rows_before())

    def rows_before(self) -> Iterator[np.ndarray]:
        """Block by block, how many of the `total` come before each row."""
        count = 0
        for (weight,) in in_blocks(self.weights()):
            yield count + np.cumsum(weight, dtype=np.int64) - weight
            count += int(weight.sum(dtype=np.int64))

    def sort_by_time(self) -> None:
        order, slot = sorting(self.columns["time"]), self.columns["slot"]
        in_order = picked(slot, order)
        for role, column in self.columns.items():
            self.columns[role] = in_order if column is slot else picked(column, order)

    def keep(self, wanted: np.ndarray, dropped_as: str, unweighted: bool = False) -> None:
        """Notes how many are dropped. If `unweighted`, each row then counts only for itself."""
        before = self.total()
        if unweighted:
            self.columns.pop("weight", None)
        if not wanted.all():
            for role, column in self.columns.items():
                self.columns[role] = picked(column, wanted)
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
    counts = counts and not any_of(lambda time, rank: time - first != rank, time, rows.ranks())
    return "the times merely count rows" if counts else ""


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
        rows.columns[role] = mapped(
            lambda slot: np.minimum(slot - skipped, 2**30).astype(np.int32), rows.columns[role]
        )
    _fit_times_to_slots(rows, skipped, length)
    return int(span)


def _fit_times_to_slots(rows: KeptRequests, skipped: float, length: float) -> None:
    """Counts times from the first slot that is kept. If they contradict the slots, those win."""
    slot, rows.has_real_times = rows.columns["slot"], "time" in rows.columns

    def starts(slot: np.ndarray) -> np.ndarray:
        return (slot - 1) * length

    def is_outside(time: np.ndarray, slot: np.ndarray) -> np.ndarray:
        return (time < starts(slot) - 1e-6) | (time > starts(slot) + length + 1e-6)

    def clipped(time: np.ndarray, slot: np.ndarray) -> np.ndarray:
        """Rounding must not move a request across the edge of its slot."""
        return np.clip(time, starts(slot), np.nextafter(starts(slot) + length, 0))

    if rows.has_real_times:
        time = mapped(lambda time: time - skipped * length, rows.columns["time"])
    else:
        time = mapped(lambda slot: starts(slot) + skipped * length - skipped * length, slot)
    if any_of(is_outside, time, slot):
        order = stable_order(time)
        rows.columns = {role: picked(column, order) for role, column in rows.columns.items()}
        rows.columns.pop("due", None)
        time, rows.has_real_times = mapped(starts, rows.columns["slot"]), False
        rows.notes.append(
            Note(
                f"the times do not lie in their slots of {format_duration(length)}, so each "
                "request arrives as its slot starts (see workload.slot_length)"
            )
        )
    time = rows.columns["time"] = mapped(clipped, time, rows.columns["slot"])
    if (due := rows.columns.get("due")) is not None:
        rows.columns["due"] = mapped(lambda d, t: np.maximum(d - skipped * length, t), due, time)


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
    """The times counted from `origin`. A long column that this would not change is not written."""

    def since(time: np.ndarray) -> np.ndarray:
        return (time - origin).round(DECIMALS)  # Seconds since 1970 are no finer as floats.

    return mapped(since, time) if any_of(lambda time: since(time) != time, time) else time


def _by_count(
    rows: KeptRequests, interval: Callable[[], Interval], options: Slotting, length: float
) -> int:
    if "deadline" in rows.columns:
        raise InputError(
            "its deadlines need slots or real times. Set workload.slot_length, name a slot or "
            "time column, or set workload.columns.deadline = []."
        )
    if "time" not in rows.columns:
        rows.columns["time"] = joined(before + 1.0 for before in rows.rows_before())
    _keep_within(rows, "time", interval())
    rank, total, rows.has_real_times = rows.ranks(), rows.total(), False
    if options.requests_per_slot:
        requests, slots = options.requests_per_slot, 1
    else:
        requests, slots = total, options.slots or min(_SLOTS_BY_COUNT, total)
    span = int(rank.max()) * slots // requests + 1
    limits.check("slots", options.slots or span, limits.SLOTS, "Raise workload.requests_per_slot.")

    def slot(rank: np.ndarray) -> np.ndarray:
        return np.minimum(rank.astype(np.int64) * slots // requests + 1, 2**30).astype(np.int32)

    rows.columns["slot"] = mapped(slot, rank)
    rows.columns["time"] = mapped(lambda r: r.astype(np.int64) * slots / requests * length, rank)
    return span


def _keep_within(rows: KeptRequests, role: str, interval: Interval) -> float | None:
    """Keeps the requests in the interval. Returns its start, if that is set."""
    if interval != UNLIMITED:
        values = rows.columns[role]
        inside = mapped(lambda value: (value >= interval[0]) & (value < interval[1]), values)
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
