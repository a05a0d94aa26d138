"""The [[policies]] tables."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from simulator.engine.terms import Terms
from simulator.model.eviction_policy import CompiledEviction
from simulator.scenario.later_keys import OURS, split_keys
from simulator.scenario.named_classes import (
    POLICIES,
    Part,
    is_object,
    make_part,
    plugin_at,
    policy_kind,
)
from simulator.scenario.options import KeyFault, known_keys, validate
from simulator.scenario.plain_tables import ForecastTable
from simulator.scenario.policy_terms import TERM_KEYS, Defaults, is_joint, parse_terms
from simulator.scenario.workload_table import TRACE_KEYS, TraceSpec, WorkloadSpec, parse_trace
from simulator.support.text import plain_name

_OWN_KEYS = ["name", "label", "forecast", OURS]
_NOT_FOR_A_PARENT = ("wait", "margin", "cooperation", "copies", "joint", "parent", "forecast")


@dataclass(frozen=True)
class PolicySpec:
    label: str
    part: Part
    kind: str
    forecast: ForecastTable | None
    """Its `trace`, if set, is a TraceSpec."""
    terms: Terms
    notes: list[str]
    parent: "PolicySpec | None" = None
    """The policy of a network's parent cache, if it is another."""

    @property
    def is_mixed(self) -> bool:
        """Whether cells and parent together are of no kind that has a bound of its own."""
        if self.parent is None:
            return False
        if self.kind == "eviction":
            return self.parent.kind != "eviction"
        return self.parent.kind == "eviction" or not self.terms.wait

    def digests(self) -> dict[str, str]:
        return self.part.digests() | (self.parent.digests() if self.parent else {})

    def foresight(self, slot_length: float) -> dict[str, Any]:
        """Whether the policy knows only the past, sees ahead (and how far), or knows all."""
        own = self._own_foresight(slot_length)
        if self.parent is None:
            return own
        above = self.parent.foresight(slot_length)
        if own["foresight_seconds"] and above["foresight_seconds"]:
            # The parent sees fetches that the cells chose with their own foresight.
            further = above["foresight_seconds"] - slot_length
            return own | {"foresight_seconds": own["foresight_seconds"] + further}
        return max(own, above, key=lambda one: ["past", "ahead", "all"].index(one["foresight"]))

    def _own_foresight(self, slot_length: float) -> dict[str, Any]:
        if self.kind == "slot":
            seconds = self.terms.lookahead * slot_length
            return {
                "foresight": "ahead" if seconds else "past",
                "foresight_seconds": seconds or None,
            }
        group = {"past requests": "past", "all requests": "all"}.get(self._own_knowledge, "ahead")
        return {"foresight": group, "foresight_seconds": None}

    @property
    def knowledge(self) -> str:
        """What the policy is told, in words for the results."""
        differs = self.parent and self.parent._own_knowledge != self._own_knowledge
        return (
            f"{self._own_knowledge}; parent: {self.parent._own_knowledge}"
            if self.parent and differs
            else self._own_knowledge
        )

    @property
    def _own_knowledge(self) -> str:
        if self.kind == "slot":
            lookahead = self.terms.lookahead
            return {0: "past slots", 1: "this slot"}.get(lookahead, f"next {lookahead} slots")
        if self.kind == "eviction" and not getattr(self.part.plugin.load(), "clairvoyant", False):
            return "past requests"
        if self.forecast is None:
            return "all requests"
        if self.forecast.noise is not None:
            return f"forecast: {100 * self.forecast.noise:g}% noise"
        period = self.forecast.period
        return f"forecast: {period} slots before" if period else "forecast: other trace"


def as_entries(policies: Any) -> list[dict[str, Any]]:
    """The policies as a list of tables. A bare name stands for a table with that name."""
    entries = policies if isinstance(policies, list | tuple) else [policies]
    if not entries:
        raise KeyFault("policies", 'there are none. Add [[policies]] with name = "rcga"')
    tables = (entry if isinstance(entry, dict) else {"name": entry} for entry in entries)
    entries = [
        known_keys(t, _OWN_KEYS, f"policies[{n}]", others=True) for n, t in enumerate(tables, 1)
    ]
    # Objects of one class are told apart by number, since nothing else shows how they differ.
    objects = [entry for entry in entries if is_object(entry.get("name")) and "label" not in entry]
    labels = list(map(label_of, objects))
    for at, (entry, label) in enumerate(zip(objects, labels, strict=True)):
        if labels.count(label) > 1:
            entry["label"] = f"{label} {labels[: at + 1].count(label)}"
    return entries


def label_of(entry: dict[str, Any]) -> str:
    if "label" in entry:
        return str(entry["label"])
    name = entry.get("name", "")
    if isinstance(name, type) or is_object(name):
        return (name if isinstance(name, type) else type(name)).__name__
    return str(name).rsplit(":", 1)[1].strip() if ":" in str(name) else plain_name(name)


def parse_policies(
    policies: Any, workload: WorkloadSpec, defaults: Defaults, folder: Path
) -> list[PolicySpec]:
    specs: list[PolicySpec] = []
    for number, entry in enumerate(as_entries(policies), 1):
        where, label = f"policies[{number}]", label_of(entry)
        spec = _parse_policy(entry, where, workload, defaults, folder)
        if label.casefold() in (spec.label.casefold() for spec in specs):
            raise KeyFault(where, f"two policies are called '{label}'. Give one another `label`")
        specs.append(spec)
    return specs


def _parse_policy(
    entry: dict[str, Any], where: str, workload: WorkloadSpec, defaults: Defaults, folder: Path
) -> PolicySpec:
    label = label_of(entry)
    if "name" not in entry:
        raise KeyFault(where, 'it has no name. Add one, as in name = "rcga"')
    plugin = plugin_at(f"{where}.name", entry["name"], POLICIES, folder)
    if not label.strip() or len(label) > 200 or re.search(r"[\x00-\x1f\x7f-\x9f]", label):
        raise KeyFault(f"{where}.label", "a label is one line of 1 to 200 characters. Change it")
    ours, rest, notes = split_keys(
        entry, TERM_KEYS, None if is_object(entry["name"]) else plugin, where
    )
    terms = parse_terms(ours, plugin.load(), defaults, where)
    options = {key: value for key, value in rest.items() if key not in _OWN_KEYS}
    siblings = [*_OWN_KEYS[:-1], *TERM_KEYS]
    part = make_part(plugin, options, where, folder, siblings=siblings, given=entry["name"])
    if terms.wait and _is_clairvoyant_with_hooks(plugin.load()):
        notes.append(
            f"{label} knows the future and waits, so its hooks are not called in the order of "
            "view.future. It must find its place there by view.position"
        )
    elif terms.admission and _is_clairvoyant_with_hooks(plugin.load()):
        notes.append(
            f"{label} knows the future, but does not hear of the misses that its admission "
            "filter refuses. It must find its place in view.future by view.position"
        )
    kind, forecast, parent = policy_kind(plugin.load()), None, None
    if "forecast" in entry:
        if kind != "planner":
            raise KeyFault(
                f"{where}.forecast", f"only planners take one, and {label} is none. Remove it"
            )
        forecast = _parse_forecast(entry["forecast"], f"{where}.forecast", workload, folder)
    if ours.get("parent") is not None:
        if is_joint(plugin.load()) and terms.joint:
            raise KeyFault(
                f"{where}.parent", f"{label} plans the parent too. Remove it, or add joint = false"
            )
        parent = _parse_parent(ours["parent"], f"{where}.parent", workload, defaults, folder)
    above = (parent.part.plugin if parent else plugin).load()
    learns = policy_kind(above) == "eviction" and not getattr(above, "clairvoyant", False)
    if terms.copies == "down" and not learns:
        raise KeyFault(
            f"{where}.copies",
            'the parent must then learn of requests as they come. Add, say, parent = "lru"',
        )
    return PolicySpec(label, part, kind, forecast, terms, notes, parent)


def _parse_parent(
    given: Any, where: str, workload: WorkloadSpec, defaults: Defaults, folder: Path
) -> PolicySpec:
    table = given if isinstance(given, dict) else {"name": given}
    table = known_keys(table, _OWN_KEYS, where, others=True)
    spec = _parse_policy(
        table, where, workload, Defaults(min(defaults.lookahead, 1), False), folder
    )
    for key in table:
        if plain_name(key) in _NOT_FOR_A_PARENT and plain_name(key) not in spec.part.options:
            raise KeyFault(f"{where}.{key}", "a parent serves what it is asked at once. Remove it")
    return spec


def _is_clairvoyant_with_hooks(cls: type) -> bool:
    """Compiled rules are told each request's position; hooks may be counting calls instead."""
    return getattr(cls, "clairvoyant", False) and not issubclass(cls, CompiledEviction)


def _parse_forecast(table: Any, where: str, workload: WorkloadSpec, folder: Path) -> ForecastTable:
    if not isinstance(table, dict):
        raise KeyFault(where, "a forecast is a table. Write, say, forecast = { noise = 0.2 }")
    forecast = validate(ForecastTable, table, where)
    if forecast.trace is None:
        return forecast
    given = forecast.trace
    if not isinstance(given, dict):
        given = {"data" if hasattr(given, "columns") else "path": given}
    given = known_keys(given, TRACE_KEYS, f"{where}.trace")
    if isinstance(workload.origin, TraceSpec):  # The workload's keys are the forecast's defaults.
        own = {"path", "data", "start", "end"}
        own |= (
            {"deadline", "deadline_slack"}
            if {"deadline", "deadline_slack"} & given.keys()
            else set()
        )
        inherited = dict(workload.origin.source) | dict(workload.origin.slotting)
        given = {key: value for key, value in inherited.items() if key not in own} | given
    forecast.trace = parse_trace(given, f"{where}.trace", folder)
    return forecast
