"""Generators: they make up a workload from a random stream."""

from abc import ABC, abstractmethod

import numpy as np

from simulator.model.workload import Workload


class WorkloadGenerator(ABC):
    """A plugin that makes up requests.

    The keys of the scenario's [workload] table become its constructor's arguments.
    """

    @abstractmethod
    def generate(self, rng: np.random.Generator, slot_length: float) -> Workload:
        """Return one replication's workload.

        Args:
            rng: The generator from which to draw all random numbers.
            slot_length: How long the scenario's slots last, in seconds.
        """
