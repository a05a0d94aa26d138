"""Cutting a sweep into curves: rows of points along which one key varies."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import zip_longest

from simulator.report.common.groups import Rows
from simulator.report.common.places import Value, settings_words, swept_value
from simulator.report.common.quantities import value_label
from simulator.results.lower_bounds import most_replicated
from simulator.results.statistics import Row, by_policy, grouped
from simulator.results.tables import Tables

MOST_CURVES = 6
"""The text reports on this many curves, and points to the CSV files for the rest."""


@dataclass(frozen=True)
class Curve:
    """A curve is a series of sweep points along which one key varies."""

    key: str
    held: dict[str, Value]
    """A grid's other keys are held at these values."""
    positions: list[float] | None
    """These are the key's values as numbers, or None if they are not numbers."""
    labels: list[str]
    rows: Rows
    """Each policy has a summary row for each point."""
    of_bytes: bool
    """Whether the study's sizes are bytes, which decides the units of the labels."""

    @property
    def where(self) -> str:
        """This says in words at what the other keys are held, with a space in front."""
        return f" {settings_words(self.held, self.of_bytes)}".rstrip()

    @property
    def values(self) -> list[Value]:
        return list(zip_longest(self.labels, self.positions or []))

    @property
    def unit_labels(self) -> list[str]:
        """These are the labels, with a unit added to each bare number."""
        return [value_label(self.key, *value, self.of_bytes) for value in self.values]

    @property
    def bound_rows(self) -> list[Row]:
        """At each point, the bounds are read from this row."""
        return [most_replicated(list(rows)) for rows in zip(*self.rows.values(), strict=True)]

    @property
    def points(self) -> list[int]:
        return [row["point"] for row in next(iter(self.rows.values()))]

    @property
    def every_row(self) -> list[Row]:
        return [row for rows in self.rows.values() for row in rows]


def curves(
    tables: Tables, along: str | None = None, points: list[int] | None = None
) -> list[Curve]:
    """Cut the sweep into curves, along one key or all. A grid runs along its longest list."""
    numbers = points or list(range(len(tables.points)))
    return _curves(tables, numbers, [along] if along else tables.keys)


def cost_settings(tables: Tables) -> list[str]:
    """Give each point a tag, which is the same for points that differ only in their links."""
    return [repr([point["positions"][key] for key in tables.cost_keys]) for point in tables.points]


def cost_points(tables: Tables) -> list[int]:
    """Return the points, without those that repeat another one with different links."""
    alike = grouped(range(len(tables.points)), cost_settings(tables).__getitem__).values()
    # When keys are swept one at a time, keep the base point: the other curves pass through it.
    return sorted(max(same, key=lambda n: len(tables.points[n]["along"])) for same in alike)


def rows_at(tables: Tables, points: Iterable[int]) -> list[Row]:
    return [row for point in points for row in tables.summary_by_point[point]]


def cost_curves(tables: Tables, along: str | None = None) -> list[Curve]:
    """Like `curves`, but without the points and keys that only vary the links."""
    return _curves(tables, cost_points(tables), [along] if along else tables.cost_keys)


def _curves(tables: Tables, numbers: list[int], keys: list[str]) -> list[Curve]:
    if tables.is_grid and keys:
        return _grid_curves(tables, numbers, keys)
    on_curve = {key: [n for n in numbers if key in tables.points[n]["along"]] for key in keys}
    return [_curve(tables, key, {}, at) for key, at in on_curve.items() if len(at) > 1]


def _grid_curves(tables: Tables, numbers: list[int], keys: list[str]) -> list[Curve]:
    """Run along the key with the most values, once for each setting of the other keys."""
    values = {k: {swept_value(tables, n, k): None for n in numbers} for k in tables.keys}
    # Traces have no order, so they get a curve each if any other key varies.
    key = max(keys, key=lambda k: (k != tables.trace_key and len(values[k]) > 1, len(values[k])))
    others = [k for k in tables.keys if k != key and (len(values[k]) > 1 or k in tables.cost_keys)]
    facets = grouped(numbers, lambda n: tuple(swept_value(tables, n, k) for k in others))

    def order(key: str, value: Value) -> float | None:
        """Numbers are sorted by size, and other values stay in the order written."""
        numeric = all(number is not None for _, number in values[key])
        return value[1] if numeric else list(values[key]).index(value)

    return [
        _curve(tables, key, dict(zip(others, held, strict=True)), facets[held])
        for held in sorted(facets, key=lambda held: list(map(order, others, held)))
        if len(facets[held]) > 1
    ]


def _curve(tables: Tables, key: str, held: dict[str, Value], numbers: list[int]) -> Curve:
    position = {number: tables.points[number]["positions"][key] for number in numbers}
    numeric = all(type(value) in (int, float) for value in position.values())
    if numeric:
        numbers = sorted(numbers, key=position.__getitem__)
    return Curve(
        key,
        held,
        [position[number] for number in numbers] if numeric else None,
        [str(tables.shown_values[number][key]) for number in numbers],
        by_policy(rows_at(tables, numbers)),
        tables.sizes_are_bytes,
    )


def focus_point(tables: Tables) -> int:
    """Choose the point to show in detail: the base point if there is one, else the middle one."""
    bases = [number for number, point in enumerate(tables.points) if len(point["along"]) > 1]
    return bases[0] if bases and not tables.is_grid else (len(tables.points) - 1) // 2
