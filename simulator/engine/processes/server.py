"""The server, and the copies of contents that it sends."""

import math
from dataclasses import dataclass

from simulator.engine.record import miss_volumes
from simulator.model.eviction_rules import NOBODY
from simulator.model.freshness import EARLY, Replies
from simulator.model.instance import Instance


@dataclass(slots=True, eq=False)
class Copy:
    content: int
    size: int
    left_server: float
    lifetime: float = math.inf
    validator: int = 0
    """It differs between two copies if the content changed in between."""
    fetch: int = NOBODY
    """The number of the fetch that brought it to its station."""
    is_from_server: bool = True

    @property
    def stale_at(self) -> float:
        return self.left_server + self.lifetime - EARLY


class Server:
    def __init__(self, instance: Instance, has_cache: bool = True) -> None:
        self._sizes, self._replies = instance.sizes.data, Replies.of(instance)
        self._volumes = miss_volumes(instance, has_cache)

    def reply(self, content: int, request: int, now: float) -> Copy:
        """The answer to a fetch for the request of this number, or to a load for NOBODY."""
        copy = Copy(content, self._sizes[content], now)
        if self._volumes is not None and request != NOBODY:
            copy.size = int(self._volumes[request])
        by_content, lifetime, validator = self._replies
        if len(by_content):
            own = len(lifetime) and request != NOBODY
            copy.lifetime = float(lifetime[request] if own else by_content[content])
            copy.validator = validator[request] if len(validator) else 0
        return copy
