"""Policies that count in requests must not overflow on a trace of billions."""

import pytest
from support import play

import simulator
from policies.eviction.patient import features, valuation
from simulator.engine.processes.eviction_cache import EvictionCache


@pytest.mark.slow
@pytest.mark.parametrize("policy", ["hyperbolic", "lecar", "lru_mad"])
@pytest.mark.parametrize("start", [2**31 - 500, 2**32 - 500])
def test_decisions_do_not_depend_on_how_many_requests_came_before(policy, start, monkeypatch):
    def started_late(cache, *arguments):
        begin(cache, *arguments)
        cache._position += start

    instance = simulator.load_instance({"workload": {"users": 200}, "cache": {"fraction": 0.1}})
    hits, begin = play(instance, policy).record.hit, EvictionCache.__init__
    monkeypatch.setattr(EvictionCache, "__init__", started_late)
    assert len(hits) > 1000 and play(instance, policy).record.hit.tolist() == hits.tolist()


@pytest.mark.slow
@pytest.mark.parametrize("position", [2**29 - 1, 2**30, 2**31 + 5, 10**10])
def test_patient_stays_within_its_tables_at_any_age(position):
    values, entry = valuation.new_value_tables(), features.new_features(1)[0]
    valuation.invalidate(values, position, 100.0)
    age = features.age_of(entry, position)
    assert features.log_step(age, features.DECAY_BITS) < len(features.DECAY)
    assert features.log_step(age, 2) <= values.counters.oldest_step < values.tables.shape[1]
