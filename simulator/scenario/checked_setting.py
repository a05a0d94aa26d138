"""A setting: the scenario at one point of its sweep, checked and with every default filled in."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from simulator.model.workload import HOUR
from simulator.scenario.later_keys import OURS
from simulator.scenario.named_classes import COLLECTORS, PROCESSES, Part, as_json
from simulator.scenario.network_table import NetworkSpec, parse_network
from simulator.scenario.options import KeyFault, validate
from simulator.scenario.plain_tables import CacheTable, CostsTable, LinksTable, TopLevel
from simulator.scenario.plugin_tables import parse_plugins
from simulator.scenario.policy_table import PolicySpec, parse_policies
from simulator.scenario.policy_terms import Defaults, described_terms
from simulator.scenario.workload_table import TraceSpec, WorkloadSpec, parse_workload

SECTIONS = (
    "top",
    "workload",
    "cache",
    "costs",
    "links",
    "policies",
    "collectors",
    "network",
    "processes",
)
_LATER_KEYS = {
    "cache": "chunk like grace keep revalidate collapse",
    "costs": "price_per_mbit",
    "links": "closed_loop on_time",
}
"""These are resolved only where they are set, so that runs stored without them keep their ids."""
_PLUGIN_LISTS = {"collectors": COLLECTORS, "processes": PROCESSES}


@dataclass(frozen=True, slots=True)
class Setting:
    top: TopLevel
    workload: WorkloadSpec
    cache: CacheTable
    costs: CostsTable
    links: LinksTable | None
    policies: list[PolicySpec]
    collectors: list[Part]
    network: NetworkSpec | None
    processes: list[Part]

    @property
    def notes(self) -> list[str]:
        return [note for spec in self.policies for note in spec.notes] + self.workload.notes

    @property
    def held_for(self) -> str:
        """What needs the whole trace in memory. It is empty if the trace can be streamed."""
        for spec in self.policies:
            if spec.part.plugin.name == "none":
                return f"the policy {spec.label} (the share saved already compares with no cache)"
            if spec.kind != "eviction" or spec.knowledge != "past requests":
                return f"the policy {spec.label}"
        origin = self.workload.origin
        needs = {
            'bound = "tight"': self.top.bound == "tight",
            'engine = "simpy"': self.top.engine == "simpy",
            "workload.versions": isinstance(origin, TraceSpec) and origin.source.versions,
            "[links]": self.links,
            "[network]": self.network,
            "[[collectors]]": self.collectors,
            "[[processes]]": self.processes,
        }
        return next((key for key, is_set in needs.items() if is_set), "")

    def resolved(self, folder: Path) -> dict[str, Any]:
        """The setting in the shape of a scenario, as plain data."""
        return {
            key: value
            for section in SECTIONS
            for key, value in resolved_section(section, getattr(self, section), folder).items()
        }


def resolved_section(section: str, part: Any, folder: Path) -> dict[str, Any]:
    """What one field of a Setting adds to the resolved scenario."""
    if section == "top":
        return {key: getattr(part, key) for key in ("seed", "replications", "lookahead", "bound")}
    if section == "workload":
        origin = _described(part.origin, folder)
        times = {"slot_length": part.slot_length or HOUR, "warmup_slots": part.warmup_slots}
        ours = {"drain": part.drain} | (
            {} if part.lifetime is None else {"lifetime": part.lifetime}
        )
        return {section: origin | as_json(times | _beside(origin, ours), folder)}
    if part and section in _LATER_KEYS:
        part = part.model_dump(exclude=set(_LATER_KEYS[section].split()) - part.model_fields_set)
    if section == "processes" and not part:
        return {}
    if section in _PLUGIN_LISTS:
        part = [{"name": one.plugin.name, **one.options} for one in part]
    if section == "policies":
        part = [_described_policy(policy, folder) for policy in part]
    if section == "network":
        part = part and part.table
    return {section: as_json(part, folder)}


def _beside(options: dict[str, Any], ours: dict[str, Any]) -> dict[str, Any]:
    """Our keys as a scenario would spell them next to a class's own options."""
    taken = {key: value for key, value in ours.items() if key in options}
    return {k: v for k, v in ours.items() if k not in taken} | ({OURS: taken} if taken else {})


def _described(origin: Any, folder: Path) -> dict[str, Any]:
    if isinstance(origin, TraceSpec):
        return {"kind": "trace"} | as_json(origin.source, folder) | as_json(origin.slotting, folder)
    return as_json(origin, folder)


def _described_policy(policy: PolicySpec, folder: Path) -> dict[str, Any]:
    described = {"name": policy.part.plugin.name, "label": policy.label, **policy.part.options}
    terms = described_terms(policy.terms, policy.part.plugin.load())
    terms |= {"parent": _described_policy(policy.parent, folder)} if policy.parent else {}
    described |= _beside(policy.part.options, terms)
    if forecast := policy.forecast:
        trace = {"trace": _described(forecast.trace, folder)} if forecast.trace else {}
        described["forecast"] = dict(forecast) | trace
    return described


def parse_section(section: str, table: dict[str, Any], earlier: list[Any], folder: Path) -> Any:
    """One field of a Setting. Only the policies depend on `earlier` fields."""
    if section == "top":
        return validate(TopLevel, table, "")
    given = table.get(section, TopLevel.model_fields[section].default)
    if section == "workload":
        return parse_workload(given, folder)
    if section in _PLUGIN_LISTS:
        return parse_plugins(given, section, _PLUGIN_LISTS[section], folder)
    if section == "cache":
        return validate(CacheTable, given, section)
    if section == "network":
        return None if given is None else parse_network(given, folder)
    if section == "links":
        return None if given is None else validate(LinksTable, given, section)
    if section == "policies":
        top, workload, _, _, links = earlier
        defaults = Defaults(top.lookahead, bool(links and links.closed_loop))
        return parse_policies(given, workload, defaults, folder)
    costs = validate(CostsTable, given, section)
    if costs.server <= costs.cache:
        raise KeyFault(
            "costs.server",
            f"{costs.server} is not above costs.cache ({costs.cache}), so a cache could save "
            "nothing. Raise costs.server or lower costs.cache",
        )
    return costs
