"""A request on its way through the model."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from simulator.engine.processes.server import Copy


@dataclass(slots=True, eq=False)
class TimedRequest:
    number: int
    """How many requests came before it."""
    client: int
    """The same number or, at a parent, that of the request for which a cell fetches."""
    content: int
    waits_until: float
    """Its deadline: a time under an eviction policy, and a slot under any other."""
    stations: Sequence[Any]
    """Those that cover it, its home first."""
    due: float = math.inf
    """In a closed loop, the time by which it is to be delivered."""
    used_until: float = -math.inf
    """At a parent that runs after its cells: how long the cell goes on using what it gets."""
    copy: Copy | None = None
    """What it was served with, once it is."""
    hit: bool = False
