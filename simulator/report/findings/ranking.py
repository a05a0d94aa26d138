"""Who wins within one group of policies, as far as the paired intervals tell."""

from collections import Counter
from dataclasses import dataclass
from itertools import groupby, pairwise

from simulator.report.common.curves import MOST_CURVES, Curve, cost_curves, cost_points
from simulator.report.common.formatting import amount, listed, share, span, with_interval
from simulator.report.common.groups import judged
from simulator.results.statistics import Row, paired
from simulator.results.tables import Tables


@dataclass(frozen=True)
class Standing:
    """A ranking says which policies lead at one point, and whether the lead is significant."""

    leader: Row
    second: Row
    lead: Row
    """The second's cost less the leader's, as a paired difference."""
    level: tuple[str, ...]
    """These are the leader and the policies that it does not clearly beat."""
    tied: bool
    """Whether all the contenders cost exactly the same."""

    @property
    def winner(self) -> str | None:
        return self.level[0] if len(self.level) == 1 else None

    @property
    def margin(self) -> float:
        """The leader costs less than the second by this share."""
        dearer = self.lead["relative_difference"]
        return 1.0 if dearer is None else dearer / (1 + dearer)

    @property
    def outcome(self) -> str:
        if self.winner:
            return f"{self.winner} wins"
        return f"{listed(self.level)} {'tie' if self.tied else 'are too close to call'}"


def standing(tables: Tables, rows: list[Row]) -> Standing:
    """Rank two or more rows of a point by paired runs, since failed runs would bias the means."""
    runs = {row["policy"]: tables.runs_of(row) for row in rows}
    above = {(a, b): paired(runs[a], runs[b]) for a in runs for b in runs if a != b}

    def rank(row: Row) -> tuple[int, float]:
        pairs = (above[row["policy"], other] for other in runs if other != row["policy"])
        return sum((pair["difference"] or 0) > 0 for pair in pairs), row["total_cost"]

    leader, second, *_ = order = sorted(rows, key=rank)
    leads = {row["policy"]: above[row["policy"], leader["policy"]] for row in order[1:]}
    repeated = len(runs[leader["policy"]]) > 1
    close = {policy: lead for policy, lead in leads.items() if not _is_clear(lead, repeated)}
    return Standing(
        leader,
        second,
        leads[second["policy"]],
        tuple(policy for policy in runs if policy == leader["policy"] or policy in close),
        all(lead["difference"] == 0 and not lead["difference_ci95"] for lead in close.values()),
    )


def _is_clear(lead: Row, repeated: bool) -> bool:
    if lead["replications"] < 1 + repeated:  # failures left too few pairs for an interval
        return False
    return lead["difference"] > (lead["difference_ci95"] or 0)


def contest(tables: Tables, foresight: str) -> list[str]:
    """Return a clause on who wins in a group, then any details. A lone policy gives nothing."""
    points, standings = cost_points(tables), {}
    for point in points:
        rows = [r for r in judged(tables.summary_by_point[point]) if r["foresight"] == foresight]
        if len(rows) > 1:
            standings[point] = standing(tables, rows)
    if not (each := list(standings.values())):
        return []
    if len(points) == 1:
        return [_at_one_point(each[0])]
    if len(each) == len(points) and len({one.outcome for one in each}) == 1:
        return [f"{each[0].outcome} at all {len(each):,} points{_margins(each)}."]
    curves = [c for c in cost_curves(tables) if any(point in standings for point in c.points)]
    if len(cost_curves(tables)) == len(curves) == 1:
        return [_along(curves[0], standings)]
    return _over_several_curves(curves, standings)


def _over_several_curves(curves: list[Curve], standings: dict[int, Standing]) -> list[str]:
    """Count each policy's wins, then describe the curves on which the usual winner loses."""
    wins = Counter(one.winner for one in standings.values() if one.winner).most_common()
    usual = {None, *(policy for policy, _ in wins[:1])}
    upsets = [
        c for c in curves if {standings[p].winner for p in standings.keys() & c.points} - usual
    ]
    details = [
        f"Where {c.condition}, " * bool(c.condition) + _along(c, standings)
        for c in upsets[:MOST_CURVES]
    ]
    if untold := len(upsets[MOST_CURVES:]):
        details.append(f"Others win along {untold:,} more curves: see differences.csv.")
    return [_tally(wins, len(standings)), *details]


def _at_one_point(head: Standing) -> str:
    lead, detail = head.lead, ""
    if lead["difference_ci95"]:
        difference = with_interval(amount, lead["difference"], lead["difference_ci95"])
        detail = f" (paired difference {difference})"
    if head.winner:
        return f"{head.outcome}{_margins([head], detail)}."
    if head.tied:
        return f"there is a tie: {listed(head.level)} cost the same."
    only_these_two = len(head.level) == 2 and head.second["policy"] in head.level
    return f"{head.outcome}{detail * only_these_two}."


def _margins(wins: list[Standing], detail: str = "") -> str:
    """Say by how much the winner won, given rankings that all have the same outcome."""
    if not wins[0].winner:
        return ""
    seconds = {one.second["policy"] for one in wins}
    rival = seconds.pop() if len(seconds) == 1 else "the next best"
    text = f": it costs {span(share, (one.margin for one in wins))} less than {rival}{detail}"
    if all(one.leader["waited"] and not one.second["waited"] for one in wins):
        text += ", which lets no request wait"
    return text


def _along(curve: Curve, standings: dict[int, Standing]) -> str:
    """Give the outcome on each stretch of a curve, and say where the lead changes."""
    steps = [(label, standings.get(p)) for label, p in zip(curve.labels, curve.points, strict=True)]
    clauses: list[str] = []
    wins = []
    for outcome, members in groupby(steps, lambda step: step[1] and step[1].outcome):
        labels, heads = zip(*members, strict=True)
        if not outcome:
            continue
        ordered = curve.positions is not None and len(labels) > 2
        values = f"{labels[0]} to {labels[-1]}" if ordered else listed(labels)
        clause = f"{outcome} at {f'{curve.key} = ' * (not clauses)}{values}"
        if heads[0].winner:
            clause += f" (by {span(share, (head.margin for head in heads))})"
            wins.append((heads[0].winner, labels[0], labels[-1]))
        clauses.append(clause)
    crossings = [
        f"from {before} to {after} between {last} and {first}"
        for (before, _, last), (after, first, _) in pairwise(wins)
        if before != after and curve.positions is not None
    ]
    text = "; ".join(clauses) + "."
    return f"{text} The curves cross: the lead passes {listed(crossings)}." if crossings else text


def _tally(wins: list[tuple[str, int]], points: int) -> str:
    total = f"{points:,} point{'s' * (points > 1)}"
    if not wins:
        return f"there is no clear winner at any of {total}."
    counts = [f"{wins[0][0]} wins at {wins[0][1]:,} of {total}"]
    counts += [f"{policy} at {count:,}" for policy, count in wins[1:]]
    undecided = points - sum(count for _, count in wins)
    return listed(counts) + f"; at {undecided:,} there is no clear winner" * bool(undecided) + "."
