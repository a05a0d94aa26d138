"""The sentences claim what the figures support, and no more.

The tests check claims (who, in which group, which figure, which caveat) and not wording. The few
words by which a claim is recognised are listed at the top.
"""

import re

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

PAST, AHEAD, EVERYTHING = "only the past", "ahead", "know everything"
WINS, UNDECIDED, TIE, CHANCE = r"(\w+) wins", "too close", r"\btie\b", "chance"


def clauses(tables):
    return re.split(r"[.;] ", " ".join(verdict(tables)))


def claim(tables, *topics):
    """Return the one sentence or clause of the verdict that mentions all of these."""
    (found,) = [text for text in clauses(tables) if all(re.search(t, text) for t in topics)]
    return found


def winners(text):
    return re.findall(WINS, text)


def named(text, policies):
    return [word for word in re.findall(r"\w+", text) if word in policies]


def percentages(text):
    return [float(number) for number in re.findall(r"(-?[\d.]+)%", text)]


def numbers(text):
    """Percentages are left out."""
    return [int(number) for number in re.findall(r"\b\d+\b(?![.\d]*%)", text)]


def test_foresight_never_wins_over_those_without():
    policies = {
        "rcga": Policy("planner", [150]),
        "far": Policy("far", [200]),
        "near": Policy("slot", [250]),
        "lru": Policy("prompt", [1000]),
        "sieve": Policy("prompt", [500]),
    }
    tables = study(policies)
    past, ahead, everything = (
        claim(tables, PAST),
        claim(tables, AHEAD, WINS),
        claim(tables, EVERYTHING),
    )
    assert past in verdict(tables)[0]
    assert winners(" ".join(verdict(tables))) == ["sieve", "far"]
    assert named(past, policies) == ["sieve", "lru"] and percentages(past) == [25]
    assert named(ahead, policies) == ["far", "near"] and percentages(ahead) == [4]
    assert claim(tables, r"near\b.*10 min") != claim(tables, r"far\b.*2 h")
    assert named(everything, policies) == ["rcga"] and percentages(everything) == [4.55]
    assert "overall bound" in everything
    order = "Know only the past|sieve|lru|See 10 min ahead|near|See 2 h ahead|far|Know every|rcga"
    for text in (terminal_text(study(policies)), latex_table(study(policies))):
        places = [text.index(word) for word in order.split("|")]
        assert places == sorted(places)


def test_a_study_without_a_deployable_cache_says_so():
    policies = {"none": Policy("none", [1000]), "pbc": Policy("slot", [400])}
    tables = study(policies)
    assert claim(tables, r"(?i)\bno\b", PAST) in verdict(tables)[0]
    assert not winners(" ".join(verdict(tables)))


@given(st.lists(st.tuples(st.integers(100, 130), st.integers(100, 160)), min_size=2, max_size=8))
def test_a_win_is_a_significant_paired_difference(pairs):
    a, b = map(list, zip(*pairs, strict=True))
    tables = study({"a": Policy("prompt", [a]), "b": Policy("prompt", [b])})
    constant = np.ptp(np.subtract(a, b)) == 0
    significant = a != b if constant else ttest_rel(a, b).pvalue < 0.05
    expected = ("a" if sum(a) < sum(b) else "b") if significant else None
    assert rank_policies(tables, tables.summary).winner == expected
    assert winners(verdict(tables)[0]) == [expected] * bool(significant)


def test_a_winner_must_beat_every_rival():
    backhauls = {"steady": [300, 310, 320], "worse": [301, 311, 321], "noisy": [200, 900, 400]}
    tables = study({name: Policy("prompt", [each]) for name, each in backhauls.items()})
    assert named(claim(tables, UNDECIDED), backhauls) == ["steady", "noisy"]
    assert not winners(" ".join(verdict(tables)))


def test_failing_on_the_hardest_replication_wins_nothing():
    failing, sound = Policy("prompt", [[210, 220, None]]), Policy("prompt", [[200, 210, 900]])
    assert winners(claim(study({"failing": failing, "sound": sound}), PAST)) == ["sound"]


def test_equal_costs_are_a_tie():
    policies = {"lru": Policy("prompt", [500]), "fifo": Policy("prompt", [500])}
    tie = claim(study(policies), TIE)
    assert named(tie, policies) == ["lru", "fifo"] and not winners(tie)


def test_a_sweep_of_noise_has_no_winner():
    policies = {"x": Policy("prompt", [[300, 500]] * 3), "y": Policy("prompt", [[420, 400]] * 3)}
    (headline,) = verdict(study(policies, "cache.capacity", [1, 2, 3]))
    assert UNDECIDED in headline and not winners(headline)
    assert named(headline, policies) == ["x", "y"] and numbers(headline) == [3]


def test_a_sweep_names_each_winner_and_where_they_cross():
    policies = {
        "x": Policy("prompt", [[500, 500], [200, 200], [510, 490], [1000, 1000]]),
        "y": Policy("prompt", [[1000, 1000], [500, 500], [500, 500], [500, 500]]),
    }
    tables = study(policies, "cache.capacity", [2, 1, 3, 4])
    first, second = (text for text in clauses(tables) if winners(text))
    assert (winners(first), numbers(first), percentages(first)) == (["x"], [1, 2], [20, 25])
    assert (winners(second), numbers(second), percentages(second)) == (["y"], [4], [25])
    assert numbers(claim(tables, UNDECIDED)) == [3]
    crossing = claim(tables, "cross")
    assert named(crossing, policies) == ["x", "y"] and numbers(crossing) == [2, 4]


def test_points_without_requests_are_not_judged():
    empty = {"requests": [0, 5, 5]}
    policies = {n: Policy("prompt", [100, v, v], totals=empty) for n, v in [("a", 200), ("b", 500)]}
    headline, caveat = verdict(study(policies, "workload.users", [0, 1, 2]))
    assert not re.search(TIE, headline) and winners(headline) == ["a"]
    assert numbers(headline) == [1, 2]
    assert "no requests" in caveat and numbers(caveat) == [1, 3]


WAITS = {"mean_wait_seconds": 42, "p99_wait_seconds": 300}


def test_the_saving_of_waiting_is_kept_apart_from_that_of_another_policy():
    policies = {
        "today": Policy("prompt", [500], "lru", {"bound": 1350}),
        "later": Policy("waiting", [400], "lru", totals=WAITS),
        "clever": Policy("waiting", [250], totals=WAITS),
        "seer": Policy("slot", [120]),
    }
    tables = study(policies)
    waiting, changing = (text for text in clauses(tables) if "backhaul" in text)
    assert named(waiting, policies) == ["today"] and percentages(waiting) == [20]
    assert named(changing, policies) == ["clever", "today"] and percentages(changing) == [50]
    assert all(re.search("save.*42 s.*5 min", text) for text in (waiting, changing))
    assert percentages(claim(tables, "overall bound", "save")) == [80]
    assert percentages(claim(tables, "(no|without) waiting")) == [30]
    assert "backhaul" not in " ".join(verdict(study(policies, can_wait=False)))
    del policies["later"]
    changing = claim(study(policies), "backhaul")
    assert named(changing, policies)[:2] == ["today", "clever"] and percentages(changing) == [50]


def test_a_deadline_of_zero_stands_for_todays_cache():
    policies = {"lru": Policy("waiting", [500, 450, 300], totals=WAITS)}
    tables = study(policies, "workload.deadline", [0, 5, 60], can_wait=[False, True, True])
    overall = claim(tables, "save.*backhaul", "depending on the deadline")
    assert percentages(overall) == [10, 40] and overall in verdict(tables)[0]


def test_a_doubtful_or_negative_saving_is_called_so():
    today = Policy("prompt", [[500, 500]], "lru")
    tables = study({"lru": today, "later": Policy("waiting", [[490, 530]], "lru")})
    effect = claim(tables, "backhaul")
    assert percentages(effect) == [2] and "± 50.8" in effect and CHANCE in effect
    assert "adds" in effect and "save" not in effect


BUSY = {"late_ratio": 0.1, "backhaul_utilisation_peak": 1.0}


@pytest.mark.parametrize(
    ("sort", "cut", "totals", "affected"),
    [
        ("slot", 50, {}, "waits costs"),
        ("none", 50, {}, "waits"),
        ("planner", 2, BUSY, "lateness bandwidth peak"),
        ("slot", 2, {}, ""),
        ("slot", 0, BUSY, ""),
        ("waiting", 50, BUSY, ""),
        ("prompt", 50, {}, ""),
        ("prompt_none", 50, BUSY, "lateness bandwidth"),
    ],
)
def test_the_pile_up_is_warned_of_where_it_matters(sort, cut, totals, affected):
    tables = study({"p": Policy(sort, [500], totals=totals)}, cut_deadlines=cut)
    warning = " ".join(pile_up_warnings(tables))
    assert set(re.findall("waits|costs|lateness|bandwidth|peak", warning)) == set(affected.split())
    assert named(warning, ["p"]) == ["p"] * bool(affected)
    for text in (terminal_text(tables), latex_table(tables)):
        assert ("drain = true" in " ".join(text.split())) == bool(affected)


def test_a_long_wide_sweep_fits_the_terminal():
    totals = BUSY | WAITS | {"latency_p99": 1000, "overdue_ratio": 0.5}
    policies = {
        f"a_long_name_{n}": Policy("waiting", [[200 + n, 900]] * 20, totals=totals)
        for n in range(8)
    }
    lines = terminal_text(
        study(policies, "cache.capacity", range(20), deadlines="exact")
    ).splitlines()
    assert max(map(len, lines)) <= 110 and len(lines) < 80 and "overdue" in lines[0]


def test_a_quick_bound_says_how_to_get_a_better_one():
    policies = {"lru": Policy("waiting", [500])}
    quick = " ".join(terminal_text(study(policies, overall_method="quick rents")).split())
    assert re.search("overall bound[^.]*quick rents", quick) and 'bound = "tight"' in quick
    assert '"tight"' not in terminal_text(study(policies))


def test_a_sweep_over_wait_holds_the_policy_against_itself():
    policies = {"lru": Policy("waiting", [400, 200]), "fifo": Policy("prompt", [800, 800])}
    tables = study(policies, "policies.lru.wait", [False, True])
    tables.manifest["rows"][0]["waits"] = False
    saving = claim(tables, "save.*backhaul")
    assert set(named(saving, policies)) == {"lru"} and percentages(saving) == [50]
    assert saving in verdict(tables)[0]


def test_a_point_with_no_requests_names_no_method():
    policies = {"lru": Policy("waiting", [0, 200], totals={"requests": [0, 1000]})}
    methods = {"overall_method": ["exact LP", "rents"], "overall_bound": [0, 1100]}
    text = terminal_text(study(policies, "workload.sample", [0, 1], **methods))
    assert "rents" in text and "exact" not in text


@pytest.mark.parametrize(("volumes", "link"), [([400, 400], "every"), ([400, 300], "depend")])
def test_a_saving_depends_on_a_key_only_if_it_varies(volumes, link):
    policies = {"lru": Policy("prompt", [500, 500]), "w": Policy("waiting", volumes, "lru")}
    assert link in claim(study(policies, "seed", [1, 2]), "backhaul", "seed(?! of)")
