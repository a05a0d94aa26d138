"""Clock, or second chance (Corbató, 1968)."""

from policies.eviction.fifo_family import FifoFamily, IfHit


class Clock(FifoFamily):
    """FIFO, but a content that was hit goes round once more."""

    if_hit = IfHit.REINSERTED
