"""A scenario's instances one at a time, for any seed and replication, as a study makes them."""

import os
from collections.abc import Mapping
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np

from simulator.model.instance import Instance
from simulator.scenario.given_workload import Given
from simulator.scenario.loading import ScenarioSource, load_scenario
from simulator.study.instance_recipe import TraceUse
from simulator.study.job_list import first_recipe
from simulator.support.errors import InputError, shorten
from simulator.support.notes import warning

_OPEN_LOOP = (
    "links.closed_loop is ignored: in a Simulation or an environment, fetches take no time. "
    "Costs can differ from those of a study"
)


class Replications:
    """The instances of the first sweep point. The scenario and any trace are read only once."""

    def __init__(self, source: ScenarioSource, overrides: Mapping[str, Any] | None) -> None:
        scenario = load_scenario(source, overrides)
        point = scenario.sweep.points[0]
        self._recipe, inputs = first_recipe(scenario)
        self._traces = inputs.workloads
        self._only: Instance | None = None
        self.top = point.setting.top
        self.notes = list(map(str, inputs.notes(scenario)))
        if point.setting.links and point.setting.links.closed_loop:
            self.notes.append(str(warning(_OPEN_LOOP)))
        network = self._recipe.network
        place = source if isinstance(source, str | os.PathLike) else "scenario"
        if point.setting.processes:
            raise InputError(
                f"{place}: processes: a Simulation or an environment has no SimPy clock to run "
                "them on. Remove [[processes]], or run a slot policy with simulator.run."
            )
        if network and (len(network.cells) > 1 or network.spec.table.parent):
            raise InputError(
                f"{place}: network: a Simulation or an environment steps one cache, not a network. "
                "Remove [network], or run a slot policy on it with simulator.run."
            )
        origin = self._recipe.origin
        self.all_alike = (
            origin.deadline_slack is None
            if isinstance(origin, TraceUse)
            else origin.plugin.load() is Given
        )

    def draw(self, seed: int, replication: int) -> tuple[Instance, np.random.Generator]:
        """The instance, and the random numbers that a policy gets with it."""
        if not isinstance(replication, Integral) or replication < 1:
            raise InputError(f"replication is {shorten(replication)}. Give a whole number from 1.")
        recipe = replace(self._recipe, seed=seed, replication=int(replication))
        instance = self._only or recipe.instance(self._traces)
        if self.all_alike:  # An instance caches its bounds, so they too are found only once.
            self._only = instance
        return instance, recipe.rng("policy")
