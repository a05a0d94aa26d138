"""What users may rely on. public_surface.txt may gain lines, but never lose one."""

import dataclasses
import inspect
import io
import re
import shutil
import tomllib
from importlib import import_module
from pathlib import Path

import pandas as pd
import pytest
from support import ROOT, SMALL

import simulator
import simulator.testing
from policies import BUILT_IN
from simulator import workloads
from simulator.cli import build_parser
from simulator.results.tables import OPTIONAL_METRICS
from simulator.scenario import plain_tables as sections
from simulator.scenario.network_table import NetworkTable, ParentTable
from simulator.scenario.plugins import Plugin
from simulator.scenario.questions_table import QuestionsTable
from simulator.traces.options import Slotting, Source
from simulator.traces.roles import ROLES

STORED = sorted((ROOT / "tests" / "stored").iterdir())
PINNED = (ROOT / "tests" / "public_surface.txt").read_text().splitlines()
MADE_BY_USERS = ("Simulation", "CacheEnv", "AgentPolicy")


def options_of(catalogue):
    classes = {name: Plugin(name, *place.split(":")).load() for name, place in catalogue.items()}
    return {name: list(inspect.signature(cls).parameters) for name, cls in classes.items()}


def scenario_keys():
    tables = {
        "": sections.TopLevel,
        "cache.": sections.CacheTable,
        "costs.": sections.CostsTable,
        "links.": sections.LinksTable,
        "questions.": QuestionsTable,
        "network.": NetworkTable,
        "network.parent.": ParentTable,
        "workload.": sections.WorkloadCommon,
        "policies.": sections.TermsTable,
        "policies.admission.": sections.AdmissionTable,
        "policies.forecast.": sections.ForecastTable,
    }
    keys = [table + key for table, model in tables.items() for key in model.model_fields]
    keys += [f"trace.{key}" for key in [*Source.model_fields, *Slotting.model_fields]]
    return keys + [
        f"{kind}.{key}" for kind, own in options_of(workloads.BUILT_IN).items() for key in own
    ]


def flags():
    return re.findall(r"--[a-z-]+", build_parser().format_usage())


def parameters(function):
    signature = inspect.signature(function)
    bare = [p.replace(annotation=p.empty) for p in signature.parameters.values()]
    return str(signature.replace(parameters=bare, return_annotation=signature.empty))


def names_of(module, prefix=""):
    lines = []
    for name in module.__all__:
        thing, shown = getattr(module, name), prefix + name
        lines.append(shown + (parameters(thing) if inspect.isfunction(thing) else ""))
        if not (inspect.isclass(thing) and thing.__module__.startswith("simulator")):
            continue
        fields = dataclasses.fields(thing) if dataclasses.is_dataclass(thing) else []
        fields = [field.name for field in fields if field.name[0] != "_"]
        lines += [f"{shown} fields {' '.join(fields)}"] * bool(fields)
        for attribute in vars(thing):
            made_by_users = attribute == "__init__" and name in MADE_BY_USERS
            if made_by_users or (not attribute.startswith("_") and attribute not in fields):
                member = getattr(thing, attribute)
                signature = parameters(member) if inspect.isfunction(member) else ""
                lines.append(f"{shown}.{attribute}{signature}")
    return lines


def surface():
    lines = [f"testing.check_policy{parameters(simulator.testing.check_policy)}"]
    lines += names_of(simulator)
    lines += [f"key {key}" for key in scenario_keys()] + [f"flag {flag}" for flag in flags()]
    lines += [
        f"policy {name} {option}".strip()
        for name, own in options_of(BUILT_IN).items()
        for option in ["", *own]
    ]
    simulator.run({"workload": SMALL, "policies": ["none"], "links": {}}, out="out")
    for table in sorted(Path("out").glob("*.csv")):
        lines += [f"column {table.stem} {column}" for column in pd.read_csv(table)]
    lines += [f"optional column {name}" for name in OPTIONAL_METRICS]
    return sorted(lines + [f"key trace.columns.{role}" for role in ROLES])


def test_the_public_surface():
    assert surface() == [line for line in PINNED if not line.startswith("envs.")]


def test_the_public_surface_of_the_environment():
    pytest.importorskip("gymnasium")
    found = sorted(names_of(import_module("simulator.envs"), "envs."))
    assert found == [line for line in PINNED if line.startswith("envs.")]


def test_nothing_is_public_by_accident():
    visible = {
        n for n, thing in vars(simulator).items() if n[0] != "_" and not inspect.ismodule(thing)
    }
    assert visible == set(simulator.__all__) - {"__version__"}
    assert all((ROOT / package / "py.typed").exists() for package in ("simulator", "policies"))


def test_a_wheel_has_every_package():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    files = [file for top in ("simulator", "policies") for file in (ROOT / top).rglob("*.py")]
    found = {".".join(file.parent.relative_to(ROOT).parts) for file in files}
    assert set(listed) == found | {"simulator.scenarios"}


@pytest.mark.parametrize("folder", STORED, ids=lambda folder: folder.name)
def test_stored_results_open_whole(folder):
    results = simulator.load_results(shutil.copytree(folder, "copy"))
    for name in (table.stem for table in folder.glob("*.csv")):
        stored = pd.read_csv(folder / f"{name}.csv")
        opened = pd.read_csv(
            io.StringIO(getattr(results, name)[stored.columns].to_csv(index=False))
        )
        pd.testing.assert_frame_equal(opened, stored, check_dtype=False)


@pytest.mark.slow
@pytest.mark.parametrize("folder", STORED, ids=lambda folder: folder.name)
def test_stored_results_give_a_report(folder):
    page = simulator.write_report(shutil.copytree(folder, "copy"))
    assert "know only the past" in page.read_text(encoding="utf-8")
