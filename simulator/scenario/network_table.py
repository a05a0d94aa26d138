"""The [network] table: which cells there are, where they stand, and what each cache holds."""

import math
import os
import re
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import BaseModel, BeforeValidator, Field, model_validator

from simulator.model.network import PARENT
from simulator.scenario.options import KeyFault, validate
from simulator.scenario.plain_tables import CacheTable
from simulator.support import limits
from simulator.support.errors import InputError, shorten, suggestion
from simulator.support.files import typed_path
from simulator.support.text import plain_name
from simulator.support.units import Size, parse_decimal
from simulator.workloads.geometry import hexagonal_grid

_SPACING = 500.0
_CELLS_IN_A_GRID = 7


def _metres(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    if not (found := re.fullmatch(r"\s*([\d.,]+)\s*(k?m)?\s*", value.lower())):
        raise ValueError(f'{shorten(value)} is no length. Write metres, or text such as "1.5 km"')
    return float(parse_decimal(found[1]) * (1000 if found[2] == "km" else 1))


def _file(value: Any) -> Any:
    if not (isinstance(value, str | os.PathLike) and str(value).strip()):
        raise ValueError(f'{shorten(value)} is no file name. Write one such as "sites.csv"')
    return value


def _columns(value: Any) -> Any:
    columns = value if isinstance(value, list | tuple) else [value]
    if not all(isinstance(c, str) or (type(c) is int and c >= 1) for c in columns):
        raise ValueError("give a column's name, its position counted from 1, or a list of them")
    return columns


def _bounds(value: Any) -> Any:
    def is_pair(ends: Any) -> bool:
        is_two = isinstance(ends, list | tuple) and len(ends) == 2
        return is_two and all(isinstance(end, int | float) and end == end for end in ends)

    if not (isinstance(value, dict) and all(map(is_pair, value.values()))):
        raise ValueError(
            "give two numbers for each axis, as in { latitude = [48.1, 48.2], longitude = "
            "[11.5, 11.7] }"
        )
    short = {"lat": "latitude", "lon": "longitude"}
    return {short.get(plain_name(axis), plain_name(axis)): ends for axis, ends in value.items()}


def _cells(value: Any) -> Any:
    if isinstance(value, list | tuple) and value and all(isinstance(v, str) for v in value):
        value = [name.strip() for name in value]
        if PARENT in value:
            raise ValueError(
                f"'{PARENT}' is the name of the cache above the cells. Rename the cell"
            )
        if "" in value or len(set(value)) < len(value):
            raise ValueError("each cell needs a name of its own. Remove empty and repeated ones")
    elif isinstance(value, list | tuple):
        raise ValueError(
            "a list holds the cells' names, in quotes. To try several numbers of cells, list them "
            "under [sweep]"
        )
    elif re.fullmatch(r"0*[1-9]\d*(\.0)?", str(value).strip()):
        value = int(str(value).strip().removesuffix(".0"))
    else:
        raise ValueError(
            f"{shorten(value)} is not allowed. Give a number from 1, or a list of names"
        )
    count = value if isinstance(value, int) else len(value)
    limits.check("cells", count, limits.CELLS, "Use fewer.")
    return value


Length = Annotated[float, Field(gt=0, le=1e8), BeforeValidator(_metres)]


class ParentTable(BaseModel):
    fraction: Annotated[float, Field(ge=0, le=1)] | None = None
    capacity: Size | None = None
    share: Annotated[float, Field(ge=0, le=1)] | None = None

    @model_validator(mode="after")
    def _one_size(self) -> "ParentTable":
        given = [key for key, value in self if value is not None]
        if len(given) > 1:
            raise ValueError(f"{given[0]} and {given[1]} are both set. Keep one")
        if not given:
            self.fraction = 0.5
        return self


class NetworkTable(BaseModel):
    later_keys: ClassVar = ("site_names", "site_bounds")

    cells: Annotated[int | list[str], BeforeValidator(_cells)] | None = None
    layout: Literal["hexagonal"] | None = None
    spacing: Length | None = None
    sites: Annotated[Path, BeforeValidator(_file)] | None = None
    site_names: Annotated[list[int | str], BeforeValidator(_columns)] | None = None
    site_bounds: Annotated[dict[str, tuple[float, float]], BeforeValidator(_bounds)] | None = None
    radius: Length | None = None
    area: Literal["whole", "covered"] | None = None
    taste: Annotated[float, Field(ge=0, le=1)] = 0.0
    capacities: Any = None
    parent: Any = None


class _OneCapacity(BaseModel):
    capacity: Size


@dataclass(frozen=True, eq=False)
class NetworkSpec:
    table: NetworkTable
    """Its `parent`, if set, is a ParentTable."""
    cells: tuple[str, ...] | None
    """None if the table does not say. A trace's cell column may still rename them."""
    positions: np.ndarray | None = None
    sites_digest: str | None = None
    unread_columns: tuple[str, ...] = ()

    @property
    def is_one_cache(self) -> bool:
        return self.cells is not None and len(self.cells) == 1 and not self.table.parent

    def own_capacities(self, cells: tuple[str, ...]) -> dict[str, int]:
        """Return the capacities that `network.capacities` sets, by cell."""
        given = self.table.capacities
        if isinstance(given, list):
            if len(given) != len(cells):
                raise KeyFault(
                    "network.capacities",
                    f"it lists {len(given):,} capacities for {len(cells):,} cells. Give one for "
                    f"each, or a table such as {{ {shorten(cells[0])} = 100 }}",
                )
            return dict(zip(cells, given, strict=True))
        for name in sorted(set(given or ()) - set(cells)):
            raise KeyFault(f"network.capacities.{name}", unknown_cell(name, cells))
        return given or {}

    def capacities(
        self, cells: tuple[str, ...], cache: CacheTable, catalogue_volume: int
    ) -> tuple[list[int], int | None]:
        """Return the capacity of each cell, and that of the parent."""
        usual, parent = cache.capacity_for(catalogue_volume), self.table.parent
        if parent and parent.share is not None:
            above = int(Fraction(str(parent.share)) * usual)
            each, left = divmod(usual - above, len(cells))
            return [each + (cell < left) for cell in range(len(cells))], above
        own = self.own_capacities(cells)
        of_cells = [own.get(name, usual) for name in cells]
        if parent is None:
            return of_cells, None
        size = CacheTable(fraction=parent.fraction, capacity=parent.capacity)
        return of_cells, size.capacity_for(catalogue_volume)


def unknown_cell(name: str, cells: tuple[str, ...]) -> str:
    hint = suggestion(name, cells)
    if len(hint) > 200:
        hint = f"The cells are {', '.join(cells[:5])} and {len(cells) - 5:,} more."
    return f"there is no cell {shorten(name)}. {hint}"


def parse_network(given: Any, folder: Path) -> NetworkSpec:
    table = validate(NetworkTable, given, "network")
    table.capacities = _parse_capacities(table.capacities)
    table.parent = (
        None
        if table.parent is None or table.parent is False
        else validate(ParentTable, table.parent, "network.parent")
    )
    if table.parent and table.parent.share is not None and table.capacities:
        raise KeyFault(
            "network.capacities",
            "network.parent.share divides the storage evenly among the cells. Keep one of the two",
        )
    if table.layout and table.sites:
        raise KeyFault("network.sites", "layout and sites are both set. Keep one")
    if table.spacing and not table.layout:
        raise KeyFault("network.spacing", 'only a grid has one. Set layout = "hexagonal"')
    for key in ("site_names", "site_bounds"):
        if getattr(table, key) is not None and not table.sites:
            raise KeyFault(f"network.{key}", 'it needs a file of sites. Set sites = "FILE"')
    if table.layout or table.sites:
        table.area = table.area or "whole"
        return _on_grid(table) if table.layout else _at_sites(table, folder)
    for key in ("radius", "area"):
        if getattr(table, key):
            raise KeyFault(
                f"network.{key}",
                'the cells have no positions. Set layout = "hexagonal", or sites = "FILE"',
            )
    return NetworkSpec(table, None if table.cells is None else _names(table.cells))


def _names(cells: int | list[str]) -> tuple[str, ...]:
    return tuple(map(str, range(1, cells + 1)) if isinstance(cells, int) else cells)


def _parse_capacities(given: Any) -> Any:
    def size(value: Any, key: str) -> int:
        try:
            return validate(_OneCapacity, {"capacity": value}, "").capacity
        except KeyFault as fault:
            raise KeyFault(key, fault.cause) from None

    given = given.tolist() if hasattr(given, "tolist") else given
    if isinstance(given, dict):
        return {str(k).strip(): size(v, f"network.capacities.{k}") for k, v in given.items()}
    if isinstance(given, list | tuple):
        return [size(value, "network.capacities") for value in given]
    if given is not None:
        raise KeyFault(
            "network.capacities",
            f"{shorten(given)} is no list or table. For one size in every cell, set cache.capacity",
        )
    return None


def _on_grid(table: NetworkTable) -> NetworkSpec:
    table.cells = table.cells or _CELLS_IN_A_GRID
    table.spacing = table.spacing or _SPACING
    to_corner = table.spacing / math.sqrt(3)
    table.radius = table.radius or to_corner
    if table.radius < to_corner and table.area == "whole":
        raise KeyFault(
            "network.radius",
            f"users in the corners of a cell are up to {to_corner:,.1f} m from a site, so "
            f"{table.radius:g} m leaves some uncovered. Raise it to {math.ceil(to_corner)}, or "
            'set area = "covered" to place users only within range',
        )
    cells = _names(table.cells)
    for name in (name for name in cells if len(name.split()) > 1):
        raise KeyFault(
            "network.cells",
            f"{shorten(name)} has a space, but spaces separate the cells in reach. Use _ instead",
        )
    return NetworkSpec(table, cells, hexagonal_grid(len(cells), table.spacing))


def _at_sites(table: NetworkTable, folder: Path) -> NetworkSpec:
    from simulator.traces.sites import read_sites

    table.sites = typed_path(table.sites, folder)
    if table.radius is None:
        raise KeyFault("network.sites", "sites need a range. Set network.radius, in metres")
    try:
        names, positions, digest, unread = read_sites(
            table.sites, table.site_names, table.site_bounds
        )
    except InputError as error:
        raise KeyFault("network.sites", str(error)) from None
    chosen = np.arange(len(names))
    if isinstance(table.cells, list):
        for name in sorted(set(table.cells) - set(names)):
            raise KeyFault("network.cells", f"in {table.sites}, {unknown_cell(name, names)}")
        chosen = np.array([names.index(name) for name in table.cells])
    elif table.cells:
        if table.cells > len(names):
            raise KeyFault(
                "network.cells", f"{table.sites} has {len(names):,} sites. Ask for fewer"
            )
        from_middle = np.hypot(*(positions - np.median(positions, axis=0)).T)
        chosen = np.sort(np.argsort(from_middle, kind="stable")[: table.cells])
    elif len(names) > limits.CELLS:
        raise KeyFault(
            "network.sites",
            f"{table.sites} has {len(names):,} sites, more than the limit of {limits.CELLS:,} "
            "cells. Set network.cells to take that many from the middle, or network.site_bounds",
        )
    return NetworkSpec(table, tuple(names[at] for at in chosen), positions[chosen], digest, unread)
