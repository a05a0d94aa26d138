"""How much bandwidth each policy needs, from a sweep over the rate of a link."""

from functools import partial

from simulator.report.common.curves import MOST_CURVES, curves
from simulator.report.common.groups import answer_for_each, usable
from simulator.report.common.quantities import LATE_ALLOWED, reports_overdue
from simulator.results.statistics import Row
from simulator.results.tables import Tables

_RATE_KEYS = ("links.backhaul_rate", "links.radio_rate", "links.parent_rate")
_BORDERLINE = " (borderline)"


def bandwidth_needs(tables: Tables) -> list[str]:
    found = [curve for key in tables.keys if key in _RATE_KEYS for curve in curves(tables, key)]
    found = [curve for curve in found if usable(curve.every_row)]
    exact = reports_overdue(tables.summary)
    targets = [("deadlines", "late_ratio")] + [("exact due times", "overdue_ratio")] * exact
    sentences = [
        f"Lowest {curve.key} tried that keeps 99% of {target}{curve.where}. "
        + answer_for_each(curve.rows, partial(_lowest_rate, curve.labels, metric))
        for curve in found[:MOST_CURVES]
        for target, metric in targets
    ]
    if any(_BORDERLINE in sentence for sentence in sentences):
        sentences.append("Borderline means that the mean keeps to 99%, but its interval does not.")
    if omitted := len(found[MOST_CURVES:]):
        sentences.append(f"The late_ratio of {omitted:,} more curves is in summary.csv.")
    if found and exact:
        sentences.append(
            "A waiting eviction policy starts a fetch `margin` before it is due. With no margin "
            "its misses are overdue at any rate, so give it more than a transfer takes."
        )
    return sentences


def _lowest_rate(labels: list[str], metric: str, rows: list[Row]) -> str:
    """Name the lowest rate at which, and above which, few enough requests are late."""
    steps = zip(labels, rows, strict=True)
    measured = [(label, row) for label, row in steps if row[metric] is not None]
    needed = "needs more" if measured else "no result"
    for label, row in reversed(measured):
        if row[metric] > LATE_ALLOWED:
            break
        doubtful = row[metric] + (row[f"{metric}_ci95"] or 0) > LATE_ALLOWED
        needed = label + _BORDERLINE * doubtful
    return needed
