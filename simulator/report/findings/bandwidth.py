"""How much bandwidth each policy needs: as searched for, from a sweep of rates, and as billed."""

from functools import partial

from simulator.report.common.curves import MOST_CURVES, Curve, curves, focus_point
from simulator.report.common.formatting import amount, duration, rate, share, with_interval
from simulator.report.common.groups import answer_for_each, usable
from simulator.report.common.quantities import key_title, on_time_target
from simulator.results.statistics import Row, by_policy
from simulator.results.tables import Tables

_RATE_KEYS = ("links.backhaul_rate", "links.radio_rate", "links.parent_rate")
_BORDERLINE = " (borderline)"


def bandwidth_needs(tables: Tables) -> list[str]:
    return _least_rates(tables) + _rates_tried(tables)


def _what_is_kept(tables: Tables, rows: list[Row]) -> str:
    kept = share(on_time_target(tables, rows[0]["point"]))
    by_slot = all(row["deadlines"] == "slots" for row in rows)
    limit = "the end of their deadline slots" if by_slot else "their due times"
    return f"{kept} of requests by {limit}"


def _least_rates(tables: Tables) -> list[str]:
    searched = [row for row in usable(tables.summary) if _was_searched(tables, row)]
    if not searched:
        return []
    focus = min((row["point"] for row in searched), key=lambda n: abs(n - focus_point(tables)))
    rows, place = [row for row in searched if row["point"] == focus], tables.place_of(focus)
    style = partial(rate, of_bytes=tables.sizes_are_bytes)

    def needed(own: list[Row]) -> str:
        if own[0]["least_rate"] is None or "least_rate" in own[0]["partly_known"]:
            return "no rate is enough" + " in some replications" * bool(own[0]["least_rate"])
        return with_interval(style, own[0]["least_rate"], own[0]["least_rate_ci95"])

    opening = f"The slowest backhaul that delivers {_what_is_kept(tables, rows)}"
    sentences = [
        f"{opening}{f', at {place}' * bool(place)}. {answer_for_each(by_policy(rows), needed)}"
    ]
    if (bound := rows[0]["rate_bound"]) is not None:
        text = "No policy that fetches only what has been asked for can keep every deadline on "
        text += f"less than {style(bound)}."
        if on_time_target(tables, focus) < 1:
            text += " A rate that lets some be late can lie below that."
        if any(row["kind"] != "eviction" and not row["no_cache"] for row in rows):
            text += " So can that of a policy that loads contents before they are requested."
        sentences.append(text)
    return sentences


def _was_searched(tables: Tables, row: Row) -> bool:
    return (tables.points[row["point"]]["scenario"]["links"] or {}).get("backhaul_rate") == "least"


def _rates_tried(tables: Tables) -> list[str]:
    found = [curve for key in tables.keys if key in _RATE_KEYS for curve in curves(tables, key)]
    found = [curve for curve in found if usable(curve.every_row) and curve.positions]
    sentences = [_along_one_curve(tables, curve) for curve in found[:MOST_CURVES]]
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


def _along_one_curve(tables: Tables, curve: Curve) -> str:
    rows, link = usable(curve.every_row), key_title(curve.key, True)
    if any(row["deadlines"] == "none" for row in rows):
        labels = curve.unit_labels
        return (
            f"The requests have no deadlines, so no {link} can be called enough. To get one, set "
            f"workload.deadline to the latency to meet. The 99th percentile of the latency, from "
            f"{labels[0]} to {labels[-1]}{curve.where}. {answer_for_each(curve.rows, _latencies)}"
        )
    lowest = partial(_lowest_rate, curve.unit_labels, on_time_target(tables, rows[0]["point"]))
    opening = f"The lowest {link} tried that delivers {_what_is_kept(tables, rows)}{curve.where}"
    return f"{opening}. {answer_for_each(curve.rows, lowest)}"


def _latencies(rows: list[Row]) -> str:
    ends = [row["latency_p99"] for row in (rows[0], rows[-1])]
    return "no result" if None in ends else " to ".join(map(duration, ends))


def _lowest_rate(labels: list[str], target: float, rows: list[Row]) -> str:
    """Name the lowest rate at which, and above which, enough requests are on time."""
    steps, target = zip(labels, rows, strict=True), target * (1 - 1e-12)
    measured = [(label, row) for label, row in steps if row["on_time_ratio"] is not None]
    needed = "needs more" if measured else "no result"
    for label, row in reversed(measured):
        if row["on_time_ratio"] < target:
            break
        doubtful = row["on_time_ratio"] - (row["on_time_ratio_ci95"] or 0) < target
        needed = label + _BORDERLINE * doubtful
    return needed


def bills(tables: Tables) -> list[str]:
    focus = focus_point(tables)
    rows = [row for row in usable(tables.summary_by_point[focus]) if row.get("bill") is not None]
    if not rows or "bill" in tables.own_metrics:
        return []
    price, place = (
        tables.points[focus]["scenario"]["costs"]["price_per_mbit"],
        tables.place_of(focus),
    )
    each = answer_for_each(by_policy(rows), lambda own: amount(own[0]["bill"]))
    return [
        f"The bill at {price:g} for each Mbit/s of the 95th percentile"
        f"{f', at {place}' * bool(place)}. {each}"
    ]
