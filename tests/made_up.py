"""Studies whose figures are given outright, to test what is said about them."""

from dataclasses import dataclass, field

from simulator.results.tables import Tables

VOLUME = 1000
"""Requested in every run, at a cost of 1 from the cache and 2 from the server."""
SORTS = {
    "prompt": ("eviction", "past", None, False),
    "waiting": ("eviction", "past", None, True),
    "slot": ("slot", "ahead", 600.0, True),
    "far": ("slot", "ahead", 7200.0, True),
    "none": ("slot", "past", None, True),
    "prompt_none": ("slot", "past", None, False),
    "planner": ("planner", "all", None, True),
    "forecast": ("planner", "ahead", None, True),
}


@dataclass
class Policy:
    sort: str
    backhaul: list
    """For each point, a volume or one for each replication. None is a failed run."""
    name: str = ""
    record: dict = field(default_factory=dict)
    totals: dict = field(default_factory=dict)
    """A list gives one value for each point."""


def study(policies, key=None, values=(None,), of_bytes=False, **record):
    """`record` goes into every run's record; a list gives one value for each point."""
    described = [
        {"name": "none" if "none" in p.sort else p.name or label, "label": label}
        for label, p in policies.items()
    ]
    has_links = any("late_ratio" in p.totals for p in policies.values())
    scenario = {
        "replications": 1,
        "workload": {"kind": "trace", "warmup_slots": 0},
        "costs": {"server": 2, "cache": 1},
        "cache": {},
        "links": {"backhaul_rate": 1} if has_links else None,
        "policies": described,
    }
    points, rows, records = [], [], {}
    for number, value in enumerate(values):
        at = {key: value} if key else {}
        points.append({"values": at, "positions": at, "along": list(at), "scenario": scenario})
        for label, policy in policies.items():
            kind, foresight, seconds, waits = SORTS[policy.sort]
            volumes = policy.backhaul[number]
            for replication, volume in enumerate(
                volumes if type(volumes) is list else [volumes], 1
            ):
                run = f"{number}-{replication}-{label}"
                records[run] = _record(volume, _at(number, policy.totals))
                if volume is not None:
                    records[run] |= _at(number, record | policy.record)
                rows.append(
                    {"point": number, "replication": replication, "policy": label, "run": run}
                    | {"kind": kind, "knowledge": "forecast: 5% noise", "waits": waits}
                    | {"foresight": foresight, "foresight_seconds": seconds}
                    | {"instance": f"{number}-{replication}"}
                )
    sweep = {"mode": "grid", "keys": [key] if key else []}
    manifest = {"sweep": sweep, "points": points, "rows": rows, "notes": []}
    return Tables(manifest | {"sizes_are_bytes": of_bytes}, records)


def _at(point, figures):
    return {name: v[point] if type(v) is list else v for name, v in figures.items()}


def _record(backhaul, totals):
    if backhaul is None:
        return {"status": "failed", "error": "broken"}
    usual = {"total_cost": VOLUME + backhaul, "backhaul_volume": backhaul, "requests": 1000}
    usual |= {"backhaul_saved": 1 - backhaul / VOLUME, "hit_ratio": 1.0}
    return {"status": "ok", "seconds": 1, "totals": usual | totals} | {
        "overall_bound": VOLUME + 100,
        "overall_method": "rents",
        "cut_deadlines": 0,
        "can_wait": True,
    }
