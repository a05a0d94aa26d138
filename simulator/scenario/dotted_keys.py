"""Dotted keys, such as `cache.fraction` or `policies.LABEL.time_limit`, in a scenario's table."""

from collections.abc import Collection
from typing import Any

from simulator.scenario.options import KeyFault
from simulator.scenario.plain_tables import TopLevel
from simulator.scenario.policy_table import as_entries, label_of
from simulator.scenario.trace_list import trace_entries
from simulator.support.errors import suggestion
from simulator.support.text import plain_name

# Setting one key of a group takes the place of the others.
_ALTERNATIVES = [
    {"fraction", "capacity"},
    {"deadline", "deadline_slack"},
    {"noise", "period", "trace"},
]
_PARENT_SIZES = {"fraction", "capacity", "share"}


def with_values(table: dict[str, Any], values: dict[str, Any]) -> dict[str, Any]:
    """A copy of `table` with the dotted keys set."""
    together = {plain_name(key) for key in values}
    for key, value in values.items():
        table = _with_value(table, key, value, "", together)
    return table


def _with_value(node: Any, key: str, value: Any, above: str, together: Collection[str]) -> Any:
    if isinstance(node, list):
        at, rest = _entry(node, key, above)
        entry = {"label": _label(node, at), **node[at]}
        changed = _with_value(entry, rest, value, above + key[: -len(rest)], together)
        return [*node[:at], changed, *node[at + 1 :]]
    if not isinstance(node, dict):
        raise KeyFault(above + key, f"{above[:-1]} is a value, not a table. Set it whole")
    head, _, rest = (key, "", "") if above == "sweep." else key.partition(".")
    name = next((name for name in node if plain_name(name) == plain_name(head)), head)
    if rest:
        child = node.get(name, {})
        if not above and plain_name(head) == "policies":
            child = as_entries(node.get(name, TopLevel().policies))
        if not above and plain_name(head) == "traces":
            child = trace_entries(node.get(name, []))
        inner = _with_value(
            {} if child is None else child, rest, value, f"{above}{plain_name(head)}.", together
        )
        return {**node, name: inner}
    is_option = above.startswith("policies.") and not above.endswith("forecast.")
    group = next((g for g in _ALTERNATIVES if plain_name(head) in g and not is_option), set())
    if above == "network.parent." and plain_name(head) in _PARENT_SIZES:
        group = _PARENT_SIZES
    replaced = {rival for rival in group if plain_name(above + rival) not in together}
    return {**{k: v for k, v in node.items() if plain_name(k) not in replaced}, name: value}


def _label(entries: list[Any], at: int) -> str:
    return label_of({plain_name(key): value for key, value in entries[at].items()}) or str(at + 1)


def _entry(entries: list[Any], key: str, above: str) -> tuple[int, str]:
    """Which table of a list the key goes on to, by label, and the rest of the key."""
    if not all(isinstance(entry, dict) for entry in entries):
        raise KeyFault(above + key, f"{above[:-1]} is a list of values. Set it whole")
    labels = [_label(entries, at) for at in range(len(entries))]
    for at in sorted(range(len(labels)), key=lambda at: -len(labels[at])):
        if (
            key.casefold().startswith(labels[at].casefold() + ".")
            and len(key) > len(labels[at]) + 1
        ):
            return at, key[len(labels[at]) + 1 :]
    hint = suggestion(key.split(".")[0], labels) if "." in key else f"Labels: {', '.join(labels)}."
    raise KeyFault(above + key, f"write {above}LABEL.KEY with the label of an entry. {hint}")


def value_at(node: Any, key: str) -> Any:
    """The value of a dotted key in a resolved scenario, or None."""
    while key and node is not None:
        if isinstance(node, list):
            at, key = _entry(node, key, "")
            node = node[at]
        else:
            head, _, key = key.partition(".")
            node = next((v for k, v in node.items() if plain_name(k) == plain_name(head)), None)
    return node


def flattened(table: dict[str, Any], above: str = "") -> dict[str, Any]:
    """Nested tables as dotted keys."""
    flat: dict[str, Any] = {}
    for key, value in table.items():
        flat |= (
            flattened(value, f"{above}{key}.")
            if isinstance(value, dict)
            else {f"{above}{key}": value}
        )
    return flat
