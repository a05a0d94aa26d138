"""The real cases with lifetimes: how tight the bounds stay, and how `patient` fares."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

import simulator
from benchmarks.measure import TRACES, table
from benchmarks.patient import CLASSIC
from benchmarks.real_cases import REAL_CASES
from simulator.bounds import eviction_bound, overall_bound
from simulator.engine.simulate import simulate
from simulator.engine.terms import PolicySetup, Terms
from simulator.model.freshness import LIKE, Freshness
from simulator.scenario.named_classes import POLICIES, make_part, plugin_at

MIXED_DEADLINES = (1, 3, 10, 30, 100, np.inf)
_RULES = {
    "stale copies stay": Freshness(),
    "`keep = 0`": Freshness(keep=0),
    "as Varnish": LIKE["varnish"],
}


def with_lifetimes(
    scenario: dict[str, Any], deadlines: tuple[float, ...], seed: int = 0
) -> simulator.Instance:
    """Each content lasts for one of these numbers of deadlines. A cost is the backhaul."""
    instance = simulator.load_instance(scenario)
    requests = instance.requests
    assert requests.exact_due is not None
    deadline = requests.exact_due[0] - requests.time[0]
    lifetimes = deadline * np.random.default_rng(seed).choice(deadlines, len(instance.sizes))
    lifetimes.flags.writeable = False
    return replace(instance, _lifetimes=lifetimes, costs=simulator.Costs(1, 0))


def _backhaul(instance: simulator.Instance, name: str, wait: bool = True) -> float:
    part = make_part(plugin_at("", name, POLICIES, TRACES), {}, "", TRACES)
    setup = PolicySetup(part.create, Terms(wait=wait))
    return simulate(instance, setup, np.random.default_rng(0), "compiled").total_cost


def _bounds(deadlines: tuple[float, ...]) -> Iterator[list[str]]:
    for name, scenario in REAL_CASES.items():
        instance = with_lifetimes(scenario, deadlines)
        tight = overall_bound(instance, "tight").cost
        shares = [
            _backhaul(instance, "hindsight") / tight - 1,
            1 - overall_bound(instance, "quick").cost / tight,
            1 - overall_bound(replace(instance, _lifetimes=None), "tight").cost / tight,
            _backhaul(instance, "hindsight", wait=False) / eviction_bound(instance).cost - 1,
        ]
        yield [name, *(f"{share:.2%}" for share in shares)]


def _patient() -> Iterator[list[str]]:
    for name, scenario in REAL_CASES.items():
        mixed, cells = with_lifetimes(scenario, MIXED_DEADLINES), [name]
        for rules in _RULES.values():
            instance = replace(mixed, _freshness=rules)
            least, best = min((_backhaul(instance, policy), policy) for policy in CLASSIC)
            cells.append(f"{_backhaul(instance, 'patient') / least:.3f} (`{best}`)")
        yield cells


def main() -> None:
    if not TRACES.is_dir():
        return
    header = ["gap of `hindsight`", "quick is lower by", "ignoring lifetimes is lower by"]
    for title, deadlines in {"ten deadlines": (10,), "mixed": MIXED_DEADLINES}.items():
        table([title, *header, "no waiting: gap of `hindsight`"], _bounds(deadlines))
    table(["mixed", *_RULES], _patient())
