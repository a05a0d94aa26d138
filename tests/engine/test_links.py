from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import simpy
from hypothesis import given
from hypothesis import strategies as st
from support import SMALL, Fixed, instance_of, instances, play, slow, write

import simulator
from policies import BUILT_IN
from simulator import Plan, Schedule
from simulator.engine.fast.links import transmit
from simulator.engine.figures.links import link_totals
from simulator.engine.terms import Links

DISCIPLINES = ["fifo", "edf", "shared"]
transfers = st.lists(
    st.tuples(st.integers(0, 30), st.integers(1, 9), st.integers(0, 5)), max_size=25
)


def with_resource(jobs, by_deadline):
    """One SimPy process per transfer, queueing for a resource."""
    env, finish = simpy.Environment(), [0.0] * len(jobs)
    link = simpy.PriorityResource(env)

    def send(number, release, seconds, due):
        yield env.timeout(release)
        with link.request(priority=due if by_deadline else 0) as turn:
            yield turn
            yield env.timeout(seconds)
        finish[number] = env.now

    for number, job in enumerate(jobs):
        env.process(send(number, *job))
    env.run()
    return finish


def by_sharing(jobs):
    """Every transfer's remaining work, brought up to date at every event."""
    left, finish, now = {n: float(job[1]) for n, job in enumerate(jobs)}, [0.0] * len(jobs), 0.0
    while left:
        active = [n for n in left if jobs[n][0] <= now]
        ends = [now + left[n] * len(active) for n in active]
        then = min(ends + [jobs[n][0] for n in left if n not in active])
        for n in active:
            left[n] -= (then - now) / len(active)
            if left[n] < 1e-9:
                finish[n] = then
                del left[n]
        now = then
    return finish


@pytest.mark.parametrize("discipline", DISCIPLINES)
@given(jobs=transfers)
def test_a_link_equals_its_plain_formulation(discipline, jobs):
    # The offsets keep a release from coinciding with another, or with a finish.
    jobs = [
        (release + (n + 1) / 97, seconds, due) for n, (release, seconds, due) in enumerate(jobs)
    ]
    expected = (
        by_sharing(jobs) if discipline == "shared" else with_resource(jobs, discipline == "edf")
    )
    assert transmit(*np.array(jobs, float).reshape(-1, 3).T, discipline) == pytest.approx(expected)


@pytest.mark.parametrize(("discipline", "mean"), [("fifo", 20), ("edf", 20), ("shared", 30)])
def test_three_requests_by_hand(discipline, mean):
    workload = {
        "path": write("t.csv", "time,content,size\n0,a,100\n0,b,100\n0,c,100\n"),
        "slot_length": 15,
    }
    links = {"backhaul_rate": 10, "discipline": discipline}
    (row,) = simulator.run(
        {"workload": workload, "links": links, "policies": ["none"]}
    ).itertuples()
    assert (row.latency_mean, row.latency_p50) == (mean, mean)
    assert row.late_ratio == (1 if discipline == "shared" else 2 / 3)
    assert row.backhaul_utilisation_peak == 1 and np.isnan(row.radio_utilisation_mean)


@pytest.mark.parametrize(
    ("discipline", "sizes", "formula"),
    [
        ("fifo", {"size_min": 5, "size_max": 5}, lambda s, load: s * (1 + load / (2 * (1 - load)))),
        ("shared", {"size_min": 1, "size_max": 9}, lambda s, load: s / (1 - load)),
    ],
)
@pytest.mark.parametrize("link", ["backhaul", *slow(["radio"])])
def test_queueing_formulas(discipline, sizes, formula, link):
    arrivals = {"kind": "poisson", "daily_swing": 0, "requests_per_slot": 3600, "slots": 12}
    workload = arrivals | sizes | {"deadline_slack": 0, "contents": 50_000, "zipf_exponent": 0}
    links = {f"{link}_rate": 5 / 0.6, "discipline": discipline}
    (row,) = simulator.run({"workload": workload, "links": links, "policies": ["none"]}).to_dict(
        "records"
    )
    assert row["latency_mean"] == pytest.approx(formula(0.6, 0.6), rel=0.04)
    assert row[f"{link}_utilisation_mean"] == pytest.approx(0.6, rel=0.02)


def test_fast_links_change_no_cost_and_make_nobody_late():
    scenario = {"workload": SMALL, "policies": list(BUILT_IN)}
    instant = simulator.run(scenario)
    linked = simulator.run(scenario | {"links": {"backhaul_rate": "1 Tbit/s", "radio_rate": 1e12}})
    assert "late_ratio" not in instant and (linked.late_ratio == 0).all()
    assert linked.total_cost.tolist() == instant.total_cost.tolist()


@given(
    instances(contents=6, slots=6, requests=40, warmups=False),
    st.sampled_from(["pbc", "rbc", "lru", "none", "static"]),
    st.sampled_from(DISCIPLINES),
    st.sampled_from([None, 1e-4, 0.01, 5]),
    st.sampled_from([None, 1e-3, 5]),
)
def test_every_request_is_delivered_once_and_bytes_are_conserved(
    instance, policy, discipline, backhaul, radio
):
    outcome = play(instance, policy)
    deliveries = outcome.deliver(Links(backhaul, radio, 0.5, discipline))
    sizes = instance.sizes[instance.requests.content]
    assert deliveries.backhaul.size.sum() == outcome.ledger.totals()["backhaul_volume"]
    assert deliveries.radio.size.tolist() == sizes.tolist()
    assert (deliveries.delivered >= instance.requests.time + sizes / (radio or np.inf) - 1e-6).all()
    for link in (deliveries.backhaul, deliveries.radio):
        for start in link.release if link.rate else ():  # no link sends faster than its rate
            later = link.release >= start
            assert link.size[later].sum() <= (link.finish[later].max() - start) * link.rate * (
                1 + 1e-6
            )


def timed(rows, sizes, capacity, slot_length=10):
    instance = instance_of(rows, sizes, capacity)
    time = (instance.requests.slot - 1.0) * slot_length
    return replace(
        instance, slot_length=slot_length, requests=replace(instance.requests, time=time)
    )


def test_a_load_evicted_before_it_arrives_still_serves_those_who_waited():
    instance = timed([(0, 1, 1), (0, 1, 1), (0, 2, 2)], [25], 25)
    outcome = play(instance, Fixed(Plan(Schedule([0], [1], [1]))))
    deliveries = outcome.deliver(Links(backhaul_rate=1, round_trip=2))
    assert deliveries.delivered.tolist() == [27, 27, 52]  # the last ends after the horizon
    assert deliveries.delayed_hit.tolist() == [True, True, False]
    assert link_totals(outcome.record, deliveries)["late_ratio"] == 1


def test_a_miss_leaves_in_its_deadline_slot_but_at_once_for_eviction_policies():
    instance = timed([(0, 1, 3), (0, 1, 3), (0, 2, 3)], [4], 4)
    waiting, at_once = (play(instance, p).deliver(Links(1, 2)) for p in ("none", "lru"))
    assert waiting.delivered.tolist() == [26, 30, 34] and waiting.late.tolist() == [
        False,
        False,
        True,
    ]
    assert at_once.delivered.tolist() == [6, 8, 12] and at_once.delayed_hit.tolist() == [
        False,
        True,
        False,
    ]


def test_edf_sends_the_urgent_load_first():
    instance = timed([(0, 1, 3), (1, 1, 1)], [8, 8], 16)
    outcome = play(instance, Fixed(Plan(Schedule([0, 1], [1, 1], [1, 1]))))
    assert [outcome.deliver(Links(1, discipline=d)).late.sum() for d in ("fifo", "edf")] == [1, 0]


@pytest.mark.parametrize("form", ["csv", "parquet"])
def test_the_event_log_says_why_requests_missed(cli, form):
    write("t.csv", "slot,deadline,content,size\n1,1,a,1\n2,2,a,1\n3,3,a,1\n1,1,big,9\n1,2,b,1\n")
    write(
        "p.py",
        """
        from simulator import SlotPolicy
        class Second(SlotPolicy):
            def update(self, view):
                return view.pending.content[view.pending.slot == 2] if view.slot == 2 else []
        """,
    )
    write(
        "s.toml", 'policies = ["p.py:Second", "lru"]\nworkload.path = "t.csv"\ncache.capacity = 1\n'
    )
    assert cli("s.toml", "--out", "out", "--save-events", form, "--no-report")[0] == 0
    read = pd.read_csv if form == "csv" else pd.read_parquet
    second, lru = (
        read(Path("out/events", f"{name}.{form}")).fillna("") for name in ("Second", "lru")
    )
    assert second.content.tolist() == ["a", "big", "b", "a", "a"]
    assert second.reason.tolist() == ["cached_later", "too_large", "never_cached", "", "evicted"]
    assert second.latency.tolist() == [0, 0, 3600, 0, 0]
    assert lru.reason.tolist() == ["first_request", "too_large", "first_request", "not_kept", ""]
