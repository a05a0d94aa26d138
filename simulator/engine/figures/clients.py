"""A record as the clients see it: a request counts once, however many pieces it needs."""

from functools import cached_property

import numpy as np

from simulator.engine.record import Record, is_web
from simulator.model.pieces import pieces_of, sent_volumes, uncut
from simulator.model.workload import first_counted
from simulator.support.blockwise import blocks, joined, mapped


class Clients:
    """The arrays have an entry for each client's request."""

    def __init__(self, record: Record) -> None:
        self._record, self._pieces = record, pieces_of(record.instance)
        self.instance = uncut(record.instance)
        self.requests, self.first_counted = self.instance.requests, first_counted(self.instance)

    @cached_property
    def hit(self) -> np.ndarray:
        return self._over_pieces(np.logical_and, self._record.hit)

    @cached_property
    def served_slot(self) -> np.ndarray:
        return self.latest(self._record.served_slot)

    @cached_property
    def served_time(self) -> np.ndarray:
        return self.latest(self._record.served_time)

    def latest(self, of_pieces: np.ndarray) -> np.ndarray:
        return self._over_pieces(np.maximum, of_pieces)

    def total(self, of_pieces: np.ndarray) -> np.ndarray:
        return self._over_pieces(np.add, of_pieces)

    def of_leading_piece(self, of_pieces: np.ndarray) -> np.ndarray:
        """The value for a request's first piece that missed, or else for its first."""
        if self._pieces is None:
            return of_pieces
        hit = self._record.hit
        ranks = self._over_pieces(np.minimum, np.arange(len(hit)) + len(hit) * hit)
        return of_pieces[ranks % max(len(hit), 1)]

    @cached_property
    def sent(self) -> np.ndarray:
        return sent_volumes(self.instance)

    @cached_property
    def fetched(self) -> np.ndarray:
        """The volume that each request's misses brought over the backhaul."""
        if not is_web(self._record.instance):
            return mapped(lambda sent, hit: sent * ~hit, self.sent, self.hit)
        return self.total(self._record.missed_volumes)

    @property
    def age(self) -> np.ndarray:
        """How long before it was served each reply's oldest piece left the server."""
        record, left = self._record, self._record.left_server
        ages = mapped(lambda t, by: np.maximum(t - left[by], 0), record.served_time, record.carrier)
        return self.latest(ages)

    def _over_pieces(self, combine: np.ufunc, values: np.ndarray) -> np.ndarray:
        if self._pieces is None or len(values) == len(first := self._pieces.first):
            return values

        def of_block(part: slice) -> np.ndarray:
            start, stop = first[part.start], first[part.stop] if part.stop < len(first) else None
            return combine.reduceat(values[start:stop], first[part] - start)

        return joined(map(of_block, blocks(len(first))))
