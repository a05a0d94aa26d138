"""A study of several traces: their names and keys, the gains across them, and the compact table."""

import shutil
import subprocess
from pathlib import Path

import pytest
from matplotlib.figure import Figure
from support import write

import simulator
from simulator import InputError
from simulator.report.findings.verdict import verdict
from simulator.report.plots.colours import policy_styles
from simulator.report.plots.gain_plots import gain_plots
from simulator.scenario.loading import load_scenario

POLICIES = ["none", "fifo", "lru", "belady"]


def log(path, contents):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    return str(
        write(path, "time,id,bytes\n" + "".join(f"{t},{c},1\n" for t, c in enumerate(contents)))
    )


def run(**more):
    # With room for two, fifo misses 4 and 3 times, and lru 3 times on each.
    traces = [log("deep/one.csv", "abacaa"), log("deep/two.csv", "abcc")]
    scenario = {"traces": traces, "policies": POLICIES, "sweep": {"cache.capacity": [2, 3]}}
    return simulator.run(scenario | more, whole=True)


@pytest.mark.parametrize(
    ("traces", "names"),
    [
        (["logs/a.tsv.gz", r"logs\b-1.2.log"], ["a", "b-1.2"]),
        (["a.log", "a.csv", "b.log"], ["a.log", "a.csv", "b"]),
        (["x/access.log", "y/access.log"], ["access (x)", "access (y)"]),
        (["a.log", {"path": "a.log", "sample": 0.5}], ["a 1", "a 2"]),
        ([{"name": "NASA", "path": "a.log"}, {"path": "site/*.log"}], ["NASA", "site"]),
        ("found/*.csv", ["p", "q"]),
    ],
)
def test_traces_are_named_by_their_files(traces, names):
    log("found/p.csv", "a"), log("found/q.csv", "a")
    assert [p.values["trace"] for p in load_scenario({"traces": traces}).sweep.points] == names


def test_a_trace_has_its_own_keys_beside_the_shared_ones():
    traces = ["a.log", {"name": "B", "path": "b.log", "deadline_slack": 0.5}]
    scenario = {"traces": traces, "workload": {"path": "old.log", "deadline": 9, "drain": True}}
    points = load_scenario(scenario, {"traces.B.sample": 0.5}).sweep.points
    keys = ("path", "deadline", "deadline_slack", "sample", "drain")
    assert [[point.resolved["workload"][key] for key in keys] for point in points] == [
        [["a.log"], 9, None, 1, True],
        [["b.log"], None, 0.5, 0.5, True],
    ]


@pytest.mark.parametrize(
    ("scenario", "message"),
    [
        ({"traces": []}, "there are none"),
        ({"traces": ["a.log", {"name": "A", "path": "b.log"}]}, "two traces are called"),
        ({"traces": [{"path": "a.log", "dedline": 1}]}, r"traces\.a\.dedline.*'deadline'"),
        ({"traces": ["a.log"], "sweep": {"workload.path": ["b.log"]}}, "sets this itself"),
        ({"traces": ["a.log"], "sweep": {"mode": "one_at_a_time", "seed": [1]}}, "grid"),
        ({"traces": [{"name": "lost"}]}, "path"),
    ],
)
def test_a_bad_list_of_traces_says_what_to_do(scenario, message):
    with pytest.raises(InputError, match=message):
        load_scenario(scenario)


def test_a_run_has_the_same_id_as_in_a_study_of_its_trace_alone():
    log("deep/one.csv", "ab"), log("deep/two.csv", "ba")
    simulator.run({"traces": ["deep/one.csv", "deep/two.csv"], "policies": ["lru"]}, out="both")
    simulator.run({"workload": {"path": "deep/two.csv"}, "policies": ["lru"]}, out="one")
    both, one = ({path.name for path in Path(f, "runs").iterdir()} for f in ("both", "one"))
    assert one < both


@pytest.mark.parametrize("form", ["traces = ", "sweep.workload.path = "])
def test_no_path_is_shown_and_notes_say_whose_they_are(form, cli, unrendered_plots):
    paths = [log("deep/one.csv", "abacaa"), log("deep/two.csv", "abcc")]
    status, out, _ = cli(write("s.toml", f"policies = {POLICIES}\n{form}{paths}"), "--out", "out")
    page = Path("out/report.html").read_text().partition("<h2>Set-up")[0]
    assert status == 0 and "one: format" in out and "two: format" in out
    assert "deep" not in out + page + Path("out/summary.tex").read_text()
    rows = simulator.load_results("out").results
    assert rows.trace.unique().tolist() == ["one", "two"]
    assert "traces" in form or rows["workload.path"].unique().tolist() == paths


def test_gains_are_over_the_first_deployable_cache_in_table_plot_and_headline():
    results = run()
    gains = results.gains("miss_ratio").set_index(["cache.capacity", "policy"])
    row = gains.loc[2, "lru"]
    assert row.baseline == "fifo" and (row.better, row.cases) == (1, 2)
    assert [row["mean"], row.worst, row.best] == pytest.approx([0.125, 0, 0.25])
    assert gains.foresight[2, "belady"] == "all"
    assert results.gains("hit_ratio", "lru").set_index("policy").worst["fifo"].min() < 0

    first = verdict(results._tables)[0]
    assert "lru gains most" in first and "only the past" in first and "belady" not in first
    assert "37.5%" in first and "33.3% for fifo" in first and "1 of 4" in first

    gain_plots(results._tables, policy_styles(POLICIES))[0].draw(figure := Figure())
    assert figure.axes[0].lines[0].get_xdata().tolist() == [25, 0]
    assert figure.axes[0].get_yticklabels()[0].get_text() == "Know only the past"


def test_the_compact_table_is_policy_by_size():
    results = run()
    table = results.table("miss_ratio")
    assert table.columns.tolist() == ["2 B", "3 B"]
    assert table.loc["on one", "Know only the past", "fifo"].tolist() == pytest.approx([4 / 6, 0.5])
    mean = table.loc["mean of 2 traces", "Know only the past", "fifo"]
    assert mean.tolist() == pytest.approx([(4 / 6 + 0.75) / 2, 0.625])
    assert "mean of 2 traces" not in results.table("backhaul_volume").index.levels[0]
    assert results.latex("miss_ratio").count(r"\begin{tabular}") == 1
    assert run(sweep={}).table().columns.tolist() == ["one", "two", "mean"]
    alone = run(sweep={}, traces=None, workload={"path": "deep/one.csv"})
    assert alone.table("hits").index.names == ["knows", "policy"]
    with pytest.raises(InputError, match="miss_ratio"):
        results.table("miss_rate")
    with pytest.raises(InputError, match="traces"):
        alone.gains()


@pytest.mark.slow
@pytest.mark.parametrize("count", [3, 12])
def test_the_table_of_many_traces_takes_one_page(count, cli, unrendered_plots):
    traces = [log(f"50% #{n}_$.csv", "abacab") for n in range(count)]
    top = f"traces = {traces}\npolicies = {[*POLICIES, 'sieve', 'clock']}\n"
    write("s.toml", top + "sweep.cache.capacity = [1, 2, 3, 4]")
    assert cli("s.toml", "--out", "out", "--table", "miss_ratio")[0] == 0
    text = Path("out/summary.tex").read_text()
    assert "Miss ratio, by cache size" in text and text.count(r"\begin{tabular}") == 1
    assert (r"On 50\% \#0\_\$" in text) == (count == 3) and f"Mean of {count} traces" in text
    if not shutil.which("pdflatex"):
        return
    preamble = r"\documentclass{article}\usepackage{booktabs}"
    write("doc.tex", preamble + r"\begin{document}\input{out/summary}\end{document}")
    done = subprocess.run(["pdflatex", "-halt-on-error", "doc.tex"], capture_output=True)
    assert b"(1 page" in done.stdout and b"Overfull" not in done.stdout, done.stdout


def test_miss_ratio_comes_last_and_gives_way_to_a_collectors():
    class Own(simulator.Collector):
        def collect(self, run):
            return {"miss_ratio": 7, "traces": 1}

    rows = run(sweep={"cache.capacity": ["2 B"]}).results
    assert (rows.miss_ratio == 1 - rows.hit_ratio).all()
    assert [*rows].index("miss_ratio") == [*rows].index("cache.capacity_number") + 1
    own = run(collectors=[Own])
    assert own.results.miss_ratio.unique().tolist() == [7] and own._repr_html_()
    assert own.table("miss_ratio").max().tolist() == [7, 7]
