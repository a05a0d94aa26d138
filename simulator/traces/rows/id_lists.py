"""A list of ids in one field is one request for each, as in traces of language-model servers."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from simulator.traces.rows.file_rows import FileRows
from simulator.traces.table import Batch

# JSON and pandas write a list into a cell in this way, and NumPy leaves out the commas.
_ITEM = r"""(-?\d+|"[^"\s,]*"|'[^'\s,]*')"""
_LIST = rf"^\[\s*({_ITEM}([,\s]+{_ITEM})*)?\s*\]$"


class IdLists:
    def __init__(self, rows: FileRows) -> None:
        self._rows = rows
        self._written_as_text: dict[int, bool] = {}

    def one_row_each(self, batch: Batch, changed: np.ndarray) -> tuple[Batch, np.ndarray]:
        """Repeats the other cells of a row for each id in its list."""
        for at in self._rows.roles["content"] if len(batch.lines) else ():
            if (lists := self._as_lists(at, batch.columns[at])) is not None:
                self._rows.counts["listed"] += len(lists)
                lengths = pc.list_value_length(lists).fill_null(0).to_numpy()
                row = np.repeat(np.arange(len(lists)), lengths)
                others = {i: cells.take(row) for i, cells in batch.columns.items() if i != at}
                batch, changed = (
                    Batch(others | {at: lists.flatten()}, batch.lines[row]),
                    changed[row],
                )
        return batch, changed

    def _as_lists(self, at: int, cells: pa.Array) -> pa.Array | None:
        if pa.types.is_nested(cells.type) and hasattr(cells.type, "value_type"):
            return cells
        if not (pa.types.is_string(cells.type) or pa.types.is_large_string(cells.type)):
            return None
        if at not in self._written_as_text:
            first = cells[:200]
            self._written_as_text[at] = (
                str(first[0]).startswith("[")
                and pc.match_substring_regex(first, _LIST).false_count == 0
                and pc.match_substring_regex(first, r"[,\s]").true_count > 0
            )
        if not self._written_as_text[at]:
            return None
        words = pc.utf8_trim_whitespace(pc.replace_substring_regex(cells, r"""[\[\],"']""", " "))
        return pc.ascii_split_whitespace(pc.if_else(pc.equal(words, ""), None, words))
