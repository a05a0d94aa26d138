"""A run beside the real cache's verdict on each request, where the log has that."""

from typing import Any

import numpy as np

from simulator.engine.figures.clients import Clients
from simulator.engine.record import Record, first_requests
from simulator.model.instance import Instance
from simulator.model.pieces import uncut
from simulator.model.requests import facts_of
from simulator.model.workload import Workload, first_counted

_STRETCHES, _LEAST_IN_A_STRETCH = 40, 50
_OFTEN = 4
"""A content with this many requests and no hit was probably not cacheable."""


def logged_verdicts(workload: Workload) -> tuple[np.ndarray, np.ndarray] | None:
    """The positions of the counted requests that have a verdict, and whether each was a hit."""
    whole = uncut(workload) if isinstance(workload, Instance) else workload
    if (logged := facts_of(whole.requests).get("logged_hit")) is None:
        return None
    known = first_counted(whole) + np.flatnonzero(logged[first_counted(whole) :] >= 0)
    return (known, logged[known] == 1) if len(known) else None


def beside_the_log(record: Record) -> dict[str, Any] | None:
    """All shares are of the counted requests that have a verdict."""
    if (verdicts := logged_verdicts(record.instance)) is None:
        return None
    (known, logged), clients = verdicts, Clients(record)
    simulated, time = clients.hit[known], clients.requests.time[known]
    stretches = np.array_split(
        np.arange(len(known)), np.clip(len(known) // _LEAST_IN_A_STRETCH, 1, _STRETCHES)
    )
    return {
        "requests": len(known),
        "logged": float(logged.mean()),
        "simulated": float(simulated.mean()),
        "agreement": float((logged == simulated).mean()),
        "holds_all": bool(record.instance.capacity >= 0.99 * record.instance.sizes.sum()),
        "evidence": _evidence(record, clients, known, logged),
        "curve": {
            name: [round(float(values[own].mean()), 4) for own in stretches]
            for name, values in [("time", time), ("logged", logged), ("simulated", simulated)]
        },
    }


def _evidence(
    record: Record, clients: Clients, known: np.ndarray, logged: np.ndarray
) -> dict[str, float]:
    """The shares on which the two differ, by what the difference points to."""
    content, simulated = clients.requests.content[known], clients.hit[known]
    is_first = np.zeros(len(record.hit), bool)
    is_first[first_requests(record.instance)[record.instance.requests.content]] = True
    is_first = clients.latest(is_first)
    passes = facts_of(clients.requests).get("uncacheable", np.zeros(len(clients.hit), bool))[known]
    never_hits = ((np.bincount(content, logged) == 0) & (np.bincount(content) >= _OFTEN))[content]
    only_logged, only_simulated = logged & ~simulated, simulated & ~logged
    shares = {
        "hit_at_first": only_logged & ~passes & is_first[known],
        "hit_though_passed": only_logged & passes,
        "hit_only_in_log": only_logged & ~passes & ~is_first[known],
        "never_hit_in_log": only_simulated & never_hits,
        "missed_only_in_log": only_simulated & ~never_hits,
    }
    return {name: float(which.mean()) for name, which in shares.items()}
