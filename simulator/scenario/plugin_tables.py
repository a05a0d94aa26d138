"""The [[collectors]] and [[processes]] tables."""

from pathlib import Path
from typing import Any

from simulator.scenario.named_classes import Part, make_part, plugin_at
from simulator.scenario.options import KeyFault, known_keys
from simulator.scenario.plugins import Family


def parse_plugins(given: Any, key: str, family: Family, folder: Path) -> list[Part]:
    entries = given if isinstance(given, list | tuple) else [given]
    parts = []
    for number, entry in enumerate(entries, 1):
        where = f"{key}[{number}]"
        table = entry if isinstance(entry, dict) else {"name": entry}
        options = known_keys(table, ["name"], where, others=True)
        if "name" not in options:
            example = f"my_file.py:My{family.word.title()}"
            raise KeyFault(where, f'it has no name. Add one, as in name = "{example}"')
        name = options.pop("name")
        plugin = plugin_at(f"{where}.name", name, family, folder)
        parts.append(make_part(plugin, options, where, folder, ["name"], given=name))
    return parts
