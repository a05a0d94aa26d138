"""Reading a scenario's TOML, however it was saved or typed."""

import re
import tomllib
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from simulator.scenario.windows_paths import with_literal_paths
from simulator.support import limits
from simulator.support.errors import InputError, shorten
from simulator.support.text import Decoder, plain_name
from simulator.support.units import parse_decimal

_ASSIGNMENT = re.compile(r"""(\s*(?:"[^"]*"|'[^']*'|[^=#"'\[])+?)\s*=\s*(.*?)\s*(\s#.*)?""")
_STRING = r""" "{3}(?:\\.|[^\\])*?"{3,5} | '{3}.*?'{3,5} | "(?:\\.|[^"\\\n])*"? | '[^'\n]*'? """
_STRUCTURE = re.compile(
    rf"""\#[^\n]* | (?:{_STRING})(?P<is_key>[ \t]*=)? | [][{{}},\n] | \.(?=[ \t]*[\w"'-])""",
    re.VERBOSE | re.DOTALL,
)
_TOO_DEEP = (
    f"lists, tables or dotted keys are nested beyond the limit of {limits.NESTING} levels. "
    "Check the brackets and dots."
)


def read_scenario(path: Path, keys: Iterable[str]) -> tuple[dict[str, Any], str, list[str]]:
    """The table, its text, and notes on what had to be interpreted. `keys` are the top ones."""
    try:
        with path.open("rb") as file:
            data = file.read(limits.SCENARIO_BYTES + 1)
        decoder = Decoder(data)
        text = decoder.decode(data, final=True)
    except OSError as error:
        raise InputError(
            f"{path}: {error.strerror}. Name a log or a scenario file, or see --example."
        ) from None
    except UnicodeError:
        raise InputError(f"{path}: the text is cut short or damaged. Save it as UTF-8.") from None
    if len(data) > limits.SCENARIO_BYTES or "\0" in text:
        raise InputError(f"{path}: this is no scenario. Name a TOML file that points to the trace.")
    notes = [
        f"{path}: bytes that are not UTF-8 were read as Windows-1252"
    ] * decoder.met_legacy_bytes
    typed = re.split(r"\r*\n|\r", text)
    lines = with_literal_paths("\n".join(typed)).split("\n")
    notes += [
        f"{path}, line {at + 1} was read as: {line.strip()}"
        for at, line in enumerate(lines)
        if line != typed[at]
    ]
    corrected: set[int] = set()
    while True:
        text = "\n".join(lines)
        if deep := _line_nested_too_deep(text):
            raise InputError(f"{path}, line {deep}: {_TOO_DEEP}")
        try:
            return tomllib.loads(text), text, notes
        except tomllib.TOMLDecodeError as error:
            found = re.search(r"\(at line (\d+)", str(error))
            at = int(found[1]) - 1 if found else len(text.rstrip().split("\n")) - 1
            place, cause = f"{path}, line {at + 1}", str(error).split(" (at ")[0]
        try:
            meant = _corrected_line(lines, at, set(keys))
        except ValueError as error:
            raise InputError(f"{place}: {error}.") from None
        if at in corrected or meant == lines[at]:
            remedy = _remedy(lines[at], cause)
            if decoder.met_legacy_bytes and not lines[at].isascii():
                remedy += " The file is not UTF-8, which may be the cause: save it as UTF-8."
            raise InputError(f"{place}: cannot read {shorten(lines[at].strip())}. {remedy}")
        notes.append(f"{place} was read as: {meant.strip()}")
        lines[at] = meant
        corrected.add(at)


def _line_nested_too_deep(text: str) -> int | None:
    """This looks at the text, because the parser itself recurses once for each level."""
    opened, depth = [0], 0
    for token in _STRUCTURE.finditer(text):
        if token[0] in "[{":
            opened.append(depth := depth + 1)
        elif token[0] in "]}" and len(opened) > 1:
            depth = opened.pop() - 1
        elif token[0] in ",\n":
            depth = opened[-1]
        elif token[0] == "." or token["is_key"]:  # A sweep's keys have their dots in quotes.
            depth += token[0].count(".")
        if depth > limits.NESTING:
            return text.count("\n", 0, token.start()) + 1
    return None


def _corrected_line(lines: list[str], at: int, keys: set[str]) -> str:
    """A line that is not TOML, rewritten if its meaning is beyond doubt."""
    line = re.sub("[\u00a0\u2000-\u200b\u202f\u3000\f]", " ", lines[at])
    line = re.sub("[“”„]", '"', re.sub("[‘’]", "'", line))
    if re.fullmatch(r"\s*```\w*\s*", line):  # A code fence was copied along with an example.
        return f"# {line}"
    words = re.findall(r"\w+", line)
    opens_file = not any(earlier.strip()[:1] not in ("", "#") for earlier in lines[:at])
    goes_on = any("=" in later for later in lines[at + 1 :]) and at < 5
    if (
        opens_file
        and goes_on
        and not re.search(r"[=\[]", line)
        and words
        and words[0].lower() not in keys
    ):
        return f"# {line}"
    if not (assignment := _ASSIGNMENT.fullmatch(line)):
        return line
    key, value = assignment[1], assignment[2]
    if re.fullmatch(r"\s*\w+( +\w+)+", key):
        key = plain_name(key)
    if re.fullmatch(r"[-+]?\d+(,\d+)+|\.\d+", value):
        value = str(parse_decimal(value))
    elif value.lower() in ("true", "false"):
        value = value.lower()
    elif re.fullmatch(r'"[^"\']*\\[^"\']*"', value):  # This is a Windows path.
        value = f"'{value[1:-1]}'"
    return f"{key} = {value}" if (key, value) != assignment.group(1, 2) else line


def _remedy(line: str, cause: str) -> str:
    if "overwrite" in cause or "twice" in cause:
        return "It is given twice; keep one. Each policy starts with [[policies]]."
    if cause.startswith("Expected '='"):
        return "Write key = value, or start a comment with #."
    if re.search(r"=\s*[^\s\"'\[{]*[\w. ]*[A-Za-z%]", line):
        return 'Put text in quotes, as in name = "rcga" or deadline = "1h".'
    return f"Correct the TOML there: {cause[0].lower()}{cause[1:]}."


def parse_assignment(text: str) -> tuple[str, Any]:
    """KEY=VALUE from the command line. A value that is not TOML is text."""
    key, equals, value = text.partition("=")
    if not equals or not key.strip():
        raise InputError(f"--set {text}: no value. Write KEY=VALUE, as in --set cache.fraction=0.2")
    if key.count(".") > limits.NESTING or _line_nested_too_deep(
        with_literal_paths(text).partition("=")[2]
    ):
        raise InputError(f"--set {shorten(text)}: {_TOO_DEEP}")
    return key.strip(), _typed_value(key, value)


def _typed_value(key: str, text: str) -> Any:
    """Read a value as TOML in which text needs no quotes, since a shell removes them."""
    literal = with_literal_paths(f"{key}={text}").partition("=")[2]
    with suppress(tomllib.TOMLDecodeError):
        return tomllib.loads(f"value = {literal}")["value"]
    text = text.strip()
    if text[:1] + text[-1:] == "[]":
        return [_typed_value(key, item) for item in _items(text[1:-1])]
    if text[:1] + text[-1:] == "{}" and all("=" in item for item in _items(text[1:-1])):
        pairs = map(parse_assignment, _items(text[1:-1]))
        return {name.strip("\"'"): value for name, value in pairs}
    return text


def _items(text: str) -> list[str]:
    """Split at the commas that are outside quotes and brackets."""
    items, depth = [""], 0
    for token in re.findall(r""""(?:[^"\\]|\\.)*"|(?<!\w)'[^']*'|.""", text, re.DOTALL):
        depth += (token in ("[", "{")) - (token in ("]", "}"))
        if token == "," and depth == 0:
            items.append("")
        else:
            items[-1] += token
    return [item for item in items if item.strip()]


def line_of(key: str, text: str) -> int | None:
    """The line that sets a dotted key, or else opens its table. Entries of a list go by number."""
    parts, table, entries, best = plain_name(key), "", {}, None  # type: ignore[var-annotated]
    for number, line in enumerate(text.split("\n"), 1):
        if header := re.match(r"\s*\[(\[?)([^\]]+)\]", line):
            table = plain_name(header[2])
            entries[table] = entries.get(table, 0) + bool(header[1])
            for listed, count in entries.items():
                if count and (table + ".").startswith(listed + "."):
                    table = f"{listed}[{count}]{table[len(listed) :]}"
            if (parts + ".").startswith(table + "."):
                best = number
        elif assignment := _ASSIGNMENT.fullmatch(line):
            name = ".".join(filter(None, [table, plain_name(re.sub("[\"']", "", assignment[1]))]))
            if parts == name or parts.startswith((name + ".", name + "[")):
                return number
    return best
