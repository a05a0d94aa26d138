"""Which of a table's columns has which role."""

import json

from simulator.support.errors import InputError, shorten
from simulator.traces.export import DUE_COLUMN, NATIVE_COLUMNS, is_native
from simulator.traces.formats.shapes import columns_by_shape
from simulator.traces.formats.web import SERVED
from simulator.traces.options import Source
from simulator.traces.roles import CELL_ROLES, ROLES
from simulator.traces.table import Roles, Table, bare_name, find_columns, position_of, usual_roles

_HOST_IS_CLIENT = ("clf", "squid")


def find_roles(table: Table, source: Source, cell_roles: tuple[str, ...]) -> Roles:
    """Of the roles that say where a request is made, only `cell_roles` are looked for."""
    unread = set(CELL_ROLES) - set(cell_roles)
    chosen = {role: columns for role, columns in source.columns.items() if role not in unread}
    roles = _resolve(table, chosen)
    usual = {role: ROLES[role].usual_names for role in cell_roles if role not in chosen}
    if "client" in usual and table.format in _HOST_IS_CLIENT:
        usual["client"] += " host"
    roles |= {role: [at] for role, at in find_columns(table.names, usual).items()}
    if "cell" in roles:
        roles.pop("client", None)
    elif "reach" in roles:
        raise InputError(
            "it has a reach column, but none for the home cell. Set workload.columns.cell, or "
            "workload.columns.reach = []."
        )
    if is_native(table.names) and DUE_COLUMN in table.names and set(NATIVE_COLUMNS) <= set(roles):
        roles["due"] = [len(NATIVE_COLUMNS)]
    return roles


def first_rows(table: Table, roles: Roles) -> str:
    """A few rows for a message, each cell with its position and any role."""
    role_at = {at: f" ({role})" for role, positions in roles.items() for at in positions}
    lines = [
        ", ".join(
            f"{at + 1}{role_at.get(at, '')} = {shorten(c, 30)}" for at, c in enumerate(row[:12])
        )
        for row in table.head[:3]
    ]
    return "The first rows, by column:\n" * bool(lines) + "".join(f"  {line}\n" for line in lines)


def _suggested_columns(table: Table) -> str:
    """The keys for those columns whose cells show what they hold, or nothing."""
    found = columns_by_shape(table.head)
    roles = {"time": "time", "line": "content", "target": "content", "size": "size"}
    keys = [f"columns.{role} = {found[part] + 1}" for part, role in roles.items() if part in found]
    for part, kept in [("method", ["GET"]), ("status", SERVED)]:
        keys += [f"filter.{found[part] + 1} = {json.dumps(kept)}"] if part in found else []
    return "\n  ".join(["The cells suggest this, under [workload]:", *keys]) if keys else ""


def _resolve(table: Table, chosen: dict[str, list[int | str]]) -> Roles:
    """The user's choice wins, then the format's, then a usual name. [] turns a role off."""
    names = table.names
    mapped = {
        role: [position_of(column, names, f"workload.columns.{role}") for column in columns]
        for role, columns in chosen.items()
    }
    # One column can be both the size and the Content-Length.
    taken = {at for role in mapped.keys() - {"content_length"} for at in mapped[role]}
    for role, columns in table.roles.items():
        positions = [position_of(column, names, "workload.format") for column in columns]
        if role not in mapped and taken.isdisjoint(positions):
            mapped[role] = positions
            taken.update(positions)
    usual = usual_roles(["" if i in taken else name for i, name in enumerate(names)])
    roles = {role: positions for role, positions in (usual | mapped).items() if positions}
    if "content" not in roles:
        raise InputError(
            f"cannot tell which column names the content; there are: {', '.join(names[:20])}. "
            "Under [workload.columns], set content (and time and size) to a name or a position."
            f"\n{first_rows(table, roles)}{_suggested_columns(table)}".rstrip()
        )
    for role in roles.keys() - mapped.keys():
        name = names[roles[role][0]]
        if sum(bare_name(other) == bare_name(name) for other in names) > 1:
            raise InputError(
                f"several columns are named '{name}'. Set workload.columns.{role} to a position."
            )
    return roles
