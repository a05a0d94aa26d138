"""A headline is one plain sentence that answers the study's question, and admits to chance."""

import re

import pytest
from made_up import Policy, study
from matplotlib.figure import Figure
from support import ROOT, SMALL, write

import simulator
from simulator.report.cautions import study_warnings
from simulator.report.findings.verdict import verdict
from simulator.report.outputs.terminal import terminal_text
from simulator.report.plots.colours import policy_styles
from simulator.report.plots.point_plots import point_plots
from simulator.report.tables.comparison import comparison

LOG = "time,id,bytes,client\n" + "".join(f"{t},{t * t % 7},100,u{t % 5}\n" for t in range(60))


def tables_of(**scenario):
    usual = {"workload": {"path": write("t.csv", LOG)}, "policies": ["lru", "fifo"]}
    return simulator.run(usual | {"bound": "quick"} | scenario, whole=True)._tables


def headline(tables):
    text = verdict(tables)[0]
    assert text.endswith(".") and not re.search(r"[.?!] |`|[a-z]\.[a-z]| = ", text), text
    assert re.search("knows?|sees?", text), text
    return text


def percentages(text):
    return {float(number) for number in re.findall(r"(-?[\d.]+)%", text)}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("example", "overrides", "answer"),
    [
        ("video_chunks", {"workload.sessions_per_slot": 10}, r"Chunks of .*B need the least"),
        ("freshness", {"workload.requests_per_slot": 50}, r"lifetime of 1d to 1min.*MB to"),
        ("least_link", {"policies": ["lru"]}, r"bit/s at a deadline of 2s and .*bit/s at 1h"),
        ("bandwidth", {"workload.slots": 4, "policies": ["lru"]}, r"99%.*lru needs.*Mbit/s"),
        ("restart", {"workload.requests_per_slot": 300}, r"recovery time is .* for lru"),
    ],
)
def test_the_headline_answers_the_question_of_an_example(example, overrides, answer):
    file, once = ROOT / "scenarios" / f"{example}.toml", {"replications": 1, "bound": "quick"}
    results = simulator.run(file, overrides=overrides | once, whole=True)
    assert re.search(answer, headline(results._tables))


@pytest.mark.parametrize("of_bytes", [False, True])
@pytest.mark.parametrize("key", ["cache.fraction", "workload.deadline", "policies.a.wait"])
@pytest.mark.parametrize("sorts", ["prompt prompt", "prompt waiting", "slot far", "none planner"])
def test_any_sweep_has_a_plain_headline(sorts, key, of_bytes):
    volumes = {"a": [300, 500, 300, 500], "b": [400, 400, 200, 500]}
    policies = {n: Policy(sort, volumes[n]) for n, sort in zip("ab", sorts.split(), strict=True)}
    headline(study(policies, key, [0.1, 0.2, 0.3, 0.4], of_bytes))


def test_in_bytes_every_percentage_is_a_share_saved_over_no_cache():
    policies = {
        "today": Policy("prompt", [500], "lru", {"bound": 1350}),
        "later": Policy("waiting", [400], "lru"),
        "seer": Policy("planner", [120]),
    }
    tables = study(policies, of_bytes=True)
    assert "400 B" in headline(tables) and percentages(headline(tables)) == {60, 50}
    # The three policies save 50%, 60% and 88%, and the two bounds allow 65% and 90%.
    assert percentages(" ".join(verdict(tables))) == {50, 60, 88, 65, 90}
    assert comparison(tables).header[:3] == ["policy", "backhaul", "saved"]
    assert "gap" not in terminal_text(tables)
    assert comparison(study(policies)).header[:3] == ["policy", "total cost", "gap"]


@pytest.mark.parametrize("columns", [70, 200])
def test_a_wide_table_fits_the_terminal_and_keeps_the_users_columns(columns, monkeypatch):
    monkeypatch.setenv("COLUMNS", str(columns))
    own = {f"a_long_column_{n}": n for n in range(9)}
    text = terminal_text(
        study({"lru": Policy("prompt", [500], record={"own": own})}, of_bytes=True)
    )
    assert max(map(len, text.splitlines())) <= min(columns, 110)
    assert all(name in text for name in [*own, "backhaul"])


class Tosses(simulator.SlotPolicy):
    def update(self, view):
        return [0] if view.rng.random() < 0.5 else []


@pytest.mark.parametrize(
    ("scenario", "source"),
    [
        ({}, None),
        ({"network": {"cells": 3}}, None),
        ({"policies": ["random"], "replications": 2}, None),
        ({"workload": SMALL}, "the requests"),
        ({"network": {"layout": "hexagonal"}}, "the users' places"),
        ({"policies": ["lru", "random"]}, "the choices of random"),
        ({"policies": ["random"], "network": {"cells": 2}}, "the choices of random"),
        ({"policies": [Tosses]}, "the choices of Tosses"),
        ({"policies": [{"name": "lru", "admission": {"chance": 0.5}}]}, "what lru admits"),
        ({"policies": [{"name": "static", "forecast": {"noise": 0.5}}]}, "forecast of static"),
    ],
)
def test_one_random_draw_is_called_so_and_nothing_else_is(scenario, source):
    first, *_, last = [*verdict(tables_of(**scenario))] * 2
    assert ("one random draw" in first) == ("one random draw" in last) == bool(source)
    assert source is None or source in last


def test_the_joint_plan_is_compared_with_todays_cache_and_with_itself():
    trace = "slot,content,cell,reach\n" + "1,a,x,y\n1,b,x,y\n1,a,y,x\n1,b,y,x\n" * 2
    policies = ["lru", "static", {"name": "static", "joint": False, "label": "apart"}]
    tables = tables_of(
        workload={"path": write("n.csv", trace)},
        network={},
        cache={"capacity": 1},
        policies=policies,
    )
    cost = {row["policy"]: row["total_cost"] for row in tables.summary}
    over_today, over_itself = (t for t in verdict(tables) if re.search("joint|together", t))
    for text, other in [(over_today, "lru"), (over_itself, "apart")]:
        assert f"{100 * abs(1 - cost['static'] / cost[other]):.3g}%" in text and other in text
    assert re.search("knows everything.*only the past.*foresight", over_today)


def test_the_map_names_its_cells_and_spans_only_their_ratios():
    tables = tables_of(network={"layout": "hexagonal", "cells": ["north", "$x^$", "south"]})
    plots = point_plots(tables, 0, policy_styles(["lru", "fifo"]))
    next(plot for plot in plots if plot.name == "network").draw(figure := Figure())
    names = {text.get_text().partition(":")[0] for text in figure.axes[0].texts}
    cells = [cache for run in tables.runs for cache in run["record"]["caches"].values()]
    ratios = [100 * cache["hit_ratio"] for cache in cells if cache["requests"]]
    assert names == {"north", "$x^$", "south"}
    assert figure.axes[0].collections[0].get_clim() == (min(ratios), max(ratios))


@pytest.mark.parametrize(
    ("scenario", "key"),
    [
        ({"policies": [{"name": "lru", "cooperation": "all"}]}, "cooperation of lru"),
        ({"policies": [{"name": "lru", "copies": "down"}]}, "copies of lru"),
        ({"policies": [{"name": "lru", "parent": "fifo"}]}, "parent of lru"),
        ({"policies": [{"name": "static", "joint": False}]}, "joint of static"),
        ({"links": {"parent_rate": 5}}, "links.parent_rate"),
        ({"links": {"parent_rate": 5}, "network": {"cells": 2}}, "links.parent_rate"),
        ({"costs": {"parent": 5}}, "costs.parent"),
        ({"links": {"discipline": "edf"}}, "links.discipline"),
        ({"links": {"backhaul_rate": 500, "on_time": 0.9}}, "links.on_time"),
    ],
)
def test_a_key_with_no_effect_is_warned_of_once(scenario, key):
    (warning,) = (text for text in study_warnings(tables_of(**scenario)) if "no effect" in text)
    assert key in warning


def test_a_key_that_acts_at_some_points_is_not_warned_of():
    policies = [{"name": "lru", "cooperation": "all"}]
    assert not study_warnings(tables_of(policies=policies, sweep={"network.cells": [1, 2]}))


def test_a_win_of_no_cache_does_not_read_as_a_win_of_nobody():
    rows = "".join(f"{t},{t},100000,bytes 0-9/100000\n" for t in range(20))
    log = write("r.csv", "time,id,bytes,content_range\n" + rows)
    tables = tables_of(workload={"path": log}, policies=["lru", "none"], cache={"fraction": 1})
    assert "the policy none wins" in headline(tables)


def test_the_check_against_the_log_names_its_point_in_words():
    rows = "".join(f"{t},{t % 4},100,{'HIT' if t > 3 else 'MISS'}\n" for t in range(20))
    log = write("v.csv", "time,id,bytes,cache_status\n" + rows)
    tables = tables_of(workload={"path": log}, sweep={"cache.fraction": [0.5, 1]})
    assert "lru, which comes nearest at a cache size of 100% of" in " ".join(verdict(tables))
