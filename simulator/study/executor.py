"""Carrying out jobs, one after another."""

import traceback
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from simulator.bounds.least_rate import rate_bound
from simulator.engine.figures.deliveries import Deliveries
from simulator.engine.processes.user_process import UserProcesses
from simulator.engine.simulate import Outcome, simulate
from simulator.engine.terms import Links, PolicySetup, depends_on_links
from simulator.model.instance import Instance
from simulator.model.workload import Workload
from simulator.study import attachments
from simulator.study.collecting import collected
from simulator.study.job import Finished, Job, failure
from simulator.study.least_rate import least_rate
from simulator.study.run_facts import chance_facts, run_facts
from simulator.support import spool
from simulator.support.compiling import run_clock
from simulator.support.errors import InputError, PolicyError

_INSTANT = 1e-6
"""A transfer of this many seconds stands for one that takes no time."""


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
        with spool.unmapping(spool.is_in_use()):
            return self._execute(job, traces, starting)

    def _execute(
        self, job: Job, traces: Mapping[str, Workload], starting: Callable[[], None]
    ) -> Finished:
        culprit = "the workload generator raised "
        try:
            if self._instance is None or self._key != job.recipe.key:
                self._instance = None
                self._simulated.clear()
                self._instance, self._key = job.recipe.instance(traces), job.recipe.key
            # A replication that drew no requests does not show that deadlines are missing.
            searches = job.on_time and len(self._instance.requests)
            if searches and job.recipe.deadline_kind(self._instance) == "none":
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
        deliveries = outcome.deliver(job.links) if job.links else None
        facts: dict[str, Any] = {"status": "ok", "seconds": round(seconds, 6)} | run_facts(
            job, outcome, deliveries
        )
        notes = [outcome.note, facts.get("note"), least.pop("note", "")]
        facts["note"] = "; ".join(dict.fromkeys(filter(None, notes)))
        facts["totals"] |= least
        facts |= chance_facts(outcome, processes)
        if job.collectors or job.processes:
            facts["own"] = collected(job.collectors, processes.named, outcome, deliveries)
        files = {name: attachments.render(name, outcome, deliveries) for name in job.attachments}
        return Finished(job.id, facts, files, (outcome.engine, outcome.lacks))

    def _simulate(self, job: Job, instance: Instance, traces: Mapping[str, Workload]) -> _Simulated:
        links_matter = job.links and (job.processes or depends_on_links(job.terms, job.links))
        key = job.decisions, job.links if links_matter else None
        if key not in self._simulated:
            alike = (
                one.outcome for (its, _), one in self._simulated.items() if its == job.decisions
            )
            earlier = next((outcome for outcome in alike if outcome.plan_control), None)
            self._simulated.clear()
            self._simulated[key] = _timed_simulation(job, instance, traces, earlier)
        return self._simulated[key]

    def _at_least_rate(
        self, job: Job, instance: Instance, traces: Mapping[str, Workload]
    ) -> tuple[Job, dict[str, Any]]:
        """The job on the least backhaul that it needs, and the columns that say which that is."""
        assert job.links is not None and job.on_time is not None

        def changeable(links: Links) -> Links:
            """A process cannot change an unlimited link, so a very fast one stands in for it."""
            if links.backhaul_rate or not job.processes:
                return links
            return replace(links, backhaul_rate=float(instance.sizes.max(initial=1)) / _INSTANT)

        def deliver(links: Links) -> Deliveries:
            links = changeable(links)
            outcome = self._simulate(replace(job, links=links), instance, traces).outcome
            return outcome.deliver(links)

        bound = rate_bound(instance, job.links.round_trip)
        guess = bound if 0 < bound < np.inf else float(instance.sizes.max(initial=1))
        rate, why = least_rate(deliver, instance, job.terms, job.links, job.on_time, guess)
        columns = {"least_rate": rate, "rate_bound": bound if bound < np.inf else None, "note": why}
        return replace(job, links=changeable(replace(job.links, backhaul_rate=rate))), columns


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
