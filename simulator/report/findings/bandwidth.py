"""How much bandwidth each policy needs: as searched for, from a sweep of rates, and as billed."""

from collections.abc import Callable
from functools import partial
from math import inf

from simulator.report.common.curves import MOST_CURVES, Curve, curves, focus_point
from simulator.report.common.formatting import (
    amount,
    duration,
    policy_words,
    rate,
    share,
    with_interval,
)
from simulator.report.common.groups import Rows, answer_for_each, knowing, least_informed, usable
from simulator.report.common.places import point_words, setting_words, value_words
from simulator.report.common.quantities import key_title, on_time_target
from simulator.results.statistics import Row, by_policy
from simulator.results.tables import Tables

_RATE_KEYS = ("links.backhaul_rate", "links.radio_rate", "links.parent_rate")
_BORDERLINE = " (borderline)"
_ROUNDING = 1e-12


def bandwidth_needs(tables: Tables) -> list[str]:
    return _least_rates(tables) + _rates_tried(tables)


def _what_is_kept(tables: Tables, rows: list[Row]) -> str:
    kept = share(on_time_target(tables, rows[0]["point"]))
    by_slot = all(row["deadlines"] == "slots" for row in rows)
    limit = "the end of their deadline slots" if by_slot else "their due times"
    return f"{kept} of requests by {limit}"


def _headline(
    tables: Tables,
    rows: Rows,
    need: Callable[[list[Row]], float],
    words: Callable[[list[Row]], str],
    link: str,
    place: str,
) -> str:
    """Name the policy that needs least, beside the first other one that knows as much."""
    group = least_informed(rows)
    best = min(group, key=lambda policy: need(group[policy]))
    kept, knows = _what_is_kept(tables, group[best]), knowing(group[best])
    if need(group[best]) == inf:
        return f"None of the policies that {knows} delivers {kept}{place} at any rate tried."
    text = f"To deliver {kept}{place}, {policy_words(best)} needs a {link} of {words(group[best])}"
    rival = next((policy for policy in group if policy != best), None)
    if rival is None:
        return f"{text}, and it {knowing(group[best], one=True)}."
    other = words(group[rival]) if need(group[rival]) < inf else "more than was tried"
    text += f", which is the least among the policies that {knows}"
    return f"{text}; {policy_words(rival)} needs {other}."


def _least_rate(rows: list[Row]) -> float:
    last = rows[-1]
    unknown = last["least_rate"] is None or "least_rate" in last["partly_known"]
    return inf if unknown else last["least_rate"]


def _least_rate_headline(tables: Tables, searched: list[Row], focus: int) -> str:
    """Give the need at both ends of a sweep of numbers, or else at the point in focus."""

    def needed(row: Row) -> str:
        found = _least_rate([row])
        return "more than any rate" if found == inf else rate(found, tables.sizes_are_bytes)

    def at_both_ends(curve: Curve, rows: list[Row]) -> str:
        first, last = (value_words(curve.key, curve.values[at], curve.of_bytes) for at in (0, -1))
        start = setting_words(curve.key, first, True)
        return f"{needed(rows[0])} {start} and {needed(rows[-1])} at {last}"

    ids = set(map(id, searched))
    for curve in curves(tables):
        if curve.positions and focus in curve.points and ids >= set(map(id, curve.every_row)):
            words = partial(at_both_ends, curve)
            return _headline(tables, curve.rows, _least_rate, words, "backhaul", curve.where)
    rows, place = by_policy(r for r in searched if r["point"] == focus), point_words(tables, focus)
    return _headline(tables, rows, _least_rate, lambda own: needed(own[0]), "backhaul", place)


def _least_rates(tables: Tables) -> list[str]:
    searched = [row for row in usable(tables.summary) if _was_searched(tables, row)]
    if not searched:
        return []
    focus = min((row["point"] for row in searched), key=lambda n: abs(n - focus_point(tables)))
    rows, place = [row for row in searched if row["point"] == focus], point_words(tables, focus)
    style = partial(rate, of_bytes=tables.sizes_are_bytes)

    def needed(own: list[Row]) -> str:
        if own[0]["least_rate"] is None or "least_rate" in own[0]["partly_known"]:
            return "no rate is enough" + " in some replications" * bool(own[0]["least_rate"])
        return with_interval(style, own[0]["least_rate"], own[0]["least_rate_ci95"])

    opening = f"The slowest backhaul that delivers {_what_is_kept(tables, rows)}"
    sentences = [
        _least_rate_headline(tables, searched, focus),
        f"{opening}{place}. {answer_for_each(by_policy(rows), needed)}",
    ]
    if (bound := rows[0]["rate_bound"]) is not None:
        text = "No policy that fetches only what has been asked for can keep every deadline on "
        text += f"less than {style(bound)}."
        if on_time_target(tables, focus) < 1:
            text += " A rate that lets some be late can lie below that."
        if any(row["kind"] != "eviction" and not row["no_cache"] for row in rows):
            text += " So can that of a policy that loads contents before they are requested."
        if any(
            row["no_cache"] and tables.runs_of(row)[0]["record"].get("unsent_volume")
            for row in rows
        ):
            text += " Having no cache may need less, since it fetches only the bytes that are sent."
        sentences.append(text)
    if not tables.sizes_are_bytes:
        sentences.append(
            "Rates are in size units a second. If sizes are bytes, give the capacity a unit, as "
            'in "1 GB", to get them in bit/s.'
        )
    return sentences


def _was_searched(tables: Tables, row: Row) -> bool:
    return (tables.points[row["point"]]["scenario"]["links"] or {}).get("backhaul_rate") == "least"


def _rates_tried(tables: Tables) -> list[str]:
    found = [curve for key in tables.keys if key in _RATE_KEYS for curve in curves(tables, key)]
    found = [curve for curve in found if usable(curve.every_row) and curve.positions]
    sentences = [_rates_tried_headline(tables, curve) for curve in found[:1]]
    sentences += [_along_one_curve(tables, curve) for curve in found[:MOST_CURVES]]
    if any(_BORDERLINE in sentence for sentence in sentences):
        sentences.append("Borderline means that the mean keeps to that, but its interval does not.")
    if omitted := len(found[MOST_CURVES:]):
        sentences.append(f"The figures of {omitted:,} more curves are in summary.csv.")
    if any(_fetches_when_due(tables, row) for curve in found for row in curve.every_row):
        sentences.append(
            "A waiting eviction policy with no margin starts each fetch when it is due, so its "
            'misses are overdue at any rate. Give it margin = "auto".'
        )
    return sentences


def _fetches_when_due(tables: Tables, row: Row) -> bool:
    waits = row["kind"] == "eviction" and row["waited"] and row["deadlines"] != "slots"
    return waits and not tables.settings_of(row).get("margin")


def _lacks_deadlines(curve: Curve) -> bool:
    return any(row["deadlines"] == "none" for row in usable(curve.every_row))


def _rates_tried_headline(tables: Tables, curve: Curve) -> str:
    link = key_title(curve.key, True)
    if _lacks_deadlines(curve):
        return f"The requests have no deadlines, so no {link} can be called enough."
    target = on_time_target(tables, curve.points[0])

    def need(rows: list[Row]) -> float:
        at = _lowest_enough(target, rows)
        return inf if at is None else at

    words = partial(_lowest_rate, curve.unit_labels, target)
    finished = {policy: rows for policy, rows in curve.rows.items() if usable(rows)}
    return _headline(tables, finished, need, words, link, curve.where)


def _along_one_curve(tables: Tables, curve: Curve) -> str:
    rows, link, labels = usable(curve.every_row), key_title(curve.key, True), curve.unit_labels
    if _lacks_deadlines(curve):
        return (
            f"To get a {link}, set workload.deadline to the latency to meet. The 99th percentile "
            f"of the latency, from {labels[0]} to {labels[-1]}{curve.where}. "
            f"{answer_for_each(curve.rows, _latencies)}"
        )
    lowest = partial(_lowest_rate, labels, on_time_target(tables, rows[0]["point"]))
    opening = f"The lowest {link} tried that delivers {_what_is_kept(tables, rows)}{curve.where}"
    return f"{opening}. {answer_for_each(curve.rows, lowest)}"


def _latencies(rows: list[Row]) -> str:
    ends = [row["latency_p99"] for row in (rows[0], rows[-1])]
    return "no result" if None in ends else " to ".join(map(duration, ends))


def _lowest_enough(target: float, rows: list[Row]) -> int | None:
    """Find the place of the lowest rate at which, and above which, enough requests are on time."""
    lowest = None
    for at, row in reversed(list(enumerate(rows))):
        if row["on_time_ratio"] is not None:
            if row["on_time_ratio"] < target - _ROUNDING:
                break
            lowest = at
    return lowest


def _lowest_rate(labels: list[str], target: float, rows: list[Row]) -> str:
    if (at := _lowest_enough(target, rows)) is None:
        return "needs more" if any(r["on_time_ratio"] is not None for r in rows) else "no result"
    least = rows[at]["on_time_ratio"] - (rows[at]["on_time_ratio_ci95"] or 0)
    return labels[at] + _BORDERLINE * (least < target - _ROUNDING)


def bills(tables: Tables) -> list[str]:
    focus = focus_point(tables)
    rows = [row for row in usable(tables.summary_by_point[focus]) if row.get("bill") is not None]
    if not rows or "bill" in tables.own_metrics:
        return []
    price = tables.points[focus]["scenario"]["costs"]["price_per_mbit"]
    opening = f"The bill at {price:g} for each Mbit/s of the 95th percentile"
    each = answer_for_each(by_policy(rows), lambda own: amount(own[0]["bill"]))
    return [f"{opening}{point_words(tables, focus)}. {each}"]
