"""rcga_plus for a network: solve the LP, push it to whole numbers, then anneal."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from policies.planning.joint.bound import least_backhaul
from policies.planning.joint.demand import joint_demand, plan_of, requested_volume, with_notes
from policies.planning.joint.placement import NO_OVERFILL, Placement, backhaul, placement_of, sweep
from policies.planning.joint.relaxation import Holdings, Prices, iterate, starting_point
from policies.planning.joint.shortest_path import new_path_problem
from simulator import Instance, NetworkPlan, PolicyError, run_clock

_MOST_ENTRIES = 100_000_000
# Effort is counted in table entries visited, so that results do not depend on the machine.
_LP_WORK, _LP_STEPS = 2e8, (300, 4000)
_SWEEP_WORK, _SWEEPS = 2e8, (30, 6000)
_EFFORTS = (0.15, 1.0)
_MOST_PUSH = 0.5
# At the start of annealing: the noise on a slot's cost, the share of its price paid as rent, and
# how fast its penalty falls, compared with how fast it rises. All three fade to 0.
_TEMPERATURE, _RENT, _EASE = 0.15, 0.5, 0.5
_REHEATS = (0.3, 0.6, 1.2, 0.3, 0.6, 1.2)
_NOISE_DRAWS = 4099
_CLOSED = 1e-8


class JointSearch:
    def __init__(
        self,
        instance: Instance,
        rng: np.random.Generator,
        time_limit: float | None,
        gap_target: float,
    ) -> None:
        self.started = run_clock()
        self.ends = self.started + (time_limit or math.inf)
        self.instance, self.rng, self.gap_target = instance, rng, max(gap_target, _CLOSED)
        self.demand = demand = joint_demand(instance)
        entries = len(demand.cache) * demand.slots
        if entries > _MOST_ENTRIES:
            raise PolicyError(
                f"{len(demand.cache):,} pairs of a cache and a content over {demand.slots:,} slots "
                f"are too many to plan together: their product may be {_MOST_ENTRIES:,}. "
                "Use longer slots or fewer requests, or set joint = false."
            )
        self.work = entries + len(demand.links)
        self.volume, self.path = requested_volume(demand), new_path_problem(demand)
        self.held = np.zeros((len(demand.cache), demand.slots), bool)
        self.backhaul, self.bound = float(self.volume), 0.0 if entries else float(self.volume)
        self.convergence: list[tuple[float, float, float]] = []
        self.timed_out = False

    def run(self) -> NetworkPlan:
        holdings, prices = starting_point(self.demand)
        steps = np.clip(_LP_WORK / max(self.work, 1), *_LP_STEPS)
        sweeps = np.clip(_SWEEP_WORK / max(self.work, 1), *_SWEEPS)
        for effort in _EFFORTS:
            if self._close_enough() or (self.convergence and self._out_of_time()):
                break
            self._relax(holdings, prices, effort * steps)
            if not self._close_enough():
                held = self._round(holdings, prices, effort * steps / 3)
                self._anneal(held, prices.room, effort * sweeps, _TEMPERATURE)
            self._record()
        # A small network leaves effort over. Its few contents fit only in certain ways, so it
        # gains from more and hotter searches.
        for temperature in _REHEATS[: max(int(_SWEEP_WORK / max(self.work, 1) / sweeps) - 1, 0)]:
            if self._close_enough() or self._out_of_time():
                break
            self._anneal(self.held, prices.room, sweeps / 2, temperature)
            self._record()
        plan = plan_of(self.instance, self.demand, self.held, self.bound)
        note = "stopped at its time limit: the best plan and bound so far" * self.timed_out
        return with_notes(replace(plan, convergence=self.convergence), note)

    def _record(self) -> None:
        seconds = run_clock() - self.started
        self.convergence.append((seconds, self._cost(self.backhaul), self._cost(self.bound)))

    def _out_of_time(self) -> bool:
        late = run_clock() >= self.ends
        self.timed_out |= late
        return late

    def _cost(self, backhaul: float) -> float:
        return self.instance.costs.total(self.volume, backhaul)

    def _close_enough(self) -> bool:
        return self._cost(self.backhaul) <= (1 + self.gap_target) * self._cost(self.bound)

    def _paced(self, count: float, share: float) -> Iterator[float]:
        """Yield the progress up to 1, in `count` steps or within `share` of the time left."""
        started, steps = run_clock(), math.ceil(count)
        allowed = max(share * (self.ends - started), 1e-9)
        for step in range(1, steps + 1):
            late = (run_clock() - started) / allowed
            self.timed_out |= late > step / steps
            yield min(max(step / steps, late), 1.0)
            if late >= 1:
                return

    def _relax(self, holdings: Holdings, prices: Prices, steps: float) -> None:
        """Solve the LP for a bound. The prices oscillate, so their mean usually gives the best."""
        mean, samples = Prices(*map(np.zeros_like, prices)), 0
        for progress in self._paced(steps / 4, 0.55):
            iterate(self.demand, holdings, prices, 0.0, 4)
            if progress > 0.75:
                samples += 1
                for total, price in zip(mean, prices, strict=True):
                    total += price
        for total in mean:
            total /= samples
        for candidate in (mean, prices):
            self.bound = max(self.bound, least_backhaul(self.demand, candidate, self.path))

    def _round(self, holdings: Holdings, prices: Prices, steps: float) -> np.ndarray:
        holdings, prices = Holdings(*map(np.copy, holdings)), Prices(*map(np.copy, prices))
        for progress in self._paced(steps / 4, 0.35):
            iterate(self.demand, holdings, prices, _MOST_PUSH * progress**2, 4)
        return holdings.kept + holdings.loaded > 0.5

    def _anneal(
        self, held: np.ndarray, prices: np.ndarray, sweeps: float, temperature: float
    ) -> None:
        """Improve a plan. Slots may be overfull, at a penalty that rises while they stay so."""
        placement, markup = placement_of(self.demand, held), np.full(prices.shape, 0.2)
        # Penalties move by about the same factor in all, however many sweeps there are.
        rise = min(0.3, 3 / math.sqrt(sweeps))
        for progress in self._paced(sweeps, 0.6):
            cooled = 1 - progress
            self._sweep(placement, _RENT * cooled * prices, prices + markup, temperature * cooled)
            markup *= np.where(placement.excess > 0, 1 + rise, 1 - rise * _EASE * cooled)
            np.clip(markup, 0.01, 1e9, out=markup)
        for _ in self._paced(12, 0.4):
            if placement.excess.max() <= 0:
                break
            markup[placement.excess > 0] *= 1.6
            self._sweep(placement, 0 * prices, prices + markup, 0.0)
        for _ in self._paced(4, 0.5):
            if not self._sweep(placement, 0 * prices, np.full(prices.shape, NO_OVERFILL), 0.0):
                break
        volume = backhaul(self.demand, placement)
        if volume < self.backhaul and placement.excess.max() <= 0:
            self.held, self.backhaul = placement.held, volume

    def _sweep(
        self, placement: Placement, rents: np.ndarray, penalties: np.ndarray, temperature: float
    ) -> int:
        # Contents come in random order, each with its rows together, which keeps memory close.
        rows = len(self.demand.cache)
        place = self.rng.permutation(len(self.demand.sizes))[self.demand.content]
        order = np.argsort(place + self.rng.random(rows))
        noise = temperature * self.rng.logistic(size=min(_NOISE_DRAWS, rows * self.demand.slots))
        return sweep(self.demand, placement, self.path, order, rents, penalties, noise)
