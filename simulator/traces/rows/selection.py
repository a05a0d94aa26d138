"""Which rows of a table are requests, and which are writes or deletes."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from simulator.traces.options import Source
from simulator.traces.table import Batch, Table, position_of
from simulator.traces.values.arrays import as_numpy
from simulator.traces.values.numbers import as_text

Rule = dict[int, list[str]]
"""The values allowed in each of some columns."""


@dataclass(frozen=True)
class Selection:
    requests: Rule
    changes: Rule
    stated: frozenset[int]
    """The positions of the columns that the user's own filter names."""
    changes_stated: bool

    @classmethod
    def of(cls, table: Table, source: Source) -> "Selection":
        own = _by_position(source.filter, table, "filter")
        rules = _by_position(table.filter, table, "filter") | own
        needed = source.versions or table.sparse_size or table.sparse_lifetime or not table.filter
        marks = _by_position(source.changes or (table.changes if needed else {}), table, "changes")
        requests = {at: values for at, values in rules.items() if values != ["*"]}
        return cls(requests, marks, frozenset(own), bool(source.changes))

    def split(self, batch: Batch) -> tuple[np.ndarray, np.ndarray]:
        """Returns a mask of the rows that are requests, and one of the writes and deletes."""
        asked = np.ones(len(batch.lines), bool)
        changed = np.full(len(asked), bool(self.changes))
        # Such columns have few distinct values, so only those are compared.
        used = self.changes | self.requests
        coded = {at: as_text(batch.columns[at]).dictionary_encode() for at in used}
        for position, marks in self.changes.items():
            changed &= _among_distinct(coded[position], marks)
        for position, allowed in self.requests.items():
            passes = _among_distinct(coded[position], allowed)
            asked &= passes
            if position in self.stated and position not in self.changes:
                changed &= passes
        # The user's filter may make requests of what the format calls writes.
        if not self.changes_stated and self.stated & self.changes.keys():
            return asked, changed & ~asked
        return asked & ~changed, changed


def among(column: pa.Array, allowed: list[str]) -> np.ndarray:
    """Marks the rows that have one of these values, in any letter case."""
    return _among_distinct(as_text(column).dictionary_encode(), allowed)


def _among_distinct(coded: pa.DictionaryArray, allowed: list[str]) -> np.ndarray:
    values = pa.array([value.lower() for value in allowed], pa.string())
    return as_numpy(pc.is_in(pc.utf8_lower(coded.dictionary), values)).take(as_numpy(coded.indices))


def _by_position(rule: dict[str, list[str]], table: Table, key: str) -> Rule:
    return {position_of(name, table.names, f"workload.{key}"): v for name, v in rule.items()}
