"""Which policy gains most over the baseline, across all the traces of a study."""

from statistics import fmean

from simulator.report.common.formatting import listed, policy_words, share
from simulator.report.common.gains import (
    Gains,
    baseline_row,
    points_of_traces,
    trace_count,
    usual_gains,
)
from simulator.report.common.groups import knowing
from simulator.report.common.places import key_words
from simulator.results.tables import Tables


def trace_findings(tables: Tables) -> list[str]:
    found = next((one for one in usual_gains(tables) if one.metric == "backhaul_volume"), None)
    if found is None:
        return []
    baseline, cases = baseline_row(tables, found), max(map(len, found.values.values()))
    # A mean over fewer traces, or of a policy that knows more, would not be a fair rival.
    rivals = [
        policy
        for policy, rows in found.rows.items()
        if len(rows) == cases and rows[0]["foresight"] == baseline["foresight"]
    ]
    if not rivals:
        return []
    best = max(rivals, key=lambda policy: _gain(tables, found, policy))
    scope = f"Across {trace_count(tables):,} traces"
    if len(points_of_traces(tables)) > trace_count(tables):
        others = (key_words(key) for key in tables.cost_keys if key != tables.trace_key)
        scope += f" and every {listed(others)}"
    group = f"the policies that {knowing([baseline, *found.rows[best]])}"
    return [f"{scope}, {_outcome(tables, found, best, group)}."]


def _gain(tables: Tables, found: Gains, policy: str) -> float:
    """The verdict's percentages are all shares saved over no cache, so its gain is in those."""
    ours, theirs = _shares_saved(tables, found, policy)
    return ours - theirs


def _shares_saved(tables: Tables, found: Gains, policy: str) -> tuple[float, float]:
    points = {row["point"] for row in found.rows[policy]}
    theirs = (r for r in tables.summary if r["policy"] == found.baseline and r["point"] in points)
    return (
        fmean(row["backhaul_saved"] or 0 for row in found.rows[policy]),
        fmean(row["backhaul_saved"] or 0 for row in theirs),
    )


def _outcome(tables: Tables, found: Gains, best: str, group: str) -> str:
    figures, baseline = found.figures(best), found.baseline
    text = f"none of {group} gains over {baseline}: the next best, {best},"
    if _gain(tables, found, best) > 0:
        text = f"{policy_words(best)} gains most among {group}: it"
    ours, theirs = map(share, _shares_saved(tables, found, best))
    text += (
        f" needs less backhaul than {baseline} in {figures['better']:,} of {figures['cases']:,} "
    )
    text += (
        f"cases, and on average saves {ours} over having no cache, against {theirs} for {baseline}"
    )
    waits = any(row["waited"] for row in found.rows[best])
    return text + ", which lets no request wait" * (
        waits and not baseline_row(tables, found)["waits"]
    )
