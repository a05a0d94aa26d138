"""The eviction policies of a run: one for each cache, started and ready to be called as rules."""

from collections.abc import Callable
from copy import deepcopy
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from simulator.bounds import best_rents
from simulator.engine.control.batch_decisions import DecideEachRequest, DecideEachSlot
from simulator.engine.control.cells import Cell
from simulator.engine.control.pacing import Backlog, new_backlog
from simulator.engine.terms import Admission, Links, PolicySetup, Terms
from simulator.model.decisions import DefaultDecide
from simulator.model.due_times import any_later, fetch_times, last_arrivals
from simulator.model.eviction_policy import CompiledEviction, EvictionPolicy, EvictionView, Present
from simulator.model.eviction_rules import Request, Rules
from simulator.model.hook_rules import hooks_as_rules, overrides
from simulator.model.instance import Instance
from simulator.model.requests import read_only
from simulator.model.workload import first_counted
from simulator.support import spool
from simulator.support.blockwise import in_blocks


class StartedPolicy(NamedTuple):
    rules: Rules
    state: Any
    describe: Callable[..., Any]
    """Makes the second argument of each rule from the fields of a `Request`."""


class AdmissionFilter(NamedTuple):
    max_size: int
    min_requests: int
    wins_draw: np.ndarray
    """For each request, whether a fetch for its miss passes `chance`. It is empty if all do."""


class EvictionControl:
    def __init__(
        self,
        instance: Instance,
        cells: list[Cell],
        policies: list[EvictionPolicy],
        terms: Terms,
        links: Links,
        most_requests: int | None = None,
    ) -> None:
        """`links` are those that take part in decisions, and are otherwise unlimited.

        `most_requests` is for a parent that learns of its requests only as they come.
        """
        self.instance, self.cells, self.terms, self._policies = instance, cells, terms, policies
        margin = 0.0 if terms.margin == "auto" else terms.margin
        self.fetch_time = fetch_times(instance, margin) if terms.wait else instance.requests.time
        """When each request stops waiting, unless it is paced."""
        self.can_wait = any_later(self.fetch_time, instance.requests.time)
        self.is_paced = terms.margin == "auto" and self.can_wait and links != Links()
        self.links = links if links.closed_loop or self.is_paced else Links()
        self.link_free_at = np.zeros((len(cells), 1))
        self.arriving = np.zeros((len(cells), len(instance.sizes)), bool)
        self.waiting = np.zeros((len(cells), len(instance.sizes)), np.int32)
        """For each cell and content, how many requests wait. Policies see it as `view.waiting`."""
        expiring = 0 if instance.lifetimes is None else len(instance.sizes)
        self.fetched_at = np.zeros((len(cells), expiring))
        """For each cell and content, when its copy left the server, if anything expires."""
        draws = len(instance.requests) if most_requests is None else most_requests
        self.filter = _new_filter(terms.admission or Admission(), draws, cells[0].rng)
        self.asked_for_rents = False
        self.by_slot: DecideEachSlot | None = None
        """It is set if the policy decides on a whole slot's requests at once."""
        self._knows_requests = most_requests is None
        self.started = list(map(self._start, policies, range(len(cells))))

    def for_parent(self, setup: PolicySetup, rng: np.random.Generator) -> "EvictionControl | None":
        """The control of a parent that can run beside the cells, or None if it must see ahead."""
        instance, policy, network = self.instance, setup.create(), self.instance.network
        assert network is not None and network.parent_capacity is not None
        if not isinstance(policy, EvictionPolicy) or policy.clairvoyant:
            return None
        must_run_along = self.terms.copies == "down" or self.links.closed_loop
        if not must_run_along and _decides_by_slot(policy, setup.terms, instance):
            return None
        unseen = replace(
            instance, requests=instance.requests[:0], capacity=network.parent_capacity, network=None
        )
        cell = Cell("", unseen, None, rng)
        links = replace(self.links, backhaul_rate=self.links.parent_rate)
        return EvictionControl(unseen, [cell], [policy], setup.terms, links, self.most_fetches())

    def new_backlog(self, cell: Cell) -> Backlog:
        due = self.fetch_time if cell.positions is None else self.fetch_time[cell.positions]
        network, links = self.instance.network, self.links
        if network is None or network.parent_capacity is None:
            links = replace(links, parent_rate=None)
        return new_backlog(cell.instance, due, links)

    def most_fetches(self) -> int:
        network = self.instance.network
        if network and self.terms.cooperation == "all":
            return int(np.diff(network.flat_zones[0])[network.zone].sum())
        return len(self.instance.requests)

    def keeps_outdated_room(self) -> bool:
        """Whether the policy counts the room itself, and cannot hear that a version has left."""
        policy = self._policies[0]
        counts_room = overrides(policy, "decide") and not DefaultDecide.used_by(policy)
        return counts_room and not overrides(policy, "on_outdated")

    def _start(self, policy: EvictionPolicy, number: int) -> StartedPolicy:
        policy.view = self._view(policy, number)
        present = policy.view._present
        can_share = self.can_wait or self.instance.network or self.links.closed_loop
        if can_share:
            present.waiting = self.waiting[number]
        policy.start()
        alone = self._knows_requests and not can_share
        if alone and _decides_by_slot(policy, self.terms, self.instance):
            self.by_slot = DecideEachSlot(policy, self.instance)
            return StartedPolicy(self.by_slot.rules(), self.by_slot, Request)
        if overrides(policy, "decide"):
            answers = DecideEachRequest(policy)
            return StartedPolicy(answers.rules(), answers, _content_alone(present))
        if isinstance(policy, CompiledEviction):
            return StartedPolicy(policy.rules, policy.new_state(), Request)
        return StartedPolicy(hooks_as_rules(policy), policy, _content_alone(present))

    def _view(self, policy: EvictionPolicy, number: int) -> EvictionView:
        cell, of_lifetimes = self.cells[number], dict[str, Any]()
        if self.instance.lifetimes is not None:
            grace, keep, revalidate, _ = self.instance._freshness
            of_lifetimes = {
                "lifetimes": self.instance.lifetimes,
                "fetched_at": read_only(self.fetched_at[number]),
                "grace": grace,
                "keep": keep,
                "revalidate": revalidate,
            }
        own = cell.instance
        view = EvictionView(
            capacity=own.capacity,
            sizes=own.sizes,
            rng=cell.rng,
            future=None,
            backhaul_rate=self.links.backhaul_rate,
            round_trip=self.links.round_trip,
            link_free_at=read_only(self.link_free_at[number]),
            arriving=read_only(self.arriving[number]),
            **of_lifetimes,
        )
        if not policy.clairvoyant:
            return view

        def rents() -> np.ndarray:
            self.asked_for_rents = True
            return best_rents(own)

        until = self.fetch_time if cell.positions is None else self.fetch_time[cell.positions]
        time = own.requests.time
        return replace(
            view,
            future=own.requests.content,
            future_times=time,
            window_ends=read_only(last_arrivals(time, until)) if any_later(until, time) else None,
            counted_from=first_counted(own),
            rents=rents,
        )


def _decides_by_slot(policy: EvictionPolicy, terms: Terms, instance: Instance) -> bool:
    """A filter, a new version or an expiry would come between the requests of a slot."""
    interrupted = terms.admission or instance._versions or instance.lifetimes is not None
    return overrides(policy, "decide") and not (interrupted or overrides(policy, "on_expired"))


def _content_alone(present: Present) -> Callable[..., int]:
    """Hooks are handed the content, and find the position and the time in their view."""

    def describe(
        content: int,
        size: int,
        position: int,
        time: float,
        waiting: int,
        room: int,
        capacity: int,
        due: float,
    ) -> int:
        present.position, present.now = position, time
        return content

    return describe


def _new_filter(admission: Admission, requests: int, rng: np.random.Generator) -> AdmissionFilter:
    """`rng` is the policy's, and is left as it is."""
    wins_draw = spool.zeros(requests if admission.chance < 1 else 0, bool)
    if len(wins_draw):
        own = np.random.default_rng(deepcopy(rng).integers(2**63, size=4))
        for (part,) in in_blocks(wins_draw):
            part[:] = own.random(len(part)) < admission.chance
    max_size = 2**63 - 1 if admission.max_size is None else admission.max_size
    return AdmissionFilter(max_size, admission.min_requests, wins_draw)
