"""Swept keys and their values in the words of a sentence, as in "at a cache size of 1 GB"."""

import re

from simulator.report.common.formatting import share
from simulator.report.common.quantities import key_title, value_label
from simulator.results.tables import Tables
from simulator.scenario.trace_list import TRACE_KEYS

Value = tuple[str, float | None]
"""A swept value as it was written, and as a number if it is one."""


def swept_value(tables: Tables, point: int, key: str) -> Value:
    position = tables.points[point]["positions"][key]
    return str(tables.shown_values[point][key]), position if type(position) in (
        int,
        float,
    ) else None


def key_words(key: str) -> str:
    """Return the key's title without the paper's symbol or a remark in brackets."""
    return re.sub(r"( [αγρTUF])?( \(.*)?$", "", key_title(key, True))


def value_words(key: str, value: Value, of_bytes: bool) -> str:
    if value[1] is not None and key.endswith((".fraction", ".share", ".sample")):
        return share(value[1])
    return value_label(key, *value, of_bytes)


def setting_words(key: str, values: str, numeric: bool) -> str:
    """Say that a key has these values, which are in words already."""
    name = key_words(key)
    if key in TRACE_KEYS:
        return f"on {values}"
    if key == "network.parent.share":
        return f"with {values} of the storage in the parent"
    if not numeric or key.startswith("policies."):
        return f"with the {name} set to {values}"
    of_what = " of all contents" * key.endswith(".fraction")
    return f"at {'an' if name[0] in 'aeio' else 'a'} {name} of {values}{of_what}"


def settings_words(values: dict[str, Value], of_bytes: bool) -> str:
    return " ".join(
        setting_words(key, value_words(key, value, of_bytes), value[1] is not None)
        for key, value in values.items()
    )


def point_words(tables: Tables, point: int, links: bool = True) -> str:
    """Say where a point lies, with a space in front. A study with no sweep gives nothing."""
    along = tables.points[point]["along"]
    if len(along) > 1 and not tables.is_grid:
        return " at the base point"
    values = {k: swept_value(tables, point, k) for k in along if links or k in tables.cost_keys}
    return f" {settings_words(values, tables.sizes_are_bytes)}".rstrip()
