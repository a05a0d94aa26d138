"""What is said of links, chunks and lifetimes, on traces whose answers can be worked out."""

import re

import pytest
from support import write

import simulator
from simulator.report.cautions import study_warnings
from simulator.report.findings.verdict import verdict
from simulator.report.plots.colours import policy_styles
from simulator.report.plots.point_plots import point_plots
from simulator.report.plots.style import render

TWO_AT_ONCE = "time,id,size\n0,a,100\n0,b,100\n100,c,1\n"
RATES = {"links.backhaul_rate": [50, 10, 20, 100]}


def tables_of(trace, workload=None, **scenario):
    workload = {"path": write("t.csv", trace)} | (workload or {})
    scenario = {"workload": workload, "policies": ["lru"]} | scenario
    return simulator.run(scenario, whole=True)._tables


def finding(tables, *topics):
    """Return the last finding on these topics, which lists every policy."""
    return [text for text in verdict(tables) if all(topic in text for topic in topics)][-1]


def test_a_link_is_judged_by_exact_due_times_and_not_by_the_slot():
    # 200 units must arrive within 4 s. By the slot of an hour, any of the rates would do.
    tables = tables_of(TWO_AT_ONCE, {"deadline": 4}, sweep=RATES)
    assert re.search(r"only the past\W+lru\W+50\b", finding(tables, "lowest", "due times"))


def test_slots_decide_where_deadlines_are_given_as_slots():
    trace = "slot,content,size,deadline\n1,a,100,1\n1,b,100,1\n2,a,100,2\n"
    tables = tables_of(trace, {"slot_length": 10}, policies=["none"], sweep=RATES)
    assert re.search(r"none\W+(20|50|100)\b", finding(tables, "lowest", "deadline slots"))
    assert "due times" not in " ".join(verdict(tables))


def test_without_deadlines_no_rate_is_enough_and_a_latency_is_asked_for():
    text = " ".join(verdict(tables_of(TWO_AT_ONCE, sweep=RATES)))
    assert "no deadlines" in text and "workload.deadline" in text and "lowest" not in text
    assert re.search(r"lru\W+19\.\d s to 1\.9\d s", text)


def test_a_policy_that_fetches_when_due_is_told_to_take_a_margin():
    policies = [{"name": "lru", "wait": True}]
    tables = tables_of(TWO_AT_ONCE, {"deadline": 4}, policies=policies, sweep=RATES)
    assert "needs more" in finding(tables, "lru", "due times") and finding(tables, "margin")


def test_the_least_rate_is_given_with_its_bound():
    links = {"backhaul_rate": "least", "on_time": 1}
    tables = tables_of(TWO_AT_ONCE, {"deadline": 4}, links=links)
    assert re.search(r"lru\W+50(\.\d+)?/s", finding(tables, "slowest", "due times"))
    assert "less than 50/s" in finding(tables, "No policy")


def test_the_bill_is_the_price_of_the_95th_percentile():
    # 75 MB in one sample of five minutes are 2 Mbit/s.
    tables = tables_of("time,id,bytes\n0,a,75000000\n", costs={"price_per_mbit": 3})
    assert re.search(r"lru\W+6\.", finding(tables, "bill"))
    (plot,) = [p for p in point_plots(tables, 0, policy_styles(["lru"])) if "rate" in p.name]
    assert b"peak 2 Mbit/s, 95th 2 Mbit/s" in render(plot, ["svg"])["svg"]


RANGES = "time,id,bytes,status,content_range\n" + "".join(
    f"{time},a,100,206,bytes 0-99/1000\n" for time in range(2)
)


def test_the_chunk_that_needs_least_is_named_and_a_loss_is_explained():
    sweep = {"cache.chunk": [50, 100, 1000]}
    tables = tables_of(RANGES, cache={"capacity": 1000}, sweep=sweep)
    assert re.search(r"lru\W+50 B and 100 B \(100 B\)", finding(tables, "chunk sizes"))
    (warning,) = [text for text in study_warnings(tables) if "negative" in text]
    assert "5 times" in warning and "smaller cache.chunk" in warning


def test_the_cost_of_freshness_runs_from_the_longest_lifetime_to_the_shortest():
    trace = "time,id,bytes\n0,a,100\n10,a,100\n20,a,100\n"
    sweep = {"workload.lifetime": [5, 60]}
    tables = tables_of(trace, cache={"capacity": 100, "revalidate": False}, sweep=sweep)
    assert re.search(r"1 min to 5 s.*lru\W+from 100 B to 300 B", finding(tables, "lru: from"))


@pytest.mark.parametrize(
    ("scenario", "key"),
    [
        ({"cache": {"grace": 5}}, "cache.grace"),
        ({"cache": {"collapse": False}}, "cache.collapse"),
        ({"links": {"closed_loop": True}}, "links.closed_loop"),
    ],
)
def test_a_key_with_nothing_to_act_on_is_warned_of(scenario, key):
    assert [key in text for text in study_warnings(tables_of(TWO_AT_ONCE, **scenario))] == [True]


def test_the_rate_that_no_cache_needs_does_not_read_as_needed_by_nobody():
    tables = tables_of(TWO_AT_ONCE, {"deadline": 4}, sweep=RATES, policies=["lru", "none"])
    assert "the policy none needs" in verdict(tables)[0]
