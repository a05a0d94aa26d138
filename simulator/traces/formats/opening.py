"""A table for each file of a trace, be it on disk, in an archive or a sheet of a workbook."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

from simulator.support.errors import InputError
from simulator.support.notes import Note
from simulator.traces.files.finding import StoredFile, find_files, listed
from simulator.traces.formats.excel import sheet_as_csv
from simulator.traces.options import Source
from simulator.traces.table import Table

OpenTable = Callable[[Path, Source], Table | None]


def open_tables(source: Source, open_table: OpenTable) -> Iterator[tuple[Path, Table]]:
    """Yields each file with its table, and leaves out the files that hold nothing."""
    notes: list[Note] = []
    for found in find_files(source.path, source.members):
        if len(found.files) > 1 and not source.members:
            _refuse_if_of_several_kinds(found, source, open_table)
        if found.files and found.files != [found.path]:
            notes.append(Note(f"read from {found.path.name}: {listed(_names(found))}"))
        if found.left_out:
            notes.append(Note(f"not read from {found.path.name}: {listed(found.left_out)}"))
        for path in found.files:
            opener = partial(_open_sheet, open_table) if found.is_workbook else open_table
            if table := opener(path, source):
                table.notes.extend(notes)
                notes = []
                yield path, table


def _names(found: StoredFile) -> list[str]:
    return [path.relative_to(found.path).as_posix() for path in found.files]


def _refuse_if_of_several_kinds(found: StoredFile, source: Source, open_table: OpenTable) -> None:
    """Without workload.members, another table in the archive must not pass for more requests."""
    remedy = (
        f"The archive holds {listed(_names(found))}. Choose among them with workload.members, "
        'such as "*.log"; "*" takes all.'
    )
    try:
        tables = (open_table(path, source) for path in found.files)
        kinds = {frozenset(table.names) for table in tables if table}
    except InputError as error:
        raise InputError(f"{error} {remedy}") from None
    if len(kinds) > 1:
        raise InputError(f"{found.path}: its members have different columns. {remedy}")


def _open_sheet(open_table: OpenTable, path: Path, source: Source) -> Table | None:
    text, notes = sheet_as_csv(path, source.sheet, source.decimal or ".")
    table = open_table(text, source.model_copy(update={"separator": ",", "encoding": "utf-8"}))
    if table is None:
        return None
    table.notes.extend(notes)
    return replace(table, format="excel", row_word="row")
