"""Reading a table batch by batch: filter the rows, parse them, expand counts, and sample."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from simulator.support import limits
from simulator.support.errors import InputError
from simulator.support.progress import bar
from simulator.traces.formats.web_tables import with_web_rules
from simulator.traces.options import Source
from simulator.traces.rows.file_rows import FileRows
from simulator.traces.rows.growing_columns import GrowingColumns
from simulator.traces.rows.id_lists import IdLists
from simulator.traces.rows.parsing import CellParser
from simulator.traces.rows.role_columns import find_roles
from simulator.traces.rows.sampling import RowSampler
from simulator.traces.rows.selection import Selection, among
from simulator.traces.rows.stamps import stamps_ends
from simulator.traces.rows.web_roles import with_web_roles
from simulator.traces.table import Batch, Columns, Table
from simulator.traces.values.arrays import as_arrow
from simulator.traces.values.id_index import IdIndex
from simulator.traces.values.numbers import BadValue


class RowReader:
    """Reads all files of one trace, so that ids and the notation of times hold across them."""

    def __init__(
        self,
        source: Source,
        cell_roles: tuple[str, ...],
        sampler: RowSampler | None,
        held_for: str,
    ) -> None:
        """`held_for` names what needs all requests in memory, if anything does."""
        self._held_for, self._columns = held_for, GrowingColumns()
        self._spans: list[tuple[FileRows, slice, list[str]]] = []
        self.source, self.sampler = source, sampler
        self._cell_roles = cell_roles
        self.parser = CellParser(source)
        self.ids = IdIndex()
        self.rows_read = self._kept = 0

    def read(self, name: str, table: Table) -> FileRows:
        try:
            table = with_web_rules(table, self.source)
            roles = find_roles(table, self.source, self._cell_roles)
            roles, unread = with_web_roles(roles, table, self.source)
            table.notes.extend(unread)
            selection = Selection.of(table, self.source)
            rows = FileRows(name, table, roles, selection, stamps_ends(table, roles, self.source))
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
        self.parser.times.start_file(table.time_unit, table.day_first)
        if not (self.sampler or selection.requests or selection.changes):
            self._check_count(name, self._kept + table.most_rows)
        first, roles_read = self._kept, list[str]()
        progress = bar(total=table.most_rows or None, unit=" rows", unit_scale=True, delay=2)
        with progress:
            for batch in self._requests(rows):
                if len(batch["content"]):
                    self._columns.extend(batch)
                    roles_read = list(dict.fromkeys([*roles_read, *batch]))
                progress.update(rows.counts["rows"] - progress.n)
        self._spans.append((rows, slice(first, self._kept), roles_read))
        return rows

    def finish(self) -> Columns:
        """The columns of all files, in the order read. Each file is given views of its own."""
        columns = self._columns.finish()
        for rows, span, roles in self._spans:
            rows.columns = {role: columns[role][span] for role in roles}
        return columns

    def close(self) -> None:
        self._columns.close()

    def _check_count(self, name: str, count: int) -> None:
        limits.check_held(f"requests in {name}", count, self._held_for)
        remedy = "Keep a share of the contents with workload.sample, or a smaller share."
        limits.check(f"requests in {name}", count, limits.STREAMED_REQUESTS, remedy)

    def _requests(self, rows: FileRows) -> Iterator[Columns]:
        name, table, lists = rows.name, rows.table, IdLists(rows)
        for batch in table.batches(*rows.columns_to_read()):
            rows.counts["rows"] += len(batch.lines) + len(batch.broken)
            self.rows_read += len(batch.lines) + len(batch.broken)
            rows.counts["rejoined"] += batch.rejoined
            rows.note_broken(batch.broken, f"not a whole {table.format} line")
            try:
                batch, changed = lists.one_row_each(*self._filtered(batch, rows))
                if len(batch.lines):
                    yield self._indexed(*self._parsed(batch, changed, rows))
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
            self._check_count(name, self._kept)

    def _keeps_changes(self, rows: FileRows) -> bool:
        """Writes and deletes start versions, and tell the sizes and TTLs that reads left out."""
        return self.source.versions or rows.sparse_size is not None or rows.has_sparse_lifetimes

    def _filtered(self, batch: Batch, rows: FileRows) -> tuple[Batch, np.ndarray]:
        """The rows to keep, and which of them are writes or deletes."""
        asked, changed = rows.selection.split(batch)
        other = ~asked & ~changed
        if not asked.any():
            rows.note_rejected_values(batch)
        if batch.short is not None and batch.long is not None:
            # The filter cannot judge a row that lacks its cell, or whose cells may have shifted.
            unjudged = batch.long.copy()
            for at in rows.selection.requests:
                unjudged |= batch.short & among(batch.columns[at], [""])
            broken = (asked & batch.short) | (other & unjudged)
            rows.note_broken(batch.lines[broken], f"not a whole {rows.table.format} line")
            asked, other = asked & ~broken, other & ~broken
            rows.count("long", asked & batch.long)
        content = batch.columns[rows.roles["content"][0]]
        if rows.table.marker and pa.types.is_string(content.type):
            markers = asked & among(content, [rows.table.marker])
            rows.count("markers", markers)
            asked &= ~markers
        rows.count("asked", asked)
        rows.count("changes", changed)
        rows.count("filtered", other)
        keep = asked | changed if self._keeps_changes(rows) else asked
        if keep.all():
            return batch, changed
        columns = {at: column.filter(keep) for at, column in batch.columns.items()}
        return Batch(columns, batch.lines[keep]), changed[keep]

    def _parsed(
        self, batch: Batch, changed: np.ndarray, rows: FileRows
    ) -> tuple[pa.Array, Columns]:
        """The ids and other values of the rows that are not broken, with counts expanded."""
        ids, values, good = self.parser.parse(batch, changed, rows)
        if rows.selection.changes and self._keeps_changes(rows):
            values["changes"] = changed
        if not good.all():
            ids, values = ids.filter(good), {role: v[good] for role, v in values.items()}
        if "size" in values and values["size"].dtype.kind == "f":
            rows.count("fractional", values["size"] % 1)
            values["size"] = np.ceil(values["size"]).astype(np.int64)
        return self._repeated(ids, values, rows) if "count" in values else (ids, values)

    def _indexed(self, ids: pa.Array, values: Columns) -> Columns:
        """The rows that stay for the sample, with each id turned into a number."""
        if self.sampler and len(ids):
            weight = self.sampler.weights(ids, values, self.parser.times)
            at = np.flatnonzero(weight)
            ids = ids.take(as_arrow(at))
            values = {role: v[at] for role, v in (values | {"weight": weight}).items()}
        self._kept += len(ids)
        return {"content": self.ids.add(ids), **values}

    def _repeated(self, ids: pa.Array, values: Columns, rows: FileRows) -> tuple[pa.Array, Columns]:
        """Repeats each request as often as its count says. A write or delete stays one row."""
        count, asked = values.pop("count"), ~values.get("changes", np.zeros(len(ids), bool))
        count = np.where(asked, count, 1)
        remedy = "Check workload.columns.count, or split the trace."
        limits.check(f"requests in {rows.name}", count.sum(dtype=float), limits.REQUESTS, remedy)
        count = count.astype(np.int64)
        rows.counts["repeats"] += int(np.maximum(count - 1, 0).sum())
        rows.count("never", count == 0)
        row = np.repeat(np.arange(len(ids)), count)
        ids = ids.take(row)
        if rows.table.consecutive:
            ids = pc.add(ids, np.arange(len(row)) - (np.cumsum(count) - count)[row])
        return ids, {role: column[row] for role, column in values.items()}
