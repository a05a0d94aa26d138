"""What every reader makes of a file: named columns, delivered in batches of rows."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from simulator.support.errors import InputError, shorten, suggestion

# Earlier names win. They are compared without case, punctuation or a unit in brackets.
_USUAL_NAMES = {
    "time": "timestamp time ts datetime arrivaltime arrival relativeunix unixtime "
    "epoch clocktime timelocal timeiso8601 eventtime createdat timestampms timems tsms "
    "timestampus timeus timestampns timens "
    "timemin timeh times timesec timestamputc timeutc date starttime starttimestamp "
    "begintime accesstime optime starttimems starttimeus requesttimestamp "
    "requesttime seconds t",
    "slot": "slot timeslot requestslot",
    "deadline": "deadline deadlineslot due dueslot duetime dueby",
    "content": "content contentid objid objectid url uri requesturi requesturl csuristem path "
    "hashedpathquery hashedhostpathquery cachekey key movieid itemid videoid fileid filename "
    "file object obj item video movie resource page lbn lba blockid block id",
    "size": "size objsize objectsize contentsize filesize sizebytes responsesize bytes "
    "bodybytessent bytessent scbytes responsebytes contentlength valuesize length len",
    "count": "opcount repeatcount repeats",
}
SIZE_UNIT = re.compile(r"[\W_]+(?:in\W)?([kmgt]i?b)\W*$", re.IGNORECASE)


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
    notes: list[str] = field(default_factory=list)
    changes: dict[str, list[str]] = field(default_factory=dict)
    """The format's own rule for which of the other rows are writes or deletes."""
    roles: Mapping[str, Sequence[int | str]] = field(default_factory=dict)
    """The format's own choice of columns, where their names do not tell."""
    head: list[list[str]] = field(default_factory=list)
    """The cells of the first rows, if they are at hand."""
    guessed: bool = False
    """Whether the columns got their names from their positions alone."""
    marker: str | None = None
    """An id that is no request."""
    consecutive: bool = False
    """Whether a count means that many ids in a row, instead of repeats of one."""
    sparse_size: str | None = None
    """A size column that is 0 or less where the traced cache did not know the size."""
    fallback_size: str | None = None
    """A column to fall back on if no row of a content has that size."""
    most_rows: int = 0
    """How many rows there are at most, if the file's length tells."""
    made_from: dict[int, list[int]] = field(default_factory=dict)
    """The columns that the reader computes, each with the earlier ones that it uses."""


def bare_name(name: str) -> str:
    return re.sub(r"[\W_]+", "", re.sub(r"\(.*?\)|\[.*?\]", "", name.lower()) or name.lower())


def usual_roles(names: list[str]) -> dict[str, list[int]]:
    """The positions of the columns whose names say what they hold."""
    place = {
        bare_name(SIZE_UNIT.sub("", name)): position
        for position, name in reversed(list(enumerate(names)))
    }
    roles = {}
    for role, usual in _USUAL_NAMES.items():
        if found := [place[name] for name in usual.split() if name in place]:
            roles[role] = found[:1]
    for role, parts in [("time", ("date", "time")), ("size", ("keysize", "valuesize"))]:
        if all(part in place for part in parts) and roles[role] == [place[parts[1]]]:
            roles[role] = [place[part] for part in parts]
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


def first_rows(table: Table, roles: dict[str, list[int]]) -> str:
    """A few rows for a message, each cell with its position and any role."""
    role_at = {at: f" ({role})" for role, positions in roles.items() for at in positions}
    lines = [
        ", ".join(
            f"{at + 1}{role_at.get(at, '')} = {shorten(c, 30)}" for at, c in enumerate(row[:12])
        )
        for row in table.head[:3]
    ]
    return "The first rows, by column:\n" * bool(lines) + "".join(f"  {line}\n" for line in lines)


def resolve_roles(table: Table, chosen: dict[str, list[int | str]]) -> dict[str, list[int]]:
    """The user's choices, then the format's, then usual names. An empty choice turns a role off."""
    names = table.names
    mapped = {
        role: [position_of(column, names, f"workload.columns.{role}") for column in columns]
        for role, columns in chosen.items()
    }
    taken = {position for positions in mapped.values() for position in positions}
    for role, columns in table.roles.items():
        positions = [position_of(column, names, "workload.format") for column in columns]
        if role not in mapped and taken.isdisjoint(positions):
            mapped[role] = positions
            taken.update(positions)
    usual = usual_roles(["" if i in taken else name for i, name in enumerate(names)])
    roles = {role: positions for role, positions in (usual | mapped).items() if positions}
    if "content" not in roles:
        raise InputError(
            f"cannot tell which column names the content; there are: {', '.join(names[:20])}. "
            "Under [workload.columns], set content (and time and size) to a name or a position."
            f"\n{first_rows(table, roles)}For example:\n"
            "  [workload.columns]\n  time = 1\n  content = 2\n  size = 3"
        )
    for role in roles.keys() - mapped.keys():
        name = names[roles[role][0]]
        if sum(bare_name(other) == bare_name(name) for other in names) > 1:
            raise InputError(
                f"several columns are named '{name}'. Set workload.columns.{role} to a position."
            )
    return roles
