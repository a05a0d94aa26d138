"""A file of base stations, each with latitude and longitude, or with x and y in metres."""

import re
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from simulator.model.network import PARENT
from simulator.support.errors import InputError, shorten
from simulator.support.files import digest
from simulator.traces.formats.opening import open_tables
from simulator.traces.formats.registry import open_table
from simulator.traces.options import Source
from simulator.traces.table import Table, bare_name, find_columns, position_of
from simulator.traces.values.numbers import BadValue, NumberParser, as_text

_EARTH_RADIUS = 6_371_008.8
_FURTHEST = 1.5e6  # metres; there the plane shortens distances by 3%
_USUAL_NAMES = {
    "name": "cell cellid siteid site id name sitename cellname",
    "longitude": "longitude lon lng long",
    "latitude": "latitude lat",
    "x": "x xm easting",
    "y": "y ym northing",
}
# A mobile network's cell id is unique only together with these, as in OpenCelliD's exports.
_SCOPE_OF_A_CELL = {
    "radio": "radio",
    "country": "mcc",
    "network": "net mnc",
    "area": "area lac tac",
}
_LINES_LISTED = 10
_LARGEST = {"longitude": 360, "latitude": 90, "x": 1e8, "y": 1e8}

Bounds = dict[str, tuple[float, float]]
"""The least and the greatest value on some axes."""


class Sites(NamedTuple):
    names: tuple[str, ...]
    positions: np.ndarray
    digest: str
    unread: tuple[str, ...]
    """The columns that look like settings of a site. They are not read, so they get a warning."""


def read_sites(
    path: Path, name_columns: list[int | str] | None = None, bounds: Bounds | None = None
) -> Sites:
    """Only the sites within `bounds` are kept. With no `name_columns`, they are numbered."""
    if not path.is_file():
        raise InputError(f"there is no file {path}. Paths are relative to the scenario file.")
    # Naming the columns lets the reader find the header below a title.
    known: list[int | str] = [name for names in _USUAL_NAMES.values() for name in names.split()]
    source = Source(path=[path], columns={"content": known})
    tables = [table for _, table in open_tables(source, open_table)]
    if len(tables) != 1:
        raise InputError(f"{path} holds {len(tables) or 'no'} tables. Give one, a row per site.")
    table = tables[0]
    axes = _axes(table, path)
    own, wider = _name_columns(table, name_columns)
    faults = _Faults(path, table.row_word)
    cells, lines = _rows(table, [*axes.values(), *own, *wider], faults)
    points = np.column_stack(
        [_coordinates(cells[at], axis, lines, faults) for axis, at in axes.items()]
    )
    kept = _within(points, list(axes), bounds or {}, path)
    names = _joined(cells, own, kept)
    if wider and len(set(names)) < len(names):
        names = _joined(cells, wider + own, kept)
    _check_names(names, lines[kept], faults)
    points = points[kept]
    if "latitude" in axes:
        _check_distances(points, lines[kept], faults)
    faults.refuse_if_any()
    unread = tuple(
        name for name in table.names if bare_name(name) in ("radius", "range", "capacity")
    )
    positions = _projected(*points.T) if "latitude" in axes else points
    return Sites(names, positions, digest(path), unread)


class _Faults:
    """Gathers all that is wrong with a file, so that the user can mend it in one pass."""

    def __init__(self, path: Path, row_word: str) -> None:
        self.path, self._row_word = path, row_word
        self._found: list[str] = []

    def add(self, lines: np.ndarray, cause: str, remedy: str) -> None:
        """The `cause` is that of the first of the lines, which all have this kind of fault."""
        if not len(lines):
            return
        listed = ", ".join(map(str, lines[1:_LINES_LISTED]))
        more = f" and {len(lines) - _LINES_LISTED:,} more" * (len(lines) > _LINES_LISTED)
        also = f" (likewise {self._row_word}{'s' * (len(lines) > 2)} {listed}{more})" * bool(listed)
        self._found.append(f"{self.path}, {self._row_word} {lines[0]}: {cause}{also}. {remedy}")

    def refuse_if_any(self) -> None:
        if self._found:
            raise InputError("\n".join(self._found))


def _axes(table: Table, path: Path) -> dict[str, int]:
    found = find_columns(table.names, _USUAL_NAMES)
    for axes in (("longitude", "latitude"), ("x", "y")):
        if found.keys() >= set(axes):
            for name in (table.names[found[axis]] for axis in axes):
                if re.search(r"(?i)\b(km|ft|feet|mi|miles|rad)\b", name):
                    raise InputError(f"{path}: '{name}' has another unit. Give degrees or metres.")
            return {role: found[role] for role in axes}
    raise InputError(
        f"{path}: cannot tell where the sites are; the columns are {', '.join(table.names[:20])}. "
        "Head two of them latitude and longitude, or x and y for metres."
    )


def _name_columns(table: Table, chosen: list[int | str] | None) -> tuple[list[int], list[int]]:
    """The columns that name a site, and those that go before them if names repeat."""
    if chosen is not None:
        return [position_of(column, table.names, "network.site_names") for column in chosen], []
    own = find_columns(table.names, {"name": _USUAL_NAMES["name"]})
    scope = find_columns(table.names, _SCOPE_OF_A_CELL)
    return list(own.values()), list(scope.values()) * (bool(own) and len(scope) > 1)


def _rows(
    table: Table, columns: list[int], faults: _Faults
) -> tuple[dict[int, list[str]], np.ndarray]:
    """The text of each column, and each row's line."""
    cells: dict[int, list[str]] = {at: [] for at in sorted(columns)}
    lines, broken = [], []
    for batch in table.batches(list(cells), set()):
        broken += batch.broken.tolist()
        texts = [as_text(batch.columns[at]).to_pylist() for at in cells]
        for line, *row in zip(batch.lines, *texts, strict=True):
            if any(row):
                lines.append(line)
                for column, text in zip(cells.values(), row, strict=True):
                    column.append(text)
    faults.add(np.sort(broken), "its cells do not match the header", "Mend or remove it.")
    if not lines:
        faults.refuse_if_any()
        raise InputError(f"{faults.path} has no sites. Add a row for each.")
    return cells, np.array(lines)


def _coordinates(texts: list[str], axis: str, lines: np.ndarray, faults: _Faults) -> np.ndarray:
    """The values, with NaN for those that are at fault."""
    plain = [text.replace("−", "-") for text in texts]
    if axis in ("latitude", "longitude"):  # degrees have no thousands to separate
        plain = [text.replace(",", ".").removesuffix("°") for text in plain]
    try:
        values = NumberParser(None, point_is_decimal=True)(pa.array(plain)).astype(float)
    except BadValue as error:
        cause = f"the {axis} {shorten(texts[error.row])} can be read in two ways"
        faults.add(lines[[error.row]], cause, "Write it with a decimal point and no other marks.")
        return np.full(len(texts), np.nan)
    wrong, unit = ~(np.abs(values) <= _LARGEST[axis]), "metres" if axis in "xy" else "degrees"
    faults.add(
        lines[wrong],
        f"{shorten(texts[wrong.argmax()])} is no {axis}",
        f"Give a number of {unit} between -{_LARGEST[axis]:,.0f} and {_LARGEST[axis]:,.0f}.",
    )
    return np.where(wrong, np.nan, values)


def _within(points: np.ndarray, axes: list[str], bounds: Bounds, path: Path) -> np.ndarray:
    """The rows whose sites are not known to lie outside the bounds."""
    outside = np.zeros(len(points), bool)
    for axis, ends in bounds.items():
        if axis not in axes:
            raise InputError(
                f"{path} has no {axis}. Give network.site_bounds in {' and '.join(axes)}."
            )
        values = points[:, axes.index(axis)]
        outside |= (values < min(ends)) | (values > max(ends))
    if outside.all():
        spans = zip(axes, np.fmin.reduce(points), np.fmax.reduce(points), strict=True)
        extent = " and ".join(f"{axis} {least:g} to {most:g}" for axis, least, most in spans)
        raise InputError(
            f"{path}: its sites have {extent}, and none is within network.site_bounds. Widen them."
        )
    return np.flatnonzero(~outside)


def _check_distances(points: np.ndarray, lines: np.ndarray, faults: _Faults) -> None:
    """Sites are projected on a plane, which would bring distant ones closer than they are."""
    if not (known := ~np.isnan(points).any(axis=1)).any():
        return
    lon, lat = np.radians(points[known]).T
    unit = np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
    away = _EARTH_RADIUS * np.linalg.norm(unit - np.median(unit, axis=0), axis=1)
    faults.add(
        lines[known][away > _FURTHEST],
        f"the site is over {_FURTHEST / 1000:,.0f} km from the middle of the others",
        "Check its coordinates, or choose an area with network.site_bounds.",
    )


def _projected(longitude: np.ndarray, latitude: np.ndarray) -> np.ndarray:
    """Metres east and north of the sites' middle, on the plane that touches the Earth there."""
    lon, lat = np.radians(longitude), np.radians(latitude)
    lon -= np.angle(np.exp(1j * lon).mean())
    middle = lat.mean()
    east = np.cos(lat) * np.sin(lon)
    north = np.cos(middle) * np.sin(lat) - np.sin(middle) * np.cos(lat) * np.cos(lon)
    return _EARTH_RADIUS * np.column_stack([east, north])


def _joined(cells: dict[int, list[str]], columns: list[int], rows: np.ndarray) -> tuple[str, ...]:
    """The sites' names with underscores for spaces, which separate the cells in `reach`."""
    if not columns:
        return tuple(str(row + 1) for row in rows)
    return tuple("-".join("_".join(cells[at][row].split()) for at in columns) for row in rows)


def _check_names(names: tuple[str, ...], lines: np.ndarray, faults: _Faults) -> None:
    counts = Counter(names)
    if bare_name(names[-1]) in ("total", "sum", "average", "mean"):
        faults.add(lines[-1:], f"{shorten(names[-1])} is no site", "Remove or rename it.")
    remedy = "Rename it, or choose other columns with network.site_names ([] numbers the sites)."
    for is_wrong, cause in [
        (lambda name: not name, "the site has no name"),
        (lambda name: name == PARENT, "{} is also the name of the cache above the cells"),
        (lambda name: name and counts[name] > 1, "{} is also the name of a later site"),
    ]:
        if rows := [row for row, name in enumerate(names) if is_wrong(name)]:
            faults.add(lines[rows], cause.format(shorten(names[rows[0]])), remedy)
