"""Extracting columns from lines that each hold a JSON object."""

import json
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import json as arrow_json

Keys = tuple[str, ...]
"""The keys that lead to a value, from the outside in."""

_DEEPEST = 8
_TYPES = {str: pa.string(), int: pa.int64(), float: pa.float64(), list: pa.list_(pa.string())}
_TYPES[tuple] = _TYPES[list]  # The items of a `list` are joined by commas, and these stay apart.


def parse_object(line: str, numbers_as_text: bool = True) -> dict[str, Any] | None:
    """Returns None if the line is no JSON object. As text, numbers keep all their digits."""
    if "\\x" in line:  # nginx's default escape, which JSON does not have
        line = re.sub(r"\\(.)", lambda m: "\\u00" if m[1] == "x" else m[0], line)
    number = _number_text if numbers_as_text else None
    try:
        value = json.loads(line, parse_int=number, parse_float=number, strict=False)
    except (ValueError, RecursionError):
        return None
    return value if isinstance(value, dict) else None


def _number_text(number: str) -> str:
    """Drops the ".0" that some exports add to whole numbers, such as a status."""
    return re.sub(r"\.0+$", "", number) if "." in number else number


def leaves(record: dict[str, Any], outer: Keys = ()) -> Iterator[tuple[Keys, Any]]:
    for key, value in record.items():
        if not isinstance(value, dict):
            yield (*outer, key), value
        elif len(outer) < _DEEPEST:
            yield from leaves(value, (*outer, key))


def text_of(value: Any) -> str | None:
    if isinstance(value, list):
        return ",".join(str(item) for item in value)
    if value is None or isinstance(value, dict):
        return None
    text = str(value).lower() if isinstance(value, bool) else str(value)
    return text if text.isascii() else text.encode(errors="backslashreplace").decode()


def read_columns(
    lines: pa.Array, kinds: dict[Keys, type]
) -> tuple[dict[Keys, pa.Array], np.ndarray]:
    """The values at the keys, in the lines that are valid, and which lines those are.

    `kinds` has the types to expect. Values of other types are read too, as text.
    """
    columns = _by_arrow(lines, kinds)
    if columns is None:
        as_text = kinds | {keys: str for keys, kind in kinds.items() if kind not in (list, tuple)}
        columns = _by_arrow(_with_quoted_numbers(lines, list(kinds)), as_text)
    if columns is not None:
        return columns, np.ones(len(lines), bool)
    records = [parse_object(line) for line in lines.to_pylist()]
    columns = {}
    for keys, kind in kinds.items():
        values = (_at(record, keys) for record in records if record is not None)
        read, of_type = (_items, _TYPES[tuple]) if kind is tuple else (text_of, pa.string())
        columns[keys] = pa.array(list(map(read, values)), of_type)
    return columns, np.array([record is not None for record in records], bool)


def _at(value: Any, keys: Keys) -> Any:
    for key in keys:
        value = value.get(key) if isinstance(value, dict) else None
    return value


def _items(value: Any) -> list[str | None] | None:
    return None if value is None else list(map(text_of, value if type(value) is list else [value]))


def _with_quoted_numbers(lines: pa.Array, wanted: list[Keys]) -> pa.Array:
    """Arrow refuses a field that is a number in one line and text in another."""
    keys = "|".join(re.sub(r"([!-/:-@\[-^`{-~])", r"\\\1", keys[-1]) for keys in wanted)
    pattern = rf'("(?:{keys})"\s*:\s*)(-?\d[-+.\deE]*?|true|false)(?:\.0+)?(\s*[,}}])'
    return pc.replace_substring_regex(lines, pattern, r'\1"\2"\3')


def _by_arrow(lines: pa.Array, kinds: dict[Keys, type]) -> dict[Keys, pa.Array] | None:
    if not len(lines):
        return None
    offsets = np.frombuffer(lines.buffers()[1], np.int32)[lines.offset :]
    data = lines.buffers()[2][int(offsets[0]) : int(offsets[len(lines)])]
    try:
        table = arrow_json.read_json(
            pa.BufferReader(data),
            arrow_json.ReadOptions(use_threads=False, block_size=len(data) + 1),
            arrow_json.ParseOptions(pa.schema(_fields(kinds)), unexpected_field_behavior="ignore"),
        )
        if len(table) != len(lines):
            return None
        columns = {}
        for keys, kind in kinds.items():
            column = table[keys[0]].combine_chunks()
            for key in keys[1:]:
                column = pc.struct_field(column, [column.type.get_field_index(key)])
            columns[keys] = pc.binary_join(column, ",") if kind is list else column
            columns[keys].validate(full=True)
    except (pa.ArrowException, AttributeError):  # the latter if a key holds values and objects
        return None
    return columns


def _fields(kinds: dict[Keys, type]) -> list[pa.Field]:
    fields = []
    for key in dict.fromkeys(keys[0] for keys in kinds):
        inner = {keys[1:]: kind for keys, kind in kinds.items() if keys[0] == key}
        kind = _TYPES[inner[()]] if () in inner else pa.struct(_fields(inner))
        fields.append(pa.field(key, kind))
    return fields
