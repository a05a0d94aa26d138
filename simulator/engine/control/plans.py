"""Asking a planner for its plan, and checking what it claims."""

import math
from dataclasses import replace

import numpy as np

from simulator.model.instance import Instance
from simulator.model.joint_policies import JointPlanner, NetworkPlan
from simulator.model.planner import Plan, Planner
from simulator.model.schedule import Schedule
from simulator.support.errors import PolicyError, shorten


def ask_for_plan(planner: Planner, instance: Instance, rng: np.random.Generator) -> Plan:
    plan = planner.plan(instance, rng)
    if not isinstance(plan, Plan) or not isinstance(plan.schedule, Schedule):
        raise PolicyError(f"plan() returned {shorten(plan)}. Return Plan(Schedule(...)).")
    return plan


def ask_for_network_plan(
    planner: JointPlanner, instance: Instance, rng: np.random.Generator
) -> NetworkPlan:
    plan, network = planner.plan_network(instance, rng), instance.network
    assert network is not None
    if not (
        isinstance(plan, NetworkPlan)
        and isinstance(plan.parent, Schedule | None)
        and hasattr(plan.schedules, "__len__")
        and len(plan.schedules) == len(network.cells)
        and all(isinstance(schedule, Schedule) for schedule in plan.schedules)
    ):
        raise PolicyError(
            f"plan_network() returned {shorten(plan)}. Return a NetworkPlan with a Schedule for "
            f"each of the {len(network.cells)} cells."
        )
    if plan.parent and len(plan.parent.content) and network.parent_capacity is None:
        raise PolicyError("the plan has a schedule for the parent, but the network has no parent.")
    return replace(plan, parent=plan.parent or Schedule())


def check_claims(plan: Plan, tally: float, slots: int) -> None:
    if plan.cost is not None:
        exact = isinstance(plan.cost, int) and isinstance(tally, int)
        if plan.cost != tally and (exact or not math.isclose(plan.cost, tally, rel_tol=1e-9)):
            raise PolicyError(f"the plan claims a cost of {plan.cost}, but it costs {tally}.")
    if plan.lower_bound is not None and not -math.inf < plan.lower_bound <= tally * (1 + 1e-9):
        raise PolicyError(
            f"the plan claims a lower bound of {plan.lower_bound}, but itself costs {tally}."
        )
    if plan.slot_prices is not None and np.shape(plan.slot_prices) != (slots,):
        raise PolicyError(f"slot_prices needs one entry for each of the {slots} slots.")
