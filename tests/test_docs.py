"""The docs' examples run, and the reference leaves nothing out."""

import re
import shlex
import tomllib
from importlib import import_module
from pathlib import Path

import pytest
from support import ROOT, write

import simulator
from simulator.scenario import examples
from simulator.scenario.loading import load_scenario

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


@pytest.fixture
def generate():
    """The reference covers the environment, so its generator needs Gymnasium."""
    pytest.importorskip("gymnasium")
    return import_module("docs.generate")


@pytest.mark.slow
@pytest.mark.parametrize(
    "page",
    [p for p in PAGES if re.search("```(sh|python|toml)", p.read_text("utf-8"))],
    ids=lambda p: p.name,
)
def test_the_examples_on_a_page(page, cli):
    printed = []
    for language, code in re.findall(r"```(\w+)\n(.*?)```", page.read_text("utf-8"), re.DOTALL):
        if named := re.match(r"# file: (\S+)", code):
            write(named[1], code)
        elif language == "python":
            exec(code, {})
        elif language == "toml":
            assert load_scenario(write("block.toml", code)).sweep.points
        elif language == "sh":
            for command in re.findall(r"^duecache (.*)", code, re.MULTILINE):
                words = shlex.split(command, comments=True)
                needs_report = {"--plot", "--table"} & {*words}
                status, output, error = cli(*words, *["--no-report"] * (not needs_report))
                assert status == 0, (command, error)
                printed += (output + error).splitlines()
        elif language == "output":
            assert [line for line in code.splitlines() if line not in printed] == []


@pytest.mark.slow
@pytest.mark.parametrize("name", examples.example_titles())
def test_a_shipped_scenario_scaled_down(name, cli):
    assert cli("--example", name, "--out", "here")[0] == 0
    table = tomllib.loads(Path("here", f"{name}.toml").read_text("utf-8"))
    sweep = {key: v[:2] if isinstance(v, list) else v for key, v in table.get("sweep", {}).items()}
    smaller = {"replications": 1, "sweep": sweep}
    if "slots" in table.get("workload", {}):
        smaller["workload.slots"] = 10
    frame = simulator.run(f"here/{name}.toml", overrides=smaller)
    # A slot policy has no gap of its own unless a planner gives it a bound.
    assert (frame.status == "ok").all() and (frame.gap.fillna(frame.overall_gap) >= 0).all()


def test_an_example_replaces_no_file(cli):
    write("access.log", "mine")
    assert cli("--example", "web_log")[0] == 2
    assert Path("access.log").read_text() == "mine" and not Path("web_log.toml").exists()


def test_the_reference_follows_the_code(generate):
    for page, text in generate.pages(generate.read_descriptions()).items():
        assert page.read_text("utf-8") == text, f"{page.name} is out of date: run `make docs`"


def test_a_key_without_a_description_is_refused(generate):
    descriptions = generate.read_descriptions()
    del descriptions["cache"]["capacity"]
    with pytest.raises(generate.DriftError, match="capacity has no description"):
        generate.pages(descriptions)


def test_a_description_without_a_key_is_refused(generate):
    descriptions = generate.read_descriptions()
    descriptions["cache"]["colour"] = "No such key."
    with pytest.raises(generate.DriftError, match=r"\[cache\] colour"):
        generate.pages(descriptions)


def test_the_index_lists_every_page():
    index = ROOT / "docs" / "README.md"
    linked = re.findall(r"\]\(([^)#]+)", index.read_text("utf-8"))
    assert set(index.parent.rglob("*.md")) - {index.parent / file for file in linked} == {index}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_between_pages(page):
    for file, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]
