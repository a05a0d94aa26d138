"""A study's design: the jobs that a scenario calls for, and the manifest that describes them."""

import hashlib
import json
import platform
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from importlib import metadata
from typing import Any, NamedTuple

from simulator.engine.terms import Links
from simulator.model.instance import Costs
from simulator.model.pieces import check_chunk
from simulator.model.workload import HOUR
from simulator.results.folder import FORMAT
from simulator.scenario.checked_setting import Setting
from simulator.scenario.loading import Scenario
from simulator.scenario.named_classes import Part
from simulator.scenario.policy_table import PolicySpec
from simulator.scenario.workload_table import TraceSpec, WorkloadSpec, check_warmup
from simulator.study.instance_recipe import STREAMS, Recipe, TraceUse
from simulator.study.job import Forecast, Job
from simulator.study.network_recipe import NetworkRecipe, network_recipe, roles_to_read
from simulator.study.prepared_traces import Inputs, short_hash
from simulator.support.memory import gc_paused
from simulator.support.version import VERSION

_PACKAGES = "numpy numba highspy pulp scipy simpy pandas pyarrow pydantic matplotlib joblib"


@dataclass(frozen=True)
class Design:
    manifest: dict[str, Any]
    jobs: dict[str, Job]
    """By id. Rows that differ in nothing that matters to their policy share a job."""
    inputs: Inputs


@gc_paused()
def design_study(scenario: Scenario, hashing: bool) -> Design:
    sweep = scenario.sweep
    inputs = Inputs(scenario.folder, hashing, _is_slotted_once(scenario))
    settings = [point.setting for point in sweep.points]
    maker = _JobMaker(inputs, sum(one.top.replications * len(one.policies) for one in settings))
    jobs: dict[str, Job] = {}
    rows = []
    for number, point in enumerate(sweep.points):
        setting, resolved = point.setting, point.resolved
        for recipe in maker.recipes(setting, resolved, range(1, setting.top.replications + 1)):
            for policy, described in zip(setting.policies, resolved["policies"], strict=True):
                job, columns = maker.job(setting, recipe, policy, described, resolved)
                jobs[job.id] = job
                place = {"point": number, "replication": recipe.replication}
                rows.append({**place, **columns, "instance": recipe.key, "run": job.id})
    inputs.release()
    points = [
        {"values": p.values, "positions": p.positions, "along": p.along, "scenario": p.resolved}
        for p in sweep.points
    ]
    manifest = {
        "duecache_format": FORMAT,
        "title": scenario.title,
        "fingerprint": short_hash([rows, [point["values"] for point in points]]),
        "versions": _versions(),
        "seeds": {
            "seed": sorted({point.setting.top.seed for point in sweep.points}),
            "rule": "numpy.random.SeedSequence(seed, spawn_key=(replication, stream))",
            "streams": STREAMS,
        },
        "inputs": inputs.hashes,
        "notes": list(map(str, inputs.notes(scenario))),
        "sizes_are_bytes": inputs.size_unit.is_bytes(scenario),
        "sweep": {"mode": sweep.mode, "keys": sweep.keys},
        "points": points,
        "rows": rows,
    }
    return Design(manifest, jobs, inputs)


def _is_slotted_once(scenario: Scenario) -> bool:
    settings = [point.setting for point in scenario.sweep.points]
    return all(
        setting.workload is settings[0].workload
        and not any(policy.forecast and policy.forecast.trace for policy in setting.policies)
        for setting in settings
    )


def recipes(
    setting: Setting, resolved: dict[str, Any], inputs: Inputs, replications: Iterable[int]
) -> list[Recipe]:
    return _JobMaker(inputs).recipes(setting, resolved, replications)


class _PolicyFacts(NamedTuple):
    forecast: Forecast | None
    text: str
    columns: dict[str, Any]


class _JobMaker:
    """Makes the jobs of a sweep, working out only once what its points share.

    Shared tables are recognised by their `id`, so they must outlive this object. Hashes equal
    those of `short_hash`, but their JSON is joined from pieces that are each written once.
    """

    def __init__(self, inputs: Inputs, runs: int = 1) -> None:
        self._inputs, self._runs = inputs, runs
        self._origins: dict[Any, tuple[Part | TraceUse, str]] = {}
        self._networks: dict[Any, NetworkRecipe] = {}
        self._policies: dict[Any, _PolicyFacts] = {}
        self._links: dict[int, tuple[Links | None, str]] = {}
        self._costs: dict[int, tuple[Costs, str]] = {}
        self._texts: dict[int, str] = {}
        self._check_chunk = cache(lambda key, chunk: check_chunk(inputs.workloads[key], chunk))

    def recipes(
        self, setting: Setting, resolved: dict[str, Any], replications: Iterable[int]
    ) -> list[Recipe]:
        spec, seed, costs = setting.workload, setting.top.seed, setting.costs
        roles = roles_to_read(setting.network)
        if (id(spec), roles) not in self._origins:
            self._origins[id(spec), roles] = self._origin(spec, roles)
        if id(costs) not in self._costs:
            self._costs[id(costs)] = (
                Costs(costs.server, costs.cache, costs.parent),
                json.dumps({"server": costs.server, "cache": costs.cache}),
            )
        origin, content = self._origins[id(spec), roles]
        if isinstance(origin, TraceUse) and (chunk := setting.cache.chunk):
            self._check_chunk(origin.key, chunk)
        prices, prices_text = self._costs[id(costs)]
        tables = [self._text(resolved["workload"]), self._text(resolved["cache"]), prices_text]
        network = None
        if setting.network:
            network = self._network(setting, resolved, origin)
            parent_cost = costs.parent if setting.network.table.parent else None
            tables += [
                self._text(resolved["network"]),
                json.dumps([setting.network.sites_digest, parent_cost]),
            ]
        shared = _hash_of_list(content, str(seed), *tables)
        return [
            Recipe(
                key=f"{shared}-{replication}",
                seed=seed,
                replication=replication,
                origin=origin,
                slot_length=spec.slot_length or HOUR,
                warmup_slots=spec.warmup_slots,
                drain=spec.drain,
                cache=setting.cache,
                costs=prices,
                network=network,
                lifetime=spec.lifetime,
            )
            for replication in replications
        ]

    def job(
        self,
        setting: Setting,
        recipe: Recipe,
        policy: PolicySpec,
        described: dict[str, Any],
        resolved: dict[str, Any],
    ) -> tuple[Job, dict[str, Any]]:
        """The job, and what the manifest's row says of its policy."""
        key = id(policy), setting.workload.slot_length, recipe.drain
        if (known := self._policies.get(key)) is None:
            known = self._policies[key] = self._policy(policy, described, setting.workload)
        if id(setting.links) not in self._links:
            table = dict(setting.links) if setting.links else None
            self._links[id(setting.links)] = Links(**table) if table else None, json.dumps(table)
        links, links_text = self._links[id(setting.links)]
        collectors = self._parts_text(resolved["collectors"], setting.collectors)
        deciding = [f'"{recipe.key}"', known.text]
        if (
            setting.processes
        ):  # They can read the links' rates, and so make decisions depend on them.
            deciding += [self._parts_text(resolved["processes"], setting.processes), links_text]
        decisions = _hash_of_list(*deciding)
        job = Job(
            id=_hash_of_list(f'"{decisions}"', links_text, f'"{setting.top.bound}"', collectors),
            decisions=decisions,
            recipe=recipe,
            policy=policy.part,
            terms=policy.terms,
            forecast=known.forecast,
            links=links,
            bound=setting.top.bound,
            collectors=tuple(setting.collectors),
            parent=(policy.parent.part, policy.parent.terms) if policy.parent else None,
            processes=tuple(setting.processes),
            engine=None if setting.top.engine == "auto" else setting.top.engine,
            runs=self._runs,
        )
        return job, known.columns

    def _parts_text(self, described: list[Any], parts: list[Part]) -> str:
        if id(described) not in self._texts:
            digests = [part.digests() for part in parts]
            self._inputs.hashes |= {name: one for own in digests for name, one in own.items()}
            self._texts[id(described)] = json.dumps([described, digests])
        return self._texts[id(described)]

    def _text(self, table: dict[str, Any]) -> str:
        if id(table) not in self._texts:
            self._texts[id(table)] = json.dumps(table)
        return self._texts[id(table)]

    def _network(
        self, setting: Setting, resolved: dict[str, Any], origin: Part | TraceUse
    ) -> NetworkRecipe:
        key = id(setting.network), id(origin), id(setting.cache)
        if key not in self._networks:
            inputs = self._inputs
            trace = inputs.workloads[origin.key] if isinstance(origin, TraceUse) else None
            self._networks[key], notes = network_recipe(setting, trace)
            inputs.add_notes(notes)
            if digest := self._networks[key].spec.sites_digest:
                inputs.hashes[resolved["network"]["sites"]] = digest
        return self._networks[key]

    def _origin(
        self, spec: WorkloadSpec, cell_roles: tuple[str, ...]
    ) -> tuple[Part | TraceUse, str]:
        if isinstance(spec.origin, TraceSpec):
            use = _trace_use(spec.origin, spec, self._inputs, cell_roles=cell_roles)
            check_warmup(spec.warmup_slots, self._inputs.workloads[use.key].slots)
            return use, json.dumps(use.key)
        self._inputs.hashes |= (digests := spec.origin.digests())
        return spec.origin, json.dumps(digests)

    def _policy(
        self, policy: PolicySpec, described: dict[str, Any], workload: WorkloadSpec
    ) -> _PolicyFacts:
        forecast, trace = None, None
        if table := policy.forecast:
            if table.trace:
                trace = _trace_use(table.trace, workload, self._inputs, of_forecast=True)
            forecast = Forecast(table.noise, table.period, trace)
        self._inputs.hashes |= (digests := policy.digests())
        columns = {
            "policy": policy.label,
            "kind": policy.kind,
            "knowledge": policy.knowledge,
            **policy.foresight(workload.slot_length or HOUR),
            "waits": policy.terms.wait,
            **({"mixed": True} if policy.is_mixed else {}),
        }
        depends_on = [described | {"label": ""}, digests, trace and trace.key]
        return _PolicyFacts(forecast, json.dumps(depends_on)[1:-1], columns)


def _hash_of_list(*items: str) -> str:
    return hashlib.sha256(f"[{', '.join(items)}]".encode()).hexdigest()[:20]


def _trace_use(
    spec: TraceSpec,
    workload: WorkloadSpec,
    inputs: Inputs,
    of_forecast: bool = False,
    cell_roles: tuple[str, ...] = (),
) -> TraceUse:
    key = inputs.prepare(spec, workload.slot_length, workload.drain, of_forecast, cell_roles)
    recognisable = not spec.own_format or spec.own_format.recognisable
    return TraceUse(key, spec.slotting.deadline_slack, recognisable, not spec.own_format)


def _versions() -> dict[str, str]:
    versions = {"duecache": VERSION, "python": platform.python_version()}
    for package in _PACKAGES.split():
        with suppress(metadata.PackageNotFoundError):
            versions[package] = metadata.version(package)
    return versions
