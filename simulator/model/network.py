"""A network: cells whose ranges may overlap, each with a cache, and perhaps a parent above them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from simulator.model.requests import read_only, whole_numbers

PARENT = "parent"
"""The parent's name where caches are listed. No cell may have it."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Network:
    """Several cells, each with a cache, and perhaps a parent above them.

    Requests that are covered by the same cells, with the same home among them, share a zone.
    """

    cells: tuple[str, ...]
    """The cells' names. Everywhere else a cell is an index into them."""
    capacities: np.ndarray
    """The size of each cell's cache."""
    zones: tuple[tuple[int, ...], ...]
    """For each zone, the cells that cover it, the home first."""
    zone: np.ndarray
    """For each of the instance's requests, its zone."""
    parent_capacity: int | None = None
    """The size of the parent's cache, or None if there is no parent."""
    positions: np.ndarray | None = None
    """For each cell, x and y in metres, if the coverage comes from geometry."""
    radius: float | None = None
    """How far a cell reaches in metres, if the coverage comes from geometry."""

    def __post_init__(self) -> None:
        capacities = read_only(whole_numbers("capacities", self.capacities), np.int64)
        zone = read_only(whole_numbers("zone", self.zone), np.int32)
        vars(self).update(capacities=capacities, zone=zone, cells=tuple(map(str, self.cells)))
        count = len(self.cells)
        if not count or len({*self.cells, PARENT}) != count + 1:
            raise ValueError(f"a network needs cells with distinct names, none called '{PARENT}'")
        if len(capacities) != count or min(capacities.min(), self.parent_capacity or 0) < 0:
            raise ValueError("each cache needs a capacity of 0 or more")
        for cells in self.zones:
            if (
                not cells
                or len(set(cells)) < len(cells)
                or not 0 <= min(cells) <= max(cells) < count
            ):
                raise ValueError(f"a zone lists distinct cells from 0 to {count - 1}, not {cells}")
        if zone.min(initial=0) < 0 or zone.max(initial=-1) >= len(self.zones):
            raise ValueError(f"zone must be an index from 0 to {len(self.zones) - 1}")

    @staticmethod
    def build(
        covering: Sequence[Sequence[int]], capacities: Any, parent_capacity: int | None = None
    ) -> "Network":
        """A network whose cells get the names 1, 2 and so on.

        Args:
            covering: For each request, the indices (from 0) of its cells, the home first.
            capacities: The size of each cell's cache.
            parent_capacity: The size of the parent's cache, or None for no parent.
        """
        numbers: dict[tuple[int, ...], int] = {}
        zone = [numbers.setdefault(tuple(map(int, cells)), len(numbers)) for cells in covering]
        return Network(
            cells=tuple(str(cell + 1) for cell in range(len(capacities))),
            capacities=capacities,
            zones=tuple(numbers),
            zone=np.array(zone, np.int32),
            parent_capacity=parent_capacity,
        )

    @property
    def total_capacity(self) -> int:
        """The sum of all capacities, the parent's included."""
        return int(self.capacities.sum(dtype=object)) + (self.parent_capacity or 0)

    @cached_property
    def home(self) -> np.ndarray:
        """For each request, its home cell."""
        starts, cells = self.flat_zones
        return read_only(cells[starts[:-1]][self.zone])

    @cached_property
    def flat_zones(self) -> tuple[np.ndarray, np.ndarray]:
        """For compiled code: zone z is covered by `cells[starts[z]:starts[z + 1]]`."""
        starts = np.cumsum([0, *map(len, self.zones)])
        cells = [cell for cells in self.zones for cell in cells]
        return read_only(starts, np.int64), read_only(cells, np.int32)

    def covered_by(self, cell: int) -> np.ndarray:
        """For each request, whether the cell with the index `cell` covers it."""
        starts, cells = self.flat_zones
        inside = np.zeros(len(self.zones), bool)
        inside[np.searchsorted(starts, np.flatnonzero(cells == cell), side="right") - 1] = True
        return inside[self.zone]
