"""Instances for tests, and slow, plain restatements of the model to check the product against."""

import csv
import textwrap
from collections import OrderedDict
from contextlib import contextmanager
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from hypothesis import strategies as st
from scipy.optimize import linprog

import simulator
from simulator import Costs, Decisions, EvictionPolicy, Instance, Planner, Workload
from simulator.engine.simulate import simulate
from simulator.engine.terms import PolicySetup, Terms
from simulator.model import pieces
from simulator.scenario.named_classes import POLICIES, make_part, plugin_at
from simulator.support import blockwise, spool

ROOT = Path(__file__).parents[1]
REFERENCE = ROOT / "tests" / "reference"
with (REFERENCE / "expected.csv").open() as file:
    EXPECTED = {row["instance"]: row for row in csv.DictReader(file)}
SOLVED = [name for name, row in EXPECTED.items() if row["optimum"]]
SMALL = {"slots": 6, "users": 30, "contents": 15}


class Fixed(Planner):
    def __init__(self, plan):
        self.given = plan

    def plan(self, instance, rng):
        return self.given


class HookLru(EvictionPolicy):
    def start(self):
        self.order, self.heard = OrderedDict(), []

    def hear(self, what, content):
        self.heard.append((what, content, self.view.now, self.view.waiting.tolist()))

    def on_hit(self, content):
        self.hear("hit", content)
        self.order.move_to_end(content)

    def on_insert(self, content):
        self.hear("insert", content)
        self.order[content] = True

    def evict(self):
        return self.order.popitem(last=False)[0]


class BatchLru(EvictionPolicy):
    """It admits first and evicts afterwards, even the newcomer."""

    def start(self):
        self.order = OrderedDict()

    def decide(self, contents):
        admitted, evicted = [], []
        for at, content in enumerate(contents.tolist()):
            admitted.append(content not in self.order)
            self.order[content] = self.view.sizes[content]
            self.order.move_to_end(content)
            while sum(self.order.values()) > self.view.capacity:
                too_large = self.order.get(content, 0) > self.view.capacity
                evicted.append((self.order.popitem(last=too_large)[0], at))
        return Decisions(np.array(admitted), *np.array(evicted, int).reshape(-1, 2).T)


class CallsItsHooks(HookLru):
    def decide(self, contents):
        return super().decide(contents)


def slow(names, but=()):
    """Parameters that are marked slow, but for those that make the quick tier."""
    return [name if name in but else pytest.param(name, marks=pytest.mark.slow) for name in names]


def write(name, text, encoding="utf-8"):
    path = Path(name)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(textwrap.dedent(text).lstrip("\n").encode(encoding))
    return path


def make(name, **options):
    return make_part(plugin_at("", name, POLICIES, Path()), options, "", Path()).create()


def play(instance, policy, lookahead=1, wait=None, margin=0.0, engine="simpy", **options):
    policy = make(policy, **options) if isinstance(policy, str) else policy
    wait = getattr(policy, "waits_by_default", True) if wait is None else wait
    setup = PolicySetup(lambda: policy, Terms(lookahead, wait, margin))
    return simulate(instance, setup, np.random.default_rng(0), engine)


def reference_scenario(name, *policies):
    row = EXPECTED[name]
    return {
        "workload": {"path": REFERENCE / f"{name}.csv", "slots": int(row["slots"])},
        "cache": {"capacity": int(row["capacity"])},
        "costs": {"server": int(row["server_cost"]), "cache": int(row["cache_cost"])},
        "policies": list(policies),
    }


def instance_of(requests, sizes, capacity, slots=None, costs=None, warmup=0):
    """`requests` are (content, slot, deadline)."""
    content, slot, deadline = np.array(requests, dtype=int).reshape(-1, 3).T
    workload = Workload.build(
        content=content, slot=slot, deadline=deadline, sizes=sizes, slots=slots
    )
    return Instance.of(replace(workload, warmup_slots=warmup), capacity, costs)


@st.composite
def instances(draw, contents=4, slots=4, requests=16, largest=6, warmups=True):
    count, horizon = draw(st.integers(1, contents)), draw(st.integers(1, slots))
    sizes = draw(st.lists(st.integers(1, largest), min_size=count, max_size=count))
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    many = draw(st.sampled_from([requests, requests // 2, requests // 4, 1, 0]))
    slot = rng.integers(1, horizon + 1, many)
    deadline = slot + rng.integers(0, draw(st.integers(1, horizon)), many)
    capacity = int(sum(sizes) * draw(st.sampled_from([0.5, 0.3, 0.7, 1, 0])))
    costs = draw(st.sampled_from([Costs(10, 1), Costs(2, 1), Costs(7, 0)]))
    warmup = draw(st.sampled_from([0, 0, horizon // 2])) if warmups else 0
    rows = np.column_stack([rng.integers(0, count, many), slot, deadline])
    return instance_of(rows, sizes, capacity, horizon, costs, warmup)


def rows_of(instance):
    r = instance.requests
    return list(zip(r.content.tolist(), r.slot.tolist(), r.deadline.tolist(), strict=True))


def held_sets(outcome):
    stays = outcome.record.schedule
    return [set(stays.held_in(t).tolist()) for t in range(1, outcome.record.instance.slots + 1)]


def recount(instance, held):
    """The ledger's totals, request by request. `held` has a set of contents for each slot."""
    sizes, costs, warmup = instance.sizes.tolist(), instance.costs, instance.warmup_slots
    download = backhaul = hits = waited = count = 0
    for content, slot, deadline in rows_of(instance):
        if slot > warmup:
            served = next((t for t in range(slot, deadline + 1) if content in held[t - 1]), None)
            download += sizes[content] * (costs.cache if served else costs.server)
            backhaul += 0 if served else sizes[content]
            hits, waited, count = (
                hits + bool(served),
                waited + (served or deadline) - slot,
                count + 1,
            )
    before = [set(), *held]
    loads = sum(sizes[c] for t in range(warmup, len(held)) for c in held[t] - before[t])
    update = loads * (costs.server - costs.cache)
    return {
        "total_cost": download + update,
        "download_cost": download,
        "update_cost": update,
        "backhaul_volume": backhaul + loads,
        "requests": count,
        "hits": hits,
        "mean_wait_slots": waited / max(count, 1),
    }


def sequence_costs(instance, content):
    """The cost of one content under each of the 2^T sequences."""
    own = replace(instance, requests=instance.requests[instance.requests.content == content])
    return {
        bits: recount(own, [{content} if bit else set() for bit in bits])["total_cost"]
        for bits in product((0, 1), repeat=instance.slots)
    }


def brute_force(instance):
    """The optimum over all schedules, by the cheapest way to each pattern of room taken."""
    best = {(0,) * instance.slots: 0}
    for content, size in enumerate(instance.sizes.tolist()):
        grown = {}
        for (taken, so_far), (bits, cost) in product(
            best.items(), sequence_costs(instance, content).items()
        ):
            now = tuple(used + size * bit for used, bit in zip(taken, bits, strict=True))
            if max(now) <= instance.capacity:
                grown[now] = min(grown.get(now, np.inf), so_far + cost)
        best = grown
    return min(best.values())


def tight_lp(instance):
    """The LP of the compact model, from its definition. There must be no warm-up."""
    from scipy.sparse import lil_matrix

    sizes, slots, rows = instance.sizes, instance.slots, rows_of(instance)
    cells = len(sizes) * slots
    x = np.arange(cells).reshape(-1, slots)
    a, miss = x + cells, 2 * cells + np.arange(len(rows))
    matrix = lil_matrix((len(rows) + 2 * cells + slots, 2 * cells + len(rows)))
    for i, (content, slot, deadline) in enumerate(rows):
        matrix[i, [miss[i], x[content, slot - 1], *a[content, slot:deadline]]] = -1
    for i, (f, t) in enumerate(product(range(len(sizes)), range(slots))):
        at = len(rows) + 2 * i
        matrix[at, x[f, t]], matrix[at, a[f, t]] = 1, -1
        matrix[at + 1, x[f, t]], matrix[at + 1, a[f, t]] = -1, 1
        if t:
            matrix[at, x[f, t - 1]] = -1
        matrix[t - slots, x[f, t]] = sizes[f]
    limits = [-1] * len(rows) + [0] * 2 * cells + [instance.capacity] * slots
    asked = sizes[instance.requests.content]
    weights = np.concatenate([np.zeros(cells), np.repeat(sizes, slots), asked])
    upper = np.append(np.repeat(sizes <= instance.capacity, slots), np.ones(cells + len(rows)))
    solved = linprog(weights, matrix.tocsr(), limits, bounds=[(0, u) for u in upper])
    return instance.costs.total(asked.sum(), solved.fun)


def load(path, **keys):
    return simulator.load_instance({"workload": {"path": path, **keys}})


def notes_of(path, **keys):
    frame = simulator.run({"workload": {"path": path, **keys}, "policies": ["none"]})
    return "\n".join(frame.attrs["notes"])


def listing(instance):
    """(time, slot, deadline, id, size) of each request."""
    r = instance.requests
    ids = [str(name) for name in instance.ids[r.content].tolist()]
    columns = (
        r.time.tolist(),
        r.slot.tolist(),
        r.deadline.tolist(),
        ids,
        instance.sizes[r.content].tolist(),
    )
    return list(zip(*columns, strict=True))


@contextmanager
def short_columns(in_memory, block):
    """Makes a small trace take the way of a long one, through temporary files and many blocks."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(spool, "IN_MEMORY", in_memory)
        patch.setattr(blockwise, "BLOCK", block)
        patch.setattr(pieces, "_PIECES_AT_ONCE", 4 * block)
        yield
