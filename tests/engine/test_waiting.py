"""Waiting, against a plain simulation that takes one event at a time."""

import heapq
from collections import OrderedDict
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import SMALL, BatchLru, CallsItsHooks, HookLru, make, play, slow, write

import simulator
from policies import BUILT_IN
from simulator import InputError, Instance, Workload
from simulator.engine.figures.ledger import wait_totals
from simulator.model.due_times import drained, due_times, last_arrivals
from simulator.testing import check_policy

EVICTION = [name for name, place in BUILT_IN.items() if ".eviction." in place]


@st.composite
def timed_instances(draw):
    """Whole seconds, so that many arrivals and due times coincide."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    count, length = draw(st.sampled_from([60, 15, 1, 0])), draw(st.sampled_from([1, 4, 50]))
    time = np.sort(rng.integers(0, 24, count)).astype(float)
    patience = draw(st.sampled_from([[3], [0, 1, 2, 9], [0, 0, 5], [0]]))
    sizes = rng.integers(1, 8, 6)
    workload = Workload.build(
        content=rng.integers(0, 6, count),
        time=time,
        due=time + rng.choice(patience, count),
        sizes=sizes,
        slot_length=length,
        slots=23 // length + 1,
    )
    workload = replace(workload, warmup_slots=draw(st.sampled_from([0, workload.slots // 2])))
    workload = drained(workload) if draw(st.booleans()) else workload
    return Instance.of(workload, draw(st.sampled_from([9, 5, 0, 50])))


def plain_lru(instance, margin):
    """Each request's (hit, time served), and what hooks should have heard."""
    sizes, requests = instance.sizes.tolist(), instance.requests
    cache, waiting, served, heard = OrderedDict(), {}, {}, []
    arrival, falls_due = 0, 1
    events = [(time, arrival, i) for i, time in enumerate(requests.time.tolist())]

    def hear(what, content, now):
        heard.append((what, content, now, [len(waiting.get(c, ())) for c in range(len(sizes))]))

    def fetch(content, now):
        if kept := sizes[content] <= instance.capacity:
            while sum(cache.values()) + sizes[content] > instance.capacity:
                cache.popitem(last=False)
            cache[content] = sizes[content]
            hear("insert", content, now)
        for rank, i in enumerate(waiting.pop(content)):
            served[i] = (rank > 0, now)
            if rank and kept:
                hear("hit", content, now)

    while events:
        now, kind, i = heapq.heappop(events)
        content = int(requests.content[i])
        if kind == falls_due:
            if i not in served:
                fetch(content, now)
        elif content in cache:
            cache.move_to_end(content)
            served[i] = (True, now)
            hear("hit", content, now)
        else:
            waiting.setdefault(content, []).append(i)
            if requests.exact_due[i] - margin <= now:
                fetch(content, now)
            else:
                heapq.heappush(events, (requests.exact_due[i] - margin, falls_due, i))
    return [served[i] for i in range(len(requests))], heard


def fates(outcome):
    return list(zip(outcome.record.hit.tolist(), outcome.record.served_time.tolist(), strict=True))


@pytest.mark.parametrize("policy", ["lru", HookLru, BatchLru, CallsItsHooks])
@given(instance=timed_instances(), margin=st.sampled_from([0, 1, 2.5]))
def test_waiting_equals_a_plain_simulation(policy, instance, margin):
    expected, heard = plain_lru(instance, margin)
    made = policy if isinstance(policy, str) else policy()
    outcome = play(instance, made, wait=True, margin=margin)
    assert fates(outcome) == expected
    if policy is HookLru and np.any(due_times(instance) - margin > instance.requests.time):
        assert made.heard == heard

    requests, length = instance.requests, instance.slot_length
    backhaul, waits = [0] * instance.slots, []
    for (hit, served), content, time in zip(expected, requests.content, requests.time, strict=True):
        if time >= instance.warmup_slots * length:
            slot = min(int(served // length), instance.slots - 1)
            backhaul[slot] += 0 if hit else instance.sizes[content]
            waits.append(served - time)
    assert outcome.ledger.by_slot()["backhaul_volume"] == backhaul
    assert wait_totals(outcome.record) == {
        "mean_wait_seconds": pytest.approx(np.mean(waits or [0])),
        "p99_wait_seconds": pytest.approx(np.quantile(waits or [0], 0.99)),
    }


@pytest.mark.parametrize("policy", slow(EVICTION, but=["lru", "sieve", "belady"]))
@given(instance=timed_instances())
def test_every_policy_serves_in_time_and_a_long_margin_is_not_waiting(policy, instance):
    outcome = play(instance, policy, wait=True)
    served = outcome.record.served_time
    assert np.all((instance.requests.time <= served) & (served <= due_times(instance)))
    hurried, at_once = (play(instance, policy, wait=w, margin=99 * w) for w in (True, False))
    assert fates(hurried) == fates(at_once)


@pytest.mark.parametrize("name", ["lru", "wtinylfu", "belady"])
def test_compiled_rules_also_answer_decide(name):
    class Wrapped(type(make(name))):
        def decide(self, contents):
            return super().decide(contents)

    instance = simulator.load_instance({"workload": SMALL})
    assert fates(play(instance, Wrapped())) == fates(play(instance, name))


def run(policies, rows, **tables):
    frame = pd.DataFrame(rows, columns=["time", "id", "size"])
    workload = {"data": frame, "slot_length": 60} | tables.pop("workload", {})
    scenario = {"workload": workload, "cache": {"capacity": 0}, "policies": policies}
    return simulator.run(scenario | tables)


WAITING = {"name": "lru", "wait": True}


def test_a_request_at_the_due_time_joins_even_in_decimals():
    rows = [(0, "a", 1), (0.7, "b", 1), (0.8, "b", 1), (0.800001, "b", 1)]
    assert run([WAITING], rows, workload={"deadline": 0.1}).hits[0] == 1


def test_due_times_come_from_a_column_of_times_or_of_slots():
    write("times.csv", "time,deadline,id\n0,10,a\n10,10,a\n20,500,a\n")
    write("slots.csv", "slot,deadline,id,time\n1,1,a,5\n1,3,a,7\n2,9,a,61\n")
    for name, due in [("times.csv", [10, 10, 500]), ("slots.csv", [5, 120, 480])]:
        workload = {"path": name, "slot_length": 60, "slots": 3}
        assert due_times(simulator.load_instance({"workload": workload})).tolist() == due
        longer = simulator.load_instance({"workload": workload | {"drain": True}})
        assert (longer.slots, longer.drain_slots, longer.requests.deadline[-1]) == (9, 6, 9)


def test_replaced_deadline_slots_outrank_old_exact_times():
    workload = Workload.build(content=[0, 0], time=[1, 2], due=[7, 25], sizes=[1], slot_length=10)
    requests = replace(workload.requests, deadline=np.array([1, 2]))
    assert due_times(replace(workload, requests=requests)).tolist() == [7, 10]


def test_an_export_keeps_the_due_times(cli):
    top = "cache.capacity = 9\npolicies = [{name = 'lru', wait = true}]\n[workload]\n"
    write("made.toml", f"{top}users = 80\ncontents = 9\ndeadline = '20min'")
    write("read.toml", f"{top}path = 'out.csv'\nslots = 24")
    assert cli("made.toml", "--export", "out.csv")[0] == 0
    made, read = (simulator.run(name) for name in ("made.toml", "read.toml"))
    assert (made.total_cost[0], made.mean_wait_seconds[0]) == (
        read.total_cost[0],
        pytest.approx(read.mean_wait_seconds[0]),
    )


@pytest.mark.parametrize("kind", ["poisson", "mix"])
def test_drain_adds_slots_and_no_requests(kind):
    own = {"kind": "poisson", "deadline": "150min"}
    workload = own if kind == "poisson" else {"kind": "mix", "classes": [own, SMALL]}
    cut, whole = (
        simulator.load_instance({"workload": workload | {"drain": d}}) for d in (False, True)
    )
    assert (cut.slots, whole.slots) == (24, 27)
    assert np.array_equal(cut.requests.time, whole.requests.time)
    assert np.array_equal(cut.requests.deadline, np.minimum(whole.requests.deadline, 24))


def test_margin_brings_deliveries_back_in_time():
    policies = [WAITING, WAITING | {"label": "early", "margin": "5s"}]
    rows = [(0, "a", 50), (30, "a", 50)]
    frame = run(policies, rows, workload={"deadline": 58}, links={"backhaul_rate": 10})
    assert frame.mean_wait_seconds.tolist() == [43, 38]
    assert frame.latency_mean.tolist() == [48, 43]
    assert frame.overdue_ratio.tolist() == frame.late_ratio.tolist() == [0.5, 0]


def test_the_event_log_shows_the_wait(cli):
    write("t.csv", "time,id\n0,a\n30,a\n70,a\n80,b\n")
    policy = "policies = [{name = 'lru', wait = true}]\ncache.capacity = 1\n"
    write("s.toml", f"{policy}[workload]\npath = 't.csv'\ndeadline = 65\nslot_length = 60")
    assert cli("s.toml", "--out", "out", "--save-events", "csv", "--no-report")[0] == 0
    events = pd.read_csv("out/events/lru.csv")
    assert events.outcome.tolist() == ["miss", "hit", "hit", "miss"]
    assert events.wait.tolist() == [65, 35, 0, 65] and events.due.tolist() == [65, 95, 135, 145]
    assert events.served_slot.tolist() == [2, 2, 2, 2] and not events.late.any()


def test_none_waits_or_fetches_at_once():
    policies = ["none", {"name": "none", "wait": False, "label": "now"}]
    frame = run(policies, [(0, "a", 1), (10, "a", 1)], workload={"deadline": 120, "drain": True})
    assert frame.total_cost.tolist() == [20, 20]
    assert frame.mean_wait_seconds.tolist() == [115, 0]


def test_lookahead_for_one_policy():
    policies = ["pbc", {"name": "pbc", "label": "blind", "lookahead": 0}]
    both = simulator.run({"workload": SMALL, "policies": policies})
    alone = simulator.run({"workload": SMALL, "lookahead": 0, "policies": ["pbc"]})
    assert both.total_cost[0] != both.total_cost[1] == alone.total_cost[0]
    assert both.knowledge.tolist() == ["this slot", "past slots"]


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ({"name": "pbc", "wait": True}, "wait: only eviction policies"),
        ({"name": "lru", "lookahead": 0}, "lookahead: only slot policies"),
        ({"name": "lru", "margin": 1}, "Add wait = true"),
        ({"name": "lru", "wait": "5min"}, "wait: '5min' is not allowed"),
        ({"name": "lru", "wiat": True}, "Did you mean 'wait'"),
    ],
)
def test_misplaced_terms_are_refused(entry, message):
    with pytest.raises(InputError, match=message):
        simulator.run({"workload": SMALL, "policies": [entry]})


def test_a_plugins_own_option_keeps_its_name():
    class OwnWait(HookLru):
        def __init__(self, wait: int):
            assert wait == 3

    policies = [
        {"name": OwnWait, "wait": 3},
        {"name": OwnWait, "wait": 3, "duecache": {"wait": True}, "label": "both"},
        "lru",
        WAITING | {"label": "waiting"},
    ]
    frame = simulator.run({"workload": SMALL, "policies": policies})
    costs = frame.total_cost.tolist()
    assert costs[:2] == costs[2:] and costs[0] > costs[1]
    assert "write duecache.wait" in frame.attrs["notes"][0]


@pytest.mark.parametrize("policy", [*EVICTION, HookLru, BatchLru])
def test_the_edge_cases_with_waiting(policy):
    assert check_policy(policy, wait=True) is None


@given(timed_instances())
def test_last_arrivals_are_those_of_a_plain_search(instance):
    time, due = instance.requests.time, due_times(instance)
    plain = [max(np.flatnonzero(time <= d)) if d > time[i] else i for i, d in enumerate(due)]
    assert last_arrivals(time, due).tolist() == plain


def test_python_users_hear_of_the_pile_up_too():
    cut, whole = (
        run(["pbc"], [(0, "a", 1), (70, "a", 1)], workload={"deadline": 600, "drain": drain})
        for drain in (False, True)
    )
    assert "drain = true" in cut.attrs["warnings"][0] and not whole.attrs["warnings"]
