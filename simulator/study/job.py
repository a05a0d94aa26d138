"""A job: one policy on one instance."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from simulator.bounds import Effort
from simulator.engine.terms import Engine, Links, Terms
from simulator.model.due_times import drained
from simulator.model.instance import Instance
from simulator.model.workload import Workload
from simulator.scenario.named_classes import Part
from simulator.study.instance_recipe import Recipe, TraceUse
from simulator.workloads import forecasts

SMALL_RUN, SMALL_STUDY = 50_000, 300_000
"""With up to so many events, a run takes the model half a second, and a study a few seconds."""
_RATES_TRIED = 12


@dataclass(frozen=True)
class Forecast:
    noise: float | None
    period: int | None
    trace: TraceUse | None

    def of(
        self, instance: Instance, traces: Mapping[str, Workload], rng: np.random.Generator
    ) -> Instance:
        if self.trace:
            other = self.trace.workload(traces, rng)
            return forecasts.from_workload(
                instance, drained(other) if instance.drain_slots else other
            )
        if self.period:
            return forecasts.previous_period(instance, self.period)
        return forecasts.noisy(instance, self.noise or 0, rng)


@dataclass(frozen=True, slots=True)
class Job:
    id: str
    """A hash of everything that the result depends on."""
    decisions: str
    """Like `id`, but without links, bound and collectors, which change no decision."""
    recipe: Recipe
    policy: Part
    terms: Terms
    forecast: Forecast | None
    links: Links | None
    bound: Effort
    collectors: tuple[Part, ...] = ()
    attachments: tuple[str, ...] = ()
    parent: tuple[Part, Terms] | None = None
    """The parent cache's policy, if it is not the cells'."""
    processes: tuple[Part, ...] = ()
    engine: Engine | None = None
    """None leaves the choice to the size of the study, which has so many `runs`."""
    runs: int = 1
    on_time: float | None = None
    """If it is set, the backhaul is the slowest that delivers this share of requests on time."""

    def engine_for(self, instance: Instance) -> Engine:
        caches = len(instance.network.cells) if instance.network else 1
        events = len(instance.requests) * (3 if self.links else 1) + instance.slots * caches
        runs = self.runs * (_RATES_TRIED if self.on_time else 1)
        is_small = events <= SMALL_RUN and events * runs <= SMALL_STUDY
        return self.engine or ("simpy" if is_small else "compiled")

    @property
    def _parts(self) -> list[Part | TraceUse]:
        parts = [self.policy, self.recipe.origin, self.forecast and self.forecast.trace]
        parts += [self.parent and self.parent[0], *self.collectors, *self.processes]
        return [part for part in parts if part]

    @property
    def recognisable(self) -> bool:
        """Whether a stored run with this id is sure to have come from the same code."""
        return all(part.recognisable for part in self._parts)

    @property
    def is_built_in(self) -> bool:
        """Whether no code of the user's has a part in it."""
        return all(part.is_built_in for part in self._parts)

    @property
    def trace_keys(self) -> list[str]:
        uses = [self.recipe.origin, self.forecast and self.forecast.trace]
        return [use.key for use in uses if isinstance(use, TraceUse)]


@dataclass(frozen=True)
class Finished:
    id: str
    record: dict[str, Any]
    """Plain data, stored as JSON."""
    files: dict[str, bytes] = field(default_factory=dict)
    engine: tuple[Engine, str] | None = None
    """Which engine ran, and what the fast path lacked, if that is why. This is not stored."""


def failure(run: str, reason: str, details: str = "") -> Finished:
    return Finished(run, {"status": "failed", "error": reason, "traceback": details})
