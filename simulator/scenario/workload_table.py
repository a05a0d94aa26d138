"""The [workload] table: a generator with its options, or a trace with how to read and slot it."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from simulator.scenario.later_keys import OURS, split_keys
from simulator.scenario.named_classes import FORMATS, GENERATORS, Part, make_part, plugin_at
from simulator.scenario.options import KeyFault, known_keys, validate
from simulator.scenario.plain_tables import WorkloadCommon
from simulator.scenario.plugins import Plugin
from simulator.support.files import typed_path
from simulator.support.text import plain_name
from simulator.support.units import FOREVER
from simulator.traces.options import Slotting, Source, format_name
from simulator.workloads.base import Synthetic
from simulator.workloads.mix import Mix

TRACE_KEYS = [*Source.model_fields, *Slotting.model_fields]
_LATER_KEYS = ["drain", "lifetime"]


@dataclass(frozen=True)
class TraceSpec:
    source: Source
    slotting: Slotting
    own_format: Plugin | None = None


@dataclass(frozen=True)
class WorkloadSpec:
    origin: Part | TraceSpec
    slot_length: float | None
    warmup_slots: int
    drain: bool
    lifetime: float | Literal[False] | None
    notes: list[str]


def parse_workload(table: Any, folder: Path) -> WorkloadSpec:
    shared = list(WorkloadCommon.model_fields)
    table = known_keys(table, [*shared, "path", "data", OURS], "workload", others=True)
    kind = table.get("kind") or ("trace" if {"path", "data"} & table.keys() else "zipf")
    plugin = None
    if plain_name(kind) != "trace":
        plugin = plugin_at("workload.kind", kind, GENERATORS, folder)
    ours, rest, notes = split_keys(table, _LATER_KEYS, plugin, "workload")
    ours |= {key: rest.pop(key) for key in shared if key in rest and key not in _LATER_KEYS}
    lifetime = _parse_lifetime(ours, "workload")
    common = validate(WorkloadCommon, ours, "workload")
    origin: Part | TraceSpec
    if plugin is None:
        known_keys(rest, [*TRACE_KEYS, *shared], "workload")
        origin = parse_trace(rest, "workload", folder)
    else:
        origin = _parse_generator(plugin, rest, "workload", folder, shared)
        check_warmup(common.warmup_slots, origin.options.get("slots"))
    return WorkloadSpec(
        origin, common.slot_length, common.warmup_slots, common.drain, lifetime, notes
    )


def _parse_lifetime(ours: dict[str, Any], where: str) -> float | Literal[False] | None:
    """Takes the key out of `ours`."""
    written = ours.pop("lifetime", None)
    if written is False or (isinstance(written, str) and plain_name(written) == "false"):
        return False
    return validate(WorkloadCommon, {"lifetime": written}, where).lifetime


def check_warmup(warmup_slots: int, slots: Any) -> None:
    if warmup_slots and isinstance(slots, int) and warmup_slots >= slots:
        raise KeyFault("workload.warmup_slots", f"it covers all {slots} slots. Make it shorter")


def parse_trace(table: Any, where: str, folder: Path) -> TraceSpec:
    table = known_keys(table, TRACE_KEYS, where)
    keys = {key: value for key, value in table.items() if key in Source.model_fields}
    named, own_format = keys.get("format"), None
    if named is not None and format_name(named) not in FORMATS.other_names:
        own_format = plugin_at(f"{where}.format", keys.pop("format"), FORMATS, folder)
    source = validate(Source, keys, where)
    if own_format:
        if source.data is not None:
            raise KeyFault(f"{where}.format", "a DataFrame has no format. Remove the key")
        source.format = named
    source.path = [typed_path(path, folder) for path in source.path]
    slotting = {key: value for key, value in table.items() if key in Slotting.model_fields}
    return TraceSpec(source, validate(Slotting, slotting, where), own_format)


def _parse_generator(
    plugin: Plugin, table: dict[str, Any], where: str, folder: Path, siblings: list[str]
) -> Part:
    cls = plugin.load()
    if cls is Mix:
        return Part(plugin, _parse_mix(table, where, folder, siblings))
    part = make_part(plugin, table, where, folder, siblings)
    try:
        generator = part.create()
    except Exception as error:
        cause = str(error) if isinstance(error, ValueError) else f"{cls.__name__} raised {error!r}"
        raise KeyFault(where, cause) from None
    if isinstance(generator, Synthetic):  # It fills in the defaults that depend on other keys.
        return Part(plugin, {name: getattr(generator, name) for name in part.options})
    return part


def _parse_mix(
    table: dict[str, Any], where: str, folder: Path, siblings: list[str]
) -> dict[str, Any]:
    table = known_keys(table, ["classes", "slots", *siblings], where)
    entries = table.pop("classes", None)
    if not isinstance(entries, list) or not entries:
        raise KeyFault(
            f"{where}.classes", "a mix needs classes. Add a [[workload.classes]] table for each"
        )
    classes: dict[str, Part] = {}
    lifetimes = {}
    for number, entry in enumerate(entries, 1):
        place = f"{where}.classes[{number}]"
        entry = table | known_keys(entry, ["kind", "label", "slots"], place, others=True)
        label, kind = str(entry.pop("label", number)), entry.pop("kind", "zipf")
        if label in classes:
            raise KeyFault(f"{place}.label", f"two classes are called '{label}'. Rename one")
        plugin = plugin_at(f"{place}.kind", kind, GENERATORS, folder)
        ours, entry, _ = split_keys(entry, ["lifetime"], plugin, place)
        if (lifetime := _parse_lifetime(ours, place)) is not None:
            lifetimes[label] = FOREVER if lifetime is False else lifetime
        siblings = ["kind", "label", "lifetime"]
        classes[label] = _parse_generator(plugin, entry, place, folder, siblings)
    return {"classes": classes} | ({"lifetimes": lifetimes} if lifetimes else {})
