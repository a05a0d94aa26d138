"""From a trace to a workload: which requests count, and their sizes, slots and deadlines."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import partial

import numpy as np
import pyarrow as pa

from simulator.model.due_times import DECIMALS
from simulator.model.labels import Labels
from simulator.model.workload import HOUR, Workload, slot_of
from simulator.support import limits
from simulator.support.errors import InputError
from simulator.support.units import format_duration
from simulator.traces.building.content_sizes import content_sizes
from simulator.traces.building.versioning import split_versions
from simulator.traces.options import Slotting
from simulator.traces.reading import Trace
from simulator.traces.roles import CELL_ROLES
from simulator.traces.rows.sampling import NeedsAllRows, out_of_order
from simulator.traces.start_end import UNLIMITED, Interval, slot_interval, time_interval
from simulator.traces.values.arrays import as_arrow
from simulator.traces.values.id_sample import in_sample

_FAIR_SHARE = 0.1  # how far a sample's share of the requests may stray without a warning
_PIECE = 2**15  # stays in the processor's cache
_SLOTS_BY_COUNT = 24


@dataclass
class _Requests:
    """Columns by role, narrowed step by step, with a note of each step that changed something."""

    columns: dict[str, np.ndarray]
    notes: list[str]
    hidden_disorder: int
    was_in_order: bool = True

    def __len__(self) -> int:
        return len(self.columns["content"])

    def total(self) -> int:
        """With those that were dropped for a sample as the trace was read."""
        return int(self.columns["weight"].sum(dtype=int)) if "weight" in self.columns else len(self)

    def count(self, what: str, number: int | np.integer) -> None:
        if number:
            self.notes.append(f"{what}: {number:,}")

    def count_falls(self) -> None:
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

    def keep(self, wanted: np.ndarray, dropped_as: str, for_itself: bool = False) -> None:
        """`for_itself`: a row that is kept stands for no others from now on."""
        before = self.total()
        if for_itself:
            self.columns.pop("weight", None)
        if not wanted.all():
            for role, column in self.columns.items():
                self.columns[role] = column[wanted]
        self.count(dropped_as, before - self.total())


def to_workload(
    trace: Trace,
    options: Slotting,
    slot_length: float | None,
    drain: bool,
    versions: bool,
    uses_up: bool = False,
) -> tuple[Workload, list[str]]:
    """The workload and the notes for the user. `slot_length` is None unless the user gave it.

    If it `uses_up` the trace, it needs no second copy of the columns.
    """
    rows = _Requests(
        {"content": trace.content, **trace.take_columns(uses_up)},
        list(trace.notes),
        trace.hidden_disorder,
    )
    try:
        return _to_workload(rows, trace, options, slot_length, drain, versions)
    except ValueError as error:
        raise InputError(f"{trace.name}: {error}") from None


def _to_workload(
    rows: _Requests,
    trace: Trace,
    options: Slotting,
    given_length: float | None,
    drain: bool,
    versions: bool,
) -> tuple[Workload, list[str]]:
    length = given_length or HOUR
    if (options.deadline, options.deadline_slack) != (None, None) and "deadline" in rows.columns:
        del rows.columns["deadline"]
        rows.columns.pop("due", None)
        rows.notes.append("the scenario's deadline rule replaces the trace's deadline column")
    time = rows.columns.get("time")
    earliest = time.min() if time is not None and len(time) and options.has_start_or_end else None
    del time
    versioned = None
    if versions and len(rows):
        rows.count_falls()
        rows.columns, versioned = split_versions(rows.columns)
    sized = None
    if not (options.has_start_or_end or options.sample < 1 or options.slots or versions):
        # All rows stay, so the sizes can make room for the slots.
        sized = content_sizes(
            trace.content, rows.columns.pop("size", None), len(trace.ids), versions
        )
    if not len(rows):
        rows.columns |= {"slot": rows.columns["content"], "time": np.zeros(0)}
        slots = options.slots or 1
    else:
        slots = _place(
            rows, partial(time_interval, options, trace.clock, earliest), options, given_length
        )
    if options.sample < 1:
        _sample(rows, trace.ids, options.sample)
    if rows.columns["slot"].max(initial=0) > slots:
        rows.keep(rows.columns["slot"] <= slots, f"requests left out after slot {slots:,}")

    slot, time = rows.columns["slot"], rows.columns["time"]
    deadline, due = rows.columns.get("deadline", slot), rows.columns.get("due")
    if options.deadline:
        due = time + options.deadline
        deadline = np.maximum(slot, slot_of(due, length))
        np.maximum(due.round(DECIMALS, out=due), time, out=due)
    if not drain and (moved := np.count_nonzero(deadline > slots)):
        rows.notes.append(
            f"deadlines past the last slot, moved to it: {moved:,} (see workload.drain)"
        )
    content, ids = rows.columns["content"], trace.ids
    if len(content) < len(trace.content):
        present = np.bincount(content, minlength=len(ids)) > 0
        content, ids = (np.cumsum(present, dtype=np.int32) - 1)[content], ids[present]
    if len(ids) == len(content) > 20:
        rows.notes.append(
            "Warning: no content is requested twice: check that `content` is the right column"
        )
    sizes, notes = sized or content_sizes(
        content, rows.columns.pop("size", None), len(ids), versions
    )
    rows.notes += notes
    ends = None
    if versioned and len(content):
        originals = len(ids)
        content, ids, sizes, ends = versioned.finish(
            rows.columns | {"content": content}, ids, sizes
        )
        rows.count("later versions, each a content of its own", len(ids) - originals)
    where = {role: one for role in CELL_ROLES if (one := _labels(rows, trace, role))}
    workload = Workload.build(
        content=content,
        slot=slot,
        time=time,
        deadline=deadline,
        due=due,
        request_class=_labels(rows, trace, "class"),
        sizes=sizes,
        ids=ids,
        slots=slots,
        slot_length=length,
    )
    if where:
        if out_of_order(time):  # as the requests were sorted
            order = np.argsort(time, kind="stable")
            where = {role: one[order] for role, one in where.items()}
        labels = {**(workload.requests._labels or {}), **where}
        workload = replace(workload, requests=replace(workload.requests, _labels=labels))
    return replace(workload, _versions=ends if ends and len(ends.content) else None), rows.notes


def _sample(rows: _Requests, ids: np.ndarray, share: float) -> None:
    column = pa.array(ids, pa.large_string()) if ids.dtype == object else as_arrow(ids)
    whole, sampled = rows.total(), in_sample(column, share)[rows.columns["content"]]
    rows.keep(sampled, "requests left out by workload.sample", for_itself=True)
    if whole and abs(len(rows) / whole / share - 1) > _FAIR_SHARE:
        rows.notes.append(
            f"Warning: the sample has {100 * share:g}% of the contents, but "
            f"{100 * len(rows) / whole:.3g}% of the requests, so its hit ratios may be far from "
            "the whole trace's. Its backhaul, divided by workload.sample, is the safer figure"
        )


def _labels(rows: _Requests, trace: Trace, role: str) -> Labels | None:
    """With only the names that are in use, in alphabetical order."""
    if role not in rows.columns:
        return None
    codes, names = rows.columns[role], trace.names[role]
    used = sorted(np.flatnonzero(np.bincount(codes)).tolist(), key=names.__getitem__)
    if role == "class":
        limits.check("classes", len(used), limits.CLASSES, "Check workload.columns.class.")
    renumbered = np.zeros(len(names), np.int32)
    renumbered[used] = np.arange(len(used))
    return Labels(renumbered[codes], tuple(names[code] for code in used))


def _place(
    rows: _Requests, interval: Callable[[], Interval], options: Slotting, given_length: float | None
) -> int:
    """Give each request a `slot`, and a `time` from the start of slot 1. Returns the horizon."""
    length = given_length or HOUR
    if "slot" in rows.columns:
        span = _by_slot_column(rows, options, length)
    else:
        lack = _lack_of_times(rows)
        # A slot_length says that the times are meant, however they look.
        timed = "time" in rows.columns and not (lack and given_length is None)
        if timed and not options.requests_per_slot:
            span = _by_time(rows, interval(), options, length)
            if lack:
                rows.notes.append(f"{lack}, but they are taken as times since slot_length is set")
        else:
            span = _by_count(rows, interval, options, length)
            rows.notes.append(f"{lack or 'requests_per_slot is set'}, so slots go by request count")
    return options.slots or span


def _lack_of_times(rows: _Requests) -> str:
    time, total = rows.columns.get("time"), rows.total()
    if time is None:
        return "there is no time column"
    first, last = time.min(), time.max()
    if total > 1 and first == last:
        return "all times are equal"
    counts = total > 2 and last - first == total - 1 and first in (0, 1)
    return "the times merely count rows" if counts and np.all(time - first == rows.ranks()) else ""


def _by_slot_column(rows: _Requests, options: Slotting, length: float) -> int:
    if options.requests_per_slot:
        raise InputError("it has a slot column, so requests_per_slot cannot apply. Remove the key.")
    first = _cut(rows, "slot", slot_interval(options))
    skipped = 0 if first is None else first - 1
    span = rows.columns.get("deadline", rows.columns["slot"]).max() - skipped
    if options.end is not None:
        span = min(span, float(options.end) - 1 - skipped)
    limits.check(
        "slots",
        options.slots or span,
        limits.SLOTS,
        "Check the largest slot and deadline, or set workload.slots.",
    )
    for role in {"slot", "deadline"} & rows.columns.keys():
        rows.columns[role] = np.minimum(rows.columns[role] - skipped, 2**30).astype(np.int32)
    starts = (rows.columns["slot"] - 1) * length
    time = rows.columns.get("time", starts + skipped * length) - skipped * length
    if np.any((time < starts - 1e-6) | (time > starts + length + 1e-6)):
        order = np.argsort(time, kind="stable")
        rows.columns = {role: column[order] for role, column in rows.columns.items()}
        rows.columns.pop("due", None)
        time = starts[order]
        rows.notes.append(
            f"the times do not lie in their slots of {format_duration(length)}, so each request "
            "arrives as its slot starts (see workload.slot_length)"
        )
    # Rounding must not move a request across the edge of its slot.
    starts = (rows.columns["slot"] - 1) * length
    rows.columns["time"] = np.clip(time, starts, np.nextafter(starts + length, 0))
    if "due" in rows.columns:
        due = rows.columns["due"] - skipped * length
        rows.columns["due"] = np.maximum(due, rows.columns["time"])
    return int(span)


def _by_time(rows: _Requests, interval: Interval, options: Slotting, length: float) -> int:
    start = _cut(rows, "time", interval)
    time = rows.columns["time"]
    origin, last = time.min() if start is None else start, time.max()
    if (last - origin) / length >= limits.SLOTS and not (options.slots and start is not None):
        raise InputError(
            f"its times run from {_moment(origin)} to {_moment(last)}, which makes "
            f"{(last - origin) // length + 1:,.0f} slots of {format_duration(length)}; "
            f"the limit is {limits.SLOTS:,}. If one time is stray, cut it off with "
            "workload.start or end. Otherwise check workload.time_unit, or raise slot_length."
        )
    rows.count_falls()
    for role in {"time", "deadline"} & rows.columns.keys():
        rows.columns[role] = _since(origin, rows.columns[role])
    rows.columns["slot"] = slot_of(rows.columns["time"], length)
    if "deadline" in rows.columns:
        rows.columns["due"] = rows.columns["deadline"]
        rows.columns["deadline"] = slot_of(rows.columns["due"], length)
    return int(rows.columns["slot"].max())


def _since(origin: float, time: np.ndarray) -> np.ndarray:
    """In place, if the column may be written to."""
    since = time if time.flags.writeable else np.empty(len(time))
    for start in range(0, len(time), _PIECE):
        piece = np.subtract(time[start : start + _PIECE], origin, out=since[start : start + _PIECE])
        piece.round(DECIMALS, out=piece)  # seconds since 1970 are no finer as floats
    return since


def _by_count(
    rows: _Requests, interval: Callable[[], Interval], options: Slotting, length: float
) -> int:
    if "deadline" in rows.columns:
        raise InputError(
            "its deadlines need slots or real times. Set workload.slot_length, name a slot or "
            "time column, or set workload.columns.deadline = []."
        )
    if "time" not in rows.columns:
        weight = rows.columns.get("weight", np.ones(len(rows), np.int32))
        rows.columns["time"] = np.cumsum(weight, dtype=float) - weight + 1
    _cut(rows, "time", interval())
    rank, total = rows.ranks(), rows.total()
    if options.requests_per_slot:
        requests, slots = options.requests_per_slot, 1
    else:
        requests, slots = total, options.slots or min(_SLOTS_BY_COUNT, total)
    rows.columns["slot"] = rank * slots // requests + 1
    rows.columns["time"] = rank * slots / requests * length
    span = int(rows.columns["slot"].max())
    limits.check("slots", options.slots or span, limits.SLOTS, "Raise workload.requests_per_slot.")
    return span


def _cut(rows: _Requests, role: str, interval: Interval) -> float | None:
    """Keep the requests between the edges. Returns the start, if it is set."""
    if interval != UNLIMITED:
        values = rows.columns[role]
        inside = (values >= interval[0]) & (values < interval[1])
        if not inside.any():
            raise InputError(
                f"no request lies between workload.start and workload.end; its {role}s run from "
                f"{_moment(values.min())} to {_moment(values.max())}. Widen the range."
            )
        rows.keep(inside, "requests left out by workload.start and end")
    return None if interval[0] == UNLIMITED[0] else interval[0]


def _moment(seconds: float) -> str:
    if 1e8 < seconds < 1e10:
        return f"{datetime.fromtimestamp(seconds, UTC):%Y-%m-%d %H:%M:%S} UTC"
    return f"{seconds:.15g}"
