"""The sentences say what the figures support, and no more."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from made_up import Policy, study
from scipy.stats import ttest_rel

from simulator.report.common.pile_up import pile_up_warnings
from simulator.report.findings.ranking import rank_policies
from simulator.report.findings.verdict import verdict
from simulator.report.outputs.latex import latex_table
from simulator.report.outputs.terminal import terminal_text


def test_foresight_never_wins_over_those_without():
    policies = {
        "rcga": Policy("planner", [150]),
        "far": Policy("far", [200]),
        "near": Policy("slot", [250]),
        "lru": Policy("prompt", [1000]),
        "sieve": Policy("prompt", [500]),
    }
    assert verdict(study(policies)) == [
        "Of the policies that know only the past, sieve wins: it costs 25% less than lru.",
        "Of the policies that see 10 min to 2 h ahead, far wins: it costs 4% less than near. They "
        "are not told the same: near sees 10 min ahead; far sees 2 h ahead.",
        "Of the policies that know everything, rcga is the only one: it costs 4.55% more than the "
        "overall bound.",
    ]
    order = "Know only the past|sieve|lru|See 10 min ahead|near|See 2 h ahead|far|Know every|rcga"
    for text in (terminal_text(study(policies)), latex_table(study(policies))):
        places = [text.index(word) for word in order.split("|")]
        assert places == sorted(places)


def test_a_study_without_a_deployable_cache_says_so():
    policies = {"none": Policy("none", [1000]), "pbc": Policy("slot", [400])}
    assert verdict(study(policies))[0].startswith("No caching policy here knows only the past. Of")


@given(st.lists(st.tuples(st.integers(100, 130), st.integers(100, 160)), min_size=2, max_size=8))
def test_a_win_is_a_significant_paired_difference(pairs):
    a, b = map(list, zip(*pairs, strict=True))
    tables = study({"a": Policy("prompt", [a]), "b": Policy("prompt", [b])})
    constant = np.ptp(np.subtract(a, b)) == 0
    significant = a != b if constant else ttest_rel(a, b).pvalue < 0.05
    expected = ("a" if sum(a) < sum(b) else "b") if significant else None
    assert rank_policies(tables, tables.summary).winner == expected
    assert ("wins" in verdict(tables)[0]) == significant


def test_a_winner_must_beat_every_rival_and_not_by_failing():
    constant, wild = Policy("prompt", [[300, 310, 320]]), Policy("prompt", [[200, 900, 400]])
    tables = study({"a": constant, "b": Policy("prompt", [[301, 311, 321]]), "c": wild})
    assert verdict(tables)[0].endswith("a and c are too close to call.")
    lucky = Policy("prompt", [[210, 220, None]])
    tables = study({"lucky": lucky, "sound": Policy("prompt", [[200, 210, 900]])})
    assert rank_policies(tables, tables.summary).winner == "sound"


def test_a_sweep_of_noise_has_no_winner():
    policies = {"a": Policy("prompt", [[300, 500]] * 3), "b": Policy("prompt", [[420, 400]] * 3)}
    (headline,) = verdict(study(policies, "cache.capacity", [1, 2, 3]))
    assert headline.endswith("a and b are too close to call at all 3 points.")


def test_a_sweep_names_each_winner_and_where_they_cross():
    policies = {
        "a": Policy("prompt", [[500, 500], [200, 200], [510, 490], [1000, 1000]]),
        "b": Policy("prompt", [[1000, 1000], [500, 500], [500, 500], [500, 500]]),
    }
    assert verdict(study(policies, "cache.capacity", [2, 1, 3, 4])) == [
        "Of the policies that know only the past, a wins at cache.capacity = 1 and 2 (by 20% to "
        "25%); a and b are too close to call at 3; b wins at 4 (by 25%). The curves cross: the "
        "lead passes from a to b between 2 and 4."
    ]


def test_points_without_requests_are_not_judged():
    empty = {"requests": [0, 5, 5]}
    policies = {n: Policy("prompt", [100, v, v], totals=empty) for n, v in [("a", 200), ("b", 500)]}
    headline, caveat = verdict(study(policies, "workload.users", [0, 1, 2]))
    assert "tie" not in headline and "a wins at workload.users = 1 and 2" in headline
    assert caveat.startswith("At 1 of 3 points there are no requests")


WAITS = {"mean_wait_seconds": 42, "p99_wait_seconds": 300}


def test_the_saving_of_waiting_is_kept_apart_from_that_of_another_policy():
    policies = {
        "today": Policy("prompt", [500], "lru", {"bound": 1350}),
        "later": Policy("waiting", [400], "lru", totals=WAITS),
        "clever": Policy("waiting", [250], totals=WAITS),
        "seer": Policy("slot", [120]),
    }
    waits = "at a mean wait of 42 s (5 min at the 99th percentile)."
    assert verdict(study(policies))[-1] == (
        f"Letting requests wait saves 20% of the backhaul of today, {waits} Changing to clever, "
        f"which also knows only the past, saves 50% of the backhaul of today, {waits} No policy "
        "could save more than 80%, even knowing everything: that is the overall bound. With no "
        "waiting, the limit is 30%."
    )
    assert "backhaul" not in " ".join(verdict(study(policies, can_wait=False)))
    del policies["later"]
    assert "Changing from today to clever, which lets" in verdict(study(policies))[-1]


def test_a_deadline_of_zero_stands_for_todays_cache():
    policies = {"lru": Policy("waiting", [500, 450, 300], totals=WAITS)}
    tables = study(policies, "workload.deadline", [0, 5, 60], can_wait=[False, True, True])
    assert verdict(tables)[0].startswith("Letting requests wait saves 10% to 40% of the backhaul")


def test_a_doubtful_or_negative_saving_is_called_so():
    today = Policy("prompt", [[500, 500]], "lru")
    tables = study({"lru": today, "later": Policy("waiting", [[490, 530]], "lru")})
    assert "adds 2% ± 50.8 to the backhaul of lru (which could be chance)" in verdict(tables)[-1]


def test_bandwidth_by_slots_and_by_exact_due_times():
    late = {"late_ratio": [0.5, 0.0, 0.0], "overdue_ratio": [0.9, 0.5, 0.0]}
    policies = {
        "pbc": Policy("slot", [300] * 3, totals={"late_ratio": [0.0, 0.02, 0.0]}),
        "lru": Policy("waiting", [500] * 3, totals=late),
        "broken": Policy("prompt", [None] * 3),
    }
    slots, exact, advice, *rest = verdict(study(policies, "links.backhaul_rate", [1, 2, 3]))
    assert slots.endswith("the past: lru: 2; broken: no result. See 10 min ahead: pbc: 3.")
    assert "exact due times" in exact and "lru: 3;" in exact and "`margin`" in advice
    assert "points" not in " ".join(rest)


BUSY = {"late_ratio": 0.1, "backhaul_utilisation_peak": 1.0}


@pytest.mark.parametrize(
    ("sort", "cut", "totals", "affected"),
    [
        ("slot", 50, {}, "the waits and costs of"),
        ("none", 50, {}, "the waits of"),
        ("planner", 2, BUSY, "the lateness, need for bandwidth and peak load of"),
        ("slot", 2, {}, None),
        ("slot", 0, BUSY, None),
        ("waiting", 50, BUSY, None),
        ("prompt", 50, {}, None),
        ("prompt_none", 50, BUSY, "the lateness and need for bandwidth of p."),
    ],
)
def test_the_pile_up_is_warned_of_where_it_matters(sort, cut, totals, affected):
    tables = study({"p": Policy(sort, [500], totals=totals)}, cut_deadlines=cut)
    assert [affected in text for text in pile_up_warnings(tables)] == [True] * bool(affected)
    for text in (terminal_text(tables), latex_table(tables)):
        assert ("drain = true" in " ".join(text.split())) == bool(affected)


def test_a_long_wide_sweep_fits_the_terminal():
    totals = BUSY | WAITS | {"latency_p99": 1000, "overdue_ratio": 0.5}
    policies = {
        f"a_long_name_{n}": Policy("waiting", [[200 + n, 900]] * 20, totals=totals)
        for n in range(8)
    }
    lines = terminal_text(study(policies, "cache.capacity", range(20))).splitlines()
    assert max(map(len, lines)) <= 110 and len(lines) < 80 and "overdue" in lines[0]


def test_a_quick_bound_says_how_to_get_a_better_one():
    policies = {"lru": Policy("waiting", [500])}
    quick = " ".join(terminal_text(study(policies, overall_method="quick rents")).split())
    assert "overall bound (method: quick rents)" in quick and 'bound = "tight"' in quick
    assert '"tight"' not in terminal_text(study(policies))


def test_a_sweep_over_wait_holds_the_policy_against_itself():
    policies = {"lru": Policy("waiting", [400, 200]), "fifo": Policy("prompt", [800, 800])}
    tables = study(policies, "policies.lru.wait", [False, True])
    tables.manifest["rows"][0]["waits"] = False
    assert "letting requests wait saves 50% of the backhaul of lru" in verdict(tables)[0]


def test_a_point_with_no_requests_names_no_method():
    policies = {"lru": Policy("waiting", [0, 200], totals={"requests": [0, 1000]})}
    methods = {"overall_method": ["exact LP", "rents"], "overall_bound": [0, 1100]}
    assert "(method: rents)" in terminal_text(study(policies, "workload.sample", [0, 1], **methods))


@pytest.mark.parametrize(
    ("volumes", "link"), [([400, 400], "at every"), ([400, 300], "depending on")]
)
def test_a_saving_depends_on_a_key_only_if_it_varies(volumes, link):
    policies = {"lru": Policy("prompt", [500, 500]), "w": Policy("waiting", volumes, "lru")}
    assert f"of lru, {link} seed" in " ".join(verdict(study(policies, "seed", [1, 2])))
