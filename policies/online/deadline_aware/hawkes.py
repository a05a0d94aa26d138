"""A long-run model of demand: each content's past requests, decayed at many time scales.

Requests are taken to excite later ones (a Hawkes process). How much, at each time scale, is
fitted as the run goes by expectation-maximisation: each request is credited to the scales that
predicted it. A content's first request has weights of its own, by size, since most are never
repeated. All of a content's requests in one slot count as one, and only they change its record.
"""

from typing import NamedTuple

import numpy as np

from simulator import SlotView, compiled

_SCALES = 2.5 ** np.arange(12)
_PRIOR_WEIGHT, _PRIOR_REQUESTS = 0.08, 10.0
# The kinds of request: repeats, then first requests by the bit length of their size.
_REPEAT, _KINDS = 0, 65


class _Records(NamedTuple):
    """A row for each content seen. Row 0 stands for all the others."""

    kind: np.ndarray
    first: np.ndarray
    last: np.ndarray
    repeats: np.ndarray
    """At each scale, the decayed count as of slot `last`."""


def _new_records(rows: int) -> _Records:
    kind, first, last = np.zeros((3, rows), np.int32)
    return _Records(kind, first, last, np.zeros((rows, len(_SCALES)), np.float32))


class _Fit(NamedTuple):
    """Each array is indexed by kind of request and by time scale."""

    counts: np.ndarray
    """The decayed counts of all contents together."""
    exposure: np.ndarray
    """How many requests a weight of 1 would have predicted so far."""
    credit: np.ndarray
    weights: np.ndarray


class HawkesModel:
    def __init__(self, contents: int, slots: int) -> None:
        self._row_of = np.zeros(contents, np.int32)
        self._rows, self._slot = 1, 0
        self._records = _new_records(1)
        self._fit = _Fit(*np.zeros((len(_Fit._fields), _KINDS, len(_SCALES))))
        self._fit.weights[:] = _PRIOR_WEIGHT
        decay = np.exp(-np.arange(slots + 1)[:, None] / _SCALES)
        # Numbers near the smallest float are slow to multiply.
        self._decay = np.where(decay < 1e-12, 0, decay).astype(np.float32)

    def learn(self, view: SlotView) -> None:
        arrivals = view.arrivals
        if not len(arrivals):
            return
        needed = min(self._rows + len(arrivals), len(self._row_of) + 1)
        if needed > len(self._records.last):
            old, self._records = self._records, _new_records(2 * needed)
            for column, known in zip(self._records, old, strict=True):
                column[: len(known)] = known
        columns = arrivals.content, arrivals.slot, view.sizes
        self._rows, self._slot = _learn(
            *columns, self._row_of, self._rows, self._slot, self._records, self._fit, self._decay
        )

    def rates(self, contents: np.ndarray, slot: int, span: float) -> np.ndarray:
        """Each content's mean chance of a request per slot, over about `span` slots from now."""
        now = max(slot - 1, self._slot)
        weights = self._fit.weights / (_SCALES + span)
        return _rates(contents, now, self._row_of, self._records, weights, self._decay)


@compiled
def _learn(
    contents: np.ndarray,
    slots: np.ndarray,
    sizes: np.ndarray,
    row_of: np.ndarray,
    rows: int,
    now: int,
    records: _Records,
    fit: _Fit,
    decay: np.ndarray,
) -> tuple[int, int]:
    """Add requests to the model. Return the rows in use, and the slot of the last request."""
    by_first, by_repeats = np.zeros(len(_SCALES)), np.zeros(len(_SCALES))
    for i, content in enumerate(contents):
        if slots[i] > now:
            _refit(fit, decay[slots[i] - now])
            now = slots[i]
        row = row_of[content]
        if row == 0:
            row_of[content], records.first[rows], records.last[rows] = rows, now, now
            kind = records.kind[rows] = 1 + int(np.log2(max(sizes[content], 1)))
            rows += 1
            for k in range(len(_SCALES)):
                fit.counts[kind, k] += 1
        elif records.last[row] < now:
            age, silence, total = now - records.first[row], now - records.last[row], 1e-300
            kind = records.kind[row]
            for k in range(len(_SCALES)):
                repeats = records.repeats[row, k] * decay[silence, k]
                by_first[k] = fit.weights[kind, k] * decay[age, k] / _SCALES[k]
                by_repeats[k] = fit.weights[_REPEAT, k] * repeats / _SCALES[k]
                total += by_first[k] + by_repeats[k]
                records.repeats[row, k] = repeats + 1
            for k in range(len(_SCALES)):
                fit.credit[kind, k] += by_first[k] / total
                fit.credit[_REPEAT, k] += by_repeats[k] / total
                fit.counts[_REPEAT, k] += 1
            records.last[row] = now
    return rows, now


@compiled(allocates=False)
def _refit(fit: _Fit, decay: np.ndarray) -> None:
    """Renew the weights from the slots that are complete, then let time pass."""
    for k in range(len(_SCALES)):
        # The prior for each size is the weight fitted to all first requests together.
        credit, exposure = _PRIOR_WEIGHT * _PRIOR_REQUESTS, _PRIOR_REQUESTS
        for kind in range(_REPEAT + 1, _KINDS):
            credit += fit.credit[kind, k]
            exposure += fit.exposure[kind, k]
        pooled = credit / exposure
        for kind in range(_KINDS):
            prior = _PRIOR_REQUESTS * (_PRIOR_WEIGHT if kind == _REPEAT else pooled)
            fit.weights[kind, k] = (fit.credit[kind, k] + prior) / (
                fit.exposure[kind, k] + _PRIOR_REQUESTS
            )
            fit.exposure[kind, k] += fit.counts[kind, k] * (1.0 - decay[k])
            fit.counts[kind, k] *= decay[k]


@compiled
def _rates(
    contents: np.ndarray,
    now: int,
    row_of: np.ndarray,
    records: _Records,
    weights: np.ndarray,
    decay: np.ndarray,
) -> np.ndarray:
    rates = np.zeros(len(contents))
    for i, content in enumerate(contents):
        row = row_of[content]
        if row > 0:
            age, silence, rate = now - records.first[row], now - records.last[row], 0.0
            kind = records.kind[row]
            for k in range(len(_SCALES)):
                repeats = records.repeats[row, k] * decay[silence, k]
                rate += weights[kind, k] * decay[age, k] + weights[_REPEAT, k] * repeats
            rates[i] = rate
    return rates
