"""What becomes of a stored study's runs when another study extends it."""

from typing import Any

from simulator.results.statistics import grouped

_MOST_LINES = 12


def outgoing_runs(old: dict[str, Any], new: dict[str, Any], stored: set[str]) -> list[str]:
    """Say which stored runs the new study replaces or drops, and why."""
    wanted = {row["run"] for row in new["rows"]}
    places = {_place(new, row) for row in new["rows"]}
    outgoing = (row for row in old["rows"] if row["run"] in stored and row["run"] not in wanted)
    groups = grouped(outgoing, lambda row: (_place(old, row) in places, row["policy"]))
    lines = [
        f"{'Replacing' if replaced else 'Dropping'} {_counted(rows)} of {policy}{_where(old, rows)}"
        + (_why(old, new, rows[0]) if replaced else ", which the study no longer has.")
        for (replaced, policy), rows in groups.items()
    ]
    more = len(lines) - _MOST_LINES
    return lines[:_MOST_LINES] + [f"The same goes for {more:,} more policies."] * (more > 0)


def _place(manifest: dict[str, Any], row: dict[str, Any]) -> tuple[Any, ...]:
    values = manifest["points"][row["point"]]["values"]
    return row["policy"], row["replication"], *sorted(map(repr, values.items()))


def _counted(rows: list[dict[str, Any]]) -> str:
    runs = len({row["run"] for row in rows})
    return f"{runs:,} run{'s' * (runs > 1)}"


def _where(manifest: dict[str, Any], rows: list[dict[str, Any]]) -> str:
    points = [manifest["points"][number] for number in dict.fromkeys(row["point"] for row in rows)]
    named = [", ".join(f"{k} = {v}" for k, v in point["values"].items()) for point in points[:4]]
    more = f" and {len(points) - 4:,} more points" * (len(points) > 4)
    first, last = (pick(row["replication"] for row in rows) for pick in (min, max))
    replications = f"replication {first}" if first == last else f"replications {first} to {last}"
    at = f", at {'; '.join(named)}{more}" * any(named)
    return f" ({replications}{at})"


def _why(old: dict[str, Any], new: dict[str, Any], row: dict[str, Any]) -> str:
    policies = old["points"][row["point"]]["scenario"]["policies"]
    name = next(policy["name"] for policy in policies if policy["label"] == row["policy"])
    edited = name in old["inputs"] and old["inputs"][name] != new["inputs"].get(name)
    return f": {name} has changed." if edited else ": its settings or inputs have changed."
