"""The exact optimum, through PuLP."""

import filecmp
import math
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from itertools import count
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import AfterValidator

from policies.paper.network_program import forbid_overfull, network_program, with_capacities
from policies.planning.costing import Costing
from policies.planning.demand import CacheDemand, demand_of
from policies.planning.joint.demand import (
    as_single_cache,
    joint_demand,
    plan_of,
    requested_volume,
    with_notes,
)
from policies.planning.joint.placement import made_to_fit
from policies.planning.lp.formulations import (
    Program,
    paper_program,
    solver_tolerance,
    solver_unit,
    tight_program,
)
from policies.planning.lp.highs import own_threads
from policies.planning.packing import repack
from policies.planning.pricing import price_rows
from simulator import Duration, Instance, JointPlanner, NetworkPlan, Plan, PolicyError

_MOST_CELLS, _MOST_TERMS = 2_000_000, 20_000_000
_MOST_NETWORK_ENTRIES = 200_000
_MOST_GLPK_SECONDS = 2**31 // 1000
_NO_MODEL = "no content can pay, so there is no model to export"


def _installed_solver(name: str) -> str:
    if name.lower() == "highs":
        return "HiGHS"
    import pulp

    installed = {solver.lower(): solver for solver in pulp.listSolvers(onlyAvailable=True)}
    if name.lower() not in installed:
        choices = ", ".join(installed.values())
        raise ValueError(f"PuLP finds no solver '{name}'. Install it, or choose from: {choices}")
    return str(installed[name.lower()])


def _model_file(path: Path) -> Path:
    if path.suffix.lower() not in (".lp", ".mps"):
        raise ValueError(f"'{path.name}' names no format. End it in .lp or .mps")
    return path


@dataclass
class Ilp(JointPlanner):
    """The exact optimum, by integer programming. For small instances."""

    formulation: Literal["tight", "paper"] = "tight"
    solver: Annotated[str, AfterValidator(_installed_solver)] = "HiGHS"
    time_limit: Duration | None = None
    export: Annotated[Path, AfterValidator(_model_file)] | None = None

    def plan(self, instance: Instance, rng: np.random.Generator) -> Plan:
        demand = demand_of(instance)
        costing, sizes, capacity = Costing(instance, demand), demand.sizes, instance.capacity
        if not len(demand):
            note = _NO_MODEL if self.export else ""
            return replace(costing.empty_plan(), note=note, slot_prices=None)
        self._check_size(demand)
        program = (tight_program if self.formulation == "tight" else paper_program)(demand)
        volume, unit = int(costing.counts[demand.contents] @ sizes), solver_unit(demand)
        notes = []
        if self.export:
            exact = program.with_capacity(sizes, capacity)
            notes.append(_export(exact, instance.costs.load, costing.cost(volume), self.export))

        program = program.with_capacity(sizes, capacity, unit)
        forbid = partial(program.forbid_overfull, sizes=sizes, capacity=capacity)
        held, fits, optimal, least_backhaul = self._search(program, unit, forbid)
        if not fits:
            repack(demand, held, np.full(demand.slots, capacity), np.zeros(demand.slots))
        unhindered = int(price_rows(demand, np.zeros(demand.slots))[0] @ sizes)
        most_saving = costing.saving(held) if optimal else volume - least_backhaul
        bound = min(unhindered, most_saving + solver_tolerance(demand, volume))
        if not optimal:
            notes.append(self._unproven())
        return replace(costing.plan(held, bound), note="; ".join(notes))

    def plan_network(self, instance: Instance, rng: np.random.Generator) -> NetworkPlan:
        if single := as_single_cache(instance, lambda alone: self.plan(alone, rng)):
            return single
        if self.formulation == "paper":
            raise PolicyError('the paper\'s formulation has one cache. Use formulation = "tight".')
        demand = joint_demand(instance)
        volume, costs = requested_volume(demand), instance.costs
        if not len(demand.cache):
            plan = plan_of(instance, demand, np.zeros((0, demand.slots), bool), volume)
            return with_notes(plan, _NO_MODEL if self.export else "")
        entries = len(demand.cache) * demand.slots + len(demand.slot)
        terms = (demand.deadline - demand.slot + 1) @ demand.servers
        if entries > _MOST_NETWORK_ENTRIES or terms > _MOST_TERMS:
            raise PolicyError("the network is too large to solve exactly. Use rcga_plus.")
        program, unit, notes = network_program(demand), solver_unit(demand), []
        if self.export:
            exact = with_capacities(program, demand)
            notes.append(_export(exact, costs.load, costs.cache * volume, self.export))

        program = with_capacities(program, demand, unit)
        forbid = partial(forbid_overfull, program, demand)
        held, fits, optimal, least_backhaul = self._search(program, unit, forbid)
        if not fits:
            held = made_to_fit(demand, held)
        tolerance = solver_tolerance(demand, volume)
        plan = plan_of(instance, demand, held, max(least_backhaul - tolerance, 0))
        if not optimal:
            notes.append(self._unproven())
        elif plan.cost is not None and instance.fresh_slots is None:  # reloads are not optimised
            plan = replace(plan, lower_bound=plan.cost - costs.load * tolerance)
        return with_notes(plan, *notes)

    def _unproven(self) -> str:
        cause = "stopped at its time limit" if self.time_limit else "stopped early"
        return f"{cause}: the best plan and bound so far, not a proven optimum"

    def _check_size(self, demand: CacheDemand) -> None:
        slot, deadline, requests = demand.windows.T.astype(np.int64)
        paper = self.formulation == "paper"
        before = np.append(0, np.cumsum((deadline - slot + 1) * (requests if paper else 1)))
        terms = int((before[demand.span[:, 1]] - before[demand.span[:, 0]]).sum())
        fresh = demand.fresh_slots.astype(np.int64)
        freshness_terms = int(fresh @ (demand.slots + 1 - fresh))
        if demand.cells + paper * terms > _MOST_CELLS:
            excess = f"{_MOST_CELLS:,} variables"
        elif terms + freshness_terms > _MOST_TERMS:
            excess = f"{_MOST_TERMS:,} terms"
        else:
            return
        raise PolicyError(f"the model would have over {excess}. Use rcga_plus at this size.")

    def _search(
        self, program: Program, unit: int, forbid: Callable[[np.ndarray], bool]
    ) -> tuple[np.ndarray, bool, bool, float]:
        """Return the slots held, whether they fit, whether they are optimal, and the bound.

        Sizes are rounded down to a `unit`, so a solution may overfill a slot. `forbid` then adds
        constraints against it and returns True, and the program is solved again.
        """
        started = time.monotonic()
        while True:
            problem, variables = _as_pulp(program, 1 / unit, 0)
            left = self.time_limit and max(self.time_limit - (time.monotonic() - started), 0.01)
            found, optimal, bound = _solve(problem, self.solver, left)
            held = program.held_table((found and v.varValue) or 0 for v in variables)
            if not forbid(held):
                return held, True, optimal, bound * unit
            if not optimal or (self.time_limit and time.monotonic() - started > self.time_limit):
                return held, False, False, bound * unit


def _as_pulp(program: Program, price: float, fixed_cost: float) -> tuple[Any, list[Any]]:
    import pulp

    problem = pulp.LpProblem("duecache", pulp.LpMinimize)
    new_variable = getattr(problem, "add_variable", pulp.LpVariable)  # absent before PuLP 3.3.1
    expression = getattr(pulp.LpAffineExpression, "from_list", pulp.LpAffineExpression)  # PuLP 4
    variables = [
        new_variable(name, 0, 1, pulp.LpInteger if binary else pulp.LpContinuous)
        for name, binary in zip(program.names, program.binary, strict=True)
    ]
    terms = [(v, price * volume) for v, volume in zip(variables, program.volumes, strict=True)]
    # LP and MPS files drop a constant term, so a variable fixed at 1 carries it.
    constant = (new_variable("one", 1, 1), price * program.offset + fixed_cost)
    problem.setObjective(expression([*(term for term in terms if term[1]), constant]))
    for row, limit in program.rows:
        problem += expression([(variables[v], factor) for v, factor in row]) <= limit
    return problem, variables


def _solve(problem: Any, name: str, time_limit: float | None) -> tuple[bool, bool, float]:
    """Return whether there is a solution, whether it is proven optimal, and the bound."""
    import pulp

    if time_limit and "GLPK" in name:
        time_limit = min(math.ceil(time_limit), _MOST_GLPK_SECONDS)  # it takes whole seconds
    options: dict[str, Any] = {"msg": False, "timeLimit": time_limit}
    if name == "HiGHS":
        options["threads"] = 1
    exact_gap = True
    try:
        solver = pulp.getSolver(name, gapRel=0, **options)
    except TypeError:  # GLPK and a few others have no such option
        solver, exact_gap = pulp.getSolver(name, **options), "GLPK" in name
    started = time.monotonic()
    with own_threads():
        result = problem.solve(solver)
    if hasattr(result, "has_solution"):  # PuLP 4
        found, bound = result.has_solution, result.best_bound
        optimal = result.status == pulp.LpSolveStatus.Optimal
    else:
        found = problem.sol_status in (pulp.LpSolutionOptimal, pulp.LpSolutionIntegerFeasible)
        optimal = problem.sol_status == pulp.LpSolutionOptimal
        bound = problem.solverModel.getInfo().mip_dual_bound if name == "HiGHS" else None
    if name != "HiGHS" and time_limit and time.monotonic() - started >= time_limit:
        optimal = False  # some of PuLP's interfaces call any solution optimal
    known = bound is not None and math.isfinite(bound)
    return found, found and optimal and exact_gap, bound if known else 0.0


def _export(program: Program, price: float, fixed_cost: float, path: Path) -> str:
    """Write the model to `path`, or to a numbered name if another is there. Return the note."""
    problem, _ = _as_pulp(program, price, fixed_cost)
    path.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=path.parent) as folder:
        scratch = Path(folder, path.name)
        (problem.writeLP if path.suffix.lower() == ".lp" else problem.writeMPS)(str(scratch))
        for number in count(1):
            target = path if number == 1 else path.with_stem(f"{path.stem}-{number}")
            try:
                target.touch(exist_ok=False)
            except FileExistsError:
                if filecmp.cmp(scratch, target, shallow=False):
                    break
            else:
                scratch.replace(target)
                break
    return f"model written to {target.name}"
