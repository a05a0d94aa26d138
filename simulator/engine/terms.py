"""What a scenario tells the engine: the terms on which a policy runs, and the links."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, NamedTuple

from simulator.model.eviction_policy import EvictionPolicy
from simulator.model.planner import Planner
from simulator.model.slot_policy import SlotPolicy

Engine = Literal["simpy", "compiled"]
Discipline = Literal["fifo", "edf", "shared"]
Cooperation = Literal["own", "one", "all"]
Copies = Literal["everywhere", "down"]


@dataclass(frozen=True)
class Admission:
    """A filter in front of an eviction policy. A fetched content must pass all three tests."""

    max_size: int | None = None
    min_requests: int = 1
    """Requests are counted from the start of the run, with those that the fetch serves."""
    chance: float = 1.0


@dataclass(frozen=True)
class Terms:
    lookahead: int = 1
    """For a slot policy: how many slots' requests it sees, from the one that is starting."""
    wait: bool = False
    """For an eviction policy, or one that holds nothing: whether a miss waits until it is due."""
    margin: float | Literal["auto"] = 0.0
    """How many seconds before that an eviction policy's miss is fetched."""
    admission: Admission | None = None
    """For an eviction policy: a filter on the fetched contents that it is offered."""
    cooperation: Cooperation = "own"
    """For eviction policies in a network: which of the covering caches hear of a request."""
    copies: Copies = "everywhere"
    """With "down", a cell is offered only what the parent held."""
    joint: bool = True
    """Whether a joint policy decides for a whole network, or a copy of it for each cache."""


class PolicySetup(NamedTuple):
    """A policy with its terms. `create` is called once for each cache."""

    create: Callable[[], SlotPolicy | Planner | EvictionPolicy]
    terms: Terms


@dataclass(frozen=True)
class Links:
    """Rates are in size units per second; None is unlimited."""

    backhaul_rate: float | None = None
    radio_rate: float | None = None
    round_trip: float = 0.0
    discipline: Discipline = "fifo"
    parent_rate: float | None = None
    closed_loop: bool = False
    """Whether a copy reaches the cache only once it has crossed the backhaul."""


def depends_on_links(terms: Terms, links: Links) -> bool:
    """Whether the links take part in what a policy on these terms decides."""
    return links.closed_loop or terms.margin == "auto"
