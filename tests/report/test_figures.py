"""The standard figures and `Results.plot` show the summary's numbers, readably."""

import warnings
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from made_up import Policy, study
from matplotlib import pyplot
from matplotlib.figure import Figure
from support import SMALL, write

import simulator
from policies import BUILT_IN
from simulator import InputError, Results, Workload
from simulator.report.common.curves import curves
from simulator.report.plots.colours import distance, policy_styles
from simulator.report.plots.fonts import _family_with
from simulator.report.plots.sweep_plots import sweep_plots
from simulator.report.plots.workload_plots import reuse_times, workload_plot

SIZES = {"cache.capacity": [10, 40, 160]}
pyplot.switch_backend("agg")


@pytest.fixture(autouse=True)
def _closed_figures():
    yield
    pyplot.close("all")


def run(sweep, policies=("lru", "pbc"), **more):
    scenario = {"workload": SMALL, "policies": list(policies), "sweep": sweep} | more
    return simulator.run(scenario, whole=True)


def lines_of(axes):
    return {drawn.lines[0].get_label(): drawn.lines[0] for drawn in axes.containers}


def made_up(**backhauls):
    policies = {p: Policy("none" if p == "none" else "prompt", v) for p, v in backhauls.items()}
    return Results(study(policies, "cache.capacity", [1, 2, 3]))


def test_every_column_is_drawn_as_the_summary_has_it():
    results = run(SIZES, replications=2, links={"backhaul_rate": 1, "radio_rate": 5})
    rows = results.summary[results.summary.policy == "lru"]
    for metric in [c.removesuffix("_ci95") for c in rows.columns if c.endswith("_ci95")]:
        axes = Figure().subplots()
        assert results.plot(metric, axes, policies=["lru"]) is axes
        scale = 100 if axes.get_ylabel().endswith("(%)") else 1
        (line,) = lines_of(axes).values()
        assert line.get_xdata().tolist() == [10, 40, 160] and "_" not in axes.get_ylabel()
        assert line.get_ydata().tolist() == pytest.approx((scale * rows[metric]).tolist())


def test_no_policy_passes_the_bound_on_backhaul_saved():
    axes = run(SIZES, ["lru", "patient", "hindsight"]).plot()
    bound = axes.lines[-1].get_ydata()
    assert all((line.get_ydata() <= bound + 1e-9).all() for line in lines_of(axes).values())
    assert axes.lines[-1].get_label() == "overall bound"


def test_one_point_gives_bars_under_what_the_policies_know():
    results = run(SIZES)
    axes = results.plot("hit_ratio", where={"cache.capacity": 40})
    rows = results.summary[results.summary["cache.capacity"] == 40]
    assert [bar.get_width() for bar in axes.patches] == (100 * rows.hit_ratio).tolist()
    names = [label.get_text() for label in axes.get_yticklabels()]
    assert names == ["Know only the past", "lru", "See 1 h ahead", "pbc"]


def test_a_grid_gives_panels_on_one_scale_or_a_heat_map_for_each_policy():
    results = run(SIZES | {"workload.zipf_exponent": [0.5, 1.5]})
    first, second = results.plot("total_cost")
    assert first.get_ylim() == second.get_ylim() and second.get_title() == "Zipf exponent γ: 1.5"
    across = results.plot(along="workload.zipf_exponent", where={"cache.capacity": 40})
    assert lines_of(across)["lru"].get_xdata().tolist() == [0.5, 1.5]

    results = run({"cache.capacity": list(range(5, 45, 5)), "seed": list(range(7))}, ["lru"])
    table = results.summary.pivot(index="seed", columns="cache.capacity", values="total_cost")
    assert (results.plot("total_cost").images[0].get_array() == table.to_numpy()).all()


def test_a_report_has_one_file_for_each_figure_and_the_columns_asked_for(cli, unrendered_plots):
    write(
        "own.py",
        "import simulator\nclass Own(simulator.Collector):\n"
        "    def collect(self, run): return {'cost': run.instance.capacity}",
    )
    top = "policies = ['lru']\ncollectors = ['own.py:Own']\nworkload.users = 10\n"
    write("s.toml", top + "[sweep]\n'cache.capacity' = [5, 9, 20]\nseed = [1, 2]")
    assert cli("s.toml", "--out", "out", "--plot", "hits")[0] == 0
    names = {path.name.partition("_vs_")[0] for path in Path("out/plots").glob("*_vs_*.png")}
    standard = "backhaul p95_rate cost gap backhaul_saved hit_ratio byte_hit_ratio"
    assert names == {*standard.split(), "hits", "own_cost"}
    assert len(list(Path("out/plots").glob("*_vs_*.png"))) == len(names)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        ({"metric": "hit_rate"}, "Did you mean 'hit_ratio'"),
        ({"metric": "late_ratio"}, r"needs \[links\]"),
        ({"policies": ["lur"]}, "no policy 'lur'"),
        ({"along": "cache.size"}, "no swept key 'cache.size'"),
        ({"where": {"seed": 3}}, "seed is never 3. Choose from: 1, 2"),
        ({"ax": Figure().subplots()}, r"where=\{'seed': 1\}"),
    ],
)
def test_a_plot_that_cannot_be_drawn_says_why(call, message):
    with pytest.raises(InputError, match=message):
        run(SIZES | {"seed": [1, 2]}).plot(**call)


def test_bad_flags_are_refused_before_anything_runs(cli):
    scenario = write("s.toml", "policies = ['lru']")
    for flags, said in [("--plot hit_rate", "hit_ratio"), ("--to-save 30", "cache.capacity")]:
        status, _, error = cli(scenario, *flags.split())
        assert status == 2 and said in error and not Path("results").exists()


@pytest.mark.parametrize(
    ("text", "capacities", "y", "x"),
    [
        ("time,id,bytes\n1,a,3000000\n", [1000, 2 * 10**6], "(MB)", ["1 kB", "2 MB"]),
        ("time,id,size\n1,a,3000\n", ["1 KiB", 5000], "(kB)", ["1 KiB", "5 kB"]),
        ("time,id,size\n1,a,3000\n", [1000, 5000], "(size units)", ["1000", "5000"]),
        ("time,id\n1,a\n", ["1 kB", "2 kB"], "(size units)", ["1 kB", "2 kB"]),
    ],
)
def test_sizes_are_bytes_only_where_something_says_so(text, capacities, y, x):
    results = run({"cache.capacity": capacities}, workload={"path": write("t.csv", text)})
    axes = results.plot("backhaul_volume")
    assert axes.get_ylabel().endswith(y) and [t.get_text() for t in axes.get_xticklabels()] == x


@given(st.lists(st.sampled_from(list(BUILT_IN)) | st.text(), max_size=15, unique=True))
def test_no_two_policies_look_alike(labels):
    styles = policy_styles(labels)
    colours = [style["color"] for style in styles.values()]
    assert all(distance(a, [b]) >= 20 for a, b in combinations(colours, 2))
    assert len({style["marker"] for style in styles.values()}) == len(labels)
    assert styles == policy_styles(labels[::-1])


def test_a_policy_keeps_its_colour_beside_a_plugin():
    styles = policy_styles(["A", "B", "lru", "belady"])
    assert all(styles[p]["color"] == policy_styles([p])[p]["color"] for p in ("lru", "belady"))


def test_built_in_policies_all_have_their_own_colour():
    assert len({style["color"] for style in policy_styles(list(BUILT_IN)).values()}) == len(
        BUILT_IN
    )


@pytest.mark.parametrize("outlier", ["none", "awful"])
def test_an_outlier_is_marked_at_the_edge_and_flattens_nothing(outlier):
    results = made_up(a=[130, 120, 110], b=[140, 135, 120], **{outlier: [1000] * 3})
    axes = results.plot("total_cost", Figure().subplots())
    assert 1140 < axes.get_ylim()[1] < 1150
    assert f"{outlier} (off the scale)" in [t.get_text() for t in axes.get_legend().get_texts()]
    assert any(list(line.get_ydata()) == [axes.get_ylim()[1]] * 3 for line in axes.lines)


def test_lines_that_coincide_all_show():
    same = [500, 400, 300]
    axes = made_up(lru=same, patient=same, pbc=same).plot("total_cost")
    axes.figure.legends[0].remove()
    axes.figure.set_dpi(300)
    axes.figure.canvas.draw()
    pixels = np.asarray(axes.figure.canvas.buffer_rgba())[..., :3]
    for line in lines_of(axes).values():
        assert (pixels == list(bytes.fromhex(line.get_color()[1:]))).all(axis=2).sum() > 1000


def test_labels_stay_text_in_the_users_own_axes_and_in_a_notebook():
    labels = [r"$\frac{a$", "<b>", *["我的策略"] * bool(_family_with("我"))]
    results = run(SIZES, [{"name": "lru", "label": label} for label in labels])
    for where in ({}, {"cache.capacity": 10}):
        axes = results.plot("hits", pyplot.subplots()[1], where=where)
        with warnings.catch_warnings():
            warnings.simplefilter("error")  # a missing glyph is a warning
            axes.figure.savefig("figure.pdf")
    html = results._repr_html_()
    assert "&lt;b&gt;" in html and "Know only the past" in html and "<style" not in html


@given(st.lists(st.tuples(st.integers(0, 4), st.integers(1, 9)), min_size=1, max_size=30))
def test_reuse_times_agree_with_a_plain_loop(requests):
    content, slot = zip(*requests, strict=True)
    workload = Workload.build(content=content, slot=slot, sizes=[1, 2, 3, 4, 5])
    last, expected = {}, []
    for one, time in zip(workload.requests.content, workload.requests.time, strict=True):
        expected += [time - last[one]] if one in last else []
        last[one] = time
    assert sorted(reuse_times(workload.requests)) == sorted(expected)


def test_describe_draws_the_workload(cli):
    workload = Workload.build(content=[0, 1, 0, 0], slot=[1, 1, 1, 3], sizes=[5, 3])
    workload_plot(workload, False).draw(figure := Figure())
    popularity, sizes, reuse, rate = figure.axes
    assert popularity.lines[0].get_ydata().tolist() == [3, 1]
    assert [sorted(set(line.get_ydata())) for line in sizes.lines] == [[0, 50, 100], [0, 25, 100]]
    assert reuse.lines[0].get_ydata()[-1] == 50
    assert (3600 * rate.patches[0].get_data().values).tolist() == pytest.approx([3, 0, 1])

    scenario = write("s.toml", "policies = ['lru']")
    assert cli(scenario, "--describe", "--draw", "w.pdf")[0] == 0
    assert Path("w.pdf").read_bytes().startswith(b"%PDF") and not Path("results").exists()
    assert cli(scenario, "--draw", "w.pdf")[0] == cli(scenario, "--draw", "w.txt")[0] == 2


@pytest.mark.slow
def test_the_notebook_goes_from_the_log_to_a_figure(cli, monkeypatch):
    nbclient, nbformat = map(pytest.importorskip, ["nbclient", "nbformat"])
    assert cli("--example", "cache_size")[0] == 0
    monkeypatch.setenv("PYTHONPATH", str(Path(simulator.__file__).parents[1]))
    monkeypatch.delenv("MPLBACKEND", raising=False)
    notebook = nbclient.execute(nbformat.read("cache_size.ipynb", as_version=4))
    shown = [out.get("data", {}) for cell in notebook.cells for out in cell.get("outputs", [])]
    assert sum("image/png" in data for data in shown) == 2 and Path("cache_size.pdf").exists()
    assert any("The smallest cache" in data.get("text/html", "") for data in shown)


def test_a_mean_of_some_replications_or_a_missing_policy_is_named():
    axes = made_up(a=[[1, None], [2, 3], [4, 5]], b=[[1, 2]] * 3).plot("total_cost")
    assert axes.figure.get_suptitle() == "Some means lack replications: a."
    assert "No value for pbc" in run(SIZES).plot("gap").figure.get_suptitle()


def test_intervals_do_not_stretch_an_axis_past_the_possible():
    low, high = made_up(a=[[100, 900]] * 3).plot("backhaul_saved").get_ylim()
    assert -10 < low < 0 and 100 < high < 110


def test_panels_go_by_value_and_links_add_none_to_costs():
    sweep = {"links.backhaul_rate": [1, 2, 3, 4], "cache.capacity": [30, 10]}
    results = run(sweep)
    titles = [axes.get_title() for axes in results.plot("late_ratio")]
    assert titles == ["cache size: 10", "cache size: 30"]
    tables = results._tables
    names = [plot.name for plot in sweep_plots(tables, curves(tables), {})]
    assert {"cost_vs_cache.capacity", "late_vs_links.backhaul_rate"} <= set(names)
    assert "cost_vs_links.backhaul_rate" not in names
