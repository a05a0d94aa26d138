"""A run beside the real cache's verdict on each request, where the log has that."""

from collections import Counter
from typing import Any

import numpy as np

from simulator.engine.figures.clients import Clients
from simulator.engine.record import Record
from simulator.model.instance import Instance
from simulator.model.pieces import uncut
from simulator.model.requests import facts_of
from simulator.model.workload import Workload, first_counted
from simulator.support import spool
from simulator.support.blockwise import (
    count_of,
    counts,
    first_positions,
    in_blocks,
    mapped,
    picked,
    positions,
)

_STRETCHES, _LEAST_IN_A_STRETCH = 40, 50
_OFTEN = 4
"""A content with this many requests and no hit was probably not cacheable."""


def logged_verdicts(workload: Workload) -> tuple[np.ndarray, np.ndarray] | None:
    """The positions of the counted requests that have a verdict, and whether each was a hit."""
    whole = uncut(workload) if isinstance(workload, Instance) else workload
    if (logged := facts_of(whole.requests).get("logged_hit")) is None:
        return None
    known = positions(lambda verdict: verdict >= 0, logged)
    known = known[known.searchsorted(known.dtype.type(first_counted(whole))) :]
    return (known, mapped(lambda at: logged[at] == 1, known)) if len(known) else None


def beside_the_log(record: Record) -> dict[str, Any] | None:
    """All shares are of the counted requests that have a verdict."""
    if (verdicts := logged_verdicts(record.instance)) is None:
        return None
    (known, logged), clients = verdicts, Clients(record)
    simulated, time = picked(clients.hit, known), picked(clients.requests.time, known)
    stretches = np.clip(len(known) // _LEAST_IN_A_STRETCH, 1, _STRETCHES)
    return {
        "requests": len(known),
        "logged": float(logged.mean()),
        "simulated": float(simulated.mean()),
        "agreement": count_of(np.equal, logged, simulated) / len(known),
        "holds_all": bool(record.instance.capacity >= 0.99 * record.instance.sizes.sum()),
        "evidence": _evidence(record, clients, known, logged),
        "curve": {
            name: [round(float(own.mean()), 4) for own in np.array_split(values, stretches)]
            for name, values in [("time", time), ("logged", logged), ("simulated", simulated)]
        },
    }


def _evidence(
    record: Record, clients: Clients, known: np.ndarray, logged: np.ndarray
) -> dict[str, float]:
    """The shares on which the two differ, by what the difference points to."""
    content, contents = picked(clients.requests.content, known), len(clients.instance.sizes)
    firsts = first_positions(record.instance.requests.content, len(record.instance.sizes))
    is_first = spool.zeros(len(record.hit), bool)
    is_first[firsts[firsts < len(is_first)]] = True
    is_first, hit = clients.latest(is_first), clients.hit
    uncacheable = facts_of(clients.requests).get("uncacheable", np.broadcast_to(False, len(hit)))
    never = (counts(picked(content, logged), contents) == 0) & (counts(content, contents) >= _OFTEN)
    found = Counter[str]()
    for at, own, in_log in in_blocks(known, content, logged):
        only_logged, only_simulated, passes = in_log & ~hit[at], hit[at] & ~in_log, uncacheable[at]
        shares = {
            "hit_at_first": only_logged & ~passes & is_first[at],
            "hit_though_passed": only_logged & passes,
            "hit_only_in_log": only_logged & ~passes & ~is_first[at],
            "never_hit_in_log": only_simulated & never[own],
            "missed_only_in_log": only_simulated & ~never[own],
        }
        found.update({name: int(np.count_nonzero(which)) for name, which in shares.items()})
    return {name: count / len(known) for name, count in found.items()}
