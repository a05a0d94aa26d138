"""Deadlines for requests that come without one."""

import numpy as np

from simulator.support.blockwise import mapped


def slack_deadlines(
    slot: np.ndarray, slots: int, slack: float, rng: np.random.Generator
) -> np.ndarray:
    """The paper's rule: d = o + U{0..⌊α(T − o)⌋}, with α = `slack`."""
    # The nudge keeps 0.29 × 100 at 29.
    choices = np.floor(slack * (slots - np.arange(slots + 1)) + 1e-9) + 1
    return mapped(lambda own: own + (rng.random(len(own)) * choices[own]).astype(np.int32), slot)
