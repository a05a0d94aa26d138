"""What the published tables share: fixed columns, told by the look of their cells."""

import re
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from simulator.support.errors import InputError
from simulator.traces.formats.delimited import open_delimited
from simulator.traces.formats.layout import Layout
from simulator.traces.formats.trace_file import TraceFile
from simulator.traces.table import Table, bare_name

ANY = r".*"


def looks_like(layout: Layout, patterns: list[str], share: float = 0.9) -> bool:
    """Whether a table without a header has a column for each pattern, and most rows match."""
    if layout.headed or len(layout.names) != len(patterns):
        return False
    rows = [cells for cells in layout.rows if len(cells) >= len(patterns)]
    return sum(all(map(re.fullmatch, patterns, cells)) for cells in rows) >= share * len(rows) > 0


def has_names(layout: Layout, names: list[str]) -> bool:
    return layout.headed and set(map(bare_name, names)) <= set(map(bare_name, layout.names))


def open_published(file: TraceFile, name: str, columns: list[str], **rules: Any) -> Table:
    """`columns` name the cells unless the file has a header. `rules` are fields of `Table`."""
    layout = file.layout
    if not layout.headed and len(layout.names) != len(columns):
        raise InputError(
            f"its lines have {len(layout.names)} columns, but {name} has {len(columns)}. "
            "Check workload.format and workload.separator."
        )
    names = layout.names if layout.headed else columns
    return replace(open_delimited(replace(layout, names=names), file.blocks, name), **rules)


def published(name: str, columns: list[str], **rules: Any) -> Callable[[TraceFile], Table]:
    """The `open` of a format whose columns and rules are the same in every file."""
    return partial(open_published, name=name, columns=columns, **rules)
