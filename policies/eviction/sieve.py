"""SIEVE (Zhang, Yang, Yue, Vigfusson and Rashmi, 2024)."""

from policies.eviction.fifo_family import FifoFamily, IfHit


class Sieve(FifoFamily):
    """A hand sweeps from old to new and evicts the first content not hit since it last passed."""

    if_hit = IfHit.KEPT
