"""A job: one policy on one instance, and the record that it leaves."""

import traceback
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from simulator.bounds import Effort, eviction_bound, overall_bound
from simulator.bounds.least_rate import rate_bound
from simulator.bounds.pooled import pooled_bound
from simulator.engine.figures.billing import Billing, billed_rates, billing, rate_curve
from simulator.engine.figures.caches import by_cache, network_totals
from simulator.engine.figures.classes import by_class
from simulator.engine.figures.deliveries import Deliveries
from simulator.engine.figures.ledger import wait_totals
from simulator.engine.figures.links import link_curves, link_totals
from simulator.engine.processes.user_process import UserProcesses
from simulator.engine.record import Record, is_web
from simulator.engine.simulate import Outcome, simulate
from simulator.engine.terms import Engine, Links, PolicySetup, Terms, depends_on_links
from simulator.model.due_times import can_wait, cut_deadlines, drained
from simulator.model.instance import Instance
from simulator.model.network import Network
from simulator.model.pieces import cost_above_clients, expires, uncut, unsent_volume
from simulator.model.workload import Workload
from simulator.results.lower_bounds import KINDS
from simulator.scenario.named_classes import Part
from simulator.scenario.policy_terms import is_joint
from simulator.study import attachments
from simulator.study.collecting import collected
from simulator.study.instance_recipe import Recipe, TraceUse
from simulator.study.least_rate import least_rate
from simulator.support.compiling import run_clock
from simulator.support.errors import InputError, PolicyError
from simulator.workloads import forecasts

SMALL_RUN, SMALL_STUDY = 50_000, 300_000
"""With up to so many events, a run takes the model half a second, and a study a few seconds."""
_RATES_TRIED = 12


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
    on_time: float | None = None
    """If it is set, the backhaul is the slowest that delivers this share of requests on time."""

    def engine_for(self, instance: Instance) -> Engine:
        caches = len(instance.network.cells) if instance.network else 1
        events = len(instance.requests) * (3 if self.links else 1) + instance.slots * caches
        runs = self.runs * (_RATES_TRIED if self.on_time else 1)
        is_small = events <= SMALL_RUN and events * runs <= SMALL_STUDY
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
        self._simulated: dict[tuple[str, Links | None], _Simulated] = {}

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
            if job.on_time and job.recipe.deadline_kind(self._instance) == "none":
                raise InputError(
                    'links.backhaul_rate: "least" is the least that keeps deadlines, but there '
                    'are none. Set the latency to meet, as in workload.deadline = "2s".'
                )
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
        job, least = self._at_least_rate(job, instance, traces) if job.on_time else (job, {})
        outcome, seconds, processes = self._simulate(job, instance, traces)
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
        if job.links and depends_on_links(job.terms, job.links):
            # Requests then share fetches under any policy, so only the overall bound is left.
            facts |= {"bound": None, "bound_method": None, "sees_links": True}
        facts |= _web_facts(record, facts)
        deliveries = outcome.deliver(job.links) if job.links else None
        if deliveries:
            facts["totals"] |= link_totals(record, deliveries)
            facts["curves"] = link_curves(record, deliveries)
            facts["deadlines"] = job.recipe.deadline_kind(instance)
            if facts["deadlines"] == "none":
                facts["totals"]["on_time_ratio"] = None
        if not instance._real_times and (job.links or expires(instance)):
            facts["made_up_times"] = True
        if billed := billing(record, job.links or Links(), deliveries):
            _add_billing(facts, billed, with_curve=job.recipe.replication == 1)
        notes = [outcome.note, facts.get("note"), least.pop("note", "")]
        facts["note"] = "; ".join(dict.fromkeys(filter(None, notes)))
        facts["totals"] |= least
        drawers = {"policy": outcome.rngs, "processes": processes.rngs}
        facts |= {f"random_{who}": True for who in drawers if any(map(_has_drawn, drawers[who]))}
        if classes := by_class(record, deliveries):
            facts["classes"] = classes
        if job.collectors or job.processes:
            facts["own"] = collected(job.collectors, processes.named, outcome, deliveries)
        files = {name: attachments.render(name, outcome, deliveries) for name in job.attachments}
        return Finished(job.id, facts, files, (outcome.engine, outcome.lacks))

    def _simulate(self, job: Job, instance: Instance, traces: Mapping[str, Workload]) -> _Simulated:
        links_matter = job.links and (job.processes or depends_on_links(job.terms, job.links))
        key = job.decisions, job.links if links_matter else None
        if key not in self._simulated:
            alike = [one for (same, _), one in self._simulated.items() if same == job.decisions]
            earlier = alike[0].outcome if alike and alike[0].outcome.plan_control else None
            del alike
            self._simulated.clear()
            self._simulated[key] = _timed_simulation(job, instance, traces, earlier)
        return self._simulated[key]

    def _at_least_rate(
        self, job: Job, instance: Instance, traces: Mapping[str, Workload]
    ) -> tuple[Job, dict[str, Any]]:
        """The job on the least backhaul that it needs, and the columns that say which that is."""
        assert job.links is not None and job.on_time is not None

        def deliver(links: Links) -> Deliveries:
            return self._simulate(replace(job, links=links), instance, traces).outcome.deliver(
                links
            )

        bound = rate_bound(instance, job.links.round_trip)
        guess = bound if 0 < bound < np.inf else float(instance.sizes.max(initial=1))
        rate, why = least_rate(deliver, instance, job.terms, job.links, job.on_time, guess)
        columns = {"least_rate": rate, "rate_bound": bound if bound < np.inf else None, "note": why}
        return replace(job, links=replace(job.links, backhaul_rate=rate)), columns


def _has_drawn(rng: np.random.Generator) -> bool:
    """Whether any number was taken from it. This tells of chance in users' own code too."""
    bits = rng.bit_generator
    return bits.state != type(bits)(bits.seed_seq).state  # type: ignore[arg-type]


def _add_billing(facts: dict[str, Any], billed: Billing, with_curve: bool) -> None:
    facts["totals"] |= billed_rates(billed.rates)
    facts["samples"] = len(billed.rates)
    for name, rates in billed.by_cache.items():
        facts["caches"][name] |= billed_rates(rates)
    if with_curve:
        facts["rate_curve"] = rate_curve(billed)


def _single_cache_facts(job: Job, outcome: Outcome) -> dict[str, Any]:
    facts: dict[str, Any] = {}
    record = outcome.record
    # A policy that asks for rents has paid for the tight bound, so its run reports that one. A
    # bound cached by earlier jobs is not used, or results would depend on the order of the jobs.
    effort: Effort = "tight" if outcome.asked_for_rents and job.bound == "auto" else job.bound
    facts["overall_bound"], facts["overall_method"] = overall_bound(record.instance, effort)
    if record.on_demand and not record.waits:
        facts["bound"], facts["bound_method"] = eviction_bound(record.instance, job.bound)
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
    if job.terms.joint and is_joint(job.policy.plugin.load()):
        facts["joint"] = True
    overall = pooled_bound(record.instance, lambda pool: overall_bound(pool, job.bound))
    facts["overall_bound"], facts["overall_method"] = overall.cost, overall.method
    least = dict.fromkeys(KINDS, overall.from_server)
    if record.on_demand and not record.waits:
        prompt = pooled_bound(record.instance, lambda pool: eviction_bound(pool, job.bound))
        facts["bound"], facts["bound_method"] = prompt.cost, prompt.method
        least["eviction"] = prompt.from_server
    if record.parent:  # The cost then mixes two volumes, so the backhaul cannot be derived.
        facts["least_backhaul"] = least
    return facts


def _timed_simulation(
    job: Job, instance: Instance, traces: Mapping[str, Workload], earlier: Outcome | None
) -> _Simulated:
    rng = job.recipe.rng
    forecast = job.forecast.of(instance, traces, rng("forecast")) if job.forecast else None
    started = run_clock()
    named = [(part.plugin.name, part.create()) for part in job.processes]
    processes = UserProcesses(named, job.links, rng("processes") if named else None)
    policy = PolicySetup(job.policy.create, job.terms)
    parent = PolicySetup(job.parent[0].create, job.parent[1]) if job.parent else None
    engine = job.engine_for(instance)
    outcome = simulate(
        instance, policy, rng("policy"), engine, parent, forecast, processes, job.links, earlier
    )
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
