"""A job: one policy on one instance, and the record that it leaves."""

import traceback
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from simulator.bounds import Effort, eviction_bound, overall_bound
from simulator.bounds.pooled import pooled_bound
from simulator.engine.figures.caches import by_cache, network_totals
from simulator.engine.figures.classes import by_class
from simulator.engine.figures.ledger import wait_totals
from simulator.engine.figures.links import link_curves, link_totals
from simulator.engine.processes.user_process import UserProcesses
from simulator.engine.record import Record, is_web
from simulator.engine.simulate import Outcome, simulate
from simulator.engine.terms import Engine, Links, PolicySetup, Terms
from simulator.model.due_times import can_wait, cut_deadlines, drained
from simulator.model.instance import Instance
from simulator.model.network import Network
from simulator.model.pieces import cost_above_clients, expires, uncut, unsent_volume
from simulator.model.workload import Workload
from simulator.results.lower_bounds import KINDS
from simulator.scenario.named_classes import Part
from simulator.study import attachments
from simulator.study.collecting import collected
from simulator.study.instance_recipe import Recipe, TraceUse
from simulator.support.compiling import run_clock
from simulator.support.errors import InputError, PolicyError
from simulator.workloads import forecasts

SMALL_RUN, SMALL_STUDY = 50_000, 300_000
"""With up to so many events, a run takes the model half a second, and a study a few seconds."""


@dataclass(frozen=True)
class Forecast:
    noise: float | None
    period: int | None
    trace: TraceUse | None

    def of(
        self, instance: Instance, traces: Mapping[str, Workload], rng: np.random.Generator
    ) -> Instance:
        if self.trace:
            other = self.trace.workload(traces, rng)
            return forecasts.from_workload(
                instance, drained(other) if instance.drain_slots else other
            )
        if self.period:
            return forecasts.previous_period(instance, self.period)
        return forecasts.noisy(instance, self.noise or 0, rng)


@dataclass(frozen=True, slots=True)
class Job:
    id: str
    """A hash of everything that the result depends on."""
    decisions: str
    """Like `id`, but without links, bound and collectors, which change no decision."""
    recipe: Recipe
    policy: Part
    terms: Terms
    forecast: Forecast | None
    links: Links | None
    bound: Effort
    collectors: tuple[Part, ...] = ()
    attachments: tuple[str, ...] = ()
    parent: tuple[Part, Terms] | None = None
    """The parent cache's policy, if it is not the cells'."""
    processes: tuple[Part, ...] = ()
    engine: Engine | None = None
    """None leaves the choice to the size of the study, which has so many `runs`."""
    runs: int = 1

    def engine_for(self, instance: Instance) -> Engine:
        caches = len(instance.network.cells) if instance.network else 1
        events = len(instance.requests) * (3 if self.links else 1) + instance.slots * caches
        is_small = events <= SMALL_RUN and events * self.runs <= SMALL_STUDY
        return self.engine or ("simpy" if is_small else "compiled")

    @property
    def _parts(self) -> list[Part | TraceUse]:
        parts = [self.policy, self.recipe.origin, self.forecast and self.forecast.trace]
        parts += [self.parent and self.parent[0], *self.collectors, *self.processes]
        return [part for part in parts if part]

    @property
    def recognisable(self) -> bool:
        """Whether a stored run with this id is sure to have come from the same code."""
        return all(part.recognisable for part in self._parts)

    @property
    def is_built_in(self) -> bool:
        """Whether no code of the user's has a part in it."""
        return all(part.is_built_in for part in self._parts)

    @property
    def trace_keys(self) -> list[str]:
        uses = [self.recipe.origin, self.forecast and self.forecast.trace]
        return [use.key for use in uses if isinstance(use, TraceUse)]


@dataclass(frozen=True)
class Finished:
    id: str
    record: dict[str, Any]
    """Plain data, stored as JSON."""
    files: dict[str, bytes] = field(default_factory=dict)
    engine: tuple[Engine, str] | None = None
    """Which engine ran, and what the fast path lacked, if that is why. This is not stored."""


def failure(run: str, reason: str, details: str = "") -> Finished:
    return Finished(run, {"status": "failed", "error": reason, "traceback": details})


class _Simulated(NamedTuple):
    outcome: Outcome
    seconds: float
    processes: UserProcesses


class Executor:
    """Keeps what the next job often shares: the instance with its bounds, and the decisions."""

    def __init__(self) -> None:
        self._key = ""
        self._instance: Instance | None = None
        self._simulated: dict[str, _Simulated] = {}

    def execute(
        self, job: Job, traces: Mapping[str, Workload], starting: Callable[[], None] = lambda: None
    ) -> Finished:
        """Raises only InputError, for a workload that cannot be; other faults fail the one run."""
        culprit = "the workload generator raised "
        try:
            if self._instance is None or self._key != job.recipe.key:
                self._instance = None
                self._simulated.clear()
                self._instance, self._key = job.recipe.instance(traces), job.recipe.key
            culprit = ""
            starting()
            return self._run(job, self._instance, traces)
        except PolicyError as error:
            return failure(job.id, str(error))
        except (Exception, SystemExit) as error:
            if culprit and isinstance(error, InputError):
                raise
            place = "".join(f" ({note})" for note in getattr(error, "__notes__", []))
            reason = f"{culprit}{type(error).__name__}: {error}{place}"
            return failure(job.id, reason, "".join(traceback.format_exception(error)))

    def _run(self, job: Job, instance: Instance, traces: Mapping[str, Workload]) -> Finished:
        if job.decisions not in self._simulated:
            self._simulated.clear()
            self._simulated[job.decisions] = _timed_simulation(job, instance, traces)
        outcome, seconds, processes = self._simulated[job.decisions]
        record, ledger = outcome.record, outcome.ledger
        facts: dict[str, Any] = {
            "status": "ok",
            "seconds": round(seconds, 6),
            "capacity": instance.capacity,
            "totals": ledger.totals() | wait_totals(record),
            "cut_deadlines": cut_deadlines(uncut(instance)),
            "can_wait": can_wait(instance),
            "slots": ledger.by_slot(),
            **_plan_facts(outcome),
        }
        if network := instance.network:
            facts["totals"] |= network_totals(record, network)
            facts |= _network_facts(job, outcome, network)
        else:
            facts |= _single_cache_facts(job, outcome)
        facts |= _web_facts(record, facts)
        deliveries = outcome.deliver(job.links) if job.links else None
        if deliveries:
            facts["totals"] |= link_totals(record, deliveries)
            facts["curves"] = link_curves(record, deliveries)
        if classes := by_class(record, deliveries):
            facts["classes"] = classes
        if job.collectors or job.processes:
            facts["own"] = collected(job.collectors, processes.named, outcome, deliveries)
        files = {name: attachments.render(name, outcome, deliveries) for name in job.attachments}
        return Finished(job.id, facts, files, (outcome.engine, outcome.lacks))


def _single_cache_facts(job: Job, outcome: Outcome) -> dict[str, Any]:
    facts: dict[str, Any] = {}
    record = outcome.record
    # A policy that asks for rents has paid for the tight bound, so its run reports that one. A
    # bound cached by earlier jobs is not used, or results would depend on the order of the jobs.
    effort: Effort = "tight" if outcome.asked_for_rents and job.bound == "auto" else job.bound
    facts["overall_bound"], facts["overall_method"] = overall_bound(record.instance, effort)
    if record.on_demand and not record.waits:
        facts["bound"], facts["bound_method"] = eviction_bound(record.instance, job.bound)
    if record.on_demand:
        facts["note"] = outcome.note
    if job.recipe.replication == 1:
        facts["picture"] = attachments.cache_picture(record)
    return facts


def _web_facts(record: Record, facts: dict[str, Any]) -> dict[str, Any]:
    """Bounds are found for pieces, and are changed here to what the clients are charged."""
    instance = record.instance
    if not is_web(instance):
        return {}
    above, changed = cost_above_clients(instance), dict[str, Any]()
    for name in ("bound", "overall_bound"):
        if facts.get(name) is not None:
            changed[name] = max(facts[name] - above, 0)
    if steps := facts.get("convergence"):
        changed["convergence"] = [[step, one - above, other - above] for step, one, other in steps]
    return changed | {"unsent_volume": unsent_volume(instance), "expires": expires(instance)}


def _network_facts(job: Job, outcome: Outcome, network: Network) -> dict[str, Any]:
    record, from_server = outcome.record, outcome.ledger.totals()["backhaul_volume"]
    facts: dict[str, Any] = {
        "caches": by_cache(record, network, from_server),
        "radius": network.radius,
    }
    overall = pooled_bound(record.instance, lambda pool: overall_bound(pool, job.bound))
    facts["overall_bound"], facts["overall_method"] = overall.cost, overall.method
    least = dict.fromkeys(KINDS, overall.from_server)
    if record.on_demand and not record.waits:
        prompt = pooled_bound(record.instance, lambda pool: eviction_bound(pool, job.bound))
        facts["bound"], facts["bound_method"] = prompt.cost, prompt.method
        least["eviction"] = prompt.from_server
    if record.parent:  # The cost then mixes two volumes, so the backhaul cannot be derived.
        facts["least_backhaul"] = least
    return facts | ({"note": outcome.note} if outcome.note else {})


def _timed_simulation(job: Job, instance: Instance, traces: Mapping[str, Workload]) -> _Simulated:
    rng = job.recipe.rng
    forecast = job.forecast.of(instance, traces, rng("forecast")) if job.forecast else None
    started = run_clock()
    named = [(part.plugin.name, part.create()) for part in job.processes]
    processes = UserProcesses(named, job.links, rng("processes") if named else None)
    policy = PolicySetup(job.policy.create, job.terms)
    parent = PolicySetup(job.parent[0].create, job.parent[1]) if job.parent else None
    engine = job.engine_for(instance)
    outcome = simulate(instance, policy, rng("policy"), engine, parent, forecast, processes)
    if forecast and outcome.plan and len(instance.requests) and not len(forecast.requests):
        note = "its forecast is empty: the period is too long, or the other trace shares no id"
        outcome.plan = replace(outcome.plan, note=note)
    return _Simulated(outcome, run_clock() - started, processes)


def _plan_facts(outcome: Outcome) -> dict[str, Any]:
    if (plan := outcome.plan) is None:
        return {}
    bound = plan.lower_bound
    return {
        "bound": bound if bound is None or isinstance(bound, int) else float(bound),
        "note": str(plan.note),
        "slot_prices": None if plan.slot_prices is None else list(map(float, plan.slot_prices)),
        "convergence": [[float(a), float(b), float(c)] for a, b, c in plan.convergence],
    }
