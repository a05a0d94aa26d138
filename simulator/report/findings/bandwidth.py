"""How much bandwidth each policy needs, from a sweep over the rate of a link."""

from simulator.report.common.curves import Curve, curves
from simulator.report.common.groups import headed, judged
from simulator.results.statistics import Row
from simulator.results.tables import Tables

LATE_ALLOWED = 0.01
_RATE_KEYS = ("links.backhaul_rate", "links.radio_rate", "links.parent_rate")
_MOST_CURVES_TOLD = 6
_BORDERLINE = " (borderline)"


def keeps_exact_time(rows: list[Row]) -> bool:
    """Whether a policy fetches at exact due times over links, which `late_ratio` is blind to."""
    return any(
        row["kind"] == "eviction" and row["waits"] and row.get("overdue_ratio") is not None
        for row in rows
    )


def bandwidth_needs(tables: Tables) -> list[str]:
    found = [curve for key in tables.keys if key in _RATE_KEYS for curve in curves(tables, key)]
    found = [curve for curve in found if judged(curve.every_row)]
    sentences, exact = [], keeps_exact_time(tables.summary)
    for curve in found[:_MOST_CURVES_TOLD]:
        lowest = f"Lowest {curve.key} tried that keeps 99% of"
        where = f", where {curve.condition}" * bool(curve.condition)
        sentences.append(f"{lowest} deadlines{where}. {_needs(curve, 'late_ratio')}")
        if exact:
            sentences.append(f"{lowest} exact due times{where}. {_needs(curve, 'overdue_ratio')}")
    if any(_BORDERLINE in sentence for sentence in sentences):
        sentences.append("Borderline means that the mean keeps to 99%, but its interval does not.")
    if untold := len(found[_MOST_CURVES_TOLD:]):
        sentences.append(f"The late_ratio of {untold:,} more curves is in summary.csv.")
    if found and exact:
        sentences.append(
            "A waiting eviction policy starts a fetch `margin` before it is due. With no margin "
            "its misses are overdue at any rate, so give it more than a transfer takes."
        )
    return sentences


def _needs(curve: Curve, metric: str) -> str:
    return " ".join(
        f"{group}: {'; '.join(f'{p}: {_enough(curve, p, metric)}' for p in policies)}."
        for group, policies in headed(curve.rows).items()
    )


def _enough(curve: Curve, policy: str, metric: str) -> str:
    """The lowest rate from which on all rates suffice."""
    steps = zip(curve.labels, curve.rows[policy], strict=True)
    measured = [(label, row) for label, row in steps if row[metric] is not None]
    needed = "needs more" if measured else "no result"
    for label, row in reversed(measured):
        if row[metric] > LATE_ALLOWED:
            break
        doubtful = row[metric] + (row[f"{metric}_ci95"] or 0) > LATE_ALLOWED
        needed = label + _BORDERLINE * doubtful
    return needed
