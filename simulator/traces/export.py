"""Writing a workload as the native CSV, which loads back to the same requests."""

from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv

from simulator.model.due_times import due_times
from simulator.model.instance import Instance
from simulator.model.requests import facts_of
from simulator.model.workload import Workload
from simulator.support.files import as_cell, atomic
from simulator.traces.files.compression import COMPRESSION

NATIVE_COLUMNS = ["slot", "deadline", "content", "size", "time"]
# This column follows if the workload knows its deadlines more exactly than as slots.
DUE_COLUMN = "due_time"
# These columns follow in a network.
CELL_COLUMNS = ["cell", "reach"]
# Those of these that say something come last. Each has the name of its role.
WEB_COLUMNS = ["status", "sent", "range", "lifetime", "cache_status", "validator"]


def is_native(names: list[str]) -> bool:
    """Whether this is a header that `export_workload` writes."""
    endings = [[], [DUE_COLUMN], CELL_COLUMNS, [DUE_COLUMN, *CELL_COLUMNS]]
    web = [name for name in WEB_COLUMNS if name in names]
    if ("status" in web) != ("sent" in web):
        return False
    return any(names == NATIVE_COLUMNS + ending + web for ending in endings)


def id_cells(ids: np.ndarray) -> pa.Array:
    """Ids for a CSV file, escaped so that a spreadsheet takes none for a formula."""
    return pa.array(ids if ids.dtype.kind in "iu" else [as_cell(str(i)) for i in ids.tolist()])


def write_table(table: pa.Table, stream: Any) -> None:
    stream.write((",".join(table.column_names) + "\n").encode())
    arrow_csv.write_csv(table, stream, arrow_csv.WriteOptions(include_header=False))


def export_workload(workload: Workload, path: Path) -> None:
    """Writes the requests as CSV, compressed if the name ends in .gz, .bz2, .xz or .zst."""
    requests = workload.requests
    ids, sizes = id_cells(workload.ids).take(requests.content), workload.sizes[requests.content]
    table = pa.table([requests.slot, requests.deadline, ids, sizes, requests.time], NATIVE_COLUMNS)
    if requests.exact_due is not None:
        table = table.append_column(DUE_COLUMN, pa.array(due_times(workload)))
    if isinstance(workload, Instance) and (network := workload.network):
        for name, part in zip(CELL_COLUMNS, (slice(1), slice(1, None)), strict=True):
            texts = [" ".join(network.cells[cell] for cell in zone[part]) for zone in network.zones]
            column = pa.array(map(as_cell, texts), pa.string()).take(network.zone)
            table = table.append_column(name, column)
    for name, column in _web_columns(workload).items():
        table = table.append_column(name, column)
    compression = COMPRESSION.get(path.suffix.lower())
    open_file = compression.create if compression else open
    with atomic(path) as scratch, open_file(scratch, "wb") as stream:
        write_table(table, stream)


def _web_columns(workload: Workload) -> dict[str, pa.Array]:
    """The web facts, as a server would log them."""
    facts, content = facts_of(workload.requests), workload.requests.content
    columns = {}
    if "sent" in facts or "start" in facts:
        size = workload.sizes[content]
        start, stop = facts.get("start", 0 * size), facts.get("stop", size)
        needed, is_part = stop - start, stop - start < size
        ends = (pa.array(end).cast(pa.string()) for end in (start, stop - 1))
        ranges = pc.binary_join_element_wise(*ends, "-").to_numpy(zero_copy_only=False)
        for row in np.flatnonzero(facts.get("more_ranges", [])):
            for first, end in facts["more_ranges"][row]:
                ranges[row] += f",{first}-{end - 1}"
                needed[row] += end - first
        sent = facts.get("sent", needed)
        columns["status"] = pa.array(np.select([sent == 0, is_part], [304, 206], 200))
        columns["sent"] = pa.array(sent)
        if "start" in facts:
            columns["range"] = pa.array(np.where(is_part, "bytes=" + ranges, None), pa.string())
    if workload.lifetimes is not None:
        lifetime = facts.get("lifetime", workload.lifetimes[content])
        columns["lifetime"] = pa.array(lifetime, mask=np.isnan(lifetime))
    if "uncacheable" in facts:
        columns["cache_status"] = pc.if_else(facts["uncacheable"], "pass", None)
    if "validator" in facts:
        columns["validator"] = pa.array(facts["validator"])
    return columns
