"""Tables say each thing once, answer for the smallest cache, and fit an article's page."""

import re
import shutil
import subprocess
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from made_up import Policy, study
from support import SMALL, write

import simulator
from simulator.report.outputs.latex import latex_table
from simulator.report.outputs.terminal import terminal_text
from simulator.report.tables.cache_sizes import smallest_caches
from simulator.report.tables.comparison import comparison
from simulator.report.tables.condensing import EVERY_POINT, condensed
from simulator.results.tables import load_tables

VOLUMES = st.lists(st.sampled_from([200, 500, 700, 1000]), min_size=3, max_size=3)


def tables_of(scenario):
    simulator.run({"workload": SMALL} | scenario, out="out")
    return load_tables(Path("out"))


def cells(table):
    return {
        (section.name, row[0], title): cell
        for section in table.sections
        for row in section.rows
        for title, cell in zip(table.header[1:], row[1:], strict=True)
        if cell
    }


@given(VOLUMES, VOLUMES)
def test_a_condensed_table_loses_nothing(first, second):
    policies = {"a": Policy("prompt", first), "b": Policy("slot", second)}
    tables = study(policies, "cache.capacity", [1, 2, 3])
    whole = comparison(tables)
    shown = {}
    for part in condensed(tables, whole):
        shown |= cells(part)
    for (place, *rest), cell in cells(whole).items():
        assert [shown[at, *rest] for at in (place, EVERY_POINT) if (at, *rest) in shown] == [cell]
    assert ((EVERY_POINT, "a", "total cost") in shown) == (len(set(first)) == 1)


def test_a_volume_of_bytes_has_its_unit():
    workload = {"path": write("t.csv", "time,id,bytes\n1,a,1234567\n2,a,1234567\n")}
    tables = tables_of({"workload": workload, "policies": ["lru"], "cache": {"fraction": 1}})
    assert [row[1] for row in comparison(tables).sections[0].rows] == ["1.235 MB"] * 2


def test_costs_are_not_repeated_for_each_link_rate():
    sweep = {"links.backhaul_rate": [0.001, 0.01, 1], "cache.capacity": [5, 50]}
    tables = tables_of({"policies": ["lru"], "sweep": sweep})
    for text in (terminal_text(tables), latex_table(tables)):
        assert all(text.count(f" {row['total_cost']:,} ") == 1 for row in tables.summary)


@given(VOLUMES, st.sampled_from([0.3, 0.5, 0.8, 0.9]))
def test_the_smallest_cache_is_the_least_that_reaches_the_share(volumes, share):
    sizes = [30, 10, 20]
    tables = study({"a": Policy("prompt", volumes)}, "cache.capacity", sizes)
    enough = [size for size, v in zip(sizes, volumes, strict=True) if 1000 - v >= 1000 * share]
    (overview,) = smallest_caches(tables, [share])
    assert overview.rows[:2] == [["Know only the past", ""], ["  a", str(min(enough, default="-"))]]


def test_a_doubtful_or_failed_size_is_not_passed_over_in_silence():
    policies = {
        "noisy": Policy("prompt", [[480, 500], [100, 100]]),
        "broken": Policy("prompt", [[None, 100], [100, 100]]),
    }
    (overview,) = smallest_caches(study(policies, "cache.capacity", [1, 2]), [0.5])
    assert overview.rows[1:3] == [["  noisy", "1?"], ["  broken", "failed"]]


def test_the_share_to_save_can_be_chosen(cli):
    write("t.csv", "slot,content\n" + "1,a\n1,b\n" * 5)
    write("s.toml", "policies = ['lru']\nworkload.path = 't.csv'\nsweep.cache.capacity = [1, 2, 3]")
    out = cli("s.toml", "--no-report", "--to-save", "80", "--to-save", "81%")[1]
    assert re.search(r"to save +80% +81%\n.*\n.*\n +lru +2 +-\n", out)


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_a_wide_and_long_table_in_any_script_fits_an_article():
    labels = ["我的策略 «þ» 😀", "Łódź_é", "W" * 70]
    policies = [{"name": "lru", "label": label, "wait": True} for label in labels]
    tables = tables_of(
        {
            "workload": SMALL | {"size_min": 10**6, "size_max": 10**7},
            "replications": 2,
            "policies": [*policies, "pbc"],
            "links": {"backhaul_rate": 5000},
            "sweep": {"cache.fraction": [0.1, 0.2, 0.3, 0.4], "workload.zipf_exponent": [0.5, 1]},
        }
    )
    Path("summary.tex").write_text(latex_table(tables), encoding="utf-8")
    preamble = r"\documentclass{article}\usepackage{booktabs}"
    write("doc.tex", preamble + r"\begin{document}\input{summary}\end{document}")
    done = subprocess.run(["pdflatex", "-halt-on-error", "doc.tex"], capture_output=True)
    assert done.returncode == 0 and b"Overfull" not in done.stdout, done.stdout
