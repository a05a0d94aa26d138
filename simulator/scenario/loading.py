"""A scenario: from a file or a dict to checked settings, with faults traced to their place."""

import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from simulator.model.workload import Workload
from simulator.scenario.dotted_keys import with_values
from simulator.scenario.given_workload import as_tables
from simulator.scenario.options import KeyFault, known_keys, validate
from simulator.scenario.plain_tables import TopLevel
from simulator.scenario.questions_table import Questions, parse_questions
from simulator.scenario.sweep import Sweep, expand_sweep
from simulator.scenario.toml_file import line_of, read_scenario
from simulator.support.errors import InputError, shorten
from simulator.support.text import plain_name

ScenarioSource = str | os.PathLike[str] | Mapping[str, Any] | Workload

_WITH_BYTES = re.compile(r"(?i)\s*[\d.,_]+\s*([kmgtp]i?)?(b|bytes?|bits?)(\s*/\s*s(ec)?|ps)?\s*")
_FREE_TEXT = ("title", "label", "filter", "columns", "data", "name")


@dataclass(frozen=True)
class Scenario:
    name: str
    title: str
    folder: Path
    sweep: Sweep
    run_time_limit: float | None
    notes: list[str]
    names_bytes: bool
    """Whether it writes a size or a rate with a unit, such as "10 GB"."""
    questions: Questions | None = None


def load_scenario(source: ScenarioSource, overrides: Mapping[str, Any] | None = None) -> Scenario:
    overrides = dict(overrides or {})
    if isinstance(source, Workload):
        source = {"workload": source}
    if isinstance(source, Mapping):
        path, table, text, notes = Path("scenario"), as_tables(dict(source)), "", []  # type: ignore[var-annotated]
    elif not isinstance(source, str | os.PathLike):
        raise InputError(
            f"{shorten(source)} is no scenario. Give a file's name, a dict, or an Instance; a "
            'DataFrame goes in {"workload": {"data": ...}}.'
        )
    else:
        path = Path(source)
        table, text, notes = read_scenario(path, TopLevel.model_fields)
    with _faults_placed(path, text, overrides):
        table = known_keys(with_values(table, overrides), TopLevel.model_fields, "")
        sweep = expand_sweep(table, table.get("sweep", {}), path.parent)
        for key in overrides:
            if sweep.mode == "grid" and plain_name(key) in map(plain_name, sweep.keys):
                raise KeyFault(key, f"the sweep sets this key too. Set sweep.{key}=[...] instead")
        top = validate(
            TopLevel, {k: v for k, v in table.items() if k in ("title", "run_time_limit")}, ""
        )
        questions = parse_questions(table, sweep)
    notes += dict.fromkeys(note for point in sweep.points for note in point.setting.notes)
    return Scenario(
        path.stem,
        top.title or path.stem,
        path.parent,
        sweep,
        top.run_time_limit,
        notes,
        _names_bytes(table),
        questions,
    )


def _names_bytes(value: Any) -> bool:
    if isinstance(value, dict):
        return any(_names_bytes(inner) for key, inner in value.items() if key not in _FREE_TEXT)
    if isinstance(value, list | tuple):
        return any(map(_names_bytes, value))
    return isinstance(value, str) and bool(_WITH_BYTES.fullmatch(value))


@contextmanager
def _faults_placed(path: Path, text: str, overrides: Mapping[str, Any]) -> Iterator[None]:
    try:
        yield
    except KeyFault as fault:
        tail = plain_name(fault.key.rpartition("]")[2])
        name = plain_name(fault.key)
        if (
            fault.cause.startswith("unknown key")
            and name.rpartition(".")[2] in TopLevel.model_fields
        ):
            fault = KeyFault(
                fault.key, "this key belongs at the top. Move it above the first table"
            )
        if any(
            (tail and key.endswith(tail)) or name.startswith(key + "[")
            for key in map(plain_name, overrides)
        ):
            place = f"{path}, as overridden"
        else:
            line = line_of(fault.key, text)
            place = f"{path}, line {line}" if line else str(path)
        raise InputError(f"{place}: {fault}") from None
