"""The check against a log's own cache status, and the capacity that explains it."""

import json
from collections import OrderedDict
from pathlib import Path

import numpy as np
import pytest

import simulator
from simulator import InputError

EXCEPTIONS = {"nginx_lazy_manager", "varnish_ranges", "nginx_slices"}
SIZE = 1000


def write_log(capacity=60, lifetime=np.inf, skipped=0, contents=300):
    """The log of a plain LRU proxy that holds `capacity` contents. Returns its hit ratio."""
    rng, held, lines = np.random.default_rng(0), OrderedDict(), []
    popularity = np.arange(1, contents + 1) ** -0.8
    for second, content in enumerate(rng.choice(contents, 3000, p=popularity / popularity.sum())):
        hit = second < held.get(content, -1)
        held[content] = held[content] if hit else second + lifetime
        held.move_to_end(content)
        if len(held) > capacity:
            held.popitem(last=False)
        when = f"01/Aug/2026:10:{second // 60:02}:{second % 60:02} +0000"
        status = "HIT" if hit else "MISS"
        lines.append(f'10.0.0.1 - - [{when}] "GET /{content} HTTP/1.1" 200 {SIZE} "-" "a" {status}')
    Path("access.log").write_text("\n".join(lines[skipped:]) + "\n")
    return np.mean([line.endswith("HIT") for line in lines[skipped:]])


def study(**keys):
    frame = simulator.run({"workload": {"path": "access.log"}, "policies": ["lru"]} | keys)
    return frame, " ".join(frame.attrs["warnings"])


def test_the_true_cache_reproduces_its_log():
    logged = write_log()
    frame, warnings = study(cache={"capacity": 60 * SIZE})
    assert frame.logged_hit_ratio[0] == frame.hit_ratio[0] == logged and not warnings


def test_the_capacity_is_found_if_none_is_given():
    write_log()
    frame, warnings = study()
    assert 60 * SIZE <= frame.capacity[0] < 61 * SIZE and not warnings
    assert any("best explains the log" in note for note in frame.attrs["notes"])
    assert study(cache={"fraction": 0.5})[0].capacity[0] > 140 * SIZE


def test_lifetimes_that_were_not_logged_are_not_taken_for_a_small_cache():
    write_log(capacity=100, lifetime=150)
    frame, warnings = study()
    assert "no capacity explains the log" in warnings and "lifetimes" in warnings
    assert frame.hit_ratio[0] > frame.logged_hit_ratio[0] + 0.03


@pytest.mark.parametrize(
    ("log", "capacity", "cause"),
    [
        ({}, 20, "is larger"),
        ({}, 200, "is smaller"),
        ({"capacity": 300, "skipped": 2500}, 300, "warm"),
    ],
)
def test_a_difference_is_warned_of_with_its_cause(log, capacity, cause):
    write_log(**log)
    warnings = study(cache={"capacity": capacity * SIZE})[1]
    assert "does not reproduce" in warnings and cause in warnings


def test_a_sweep_is_judged_by_its_nearest_point(cli):
    write_log()
    Path("s.toml").write_text(
        'policies = ["belady", "fifo", "lru"]\nworkload.path = "access.log"\n'
        '[sweep]\n"cache.capacity" = [20000, 60000]\n'
    )
    status, output, _ = cli("s.toml", "--no-report")
    assert status == 0 and "WARNING" not in output
    assert "agrees with the log on 100%" in " ".join(output.split())


def test_a_capacity_from_the_log_needs_its_status():
    with pytest.raises(InputError, match="cache status"):
        simulator.run({"cache": {"capacity": "logged"}})


@pytest.mark.slow
def test_the_recorded_proxies_are_predicted(shared_traces):
    folders = [
        one for one in (shared_traces.parent / "proxies").glob("*") if one.name not in EXCEPTIONS
    ]
    if not folders:
        pytest.skip("the recorded proxies are not beside this checkout")
    for folder in folders:
        truth = json.loads((folder / "truth.json").read_text())
        row = simulator.run(folder / "scenario.toml", overrides={"bound": "quick"}).iloc[0]
        assert row.logged_hit_ratio == pytest.approx(truth["hits"] / truth["logged"]), folder.name
        assert row.hit_ratio == pytest.approx(row.logged_hit_ratio, abs=0.01), folder.name
        assert row.backhaul_volume == pytest.approx(truth["origin_body_bytes"], rel=0.035), (
            folder.name
        )
