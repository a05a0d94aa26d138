"""Excel workbooks. A sheet becomes CSV in memory, so titles and headers follow the same rules."""

import csv
import io
import zipfile
from datetime import timedelta
from pathlib import Path
from typing import Any

from simulator.support.errors import InputError, suggestion
from simulator.support.notes import Note, warning
from simulator.traces.files.streams import Member, byte_blocks, refused_if_damaged
from simulator.traces.formats.layout import VALUE
from simulator.traces.table import usual_roles

_MOST_ROWS = 2**20
_ROWS_OF_A_TABLE = 10
_EXACT_BELOW = 1e15


def sheet_as_csv(path: Path, sheet: str | int | None, decimal: str) -> tuple[Path, list[Note]]:
    """A file with a line for each row of the sheet, and notes on it."""
    name, rows = _read_sheet(path, sheet)
    notes = [Note(f"sheet: {name}")]
    if len(rows) >= _MOST_ROWS:
        notes.append(
            warning(
                f"the sheet is full, and Excel drops rows after the first {_MOST_ROWS:,}. "
                "Use the file that it was made from."
            )
        )
    if any(type(cell) is float and abs(cell) >= _EXACT_BELOW for row in rows for cell in row):
        notes.append(
            warning(
                "the sheet has numbers of over 15 digits, which Excel rounds. If they are "
                "ids, different contents may have become one; store them as text."
            )
        )
    text = io.StringIO()
    csv.writer(text).writerows([_as_text(cell, decimal) for cell in row] for row in rows)
    data = text.getvalue().encode()
    return Member.of(path, "sheet", lambda: io.BufferedReader(io.BytesIO(data))), notes


def _read_sheet(path: Path, sheet: str | int | None) -> tuple[str, list[list[Any]]]:
    from python_calamine import CalamineError, CalamineWorkbook

    data = b"".join(byte_blocks(path))
    with refused_if_damaged(path, CalamineError):
        if part := zipfile.ZipFile(io.BytesIO(data)).testzip():
            raise OSError(f"{part} fails its checksum")
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(data))
        names = workbook.sheet_names
        names = names if sheet is None else [_find(path, sheet, names)]
        filled = [found for found in map(workbook.get_sheet_by_name, names) if found.height]
    if len(filled) > 1:
        filled = [found for found in filled if _holds_a_table(found.to_python(nrows=100))] or filled
    if len(filled) > 1:
        largest = max(filled, key=lambda found: found.height)
        raise InputError(
            f"{path}: several sheets hold data: {', '.join(found.name for found in filled)}. "
            f'Choose one, as in workload.sheet = "{largest.name}".'
        )
    if not filled:
        raise InputError(f"{path}: {', '.join(names)} is empty. Check the file and workload.sheet.")
    margin = (filled[0].start or (0, 0))[1]
    return filled[0].name, [row[margin:] for row in filled[0].to_python(skip_empty_area=False)]


def _holds_a_table(rows: list[list[Any]]) -> bool:
    """A sheet of remarks has neither a header above values, nor many rows of values or of ids."""
    cells = [[str(cell).strip() for cell in row if cell != ""] for row in rows]
    is_data = [
        any(map(VALUE.fullmatch, row)) or (len(row) == 1 and " " not in row[0]) for row in cells
    ]
    headed = (
        below
        for row, below in zip(cells, is_data[1:], strict=False)
        if "content" in usual_roles(row)
    )
    return sum(is_data) >= _ROWS_OF_A_TABLE or any(headed)


def _find(path: Path, sheet: str | int, names: list[str]) -> str:
    """Finds a sheet by its name, or else by its position from 1."""
    for name in names:
        if name.strip().lower() == str(sheet).strip().lower():
            return name
    if isinstance(sheet, int) and 1 <= sheet <= len(names):
        return names[sheet - 1]
    raise InputError(f"{path}: there is no sheet '{sheet}'. {suggestion(str(sheet), names)}")


def _as_text(cell: Any, decimal: str) -> str:
    if isinstance(cell, timedelta):
        cell = cell.total_seconds()
    if not isinstance(cell, float):
        return str(cell).replace("\r", " ").replace("\n", " ")
    if cell.is_integer():
        return str(int(cell))
    text = repr(cell)
    # With three decimals, the mark could be taken to group thousands.
    return (text + "0" * (text[-4:-3] == ".")).replace(".", decimal)
