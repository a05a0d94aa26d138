"""The columns that say where a request is made. They are read only for a network."""

from collections.abc import Collection, Mapping

from simulator.support.errors import InputError
from simulator.traces.table import Table, bare_name

_USUAL_NAMES = {
    "cell": "cell cellid homecell",
    "reach": "reach",
    "client": "client clientid clientip clientaddr clientaddress clienthost cip remoteaddr "
    "remoteip remotehost requestclientip requestremoteip idorigh userid user",
}
_HOST_IS_CLIENT = ("clf", "squid")


def with_cell_roles(
    table: Table, roles: dict[str, list[int]], chosen: Mapping[str, object], wanted: Collection[str]
) -> dict[str, list[int]]:
    """`roles`, and those of `wanted` that the user did not choose but a usual name shows."""
    place = {bare_name(name): at for at, name in reversed(list(enumerate(table.names)))}
    roles = dict(roles)
    for role in (role for role in wanted if role not in chosen):
        names = _USUAL_NAMES[role].split()
        names += ["host"] * (role == "client" and table.format in _HOST_IS_CLIENT)
        if found := [place[name] for name in names if name in place]:
            roles[role] = found[:1]
    if "cell" in roles:
        roles.pop("client", None)
    elif "reach" in roles:
        raise InputError(
            "it has a reach column, but none for the home cell. Set workload.columns.cell, or "
            "workload.columns.reach = []."
        )
    return roles
