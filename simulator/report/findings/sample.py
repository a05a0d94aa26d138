"""What a sample of the contents says of the whole trace."""

from simulator.report.common.curves import cost_points, rows_at
from simulator.report.common.formatting import policy_words, share, span
from simulator.report.common.gains import trace_count
from simulator.report.common.groups import knowing, least_informed, usable
from simulator.report.common.samples import sample_shares, share_at, whole_capacities
from simulator.results.statistics import by_policy
from simulator.results.tables import Tables


def sample_findings(tables: Tables) -> list[str]:
    """They come first, because every other finding is about the sample alone."""
    if not tables.has_estimates:
        return []
    sample = f"a sample of {span(share, sample_shares(tables))} of the contents"
    estimated = [
        row
        for row in usable(rows_at(tables, cost_points(tables)))
        if row["estimated_hit_ratio"] is not None and share_at(tables, row["point"]) < 1
    ]
    if trace_count(tables) > 1 or not estimated:
        return [f"These findings are those of {sample}, and not of the whole."]
    rows = min(least_informed(by_policy(estimated)).values(), key=lambda own: own[0]["no_cache"])
    ratios = span(share, (row["estimated_hit_ratio"] for row in rows))
    return [
        f"Estimated from {sample}, {policy_words(rows[0]['policy'])}, which "
        f"{knowing(rows, one=True)}, hits {ratios} of the whole trace's requests with a cache of "
        f"{whole_capacities(tables, rows)}.",
        "The estimates assume that the most requested contents nearly always hit, which a tiny "
        "cache or short lifetimes can prevent. All figures that are not called estimates are the "
        "sample's own, with its smaller cache.",
    ]
