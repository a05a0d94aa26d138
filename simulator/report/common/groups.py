"""The three groups in which policies are ranked, by what they know of the requests to come."""

from collections.abc import Callable, Iterable

from simulator.report.common.formatting import duration, span
from simulator.results.statistics import Row, grouped

Rows = dict[str, list[Row]]
"""Rows are grouped by policy or by heading."""
GROUPS = {"past": "Know only the past", "ahead": "See ahead", "all": "Know everything"}


def heading(rows: list[Row]) -> str:
    """Say what the policies of these rows know, which may differ along a sweep."""
    if len({row["foresight"] for row in rows}) > 1:
        return "Foresight varies"
    if rows[0]["foresight"] != "ahead":
        return GROUPS[rows[0]["foresight"]]
    seconds = [row["foresight_seconds"] for row in rows]
    if all(seconds):
        return f"See {span(duration, seconds)} ahead"
    if len(forecasts := {row["knowledge"] for row in rows}) == 1:
        return f"See ahead ({forecasts.pop()})"
    return "See ahead" + " by a forecast" * (not any(seconds))


def knowing(rows: list[Row], one: bool = False) -> str:
    """Give the heading as the end of "the policies that", or for `one` policy of "which"."""
    verb, _, rest = heading(rows).partition(" ")
    if verb == "Foresight":
        verb, rest = "know", "more at some points than at others"
    return f"{verb.lower()}{'s' * one} {rest}"


def _by_foresight(row: Row) -> tuple[int, float, str]:
    """Give a sort key that puts the policies that know least first."""
    group = list(GROUPS).index(row["foresight"])
    return group, row["foresight_seconds"] or float("inf"), heading([row])


def ranked(rows: Iterable[Row]) -> Rows:
    """Group one point's rows by heading, with the cheapest first and the failed last."""
    order = sorted(rows, key=lambda r: (_by_foresight(r), not r["replications"], r["total_cost"]))
    return grouped(order, lambda row: heading([row]))


def by_heading(rows: Rows) -> dict[str, list[str]]:
    """List the policies under each heading, given each policy's rows at several points."""
    order = sorted(rows, key=lambda policy: max(map(_by_foresight, rows[policy])))
    return grouped(order, lambda policy: heading(rows[policy]))


def heading_of_each(rows: Rows) -> dict[str, str]:
    """Map each policy to its heading, in the order of the headings."""
    return {policy: name for name, policies in by_heading(rows).items() for policy in policies}


def least_informed(rows: Rows) -> Rows:
    """Keep the first group that has a cache. Headlines are about it, as it is most realistic."""
    groups = [{policy: rows[policy] for policy in names} for names in by_heading(rows).values()]
    return min(groups, key=lambda g: all(own[0]["no_cache"] for own in g.values()), default={})


def answer_for_each(rows: Rows, answer: Callable[[list[Row]], str]) -> str:
    """List an answer for each policy under its heading, as in "Know everything: rcga: 20%."."""
    return " ".join(
        f"{name}: {'; '.join(f'{policy}: {answer(rows[policy])}' for policy in policies)}."
        for name, policies in by_heading(rows).items()
    )


def usable(rows: Iterable[Row]) -> list[Row]:
    """Keep the rows that allow a conclusion: those with a finished run and some requests."""
    return [row for row in rows if row["replications"] and row["requests"]]
