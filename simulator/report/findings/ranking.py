"""Who wins within one group of policies, as far as the paired intervals tell."""

from collections import Counter
from dataclasses import dataclass
from itertools import groupby, pairwise

from simulator.report.common.curves import MOST_CURVES, Curve, cost_curves, cost_points
from simulator.report.common.formatting import (
    amount,
    capitalised,
    listed,
    policy_words,
    share,
    span,
    with_interval,
)
from simulator.report.common.groups import usable
from simulator.report.common.places import setting_words, value_words
from simulator.report.common.quantities import volume_style
from simulator.results.statistics import Row, paired
from simulator.results.tables import Tables

_MOST_STRETCHES = 3
"""A headline tells the outcome on this many stretches of a curve, and else counts the wins."""


@dataclass(frozen=True)
class PointRanking:
    """A ranking says which policies lead at one point, and whether the lead is significant."""

    leader: Row
    second: Row
    gap: Row
    """The second's cost less the leader's, as a paired difference."""
    contenders: tuple[str, ...]
    """These are the leader and the policies that it does not clearly beat."""
    tied: bool
    """Whether all the contenders cost exactly the same."""

    @property
    def winner(self) -> str | None:
        return self.contenders[0] if len(self.contenders) == 1 else None

    @property
    def margin(self) -> float:
        """The leader costs less than the second by this share."""
        excess = self.gap["relative_difference"]
        return 1.0 if excess is None else excess / (1 + excess)

    @property
    def outcome(self) -> str:
        if self.winner:
            return f"{policy_words(self.winner)} wins"
        names = listed(map(policy_words, self.contenders))
        return f"{names} {'tie' if self.tied else 'are too close to call'}"


def rank_policies(tables: Tables, rows: list[Row]) -> PointRanking:
    """Rank two or more rows of a point by paired runs, since failed runs would bias the means."""
    runs = {row["policy"]: tables.runs_of(row) for row in rows}
    above = {(a, b): paired(runs[a], runs[b]) for a in runs for b in runs if a != b}

    def rank(row: Row) -> tuple[int, float]:
        pairs = (above[row["policy"], other] for other in runs if other != row["policy"])
        return sum((pair["difference"] or 0) > 0 for pair in pairs), row["total_cost"]

    leader, second, *_ = order = sorted(rows, key=rank)
    gaps = {row["policy"]: above[row["policy"], leader["policy"]] for row in order[1:]}
    repeated = len(runs[leader["policy"]]) > 1
    close = {policy: gap for policy, gap in gaps.items() if not _is_clear(gap, repeated)}
    return PointRanking(
        leader,
        second,
        gaps[second["policy"]],
        tuple(policy for policy in runs if policy == leader["policy"] or policy in close),
        all(gap["difference"] == 0 and not gap["difference_ci95"] for gap in close.values()),
    )


def _is_clear(gap: Row, repeated: bool) -> bool:
    if gap["replications"] < 1 + repeated:  # failures left too few pairs for an interval
        return False
    return gap["difference"] > (gap["difference_ci95"] or 0)


def winner_sentences(tables: Tables, foresight: str) -> list[str]:
    """Return a clause on who wins in a group, then any details. A lone policy gives nothing."""
    points, rankings = cost_points(tables), {}
    for point in points:
        rows = [r for r in usable(tables.summary_by_point[point]) if r["foresight"] == foresight]
        if len(rows) > 1:
            rankings[point] = rank_policies(tables, rows)
    if not (each := list(rankings.values())):
        return []
    by_backhaul = tables.leads_with_backhaul
    if len(points) == 1:
        return [_at_one_point(tables, each[0])]
    if len(each) == len(points) and len({one.outcome for one in each}) == 1:
        everywhere = "both" if len(each) == 2 else f"all {len(each):,}"
        return [f"{each[0].outcome} at {everywhere} points{_margins(tables, each)}."]
    curves = [c for c in cost_curves(tables) if any(point in rankings for point in c.points)]
    wins = Counter(one.winner for one in each if one.winner).most_common()
    counts = _win_counts(wins, len(each))
    if by_backhaul:
        counts = f"the best {backhaul_words(tables, [one.leader for one in each])}: {counts}"
    if len(cost_curves(tables)) == len(curves) == 1:
        stretches, crossings = _along(curves[0], rankings, by_backhaul)
        summary = [counts] * (by_backhaul or len(stretches) > _MOST_STRETCHES)
        return [*summary, "; ".join(stretches) + ".", *crossings]
    return [counts, *_exceptions(curves, rankings, wins, by_backhaul)]


def backhaul_words(tables: Tables, rows: list[Row]) -> str:
    """Say what a policy needs of the backhaul, and what share it saves."""
    if tables.trace_key and len(rows) > 1:  # Volumes of different traces make no useful range.
        return f"saves {_saved(rows)} of the backhaul over having no cache"
    needs = span(volume_style(tables), (row["backhaul_volume"] for row in rows))
    link = "from the server" if tables.has_parent else "of backhaul"
    return f"needs {needs} {link}, which saves {_saved(rows)} over having no cache"


def _saved(rows: list[Row]) -> str:
    return span(share, (row["backhaul_saved"] or 0 for row in rows))


def _exceptions(
    curves: list[Curve],
    rankings: dict[int, PointRanking],
    wins: list[tuple[str, int]],
    by_backhaul: bool,
) -> list[str]:
    """Describe the curves on which the usual winner loses."""
    usual = {None, *(policy for policy, _ in wins[:1])}
    exceptions = [
        c for c in curves if {rankings[p].winner for p in rankings.keys() & c.points} - usual
    ]
    details = []
    for curve in exceptions[:MOST_CURVES]:
        stretches, crossings = _along(curve, rankings, by_backhaul)
        opening = f"{capitalised(curve.where.strip())}, " * bool(curve.where)
        details.append(" ".join([f"{opening}{'; '.join(stretches)}.", *crossings]))
    if omitted := len(exceptions[MOST_CURVES:]):
        details.append(f"Others win along {omitted:,} more curves: see differences.csv.")
    return details


def _at_one_point(tables: Tables, ranking: PointRanking) -> str:
    gap, detail, by_backhaul = ranking.gap, "", tables.leads_with_backhaul
    if gap["difference_ci95"] and not by_backhaul:
        difference = with_interval(amount, gap["difference"], gap["difference_ci95"])
        detail = f" (paired difference {difference})"
    if ranking.winner or by_backhaul:
        return f"{ranking.outcome}{_margins(tables, [ranking], detail)}."
    if ranking.tied:
        return f"there is a tie: {listed(map(policy_words, ranking.contenders))} cost the same."
    only_these_two = len(ranking.contenders) == 2 and ranking.second["policy"] in ranking.contenders
    return f"{ranking.outcome}{detail * only_these_two}."


def _margins(tables: Tables, wins: list[PointRanking], detail: str = "") -> str:
    """Say by how much the winner won, given rankings that all have the same outcome."""
    needs = backhaul_words(tables, [one.leader for one in wins])
    if not wins[0].winner:
        return f": {'each' if wins[0].tied else 'the best'} {needs}" * tables.leads_with_backhaul
    seconds = {one.second["policy"] for one in wins}
    runner_up = seconds.pop() if len(seconds) == 1 else "the next best"
    if tables.leads_with_backhaul:
        text = " on the cost of both links" * tables.has_parent
        text += f": it {needs}, against {_saved([one.second for one in wins])} for {runner_up}"
    else:
        text = f": it costs {span(share, (one.margin for one in wins))} less than {runner_up}"
    lets_none_wait = all(one.leader["waited"] and not one.second["waited"] for one in wins)
    return text + detail + ", which lets no request wait" * lets_none_wait


def _along(
    curve: Curve, rankings: dict[int, PointRanking], by_backhaul: bool
) -> tuple[list[str], list[str]]:
    """Give a clause for each stretch of a curve, and a sentence if the lead changes."""
    words = [value_words(curve.key, value, curve.of_bytes) for value in curve.values]
    steps = [(label, rankings.get(p)) for label, p in zip(words, curve.points, strict=True)]
    numeric = curve.positions is not None
    clauses: list[str] = []
    wins = []
    for outcome, members in groupby(steps, lambda step: step[1] and step[1].outcome):
        labels, stretch = zip(*members, strict=True)
        if not outcome:
            continue
        values = f"{labels[0]} to {labels[-1]}" if numeric and len(labels) > 2 else listed(labels)
        place = setting_words(curve.key, values, numeric)
        clause = f"{outcome} {f'{place.split()[0]} {values}' if clauses else place}"
        if stretch[0].winner:
            clause += f" ({_lead(list(stretch), by_backhaul)})"
            wins.append((stretch[0].winner, labels[0], labels[-1]))
        clauses.append(clause)
    crossings = [
        f"from {before} to {after} between {last} and {first}"
        for (before, _, last), (after, first, _) in pairwise(wins)
        if before != after and numeric
    ]
    return clauses, [f"The curves cross: the lead passes {listed(crossings)}."] if crossings else []


def _lead(wins: list[PointRanking], by_backhaul: bool) -> str:
    if not by_backhaul:
        return f"by {span(share, (one.margin for one in wins))}"
    ours, theirs = _saved([one.leader for one in wins]), _saved([one.second for one in wins])
    return f"saving {ours}, against {theirs}"


def _win_counts(wins: list[tuple[str, int]], points: int) -> str:
    total = f"{points:,} point{'s' * (points > 1)}"
    if not wins:
        return f"there is no clear winner at any of {total}."
    counts = [f"{policy_words(wins[0][0])} wins at {wins[0][1]:,} of {total}"]
    counts += [f"{policy_words(policy)} at {count:,}" for policy, count in wins[1:]]
    undecided = points - sum(count for _, count in wins)
    return listed(counts) + f"; at {undecided:,} there is no clear winner" * bool(undecided) + "."
