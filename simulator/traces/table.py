"""What every format makes of a file: named columns, delivered in batches of rows."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from simulator.support.errors import InputError, suggestion
from simulator.support.notes import Note
from simulator.traces.roles import CELL_ROLES, ROLES
from simulator.traces.values.distinct import UNSET
from simulator.traces.values.numbers import as_text

SIZE_UNIT = re.compile(r"[\W_]+(?:in\W)?([kmgt]i?b)\W*$", re.IGNORECASE)


Columns = dict[str, np.ndarray]
"""Parsed values by role, with one entry for each row."""

Roles = dict[str, list[int]]
"""The positions of the columns that each role is read from."""


@dataclass(frozen=True)
class Batch:
    columns: dict[int, pa.Array]
    lines: np.ndarray
    """Each row's line number, or its row number in a file without lines."""
    broken: np.ndarray = field(default_factory=lambda: np.zeros(0, np.int64))
    """The numbers of the lines that gave no row."""
    short: np.ndarray | None = None
    """Marks the rows that end before a wanted column. Their missing cells are empty."""
    long: np.ndarray | None = None
    """Marks the rows with more cells than the header."""
    rejoined: int = 0
    """How many rows had a separator inside their id."""


@dataclass(frozen=True)
class Table:
    format: str
    names: list[str]
    batches: Callable[[list[int], set[int]], Iterator[Batch]]
    """Reads the columns at the given positions. Those in the set may be parsed as numbers."""
    filter: dict[str, list[str]] = field(default_factory=dict)
    """The format's own rule for which rows are requests."""
    row_word: str = "line"
    time_unit: str | None = None
    notes: list[Note] = field(default_factory=list)
    changes: dict[str, list[str]] = field(default_factory=dict)
    """The format's own rule for which of the other rows are writes or deletes."""
    roles: Mapping[str, Sequence[int | str]] = field(default_factory=dict)
    """The format's own choice of columns, where their names do not tell."""
    web_roles: Mapping[str, Sequence[int | str]] = field(default_factory=dict)
    """The same for the web roles. They are read by default only if a status is among them."""
    head: list[list[str]] = field(default_factory=list)
    """The cells of the first rows, if they are at hand."""
    guessed: bool = False
    """Whether the columns got their names from their positions alone."""
    marker: str | None = None
    """An id that marks a place in the file, and is no request."""
    consecutive: bool = False
    """Whether a count means that many ids in a row, instead of repeats of one."""
    sparse_size: str | None = None
    """A size column that is 0 or less where the traced cache did not know the size."""
    fallback_size: str | None = None
    """The column that gives the size if no row of a content has a `sparse_size`."""
    sparse_lifetime: bool = False
    """Whether a TTL of 0 means none, so that a read takes its TTL from the write before it."""
    most_rows: int = 0
    """How many rows there are at most, if the file's length tells."""
    day_first: bool | None = None
    """Whether the format's dates start with the day, if it says."""
    corrected: bool = False
    """Whether an earlier release read the file otherwise, so that its stored runs are stale."""
    stamp: str | None = None
    """Whether the format's times are those of a request's "start" or "end", if it says."""
    duration_units: Mapping[str, str] = field(default_factory=dict)
    """The units of its columns of durations, where their names do not tell."""
    made_from: dict[int, list[int]] = field(default_factory=dict)
    """The columns that the reader computes, each with the earlier ones that it uses."""


def first_cells(table: Table, at: int) -> list[str]:
    """The cells at the start of a column that have a value."""
    cells = [row[at] for row in table.head if at < len(row)]
    if not cells:
        with suppress(pa.ArrowException):  # A column of lists, say, has no text.
            for batch in table.batches([at], set()):
                cells = as_text(batch.columns[at][:200]).to_pylist()
                break
    return [cell for cell in cells if cell not in UNSET]


def bare_name(name: str) -> str:
    """The name without case, punctuation or a remark in brackets."""
    return re.sub(r"[\W_]+", "", re.sub(r"\(.*?\)|\[.*?\]", "", name.lower()) or name.lower())


def find_columns(names: list[str], usual: Mapping[str, str]) -> dict[str, int]:
    """For each key of `usual`, the position of the first of its words that names a column."""
    place = {bare_name(name): at for at, name in reversed(list(enumerate(names)))}
    found = {key: [place[w] for w in words.split() if w in place] for key, words in usual.items()}
    return {key: positions[0] for key, positions in found.items() if positions}


def usual_roles(names: list[str]) -> dict[str, list[int]]:
    """The positions of the columns whose names say what they hold."""
    plain = [SIZE_UNIT.sub("", name) for name in names]
    usual = {name: role.usual_names for name, role in ROLES.items() if name not in CELL_ROLES}
    roles = {role: [at] for role, at in find_columns(plain, usual).items()}
    for role, parts in [("time", ("date", "time")), ("size", ("keysize", "valuesize"))]:
        place = list(find_columns(plain, {part: part for part in parts}).values())
        if len(place) == 2 and roles[role] == place[1:]:
            roles[role] = place
    return roles


def position_of(column: int | str, names: list[str], key: str) -> int:
    """Where a column is, given its name or its position from 1."""
    for same in (str.strip, bare_name):
        found = [i for i, name in enumerate(names) if same(name) == same(str(column))]
        if isinstance(column, str) and len(found) == 1:
            return found[0]
        if isinstance(column, str) and found:
            raise InputError(
                f"several columns are named '{column}'. Give {key} a position instead."
            )
    column = re.sub(r"^column (?=\d+$)", "", str(column))
    if column.isdecimal():
        if 1 <= int(column) <= len(names):
            return int(column) - 1
        raise InputError(f"{key} names column {column}, but there are {len(names)}. Count from 1.")
    raise InputError(
        f"{key} names a column '{column}' that is not there. {suggestion(str(column), names)}"
    )
