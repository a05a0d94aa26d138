"""Reading a folder of format 1 as format 2. Missing values are derived, and no file is changed.

Format 1 has no overall bound, no due times and no count of the deadlines that were cut short.
"""

from typing import Any

from simulator.results.statistics import Row


def upgraded_entry(entry: Row, scenario: dict[str, Any]) -> Row:
    """A row of the manifest, with what its policy could foresee and whether requests waited."""
    if "foresight" in entry:
        return entry
    name = next(p["name"] for p in scenario["policies"] if p["label"] == entry["policy"])
    seconds = None
    if entry["knowledge"] == "all requests":
        foresight = "all"
    elif entry["knowledge"].startswith("past") or name == "none":
        foresight = "past"
    else:
        foresight = "ahead"
        if entry["kind"] == "slot":
            seconds = scenario["lookahead"] * scenario["workload"]["slot_length"]
    waits = entry["kind"] != "eviction"
    return entry | {"foresight": foresight, "foresight_seconds": seconds, "waits": waits}


def upgraded_record(record: Row, entry: Row, scenario: dict[str, Any]) -> Row:
    if record["status"] != "ok" or "backhaul_saved" in record["totals"]:
        return record
    totals = record["totals"]
    volume = _requested_volume(totals, scenario["costs"])
    derived = {"backhaul_saved": 1 - totals["backhaul_volume"] / volume if volume else None}
    if entry["kind"] != "eviction":
        return record | {"totals": totals | derived}
    derived |= {"mean_wait_seconds": 0.0, "p99_wait_seconds": 0.0}
    return record | {"totals": totals | derived, "bound_method": "PFOO-L"}


def _requested_volume(totals: Row, costs: dict[str, float]) -> float | None:
    if costs["cache"]:
        backhaul_cost = (costs["server"] - costs["cache"]) * totals["backhaul_volume"]
        return (totals["total_cost"] - backhaul_cost) / costs["cache"]
    # Hits were free, so only the misses tell of the volume, if there were any.
    missed_share = 1 - totals["byte_hit_ratio"]
    return totals["download_cost"] / costs["server"] / missed_share if missed_share else None
