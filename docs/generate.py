"""Writes the tables of docs/reference/ from the code: `make docs`, or `python -m docs.generate`.

A table stands between `<!-- generated: NAME -->` and `<!-- end -->` in a page. Names, types and
defaults come from the code, and the words from docstrings or from descriptions.toml.
"""

import ast
import inspect
import json
import re
import tomllib
import typing
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import BaseModel

import policies
import simulator
import simulator.envs
import simulator.testing
from simulator import workloads
from simulator.cli import build_parser
from simulator.results.tables import OPTIONAL_METRICS, Tables
from simulator.scenario import plain_tables
from simulator.scenario.network_table import NetworkTable, ParentTable
from simulator.scenario.plugins import Plugin
from simulator.scenario.questions_table import QuestionsTable
from simulator.support import limits
from simulator.traces.options import Format, Slotting, Source
from simulator.workloads.base import Synthetic

DOCS = Path(__file__).parent
_BLOCK = re.compile(r"(<!-- generated: (.+?) -->\n).*?(<!-- end -->)", re.DOTALL)
_MODELS: dict[str, type[BaseModel]] = {
    "top": plain_tables.TopLevel,
    "workload": plain_tables.WorkloadCommon,
    "cache": plain_tables.CacheTable,
    "costs": plain_tables.CostsTable,
    "links": plain_tables.LinksTable,
    "questions": QuestionsTable,
    "network": NetworkTable,
    "parent": ParentTable,
    "terms": plain_tables.TermsTable,
    "admission": plain_tables.AdmissionTable,
    "forecast": plain_tables.ForecastTable,
    "source": Source,
    "slotting": Slotting,
}
_QUANTITIES = {
    "parse_duration": "a duration",
    "parse_lifetime": 'a duration, or `"forever"`',
    "parse_size": "a size",
    "parse_rate": "a rate",
    "_metres": "a length",
}
_TYPES = {
    bool: "true or false",
    int: "a whole number",
    float: "a number",
    str: "text",
    Path: "a path",
}
_NO_KEYS = {("mix", "lifetimes")}
"""A scenario gives these arguments of a generator in another way."""
MADE_BY_DUECACHE = ("Results", "StationControl")
"""Users are handed objects of these classes, so their constructors are not shown."""
_KINDS = {
    "planners": simulator.Planner,
    "slot": simulator.SlotPolicy,
    "eviction": simulator.EvictionPolicy,
}


class DriftError(Exception):
    """The code and its descriptions disagree."""


class Key(NamedTuple):
    name: str
    annotation: Any
    default: Any


class Descriptions:
    """The entries of descriptions.toml. Each must be asked for, and each that is must exist."""

    def __init__(self, sections: dict[str, dict[str, Any]]) -> None:
        self._sections = sections
        self._unused = {(name, key) for name, section in sections.items() for key in section}

    def of(self, section: str, key: str) -> dict[str, str]:
        entry = self._sections.get(section, {}).get(key)
        entry = {"text": entry} if isinstance(entry, str) else entry or {}
        if not entry.get("text"):
            raise DriftError(
                f"{key} has no description. Add it to [{section}] in descriptions.toml"
            )
        self._unused.discard((section, key))
        return entry

    def check_all_used(self) -> None:
        if self._unused:
            names = ", ".join(f"[{section}] {key}" for section, key in sorted(self._unused))
            raise DriftError(f"descriptions.toml describes what is not needed: {names}. Remove it")


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    def line(cells: Sequence[str]) -> str:
        return "| " + " | ".join(" ".join(c.split()).replace("|", r"\|") for c in cells) + " |\n"

    return line(header) + "|---" * len(header) + "|\n" + "".join(map(line, rows))


def _ticked(names: Iterable[str]) -> str:
    return ", ".join(f"`{name}`" for name in names)


def _value(value: Any) -> str:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return f"{int(value):,}" if value == int(value) else str(value)
    return f"`{json.dumps(value)}`"


def _range(constraints: Sequence[Any]) -> str:
    ends = {
        end: _value(getattr(constraint, end))
        for constraint in constraints
        for end in ("ge", "gt", "le", "lt")
        if hasattr(constraint, end)
    }
    if ends.keys() == {"ge", "le"}:
        return f" from {ends['ge']} to {ends['le']}"
    words = {"ge": "at least", "gt": "above", "le": "at most", "lt": "below"}
    return ", " * bool(ends) + " and ".join(f"{words[e]} {ends[e]}" for e in words if e in ends)


def _takes(annotation: Any) -> str | None:
    """The allowed values in words, or None if the annotation does not tell."""
    origin, parts = typing.get_origin(annotation), typing.get_args(annotation)
    if origin is Annotated:
        for mark in parts[1:]:
            if quantity := _QUANTITIES.get(getattr(getattr(mark, "func", None), "__name__", "")):
                return quantity
        constraints = [c for mark in parts[1:] for c in getattr(mark, "metadata", [])]
        return (plain := _takes(parts[0])) and plain + _range(constraints)
    if origin is Literal:
        *others, last = map(_value, parts)
        return f"{', '.join(others)} or {last}" if others else last
    if origin in (typing.Union, UnionType):
        choices = [_takes(part) for part in parts if part is not NoneType]
        return " or ".join(filter(None, choices)) if all(choices) else None
    return _TYPES.get(annotation)


def _key_cells(key: Key, entry: dict[str, str]) -> list[str]:
    takes = entry.get("takes") or _takes(key.annotation)
    if not takes:
        raise DriftError(f"{key.name} needs `takes` in descriptions.toml: its type does not tell")
    if key.default is inspect.Parameter.empty:
        default = "required"
    elif key.default in (None, [], {}):
        default = entry.get("default", "not set")
    elif "default" in entry:
        raise DriftError(f"{key.name} has its default in the code. Remove it from its description")
    else:
        default = _value(key.default) + " s" * (takes == "a duration")
    return [f"`{key.name}`", takes, default, entry["text"]]


def _model_keys(model: type[BaseModel]) -> list[Key]:
    hints = typing.get_type_hints(model, include_extras=True)
    return [Key(name, hints[name], field.default) for name, field in model.model_fields.items()]


def _options(cls: type) -> list[Key]:
    parameters = inspect.signature(cls).parameters.values()
    return [Key(p.name, p.annotation, p.default) for p in parameters]


def _classes(catalogue: dict[str, str]) -> dict[type, list[str]]:
    """Each class with its names, the usual one first."""
    names: dict[type, list[str]] = {}
    for name, place in catalogue.items():
        module, _, attribute = place.partition(":")
        names.setdefault(Plugin(name, module, attribute).load(), []).append(name)
    return names


def scenario_tables(words: Descriptions) -> Iterator[tuple[str, str]]:
    for name, model in _MODELS.items():
        rows = [_key_cells(key, words.of(name, key.name)) for key in _model_keys(model)]
        yield name, _table(["Key", "Takes", "Default", "Meaning"], rows)
    rows = [
        [words.of("limits", name)["text"], _value(limit)]
        for name, limit in vars(limits).items()
        if name.isupper()
    ]
    yield "limits", _table(["What", "At most"], rows)
    entries = {name: words.of("formats", name) for name in typing.get_args(Format)}
    rows = [[f"`{name}`", entry["text"], entry["requests"]] for name, entry in entries.items()]
    yield "formats", _table(["`format`", "What the file looks like", "What is a request"], rows)


def generator_tables(words: Descriptions) -> Iterator[tuple[str, str]]:
    kinds = {names[0]: cls for cls, names in _classes(workloads.BUILT_IN).items()}
    rows = [[f"`{kind}`", words.of("generators", kind)["text"]] for kind in kinds]
    yield "generators", _table(["`kind`", "What it generates"], rows)
    common = {key.name: key for key in _options(Synthetic)}
    users: dict[tuple[str, ...], list[str]] = {}
    for kind, cls in kinds.items():
        for key in _options(cls):
            if (kind, key.name) in _NO_KEYS:
                continue
            # Where a generator has its own default for a common key, its description says so.
            cells = _key_cells(common.get(key.name, key), words.of("generator_keys", key.name))
            users.setdefault(tuple(cells), []).append(kind)
    usual = [kind for kind in kinds if kind != "mix"]
    header = ["Key", "Takes", "Default", "Meaning"]
    yield "common generator keys", _table(header, [row for row in users if users[row] == usual])
    own = [[_ticked(users[row]), *row] for row in users if users[row] != usual]
    yield "own generator keys", _table(["`kind`", *header], own)


def policy_tables(words: Descriptions) -> Iterator[tuple[str, str]]:
    for kind, base in _KINDS.items():
        rows, options = [], []
        for cls, names in _classes(policies.BUILT_IN).items():
            if not issubclass(cls, base):
                continue
            rows.append([_ticked(names), words.of("policies", names[0])["text"]])
            for key in _options(cls):
                entry = words.of("options", f"{names[0]}.{key.name}")
                options.append([f"`{names[0]}`", *_key_cells(key, entry)])
        yield f"{kind} names", _table(["Name", "What it does"], rows)
        header = ["Policy", "Option", "Takes", "Default", "Meaning"]
        yield f"{kind} options", _table(header, options)


def flag_tables(words: Descriptions) -> Iterator[tuple[str, str]]:
    rows = []
    for action in build_parser()._actions:
        for flag in action.option_strings[-1:]:
            value = "|".join(action.choices or ()) or str(action.metavar or "")
            usage = f"{flag} [{value}]" if action.nargs == "?" else f"{flag} {value}".strip()
            repeats = " It may be repeated." * isinstance(action.default, list)
            rows.append([f"`{usage}`", words.of("flags", flag)["text"] + repeats])
    yield "flags", _table(["Flag", "Meaning"], rows)


def column_tables(words: Descriptions) -> Iterator[tuple[str, str]]:
    # A study with links and a network has every column, even if it has no runs.
    sweep = {"keys": [], "mode": "grid"}
    scenario = {"links": {"closed_loop": True}, "costs": {}, "policies": []}
    manifest = {"sweep": sweep, "points": [{"scenario": scenario}], "rows": []}
    study = Tables(manifest, {"": {"caches": {}, "totals": OPTIONAL_METRICS}})
    of_runs, _ = study.table("results")
    for name in ("results", "summary", "differences", "slots", "classes", "caches"):
        columns = [c for c in study.table(name)[0] if c.removesuffix("_ci95") not in of_runs]
        shared = [c for c in study.table(name)[0] if c in of_runs]
        rows = [
            [f"`{column}`", words.of(name, column)["text"]]
            for column in (of_runs if name == "results" else columns)
        ]
        if name not in ("results", "summary"):
            rows.append([_ticked(shared), words.of("shared_columns", name)["text"]])
        yield f"{name} columns", _table(["Column", "Meaning"], rows)


def _call(name: str, function: Any) -> str:
    """Without annotations, whose text differs between versions of Python."""
    parameters = inspect.signature(function).parameters.values()
    bare = [p.replace(annotation=p.empty) for p in parameters if p.name != "self"]
    return f"{name}{inspect.Signature(bare)}"


def _members(cls: type) -> dict[str, tuple[str, str]]:
    """How each public field and method is written, and its docstring, in the source's order."""
    (definition,) = ast.parse(inspect.getsource(cls)).body
    assert isinstance(definition, ast.ClassDef)
    members: dict[str, tuple[str, str]] = {}
    for node, after in zip(definition.body, [*definition.body[1:], None], strict=True):
        if isinstance(node, ast.FunctionDef):
            member, text = getattr(cls, node.name), ast.get_docstring(node) or ""
            is_new = not any(hasattr(base, node.name) for base in cls.__bases__)
            if node.name not in members and (text or is_new):  # A setter follows its property.
                members[node.name] = (
                    _call(node.name, member) if callable(member) else node.name,
                    text,
                )
        elif isinstance(node, ast.AnnAssign | ast.Assign):
            name = ast.unparse(node.target if isinstance(node, ast.AnnAssign) else node.targets[0])
            below = after.value if isinstance(after, ast.Expr) else None
            members[name] = name, str(below.value) if isinstance(below, ast.Constant) else ""
    return {name: member for name, member in members.items() if not name.startswith("_")}


def explained(docstring: str) -> tuple[str, dict[str, str]]:
    """Split a docstring into its prose and what its section `Args:` says of each argument."""
    prose, _, section = inspect.cleandoc(docstring).partition("\n\nArgs:\n")
    entries = re.findall(r"^    (\w+): (.*(?:\n        .*)*)", section, re.MULTILINE)
    return prose, {name: " ".join(text.split()) for name, text in entries}


def _as_paragraphs(docstring: str) -> str:
    prose, arguments = explained(docstring)
    rows = [[f"`{name}`", text] for name, text in arguments.items()]
    return f"{prose}\n" + ("\n" + _table(["Argument", "Meaning"], rows)) * bool(rows)


def _as_cell(docstring: str) -> str:
    prose, arguments = explained(docstring)
    return "<br>".join([prose, *(f"`{name}`: {text}" for name, text in arguments.items())])


def _public_name(name: str, thing: Any, words: Descriptions) -> str:
    if not (inspect.isclass(thing) or inspect.isfunction(thing)):
        return f"### {name}\n\n{words.of('python', name)['text']}\n"
    parts = [f"### {name}\n"]
    if inspect.isfunction(thing):
        parts.append(f"`{_call(name, thing)}`\n")
    elif "__init__" in vars(thing) and "def __init__" in inspect.getsource(thing):
        parts += [f"`{_call(name, thing.__init__)}`\n"] * (name not in MADE_BY_DUECACHE)
    parts.append(_as_paragraphs(thing.__doc__ or words.of("python", name)["text"]))
    if inspect.isclass(thing):
        if public := [
            base.__name__ for base in thing.__bases__ if base in vars(simulator).values()
        ]:
            parts.append(f"It also has all that [`{public[0]}`](#{public[0].lower()}) has.\n")
        rows = [
            [f"`{written}`", _as_cell(text) or words.of("python", f"{name}.{member}")["text"]]
            for member, (written, text) in _members(thing).items()
        ]
        parts += [_table(["Member", "Meaning"], rows)] * bool(rows)
    return "\n".join(parts)


def python_tables(words: Descriptions) -> Iterator[tuple[str, str]]:
    for module in (simulator, simulator.envs, simulator.testing):
        names = sorted(getattr(module, "__all__", ["check_policy"]), key=str.lower)
        index = " · ".join(f"[`{name}`](#{name.lower()})" for name in names) + "\n"
        sections = [_public_name(name, getattr(module, name), words) for name in names]
        yield module.__name__, "\n".join([index] * (module is simulator) + sections)


def read_descriptions() -> dict[str, dict[str, Any]]:
    return tomllib.loads((DOCS / "descriptions.toml").read_text("utf-8"))


def pages(descriptions: dict[str, dict[str, Any]]) -> dict[Path, str]:
    """The text that each page of the reference should have."""
    words = Descriptions(descriptions)
    makers = scenario_tables, generator_tables, policy_tables, flag_tables, column_tables
    blocks = {name: text for make in (*makers, python_tables) for name, text in make(words)}
    words.check_all_used()

    def filled(found: re.Match[str]) -> str:
        if found[2] not in blocks:
            raise DriftError(f"a page asks for the table '{found[2]}', which is unknown or taken")
        return f"{found[1]}\n{blocks.pop(found[2])}\n{found[3]}"

    paths = sorted((DOCS / "reference").glob("*.md"))
    texts = {path: _BLOCK.sub(filled, path.read_text("utf-8")) for path in paths}
    if blocks:
        raise DriftError(f"no page has a place for these tables: {', '.join(blocks)}")
    return texts


if __name__ == "__main__":
    try:
        for page, text in pages(read_descriptions()).items():
            page.write_text(text, "utf-8", newline="\n")
    except DriftError as error:
        raise SystemExit(f"{error}.") from None
