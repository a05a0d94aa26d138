"""Branch and bound on the tight model, for instances small enough to settle outright."""

import time

import numpy as np

from policies.planning.demand import CacheDemand
from policies.planning.lp.formulations import Program, solver_unit, tight_program
from policies.planning.lp.highs import new_solver, own_threads

_MOST_NODES = 2000
_MOST_SOLVES = 20


def solve_exactly(
    demand: CacheDemand, capacity: int, seconds: float
) -> tuple[np.ndarray | None, bool]:
    """Return the best feasible table of slots held, if any, and whether it is proven optimal."""
    unit, deadline = solver_unit(demand), time.monotonic() + seconds
    program = tight_program(demand).with_capacity(demand.sizes, capacity, unit)
    for _ in range(_MOST_SOLVES):
        held, proven = _solve(program, unit, deadline - time.monotonic())
        if held is None or not program.forbid_overfull(held, demand.sizes, capacity):
            return held, proven
    return None, False


def _solve(program: Program, unit: int, seconds: float) -> tuple[np.ndarray | None, bool]:
    solver = new_solver(
        mip_rel_gap=0.0,
        mip_max_nodes=_MOST_NODES,
        time_limit=max(seconds, 0.001),
    )
    count = len(program.names)
    columns = np.arange(count, dtype=np.int32)
    solver.addVars(count, np.zeros(count), np.ones(count))
    solver.changeColsCost(count, columns, np.array(program.volumes) / unit)
    solver.changeColsIntegrality(count, columns, np.array(program.binary, np.uint8))
    for terms, limit in program.rows:
        variables, factors = zip(*terms, strict=True)
        solver.addRow(-np.inf, limit, len(terms), np.array(variables, np.int32), np.array(factors))
    with own_threads():
        solver.run()
    solution = solver.getSolution()
    if not solution.value_valid:
        return None, False
    held = program.held_table(solution.col_value)
    return held, solver.modelStatusToString(solver.getModelStatus()) == "Optimal"
