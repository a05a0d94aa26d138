import subprocess
import sys
from pathlib import Path

import pytest
from support import ROOT, SMALL, write

import simulator
from simulator import InputError
from simulator.scenario.loading import load_scenario
from simulator.support import units

PLAIN = """title = "Café"
[workload]
zipf_exponent = 0.8
slot_length = "30min"
[cache]
fraction = 0.25
[[policies]]
name = "pbc"
literal = true
"""


def resolved(path, **overrides):
    scenario = load_scenario(path, overrides)
    return scenario.title, scenario.sweep.points[0].setting.resolved(Path())


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        *[(PLAIN, encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "cp1252")],
        (PLAIN.replace("\n", "\r\n\r\n"), "utf-8"),
        (PLAIN.replace("\n", "\r"), "utf-8"),
        ("My first study\n\n" + PLAIN, "utf-8"),
        (PLAIN.replace("0.25", "0,25 # a quarter").replace("0.8", '"0,8"'), "utf-8"),
        (
            PLAIN.replace("[cache]", "[ Cache ]")
            .replace("zipf_exp", "Zipf Exp")
            .replace('"pbc"', '" PBC "'),
            "utf-8",
        ),
        (
            PLAIN.replace('"30min"', "“0,5 H”")
            .replace("true", "True")
            .replace(" = 0.8", "\u00a0= .8"),
            "utf-8",
        ),
    ],
)
def test_a_scenario_as_people_save_it(text, encoding):
    assert resolved(write("saved.toml", text, encoding)) == resolved(write("plain.toml", PLAIN))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("sed = 1", "line 1: sed: unknown key. Did you mean 'seed'?"),
        ("[workload]\n\nuser = 5", "line 3: workload.user: unknown key. Did you mean 'users'?"),
        ("[workload]\nslot_lenght = 5", "Did you mean 'slot_length'?"),
        ('[workload]\nkind = "trce"', "Did you mean 'trace'?"),
        ('[workload]\nkind = "trace"', "Set path"),
        (
            '[[policies]]\nname = "pbc"\n[[policies]]\nname = "rgca"',
            "line 4: policies[2].name: unknown policy 'rgca'. Did you mean 'rcga'?",
        ),
        (
            '[[policies]]\nname = "ilp"\ntimelimit = 1',
            "line 3: policies[1].timelimit: unknown key. Did you mean 'time_limit'?",
        ),
        ('[[policies]]\nname = "ilp"\nsolver = "magic"', "PuLP finds no solver 'magic'"),
        ('[[policies]]\nname = "pbc"\nforecast = { noise = 0 }', "only planners"),
        ('[[policies]]\nlabel = "x"', "it has no name"),
        ('policies = ["pbc", "PBC"]', "two policies are called 'pbc'"),
        ('policies = ["nowhere.py:X"]', "there is no file"),
        ('policies = ["no_such_module:X"]', "Install it"),
        ('policies = ["pathlib:Path"]', "is not a policy"),
        ("policies = []", "there are none"),
        ("[costs]\nserver = 1", "line 2: costs.server: 1 is not above costs.cache (1)"),
        ("[cache]\nfraction = 0.1\ncapacity = 5", "fraction and capacity are both set. Keep one."),
        ("[cache]\nfraction = 50", "less than or equal to 1"),
        ("[cache]\nfraction = nan", "cache.fraction"),
        ('[cache]\ncapacity = "10 GX"', "unknown unit 'GX'"),
        ("[cache]\ncapacity = 1,000", "'1,000' is ambiguous"),
        ("[workload]\nslots = true", "not true or false"),
        ("[workload]\nslots = 2.5", "workload.slots: 2.5 is not allowed"),
        ("[workload]\nslots = [1, 2]", "[sweep]"),
        ("[workload]\nslots = 1000000", "100000"),
        ("[workload]\nusers = 100000000", "limit of 200,000,000"),
        ("[workload]\nwarmup_slots = 24", "covers all 24 slots"),
        ('[workload]\ndeadline = "1h"\ndeadline_slack = 1', "both set"),
        ("[workload]\nkind = zipf", "line 2: cannot read 'kind = zipf'. Put text in quotes"),
        ("seed 5\nreplications = 2", "line 1: cannot read 'seed 5'"),
        ("seed = 1\nseed = 2", "given twice"),
        ("seed = 1\nSeed = 2", "given twice"),
        ('[workload]\npolicies = ["lru"]', "Move it above the first table"),
        ("[sweep]\nseed = [1, 2]\nSeed = [3]", "given twice"),
        ("workload = 3", "not a table"),
        ('[links]\ndiscipline = "lifo"', "'fifo', 'edf' or 'shared'"),
        ('[links]\nbackhaul_rate = "lowest"', 'Write "least", or a rate'),
        ('[[policies]]\nname = "lru"\nmargin = "automatic"', 'Write "auto", or a duration'),
        ("[links]\nbackhaul_rate = 0", "greater than 0"),
        (
            '[sweep]\n"cache.fractoin" = [0.1]',
            "line 2: sweep.cache.fractoin: unknown key. Did you mean 'fraction'?",
        ),
        ('[sweep]\n"cache.fraction" = [0.1, 7]', "sweep.cache.fraction: 7 is not allowed"),
        ('[sweep]\n"cache.fraction" = 0.1', "no list of values"),
        ('[sweep]\n"policies.pcb.literal" = [true]', "Did you mean 'pbc'?"),
        (
            f"[sweep]\nseed = {list(range(400))}\nlookahead = {list(range(400))}",
            "over the limit of 100,000",
        ),
    ],
    ids=lambda value: value[:40],
)
def test_bad_scenarios(cli, text, message):
    status, _, error = cli(write("s.toml", text))
    assert status == 2 and error.startswith("error: s.toml") and message in error
    assert error.count("\n") == 1 and not Path("results").exists()


@pytest.mark.parametrize(
    ("parse", "text", "value"),
    [
        (units.parse_duration, "1h 30min", 5400),
        (units.parse_duration, "1e3 ms", 1),
        (units.parse_size, "1.5 GiB", 3 * 2**29),
        (units.parse_size, "10 gb", 10**10),
        (units.parse_size, "1,000,000", 10**6),
        (units.parse_rate, "100 Mbit/s", 12.5e6),
        (units.parse_rate, "100 Mbps", 12.5e6),
        (units.parse_rate, "100 MB/s", 1e8),
    ],
)
def test_units(parse, text, value):
    assert parse(text) == value


def test_overrides():
    overrides = {"cache.capacity": "1 kB", "policies.pbc.literal": False, "Workload.Slots": 3}
    _, setting = resolved(write("s.toml", PLAIN), **overrides)
    assert setting["cache"] == {"fraction": None, "capacity": 1000}
    assert (setting["policies"][0]["literal"], setting["workload"]["slots"]) == (False, 3)
    with pytest.raises(InputError, match="both set"):
        resolved("s.toml", **{"cache.capacity": 1, "cache.fraction": 1})


def test_set_on_the_command_line(cli):
    sets = [
        "workload.slots=3",
        "workload.slot_length=2min",
        "policies=[lru,none]",
        "sweep.cache.fraction=[0,1]",
    ]
    assert (
        cli(write("s.toml", ""), "--out", "out", "--no-report", *(f"--set={s}" for s in sets))[0]
        == 0
    )
    results = simulator.load_results("out")
    assert results.results.policy.tolist() == ["lru", "none"] * 2 and results.slots.slot.max() == 3
    assert "as overridden: workload.slts" in cli("s.toml", "--set", "workload.slts=3")[2]


KEEPER = """
    from __future__ import annotations
    from dataclasses import dataclass, field
    from simulator import SlotPolicy

    @dataclass
    class Keeper(SlotPolicy):
        content: int = 0
        seen: list = field(default_factory=list)

        def update(self, view):
            assert len(self.seen) == view.slot - 1
            self.seen.append(view.slot)
            return [self.content]
    """


def test_a_policy_from_a_file_a_module_and_an_entry_point(monkeypatch, cli):
    write("study/own/keeper.py", KEEPER)
    write("site/kept_module.py", KEEPER)
    write("site/kept-1.dist-info/METADATA", "Metadata-Version: 2.1\nName: kept\nVersion: 1\n")
    write(
        "site/kept-1.dist-info/entry_points.txt", "[duecache.policies]\nkept = kept_module:Keeper\n"
    )
    monkeypatch.syspath_prepend("site")
    entries = [
        ("own/keeper.py:Keeper", "file"),
        ("kept_module:Keeper", "module"),
        ("kept", "entry"),
    ]
    tables = "".join(
        f'[[policies]]\nname = "{n}"\nlabel = "{label}"\ncontent = 2\nseen = []\n'
        for n, label in entries
    )
    write("study/s.toml", "replications = 2\n" + tables)
    for jobs in (None, 1):
        frame = simulator.run("study/s.toml", jobs=jobs)
        assert (frame.hits > 0).all() and frame.groupby("replication").hits.nunique().tolist() == [
            1,
            1,
        ]
    assert "kept " in cli("--list-policies")[1]
    with pytest.raises(InputError, match="Did you mean 'content'"):
        simulator.run("study/s.toml", overrides={"policies.file.contnt": 1})


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("def (", r"p.py, line 1"),
        ("\nx = 1 / 0", "p.py, line 1 cannot be loaded: ZeroDivisionError"),
        ("from simulator import *\nclass Min(SlotPolicy): pass", "Did you mean 'Min'"),
        ("from simulator import *\nclass Mine(SlotPolicy): pass", r"lacks the method update\(\)"),
    ],
)
def test_a_faulty_plugin_file(source, message):
    write("p.py", source)
    with pytest.raises(InputError, match=message):
        simulator.run({"workload": SMALL, "policies": ["p.py:Mine"]})


@pytest.mark.slow
@pytest.mark.parametrize("arguments", [["--help"], ["--version"], ["--list-policies"], ["s.toml"]])
def test_help_and_errors_import_nothing_heavy(arguments):
    write(
        "s.toml",
        'policies = ["rcga_plus", "lru", "deadline_aware", { name = "ilp", time_limit = -1 }]',
    )
    command = [sys.executable, "-X", "importtime", str(ROOT / "run_sim.py"), *arguments]
    done = subprocess.run(command, capture_output=True, text=True)
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert done.returncode == (2 if arguments == ["s.toml"] else 0) and "numpy" in imported
    assert not imported & {"numba", "matplotlib", "highspy", "pulp", "pandas", "scipy"}


def test_a_users_policies_py_hides_no_built_in(cli):
    write(
        "policies.py", KEEPER.replace("from simulator", "import csv, neighbour\n    from simulator")
    )
    write("neighbour.py", "")
    write("s.toml", 'policies = ["policies.py:Keeper", "pbc"]')
    assert cli("s.toml", "--no-report")[0] == 0


def test_a_large_sweep_says_at_once_that_it_is_being_checked(capfd):
    sweep = {"cache.capacity": range(80), "costs.server": [*range(2, 81), 1]}
    with pytest.raises(InputError, match="not above"):
        load_scenario({"sweep": sweep, "policies": ["none"]})
    assert "Checking sweep points: 6,400" in capfd.readouterr().err
