"""What letting requests wait saves over a cache that fetches at once, and what more is possible.

Only policies that know just the past are compared, so that the saving is one that can be had.
"""

from dataclasses import dataclass
from operator import itemgetter

from simulator.report.common.curves import cost_curves, cost_points, focus_point
from simulator.report.common.formatting import (
    capitalised,
    duration,
    listed,
    share,
    span,
    with_interval,
)
from simulator.report.common.groups import usable
from simulator.report.common.places import key_words, point_words
from simulator.report.common.quantities import volume_style
from simulator.results.statistics import Row, share_saved
from simulator.results.tables import Tables

_WAITING_KEYS = (".deadline", ".deadline_slack", ".wait")
_NO_FORESIGHT = ", which knows only the past"


@dataclass(frozen=True)
class Saving:
    """The policy of `row` saves this share of the baseline's backhaul, ± a 95% interval."""

    row: Row
    share: float
    interval: float | None

    @property
    def could_be_chance(self) -> bool:
        return bool(self.interval) and abs(self.share) <= (self.interval or 0)


@dataclass(frozen=True)
class PointSavings:
    """At one point, a waiting policy is compared with a baseline that fetches at once."""

    baseline: Row
    waiting: Saving
    same_policy: bool
    """Whether the two differ only in waiting."""
    best: Saving
    """This is the largest saving of any policy that knows only the past."""
    at_most: float | None
    """The overall bound says that no policy can save more than this share."""

    @property
    def into_cells(self) -> float:
        """In a network, the waiting policy saves this share on the cells' own links."""
        before, after = (
            row["cell_backhaul_volume"] or row["backhaul_volume"]  # a point may be a single cache
            for row in (self.baseline, self.waiting.row)
        )
        return 1 - after / before if before else 0.0


def savings(tables: Tables) -> list[PointSavings]:
    """Work out the savings at each point that has both a waiting policy and a baseline."""
    baselines = _baselines_along_the_sweep(tables)
    found = []
    for point in cost_points(tables):
        rows = _online_caches(tables.summary_by_point[point])
        if pair := _pair(tables, rows, baselines[point]):
            baseline, waiting, same_policy = pair
            by_name = {row["policy"]: _saving(tables, row, baseline) for row in rows}
            if saving := by_name[waiting["policy"]]:
                best = max([saving, *filter(None, by_name.values())], key=lambda s: s.share)
                limit = _at_most(tables, waiting, baseline)
                found.append(PointSavings(baseline, saving, same_policy, best, limit))
    return found


def sweeps_waiting(tables: Tables) -> bool:
    """Whether the study asks what waiting is worth."""
    return any(key.endswith(_WAITING_KEYS) for key in tables.keys)


def _online_caches(rows: list[Row]) -> list[Row]:
    return [row for row in usable(rows) if row["foresight"] == "past" and not row["no_cache"]]


def _baselines_along_the_sweep(tables: Tables) -> list[dict[str, Row]]:
    """For each point, find each policy's row elsewhere in the sweep at which nothing waits."""
    baselines: list[dict[str, Row]] = [{} for _ in tables.points]
    for key in (key for key in tables.keys if key.endswith(_WAITING_KEYS)):
        for curve in cost_curves(tables, key):
            for policy, rows in curve.rows.items():
                if immediate := [row for row in _online_caches(rows) if not row["waited"]]:
                    for point in curve.points:
                        baselines[point][policy] = immediate[0]
    return baselines


def _pair(
    tables: Tables, rows: list[Row], baselines: dict[str, Row]
) -> tuple[Row, Row, bool] | None:
    """Choose a baseline and a waiting policy, and say whether they differ only in waiting.

    The same policy is preferred on both sides, so that the saving is due to waiting alone.
    """
    immediate = [row for row in rows if not row["waited"]]
    waiting = [row for row in rows if row["waited"]]
    for baseline in immediate:
        for row in waiting:
            if _settings_but_waiting(tables, row) == _settings_but_waiting(tables, baseline):
                return baseline, row, True
    swept = [(baselines[r["policy"]], r, True) for r in waiting if r["policy"] in baselines]
    switches = [key.casefold() for key in tables.keys if key.endswith(".wait")]
    for baseline, row, _ in swept:
        if any(key.startswith(f"policies.{row['policy']}.".casefold()) for key in switches):
            return baseline, row, True
    if immediate and waiting:
        cost = itemgetter("total_cost")
        return min(immediate, key=cost), min(waiting, key=cost), False
    return swept[0] if swept else None


def _settings_but_waiting(tables: Tables, row: Row) -> Row:
    return tables.settings_of(row) | dict.fromkeys(["label", "wait", "margin"])


def _saving(tables: Tables, row: Row, baseline: Row) -> Saving | None:
    saved, interval = share_saved(tables.runs_of(row), tables.runs_of(baseline))
    return None if saved is None else Saving(row, saved, interval)


def _at_most(tables: Tables, row: Row, baseline: Row) -> float | None:
    if "overall" not in row["bounded_by"]:
        return None
    return share_saved(tables.runs_of(row), tables.runs_of(baseline), "overall_backhaul")[0]


def savings_sentences(tables: Tables, found: list[PointSavings]) -> list[str]:
    """Give the range of savings over the sweep, if there is one, and then one point in full."""
    if not found:
        return []
    shown = _nearest_to_focus(tables, found)
    baseline, waiting, sentences = shown.baseline, shown.waiting, []
    if waiting.row.get("parent_hit_ratio") is not None:
        carried = f"{share(abs(shown.into_cells))} {'more' if shown.into_cells < 0 else 'less'}"
        if tables.leads_with_backhaul:
            after, before = (
                volume_style(tables)(r["cell_backhaul_volume"]) for r in (waiting.row, baseline)
            )
            carried = f"{after} instead of {before}"
        sentences.append(
            f"That is the parent's link to the server; the cells' own links carry {carried}."
        )
    if shown.best.share > max(waiting.share, 0):
        sentences.append(
            f"Changing to {shown.best.row['policy']}, which also knows only the past, "
            f"{_effect(tables, shown.best, baseline)}."
        )
    details = " ".join(sentences + _limits(tables, shown))
    return [*_overview(tables, found), _in_full(tables, shown), *[details] * bool(details)]


def _in_full(tables: Tables, one: PointSavings, remark: str = "") -> str:
    place = point_words(tables, one.waiting.row["point"], links=False).strip()
    change = "letting requests wait"
    if not one.same_policy:
        change = f"changing from {one.baseline['policy']} to {one.waiting.row['policy']}, which "
        change += "lets requests wait but knows no more,"
    effect = _effect(tables, one.waiting, one.baseline, _NO_FORESIGHT)
    return capitalised(f"{place}{remark}, " * bool(place) + f"{change} {effect}.")


def _limits(tables: Tables, shown: PointSavings) -> list[str]:
    """Give the bounds with and without waiting, so foresight's gain is not credited to waiting."""
    sentences, by_backhaul = [], tables.leads_with_backhaul
    if (most := shown.waiting.row["overall_saved"] if by_backhaul else shown.at_most) is not None:
        sentences.append(
            f"No policy could save more than {share(most)}, even knowing everything: that is the "
            "overall bound."
        )
    if "eviction" in shown.baseline["bounded_by"]:
        runs = tables.runs_of(shown.baseline)
        limit = share_saved(runs, runs, "eviction_backhaul")[0]
        if (limit := shown.baseline["eviction_saved"] if by_backhaul else limit) is not None:
            sentences.append(f"With no waiting, the limit is {share(limit)}.")
    return sentences


def _overview(tables: Tables, found: list[PointSavings]) -> list[str]:
    if len(found) > 1 and tables.leads_with_backhaul:
        best = max(found, key=lambda one: one.waiting.share)
        is_shown = best is _nearest_to_focus(tables, found)
        return [] if is_shown else [_in_full(tables, best, ", where it gains most")]
    pairs = {(one.baseline["policy"], one.waiting.row["policy"], one.same_policy) for one in found}
    if len(found) < 2 or len(pairs) > 1:
        return []
    baseline, waiting, same_policy = pairs.pop()
    subject = (
        "Letting requests wait"
        if same_policy
        else f"Changing to {waiting}, which waits but knows no more,"
    )
    shares = [one.waiting.share for one in found]
    link = "depending on the" if len(set(map(share, shares))) > 1 else "at every"
    text = f"{subject} saves {span(share, shares)} of the backhaul of {baseline}{_NO_FORESIGHT}"
    if tables.has_parent:
        text += f", from the server and {span(share, (one.into_cells for one in found))} of that "
        text += "into the cells"
    text += f", {link} {listed(map(key_words, tables.cost_keys))}"
    if doubtful := sum(one.waiting.could_be_chance for one in found):
        text += f" (at {doubtful:,} of {len(found):,} points that could be chance)"
    sentences = [text + "."]
    if limits := [one.at_most for one in found if one.at_most is not None]:
        text = f"The most that any policy could save{' from the server' * tables.has_parent}"
        sentences.append(f"{text} is {span(share, limits)}.")
    return sentences


def _effect(tables: Tables, saving: Saving, baseline: Row, remark: str = "") -> str:
    """Say what a policy does to the baseline's backhaul, and how long requests wait for that."""
    row, whose = saving.row, f"the backhaul of {baseline['policy']}{remark}"
    if tables.leads_with_backhaul:
        volumes = (volume_style(tables)(one["backhaul_volume"]) for one in (baseline, row))
        saved = (share(one["backhaul_saved"] or 0) for one in (baseline, row))
        text = f"takes {whose}{',' * bool(remark)} from {' to '.join(volumes)}, and the share "
        text += f"saved over having no cache from {' to '.join(saved)}"
    else:
        size = with_interval(share, abs(saving.share), saving.interval)
        text = f"saves {size} of {whose}" if saving.share >= 0 else f"adds {size} to {whose}"
    text += " (which could be chance)" * saving.could_be_chance
    if not row["waited"]:
        return f"{text}, with no waiting"
    if row["mean_wait_seconds"] is None:
        return text
    mean, tail = duration(row["mean_wait_seconds"]), duration(row["p99_wait_seconds"])
    return f"{text}, at a mean wait of {mean} ({tail} at the 99th percentile)"


def _nearest_to_focus(tables: Tables, found: list[PointSavings]) -> PointSavings:
    focus = focus_point(tables)
    return min(found, key=lambda one: abs(one.waiting.row["point"] - focus))
