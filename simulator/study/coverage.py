"""Which cells cover each request: by a trace's columns, by a hash of its client, or by place."""

import hashlib
import re

import numpy as np

from simulator.model.labels import Labels
from simulator.model.requests import Requests, labels_of
from simulator.scenario.network_table import NetworkSpec, unknown_cell
from simulator.support import limits
from simulator.support.errors import InputError, shorten
from simulator.support.notes import Note, warning
from simulator.workloads import geometry
from simulator.workloads.geometry import Zones

_NO_CLIENT = ("", "-")
_LEAST_EXTENT = 100.0
# Load balancers log the port too, which changes with each connection.
AT_RANDOM = "placed at random"
"""A stored note with these words tells the report that chance played a part."""
_PORT = re.compile(r"^(\d+\.\d+\.\d+\.\d+|\[.+\]):\d+$")


def cells_of_trace(requests: Requests, spec: NetworkSpec) -> tuple[tuple[str, ...], list[Note]]:
    """The cells of a trace that has a cell column, and notes on them."""
    home, reach = labels_of(requests, "cell"), labels_of(requests, "reach")
    assert home is not None
    reached = _reached(reach, home) if reach else []
    others = {name for names in reached for name in names}
    if others and (spaced := [name for name in home.names if len(name.split()) > 1]):
        raise InputError(
            f"the cell {shorten(spaced[0])} has a space in its name, but spaces separate the cells "
            "in reach. Give each request one home cell, named without spaces."
        )
    for name in sorted(others - set(home.names)):
        if re.search("[,;|]", name):
            raise InputError(f"there is no cell {shorten(name)}. In reach, split cells by spaces.")
    named = {*home.names, *others}
    if spec.cells and named <= set(spec.cells):
        return spec.cells, []
    if isinstance(spec.table.cells, list):
        assert spec.cells is not None
        name = min(named - set(spec.cells))
        if name in home.names:
            first = np.argmax(home.codes == home.names.index(name))
        else:
            assert reach is not None
            first = np.argmax(np.array([name in names for names in reached])[reach.codes])
        raise InputError(
            f"request {first + 1:,}, in slot {requests.slot[first]:,}: "
            f"{unknown_cell(name, spec.cells)} Mend the trace, or add it to network.cells."
        )
    limits.check("cells", len(named), limits.CELLS, "Check workload.columns.cell, or filter by it.")
    cells = tuple(sorted(named, key=_natural))
    if spec.cells and len(spec.cells) != len(cells):
        raise InputError(
            f"it names {len(cells):,} cells ({_some(cells)}), but network.cells is "
            f"{len(spec.cells):,}. Remove that key, or set workload.columns.cell and reach to []."
        )
    reach_only = tuple(name for name in cells if name not in home.names)
    note = warning(
        "cells that are in reach but no request's home get a cache too: "
        f"{_some(reach_only)}. If they are meant, list all cells in network.cells"
    )
    return cells, [note] * bool(reach_only)


def _some(cells: tuple[str, ...]) -> str:
    return ", ".join(cells[:8]) + ", …" * (len(cells) > 8)


def _natural(name: str) -> tuple[list[tuple[int, str]], str]:
    """A sort key that puts c2 before c10."""
    parts = re.split(r"([0-9]+)", name)
    return [
        (len(p.lstrip("0")), p.lstrip("0")) if at % 2 else (0, p) for at, p in enumerate(parts)
    ], name


def _reached(reach: Labels, home: Labels) -> list[list[str]]:
    """For each text in the column, its cells. pandas writes 2 as 2.0 in a column with gaps."""
    as_float = {f"{name}.0": name for name in home.names if f"{name}.0" not in home.names}
    nothing = {"-"} - set(home.names)
    return [
        [as_float.get(name, name) for name in text.split() if name not in nothing]
        for text in reach.names
    ]


def cover(
    requests: Requests, spec: NetworkSpec, cells: tuple[str, ...], rng: np.random.Generator
) -> Zones:
    """Find each request's zone. Zones in use are sorted, so equal coverage gets equal numbers."""
    if spec.positions is not None:
        zones, zone = _by_place(requests, spec, spec.positions, rng)
    elif home := labels_of(requests, "cell"):
        zones, zone = _by_columns(home, labels_of(requests, "reach"), cells)
    else:
        zones, zone = [(cell,) for cell in range(len(cells))], _by_client(requests, len(cells), rng)
    used = sorted({zones[at] for at in np.flatnonzero(np.bincount(zone))})
    number = {covering: at for at, covering in enumerate(used)}
    return used, np.array([number.get(covering, 0) for covering in zones], np.int32)[zone]


def _by_columns(home: Labels, reach: Labels | None, cells: tuple[str, ...]) -> Zones:
    index = {name: cell for cell, name in enumerate(cells)}
    if reach is None:
        return [(index[name],) for name in home.names], home.codes
    reached = [{index[name] for name in names} for names in _reached(reach, home)]
    both = home.codes.astype(np.int64) * len(reached) + reach.codes
    pairs, zone = np.unique(both, return_inverse=True)
    zones = []
    for pair in pairs.tolist():
        cell = index[home.names[pair // len(reached)]]
        zones.append((cell, *sorted(reached[pair % len(reached)] - {cell})))
    return zones, zone


def _clients(requests: Requests) -> tuple[list[str], np.ndarray]:
    """The clients' names, and each request's user. A request without a client is a new user."""
    column = labels_of(requests, "client")
    if column is None:
        return [], np.arange(len(requests))
    names = [_PORT.sub(r"\1", name) for name in column.names]
    number = {name: at for at, name in enumerate(sorted(set(names).difference(_NO_CLIENT)))}
    user = np.array([number.get(name, -1) for name in names], np.int32)[column.codes]
    unnamed = np.flatnonzero(user < 0)
    user[unnamed] = len(number) + np.arange(len(unnamed))
    return list(number), user


def placement_note(requests: Requests, spec: NetworkSpec) -> Note:
    names, user = _clients(requests)
    if not names:
        return Note(
            f"no column names a client, so each request is {AT_RANDOM} (see workload.columns)"
        )
    how = "placed by a hash of its name" if spec.positions is None else AT_RANDOM
    unnamed = np.count_nonzero(user >= len(names))
    others = f"; requests without one, each {AT_RANDOM}: {unnamed:,}" * bool(unnamed)
    return Note(f"clients, each {how}: {len(names):,}{others}")


def site_warnings(spec: NetworkSpec) -> list[Note]:
    table = spec.table
    texts = [
        f"the column '{name}' is not read. All sites have network.radius, and "
        "network.capacities sizes single cells"
        for name in spec.unread_columns
    ]
    # Coordinates in degrees or kilometres that are read as metres put all sites in one spot.
    if table.sites and table.radius and spec.positions is not None:
        extent = float(np.hypot(*np.ptp(spec.positions, axis=0)))
        if 0 < extent < min(table.radius / 10, _LEAST_EXTENT):
            texts.append(
                f"all sites lie within {extent:.2g} m of one another, so each covers nearly every "
                "user. Give x and y in metres, or degrees as latitude and longitude"
            )
    return [warning(f"{table.sites}: {text}") for text in texts]


def _by_client(requests: Requests, cells: int, rng: np.random.Generator) -> np.ndarray:
    names, user = _clients(requests)
    hashed = [int.from_bytes(hashlib.sha256(name.encode()).digest()[:8]) % cells for name in names]
    drawn = rng.integers(cells, size=user.max(initial=-1) + 1 - len(names), dtype=np.int32)
    return np.concatenate([np.array(hashed, np.int32), drawn])[user]


def _by_place(
    requests: Requests, spec: NetworkSpec, sites: np.ndarray, rng: np.random.Generator
) -> Zones:
    table, (_, user) = spec.table, _clients(requests)
    users, radius = int(user.max(initial=-1)) + 1, table.radius
    assert radius is not None
    if table.area == "covered":
        places = geometry.within_range(sites, radius, users, rng)
    elif table.spacing:
        places = geometry.in_hexagons(sites, table.spacing, users, rng)
    else:
        places = geometry.among_sites(sites, radius, users, rng)
    try:
        zones, zone = geometry.zones_in_range(sites, radius, places)
    except InputError as error:
        raise InputError(f"{table.sites}: {error}" if table.sites else str(error)) from None
    return zones, zone[user]
