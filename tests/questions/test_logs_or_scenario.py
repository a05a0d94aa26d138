"""What the command line takes for logs, and what stays a scenario."""

import tomllib
from pathlib import Path

import pytest
from support import HookLru, write

from simulator import InputError
from simulator.questions.logs import log_paths, names_logs, study_name
from simulator.questions.scenario_file import save_scenario

LINE = 'h - - [01/Aug/1995:00:00:0{0} -0400] "GET /{0} HTTP/1.0" 200 100\n'
LOG = "".join(map(LINE.format, range(5)))


@pytest.mark.parametrize(
    "text",
    [
        'policies = ["lru"]\n',
        "",
        "My study\nPolicies = [“lru”]\n",
        "colour = 3\n",
        "policies = [lru\n",
        "[workload]\npath access.log\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_a_scenario_is_one_under_any_name_even_with_a_fault(text, encoding):
    assert not names_logs([write("access.log", text, encoding)])


@pytest.mark.parametrize(
    "text",
    [
        LOG,
        "1\n2\n1\n",
        "time,title,seed\n1,a,3\n",
        '{"url": "/a"}\n',
        "[cache] GET /a\n" * 9,
        "\0\1",
    ],
)
def test_a_log_is_one_unless_it_is_named_as_toml(text):
    assert names_logs([write("study", text)])
    assert not names_logs([write("study.toml", text)])


def test_an_empty_log_does_not_pass_off_the_default_study_as_its_own(cli):
    status, _, error = cli(write("access.log", ""), "--describe")
    assert status == 0 and "access.log has no request and no key" in error


def test_a_folder_gives_its_logs_in_order_and_says_what_it_leaves_out():
    for name in ("access.log.10", "access.log.2", "access.log", "error.log", "a.toml", "README"):
        write(f"logs/{name}", LOG)
    write("logs/results/a/.duecache-files", "")
    write("logs/results/a/results.csv", "")
    said = []
    found = log_paths([Path("logs")], said.append)
    assert [path.name for path in found] == ["access.log", "access.log.2", "access.log.10"]
    assert said == ["logs: left out, as they are no logs of requests: a.toml, error.log"]


@pytest.mark.parametrize("named", [["a.log", "b.log"], ["*.log"], ["."]])
def test_files_a_pattern_and_a_folder_are_read_together(named, cli):
    write("a.log", LOG)
    write("b.log", LOG.replace("00:00:0", "00:01:0"))
    status, output, _ = cli(*named, "--describe")
    assert status == 0 and "requests           10\n" in output
    assert not list(Path().glob("*.toml"))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["a.log", "b.toml"], "b.toml: a scenario cannot be given with other files"),
        (["mixed"], "mixed: this folder has files of several kinds"),
        (["empty"], "empty: there is no log in this folder"),
        (["missing.log"], "Name a log or a scenario file"),
        (["odd.csv"], "Without a scenario, give keys with --set"),
        (["*.gz"], "no such file"),
        (["a.log", "--plot", "hits"], "--plot adds to the report of an ordinary study"),
        (["a.log", "--out", "a.log"], "a.log: this is a file"),
        (["a.log", "--set", "cache.sise=1"], "a.log, as overridden: cache.sise: unknown key"),
        (["a.log", "--set", "questions.sizes=[0]"], "questions.sizes: 0 is not allowed"),
        (["a.log", "--set", "sweep.seed=[1,2]"], "set questions.sizes or questions.deadlines"),
        (["a.log", "--set", "network.cells=2"], "the questions are about one cache"),
        (["a.log", "--set", "replications=2"], "replay the log once"),
        (["a.log", "--set", "links.backhaul_rate=9"], "find the rate that is needed"),
        (["a.log", "--set", "policies=[lru,pbc]"], "compare eviction policies"),
        (["a.log", "--set", "policies=[belady,lru]"], "cannot know the future"),
        (
            ["a.log", "--set", "policies.lru.wait=true", "--set", "questions={}"],
            "compared without waiting",
        ),
        (["a.log", "--set", "workload.filter.status=500"], "a.log"),
    ],
)
def test_bad_input_is_refused_and_leaves_nothing(arguments, message, cli):
    for name in ("a.log", "mixed/a.log", "mixed/a.jsonl"):
        write(name, LOG)
    write("odd.csv", "left,right\nx,y\n")
    Path("empty").mkdir()
    status, _, error = cli(*arguments)
    assert status == 2 and message in error
    assert not list(Path().glob("*.toml")) and not Path("results").exists()


@pytest.mark.parametrize(
    ("path", "name"),
    [
        ("access.log.2.gz", "access"),
        ("access.log*", "access"),
        ("logs/*.gz", "logs"),
        ("a b", "a_b"),
    ],
)
def test_the_study_is_named_after_the_log(path, name):
    assert study_name(Path(path)) == name


def test_a_saved_scenario_reads_back_with_paths_from_its_own_folder():
    odd = 'a "b"\\\n\x7f é 😀'
    table = {"title": odd, "policies": ["own.py:Own"], "workload": {"path": "a.log"}}
    table["workload"]["filter"] = {"a b": [odd, 1.5, True]}
    read = tomllib.loads(save_scenario(table, Path("x/y"), "a").read_text("utf-8"))
    table["policies"], table["workload"]["path"] = ["../../own.py:Own"], "../../a.log"
    assert read == table


def test_saving_replaces_no_file_and_repeats_none():
    write("a.toml", "seed = 7")
    assert [save_scenario({"seed": 1}, Path(), "a").name for _ in range(2)] == ["a-2.toml"] * 2
    assert Path("a.toml").read_text() == "seed = 7"
    assert save_scenario({"policies": [HookLru]}, Path(), "b") is None
    with pytest.raises(InputError, match="this is a file"):
        save_scenario({}, Path("a.toml"), "a")
