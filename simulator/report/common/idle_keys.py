"""Warnings about keys that are set, but have nothing to act on anywhere in the study."""

from simulator.report.common.formatting import listed
from simulator.results.tables import Tables
from simulator.scenario.later_keys import OURS
from simulator.scenario.plain_tables import ON_TIME, CostsTable

_SET_TERMS = [("cooperation", "one"), ("cooperation", "all"), ("copies", "down"), ("joint", False)]


def idle_key_warnings(tables: Tables) -> list[str]:
    checks = (_idle_web_keys, _idle_network_keys, _idle_parent_cost, _idle_link_keys)
    return [warning for check in checks for warning in check(tables)]


def _idle_web_keys(tables: Tables) -> list[str]:
    scenarios, warnings = [point["scenario"] for point in tables.points], []
    records = [run["record"] for run in tables.runs if run["status"] == "ok"]
    given = {f"cache.{key}" for scenario in scenarios for key in scenario["cache"]}
    links = [scenario["links"] or {} for scenario in scenarios]
    takes_time = any(one.get("backhaul_rate") or one.get("round_trip") for one in links)
    closed_loop = any(one.get("closed_loop") for one in links)
    idle = sorted(given & {"cache.grace", "cache.keep", "cache.revalidate"})
    if idle and records and not any(record.get("expires") for record in records):
        warnings += [
            f"Nothing expires, so these have no effect: {listed(idle)}. Set workload.lifetime."
        ]
    if "cache.collapse" in given and not closed_loop:
        warnings += ["cache.collapse has no effect unless links.closed_loop = true."]
    is_paced = any(one.get("margin") == "auto" for each in scenarios for one in each["policies"])
    if (closed_loop or is_paced) and not takes_time:
        key = "links.closed_loop" if closed_loop else 'margin = "auto"'
        warnings += [f"{key} is set, but fetches take no time. Set links.backhaul_rate."]
    if any(record.get("made_up_times") for record in records):
        warnings += [
            "The trace has no real times, so lifetimes and links are measured against times that "
            "were spread over slots of workload.slot_length."
        ]
    return warnings


def _idle_network_keys(tables: Tables) -> list[str]:
    """Name the keys that need several caches. A network notes for itself if it lacks a parent."""
    scenarios = [point["scenario"] for point in tables.points]
    if tables.has_network or len(tables.failures) == len(tables.runs):
        return []
    of_a_parent = not any(scenario.get("network") for scenario in scenarios)
    terms = ["cooperation", "joint", *["copies", "parent"] * of_a_parent]
    idle = []
    for scenario in scenarios:
        for policy in scenario["policies"]:
            ours = policy | policy.get(OURS, {})
            idle += [
                f"{key} of {policy['label']}" for key in terms if _is_a_term(key, ours.get(key))
            ]
        idle += ["links.parent_rate"] * bool(
            of_a_parent and (scenario["links"] or {}).get("parent_rate")
        )
    if not idle:
        return []
    return [f"There is only one cache, so these have no effect: {listed(idle)}. Add [network]."]


def _idle_parent_cost(tables: Tables) -> list[str]:
    usual = CostsTable().parent
    is_set = any(p["scenario"]["costs"].get("parent", usual) != usual for p in tables.points)
    is_idle = is_set and not tables.has_parent and not tables.failures
    return ["costs.parent has no effect, as there is no parent. Add [network.parent]."] * is_idle


def _is_a_term(key: str, value: object) -> bool:
    """A plugin may have an option of its own with the name of one of our keys."""
    if key == "parent":
        return isinstance(value, dict) and "label" in value
    return (key, value) in _SET_TERMS


def _idle_link_keys(tables: Tables) -> list[str]:
    links = [point["scenario"]["links"] or {} for point in tables.points]
    warnings = []
    is_finite = any(rate for one in links for key, rate in one.items() if key.endswith("_rate"))
    has_processes = any(point["scenario"].get("processes") for point in tables.points)
    if any(one.get("discipline", "fifo") != "fifo" for one in links) and not (
        is_finite or has_processes
    ):
        warnings += [
            "links.discipline has no effect, as no link has a rate. Set links.backhaul_rate."
        ]
    is_judged = any(key.endswith("_rate") for key in tables.keys) or "least_rate" in tables.metrics
    if (
        any(one.get("on_time", ON_TIME) != ON_TIME for one in links)
        and not is_judged
        and not tables.failures
    ):
        warnings += ['links.on_time has no effect unless a rate is swept, or is "least".']
    priced = any(p["scenario"]["costs"].get("price_per_mbit") is not None for p in tables.points)
    if priced and not tables.failures and all(run["bill"] is None for run in tables.runs):
        warnings += ["costs.price_per_mbit has no effect, as the requests have no real times."]
    return warnings
