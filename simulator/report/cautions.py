"""Warnings, which stand apart from the routine notes on how the input was read."""

from simulator.report.common.formatting import listed
from simulator.report.common.pile_up import pile_up_warnings
from simulator.report.findings.logged import log_warnings
from simulator.results.tables import Tables
from simulator.support.notes import Note, stored_notes


def routine(notes: list[Note]) -> list[str]:
    return [note.message for note in notes if not note.is_warning]


def reading_warnings(notes: list[Note]) -> list[str]:
    return [note.message for note in notes if note.is_warning]


def study_warnings(tables: Tables) -> list[str]:
    of_reading = reading_warnings(stored_notes(tables.manifest)) + log_warnings(tables)
    return of_reading + pile_up_warnings(tables) + _negative_savings(tables) + idle_keys(tables)


def _negative_savings(tables: Tables) -> list[str]:
    """Explain a cache that needs more backhaul than having none, where whole pieces can."""
    losing = [
        run
        for run in tables.runs
        if (run["backhaul_saved"] or 0) < 0 and run["record"].get("unsent_volume", 0) > 0
    ]
    if not losing:
        return []
    worst = min(losing, key=lambda run: run["backhaul_saved"])
    times, place = 1 - worst["backhaul_saved"], tables.place_of(worst["point"])
    chunk = tables.points[worst["point"]]["scenario"]["cache"].get("chunk")
    text = (
        f"The saving of {listed(run['policy'] for run in losing)} is negative: a cache fetched "
        f"{'up to ' * (len(losing) > 1)}{times:,.3g} times the bytes that clients were sent"
        f"{f' (at {place})' * bool(place)}. A miss fetches "
        f"{'whole chunks' if chunk else 'the whole content'}, even for a small range or a 304. "
    )
    if worst["kind"] != "eviction":
        text += f"{worst['policy']} also pays for loads that serve few requests. "
    remedy = "Try a smaller cache.chunk." if chunk else 'Set cache.chunk, such as "1 MiB".'
    return [text + remedy]


def idle_keys(tables: Tables) -> list[str]:
    """Name the keys that are set, but have nothing to act on anywhere in the study."""
    scenarios, warnings = [point["scenario"] for point in tables.points], []
    records = [run["record"] for run in tables.runs if run["status"] == "ok"]
    given = {f"cache.{key}" for scenario in scenarios for key in scenario["cache"]}
    links = [scenario["links"] or {} for scenario in scenarios]
    takes_time = any(one.get("backhaul_rate") or one.get("round_trip") for one in links)
    closed_loop = any(one.get("closed_loop") for one in links)
    idle = sorted(given & {"cache.grace", "cache.keep", "cache.revalidate"})
    if idle and records and not any(record.get("expires") for record in records):
        warnings += [
            f"Nothing expires, so these have no effect: {listed(idle)}. Set workload.lifetime."
        ]
    if "cache.collapse" in given and not closed_loop:
        warnings += ["cache.collapse has no effect unless links.closed_loop = true."]
    is_paced = any(one.get("margin") == "auto" for each in scenarios for one in each["policies"])
    if (closed_loop or is_paced) and not takes_time:
        key = "links.closed_loop" if closed_loop else 'margin = "auto"'
        warnings += [f"{key} is set, but fetches take no time. Set links.backhaul_rate."]
    if any(record.get("made_up_times") for record in records):
        warnings += [
            "The trace has no real times, so lifetimes and links are measured against times that "
            "were spread over slots of workload.slot_length."
        ]
    return warnings
