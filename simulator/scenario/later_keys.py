"""Our keys that stand among a plugin's options, and that the plugin may have had first.

If a user's class has an option `wait`, then `wait` stays the class's, and ours is `duecache.wait`.
"""

import inspect
from typing import Any

from simulator.scenario.options import KeyFault, known_keys
from simulator.scenario.plugins import Plugin
from simulator.support.text import plain_name

OURS = "duecache"


def split_keys(
    table: dict[str, Any], keys: list[str], plugin: Plugin | None, where: str
) -> tuple[dict[str, Any], dict[str, Any], list[str]]:
    """Split a table into our `keys` and the rest, with a note on each key that the plugin takes."""
    rest: dict[str, Any] = {}
    notes = []
    ours = known_keys(table.get(OURS, {}), keys, f"{where}.{OURS}")
    for written, value in table.items():
        key = plain_name(written)
        if key not in keys:
            rest |= {written: value} if written != OURS else {}
        elif plugin and _takes(plugin.load(), key):
            rest[written] = value
            notes.append(
                f"{where}.{key} goes to {plugin.load().__name__} as an option of its own. "
                f"For duecache's key of that name, write {OURS}.{key}"
            )
        elif key in ours:
            raise KeyFault(f"{where}.{written}", "the key is given twice. Keep one")
        else:
            ours[key] = value
    return ours, rest, notes


def _takes(cls: type, option: str) -> bool:
    parameters = inspect.signature(cls).parameters.values()
    return any(p.kind is p.VAR_KEYWORD or plain_name(p.name) == option for p in parameters)
