import re
import shutil
import subprocess
from html import unescape
from pathlib import Path

import pandas as pd
import pytest
from matplotlib.figure import Figure
from support import SMALL, write

import simulator
from simulator.report.common.curves import curves
from simulator.report.outputs.page import page
from simulator.report.plots.colours import policy_styles
from simulator.report.plots.point_plots import point_plots
from simulator.report.plots.sweep_plots import sweep_plots
from simulator.results.tables import load_tables

AWKWARD = [
    "<script>alert(1)</script>",
    r"$\frac{a$ & 50% #1",
    "_under/../score",
    "=SUM(A1)",
    "[x]*",
]


def tables_of(scenario):
    simulator.run({"workload": SMALL} | scenario, out="out")
    return load_tables(Path("out"))


@pytest.mark.slow
def test_labels_and_ids_stay_text_everywhere(cli):
    write("t.csv", "slot,content\n" + "1,=A1\n2,$x^$\n2,<b>\n" * 3)
    names = ["rcga_plus", "pbc", "lru", "rbc", "none"]
    policies = "".join(
        f"[[policies]]\nname = '{n}'\nlabel = '{label}'\n"
        for n, label in zip(names, AWKWARD, strict=True)
    )
    top = "title = '</title><i>'\nworkload.path = 't.csv'\nlinks.backhaul_rate = 1\n"
    write("s.toml", f"{top}{policies}[sweep]\n'cache.capacity' = [1, 2]")
    status, out, _ = cli("s.toml", "--out", "deep/out", "--save-schedules")
    folder = Path("deep/out")
    html = (folder / "report.html").read_text()
    assert status == 0 and all(label in out and label in unescape(html) for label in AWKWARD)
    assert not re.search(r"<script|<i>|<b>|(src|href)=\"(?!data:)", html)
    assert len(list(folder.glob("schedules/point-1/*.csv"))) == 5
    for path in folder.glob("**/*.csv"):
        assert not pd.read_csv(path, dtype=str).stack().dropna().str.startswith("=").any()
    assert simulator.load_results(folder).results.policy.tolist()[:5] == AWKWARD
    plots = "".join(f"{name}_vs_cache.capacity " for name in ("backhaul", "cost", "gap", "late"))
    plots += "cost_split backhaul_per_slot slot_prices latency backhaul_queue cache_contents"
    assert {p.name for p in (folder / "plots").iterdir()} >= {
        f"{n}.{s}" for n in plots.split() for s in ("png", "pdf")
    }
    assert r"\$\textbackslash{}frac\{a\$ \& 50\% \#1" in (folder / "summary.tex").read_text()
    if shutil.which("pdflatex"):
        write(
            "doc.tex",
            r"\documentclass{article}\usepackage{booktabs}"
            r"\begin{document}\input{deep/out/summary}\end{document}",
        )
        assert (
            subprocess.run(
                ["pdflatex", "-halt-on-error", "doc.tex"], capture_output=True
            ).returncode
            == 0
        )


def test_the_report_is_redrawn_without_the_scenario(cli, unrendered_plots):
    tables = tables_of({"replications": 3, "policies": ["none", "rcga_plus", "pbc", "lru"]})
    status, out, _ = cli("--report", "out")
    means = {row["policy"]: row["total_cost"] for row in tables.summary}
    saving = 100 * (1 - means["lru"] / means["none"])
    headline = re.search("<h1>(.*?)</h1>", Path("out/report.html").read_text())[1]
    assert status == 0 and re.findall(r"\((\w+) bound\)", out) == ["overall"]
    assert "only the past" in headline
    assert re.search(rf"lru wins\D*{saving:.3g}%.*\bnone\b", headline)


def test_hits_bought_with_loads_save_nothing(cli):
    write("t.csv", "slot,content\n1,a\n2,b\n3,c\n")
    out = cli(write("s.toml", "policies = ['pbc']\nworkload.path = 't.csv'"), "--no-report")[1]
    assert re.search(r"hits +saved", out) and re.search(r"pbc .* 100.00% +0.00%", out)


def test_no_requests_give_no_verdict(cli, unrendered_plots):
    scenario = write("s.toml", "policies = ['pbc', 'lru', 'fifo']\nworkload.users = 0")
    status, out, _ = cli(scenario, "--out", "out")
    for text in (out, Path("out/report.html").read_text()):
        assert "no verdict" in text and not re.search(r"wins|\btie\b|0\.00%", text)
    assert status == 0


def test_a_sweep_plot_shows_the_summary_with_one_colour_per_policy():
    policies = [{"name": "rcga", "label": "_hidden"}, "pbc"]
    tables = tables_of(
        {"replications": 2, "policies": policies, "sweep": {"cache.fraction": [0.6, 0.2]}}
    )
    colours = set()
    for plot, metric, scale in zip(
        sweep_plots(tables, curves(tables), policy_styles(["_hidden", "pbc"]))[:3],
        ("backhaul_volume", "total_cost", "gap"),
        (1, 1, 100),
        strict=True,
    ):
        plot.draw(figure := Figure())
        line = figure.axes[0].containers[1].lines[0]
        expected = [
            [row["cache.fraction"], scale * row[metric]]
            for row in tables.summary
            if row["policy"] == "pbc"
        ]
        assert line.get_xydata().tolist() == expected[::-1]
        legend = [text.get_text() for text in figure.legends[0].get_texts() if text.get_text()]
        assert legend[:4] == ["See 1 h ahead", "pbc", "Know everything", "_hidden"]
        colours.add(line.get_color())
    assert len(colours) == 1


def test_the_shipped_example_answers_what_waiting_saves(cli):
    assert cli("--example", "deadlines")[0] == 0
    status, out, _ = cli("deadlines.toml", "--out", "out", "--no-report")
    rows = simulator.load_results("out").results.set_index(["workload.deadline", "policy"])
    volume = rows.backhaul_volume
    assert status == 0 and volume["0s", "lru_waiting"] == volume["1h", "lru"]
    # The bound as backhaul, from the cost of having no cache: 10 for each unit requested.
    requested = volume["5min", "lru"] / (1 - rows.backhaul_saved["5min", "lru"])
    least = (rows.overall_bound["5min", "lru"] - requested) / 9
    before, after, limit = (
        f"{100 - 100 * v / requested:.3g}%"
        for v in (volume["5min", "lru"], volume["5min", "lru_waiting"], least)
    )
    text = " ".join(out.split())
    assert re.search(rf"5min\D*\blru\b[^%]*{before} to {after}", text)
    assert re.search(rf"{limit}[^.]*overall bound", text) and "WARNING" not in text

    tables = load_tables(Path("out"))
    sweep_plots(tables, curves(tables), policy_styles(list(tables.by_point[0])))[0].draw(
        figure := Figure()
    )
    (axes,) = figure.axes
    x, bound = axes.lines[-1].get_data()
    assert axes.get_xlim()[0] < x[0] == 0 and bound[3] == pytest.approx(least)
    assert all((bound <= drawn.lines[0].get_ydata()).all() for drawn in axes.containers)


@pytest.mark.parametrize("drain", [False, True])
def test_the_pile_up_is_warned_of_on_the_page_and_in_its_plots(drain):
    write("t.csv", "time,id,size\n" + "".join(f"{t},{t},5\n" for t in range(0, 100, 10)))
    workload = {"path": "t.csv", "slot_length": 10, "deadline": 50, "drain": drain}
    tables = tables_of({"workload": workload, "policies": ["none"], "links": {"backhaul_rate": 1}})
    assert (tables.runs[0]["late_ratio"] == 0) == drain
    styles = policy_styles(["none"])
    assert ('class="warning"' in page(tables, styles, {})) != drain
    warned = {plot.name for plot in point_plots(tables, 0, styles) if plot.warning}
    of_the_burst = {"backhaul_per_slot", "backhaul_rate", "latency", "backhaul_queue"}
    assert warned == (set() if drain else of_the_burst)


def test_a_waiting_cache_piles_up_only_in_the_books():
    write("t.csv", "time,id\n0,a\n15,b\n")
    workload = {"path": "t.csv", "slot_length": 10, "deadline": 50}
    policies = [{"name": "lru", "wait": True}]
    tables = tables_of({"workload": workload, "policies": policies, "links": {"backhaul_rate": 1}})
    plots = point_plots(tables, 0, policy_styles(["lru"]))
    assert [plot.name for plot in plots if plot.warning] == ["backhaul_per_slot"]


def test_many_slots_are_drawn_as_means_of_stretches():
    write("t.csv", "slot,content,size\n" + "".join(f"{n},{n},{n}\n" for n in range(1, 252)))
    tables = tables_of({"workload": {"path": "t.csv"}, "policies": ["none"]})
    point_plots(tables, 0, policy_styles(["none"]))[1].draw(figure := Figure())
    slot, volume = figure.axes[0].lines[-1].get_data()
    assert slot.tolist() == volume.tolist() == [*range(2, 249, 3), 250.5]
    assert figure.axes[0].get_xlabel() == "slot (means of 3)"


@pytest.mark.slow
@pytest.mark.parametrize("workload", [{"users": 0}, {"slots": 1}])
@pytest.mark.parametrize("fails", [False, True])
def test_a_report_is_drawn_whatever_happened(workload, fails):
    class Fails(simulator.SlotPolicy):
        def update(self, view):
            raise RuntimeError("<oops>")

    policies = [Fails] if fails else [Fails, "rcga"]
    simulator.run(
        {"workload": workload, "policies": policies, "links": {"backhaul_rate": 1}}, out="out"
    )
    html = simulator.write_report("out").read_text()
    assert "&lt;oops&gt;" in html and ("Every run failed" in html) == fails
