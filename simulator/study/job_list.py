"""A study's design: the jobs that a scenario calls for, and the manifest that describes them."""

import platform
from collections.abc import Callable, Hashable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from importlib import metadata
from typing import Any, TypeVar

from simulator.engine.figures.logged import logged_verdicts
from simulator.engine.terms import Links, depends_on_links
from simulator.model.instance import Costs
from simulator.model.pieces import count_pieces
from simulator.model.workload import HOUR
from simulator.results.folder import FORMAT
from simulator.scenario.checked_setting import Setting
from simulator.scenario.loading import Scenario
from simulator.scenario.named_classes import Part
from simulator.scenario.network_table import NetworkSpec
from simulator.scenario.policy_table import PolicySpec
from simulator.scenario.sweep import Point, Sweep
from simulator.scenario.trace_list import trace_key, trace_names
from simulator.scenario.workload_table import TraceSpec, WorkloadSpec, check_warmup
from simulator.study.instance_recipe import STREAMS, Recipe, TraceUse
from simulator.study.job import Forecast, Job
from simulator.study.logged_capacity import capacity_from_log
from simulator.study.network_recipe import NetworkRecipe, network_recipe, roles_to_read
from simulator.study.prepared_traces import Inputs, short_hash
from simulator.support import limits, spool
from simulator.support.errors import InputError
from simulator.support.memory import gc_paused
from simulator.support.version import VERSION

Made = TypeVar("Made")

_PACKAGES = "numpy numba highspy pulp scipy simpy pandas pyarrow pydantic matplotlib joblib"


@dataclass(frozen=True)
class Design:
    manifest: dict[str, Any]
    jobs: dict[str, Job]
    """The jobs are keyed by id. Rows that differ in nothing that their policy uses share one."""
    inputs: Inputs


@gc_paused()
@spool.unmapping()
def design_study(scenario: Scenario, hashing: bool) -> Design:
    sweep = scenario.sweep
    inputs = Inputs(scenario.folder, hashing, _is_slotted_once(scenario))
    settings = [point.setting for point in sweep.points]
    runs = sum(one.top.replications * len(one.policies) for one in settings)
    maker = _JobMaker(
        inputs, {id(one.workload): why for one in settings if (why := one.held_for)}, runs
    )
    jobs: dict[str, Job] = {}
    rows = []
    names = _trace_names(sweep)
    for number, point in enumerate(sweep.points):
        inputs.trace_name = names[number]
        policies = list(zip(point.setting.policies, point.resolved["policies"], strict=True))
        for recipe in maker.recipes(point, point.setting.top.replications):
            for policy, described in policies:
                job = maker.job(point, recipe, policy, described)
                jobs[job.id] = job
                place = {"point": number, "replication": recipe.replication}
                columns = _policy_columns(policy, recipe.slot_length)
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


def _trace_names(sweep: Sweep) -> list[str]:
    if (key := trace_key(sweep.keys)) is None:
        return [""] * len(sweep.points)
    return trace_names(key, [point.positions[key] for point in sweep.points])


def _is_slotted_once(scenario: Scenario) -> bool:
    settings = [point.setting for point in scenario.sweep.points]
    return all(
        setting.workload is settings[0].workload
        and not any(policy.forecast and policy.forecast.trace for policy in setting.policies)
        for setting in settings
    )


def first_recipe(scenario: Scenario, held_for: str = "") -> tuple[Recipe, Inputs]:
    """Read the inputs of the first sweep point, and return the recipe of its first replication."""
    inputs, point = (
        Inputs(scenario.folder, hashing=False, slotted_once=True),
        scenario.sweep.points[0],
    )
    return _JobMaker(inputs, {id(point.setting.workload): held_for}).recipes(point, 1)[0], inputs


class _JobMaker:
    """Makes the jobs of a sweep. Their ids hash JSON, so the order of its parts must not change."""

    def __init__(self, inputs: Inputs, held_for: dict[int, str], runs: int = 1) -> None:
        """`held_for` names, by the identity of a workload's table, what needs it in memory."""
        self._inputs, self._held_for, self._runs = inputs, held_for, runs
        self._made: dict[Hashable, Any] = {}

    def _once(self, make: Callable[..., Made], *arguments: Any) -> Made:
        """Spare the points that share a table from reading its files again.

        Arguments are told apart by identity, so they must outlive this object.
        """
        key = make, *map(id, arguments)
        if key not in self._made:
            self._made[key] = make(*arguments)
        return self._made[key]

    def recipes(self, point: Point, replications: int) -> list[Recipe]:
        setting, resolved = point.setting, point.resolved
        spec, seed, costs = setting.workload, setting.top.seed, setting.costs
        origin, content = self._once(self._origin, spec, setting.network)
        if isinstance(origin, TraceUse) and setting.cache.chunk:
            count = self._once(
                count_pieces, self._inputs.workloads[origin.key], setting.cache.chunk
            )
            limits.check_held("requests for pieces", count, self._held_for.get(id(spec), ""))
        recipe = partial(
            Recipe,
            seed=seed,
            origin=origin,
            slot_length=spec.slot_length or HOUR,
            warmup_slots=spec.warmup_slots,
            drain=spec.drain,
            costs=Costs(costs.server, costs.cache, costs.parent),
            lifetime=spec.lifetime,
        )
        cache = setting.cache
        if cache.asks_the_log and (found := self._capacity_from_log(point, recipe)) is not None:
            size = {"fraction": None, "capacity": found}
            cache, resolved["cache"] = cache.model_copy(update=size), resolved["cache"] | size
        prices = {"server": costs.server, "cache": costs.cache}
        depends_on = [content, seed, resolved["workload"], resolved["cache"], prices]
        network = None
        if setting.network:
            network = self._network(setting, resolved, origin)
            parent_cost = costs.parent if setting.network.table.parent else None
            depends_on += [resolved["network"], [setting.network.sites_digest, parent_cost]]
        shared = short_hash(depends_on)
        return [
            recipe(
                key=f"{shared}-{replication}", replication=replication, cache=cache, network=network
            )
            for replication in range(1, replications + 1)
        ]

    def job(
        self, point: Point, recipe: Recipe, policy: PolicySpec, described: dict[str, Any]
    ) -> Job:
        setting, resolved = point.setting, point.resolved
        forecast = self._once(self._forecast, policy, setting.workload) if policy.forecast else None
        trace = forecast and forecast.trace and forecast.trace.key
        links, on_time = _links(setting)
        in_id = links and {key: value for key, value in vars(links).items() if value is not False}
        in_id = in_id and in_id | ({"on_time": on_time} if on_time else {})
        deciding: list[Any] = [
            recipe.key,
            described | {"label": ""},
            self._once(self._digests, policy),
            trace,
        ]
        if links and depends_on_links(policy.terms, links):
            deciding.append(in_id)
        if setting.processes:  # They can read the links' rates, so decisions may depend on those.
            digests = [self._once(self._digests, part) for part in setting.processes]
            deciding += [[resolved["processes"], digests], in_id]
        decisions = short_hash(deciding)
        digests = [self._once(self._digests, part) for part in setting.collectors]
        return Job(
            id=short_hash([decisions, in_id, setting.top.bound, [resolved["collectors"], digests]]),
            decisions=decisions,
            recipe=recipe,
            policy=policy.part,
            terms=policy.terms,
            forecast=forecast,
            links=links,
            on_time=on_time,
            bound=setting.top.bound,
            collectors=tuple(setting.collectors),
            parent=(policy.parent.part, policy.parent.terms) if policy.parent else None,
            processes=tuple(setting.processes),
            engine=None if setting.top.engine == "auto" else setting.top.engine,
            runs=self._runs,
        )

    def _capacity_from_log(self, point: Point, recipe: Callable[..., Recipe]) -> int | None:
        """It is found once for each log, so that the points of a sweep have the same cache."""
        setting, key = point.setting, repr(point.resolved["workload"].get("path"))
        unlimited = setting.cache.model_copy(update={"fraction": 1, "capacity": None})
        first = recipe(key="", replication=1, cache=unlimited)
        trace = isinstance(first.origin, TraceUse) and self._inputs.workloads[first.origin.key]
        if setting.network or not (
            trace and logged_verdicts(replace(trace, warmup_slots=first.warmup_slots))
        ):
            if setting.cache.capacity == "logged":
                raise InputError(
                    'cache.capacity: "logged" needs a single cache, and a log with its cache '
                    "status. Give a size, or name the status in workload.columns.cache_status."
                )
            return None
        if key not in self._made:
            instance = first.instance(self._inputs.workloads)
            self._made[key], note = capacity_from_log(instance, setting, _links(setting)[0])
            self._inputs.add_notes([note])
        return self._made[key]

    def _digests(self, part: Part | PolicySpec) -> dict[str, str]:
        self._inputs.hashes |= (digests := part.digests())
        return digests

    def _network(
        self, setting: Setting, resolved: dict[str, Any], origin: Part | TraceUse
    ) -> NetworkRecipe:
        key = id(setting.network), id(origin), id(setting.cache)
        if key not in self._made:
            inputs = self._inputs
            trace = inputs.workloads[origin.key] if isinstance(origin, TraceUse) else None
            self._made[key], notes = network_recipe(setting, trace)
            inputs.add_notes(notes)
            if digest := self._made[key].spec.sites_digest:
                inputs.hashes[resolved["network"]["sites"]] = digest
        return self._made[key]

    def _origin(
        self, spec: WorkloadSpec, network: NetworkSpec | None
    ) -> tuple[Part | TraceUse, Any]:
        """Return where the requests come from, and what stands for that in a hash."""
        if not isinstance(spec.origin, TraceSpec):
            return spec.origin, self._digests(spec.origin)
        roles, held_for = roles_to_read(network), self._held_for.get(id(spec), "")
        use = _trace_use(spec.origin, spec, self._inputs, cell_roles=roles, held_for=held_for)
        check_warmup(spec.warmup_slots, self._inputs.workloads[use.key].slots)
        return use, use.key

    def _forecast(self, policy: PolicySpec, workload: WorkloadSpec) -> Forecast:
        table = policy.forecast
        assert table is not None
        trace = table.trace and _trace_use(table.trace, workload, self._inputs, of_forecast=True)
        return Forecast(table.noise, table.period, trace)


def _links(setting: Setting) -> tuple[Links | None, float | None]:
    """Also returns the share of requests to deliver on time, if the least rate is to be found."""
    if setting.links is None:
        return None, None
    table = dict(setting.links)
    on_time = table.pop("on_time")
    if table["backhaul_rate"] == "least":
        table["backhaul_rate"] = None
        return Links(**table), on_time
    return Links(**table), None


def _policy_columns(policy: PolicySpec, slot_length: float) -> dict[str, Any]:
    columns: dict[str, Any] = {
        "policy": policy.label,
        "kind": policy.kind,
        "knowledge": policy.knowledge,
    }
    columns |= policy.foresight(slot_length) | {"waits": policy.terms.wait}
    return columns | ({"mixed": True} if policy.is_mixed else {})


def _trace_use(
    spec: TraceSpec,
    workload: WorkloadSpec,
    inputs: Inputs,
    of_forecast: bool = False,
    cell_roles: tuple[str, ...] = (),
    held_for: str = "a forecast",
) -> TraceUse:
    timing = workload.slot_length, workload.drain
    key = inputs.prepare(spec, *timing, of_forecast, cell_roles, held_for)
    recognisable = not spec.own_format or spec.own_format.recognisable
    return TraceUse(key, spec.slotting.deadline_slack, recognisable, not spec.own_format)


def _versions() -> dict[str, str]:
    versions = {"duecache": VERSION, "python": platform.python_version()}
    for package in _PACKAGES.split():
        with suppress(metadata.PackageNotFoundError):
            versions[package] = metadata.version(package)
    return versions
