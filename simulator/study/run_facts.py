"""What is stored of a run, as plain data."""

from typing import Any

import numpy as np

from simulator.bounds import Effort, eviction_bound, overall_bound
from simulator.bounds.pooled import pooled_bound
from simulator.engine.figures.billing import Billing, billed_rates, billing, rate_curve
from simulator.engine.figures.caches import by_cache, network_totals
from simulator.engine.figures.classes import by_class
from simulator.engine.figures.deliveries import Deliveries
from simulator.engine.figures.estimates import is_too_small, whole_trace_estimates
from simulator.engine.figures.ledger import wait_totals
from simulator.engine.figures.links import link_curves, link_totals
from simulator.engine.figures.logged import beside_the_log
from simulator.engine.processes.user_process import UserProcesses
from simulator.engine.record import Record, is_web
from simulator.engine.simulate import Outcome
from simulator.engine.terms import Links, depends_on_links
from simulator.model.due_times import can_wait, cut_deadlines
from simulator.model.network import Network
from simulator.model.pieces import cost_above_clients, expires, uncut, unsent_volume
from simulator.model.requests import facts_of
from simulator.results.lower_bounds import KINDS
from simulator.scenario.policy_terms import is_joint
from simulator.study import attachments
from simulator.study.instance_recipe import TraceUse
from simulator.study.job import Job


def run_facts(job: Job, outcome: Outcome, deliveries: Deliveries | None) -> dict[str, Any]:
    record, ledger, instance = outcome.record, outcome.ledger, outcome.record.instance
    facts: dict[str, Any] = {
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
    if deliveries:
        _add_links(facts, job, record, deliveries)
    facts |= _web_facts(record, facts)
    # A program that hands in a sample may have changed its requests, so that gets no estimates.
    if instance._sample and isinstance(job.recipe.origin, TraceUse):
        facts["totals"] |= whole_trace_estimates(instance, facts["totals"])
        facts["small_sample"] = is_too_small(instance)
    if not instance._real_times and (job.links or expires(instance)):
        facts["made_up_times"] = True
    if log := beside_the_log(record):
        facts["log"], facts["totals"]["logged_hit_ratio"] = log, log["logged"]
    if billed := billing(record, job.links or Links(), deliveries):
        _add_billing(facts, billed, with_curve=job.recipe.replication == 1)
    if classes := by_class(record, deliveries):
        facts["classes"] = classes
    return facts


def chance_facts(outcome: Outcome, processes: UserProcesses) -> dict[str, bool]:
    """Note who took a random number. This tells of chance in users' own code too."""
    drawers = {"policy": outcome.rngs, "processes": processes.rngs}
    return {f"random_{who}": True for who in drawers if any(map(_has_drawn, drawers[who]))}


def _has_drawn(rng: np.random.Generator) -> bool:
    bits = rng.bit_generator
    return bits.state != type(bits)(bits.seed_seq).state  # type: ignore[arg-type]


def _add_links(facts: dict[str, Any], job: Job, record: Record, deliveries: Deliveries) -> None:
    facts["totals"] |= link_totals(record, deliveries)
    facts["curves"] = link_curves(record, deliveries)
    facts["deadlines"] = job.recipe.deadline_kind(record.instance)
    if facts["deadlines"] == "none":
        facts["totals"]["on_time_ratio"] = None
    if job.links and depends_on_links(job.terms, job.links):
        # Requests then share fetches under any policy, so only the overall bound is left.
        facts |= {"bound": None, "bound_method": None, "sees_links": True}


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
    changed["in_ranges"] = "start" in facts_of(uncut(instance).requests)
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
