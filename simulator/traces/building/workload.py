"""From a trace to a workload: which requests count, and their sizes, slots and deadlines."""

from dataclasses import replace
from functools import partial

import numpy as np
import pyarrow as pa

from simulator.model.due_times import DECIMALS
from simulator.model.labels import Labels
from simulator.model.requests import Requests, facts_of, read_only
from simulator.model.workload import HOUR, Sample, Workload, slot_of
from simulator.support import limits
from simulator.support.blockwise import count_of, counts, in_blocks, mapped, picked
from simulator.support.errors import InputError
from simulator.support.notes import Note, warning
from simulator.traces.building.content_sizes import content_sizes
from simulator.traces.building.slotting import KeptRequests, assign_slots
from simulator.traces.building.versioning import split_versions
from simulator.traces.building.web_facts import byte_facts, keeping_facts, logged_facts
from simulator.traces.building.whole_sizes import sizes_of_versions, whole_sizes
from simulator.traces.options import Slotting
from simulator.traces.reading import Trace
from simulator.traces.roles import CELL_ROLES
from simulator.traces.start_end import time_interval
from simulator.traces.table import Columns
from simulator.traces.values.arrays import as_arrow
from simulator.traces.values.id_sample import in_sample
from simulator.traces.values.ids import without_unused_ids

_SHARE_TOLERANCE = 0.1  # a sample's share of the requests may be this far off without a warning
_LIFETIMES_WITHOUT_TIMES = (
    "slots go by request count, so the trace's lifetimes run on a made-up clock. Use the trace's "
    "times, or set workload.lifetime = false."
)


def to_workload(
    trace: Trace,
    options: Slotting,
    slot_length: float | None,
    drain: bool,
    versions: bool,
    uses_up: bool = False,
) -> tuple[Workload, list[Note]]:
    """The workload and the notes for the user. `slot_length` is None unless the user gave it.

    If it `uses_up` the trace, it needs no second copy of the columns.
    """
    rows = KeptRequests(trace.take_columns(uses_up), list(trace.notes), trace.hidden_disorder)
    rows.columns["content"] = trace.content
    try:
        return _build(rows, trace, options, slot_length, drain, versions), rows.notes
    except ValueError as error:
        raise InputError(f"{trace.name}: {error}") from None


def _build(
    rows: KeptRequests,
    trace: Trace,
    options: Slotting,
    given_length: float | None,
    drain: bool,
    versions: bool,
) -> Workload:
    length = given_length or HOUR
    if (options.deadline, options.deadline_slack) != (None, None) and "deadline" in rows.columns:
        del rows.columns["deadline"]
        rows.columns.pop("due", None)
        rows.notes.append(Note("the scenario's deadline rule replaces the trace's deadline column"))
    needs_earliest = options.has_start_or_end and "time" in rows.columns and len(rows)
    earliest = rows.columns["time"].min() if needs_earliest else None
    versioned = sized = None
    in_parts = "whole" in rows.columns
    by_count = options.requests_per_slot or not rows.columns.keys() & {"time", "slot"}
    if versions and len(rows):
        rows.note_disorder()
        jitter = np.zeros(len(trace.ids), np.int64)
        if in_parts:
            rows.columns["size"], jitter = sizes_of_versions(rows.columns, trace)
        rows.columns, versioned = split_versions(rows.columns, jitter)
    if in_parts:
        rows.columns.pop("size", None)
    elif not (options.has_start_or_end or options.sample < 1 or options.slots or versions):
        # All rows stay, so the size column can be freed before the slots take memory.
        sized = content_sizes(trace.content, rows.columns.pop("size", None), len(trace.ids), False)
    slots = assign_slots(
        rows, partial(time_interval, options, trace.clock, earliest), options, given_length
    )
    sample = _sample(rows, trace.ids, options.sample, slots) if options.sample < 1 else None
    if options.slots or options.end is not None:
        within = mapped(lambda slot: slot <= slots, rows.columns["slot"])
        rows.keep(within, f"requests left out after slot {slots:,}")
    deadline, due = _deadlines(rows.columns, options.deadline, length)
    if not drain and (moved := count_of(lambda last: last > slots, deadline)):
        rows.notes.append(
            Note(f"deadlines past the last slot, moved to it: {moved:,} (see workload.drain)")
        )
    content, ids = _contents(rows, trace)
    whole = whole_sizes(content, len(ids), rows.columns, trace) if in_parts else None
    if whole:
        sized = np.maximum(whole.size, 1), []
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
        if whole:
            whole = whole_sizes(content, len(ids), rows.columns, trace).or_at_least(sizes)
            sizes = whole.size
    given = {"content": content, "deadline": deadline} | ({} if due is None else {"due": due})
    rows.columns |= given
    rows.sort_by_time()
    content, deadline, due = (
        rows.columns["content"],
        rows.columns["deadline"],
        rows.columns.get("due"),
    )
    facts = byte_facts(rows, content, whole, trace.further_ranges) if whole else {}
    keeping, lifetimes = keeping_facts(rows, content, len(ids))
    if lifetimes is not None and by_count:
        rows.notes.append(warning(_LIFETIMES_WITHOUT_TIMES))
    workload = Workload.build(
        content=content,
        slot=rows.columns["slot"],
        time=rows.columns["time"],
        deadline=deadline,
        due=due,
        request_class=_labels(rows, trace, "class"),
        sizes=sizes,
        ids=ids,
        slots=slots,
        slot_length=length,
        lifetimes=lifetimes,
        byte_range=(facts["start"], facts["stop"]) if "start" in facts else None,
    )
    facts |= keeping | logged_facts(rows.columns)
    requests = _with_further_columns(workload.requests, rows, trace, facts)
    ends = ends if ends and len(ends.content) else None
    return replace(
        workload, requests=requests, _versions=ends, _real_times=rows.has_real_times, _sample=sample
    )


def _deadlines(
    columns: Columns, delay: float | None, length: float
) -> tuple[np.ndarray, np.ndarray | None]:
    """Each request's deadline as a slot and, if known, as a time. `delay` is workload.deadline."""
    slot, time = columns["slot"], columns["time"]
    if not delay:
        return columns.get("deadline", slot), columns.get("due")
    deadline = mapped(
        lambda slot, time: np.maximum(slot, slot_of(time + delay, length)), slot, time
    )
    return deadline, mapped(lambda time: np.maximum((time + delay).round(DECIMALS), time), time)


def _contents(rows: KeptRequests, trace: Trace) -> tuple[np.ndarray, np.ndarray]:
    content, ids = rows.columns["content"], trace.ids
    if len(content) < len(trace.content):
        content, ids = without_unused_ids(content, ids)
    if len(ids) == len(content) > 20:
        rows.notes.append(
            warning("no content is requested twice: check that `content` is the right column")
        )
    return content, ids


def _with_further_columns(
    requests: Requests, rows: KeptRequests, trace: Trace, facts: Columns
) -> Requests:
    labels = {role: one for role in CELL_ROLES if (one := _labels(rows, trace, role))}
    if not (labels or facts):
        return requests
    return replace(
        requests,
        _labels={**(requests._labels or {}), **labels} or None,
        _facts={**facts_of(requests), **{name: read_only(one) for name, one in facts.items()}}
        or None,
    )


def _sample(rows: KeptRequests, ids: np.ndarray, share: float, slots: int) -> Sample:
    by_slot = np.zeros(slots + 1, np.int64)  # The last entry is for those that are left out.
    for slot, weight in in_blocks(rows.columns["slot"], rows.weights()):
        np.add.at(by_slot, np.minimum(slot - 1, slots), weight.astype(np.int64))
    column = pa.array(ids, pa.large_string()) if ids.dtype == object else as_arrow(ids)
    whole, sampled = rows.total(), picked(in_sample(column, share), rows.columns["content"])
    rows.keep(sampled, "requests left out by workload.sample", unweighted=True)
    if whole and abs(len(rows) / whole / share - 1) > _SHARE_TOLERANCE:
        rows.notes.append(
            warning(
                f"the sample has {100 * share:g}% of the contents, but "
                f"{100 * len(rows) / whole:.3g}% of the requests, so its own hit ratios and "
                "shares saved may be far from the whole trace's. Go by the estimates"
            )
        )
    return Sample(share, by_slot[:-1])


def _labels(rows: KeptRequests, trace: Trace, role: str) -> Labels | None:
    """The column of a role such as the class, with only the names in use, in alphabetical order."""
    if role not in rows.columns:
        return None
    codes, names = rows.columns[role], trace.names[role]
    used = sorted(np.flatnonzero(counts(codes, len(names))).tolist(), key=names.__getitem__)
    if role == "class":
        limits.check("classes", len(used), limits.CLASSES, "Check workload.columns.class.")
    renumbered = np.zeros(len(names), np.int32)
    renumbered[used] = np.arange(len(used))
    return Labels(picked(renumbered, codes), tuple(names[code] for code in used))
