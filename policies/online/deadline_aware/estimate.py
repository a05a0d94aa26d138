"""What past requests say about coming ones: each content's rate, and how long users will wait.

A rate is tracked as a belief over a grid of values. From slot to slot it mostly stays, at times
moves a step, and now and then jumps to that of a content picked at random. So noise is smoothed
away, while a flash crowd or its end is believed within a slot.
"""

import numpy as np

from simulator import SlotView, compiled

_RATES = 2.0 ** (np.arange(-14, 33) / 2)
_STEP, _JUMP = 0.07, 0.05
_FORECAST_SLOTS = 3
_LEVELS_PER_E = 8
_WAIT_MEMORY = 0.6
# After this many slots without a request a belief no longer changes, so it is dropped.
_FORGET_SLOTS = 48


class DemandEstimate:
    """Uses only contents that were requested, so the rest of the catalogue gives nothing away."""

    def __init__(self) -> None:
        # These arrays have a row for each active content, in order of content.
        self._contents = np.zeros(0, np.int64)
        self._requests = np.zeros(0, np.int64)
        self._last_active = np.zeros(0, np.int64)
        self._beliefs = np.zeros((0, len(_RATES)), np.float32)
        self._population = np.full(len(_RATES), 1 / len(_RATES))
        self._unseen = self._population
        self._waits = np.zeros(1)

    def learn(self, view: SlotView) -> None:
        arrivals = view.arrivals
        newest = view.slot + view.lookahead - 1
        for slot in range(1 if view.slot == 1 else newest, min(newest, view.slots) + 1):
            made = arrivals[arrivals.slot == slot]
            self._learn_rates(*np.unique(made.content, return_counts=True), view.slot)
            waits = np.bincount(made.deadline - slot, minlength=len(self._waits)).astype(float)
            waits[: len(self._waits)] += self._waits * (_WAIT_MEMORY if len(made) else 1)
            self._waits = waits
        self._track(np.union1d(view.held, view.pending.content), self._population, view.slot)
        if not (active := self._last_active > view.slot - _FORGET_SLOTS).all():
            self._contents, self._requests = self._contents[active], self._requests[active]
            self._last_active, self._beliefs = self._last_active[active], self._beliefs[active]

    def _track(self, contents: np.ndarray, belief: np.ndarray, slot: int) -> np.ndarray:
        """Return the rows of the sorted `contents`, adding any missing ones with `belief`."""
        places = np.searchsorted(self._contents, contents)
        new = np.append(self._contents, -1)[places] != contents
        if new.any():
            at = places[new]
            self._contents = np.insert(self._contents, at, contents[new])
            self._requests = np.insert(self._requests, at, 0)
            self._last_active = np.insert(self._last_active, at, 0)
            self._beliefs = np.insert(self._beliefs, at, belief, axis=0)
        rows = places + np.cumsum(new) - new
        self._last_active[rows] = slot
        return rows

    def _learn_rates(self, contents: np.ndarray, requests: np.ndarray, slot: int) -> None:
        first = not self._requests.any()
        rows = self._track(contents, self._unseen, slot)
        if not len(self._contents):
            return
        counts = np.zeros(len(self._contents), np.int64)
        counts[rows] = requests
        newcomers = np.flatnonzero((self._requests == 0) & (counts > 0))
        self._requests += counts
        # Chao's estimate of how many contents have not shown up yet.
        once, twice = (np.count_nonzero(self._requests == times) for times in (1, 2))
        hidden = once * (once - 1) / (2 * twice + 2)
        # With no past, the population is fitted to the first slot by expectation-maximisation.
        for _ in range(10 if first else 1):
            before = self._population if first else self._unseen
            self._beliefs[newcomers] = before
            total = _filter(self._beliefs, counts, self._population)
            unseen = (before[:, None] * self._transitions()).sum(axis=0) * np.exp(-_RATES)
            self._unseen = unseen / unseen.sum()
            total += hidden * self._unseen
            self._population = 0.9999 * total / total.sum() + 0.0001 / len(_RATES)

    def _transitions(self) -> np.ndarray:
        steps = _STEP * (np.eye(len(_RATES), k=1) + np.eye(len(_RATES), k=-1))
        return (1 - _JUMP) * (steps + np.diag(1 - steps.sum(axis=1))) + _JUMP * self._population

    def rates(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the active contents, the level of each, and each level's requests per slot."""
        expected, forecast, transitions = _RATES, np.zeros(len(_RATES)), self._transitions()
        for _ in range(_FORECAST_SLOTS):
            expected = (transitions * expected).sum(axis=1)
            forecast += expected / _FORECAST_SLOTS
        rate = np.einsum("cr,r->c", self._beliefs, forecast)
        steps, level = np.unique(np.round(np.log(rate) * _LEVELS_PER_E), return_inverse=True)
        return self._contents, level, np.exp(steps / _LEVELS_PER_E)

    def due_per_request(self, view: SlotView, ahead: int) -> np.ndarray:
        """Count the unseen requests, made from slot i on at 1 per slot, that fall due in j."""
        due = np.zeros((ahead + 1, ahead))
        for made in range(view.lookahead, ahead):
            # No deadline lies past the last slot. If all seen waits would, they end there.
            left = view.slots - view.slot - made + 1
            waits = self._waits[:left]
            if total := waits.sum():
                within = waits[: ahead - made]
                due[made, made : made + len(within)] = within / total
            elif made + left <= ahead:
                due[made, -1] = 1
        return np.cumsum(due[::-1], axis=0)[::-1]


@compiled
def _filter(beliefs: np.ndarray, counts: np.ndarray, population: np.ndarray) -> np.ndarray:
    """Move each belief on by a slot and weigh it by that slot's count. Returns their sum."""
    top = len(_RATES) - 1
    silence, log_rates = np.exp(-_RATES), np.log(_RATES)
    total, weights = np.zeros(top + 1), np.zeros(top + 1)
    for content in range(len(beliefs)):
        belief, count = beliefs[content], counts[content]
        likeliest = min(count, _RATES[top])
        peak = count * np.log(likeliest) - likeliest if count else 0.0
        for step in range(top + 1):
            near = belief[max(step - 1, 0)] + belief[min(step + 1, top)]
            prior = (1 - _JUMP) * ((1 - 2 * _STEP) * belief[step] + _STEP * near)
            fit = silence[step]
            if count:
                log_fit = count * log_rates[step] - _RATES[step] - peak
                fit = np.exp(log_fit) if log_fit > -500 else 1e-200 / (1 - log_fit) ** 8
            weights[step] = (prior + _JUMP * population[step]) * fit
        scale = 1 / weights.sum()
        for step in range(top + 1):
            belief[step] = weights[step] * scale
            total[step] += weights[step] * scale
    return total
