"""Cutting a sweep into curves: rows of points along which one key varies."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from simulator.results.statistics import Row
from simulator.results.tables import Tables


@dataclass(frozen=True)
class Curve:
    key: str
    held: dict[str, tuple[str, float | None]]
    """The values at which a grid's other keys are held: as written, and as numbers."""
    positions: list[float] | None
    """None if the values are no numbers."""
    labels: list[str]
    rows: dict[str, list[Row]]
    """Each policy's summary row at each point."""

    @property
    def condition(self) -> str:
        return ", ".join(f"{key} = {written}" for key, (written, _) in self.held.items())

    @property
    def points(self) -> list[int]:
        return [row["point"] for row in next(iter(self.rows.values()))]

    @property
    def every_row(self) -> list[Row]:
        return [row for rows in self.rows.values() for row in rows]


def is_link_key(key: str) -> bool:
    """Links change when requests are delivered, but no decision and no cost."""
    return key.partition(".")[0] == "links"


def curves(
    tables: Tables, along: str | None = None, points: list[int] | None = None
) -> list[Curve]:
    """With `along`, only the curves of that key. Else a grid runs along its longest list."""
    numbers = points or list(range(len(tables.points)))
    return _curves(tables, numbers, [along] if along else tables.keys)


def cost_points(tables: Tables) -> list[int]:
    """The points, less those that repeat an earlier one with other links."""
    distinct: dict[str, int] = {}
    for number, point in enumerate(tables.points):
        held = [value for key, value in point["positions"].items() if not is_link_key(key)]
        # One at a time, the base point is the one that lies on the other keys' curves.
        earlier = distinct.setdefault(repr(held), number)
        if len(point["along"]) > len(tables.points[earlier]["along"]):
            distinct[repr(held)] = number
    return sorted(distinct.values())


def cost_curves(tables: Tables, along: str | None = None) -> list[Curve]:
    """The curves through `cost_points`."""
    keys = [key for key in tables.keys if not is_link_key(key)]
    return _curves(tables, cost_points(tables), [along] if along else keys)


def _curves(tables: Tables, numbers: list[int], keys: list[str]) -> list[Curve]:
    points = [(number, tables.points[number]) for number in numbers]
    groups: list[tuple[str, dict[str, Any], list[int]]]
    if tables.manifest["sweep"]["mode"] != "grid":
        groups = [(key, {}, [n for n, p in points if key in p["along"]]) for key in keys]
    elif keys:
        lengths = {k: len({str(p["values"][k]) for _, p in points}) for k in tables.keys}
        key = max(keys, key=lengths.__getitem__)
        others = [k for k in tables.keys if k != key and (lengths[k] > 1 or not is_link_key(k))]
        facets: dict[tuple[Any, ...], list[int]] = {}
        for number, point in points:
            facets.setdefault(tuple(_value(point, k) for k in others), []).append(number)
        groups = [
            (key, dict(zip(others, held, strict=True)), at)
            for held, at in sorted(facets.items(), key=_by_numbers(list(facets)))
        ]
    else:
        groups = []
    summary = {(row["point"], row["policy"]): row for row in tables.summary}
    return [_curve(tables, summary, *group) for group in groups if len(group[2]) > 1]


def _by_numbers(facets: list[tuple[Any, ...]]) -> Callable[[Any], list[float]]:
    """A sort key for facets. Values that are no numbers keep the order they were written in."""
    written = [list(dict.fromkeys(values)) for values in zip(*facets, strict=True)]
    return lambda item: [
        value[1] if all(one[1] is not None for one in values) else values.index(value)
        for value, values in zip(item[0], written, strict=True)
    ]


def _value(point: Row, key: str) -> tuple[str, float | None]:
    position = point["positions"][key]
    return str(point["values"][key]), position if type(position) in (int, float) else None


def _curve(
    tables: Tables, summary: dict[Any, Row], key: str, held: dict[str, Any], numbers: list[int]
) -> Curve:
    position = {number: tables.points[number]["positions"][key] for number in numbers}
    numeric = all(type(value) in (int, float) for value in position.values())
    if numeric:
        numbers = sorted(numbers, key=position.__getitem__)
    return Curve(
        key,
        held,
        [position[number] for number in numbers] if numeric else None,
        [str(tables.points[number]["values"][key]) for number in numbers],
        {policy: [summary[number, policy] for number in numbers] for policy in tables.by_point[0]},
    )


def focus_point(tables: Tables) -> int:
    """The point that is shown in detail: the base point if there is one, else the middle one."""
    bases = [number for number, point in enumerate(tables.points) if len(point["along"]) > 1]
    one_at_a_time = tables.manifest["sweep"]["mode"] != "grid"
    return bases[0] if one_at_a_time and bases else (len(tables.points) - 1) // 2


def cost_place(tables: Tables, number: int) -> str:
    """A point in words, by the keys that change costs."""
    point = tables.points[number]
    if len(point["along"]) > 1 and tables.manifest["sweep"]["mode"] != "grid":
        return "the base point"
    return ", ".join(f"{k} = {point['values'][k]}" for k in point["along"] if not is_link_key(k))
