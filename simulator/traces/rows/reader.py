"""From a table's rows to requests: filtering, parsing, and counting what was left out."""

from collections import Counter
from collections.abc import Iterator
from contextlib import closing, suppress
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from simulator.model.network import PARENT
from simulator.support import limits
from simulator.support.errors import InputError, shorten
from simulator.support.files import from_cell
from simulator.support.progress import bar
from simulator.support.units import parse_size
from simulator.traces.cell_columns import with_cell_roles
from simulator.traces.export import CELL_COLUMNS, DUE_COLUMN, NATIVE_COLUMNS
from simulator.traces.options import CELL_ROLES, NAME_ROLES, Source
from simulator.traces.rows.growing_columns import GrowingColumns
from simulator.traces.rows.sampling import RowSampler
from simulator.traces.rows.selection import Selection, among
from simulator.traces.table import SIZE_UNIT, Batch, Table, bare_name, position_of, resolve_roles
from simulator.traces.values.arrays import as_arrow
from simulator.traces.values.id_index import IdIndex
from simulator.traces.values.ids import compact_ids
from simulator.traces.values.names import NameIndex
from simulator.traces.values.numbers import BadValue, NumberParser, as_text, matches
from simulator.traces.values.times import TimeParser

_NATIVE_HEADERS = [
    [*NATIVE_COLUMNS, *due, *cells] for due in ([], [DUE_COLUMN]) for cells in ([], CELL_COLUMNS)
]
_NO_SIZE = ["", "-", "NA", "N/A", "n/a", "NaN", "nan", "null", "NULL", "None"]


@dataclass
class FileRows:
    """One file's requests, and what became of its other rows."""

    name: str
    table: Table
    roles: dict[str, list[int]]
    selection: Selection
    columns: dict[str, np.ndarray] = field(default_factory=dict)
    counts: Counter[str] = field(default_factory=Counter)
    first_broken: tuple[int, str] | None = None
    filtered_values: set[str] = field(default_factory=set)

    def note_broken(self, lines: np.ndarray, cause: str) -> None:
        if len(lines):
            self.counts["broken"] += len(lines)
            self.first_broken = min(self.first_broken or (2**63, ""), (int(lines.min()), cause))

    def unused(self) -> list[int]:
        taken = {at for positions in self.roles.values() for at in positions}
        taken |= self.selection.requests.keys() | self.selection.changes.keys()
        for computed, sources in sorted(self.table.made_from.items(), reverse=True):
            taken.update(sources if computed in taken else [computed])
        return [at for at, name in enumerate(self.table.names) if at not in taken and name]

    def position(self, name: str | None) -> int | None:
        return None if name is None else position_of(name, self.table.names, "workload.format")

    @property
    def sparse_size(self) -> int | None:
        """The position of the format's sparse size column, if it is in use."""
        at = self.position(self.table.sparse_size)
        return at if at in self.roles.get("size", []) else None

    def broken_place(self) -> str:
        line, cause = self.first_broken or (0, "")
        return f"{self.name}, {self.table.row_word} {line}: {cause}"


class RowReader:
    """Reads the files of one trace, so that what one shows of its notation holds for the next."""

    def __init__(
        self, source: Source, cell_roles: tuple[str, ...], sampler: RowSampler | None
    ) -> None:
        self.source, self.sampler = source, sampler
        self._cell_roles = cell_roles
        self.times = TimeParser(source)
        self._whole = NumberParser(source.decimal)
        self.ids = IdIndex()
        self.names = {role: NameIndex() for role in NAME_ROLES}
        self._kept = 0

    def read(self, name: str, table: Table) -> FileRows:
        unread = set(CELL_ROLES) - set(self._cell_roles)
        chosen = {role: one for role, one in self.source.columns.items() if role not in unread}
        try:
            roles = with_cell_roles(table, resolve_roles(table, chosen), chosen, self._cell_roles)
            selection = Selection.of(table, self.source)
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
        has_due = table.names in _NATIVE_HEADERS and DUE_COLUMN in table.names
        if has_due and set(NATIVE_COLUMNS) <= roles.keys():
            roles["due"] = [len(NATIVE_COLUMNS)]
        rows = FileRows(name, table, roles, selection)
        self.times.start_file(table.time_unit)
        expected = 0 if self.sampler else min(table.most_rows, limits.REQUESTS)
        progress = bar(total=table.most_rows or None, unit=" rows", unit_scale=True, delay=2)
        with closing(GrowingColumns(expected)) as columns, progress:
            for batch in self._requests(rows):
                columns.extend(batch)
                progress.update(rows.counts["rows"] - progress.n)
            rows.columns = columns.finish()
        return rows

    def _requests(self, rows: FileRows) -> Iterator[dict[str, np.ndarray]]:
        name, table, roles, selection = rows.name, rows.table, rows.roles, rows.selection
        as_written = {
            *selection.requests,
            *selection.changes,
            *(at for role in ("content", *NAME_ROLES) for at in roles.get(role, [])),
            *(at for p in roles.values() if len(p) > 1 for at in p),
        }
        numeric = {at for positions in roles.values() for at in positions} - as_written
        if (rough := rows.position(table.fallback_size)) is not None:
            numeric |= {rough} - as_written
        for batch in table.batches(sorted(as_written | numeric), numeric):
            rows.counts["rows"] += len(batch.lines) + len(batch.broken)
            rows.note_broken(batch.broken, f"not a whole {table.format} line")
            try:
                batch, changed = self._filtered(batch, rows)
                if len(batch.lines):
                    yield self._parse(batch, changed, rows)
            except BadValue as error:
                place = f"{name}, {table.row_word} {batch.lines[error.row]}"
                raise InputError(f"{place}: {error}") from None
            except pa.ArrowException as error:
                raise InputError(
                    f"{name}: a column has a type that cannot be used ({error}). "
                    "Choose others under [workload.columns]."
                ) from None
            if self.source.strict and rows.first_broken:
                raise InputError(f"{rows.broken_place()}. Mend it, or turn workload.strict off.")
            remedy = "Keep a share of the contents with workload.sample, or a smaller share."
            limits.check(f"requests kept from {name}", self._kept, limits.REQUESTS, remedy)

    def _keeps_changes(self, rows: FileRows) -> bool:
        return self.source.versions or rows.sparse_size is not None

    def _filtered(self, batch: Batch, rows: FileRows) -> tuple[Batch, np.ndarray]:
        """The rows to keep, and which of them are writes or deletes."""
        asked, changed = rows.selection.split(batch)
        other = ~asked & ~changed
        if not asked.any():
            for at, allowed in rows.selection.requests.items():
                if not among(column := batch.columns[at][:1000], allowed).any():
                    rows.filtered_values.update(as_text(column).unique().to_pylist()[:5])
        if batch.short is not None and batch.long is not None:
            # The filter cannot judge a row that lacks its cell, or whose cells may have shifted.
            unjudged = batch.long.copy()
            for at in rows.selection.requests:
                unjudged |= batch.short & among(batch.columns[at], [""])
            broken = (asked & batch.short) | (other & unjudged)
            rows.note_broken(batch.lines[broken], f"not a whole {rows.table.format} line")
            asked, other = asked & ~broken, other & ~broken
            rows.counts["long"] += int(np.count_nonzero(asked & batch.long))
        content = batch.columns[rows.roles["content"][0]]
        if rows.table.marker and pa.types.is_string(content.type):
            markers = asked & among(content, [rows.table.marker])
            rows.counts["markers"] += int(np.count_nonzero(markers))
            asked &= ~markers
        rows.counts["asked"] += int(np.count_nonzero(asked))
        rows.counts["changes"] += int(np.count_nonzero(changed))
        rows.counts["filtered"] += int(np.count_nonzero(other))
        keep = asked | changed if self._keeps_changes(rows) else asked
        if keep.all():
            return batch, changed
        columns = {at: column.filter(keep) for at, column in batch.columns.items()}
        return Batch(columns, batch.lines[keep]), changed[keep]

    def _parse(self, batch: Batch, changed: np.ndarray, rows: FileRows) -> dict[str, np.ndarray]:
        cells = {role: [batch.columns[at] for at in at_all] for role, at_all in rows.roles.items()}
        ids = compact_ids(cells.pop("content"))
        if pa.types.is_string(ids.type) and rows.table.names in _NATIVE_HEADERS:
            ids = _unescaped(ids)
        if rows.table.consecutive and not pa.types.is_int64(ids.type):
            text = as_text(ids)
            ids = pc.if_else(matches(text, r"^\d{1,18}$"), text, None).cast(pa.int64())
        values = {role: self._numbers(role, columns, rows) for role, columns in cells.items()}
        faults = (
            {"no content": ids.is_null().to_numpy(zero_copy_only=False)} if ids.null_count else {}
        )
        for role, numbers in values.items():
            usable = np.isfinite(numbers)
            if role == "count":
                usable &= (numbers >= 0) & (numbers == np.floor(numbers))
            elif role == "slot" or (role == "deadline" and "slot" in values):
                usable &= numbers == np.floor(numbers)
            if not usable.all():
                value = as_text(cells[role][-1][int(usable.argmin()) :][:1])[0].as_py()
                faults[f"cannot read the {role} {shorten(value, 40)}"] = ~usable
        good = self._drop(batch, rows, faults)
        _check_order(values, good)
        self._check_cells(values, good & ~changed)

        if rows.selection.changes and self._keeps_changes(rows):
            values["changes"] = changed
        if (sparse := rows.sparse_size) is not None:
            values["missed"] = self._sizes(batch.columns[sparse]) <= 0
            if (rough := rows.position(rows.table.fallback_size)) is not None:
                instead = np.fmax(self._sizes(batch.columns[rough]), 0)
                values["size"] = np.where(values["missed"], instead, values["size"])
        if faults:
            ids, values = ids.filter(good), {role: v[good] for role, v in values.items()}
        if "size" in values:
            values["size"] = _whole_sizes(values["size"], rows)
        if "count" in values:
            ids, values = self._repeated(ids, values, rows)
        if self.sampler and len(ids):
            weight = self.sampler.weights(ids, values, self.times)
            at = np.flatnonzero(weight)
            ids = ids.take(as_arrow(at))
            values = {role: v[at] for role, v in (values | {"weight": weight}).items()}
        self._kept += len(ids)
        return {"content": self.ids.add(ids), **values}

    def _check_cells(self, values: dict[str, np.ndarray], asked: np.ndarray) -> None:
        """Leaving such a request out, or guessing its cell, would change the result unseen."""
        for role in (role for role in ("cell", "reach") if role in values):
            names = self.names[role].names
            for code in np.flatnonzero(np.bincount(values[role][asked])):
                if role == "cell" and names[code] in ("", "-"):
                    cause = (
                        "the cell is empty, so nothing covers the request. Name its home cell, or "
                        "leave such rows out with [workload.filter]."
                    )
                elif PARENT in names[code].split():
                    cause = f"'{PARENT}' is the name of the cache above the cells. Rename the cell."
                else:
                    continue
                raise BadValue(int(np.argmax(asked & (values[role] == code))), cause)

    def _repeated(
        self, ids: pa.Array, values: dict[str, np.ndarray], rows: FileRows
    ) -> tuple[pa.Array, dict[str, np.ndarray]]:
        """Each request as often as its count says. A change needs to happen only once."""
        count, asked = values.pop("count"), ~values.get("changes", np.zeros(len(ids), bool))
        count = np.where(asked, count, 1)
        total = self._kept + count.sum(dtype=float)
        remedy = "Check workload.columns.count, or split the trace."
        limits.check(f"requests in {rows.name}", total, limits.REQUESTS, remedy)
        count = count.astype(np.int64)
        rows.counts["repeats"] += int(np.maximum(count - 1, 0).sum())
        rows.counts["never"] += int(np.count_nonzero(count == 0))
        row = np.repeat(np.arange(len(ids)), count)
        ids = ids.take(row)
        if rows.table.consecutive:
            ids = pc.add(ids, np.arange(len(row)) - (np.cumsum(count) - count)[row])
        return ids, {role: column[row] for role, column in values.items()}

    def _numbers(self, role: str, columns: list[pa.Array], rows: FileRows) -> np.ndarray:
        if role in NAME_ROLES:
            if role in CELL_COLUMNS and rows.table.names in _NATIVE_HEADERS:
                columns = [_unescaped(as_text(column)) for column in columns]
            return self.names[role].add(columns)
        if role == "size":
            names = [rows.table.names[at] for at in rows.roles[role]]
            sizes = [
                _in_bytes(self._sizes(c), name) for c, name in zip(columns, names, strict=True)
            ]
            if (negative := np.any([part < 0 for part in sizes], axis=0)).any():
                rows.counts["negative"] += int(np.count_nonzero(negative))
                sizes = [np.maximum(part, 0) for part in sizes]
            return sizes[0] if len(sizes) == 1 else np.sum(sizes, axis=0)
        if role in ("slot", "count") or (role == "deadline" and "slot" in rows.roles):
            return self._whole(columns[0])
        # A `time` beside a `date` may be complete in itself.
        names = [bare_name(rows.table.names[at]) for at in rows.roles[role]]
        if (
            names == ["date", "time"]
            and not matches(as_text(columns[1][:99]), r"^\d\d?[:.]\d\d\b").any()
        ):
            columns = columns[1:]
        if len(columns) > 1:
            columns = [pc.binary_join_element_wise(*map(as_text, columns), " ")]
        return self.times(columns[0], rows.table.names[rows.roles[role][-1]])

    def _sizes(self, column: pa.Array) -> np.ndarray:
        """A missing size is 0."""
        if pa.types.is_integer(column.type) or pa.types.is_floating(column.type):
            sizes = self._whole(column)
            return sizes if sizes.dtype.kind == "i" else np.where(np.isnan(sizes), 0, sizes)
        with suppress(pa.ArrowException):
            return column.cast(pa.int64()).to_numpy()
        text = as_text(column)
        text = pc.if_else(pc.is_in(text, pa.array(_NO_SIZE)), "0", text)
        sizes = self._whole(text)
        if len(unread := np.flatnonzero(np.isnan(sizes))):
            sizes = sizes.copy()
            for row, value in zip(unread, text.take(unread).to_pylist(), strict=True):
                with suppress(ValueError):  # such as "1.5 MB"
                    sizes[row] = parse_size(value) if value[-1] in "Bb" else np.nan
        return sizes

    @staticmethod
    def _drop(batch: Batch, rows: FileRows, faults: dict[str, np.ndarray]) -> np.ndarray:
        """Count the faulty rows, and return a mask of the others."""
        good = np.ones(len(batch.lines), bool)
        if "no content" in faults:
            empty = [pc.equal(as_text(column), "") for column in batch.columns.values()]
            good = ~np.all([cells.to_numpy(zero_copy_only=False) for cells in empty], axis=0)
            rows.counts["empty"] += len(good) - int(good.sum())
        for cause, faulty in faults.items():
            rows.note_broken(batch.lines[faulty & good], cause)
            good &= ~faulty
        return good


def _in_bytes(sizes: np.ndarray, column_name: str) -> np.ndarray:
    unit = SIZE_UNIT.search(column_name)
    return np.round(sizes * float(parse_size(f"1 {unit[1]}")), 3) if unit else sizes


def _unescaped(ids: pa.Array) -> pa.Array:
    if not pc.any(pc.starts_with(ids, "'")).as_py():
        return ids
    return pa.array([text and from_cell(text) for text in ids.to_pylist()], pa.string())


def _check_order(values: dict[str, np.ndarray], good: np.ndarray) -> None:
    """Values that are readable but impossible point to a wrong column, so they stop the read."""
    made = values.get("slot", values.get("time"))
    rules = []
    if "slot" in values:
        rules.append(
            (values["slot"] < 1, "the slot is below 1. Slots count from 1: add 1 to each.")
        )
    if "deadline" in values and made is not None:
        unit = "slot" if "slot" in values else "time"
        remedy = (
            f"A deadline is the last {unit} for delivery, not a delay; correct it, or set "
            "workload.columns.deadline = []."
        )
        rules.append(
            (values["deadline"] < made, f"the deadline comes before its request. {remedy}")
        )
    if "size" in values:
        rules.append(
            (
                values["size"] > limits.VOLUME,
                "the size is over the limit of 2^62. Use a larger unit.",
            )
        )
    for violated, message in rules:
        if (violated & good).any():
            raise BadValue(int((violated & good).argmax()), message)


def _whole_sizes(sizes: np.ndarray, rows: FileRows) -> np.ndarray:
    if sizes.dtype.kind == "f":
        rows.counts["fractional"] += int(np.count_nonzero(sizes % 1))
        return np.ceil(sizes).astype(np.int64)
    return sizes
