"""The one door for traces: any source in, columns of requests and an account of the reading out."""

from collections import Counter
from dataclasses import dataclass
from functools import partial

import numpy as np

from simulator.model.requests import read_only
from simulator.model.trace_format import TraceFormat
from simulator.support.errors import InputError
from simulator.traces.formats.opening import open_tables
from simulator.traces.formats.own_format import open_own_format
from simulator.traces.formats.registry import open_table
from simulator.traces.options import ROLES, Slotting, Source
from simulator.traces.rows.missed_sizes import fill_missed_sizes
from simulator.traces.rows.plausibility import check_plausibility
from simulator.traces.rows.reader import FileRows, RowReader
from simulator.traces.rows.sampling import RowSampler
from simulator.traces.table import SIZE_UNIT, bare_name
from simulator.traces.values.times import TimeParser

_STATUS_NAMES = ("status", "statuscode", "httpstatus", "scstatus", "response")


@dataclass(frozen=True)
class Trace:
    """The rows that are requests, in file order. `columns` has the roles that the trace has.

    With `versions`, writes and deletes are rows too, and True in `columns["changes"]`.
    If it was read for a sample, a row stands for as many as `columns["weight"]` says.
    """

    name: str
    content: np.ndarray
    ids: np.ndarray
    columns: dict[str, np.ndarray]
    clock: TimeParser
    notes: list[str]
    names: dict[str, tuple[str, ...]]
    """For roles such as "class", the name behind each number in the column."""
    hidden_disorder: int = 0
    """If rows were dropped for a sample, how many more are out of time order than it seems."""

    def take_columns(self, for_good: bool) -> dict[str, np.ndarray]:
        """Read-only, unless they are taken `for_good`, which leaves the trace without them."""
        if not for_good:
            return {role: read_only(column) for role, column in self.columns.items()}
        return {role: self.columns.pop(role) for role in list(self.columns)}


def read_trace(
    source: Source,
    own_format: type[TraceFormat] | None = None,
    timed: bool = True,
    cell_roles: tuple[str, ...] = (),
    sampled_for: Slotting | None = None,
) -> Trace:
    """`timed` is false if the scenario has no use for the trace's times.

    Of the columns that say where a request is made, only `cell_roles` are read. A trace that is
    `thinned_for` a sample lacks most other rows, and serves only that sample, start and end.
    """
    read = partial(_read, source, own_format, timed, cell_roles)
    if sampled_for is None:
        return read(None)
    trace = read(sampler := RowSampler(sampled_for, source.versions))
    if sampler.has_dropped:
        # A start such as "2h" counts from the earliest time, which need not have come first.
        interval = sampler.interval_for(trace.columns, trace.clock)
        if interval != sampler.interval:
            del trace
            return read(RowSampler(sampled_for, source.versions, interval))
    return trace


def _read(
    source: Source,
    own_format: type[TraceFormat] | None,
    timed: bool,
    cell_roles: tuple[str, ...],
    sampler: RowSampler | None,
) -> Trace:
    opened = partial(open_own_format, cls=own_format) if own_format else open_table
    reader = RowReader(source, cell_roles, sampler)
    if source.data is not None:
        from simulator.traces.formats.dataframe import open_frame

        name, files = "the DataFrame", [reader.read("the DataFrame", open_frame(source.data))]
    else:
        name = ", ".join(map(str, source.path))
        files = [reader.read(str(path), table) for path, table in open_tables(source, opened)]
    counts = sum((rows.counts for rows in files), Counter[str]())
    _refuse_if_unusable(name, files, counts, source)
    notes = _account(files, counts, reader.times) if files else ["the file is empty"]

    files = [rows for rows in files if rows.columns]
    if files:  # a small file shows too little, and a rotated log may have one
        largest = max(
            files, key=lambda r: len(r.columns["content"]) if sampler else r.counts["asked"]
        )
        notes += check_plausibility(largest, source, reader.times, timed)
    if odd := [rows for rows in files if rows.roles.keys() != files[0].roles.keys()]:
        raise InputError(
            f"{odd[0].name}: has {', '.join(odd[0].roles)}, but {files[0].name} has "
            f"{', '.join(files[0].roles)}. Narrow workload.path to files of one kind."
        )
    for mark in {"changes", "missed"} & {role for rows in files for role in rows.columns}:
        for rows in files:
            rows.columns.setdefault(mark, np.zeros(len(rows.columns["content"]), bool))
    notes += reader.times.resolve_repeated_hour([rows.columns for rows in files])
    # Rotated logs are numbered from the newest, so their times decide their order.
    files.sort(key=lambda rows: rows.columns["time"][0] if "time" in rows.columns else 0)
    columns = {}
    for role in list(files[0].columns) if files else []:
        parts = [rows.columns.pop(role) for rows in files]
        columns[role] = parts[0] if len(parts) == 1 else np.concatenate(parts)
    content, ids = reader.ids.finish(columns.pop("content", np.zeros(0, np.int32)))
    if "missed" in columns and (found := fill_missed_sizes(content, columns, source.versions)):
        of_some = " (of the rows held for the sample)" * bool(sampler and sampler.has_dropped)
        notes.append(f"requests without a size, which took it from other rows: {found:,}{of_some}")
    if "changes" in columns and not source.versions:
        asked = ~columns.pop("changes")
        columns = {role: column[asked] for role, column in columns.items()}
        present = np.bincount(content[asked], minlength=len(ids)) > 0
        content, ids = (np.cumsum(present, dtype=np.int32) - 1)[content[asked]], ids[present]
    if reader.times.dates.undated and "deadline" not in columns and "time" in columns:
        notes += _roll_over_midnight(columns["time"])
    if not (sampler and sampler.has_dropped):
        columns.pop("weight", None)
    return Trace(
        name,
        content,
        ids,
        columns,
        reader.times,
        notes,
        {r: index.names for r, index in reader.names.items()},
        sampler.hidden_disorder if sampler else 0,
    )


def _roll_over_midnight(time: np.ndarray) -> list[str]:
    """In rows that are otherwise in order, a time of day that falls back starts the next day."""
    steps = np.diff(time)
    new_day = steps < -12 * 3600
    if not new_day.any() or np.any((steps < -60) & ~new_day):
        return []
    time[1:] += 86_400 * np.cumsum(new_day)
    return [f"times of day that fall back, taken as the next day: {new_day.sum():,}"]


def _refuse_if_unusable(
    name: str, files: list[FileRows], counts: Counter[str], source: Source
) -> None:
    if counts["broken"] > source.max_broken * counts["rows"]:
        first = max(files, key=lambda rows: rows.counts["broken"])
        raise InputError(
            f"{first.broken_place()}. In all, {counts['broken']:,} of {counts['rows']:,} "
            f"{first.table.row_word}s are broken, more than {source.max_broken:.0%}. Check "
            "workload.format, columns and time_format, or raise workload.max_broken."
        )
    if (counts["filtered"] or counts["changes"]) and not counts["asked"]:
        if not files[0].selection.requests:
            raise InputError(f"{name}: every row is a write or delete. Change [workload.changes].")
        seen = sorted(set().union(*(rows.filtered_values for rows in files)))
        hint = f" (the rows have {', '.join(seen)})" if seen else ""
        raise InputError(
            f'{name}: no row has {_rules(files[0])}{hint}. Change [workload.filter]; "*" keeps all.'
        )


def _rules(rows: FileRows) -> str:
    names, kept = rows.table.names, rows.selection.requests
    rules = [f"{names[at]} = {' or '.join(values)}" for at, values in kept.items()]
    return " and ".join(rules)


def _account(files: list[FileRows], counts: Counter[str], clock: TimeParser) -> list[str]:
    first, word = files[0], files[0].table.row_word
    used = {role: " + ".join(first.table.names[at] for at in p) for role, p in first.roles.items()}
    if "time" in used and first.columns:
        used["time"] += f" ({clock.describe()})"
    if SIZE_UNIT.search(used.get("size", "")):
        used["size"] += " (turned into bytes)"
    unused = [first.table.names[at] for at in first.unused()]
    formats = ", ".join(dict.fromkeys(rows.table.format for rows in files))
    notes = [
        f"format: {formats}; {counts['rows']:,} {word}s"
        + f" in {len(files)} files" * (len(files) > 1),
        "columns: "
        + ", ".join(f"{role} = {used[role]}" for role in (*ROLES, "due") if role in used)
        + f"; not used: {', '.join(unused[:12])}" * bool(unused),
        *dict.fromkeys(note for rows in files for note in rows.table.notes),
    ]
    if not first.selection.requests and (
        status := [n for n in unused if bare_name(n) in _STATUS_NAMES]
    ):
        notes.append(f"rows of any '{status[0]}' count as requests (see [workload.filter])")
    if counts["broken"]:
        place = next(rows for rows in files if rows.first_broken).broken_place()
        # Rows that were left out anyway must not make the loss look small.
        much = counts["broken"] > 0.1 * (counts["asked"] + counts["broken"])
        notes.append(
            "Warning: " * much
            + f"broken {word}s skipped: {counts['broken']:,}; the first is {place}"
        )
    for key, text in [
        ("empty", f"empty {word}s skipped"),
        ("filtered", f"{word}s filtered out (kept: {_rules(first)})"),
        ("changes", "writes and deletes, which are no requests"),
        ("markers", "marker lines skipped"),
        ("repeats", "requests added by the count column"),
        ("never", f"{word}s skipped for a count of 0"),
        ("negative", "negative sizes, taken as unknown"),
        ("long", "Warning: check the columns of requests with more cells than the header"),
        ("fractional", "fractional sizes rounded up"),
    ]:
        if counts[key]:
            notes.append(f"{text}: {counts[key]:,}")
    return notes
