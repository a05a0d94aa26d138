"""An agent that was trained in the environment, as a slot policy for studies."""

from collections.abc import Callable
from typing import Any

import numpy as np

from simulator.envs.observing import Observer, checked_candidates
from simulator.model.slot_policy import SlotPolicy, SlotView
from simulator.support.errors import InputError, shorten


class AgentPolicy(SlotPolicy):
    """A slot policy that shows an agent the environment's observations, and follows its actions.

    Args:
        agent: A function that takes an observation and returns an action, a score for each row.
        candidates: The number of rows in an observation, which must be that of the environment
            in which the agent was trained. None gives a row for each content.
    """

    def __init__(self, agent: Callable[[np.ndarray], Any], candidates: int | None = None) -> None:
        if not callable(agent):
            raise InputError(
                f"the agent is {shorten(agent)}. Give a function from an observation to an action."
            )
        self.agent, self.candidates = agent, checked_candidates(candidates)

    def update(self, view: SlotView) -> np.ndarray:
        if view.slot == 1:
            self._observer = Observer(len(view.sizes), self.candidates)
        return self._observer.decide(view, self.agent(self._observer.observe(view)))
