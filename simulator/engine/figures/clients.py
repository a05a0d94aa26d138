"""A record as the clients see it: a request counts once, however many pieces it needs."""

from functools import cached_property

import numpy as np

from simulator.engine.record import Record, is_web
from simulator.model.pieces import pieces_of, sent_volumes, uncut
from simulator.model.workload import first_counted


class Clients:
    """The arrays have an entry for each client's request."""

    def __init__(self, record: Record) -> None:
        self._record, self._pieces = record, pieces_of(record.instance)
        self.instance = uncut(record.instance)
        self.requests, self.first_counted = self.instance.requests, first_counted(self.instance)
        self.hit = self._over_pieces(np.logical_and, record.hit)
        self.served_slot = self.latest(record.served_slot)
        self.served_time = self.latest(record.served_time)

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
            return self.sent * ~self.hit
        return self.total(self._record.missed_volumes)

    @property
    def age(self) -> np.ndarray:
        """How long before it was served each reply's oldest piece left the server."""
        record = self._record
        return np.maximum(self.latest(record.served_time - record.left_server[record.carrier]), 0)

    def _over_pieces(self, combine: np.ufunc, values: np.ndarray) -> np.ndarray:
        if self._pieces is None or not len(values):
            return values
        return combine.reduceat(values, self._pieces.first)
