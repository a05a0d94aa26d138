"""Where chance played a part in a study that was not repeated."""

from collections.abc import Iterator
from typing import Any

from simulator.report.common.formatting import listed
from simulator.results.statistics import Row
from simulator.results.tables import Tables
from simulator.study.coverage import AT_RANDOM


def one_draw_caveat(tables: Tables) -> list[str]:
    runs = [
        run
        for run in tables.runs
        if run["requests"] and tables.points[run["point"]]["scenario"]["replications"] == 1
    ]
    scenarios = [tables.points[n]["scenario"] for n in dict.fromkeys(run["point"] for run in runs)]
    drawn = [what for scenario in scenarios for what in _drawn_inputs(tables, scenario)]
    if policies := [run["policy"] for run in runs if run["record"].get("random_policy")]:
        drawn.append(f"the choices of {listed(policies)}")
    drawn += ["what the processes do" for run in runs if run["record"].get("random_processes")]
    if not drawn:
        return []
    return [
        f"This is one random draw of {listed(drawn)}, so differences may be chance, and another "
        "seed gives other figures. Set replications = 10 to get intervals."
    ]


def _drawn_inputs(tables: Tables, scenario: dict[str, Any]) -> Iterator[str]:
    workload = scenario["workload"]
    if workload["kind"] == "trace":
        if workload.get("deadline_slack"):
            yield "the deadlines"
        is_placed = any(AT_RANDOM in note for note in tables.manifest["notes"])
    else:
        # Requests and coverage that were made in Python stand among the options, and are fixed.
        if "workload" not in workload:
            yield "the requests"
        is_placed = "network" not in workload
    if is_placed and any(
        len(run["record"].get("caches", ())) > 1 + tables.has_parent for run in tables.runs
    ):
        yield "the users' places"
    for policy in scenario["policies"]:
        if any(map(admits_by_chance, [policy, policy.get("parent")])):
            yield f"what {policy['label']} admits"
        if (policy.get("forecast") or {}).get("noise"):
            yield f"the forecast of {policy['label']}"


def admits_by_chance(policy: Row | None) -> bool:
    admission = isinstance(policy, dict) and (policy | policy.get("duecache", {})).get("admission")
    return isinstance(admission, dict) and 0 < admission.get("chance", 1) < 1
