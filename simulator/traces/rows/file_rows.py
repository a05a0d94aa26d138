"""The requests of one file, and the account of what became of its other rows."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from simulator.support.errors import InputError
from simulator.support.notes import Note
from simulator.traces.export import is_native
from simulator.traces.options import Source
from simulator.traces.roles import NAME_ROLES, ROLES, SIZE_ROLES, WEB_ROLES
from simulator.traces.rows.selection import Selection, among
from simulator.traces.table import SIZE_UNIT, Batch, Columns, Roles, Table, bare_name, position_of
from simulator.traces.values.numbers import as_text
from simulator.traces.values.times import TimeParser

_STATUS_NAMES = ("status", "statuscode", "httpstatus", "scstatus", "response")
_TEXT_ROLES = {"content", *NAME_ROLES, *WEB_ROLES} - {*SIZE_ROLES}


@dataclass
class FileRows:
    name: str
    table: Table
    roles: Roles
    selection: Selection
    stamps_ends: bool = False
    columns: Columns = field(default_factory=dict)
    counts: Counter[str] = field(default_factory=Counter)
    first_broken: tuple[int, str] | None = None
    filtered_values: set[str] = field(default_factory=set)

    def count(self, key: str, marked: np.ndarray) -> None:
        self.counts[key] += int(np.count_nonzero(marked))

    def note_rejected_values(self, batch: Batch) -> None:
        """Keeps a few values that the filter rejects, to show them if no row passes."""
        for at, allowed in self.selection.requests.items():
            if not among(column := batch.columns[at][:1000], allowed).any():
                self.filtered_values.update(as_text(column).unique().to_pylist()[:5])

    def note_broken(self, lines: np.ndarray, cause: str) -> None:
        if len(lines):
            self.counts["broken"] += len(lines)
            self.first_broken = min(self.first_broken or (2**63, ""), (int(lines.min()), cause))

    def columns_to_read(self) -> tuple[list[int], set[int]]:
        """Their positions, and those of them that the format may deliver as numbers."""
        as_written = {*self.selection.requests, *self.selection.changes}
        numeric = {self.position(self.table.fallback_size)}
        for role, positions in self.roles.items():
            is_text = role in _TEXT_ROLES or len(positions) > 1
            (as_written if is_text else numeric).update(positions)
        numbers = {at for at in numeric if at is not None} - as_written
        return sorted(as_written | numbers), numbers

    def unused(self) -> list[int]:
        """The positions of the columns that no role, filter or computed column reads."""
        taken = {at for positions in self.roles.values() for at in positions}
        taken |= self.selection.requests.keys() | self.selection.changes.keys()
        for computed, sources in sorted(self.table.made_from.items(), reverse=True):
            taken.update(sources if computed in taken else [computed])
        return [at for at, name in enumerate(self.table.names) if at not in taken and name]

    def header(self, role: str) -> str | None:
        """The names of a role's columns for a note, or None if the file lacks the role."""
        text = " + ".join(self.table.names[at] for at in self.roles.get(role, []))
        converted = role == "size" and SIZE_UNIT.search(text)
        return text + " (turned into bytes)" * bool(converted) if role in self.roles else None

    def position(self, name: str | None) -> int | None:
        return None if name is None else position_of(name, self.table.names, "workload.format")

    @property
    def sparse_size(self) -> int | None:
        """The position of the format's sparse size column, if it is in use."""
        at = self.position(self.table.sparse_size)
        return at if at in self.roles.get("size", []) else None

    @property
    def has_sparse_lifetimes(self) -> bool:
        return self.table.sparse_lifetime and "lifetime" in self.roles

    def broken_place(self) -> str:
        line, cause = self.first_broken or (0, "")
        return f"{self.name}, {self.table.row_word} {line}: {cause}"


def refuse_if_unusable(files: list[FileRows], counts: Counter[str], source: Source) -> None:
    if counts["broken"] > source.max_broken * counts["rows"]:
        first = max(files, key=lambda rows: rows.counts["broken"])
        keys = "log_format" if source.log_format else "format"
        keys += ", encoding" * any("workload.encoding" in note.text for note in first.table.notes)
        raise InputError(
            f"{first.broken_place()}. In all, {counts['broken']:,} of {counts['rows']:,} "
            f"{first.table.row_word}s are broken, more than {source.max_broken:.0%}. Check "
            f"workload.{keys}, columns and time_format, or raise workload.max_broken."
        )
    if (counts["filtered"] or counts["changes"]) and not counts["asked"]:
        name = source.name
        if not files[0].selection.requests:
            raise InputError(f"{name}: every row is a write or delete. Change [workload.changes].")
        seen = sorted(set().union(*(rows.filtered_values for rows in files)))
        hint = f" (the rows have {', '.join(seen)})" if seen else ""
        raise InputError(
            f"{name}: no row has {_filter_text(files[0])}{hint}. Change [workload.filter]; "
            '"*" keeps all.'
        )


def _filter_text(rows: FileRows) -> str:
    names, kept = rows.table.names, rows.selection.requests
    rules = [f"{names[at]} = {' or '.join(values)}" for at, values in kept.items()]
    return " and ".join(rules)


def summary_notes(files: list[FileRows], counts: Counter[str], clock: TimeParser) -> list[Note]:
    first, word = files[0], files[0].table.row_word
    used = {role: first.header(role) for role in first.roles}
    if "time" in used and first.columns:
        used["time"] = f"{used['time']} ({clock.describe()})"
        if first.stamps_ends:
            used["time"] = f"{used['time']} less {used['duration']}, as it marks the end"
    unused = [first.table.names[at] for at in first.unused()]
    formats = ", ".join(dict.fromkeys(rows.table.format for rows in files))
    several = f" in {len(files)} files" * (len(files) > 1)
    web = ", ".join(f"{role} = {used.pop(role)}" for role in WEB_ROLES if role in used)
    roles = ", ".join(f"{role} = {used[role]}" for role in (*ROLES, "due") if role in used)
    notes = [
        Note(f"format: {formats}; {counts['rows']:,} {word}s{several}"),
        Note(f"columns: {roles}" + f"; not used: {', '.join(unused[:12])}" * bool(unused)),
        *[Note(f"web columns: {web}")] * bool(web),
        *dict.fromkeys(note for rows in files for note in rows.table.notes),
    ]
    status = [name for name in unused if bare_name(name) in _STATUS_NAMES]
    status += [first.table.names[at] for at in first.roles.get("status", [])]
    if status and not first.selection.requests and not is_native(first.table.names):
        notes.append(Note(f"rows of any '{status[0]}' count as requests (see [workload.filter])"))
    if counts["broken"]:
        place = next(rows for rows in files if rows.first_broken).broken_place()
        # Rows that were left out anyway must not make the loss look small.
        much = counts["broken"] > 0.1 * (counts["asked"] + counts["broken"])
        notes.append(
            Note(f"broken {word}s skipped: {counts['broken']:,}; the first is {place}", much)
        )
    for key, text in [
        ("empty", f"empty {word}s skipped"),
        ("filtered", f"{word}s filtered out (kept: {_filter_text(first)})"),
        ("changes", "writes and deletes, which are no requests"),
        ("markers", "marker lines skipped"),
        ("repeats", "requests added by the count column"),
        ("listed", f"{word}s with a list of ids, each of which is a request"),
        ("rejoined", "keys with commas in them"),
        ("never", f"{word}s skipped for a count of 0"),
        ("negative", "negative sizes, taken as unknown"),
        ("long", "check the columns of requests with more cells than the header"),
        ("fractional", "fractional sizes rounded up"),
        ("serves_stale", "replies whose stale-while-revalidate is ignored (see cache.grace)"),
        ("undated", "replies whose Expires is ignored, as the times are no dates"),
    ]:
        if counts[key]:
            notes.append(Note(f"{text}: {counts[key]:,}", is_warning=key == "long"))
    return notes
