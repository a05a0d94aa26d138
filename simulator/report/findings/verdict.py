"""What the study found, in sentences. Policies compete only with those that know as much."""

from simulator.report.common.curves import cost_points, rows_at
from simulator.report.common.formatting import amount, listed, policy_words, share, span
from simulator.report.common.groups import GROUPS, by_heading, knowing, usable
from simulator.report.findings.bandwidth import bandwidth_needs, bills
from simulator.report.findings.chance import one_draw_caveat
from simulator.report.findings.joint import joint_gains
from simulator.report.findings.logged import against_the_log
from simulator.report.findings.network import best_shares, network_findings
from simulator.report.findings.own_columns import asks_about_own_column, own_column_findings
from simulator.report.findings.ranking import backhaul_words, winner_sentences
from simulator.report.findings.sample import sample_findings
from simulator.report.findings.savings import savings, savings_sentences, sweeps_waiting
from simulator.report.findings.traces import trace_findings
from simulator.report.findings.web import web_findings
from simulator.results.lower_bounds import common_kind
from simulator.results.statistics import Row, by_policy
from simulator.results.tables import Tables


def verdict(tables: Tables) -> list[str]:
    """List the findings. The first is the headline: what the study asks, or else who wins.

    Any kind of finding may come first, so each opens with one plain sentence that stands alone.
    """
    if not any(row["replications"] for row in tables.summary):
        return ["Every run failed."]
    if not usable(tables.summary):
        return [
            "There are no requests to count, so there is no verdict.",
            "See what was read with --describe, and check any filter, start, end and warmup_slots.",
        ]
    winners, waiting = _winners_by_group(tables), savings_sentences(tables, savings(tables))
    findings = waiting + winners if sweeps_waiting(tables) else winners + waiting
    findings += joint_gains(tables) + network_findings(tables) + bills(tables)
    asked = bandwidth_needs(tables) + best_shares(tables) + web_findings(tables)
    own, across = own_column_findings(tables), trace_findings(tables)
    findings = own + across + findings if asks_about_own_column(tables) else across + findings + own
    headline, *rest = sample_findings(tables) + asked + findings
    if chance := one_draw_caveat(tables):
        headline = f"{headline.removesuffix('.')} (one random draw)."
    return [headline, *rest, *against_the_log(tables), *_empty_points(tables), *chance]


def _winners_by_group(tables: Tables) -> list[str]:
    rows = usable(rows_at(tables, cost_points(tables)))
    only_baselines = all(row["no_cache"] for row in rows)
    sentences = []
    for foresight in GROUPS:
        members = [row for row in rows if row["foresight"] == foresight]
        if not members or (all(row["no_cache"] for row in members) and not only_baselines):
            continue
        clause, *details = winner_sentences(tables, foresight) or [_alone(tables, members)]
        sentences += [f"Of the policies that {knowing(members)}, {clause}", *details]
        sentences += _unequal_foresight(members)
    if not only_baselines and not any(r["foresight"] == "past" and not r["no_cache"] for r in rows):
        finished = " with a result" * bool(tables.failures)
        rest = sentences[0].removeprefix("Of the policies")
        sentences[0] = f"No caching policy{finished} here knows only the past; of those{rest}"
    return sentences


def _unequal_foresight(rows: list[Row]) -> list[str]:
    if len(groups := by_heading(by_policy(rows))) < 2:
        return []
    clauses = (
        f"{listed(policies)} see{'s' * (len(policies) == 1)}{name.removeprefix('See')}"
        for name, policies in groups.items()
    )
    return [f"They are not told the same: {'; '.join(clauses)}."]


def _alone(tables: Tables, rows: list[Row]) -> str:
    """Compare a policy that has no rival with the bound, since it cannot be said to win."""
    names = listed(policy_words(row["policy"]) for row in rows)
    if len({row["policy"] for row in rows}) > 1:
        return f"{names} have no result at the same point."
    text = f"{names} is the only one{' with a result' * bool(tables.failures)}: it "
    kind = common_kind(tables.summary)
    bounded = kind and all(row[f"{kind}_gap"] is not None for row in rows)
    if tables.leads_with_backhaul:
        text += backhaul_words(tables, rows)
        if bounded:
            most = span(share, (row[f"{kind}_saved"] or 0 for row in rows))
            text += f", where the {kind} bound allows {most}"
        return text + "."
    if bounded:
        gaps = span(share, (row[f"{kind}_gap"] for row in rows))
        return f"{text}costs {gaps} more than the {kind} bound."
    return f"{text}costs {span(amount, (row['total_cost'] for row in rows))}."


def _empty_points(tables: Tables) -> list[str]:
    empty = {row["point"] for row in tables.summary if row["requests"] == 0}
    text = f"At {len(empty):,} of {len(tables.points):,} points there are no requests to count, "
    return [text + "so they have no verdict."] * bool(empty)
