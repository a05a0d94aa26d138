"""A request on its way through the model."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any


@dataclass(slots=True, eq=False)
class TimedRequest:
    number: int
    """How many requests came before it."""
    content: int
    waits_until: float
    """Its deadline: a time under an eviction policy, and a slot under any other."""
    stations: Sequence[Any]
    """Those that cover it, its home first."""
    served: bool = False
    hit: bool = False
