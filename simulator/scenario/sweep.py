"""The [sweep] table: the points at which a study runs."""

import hashlib
import json
import math
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

from simulator.scenario.checked_setting import SECTIONS, Setting, parse_section, resolved_section
from simulator.scenario.dotted_keys import flattened, value_at, with_values
from simulator.scenario.named_classes import as_json
from simulator.scenario.network_rules import check_network
from simulator.scenario.options import KeyFault, known_keys
from simulator.scenario.trace_list import TRACE, trace_entries, workload_with
from simulator.scenario.workload_table import TraceSpec
from simulator.support import limits
from simulator.support.errors import shorten, suggestion
from simulator.support.memory import gc_paused
from simulator.support.progress import announced
from simulator.support.text import plain_name

MODES = ("grid", "one_at_a_time")
_NOT_SWEPT = ("policies", "sweep", "title", "run_time_limit", "engine", "traces", TRACE)


@dataclass(frozen=True, slots=True)
class Point:
    setting: Setting
    resolved: dict[str, Any]
    """The setting as plain data. Points share its tables, so it must not be changed."""
    values: dict[str, Any]
    """Every swept key's value here, as the user wrote it."""
    positions: dict[str, Any]
    """The same, resolved: "1h" is 3600."""
    along: list[str]
    """The swept keys whose lists contain this point."""


@dataclass(frozen=True)
class Sweep:
    mode: str
    keys: list[str]
    points: list[Point]


@gc_paused()
def expand_sweep(table: dict[str, Any], sweep: Any, folder: Path) -> Sweep:
    lists = flattened(known_keys(sweep, ["mode"], "sweep", others=True))
    mode = plain_name(lists.pop("mode", "grid"))
    if mode not in MODES:
        raise KeyFault("sweep.mode", f"unknown mode '{mode}'. {suggestion(mode, MODES)}")
    lists = {
        _spelled(key): _checked(key, values)
        for key, values in known_keys(lists, lists, "sweep").items()
    }
    grid = mode == "grid" or not lists
    if table.get("traces") is not None:
        lists = {TRACE: _traces(table["traces"], list(lists), grid, folder)} | lists
    count = (math.prod if grid else sum)(len(values) for values in lists.values())
    _check_size(count)
    if grid:
        changes = (dict(zip(lists, values, strict=True)) for values in product(*lists.values()))
    else:
        changes = ({key: value} for key, values in lists.items() for value in values)

    points: dict[bytes | int, Point] = {}
    maker = _PointMaker(table, list(lists), folder)
    for change in announced(changes, count, "Checking sweep points"):
        point = maker.point(change)
        if not points:
            _check_size(count * point.setting.top.replications * len(point.setting.policies))
        # One at a time, every key's list may pass through the base point. It runs once.
        plain = not grid and all(isinstance(v, int | float | str) for v in change.values())
        identity = _identity(point.resolved) if plain else len(points)
        points.setdefault(identity, point).along.extend(change)
    _check_size(sum(p.setting.top.replications * len(p.setting.policies) for p in points.values()))
    return Sweep("grid" if grid else mode, list(lists), list(points.values()))


def _traces(traces: Any, swept: list[str], grid: bool, folder: Path) -> list[dict[str, Any]]:
    if not grid:
        raise KeyFault("sweep.mode", "every trace runs at every point of a grid. Remove this key")
    entries = trace_entries(traces, folder)
    for key, entry in product(swept, entries):
        if key == "workload" or key in (f"workload.{plain_name(own)}" for own in entry):
            cause = f"the trace '{entry['label']}' sets this itself. Remove one of the two"
            raise KeyFault(f"sweep.{key}", cause)
    return entries


def _identity(resolved: dict[str, Any]) -> bytes:
    return hashlib.sha256(json.dumps(resolved, sort_keys=True).encode()).digest()


class _Section(NamedTuple):
    part: Any
    resolved: dict[str, Any]
    values: dict[str, Any]
    positions: dict[str, Any]


class _PointMaker:
    """Checks each table once for each of its own variants, however many points share it."""

    def __init__(self, table: dict[str, Any], keys: list[str], folder: Path) -> None:
        self._table, self._folder, self._blank = table, folder, dict.fromkeys(keys)
        self._keys: dict[str, list[str]] = {section: [] for section in SECTIONS}
        for key in keys:
            head = "workload" if key == TRACE else plain_name(key.partition(".")[0])
            self._keys[head if head in SECTIONS else "top"].append(key)
        self._known: dict[Any, _Section] = {}

    def point(self, change: dict[str, Any]) -> Point:
        parts: list[Any] = []
        resolved: dict[str, Any] = {}
        values, positions = self._blank.copy(), self._blank.copy()
        for name, keys in self._keys.items():
            # Identity is used, as 1, 1.0 and True are equal. The lists keep them alive.
            variant: Any = (name, *[id(change.get(key, self)) for key in keys]) if keys else name
            if name == "policies":
                top, workload, _, _, links = parts
                variant = (
                    variant,
                    top.lookahead,
                    links and links.closed_loop,
                    type(workload.origin) is TraceSpec and id(workload),
                )
            if (section := self._known.get(variant)) is None:
                section = self._known[variant] = self._section(name, change, parts)
            parts.append(section.part)
            resolved |= section.resolved
            if keys:
                values |= section.values
                positions |= section.positions
        setting = Setting(*parts)
        try:
            check_network(setting)
        except KeyFault as fault:
            raise _traced_to_sweep(fault, change) from None
        return Point(setting, resolved, values, positions, [])

    def _section(self, name: str, change: dict[str, Any], earlier: list[Any]) -> _Section:
        keys, folder = [key for key in self._keys[name] if key != TRACE], self._folder
        trace = change.get(TRACE) if name == "workload" else None
        try:
            table = _with_trace(self._table, trace) if trace else self._table
            table = with_values(table, {key: change[key] for key in keys if key in change})
            part = parse_section(name, table, earlier, folder)
        except KeyFault as fault:
            raise _traced_to_sweep(_traced_to_trace(fault, trace), change) from None
        resolved = resolved_section(name, part, folder)
        positions = {key: value_at(resolved, key) for key in keys}
        values = {key: _cell(as_json(change.get(key, positions[key]), folder)) for key in keys}
        named = {TRACE: trace["label"]} if trace else {}
        return _Section(part, resolved, values | named, positions | named)


def _with_trace(table: dict[str, Any], trace: dict[str, Any]) -> dict[str, Any]:
    own = {f"workload.{key}": value for key, value in trace.items() if key != "label"}
    return with_values(table | {"workload": workload_with(table.get("workload", {}), trace)}, own)


def _traced_to_trace(fault: KeyFault, trace: dict[str, Any] | None) -> KeyFault:
    if trace is None:
        return fault
    key = fault.key.removeprefix("workload.")
    if plain_name(key.partition(".")[0]) in map(plain_name, trace):
        return KeyFault(f"traces.{trace['label']}.{key}", fault.cause)
    return KeyFault(fault.key, f"for the trace '{trace['label']}': {fault.cause}")


def _spelled(key: str) -> str:
    """Labels and the names of columns and cells keep their spelling; all else is in lower case."""
    keeps_case = plain_name(key).startswith(
        ("policies.", "workload.classes.", "workload.filter.", "network.capacities.")
    )
    return key.strip() if keeps_case else ".".join(map(plain_name, key.split(".")))


def _checked(key: str, values: Any) -> list[Any]:
    if (
        plain_name(key).startswith(("collectors", "processes"))
        or plain_name(key) in _NOT_SWEPT
        or plain_name(key).endswith(".label")
    ):
        raise KeyFault(f"sweep.{key}", "this key cannot be swept. Set it outside [sweep]")
    values = values.tolist() if hasattr(values, "tolist") else values
    if not isinstance(values, list | tuple | range) or not len(values):
        raise KeyFault(f"sweep.{key}", f"{shorten(values)} is no list of values. Write [1, 2, 3]")
    _check_size(len(values))
    if len(set(map(repr, values))) < len(values):
        raise KeyFault(f"sweep.{key}", "a value is listed twice. Keep one; write decimals as 0.5")
    return list(values)


def _check_size(runs: int) -> None:
    if runs > limits.RUNS:
        raise KeyFault(
            "sweep",
            f"{runs:,} runs or more are over the limit of {limits.RUNS:,}. Use fewer values or "
            'replications, or mode = "one_at_a_time"',
        )


def _traced_to_sweep(fault: KeyFault, change: dict[str, Any]) -> KeyFault:
    """Make a fault name the swept key or point, if the sweep may have caused it."""
    related = [key for key in change if key.split(".")[0] == fault.key.split(".")[0].split("[")[0]]
    if not related:
        return fault
    if named := [key for key in related if key.endswith(fault.key.rpartition("]")[2])]:
        return KeyFault(f"sweep.{named[0]}", fault.cause)
    at = ", ".join(f"{key} = {change[key]}" for key in related)
    return KeyFault(fault.key, f"where the sweep has {at}: {fault.cause}")


def _cell(value: Any) -> Any:
    return json.dumps(value, ensure_ascii=False) if isinstance(value, list | dict) else value
