"""One run, a slot at a time, with the caller in the place of a slot policy."""

from collections.abc import Mapping
from typing import Any

from simulator.bounds import Effort, overall_bound
from simulator.engine.fast.stepping import SteppedRun
from simulator.engine.figures.ledger import Ledger, wait_totals
from simulator.engine.record import Record
from simulator.model.instance import Instance
from simulator.model.pieces import cost_above_clients
from simulator.model.schedule import Schedule
from simulator.model.slot_policy import SlotView
from simulator.scenario.loading import ScenarioSource
from simulator.study.replications import Replications
from simulator.support.errors import InputError, Place


class Simulation:
    """A run of a scenario at its first sweep point.

    Until it is `done`, read `view` and pass a decision to `step`. The instance, the checks and the
    cost are those of a slot policy in a study with the same seed and replication.

    Args:
        scenario: The path of a TOML file, a dict of the same keys, or an `Instance`.
        overrides: Values for dotted keys, such as `{"cache.fraction": 0.2}`.
        replication: Which replication's random draws to use, from 1.
    """

    def __init__(
        self,
        scenario: ScenarioSource,
        *,
        overrides: Mapping[str, Any] | None = None,
        replication: int = 1,
    ) -> None:
        source = Replications(scenario, overrides)
        instance, rng = source.draw(source.top.seed, replication)
        self._run = SteppedRun(instance, rng, source.top.lookahead)
        self._effort = source.top.bound
        self.notes: list[str] = source.notes
        """What was noted while reading the scenario and its trace."""

    @property
    def instance(self) -> Instance:
        """The whole run, its future included. A fair decision uses only `view`."""
        return self._run.instance

    @property
    def done(self) -> bool:
        """Whether the last slot has run."""
        return self._run.view is None

    @property
    def view(self) -> SlotView:
        """What a slot policy knows as the next slot starts."""
        if self._run.view is None:
            raise InputError(
                f"all {self.instance.slots:,} slots have run. Read totals(), or make a new "
                "Simulation."
            )
        return self._run.view

    def step(self, decision: Any) -> float:
        """Hold the contents of `decision` (indices or a mask) for a slot, and return its cost.

        A decision that breaks a rule raises PolicyError, and the slot can be tried again.
        """
        with Place(f"slot {self.view.slot}"):
            return self._run.step(decision)

    def totals(self) -> dict[str, Any]:
        """The finished run's cost, hits, waits and overall bound, named as in results.csv."""
        record = self._finished()
        totals = Ledger(record).totals() | wait_totals(record)
        return totals | bound_columns(totals["total_cost"], self.instance, self._effort)

    def schedule(self) -> Schedule:
        """What the cache held in each slot of the finished run."""
        return self._finished().schedule

    def _finished(self) -> Record:
        if not self.done:
            raise InputError(
                f"the run is at slot {self.view.slot:,} of {self.instance.slots:,}. Call step() "
                "until it is done; each call returns its slot's cost."
            )
        return self._run.record()

    def __repr__(self) -> str:
        place = "done" if self.done else f"at slot {self.view.slot}"
        return f"<Simulation of {self.instance.slots} slots, {place}>"


def bound_columns(cost: float, instance: Instance, effort: Effort) -> dict[str, Any]:
    bound, method = overall_bound(instance, effort)
    bound -= cost_above_clients(instance)
    bound = min(cost, bound)  # A bound above the cost is a rounding error, as in results.csv.
    gap = cost / bound - 1 if bound > 0 else float("nan") if cost else 0.0
    return {"overall_bound": bound, "overall_gap": gap, "overall_method": method}
