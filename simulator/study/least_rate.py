"""`backhaul_rate = "least"`: the slowest backhaul on which a policy keeps enough deadlines."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from simulator.engine.figures.deliveries import Deliveries
from simulator.engine.terms import Links, Terms
from simulator.model.due_times import delivery_deadlines
from simulator.model.instance import Instance
from simulator.model.pieces import uncut
from simulator.model.workload import first_counted

_STEP = 1.01
_SHORTEST_TRANSFER = 1e-4
"""No rate is enough if transfers of this many seconds are too slow."""
_MOST_DOUBLINGS = 64


class LeastRate(NamedTuple):
    rate: float | None
    why_none: str = ""


def least_rate(
    deliver: Callable[[Links], Deliveries],
    instance: Instance,
    terms: Terms,
    links: Links,
    on_time: float,
    guess: float,
) -> LeastRate:
    """The rate is enough, and one that is 1% slower is not. The search starts at `guess`."""
    clients = uncut(instance)
    counted = slice(first_counted(clients), None)

    def keeps_deadlines(deliveries: Deliveries) -> bool:
        kept = deliveries.on_time[counted]
        return bool(kept.sum() >= on_time * len(kept) * (1 - 1e-12))

    def is_enough(rate: float) -> bool:
        return keeps_deadlines(deliver(replace(links, backhaul_rate=rate)))

    if not len(clients.requests.time[counted]):
        return LeastRate(None)
    at_best = deliver(replace(links, round_trip=links.round_trip + _SHORTEST_TRANSFER))
    if not keeps_deadlines(at_best):
        return LeastRate(None, _why_no_rate(at_best, clients, terms, links))
    starts_enough = is_enough(rate := guess)
    for _ in range(_MOST_DOUBLINGS):
        before, rate = rate, rate / 2 if starts_enough else rate * 2
        if is_enough(rate) != starts_enough:
            break
    else:
        return LeastRate(None, f"{'any' if starts_enough else 'no'} backhaul rate is enough")
    too_slow, enough = sorted([before, rate])
    while enough > too_slow * _STEP:
        rate = (too_slow * enough) ** 0.5
        too_slow, enough = (too_slow, rate) if is_enough(rate) else (rate, enough)
    # A policy that sees the link may do better on a slightly slower one.
    while is_enough(enough / _STEP):
        enough /= _STEP
    return LeastRate(enough)


def _why_no_rate(at_best: Deliveries, clients: Instance, terms: Terms, links: Links) -> str:
    """Name the cause that makes most requests late on a backhaul without a limit."""
    counted = slice(first_counted(clients), None)
    late, due = ~at_best.on_time[counted], delivery_deadlines(clients)[counted]
    too_soon = due - clients.requests.time[counted] <= links.round_trip + _SHORTEST_TRANSFER
    after_backhaul = at_best.ready[counted] <= due
    of_waiting = "their fetches start too near their due times. "
    of_waiting += 'Set margin = "auto", or shorten the slots of a policy that goes by slots'
    causes = {
        "they are due within a round trip of their arrival. Give them longer": too_soon,
        "the radio link is too slow for them. Raise links.radio_rate": after_backhaul,
        "the parent's link is too slow. Raise links.parent_rate"
        if links.parent_rate and (terms.margin == "auto" or not terms.wait)
        else of_waiting: ~too_soon & ~after_backhaul,
    }
    cause = max(causes, key=lambda text: np.count_nonzero(late & causes[text]))
    if at_best.backhaul.rate_changes or at_best.radio.rate_changes:
        cause = f"a process slows a link, or because {cause}"
    return (
        f"no backhaul rate is enough. Even on an unlimited one, which its figures are for, "
        f"{100 * late.mean():.3g}% of the requests would be late with the shortest of transfers, "
        f"mostly because {cause}"
    )
