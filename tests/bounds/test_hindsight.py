from dataclasses import replace

import numpy as np
import pytest
from expiring import PLAIN, expiring, with_lifetimes
from expiring import optimum as optimum_with_lifetimes
from hypothesis import given
from hypothesis import strategies as st
from real_time import optimum, timed_instance, timed_instances
from support import play

import simulator
from benchmarks import lifetimes
from benchmarks.real_cases import REAL_CASES
from policies.eviction.hindsight.holds import NONE, add_hold, cheapest_hold, new_holds
from policies.eviction.hindsight.priorities import priorities
from simulator import Costs, EvictionView
from simulator.bounds import choice, eviction_bound, overall_bound
from simulator.model.due_times import last_arrivals

BACKHAUL = Costs(1, 0)


def backhaul(content, time, due, sizes, capacity):
    instance = timed_instance(content, time, due, sizes, capacity, costs=BACKHAUL)
    return play(instance, "hindsight").total_cost


@given(timed_instances(contents=6, requests=70, span=100, warmups=(0, 1, 2)))
def test_with_equal_sizes_and_no_waiting_it_is_optimal(instance):
    instance = replace(instance, sizes=np.ones(6), capacity=instance.capacity % 5)
    assert play(instance, "hindsight", wait=False).total_cost == eviction_bound(instance).cost


@given(timed_instances(warmups=(0,)))
def test_with_room_for_everything_or_for_nothing_it_is_optimal(instance):
    for capacity in (0, 100):
        extreme = replace(instance, capacity=capacity)
        assert play(extreme, "hindsight").total_cost == optimum(extreme)


@given(timed_instances(contents=3, requests=30, span=40, warmups=(0,)))
def test_priorities_equal_those_of_a_plain_recursion(instance):
    requests, count = instance.requests, len(instance.requests)
    if count == 0:
        return
    ends = last_arrivals(requests.time, requests.exact_due)
    rents = np.random.default_rng(count).random(count) ** 8
    paid = 0.9 * np.cumsum([0, *rents[:-1]]) + 0.1 * max(sum(rents), 1) * np.arange(count) / count
    expected = np.full(count, -np.inf)
    for content in range(3):
        own, absent, cached = np.flatnonzero(requests.content == content), {}, {}

        def after(moment, own=own, absent=absent, cached=cached):
            """The cost of the later requests, if the content may be kept from this moment."""
            if own[-1] <= moment:
                return 0
            coming = own[own > moment][0]
            return min(absent[coming], paid[coming] - paid[moment] + cached[coming])

        for at in own[::-1]:
            cached[at], absent[at] = after(at), 1 + after(ends[own[own >= at]].min())
        expected[own[:-1]] = [absent[at] - cached[at] - paid[at] for at in own[1:]]
    view = EvictionView(
        capacity=1,
        sizes=instance.sizes,
        rng=None,
        future=requests.content,
        window_ends=ends,
        rents=lambda: rents,
    )
    assert priorities(view, np.empty(0)).by_position == pytest.approx(expected)


def test_it_keeps_nothing_for_a_request_that_a_later_fetch_serves_anyway():
    # Content 0 is requested sooner, but can wait for its fetch at second 9.
    content, time = [0, 1, 0, 1, 2, 2, 0], [0, 1, 2, 3, 5, 6, 9]
    assert backhaul(content, time, [0, 1, 9, 3, 5, 6, 9], [1, 1, 1], capacity=1) == 4


def test_a_small_content_stays_if_a_large_victim_makes_room_enough():
    content, time = [0, 1, 2, 2, 1, 0], range(6)
    assert backhaul(content, time, time, [1, 4, 4], capacity=5) == 1 + 4 + 4 + 4


def test_nothing_is_evicted_for_a_newcomer_that_cannot_get_in():
    content, time = [0, 1, 2, 1, 2, 0], range(6)
    assert backhaul(content, time, time, [1, 4, 4], capacity=5) == 1 + 4 + 4 + 4


@pytest.mark.parametrize("wait", [True, False])
@pytest.mark.parametrize("fraction", [0.1, 0.5])
@pytest.mark.parametrize("kind", ["zipf", "shot_noise", "flash_crowd", "poisson"])
def test_it_is_close_to_the_bound(kind, fraction, wait):
    scenario = {"workload": {"kind": kind}, "cache": {"fraction": fraction}}
    instance = simulator.load_instance(scenario)
    bound = (overall_bound if wait else eviction_bound)(instance).cost
    assert bound <= play(instance, "hindsight", wait=wait).total_cost < 1.02 * bound


def test_its_cost_depends_on_neither_the_effort_nor_the_other_policies(monkeypatch):
    monkeypatch.setattr(choice, "_AUTO_RENTS", 0)
    rows = [
        simulator.run({"bound": effort, "policies": [*others, "hindsight"]}).iloc[-1]
        for effort in ("quick", "tight", "auto")
        for others in ([], ["lru"])
    ]
    assert len({row.total_cost for row in rows}) == 1
    assert rows[0].overall_bound < rows[2].overall_bound == rows[4].overall_bound


def test_no_bound_depends_on_what_a_worker_ran_before(monkeypatch):
    monkeypatch.setattr(choice, "_AUTO_RENTS", 0)
    monkeypatch.setattr(choice, "_AUTO_EXACT", 0)
    methods = []
    for efforts in (["tight", "auto", "quick"], ["quick", "auto", "tight"]):
        rows = simulator.run({"policies": ["lru"], "sweep": {"bound": efforts}})
        methods.append(dict(zip(rows["bound"], rows.overall_method, strict=True)))
        bounds = dict(zip(rows["bound"], rows.lower_bound, strict=True))
        assert bounds["quick"] == bounds["auto"] < bounds["tight"]
    expected = {"tight": "rents", "auto": "quick rents", "quick": "quick rents"}
    assert methods == [expected, expected]


@pytest.mark.slow
def test_the_six_real_cases(shared_traces):
    gaps = []
    for scenario in REAL_CASES.values():
        instance = replace(simulator.load_instance(scenario), costs=BACKHAUL)
        gaps.append(play(instance, "hindsight").total_cost / overall_bound(instance).cost - 1)
    assert min(gaps) >= 0 and np.mean(gaps) < 0.002 and max(gaps) < 0.008


@given(st.integers(0, 2**32), st.sampled_from([-0.3, 0, 0.3]))
def test_the_cheapest_hold_is_the_least_of_those_in_time(seed, trend):
    rng = np.random.default_rng(seed)
    times, costs = np.sort(rng.random(80)), np.cumsum(rng.normal(trend, 1, 80)).round()
    holds = new_holds(times)
    for position in reversed(range(80)):
        add_hold(holds, position, position + 1 if position < 79 else NONE, costs[position])
    for position, expires in enumerate(rng.choice(times, 80)):
        in_time = costs[position:][times[position:] < expires]
        assert cheapest_hold(holds, position, expires) == in_time.min(initial=np.inf)


@given(expiring(timed_instances(contents=2, warmups=(0,)), PLAIN))
def test_with_lifetimes_and_room_for_everything_it_is_optimal(instance):
    roomy = replace(instance, capacity=100)
    assert play(roomy, "hindsight").total_cost == optimum_with_lifetimes(roomy)


@pytest.mark.parametrize("name", ["belady", "hindsight"])
@pytest.mark.parametrize(
    "rules", [{}, {"revalidate": True, "keep": 0.5}, {"revalidate": True}, {"grace": 9}]
)
def test_a_copy_that_expires_before_its_next_request_goes_first(name, rules):
    # Content 0 is needed sooner than content 1, but only revalidation can then save its bytes.
    content, time = [0, 1, 2, 2, 0, 1], range(6)
    instance = timed_instance(content, time, time, [1, 1, 1], 2, costs=BACKHAUL)
    outcome = play(with_lifetimes(instance, [3, 99, 99], **rules), name)
    assert outcome.total_cost == 4
    assert outcome.record.hit[-1] == (rules != {"revalidate": True})


@pytest.mark.parametrize("name", ["belady", "hindsight"])
def test_a_copy_that_a_hit_in_its_grace_renews_counts_as_fresh(name):
    content, time = [0, 0, 1, 2, 2, 0, 1], [0, 10, 11, 12, 13, 14, 15]
    instance = timed_instance(content, time, time, [1, 1, 1], 2, costs=BACKHAUL)
    outcome = play(with_lifetimes(instance, [8, 99, 99], grace=3, revalidate=True, keep=0), name)
    assert outcome.record.hit[5] and outcome.total_cost == 4


@pytest.mark.slow
def test_the_six_real_cases_with_a_lifetime_of_ten_deadlines(shared_traces):
    gaps = []
    for scenario in REAL_CASES.values():
        instance = lifetimes.with_lifetimes(scenario, (10,))
        cost = play(instance, "hindsight", engine="compiled").total_cost
        gaps.append(cost / overall_bound(instance).cost - 1)
    assert min(gaps) >= 0 and np.mean(gaps) < 0.002 and max(gaps) < 0.008
