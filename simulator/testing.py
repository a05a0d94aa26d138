"""For plugin authors: `check_policy` runs a policy through the cases that break most policies."""

from collections.abc import Iterator
from dataclasses import replace
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import numpy as np

from simulator.engine.simulate import simulate
from simulator.engine.terms import PolicySetup
from simulator.model.eviction_policy import EvictionPolicy
from simulator.model.instance import Instance
from simulator.model.network import Network
from simulator.model.workload import Workload
from simulator.scenario.later_keys import split_keys
from simulator.scenario.named_classes import POLICIES, make_part, plugin_at, policy_kind
from simulator.scenario.policy_terms import TERM_KEYS, Defaults, is_joint, parse_terms
from simulator.support.errors import PolicyError

__all__ = ["check_policy"]


def check_policy(policy: type | str, /, **options: Any) -> None:
    """Raise AssertionError, naming the case, unless the policy is sound on all of them.

    Sound means that it raises nothing, keeps to the capacity and to valid indices, makes true
    claims of cost and bound, and does the same again when given the same random numbers. A joint
    policy, or one given `cooperation` or `copies`, is also run on small networks.

    Args:
        policy: A class, or a name as in a scenario.
        options: The other keys of its [[policies]] table.
    """
    plugin = plugin_at("policy", policy, POLICIES, Path())
    ours, options, _ = split_keys(options, TERM_KEYS, plugin, "options")
    part, cls = make_part(plugin, options, "options", Path()), plugin.load()
    _check_hook_names(cls)
    lookaheads = (1, 0, 3) if policy_kind(cls) == "slot" else (1,)
    every_terms = dict.fromkeys(
        parse_terms(ours, cls, Defaults(ahead, closed_loop=False), "options")
        for ahead in lookaheads
    )
    cases = list(_cases())
    if is_joint(cls) or {"cooperation", "copies"} & ours.keys():
        cases += [network for case in cases for network in _networks(*case)]
    for case, instance in cases:
        for terms in every_terms:
            where = f"{plugin.name}, with {case}"
            where += f" and lookahead {terms.lookahead}" * (terms.lookahead != 1)
            seen = []
            for _ in range(2):
                try:
                    seen.append(_observed(instance, PolicySetup(part.create, terms)))
                except Exception as error:
                    cause = error if isinstance(error, PolicyError) else repr(error)
                    raise AssertionError(f"{where}: {cause}") from error
            if seen[0] != seen[1]:
                raise AssertionError(
                    f"{where}: two runs differ. Draw random numbers from the rng that you are "
                    "given, and keep state in the object, not in its class or module."
                )


def _observed(instance: Instance, policy: PolicySetup) -> list[Any]:
    outcome = simulate(instance, policy, np.random.default_rng(1), "simpy")
    stays = outcome.record.schedule
    columns = outcome.record.hit, stays.content, stays.first, stays.last
    return [outcome.ledger.totals(), *(column.tolist() for column in columns)]


def _networks(case: str, instance: Instance) -> Iterator[tuple[str, Instance]]:
    """Spread a case over four cells, of which one has no room and one is no request's home."""
    # This leaves few enough requests for an exact planner to prove its optimum.
    instance = replace(instance, requests=instance.requests[:: len(instance.requests) // 10 + 1])
    zones = [(0,), (1, 0), (0, 1, 3), (2, 3)]
    covering = [zones[at % len(zones)] for at in range(len(instance.requests))]
    size = instance.capacity
    for words, parent in [("", None), (" under a parent", size)]:
        network = Network.build(covering, [size, size // 2, 0, size // 3], parent)
        yield f"{case} in four overlapping cells{words}", instance.over(network)


def _check_hook_names(cls: type) -> None:
    if issubclass(cls, EvictionPolicy):
        unwritten = [
            hook
            for hook in ("on_hit", "on_insert", "admit", "start")
            if getattr(cls, hook) is getattr(EvictionPolicy, hook)
        ]
        for name in vars(cls):
            if name[0] != "_" and (near := get_close_matches(name.lower(), unwritten, 1, 0.85)):
                raise AssertionError(f"{cls.__name__}.{name} is no hook. Did you mean '{near[0]}'?")


def _cases() -> Iterator[tuple[str, Instance]]:
    rng = np.random.default_rng(0)

    def case(
        sizes: list[int], capacity: int, requests: int = 60, slots: int = 6, warmup: int = 0
    ) -> Instance:
        slot = rng.integers(1, slots + 1, requests)
        workload = Workload.build(
            content=rng.integers(0, max(len(sizes), 1), requests),
            slot=slot,
            deadline=slot + rng.integers(0, 3, requests),
            sizes=sizes,
            slots=slots,
        )
        return Instance.of(replace(workload, warmup_slots=warmup), capacity)

    sizes = [3, 1, 4, 1, 5, 9, 2, 6]
    yield "ordinary requests", case(sizes, 12)
    yield "many contents", case(sizes * 4, 30, requests=200)
    yield "no requests", case(sizes, 12, requests=0)
    yield "no contents", case([], 12, requests=0)
    yield "one request", case(sizes, 12, requests=1)
    yield "zero capacity", case(sizes, 0)
    yield "one slot", case(sizes, 12, slots=1)
    yield "slots without requests", case(sizes, 12, requests=8, slots=20)
    yield "a content larger than the cache", case([20, 2, 3], 4)
    yield "a content that fills the cache exactly", case([7, 7], 7)
    yield "room for everything", case(sizes, 1000)
    yield (
        "sizes beyond 32 bits",
        case([3_000_000_000, 3_000_000_001, 1, 5_000_000_000], 6_000_000_000),
    )
    yield "a warm-up", case(sizes, 12, warmup=2)
