"""Warnings, which stand apart from the routine notes on how the input was read."""

from simulator.report.common.formatting import listed
from simulator.report.common.idle_keys import idle_key_warnings
from simulator.report.common.pile_up import pile_up_warnings
from simulator.report.common.samples import sample_shares
from simulator.report.findings.logged import log_warnings
from simulator.results.tables import Tables
from simulator.support.notes import Note, stored_notes


def routine(notes: list[Note]) -> list[str]:
    return [note.message for note in notes if not note.is_warning]


def reading_warnings(notes: list[Note]) -> list[str]:
    return [note.message for note in notes if note.is_warning]


def study_warnings(tables: Tables) -> list[str]:
    of_reading = reading_warnings(stored_notes(tables.manifest)) + log_warnings(tables)
    idle = idle_key_warnings(tables) + _small_samples(tables) + _rates_of_a_sample(tables)
    return of_reading + pile_up_warnings(tables) + _negative_savings(tables) + idle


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
    if not worst["record"]["in_ranges"]:
        remedy = "No request here is for a range, so cache.chunk cannot help; a larger cache can."
    return [text + remedy]


def _small_samples(tables: Tables) -> list[str]:
    sampled = [run for run in tables.runs if "small_sample" in run["record"]]
    points = {run["point"] for run in sampled if run["record"]["small_sample"]}
    impossible = [
        r["policy"] for r in sampled if r["requests"] and r["estimated_hit_ratio"] is None
    ]
    where = f" at {len(points):,} of {len(tables.points):,} points" * (len(tables.points) > 1)
    return [
        f"The estimates may be far off{where}. A sample needs thousands of contents, and a cache "
        "ten times as large as the largest of them. Raise workload.sample."
    ] * bool(points) + [
        f"Some hit ratios of {listed(impossible)} have no estimate, since the sample's misses, "
        "scaled up, are more than all requests. Raise workload.sample."
        for _ in impossible[:1]
    ]


def _rates_of_a_sample(tables: Tables) -> list[str]:
    shown = tables.has_links or "bill" in tables.metrics
    if not (shown and sample_shares(tables)):
        return []
    return [
        "Rates, latencies and the bill are those of the sample, and a sample's peaks do not scale "
        "up to the whole trace's. Size a link on the whole trace."
    ]
