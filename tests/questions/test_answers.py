"""The five answers, on logs whose figures can be counted another way."""

import re
from collections import OrderedDict
from pathlib import Path

import numpy as np
import pytest
from support import HookLru, write

import simulator
from simulator.questions.size_curve import knee

FEW = {"policies": ["lru", "fifo"]}
FEW_FLAGS = ["--set", "policies=[lru,fifo]"]


def zipf_log(requests=300, seconds=4000):
    """Write access.csv, and return its (time, url, bytes)."""
    rng = np.random.default_rng(1)
    times = np.sort(rng.integers(0, seconds, requests))
    rows = [
        (t - times[0], u, 1000 + 37 * u)
        for t, u in zip(times, rng.zipf(1.3, requests) % 90, strict=True)
    ]
    write("access.csv", "time,url,bytes\n" + "".join(f"{t},/{u},{b}\n" for t, u, b in rows))
    return rows


def lru_fetches(rows, capacity):
    held = OrderedDict()
    for time, url, size in rows:
        if url not in held:
            yield time, size
        if size <= capacity:
            held[url] = size
            held.move_to_end(url)
        while sum(held.values()) > capacity:
            held.popitem(last=False)


def answers(source, overrides=None, **options):
    """The frame, and the five answers with their lines joined."""
    frame = simulator.run(source, overrides=FEW | (overrides or {}), **options)
    parts = re.split(r"(?m)^\d\. .*\?\n", frame.attrs["answers"])[1:]
    return frame, [" ".join(part.split()) for part in parts]


def test_the_figures_are_those_of_a_plain_count():
    rows = zipf_log(1200, 9000)
    changes = {"cache.capacity": "20 kB", "questions.sizes": ["5 kB"], "workload.deadline": "5min"}
    frame, (first, second, third, fourth, fifth) = answers("access.csv", changes)
    start = rows[120][0] // 60 * 60
    counted = [size for time, _, size in rows if time >= start]

    def saved(capacity):
        fetched = sum(size for time, size in lru_fetches(rows, capacity) if time >= start)
        return f"{1 - fetched / sum(counted):.1%}"

    assert f"1,200 requests for {len({url for _, url, _ in rows})} objects" in first
    assert f"unlimited size saves {saved(10**9)}" in first
    assert f"after the first {1200 - len(counted)} requests" in first
    assert f"5 kB {saved(5000)}" in second and f"20 kB {saved(20000)}" in second
    assert "larger than any tried still pays" in second
    assert f"lru {saved(20000)}" in third and "All know only the past" in third
    time, size = np.array([one for one in lru_fetches(rows, 20000) if one[0] >= start]).T
    samples = np.sort(np.bincount((time - start) // 300, size)) * 8 / 300
    assert len(samples) // 20 == 1
    assert f"peaks at {samples[-1] / 1000:.3g} kbit/s" in fourth
    assert f"percentile is {samples[-2] / 1000:.3g} kbit/s" in fourth
    waiting = frame[(frame.part == "waiting") & (frame.policy == "lru_waiting")].backhaul_saved
    assert f"from {saved(20000)} to {waiting.item():.1%}" in fourth
    assert f"link needs {8 * frame.least_rate.min() / 1000:.3g} kbit/s" in fourth
    limit = float(re.search(r"no policy can save more than ([\d.]+)%", fifth)[1])
    assert 100 * frame[frame.part == "chosen size"].backhaul_saved.max() <= limit + 0.05
    assert limit < float(saved(10**9)[:-1]) and "cannot be deployed" in fifth
    assert sorted(Path().iterdir()) == [Path("access.csv")]


@pytest.mark.slow
def test_the_written_scenario_gives_the_same_page_and_can_be_edited(cli):
    zipf_log()
    status, output, _ = cli("access.csv", *FEW_FLAGS)
    assert status == 0 and "Study:   access.toml" in output
    assert re.findall(r"(?m)^(\d)\. ", output) == list("12345")
    assert "slot" not in output[output.index("1. What") :]
    page = Path("results/access/report.html").read_text("utf-8")
    assert page.count("<img") == 4
    assert cli("access.toml", "--out", "again")[0] == 0
    assert Path("again/report.html").read_text("utf-8") == page
    Path("again/report.html").unlink()
    assert simulator.write_report("again").read_text("utf-8") == page
    assert (
        "No size tried saves 99%" in cli("--report", "again", "--to-save", "99", "--no-report")[1]
    )
    status, output, _ = cli("access.toml", "--set", "cache.capacity=7 kB", "--no-report")
    assert status == 0 and "At 7 kB. All know" in output


def test_the_scenario_in_a_results_folder_finds_its_log_and_resumes(cli):
    zipf_log(50)
    results = simulator.run([Path("access.csv")], out="deep/out", overrides=FEW, whole=True)
    status, _, error = cli("deep/out/access.toml", "--out", "deep/out", "--no-report")
    assert status == 0 and re.search(r"(\d+) of \1 runs are stored", error)
    assert "How large a cache?" in results._repr_html_()
    assert "How large a cache?" in simulator.load_results("deep/out")._repr_html_()
    sizes = results.results.query("part == 'sizes' and policy == 'lru'").backhaul_saved
    drawn = (line.get_ydata() for line in np.ravel(results.plot())[0].lines)
    assert any(len(y) == len(sizes) and np.allclose(y, 100 * sizes) for y in drawn)


def test_a_policy_that_knows_the_future_is_never_recommended():
    zipf_log()
    changes = {"policies": [HookLru, "fifo", "belady"], "cache.capacity": "10 kB"}
    _, (_, _, third, _, fifth) = answers("access.csv", changes | {"questions.deadlines": []})
    assert "belady" not in third and "HookLru" in third
    assert "belady does, so it cannot be deployed" in fifth


def test_a_log_without_times_or_sizes_says_what_it_cannot_answer():
    write("ids.txt", "a\nb\na\nc\n" * 10)
    _, (first, second, _, fourth, _) = answers("ids.txt")
    assert "40 requests for 3 objects, with no real times" in first and "has no sizes" in first
    assert second.startswith("3 objects, which saves 92.5%")
    assert fourth == "The log has no real times, so waits and rates cannot be told from it."
    with pytest.raises(simulator.InputError, match="no real times, so no request can wait"):
        answers("ids.txt", {"workload.deadline": "1min"})


def test_a_log_of_seconds_gives_no_rate_over_five_minutes():
    zipf_log(100, 30)
    fourth = answers("access.csv")[1][3]
    assert "too short for a peak" in fourth and "peaks at" not in fourth


def test_small_ranges_of_large_files_get_chunks_and_no_false_promise():
    reply = "{0},/{0},206,1000,bytes 0-999/900000000\n"
    header = "time,url,status,bytes,content_range\n"
    write("parts.csv", header + "".join(reply.format(3 * at) for at in range(30)))
    columns = {"workload.columns": {"status": "status", "range": "content_range"}}
    frame, (_, second, third, _, fifth) = answers("parts.csv", columns)
    assert set(frame[frame.part == "unlimited"].backhaul_volume) == {30 * 2**20}
    assert "No size of cache pays" in second and "a miss fetches whole chunks" in second
    assert third.startswith("None") and fifth.startswith("Nothing")


@pytest.mark.parametrize(("later_parts", "kept"), [("HIT", "whole objects"), ("MISS", "chunks")])
def test_the_cache_status_shows_whether_the_real_cache_had_chunks(later_parts, kept):
    rows = [
        f"{at},/{at // 3},206,10,bytes {at % 3}0000000-{at % 3}0000009/90000000,"
        + (later_parts if at % 3 else "MISS")
        for at in range(30)
    ]
    write("parts.csv", "\n".join(["time,url,status,bytes,range,cache_status", *rows, ""]))
    columns = {name: name for name in ("status", "range", "cache_status")}
    changes = {"workload.columns": columns, "questions.deadlines": []}
    assert f"fetches and keeps {kept}" in answers("parts.csv", changes)[1][0]


@pytest.mark.parametrize("lies", [False, True])
def test_the_simulation_is_checked_against_the_logged_cache(lies):
    held, lines = OrderedDict(), []
    for at, url in enumerate(np.random.default_rng(2).zipf(1.2, 400) % 60):
        is_hit = url in held and not (lies and at % 3 == 0)
        lines += [f"{2 * at},/{url},200,1000,{'HIT' if is_hit else 'MISS'}\n"]
        held[url] = held.pop(url, None)
        if len(held) > 10:
            held.popitem(last=False)
    write("proxy.csv", "time,url,status,bytes,cache_status\n" + "".join(lines))
    columns = {"workload.columns": {"status": "status", "cache_status": "cache_status"}}
    first = answers("proxy.csv", columns | {"questions.deadlines": []})[1][0]
    assert ("does not reproduce the real cache's hits" in first) == lies
    assert bool(re.search(r"on 100% of them.* hold (10|10\.\d|11) kB", first)) != lies


def test_a_log_in_which_nothing_may_be_cached_gets_no_size():
    rows = "".join(f"{7 * at},/{at % 3},200,100,no-store\n" for at in range(30))
    write("private.csv", "time,url,status,bytes,cache_control\n" + rows)
    columns = {"workload.columns": {"status": "status", "lifetime": "cache_control"}}
    _, (first, *others) = answers("private.csv", columns)
    assert "Every reply is marked as one that may not be cached" in first
    assert others == ["This does not apply, since nothing in the log may be cached."] * 4


def test_a_failed_policy_gives_status_1_and_no_figure(cli):
    zipf_log(50)
    code = "from simulator import EvictionPolicy\nclass Bad(EvictionPolicy):\n"
    write("bad.py", code + "    def start(self): 1 / 0\n    def evict(self): pass\n")
    status, output, error = cli("access.csv", "--set", 'policies=["bad.py:Bad","lru"]')
    assert status == 1 and "ZeroDivisionError" in error
    assert output.count("There is no answer, because the run of Bad failed") == 4


def test_the_knee_is_the_smallest_size_with_nine_tenths_of_the_most():
    assert knee({1: 0.2, 2: 0.46, 5: 0.5}, 0.5) == 2
    assert knee({1: 0.2}, 0.5) is None and knee({1: -0.5, 2: 0.001}, 0.001) is None


def test_a_policy_that_waits_makes_it_an_ordinary_study(cli):
    zipf_log()
    policies = 'policies=[lru,{name="lru",wait=true,label="w"}]'
    status, _, error = cli("access.csv", "--set", policies, "--no-report")
    assert status == 0 and "ordinary study" in error
    assert 'deadline = "5min"' in Path("access.toml").read_text("utf-8")
    rows = simulator.load_results("results/access").results.set_index("policy")
    assert rows["mean_wait_seconds"]["w"] > rows["mean_wait_seconds"]["lru"] == 0


@pytest.mark.slow
@pytest.mark.parametrize(
    ("policies", "drawn"),
    [
        (["lru", "fifo"], []),
        (["lru", "random"], ["random"]),
        (["random"], ["random"]),
        (["lru", {"name": "fifo", "admission": {"chance": 0.5}}], ["fifo"]),
    ],
)
def test_the_answers_admit_to_chance(policies, drawn):
    zipf_log(60)
    overrides = {"policies": policies, "questions.deadlines": []}
    answers = " ".join(simulator.run("access.csv", overrides=overrides).attrs["answers"].split())
    assert re.findall(r"For (\w+), this is one random draw", answers) == drawn
