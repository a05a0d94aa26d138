"""Policies and generators as a scenario names them: a class, and the options to make it with."""

import copy
import os
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, get_args

from pydantic import BaseModel

from simulator.engine.processes.user_process import Process
from simulator.model.collector import Collector
from simulator.model.eviction_policy import EvictionPolicy
from simulator.model.generator import WorkloadGenerator
from simulator.model.planner import Planner
from simulator.model.slot_policy import SlotPolicy
from simulator.model.trace_format import TraceFormat
from simulator.scenario.class_digest import ObjectDigest, current_digest
from simulator.scenario.options import KeyFault, constructor_options
from simulator.scenario.plugins import Family, Plugin, find_plugin
from simulator.support.errors import InputError, shorten
from simulator.support.files import digest
from simulator.traces.options import Format

POLICY_KINDS = {Planner: "planner", SlotPolicy: "slot", EvictionPolicy: "eviction"}
POLICIES = Family("policy", "policies", "duecache.policies", tuple(POLICY_KINDS))
GENERATORS = Family(
    "workload", "simulator.workloads", "duecache.workloads", (WorkloadGenerator,), ("trace",)
)
COLLECTORS = Family("collector", "", "duecache.collectors", (Collector,))
PROCESSES = Family("process", "", "duecache.processes", (Process,))
_OBJECT = "(object)"
FORMATS = Family("trace format", "", "duecache.formats", (TraceFormat,), get_args(Format))


@dataclass(frozen=True)
class Part:
    plugin: Plugin
    options: dict[str, Any]

    def create(self) -> Any:
        """A fresh object. It gets its own copy of the options, so no run can affect another."""
        if _OBJECT in self.options:
            return copy.deepcopy(self.options[_OBJECT])
        return self.plugin.load()(**_created(self.options))

    def digests(self) -> dict[str, str]:
        """The hash of each user's file behind this part, or named by its options."""
        found = {self.plugin.name: self.plugin.digest} if self.plugin.digest else {}
        for name, option in self.options.items():
            if self.plugin.digest and isinstance(option, Path) and option.is_file():
                found[f"{name} = {option.name}"] = digest(option)
            for inner in option.values() if isinstance(option, dict) else ():
                found |= inner.digests() if isinstance(inner, Part) else {}
        return found

    @cached_property
    def recognisable(self) -> bool:
        """Whether equal digests and options prove that an earlier run had the same code."""
        return self.plugin.recognisable and _recognisable(self.options)

    @cached_property
    def is_built_in(self) -> bool:
        inner = [o.values() for o in self.options.values() if isinstance(o, dict)]
        parts = [part for values in inner for part in values if isinstance(part, Part)]
        return not self.plugin.digest and all(part.is_built_in for part in parts)


def _recognisable(value: Any) -> bool:
    if type(value) is dict:
        return all(map(_recognisable, value.values()))
    return value.recognisable if isinstance(value, Part) else ObjectDigest(value).complete


def _created(value: Any) -> Any:
    if type(value) is dict:
        return {key: _created(item) for key, item in value.items()}
    return value.create() if isinstance(value, Part) else copy.deepcopy(value)


def plugin_at(key: str, name: Any, family: Family, folder: Path) -> Plugin:
    if is_object(name):
        name = type(name)
    if not isinstance(name, str | type):
        raise KeyFault(
            key, f"{shorten(name)} names no {family.word}. Give a name (in Python, also a class)"
        )
    try:
        return find_plugin(name, family, folder)
    except InputError as error:
        raise KeyFault(key, str(error)) from None


def is_object(name: Any) -> bool:
    """Whether a plugin is given ready-made. Each run then gets a copy."""
    return isinstance(name, (*POLICY_KINDS, Collector, Process))


def make_part(
    plugin: Plugin,
    table: dict[str, Any],
    where: str,
    folder: Path,
    siblings: Sequence[str] = (),
    given: Any = None,
) -> Part:
    """Check a plugin's options. `given` is the table's `name`, which may be a ready object."""
    if is_object(given):
        if table:
            raise KeyFault(f"{where}.{next(iter(table))}", "an object has its options. Remove it")
        try:
            return Part(plugin, {_OBJECT: copy.deepcopy(given)})
        except Exception as error:
            cause = f"each run needs a copy of the object, but that raised {error!r}"
            raise KeyFault(where, f"{cause}. Give its class and options instead") from None
    return Part(
        plugin, constructor_options(plugin.load(), table, where, folder.absolute(), siblings)
    )


def policy_kind(cls: type) -> str:
    return next(kind for base, kind in POLICY_KINDS.items() if issubclass(cls, base))


def as_json(value: Any, folder: Path) -> Any:
    """A setting as plain data, for the manifest and for telling runs apart."""
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, Part):
        return as_json({"kind": value.plugin.name, **value.options}, folder)
    if isinstance(value, BaseModel):
        # Keys that were added later stand only where set, so that stored runs keep their ids.
        later = getattr(value, "later_keys", ())
        return as_json({k: v for k, v in value if v is not None or k not in later}, folder)
    if isinstance(value, dict):
        return {str(key): as_json(item, folder) for key, item in value.items()}
    if isinstance(value, list | tuple | set | frozenset):
        items = [as_json(item, folder) for item in value]
        return items if isinstance(value, list | tuple) else sorted(items, key=str)
    if isinstance(value, Path):
        same_drive = value.absolute().drive == folder.absolute().drive
        return Path(os.path.relpath(value, folder) if same_drive else value).as_posix()
    if hasattr(value, "isoformat"):
        return value.isoformat()
    if hasattr(value, "columns"):
        return "DataFrame"
    if getattr(value, "ndim", None) == 0:
        return value.item()
    return f"{type(value).__name__} {current_digest(value).text[:16]}"
