"""First in, first out."""

from policies.eviction.fifo_family import FifoFamily, IfHit


class Fifo(FifoFamily):
    """Evicts the content that was admitted longest ago."""

    if_hit = IfHit.EVICTED
