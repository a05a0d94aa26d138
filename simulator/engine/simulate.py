"""One policy on one instance, in the SimPy model or on the fast path."""

from dataclasses import dataclass, replace

import numpy as np

from simulator.engine.control.cells import cells_of
from simulator.engine.control.eviction_control import EvictionControl
from simulator.engine.control.plans import ask_for_network_plan, ask_for_plan, check_claims
from simulator.engine.control.slot_control import (
    JointControl,
    PlanControl,
    PolicyControl,
    SlotControl,
)
from simulator.engine.fast import links as fast_links
from simulator.engine.fast.network import lacks, run_network
from simulator.engine.fast.single_cache import run_single_cache
from simulator.engine.fast.slots import run_slots
from simulator.engine.figures.deliveries import Deliveries
from simulator.engine.figures.ledger import Ledger
from simulator.engine.processes import delivery, model
from simulator.engine.processes.user_process import UserProcesses
from simulator.engine.record import Record
from simulator.engine.terms import Engine, Links, PolicySetup, Terms, depends_on_links
from simulator.model.eviction_policy import EvictionPolicy
from simulator.model.instance import Instance
from simulator.model.joint_policies import JointPlanner, JointSlotPolicy
from simulator.model.network import PARENT
from simulator.model.pieces import cost_above_clients, expires
from simulator.model.planner import Plan, Planner
from simulator.model.schedule import Schedule
from simulator.model.slot_policy import SlotPolicy
from simulator.support.errors import Place

_PARENT_OUTSIDE_THE_LOOP = (
    "its parent is simulated after the cells, so their decisions do not see the parent's queue; "
    "the delivery times do"
)


@dataclass(eq=False)
class Outcome:
    record: Record
    ledger: Ledger
    engine: Engine
    """The engine that ran, which is the model wherever the fast path `lacks` something."""
    lacks: str
    plan: Plan | None
    asked_for_rents: bool
    note: str
    """What the user should know of this run, if anything."""
    plan_control: PlanControl | None

    @property
    def total_cost(self) -> float:
        return self.ledger.totals()["total_cost"]

    def deliver(self, links: Links) -> Deliveries:
        deliver = delivery.deliver if self.engine == "simpy" else fast_links.deliver
        return Deliveries.of(self.record, links, deliver(self.record, links))


def simulate(
    instance: Instance,
    policy: PolicySetup,
    rng: np.random.Generator,
    engine: Engine,
    parent: PolicySetup | None = None,
    forecast: Instance | None = None,
    processes: UserProcesses | None = None,
    links: Links | None = None,
    earlier: Outcome | None = None,
) -> Outcome:
    """A planner given a `forecast` plans on it, and is charged on `instance`.

    Without a policy of its own, a network's parent has the cells'. `links` matter only to a closed
    loop and to pacing. The plans of an `earlier` run on other links are not made again.
    """
    links = links if links and depends_on_links(policy.terms, links) else Links()
    run = _Simulator(instance, policy, rng, engine, parent, processes or UserProcesses(), links)
    if earlier:
        run.plan, run.plan_control = earlier.plan, earlier.plan_control
    record = run.cells_and_parent(forecast)
    ledger = Ledger(record)
    if (plan := run.plan) and not links.closed_loop:
        # A process, or reloads that a planner need not know of, may make a plan cost more.
        unforeseen = run.processes.named or instance.lifetimes is not None
        tally = ledger.totals()["total_cost"] + cost_above_clients(instance)
        check_claims(replace(plan, cost=None) if unforeseen else plan, tally, instance.slots)
    return Outcome(
        record, ledger, run.engine, run.lacks, plan, run.asked_for_rents, run.note, run.plan_control
    )


class _Simulator:
    def __init__(
        self,
        instance: Instance,
        policy: PolicySetup,
        rng: np.random.Generator,
        engine: Engine,
        parent: PolicySetup | None,
        processes: UserProcesses,
        links: Links,
    ) -> None:
        self._links = links
        self.plan_control: PlanControl | None = None
        self.instance, self.engine, self.processes = instance, engine, processes
        self.plan: Plan | None = None
        self.lacks, self.note, self.asked_for_rents = "", "", False
        self._policy, self._rng, network = policy, rng, instance.network
        *cell_rngs, self._parents_rng = rng.spawn(len(network.cells) + 1) if network else (rng, rng)
        self._cells = cells_of(instance, cell_rngs)
        self._parent = None
        if network and network.parent_capacity is not None:
            # Seeing further into the cells' fetches would add to the cells' own foresight.
            create, terms = parent or policy
            lookahead = terms.lookahead if parent else min(terms.lookahead, 1)
            self._parent = PolicySetup(create, Terms(lookahead, admission=terms.admission))
        self._inherits_ages = bool(self._parent) and instance.lifetimes is not None
        self._fall_back_for("processes" * bool(processes.named))
        self._fall_back_for("lifetimes under a parent" * self._inherits_ages)

    def cells_and_parent(self, forecast: Instance | None) -> Record:
        first, parents_schedule = self._policy.create(), None
        if isinstance(first, EvictionPolicy):
            record = self._run_eviction(first)
        else:
            control = self.plan_control or self._slot_control(first, forecast)
            if isinstance(control, PlanControl):
                self.plan_control = control
            self._fall_back_for("a closed loop for this kind of policy" * self._links.closed_loop)
            if self.engine == "simpy":
                record = model.run_slot_policy(control, self._links, self.processes)
            else:
                record = run_slots(control)
            parents_schedule = control.parents_schedule()
        record.rate_changes = self.processes.rate_changes
        if self._parent and record.parent is None:
            # The parent runs after the cells, so that it can be shown their coming fetches.
            setup = self._parent
            if record.fetch_times:
                record.fetch_times, self.note = None, _PARENT_OUTSIDE_THE_LOOP
            if parents_schedule is not None:
                setup = PolicySetup(lambda: _FixedPlan(parents_schedule), Terms())
            with Place(PARENT):
                asked = record.parents_instance()
                record.parent = simulate(asked, setup, self._parents_rng, self.engine).record
        return record

    def _fall_back_for(self, lacking: str) -> None:
        if lacking and self.engine == "compiled":
            self.engine, self.lacks = "simpy", lacking

    def _one_for_each_cell(self, first: object) -> list:
        return [first, *(self._policy.create() for _ in self._cells[1:])]

    def _run_eviction(self, first: EvictionPolicy) -> Record:
        instance, terms = self.instance, self._policy.terms
        control = EvictionControl(
            instance, self._cells, self._one_for_each_cell(first), terms, self._links
        )
        above, timed = None, self.processes.named or self._inherits_ages or self._links.closed_loop
        if self._parent and (terms.copies == "down" or timed):
            above = control.for_parent(self._parent, self._parents_rng)
        if self.engine == "compiled":
            self._fall_back_for(lacks(control, above))
        if self.engine == "simpy":
            record = model.run_eviction_policy(control, above, self.processes)
        elif instance.network:
            record = run_network(control, above)
        else:
            record = run_single_cache(control)
        self.asked_for_rents, self.note = control.asked_for_rents, _eviction_note(control, record)
        return record

    def _slot_control(self, first: Planner | SlotPolicy, forecast: Instance | None) -> SlotControl:
        instance, cells, terms = self.instance, self._cells, self._policy.terms
        jointly = instance.network is not None and terms.joint
        if jointly and isinstance(first, JointSlotPolicy):
            return JointControl(instance, cells, first, terms.lookahead)
        if isinstance(first, SlotPolicy):
            waits = terms.wait or not first.holds_nothing
            return PolicyControl(
                instance, cells, self._one_for_each_cell(first), terms.lookahead, waits
            )
        if jointly and isinstance(first, JointPlanner):
            joint = ask_for_network_plan(first, instance, self._rng)
            self.plan = Plan(
                Schedule(), joint.cost, joint.lower_bound, None, joint.convergence, joint.note
            )
            return PlanControl(instance, cells, joint.schedules, joint.parent)
        plans = []
        for planner, cell in zip(self._one_for_each_cell(first), cells, strict=True):
            with Place(cell.place):
                plans.append(ask_for_plan(planner, forecast or cell.instance, cell.rng))
        # What a planner claims is true only of what it was shown: a forecast, or one cell alone.
        if forecast:
            self.plan = Plan(plans[0].schedule, note=plans[0].note)
        elif not instance.network:
            self.plan = plans[0]
        return PlanControl(instance, cells, [plan.schedule for plan in plans])


class _FixedPlan(Planner):
    def __init__(self, schedule: Schedule) -> None:
        self._schedule = schedule

    def plan(self, instance: Instance, rng: np.random.Generator) -> Plan:
        return Plan(self._schedule)


def _eviction_note(control: EvictionControl, record: Record) -> str:
    instance = record.instance
    if instance._versions and control.keeps_outdated_room():
        return "it may not have reused the room of outdated versions: give it on_outdated()"
    if instance.network or not len(record.hit) or record.hit.any():
        return ""
    if expires(instance):  # The copies may all have expired before they could be used.
        return ""
    # Some policies refuse whatever exceeds a part of the cache, which may be everything.
    fits = instance.sizes.min(initial=2**62) <= instance.capacity
    holds = record.stays[0].last.max(initial=0) == instance.slots
    return "it admitted nothing, though some contents would have fitted" * bool(fits and not holds)
