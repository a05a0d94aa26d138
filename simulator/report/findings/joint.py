"""What deciding for all of a network's caches together gains over today's cache."""

from simulator.report.common.curves import cost_points, focus_point
from simulator.report.common.formatting import capitalised, share, with_interval
from simulator.report.common.groups import knowing, usable
from simulator.report.common.places import point_words
from simulator.report.common.quantities import volume_style
from simulator.results.statistics import Row, paired
from simulator.results.tables import Tables


def joint_gains(tables: Tables) -> list[str]:
    """Compare the cheapest joint policy, at the point nearest to the one shown in detail."""
    for point in sorted(cost_points(tables), key=lambda n: abs(n - focus_point(tables))):
        rows = [r for r in usable(tables.summary_by_point[point]) if not r["failed"]]
        caches = [row for row in rows if not row["no_cache"]]
        joint = [row for row in caches if _is_joint(tables.runs_of(row)[0]["record"])]
        online = [row for row in caches if row["foresight"] == "past" and row not in joint]
        if joint and online:
            plan = min(joint, key=lambda row: row["total_cost"])
            today = min(online, key=lambda row: row["waited"])
            return [_over_todays_cache(tables, plan, today), *_over_itself(tables, plan, caches)]
    return []


def _is_joint(record: Row) -> bool:
    """Earlier releases did not store this, but in a network only a joint plan left its history."""
    return record.get("joint", "caches" in record and "convergence" in record)


def _over_todays_cache(tables: Tables, plan: Row, today: Row) -> str:
    place = point_words(tables, plan["point"], links=False).strip()
    text = f"{place}, " * bool(place) + f"the joint plan of {plan['policy']}, which "
    text += f"{knowing([plan], one=True)}, {_gain(tables, plan, today)}, which knows only the past."
    causes = ["foresight, which no real cache has"] * (plan["foresight"] != "past")
    causes += ["letting requests wait"] * (plan["waited"] and not today["waited"])
    if causes and plan["total_cost"] < today["total_cost"]:
        text += f" That includes the gain from {', and from '.join(causes)}."
    return capitalised(text)


def _over_itself(tables: Tables, plan: Row, rows: list[Row]) -> list[str]:
    """The same policy with `joint = false` knows as much, so it shows what jointness is worth."""

    def settings(row: Row) -> Row:
        return tables.settings_of(row) | dict.fromkeys(["label", "joint"])

    apart = (row for row in rows if tables.settings_of(row).get("joint") is False)
    return [
        f"From planning the caches together alone, {plan['policy']} {_gain(tables, plan, row)}."
        for row in apart
        if settings(row) == settings(plan)
    ]


def _gain(tables: Tables, row: Row, other: Row) -> str:
    if tables.leads_with_backhaul:
        ours, theirs = (_volumes(tables, one) for one in (row, other))
        return f"needs {ours}, against {theirs} for {other['policy']}"
    gap, base = paired(tables.runs_of(row), tables.runs_of(other)), other["total_cost"] or 1
    interval = gap["difference_ci95"] and gap["difference_ci95"] / base
    size = with_interval(share, abs(gap["difference"]) / base, interval)
    return f"costs {size} {'more' if gap['difference'] > 0 else 'less'} than {other['policy']}"


def _volumes(tables: Tables, row: Row) -> str:
    volume, has_parent = volume_style(tables), tables.has_parent
    text = f"{volume(row['backhaul_volume'])} {'from the server' if has_parent else 'of backhaul'}"
    text += f" ({share(row['backhaul_saved'] or 0)} saved)"
    return text + f" and {volume(row['cell_backhaul_volume'] or 0)} into the cells" * has_parent
