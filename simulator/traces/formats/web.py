"""What all logs of HTTP requests share: which rows are requests, and what names a content."""

from collections.abc import Callable, Container, Iterator
from dataclasses import replace

import pyarrow as pa
import pyarrow.compute as pc

from simulator.traces.table import Batch, Table
from simulator.traces.values.numbers import as_text

SERVED = ["200", "206", "304"]
# As in RFC 9111, section 4.4: an unsafe method that met no error outdates the cached copy.
_WRITES = ["PUT", "POST", "PATCH", "DELETE", "PURGE"]
_ACCEPTED = ["200", "201", "202", "204", "205", "301", "302", "303"]


def with_http_rules(table: Table, method: str | None, status: str | None) -> Table:
    """Makes requests of served GETs. `method` and `status` name columns, if the log has them."""
    reads = {name: rule for name, rule in [(method, ["GET"]), (status, SERVED)] if name}
    writes = {name: rule for name, rule in [(method, _WRITES), (status, _ACCEPTED)] if name}
    roles = {"status": [status]} if status else {}
    return replace(table, filter=reads, changes=writes if method else {}, web_roles=roles)


def with_column(
    table: Table, name: str, inputs: list[str], compute: Callable[..., pa.Array]
) -> Table:
    """Adds a last column, computed from the text of others."""
    new, sources = len(table.names), [table.names.index(column) for column in inputs]

    def batches(wanted: list[int], numeric: set[int]) -> Iterator[Batch]:
        if new not in wanted:
            yield from table.batches(wanted, numeric)
            return
        for batch in table.batches(sorted({*wanted, *sources} - {new}), numeric - {new, *sources}):
            columns = batch.columns | {new: compute(*(as_text(batch.columns[s]) for s in sources))}
            yield replace(batch, columns={at: columns[at] for at in wanted})

    made_from = table.made_from | {new: sources}
    return replace(table, names=[*table.names, name], batches=batches, made_from=made_from)


def with_cleaned(
    table: Table, positions: Container[int], clean: Callable[[pa.Array], pa.Array]
) -> Table:
    """Passes the cells of some columns through `clean`."""

    def batches(wanted: list[int], numeric: set[int]) -> Iterator[Batch]:
        for batch in table.batches(wanted, numeric):
            cleaned = {at: clean(cells) for at, cells in batch.columns.items() if at in positions}
            yield replace(batch, columns=batch.columns | cleaned)

    return replace(table, batches=batches)


def with_role(table: Table, role: str, *columns: str) -> Table:
    return replace(table, roles=dict(table.roles) | {role: list(columns)})


def with_first_set(table: Table, columns: list[str]) -> tuple[Table, str]:
    """Merges fields that mean the same into one column, which has the first that a row sets."""
    if len(columns) == 1:
        return table, columns[0]

    def first_set(*texts: pa.Array) -> pa.Array:
        return pc.coalesce(*map(_null_if_unset, texts)).fill_null("")

    name = " or ".join(columns)
    return with_column(table, name, columns, first_set), name


def with_address(table: Table, host: str | None, target: str, query: str | None) -> Table:
    """Makes the content `host/path?query`."""
    parts = [part for part in (host, target, query) if part]
    if len(parts) == 1:
        return with_role(table, "content", target)

    def compute(*texts: pa.Array) -> pa.Array:
        return address(texts[0] if host else None, texts[bool(host)], texts[-1] if query else None)

    name = " + ".join(parts)
    return with_role(with_column(table, name, parts, compute), "content", name)


def address(host: pa.Array | None, target: pa.Array, query: pa.Array | None) -> pa.Array:
    """Joins host, target and query, without repeating a part that the target holds already."""
    target = _null_if_unset(target)
    if query is not None:
        query = _null_if_unset(pc.utf8_ltrim(query, "?"))
        joined = pc.binary_join_element_wise(target, query, "?")
        target = pc.if_else(pc.match_substring(target, "?"), target, pc.coalesce(joined, target))
    if host is not None:
        hosts = _null_if_unset(host).fill_null("").dictionary_encode()
        sites = pc.replace_substring_regex(pc.utf8_lower(hosts.dictionary), r":(80|443)$", "")
        joined = pc.binary_join_element_wise(sites.take(hosts.indices), target, "")
        target = pc.if_else(pc.starts_with(target, "/"), joined, target)
    return target.fill_null("")


def _null_if_unset(text: pa.Array) -> pa.Array:
    unset = pc.is_in(text, pa.array(["", "-"]))
    return pc.if_else(unset, None, text) if unset.true_count else text
