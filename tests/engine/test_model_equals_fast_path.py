"""The SimPy model and the fast path leave the same record, request by request."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import BatchLru, CallsItsHooks, HookLru, make, slow

import simulator
from policies import BUILT_IN
from simulator import CompiledEviction, Instance, Network, Request, Rules, Workload, compiled
from simulator.engine.simulate import simulate
from simulator.engine.terms import Admission, Links, PolicySetup, Terms
from simulator.model.due_times import drained
from simulator.model.freshness import Freshness, with_lifetime
from simulator.model.pieces import cut_into_pieces
from simulator.model.versions import Versions

SEEDS = st.integers(0, 2**32)
EVICTION = [name for name in BUILT_IN if isinstance(make(name), simulator.EvictionPolicy)]
SLOTTED = [name for name in BUILT_IN if name not in EVICTION]


def pick(rng, *choices):
    return choices[rng.integers(len(choices))]


def random_instance(rng, cells=0, versions=False, requests=80):
    """Times are coarse, so that arrivals, due times, changes and slot starts often coincide."""
    count, step = pick(rng, requests, requests, requests // 4, 1, 0), pick(rng, 1.0, 0.1)
    ticks, length = np.sort(rng.integers(0, 30, count)), pick(rng, 1, 4, 50)
    time, slots = (ticks * step).round(6), 29 // length + 1
    content, changes = rng.zipf(1.4, count) % 9, []
    sizes = list(rng.integers(1, 8, 9))
    for position in np.flatnonzero(rng.random(count) < 0.1 * versions):
        if position and (old := content[rng.integers(position)]) not in [c[0] for c in changes]:
            changes.append((old, position, pick(rng, *time[position - 1 : position + 1])))
            content[position:][content[position:] == old] = len(sizes)
            sizes.append(rng.integers(1, 8))
    # A generator may give slots that its times do not lie in.
    slot = pick(rng, None, None, None, np.sort(rng.integers(1, slots + 1, count)))
    workload = Workload.build(
        content=content,
        time=time,
        slot=slot,
        due=(time + step * rng.choice(pick(rng, [3], [0, 1, 2, 9], [0]), count)).round(6),
        sizes=sizes,
        slot_length=length * step,
        slots=slots,
    )
    workload = replace(workload, warmup_slots=pick(rng, 0, slots // 2))
    if versions:
        old, position, when = np.reshape(changes, (-1, 3)).T
        found = Versions(old.astype(np.int32), position.astype(np.int32), when.copy(), 36)
        workload = replace(workload, _versions=found)
    instance = Instance.of(pick(rng, drained(workload), workload), pick(rng, 12, 7, 20, 0, 99))
    if not cells:
        return instance
    covering = [rng.permutation(cells)[: rng.integers(1, cells + 1)] for _ in range(count)]
    parent = pick(rng, None, 0, 9, 15)
    return instance.over(Network.build(covering, rng.integers(0, 14, cells), parent))


def on_the_web(rng, instance):
    """Add lifetimes, and at random also replies that differ, ranges, chunks and passed replies."""
    count, size = len(instance.requests), instance.sizes[instance.requests.content]
    seconds = [0, 0.1, 0.4, 1, 2, 4, 9, 60, np.inf]
    start = rng.integers(size)
    optional = [
        {"lifetime": rng.choice(seconds, count)},
        {"validator": rng.integers(0, 2, count, np.int32)},
        {"start": start, "stop": rng.integers(start, size) + 1},
        {"sent": rng.integers(0, 9, count)},
        {"uncacheable": rng.random(count) < 0.1},
    ]
    facts = {name: one for group in optional if rng.random() < 0.3 for name, one in group.items()}
    instance = replace(
        instance,
        requests=replace(instance.requests, _facts=facts),
        _lifetimes=rng.choice(seconds, len(instance.sizes)),
        _freshness=Freshness(
            pick(rng, 0.0, 0.0, 0.3, 3.0),
            pick(rng, np.inf, 0.0, 2.0),
            *(rng.random(2) < 0.5).tolist(),
        ),
    )
    return cut_into_pieces(with_lifetime(instance, np.inf), pick(rng, None, None, 3))


def random_terms(rng, admission=False):
    wait = bool(rng.random() < 0.7)
    return Terms(
        lookahead=pick(rng, 0, 1, 3),
        wait=wait,
        margin=pick(rng, 0.0, 0.0, 0.2, 1.5) * wait,
        admission=Admission(pick(rng, None, 5), pick(rng, 1, 2), pick(rng, 1, 0.6))
        if admission
        else None,
        joint=bool(rng.random() < 0.7),
    )


def random_links(rng):
    rates = [pick(rng, None, 0.7, 4.0, 50.0, 1e17) for _ in range(3)]
    return Links(*rates[:2], pick(rng, 0.0, 0.5), pick(rng, "fifo", "edf", "shared"), rates[2])


def everything(record):
    if record is None:
        return None
    columns = [record.hit, record.served_slot, record.served_time, record.served_by]
    columns += [record.carrier, *record.fetches, *(record.fetch_times or ())]
    columns += [column for stays in record.schedules for column in vars(stays).values()]
    return [column.tolist() for column in columns], everything(record.parent)


def assert_equal(rng, instance, policy, terms, parent=None, closed_loop=False):
    create = policy if callable(policy) else lambda: make(policy)
    links, seed = replace(random_links(rng), closed_loop=closed_loop), rng.integers(99)
    model, fast = (
        simulate(
            instance,
            PolicySetup(create, terms),
            np.random.default_rng(seed),
            engine,
            parent,
            links=links,
        )
        for engine in ("simpy", "compiled")
    )
    assert (model.engine, fast.engine) == ("simpy", "compiled")
    assert everything(model.record) == everything(fast.record)
    assert model.ledger.totals() == fast.ledger.totals() and model.note == fast.note
    one, other = model.deliver(links), fast.deliver(links)
    for name in ("ready", "delivered", "late", "overdue", "delayed_hit"):
        assert getattr(one, name).tolist() == getattr(other, name).tolist(), name
    assert one.backhaul.finish.tolist() == other.backhaul.finish.tolist()


@compiled(allocates=False)
def _digest(state, request, kind):
    for value in (request.content, request.size, request.position, request.waiting, request.room):
        state[0][0] = (state[0][0] * 31 + value + kind) % 1_000_003
    state[0][0] += int(10 * request.time) + 7 * int(10 * request.due) + request.capacity


@compiled(allocates=False)
def _hear(state, request):
    _digest(state, request, 1)


@compiled(allocates=False)
def _admit(state, request):
    _digest(state, request, 2)
    return state[0][0] % 5 > 0


@compiled(allocates=False)
def _insert(state, request):
    _digest(state, request, 3)
    state[1][request.content] = True


@compiled(allocates=False)
def _evict(state, request):
    _digest(state, request, 4)
    for step in range(len(state[1])):
        victim = (state[0][0] + step) % len(state[1])
        if state[1][victim]:
            state[1][victim] = False
            return victim
    return -1


@compiled(allocates=False)
def _shed(state, request: Request):
    _digest(state, request, 5)
    return _evict(state, request) if state[0][0] % 9 == 0 else -1


class Sensitive(CompiledEviction):
    """Each decision depends on all that it has been told, so that any difference shows."""

    rules = Rules(_evict, _hear, _admit, _insert, on_request=_hear, shed=_shed)

    def new_state(self):
        return np.zeros(1, np.int64), np.zeros(len(self.view.sizes), bool)


@pytest.mark.parametrize("policy", [HookLru, BatchLru, CallsItsHooks])
@given(SEEDS, st.booleans(), st.booleans())
def test_policies_in_python(policy, seed, admission, versions):
    rng = np.random.default_rng(seed)
    assert_equal(rng, random_instance(rng, versions=versions), policy, random_terms(rng, admission))


@given(SEEDS)
def test_hooks_see_the_same_view(seed):
    rng, made = np.random.default_rng(seed), []
    instance = random_instance(rng, versions=True)
    assert_equal(rng, instance, lambda: made.append(HookLru()) or made[-1], random_terms(rng))
    assert made[0].heard == made[1].heard


@pytest.mark.parametrize("features", [False, True], ids=["plain", "admission and versions"])
@pytest.mark.parametrize("policy", [Sensitive, *slow(EVICTION, but=["lru"])])
@given(SEEDS)
def test_compiled_policies(policy, features, seed):
    rng = np.random.default_rng(seed)
    assert_equal(rng, random_instance(rng, versions=features), policy, random_terms(rng, features))


@pytest.mark.parametrize(
    "policy", [HookLru, BatchLru, CallsItsHooks, *slow([Sensitive, *EVICTION], but=["lru"])]
)
@settings(max_examples=150)
@given(SEEDS)
def test_eviction_policies_on_the_web(policy, seed):
    rng = np.random.default_rng(seed)
    instance = on_the_web(rng, random_instance(rng, versions=True))
    assert_equal(rng, instance, policy, random_terms(rng, admission=True))


@pytest.mark.parametrize(
    "policy",
    [HookLru, BatchLru, *slow([Sensitive, "lru", "lru_mad", "s3fifo", "patient", "hindsight"])],
)
@settings(max_examples=300)
@given(SEEDS, st.booleans(), st.booleans(), st.sampled_from([True, True, False]))
def test_eviction_policies_with_fetches_that_take_time(policy, seed, web, paced, closed_loop):
    rng = np.random.default_rng(seed)
    instance, terms = random_instance(rng, versions=True), random_terms(rng, admission=True)
    instance = replace(instance, _freshness=Freshness(collapse=pick(rng, True, False)))
    terms = replace(terms, margin="auto") if paced else terms
    assert_equal(
        rng, on_the_web(rng, instance) if web else instance, policy, terms, None, closed_loop
    )


def eviction_in_a_network(seed, policy, copies, parents):
    rng = np.random.default_rng(seed)
    knows_all = isinstance(policy, str) and make(policy).clairvoyant
    cooperation = "own" if knows_all else pick(rng, "own", "one", "all")
    terms = replace(random_terms(rng, admission=True), cooperation=cooperation, copies=copies)
    name = pick(rng, *parents)
    parent = name and PolicySetup(lambda: make(name), Terms())
    assert_equal(rng, random_instance(rng, cells=3), policy, terms, parent)


@pytest.mark.slow
@pytest.mark.parametrize("copies", ["everywhere", *slow(["down"])])
@settings(max_examples=150)
@given(SEEDS)
def test_what_rules_are_told_in_a_network(copies, seed):
    parents = [None] if copies == "down" else [None, "lru", "pbc", "none"]
    eviction_in_a_network(seed, Sensitive, copies, parents)


@pytest.mark.slow
@pytest.mark.parametrize("policy", EVICTION)
@settings(max_examples=25)
@given(SEEDS)
def test_eviction_policies_in_a_network(policy, seed):
    eviction_in_a_network(seed, policy, "everywhere", ["lru", "belady", "static"])


class Scatter(simulator.JointSlotPolicy):
    """Its choice depends on all that it is shown."""

    def update_network(self, view):
        shown = [len(view.parent_held), *(int(reach.sum()) for reach in view.reach)]
        for cell in view.cells:
            columns = cell.held, cell.outdated, cell.pending.content, cell.arrivals.deadline
            shown += [] if cell.ages is None else (10 * cell.ages).round().astype(int).tolist()
            shown += np.concatenate(columns).tolist()
        rng, sizes = np.random.default_rng(shown), view.cells[0].sizes
        capacities = [cell.capacity for cell in view.cells] + [view.parent_capacity]
        orders = [(rng.permutation(len(sizes)), size) for size in capacities if size is not None]
        return [order[np.cumsum(sizes[order]) <= size] for order, size in orders]


@pytest.mark.parametrize("policy", [Scatter, *slow(SLOTTED, but=["pbc", "none", "rcga"])])
@settings(max_examples=40)
@given(SEEDS, st.sampled_from([0, 3]), st.booleans(), st.booleans())
def test_planners_and_slot_policies(policy, seed, cells, versions, web):
    rng = np.random.default_rng(seed)
    instance = random_instance(rng, cells, versions, 8 if policy in ("ilp", "rcga_plus") else 60)
    if web:
        alone = instance.network and replace(instance.network, parent_capacity=None)
        instance = on_the_web(rng, replace(instance, network=alone))
    terms, parent = random_terms(rng), pick(rng, None, PolicySetup(lambda: make("lru"), Terms()))
    assert_equal(rng, instance, policy, terms, parent)


@pytest.mark.slow
@pytest.mark.parametrize("policy", ["rcga_plus", "pbc", {"name": "lru", "wait": True}])
def test_the_nasa_log_from_the_command_line(policy, shared_traces, cli, tmp_path):
    name = f'"{policy}"' if isinstance(policy, str) else '{ name = "lru", wait = true }'
    trace = (shared_traces / "nasa_1995-08-01.tsv.gz").as_posix()
    (tmp_path / "s.toml").write_text(
        f'policies = [{name}]\nbound = "quick"\ncache.fraction = 0.05\n'
        'links.backhaul_rate = "1 Mbit/s"\n'
        f'[workload]\npath = "{trace}"\nslot_length = "30min"\ndeadline = "1h"\ndrain = true\n'
    )
    tables = []
    for engine, said in [("simpy", "the SimPy model"), ("compiled", "the compiled fast path")]:
        status, output, _ = cli(
            "s.toml", "--set", f"engine={engine}", "--out", engine, "--no-report"
        )
        assert status == 0 and f"Engine:  {said}\n" in output
        results = simulator.load_results(engine)
        tables.append([results.results.drop(columns="seconds").to_csv(), results.slots.to_csv()])
    assert tables[0] == tables[1]
