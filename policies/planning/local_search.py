"""Rounds of annealing that turn the LP's solution into a plan and then improve it."""

from itertools import cycle

import numpy as np

from policies.planning.alternatives import alternatives, as_table
from policies.planning.annealing import anneal
from policies.planning.block_rounding import round_blocks
from policies.planning.demand import CacheDemand
from policies.planning.incumbent import BestTable
from policies.planning.lp.column_generation import Relaxation
from policies.planning.packing import repack, room_taken

_CORE_ROWS = 1500
_ROUNDS = 6
_STEPS = 4000
# Each round's starting temperature, as a share of what is left to gain per slot.
_TEMPERATURES = (0.5, 1.0, 0.25)


def search_locally(relaxation: Relaxation, best: BestTable) -> None:
    demand, room, prices = relaxation.demand, relaxation.room, relaxation.prices
    held, fractional = round_blocks(relaxation)
    shortfall = float((prices * np.abs(room_taken(demand.sizes, held) - room)).sum())
    rng = np.random.default_rng(0)  # the same plan whatever the scenario's seed
    for _, temperature in zip(range(_ROUNDS), cycle(_TEMPERATURES)):
        rows = _draw_core(fractional, rng)
        core, inner = demand.rows(rows), held[rows]
        left = room - room_taken(demand.sizes, held) + room_taken(core.sizes, inner)
        if not best.out_of_time():
            inner = _anneal(core, inner, left, prices, temperature * shortfall, rng)
        repack(core, inner, left, prices)
        held = held.copy()
        held[rows] = inner
        if (left < 0).any():  # the others overfill a slot even without the core
            repack(demand, held, room, prices, (0.0,))
        best.offer_plan(held)
        if best.done():
            return
        held, shortfall = best.held, relaxation.master.value - best.saving
    held = held.copy()
    repack(demand, held, room, prices, (0.0,))
    best.offer_plan(held)


def _draw_core(fractional: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Choose the rows to search: all, or a sample that favours those fractional in the LP."""
    if len(fractional) <= _CORE_ROWS:
        return np.arange(len(fractional))
    draw = rng.random(len(fractional))
    draw[fractional] *= fractional.mean()
    return np.sort(np.argpartition(draw, _CORE_ROWS)[:_CORE_ROWS])


def _anneal(
    core: CacheDemand,
    held: np.ndarray,
    room: np.ndarray,
    prices: np.ndarray,
    stake: float,
    rng: np.random.Generator,
) -> np.ndarray:
    typical_size = float(np.average(core.sizes, weights=core.sizes))
    # Any hotter than a few per cent of a content's size, and the search only shuffles.
    hottest = min(max(stake, float(core.sizes.min())) / core.slots, 0.04 * typical_size)
    trials, seed = min(250, 1_200_000 // held.size + 10), int(rng.integers(2**31))
    choices = alternatives(core.arrays, held, prices, 6 * hottest, 32, trials, seed)
    temperatures = np.geomspace(hottest, hottest / 4, min(_STEPS, 10 * len(choices[2])))
    excess = room_taken(core.sizes, held) - room
    with np.errstate(over="ignore"):  # its generator wraps around, also if run uncompiled
        chosen = anneal(choices, core.sizes, excess, prices, temperatures, seed)
    return np.ascontiguousarray(as_table(choices[1][chosen], core.slots))
