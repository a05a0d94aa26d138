"""Reading a trace from any source into columns of requests, with notes on how that went."""

from collections import Counter
from collections.abc import Iterable
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from simulator.model.requests import read_only
from simulator.model.trace_format import TraceFormat
from simulator.support.blockwise import (
    blocks,
    concatenated,
    mapped,
    picked,
    positions,
    positions_in,
)
from simulator.support.errors import InputError
from simulator.support.notes import Note
from simulator.support.progress import reported
from simulator.traces.formats.opening import open_tables
from simulator.traces.formats.own_format import open_own_format
from simulator.traces.formats.registry import open_table
from simulator.traces.options import Slotting, Source
from simulator.traces.roles import WEB_ROLES
from simulator.traces.rows.file_rows import FileRows, refuse_if_unusable, summary_notes
from simulator.traces.rows.missed_sizes import fill_missed_lifetimes, fill_missed_sizes
from simulator.traces.rows.plausibility import check_plausibility
from simulator.traces.rows.reader import RowReader
from simulator.traces.rows.replies import REPLY_COLUMNS
from simulator.traces.rows.sampling import RowSampler
from simulator.traces.table import Columns, Table
from simulator.traces.values.byte_ranges import Span
from simulator.traces.values.ids import without_unused_ids
from simulator.traces.values.times import TimeParser


@dataclass(frozen=True)
class Trace:
    """The rows that are requests, in file order. `columns` has the roles that the trace has.

    With `versions`, writes and deletes are rows too, and True in `columns["changes"]`.
    If it was read for a sample, a row stands for as many as `columns["weight"]` says.
    """

    name: str
    content: np.ndarray
    ids: np.ndarray
    columns: Columns
    clock: TimeParser
    notes: list[Note]
    names: dict[str, tuple[str, ...]]
    """For roles such as "class", the name that each number in the column stands for."""
    format: str | None
    """The format of the first file. It is None if all files are empty."""
    size_header: str | None
    """The name of the size column, as the notes give it."""
    hidden_disorder: int = 0
    """How many rows out of time order were among those that sampling dropped."""
    is_corrected: bool = False
    """Whether an earlier release may have read it otherwise, as it did all with a web role."""
    further_ranges: tuple[tuple[Span, ...], ...] = ((),)
    """The ranges that each number in `columns["more"]` stands for."""
    counts_headers: bool = False
    """Whether `columns["sent"]` may include the headers."""

    def take_columns(self, for_good: bool) -> Columns:
        """If they are taken `for_good`, they leave the trace, and each can go once it is used."""
        columns = {role: read_only(column) for role, column in self.columns.items()}
        if for_good:
            self.columns.clear()
        return columns


def read_trace(
    source: Source,
    own_format: type[TraceFormat] | None = None,
    timed: bool = True,
    cell_roles: tuple[str, ...] = (),
    sampled_for: Slotting | None = None,
    held_for: str = "",
) -> Trace:
    """Reads all files of a trace. `timed` is false if the scenario has no use for its times.

    Of the columns that say where a request is made, only `cell_roles` are read. A trace that is
    read with `sampled_for` lacks most other rows, and serves only that sample, start and end.
    `held_for` names what will need all these rows in memory, so that too many are refused early.
    """
    read = partial(_read, source, own_format, timed, cell_roles, held_for)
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
    held_for: str,
    sampler: RowSampler | None,
) -> Trace:
    reader = RowReader(source, cell_roles, sampler, held_for)
    clock = reader.parser.times
    with closing(reader), reported(lambda: f"Reading {source.name}: {reader.rows_read:,} rows"):
        files = [reader.read(str(name), table) for name, table in _tables(source, own_format)]
        columns = reader.finish()
    counts = sum((rows.counts for rows in files), Counter[str]())
    refuse_if_unusable(files, counts, source)
    notes = summary_notes(files, counts, clock) if files else [Note("the file is empty")]
    kind, header = (files[0].table.format, files[0].header("size")) if files else (None, None)
    corrected = counts["listed"] or counts["rejoined"] or any(f.table.corrected for f in files)
    if files := [rows for rows in files if rows.columns]:
        # Only the largest file is checked, since a small one of a rotated log shows too little.
        largest = max(
            files, key=lambda r: len(r.columns["content"]) if sampler else r.counts["asked"]
        )
        notes += check_plausibility(largest, source, clock, timed)
    _align_columns(files, columns)
    notes += clock.resolve_repeated_hour([rows.columns for rows in files])
    columns = _in_order_of_time(files, columns)
    content, ids = reader.ids.finish(columns.pop("content", np.zeros(0, np.int32)))

    has_dropped = bool(sampler and sampler.has_dropped)
    if not has_dropped:
        columns.pop("weight", None)
    if "missed" in columns and (found := fill_missed_sizes(content, columns, source.versions)):
        of_some = " (of the rows held for the sample)" * has_dropped
        notes.append(
            Note(f"requests without a size, which took it from other rows: {found:,}{of_some}")
        )
    if any(rows.has_sparse_lifetimes for rows in files):
        fill_missed_lifetimes(content, columns)
    if "changes" in columns and not source.versions:  # They were kept only for what they tell.
        asked = mapped(np.logical_not, columns.pop("changes"))
        columns = {role: picked(columns.pop(role), asked) for role in list(columns)}
        content, ids = without_unused_ids(picked(content, asked), ids)
    if clock.dates.undated and "deadline" not in columns and "time" in columns:
        notes += _roll_over_midnight(columns["time"])
    names = {role: tuple(index.codes) for role, index in reader.parser.names.items()}
    disorder = sampler.hidden_disorder if sampler else 0
    replies = reader.parser.replies
    return Trace(
        *(source.name, content, ids, columns, clock, notes, names, kind, header, disorder),
        is_corrected=bool(corrected or columns.keys() & REPLY_COLUMNS),
        further_ranges=tuple(replies.ranges.further),
        counts_headers=replies.counts_headers,
    )


def _tables(
    source: Source, own_format: type[TraceFormat] | None
) -> Iterable[tuple[Path | str, Table]]:
    if source.data is not None:
        from simulator.traces.formats.dataframe import open_frame

        return [(source.name, open_frame(source.data))]
    opened = partial(open_own_format, cls=own_format) if own_format else open_table
    return open_tables(source, opened)


def _align_columns(files: list[FileRows], columns: Columns) -> None:
    """All files must have the same roles. Marks and web columns may be missing in some."""
    if odd := [
        rows for rows in files if (rows.roles.keys() ^ files[0].roles.keys()) - {*WEB_ROLES}
    ]:
        raise InputError(
            f"{odd[0].name}: has {', '.join(odd[0].roles)}, but {files[0].name} has "
            f"{', '.join(files[0].roles)}. Narrow workload.path to files of one kind."
        )
    optional = REPLY_COLUMNS | {"changes": np.False_, "missed": np.False_}
    first = 0
    for rows in files:
        span = slice(first, first := first + len(rows.columns["content"]))
        for name in (optional.keys() & columns.keys()) - rows.columns.keys():
            stated = name == "whole" and "size" in columns
            columns[name][span] = columns["size"][span] if stated else optional[name]
            rows.columns[name] = columns[name][span]


def _in_order_of_time(files: list[FileRows], columns: Columns) -> Columns:
    """Puts the files in the order of their times, as rotated logs are numbered from the newest."""
    ordered = sorted(files, key=lambda rows: rows.columns.get("time", [0])[0])
    moved = any(rows is not read for rows, read in zip(ordered, files, strict=True))
    for role in columns if files else ():
        parts = [rows.columns.pop(role) for rows in ordered if role in rows.columns]
        if moved:
            columns[role] = concatenated(parts)
    return columns


def _roll_over_midnight(time: np.ndarray) -> list[Note]:
    """In rows that are otherwise in order, a time of day that falls back starts the next day."""
    falls = positions(lambda before, after: after - before < -60, time[:-1], time[1:])
    if not len(falls) or np.any(time[falls + 1] - time[falls] >= -12 * 3600):
        return []
    for part in blocks(len(time)):
        time[part] += 86_400 * np.searchsorted(falls, positions_in(part))
    return [Note(f"times of day that fall back, taken as the next day: {len(falls):,}")]
