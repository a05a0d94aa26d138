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
from simulator.traces.table import Table, bare_name, find_columns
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
_LARGEST = {"longitude": 360, "latitude": 90, "x": 1e8, "y": 1e8}


class Sites(NamedTuple):
    names: tuple[str, ...]
    positions: np.ndarray
    digest: str
    unread: tuple[str, ...]
    """The columns that look like settings of a site. They are not read, so they get a warning."""


def read_sites(path: Path) -> Sites:
    if not path.is_file():
        raise InputError(f"there is no file {path}. Paths are relative to the scenario file.")
    # Naming the columns lets the reader find the header below a title.
    known: list[int | str] = [name for names in _USUAL_NAMES.values() for name in names.split()]
    source = Source(path=[path], columns={"content": known})
    tables = [table for _, table in open_tables(source, open_table)]
    if len(tables) != 1:
        raise InputError(f"{path} holds {len(tables) or 'no'} tables. Give one, a row per site.")
    table = tables[0]
    columns = _columns(table, path)
    cells, places = _rows(table, columns, path)
    axes = [axis for axis in columns if axis != "name"]
    first, second = (_coordinates(cells[axis], axis, places) for axis in axes)
    positions = np.column_stack([first, second])
    if "latitude" in axes:
        _refuse_if_far_apart(first, second, places)
        positions = _projected(first, second)
    numbers = [str(number) for number in range(1, len(places) + 1)]
    unread = tuple(
        name for name in table.names if bare_name(name) in ("radius", "range", "capacity")
    )
    return Sites(_names(cells.get("name", numbers), places), positions, digest(path), unread)


def _columns(table: Table, path: Path) -> dict[str, int]:
    found = find_columns(table.names, _USUAL_NAMES)
    for axes in (("longitude", "latitude"), ("x", "y")):
        if found.keys() >= set(axes):
            for name in (table.names[found[axis]] for axis in axes):
                if re.search(r"(?i)\b(km|ft|feet|mi|miles|rad)\b", name):
                    raise InputError(f"{path}: '{name}' has another unit. Give degrees or metres.")
            return {role: found[role] for role in ("name", *axes) if role in found}
    raise InputError(
        f"{path}: cannot tell where the sites are; the columns are {', '.join(table.names[:20])}. "
        "Head two of them latitude and longitude, or x and y for metres."
    )


def _rows(
    table: Table, columns: dict[str, int], path: Path
) -> tuple[dict[str, list[str]], list[str]]:
    """The text of each column, and each row's place for a message."""
    cells: dict[str, list[str]] = {role: [] for role in columns}
    places = []
    for batch in table.batches(sorted(columns.values()), set()):
        if len(batch.broken):
            raise InputError(
                f"{path}, {table.row_word} {batch.broken.min()}: its cells do not match the "
                "header. Mend or remove it."
            )
        texts = [as_text(batch.columns[at]).to_pylist() for at in columns.values()]
        for line, *row in zip(batch.lines, *texts, strict=True):
            if any(row):
                places.append(f"{path}, {table.row_word} {line}")
                for role, text in zip(columns, row, strict=True):
                    cells[role].append(text)
    if not places:
        raise InputError(f"{path} has no sites. Add a row for each.")
    return cells, places


def _coordinates(texts: list[str], axis: str, places: list[str]) -> np.ndarray:
    plain = [text.replace("−", "-") for text in texts]
    if axis in ("latitude", "longitude"):  # degrees have no thousands to separate
        plain = [text.replace(",", ".").removesuffix("°") for text in plain]
    try:
        values = NumberParser(None, point_is_decimal=True)(pa.array(plain)).astype(float)
    except BadValue as error:
        raise InputError(
            f"{places[error.row]}: the {axis} {shorten(texts[error.row])} can be read in two "
            "ways. Write it with a decimal point and no other marks."
        ) from None
    for row in np.flatnonzero(~(np.abs(values) <= _LARGEST[axis])):
        unit = "metres" if axis in "xy" else "degrees"
        raise InputError(
            f"{places[row]}: {shorten(texts[row])} is no {axis}. Give a number of {unit} between "
            f"-{_LARGEST[axis]:,.0f} and {_LARGEST[axis]:,.0f}."
        )
    return values


def _refuse_if_far_apart(longitude: np.ndarray, latitude: np.ndarray, places: list[str]) -> None:
    """Sites are projected on a plane, which would bring distant ones closer than they are."""
    lon, lat = np.radians(longitude), np.radians(latitude)
    points = np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
    away = _EARTH_RADIUS * np.linalg.norm(points - np.median(points, axis=0), axis=1)
    if away.max() > _FURTHEST:
        raise InputError(
            f"{places[away.argmax()]}: the site is over {_FURTHEST / 1000:,.0f} km from the "
            "middle of the others. Check its coordinates, or give all sites x and y in metres."
        )


def _projected(longitude: np.ndarray, latitude: np.ndarray) -> np.ndarray:
    """Metres east and north of the sites' middle, on the plane that touches the Earth there."""
    lon, lat = np.radians(longitude), np.radians(latitude)
    lon -= np.angle(np.exp(1j * lon).mean())
    middle = lat.mean()
    east = np.cos(lat) * np.sin(lon)
    north = np.cos(middle) * np.sin(lat) - np.sin(middle) * np.cos(lat) * np.cos(lon)
    return _EARTH_RADIUS * np.column_stack([east, north])


def _names(texts: list[str], places: list[str]) -> tuple[str, ...]:
    """The sites' names with underscores for spaces, which separate the cells in `reach`."""
    names = tuple("_".join(text.split()) for text in texts)
    counts = Counter(names)
    if bare_name(names[-1]) in ("total", "sum", "average", "mean"):
        raise InputError(f"{places[-1]}: {shorten(names[-1])} is no site. Remove or rename it.")
    for name, place in zip(names, places, strict=True):
        if not name:
            raise InputError(f"{place}: the site has no name. Give it one.")
        if name == PARENT or counts[name] > 1:
            other = "the cache above the cells" if name == PARENT else "a later site"
            raise InputError(f"{place}: {shorten(name)} is also the name of {other}. Rename it.")
    return names
