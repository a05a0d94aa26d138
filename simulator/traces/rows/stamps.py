"""How long each request took, and whether its line was stamped as it started or as it ended."""

import re

from simulator.support.errors import InputError
from simulator.traces.formats.header_fields import plain
from simulator.traces.options import Source
from simulator.traces.table import Roles, Table
from simulator.traces.values.time_units import SECONDS_IN, named_unit

_DURATION = re.compile(
    r"(request|response|total)?(duration|elapsed|latency)|(request|response|total)time"
    r"|time(taken|elapsed)"
)
_UNIT = re.compile(r"(in)?([mun]?s(ecs?)?|(milli|micro|nano)?seconds|millis|micros|nanos)$")
# A name without a unit has one only by the custom of its server, which another field gives away.
_CUSTOMS = [
    ("requesttime", r".*", "s"),  # nginx
    ("timetaken", r"xedge.*", "s"),  # CloudFront
    ("timetaken", r"sip|ssitename|scsubstatus|scwin32status", "ms"),  # IIS
    ("duration", r"startutc|startlocal", "ns"),  # Traefik
    ("duration", r"requesturi", "s"),  # Caddy
]
_STARTS = re.compile(r"start|begin|arriv|received")
_ENDS = re.compile(r"(edge|request)?end.*|msec|timelocal|timeiso8601")


def find_duration(table: Table, roles: Roles) -> list[int]:
    """The column of durations, if there is one whose unit is known."""
    busy = {at for positions in roles.values() for at in positions} | table.made_from.keys()
    for at, name in enumerate(table.names):
        is_duration = at not in busy and _DURATION.fullmatch(_UNIT.sub("", plain(name)))
        if is_duration and _unit(table, name):
            return [at]
    return []


def duration_scale(table: Table, roles: Roles) -> float:
    """The seconds in one unit of the durations."""
    return SECONDS_IN[_unit(table, table.names[roles["duration"][0]]) or "s"]


def _unit(table: Table, name: str) -> str | None:
    if unit := table.duration_units.get(name) or named_unit(
        re.sub("(?<=[a-z])(?=[A-Z])", "_", name)
    ):
        return unit
    for usual, sign, unit in _CUSTOMS:
        if plain(name) == usual and any(re.fullmatch(sign, plain(one)) for one in table.names):
            return unit
    return None


def stamps_ends(table: Table, roles: Roles, source: Source) -> bool:
    """Whether a request arrived its duration before its time."""
    if not roles.keys() >= {"time", "duration"}:
        if source.stamp == "end":
            raise InputError(
                'workload.stamp = "end" needs a time and a duration for each request. Set '
                "workload.columns.duration, or remove the key."
            )
        return False
    if stamp := source.stamp or table.stamp:
        return stamp == "end"
    time, duration = (plain(table.names[roles[role][-1]]) for role in ("time", "duration"))
    if _STARTS.search(time):
        return False
    # nginx, Caddy and the servers that write W3C logs all stamp a line as they write it.
    is_caddy = (time, duration) == ("ts", "duration") and "request.uri" in table.names
    return bool(_ENDS.fullmatch(time)) or duration in ("requesttime", "timetaken") or is_caddy
