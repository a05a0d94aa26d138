"""Users' SimPy processes: what they see, what they change, and how their faults are told."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import ROOT, SMALL, BatchLru, CallsItsHooks, Fixed, HookLru, make, slow, write
from test_model_equals_fast_path import (
    EVICTION,
    SEEDS,
    everything,
    pick,
    random_instance,
    random_links,
    random_terms,
)

import simulator
from simulator import Instance, Network, Plan, PolicyError, Process, Schedule, SlotPolicy, Workload
from simulator.engine.processes.user_process import UserProcesses
from simulator.engine.simulate import simulate
from simulator.engine.terms import Links, PolicySetup, Terms


class Script(Process):
    """Calls each action with the stations, at its time."""

    def __init__(self, *actions):
        self.actions, self.seen = actions, []

    def run(self, env, stations, rng):
        for time, action in self.actions:
            yield env.timeout(time - env.now)
            self.seen.append(action(stations))


class Watcher(Process):
    def run(self, env, stations, rng):
        while True:
            yield env.timeout(rng.choice([0.1, 1.0]))
            self.seen = stations[0].held, stations[0].hits, stations[-1].backhaul_rate


class HoldsFirstTwo(SlotPolicy):
    def __init__(self):
        self.shown = []

    def update(self, view):
        self.shown.append(view.held.tolist())
        return [0, 1]


class ExpiringLru(HookLru):
    def on_expired(self, content):
        self.hear("expired", content)
        del self.order[content]


class ExpiringBatchLru(BatchLru):
    def on_expired(self, content):
        del self.order[content]


class ExpiringThroughDecide(CallsItsHooks, ExpiringLru):
    pass


IN_PYTHON = [HookLru, ExpiringLru, BatchLru, ExpiringBatchLru, CallsItsHooks, ExpiringThroughDecide]


def empty(stations):
    for station in stations:
        station.empty()


def look(stations):
    return [(s.name, s.capacity, s.held.tolist(), s.requests, s.hits) for s in stations]


def set_rate(name, rate, station=0):
    return lambda stations: setattr(stations[station], name, rate)


def timed(*requests, patience=0):
    """`requests` are (time, content). A slot lasts 10 s, and two contents of size 2 fit."""
    time, content = np.array(requests).T
    workload = Workload.build(
        content=content, time=time, due=time + patience, sizes=[2, 2, 2], slot_length=10, slots=3
    )
    return Instance.of(workload, 4)


def run(instance, policy, process, terms=None, links=None, parent=None, engine="simpy"):
    create = policy if callable(policy) else lambda: make(policy)
    named = [("mine", process)] if process else []
    processes = UserProcesses(named, links, np.random.default_rng(1))
    setup, rng = PolicySetup(create, terms or Terms()), np.random.default_rng(0)
    return simulate(instance, setup, rng, engine, parent, processes=processes)


def hits(outcome):
    return outcome.record.hit.astype(int).tolist()


# Without a restart, LRU misses only the first two requests, and the first for content 2.
TRACE = timed((1, 0), (2, 1), (11, 0), (13, 0), (14, 0), (15, 2), (16, 0), (21, 2))


@pytest.mark.parametrize("policy", ["lru", "belady", *IN_PYTHON])
def test_an_emptied_cache_fetches_again(policy):
    script = Script((12, look), (12, empty), (12, look), (22, look))
    outcome = run(TRACE, policy, script)
    assert hits(outcome) == [0, 0, 1, 0, 1, 0, 1, 1]
    assert outcome.ledger.totals()["backhaul_volume"] == 4 * 2
    before, _, after, at_last = script.seen
    assert before == [("1", 4, [0, 1], 3, 1)] and after == [("1", 4, [], 3, 1)]
    assert at_last == [("1", 4, [0, 2], 8, 4)]


@pytest.mark.parametrize(
    ("policy", "expected"),
    [
        (ExpiringLru, [("expired", 0), ("expired", 1), ("insert", 0)]),
        (ExpiringThroughDecide, [("expired", 0), ("expired", 1), ("insert", 0)]),
        (HookLru, [("hit", 0)]),
    ],
)
def test_what_a_policy_hears_of_a_restart(policy, expected):
    policy = policy()
    run(timed((1, 0), (2, 1), (13, 0)), lambda: policy, Script((12, empty)))
    assert [told[:2] for told in policy.heard[2:]] == expected


def test_a_process_acts_before_a_request_of_the_same_time():
    assert hits(run(timed((1, 0), (5, 0), (5, 0)), "lru", Script((5, empty)))) == [0, 0, 1]


def test_waiting_requests_outlast_a_restart_and_share_their_fetch():
    instance = timed((1, 0), (7, 0), (9, 0), (11, 0), (15, 0), patience=5)
    outcome = run(instance, "lru", Script((8, empty), (10, empty)), Terms(wait=True))
    assert hits(outcome) == [0, 1, 0, 1, 1]
    assert outcome.record.served_time.tolist() == [6, 7, 14, 14, 15]


def holds_first_two():
    return Fixed(Plan(Schedule([0, 1], [1, 1], [3, 3]), cost=16 + 9 * (4 + 4)))


@pytest.mark.parametrize("policy", [HoldsFirstTwo, holds_first_two])
@pytest.mark.parametrize(
    ("time", "expected", "backhaul"),
    [
        (12, [1, 1, 1, 0, 0, 0, 0, 0], [4, 4 * 2, 4 + 2]),
        (10, [1, 1, 1, 1, 1, 0, 1, 0], [4, 4 + 2, 2]),
        (0, [1, 1, 1, 1, 1, 0, 1, 0], [4, 2, 2]),
    ],
    ids=["within a slot", "as a slot starts", "before the first"],
)
def test_the_next_slot_pays_to_load_again(policy, time, expected, backhaul):
    outcome = run(TRACE, policy, Script((time, empty)))
    assert hits(outcome) == expected
    assert outcome.ledger.by_slot()["backhaul_volume"] == backhaul


def test_a_slot_policy_is_shown_the_empty_cache_and_a_request_waits_for_the_load():
    policy = HoldsFirstTwo()
    outcome = run(timed((13, 0), patience=10), lambda: policy, Script((12, empty)))
    assert policy.shown == [[], [0, 1], []]
    assert hits(outcome) == [1] and outcome.record.served_time.tolist() == [20]


@pytest.mark.parametrize("policy", [*IN_PYTHON, "pbc", *slow(EVICTION, but=["lru"])])
@settings(max_examples=40)
@given(SEEDS, st.sampled_from([0, 3]), st.booleans())
def test_no_hit_comes_from_a_copy_that_was_dropped(policy, seed, cells, versions):
    rng = np.random.default_rng(seed)
    instance = random_instance(rng, cells, versions)
    if instance.network:
        instance = replace(instance, network=replace(instance.network, parent_capacity=None))
    times = np.sort(rng.random(4)) * instance.requests.time.max(initial=0)
    script = Script(*((time, empty) for time in times))
    record = run(instance, policy, script, random_terms(rng, admission=versions)).record
    fetched = record.fetches.time[record.carrier]
    assert (times.searchsorted(fetched) >= times.searchsorted(record.served_time - 1e-9)).all()


FAMILY = timed((1, 0), (2, 0), (4, 0), (6, 0), (8, 0)).over(
    Network.build([[0], [1], [0], [1], [0]], [4, 4], 6)
)


def test_cells_and_their_parent_restart_apart():
    script = Script((3, lambda s: s[0].empty()), (7, lambda s: empty([s[0], s[2]])), (9, look))
    outcome = run(FAMILY, "lru", script)
    assert hits(outcome) == [0, 0, 0, 1, 0]
    assert outcome.record.parent.hit.tolist() == [False, True, True, False]
    assert script.seen[-1] == [("1", 4, [0], 3, 0), ("2", 4, [0], 2, 1), ("parent", 6, [0], 4, 2)]


@pytest.mark.slow
@pytest.mark.parametrize("policy", ["lru", "pbc", "none", HookLru, BatchLru, *slow(["belady"])])
@settings(max_examples=40)
@given(SEEDS, st.sampled_from([0, 3]), st.booleans())
def test_a_process_that_only_watches_changes_nothing(policy, seed, cells, versions):
    rng = np.random.default_rng(seed)
    instance, links = random_instance(rng, cells, versions), random_links(rng)
    terms = random_terms(rng, admission=pick(rng, False, True))
    name = pick(rng, None, "lru", "pbc")
    parent = name and PolicySetup(lambda: make(name), Terms())
    watched, plain = (
        run(instance, policy, process, terms, links, parent, "compiled")
        for process in (Watcher(), None)
    )
    assert (watched.engine, watched.lacks) == ("simpy", "processes")
    assert everything(watched.record) == everything(plain.record)
    assert watched.ledger.totals() == plain.ledger.totals()
    assert watched.deliver(links).delivered.tolist() == plain.deliver(links).delivered.tolist()


@pytest.mark.parametrize("link", ["backhaul_rate", "radio_rate"])
@pytest.mark.parametrize(
    ("discipline", "changes", "expected"),
    [
        # Two transfers of 2 units join at 1 s. By 2 s, a rate of 1 has carried 1 unit of the 4.
        ("fifo", [(2, 0.5)], [2 + 1 / 0.5, 2 + 3 / 0.5]),
        ("edf", [(2, "4 B/s")], [2 + 1 / 4, 2 + 3 / 4]),
        ("shared", [(2, 0.5)], [2 + 3 / 0.5] * 2),
        ("fifo", [(2, 0), (12, 1)], [3 + 10, 5 + 10]),
        ("shared", [(2, 0), (12, 1)], [5 + 10] * 2),
        ("fifo", [(0, 0), (7, 2)], [7 + 1, 7 + 2]),
        ("fifo", [(3, 0), (9, 1)], [3, 9 + 2]),
    ],
)
def test_a_change_of_rate_and_an_outage(link, discipline, changes, expected):
    links = Links(**{link: 1.0}, discipline=discipline)
    script = Script(*((time, set_rate(link, rate)) for time, rate in changes))
    outcome = run(timed((1, 0), (1, 1)), "lru", script, links=links)
    assert outcome.deliver(links).delivered.tolist() == pytest.approx(expected)


@pytest.mark.parametrize(("station", "expected"), [(0, [7, 5]), (1, [5, 7]), (2, [7, 7])])
def test_each_station_has_a_link_of_its_own(station, expected):
    """The content takes 2 s to the parent and 2 s to each cell, or 4 s at half the rate."""
    instance = timed((1, 0), (1, 0)).over(Network.build([[0], [1]], [4, 4], 6))
    links = Links(backhaul_rate=1.0, parent_rate=1.0)
    script = Script(
        (0, set_rate("backhaul_rate", 0.5, station)), (0, lambda s: [x.backhaul_rate for x in s])
    )
    assert run(instance, "lru", script, links=links).deliver(links).delivered.tolist() == expected
    assert script.seen[1] == [0.5 if n == station else 1 for n in range(3)]


def test_a_link_that_stays_down_fails_the_run():
    links = Links(backhaul_rate=1.0)
    outcome = run(TRACE, "lru", Script((2, set_rate("backhaul_rate", 0))), links=links)
    with pytest.raises(PolicyError, match="left a link at a rate of 0"):
        outcome.deliver(links)


@pytest.mark.parametrize(
    ("policy", "action", "message"),
    [
        ("pbc", empty, "this parent is simulated after its cells"),
        ("lru", set_rate("radio_rate", 1, 2), "the parent has no radio link"),
        ("lru", set_rate("backhaul_rate", 1, 2), "Set links.parent_rate"),
    ],
)
def test_what_a_parent_cannot_do(policy, action, message):
    with pytest.raises(PolicyError, match=message):
        run(FAMILY, policy, Script((3, action)))


def study(body, table='name = "mine.py:Mine"'):
    lines = "".join(f"        {line}\n" for line in body.split("\n"))
    write(
        "mine.py",
        "from simulator import Process\n\nclass Mine(Process):\n"
        "    def __init__(self, at: float = 5):\n        self.at, self.columns = at, {}\n"
        "    def collect(self, run):\n        return self.columns\n"
        f"    def run(self, env, stations, rng):\n{lines}\nclass Other:\n    pass\n",
    )
    return write(
        "s.toml",
        'policies = ["lru", "pbc"]\nworkload = { slots = 3, users = 5, contents = 5 }\n'
        f"links.backhaul_rate = 1\n[[processes]]\n{table}\n",
    )


WAIT = "yield env.timeout(self.at)\n"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("body", "parts"),
    [
        (WAIT + "1 / 0", ["ZeroDivisionError", "mine.py:Mine", "at 5 s"]),
        ("env.timeout(5)", ["never yields", "mine.py:Mine"]),
        (WAIT + "yield 5", ["yielded 5", "mine.py:Mine", "at 5 s"]),
        ("yield env.timeout(-1)", ["Negative delay", "mine.py:Mine"]),
        ("yield env.timeout(float('nan'))", ["NaN", "mine.py:Mine"]),
        (WAIT + "while True: yield env.timeout(0)", ["no time passes", "mine.py:Mine", "at 5 s"]),
        (WAIT + "stations[0].radio_rate = 1", ["Set links.radio_rate"]),
        (WAIT + "stations[0].backhaul_rate = -1", ["backhaul_rate", "-1"]),
        (WAIT + "stations[0].backhaul_rate = 'fast'", ["backhaul_rate", "fast"]),
        (WAIT + "stations[0].backhaul_rate = None", ["backhaul_rate", "None"]),
        (WAIT + "stations[0].backhaul_rate = float('nan')", ["backhaul_rate", "nan"]),
        (WAIT + "stations[0].backhaul_rate = 0", ["rate of 0"]),
        (WAIT + "stations[0].backhual_rate = 0", ["AttributeError", "backhual_rate"]),
        (WAIT + "self.columns = {'hits': 1}", ["'hits'", "taken"]),
        (WAIT + "self.columns = None", ["Return a dict"]),
    ],
)
def test_a_fault_in_a_process_fails_its_runs_in_one_line(body, parts, cli):
    status, _, error = cli(study(body), "--no-report")
    lines = [line for line in error.splitlines() if " failed: " in line]
    assert status == 1 and len(lines) == 2 and "Traceback" not in error
    assert all(part in line and len(line) < 220 for line in lines for part in parts), lines


@pytest.mark.parametrize(
    ("table", "part"),
    [
        ("at = 1", "name"),
        ('name = "absent.py:Mine"', "absent.py"),
        ('name = "mine.py:Other"', "Process"),
        ('name = "mine.py:Mine"\natt = 1', "'at'"),
        ('name = "mine.py:Mine"\nat = "soon"', "soon"),
    ],
)
def test_a_bad_table_is_refused_before_any_run(table, part, cli):
    status, output, error = cli(study(WAIT, table), "--no-report")
    assert status == 2 and not output and part in error and len(error.splitlines()) == 1


@pytest.mark.slow
def test_the_time_limit_stops_a_process_that_stops_yielding(cli):
    status, _, error = cli(
        study(WAIT + "while True: pass"), "--set", "run_time_limit=1s", "--no-report"
    )
    assert status == 1 and "run_time_limit" in error


def test_a_process_may_start_others_and_be_interrupted():
    class Interrupted(Process):
        def run(self, env, stations, rng):
            def alarm(sleeper):
                yield env.timeout(3)
                sleeper.interrupt()

            env.process(alarm(env.active_process))
            self.answer = yield env.timeout(1, "rested")
            with pytest.raises(Exception, match="Interrupt"):
                yield env.timeout(100)
            yield env.timeout(1)
            self.woken = env.now

    run(TRACE, "lru", process := Interrupted())
    assert (process.answer, process.woken) == ("rested", 4)


def test_random_numbers_differ_by_replication_but_not_by_policy():
    scenario = study(WAIT + "self.columns = {'drawn': rng.random()}")
    frame = simulator.run(scenario, overrides={"replications": 2})
    assert frame.groupby("replication").drawn.nunique().tolist() == [1, 1]
    assert frame.drawn.nunique() == 2


RESTART = f"{ROOT / 'scenarios' / 'restart.py'}:Restart"


def test_the_example_on_a_trace_worked_by_hand():
    """A request every 2 s goes round 20 contents, so those of the 40 s after the restart miss.

    A window of 120 s is above 90% once it holds at most 5 of them. Samples come every 20 s.
    """
    data = pd.DataFrame({"time": 2 * np.arange(400), "id": np.arange(400) % 20, "size": 1})
    scenario = {"workload": {"data": data}, "cache": {"capacity": 20}, "policies": ["lru"]}
    scenario["processes"] = [{"name": RESTART, "at": 200, "window": "2min"}]
    (row,) = simulator.run(scenario).itertuples()
    assert (row.recovery_seconds, row.hits) == (160, 400 - 2 * 20)


def test_the_example_leaves_its_column_empty_if_the_run_ends_first():
    frame = simulator.run({"workload": SMALL, "processes": [{"name": RESTART, "at": "2d"}]})
    assert (frame.status == "ok").all() and frame.recovery_seconds.isna().all()
