import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import held_sets, instance_of, instances, make, play, rows_of

import simulator
from policies.online.deadline_aware import policy as deadline_aware
from policies.online.deadline_aware.estimate import DemandEstimate
from policies.online.deadline_aware.hawkes import HawkesModel
from policies.online.deadline_aware.optimal_stopping import look_ahead

# The paper's gaps in per cent for PBC and RBC.
PUBLISHED = [
    ({}, 19.3, 24.6),
    ({"workload.deadline_slack": 0}, 26.1, 27.2),
    ({"workload.slots": 6}, 9.6, 20.8),
    ({"workload.slots": 36}, 20.1, 20.8),
    ({"workload.contents": 100}, 15.4, 18.6),
    ({"workload.contents": 300}, 19.8, 21.1),
    ({"cache.fraction": 0.1}, 21.1, 35.5),
    ({"cache.fraction": 0.9}, 4.5, 4.5),
]


def algorithm_4(instance, literal, order_of):
    """The paper's pseudocode, line by line."""
    sizes, held = instance.sizes.tolist(), [set()]
    for slot in range(1, instance.slots + 1):
        popularity = np.zeros(len(sizes), int)
        for f, o, d in rows_of(instance):
            popularity[f] += d == slot and (literal or not any(f in h for h in held[o:]))
        candidates = [f for f in range(len(sizes)) if literal or popularity[f] or f in held[-1]]
        order = [candidates[i] for i in order_of(popularity[candidates])]
        room, now = instance.capacity, set()
        for at, f in enumerate(order):
            rest = sorted((g for g in order[:at:-1] if g in held[-1]), key=lambda g: popularity[g])
            displaced = freed = 0
            while freed <= sizes[f] and rest:
                displaced, freed = displaced + popularity[rest[0]], freed + sizes[rest.pop(0)]
            if sizes[f] <= room and (f in held[-1] or popularity[f] >= displaced):
                now.add(f)
                room -= sizes[f]
        held.append(now)
    return held[1:]


@pytest.mark.parametrize("literal", [False, True])
@pytest.mark.parametrize("policy", ["pbc", "rbc"])
@settings(max_examples=150)
@given(instance=instances(contents=14, slots=8, requests=200))
def test_greedy_follows_the_pseudocode(instance, policy, literal):
    rng = np.random.default_rng(0)
    order = {
        "pbc": lambda popularity: np.argsort(-popularity, kind="stable"),
        "rbc": lambda popularity: make("rbc").order(popularity, rng),
    }
    assert held_sets(play(instance, policy, literal=literal)) == algorithm_4(
        instance, literal, order[policy]
    )


def test_rbc_draws_in_proportion_to_popularity():
    rng, policy = np.random.default_rng(0), make("rbc")
    orders = np.array([policy.order(np.array([1, 0, 3, 6]), rng) for _ in range(4000)])
    assert np.bincount(orders[:, 0]) / 4000 == pytest.approx([0.1, 0, 0.3, 0.6], abs=0.025)
    assert (orders[:, -1] == 1).all()


@pytest.mark.slow
def test_the_eight_points():
    misfits = []
    for change, pbc, rbc in PUBLISHED:
        scenario = {"replications": 4, "policies": ["rcga", "pbc", "rbc", "deadline_aware"]}
        gaps = 100 * simulator.run(scenario, overrides=change).groupby("policy").gap.mean()
        assert gaps.rcga <= 1.6 and gaps.deadline_aware < gaps.pbc, change
        misfits.append([abs(gaps.pbc - pbc), abs(gaps.rbc - rbc)])
    assert (np.mean(misfits, axis=0) < 4.5).all()


def test_deadline_aware_beats_pbc_on_shot_noise():
    scenario = {"workload": {"kind": "shot_noise"}, "cache": {"fraction": 0.2}, "replications": 2}
    costs = (
        simulator.run(scenario | {"policies": ["pbc", "deadline_aware"]})
        .groupby("policy")
        .total_cost.sum()
    )
    assert costs.deadline_aware < 0.95 * costs.pbc


def test_deadline_aware_lets_requests_gather():
    instance = instance_of(
        [(0, 1, 4), (0, 2, 4), (0, 3, 4), (1, 1, 1), (1, 1, 1), (1, 2, 2), (1, 3, 3)], [5, 5], 5
    )
    assert held_sets(play(instance, "deadline_aware")) == [{1}, {1}, {1}, {0}]


def test_outlook_agrees_with_its_closed_form_over_two_slots():
    rate, rent = 0.7, 0.4
    due = np.array([[[0, rate], [0, rate], [0, 0]]])
    group = (np.array([0]), np.array([1.0]), np.array([False]))
    windows = (np.array([0, 1]), np.array([0], np.int32), np.array([0], np.int32))
    gain, taken = look_ahead(due, group, windows, np.array([0.0, rent]), 1)
    some, several = 1 - np.exp(-rate), 1 - np.exp(-rate) * (1 + rate)
    if_held, if_not = 1 + some * rent, 1 + (some - several) + several * (1 + rent)
    assert gain[0] == pytest.approx(if_not - if_held) and taken == pytest.approx([1, some])


class Watching(simulator.SlotPolicy):
    def __init__(self, watch):
        self.watch = watch

    def update(self, view):
        self.watch(view)
        return []


def backhaul(instance, policy, lookahead=0, **options):
    return play(instance, policy, lookahead, **options).ledger.totals()["backhaul_volume"]


def sparse_zipf(wait, slots=3000, contents=400):
    rng = np.random.default_rng(1)
    law = 1 / np.arange(1, contents + 1)
    made = np.sort(rng.integers(1, slots - wait, slots))
    wanted = rng.choice(contents, slots, p=law / law.sum())
    rows = list(zip(wanted, made, made + wait, strict=True))
    return instance_of(rows, np.ones(contents, int), 40, slots=slots)


@pytest.mark.parametrize("wait", [1, 5, 200])
def test_deadline_aware_beats_classic_policies_at_short_slots(wait):
    instance = sparse_zipf(wait)
    ours = backhaul(instance, "deadline_aware")
    assert ours < 0.9 * backhaul(instance, "lru") and ours < backhaul(instance, "s3fifo")


def test_one_off_contents_do_not_displace_a_steady_one():
    steady = [(0, slot, slot + 2) for slot in range(1, 2000, 100)]
    one_offs = [(slot // 5, slot, slot + 2) for slot in range(5, 2000, 5)]
    instance = instance_of(sorted(steady + one_offs, key=lambda row: row[1]), [1] * 400, 3)
    held = held_sets(play(instance, "deadline_aware", 0))
    assert all(0 in contents for contents in held[300:])


def test_loads_that_fall_due_together_start_early_enough():
    rows = [(content, 1, 100) for content in range(10) for _ in range(3)]
    assert backhaul(instance_of(rows, [1] * 10, 2), "deadline_aware") == 10


def test_memory_learns_a_steady_rate():
    rng, chances = np.random.default_rng(2), np.repeat([0.01, 0.1], 20)
    slots, contents = np.nonzero(rng.random((3000, 40)) < chances)
    instance = instance_of(list(zip(contents, slots + 1, slots + 1, strict=True)), [1] * 41, 1)
    hawkes = HawkesModel(41, instance.slots)
    play(instance, Watching(hawkes.learn))
    rates = hawkes.rates(np.arange(41), instance.slots, 1)
    assert [rates[:20].mean(), rates[20:40].mean()] == pytest.approx([0.01, 0.1], rel=0.2)
    assert rates[40] == 0


def test_the_filter_forgets_silent_contents():
    instance = instance_of([(slot, slot, slot) for slot in range(1, 200)], [1] * 200, 1)
    estimate = DemandEstimate()
    play(instance, Watching(estimate.learn))
    assert estimate.rates()[0].tolist() == list(range(152, 200))


@settings(max_examples=60)
@given(instances(contents=8, slots=9, requests=60), st.integers(0, 3), st.integers(0, 511))
def test_deadline_aware_may_change_its_method_in_any_slot(instance, lookahead, pattern):
    class Fickle(deadline_aware.DeadlineAware):
        def _is_crowded(self, view):
            return bool(pattern >> (view.slot - 1) & 1)

    held = set().union(*held_sets(play(instance, Fickle(), lookahead)))
    assert held <= set(instance.requests.content.tolist())


@pytest.mark.parametrize("name", ["none", "pbc", "rbc", "deadline_aware"])
@pytest.mark.parametrize("slots", [40, 200])
def test_a_slot_makes_nothing_the_size_of_the_catalogue(name, slots):
    small = replace(sparse_zipf(2, slots), capacity=2)
    large, policy = replace(small, sizes=np.ones(10**6, np.int64)), make(name)
    expected, update = held_sets(play(small, name)), policy.update

    def traced_from_slot_2(view):
        if view.slot == 2:
            tracemalloc.start()
        if view.slot == slots:
            peaks.append(tracemalloc.get_traced_memory()[1])
        return update(view)

    peaks, policy.update = [], traced_from_slot_2
    try:
        outcome = play(large, policy)
    finally:
        tracemalloc.stop()
    assert peaks[0] < 500_000 and held_sets(outcome) == expected


def test_deadline_aware_beats_s3fifo_on_a_web_log(shared_traces):
    workload = {"slot_length": "1min", "deadline": "5min", "drain": True}
    workload["path"] = shared_traces / "nasa_1995-08-01.tsv.gz"
    instance = simulator.load_instance({"workload": workload, "cache": {"fraction": 0.1}})
    assert backhaul(instance, "deadline_aware") < backhaul(instance, "s3fifo")
