"""What the study found, in sentences. Policies compete only with those that know as much."""

from simulator.report.common.curves import cost_points, rows_at
from simulator.report.common.formatting import amount, listed, share, span
from simulator.report.common.groups import GROUPS, by_heading, heading, usable
from simulator.report.findings.bandwidth import bandwidth_needs, bills
from simulator.report.findings.logged import against_the_log
from simulator.report.findings.network import best_shares, network_findings
from simulator.report.findings.ranking import winner_sentences
from simulator.report.findings.savings import savings, savings_sentences, sweeps_waiting
from simulator.report.findings.web import web_findings
from simulator.results.lower_bounds import common_kind
from simulator.results.statistics import Row, by_policy
from simulator.results.tables import Tables


def verdict(tables: Tables) -> list[str]:
    """List the findings. The first is the headline: what the sweep asks, or else who wins."""
    if not any(row["replications"] for row in tables.summary):
        return ["Every run failed."]
    if not usable(tables.summary):
        return [
            "There are no requests to count, so there is no verdict.",
            "See what was read with --describe, and check any filter, start, end and warmup_slots.",
        ]
    winners, waiting = _winners_by_group(tables), savings_sentences(tables, savings(tables))
    findings = waiting + winners if sweeps_waiting(tables) else winners + waiting
    findings += network_findings(tables) + bills(tables)
    asked = bandwidth_needs(tables) + best_shares(tables) + web_findings(tables)
    return asked + findings + against_the_log(tables) + _caveats(tables)


def _winners_by_group(tables: Tables) -> list[str]:
    rows = usable(rows_at(tables, cost_points(tables)))
    only_baselines = all(row["no_cache"] for row in rows)
    sentences = []
    for foresight in GROUPS:
        members = [row for row in rows if row["foresight"] == foresight]
        if not members or (all(row["no_cache"] for row in members) and not only_baselines):
            continue
        clause, *details = winner_sentences(tables, foresight) or [_alone(tables, members)]
        knows = heading(members)
        opening = f"Of the policies that {knows[0].lower()}{knows[1:]}"
        sentences += [f"{opening}, {clause}{_unequal_foresight(members)}", *details]
    if not any(row["foresight"] == "past" and not row["no_cache"] for row in rows):
        finished = " with a result" * bool(tables.failures)
        sentences[0] = f"No caching policy{finished} here knows only the past. {sentences[0]}"
    return sentences


def _unequal_foresight(rows: list[Row]) -> str:
    if len(groups := by_heading(by_policy(rows))) < 2:
        return ""
    clauses = (
        f"{listed(policies)} see{'s' * (len(policies) == 1)}{name.removeprefix('See')}"
        for name, policies in groups.items()
    )
    return f" They are not told the same: {'; '.join(clauses)}."


def _alone(tables: Tables, rows: list[Row]) -> str:
    """Compare a policy that has no rival with the bound, since it cannot be said to win."""
    names = listed(row["policy"] for row in rows)
    if len({row["policy"] for row in rows}) > 1:
        return f"{names} have no result at the same point."
    text = f"{names} is the only one{' with a result' * bool(tables.failures)}: it costs "
    kind = common_kind(tables.summary)
    if kind and all(row[f"{kind}_gap"] is not None for row in rows):
        gaps = span(share, (row[f"{kind}_gap"] for row in rows))
        return f"{text}{gaps} more than the {kind} bound."
    return f"{text}{span(amount, (row['total_cost'] for row in rows))}."


def _caveats(tables: Tables) -> list[str]:
    caveats = []
    empty = {row["point"] for row in tables.summary if row["requests"] == 0}
    if empty:
        caveats.append(
            f"At {len(empty):,} of {len(tables.points):,} points there are no requests to count, "
            "so they have no verdict."
        )
    if len(tables.by_point[0]) > 1 and any(map(_is_one_draw, tables.points)):
        caveats.append(
            "This is one random draw, so small differences may be chance. Set replications = 10 "
            "to get intervals."
        )
    return caveats


def _is_one_draw(point: Row) -> bool:
    scenario = point["scenario"]
    workload = scenario["workload"]
    drawn = workload["kind"] != "trace" or bool(workload.get("deadline_slack"))
    return drawn and scenario["replications"] == 1
