"""What a reader needs to know to read the comparison: its bound, its columns, its remarks."""

from simulator.report.common.formatting import listed
from simulator.report.common.groups import usable
from simulator.results.statistics import grouped
from simulator.results.tables import Tables

_BOUNDS = {
    "slot": "No policy that changes the cache only as a slot starts can {}",
    "eviction": "No eviction policy that serves every request on arrival can {}",
    "overall": "No policy of any kind can {}, even knowing everything",
}
_COLUMNS = {
    "saved": "Hits are the requests served from the cache, or by a fetch for another request. "
    "Saved is the share of backhaul saved over having no cache; unlike hits, it pays for loads.",
    "into cells": "Under a parent, backhaul and saved are of its link to the server; into cells is "
    "what crosses the cells' own links. The cost weighs both. Hits are those in the cells.",
    "mean age": "The age of a reply is the time since its oldest piece left the server.",
    "95th": "Peak and 95th percentile are of the backhaul's rate in samples of five minutes.",
    "late": "A request is late if it is delivered after its deadline slot ends.",
    "overdue": "A request is overdue if it is delivered after its due time.",
}


def footnotes(tables: Tables, kind: str | None, header: list[str]) -> list[str]:
    notes = []
    if usable(tables.summary):
        notes += [_about_the_gap(tables, kind), *(n for c, n in _COLUMNS.items() if c in header)]
    if (
        "95th" in header
        and (fewest := min(run["record"].get("samples", 20) for run in tables.runs)) < 20
    ):
        notes.append(
            f"A run of {fewest} such sample{'s' * (fewest > 1)} is too short for a 95th "
            "percentile, which is then its peak."
            + " Its bytes are spread over five minutes."
            * (fewest == 1)
        )
    if any(row["total_cost_ci95"] for row in tables.summary):
        most = max(row["replications"] for row in tables.summary)
        notes.append(f"Means of {most} replications, ± their 95% interval.")
    own = tables.own_metrics
    if incomplete := [m for row in tables.summary for m in own if m in row["partly_known"]]:
        notes.append(f"Some runs have no value of {listed(incomplete)}; its means leave them out.")
    warmups = sorted({point["scenario"]["workload"]["warmup_slots"] for point in tables.points})
    if any(warmups):
        slots = listed(map(str, warmups))
        notes.append(f"Costs and bounds leave out the warm-up (workload.warmup_slots = {slots}).")
    return notes + _notes_of_runs(tables)


def _notes_of_runs(tables: Tables) -> list[str]:
    notes, key = [], tables.trace_key
    noted = grouped((run for run in tables.runs if run["note"]), lambda r: (r["policy"], r["note"]))
    for (policy, note), runs in noted.items():
        traces = f" on {listed(tables.shown_values[r['point']][key] for r in runs)}" if key else ""
        notes.append(f"{policy}{traces}: {note}.")
    return notes


def _bound_method(tables: Tables, kind: str) -> str:
    if kind == "slot":
        return "from the planners"
    counted = (run for run in tables.runs if run["requests"])
    methods = sorted({run[f"{kind}_method"] or "" for run in counted} - {""})
    return f"method: {listed(methods)}" if methods else "method unknown"


def _about_the_gap(tables: Tables, kind: str | None) -> str:
    if kind is None:
        return (
            f"There is no {'bound' if tables.leads_with_backhaul else 'gap'}, because no stored "
            "bound holds for all of these policies. Run the study again to get the overall bound, "
            "which does."
        )
    method = _bound_method(tables, kind)
    if tables.leads_with_backhaul:
        note = f"The last line is the {kind} bound ({method}). {_BOUNDS[kind].format('need less')}."
        late, whole = ".", ", which can be less."
    else:
        note = f"The gap is the cost above the {kind} bound ({method}). "
        note += f"{_BOUNDS[kind].format('cost less')}."
        late, whole = (f", {word} there is no gap where that costs less." for word in ("and", "so"))
    if sees_links := any(run["record"].get("sees_links") for run in tables.runs):
        note += " That is if it keeps every deadline. A fetch that is late can serve more requests"
        note += late
    if "pooled" in method:
        note += " It lets one cache with several caches' room serve all their requests, so it can"
        note += " lie far below the best that the network allows."
    if "quick" in method:
        note += ' Set bound = "tight" for a better bound, which takes longer.'
    if any(
        run["status"] == "ok"
        and run[f"{kind}_gap"] is None
        and run["no_cache"]
        and run["total_cost"]
        for run in tables.runs
    ):
        note += " It is for caches, which fetch whole contents or chunks. With none, only the bytes"
        note += f" that are sent are fetched{whole}"
    rows = usable(tables.summary)
    slotted = all(row["kind"] != "eviction" for row in rows)
    if (
        kind == "overall"
        and slotted
        and not sees_links
        and all(row["slot_bound"] is None for row in rows)
    ):
        note += ' Add the policy "rcga_plus" for the slot bound,'
        note += " which is tighter for these policies."
    return note
